"""Run the command line as ``python -m symavail``."""

from symavail.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
