"""Where a large chain spends its time. Structure is looked for only as far as that is cheap."""

from __future__ import annotations

from collections.abc import Mapping, Set
from functools import cache

import numpy as np

from symavail import limits
from symavail.algebra.circuit import Node
from symavail.solvers import occupancy
from symavail.solvers.array_graph import Part
from symavail.solvers.array_lumping import lumped_blocks
from symavail.solvers.arrays import ArrayColumn, ArrayRates, Indices, mask_of
from symavail.solvers.graph import AnyColumn, Column
from symavail.solvers.lumping import ordinary_lumping
from symavail.solvers.occupancy import Distinction, Method, Occupancy
from symavail.statespace.states import LARGE

# Up to so many arcs, an object for each is cheap, and a closed form or a fraction is in reach.
MODERATE = 120_000
_LINE = 500_000  # arcs, if the states may lie on a line
_BLOCKS = 5_000
_ROUNDS, _MODERATE_ROUNDS = 24, 150
_ARCS_IN_ALL_ROUNDS = 30_000_000


def labels_of(label: Distinction, size: int) -> Indices:
    """Return a number for each state, which is the same only for states that may be merged."""
    if isinstance(label, Set):
        return mask_of(label, size).astype(np.int32)
    if isinstance(label, Mapping):
        return ArrayColumn.of(label, size).kinds
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(label(i), len(numbers)) for i in range(size)], np.int32)


def stationary(rates: ArrayRates, method: Method, labels: Indices | None) -> Occupancy:
    """Solve an irreducible chain, as `occupancy.stationary` does."""
    arcs = len(rates.targets)
    label = None if labels is None else labels.item
    if len(rates) <= LARGE or method not in ("auto", "sparse"):
        return _by_rows(occupancy.stationary(rates.as_dict, method, label))
    if method == "auto":
        if arcs <= MODERATE or (arcs <= _LINE and arcs == 2 * (len(rates) - 1)):
            if labels is None:
                return _by_rows(occupancy.stationary(rates.as_dict, method, None))
            if found := occupancy.product_form(rates.as_dict, method):
                return _by_rows(found)
        if labels is not None and (lumping := lumped(rates, labels)):
            lowest, smaller = heads(lumping[0]), lumping[1]
            return on_part(stationary(smaller, method, labels[lowest.states]), lowest, "lumping")
    return _eliminated_or_sparse(rates, None, method)


def transient(rates: ArrayRates, root: int, method: Method, labels: Indices) -> Occupancy:
    """Find the time in each state of an irreducible chain per unit of time in `root`."""
    if method not in ("elimination", "sparse") and (lumping := lumped(rates, labels)):
        blocks, smaller = lumping
        inner = _eliminated_or_sparse(smaller, int(blocks[root]), method)
        return on_part(inner, heads(blocks), "lumping")
    return _eliminated_or_sparse(rates, root, method)


def lumped(
    rates: ArrayRates, labels: Indices, in_time: bool = False
) -> tuple[Indices, ArrayRates] | None:
    """Return each state's block and the chain on the blocks, if lumping pays."""
    size = len(rates)
    rounds = min(max(_ARCS_IN_ALL_ROUNDS // max(len(rates.targets), 1), _ROUNDS), _MODERATE_ROUNDS)
    if len(rates.targets) > MODERATE and in_time:  # That takes far longer, so any symmetry pays.
        found = lumped_blocks(rates, labels, size * 2 // 3, _MODERATE_ROUNDS)
    elif len(rates.targets) > MODERATE:
        found = lumped_blocks(rates, labels, _BLOCKS, rounds)
    elif size <= LARGE or not (found := lumped_blocks(rates, labels, size, _MODERATE_ROUNDS)):
        blocks, rows = ordinary_lumping(rates.as_dict, labels.item)
        numbers = np.empty(size, np.int32)
        for number, block in enumerate(blocks.values()):
            numbers[block] = number
        arcs = [(i, j, x) for i, row in rows.items() for j, x in row.items()]
        listed = [(numbers[i], numbers[j], k) for k, (i, j, _) in enumerate(arcs)]
        found = numbers, ArrayRates.listed(len(rows), listed, [x for _, _, x in arcs])
    return found if found and len(found[1]) < size else None


def on_part(inner: Occupancy, part: Part, *methods: str) -> Occupancy:
    """Give the solution on some states the numbers that they have in the whole chain."""

    def weights() -> Column:
        return {int(part.states[state]): x for state, x in inner.weights().items()}

    def earned(reward: AnyColumn) -> Node:
        return inner.earned(part.column(reward))

    return Occupancy((*methods, *inner.methods), cache(weights), earned)


def heads(blocks: Indices) -> Part:
    """Return the lowest state of each block; the blocks are numbered in that order."""
    return Part(np.diff(np.maximum.accumulate(blocks), prepend=-1) > 0)


def _eliminated_or_sparse(rates: ArrayRates, root: int | None, method: Method) -> Occupancy:
    is_tried = method == "elimination" or (method != "sparse" and _may_be_eliminated(rates))
    if is_tried and (found := occupancy.eliminated(rates.as_dict, root, (), method)):
        return _by_rows(found)
    return occupancy.sparse(rates, root)


def _may_be_eliminated(rates: ArrayRates) -> bool:
    """Guess from the degrees whether elimination stays within its budget, generously."""
    if len(rates.targets) > limits.AUTOMATIC_ELIMINATION:
        return False
    pairs = np.diff(rates.offsets) * np.bincount(rates.targets, minlength=len(rates))
    return bool(np.minimum(pairs, 16).sum() <= 2 * limits.AUTOMATIC_ELIMINATION)


def _by_rows(inner: Occupancy) -> Occupancy:
    return Occupancy(inner.methods, inner.weights, lambda reward: inner.earned(as_column(reward)))


def as_column(column: AnyColumn) -> Column:
    """Return a column with an entry for each state."""
    if isinstance(column, dict):
        return column
    states = np.flatnonzero(column.kinds)
    amounts = (column.nodes[kind] for kind in column.kinds[states].tolist())
    return dict(zip(states.tolist(), amounts, strict=True))
