"""A whole TOML file: the header, and the section of its kind. docs/file-format.md describes it."""

from __future__ import annotations

import re
from collections.abc import Callable

import tomli_w

from symavail.errors import located, unknown
from symavail.formula.values import Numbers
from symavail.model.base import Model
from symavail.readwrite.options import Options
from symavail.readwrite.toml import kinds
from symavail.readwrite.toml.file import (
    COMMON_KEYS,
    FORMAT,
    Parameters,
    check_keys,
    expect,
    misplaced_key_error,
    parse_document,
    require,
    table_in,
)
from symavail.readwrite.toml.output import Output
from symavail.readwrite.toml.sizes import sizes_in

# tomli-w gives every item a line of its own. A string never holds a line end.
_INNERMOST_ARRAY = re.compile(r"\[\n(( +)[^ \[\]\n].*\n(?:\2[^ \[\]\n].*\n)*+) *\]")
_WIDTH = 200


def read_toml(text: str, options: Options, open_file: Callable[[str], Model] | None) -> Model:
    """Make the model of a file."""
    document = parse_document(text)
    kind = expect(require(document, "kind", 'kind = "chain"'), str, "kind")
    if kind not in kinds.SECTIONS:
        raise unknown("kind", kind, kinds.SECTIONS)
    section = kinds.section(kind)
    if "top" not in section.KEYS:
        options.refuse_top(kind)
    check_keys(document, (*COMMON_KEYS, *section.KEYS))
    for name, keys in getattr(section, "STRAY_KEYS", {}).items():
        for key in (x for x in keys if x in table_in(document, name) and x not in document):
            raise misplaced_key_error(key, name)
    parameters = Parameters(document, open_file, sizes_in(document, options))
    uses = {"uses": list(parameters.declared)} if parameters.has_symbols else {}
    model: Model = section.read(document | uses, parameters, options)
    if "description" in document:
        model.description = str(document["description"])
    return model


def write_toml(model: Model, values: Numbers) -> str:
    """Return the text of a model's file."""
    output = Output(model.parameters, values)
    kind, body = kinds.write_section(model, output)
    head = {"description": model.description, "time_unit": model.time_unit}
    document = {"format": FORMAT, "kind": kind, **{key: x for key, x in head.items() if x}, **body}
    if output.values:
        document["parameters"] = {output.names[x]: output(y) for x, y in output.values.items()}
    # A chain's writer has checked its values, and its defaults alone may give the symbols.
    if kind != "chain" or not output.defaults_give_symbols():
        document["symbols"] = output.symbols()
    text = _INNERMOST_ARRAY.sub(_on_one_line, tomli_w.dumps(document, indent=2))
    if kind != "chain":
        with located("the file would not open again"):
            read_toml(text, Options(), None).parameters  # noqa: B018
    return text


def _on_one_line(array: re.Match[str]) -> str:
    items = array[1].replace("\n" + array[2], " ")[len(array[2]) : -2]
    return f"[{items}]" if len(items) <= _WIDTH else array[0]
