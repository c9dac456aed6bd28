"""Sizes as symbols: reading and checking them, and measures that are found anew at each size."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

import sympy

from symavail import limits
from symavail.algebra.circuit import CONSTANT, Node, apply, symbols_in, variable
from symavail.algebra.indexed import WRITTEN_OUT, in_sizes
from symavail.algebra.loops import is_whole
from symavail.algebra.numbers import expression_text, to_rational
from symavail.algebra.recipes import Recipe, build
from symavail.algebra.templates import DataArgument
from symavail.algebra.translation import to_circuit
from symavail.errors import ExpansionError, InputError, LimitError, located, shorten
from symavail.expressions.symbols import Namespace, parse_rate
from symavail.formula.expansion import closed_form
from symavail.formula.guards import Size, guard_size, guards_in, substitute
from symavail.formula.values import Numbers, Scope

SizeLike: TypeAlias = int | str | sympy.Expr
_DRAWS = 100


class NeedsSizesError(InputError):
    """What was asked has no formula in a size that is a symbol."""


def needs_sizes(what: str, sizes: Iterable[sympy.Expr]) -> NeedsSizesError:
    """Make the error for something that only a model of fixed size has."""
    names = " and ".join(sorted({x.name for size in sizes for x in size.free_symbols}))
    return NeedsSizesError(
        f"{what} needs a number for {names}: make the model with one, or load it with constants"
    )


def is_symbolic(size: object) -> bool:
    """Tell a size that is meant as an expression from one that is meant as a number."""
    return isinstance(size, str) or (isinstance(size, sympy.Expr) and bool(size.free_symbols))


def read_size(
    size: object, place: str, least: int = 1, known: Iterable[sympy.Symbol] = ()
) -> sympy.Expr:
    """Read a whole number, or an expression in integer symbols. A new name in text makes one."""
    names = {x.name: x for x in known}
    if isinstance(size, str):
        with located(place):
            size = parse_rate(
                size, lambda x: names.get(x) or sympy.Symbol(x, integer=True, positive=True)
            )
    if isinstance(size, Integral) and not isinstance(size, bool):
        size = sympy.Integer(int(size))
    if not isinstance(size, sympy.Expr):
        raise InputError(
            f"{place} must be a whole number, at least {least}, not {shorten(repr(size))}"
        )
    Namespace(names.values()).notice(size)
    if size.free_symbols and not size.is_integer:
        raise InputError(
            f"{place} must be a whole number, which {shorten(expression_text(size))} is not known "
            "to be; make its symbols with sympy.symbols(..., integer=True, positive=True)"
        )
    size_node(size, place, least)
    return size


def size_node(size: sympy.Expr, place: str, least: int = 1) -> Node:
    """Guard a size."""
    return guard_size(Size(place, size, least=least))


def at_most(small: sympy.Expr, large: sympy.Expr, fault: str) -> Node:
    """Guard that one size does not exceed another. `fault` says what is wrong if it does."""
    return guard_size(Size(fault, large - small + 1, is_order=True))


def sizes_in(root: Node) -> list[sympy.Symbol]:
    """List the parameters that the sizes of a formula's model depend on."""
    return symbols_in(x for x in guards_in([root]) if isinstance(x.data, Size))


def small_sizes(root: Node) -> Numbers:
    """Find small values for the sizes that the model admits, to try a formula at."""
    guards = [x for x in guards_in([root]) if isinstance(x.data, Size)]
    draw, symbols = random.Random(0), symbols_in(guards)
    for _ in range(_DRAWS):
        values = {x: sympy.Integer(draw.randint(2, 9)) for x in symbols}
        with suppress(InputError):
            substitute(guards, {x: to_circuit(y) for x, y in values.items()})
            return values
    return {}


def scope_of_sizes(sizes: Iterable[sympy.Expr]) -> Scope:
    """Make the scope of some sizes."""
    return Scope.union(map(Scope.of, sizes))


def size_in_symbols(node: Node, known: dict[sympy.Symbol, Node]) -> sympy.Expr:
    """Write a size as a polynomial in integer symbols. A symbol for any other is added to `known`.

    A large number gets a symbol too, which keeps SymPy from computing its factorial.
    """
    size = to_rational(node.data) if node.op == CONSTANT else closed_form(node)

    def stand_in(part: sympy.Expr) -> sympy.Symbol:
        same = (x for x, other in known.items() if x.is_integer and closed_form(other) == part)
        symbol = next(same, sympy.Dummy(integer=True, nonnegative=part.is_nonnegative))
        known[symbol] = in_sizes(part, {})
        return symbol

    rounded = sorted(size.atoms(sympy.floor, sympy.ceiling), key=str)
    opened = size.xreplace({x: stand_in(x) for x in rounded})
    if is_whole(opened) and all(abs(x) <= WRITTEN_OUT for x in opened.atoms(sympy.Integer)):
        return sympy.expand(opened)
    return stand_in(size)


class at_each_size(sympy.Function):  # type: ignore[misc]
    """Stands for a measure until its sizes are numbers. It has no value, so they are put in."""

    has_sizes = True
    no_closed_form = "it is found anew for each size, so give the sizes numbers"

    def written(self) -> sympy.Expr:
        """Refuse to be part of a closed form."""
        raise ExpansionError(self.no_closed_form)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Stand for a derivative likewise."""
        return self.func(DataArgument(f"{self.args[0].name}_{argindex}"), *self.args[1:])


def unsolved(name: object, arguments: Sequence[Node]) -> Node:
    """Make the node that stands for a measure with no formula in its sizes."""
    label = DataArgument(f"size_{name}")
    return apply(lambda *x: at_each_size(label, *x), *arguments)


@dataclass(frozen=True)
class AtEachSize(Recipe):
    """A measure of the model of fixed size that `solve` makes, given numbers for the `sizes`.

    The arguments stand for `symbols`, and the guards of the sizes follow them.
    """

    solve: Callable[[Numbers], Node]
    symbols: tuple[sympy.Symbol, ...]
    sizes: frozenset[sympy.Symbol]

    @classmethod
    def node(
        cls,
        solve: Callable[[Numbers], Node],
        scope: Scope,
        sizes: Iterable[sympy.Expr],
        guards: Iterable[Node],
    ) -> Node:
        """Make the node of the measure."""
        symbols = frozenset(x for size in sizes for x in size.free_symbols)
        return cls(solve, scope.symbols, symbols).of(*map(variable, scope.symbols), *guards)

    def build(self, args: Sequence[Node]) -> Node:
        """Solve the model at these sizes, if they are numbers."""
        values = dict(zip(self.symbols, args, strict=False))
        if any(values[x].op != CONSTANT for x in self.sizes):
            return unsolved(id(self), list(values.values()))
        solved = self.solve({x: to_rational(values[x].data) for x in self.sizes})
        return build(substitute([solved], values))[0]

    def methods(self, args: Sequence[Node]) -> Sequence[str]:
        """Name the method."""
        return ["the model at each size"]


def number_of(size: sympy.Expr, values: Mapping[sympy.Symbol, sympy.Expr], what: str) -> int:
    """Return a size as a number, for something that needs one."""
    number = sympy.S(size.xreplace(values))
    if number.free_symbols:
        raise needs_sizes(what, [number])
    if not number.is_Integer:
        raise InputError(f"the size {size} must be a whole number, not {number}")
    if number > limits.SIZE:
        raise LimitError(f"a size is past the limit of {limits.SIZE:,}")
    return int(number)
