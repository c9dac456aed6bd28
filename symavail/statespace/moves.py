"""The steps from a whole frontier, as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symavail.expressions.arrays import Array
from symavail.statespace.packing import Frontier, PackedStates

if TYPE_CHECKING:
    from symavail.statespace.graph import StateGraph


class Moves(NamedTuple):
    """Steps: the `rows` of their sources in a frontier, and what each adds to the packed words."""

    rows: Array
    changes: Array
    rates: Array
    actions: Array

    @classmethod
    def of(cls, action: int, rows: Array, changes: Array, rates: Array) -> Moves:
        """Return the steps of one action."""
        return cls(rows, changes, rates, np.array(action, np.int32).repeat(len(rows)))

    def taken(self, steps: Array) -> Moves:
        """Return some of the steps."""
        return Moves(*(column.take(steps, -1) for column in self))


def in_order(parts: Sequence[Moves]) -> Moves:
    """Join steps, and sort them by source. Those of one source keep their order."""
    if len(parts) == 1:
        return parts[0]
    moves = Moves(*(np.concatenate(columns, -1) for columns in zip(*parts, strict=True)))
    return moves.taken(moves.rows.astype(np.uint16).argsort(kind="stable"))  # a radix sort


def pairs(rows: Array, offsets: Array) -> tuple[Array, Array]:
    """Pair each k with every entry of the compressed row ``rows[k]``."""
    starts = offsets[rows]
    counts = offsets[rows + 1] - starts
    first = np.repeat(np.arange(len(rows)), counts)
    return first, np.arange(len(first)) + (starts - counts.cumsum() + counts)[first]


def offsets_of(rows: Array, size: int) -> Array:
    """Return where each row begins among entries that are sorted by row."""
    offsets = np.zeros(size + 1, np.int64)
    np.bincount(rows, minlength=size).cumsum(out=offsets[1:])
    return offsets


def record(graph: StateGraph, states: PackedStates, frontier: Frontier, parts: list[Moves]) -> None:
    """Add the steps from a frontier to a graph, and the states that they find."""
    rows, known = np.zeros(0, np.int64), len(graph.targets)
    if parts:
        rows, changes, rates, actions = in_order(parts)
        targets = states.add_all(frontier.words.take(rows, 1) + changes)
        for column, more in zip(graph.columns, (targets, rates, actions), strict=True):
            column.frombytes(more.astype(np.int32, copy=False).data.cast("B"))
    graph.offsets.frombytes((offsets_of(rows, len(frontier))[1:] + known).tobytes())
