"""Open a model file of any known format. The larger readers are imported when first needed."""

import os
from pathlib import Path

from symavail import limits
from symavail.algebra.allocation import collector_paused
from symavail.diagrams.diagram import Diagram
from symavail.errors import InputError, LimitError, located, shorten, unknown
from symavail.markov.chain import MarkovChain
from symavail.readwrite.text import read_text
from symavail.readwrite.toml_chain import read_chain
from symavail.readwrite.toml_file import parse_document, required, shaped

Model = MarkovChain | Diagram


@collector_paused()
def load(path: str | os.PathLike[str], *, top: str | None = None) -> Model:
    """Read a model file. Its values become the defaults; nothing in it is executed.

    Parameters
    ----------
    path : str or path
        A TOML model file or an Open-PSA fault tree; the content tells which.
    top : str, optional
        For a diagram or a fault tree, the block or gate to solve in place of the file's top.

    Returns
    -------
    MarkovChain or Diagram

    Examples
    --------
    >>> import symavail as sa
    >>> sa.load(sa.library.path("network-single"))
    <MarkovChain: 4 states (1 up), 6 transitions, 6 parameters>
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {shorten(repr(path))}")
    return _load(Path(path), top, {})


def _load(path: Path, top: str | None, opened: dict[str, Model | None]) -> Model:
    """Read one file of a hierarchy. In `opened`, None marks those that are being read."""

    def open_beside(name: str) -> Model:
        if "\0" in name:
            raise InputError(f"{name!r} is not a path")
        other = path.parent / name
        key = os.path.realpath(other)
        if key not in opened:
            if list(opened.values()).count(None) >= limits.FILE_NESTING:
                raise LimitError(f"files are nested past the limit of {limits.FILE_NESTING}")
            opened[key] = None
            opened[key] = _load(other, None, opened)
        if (model := opened[key]) is None:
            raise InputError(f"{name} includes itself")
        return model

    with located(str(path)):
        text = read_text(path)
        if text.lstrip().startswith("<"):
            from symavail.readwrite.openpsa import read_open_psa

            return read_open_psa(text, top)
        document = parse_document(text)
        kind = shaped(required(document, "kind", 'kind = "chain"'), str, "kind")
        if kind == "diagram":
            from symavail.readwrite.toml_diagram import read_diagram

            return read_diagram(document, top, open_beside)
        if kind != "chain":
            raise unknown("kind", kind, ("chain", "diagram"))
        if top is not None:
            raise InputError("a chain has no top block")
        return read_chain(document)
