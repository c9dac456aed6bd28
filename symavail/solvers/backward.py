"""The expected reward before a large chain stops, if all its cycles are small.

From state i it is v_i = (r_i + Σ_j q_ij · v_j) / Σ_j q_ij. The strongly connected components are
solved from the last to the first, and one whose equations were met before is not solved again.
A protocol repeats itself, so a few thousand equations may serve a million states.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np
from flint import fmpq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from symavail import limits
from symavail.algebra.circuit import ONE, ZERO, Node
from symavail.algebra.demand import operations_wanted
from symavail.algebra.fingerprint import fingerprint
from symavail.algebra.rational import Field, Ratio
from symavail.algebra.routines import Routine
from symavail.errors import LimitError
from symavail.solvers.array_graph import reached
from symavail.solvers.arrays import ArrayColumn, ArrayRates, Mask
from symavail.solvers.elimination import Elimination
from symavail.solvers.graph import Column, Rates

_LARGEST_COMPONENT = 500
_OUTSIDE = -1

# A reward's index, the indices of a state's rates, and what each leads to: the number of a value
# that is known, or the complement ~k of a place k in the same component.
_Equation = tuple[int, tuple[int, ...], tuple[int, ...]]
_Terms = list[tuple[int, int]]  # the index of a coefficient, and the number of a value


def earned_backward(
    rates: ArrayRates, inside: Mask, initial: Column, reward: ArrayColumn
) -> Node | None:
    """Return what is earned in the transient states `inside`, or None if that is too much work."""
    earning = np.flatnonzero(inside & (reward.kinds > 0))
    if not len(earning):
        return ZERO
    components = _components(rates, inside & reached(rates.reversed(), earning))
    if components is None:
        return None
    values = _Values(rates.nodes, reward.nodes)
    try:
        numbers = _solve(rates, reward, *components, values)
        last = values.add([(values.factor(x), numbers[i]) for i, x in initial.items()])
    except LimitError:
        return None
    return _Sums(values.sums, last).of(list(values.factors))[0]


def _components(rates: ArrayRates, kept: Mask) -> tuple[list[int], list[int]] | None:
    """Order some states so that each component follows all that it leads to, and give its ends."""
    arcs = np.ones(len(rates.targets), np.int8), rates.targets, rates.offsets
    _, labels = connected_components(csr_array(arcs, shape=(len(rates),) * 2), connection="strong")
    # SciPy numbers them in that order, but does not promise to.
    if (labels[rates.sources()] < labels[rates.targets]).any():
        return None
    states = np.flatnonzero(kept)
    states = states[labels[states].argsort(kind="stable")]
    ends = np.flatnonzero(np.diff(labels[states], prepend=-1, append=-1))
    return None if np.diff(ends).max() > _LARGEST_COMPONENT else (states.tolist(), ends.tolist())


def _solve(
    rates: ArrayRates, reward: ArrayColumn, states: list[int], ends: list[int], values: _Values
) -> list[int]:
    """Return the number of each state's value, which is 0 where nothing more is earned."""
    numbers = [0] * len(rates)
    offsets, targets, kinds, earned = (
        np.ascontiguousarray(x).data
        for x in (rates.offsets, rates.targets, rates.kinds, reward.kinds)
    )
    number_of, single, several = numbers.__getitem__, cache(values.single), cache(values.several)
    for first, last in pairwise(ends):
        if last - first == 1:
            i = states[first]
            a, b = offsets[i], offsets[i + 1]
            if b - a == 1 and not earned[i]:
                numbers[i] = numbers[targets[a]]
            else:
                numbers[i] = single(
                    earned[i], tuple(kinds[a:b]), tuple(map(number_of, targets[a:b]))
                )
            continue
        members = states[first:last]
        for k, i in enumerate(members):
            numbers[i] = ~k
        rows = ((earned[i], slice(offsets[i], offsets[i + 1])) for i in members)
        found = several(*((r, tuple(kinds[x]), tuple(map(number_of, targets[x]))) for r, x in rows))
        for i, number in zip(members, found, strict=True):
            numbers[i] = number
    return numbers


class _Values:
    """The distinct values found so far, as sums of earlier ones. The first two are 0 and 1."""

    def __init__(self, rates: Sequence[Node], rewards: Sequence[Node]) -> None:
        self.sums: list[_Terms] = [[], []]
        self.factors: dict[Node, int] = {}
        self._rates, self._rewards = rates, rewards
        self._left = int(min(limits.BACKWARD_OPERATIONS, operations_wanted()))
        self._known = {fingerprint(ONE): ONE}
        self._solved = cache(self._solve_shape)

    def single(self, reward: int, kinds: tuple[int, ...], onward: tuple[int, ...]) -> int:
        """Solve a state that lies on no cycle."""
        return self.several((reward, kinds, onward))[0]

    def several(self, *equations: _Equation) -> list[int]:
        """Solve a component, in terms of the values that it leads to."""
        places = {0: 0, 1: 1}
        shape = [
            (
                reward,
                kinds,
                tuple([x if x < 0 else places.setdefault(x, len(places)) for x in onward]),
            )
            for reward, kinds, onward in equations
        ]
        exits = list(places)
        sums, which = self._solved(*shape)
        numbers = [self.add([(k, exits[x]) for k, x in terms]) for terms in sums]
        return [numbers[k] for k in which]

    def add(self, terms: _Terms) -> int:
        """Return the number of a sum, which is new unless it only repeats a value."""
        if len(terms) == 1 and terms[0][0] == self.factor(ONE):
            return terms[0][1]
        self._spend(2 * len(terms))
        self.sums.append(terms)
        return len(self.sums) - 1

    def factor(self, node: Node) -> int:
        """Return the index of a coefficient."""
        return self.factors.setdefault(node, len(self.factors))

    def _solve_shape(self, *equations: _Equation) -> tuple[list[_Terms], list[int]]:
        """Find the distinct solutions in terms of the exits, and which of them each state has."""
        rows: Rates = {_OUTSIDE: {}}
        flows: dict[int, Column] = defaultdict(dict)
        for k, (reward, kinds, onward) in enumerate(equations):
            rows[k] = {}
            if reward:
                flows[1][k] = self._rewards[reward]
            for kind, x in zip(kinds, onward, strict=True):
                j = ~x if x < 0 else _OUTSIDE
                rows[k][j] = rows[k].get(j, ZERO) + self._rates[kind]
                if x > 0:
                    flows[x][k] = flows[x].get(k, ZERO) + self._rates[kind]
        elimination = Elimination(rows, _OUTSIDE, (), self._left)
        arcs = sum(len(x) + len(elimination.jumps[k]) for k, x, _ in elimination.steps)
        self._spend(2 * arcs * (len(flows) + 1))
        columns = {x: elimination.values(flow) for x, flow in flows.items()}
        distinct: dict[tuple[tuple[int, int], ...], int] = {}
        solutions = (
            tuple((self._alike(column[k]), x) for x, column in columns.items())
            for k in range(len(equations))
        )
        which = [distinct.setdefault(x, len(distinct)) for x in solutions]
        return list(map(list, distinct)), which

    def _alike(self, node: Node) -> int:
        """Return the index of a coefficient, which it shares with those that equal it."""
        return self.factor(self._known.setdefault(fingerprint(node), node))

    def _spend(self, operations: int) -> None:
        self._left -= operations
        if self._left < 0:
            raise LimitError("the components take too many operations")


@dataclass(frozen=True, eq=False)
class _Sums(Routine):
    """The `last` of some values, each a sum of earlier ones times arguments."""

    sums: list[_Terms]
    last: int

    @property
    def size(self) -> int:
        return len(self.sums)

    def outputs(self, inputs: int) -> int:
        return 1

    def run(self, args: Sequence[Any], zero: Any, one: Any) -> list[Any]:
        if isinstance(one, Ratio) and all(n > 0 for x in args for n in x.powers.values()):
            return [self._polynomial(args, one.field)]
        values = [zero, one]
        for terms in self.sums[2:]:
            values.append(reduce(add, [args[k] * values[x] for k, x in terms] or [zero]))
        return [values[self.last]]

    def _polynomial(self, args: Sequence[Ratio], field: Field) -> Ratio:
        """Multiply all out, which without denominators is far quicker than keeping factors."""
        factors = [field.polynomial(Ratio(field, fmpq(1), x.powers)) for x in args]
        one, product = field.polynomial(field.constant(fmpq(1))), field.budget.product
        units, values = [fmpq(0), fmpq(1)], [one, one]
        for terms in self.sums[2:]:
            scales = [args[k].coefficient * units[x] for k, x in terms]
            units.append(unit := reduce(fmpq.gcd, scales, fmpq(0)))
            parts = [
                product(factors[k] * (scale / unit).p, values[x])
                for (k, x), scale in zip(terms, scales, strict=True)
                if scale
            ]
            values.append(reduce(add, parts or [one]))
        return field.constant(units[self.last]) * field.ratio(values[self.last])
