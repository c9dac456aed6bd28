"""Flows and sums over arrays of doubles, as if in twice their precision, with error bounds.

A product splits exactly into a double and its rounding error (Dekker). Adding and then taking
away a large power of two splits terms into heads, which add without error, and small tails.

Rump, Ogita and Oishi, SIAM Journal on Scientific Computing 31(1), 2008.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb, fmpq
from scipy import sparse

from symavail.algebra.doubles import ROUNDING, Array
from symavail.algebra.pairs import two_product
from symavail.caching import cached_property
from symavail.errors import PrecisionError
from symavail.solvers.m_matrix import Indices

RATE_BITS = 104
"""The bounds hold for all rates that agree with the given ones to so many bits."""

UNDERFLOW = 1e-300
"""More than underflow can lose at one state."""

SUM_SLACK = 1 + 2.0**-20
"""More than rounding can take from a sum of positive terms."""

_SLOWEST = 1e-150
_PIECE = 1 << 14  # of arcs at a time, which the processor's cache holds


def as_pair(number: fmpq) -> tuple[float, float]:
    """Write a rational as a double and a correction."""
    high = int(number.p) / int(number.q)
    rest = number - fmpq(*high.as_integer_ratio())
    return high, int(rest.p) / int(rest.q)


def as_pairs(numbers: Sequence[fmpq]) -> tuple[Array, Array]:
    """Write rationals, of size about 1 at most, each as a double and a correction."""
    high, low = np.array([as_pair(x) for x in numbers]).reshape(-1, 2).T
    if any(x != 0 and abs(y) < _SLOWEST for x, y in zip(numbers, high.tolist(), strict=True)):
        raise PrecisionError(
            f"the level solver takes no numbers that differ by over {1 / _SLOWEST:.0e} times"
        )
    return high, low


@dataclass(frozen=True)
class Arcs:
    """Some transitions among `size` states. Each rate is `high` + `low`, and at most 1."""

    size: int
    sources: Indices
    targets: Indices
    high: Array
    low: Array

    @cached_property
    def entering(self) -> sparse.coo_array:
        """The rates, with a row for each target."""
        return sparse.coo_array((self.high, (self.targets, self.sources)), (self.size, self.size))

    @cached_property
    def _sides(self) -> tuple[sparse.coo_array, sparse.coo_array]:
        return self.entering, self.entering.T

    @cached_property
    def leaving(self) -> Array:
        """The rate at which each state is left."""
        return np.asarray(self._sides[True] @ np.ones(self.size)).reshape(self.size)

    @cached_property
    def degree(self) -> int:
        """The most transitions that meet at one state."""
        return sum(int(np.bincount(x, minlength=1).max()) for x in (self.sources, self.targets))

    def pieces(self) -> Iterator[tuple[Indices, Indices, Array, Array]]:
        """Yield the sources, the targets and the rates of some transitions at a time."""
        for first in range(0, len(self.high), _PIECE):
            part = slice(first, first + _PIECE)
            sources, targets = (x[part].astype(np.intp) for x in (self.sources, self.targets))
            yield sources, targets, self.high[part], self.low[part]

    def net(self, vector: Array, backward: bool = False) -> Array:
        """Return the flow into each state less the flow out of it, x·Q; or, `backward`, Q·x."""
        return np.asarray(self._sides[backward] @ vector - self.leaving * vector)

    def gross(self, vector: Array, backward: bool = False) -> Array:
        """Return the same with every term taken as positive."""
        sizes = np.abs(vector)
        return np.asarray(self._sides[backward] @ sizes + self.leaving * sizes)


def accurate_net(
    flows: Sequence[tuple[Array, Arcs]], rounding: float, earned: tuple[Array, Array] | None = None
) -> tuple[Array, Array]:
    """Return Σ x·Q and a bound on its error, given the relative `rounding` of a plain sum.

    If a pair of doubles f is `earned` in each state, return f + Σ Q·x instead.
    """
    backward = earned is not None
    own, correction = earned or (np.zeros(flows[0][1].size), 0.0)
    gross = sum((moves.gross(vector, backward) for vector, moves in flows), np.abs(own))
    ceiling = np.ldexp(4.0, np.frexp(gross)[1])
    heads = _head(own, ceiling)
    tails = own - heads + correction

    def add(states: Indices, flow: Array, error: Array) -> None:
        head = _head(flow, ceiling[states])
        np.add.at(heads, states, head)
        np.add.at(tails, states, flow - head + error)

    def product(values: Array, high: Array, low: Array) -> tuple[Array, Array]:
        flow, error = two_product(values, high)
        return flow, error + values * low

    for vector, moves in flows:
        for sources, targets, *rates in moves.pieces():
            flow, error = product(vector[sources], *rates)
            add(sources, -flow, -error)
            if backward:
                add(sources, *product(vector[targets], *rates))
            else:
                add(targets, flow, error)
    net = heads + tails
    # Each tail is within one rounding of the ceiling, which is at most 8 times the gross flow.
    # Backward, a state has up to twice the terms that `rounding` counts.
    lost = 8 * (2 * rounding if backward else rounding) ** 2
    return net, rounding * np.abs(net) + (lost + 2.0 ** (1 - RATE_BITS)) * gross


@dataclass(frozen=True)
class VectorBall:
    """A vector within `radius` of `high` + `low`, but for errors that add up to `stray` at most."""

    high: Array
    low: Array
    radius: Array
    stray: float

    def total(self, rewards: Array, corrections: Array | None = None) -> arb:
        """Enclose Σ x·reward. Rewards that are not doubles come with their `corrections`."""
        earning = np.flatnonzero(rewards)
        reward, high, low = rewards[earning], self.high[earning], self.low[earning]
        terms, errors = two_product(high, reward)
        errors += low * reward
        if corrections is not None:
            errors += high * corrections[earning]
        sizes = np.abs(reward)
        rounded = 8 * ROUNDING * (np.abs(low) + ROUNDING * np.abs(high))
        radius = ((self.radius[earning] + rounded) * sizes).sum()
        radius += (self.stray + UNDERFLOW * len(earning)) * sizes.max(initial=0)
        return _sum(terms) + _sum(errors) + arb(0, SUM_SLACK * float(radius))

    def most(self, sizes: Array) -> float:
        """Bound Σ|x|·size, roughly."""
        weights = np.abs(self.high) + np.abs(self.low) + self.radius
        rest = self.stray * sizes.max(initial=0) + UNDERFLOW * len(sizes)
        return SUM_SLACK * float(weights @ sizes + rest)


def _sum(terms: Array) -> arb:
    result = arb(0)
    for _ in range(2):
        heads = _head(terms, np.ldexp(4.0, np.frexp(np.abs(terms).sum())[1]))
        result, terms = result + float(heads.sum()), terms - heads
    return result + arb(float(terms.sum()), 2 * len(terms) * ROUNDING * float(np.abs(terms).sum()))


def _head(terms: Array, ceiling: Array) -> Array:
    return (ceiling + terms) - ceiling
