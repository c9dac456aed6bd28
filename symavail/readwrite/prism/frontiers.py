"""The commands of a PRISM model, applied to a whole frontier of states."""

from collections.abc import Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy

from symavail.expressions.arrays import Array, ArrayCompiler, Tabulated
from symavail.expressions.compiler import as_amount
from symavail.readwrite.prism.commands import LocalAction, Synchronisation
from symavail.readwrite.prism.variables import Variable
from symavail.statespace.moves import Moves, in_order, offsets_of, pairs
from symavail.statespace.packing import Frontier
from symavail.statespace.system import TransitionSystem


class _Branch(NamedTuple):
    """The states that take a branch, their rows in the frontier, and its rate in each."""

    states: Frontier
    rows: Array
    rates: Array
    updates: dict[int, str]

    def where(self, kept: Array) -> "_Branch":
        if kept.all():
            return self
        rows = kept.nonzero()[0]
        return _Branch(self.states.subset(rows), self.rows[rows], self.rates[rows], self.updates)


class FrontierSteps:
    """Finds the steps of one action at a time. An update is made only where its step is taken."""

    def __init__(
        self, system: TransitionSystem, variables: Sequence[Variable], arrays: ArrayCompiler
    ) -> None:
        self._variables, self._arrays = variables, arrays
        self._index, self._has_zeros = cache(system.rate_index), False
        self._times = Tabulated(lambda a, b: self._index(system.rates[a] * system.rates[b]))

    def moves(self, frontier: Frontier, way: Synchronisation, action: int) -> list[Moves]:
        """Return the steps that some modules take together."""
        guards, possible = [], None
        for local in way:
            guards.append([self._arrays.holds(x.guard, frontier) for x in local.commands])
            if len(way) > 1:
                enabled = reduce(np.logical_or, guards[-1])
                possible = enabled if possible is None else possible & enabled
                if not np.count_nonzero(possible):
                    return []
        modules = [self._branches(frontier, *x, possible) for x in zip(way, guards, strict=True)]
        if self._has_zeros and any(x.rates.min() < 0 for branches in modules for x in branches):
            modules = _without_zeros(modules, len(frontier))
        parts = [[self._moves(x, action) for x in branches] for branches in modules]
        if len(parts) == 1 or not parts[0]:
            return parts[0]
        first, *others = map(in_order, parts)
        sources = 1 + int(np.count_nonzero(first.rows[1:] != first.rows[:-1]))
        return [reduce(lambda a, b: self._together(a, b, len(frontier), sources), others, first)]

    def _branches(
        self, frontier: Frontier, local: LocalAction, guards: list[Array], possible: Array | None
    ) -> list[_Branch]:
        branches = []
        for command, guard in zip(local.commands, guards, strict=True):
            if len(rows := (guard if possible is None else guard & possible).nonzero()[0]):
                states = frontier.subset(rows)
                for rate, updates in command.branches:
                    rates = self._arrays.mapped(rate, states, self._rate_index)
                    branches.append(_Branch(states, rows, rates, updates))
        return branches

    def _rate_index(self, value: Any) -> int:
        if (rate := as_amount(value)) is sympy.nan:
            raise ZeroDivisionError
        self._has_zeros |= self._index(rate) < 0
        return self._index(rate)

    def _moves(self, branch: _Branch, action: int) -> Moves:
        states, variables = branch.states, self._variables
        changes = states.change(
            (k, self._arrays.integers(source, states), variables[k].low, variables[k].high)
            for k, source in branch.updates.items()
        )
        return Moves.of(action, branch.rows, changes, branch.rates)

    def _together(self, first: Moves, second: Moves, size: int, sources: int) -> Moves:
        """Pair the steps of some `sources`. Modules update distinct variables, so changes add."""
        if len(first.rows) != sources or len(second.rows) != sources:
            ours, theirs = pairs(first.rows, offsets_of(second.rows, size))
            first, second = first.taken(ours), second.taken(theirs)
        rates = self._times(first.rates, second.rates)
        return Moves(first.rows, first.changes + second.changes, rates, first.actions)


def _without_zeros(modules: list[list[_Branch]], size: int) -> list[list[_Branch]]:
    """Drop the branches whose rate is zero, and those that are then left without a partner."""
    possible = np.ones(size, bool)
    for branches in modules:
        enabled = np.zeros(size, bool)
        for branch in branches:
            enabled[branch.rows[branch.rates >= 0]] = True
        possible &= enabled
    kept = ([x.where((x.rates >= 0) & possible[x.rows]) for x in part] for part in modules)
    return [[x for x in part if len(x.rows)] for part in kept]
