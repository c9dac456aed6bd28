"""Ready models from papers and textbooks."""

from symavail.library.catalogue import load, models, path

__all__ = ["load", "models", "path"]
