"""The JSON objects of a JANI file, read with their places and with no attribute overlooked."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Collection
from decimal import Decimal
from typing import Any

from symavail.errors import InputError, LimitError, nearest, shorten, unknown

_KINDS = {
    str: "text",
    list: "a list",
    dict: "an object",
    bool: "true or false",
    Decimal: "a number",
}


class Part:
    """An object of the file. An attribute that is ``null`` is absent, and numbers are decimals."""

    def __init__(self, value: object, place: str) -> None:
        self.place = place
        if not isinstance(value, dict):
            raise self.refuse(f"expected an object, not {describe(value)}")
        self._values: dict[str, Any] = value

    def __contains__(self, key: str) -> bool:
        return self._values.get(key) is not None

    def refuse(self, message: str) -> InputError:
        """Make an error that tells where this is."""
        return InputError(f"{self.place}: {message}" if self.place else message)

    def within(self, name: str) -> str:
        """Return the place of something in this object."""
        return f"{self.place}, {name}" if self.place else name

    def only(self, *keys: str) -> Part:
        """Refuse all other attributes but comments, and those that a tool keeps for itself."""
        for key in self._values:
            if key not in keys and key != "comment" and not key.startswith("x-"):
                guess = nearest(key, [x for x in keys if x not in self])
                hint = f"; did you mean {guess}?" if guess else ""
                raise self.refuse(f"the attribute {shorten(key)!r} is not supported{hint}")
        return self

    def get(self, key: str, kind: type = object, default: Any = None) -> Any:
        """Return an attribute of some kind. Without a `default` it must be there."""
        if (value := self._values.get(key)) is None:
            if default is None:
                raise self.refuse(f"{key!r} is missing")
            return default
        if not isinstance(value, kind):
            raise self.refuse(f"{key!r} must be {_KINDS[kind]}, not {describe(value)}")
        return value

    def part(self, key: str) -> Part:
        """Return an attribute that is an object."""
        return Part(self.get(key), self.within(key))

    def parts(self, key: str, noun: str, required: bool = False) -> list[Part]:
        """Return the objects in a list, which are numbered from 1."""
        values = self.get(key, list, None if required else [])
        return [Part(x, self.within(f"{noun} {k}")) for k, x in enumerate(values, 1)]

    def named(self, key: str, noun: str) -> dict[str, Part]:
        """Return the objects in a list by their names."""
        found = {}
        for part in self.parts(key, noun):
            if (name := part.get("name", str)) in found:
                raise self.refuse(f"the {noun} {name!r} is defined twice")
            found[name], part.place = part, self.within(f"the {noun} {shorten(name)!r}")
        return found

    def one_of(self, name: object, noun: str, known: Collection[str]) -> str:
        """Return a name that this object refers to, if it is known."""
        if not isinstance(name, str):
            raise self.refuse(f"expected a name for the {noun}, not {describe(name)}")
        if name not in known:
            raise self.refuse(str(unknown(noun, name, known)))
        return name


def parse_document(text: str) -> Part:
    """Parse the JSON, and round no number."""
    try:
        whole = json.loads(
            text,
            parse_float=Decimal,
            parse_int=Decimal,
            parse_constant=_refuse_constant,
            object_pairs_hook=_without_repeats,
        )
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno}, column {error.colno}: this is not valid JSON: {error.msg}"
        raise InputError(cause) from None
    except RecursionError:
        raise LimitError("the JSON is nested too deeply") from None
    except ArithmeticError:
        raise LimitError("the exponent of a number is too large") from None
    return Part(whole, "")


def describe(value: object) -> str:
    """Name a JSON value in a message."""
    if isinstance(value, dict | list):
        return _KINDS[type(value)]
    return shorten(
        repr(value) if isinstance(value, str) else str(value).lower().replace("none", "null")
    )


def _refuse_constant(word: str) -> None:
    raise InputError(f"{word} is not a number of JSON")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(values := dict(pairs)) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"an object has the attribute {shorten(key)!r} twice")
    return values
