"""The reward structures of a PRISM model."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache, partial
from operator import add
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy

from symavail.errors import located, unknown
from symavail.expressions.compiler import Compiler, as_amount, safely
from symavail.expressions.syntax import Tree, place, refuse
from symavail.expressions.tree import Expression
from symavail.markov.naming import mean_earning
from symavail.readwrite.prism.exploration import State
from symavail.statespace.graph import StateGraph

if TYPE_CHECKING:
    from symavail.expressions.arrays import Array
    from symavail.markov.tables import StateTable
    from symavail.statespace.packing import Frontier


class _Item(NamedTuple):
    """A guard and an amount, as functions of a state and as source."""

    test: Callable[[State], bool]
    amount: Callable[[State], sympy.Expr]
    sources: tuple[str, str]


Earning = tuple[str | None, Expression, Expression]
"""An action, or None for a state; a guard; and an amount."""


def read_rewards(
    tree: Tree, number: int, actions: Collection[str], compiler: Compiler
) -> RewardStructure:
    """Compile one ``rewards ... endrewards``. One without a name is known by its number."""
    heading, *items = tree.children
    name, earnings = heading.partition('"')[2][:-1] or str(number), []
    for opening, action, guard, amount in (item.children for item in items):
        if action is not None and action not in actions:
            raise refuse(action, str(unknown("action", str(action), filter(None, actions))))
        earnings.append((opening and str(action or ""), guard, amount))
    return RewardStructure(name, f"{place(heading)}: the reward {name!r}", earnings, compiler)


class RewardStructure:
    """What the states and the actions earn of one reward, compiled."""

    def __init__(
        self, name: str, place: str, earnings: Iterable[Earning], compiler: Compiler
    ) -> None:
        self.name, self._place = name, place
        self._items: defaultdict[str | None, list[_Item]] = defaultdict(list)
        self._plus, self._compiler = cache(add), compiler
        for action, guard, amount in earnings:
            test, code = compiler.fixed(guard, True).source, compiler.number(amount)
            self._items[action].append(
                _Item(compiler.function(test), compiler.amount(code), (test, code.source))
            )

    def state_rewards(self, graph: StateGraph) -> Mapping[Any, sympy.Expr]:
        """Return what each state earns per unit of time."""
        with located(self._place):
            if graph.is_packed:
                return self._in_arrays(graph, {None: None})
            return {x: safely(self._reward, None, x) for x in graph.states if None in self._items}

    def transition_rewards(
        self, graph: StateGraph, actions: Sequence[str]
    ) -> Mapping[Any, sympy.Expr]:
        """Return what each pair of states earns; parallel steps earn their weighted mean."""
        if graph.is_packed:
            return self._of_arcs(graph, actions)
        ways, states = defaultdict(list), graph.states
        rewarded = {k for k, action in enumerate(actions) if action in self._items}
        pairs = {(i, j) for i, j, _, k in graph.steps() if k in rewarded} if rewarded else ()
        with located(self._place):
            for i, j, rate, k in graph.steps() if pairs else ():
                if (i, j) in pairs:
                    earned = safely(self._reward, actions[k], states[i])
                    ways[states[i], states[j]].append((graph.rates[rate], earned))
        return {pair: mean_earning(earnings) for pair, earnings in ways.items()}

    def _reward(self, action: str | None, state: State) -> sympy.Expr:
        earned = zero = sympy.S.Zero
        for test, amount, _ in self._items.get(action, ()):
            if test(state):
                earned = amount(state) if earned is zero else self._plus(earned, amount(state))
        return earned

    def _of_arcs(self, graph: StateGraph, actions: Sequence[str]) -> Mapping[Any, sympy.Expr]:
        import numpy as np

        from symavail.markov.tables import ArcTable, Transitions

        transitions, steps = Transitions.of(graph), np.asarray(graph.actions)
        arcs = {
            name: np.array([x == name for x in actions], bool)[steps].nonzero()[0]
            for name in self._items
            if name is not None
        }
        if not arcs:
            return {}
        with located(self._place):
            earned = self._in_arrays(graph, {x: transitions.sources(arcs[x]) for x in arcs})
        every = np.concatenate([*arcs.values()]).astype(np.min_scalar_type(len(steps)))
        return ArcTable(transitions, every, earned)

    def _in_arrays(self, graph: Any, states: Mapping[Any, Array | None]) -> StateTable:
        """Find what each action earns in some states, or in all, and join the results."""
        import numpy as np

        from symavail.expressions.arrays import Tabulated
        from symavail.markov.tables import Amounts, StateTable

        arrays, amounts = self._compiler.on_arrays(), Amounts()
        plus = Tabulated(lambda a, b: amounts.kind(amounts[a] + amounts[b]))

        def kind(value: Any) -> int:
            return amounts.kind(as_amount(value))

        def earned(action: str | None, chunk: Frontier) -> Array:
            kinds = np.zeros(len(chunk), np.int32)
            for test, amount in (item.sources for item in self._items.get(action, ())):
                if len(rows := arrays.holds(test, chunk).nonzero()[0]):
                    kinds[rows] = plus(kinds[rows], arrays.mapped(amount, chunk.subset(rows), kind))
            return kinds

        parts = [safely(graph.states.map, partial(earned, x), states[x]) for x in states]
        return StateTable(np.concatenate(parts), list(amounts))
