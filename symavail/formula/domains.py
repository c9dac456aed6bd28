"""The values that a formula admits: a region to prove things over, and points in it to try."""

from __future__ import annotations

import copy
import random
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Context
from functools import partial
from itertools import islice
from typing import NamedTuple

import sympy
from sympy.core.relational import Relational

from symavail.algebra import growth
from symavail.algebra.balls import BallFunction, Transformable, enclose, has_ball
from symavail.algebra.budget import Budget
from symavail.algebra.circuit import CALL, DIV, ROUTINE, Node, fill, postorder
from symavail.algebra.crossings import sign_of
from symavail.algebra.demand import demanding
from symavail.algebra.numbers import from_decimal, to_fmpq
from symavail.algebra.program import Program
from symavail.algebra.proofs.prover import Prover
from symavail.algebra.proofs.regions import (
    EmptyRegionError,
    Proof,
    Question,
    Region,
    obstacles,
    prove_sign,
)
from symavail.algebra.proofs.sums import with_sums_related
from symavail.algebra.rational import Ratio
from symavail.algebra.recipes import build
from symavail.algebra.settings import one_thread_at_a_time, precision
from symavail.algebra.signs import declared_sign, signs
from symavail.algebra.translation import to_circuit
from symavail.caching import cached_property
from symavail.errors import ExpansionError, InputError, SymavailError, located, shorten
from symavail.expressions.symbols import Namespace
from symavail.formula.digits import AtMost
from symavail.formula.evaluation import Evaluator, quick_closed_form
from symavail.formula.expansion import closed_form
from symavail.formula.guards import Size, guards_in
from symavail.formula.values import Numbers, Scope, check_assumptions

# The work of one proof, in the nominal seconds of `Budget`, and the terms of its polynomials.
_SECONDS, _TERMS = 2.0, 200_000
_TERMS_OF_A_CLOSED_FORM = 2_000
_COMPARISON = re.compile(r"(<=|>=|≤|≥|<|>)")
_BITS, _STEPS = 400, 1_500_000
_DECADES, _DECADES_WITH_CALLS = 6, 2
_NEARBY = (sympy.Rational(1, 2), 1, 2)
_FEW_PARAMETERS, _FEW_BOUNDS = 30, 10


class Condition(NamedTuple):
    """An expression that is positive or, if `is_closed`, not negative."""

    expression: sympy.Expr
    is_closed: bool


def proof_budget() -> Budget:
    """Return the work that one proof may take."""
    return Budget(_SECONDS, _TERMS)


def work_of(roots: Sequence[Node]) -> int:
    """Estimate the steps of an evaluation."""
    work = 0
    for node in postorder(build(roots)):
        work += node.data.size if node.op == ROUTINE else 1
        if isinstance(node.data, Transformable):
            work += 1_000 + node.data.spectrum()[1] ** 3
        elif isinstance(node.data, BallFunction):
            work += 500 if getattr(node.data, "has_sizes", False) else _STEPS // 20
        elif node.op == CALL and not has_ball(node.data):
            work += _STEPS // 50
    return work


class Domain:
    """The values at which some circuits' rates are positive, and a user's assumptions hold.

    With `along`, the region has a coordinate that moves that parameter alone.

    Attributes
    ----------
    assumed
        The user's inequalities.
    bounds
        The model's own conditions, but for those that others imply.
    """

    def __init__(
        self,
        roots: Sequence[Node],
        scope: Scope,
        assuming: object = None,
        along: sympy.Symbol | None = None,
    ) -> None:
        self.scope = scope
        with located("assuming"):
            self.assumed = list(_read_assumptions(assuming, scope))
        own = list(_conditions_of_guards(roots, scope))
        self.conditions = own + [_condition(x) for x in self.assumed]
        needed = [x for x in self.conditions if not self._follows_from_another(x)]
        self.region = Region.of(scope.symbols, along)
        self._implied: list[Condition] = []
        try:
            with one_thread_at_a_time(), suppress(ExpansionError):
                self._absorb(sorted(needed, key=lambda x: len(x[0].free_symbols)))
        except EmptyRegionError:
            raise InputError("no values meet both the assumptions and the model's own") from None
        self.bounds = [x for x in own if x in needed and x not in self._implied]

    def _follows_from_another(self, condition: Condition) -> bool:
        """Recognise n > 1 beside n > 2, by a difference that is a number."""
        if len(self.conditions) > _FEW_BOUNDS:
            return False
        mine, *theirs = (
            sympy.Mul(*(x for x in sympy.Mul.make_args(own.expression) if not x.is_positive))
            for own in (condition, *self.conditions)
        )
        return any((mine - x).is_number and mine - x > 0 for x in theirs)

    def _absorb(self, waiting: list[Condition]) -> None:
        """Take in the conditions. One may have to wait until another fixes a sign in it."""
        budget = proof_budget()
        while waiting:
            left = []
            for condition in waiting:
                region = self.region.where(*condition, budget)
                if region is None:
                    left.append(condition)
                elif region is self.region:
                    self._implied.append(condition)
                else:
                    self.region = region
            waiting = left if len(left) < len(waiting) else []

    @property
    def is_open(self) -> bool:
        """Whether it holds none of its boundary."""
        is_closed = any(y.is_nonnegative and not y.is_positive for y in self.region.inverse)
        return not is_closed and not self.region.has_far_faces

    def with_unknowns(self, unknowns: Iterable[sympy.Symbol]) -> Domain:
        """Add positive quantities to the region, of which nothing more is known."""
        return self.within(self.region.with_unknowns(unknowns))

    def within(self, region: Region) -> Domain:
        """Return a domain whose proofs are over another region."""
        other = copy.copy(self)
        other.region = region
        return other

    def prove(self, question: Question, kernels: bool = True) -> Proof | None:
        """Prove a sign throughout, within the budget."""
        kernels = kernels or any(
            x.atoms(sympy.Function, sympy.NumberSymbol) or _has_roots(x)
            for x in self.region.chart.values()
            if x.args
        )
        with one_thread_at_a_time(), suppress(ExpansionError):
            return prove_sign(question, self.region, proof_budget(), kernels)
        return None

    def prove_expression(self, expression: sympy.Expr) -> Proof | None:
        """Prove the sign of an expression in the parameters."""
        return self.prove(partial(_read, expression))

    def sign(self, expression: sympy.Expr) -> int | None:
        """Return the strict sign of an expression, if it is proven."""
        proof = self.prove_expression(expression)
        return proof.sign if proof and proof.is_strict else None

    def points(self, decades: int) -> Iterator[Numbers]:
        """Yield the defaults, and then draws over so many decades. Some may not be admissible."""
        draw, region = random.Random(0), self.region
        yield self.centre
        for attempt in range(10**6 if region.chart else 0):
            if not decades:
                yield {
                    x: y if x.is_integer else y * draw.choice(_NEARBY)
                    for x, y in self.centre.items()
                }
                continue
            spread = (1, 2, decades)[attempt % 3]
            coordinates = {y: _draw(y, spread, draw) for y in region.inverse}
            point = {x: growth.fill(y, coordinates) for x, y in region.chart.items()}
            yield {x: y // 1 if x.is_integer else _rounded(y, 12) for x, y in point.items()}

    @cached_property
    def centre(self) -> Numbers:
        """The defaults, and plain values for the parameters that have none."""
        ones = dict.fromkeys(self.region.inverse, sympy.S.One)
        plain = {x: _rounded(growth.fill(y, ones), 3) for x, y in self.region.chart.items()}
        return plain | self.scope.defaults

    def refute(self, roots: Sequence[Node], count: int) -> list[dict[int, Numbers]]:
        """Look for points of both signs, within a fixed amount of work."""
        work, calls = work_of(roots), Program(build(roots)).calls
        count = max(min(count, _STEPS // work), 1)
        # Far from the defaults, one value of a large model's solver may take minutes.
        decades = 0 if work > _STEPS / 10 else _DECADES_WITH_CALLS if calls else _DECADES
        return self.witnesses(roots, count, decades)

    def witnesses(
        self, roots: Sequence[Node], count: int, decades: int
    ) -> list[dict[int, Numbers]]:
        """For each circuit, look for a point at which it is proven positive, and one negative."""
        found: list[dict[int, Numbers]] = [{} for _ in roots]
        signs_at = self._signs_at(roots)
        for point in islice(self.points(decades), count):
            for own, sign in zip(found, signs_at(point), strict=False):
                if sign:
                    own.setdefault(sign, point)
            if all(len(own) == 2 for own in found):
                break
        return found

    def simplest(self, root: Node, sign: int, point: Numbers) -> Numbers:
        """Move a point to the defaults and to round numbers, as far as a sign allows."""
        signs_at = self._signs_at([root])
        is_cheap = len(point) <= _FEW_PARAMETERS and work_of([root]) * len(point) < _STEPS / 10
        for x in point if is_cheap else ():
            usual, way = self.centre[x], 1 if point[x] > self.centre[x] else -1
            steps = [] if x.is_integer else [usual * sympy.S(n) ** way for n in (2, 10, 100)]
            for value in dict.fromkeys([usual, *steps, *(_rounded(point[x], n) for n in (1, 3))]):
                if value == point[x] or signs_at(point | {x: value}) == [sign]:
                    point = point | {x: value}
                    break
        return point

    def _signs_at(self, roots: Sequence[Node]) -> Callable[[Numbers], list[int]]:
        """Make a function that proves the signs at a point, and gives none outside the domain."""
        evaluator = Evaluator(roots, self.scope)
        inside = Evaluator([to_circuit(x.expression) for x in self.conditions], self.scope)
        guards, program = Program(build(guards_in(roots))), Program(build(roots))
        has_balls = not evaluator.needs_values and all(map(has_ball, program.calls))

        def signs_at(point: Numbers) -> list[int]:
            with suppress(SymavailError):
                check_assumptions(point)
                margins = zip(inside.digits(point, AtMost(1)), self.conditions, strict=True)
                if not all(x > 0 or (x == 0 and own.is_closed) for x, own in margins):
                    return []
                values = {x: to_fmpq(y) for x, y in point.items() if y.is_Rational}
                # One pass in balls: a sign that needs more, such as that of a tie, is no witness.
                with one_thread_at_a_time(), precision(_BITS), demanding("few digits"):
                    is_plain = has_balls and len(values) == len(point)
                    if is_plain and all(x > 0 for x in enclose(guards, values)):
                        return list(map(sign_of, enclose(program, values)))
                return [int(x > 0) - int(x < 0) for x in evaluator.digits(point, AtMost(1))]
            return []

        return signs_at


class Readings:
    """The ways to hand a formula to a prover: as its closed form, and as its circuit."""

    def __init__(self, root: Node) -> None:
        self._root = root
        [self.circuit] = build([root])
        self.program = Program([self.circuit])
        self.has_kernels = bool(self.program.calls)
        self.has_solvers = any(call.has(BallFunction) for call in self.program.calls)
        self._is_too_large = False

    def __iter__(self) -> Iterator[Question]:
        if self.has_solvers and self._closed is not None:
            yield partial(_read, self._closed)
            if (related := with_sums_related(self._closed)) != self._closed:
                yield partial(_read, related)
        yield self.as_circuit

    def as_circuit(self, prover: Prover, region: Region) -> Ratio:
        """Run the circuit on ratios, with a kernel for each call."""
        if self._is_too_large or self.program.width > _STEPS / 10:
            raise ExpansionError("it is past the budget of a proof")
        values = {x: prover.read(region.chart[x]) for x in self.program.symbols}
        is_first = prover.budget.spent < _SECONDS / 10

        def call(template: sympy.Expr, arguments: list[Ratio]) -> Ratio:
            return prover.read(fill(template, [prover.write(x) for x in arguments]))

        try:
            return self.program.run(values, prover.field.constant, call)[0]
        except ExpansionError:
            self._is_too_large = is_first
            raise

    def is_continuous(
        self, reading: Question, domain: Domain, parameters: Sequence[sympy.Symbol]
    ) -> bool:
        """Prove that no pole and no jump lies on the way of some parameters."""
        if self._is_plainly_continuous:
            return True
        budget = proof_budget()

        def check(region: Region, splits: int, prover: Prover) -> bool:
            ratio = reading(prover, region)
            moved = (y for y, x in region.inverse.items() if x.has(*parameters))
            if not ratio.coefficient or all(prover.is_continuous(ratio, y) for y in moved):
                return True
            for line in obstacles(prover, region) if splits else ():
                sides = [] if line.has(*parameters) else region.sides(line, budget)
                if sides:
                    return all(x.run(partial(check, x, splits - 1), budget) for x in sides)
            return False

        with one_thread_at_a_time(), suppress(ExpansionError, ZeroDivisionError):
            return domain.region.run(partial(check, domain.region, 2), budget)
        return False

    @cached_property
    def _is_plainly_continuous(self) -> bool:
        """Whether it only divides by sums of positive terms, and only calls exp and chains."""
        sign = signs([self.circuit])
        divides = all(sign[node.args[1]] for node in sign if node.op == DIV)
        return divides and all(isinstance(x, sympy.exp | Transformable) for x in self.program.calls)

    @cached_property
    def _closed(self) -> sympy.Expr | None:
        with suppress(SymavailError):
            expression = closed_form(self._root, _SECONDS / 2, _TERMS_OF_A_CLOSED_FORM)
            return None if expression.has(sympy.RootSum, sympy.sin, sympy.cos) else expression
        return None


def _read(expression: sympy.Expr, prover: Prover, region: Region) -> Ratio:
    return prover.read(region.pull(expression))


def _conditions_of_guards(roots: Sequence[Node], scope: Scope) -> Iterator[Condition]:
    """Yield the bounds on sizes, and the rates that are not positive by their form alone."""
    guards = guards_in(roots)
    plain, seen = signs([guard.args[0] for guard in guards], declared_sign), set()
    for guard in guards:
        is_size = isinstance(guard.data, Size)
        if is_size or plain[guard.args[0]] <= 0:
            with suppress(SymavailError):
                expression = quick_closed_form(guard.args[0]) - (guard.data.least if is_size else 0)
                symbols = expression.free_symbols
                if expression not in seen and symbols and symbols <= set(scope.symbols):
                    seen.add(expression)
                    yield Condition(expression, is_size or all(x.is_integer for x in symbols))


def _read_assumptions(given: object, scope: Scope) -> Iterator[Relational]:
    """Read inequalities: SymPy's, text such as "0 < c < 1", or several of either."""
    if given is None or given is sympy.true or given is True:
        return
    if isinstance(given, str):
        for part in re.split(r"\band\b|&+", given):
            yield from _read_chain(part, scope)
    elif isinstance(given, sympy.And) or (
        isinstance(given, Iterable) and not hasattr(given, "items")
    ):
        for part in getattr(given, "args", given):
            yield from _read_assumptions(part, scope)
    elif isinstance(given, Relational) and given.rel_op in ("<", "<=", ">", ">="):
        known = Namespace(scope.symbols)
        own = {x: known.find(x) for x in given.free_symbols}
        sides = (Namespace().read(x).xreplace(own) for x in given.args)
        yield given.func(*sides, evaluate=False)
    else:
        raise InputError(
            f'expected inequalities, such as "lambda < mu", not {shorten(repr(given))}; '
            "fix a value with .subs()"
        )


def _read_chain(text: str, scope: Scope) -> Iterator[Relational]:
    parts = [x.strip() for x in _COMPARISON.split(text)]
    if len(parts) < 3:
        raise InputError(f'{shorten(text.strip())!r} is no inequality, such as "lambda < mu"')
    names = Namespace(scope.symbols)
    sides = [names.read(x) for x in parts[::2]]
    scope.find(names.symbols)
    for left, sign, right in zip(sides, parts[1::2], sides[1:], strict=False):
        yield sympy.Rel(left, right, {"≤": "<=", "≥": ">="}.get(sign, sign), evaluate=False)


def _condition(relation: Relational) -> Condition:
    gap, is_closed = relation.gts - relation.lts, "=" in relation.rel_op
    if gap.is_integer and not is_closed:
        return Condition(gap - 1, True)
    return Condition(gap, is_closed)


def _has_roots(expression: sympy.Expr) -> bool:
    return any(not x.exp.is_Integer for x in expression.atoms(sympy.Pow))


def _draw(coordinate: sympy.Symbol, decades: int, draw: random.Random) -> sympy.Expr:
    sign = 1 if coordinate.is_nonnegative else draw.choice((1, -1))
    if coordinate.is_integer:
        return sympy.Integer(sign * draw.randint(0, 3 * decades))
    power = sympy.Integer(10) ** draw.randint(-decades, decades - 1)
    return sign * draw.choice((1, 2, 3, 5, 7)) * power


def _rounded(number: sympy.Expr, digits: int) -> sympy.Expr:
    if not (number.is_finite and number.is_real):
        return sympy.S.One
    exact = number if number.is_Rational else sympy.Rational(number.evalf(digits + 3))
    return from_decimal(str(Context(prec=digits).divide(int(exact.p), int(exact.q))))
