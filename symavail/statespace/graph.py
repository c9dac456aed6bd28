"""The states and steps that an exploration has found."""

from __future__ import annotations

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain, count, repeat
from operator import sub
from typing import Any

from symavail.statespace.states import LARGE, State

_LONGEST_PATH = 10_000


class StateGraph:
    """A sparse matrix in compressed rows: state i has the steps ``offsets[i]:offsets[i + 1]``.

    The columns `targets`, `rate_indices` and `actions` hold machine integers, to keep it small.
    """

    def __init__(self, initial: list[State], rates: list[Any]) -> None:
        self.states: Sequence[State] = initial
        self.rates, self._starts = rates, len(initial)
        self.offsets = array("q", [0])
        self.targets, self.rate_indices, self.actions = array("i"), array("i"), array("i")

    @property
    def explored(self) -> int:
        """How many states have their steps. The others are the frontier."""
        return len(self.offsets) - 1

    @property
    def columns(self) -> tuple[array[int], array[int], array[int]]:
        """The target, the rate's index and the action of every step."""
        return self.targets, self.rate_indices, self.actions

    @property
    def is_packed(self) -> bool:
        """Whether the states are `PackedStates`, and not a list."""
        return not isinstance(self.states, list)

    def steps_from(self, source: int) -> Iterator[tuple[int, int, int]]:
        """Yield the target, the rate's index and the action of each step from a state."""
        row = slice(self.offsets[source], self.offsets[source + 1])
        return zip(self.targets[row], self.rate_indices[row], self.actions[row], strict=True)

    def rows(self) -> dict[int, list[tuple[int, Any]]]:
        """Return the target and the rate of each step, for each explored state."""
        return {
            i: [(j, self.rates[k]) for j, k, _ in self.steps_from(i)] for i in range(self.explored)
        }

    def steps(self) -> Iterator[tuple[int, int, int, int]]:
        """Yield the source, the target, the rate's index and the action of every step."""
        return zip(
            self._sources(count()), self.targets, self.rate_indices, self.actions, strict=True
        )

    def transitions(self) -> Iterator[tuple[State, State, Any]]:
        """Yield two states and the rate between them, as a chain takes them."""
        states = list(self.states)
        targets = map(states.__getitem__, self.targets)
        rates = map(self.rates.__getitem__, self.rate_indices)
        return zip(self._sources(states), targets, rates, strict=True)

    def path_to_last(self) -> list[tuple[State, int]]:
        """Return the states and actions along a shortest path to the last state, or its end."""
        # A state is found by the first step whose target is as large.
        highest: Any
        if len(self.states) <= LARGE:
            highest = list(accumulate(self.targets, max))
        else:
            import numpy as np

            highest = np.maximum.accumulate(self.targets).data
        path: list[tuple[State, int]] = []
        state = len(self.states) - 1
        while state >= self._starts and len(path) < _LONGEST_PATH:
            step = bisect_left(highest, state)
            state = bisect_right(self.offsets, step) - 1
            path.append((self.states[state], self.actions[step]))
        return path[::-1]

    def _sources(self, names: Iterable[Any]) -> Iterator[Any]:
        return chain.from_iterable(map(repeat, names, map(sub, self.offsets[1:], self.offsets)))
