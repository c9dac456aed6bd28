"""The header, the keys and the parameters of a TOML model file."""

import graphlib
import tomllib
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any, TypeVar

import sympy

from symavail.algebra import growth
from symavail.algebra.numbers import exact_number
from symavail.errors import InputError, LimitError, located, shorten, unknown
from symavail.expressions.arithmetic import check_real
from symavail.expressions.names import is_name
from symavail.expressions.symbols import Namespace, parse_rate
from symavail.formula import units
from symavail.formula.values import Scope, check_assumptions, defaults_used_by
from symavail.readwrite.options import Options, default_symbol

FORMAT = 1
COMMON_KEYS = ("format", "kind", "description", "time_unit", "parameters", "symbols")

ASSUMPTIONS = ("positive", "negative", "nonnegative", "nonpositive", "integer", "real", "finite")

Table = dict[str, Any]
_Shape = TypeVar("_Shape")
_SHAPES: dict[type, str] = {
    list: "an array",
    dict: "a table",
    str: "a string",
    bool: "true or false",
}


def parse_document(text: str) -> dict[str, Any]:
    """Parse TOML, keeping floats as decimals, and check the format version."""
    try:
        document = tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        raise LimitError("arrays or tables are nested too deeply") from None
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    version = require(document, "format", "format = 1")
    if type(version) is not int or version < 1:
        raise InputError(f"format must be the whole number {FORMAT}, not {describe(version)}")
    if version > FORMAT:
        raise InputError(f"format {version} needs a newer symavail; this one reads format {FORMAT}")
    return document


def describe(value: object) -> str:
    """Write a TOML value for a message."""
    return shorten(str(value) if isinstance(value, Decimal) else repr(value))


def require(document: Table, key: str, example: str) -> Any:
    """Return the value of a key that must be there."""
    if key in document:
        return document[key]
    for table, content in document.items():
        if isinstance(content, dict) and key in content:
            raise misplaced_key_error(key, table)
    if key in ("format", "kind"):
        check_keys([other for other in document if _resembles(other, key)], [key])
    raise InputError(f"the key {key!r} is missing; add a line such as {example}")


def misplaced_key_error(key: str, table: str) -> InputError:
    """Make the error for a key that is written below a table's heading, and so belongs to it."""
    return InputError(f"the key {key!r} stands under [{table}]; move it above the tables")


def bottom_up(uses: Mapping[str, Iterable[str]], fault: str) -> list[str]:
    """Sort names after those that they use. `fault` is the message for a cycle."""
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        raise InputError(f"{fault}: {shorten(' -> '.join(error.args[1][::-1]), 200)}") from None


def _resembles(first: str, second: str) -> bool:
    from difflib import SequenceMatcher

    return SequenceMatcher(None, first.lower()[:100], second).ratio() > 0.7


def check_keys(keys: Iterable[str], allowed: Collection[str]) -> None:
    """Refuse a key that is not allowed, since it is most likely mistyped."""
    for key in keys:
        if key not in allowed:
            raise unknown("key", key, allowed)


def expect(value: object, shape: type[_Shape], key: str) -> _Shape:
    """Return a value that must be an array, a table or a string."""
    if not isinstance(value, shape):
        raise InputError(f"{key} must be {_SHAPES[shape]}, not {describe(value)}")
    return value


def table_in(document: Table, key: str) -> Table:
    """Return a table that may be left out."""
    return expect(document.get(key, {}), dict, key)


def names_in(value: object, key: str) -> list[str]:
    """Read one name, or an array of them."""
    names = [value] if isinstance(value, str) else expect(value, list, key)
    return [expect(name, str, f"a name in {key}") for name in names]


class Parameters:
    """The ``[parameters]`` table. A number is a default; an expression in others is a shorthand.

    A file with a table ``[symbols]`` has `declared` its parameters, with their order and their
    assumptions. In such a file a plain number stays a number. `sizes` are the parameters that are
    whole numbers, each with the constant that replaces it, or None.
    """

    def __init__(
        self,
        document: Table,
        open_file: Callable[[str], Any] | None = None,
        sizes: Mapping[str, sympy.Expr | None] | None = None,
    ) -> None:
        fixed = {name: x for name, x in (sizes or {}).items() if x is not None}
        table = {
            name: x for name, x in table_in(document, "parameters").items() if name not in fixed
        }
        self.open_file = open_file
        with located("time_unit"):
            self.time_unit = units.time_unit_named(document.get("time_unit"))
        if isinstance(stray := table.get("time_unit"), str) and units.unit_named(stray):
            raise misplaced_key_error("time_unit", "parameters")
        self.table, self.has_symbols = table, "symbols" in document
        stated = table_in(document, "symbols")
        stated = stated | {x: "positive integer" for x in sizes or () if x not in stated}
        self.declared = {x: _declare_symbol(x, stated[x]) for x in stated if x not in fixed}
        self._positions = {name: position for position, name in enumerate(self.declared)}
        self._uses: dict[str, str] = {}
        given = {name: self._read_entry(name, value) for name, value in table.items()}
        numbers = {name: value for name, value in given.items() if not value.free_symbols}
        self.defaults = {
            self.declared.get(x) or default_symbol(x, y): y for x, y in numbers.items()
        }
        check_assumptions(self.defaults)
        self._names = Namespace([*self.declared.values(), *self.defaults])
        for name in self.declared.keys() & given.keys() - numbers.keys():
            raise InputError(f"{name!r} is a shorthand, so it cannot stand under [symbols]")
        self._shorthands: dict[str, sympy.Expr] = fixed
        self._reserved: set[str] = set()
        self._read: dict[str, sympy.Expr] = {}
        uses = {name: {x.name for x in value.free_symbols} for name, value in given.items()}
        for name in bottom_up(uses, "parameters are defined by each other"):
            if uses.get(name):
                with located(f"the parameter {name!r}"):
                    self._shorthands[name] = self.read(table[name])

    def read(self, value: object, dimension: int | None = None) -> sympy.Expr:
        """Read a number, or an expression in the parameters. A unit must have the `dimension`."""
        if not isinstance(value, str):
            return _number(value)
        if value not in self._read:
            if (number := self._with_unit(value, dimension)) is not None:
                return number
            expression = parse_rate(value, self._lookup)
            if self._shorthands:
                growth.check_size(expression)
            check_real(expression)
            self._read[value] = expression
        return self._read[value]

    def named(self, name: str, value: object, dimension: int | None = None) -> sympy.Expr:
        """Read a value; if it is a plain number, make that the default of a new parameter."""
        expression = self.read(value, dimension)
        if expression.free_symbols or self.has_symbols:
            return expression
        if name in self._names or name in self._shorthands:
            raise InputError(f"this number would be the parameter {name!r}, but that name is taken")
        symbol = default_symbol(name, expression)
        self._names.update([symbol])
        self.defaults[symbol] = expression
        return symbol

    def count(self, table: Table, key: str, options: Options | None) -> int:
        """Read a whole number, which a constant of the same name replaces."""
        given = require(table, key, f"{key} = 4")
        with located(key):
            number = self.read(given)
        if options and (fixed := options.fixed(key)) is not None:
            number = fixed
        if not isinstance(number, sympy.Integer):
            raise InputError(f"{key} must be a whole number, at least 1, not {number}")
        return int(number)

    def reserve(self, symbols: Iterable[sympy.Symbol]) -> None:
        """Claim the names of an included file's parameters, which have their defaults there."""
        taken = {symbol.name for symbol in self.defaults} | self._shorthands.keys() | self._reserved
        for symbol in symbols:
            if symbol.name in taken:
                raise InputError(
                    f"its parameter {symbol.name!r} has a name that this file defines too"
                )
            self._reserved.add(symbol.name)
            self._names.update([symbol])

    def defaults_in(self, values: Iterable[sympy.Expr]) -> dict[sympy.Symbol, sympy.Expr]:
        """Return the defaults of the parameters that some values use."""
        return defaults_used_by(values, self.defaults)

    def arrange(self, scope: Scope, table: Table) -> Scope:
        """Give a new model the parameters that its table lists, or its own in the file's order."""
        if "uses" in table:
            names = [x for x in names_in(table["uses"], "uses") if x not in self._shorthands]
            for name in set(names) - self.declared.keys():
                raise unknown("symbol", name, self.declared)
            symbols = [*map(self.declared.__getitem__, names), *scope.symbols]
        elif self.has_symbols:
            last = len(self._positions)
            symbols = sorted(scope.symbols, key=lambda x: self._positions.get(x.name, last))
        else:
            return scope
        defaults = {
            x: y for x in symbols if (y := self.defaults.get(x, scope.defaults.get(x))) is not None
        }
        return replace(scope, symbols=tuple(dict.fromkeys(symbols)), defaults=defaults)

    def check_units(self, values: Iterable[sympy.Expr], dimension: int) -> None:
        """Refuse a default in hours for a parameter that `values` use as a rate, and so on."""
        for symbol, power in units.dimensions_in(
            values if self.time_unit else (), dimension
        ).items():
            with located(f"the parameter {symbol.name!r}"):
                self._with_unit(self.table.get(symbol.name), power)

    def _with_unit(self, value: object, dimension: int | None) -> sympy.Expr | None:
        if not isinstance(value, str):
            return None
        # In 2/h, h is a parameter if the file defines it, or states no time unit.
        divisor = units.divisor_name(value)
        names = self.time_unit is None or divisor in self.table
        number = units.convert_unit(value, self.time_unit, dimension, names=names)
        if number is value:
            return None
        if divisor is not None:
            self._note_use(divisor, "unit")
        return number

    def _note_use(self, name: str, use: str) -> None:
        if self._uses.setdefault(name, use) != use:
            raise InputError(
                f"{name!r} is used both as a parameter and as a unit; "
                f"write 1/({name}) for the one, or '1 per {name}' for the other"
            )

    def _lookup(self, name: str) -> sympy.Expr:
        self._note_use(name, "parameter")
        if name in self._shorthands:
            return self._shorthands[name]
        return self._names.find_or_make(name)

    def _read_entry(self, name: str, value: object) -> sympy.Expr:
        with located(f"the parameter {name!r}"):
            if not is_name(name):
                raise InputError("a name is a letter followed by letters, digits or underscores")
            if not isinstance(value, str):
                return _number(value)
            if (number := self._with_unit(value, None)) is not None:
                return number
            # Without assumptions, since the sign of another parameter is not known yet.
            expression = parse_rate(value, sympy.Symbol)
            check_real(expression)
            return expression


def _number(value: object) -> sympy.Expr:
    if isinstance(value, bool) or not isinstance(value, int | Decimal):
        raise InputError(f"expected a number, or an expression in quotes, not {describe(value)}")
    return exact_number(value)


def _declare_symbol(name: str, words: object) -> sympy.Symbol:
    with located(f"symbols.{name}"):
        if not is_name(name):
            raise InputError("a name is a letter followed by letters, digits or underscores")
        assumptions = expect(words, str, "what is assumed").split()
        for word in set(assumptions).difference(ASSUMPTIONS):
            raise unknown("assumption", word, ASSUMPTIONS)
        try:
            return sympy.Symbol(name, **dict.fromkeys(assumptions, True))
        except ValueError:
            raise InputError(f"no number is {' and '.join(assumptions)}") from None
