"""`TransitionSystem`: what the explorer needs to know of rules, a net or a PRISM model."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from symavail.errors import LimitError
from symavail.statespace.graph import StateGraph
from symavail.statespace.states import State, check_size

if TYPE_CHECKING:
    from symavail.statespace.moves import Moves
    from symavail.statespace.packing import Frontier, Range

Step = tuple[State, int, int]
"""A target, the index of the rate that leads there, and the number of the action."""


class TransitionSystem(ABC):
    """Initial states, and the steps from any state, which is anything hashable.

    A subclass writes `steps`. One whose states are tuples of integers can also give `ranges` and
    write `successors`, to be explored in arrays. One object serves one exploration.
    """

    noun, unit = "chain", "states"
    checkpoint = math.inf
    """`check` is called soon after the state whose steps pass this number of states."""
    footprints: Sequence[Collection[int]] = ()
    """The variables that each action reads or writes, if known. They show independent parts."""
    ranges: Sequence[Range | None] = ()
    """The least and the most that each variable may be, or None where that is not known."""

    def __init__(self, initial: Iterable[State], max_states: float) -> None:
        check_size(0, 0, max_states)
        self.initial, self.max_states = initial, max_states
        self.rates: list[Any] = []
        self._indices: dict[object, int] = {}

    @property
    def is_finite(self) -> bool:
        """Whether it is known beforehand that the states come to an end."""
        return bool(self.ranges) and None not in self.ranges

    @abstractmethod
    def steps(self, state: State) -> list[Step]:
        """List the steps from one state. Their order decides that of the states."""

    def successors(self, frontier: Frontier) -> list[Moves]:
        """Return the steps from many states. Those of each must come in the order of `steps`.

        An error here only makes the explorer take these states singly.
        """
        raise NotImplementedError

    def rate_index(self, rate: Any) -> int:
        """Return the index of a rate in `rates`, or -1 for zero.

        Expressions differ by identity, which is quicker to tell.
        """
        key = (type(rate), rate) if isinstance(rate, (int, float, str)) else id(rate)
        if (index := self._indices.get(key)) is None:
            is_zero = getattr(rate, "is_number", True) and (rate == 0 or rate == 0.0)
            index = self._indices[key] = -1 if is_zero else len(self.rates)
            self.rates.append(rate)
        return index

    def check(self, graph: StateGraph) -> None:
        """Refuse to go on from what has been explored so far."""
        check_size(len(graph.states), len(graph.targets), self.max_states, not self.ranges)

    def too_large(self, graph: StateGraph, most: float) -> LimitError:
        """Make the error for a system that may have no end."""
        return LimitError(
            f"the {self.noun} is past the limit of {most:,} {self.unit}, and may be unbounded; "
            "max_states raises the limit"
        )

    def count_states(self, actions: Sequence[int]) -> int:
        """Return a lower bound on the states that some of the actions reach by themselves."""
        return 1
