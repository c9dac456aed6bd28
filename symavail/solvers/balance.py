"""Prove the error of a solution of a chain's balance equations from its residual.

Fix the weight of one state, the *anchor*. The others solve x·A = b, where A is −Q without the
anchor. A⁻¹ has no negative entry, and its row sums are the mean times to reach the anchor. So,
however the approximation x̃ was found, with its residual r = b − x̃·A:

    if v·A ≥ |r| − d and d ≥ 0,   then   |x − x̃| ≤ v + d·A⁻¹;
    if t ≥ 0 and A·t ≥ 1,         then   Σ d·A⁻¹ ≤ max t · Σ d.

The first bound is relative to each weight, however small. The second takes in what is only known
in total, such as underflow; with v = 0 it is a proof by itself. Both conditions are checked with
their rounding errors. The anchor is a likely state, so that no weight overflows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from symavail.algebra.doubles import ROUNDING, Array
from symavail.algebra.pairs import two_sum
from symavail.errors import PrecisionError
from symavail.solvers.flows import SUM_SLACK, UNDERFLOW, Arcs, VectorBall, accurate_net

# Well above 1, which leaves more of a double's range to the rare states.
ANCHOR_WEIGHT = 2.0**400
_LARGEST_WEIGHT = 2.0**900

Solve = Callable[[Array, bool, Array | None], Array]
"""Approximates b·A⁻¹, or A⁻¹·b if told to go backward, perhaps only to an allowed residual."""

Flows = Sequence[tuple[VectorBall, Arcs]]


class Balance:
    """A chain with one closed class, an anchor in it, and a way to solve its equations roughly.

    `longest_time` bounds the mean time from any state to the anchor; `times` may estimate those.
    `failure` is the message of the `PrecisionError` where nothing can be proven.
    """

    def __init__(
        self,
        moves: Sequence[Arcs],
        anchor: int,
        solve: Solve,
        failure: str,
        times: Array | None = None,
    ) -> None:
        self.moves, self.anchor, self.size = moves, anchor, moves[0].size
        self._solve, self._failure = solve, failure
        self.longest_time = self._longest_time(
            np.abs(self.solve(np.ones(self.size), True) if times is None else times)
        )

    def solve(self, right: Array, backward: bool = False, allowed: Array | None = None) -> Array:
        """Approximate right·A⁻¹ or, `backward`, A⁻¹·right."""
        result = self._solve(right, backward, allowed)
        result[self.anchor] = 0
        if not np.abs(result).max() < _LARGEST_WEIGHT:
            raise PrecisionError(self._failure)
        return result

    def error(self, residual: Array, leak: float = 0.0, floor: float = 0.0) -> tuple[Array, float]:
        """Bound residual·A⁻¹ in each state, but for a rest whose sum is bounded.

        `leak` bounds the sum of a further residual. What is below `floor` is left to the rest.
        """
        radius = np.abs(self.solve(2 * (residual - floor), allowed=residual / 2))
        deficit = np.maximum(residual + self.net(radius) + self.rounding() * self.gross(radius), 0)
        return radius, self.total_error(deficit, leak)

    def total_error(self, residual: Array, leak: float = 0.0) -> float:
        """Bound the sum of residual·A⁻¹."""
        leak += float(residual[: self.anchor].sum() + residual[self.anchor + 1 :].sum())
        leak += UNDERFLOW * self.size
        if not leak * self.longest_time < _LARGEST_WEIGHT:
            raise PrecisionError(self._failure)
        return SUM_SLACK * leak * self.longest_time

    def rounding(self, flows: Flows = ()) -> float:
        """Bound the relative error of a plain sum of the flows at one state."""
        every = [*self.moves, *(moves for _, moves in flows)]
        return ROUNDING * (sum(moves.degree + 1 for moves in every) + 8)

    def net(self, vector: Array, backward: bool = False) -> Array:
        """Return vector·Q or, `backward`, Q·vector."""
        return sum((moves.net(vector, backward) for moves in self.moves), np.zeros(self.size))

    def gross(self, vector: Array, backward: bool = False) -> Array:
        """Return the same with every term taken as positive."""
        return sum((moves.gross(vector, backward) for moves in self.moves), np.zeros(self.size))

    def _longest_time(self, times: Array) -> float:
        if times[self.anchor] or not times.max() < _LARGEST_WEIGHT:
            raise PrecisionError(self._failure)
        rounding, progress = self.rounding(), np.zeros(self.size)
        for moves in self.moves:
            for sources, targets, high, _ in moves.pieces():
                steps = high * (times[sources] - times[targets])
                np.add.at(progress, sources, steps - rounding * np.abs(steps))
        progress[self.anchor] = 1
        if not progress.min() > 0.1:
            raise PrecisionError(self._failure)
        return SUM_SLACK * float(times.max() / progress.min())


class Refinement:
    """An approximation `high` + `low` of y, and after each step a bound on its `residual`.

    y keeps its first value at the anchor. Elsewhere y·Q + Σ x·M = 0, over the pairs (x, M) of
    `flows`. If a pair of vectors that add up to f is `earned`, then Q·y + f = 0 instead.
    """

    def __init__(
        self,
        balance: Balance,
        start: Array,
        flows: Flows = (),
        earned: tuple[Array, Array] | None = None,
    ) -> None:
        self._balance, self._flows, self._earned = balance, flows, earned
        self.high, self.low = start, np.zeros(len(start))
        self.residual = np.full(len(start), np.inf)

    def start(self, allowed: Array | None = None) -> None:
        """Take a first step, in plain doubles."""
        balance, backward = self._balance, self._earned is not None
        known = self._earned[0] if self._earned else sum(m.net(x.high) for x, m in self._flows)
        step = balance.solve(known + balance.net(self.high, backward), backward, allowed)
        self.high = self.high + step

    def step(self, allowed: Array | None = None) -> Array:
        """Solve for the residual, and return the change."""
        balance, flows, backward = self._balance, self._flows, self._earned is not None
        rounding = balance.rounding(flows)
        high, low = two_sum(self.high, self.low)
        pairs = [(high, moves) for moves in balance.moves] + [(x.high, m) for x, m in flows]
        known, error = accurate_net(pairs, rounding, self._earned)
        for x, moves in flows:
            known += moves.net(x.low)
            error += moves.gross(x.radius + rounding * np.abs(x.low))
        change = balance.solve(known + balance.net(low, backward), backward, allowed)
        self.high, self.low = high, low + change
        error += rounding * balance.gross(self.low, backward)
        self.residual = SUM_SLACK * (np.abs(known + balance.net(self.low, backward)) + error)
        self.residual[balance.anchor] = 0
        return change
