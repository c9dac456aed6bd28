"""The transition graph of a large chain: what is reached, and which classes are closed."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from symavail.algebra.circuit import Node
from symavail.solvers.arrays import ArrayColumn, ArrayRates, Indices, Mask
from symavail.solvers.graph import Column


def reached(rates: ArrayRates, sources: Collection[int]) -> Mask:
    """Find the states that can be reached from `sources`."""
    size = len(rates)
    targets = np.append(rates.targets, np.fromiter(sources, np.int32))
    graph = _graph(np.append(rates.offsets, len(targets)), targets)
    mask = np.zeros(size + 1, bool)
    mask[csgraph.breadth_first_order(graph, size, True, False)] = True
    return mask[:size]


def closed_class_numbers(rates: ArrayRates, sources: Collection[int]) -> tuple[Mask, Indices]:
    """Return the states that are reached, and the closed class of each, or −1 if it has none.

    The classes are numbered in the order of their lowest states.
    """
    graph = _graph(rates.offsets, rates.targets)
    count, classes = csgraph.connected_components(graph, connection="strong")
    if count == 1:
        return np.ones(len(rates), bool), classes
    seen, left = reached(rates, sources), np.repeat(classes, np.diff(rates.offsets))
    is_closed = np.ones(count, bool)
    is_closed[left[left != classes[rates.targets]]] = False
    closed, lowest = np.unique(classes[seen & is_closed[classes]], return_index=True)
    numbers = np.full(count, -1, np.int32)
    numbers[closed[lowest.argsort()]] = np.arange(len(closed))
    return seen, numbers[classes]


class Part:
    """Some of a chain's `states`, numbered from 0."""

    def __init__(self, mask: Mask) -> None:
        self.mask, self.states = mask, np.flatnonzero(mask).astype(np.int32)
        self.is_whole = len(self.states) == len(mask)

    def rates(self, rates: ArrayRates, restart: Column | None = None) -> ArrayRates:
        """Return the chain on these states, which no transition leaves unless there is a `restart`.

        Then it leads to one further state, which is left at the rates that `restart` gives.
        """
        if self.is_whole and restart is None:
            return rates
        counts, size = np.diff(rates.offsets), len(self.states)
        numbers = np.full(len(self.mask), size, np.int32)
        numbers[self.states] = np.arange(size)
        kept = np.repeat(self.mask, counts)
        offsets = np.append(0, counts[self.states].cumsum())
        targets, kinds, nodes = numbers[rates.targets[kept]], rates.kinds[kept], [*rates.nodes]
        if restart is not None:
            targets = np.append(targets, numbers[list(restart)])
            kinds = np.append(kinds, np.arange(len(restart), dtype=np.int32) + len(nodes))
            offsets, nodes = np.append(offsets, len(targets)), [*nodes, *restart.values()]
        return ArrayRates.of(offsets, targets, kinds, nodes)

    def column(self, column: Mapping[int, Node]) -> Column | ArrayColumn:
        """Return a column of the whole chain on these states."""
        if not isinstance(column, ArrayColumn):
            kept = [state for state in column if self.mask[state]]
            numbers = np.searchsorted(self.states, np.array(kept, np.int32)).tolist()
            return {number: column[state] for number, state in zip(numbers, kept, strict=True)}
        if self.is_whole:
            return column
        return ArrayColumn(column.kinds[self.states], ()).replaced(column.nodes)


def _graph(offsets: np.ndarray, targets: Indices) -> sparse.csr_array:
    # SciPy wants weights, which need no memory if they are all one number.
    parts = np.broadcast_to(1.0, len(targets)), targets, offsets.astype(np.int32)
    return sparse.csr_array(parts, shape=(len(offsets) - 1,) * 2)
