"""Explore a narrow, deep system by taking the steps of every state that its ranges allow.

Those are one wide frontier. A search of the resulting matrix then keeps what can be reached.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from symavail.errors import SymavailError
from symavail.expressions.arrays import Array
from symavail.statespace.graph import StateGraph
from symavail.statespace.moves import pairs, record
from symavail.statespace.packing import PackedStates
from symavail.statespace.system import TransitionSystem

_MOST_STEPS = 30_000_000
_CHUNK = 1 << 16


def explore_box(system: TransitionSystem, advance: Callable[[int], None]) -> StateGraph | None:
    """Return what a breadth-first search would, unless a state fails that it might not reach."""
    ranges: Any = system.ranges
    graph, whole = (StateGraph(list(dict.fromkeys(system.initial)), system.rates) for _ in range(2))
    states, sizes = PackedStates(graph.states, ranges), [high - low + 1 for low, high in ranges]
    for start in range(0, size := math.prod(sizes), _CHUNK):
        numbers = np.arange(start, min(start + _CHUNK, size))
        strides = (math.prod(sizes[:k]) for k in range(len(sizes)))
        columns = (
            numbers // x % n + low for x, n, (low, _) in zip(strides, sizes, ranges, strict=True)
        )
        states.add_all(states.packing.pack(columns, len(numbers)))
    for frontier in states.chunks():
        try:
            record(whole, states, frontier, system.successors(frontier))
        except (SymavailError, ArithmeticError, RecursionError):
            return None
        if len(whole.targets) > _MOST_STEPS:
            return None
        advance(len(frontier))
    offsets, targets, rates, actions = map(np.asarray, (whole.offsets, *whole.columns))
    order = _breadth_first(offsets, targets, starts := len(graph.states))
    numbers = np.zeros(size, np.int32)
    numbers[order] = np.arange(len(order))
    graph.offsets.frombytes(np.diff(offsets)[order].cumsum().tobytes())
    for start in range(0, len(order), _CHUNK):
        steps = pairs(order[start : start + _CHUNK], offsets)[1]
        found = numbers[targets[steps]], rates[steps], actions[steps]
        for column, more in zip(graph.columns, found, strict=True):
            column.frombytes(more.tobytes())
    graph.states = states.only(order)
    # SciPy takes the steps in the order in which they stand, but does not promise to.
    highest = np.maximum.accumulate(np.append(np.int32(starts - 1), graph.targets))
    return graph if np.diff(highest).max(initial=0) <= 1 else None


def _breadth_first(offsets: Array, targets: Array, starts: int) -> Any:
    """List the states that the first few lead to, by a search from a further one before those."""
    size, targets = len(offsets), np.append(targets, np.arange(starts, dtype=np.int32))
    rows = np.append(offsets, len(targets)).astype(np.int32)
    matrix = csr_array((np.broadcast_to(1.0, len(targets)), targets, rows), shape=(size, size))
    return csgraph.breadth_first_order(matrix, size - 1, True, False)[1:]
