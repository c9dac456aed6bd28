"""Regions of parameters, as images of the positive orthant, and proofs over them.

A condition that is linear in some coordinate is absorbed by a change of that coordinate: μ > λ by
μ = λ + x, and c < 1 by c = 1/(1 + x). Any other is left out, which only makes the claim stronger.
Where a sign turns on a polynomial such as λ − μ, the two sides of it are proven in turn.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import NamedTuple, TypeVar

import sympy
from flint import fmpq

from symavail.algebra import growth
from symavail.algebra.budget import MICROSECOND, Budget
from symavail.algebra.proofs.prover import Method, Prover
from symavail.algebra.proofs.tower import FinerUnitError, Units
from symavail.algebra.rational import Ratio
from symavail.errors import ExpansionError

Result = TypeVar("Result")

_KERNELS = 40
_SPLITS, _OBSTACLES_TRIED, _TERMS_OF_AN_OBSTACLE = 3, 3, 12
_FACES = 4
_CHANGE = 3000 * MICROSECOND


class EmptyRegionError(Exception):
    """No values meet the conditions."""


@dataclass(frozen=True)
class Region:
    """Each parameter in `coordinates` that are positive, unless they are declared only real.

    Attributes
    ----------
    coordinates
        The one that each parameter owns. One that is declared only nonnegative may be zero.
    chart, inverse
        The parameters in the coordinates, and the coordinates in the parameters.
    has_far_faces
        Whether the region includes a face that lies at an infinite coordinate.
    along
        A parameter whose coordinate is in the chart of no other.
    """

    coordinates: dict[sympy.Symbol, sympy.Symbol]
    chart: dict[sympy.Symbol, sympy.Expr]
    inverse: dict[sympy.Symbol, sympy.Expr]
    has_far_faces: bool = False
    along: sympy.Symbol | None = None

    @classmethod
    def of(cls, symbols: Iterable[sympy.Symbol], along: sympy.Symbol | None = None) -> Region:
        """Make the region that the symbols' own assumptions allow."""
        coordinates, chart, inverse = {}, {}, {}
        for x in symbols:
            sign = -1 if x.is_nonpositive else 1
            least = int(bool(x.is_integer and x.is_nonzero and (sign * x).is_positive))
            if sign > 0 and not least and x.is_real:
                own = x
            elif (sign * x).is_nonnegative:
                own = _coordinate(x, bool(least) or not x.is_nonzero, x.is_integer)
            else:
                own = sympy.Dummy(x.name, real=True)
            coordinates[x], chart[x], inverse[own] = own, sign * (least + own), sign * x - least
        return cls(coordinates, chart, inverse, along=along)

    def with_unknowns(self, unknowns: Iterable[sympy.Symbol]) -> Region:
        """Add positive quantities, each its own coordinate."""
        same = {x: x for x in unknowns}
        parts = self.coordinates | same, self.chart | same, self.inverse | same
        return Region(*parts, self.has_far_faces, self.along)

    def run(self, task: Callable[[Prover], Result], budget: Budget, kernels: bool = True) -> Result:
        """Give a task a prover in these coordinates."""
        units: Units = {}
        while True:
            with suppress(FinerUnitError):
                return task(Prover(list(self.inverse), _KERNELS * kernels, budget, units))

    def pull(self, expression: sympy.Expr) -> sympy.Expr:
        """Write an expression in the coordinates."""
        changed = {x: y for x, y in self.chart.items() if x != y and expression.has_free(x)}
        return expression.xreplace(changed) if changed else expression

    def push(self, expression: sympy.Expr) -> sympy.Expr:
        """Write an expression in the parameters again."""
        return expression.xreplace({y: x for y, x in self.inverse.items() if x != y})

    def where(self, positive: sympy.Expr, closed: bool, budget: Budget) -> Region | None:
        """Narrow to where an expression is positive, or not negative; None if that is too hard."""
        budget.spend(_CHANGE)
        with suppress(ZeroDivisionError):
            return self.run(
                lambda prover: self._where(prover, prover.read(self.pull(positive)), closed), budget
            )
        return None

    def sides(self, line: sympy.Expr, budget: Budget) -> list[Region]:
        """Split where an expression is zero. If that is too hard, there are no sides."""
        with suppress(EmptyRegionError):
            sides = [self.where(sign * line, True, budget) for sign in (1, -1)]
            if None not in sides and self not in sides:
                return list(filter(None, sides))
        return []

    def _where(self, prover: Prover, ratio: Ratio, closed: bool) -> Region | None:
        sign, rest = prover.split(ratio)
        odd = [factor for factor, exponent in rest.items() if exponent % 2]
        if not odd:
            if sign >= 0 and (sign or closed):
                return self
            if closed and (rest or any(not x.is_positive for x in self.inverse)):
                return None  # It may hold on a face.
            raise EmptyRegionError
        if len(odd) > 1:
            return None
        condition = Ratio(prover.field, fmpq(sign), {odd[0]: 1})
        # A factor that was taken for positive may vanish on a face, where any values will do.
        if closed and any(
            not x.is_positive
            for factor, exponent in ratio.factored().powers.items()
            if factor is not odd[0] and exponent > 0
            for x in prover.write(Ratio(prover.field, fmpq(1), {factor: 1})).free_symbols
        ):
            return None
        options = sorted(self._linear_in(prover, condition), key=lambda x: x[0])
        for _, owner, slope, bound in options:
            old, edge = self.coordinates[owner], prover.write(bound)
            if not old.is_nonnegative or (slope > 0 and prover.sign(bound) == 1):
                new = _coordinate(owner, closed, (old - edge).is_integer)
                return self._changed(owner, new, edge + slope * new, slope * (old - edge))
            if slope < 0 and prover.sign(bound) == 1:
                new = _coordinate(owner, closed)
                region = self._changed(owner, new, edge / (1 + new), edge / old - 1)
                return replace(region, has_far_faces=self.has_far_faces or not old.is_positive)
            # Below a bound, and positive: so the bound is positive.
            if slope < 0 and (outer := self._where(prover, bound, closed)) not in (None, self):
                assert outer is not None
                return outer.where(self.push(prover.write(condition)), closed, prover.budget)
        return None

    def _linear_in(
        self, prover: Prover, condition: Ratio
    ) -> Iterator[tuple[tuple[bool, ...], sympy.Symbol, int, Ratio]]:
        """Yield each coordinate that a condition bounds: a rank, its owner, the side, the bound."""
        [factor] = condition.powers
        has_along = self.along and prover.moving(condition, self.coordinates[self.along])
        for owner, own in self.coordinates.items():
            if (has_along and owner != self.along) or not factor.polynomial.degrees()[
                k := prover.place(own)
            ]:
                continue
            parts = prover.field.coefficients(factor.polynomial, k)
            if len(parts) == 2 and prover.moving(condition, own) == [k]:
                slope = (prover.sign(parts[1]) or 0) * int(condition.coefficient)
                if slope:
                    bound = -parts[0] / parts[1]
                    rank = bool(own.is_nonnegative), bool(parts[1].powers), slope < 0
                    yield rank, owner, slope, bound

    def _changed(
        self, owner: sympy.Symbol, new: sympy.Symbol, old_in_new: sympy.Expr, back: sympy.Expr
    ) -> Region:
        old = self.coordinates[owner]
        chart = {x: growth.fill(y, {old: old_in_new}) for x, y in self.chart.items()}
        inverse = {y: x for y, x in self.inverse.items() if y != old} | {new: self.push(back)}
        return replace(
            self, coordinates=self.coordinates | {owner: new}, chart=chart, inverse=inverse
        )

    def derivative(self, prover: Prover, ratio: Ratio, parameter: sympy.Symbol) -> Ratio:
        """Differentiate by a parameter, with the other parameters fixed."""
        terms = (
            prover.derivative(ratio, y) * prover.read(self.pull(x.diff(parameter)))
            for y, x in self.inverse.items()
            if x.has(parameter)
        )
        return sum(terms, prover.zero)


def _coordinate(owner: sympy.Symbol, closed: bool, integer: bool | None = None) -> sympy.Symbol:
    kind = {"nonnegative" if closed else "positive": True} | ({"integer": True} if integer else {})
    return sympy.Dummy(owner.name, **kind)


class Proof(NamedTuple):
    """A function never has the other `sign`; if `is_strict`, it is never zero either."""

    sign: int
    is_strict: bool
    methods: frozenset[Method] = frozenset()
    cases: tuple[sympy.Expr, ...] = ()


Question = Callable[[Prover, Region], Ratio]
"""Gives a function in the coordinates of a region."""


@dataclass
class _Attempt:
    proof: Proof | None = None
    obstacles: list[sympy.Expr] = field(default_factory=list)


def prove_sign(
    question: Question, region: Region, budget: Budget, kernels: bool = True, splits: int = _SPLITS
) -> Proof | None:
    """Prove the sign of a function. Past the budget, that raises `ExpansionError`."""
    try:
        attempt = region.run(lambda x: _attempt(x, region, question), budget, kernels)
    except ZeroDivisionError:
        return None
    for obstacle in attempt.obstacles if splits else ():
        proofs: list[Proof] = []
        for side in region.sides(obstacle, budget):
            if not (proof := prove_sign(question, side, budget, kernels, splits - 1)):
                return None
            proofs.append(proof)
        if proofs:
            first, second = proofs
            cases = tuple(dict.fromkeys((obstacle, *first.cases, *second.cases)))
            is_strict, methods = (
                first.is_strict and second.is_strict,
                first.methods | second.methods,
            )
            agree = first.sign * second.sign >= 0
            return Proof(first.sign or second.sign, is_strict, methods, cases) if agree else None
    return attempt.proof


def _attempt(prover: Prover, region: Region, question: Question) -> _Attempt:
    ratio = question(prover, region)
    sign, rest = prover.split(ratio)
    if any(n % 2 for n in rest.values()):
        return _Attempt(None, obstacles(prover, region))
    if rest:
        prover.methods.add("squares")
    is_strict = bool(sign) and not rest and _holds_on_faces(prover, region, ratio, sign)
    return _Attempt(Proof(sign, is_strict, frozenset(prover.methods)))


def obstacles(prover: Prover, region: Region) -> list[sympy.Expr]:
    """List the shortest polynomials that stood in the way of a proof, in the parameters."""
    plain = [
        x
        for x in prover.obstacles
        if x.terms() <= _TERMS_OF_AN_OBSTACLE
        and all(prover.generators[k].is_Symbol for f in x.powers for k in prover.used(f.polynomial))
    ]
    shortest = sorted(plain, key=Ratio.terms)[:_OBSTACLES_TRIED]
    return [sympy.numer(sympy.together(region.push(prover.write(x)))) for x in shortest]


def _holds_on_faces(prover: Prover, region: Region, ratio: Ratio, sign: int) -> bool:
    """Tell whether a sign is strict also where coordinates that may be zero are zero."""
    closed: Sequence[sympy.Symbol] = [
        x
        for x in region.inverse
        if x.is_nonnegative and not x.is_positive and prover.moving(ratio, x)
    ]
    if prover.closed or region.has_far_faces or len(closed) > _FACES:
        return False
    with suppress(ZeroDivisionError, ExpansionError):
        for face in (x for count in range(len(closed)) for x in combinations(closed, count + 1)):
            value = ratio
            for coordinate in face:
                value = prover.at(value, coordinate)
            if prover.sign(value) != sign:
                return False
        return not prover.closed
    return False
