"""Iteration on a large chain's M-matrix: Gauss–Seidel sweeps, aggregation, and BiCGSTAB.

A sweep settles what passes between neighbours. What is slow, such as diffusion along a queue or a
rare failure among fast services, is left to a smaller chain whose states are groups of states
with much flow between them. That chain is treated in the same way. Nothing here is proven.

Horton and Leutenegger, SIGMETRICS 1994; van der Vorst, SIAM Journal on Scientific and Statistical
Computing 13(2), 1992.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from pyamg import amg_core
from scipy import sparse
from scipy.sparse import linalg

from symavail.algebra.doubles import Array

_STRONG = 0.25  # of the largest flow between a state and a neighbour
_COARSEST = 400
_LEAST_WEIGHT = 1e-280
_SMALLEST_STEP = 1e-11  # of the residual: below that, rounding has parted it from the true one


class Multigrid:
    """An approximate inverse of A = diag(leaks + row sums of `rates`) − `rates`.

    Without `weights`, which estimate the time in each state, it is one symmetric sweep.
    """

    def __init__(self, rates: sparse.csr_array, leaks: Array, weights: Array | None) -> None:
        matrix = _m_matrix(rates, leaks)
        self.sides = matrix, sparse.csr_array(matrix.T)
        self._coarse: Multigrid | None = None
        self._factors: Any = None
        if weights is None:
            return
        if len(leaks) <= _COARSEST:
            self._factors = linalg.splu(matrix.tocsc(), diag_pivot_thresh=0)
            return
        self._groups, self._shares, sums, coarse = _aggregate(rates, weights)
        if len(sums) < len(leaks):
            self._coarse = Multigrid(coarse, _sums(self._groups, self._shares * leaks), sums)
            # A W-cycle, where its work still falls from level to level.
            self._visits = 2 if 2.5 * coarse.nnz < rates.nnz else 1

    def cycle(self, right: Array, transposed: bool, solution: Array | None = None) -> Array:
        """Approximate A⁻¹·right or, if `transposed`, right·A⁻¹."""
        if self._factors is not None:
            return np.asarray(self._factors.solve(right, "T" if transposed else "N"))
        matrix = self.sides[transposed]
        solution = np.zeros(len(right)) if solution is None else solution
        _sweep(matrix, solution, right, forward=True)
        if self._coarse is not None:
            residual, step = right - matrix @ solution, None
            summed = _sums(self._groups, residual if transposed else self._shares * residual)
            for _ in range(self._visits):
                step = self._coarse.cycle(summed, transposed, step)
            assert step is not None
            solution += self._shares * step[self._groups] if transposed else step[self._groups]
        _sweep(matrix, solution, right, forward=False)
        return solution

    def solve(
        self,
        right: Array,
        transposed: bool,
        allowed: Array | float,
        steps: int,
        advance: Callable[..., Any],
    ) -> Array | None:
        """Iterate until each residual is `allowed`, or rounding is near. None if that is slow.

        The residuals are measured in units of what is allowed, so that rare states count too.
        """
        matrix = self.sides[transposed]
        with np.errstate(all="ignore"):
            first = np.abs(right / allowed).max() if right.any() else 0
            if first <= 1:
                return np.zeros(len(right))
            unit, goal = allowed * first, max(1 / first, _SMALLEST_STEP)
            solution, residual = np.zeros(len(right)), right / unit
            # The usual choice, the first residual, is often sparse, and the method breaks down.
            shadow = np.random.default_rng(0).random(len(right))
            direction, overlap = residual.copy(), shadow @ residual
            best, best_at = 1.0, 0
            for count in range(10 * steps):
                advance(1)
                step = self.cycle(direction * unit, transposed)
                image = matrix @ step / unit
                length = overlap / (shadow @ image)
                solution += length * step
                residual -= length * image
                if np.abs(residual).max() <= goal:
                    return solution
                step = self.cycle(residual * unit, transposed)
                change = matrix @ step / unit
                damping = (change @ residual) / (change @ change)
                solution += damping * step
                residual -= damping * change
                size = np.abs(residual).max()
                if size <= goal:
                    return solution
                if size < best / 100:
                    best, best_at = size, count
                if not np.isfinite(size) or count - best_at >= steps:
                    break
                before, overlap = overlap, shadow @ residual
                direction -= damping * image
                direction *= overlap / before * length / damping
                direction += residual
        return None


def smoothed_weights(rates: sparse.csr_array, weights: Array, sweeps: int) -> Array:
    """Bring an estimate of the stationary weights nearer, by symmetric sweeps."""
    matrix, nothing = _m_matrix(rates, 0.0).T.tocsr(), np.zeros(len(weights))
    weights = weights.copy()
    for _ in range(sweeps):
        _sweep(matrix, weights, nothing, forward=True)
        _sweep(matrix, weights, nothing, forward=False)
    return np.asarray(np.maximum(weights / weights.max(), _LEAST_WEIGHT))


def aggregated_weights(rates: sparse.csr_array, weights: Array) -> Array:
    """Bring an estimate nearer by one cycle over all levels. Nothing is subtracted."""
    weights = smoothed_weights(rates, weights, 2)
    groups, shares, sums, coarse = _aggregate(rates, weights)
    if 1 < len(sums) < len(weights):
        weights = shares * aggregated_weights(coarse, sums)[groups]
    return smoothed_weights(rates, weights, 1)


def _aggregate(
    rates: sparse.csr_array, weights: Array
) -> tuple[Any, Array, Array, sparse.csr_array]:
    """Return each state's group and its share of it, the groups' weights, and their chain."""
    size, counts = len(weights), np.diff(rates.indptr)
    groups = _groups(_with_entries(rates, rates.data * np.repeat(weights, counts)))
    sums = _sums(groups, weights)
    shares = weights / sums[groups]
    sources, targets = np.repeat(groups, counts), groups[rates.indices]
    kept = sources != targets
    entries = (rates.data * np.repeat(shares, counts))[kept]
    size = len(sums)
    return (
        groups,
        shares,
        sums,
        sparse.csr_array((entries, (sources[kept], targets[kept])), (size, size)),
    )


def _groups(flows: sparse.csr_array) -> Any:
    """Gather around a state those neighbours for which it is a main partner in flow."""
    size, both = flows.shape[0], sparse.csr_array(flows + flows.T)
    largest = both.max(axis=1).toarray().ravel()
    both.data[both.data < _STRONG * largest[both.indices]] = 0
    both.eliminate_zeros()
    groups, centres = np.empty(size, both.indices.dtype), np.empty(size, both.indices.dtype)
    amg_core.naive_aggregation(size, both.indptr, both.indices, groups, centres)
    groups -= 1
    # A state that is left alone joins the group of a main partner.
    alone = np.bincount(groups)[groups] == 1
    partners = np.repeat(np.arange(size), np.diff(both.indptr))
    joins = alone[both.indices] & ~alone[partners]
    groups[both.indices[joins]] = groups[partners[joins]]
    numbers = np.cumsum(np.bincount(groups) > 0, dtype=np.int32) - 1
    return numbers[groups]


def _sums(groups: Any, amounts: Array) -> Array:
    return np.asarray(np.bincount(groups, amounts), np.float64)


def _with_entries(pattern: sparse.csr_array, entries: Array) -> sparse.csr_array:
    return sparse.csr_array((entries, pattern.indices, pattern.indptr), pattern.shape)


def _m_matrix(rates: sparse.csr_array, leaks: Array | float) -> sparse.csr_array:
    exits = rates @ np.ones(rates.shape[0]) + leaks
    return sparse.csr_array(sparse.diags_array(exits, format="csr") - rates)


def _sweep(matrix: sparse.csr_array, solution: Array, right: Array, forward: bool) -> None:
    rows = (0, len(right), 1) if forward else (len(right) - 1, -1, -1)
    amg_core.gauss_seidel(matrix.indptr, matrix.indices, matrix.data, solution, right, *rows)
