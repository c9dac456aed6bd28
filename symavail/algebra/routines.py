"""Routines: long runs of arithmetic that are kept as a loop, not as nodes.

A decision diagram of a million nodes would cost far more to record than to evaluate. As a
routine it is one node, and it still runs in every number system.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from symavail.algebra.circuit import ONE, PICK, ROUTINE, ZERO, Node

# Smaller routines are recorded, which lets constants fold and equal parts merge.
_STEPS_WORTH_A_LOOP = 300


class Routine(ABC):
    """Some functions of its arguments. If `positive`, it only adds and multiplies."""

    positive = True

    @property
    @abstractmethod
    def size(self) -> int:
        """How many values a run holds at once."""

    @abstractmethod
    def outputs(self, inputs: int) -> int:
        """Count the results, given the number of arguments."""

    @abstractmethod
    def run(self, args: Sequence[Any], zero: Any, one: Any) -> list[Any]:
        """Compute the results in the number system of `args`."""

    def slopes(self) -> Routine | None:
        """Return the routine for the partial derivatives of this one's only result, if any."""
        return None

    def of(self, args: Sequence[Node]) -> list[Node]:
        """Make the nodes of the results."""
        if self.size < _STEPS_WORTH_A_LOOP:
            return self.run(args, ZERO, ONE)
        node = Node(ROUTINE, tuple(args), self)
        return [Node(PICK, (node,), index) for index in range(self.outputs(len(args)))]
