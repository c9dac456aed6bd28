"""Chains that have several initial states without probabilities, and the choice of one of them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from copy import copy
from functools import partial
from typing import Any

import sympy

from symavail.algebra.circuit import ONE, Node
from symavail.algebra.recipes import Deferred
from symavail.errors import InputError
from symavail.markov.definition import Definition
from symavail.markov.measures import Solver
from symavail.statespace.states import State


class SeveralStarts(Definition):
    """A chain that may start in any of the states in `initial`, whose weights mean nothing.

    It has no `solver`, so that no measure can average over them.
    """

    @property
    def solver(self) -> Node:  # type: ignore[override]
        """Refuse a measure that needs to know the start."""
        raise needs_one_start(len(self.initial))


def equal_weights(starts: Collection[State]) -> Mapping[State, sympy.Expr]:
    """Make an initial distribution that stands in for some states, until `leave_start_open`."""
    return dict.fromkeys(starts, sympy.Rational(1, len(starts)))


def leave_start_open(definition: Definition) -> None:
    """Mark a new definition's initial states as having no probabilities."""
    if len(definition.initial) > 1:
        definition.__class__ = SeveralStarts


def needs_one_start(count: int) -> InputError:
    """Make the error for a question whose answer may depend on which state is the first."""
    return InputError(
        f"the model has {count:,} initial states, and this needs one; choose it with with_initial "
        'or --initial, or ask for a property in filter(min, ..., "init"), or max or avg'
    )


def from_any_start(definition: Definition) -> Definition:
    """Return a definition that has a solver, for a caller that restarts it."""
    if not isinstance(definition, SeveralStarts):
        return definition
    plain = object.__new__(Definition)
    vars(plain).update(vars(definition))
    return plain


def long_run_solver(definition: Definition) -> Node:
    """Return a solver for the steady state, which several initial states must have in common."""
    solver = from_any_start(definition).solver
    if not isinstance(definition, SeveralStarts):
        return solver
    return Deferred(_if_one_class, (len(definition.initial),)).of(solver)


def started_in(definition: Definition, state: State) -> Definition:
    """Return the same chain from one of its states."""
    index = definition.space.find(state)
    other = copy(from_any_start(definition))
    other.initial = {index: sympy.S.One}
    other.solver = Deferred(_restarted, (index,)).of(other.solver)
    if "init" in other.labels:
        other.labels = other.labels | {"init": frozenset([index])}
    if other.stopped_between is not None:
        other.stopped_between = partial(_stopped_from, other.stopped_between, state)
    return other


def _if_one_class(count: int, solver: Node) -> Node:
    if not solver.data.has_one_end():
        raise needs_one_start(count)
    return solver


def _restarted(state: int, solver: Node) -> Node:
    rates, _ = solver.data.stopped(frozenset())
    return Node(solver.op, data=Solver(rates, {state: ONE}, is_discrete=solver.data.is_discrete))


def _stopped_from(
    between: Callable[..., Definition | None], state: State, *test: Any
) -> Definition | None:
    stopped = between(*test)
    return stopped and started_in(stopped, state)
