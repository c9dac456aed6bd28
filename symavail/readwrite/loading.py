"""Open a model file of any known format."""

import os
from pathlib import Path

from symavail.algebra.allocation import collector_paused
from symavail.errors import InputError, located, shorten, unknown
from symavail.markov.chain import MarkovChain
from symavail.readwrite.text import read_text
from symavail.readwrite.toml_chain import read_chain
from symavail.readwrite.toml_file import parse_document, required, shaped

_KINDS = {"chain": read_chain}


@collector_paused()
def load(path: str | os.PathLike[str]) -> MarkovChain:
    """Read a model file. Its values become the defaults; nothing in it is executed.

    Parameters
    ----------
    path : str or path
        A TOML model file.

    Examples
    --------
    >>> import symavail as sa
    >>> sa.load(sa.library.path("network-single"))
    <MarkovChain: 4 states (1 up), 6 transitions, 6 parameters>
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {shorten(repr(path))}")
    with located(os.fspath(path)):
        document = parse_document(read_text(Path(path)))
        kind = shaped(required(document, "kind", 'kind = "chain"'), str, "kind")
        if kind not in _KINDS:
            raise unknown("kind", kind, _KINDS)
        return _KINDS[kind](document)
