"""Prove that two formulas are the same function, or find values at which they differ."""

from __future__ import annotations

import random
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import sympy

from symavail.algebra.recipes import build
from symavail.algebra.zeros import is_zero, simplifies_to_zero
from symavail.errors import (
    ExpansionError,
    InputError,
    PrecisionError,
    SymavailError,
    UndefinedError,
    located,
)
from symavail.expressions.symbols import Namespace
from symavail.formula.digits import AtMost
from symavail.formula.formula import Formula, circuit_of, read_in, scope_of
from symavail.formula.simplify.choice import harmful_parameters
from symavail.formula.values import Numbers

_FIRST_POINTS, _POINTS = 3, 200
_UNPROVEN_POINTS = 12
_SINGLE_PARAMETERS = 12
# Failure rates, and times to recover.
_USUAL_NAMES = ("lam|λ", "mtt[ra]")
_OPERATIONS_WORTH_SIMPLIFYING = 400

BY_EXPANSION = "the difference simplifies to 0"
BY_FINGERPRINT = (
    "they agree at a random point modulo a 192-bit prime, "
    "as different formulas of degree d do with probability d/2^191"
)


def in_parameters_of(formula: Formula, claim: object) -> Formula:
    """Read a claimed formula, whose symbols are the model's of the same names."""
    names = Namespace(formula.parameters)
    with located("the claimed formula"):
        # Text is read with the model's symbols, which need not be positive.
        own = read_in(claim, scope_of(formula))
        return own.subs({symbol: names.find(symbol) for symbol in own.parameters})


def compare(formula: Formula, claim: Formula, fixed: Numbers) -> str | Numbers:
    """Return how the two are proven equal, or a counterexample. `fixed` values hold throughout."""
    difference = (formula - claim).subs(fixed)
    if is_zero(build([circuit_of(difference)])[0]):
        try:
            if difference.expr == 0:
                return BY_EXPANSION
        except ExpansionError:
            return BY_FINGERPRINT
    search = _search(difference, scope_of(formula).defaults)
    for point in islice(search, _FIRST_POINTS):
        if point is not None:
            return point | fixed
    if _simplifies_to_zero(difference):
        return BY_EXPANSION
    for point in search:
        if point is not None:
            return point | fixed
    raise PrecisionError(
        "the formulas could be neither proven equal nor told apart at any point that was tried; "
        "compare their digits over a range instead"
    )


def as_leading_term(formula: Formula, claim: Formula, fixed: Numbers) -> str | None:
    """Say how a formula that is not exact is still right for some small parameters, if it is."""
    exact, own = (
        x.subs({y: z for y, z in fixed.items() if y in x.parameters}) for x in (formula, claim)
    )
    for small in _small_parameters(exact):
        with suppress(SymavailError):
            theirs, ours, leading = exact, own, exact.leading_term(small)
            if is_complement := bool(leading.equals(1)):
                theirs, ours = 1 - exact, 1 - own
                leading = theirs.leading_term(small)
            # Any formula that tends to the same constant would pass.
            if leading.equals(leading.subs({x: x / 2 for x in small})) is not False:
                continue
            names = ", ".join(x.name for x in small)
            if leading.equals(ours):
                what = (
                    "it is one minus the leading term of its complement"
                    if is_complement
                    else "it is the right leading term"
                )
                return f"But {what}, for small {names}."
            if leading.equals((ours + 0 * theirs).leading_term(small)):
                return f"But it is right to leading order, for small {names}."
    return None


def _small_parameters(formula: Formula) -> Iterator[list[sympy.Symbol]]:
    """Yield what harms the measure and what helps it, each together, and then single parameters."""
    groups: list[list[sympy.Symbol]] = []
    for sign in (1, -1):
        with suppress(SymavailError):
            groups.append(harmful_parameters(sign * formula))
    symbols = formula.parameters[:_SINGLE_PARAMETERS]
    for pattern in _USUAL_NAMES:
        groups.append([x for x in formula.parameters if re.match(pattern, x.name, re.IGNORECASE)])
    groups += [[x] for x in symbols]
    yield from map(list, dict.fromkeys(tuple(x) for x in groups if x))


def _search(difference: Formula, defaults: Numbers) -> Iterator[Numbers | None]:
    """Yield each point at which the difference is proven not to be zero, and None for the rest."""
    unproven = 0
    for point in islice(_points(difference.parameters, defaults), _POINTS):
        try:
            yield point if difference.evaluate(point, AtMost(3)) else None
        except (InputError, UndefinedError):  # The point is outside the model's domain.
            continue
        except PrecisionError:
            if (unproven := unproven + 1) > _UNPROVEN_POINTS:
                return
            yield None


def _points(symbols: tuple[sympy.Symbol, ...], defaults: Numbers) -> Iterator[Numbers]:
    """Start at the defaults, and go on with short numbers: near them, below 1, and of any size."""
    generator = random.Random(0)

    def draw(symbol: sympy.Symbol, way: int) -> sympy.Expr:
        sign = -1 if symbol.is_nonpositive else 1
        if symbol.is_integer:
            return sympy.Integer(sign * generator.randint(1, 9))
        if way == 0 and defaults.get(symbol):
            return defaults[symbol] * sympy.Rational(generator.randint(50, 99), 100)
        if way == 3 and not (symbol.is_nonnegative or symbol.is_nonpositive):
            sign = generator.choice((-1, 1))
        power = generator.randint(-6, 3) if way >= 2 else -2
        return sign * generator.randint(1, 99) * sympy.Integer(10) ** power

    yield {x: defaults[x] if x in defaults else draw(x, 1) for x in symbols}
    for attempt in range(1, _POINTS if symbols else 0):
        yield {symbol: draw(symbol, attempt % 4) for symbol in symbols}


def _simplifies_to_zero(difference: Formula) -> bool:
    """Use the identities of exp, log and powers, which circuits treat as unrelated."""
    try:
        expression = difference.expr
    except (ExpansionError, UndefinedError):
        return False
    if expression.count_ops() > _OPERATIONS_WORTH_SIMPLIFYING:
        return False
    return simplifies_to_zero(sympy.expand(expression))
