"""Minimal cut and path sets, kept as zero-suppressed diagrams so that they count without listing.

With branches f₁ and f₀ on x, the minimal solutions are those of f₀, and x joined to those of f₁
that contain none of them. Negated events drop out. Each module is solved alone.

Rauzy, Reliability Engineering and System Safety 40(3), 1993.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from symavail import limits
from symavail.algebra.allocation import collector_paused
from symavail.diagrams.decision import DOWN, DecisionDiagram, too_large
from symavail.diagrams.gates import UNIT
from symavail.diagrams.probability import diagram_of
from symavail.diagrams.structure import Structure
from symavail.errors import LimitError


@dataclass(frozen=True)
class _Family:
    """The minimal sets of inputs whose change changes a module. Node 0 has none; 1 has only ∅."""

    inputs: Sequence[int]
    nodes: list[tuple[int, int, int]]
    root: int


class MinimalSets:
    """The minimal cut sets or path sets of a diagram, as frozen sets of names.

    `count` is known without listing them, and iterating yields one at a time.

    Examples
    --------
    >>> import symavail as sa
    >>> disk = sa.Component("disk", unavailability=0.01)
    >>> sa.k_of_n(108, disk.copies(120)).minimal_cut_sets().count
    87586833265107120
    """

    def __init__(self, structure: Structure, names: Sequence[str], cuts: bool) -> None:
        self._names = {
            index: names[gate.argument]
            for index, gate in enumerate(structure.gates)
            if gate.kind == UNIT
        }
        self._top = len(structure.gates) - 1
        self._families: dict[int, _Family] = {}
        # Cut sets are changes from all units up, and path sets from all down.
        down = dict.fromkeys(self._names, not cuts)
        counts = dict.fromkeys(self._names, 1)
        for module in structure.modules:
            if module.gate not in self._names:
                diagram = diagram_of(structure.gates[module.gate], module)
                start = [down[source] for source in module.inputs]
                down[module.gate] = diagram.value(start) == DOWN
                family = _Family(module.inputs, *_Finder().minimal_changes(diagram, start))
                self._families[module.gate] = family
                counts[module.gate] = _count(family, [counts[x] for x in module.inputs])
        self._already = down[self._top] == cuts
        self._count = 1 if self._already else counts[self._top]
        self._counts = counts

    @property
    def count(self) -> int:
        """The number of sets."""
        return self._count

    def __bool__(self) -> bool:
        return self._count > 0

    def __len__(self) -> int:
        if self._count > sys.maxsize:
            raise LimitError(f"{self._count:,} sets are too many for len(); use .count")
        return self._count

    def __repr__(self) -> str:
        return f"<{self._count:,} minimal sets>"

    def __iter__(self) -> Iterator[frozenset[str]]:
        # Both the names so far and the work left are linked lists, which branches share.
        stack: list[tuple[Any, Any]] = [
            (None, None if self._already else ((self._top, None), None))
        ]
        while stack:
            chosen, agenda = stack.pop()
            if agenda is None:
                yield frozenset(_unlinked(chosen))
                continue
            (gate, node), rest = agenda
            if gate in self._names:
                stack.append(((self._names[gate], chosen), rest))
                continue
            family = self._families[gate]
            node = family.root if node is None else node
            if node == 1:
                stack.append((chosen, rest))
            elif node:
                variable, high, low = family.nodes[node - 2]
                stack.append((chosen, ((gate, low), rest)))
                if self._counts[source := family.inputs[variable]]:
                    stack.append((chosen, ((source, None), ((gate, high), rest))))


def _unlinked(linked: Any) -> Iterator[str]:
    while linked is not None:
        name, linked = linked
        yield name


def _count(family: _Family, weights: list[int]) -> int:
    counts = [0, 1]
    for variable, high, low in family.nodes:
        counts.append(weights[variable] * counts[high] + counts[low])
    return counts[family.root]


class _Finder:
    """Makes the nodes of one zero-suppressed diagram. OxiDD's have no way to drop supersets."""

    def __init__(self) -> None:
        self._nodes = [(sys.maxsize, 0, 0), (sys.maxsize, 0, 1)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._known: dict[tuple[int, int], int] = {}

    @collector_paused()
    def minimal_changes(
        self, diagram: DecisionDiagram, start: list[bool]
    ) -> tuple[list[tuple[int, int, int]], int]:
        """Find the minimal sets of variables whose change from `start` changes the result."""
        sets = [1, 0] if diagram.value(start) == DOWN else [0, 1]
        depth = sys.getrecursionlimit()
        sys.setrecursionlimit(depth + len(start))
        try:
            for variable, high, low in diagram.nodes:
                changed, kept = (
                    (sets[low], sets[high]) if start[variable] else (sets[high], sets[low])
                )
                sets.append(self._node(variable, self._without(changed, kept), kept))
        finally:
            sys.setrecursionlimit(depth)
        return self._nodes[2:], sets[diagram.root]

    def _node(self, variable: int, high: int, low: int) -> int:
        if not high:
            return low
        number = self._numbers.setdefault((variable, high, low), len(self._nodes))
        if number == len(self._nodes):
            self._nodes.append((variable, high, low))
        return number

    def _without(self, family: int, smaller: int) -> int:
        """Drop from `family` each set that contains one of the minimal sets `smaller`."""
        if family < 2:
            return 0 if smaller == 1 else family
        variable, high, low = self._nodes[family]
        while self._nodes[smaller][0] < variable:
            smaller = self._nodes[smaller][2]
        if smaller < 2 or smaller == family:
            return 0 if smaller else family
        if (result := self._known.get((family, smaller))) is None:
            its_variable, its_high, its_low = self._nodes[smaller]
            if its_variable == variable:
                high = self._without(self._without(high, its_low), its_high)
                result = self._node(variable, high, self._without(low, its_low))
            else:
                high = self._without(high, smaller)
                result = self._node(variable, high, self._without(low, smaller))
            self._known[family, smaller] = result
            if len(self._known) > limits.DECISION_NODES:
                raise too_large()
        return result
