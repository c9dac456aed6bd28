"""Proven bounds on the relative error of an approximation, over ranges of the parameters.

Interval arithmetic serves where it is tight. A range may also start at zero, where the error is
0/0. Then a bound is guessed from some points, and proven by monotonicity or as an inequality.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import ROUND_CEILING, Context
from itertools import islice, pairwise, product
from typing import Any, NamedTuple

import mpmath
import sympy

from symavail.algebra.balls import enclose
from symavail.algebra.intervals import Interval
from symavail.algebra.numbers import exact_number, from_decimal, to_fmpq
from symavail.algebra.program import Program
from symavail.algebra.recipes import build
from symavail.algebra.settings import precision
from symavail.analysis.arguments import read_ranges
from symavail.analysis.proofs.questions import Slopes, prove_difference
from symavail.analysis.uncertainty.ranges import Range, propagate_intervals
from symavail.errors import InputError, PrecisionError, SymavailError, UndefinedError
from symavail.formula.digits import AtMost, rounded_outward
from symavail.formula.domains import Domain
from symavail.formula.formula import Formula, circuit_of, from_circuit, scope_of
from symavail.formula.values import Scope, Values
from symavail.typeset.statements import relation

_CORNERS, _GRID = 256, 16
_NEAR_ZERO = sympy.Rational(1, 10**9)
_OPERATIONS_SHOWN = 20
_DIGITS, _BITS, _STEPS = 2, 200, 400

Ranges = dict[sympy.Symbol, list[sympy.Rational]]


class ErrorBound(NamedTuple):
    """The relative error is from `lower` to `upper` on the `ranges`.

    If it is proven to lie between 0 and a short expression for all values, that is `everywhere`.
    """

    ranges: Ranges
    lower: sympy.Rational
    upper: sympy.Rational
    everywhere: sympy.Expr | None


def bound_error(
    exact: Formula, approximate: Formula, over: Mapping[Any, Any], values: Values | None
) -> ErrorBound:
    """Bound (approximate − exact)/exact, with the other parameters at their values."""
    general = (approximate - exact) / exact
    scope = scope_of(general)
    ranges = read_ranges(scope, over)
    if not ranges or any(low == high for low, high in ranges.values()):
        raise InputError(
            "over needs a range (low, high) for at least one parameter, with low < high"
        )
    fixed = {x: y for x, y in scope.point(values).items() if x not in ranges}
    error = general.subs(fixed)
    inside = [
        relation(*pair[:1], "<=" if x.is_integer else "<", pair[1])
        for x, (low, high) in ranges.items()
        for pair in ((low, x), (x, high))
    ]
    enclosed = _enclosed(error, ranges)
    if enclosed and enclosed.tight:
        ends = [_exact(enclosed.lower), _exact(enclosed.upper)]
    else:
        ends = _by_inequalities(error, ranges, Domain([circuit_of(error)], scope_of(error), inside))
    if None in ends:
        sides = [from_circuit(circuit_of(x), scope).subs(fixed) for x in (exact, approximate)]
        spares = [x for x in (_by_steps(sides, ranges), enclosed) if x]
        for k, pick in enumerate((max, min)):
            if ends[k] is None and spares:
                ends[k] = pick(_exact(x[k]) for x in spares)
    if not all(x is not None and x.is_finite for x in ends):
        raise PrecisionError(
            "cannot prove a bound on the error over these ranges; narrow them, "
            "or start them above zero"
        )
    return ErrorBound(ranges, ends[0], ends[1], _everywhere(general, list(ranges)))


def _exact(number: object) -> sympy.Expr:
    return from_decimal(str(number))


def _enclosed(error: Formula, ranges: Ranges) -> Range | None:
    """Bound by interval arithmetic, which cannot start at 0/0."""
    if all(low for low, _ in ranges.values()):
        with suppress(UndefinedError, PrecisionError):
            ends = {x: (low, high) for x, (low, high) in ranges.items()}
            return propagate_intervals(error, ends, digits=_DIGITS)
    return None


def _by_steps(sides: Sequence[Formula], ranges: Ranges) -> list[mpmath.mpf] | None:
    """Where both formulas are monotone in one parameter, bound each by its ends on short steps."""
    [(x, (low, high)), *others] = ranges.items()
    roots = list(map(circuit_of, sides))
    slopes = Slopes(Domain(roots, Scope((x,))))
    if others or low <= 0 or x.is_integer or not all(slopes.prove(root, x) for root in roots):
        return None
    inner = (exact_number(float(low) * float(high / low) ** (n / _STEPS)) for n in range(1, _STEPS))
    points = sorted({low, high, *(y for y in inner if low < y < high)})
    program, errors = Program(build(roots)), []
    with precision(_BITS):
        for before, after in pairwise(enclose(program, {x: to_fmpq(y)}) for y in points):
            exact, approximate = map(Interval.around, before, after)
            ratio = approximate / exact
            errors += [ratio.low - 1, ratio.high - 1]
        span = Interval.around(*errors)
        return [
            rounded_outward(span.low, _DIGITS, False),
            rounded_outward(span.high, _DIGITS, True),
        ]


def _by_inequalities(error: Formula, ranges: Ranges, box: Domain) -> list[sympy.Expr | None]:
    """Prove bounds that are just beyond the values seen, or else zero."""
    whole = Domain([circuit_of(error)], scope_of(error))
    seen = [_exact(error.evaluate(point, AtMost(6))) for point in _points(ranges)]
    slopes, up = Slopes(whole), Context(prec=_DIGITS, rounding=ROUND_CEILING)
    trends = {x: slopes.prove(circuit_of(error), x) for x in ranges}

    def holds(sign: int, guess: sympy.Expr) -> bool:
        margin = guess - sign * error
        if all(trends.values()) and all(x.is_positive for x in ranges) and not whole.bounds:
            corner = {x: ranges[x][sign * own.sign >= 0] for x, own in trends.items() if own}
            if all(corner.values()):
                return bool(margin.subs(corner) >= 0)
        return any(_is_never_negative(margin, x) for x in ([whole, box] if guess == 0 else [box]))

    ends: list[sympy.Expr | None] = []
    for sign in (-1, 1):
        most = max(sign * x for x in seen)
        near = [most, most * sympy.Rational(11, 10)] if most > 0 else [sympy.S.Zero]
        guesses = dict.fromkeys(_exact(up.divide(int(x.p), int(x.q))) for x in near)
        ends.append(next((sign * x for x in guesses if holds(sign, x)), None))
    return ends


def _points(ranges: Ranges) -> list[dict[sympy.Symbol, Any]]:
    """List the corners, just inside any zero, and points along the diagonal."""
    ends = {x: (low or high * _NEAR_ZERO, high) for x, (low, high) in ranges.items()}
    points = [dict(zip(ends, x, strict=True)) for x in islice(product(*ends.values()), _CORNERS)]
    for n in range(1, _GRID):
        along = {x: low + (high - low) * n / _GRID for x, (low, high) in ends.items()}
        points.append({x: value // 1 if x.is_integer else value for x, value in along.items()})
    return points


def _everywhere(error: Formula, small: list[sympy.Symbol]) -> sympy.Expr | None:
    """Try the error's own leading term as a bound for all values."""
    with suppress(SymavailError):
        leading = error.leading_term(small)
        term = leading.closed_form(seconds=0.5, terms=_OPERATIONS_SHOWN)
        if term.has(*small) and sympy.count_ops(term) <= _OPERATIONS_SHOWN:
            domain, share = Domain([circuit_of(error)], scope_of(error)), error / term
            if all(_is_never_negative(x, domain) for x in (share, 1 - share)):
                return term
    return None


def _is_never_negative(formula: Formula, domain: Domain) -> bool:
    proof = prove_difference(circuit_of(formula), domain)
    return proof is not None and proof.sign >= 0
