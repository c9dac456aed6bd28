"""What happens before a large chain first reaches one of some target states.

Wherever it stops, it is led to a source state, which is left at rates equal to the initial
probabilities. Expected times are then the times in the steady state over that in the source.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import takewhile
from typing import cast

import numpy as np

from symavail.algebra.circuit import ONE, ZERO, Node, total
from symavail.algebra.zeros import is_zero
from symavail.solvers import array_occupancy
from symavail.solvers.array_graph import Part, closed_class_numbers
from symavail.solvers.arrays import ArrayColumn, ArrayRates, mask_of
from symavail.solvers.backward import earned_backward
from symavail.solvers.graph import AnyColumn, Column, Rates
from symavail.solvers.occupancy import Method

_MOST_REWARDS_BACKWARD = 8  # Each is a pass over the states.


class StoppedArrays:
    """The large counterpart of `absorption.StoppedRows`."""

    def __init__(
        self, rates: ArrayRates, initial: Column, targets: Collection[int], backward: bool
    ) -> None:
        self._backward = backward
        stops = mask_of(targets, len(rates))
        self._rates, self._initial = rates.stopped(stops), initial
        seen, self._classes = closed_class_numbers(self._rates, initial)
        self._ends = self._classes >= 0
        self._trapped, self._inside = self._ends & ~stops, Part(seen & ~self._ends)
        self.may_miss = bool(self._trapped.any())

    def probabilities(
        self, groups: Sequence[Collection[int]], method: Method
    ) -> tuple[list[Node], Sequence[str]]:
        """Return the probability of stopping in each group of states, and the methods used."""
        ends = [mask_of(group, len(self._rates)) & self._ends for group in groups]
        if not any(x.any() for x in ends) or any(np.array_equal(x, self._ends) for x in ends):
            return [ONE if x.any() else ZERO for x in ends], ()
        flows = [self._rates.flow(self._inside.mask, x) for x in ends]
        later, methods = self._earned(flows, method)
        at_once = (total(x for i, x in self._initial.items() if mask[i]) for mask in ends)
        return [x + y for x, y in zip(at_once, later, strict=True)], methods

    def traps(self, reward: AnyColumn) -> Iterator[Rates]:
        """Yield the traps that earn; if all earn at one rate, a state of one stands for them."""
        column = ArrayColumn.of(reward, len(self._rates))
        earning = self._trapped & np.array([not is_zero(x) for x in column.nodes])[column.kinds]
        if len(np.unique(column.kinds[earning])) == 1:
            yield {int(earning.argmax()): {}}
            return
        traps: dict[int, Rates] = {x: {} for x in np.unique(self._classes[earning]).tolist()}
        for state in np.flatnonzero(np.isin(self._classes, list(traps))).tolist():
            traps[self._classes[state]][state] = self._rates[state]
        yield from traps.values()

    def earned(self, reward: AnyColumn, method: Method) -> tuple[Node, Sequence[str]]:
        """Return the expected reward before the chain stops, and the methods used."""
        [value], methods = self._earned([ArrayColumn.of(reward, len(self._rates))], method)
        return value, methods

    def _earned(
        self, rewards: Sequence[ArrayColumn], method: Method
    ) -> tuple[list[Node], Sequence[str]]:
        inside = self._inside
        if not (source := len(inside.states)):
            return [ZERO for _ in rewards], ()
        if self._backward and method == "auto" and len(rewards) <= _MOST_REWARDS_BACKWARD:
            found = (earned_backward(self._rates, inside.mask, self._initial, x) for x in rewards)
            if len(values := list(takewhile(bool, found))) == len(rewards):
                return cast(list[Node], values), ["back substitution"]
        columns = [
            ArrayColumn(np.append(x.kinds[inside.states], np.int32(0)), ()).replaced(x.nodes)
            for x in rewards
        ]
        labels = (np.arange(source + 1) == source).astype(np.int32)
        for column in columns:
            codes = labels.astype(np.int64) * len(column.nodes) + column.kinds
            labels = np.unique(codes, return_inverse=True)[1].astype(np.int32)
        chain = inside.rates(self._rates, restart=self._initial)
        occupancy = array_occupancy.transient(chain, source, method, labels)
        return [occupancy.earned(column) for column in columns], occupancy.methods
