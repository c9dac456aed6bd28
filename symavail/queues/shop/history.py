"""Simulate a shop by following each machine, for any lifetime and repair distributions."""

from __future__ import annotations

import heapq
from typing import Any

import numpy as np

from symavail.algebra.doubles import Array
from symavail.compiling import run_loop
from symavail.distributions.tabulated import Tabulated
from symavail.queues.shop.scaled import scaled_distributions
from symavail.queues.shop.system import System

_FAILS, _IS_REPAIRED = range(2)


class ShopSimulator:
    """A shop at given values. `possible` is the range of each of its measures."""

    def __init__(self, system: System) -> None:
        scaled_distributions(system.life, system.repair)  # It refuses an infinite mean.
        self._counts = system.size.machines, system.size.fails_at, system.size.channels
        self._life, self._repair = Tabulated(system.life), Tabulated(system.repair)
        self._tables = tuple((x.hazards, x.times) for x in (self._life, self._repair))
        self.possible = dict.fromkeys(("availability", "unavailability"), (0.0, 1.0))

    def run(self, generator: np.random.Generator, start: float, end: float) -> dict[str, float]:
        """Follow one history, and return its measures from `start` to `end`."""
        first = self._first_failures(generator)
        up, down = run_loop(history, generator, self._counts, self._tables, first, start, end)
        return {"availability": up / (up + down), "unavailability": down / (up + down)}

    def _first_failures(self, generator: np.random.Generator) -> Array:
        """Draw them as for independent machines in steady state; new ones would stay in step."""
        count = self._counts[0]

        def left(table: Tabulated, is_new: bool = False) -> Array:
            ages = np.zeros(count) if is_new else table.stationary_ages(generator.random(count))
            return table.time_ahead(ages, generator.standard_exponential(count))

        life, repair = self._life, self._repair
        is_up = generator.random(count) * (life.mean + repair.mean) < life.mean
        return np.where(is_up, left(life), left(repair) + left(life, is_new=True))


def history(
    generator: np.random.Generator,
    counts: tuple[int, int, int],
    tables: tuple[tuple[Array, Array], ...],
    first_failures: Array,
    start: float,
    end: float,
    interrupted: Any,
) -> list[float]:
    """Return the time up and the time down. A cumulative hazard, inverted, gives each duration."""
    machines, fails_at, channels = counts

    def duration(kind: int) -> float:
        return float(np.interp(generator.standard_exponential(), tables[kind][0], tables[kind][1]))

    events = [(float(first_failures[k]), _FAILS) for k in range(machines)]
    heapq.heapify(events)
    failed, now, times = 0, 0.0, [0.0, 0.0]
    while True:
        later, kind = heapq.heappop(events)
        if later > start:
            times[int(failed >= fails_at)] += min(later, end) - max(now, start)
        if later >= end or interrupted[0]:
            return times
        now, failed = later, failed + (1 if kind == _FAILS else -1)
        if kind == _IS_REPAIRED:
            heapq.heappush(events, (now + duration(_FAILS), _FAILS))
        # A repair starts if a failure finds a free channel, or a free channel finds a queue.
        if failed <= channels if kind == _FAILS else failed >= channels:
            heapq.heappush(events, (now + duration(_IS_REPAIRED), _IS_REPAIRED))
