"""The command ``convert``."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from symavail.analysis.counts import with_fixed_sizes
from symavail.cli import options
from symavail.cli.arguments import Request
from symavail.errors import InputError
from symavail.readwrite.formats import WRITTEN
from symavail.readwrite.saving import save


@click.command(epilog=f"Suffixes: {', '.join(WRITTEN)}.")
@options.model
@click.argument("output")
@click.option("--free", multiple=True, metavar="NAME", help="Write a parameter without a value.")
def convert(model: str, output: str, free: Sequence[str], **arguments: Any) -> None:
    """Write MODEL to the file OUTPUT, in the format that its suffix names."""
    if os.path.exists(model) and os.path.exists(output) and os.path.samefile(model, output):
        raise InputError("the output is the model's own file, whose comments would be lost")
    opened, values, _ = Request(model, **arguments).open()
    if Path(output).suffix.lower() != ".toml":  # No other format has a size as a symbol.
        opened, values = with_fixed_sizes(opened, values)
    save(opened, output, values, free=free)
