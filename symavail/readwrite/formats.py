"""The table of file formats. A reader or a writer is imported when it is first needed.

A file is of the first format that recognises it: by its suffix if the format has no `sign`, and
else by its text.
"""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

SHEETS = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
COMPANIONS = (".lab", ".sta", ".srew", ".trew", ".rews", ".rewt")
_PRISM = (".sm", ".prism", ".pm", ".nm")


@dataclass(frozen=True)
class Format:
    """One format. Its `reader` and `writer` are functions in this package, as "module:name".

    The reader takes the attributes of a `loading.Source` that `takes` names. The writer takes a
    model and its parameters' values, and returns text or bytes. The model must have the member
    that `needs` names; if that is ``to_chain``, the writer is given the chain.
    """

    name: str
    suffixes: tuple[str, ...]
    reader: str
    takes: tuple[str, ...] = ("path",)
    writer: str | None = None
    needs: str = "to_chain"
    sign: Callable[[str, str], object] | None = None  # of the suffix and the text
    discrete: bool = False  # whether the writer also takes a `DiscreteChain`


def resolve(function: str) -> Any:
    """Import a reader or a writer."""
    return resolve_name(f"symavail.readwrite.{function}")


def _is_prism(suffix: str, text: str) -> object:
    return suffix in _PRISM or re.search(r"^[^#\"'\n]*\bendmodule\b", text, re.MULTILINE)


def _is_jani(suffix: str, text: str) -> object:
    return suffix == ".jani" or (re.match(r"\s*\{", text) and '"jani-version"' in text)


def _is_galileo(suffix: str, text: str) -> object:
    return suffix == ".dft" or re.search(r"(?im)^[ \t]*toplevel\b[^=\n]*;", text)


def _has_root(*tags: str) -> Callable[[str, str], bool]:
    return lambda _, text: xml_root(text) in tags


def xml_root(text: str) -> str | None:
    """Return the first tag of XML, which is empty if it has none, or None for other text."""
    if not re.match(r"\s*<", text):
        return None
    tags = re.finditer(r"(?s)<!--.*?(?:-->|\Z)|<(?:[\w.-]+:)?([^\W\d][\w.-]*)[\s/>]", text)
    return next((tag[1] for tag in tags if tag[1]), "")


def _is_toml(suffix: str, text: str) -> bool:
    """Tell what is meant as TOML. A fault in that is for TOML's parser to name."""
    if xml_root(text) is None and re.search(
        r"(?m)^[ \t]*format[ \t]*=[ \t]*\d+[ \t]*(?:#|$)", text
    ):
        return True
    if re.search(r"(?m)^[ \t]*(?:format|kind)[ \t]*=", text) is None and foreign_text(text):
        return False
    try:
        return suffix == ".toml" or bool(tomllib.loads(text))
    except (ValueError, RecursionError):
        return False


_TEXT, _MATRIX = ("text", "options"), ("path", "rebuild_diagonal")
_SHEET = "sheets.chains:read_sheet_chain"

OPEN_PSA = Format(
    "Open-PSA",
    (".xml",),
    "openpsa.reader:read_open_psa",
    ("texts", "top"),
    "openpsa.writer:write_open_psa",
    needs="minimal_cut_sets",
    sign=_has_root("opsa-mef", "open-psa", ""),
)
FORMATS = (
    Format("explicit PRISM", (".tra",), "explicit.tra:read_tra"),
    Format("combined explicit PRISM", (".pexp",), "explicit.tra:read_pexp"),
    Format(
        "DRN", (".drn",), "explicit.drn:read_drn", writer="explicit.drn:write_drn", discrete=True
    ),
    Format("NumPy array", (".npy",), "explicit.matrices:read_npy", _MATRIX),
    Format("NumPy archive", (".npz",), "explicit.matrices:read_npz", _MATRIX),
    Format("CSV", (".csv",), _SHEET, _MATRIX, "sheets.writer:write_csv"),
    Format("Excel", (".xlsx",), _SHEET, _MATRIX, "sheets.writer:write_xlsx"),
    Format("other sheets", (".tsv", ".xlsm", ".xls", ".ods"), _SHEET, _MATRIX),
    Format("PNML", (".pnml",), "pnml.reader:read_pnml", ("xml", "options"), sign=_has_root("pnml")),
    Format(
        "GreatSPN",
        (".pnpro",),
        "greatspn.reader:read_pnpro",
        ("xml", "options"),
        "greatspn.writer:write_pnpro",
        needs="places",
        sign=_has_root("project"),
    ),
    OPEN_PSA,
    Format(
        "JANI",
        (".jani",),
        "jani.reader:read_jani",
        _TEXT,
        "jani.writer:write_jani",
        sign=_is_jani,
        discrete=True,
    ),
    Format("Galileo", (".dft",), "galileo:read_galileo", _TEXT, sign=_is_galileo),
    Format(
        "PRISM",
        _PRISM[:2],
        "prism.reader:read_prism",
        _TEXT,
        "prism.writer:write_prism",
        sign=_is_prism,
        discrete=True,
    ),
    Format(
        "TOML",
        (".toml",),
        "toml.document:read_toml",
        (*_TEXT, "open_beside"),
        "toml.document:write_toml",
        needs="parameters",
        sign=_is_toml,
    ),
)
WRITTEN = {suffix: x for x in FORMATS if x.writer for suffix in x.suffixes}

# What follows only names a file that is of none of those formats.
_MARKS = {
    b"%PDF": "a PDF document",
    b"PK\x03\x04": "a zip archive, or an office document with another suffix than .xlsx",
    b"\x1f\x8b": "compressed with gzip",
    b"\xfd7zXZ": "compressed with xz",
    b"\xd0\xcf\x11\xe0": "an old office document",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"\x93NUMPY": "a NumPy array, which needs the suffix .npy",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5": "a MATLAB data file",
    b"SQLite format": "an SQLite database",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
}
# The first that matches anywhere names the file.
_SIGNS = {
    r'"nbformat"': "a Jupyter notebook",
    r'\A\s*(?:\{|\[\s*[\[{\d-]|\[\s*"[^"\n]*"\s*,)': "JSON",
    r"^@(?:type|model)\b": "a DRN chain, which needs the suffix .drn",
    r"^[ \t]*(?:strict )?(?:di)?graph\b[^=\n]*\{": "a Graphviz graph",
    r'^[ \t]*(?:"\w+" *: *)?(?:[PSR](?:\{[^}\n]*\})? *(?:=\?|[<>]=?[^[\n]*) *\[|filter *\()': (
        "a file of PRISM properties, which goes with a model as --property"
    ),
    r"^[ \t]*(?:ctmc|dtmc|mdp|stochastic)[ \t]*$": "a PRISM model without a module",
    r"^(?:markov|block|ftree|relgraph|gspn) +\w+[ \t]*(?:\(.*)?$": "a SHARPE model",
    r"\A\|0\|": "a GreatSPN .net file; save the project as .PNPRO",
    r"^(?:import \w|from [\w.]+ import |def \w+\()": "a Python program",
    r"\\(?:documentclass|begin\{)": "LaTeX",
    r"\A(?:[-+\d.eE]+[ \t]+)+[-+\d.eE]+[ \t]*$": (
        "a list of numbers; an explicit chain needs the suffix .tra, and a matrix .csv"
    ),
    r"\A(?:[^\n,;\t=]*(?:[,;\t][^\n,;\t=]*)+(?:\n|\Z)){2}": "a table, which needs the suffix .csv",
    r"\A(?:#.*\n|\n|---\n)*[\w-]+:(?: |$)": "YAML",
}
_ROOTS = {
    "html": "a web page",
    "svg": "an SVG picture",
    "graphml": "a GraphML graph",
    "scram": "a SCRAM project; load its input files",
    "report": "a SCRAM report",
}


def foreign_bytes(data: bytes) -> str | None:
    """Name the binary format that some data begins as."""
    return next((kind for mark, kind in _MARKS.items() if data.startswith(mark)), None)


def foreign_text(text: str) -> str | None:
    """Name the language, among those that are not read, that some text is in."""
    if (tag := xml_root(text)) is not None:
        return _ROOTS.get(tag.lower(), f"XML whose root is <{tag}>, not Open-PSA's <opsa-mef>")
    if "\0" in (sample := _sample(text)):
        return "binary data"
    return next((kind for x, kind in _SIGNS.items() if re.search(x, sample, re.MULTILINE)), None)


def _sample(text: str) -> str:
    return "\n".join(line[:500] for line in text[:20_000].splitlines())
