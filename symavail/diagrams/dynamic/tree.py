"""A dynamic fault tree as a numbered graph, and the parts of it that can be solved alone.

A dependency or a restriction has no output, but it ties its members together, as a shared spare
ties its gates. So a *module* is a gate whose output is the only link between two parts of the
undirected graph: a bridge, which one depth-first search finds (Tarjan, Information Processing
Letters 2, 1974).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, count
from typing import Final, TypeVar

from symavail.caching import cached_property
from symavail.diagrams.gates import UNIT, VOTE, Gate, under
from symavail.errors import InputError

# Each kind of gate, and what its argument is.
PAND: Final = "pand"  # whether failures at one instant are out of order
POR: Final = "por"  # the same
SPARE: Final = "spare"
DEPENDENCY: Final = "dependency"  # whether its second input is the chance that it takes effect
SEQUENCE: Final = "sequence"
EXCLUSION: Final = "exclusion"

RESTRICTIONS: Final = (SEQUENCE, EXCLUSION)
CONSTRAINTS: Final = (DEPENDENCY, *RESTRICTIONS)
"""In a diagram, their first input is the tree that they are put on, and is also their output."""
DYNAMIC: Final = frozenset((PAND, POR, SPARE, *CONSTRAINTS))

_Item = TypeVar("_Item")


def causes(dependency: Gate) -> tuple[int, ...]:
    """Return what must have failed for a dependency to act: its trigger, and any chance."""
    return dependency.inputs[: 1 + dependency.argument]


def dependents(dependency: Gate) -> tuple[int, ...]:
    """Return the events that a dependency makes fail."""
    return dependency.inputs[1 + dependency.argument :]


def title(gate: Gate) -> str:
    """Name an element in a message."""
    kind = f"{gate.kind} gate" if gate.kind in DYNAMIC else "gate"
    if not gate.name:
        return f"an unnamed {kind}"
    return f"the {kind} {gate.name!r}" if gate.kind in DYNAMIC else repr(gate.name)


@dataclass(frozen=True)
class Tree:
    """Gates that refer to earlier ones. Those in `active` never wait as part of a spare."""

    gates: Sequence[Gate]
    top: int
    active: frozenset[int]

    @classmethod
    def of_diagram(cls, given: Sequence[Gate]) -> Tree:
        """Read a diagram's gates, and check that its dynamic ones have a meaning."""
        number: list[int] = []
        gates: list[Gate] = []
        for gate in given:
            inputs = tuple(number[x] for x in gate.inputs)
            is_put_on = gate.kind in CONSTRAINTS
            number.append(inputs[0] if is_put_on else len(gates))
            gates.append(gate._replace(inputs=inputs[is_put_on:]))
        gates.append(Gate(VOTE, 1, (number[-1],), gates[number[-1]].name))
        spares = [x for gate in gates if gate.kind == SPARE for x in gate.inputs]
        free = set(range(len(gates))) - reached(spares, lambda x: gates[x].inputs)
        tree = cls(gates, len(gates) - 1, frozenset(free))
        tree._check()
        feeding = reached([tree.top], lambda x: () if gates[x].kind == SPARE else gates[x].inputs)
        return cls(gates, tree.top, tree.active | feeding)._regrouped()

    @cached_property
    def parents(self) -> list[list[int]]:
        """The gates that have each element as an input."""
        parents: list[list[int]] = [[] for _ in self.gates]
        for index, gate in enumerate(self.gates):
            for source in dict.fromkeys(gate.inputs):
                parents[source].append(index)
        return parents

    def ancestors(self, index: int) -> list[int]:
        """List the elements above one, from the bottom up."""
        return sorted(reached(self.parents[index], self.parents.__getitem__))

    def of_kind(self, *kinds: str) -> list[int]:
        """List the elements of some kinds."""
        return [index for index, gate in enumerate(self.gates) if gate.kind in kinds]

    @cached_property
    def rivals(self) -> dict[int, dict[int, list[int]]]:
        """For each spare gate, and each of its inputs, the other gates that may claim that."""
        return {
            index: {
                source: [x for x in self.parents[source] if x != index and self._is_spare(x)]
                for source in self.gates[index].inputs
            }
            for index in self.of_kind(SPARE)
        }

    def activated(self, start: Iterable[int], used: Mapping[int, int]) -> set[int]:
        """Return what is active with `start`, where each spare gate has the input that it uses."""

        def onward(index: int) -> Sequence[int]:
            if not self._is_spare(index):
                return self.gates[index].inputs
            return [used[index]] if index in used else []

        return reached(start, onward)

    @cached_property
    def modules(self) -> dict[int, list[int]]:
        """The gates that are modules, each with itself and all that it alone leads to."""
        search = _Search(self)
        return {
            index: search.behind(2 * index + 1)
            for index, gate in enumerate(self.gates)
            if gate.kind != UNIT and search.is_bridge(index)
        }

    def outermost(self, modules: Iterable[int]) -> dict[int, list[int]]:
        """Keep those of some modules that are not inside another of them."""
        chosen: dict[int, list[int]] = {}
        taken: set[int] = set()
        for index in sorted(modules, key=lambda x: -len(self.modules[x])):
            if index not in taken:
                chosen[index] = self.modules[index]
                taken.update(chosen[index])
        return chosen

    def dynamic_modules(self) -> dict[int, list[int]]:
        """Find the least modules that leave only static gates outside them."""
        owner = {}
        for index in sorted(self.modules, key=lambda x: -len(self.modules[x])):
            owner.update(dict.fromkeys(self.modules[index], index))
        return self.outermost(dict.fromkeys(owner[x] for x in self.of_kind(*DYNAMIC) if x in owner))

    def part(self, top: int, members: Collection[int], leaves: Mapping[int, int]) -> Tree:
        """Cut out some elements. Each gate among `leaves` becomes the unit of that number."""
        number = {index: place for place, index in enumerate(sorted(members))}
        gates = [
            Gate(UNIT, leaves[index], (), self.gates[index].name)
            if index in leaves
            else self.gates[index]._replace(
                inputs=tuple(number[x] for x in self.gates[index].inputs)
            )
            for index in number
        ]
        return Tree(gates, number[top], frozenset(number[x] for x in self.active if x in number))

    def observing(self, elements: Sequence[int]) -> Tree:
        """Return the same tree, with the failure of all of some elements as its top event."""
        gates = [*self.gates, Gate(VOTE, len(elements), tuple(elements))]
        return Tree(gates, len(self.gates), self.active)

    def _is_spare(self, index: int) -> bool:
        return self.gates[index].kind == SPARE

    def _check(self) -> None:
        gates = self.gates
        for gate in (gates[x] for x in self.of_kind(DEPENDENCY)):
            if wrong := [gates[x] for x in dependents(gate) if gates[x].kind != UNIT]:
                raise InputError(
                    f"the dependents of {title(gate)} must be basic events, not {title(wrong[0])}"
                )
        for index, claims in self.rivals.items():
            for rival in dict.fromkeys(
                x for others in claims.values() for x in others if x > index
            ):
                self._check_rivals(gates[index], gates[rival])

    def _check_rivals(self, first: Gate, second: Gate) -> None:
        both = f"{title(first)} and {title(second)}"
        if first.inputs[0] == second.inputs[0]:
            raise InputError(f"{both} have the same primary, {title(self.gates[first.inputs[0]])}")
        inside = {x: set(under(self.gates, x)) for x in (*first.inputs, *second.inputs)}
        for one, other in combinations(inside, 2):
            if common := inside[one] & inside[other]:
                raise InputError(
                    f"{both} share a spare, and {title(self.gates[min(common)])} is in two of "
                    "their inputs, so both could claim it at one instant; make that a dependency"
                )

    def _regrouped(self) -> Tree:
        """Give the inputs of a gate that dynamic elements tie together a gate of their own."""
        search = _Search(self)
        number: list[int] = []
        gates: list[Gate] = []
        for index, gate in enumerate(self.gates):
            inputs = [number[x] for x in gate.inputs]
            is_all = gate.argument == len(inputs)
            for members in search.private_parts(index) if gate.kind == VOTE else ():
                group = [number[x] for x in gate.inputs if x in members]
                is_module = len(group) == 1 and any(
                    x in members for x in gate.inputs if x in self.modules
                )
                can_group = len(group) == 1 or gate.argument == 1 or is_all
                is_dynamic = any(self.gates[x].kind in DYNAMIC for x in members)
                if is_dynamic and can_group and not is_module and len(group) < len(gate.inputs):
                    name = (" and " if is_all else " or ").join(
                        gates[x].name or "..." for x in group
                    )
                    inputs = [x for x in inputs if x not in group] + [len(gates)]
                    gates.append(Gate(VOTE, len(group) if is_all else 1, tuple(group), name))
            number.append(len(gates))
            argument = len(inputs) if is_all and gate.kind == VOTE else gate.argument
            gates.append(Gate(gate.kind, argument, tuple(inputs), gate.name))
        return Tree(gates, number[self.top], frozenset(number[x] for x in self.active))


class _Search:
    """A depth-first search from the top. Element i is an edge from 2i, its output, to 2i + 1."""

    def __init__(self, tree: Tree) -> None:
        def neighbours(vertex: int) -> Iterator[int]:
            index, is_inner = divmod(vertex, 2)
            yield vertex ^ 1
            if is_inner:
                yield from (2 * x for x in tree.gates[index].inputs)
            else:
                yield from (2 * x + 1 for x in tree.parents[index])

        root, clock = 2 * tree.top, count(1)
        self._first, self._lowest, self._end = {root: 0}, {root: 0}, {root: 0}
        self._children: defaultdict[int, list[int]] = defaultdict(list)
        stack = [(root, root, neighbours(root))]
        while stack:
            parent, vertex, onward = stack[-1]
            for other in onward:
                if other not in self._first:
                    self._first[other] = self._lowest[other] = next(clock)
                    self._children[vertex].append(other)
                    stack.append((vertex, other, neighbours(other)))
                    break
                if other != parent or other != vertex ^ 1:
                    self._lowest[vertex] = min(self._lowest[vertex], self._first[other])
            else:
                stack.pop()
                self._end[vertex] = len(self._first)
                self._lowest[parent] = min(self._lowest[parent], self._lowest[vertex])
        self._order = list(self._first)

    def is_bridge(self, index: int) -> bool:
        """Tell whether an element's output is the only way from the top to its inputs."""
        inner = 2 * index + 1
        return inner in self._children[2 * index] and self._lowest[inner] == self._first[inner]

    def behind(self, vertex: int) -> list[int]:
        """List the elements that the search found from a vertex."""
        return [x // 2 for x in self._order[self._first[vertex] : self._end[vertex]] if x % 2]

    def private_parts(self, index: int) -> Iterator[set[int]]:
        """Yield the parts of the graph that only one gate's inputs connect to the top."""
        inner = 2 * index + 1
        for child in self._children[inner]:
            if self._lowest[child] >= self._first[inner] and index not in self._outputs(child):
                yield set(self.behind(child))

    def _outputs(self, vertex: int) -> Iterator[int]:
        return (x // 2 for x in self._order[self._first[vertex] : self._end[vertex]] if not x % 2)


def reached(start: Iterable[_Item], onward: Callable[[_Item], Iterable[_Item]]) -> set[_Item]:
    """Return some elements with all that they lead to."""
    queue = list(dict.fromkeys(start))
    seen = set(queue)
    for index in queue:
        fresh = set(onward(index)) - seen
        seen |= fresh
        queue += fresh
    return seen
