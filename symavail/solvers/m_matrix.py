"""Solve a chain's balance equations in doubles, for the solvers that then prove their error.

A is −Q without one state, the *anchor*. It is an M-matrix, and its condition is the mean number
of jumps to reach the anchor, so that is a state that is often visited. The method follows from the
chain: factors if they are cheap, else sweeps, and multigrid where sweeps are slow. Nothing depends
on this module being right; `balance` has the proof.

Berman and Plemmons, Nonnegative Matrices in the Mathematical Sciences, 1994, chapter 6.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph, linalg

from symavail import limits
from symavail.algebra.doubles import Array
from symavail.caching import cached_property
from symavail.errors import LimitError, PrecisionError
from symavail.interrupts import interruptibly
from symavail.progress import progress

Indices = NDArray[np.integer[Any]]
_Method = Literal["factors", "sweeps", "multigrid"]

SCOUTING_RATE = 1e-13
RAREST_ANCHOR = 1e-3  # of the visits to any other state

# In the operations of a banded elimination, which SuperLU's ordering betters.
_WORTH_FACTORING_AT_ONCE = 3e8
_WORTH_FACTORING_AN_ARC = 2_000
_WORTH_FACTORING_FOR_MANY = 2e10
_SMALL = 20_000
_MANY_SOLUTIONS = 12

_PATIENCE = {"sweeps": 15, "multigrid": 80}  # steps, for each two digits
_WANTED = 1e-10  # by how much an iteration shrinks the residual, unless it is told
_SCOUTING_SWEEPS = 6
_SCOUTING_CYCLES = 3
_ANCHORS_TRIED = 3


class Factors:
    """The triangular factors of an M-matrix, which needs no pivoting.

    If `places` are given, the matrix has each state at its place, and is factored in that order.
    `failure` is the message of the `PrecisionError` for a matrix that is singular in doubles.
    """

    def __init__(self, matrix: Any, failure: str, places: Indices | None = None) -> None:
        self._places = places
        # Relaxed supernodes make a minimum-degree order twenty times slower here.
        tuning: dict[str, Any] = (
            {"permc_spec": "MMD_AT_PLUS_A", "relax": 1}
            if places is None
            else {"permc_spec": "NATURAL", "relax": 2, "panel_size": 2}
        )
        tuning |= {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        try:
            self._factors: Any = interruptibly(lambda: linalg.splu(matrix, **tuning))
        except RuntimeError:
            raise PrecisionError(failure) from None

    def solve(self, right: Array, transposed: bool) -> Array:
        """Return A⁻¹·right or, if `transposed`, right·A⁻¹."""
        side = "T" if transposed else "N"
        if self._places is None:
            return np.asarray(self._factors.solve(right, side))
        ordered = np.empty(len(right))
        ordered[self._places] = right
        return np.asarray(self._factors.solve(ordered, side)[self._places])


def likely_state(solve: Callable[[Array], Array], size: int) -> int:
    """Find where a chain is after very long, given x ↦ x·(`SCOUTING_RATE` − Q)⁻¹.

    Unlike a solution with an unlikely anchor, this cannot overflow.
    """
    weights = np.ones(size)
    for _ in range(3):
        weights = SCOUTING_RATE * solve(weights)
    return int(np.abs(weights).argmax())


@dataclass(frozen=True)
class Plan:
    """What was learnt about a chain, as a start for the same chain at other rates."""

    method: _Method
    anchor: int
    order: Indices | None
    jumps: Array


class MMatrix:
    """The system of a chain whose exit rates are about 1, with an `anchor` of its own choice.

    `jumps` is near A⁻¹·1. `visits` estimate the stationary weights, and `solutions` how many
    systems will be solved. Both only save work, as the `earlier` plan does.
    """

    def __init__(
        self,
        rates: sparse.csr_array,
        failure: str,
        earlier: Plan | None = None,
        visits: Array | None = None,
        solutions: float = 1,
    ) -> None:
        self._rates, self._size, self._failure = rates, rates.shape[0], failure
        self._visits = np.ones(self._size) if visits is None else visits
        self.anchor, self._order = (earlier.anchor, earlier.order) if earlier else (0, None)
        self._earlier = earlier
        self._solver: Any = None
        self._methods = self._methods_in_turn(solutions)
        for method in self._methods:
            self._method = method
            with suppress(PrecisionError), np.errstate(all="ignore"):
                if self._factor_at_a_likely_state() if method == "factors" else self._scout():
                    return
        raise PrecisionError(failure)

    @property
    def plan(self) -> Plan:
        """The choices that were made."""
        return Plan(self._method, self.anchor, self._order, self.jumps)

    def solve(self, right: Array, backward: bool, allowed: Array | None = None) -> Array:
        """Return right·A⁻¹ or, `backward`, A⁻¹·right, with zero at the anchor.

        An iteration stops at the residuals that are `allowed`, or else after about ten digits.
        """
        while (solution := self._attempt(right, backward, allowed)) is None:
            if (method := next(self._methods, None)) is None:
                raise PrecisionError(self._failure)
            if method == "multigrid":
                self._estimate_visits(method)
            self._prepare(method)
        return solution

    def _methods_in_turn(self, solutions: float) -> Iterator[_Method]:
        cheap = _WORTH_FACTORING_AT_ONCE
        before = self._earlier.method if self._earlier else None
        if solutions > _MANY_SOLUTIONS:
            is_direct = self._profile[1] < _WORTH_FACTORING_FOR_MANY
        else:
            is_direct = before == "factors" or (self._size < _SMALL and self._profile[1] < cheap)
        if not is_direct:
            if before != "multigrid":
                yield "sweeps"
            if before == "multigrid" or self._profile[1] > self._worth_factoring():
                yield "multigrid"
        if self._profile[0] > limits.FACTOR_ENTRIES:
            raise LimitError(
                f"iteration does not converge on this chain of {self._size:,} states, and its "
                f"factors may need more than the limit of {limits.FACTOR_ENTRIES:,} entries"
            )
        yield "factors"

    def _worth_factoring(self) -> float:
        return float(_WORTH_FACTORING_AT_ONCE + _WORTH_FACTORING_AN_ARC * self._rates.nnz)

    @cached_property
    def _profile(self) -> tuple[float, float]:
        """Estimate the entries and the operations of a banded elimination."""
        others = np.arange(self._size) != self.anchor
        arcs = self._rates.astype(bool)[others][:, others]
        pattern = sparse.csr_array(arcs + arcs.T + sparse.eye_array(self._size - 1, dtype=bool))
        place = np.argsort(csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True))
        first = np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1])
        widths = (place - first).astype(float)
        return float(widths.sum()), float(widths @ widths)

    def _factor_at_a_likely_state(self) -> bool:
        with suppress(PrecisionError):
            self._prepare("factors")
            visits = self.solve(self._rates[[self.anchor]].toarray()[0], False)
            if RAREST_ANCHOR * np.abs(visits).max() < 1 and self._find_jumps():
                return True
        self._solver = None  # Two sets of factors at once would double the memory.
        scout = Factors(self._matrix(SCOUTING_RATE).tocsc(), self._failure)
        self._move_anchor(likely_state(lambda x: scout.solve(x, True), self._size))
        scout = None  # type: ignore[assignment]
        self._prepare("factors")
        return self._find_jumps()

    def _scout(self) -> bool:
        """Choose the anchor for an iteration, and tell whether that converges."""
        self._estimate_visits(self._method)
        if self._visits[self.anchor] < 0.1 * self._visits.max():
            self._move_anchor(int(self._visits.argmax()))
        self._prepare(self._method)
        return self._find_jumps()

    def _estimate_visits(self, method: _Method) -> None:
        from symavail.solvers import multigrid  # Small chains do without its imports.

        self._solver = None
        if method == "sweeps":
            self._visits = multigrid.smoothed_weights(self._rates, self._visits, _SCOUTING_SWEEPS)
            return
        is_known = self._earlier is not None and self._earlier.method == method
        for count in range(_ANCHORS_TRIED * _SCOUTING_CYCLES):
            likeliest = self._visits.argmax()
            self._visits = multigrid.aggregated_weights(self._rates, self._visits)
            if (is_known or count + 1 >= _SCOUTING_CYCLES) and self._visits[likeliest] > 0.1:
                break

    def _move_anchor(self, anchor: int) -> None:
        self.anchor, self._order = anchor, None

    def _prepare(self, method: _Method) -> None:
        self._method, self._solver = method, None
        if method == "factors":
            kept = sparse.diags_array((np.arange(self._size) != self.anchor).astype(float))
            matrix = kept @ self._matrix(0.0) @ kept + (sparse.eye_array(self._size) - kept)
            self._solver = Factors(matrix.tocsc(), self._failure)
            return
        from symavail.solvers.multigrid import Multigrid

        if self._order is None:
            # Nearest to the anchor first, so that one sweep follows every way back to it.
            found = csgraph.breadth_first_order(self._rates.T, self.anchor, True, False)
            self._order = found[1:]
        order = self._order
        if len(order) == self._size - 1:
            rows = self._rates[order]
            leaks, rows = rows[:, [self.anchor]].toarray()[:, 0], rows[:, order]
            with suppress(RuntimeError):  # The coarsest chain is singular in doubles.
                weights = self._visits[order] if method == "multigrid" else None
                self._solver = Multigrid(rows, leaks, weights)

    def _matrix(self, shift: float) -> Any:
        return sparse.diags_array(self._exits + shift) - self._rates

    @cached_property
    def _exits(self) -> Array:
        return np.asarray(self._rates @ np.ones(self._size))

    def _find_jumps(self) -> bool:
        def shortfall() -> Array:
            rest: Array = 1 - (self._exits * self.jumps - self._rates @ self.jumps)
            rest[self.anchor] = 0
            return rest

        earlier = self._earlier
        self.jumps = np.zeros(self._size)
        if earlier and earlier.anchor == self.anchor and self._method != "factors":
            self.jumps = earlier.jumps
        for _ in range(3):
            if (step := self._attempt(shortfall(), True, np.full(self._size, 0.3))) is None:
                return False
            self.jumps = self.jumps + step
            if np.abs(shortfall()).max() < 0.5:
                return True
        return False

    def _attempt(self, right: Array, backward: bool, allowed: Array | None) -> Array | None:
        solver = self._solver
        if solver is None:
            return None
        if isinstance(solver, Factors):
            solution = solver.solve(right, not backward)
            solution[self.anchor] = 0
            return solution
        right = right[self._order]
        limit = _WANTED * np.abs(right).max() if allowed is None else allowed[self._order]
        with progress("Iterating", "steps") as advance:
            found = solver.solve(right, not backward, limit, _PATIENCE[self._method], advance)
        if found is None:
            return None
        solution = np.zeros(self._size)
        solution[self._order] = found
        return solution
