"""Solve a chain's balance equations in doubles, for the solvers that then prove their error.

A is −Q without one state, the *anchor*. It is an M-matrix, and its condition is the mean number
of jumps to reach the anchor, so that is a state that is often visited. The method follows from the
chain: factors if they are cheap, else sweeps, and multigrid where sweeps are slow. Nothing depends
on this module being right; `balance` has the proof.

Berman and Plemmons, Nonnegative Matrices in the Mathematical Sciences, 1994, chapter 6.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from symavail import limits
from symavail.algebra.doubles import Array
from symavail.caching import cached_property
from symavail.errors import LimitError, PrecisionError
from symavail.solvers.superlu import SparseLU

if TYPE_CHECKING:
    from symavail.solvers.iteration import Iteration, Order

Indices = NDArray[np.integer[Any]]
_Method = Literal["sweeps", "guided multigrid", "multigrid", "careful multigrid", "factors"]

SCOUTING_RATE = 1e-13
# Of the visits to any other state. Moving the anchor costs factors far more than it costs sweeps.
_RAREST_ANCHOR, _RAREST_ANCHOR_IN_ITERATION = 1e-3, 0.1

# In the operations of a banded elimination, which SuperLU's ordering betters.
_WORTH_FACTORING_AT_ONCE = 3e8
_WORTH_FACTORING_AN_ARC = 2_000
_WORTH_FACTORING_FOR_MANY = 2e10
_ITERATING_AN_ARC = 500
_SMALL = 20_000  # states; ordering more costs as much as the sweeps that may well suffice
_MANY_SOLUTIONS = 12

_SCOUTING_CYCLES = {"multigrid": 4, "careful multigrid": 12}
_SLOW = 40  # cycles in one solution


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
            self._factors = SparseLU(matrix, **tuning)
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


class Plan(NamedTuple):
    """What was learnt about a chain, as a start for the same chain at other rates."""

    method: _Method
    anchor: int
    order: Order | None
    jumps: Array | None


class MMatrix:
    """The system of a chain whose exit rates are about 1, with an `anchor` of its own choice.

    `jumps` is near A⁻¹·1 or, if the chain `drifts` to the anchor from afar, above it. An `earlier`
    plan, and `visits` that estimate the stationary weights, only save work.
    """

    def __init__(
        self,
        rates: sparse.csr_array,
        failure: str,
        earlier: Plan | None = None,
        visits: Array | None = None,
    ) -> None:
        self._rates, self._size, self._failure = rates, rates.shape[0], failure
        self._visits, self._guide = np.ones(self._size) if visits is None else visits, visits
        self._method, self.anchor, self._order, jumps = earlier or Plan("sweeps", 0, None, None)
        self.jumps: Array
        self._solver: Factors | Iteration | None = None
        self._untried, self.drifts = self._methods(), False
        anchor = self.anchor
        while True:
            self._take_next_method()
            with suppress(PrecisionError), np.errstate(all="ignore"):
                if self._method == "factors":
                    if self._factor_at_a_likely_state():
                        return
                    continue
                self._estimate_visits()
                if self._visits[self.anchor] < _RAREST_ANCHOR_IN_ITERATION * self._visits.max():
                    self.anchor = int(self._visits.argmax())
                self._prepare()
                if self._find_jumps(jumps if anchor == self.anchor else None):
                    return

    @property
    def plan(self) -> Plan:
        """The choices that were made."""
        return Plan(self._method, self.anchor, self._order, None if self.drifts else self.jumps)

    def expect(self, solutions: float) -> None:
        """Prepare for so many solutions, for which dearer factors pay."""
        is_open = solutions > _MANY_SOLUTIONS and self._method != "factors"
        saved = solutions * _ITERATING_AN_ARC * self._rates.nnz
        if is_open and self._is_worth_factoring(min(saved, _WORTH_FACTORING_FOR_MANY)):
            self._method = "factors"
            self._prepare()

    def guide(self, visits: Array) -> None:
        """Offer better weights, by which to group the states if multigrid is slow."""
        self._guide = visits

    def solve(self, right: Array, backward: bool, allowed: Array | None = None) -> Array:
        """Return right·A⁻¹ or, `backward`, A⁻¹·right, with zero at the anchor.

        An iteration stops at the residuals that are `allowed`, or else after about ten digits.
        """
        is_slow = "multigrid" in self._method and getattr(self._solver, "cycles", 0) > _SLOW
        if is_slow and self._guide is not None:
            self._solver = None
        while (solution := self._attempt(right, backward, allowed)) is None:
            if "multigrid" not in self._method or self._guide is None:
                self._take_next_method()
            if self._method != "factors" and self._guide is not None:
                self._visits, self._guide = self._guide, None
            elif self._method != "factors":
                self._estimate_visits()
            self._prepare()
        return solution

    def _methods(self) -> list[_Method]:
        """List the methods to try in turn, given the one that served before."""
        if self._method == "factors" or (
            self._size < _SMALL and self._is_worth_factoring(_WORTH_FACTORING_AT_ONCE)
        ):
            return ["factors"]
        is_guided = self._method != "sweeps" and self._guide is not None
        return [
            "guided multigrid" if is_guided else "sweeps",
            "multigrid",
            "careful multigrid",
            "factors",
        ]

    def _take_next_method(self) -> None:
        self._solver = None
        if not self._untried:
            raise PrecisionError(self._failure)
        self._method = self._untried.pop(0)
        budget = _WORTH_FACTORING_AT_ONCE + _WORTH_FACTORING_AN_ARC * self._rates.nnz
        if self._method == "multigrid" and self._is_worth_factoring(budget):
            self._method, self._untried = "factors", []
        if self._method == "factors" and self._profile[0] > limits.FACTOR_ENTRIES:
            raise LimitError(
                f"iteration does not converge on this chain of {self._size:,} states, and its "
                f"factors may need more than the limit of {limits.FACTOR_ENTRIES:,} entries"
            )

    def _is_worth_factoring(self, budget: float) -> bool:
        if self._order is not None and self._size > _SMALL:
            # The states at one distance make a band. A very wide one saves finding a better order.
            width = self._size / max(len(self._order.widths), 1)
            if self._size * width**2 > 100 * budget:
                return False
        return self._profile[1] <= budget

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
            self._prepare()
            visits = self.solve(self._rates[[self.anchor]].toarray()[0], False)
            if _RAREST_ANCHOR * np.abs(visits).max() < 1 and self._find_jumps(None):
                return True
        self._solver = None  # Two sets of factors at once would double the memory.
        matrix = sparse.csc_array(self._matrix(SCOUTING_RATE).T)
        self.anchor = likely_state(
            partial(Factors(matrix, self._failure).solve, transposed=False), self._size
        )
        self._prepare()
        return self._find_jumps(None)

    def _estimate_visits(self) -> None:
        from symavail.solvers import multigrid  # Small chains do without its imports.

        rates, visits, self._guide = self._rates, self._visits, None
        if self._method == "sweeps":
            visits = multigrid.smoothed_weights(rates, visits)
        elif self._method == "guided multigrid":
            visits = multigrid.aggregated_weights(rates, visits)
        else:
            cycles = _SCOUTING_CYCLES[self._method]
            visits = multigrid.estimated_weights(rates, int(visits.argmax()), cycles)
        if np.isfinite(visits).all():
            self._visits = visits

    def _prepare(self) -> None:
        self._solver = None
        if self._method == "factors":
            kept = sparse.diags_array((np.arange(self._size) != self.anchor).astype(float))
            matrix = kept @ self._matrix(0.0) @ kept + (sparse.eye_array(self._size) - kept)
            self._solver = Factors(matrix.tocsc(), self._failure)
            return
        from symavail.solvers.iteration import Iteration, by_distance

        if self._order is None or self._order.anchor != self.anchor:
            self._order = by_distance(self._rates, self.anchor)
        if len(self._order.states) == self._size - 1:  # It may be fewer where a rate is zero.
            with suppress(RuntimeError):  # The coarsest chain is singular in doubles.
                weights = None if self._method == "sweeps" else self._visits
                self._solver = Iteration(self._rates, self._order, weights)

    def _matrix(self, shift: float) -> Any:
        return sparse.diags_array(self._exits + shift) - self._rates

    @cached_property
    def _exits(self) -> Array:
        return np.asarray(self._rates @ np.ones(self._size))

    def _find_jumps(self, guess: Array | None) -> bool:
        """Solve for the mean jumps to the anchor, which also tells whether the method works."""

        def shortfall() -> Array:
            rest: Array = 1 - (self._exits * self.jumps - self._rates @ self.jumps)
            rest[self.anchor] = 0
            return rest

        solver: Any = self._solver
        if self._method == "sweeps" and solver and (bound := solver.drift_bound()) is not None:
            self.jumps, self.drifts = bound, True
            return True
        self.jumps = np.zeros(self._size) if guess is None else guess
        for _ in range(3):
            if (step := self._attempt(shortfall(), True, np.full(self._size, 0.3))) is None:
                return False
            self.jumps = self.jumps + step
            if np.abs(shortfall()).max() < 0.5:
                return True
        return False

    def _attempt(self, right: Array, backward: bool, allowed: Array | None) -> Array | None:
        if not isinstance(self._solver, Factors):
            return self._solver.solve(right, not backward, allowed) if self._solver else None
        solution = self._solver.solve(right, not backward)
        solution[self.anchor] = 0
        return solution
