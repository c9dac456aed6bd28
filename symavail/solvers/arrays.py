"""A large chain's rates, rewards and sets of states, as arrays with an index for each circuit.

They read like `Rates`, `Column` and a set, so any solver takes them. That is slow, and one that
is meant for large chains uses their arrays. None of them is changed once it is made.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symavail.algebra.circuit import ZERO, Node, constant, total
from symavail.caching import cached_property
from symavail.expressions.arrays import Tabulated
from symavail.statespace.sets import Mask as Mask
from symavail.statespace.sets import StateSet as StateSet
from symavail.statespace.sets import mask_of as mask_of

Indices = NDArray[np.int32]


class ArrayColumn(Mapping[int, Node]):
    """State i has ``nodes[kinds[i]]``. The first node is `ZERO`, and its states are absent."""

    def __init__(self, kinds: Indices, nodes: Sequence[Node]) -> None:
        self.kinds, self.nodes = kinds, nodes

    @classmethod
    def of(cls, column: Mapping[int, Node], size: int) -> ArrayColumn:
        """Return any column as an array."""
        if isinstance(column, ArrayColumn):
            return column
        kinds, numbers = np.zeros(size, np.int32), {ZERO: 0}
        kinds[list(column)] = [numbers.setdefault(x, len(numbers)) for x in column.values()]
        return cls(kinds, list(numbers))

    @classmethod
    def on(cls, mask: Mask, node: Node) -> ArrayColumn:
        """Return the column that has one value in some states."""
        return cls(mask.astype(np.int32), [ZERO, node]).replaced([ZERO, node])

    @classmethod
    def summed(
        cls, size: int, states: NDArray[Any], kinds: Indices, nodes: Sequence[Node]
    ) -> ArrayColumn:
        """Give ``nodes[kinds[k]]`` to ``states[k]`` for each k, and add what meets in a state."""
        order = np.argsort(states, kind="stable")
        states = states[order]
        firsts = np.flatnonzero(np.diff(states, prepend=-1))
        sums, nodes = run_sums(firsts, kinds[order], nodes)
        column = np.zeros(size, np.int32)
        column[states[firsts]] = sums + 1
        return cls(column, ()).replaced([ZERO, *nodes])

    def replaced(self, nodes: Sequence[Node]) -> ArrayColumn:
        """Return this column with other nodes, which may be zero or alike."""
        numbers = {ZERO: 0}
        used = np.bincount(self.kinds, minlength=len(nodes)).tolist()
        new = [
            numbers.setdefault(x, len(numbers)) if n else 0
            for x, n in zip(nodes, used, strict=True)
        ]
        return ArrayColumn(np.array(new, np.int32)[self.kinds], list(numbers))

    def __getitem__(self, state: int) -> Node:
        if 0 <= state < len(self.kinds) and (kind := self.kinds[state]):
            return self.nodes[kind]  # type: ignore[no-any-return]
        raise KeyError(state)

    def __iter__(self) -> Iterator[int]:
        return iter(np.flatnonzero(self.kinds).tolist())

    def __len__(self) -> int:
        return int(np.count_nonzero(self.kinds))


@dataclass(frozen=True, eq=False)
class Placement:
    """Which of some amounts each state has, counting from 1."""

    kinds: Indices

    def column(self, amounts: Sequence[Node]) -> ArrayColumn:
        """Put the amounts in their places."""
        return ArrayColumn(self.kinds, ()).replaced([ZERO, *amounts])


class ArrayRates(Mapping[int, dict[int, Node]]):
    """Compressed rows: arc k of ``offsets[i]:offsets[i + 1]`` leads from i to ``targets[k]``.

    Its rate is ``nodes[kinds[k]]``. The targets of a row ascend. There is no loop and no zero, and
    every node is some arc's.
    """

    def __init__(
        self, offsets: NDArray[np.int64], targets: Indices, kinds: Indices, nodes: Sequence[Node]
    ) -> None:
        self.offsets, self.targets, self.kinds, self.nodes = offsets, targets, kinds, nodes

    @classmethod
    def of(
        cls, offsets: NDArray[np.int64], targets: Indices, kinds: Indices, nodes: Sequence[Node]
    ) -> ArrayRates:
        """Make the rates from rows in any order, with loops, zeros and parallel arcs."""
        from scipy.sparse import csr_array

        size = len(offsets) - 1
        rows = cls(offsets, targets, kinds, nodes)
        kept = np.array([x is not ZERO for x in nodes], bool)[kinds]
        kept &= rows.sources() != targets
        rows = rows._kept(kept)  # a copy, which is sorted in place
        starts = rows.offsets.astype(np.int32) if len(rows.targets) < 2**31 else rows.offsets
        matrix = csr_array((rows.kinds, rows.targets, starts), shape=(size, size))
        matrix.sort_indices()
        rows.targets, rows.kinds = matrix.indices.astype(np.int32, copy=False), matrix.data
        first = np.ones(len(rows.targets) + 1, bool)
        first[1:-1] = rows.targets[1:] != rows.targets[:-1]
        first[rows.offsets] = True
        if not first.all():
            shared = np.flatnonzero(~(first[:-1] & first[1:]))
            runs = np.flatnonzero(first[shared])
            sums, more = run_sums(runs, rows.kinds[shared], nodes)
            rows.kinds[shared[runs]] = sums + len(nodes)
            rows.nodes = [*nodes, *more]
            rows = rows._kept(first[:-1])
        return rows._compact()

    @classmethod
    def listed(
        cls, size: int, arcs: Sequence[tuple[int, int, int]], nodes: Sequence[Node]
    ) -> ArrayRates:
        """Make the rates from a source, a target and a kind for each arc."""
        table = np.fromiter(chain.from_iterable(arcs), np.int32, 3 * len(arcs)).reshape(-1, 3)
        sources, targets, kinds = table[table[:, 0].argsort(kind="stable")].T
        return cls.of(np.searchsorted(sources, np.arange(size + 1)), targets, kinds, nodes)

    def sources(self) -> Indices:
        """Return the source of each arc."""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.offsets))

    def stopped(self, stops: Mask) -> ArrayRates:
        """Return the chain that stays for good in any of `stops`."""
        if not stops.any():
            return self
        return self._kept(np.repeat(~stops, np.diff(self.offsets)))._compact()

    def reversed(self) -> ArrayRates:
        """Return the chain with every arc turned round."""
        from scipy.sparse import csr_array

        matrix = csr_array((self.kinds, self.targets, self.offsets), shape=(len(self),) * 2).tocsc()
        targets = matrix.indices.astype(np.int32, copy=False)
        return ArrayRates(matrix.indptr.astype(np.int64), targets, matrix.data, self.nodes)

    def flow(self, sources: Mask, targets: Mask) -> ArrayColumn:
        """Return the whole rate from each of some states into others."""
        arcs = np.flatnonzero(np.repeat(sources, np.diff(self.offsets)) & targets[self.targets])
        states = np.searchsorted(self.offsets, arcs, "right") - 1
        return ArrayColumn.summed(len(self), states, self.kinds[arcs], self.nodes)

    @cached_property
    def as_dict(self) -> dict[int, dict[int, Node]]:
        """The same rates, with an object for each state and arc."""
        targets, rates = self.targets.tolist(), [self.nodes[k] for k in self.kinds.tolist()]
        ends = self.offsets.tolist()
        return {
            i: dict(zip(targets[a:b], rates[a:b], strict=True))
            for i, (a, b) in enumerate(pairwise(ends))
        }

    def __getitem__(self, state: int) -> dict[int, Node]:
        return self.as_dict[state]

    def __contains__(self, state: Any) -> bool:
        return bool(0 <= state < len(self))

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self)))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def _kept(self, kept: Mask) -> ArrayRates:
        counts = np.zeros(len(kept) + 1, np.int32 if len(kept) < 2**31 else np.int64)
        np.cumsum(kept, out=counts[1:])
        offsets = counts[self.offsets].astype(np.int64)
        del counts
        return ArrayRates(offsets, self.targets[kept], self.kinds[kept], self.nodes)

    def _compact(self) -> ArrayRates:
        """Keep each node once, and only if an arc has it."""
        used = np.zeros(len(self.nodes), bool)
        used[self.kinds] = True
        numbers: dict[Node, int] = {}
        new = [
            numbers.setdefault(x, len(numbers)) if is_used else 0
            for x, is_used in zip(self.nodes, used.tolist(), strict=True)
        ]
        kinds = self.kinds if len(numbers) == len(new) else np.array(new, np.int32)[self.kinds]
        return ArrayRates(self.offsets, self.targets, kinds, list(numbers))


def run_sums(
    firsts: NDArray[np.intp], kinds: Indices, nodes: Sequence[Node]
) -> tuple[Indices, list[Node]]:
    """Add the nodes of each run of `kinds`. Return each run's index among the distinct sums."""
    lengths, indices = np.diff(firsts, append=len(kinds)), np.zeros(len(firsts), np.int32)
    sums: dict[tuple[int, ...], int] = {}

    def index(*terms: int) -> int:
        return sums.setdefault(tuple(sorted(terms)), len(sums))

    for length in np.bincount(lengths).nonzero()[0].tolist():
        starts = firsts[alike := np.flatnonzero(lengths == length)]
        indices[alike] = Tabulated(index, np.int32)(*(kinds[starts + k] for k in range(length)))
    return indices, [total(nodes[k] * constant(n) for k, n in Counter(x).items()) for x in sums]
