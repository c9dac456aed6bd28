"""A large chain's states, transitions and rewards in arrays, with an index for each distinct value.

They read like the tuples, lists and dictionaries of a small chain, and make an item only when it
is asked for. `examples` gives the first item with each value, and `replaced` takes their new ones.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence, Set
from itertools import chain
from typing import Any

import numpy as np
import sympy

from symavail.algebra.circuit import ZERO, Node
from symavail.caching import cached_property
from symavail.errors import unknown
from symavail.expressions.arrays import Array, distinct
from symavail.expressions.compiler import Compiler
from symavail.markov.naming import mean_earning
from symavail.solvers.arrays import ArrayColumn, ArrayRates
from symavail.statespace.graph import StateGraph
from symavail.statespace.moves import pairs
from symavail.statespace.packing import PackedStates
from symavail.statespace.sets import StateSet, mask_of
from symavail.statespace.states import Selection, State, StateSpace, unhashable
from symavail.statespace.valuations import Valuation, valuation_type

Arc = tuple[int, int, Any]

_CHUNK = 1 << 16
_SUGGESTED_FROM = 1_000


class Valuations(Sequence[Valuation]):
    """Packed states, with the names of their variables."""

    def __init__(self, packed: PackedStates, names: tuple[str, ...], shows_zeros: bool) -> None:
        self.packed, self._type = packed, (names, shows_zeros)

    def __len__(self) -> int:
        return len(self.packed)

    def __getitem__(self, number: Any) -> Any:
        make, found = valuation_type(*self._type), self.packed[number]
        return tuple(map(make, found)) if isinstance(number, slice) else make(found)

    def __iter__(self) -> Iterator[Valuation]:
        return map(valuation_type(*self._type), self.packed)

    @cached_property
    def as_tuple(self) -> tuple[Valuation, ...]:
        """Every state."""
        return tuple(self)

    def resembling(self, text: str) -> list[Valuation]:
        """List the one state that some text may name, if there is one."""
        given = dict(re.findall(r"([^\s(,=]+)\s*=\s*(-?\d{1,19}|[Tt]rue|[Ff]alse)", text))
        words = (given.get(name, "0").lower() for name in self._type[0])
        state = tuple(int({"true": "1", "false": "0"}.get(word, word)) for word in words)
        return [] if (number := self.packed.find(state)) is None else [self[number]]


class PackedSpace(StateSpace):
    """The numbers of packed states. A set of them is a `StateSet`."""

    is_packed = True

    def __init__(self, states: Valuations) -> None:
        self._states = states

    def __len__(self) -> int:
        return len(self._states)

    def __contains__(self, state: State) -> bool:
        return self._states.packed.find(state) is not None

    def __iter__(self) -> Iterator[State]:
        return iter(self._states)

    def listed(self) -> Valuations:
        """Return the states."""
        return self._states

    def find(self, state: State) -> int:
        """Return the number of a state that must exist."""
        if (number := self._states.packed.find(state)) is not None:
            return number
        if isinstance(state, list | dict | set):
            raise unhashable(state)
        raise unknown("state", state, self._states[:_SUGGESTED_FROM])

    add = find

    def select(self, selection: Selection) -> Set[int]:
        """Return the numbers of the selected states."""
        if callable(selection):
            return StateSet(np.fromiter(map(bool, map(selection, self)), bool, len(self)))
        if isinstance(selection, StateSet):
            return selection
        return StateSet(mask_of(super().select(selection), len(self)))

    def every(self) -> StateSet:
        """Return the numbers of all the states."""
        return StateSet(np.ones(len(self), bool))

    def numbers_of(self, part: StateSpace) -> Sequence[int]:
        """Return the number that each state of a part of this space has here."""
        if not isinstance(part, PackedSpace):
            return super().numbers_of(part)
        packed = self._states.packed
        return part._states.packed.map(lambda x: packed.add_all(x.words)).data

    def renumbered(self, states: Set[int], numbers: Sequence[int]) -> StateSet:
        """Return the set of ``numbers[i]`` for some states i."""
        mask = np.zeros(len(self), bool)
        mask[np.asarray(numbers)[mask_of(states, len(numbers))]] = True
        return StateSet(mask)


class Transitions(Sequence[Arc]):
    """Compressed rows: arc k of ``offsets[i]:offsets[i + 1]`` is (i, targets[k], its value)."""

    def __init__(self, offsets: Array, targets: Array, kinds: Array, values: Sequence[Any]) -> None:
        self.offsets, self.targets, self.kinds, self.values = offsets, targets, kinds, values

    @classmethod
    def of(cls, graph: StateGraph) -> Transitions:
        """Return the steps of an exploration, whose memory it shares."""
        columns = graph.offsets, graph.targets, graph.rate_indices
        offsets, targets, kinds = map(np.asarray, columns)
        return cls(offsets, targets, kinds, graph.rates)

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, number: Any) -> Any:
        found = self.at(np.array(range(len(self))[number], np.int64, ndmin=1))
        return found if isinstance(number, slice) else found[0]

    def __iter__(self) -> Iterator[Arc]:
        return chain.from_iterable(self[k : k + _CHUNK] for k in range(0, len(self), _CHUNK))

    def sources(self, arcs: Array) -> Array:
        """Return the sources of some arcs."""
        return np.searchsorted(self.offsets, arcs, "right") - 1

    def at(self, arcs: Array) -> list[Arc]:
        """List some arcs."""
        values = map(self.values.__getitem__, self.kinds[arcs].tolist())
        ends = self.sources(arcs).tolist(), self.targets[arcs].tolist()
        return list(zip(*ends, values, strict=True))

    def leaving(self, states: Collection[int]) -> list[Arc]:
        """List the arcs from some states."""
        return self.at(pairs(np.array(sorted(states), np.int64), self.offsets)[1])

    def deadlocks(self) -> StateSet:
        """Find the states that have no arc."""
        return StateSet(np.diff(self.offsets) == 0)

    def reached(self, sources: Collection[int]) -> StateSet:
        """Find the states that some lead to."""
        from symavail.solvers.array_graph import reached  # SciPy is slow to import.

        return StateSet(reached(ArrayRates(self.offsets, self.targets, self.kinds, ()), sources))

    def without(self, gone: Collection[Any]) -> Transitions:
        """Return the arcs whose values are not among some."""
        arcs = np.array([x not in gone for x in self.values], bool)[self.kinds].nonzero()[0]
        offsets = np.searchsorted(arcs, self.offsets)
        return Transitions(offsets, self.targets[arcs], self.kinds[arcs], self.values)

    def examples(self) -> list[Arc]:
        """List the first arc with each value."""
        return self.at(self.firsts)

    def replaced(self, values: Sequence[Any]) -> Transitions:
        """Return these arcs with a new value for each example."""
        new = dict(zip(self.kinds[self.firsts].tolist(), values, strict=True))
        # A value that no arc has gives way to one that some arc has.
        values = [new.get(k, values[0]) for k in range(len(self.values))] if new else []
        other = Transitions(self.offsets, self.targets, self.kinds, values)
        other.firsts = self.firsts
        return other

    @cached_property
    def firsts(self) -> Array:
        """The first arc with each value."""
        return _firsts(self.kinds, len(self.values))


class StateTable(Mapping[int, Any]):
    """State i has the amount ``amounts[kinds[i]]``. It is absent if that is 0."""

    def __init__(self, kinds: Array, amounts: Sequence[Any]) -> None:
        self.kinds, self.amounts = kinds.astype(np.min_scalar_type(len(amounts))), amounts

    @classmethod
    def of(cls, states: PackedStates, compiler: Compiler, source: str) -> StateTable:
        """Evaluate a compiled amount in every state."""
        arrays, amounts = compiler.on_arrays(), Amounts()
        kind = amounts.kind
        return cls(states.map(lambda x: arrays.mapped(source, x, kind)), list(amounts))

    def __getitem__(self, state: int) -> Any:
        if 0 <= state < len(self.kinds) and (amount := self.amounts[self.kinds[state]]) != 0:
            return amount
        raise KeyError(state)

    def __iter__(self) -> Iterator[int]:
        return map(int, self.present())

    def __len__(self) -> int:
        return len(self.present())

    def present(self) -> Array:
        """Return the states whose amount is not 0."""
        return np.flatnonzero(np.array([x != 0 for x in self.amounts], bool)[self.kinds])

    def combined(self, other: StateTable, function: Callable[[Any, Any], Any]) -> StateTable:
        """Apply a function to the two amounts of each state."""
        examples, kinds = distinct(self.kinds, other.kinds)
        both = zip(self.kinds[examples].tolist(), other.kinds[examples].tolist(), strict=True)
        return StateTable(kinds, [function(self.amounts[a], other.amounts[b]) for a, b in both])

    def examples(self) -> dict[int, Any]:
        """Return the first state with each amount."""
        firsts = _firsts(self.kinds, len(self.amounts)).tolist()
        return {i: self.amounts[self.kinds[i]] for i in firsts}

    def replaced(self, examples: Mapping[int, Any]) -> StateTable:
        """Return this table with new amounts for some examples, and 0 for the others."""
        new = {int(self.kinds[i]): x for i, x in examples.items()}
        return StateTable(self.kinds, [new.get(k, 0) for k in range(len(self.amounts))])


class ArcTable(Mapping[tuple[int, int], Any]):
    """What some `arcs` of a chain earn. A pair of states earns the weighted mean of its arcs."""

    def __init__(self, transitions: Transitions, arcs: Array, earned: StateTable) -> None:
        self.transitions, self.arcs, self.earned = transitions, arcs, earned

    def __getitem__(self, pair: tuple[int, int]) -> Any:
        return self._by_pair[pair]

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return iter(self._by_pair)

    def __len__(self) -> int:
        return len(self._by_pair)

    def __bool__(self) -> bool:
        return bool(len(self.arcs))

    def examples(self) -> dict[tuple[int, int, int], Any]:
        """Return the first arc with each amount, as its two states and its place in `arcs`."""
        earned = self.earned.examples()
        arcs = self.transitions.at(self.arcs[list(earned)])
        return {(i, j, k): earned[k] for (i, j, _), k in zip(arcs, earned, strict=True)}

    def replaced(self, examples: Mapping[tuple[int, int, int], Any]) -> ArcTable:
        """Return this table with new amounts for some examples, and 0 for the others."""
        earned = self.earned.replaced({k: x for (_, _, k), x in examples.items()})
        return ArcTable(self.transitions, self.arcs, earned)

    @cached_property
    def _by_pair(self) -> dict[tuple[int, int], Any]:
        earned, ways = (
            dict(zip(self.arcs.tolist(), self.earned.kinds, strict=True)),
            defaultdict(list),
        )
        wanted = {(i, j) for i, j, _ in self.transitions.at(self.arcs)}
        for k, (i, j, rate) in enumerate(self.transitions):
            if (i, j) in wanted:
                amount = self.earned.amounts[earned[k]] if k in earned else 0
                ways[i, j].append((rate, sympy.S(amount)))
        means = ((pair, mean_earning(earnings)) for pair, earnings in ways.items())
        return {pair: mean for pair, mean in means if mean != 0}


def reward_column(
    size: int,
    stays: Mapping[int, Any],
    jumps: Mapping[tuple[int, int], Any],
    circuit: Callable[[Any], Node],
    earning: Callable[[Any, Any], Node],
) -> ArrayColumn:
    """Add what states earn, as the `circuit` of each amount, to the `earning` of their arcs."""
    nodes: list[Node] = []
    states = kinds = np.zeros(0, np.int32)
    if isinstance(stays, StateTable):
        nodes, states = [ZERO if x == 0 else circuit(x) for x in stays.amounts], stays.present()
        kinds = stays.kinds[states].astype(np.int32)
    if isinstance(jumps, ArcTable):
        rates = StateTable(jumps.transitions.kinds[jumps.arcs], jumps.transitions.values)
        flows = rates.combined(jumps.earned, lambda a, b: ZERO if b == 0 else earning(a, b))
        states = np.concatenate([states, jumps.transitions.sources(jumps.arcs)])
        kinds = np.concatenate([kinds, flows.kinds.astype(np.int32) + len(nodes)])
        nodes += flows.amounts
    return ArrayColumn.summed(size, states, kinds, nodes)


def _firsts(kinds: Array, count: int) -> Array:
    """Return where each kind first stands, in ascending order."""
    firsts = np.full(count, len(kinds))
    for start in range(0, len(kinds), _CHUNK):
        piece = kinds[start : start + _CHUNK]
        np.minimum.at(firsts, piece, np.arange(start, start + len(piece)))
    return np.sort(firsts[firsts < len(kinds)])


class Amounts(list[Any]):
    """Distinct amounts, in the order in which they come."""

    def __init__(self, first: Any = sympy.S.Zero) -> None:
        super().__init__([first])
        self._kinds = {first: 0}

    def kind(self, amount: Any) -> int:
        """Return the index of an amount, which may be new."""
        if (kind := self._kinds.setdefault(amount, len(self))) == len(self):
            self.append(amount)
        return kind
