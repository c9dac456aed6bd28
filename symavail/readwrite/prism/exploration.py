"""The transition system of a PRISM model. The rates of synchronised commands multiply."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import sympy

from symavail.caching import cached_property
from symavail.errors import InputError, SymavailError, shorten
from symavail.expressions.arithmetic import multiply, whole
from symavail.expressions.compiler import Compiler
from symavail.readwrite.prism.commands import Branch, Synchronisation
from symavail.readwrite.prism.variables import Variable
from symavail.statespace.explorer import SAMPLE, explore
from symavail.statespace.system import Step, TransitionSystem

if TYPE_CHECKING:
    from symavail.readwrite.prism.frontiers import FrontierSteps
    from symavail.statespace.moves import Moves
    from symavail.statespace.packing import Frontier

State = tuple[int, ...]


class PrismSystem(TransitionSystem):
    """A state has a value for each variable. Each synchronisation is an action."""

    def __init__(
        self,
        initial: Sequence[State],
        ways: Sequence[Synchronisation],
        variables: Sequence[Variable],
        compiler: Compiler,
        max_states: float,
    ) -> None:
        super().__init__(initial, max_states)
        self.footprints = [{x for local in way for x in local.footprint} for way in ways]
        self._first, self._ways, self._variables = initial[0], ways, variables
        self._functions = [
            (action, first.branches, [x.branches for x in others])
            for action, (first, *others) in enumerate(ways)
        ]
        self._times, self._compiler = cache(multiply), compiler
        self.ranges = [x.range for x in variables]

    def steps(self, state: State) -> list[Step]:
        """Combine the enabled commands of the modules that move together."""
        steps, times, one = [], self._times, sympy.S.One
        try:
            for action, first, others in self._functions:
                branches = first(state)
                for other in others if branches else ():
                    more = other(state)
                    branches = more and [
                        (a if b is one else times(a, b), x + y, place)
                        for a, x, place in branches
                        for b, y, _ in more
                    ]
                    if not branches:
                        break
                for branch in branches:
                    if branch[0] is sympy.nan:
                        raise InputError(f"{branch[2]}: division by zero")
                    if (index := self.rate_index(branch[0])) >= 0:
                        steps.append((self._update(state, branch), index, action))
        except (SymavailError, ZeroDivisionError) as error:
            cause = error if isinstance(error, SymavailError) else InputError("division by zero")
            pairs = zip(self._variables, state, strict=True)
            values = ", ".join(f"{x.name}={str(value).lower()}" for x, value in pairs)
            raise type(cause)(f"{cause}, in the state ({shorten(values, 200)})") from None
        return steps

    def successors(self, frontier: Frontier) -> list[Moves]:
        """Do the same for many states."""
        moves = (self._in_arrays.moves(frontier, way, k) for k, way in enumerate(self._ways))
        return [part for parts in moves for part in parts]

    @cached_property
    def _in_arrays(self) -> FrontierSteps:
        from symavail.readwrite.prism.frontiers import FrontierSteps  # NumPy is slow to import.

        return FrontierSteps(self, self._variables, self._compiler.on_arrays())

    def count_states(self, actions: Sequence[int]) -> int:
        """Count a sample of the states that some actions reach from the first one."""
        part = PrismSystem(
            [self._first],
            [self._ways[k] for k in actions],
            self._variables,
            self._compiler,
            math.inf,
        )
        return len(explore(part, SAMPLE).states)

    def _update(self, state: State, branch: Branch) -> State:
        target, (rate, changes, place) = list(state), branch
        for position, value in changes:
            variable = self._variables[position]
            if not isinstance(value, int):
                what = f"{place}: {variable.name!r}"
                value = bool(value) if isinstance(variable.initial, bool) else whole(value, what)
            if not variable.low <= value <= variable.high:
                may_be_zero = any(x.free_symbols for x in rate.atoms(sympy.Add))
                hint = f" (if {rate} is zero here, fix its constants)" if may_be_zero else ""
                raise InputError(
                    f"{place}: the update sets {variable.name!r} to {value}, "
                    f"outside its range [{variable.low}..{variable.high}]{hint}"
                )
            target[position] = value
        return tuple(target)
