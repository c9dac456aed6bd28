"""The parameters of a TOML file that are sizes, and so whole numbers."""

import re
from typing import Any

import sympy

from symavail.errors import InputError
from symavail.expressions.names import NAME
from symavail.readwrite.options import Options

_KEYS = {
    "birth-death": ("size", "up_to"),
    "repair-shop": ("machines", "fails_at", "repairers", "channels"),
    "standby": ("spares", "active", "repairers"),
}
_OF_A_GATE = ("copies", "k")
_PARAMETER = re.compile(rf"(?<![\w.])({NAME})(?!\w|\s*\()")


def sizes_in(document: dict[str, Any], options: Options) -> dict[str, sympy.Expr | None]:
    """Find the names in a file's sizes, each with the constant that replaces it, if any."""
    blocks, parameters = (
        x if isinstance(x := document.get(key), dict) else {} for key in ("blocks", "parameters")
    )
    tables = [(document["kind"], document)]
    tables += [(str(x.get("type")), x) for x in blocks.values() if isinstance(x, dict)]
    texts = [table.get(key) for kind, table in tables for key in _KEYS.get(kind, _OF_A_GATE)]
    seen: set[str] = set()
    sizes: dict[str, sympy.Expr | None] = {}
    for text in texts:
        for name in _PARAMETER.findall(text) if isinstance(text, str) else ():
            if name in seen:
                continue
            seen.add(name)
            if isinstance(value := parameters.get(name, 1), str) and _PARAMETER.search(value):
                texts.append(value)  # a shorthand
            elif isinstance(value, int | str) or not re.search(r"\w\s*\(", str(text)):
                # In ceil(share*n), a share that is a fraction is no size.
                sizes[name] = number = options.fixed(name, may_be_parameter=True)
                if number is not None and not isinstance(number, sympy.Integer):
                    raise InputError(f"the size {name!r} must be a whole number, not {number}")
    return sizes
