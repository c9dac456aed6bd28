"""The stationary weights of a finite level-structured chain, in doubles, with a proven error.

The chain is factored in the order of a nested dissection, and `balance` proves the error.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import sparse

from symavail.algebra.doubles import Array
from symavail.errors import PrecisionError
from symavail.solvers.balance import ANCHOR_WEIGHT, Balance, Flows, Refinement
from symavail.solvers.flows import SUM_SLACK, UNDERFLOW, Arcs, VectorBall
from symavail.solvers.levels.order import dissection
from symavail.solvers.m_matrix import SCOUTING_RATE, Factors, Indices, likely_state

_RAREST_ANCHOR = 1e-4
_REFINEMENTS = 6
_SETTLED = 1e-8
_TOO_STIFF = (
    "the level solver cannot bound its error: the chain takes too many steps, "
    "about 1e14 or more, to pass between some of its states"
)


class LevelSolver:
    """A chain with one closed class, factored. `guess` is a state that is thought to be likely.

    `weights` is in proportion to the stationary distribution, and `longest_time` bounds the mean
    time from any state to the anchor.
    """

    def __init__(
        self, levels: Indices, phases: Indices, moves: Sequence[Arcs], guess: int | None = None
    ) -> None:
        self._moves, self._size = moves, len(levels)
        self._places = dissection(levels, phases, *self._ends())
        if guess is not None:
            with suppress(PrecisionError):
                self._anchor_at(guess)
                if _RAREST_ANCHOR * self.weights.high.max() <= ANCHOR_WEIGHT:
                    return
        self._factor(None, SCOUTING_RATE)
        self._anchor_at(likely_state(self._solve, self._size))

    def response(self, flows: Flows, leak: float) -> VectorBall:
        """Solve y·Q + Σ x·M = e for the pairs (x, M), with y zero at the anchor and Σ|e| ≤ `leak`.

        The Taylor coefficients of the weights in any rates follow one from another in this way.
        """
        return self._enclose(0.0, flows, leak)

    def imbalance(self, weights: Array) -> float:
        """Bound Σ|x·Q|."""
        balance = self._balance
        net = np.abs(balance.net(weights)) + balance.rounding() * balance.gross(weights)
        return SUM_SLACK * float(net.sum()) + UNDERFLOW * self._size

    def _anchor_at(self, anchor: int) -> None:
        self._factor(anchor, 0.0)
        self._balance = Balance(self._moves, anchor, self._solve, _TOO_STIFF)
        self.longest_time = self._balance.longest_time
        self.weights = self._enclose(ANCHOR_WEIGHT, (), 0.0)

    def _factor(self, anchor: int | None, shift: float) -> None:
        """Factor the transpose of shift − Q, with the anchor's row and column those of I."""
        for holder in ("_solve", "_balance"):  # Two sets of factors would double the memory.
            self.__dict__.pop(holder, None)
        states = np.arange(self._size)
        columns, rows = (np.concatenate([states, ends]) for ends in self._ends())
        leaving = sum((x.leaving for x in self._moves), np.full(self._size, shift))
        entries = np.concatenate([leaving, *(-x.high for x in self._moves)])
        if anchor is not None:
            entries[(rows == anchor) | (columns == anchor)] = 0
            entries[anchor] = 1
        matrix = sparse.csc_array((entries, (self._places[rows], self._places[columns])))
        del rows, columns, entries
        # Not a method: `Balance` keeps it, and the cycle would keep the factors after their use.
        self._solve = partial(_solve, Factors(matrix, _TOO_STIFF, self._places))

    def _ends(self) -> tuple[Indices, Indices]:
        sources = np.concatenate([moves.sources for moves in self._moves])
        return sources, np.concatenate([moves.targets for moves in self._moves])

    def _enclose(self, at_anchor: float, flows: Flows, leak: float) -> VectorBall:
        start = np.zeros(self._size)
        start[self._balance.anchor] = at_anchor
        found = Refinement(self._balance, start, flows)
        found.start()
        for _ in range(_REFINEMENTS):
            if np.abs(found.step()).max() <= _SETTLED * np.abs(found.high).max():
                break
        leak += sum(2 * x.stray * float(moves.leaving.max()) for x, moves in flows)
        return VectorBall(found.high, found.low, *self._balance.error(found.residual, leak))


def _solve(
    factors: Factors, right: Array, backward: bool = False, allowed: Array | None = None
) -> Array:
    return factors.solve(right, backward)
