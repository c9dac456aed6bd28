"""Breadth-first search for the reachable states of a transition system, a frontier at a time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from itertools import count
from typing import TYPE_CHECKING

from symavail import limits
from symavail.errors import LimitError, SymavailError
from symavail.progress import progress
from symavail.statespace.graph import StateGraph
from symavail.statespace.states import LARGE, State, allowance
from symavail.statespace.system import TransitionSystem

if TYPE_CHECKING:
    from symavail.statespace.packing import PackedStates

SAMPLE = 2_048
"""How many states of an independent part are enough to judge the size of the whole."""

_WIDE = 48  # the fewest waiting states that are worth taking as a frontier
_RUN = 64  # how many are expanded singly between two checks
_WIDEST = 1 << 15
_STEPS_AT_ONCE = 1 << 17
_PATIENCE = 1_000_000  # with a system that may have no end, in states that are expanded singly
_BOX_STATES_IN_ONE = 32  # how many states of a box take as long as one that is expanded singly
_STATES_IN_A_RATE = 4  # A new rate takes SymPy longer than these take.


def explore(system: TransitionSystem, enough: float = math.inf) -> StateGraph:
    """Return all that a system can reach, or stop once more than `enough` states are found.

    States are numbered in the order of the steps that first lead to them, whatever the size of a
    frontier. If there are more than `LARGE`, and the system has `ranges`, they are packed.
    """
    _check_parts(system)
    search = _Search(system, enough)
    with progress("Exploring", system.unit) as advance:
        may_pack = bool(system.ranges) and enough == math.inf
        search.run(advance, until_wide=may_pack)
        if may_pack and len(search.graph.states) > LARGE:
            from symavail.statespace.packing import TooWideError  # NumPy is slow to import.

            try:
                search.run_packed(advance)
            except TooWideError:
                search = _Search(system, enough)
                search.run(advance, until_wide=False)
    return search.graph


class _Search:
    """One exploration. It takes states singly, which is quicker in a small or narrow model."""

    def __init__(self, system: TransitionSystem, enough: float) -> None:
        self._system, self._enough, self._work = system, enough, 0
        self.graph = graph = StateGraph(list(dict.fromkeys(system.initial)), system.rates)
        numbers = defaultdict(count(len(graph.states)).__next__, zip(graph.states, count()))
        sizes = (high - low + 1 for low, high in filter(None, system.ranges))
        box = math.prod(sizes) if system.is_finite else math.inf
        self._box_work = box / _BOX_STATES_IN_ONE if box <= limits.MAX_STATES else math.inf
        self._number: Callable[[State], int] = numbers.__getitem__

    def run(self, advance: Callable[[int], None], until_wide: bool) -> None:
        """Explore with a tuple for each state."""
        graph = self.graph
        while (done := graph.explored) < (found := len(graph.states)) <= self._enough:
            if until_wide and found > LARGE and (found - done >= _WIDE or self._is_box_due()):
                return
            self._expand_singly(_RUN)
            advance(graph.explored - done)
            self._check()

    def run_packed(self, advance: Callable[[int], None]) -> None:
        """Pack the states, and explore the rest in arrays wherever enough of them wait."""
        from symavail.statespace.packing import PackedStates

        graph = self.graph
        graph.states = states = PackedStates(graph.states, self._system.ranges)
        self._number = states.add
        while (done := graph.explored) < len(states):
            if self._is_box_due() and self._try_box(advance):
                return
            if len(states) - done < _WIDE:
                self._expand_singly(_RUN)
            else:
                fitting = _STEPS_AT_ONCE * (done + 1) // (len(graph.targets) + _RUN) + 1
                self._expand(states, min(len(states) - done, fitting, _WIDEST))
            advance(graph.explored - done)
            self._check()
        states.trim()

    def _is_box_due(self) -> bool:
        """Tell whether narrow frontiers have cost as much as all that the ranges allow would."""
        return self._work > self._box_work

    def _try_box(self, advance: Callable[[int], None]) -> bool:
        from symavail.statespace.box import explore_box  # SciPy is slow to import.

        self._box_work = math.inf
        if (graph := explore_box(self._system, advance)) is not None:
            self._system.check(graph)
            self.graph = graph
        return graph is not None

    def _expand(self, states: PackedStates, size: int) -> None:
        import numpy as np

        from symavail.statespace.moves import record
        from symavail.statespace.packing import DoesNotFitError

        frontier = states.at(np.arange(size) + self.graph.explored)
        try:
            moves = self._system.successors(frontier)
        except DoesNotFitError as error:
            states.widen(*error.args)
        except (SymavailError, ArithmeticError, RecursionError):
            self._expand_singly(size)  # That finds the first state at fault, and names it.
        else:
            record(self.graph, states, frontier, moves)
            self._work += _WIDE

    def _expand_singly(self, size: int) -> None:
        """Add the steps of some states, up to the one that takes the states past a bound."""
        system, graph, number_of = self._system, self.graph, self._number
        states, (targets, rates, actions), done = graph.states, graph.columns, graph.explored
        bound, found = min(system.checkpoint, system.max_states, self._enough), len(states)
        for source in range(done, done + size):
            for target, rate, action in system.steps(states[source]):
                if (number := number_of(target)) == found:
                    found += 1
                    if isinstance(states, list):
                        states.append(target)
                targets.append(number)
                rates.append(rate)
                actions.append(action)
            graph.offsets.append(len(targets))
            if not source + 1 < found <= bound:
                break
        self._work += graph.explored - done

    def _check(self) -> None:
        """Refuse sooner what would take minutes to reach the default limit, and may have no end."""
        system, graph = self._system, self.graph
        system.check(graph)
        is_slow = max(self._work, _STATES_IN_A_RATE * len(graph.rates)) > _PATIENCE
        most = allowance(system.max_states, is_slow and not system.is_finite)
        if len(graph.states) > most:
            raise system.too_large(graph, _PATIENCE if self._work > _PATIENCE else most)


def _check_parts(system: TransitionSystem) -> None:
    """Refuse a system of independent parts beforehand, as the numbers of their states multiply."""
    parts, size = _independent_parts(system.footprints), 1
    for actions in reversed(parts) if len(parts) > 1 else ():
        if (size := size * system.count_states(actions)) > system.max_states:
            raise LimitError(
                f"the {system.noun} is past the limit of {system.max_states:,} {system.unit}; "
                "max_states raises the limit"
            )


def _independent_parts(footprints: Sequence[Collection[int]]) -> list[list[int]]:
    """Group the actions that shared variables connect."""
    users, parts, seen = defaultdict(list), [], set()
    for action, used in enumerate(footprints):
        for variable in used:
            users[variable].append(action)
    for first in (x for x in range(len(footprints)) if x not in seen):
        part = [first]
        seen.add(first)
        for action in part:
            fresh = {x for variable in footprints[action] for x in users.pop(variable, ())} - seen
            seen |= fresh
            part += fresh
        parts.append(sorted(part))
    return parts
