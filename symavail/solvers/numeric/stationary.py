"""The steady-state mean π·r of a large, irreducible chain: enclosed, or as an exact fraction.

With one state, the anchor, taken out, −Q is an M-matrix A. The times w per unit of time there solve
w·A = q_anchor. With A·x = r − π·r, the derivative by the rate from i to j is π_i·(x_j − x_i).
A large chain gets its first 20 digits from `pairs`, and any more from the integers here.
An exact value is the only fraction with a small enough denominator in a narrow enough ball.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from weakref import WeakKeyDictionary

import numpy as np
from flint import arb, ctx, fmpq, fmpz

from symavail import limits
from symavail.algebra.budget import MICROSECOND, Charge
from symavail.algebra.demand import current_demand
from symavail.algebra.doubles import Array
from symavail.algebra.settings import precision
from symavail.caching import cached_property
from symavail.errors import LimitError, PrecisionError
from symavail.formula.digits import FEWEST_DIGITS
from symavail.solvers.flows import RATE_BITS
from symavail.solvers.m_matrix import Plan
from symavail.solvers.numeric.array_vector import ArrayVector
from symavail.solvers.numeric.pairs import PairSolution
from symavail.solvers.numeric.problem import (
    Generator,
    Problem,
    Slope,
    slope_of,
    value_of,
    values_of,
)
from symavail.solvers.numeric.refinement import Integers, IntegerSystem, Solution
from symavail.solvers.numeric.scaled import Rounded, ScaledChain, rounded

# Of the working precision, what the solver leaves to the arithmetic around it.
_BITS_NOT_NEEDED, _BITS_NOT_NEEDED_IN_PAIRS = 70, 119
_BITS_IN_A_ROUND = 50

_ARCS_WORTH_PAIRS = 50_000
_ARCS_CHEAP_IN_INTEGERS = 2_000_000
_DIGITS_FROM_PAIRS = 20
_SPARE_BITS = 14  # so that a ball is seldom too near a tie to be rounded
_RANGE_OF_PAIRS = 600  # in bits, from the slowest rate to the fastest
_POINTS_KEPT = 12
_ARCS_KEPT = 1_000_000
_ARCS_OF_ALL_CHAINS = 3_000_000

_HOLDERS: WeakKeyDictionary[Generator, None] = WeakKeyDictionary()


def enclose(problem: Problem, arguments: Sequence[arb]) -> arb:
    """Enclose a mean, or a first derivative of one, as narrowly as the evaluation demands."""
    base, slots = _base(problem.generator), [*arguments, arb(1), arb(1)]
    rates = [value_of(form, slots, arb(0)) for form in base.forms]
    if not all(rate > 0 or rate == 0 for rate in rates):
        return arb.nan()
    looseness = max(((x.rad() / x.lower()).upper() for x in rates if x > 0), default=arb(0))
    centres = tuple(rate.mid().fmpq() for rate in rates)
    point = _point(base, centres)
    if (ball := _in_pairs(point, problem, slots, rates, looseness)) is not None:
        return ball
    chain = point.in_integers(centres)
    reward = values_of(problem.reward, slots, arb(0))
    spread = max((x.rad() for x in reward.values()), default=arb(0))
    exact = {id(x): x.mid().fmpq() for x in reward.values()}
    amounts = {state % base.size: exact[id(x)] for state, x in reward.items()}
    bits = ctx.prec - _BITS_NOT_NEEDED
    if not isinstance(problem.generator, Slope):
        return chain.mean(amounts, bits, looseness) + arb(0, spread)
    return chain.slope(amounts, problem.generator.slot, bits, looseness, spread)


def _in_pairs(
    point: _Point, problem: Problem, slots: Sequence[arb], rates: Sequence[arb], looseness: arb
) -> arb | None:
    """Enclose in pairs of doubles, if that is quicker and gives the digits that are needed."""
    base, demand = point.generator, current_demand()
    is_cheap = base.arcs <= _ARCS_CHEAP_IN_INTEGERS
    needed = min(demand.digits, _DIGITS_FROM_PAIRS) * 10 // 3 + 4
    is_retry = demand.need == "many digits"
    if is_retry:  # Pairs may still spare a huge chain the integers, after a tie or for 15 digits.
        needed = ctx.prec - _BITS_NOT_NEEDED_IN_PAIRS
    if is_cheap and (is_retry or demand.digits > _DIGITS_FROM_PAIRS):
        return None
    if not point.suits_pairs or needed > RATE_BITS - _SPARE_BITS:
        return None
    with suppress(PrecisionError):
        ball = _from_pairs(point, problem, slots, rates, looseness, needed + _SPARE_BITS)
        # No solver narrows what wide rates leave open, and in a huge chain a few digits must do.
        is_open = not problem.generator.derivatives and looseness > 2.0**-needed
        enough = needed if is_cheap or is_retry else min(needed, 4 * FEWEST_DIGITS)
        if is_open or ball.rel_accuracy_bits() >= enough:
            demand.is_rough |= not is_retry and not is_open
            return ball
    return None


def _from_pairs(
    point: _Point,
    problem: Problem,
    slots: Sequence[arb],
    rates: Sequence[arb],
    looseness: arb,
    bits: int,
) -> arb:
    base, generator = point.generator, problem.generator
    drift = _drift(looseness, base.size)
    if isinstance(generator, Slope):
        if not looseness < 2.0 ** -(RATE_BITS + 2):
            return arb.nan()
    elif isinstance(problem.reward, dict) and len(problem.reward) == 1:
        # Every state may be asked for, so one must not cost a pass over the others.
        [(state, form)] = problem.reward.items()
        share = point.pairs.known_share(state)
        if share < 0.5 and share.rel_accuracy_bits() >= bits:
            return share * value_of(form, slots, arb(0)) * arb(1, drift.upper())
    reward = ArrayVector.of(problem.reward, base.size)
    amounts = [value_of(form, slots, arb(0)) for form in reward.forms]
    if not isinstance(generator, Slope):
        return point.pairs.mean(reward.kinds, amounts, bits, drift)
    slopes = {k: c for k, form in enumerate(base.forms) if (c := slope_of(form, generator.slot))}
    return point.pairs.slope(reward.kinds, amounts, slopes, rates, bits)


def exact(problem: Problem, arguments: Sequence[fmpq], charge: Charge | None) -> fmpq:
    """Return a mean, or a first derivative of one, exactly."""
    base, slots = _base(problem.generator), [*arguments, fmpq(1), fmpq(1)]
    rates = tuple(value_of(form, slots, fmpq(0)) for form in base.forms)
    chain = _point(base, rates).in_integers(rates)
    reward = {
        state % base.size: x for state, x in values_of(problem.reward, slots, fmpq(0)).items()
    }
    denominator = chain.denominator_bits()
    slot = problem.generator.slot if isinstance(problem.generator, Slope) else None
    if slot is not None:
        denominator = (
            2 * denominator + _common([slope_of(x, slot) for x in base.forms]).bit_length()
        )
    if base.size * denominator > limits.EXACT_BITS:
        raise LimitError(
            f"the exact solution of {base.size:,} states may need more than the limit of "
            f"{limits.EXACT_BITS:,} bits; evaluate() gives proven digits"
        )
    # Rounded up, so that several rewards share one solution.
    denominator += -(-_common(list(reward.values())).bit_length() // 256) * 256
    bits = 2 * denominator + 512
    while True:
        if charge is not None:  # Beforehand, and whether or not a solution is remembered.
            rounds = bits / _BITS_IN_A_ROUND * (1 if slot is None else 2)
            charge(rounds * (150 + 0.35 * base.size + 0.08 * base.arcs) * MICROSECOND)
        with precision(bits + 512):
            if slot is None:
                ball = chain.mean(reward, bits, arb(0))
            else:
                ball = chain.slope(reward, slot, bits, arb(0), arb(0))
            if ball.rad() < arb(2) ** (-2 * denominator - 2):
                return _nearest_fraction(ball.mid().fmpq(), denominator)
        bits += bits // 4


def _base(generator: Generator) -> Generator:
    if generator.derivatives > 1:
        raise LimitError(
            "the sparse solver gives first derivatives only, and no series; "
            'solve the chain with method="elimination"'
        )
    return generator.base if isinstance(generator, Slope) else generator


def _common(numbers: Sequence[fmpq]) -> int:
    return math.lcm(*{int(x.q) for x in numbers})


def _nearest_fraction(number: fmpq, bits: int) -> fmpq:
    """Return the last convergent whose denominator has at most `bits`."""
    top, bottom = number.p, number.q
    before, last = fmpz(1), fmpz(0)
    while bottom:
        quotient, remainder = divmod(top, bottom)
        if (following := quotient * last + before).bit_length() > bits:
            break
        top, bottom, before, last = bottom, remainder, last, following
    return fmpq((number * last + fmpq(1, 2)).floor(), last)


def _point(generator: Generator, rates: Sequence[fmpq]) -> _Point:
    """Return the chain at some rates. The latest are kept, and the very latest guides the next."""
    points: dict[Rounded, _Point] = generator.cached("steady states", dict)
    key = rounded(rates)
    if key not in points:
        hints = points[next(reversed(points))].hints() if points else (None, None)
        while points and len(points) >= min(_POINTS_KEPT, _ARCS_KEPT // generator.arcs):
            del points[next(iter(points))]
        if generator.arcs > _ARCS_WORTH_PAIRS:
            _make_room(generator)
        points[key] = _Point(generator, key, *hints)
    points[key] = point = points.pop(key)
    return point


def _make_room(generator: Generator) -> None:
    """Drop the solutions of other large chains, which SymPy's cache may keep alive for long."""
    _HOLDERS.pop(generator, None)
    for other in list(_HOLDERS):
        if generator.arcs + sum(x.arcs for x in _HOLDERS) > _ARCS_OF_ALL_CHAINS:
            other.cached("steady states", dict).clear()
            del _HOLDERS[other]
    _HOLDERS[generator] = None


class _Point:
    """A chain at rates that round alike, and its solutions, which are found on demand."""

    def __init__(
        self, generator: Generator, rates: Rounded, plan: Plan | None, times: Array | None
    ) -> None:
        self.generator, self._hints = generator, (plan, times)
        # Not a method, so that no circle of references keeps a dropped point's arrays.
        self._scaled = cache(partial(ScaledChain, generator, rates, plan, times))
        self._exact: tuple[Sequence[fmpq], _Chain] | None = None
        high, _, exponents = rates
        is_in_range = all(high) and max(exponents) - min(exponents) < _RANGE_OF_PAIRS
        self.suits_pairs = is_in_range and generator.arcs > _ARCS_WORTH_PAIRS

    @cached_property
    def pairs(self) -> PairSolution:
        """The solution in pairs of doubles."""
        return PairSolution(self.generator, self._scaled())

    def in_integers(self, rates: Sequence[fmpq]) -> _Chain:
        """Return the chain at exact rates."""
        if self._exact is None or self._exact[0] != rates:
            self._exact = None
            self._exact = rates, _Chain(self.generator, rates, self._scaled)
        return self._exact[1]

    def hints(self) -> tuple[Plan | None, Array | None]:
        """Return what helps to solve this chain at other rates."""
        if not self._scaled.cache_info().currsize:
            return self._hints
        return self._scaled().system.plan, self.pairs.times if "pairs" in vars(self) else None


class _Chain:
    """A chain at exact rates, as integers. Its rows are scaled as those of `scaled` are."""

    def __init__(
        self, generator: Generator, rates: Sequence[fmpq], scaled: Callable[[], ScaledChain]
    ) -> None:
        self._generator, self._size, self._scaled = generator, generator.size, scaled
        self._unit = _common(rates)
        self._sources = np.repeat(np.arange(self._size), np.diff(generator.offsets))
        self._targets, self._kinds = generator.targets, generator.kinds
        self._starts = generator.offsets[:-1]
        self._rates = np.array([int((x * self._unit).p) for x in rates], dtype=object)[self._kinds]
        self._exits = np.add.reduceat(self._rates, self._starts)
        self._times: dict[int, Solution] = {}
        self._slopes: dict[object, tuple[list[arb], arb]] = {}
        self._is_anchored = False

    def denominator_bits(self) -> int:
        """Bound the denominators of π, by the matrix-tree theorem and Hadamard's inequality."""
        divisors = np.gcd.reduceat(self._rates, self._starts)
        product = sum(math.log2(x) for x in self._exits // divisors)
        return int(product) + (self._size * self._unit * math.lcm(*set(divisors))).bit_length() + 2

    def mean(self, reward: Mapping[int, fmpq], bits: int, looseness: arb) -> arb:
        """Enclose π·r for all rates within a relative `looseness` of these."""
        times, unit = self._occupancy(bits), _common(list(reward.values()))
        terms = [times.values[state] * int((x * unit).p) for state, x in reward.items()]
        largest = arb(max(map(abs, reward.values()), default=0))
        error = (
            times.error * largest
            + _drift(looseness, self._size) * sum(map(abs, terms)) * times.unit / unit
        )
        return (sum(terms) * times.unit / unit + arb(0, error.upper())) / self._total(times)

    def slope(
        self,
        reward: Mapping[int, fmpq],
        slot: int,
        bits: int,
        looseness: arb,
        spread: arb,
    ) -> arb:
        """Enclose the derivative of π·r by an argument, for rewards within `spread` of these."""
        key = bits, tuple(reward), tuple(reward.values()), str(looseness), str(spread)
        if key not in self._slopes:
            self._slopes[key] = self._flows(reward, bits, looseness, spread)
        flows, error = self._slopes[key]
        slopes = [slope_of(form, slot) for form in self._generator.forms]
        value = sum((x * c for x, c in zip(flows, slopes, strict=True) if c), arb(0))
        return value + arb(0, (error * max(map(abs, slopes))).upper())

    def _flows(
        self, reward: Mapping[int, fmpq], bits: int, looseness: arb, spread: arb
    ) -> tuple[list[arb], arb]:
        """Sum π_i·(x_j − x_i) over the arcs of each distinct rate, and bound the total error."""
        times, mean = self._occupancy(bits), self.mean(reward, bits, looseness)
        if not mean.is_finite():  # Rates that lie far apart need more bits.
            return [arb(0)] * len(self._generator.forms), arb.pos_inf()
        unit = _common([mean.mid().fmpq(), *reward.values()])
        right = np.full(self._size, -int((mean.mid().fmpq() * unit).p), dtype=object)
        whole = {id(x): int((x * unit).p) for x in reward.values()}
        right[list(reward)] += np.array([whole[id(x)] for x in reward.values()], dtype=object)
        right *= self._scales
        right[self._anchor] = 0
        bias = self._system.solve(right, False, bits)
        values = bias.values.copy()
        values[self._anchor] = 0
        step = bias.unit * self._unit / unit
        largest = int(max(map(abs, values))) * step
        longest_wait = 2 * self._system.inverse_norm * int(max(self._scales)) * self._unit
        moved = 2 * looseness * largest * int(max(self._exits)) / self._unit
        error = bias.error * self._unit / unit + longest_wait * (mean.rad() + 2 * spread + moved)
        sums = np.zeros(len(self._generator.forms), dtype=object)
        gains = values[self._targets] - values[self._sources]
        np.add.at(sums, self._kinds, times.values[self._sources] * gains)
        total = self._total(times)
        share = 2 * times.error / total + _drift(looseness, self._size)
        degree = int(np.bincount(self._sources).max())
        bound = 2 * degree * (error + share * (largest + error))
        return [int(x) * step * times.unit / total for x in sums], bound

    def _occupancy(self, bits: int) -> Solution:
        if not self._is_anchored:  # Not sooner, so that a refusal by size is quick.
            self._anchor_in(self._scaled())
            self._is_anchored = True
        if bits not in self._times:
            self._scaled().system.expect(bits / _BITS_IN_A_ROUND)
            found = self._system.solve(self._inflow(), True, bits)
            values = found.values * self._scales << max(found.exponent, 0)
            exponent = min(found.exponent, 0)
            values[self._anchor] = 1 << -exponent
            self._times = {bits: Solution(values, exponent, found.error * int(max(self._scales)))}
        return self._times[bits]

    def _total(self, times: Solution) -> arb:
        return int(times.values.sum()) * times.unit + arb(0, times.error.upper())

    def _inflow(self) -> Integers:
        leaving = self._sources == self._anchor
        right = np.zeros(self._size, dtype=object)
        right[self._targets[leaving]] = self._rates[leaving]
        return right

    def _anchor_in(self, chain: ScaledChain) -> None:
        self._anchor, top = chain.balance.anchor, int(chain.exponents.max())
        shifts = (top - chain.exponents).astype(object)
        self._scales = np.ones(self._size, dtype=object) << shifts
        kept = (self._sources != self._anchor) & (self._targets != self._anchor)
        states, sources = np.arange(self._size), self._sources[kept]
        self._system = IntegerSystem(
            chain.balance,
            self._unit * fmpq(2) ** top,
            np.concatenate([sources, states]),
            np.concatenate([self._targets[kept], states]),
            np.concatenate([-self._rates[kept] << shifts[sources], self._exits << shifts]),
        )


def _drift(looseness: arb, states: int) -> arb:
    """Bound the relative change in π, which is a ratio of sums of products of n − 1 rates."""
    return (3 * states * looseness).expm1()
