"""Iterate on a large chain's M-matrix, by BiCGSTAB over sweeps or multigrid. Nothing is proven.

Van der Vorst, SIAM Journal on Scientific and Statistical Computing 13(2), 1992.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from symavail.algebra.doubles import Array
from symavail.progress import progress
from symavail.solvers.multigrid import Multigrid

_PATIENCE_WITH_SWEEPS, _PATIENCE_WITH_MULTIGRID = 15, 40  # steps, for each two digits
_RESTARTS = 3

# Of the first residual:
_WANTED = 1e-10  # unless another is allowed
_SMALLEST = 1e-11  # Below that, rounding has parted the residual from the true one.
_LEAST_GAIN = 1e-2
_ASTRAY = 1e16

_DEEP = 40  # steps from the anchor
_JUMPS_A_STEP = 64
_SMOOTHING_SWEEPS = 12


class Order(NamedTuple):
    """The other `states` that lead to an `anchor`, nearest first, and how many are how far.

    In this order, one sweep follows every shortest way back to the anchor.
    """

    anchor: int
    states: NDArray[Any]
    widths: NDArray[Any]


def by_distance(rates: sparse.csr_array, anchor: int) -> Order:
    """Order the states by the fewest jumps that take them to the anchor."""
    states, parents = csgraph.breadth_first_order(rates.T, anchor)
    places = np.zeros(len(parents), np.int64)
    places[states] = np.arange(len(states))
    nearer, ends = places[parents[states[1:]]], [0]
    while ends[-1] < len(nearer):
        ends.append(int(nearer.searchsorted(ends[-1], "right")))
    return Order(anchor, states[1:], np.diff(ends))


class Iteration:
    """Sweeps in an `order` or, given `weights` that estimate the stationary ones, multigrid.

    `cycles` counts those of the last solution.
    """

    def __init__(self, rates: sparse.csr_array, order: Order, weights: Array | None) -> None:
        self._order, self.cycles = order, 0
        self._patience = _PATIENCE_WITH_SWEEPS if weights is None else _PATIENCE_WITH_MULTIGRID
        rows = rates[order.states]
        leaks, rows = rows[:, [order.anchor]].toarray()[:, 0], rows[:, order.states]
        self._cycle = Multigrid(rows, leaks, None if weights is None else weights[order.states])

    def solve(self, right: Array, transposed: bool, allowed: Array | None) -> Array | None:
        """Iterate until each residual is `allowed`, or rounding is near. None if that is slow.

        The residuals are measured in units of what is allowed, so that rare states count too.
        """
        matrix, right = self._cycle.sides[transposed], right[self._order.states]
        limit = _WANTED * np.abs(right).max() if allowed is None else allowed[self._order.states]
        solution, self.cycles = np.zeros(len(right)), 0

        def apply(residual: Array) -> tuple[Array, Array]:
            self.cycles += 1
            advance(1)
            step = self._cycle.cycle(residual * unit, transposed)
            return step, matrix @ step / unit

        with np.errstate(all="ignore"), progress("Iterating", "steps") as advance:
            if not right.any() or (first := np.abs(right / limit).max()) <= 1:
                return self._in_place(solution)
            unit, goal = limit * first, max(1 / first, _SMALLEST)
            residual = right / unit
            for _ in range(_RESTARTS):
                if not _bicgstab(apply, solution, residual, goal, self._patience):
                    break
                # After a large step astray, the residual that was carried along is wrong.
                residual = (right - matrix @ solution) / unit
                if np.abs(residual).max() <= max(2 * goal, _LEAST_GAIN):
                    return self._in_place(solution)
        return None

    def drift_bound(self) -> Array | None:
        """Find a t with A·t > ½ by smoothing the distances, if a deep chain drifts to the anchor.

        Solving A·t = 1 would take a sweep for every few steps of the largest distance.
        """
        widths = self._order.widths
        if len(widths) < _DEEP:
            return None
        jumps = _JUMPS_A_STEP * np.repeat(np.arange(1.0, len(widths) + 1), widths)
        for _ in range(_SMOOTHING_SWEEPS):
            self._cycle.cycle(np.ones(len(jumps)), False, jumps)
            if (self._cycle.sides[False] @ jumps).min() > 0.5:
                return self._in_place(jumps)
        return None

    def _in_place(self, ordered: Array) -> Array:
        vector = np.zeros(len(ordered) + 1)
        vector[self._order.states] = ordered
        return vector


def _bicgstab(
    apply: Callable[[Array], tuple[Array, Array]],
    solution: Array,
    residual: Array,
    goal: float,
    patience: int,
) -> bool:
    """Improve a solution in place. `apply` gives a residual's approximate step, and its effect.

    Give up if two digits take more steps than `patience`.
    """
    # The usual choice, the first residual, is often sparse, and the method breaks down.
    shadow = np.random.default_rng(0).random(len(residual))
    direction, overlap = residual.copy(), shadow @ residual
    best, idle = np.abs(residual).max(), 0
    while idle < patience:
        step, image = apply(direction)
        length = overlap / (shadow @ image)
        solution += length * step
        residual -= length * image
        if np.abs(residual).max() <= goal:
            return True
        step, change = apply(residual)
        damping = (change @ residual) / (change @ change)
        solution += damping * step
        residual -= damping * change
        if not goal < (size := np.abs(residual).max()) < _ASTRAY:
            return bool(size <= goal)
        best, idle = (size, 0) if size < best / 100 else (best, idle + 1)
        before, overlap = overlap, shadow @ residual
        direction -= damping * image
        direction *= overlap / before * length / damping
        direction += residual
    return False
