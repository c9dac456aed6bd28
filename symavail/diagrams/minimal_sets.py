"""Minimal cut and path sets, kept as zero-suppressed diagrams so that they count without listing.

For a monotone function with branches f₁ ≥ f₀ on x, the minimal solutions are those of f₀, and x
joined to those of f₁ that are not among them. Any other function is first made monotone, which
drops the negated events. Each module is solved alone.

Rauzy, Reliability Engineering and System Safety 40(3), 1993.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from symavail import limits
from symavail.diagrams.decision import DOWN, DecisionDiagram, too_large
from symavail.diagrams.gates import UNIT
from symavail.diagrams.probability import diagram_of
from symavail.diagrams.structure import Structure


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
        finder = _Finder(max(len(module.inputs) for module in structure.modules))
        for module in structure.modules:
            if module.gate not in self._names:
                diagram = diagram_of(structure.gates[module.gate], module)
                start = [down[source] for source in module.inputs]
                down[module.gate] = diagram.value(start) == DOWN
                family = _Family(module.inputs, *finder.minimal_changes(diagram, start))
                self._families[module.gate] = family
                counts[module.gate] = _count(family, [counts[x] for x in module.inputs])
        self._already = down[self._top] == cuts
        self._count = 1 if self._already else counts[self._top]
        self._counts = counts

    @property
    def count(self) -> int:
        """The number of sets."""
        return self._count

    def __len__(self) -> int:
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
    """OxiDD's managers, shared by all the modules of a structure."""

    def __init__(self, variables: int) -> None:
        from oxidd.bdd import BDDManager
        from oxidd.zbdd import ZBDDManager

        from symavail.diagrams import compilation

        self._tabulate = compilation.tabulate
        self._bdd = compilation.new_manager(BDDManager, variables, limits.DECISION_NODES)
        self._zdd = compilation.new_manager(ZBDDManager, variables, limits.DECISION_NODES)

    def minimal_changes(
        self, diagram: DecisionDiagram, start: list[bool]
    ) -> tuple[list[tuple[int, int, int]], int]:
        """Find the minimal sets of variables whose change from `start` changes the result."""
        nodes = [(x, low, high) if start[x] else (x, high, low) for x, high, low in diagram.nodes]
        root, changed = diagram.root, 1 - diagram.value(start)
        try:
            if not diagram.monotone or len(set(start)) > 1:
                (nodes, root), changed = self._upward_closure(nodes, root, changed), 1
            none, only_empty = self._zdd.empty(), self._zdd.base()
            sets = [none, only_empty] if changed else [only_empty, none]
            for variable, high, low in nodes:
                single = self._zdd.singleton(variable)
                sets.append(single.make_node(sets[high] - sets[low], sets[low]))
            return self._tabulate(sets[root], (none, only_empty))
        except MemoryError:
            raise too_large() from None

    def _upward_closure(
        self, nodes: list[tuple[int, int, int]], root: int, changed: int
    ) -> tuple[list[tuple[int, int, int]], int]:
        ends = self._bdd.false(), self._bdd.true()
        closed = list(ends if changed else ends[::-1])
        for variable, high, low in nodes:
            closed.append(self._bdd.var(variable).ite(closed[high] | closed[low], closed[low]))
        return self._tabulate(closed[root], ends)
