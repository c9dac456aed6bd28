"""A large chain's steady-state mean and its derivatives, to about 20 digits, in pairs of doubles.

The visits x are refined only as far as a reward needs. Their residual is at most ε·s, where s is
x itself above a floor, so their error is at most ε·s·A⁻¹. A reward of likely states needs only the
sum of that. For a rare one, the floor is lowered beneath it, and s·A⁻¹ is bounded in each state.

With A·h = r − π·r, the derivative by the rate from i to j is π_i·(h_j − h_i). A residual ρ in h
changes the sum over any arcs of one rate q by at most π·|Q|·A⁻¹·|ρ| / q, which s·A⁻¹ bounds too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from flint import arb, fmpq

from symavail.algebra.doubles import ROUNDING, Array
from symavail.algebra.pairs import two_sum
from symavail.caching import cached_property
from symavail.progress import progress
from symavail.solvers.arrays import Indices
from symavail.solvers.balance import ANCHOR_WEIGHT, Refinement
from symavail.solvers.flows import RATE_BITS, SUM_SLACK, UNDERFLOW, VectorBall, as_pair
from symavail.solvers.numeric.problem import Generator
from symavail.solvers.numeric.scaled import ScaledChain

_RARE = 2.0**-16  # a share of the visits below which each state's error is bounded by itself
_RAREST = 2.0**-900
_DESCENT = 1e-8
_STEPS = 60
_STEPS_WITHOUT_GAIN = 3
_ATTEMPTS = 3
_PIECE = 1 << 16


class Reward:
    """A reward as its `pivot`, the amount in one state, and the rest in units of `largest`."""

    def __init__(self, kinds: Indices, amounts: Sequence[arb], state: int) -> None:
        self.kinds, self.pivot = kinds, amounts[kinds[state]]
        rests = [x - self.pivot for x in amounts]
        rests[kinds[state]] = arb(0)
        # Signed, so that a set of states and its complement are one reward.
        largest = max((x.mid() for x in rests), key=abs)
        self.largest = arb(1) if largest == 0 else largest
        self.rests = [x / self.largest for x in rests]
        self.is_constant = all(x == 0 for x in rests)

    def less(self, amount: arb, stays: Array) -> tuple[Array, Array, Array]:
        """Return what a visit earns above `amount`, as a pair of doubles, and its radius."""
        table = np.array([_pair_and_radius(x - amount) for x in self.rests])
        high, low, radius = (column[self.kinds] * stays for column in table.T)
        return high, low, radius + np.where(table[:, 2], UNDERFLOW, 0)[self.kinds]


class PairSolution:
    """The steady state of a chain with positive rates. It keeps what it has found."""

    def __init__(self, generator: Generator, chain: ScaledChain) -> None:
        self._generator, self._chain, self._balance = generator, chain, chain.balance
        balance, size = chain.balance, generator.size
        start = np.zeros(size)
        if chain.visits is not None and chain.visits[balance.anchor] > 1e-6:
            start = chain.visits * (ANCHOR_WEIGHT / chain.visits[balance.anchor])
        start[balance.anchor] = ANCHOR_WEIGHT
        self._visits = Refinement(balance, start)
        self._visits.start(np.full(size, 1e-10 * ANCHOR_WEIGHT))
        self._likeliest = int(self.times.argmax())
        self._noise = 128 * balance.rounding() ** 2 + 2.0 ** (4 - RATE_BITS)
        self._rarity = 1.0
        # s, and the bound on s·A⁻¹ in each state and in total.
        self._envelope: tuple[Array, Array, float] | None = None
        self._ball: tuple[VectorBall, arb] | None = None
        self._bias: _Bias | None = None

    @property
    def times(self) -> Array:
        """An estimate of the time in each state, up to a factor."""
        return np.abs(self._visits.high) * self._chain.stays

    def known_share(self, state: int) -> arb:
        """Enclose one state's probability, as narrowly as it is known so far."""
        if self._ball is None:
            return arb.nan()
        visits, whole = self._ball
        own = arb(float(visits.high[state])) + float(visits.low[state])
        error = SUM_SLACK * float(visits.radius[state] + visits.stray)
        return (own + arb(0, error)) * float(self._chain.stays[state]) / whole

    def mean(self, kinds: Indices, amounts: Sequence[arb], bits: int, drift: arb) -> arb:
        """Enclose π·r, if π may be off by a relative `drift`. State i earns amounts[kinds[i]]."""
        reward = Reward(kinds, amounts, self._likeliest)

        def enclose(bits: float) -> tuple[arb, arb]:
            rest, gross = self._rest(reward, bits)
            mean = reward.pivot + reward.largest * rest
            found = mean + arb(0, (drift * gross * abs(reward.largest)).upper())
            # Near the pivot, as an availability is near 1, the gap is what people read.
            return found, max(mean.rad() / abs(mean.mid()), rest.rad() / gross.mid())

        return reward.pivot if reward.is_constant else _to_accuracy(enclose, bits)

    def slope(
        self,
        kinds: Indices,
        amounts: Sequence[arb],
        slopes: Mapping[int, fmpq],
        rates: Sequence[arb],
        bits: int,
    ) -> arb:
        """Enclose the derivative of π·r, given those of the rates of some kinds."""
        reward = Reward(kinds, amounts, self._likeliest)
        if not slopes or reward.is_constant:
            return arb(0)
        if self._bias is None or not self._bias.is_of(reward):
            self._bias = None  # Its memory is free for the next.
            self._bias = _Bias(reward)
        bias = self._bias
        steepest = max((abs(c) / rates[kind]).upper() for kind, c in slopes.items())
        unit = arb(2) ** -int(self._chain.exponents.min())

        def enclose(bits: float) -> tuple[arb, arb]:
            if bias.bits < bits:
                self._refine_bias(bias, bits + 8)  # to spare, for parameters of less effect
            for kind in slopes.keys() - bias.flows.keys():
                bias.flows[kind] = self._flow(bias, kind)
            flow = sum((bias.flows[kind] * c for kind, c in slopes.items()), arb(0))
            error = arb(0, (steepest * bias.error).upper())
            found = (flow * unit + error) * reward.largest / bias.whole
            return found, found.rad() / abs(found.mid())

        return _to_accuracy(enclose, bits, bias.bits)

    def _rest(self, reward: Reward, bits: float, depth: float = 1) -> tuple[arb, arb]:
        """Enclose the mean of the rest of a reward, and bound the mean of its size."""
        high, low, radius = reward.less(arb(0), self._chain.stays)
        sizes = np.abs(high)
        visits, whole = self._refined(sizes, bits, depth)
        rest = visits.total(high, low) + arb(0, visits.most(radius))
        return rest / whole, (visits.most(sizes + radius) / whole).upper()

    def _refined(self, sizes: Array, bits: float, depth: float) -> tuple[VectorBall, arb]:
        """Enclose the visits, so that a reward of these `sizes` gets `bits`, and their time.

        The floor is at `depth` times the reward's share of the visits.
        """
        visits, stays = self._visits, self._chain.stays

        def allowed() -> Array:
            weights = np.abs(visits.high)
            shares = (weights @ x / (weights.sum() * x.max()) for x in (sizes, stays) if x.any())
            faintest = weights.mean() * self._rarity * _DESCENT
            self._chain.system.guide((weights + faintest) / ANCHOR_WEIGHT)
            wanted = max(min(self._rarity, depth * min(shares)), _RAREST)
            while True:
                # Residuals are weighed by the visits, so the floor sinks only as those are known.
                self._rarity = max(wanted, self._rarity * _DESCENT)
                tolerance = 2.0**-bits / (8 * self._balance.longest_time)
                tolerance *= 1 if self._rarity < _RARE else self._rarity
                limit = max(tolerance, self._noise) * self._shape()
                if self._rarity == wanted or (visits.residual > limit).any():
                    return limit

        if _refine(visits, allowed) or self._ball is None or self._needs_an_envelope():
            if self._needs_an_envelope():
                shape = self._shape()
                if self._rarity < _RARE:
                    self._envelope = shape, *self._balance.error(shape, floor=self._floor())
                else:
                    self._envelope = shape, np.zeros(len(shape)), self._balance.total_error(shape)
            assert self._envelope is not None
            shape, radius, stray = self._envelope
            factor = SUM_SLACK * float(((visits.residual + UNDERFLOW) / shape).max()) + UNDERFLOW
            ball = VectorBall(visits.high, visits.low, factor * radius, factor * stray + UNDERFLOW)
            self._ball = ball, ball.total(stays)
        return self._ball

    def _shape(self) -> Array:
        return np.abs(self._visits.high) + self._floor()

    def _floor(self) -> float:
        mean = float(np.abs(self._visits.high).mean())
        return mean * (self._rarity if self._rarity < _RARE else 1)

    def _needs_an_envelope(self) -> bool:
        if self._envelope is None or (self._rarity < _RARE and not self._envelope[1].any()):
            return True
        ratios = self._envelope[0] / self._shape()
        return bool(ratios.max() > 2 or ratios.min() < 0.5)

    def _refine_bias(self, bias: _Bias, bits: float) -> None:
        """Solve for h, and bound what its residual can change."""
        balance, stays = self._balance, self._chain.stays
        longest = balance.longest_time
        # Sweeps are slow to settle h far from the anchor, which a lower floor makes needless.
        depth = 2.0**-bits / longest if self._chain.system.drifts else 1
        # An error in the mean is a residual of h in every state, so that needs more bits.
        rest, gross = self._rest(bias.reward, bits + math.log2(2 * longest), depth)
        assert self._ball is not None
        assert self._envelope is not None
        (visits, bias.whole), (shape, radius, stray) = self._ball, self._envelope
        high, low, loose = bias.reward.less(rest, stays)
        earlier, values = bias.values, Refinement(balance, np.zeros(len(high)), earned=(high, low))
        bias.values = values
        share = float(gross * bias.whole) * 2.0**-bits / (8 * longest)
        least = np.full(len(high), share / shape.sum())
        least += (share / len(high) / shape if self._rarity < _RARE else 0) + UNDERFLOW

        def allowed() -> Array:
            gross = balance.gross(values.high, True) + np.abs(high)
            return np.asarray(least + self._noise * gross)

        if earlier is None:
            values.start(least)
        else:
            values.high, values.low = earlier.high, earlier.low
        _refine(values, allowed)
        residual = values.residual + loose + UNDERFLOW
        residual[balance.anchor] = 0
        # Exit rates are below 1, so the flows through a state are twice its visits at most.
        above = SUM_SLACK * float(
            ((np.abs(visits.high) + np.abs(visits.low) + visits.radius) / shape).max()
        )
        nothing = np.zeros(len(high))
        envelope = VectorBall(
            nothing, nothing, above * radius, above * stray + visits.stray * longest
        )
        bias.error = 2 * SUM_SLACK * arb(envelope.most(residual))
        bias.visits, bias.bits, bias.flows = visits, bits, {}

    def _flow(self, bias: _Bias, kind: int) -> arb:
        """Enclose Σ time_i·(h_j − h_i) over the arcs of one kind."""
        moves, visits, values = self._chain.moves, bias.visits, bias.values
        assert values is not None
        order, ends = self._arcs_by_kind
        flow = arb(0)
        for first in range(ends[kind], ends[kind + 1], _PIECE):
            arcs = order[first : min(first + _PIECE, ends[kind + 1])]
            i, j = moves.sources[arcs].astype(np.intp), moves.targets[arcs].astype(np.intp)
            high, low = two_sum(values.high[j], -values.high[i])
            to, back = values.low[j], values.low[i]
            slack = 4 * ROUNDING * (np.abs(low) + np.abs(to) + np.abs(back))
            high, low = two_sum(high, low + (to - back))
            stays = self._chain.stays[i]
            stray = visits.stray * moves.degree  # A state may be the source of several arcs.
            at = replace(
                visits, high=visits.high[i], low=visits.low[i], radius=visits.radius[i], stray=stray
            )
            flow += at.total(high * stays, low * stays) + arb(0, at.most(slack * stays + UNDERFLOW))
        return flow

    @cached_property
    def _arcs_by_kind(self) -> tuple[Indices, list[int]]:
        kinds, count = self._generator.kinds, len(self._generator.forms)
        order = np.argsort(kinds.astype(np.min_scalar_type(count)), kind="stable")
        return order.astype(np.int32), [0, *np.bincount(kinds, minlength=count).cumsum().tolist()]


class _Bias:
    """h for one reward, and what follows from it, to some `bits`."""

    visits: VectorBall
    whole: arb
    error: arb

    def __init__(self, reward: Reward) -> None:
        self.reward, self.bits = reward, 0.0
        self.values: Refinement | None = None
        self.flows: dict[int, arb] = {}

    def is_of(self, other: Reward) -> bool:
        """Tell whether the rest of another reward lies within this one's, in every state."""
        own = self.reward
        if own.kinds is other.kinds:
            pairs = [(k, k) for k in range(len(own.rests))]
        else:
            codes = own.kinds.astype(np.int64) * len(other.rests) + other.kinds
            pairs = [divmod(code, len(other.rests)) for code in np.unique(codes).tolist()]
        return all(own.rests[a].contains(other.rests[b]) for a, b in pairs)


def _to_accuracy(enclose: Callable[[float], tuple[arb, arb]], bits: int, known: float = 0) -> arb:
    """Ask for more bits while terms cancel. `enclose` returns a ball and its relative error."""
    asked = max(float(bits), known)
    for _ in range(_ATTEMPTS):
        ball, error = enclose(asked)
        if error < arb(2) ** -bits or asked >= RATE_BITS:
            break
        lacking = bits + math.log2(float(error)) if error < 0.25 else RATE_BITS
        asked = min(asked + lacking + 6, RATE_BITS)
    return ball


def _refine(solution: Refinement, allowed: Callable[[], Array]) -> bool:
    """Take steps until the residual is allowed, or they gain nothing. Tell if any was taken."""
    idle = 0
    with np.errstate(over="ignore"), progress("Refining", "rounds") as advance:
        for count in range(_STEPS):
            limit = allowed()
            before = (solution.residual / limit).max()
            if before <= 1 or idle >= _STEPS_WITHOUT_GAIN:
                return count > 0
            solution.step(limit / 4)
            idle = 0 if 4 * (solution.residual / limit).max() < before else idle + 1
            advance(1)
    return True


def _pair_and_radius(ball: arb) -> tuple[float, float, float]:
    if ball == 0:
        return 0.0, 0.0, 0.0
    high, low = as_pair(ball.mid().fmpq())
    return high, low, SUM_SLACK * (float(ball.rad()) + abs(high) * 2.0**-RATE_BITS) + UNDERFLOW
