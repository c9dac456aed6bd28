"""Solve a farm on a window of its states, and bound what the dropped states can change.

The true weights x balance in the window but for the flow across its edges, whose total is
bounded. The level solver takes that total as a leak.

The Taylor coefficients in relative changes of the rates solve x_α·Q = −Σ_k x_{α−e_k}·Q_k, where
Q_k holds the transitions of rate k. By the Markov chain tree theorem, each of the n weights is a
ratio of polynomials in the rates, of degree below n and with no negative coefficient. So it at
most doubles in size under complex relative changes of 1/(4n), and Cauchy's estimate gives
|x_α| ≤ 2·(4n)^|α|·x. That bounds the leak and the dropped mass of every coefficient.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np
from flint import arb, fmpq

from symavail import limits
from symavail.algebra.settings import precision
from symavail.errors import LimitError, PrecisionError
from symavail.queues.farm.lattice import (
    ARRIVAL,
    FAILURE,
    REPAIR,
    REWARDS,
    SERVICE,
    STEPS,
    FourRates,
    Size,
    server_shares,
)
from symavail.queues.farm.taylor import CONSTANT_TERM, Orders, Taylor, shift_order
from symavail.queues.farm.window import Window
from symavail.solvers.flows import SUM_SLACK, Arcs, VectorBall, as_pairs
from symavail.solvers.levels.solver import LevelSolver

_BITS = 192


class Subchain:
    """The farm's chain on a window, in a unit of time in which no transition is faster than 1."""

    def __init__(self, size: Size, rates: FourRates, window: Window) -> None:
        if window.states > limits.LEVEL_STATES:
            raise LimitError(
                f"with servers = {size.servers:,} and capacity = {size.capacity:,}, the states "
                f"that matter are {window.states:,}; the memory limit is {limits.LEVEL_STATES:,}"
            )
        self.size, self.window = size, window
        levels, phases = np.divmod(np.arange(window.states), len(window.working))
        self.jobs, self.working = levels + window.jobs.start, phases + window.working.start
        self._unit = max(steps_of(rates)) * size.servers
        self.rates = [rate / self._unit for rate in rates]
        self.moves = [self.moves_at(kind, rate) for kind, rate in enumerate(rates)]
        with precision(_BITS):
            self.crossing = window.crossing / self._unit
            exact = server_shares(size, arb(rates[FAILURE]), arb(rates[REPAIR]))
        self.marginal = np.array([float(share) for share in exact])
        self.solver = LevelSolver(levels, phases, self.moves, self._likely_state())

    def moves_at(self, kind: int, rate: fmpq) -> Arcs:
        """List the transitions of one kind that stay in the window, if its rate were `rate`."""
        servers, jobs = STEPS[kind]
        multiples = self.size.multiples(self.working, self.jobs)[kind]
        after, kept = (self.jobs, self.window.jobs) if jobs else (self.working, self.window.working)
        after = after + servers + jobs
        sources = np.flatnonzero((after >= kept.start) & (after < kept.stop) & (multiples > 0))
        multiples = multiples[sources]
        high, low = as_pairs([n * rate / self._unit for n in range(multiples.max(initial=0) + 1)])
        targets = sources + servers + jobs * len(self.window.working)
        return Arcs(self.window.states, sources, targets, high[multiples], low[multiples])

    def _likely_state(self) -> int:
        arrival, service = (float(self.rates[kind]) for kind in (ARRIVAL, SERVICE))
        overloaded = arrival >= service * (self.marginal @ np.arange(len(self.marginal)))
        jobs = self.size.capacity if overloaded else arrival / service
        return int((abs(self.jobs - jobs) + abs(self.working - self.marginal.argmax())).argmin())


def steps_of(rates: FourRates) -> FourRates:
    """Return the change of each rate that its Taylor variable stands for."""
    return tuple(rate or max(rates) or fmpq(1) for rate in rates)


@lru_cache(maxsize=512)
def means(
    size: Size, rates: FourRates, window: Window, orders: tuple[Orders, ...]
) -> dict[str, Taylor]:
    """Expand every reward's mean. With a rate of zero, the window holds all that is reached."""
    strip = Subchain(size, rates, window)
    rewards = {
        name: reward(strip.working, strip.jobs, size.capacity).astype(np.float64)
        for name, reward in REWARDS.items()
    }
    totals: dict[str, dict[Orders, arb]] = {name: {} for name in rewards}
    with precision(_BITS):
        mass = _mass(strip)
        for order, weights in _coefficients(strip, steps_of(rates), orders, mass).items():
            outside = _growth(size, order) * mass * strip.window.dropped
            for name, reward in rewards.items():
                most = max(REWARDS[name](i, j, size.capacity) for i, j in _corners(size))
                totals[name][order] = weights.total(reward) + arb(0, (most * outside).upper())
        whole = Taylor(totals["full"]) + Taylor(totals["room"])
        return {name: Taylor(x) / whole for name, x in totals.items()}


def _coefficients(
    strip: Subchain, steps: FourRates, orders: tuple[Orders, ...], mass: arb
) -> dict[Orders, VectorBall]:
    solver, found = strip.solver, {}
    parts = [
        moves if rate else strip.moves_at(kind, steps[kind])
        for kind, (rate, moves) in enumerate(zip(strip.rates, strip.moves, strict=True))
    ]
    for order in orders:
        leak = _upper_bound(2 * _growth(strip.size, order) * mass * strip.crossing)
        if order == CONSTANT_TERM:
            stray = SUM_SLACK * (solver.weights.stray + leak * solver.longest_time)
            found[order] = replace(solver.weights, stray=stray)
        else:
            lower = [(found[shift_order(order, k, -1)], parts[k]) for k, n in enumerate(order) if n]
            found[order] = solver.response(lower, leak)
    return found


def _mass(strip: Subchain) -> arb:
    """Bound the total weight of the whole farm, a share of which is itself in the error."""
    inside = strip.solver.weights.total(np.ones(len(strip.jobs)))
    rest = 1 - strip.window.dropped - 2 * strip.crossing * strip.solver.longest_time
    if not rest > 0:
        raise PrecisionError("the dropped states are visited too often")
    return (inside / rest).upper()


def _growth(size: Size, order: Orders) -> arb:
    """Bound a coefficient, together with those just below it, over the weight itself."""
    return arb(16 * size.states) ** sum(order)


def _corners(size: Size) -> list[tuple[int, int]]:
    """List states among which every reward has its largest value."""
    return [
        *((i, j) for i in (0, size.servers) for j in (0, size.capacity)),
        (1, size.capacity - 1),
    ]


def _upper_bound(ball: arb) -> float:
    return SUM_SLACK * float(ball.upper())
