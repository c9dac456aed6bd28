"""Standby groups of like exponential units, with a switch that may fail.

Let Λ be the failure rate of the active units together, σ that of a waiting one, and c the chance
that a switch-over works. With s spares and no repair,

    R(t) = exp(−Λt) · Σ_{j ≤ s} g^j / j! · Π_{i < j} (cΛ + iσ),    g = (1 − exp(−σt)) / σ,

and g = t for cold spares. With repair, the group is a Markov chain in the number of failed units.
"""

from __future__ import annotations

from typing import Any

import sympy

from symavail.algebra.circuit import ONE, ZERO, Node, apply, constant, total
from symavail.algebra.recipes import Deferred
from symavail.diagrams import quantities
from symavail.diagrams.behaviours import FromChain
from symavail.diagrams.blocks import Unit
from symavail.diagrams.diagram import Component, Diagram, block_of, check_count, from_block
from symavail.diagrams.mean_life import Survival
from symavail.diagrams.probability import Pair
from symavail.errors import InputError, located
from symavail.formula.evaluation import at
from symavail.formula.formula import Formula, circuit_of, read_in, scope_of
from symavail.formula.values import Scope, Values
from symavail.markov.chain import MarkovChain


def standby(
    unit: Component,
    spares: int = 1,
    *,
    active: int = 1,
    standby_rate: object = 0,
    switch: object = 1,
    repairers: int = 1,
    name: str | None = None,
    defaults: Values | None = None,
) -> Diagram:
    """Make a group in which spares take over from failed units. It counts as one component.

    Nothing more fails while the group is down. After a failed switch-over it is down until the
    next repair ends.

    Parameters
    ----------
    unit : Component
        What each unit is like: an exponential life, with or without repair.
    spares : int
        How many units wait.
    active : int
        How many units must run.
    standby_rate : number, expression or Formula
        The failure rate of a waiting unit: zero for cold spares.
    switch : number, expression or Formula
        The probability that a switch-over works.
    repairers : int
        How many of the group's units can be repaired at once.
    name : str, optional
        By default the unit's name, followed by "group".
    defaults : mapping, optional
        The values that parameters take when none is given.

    Examples
    --------
    >>> import symavail as sa
    >>> group = sa.standby(sa.Component("pump", failure_rate="lambda"), switch="c")
    >>> group.reliability("t")
    (c*lambda*t + 1)*exp(-lambda*t)
    >>> group.mttf()
    (c + 1)/lambda
    """
    block = block_of(unit)
    if not isinstance(block, Unit):
        raise InputError("a standby group is made of one Component, which describes each unit")
    name = name or f"{block.label} group"
    with located(f"the standby group {name!r}"):
        check_count(spares, "spares", least=0)
        check_count(active, "active", least=1)
        check_count(repairers, "repairers", least=1)
        failure, repair = block.behaviour.rates()
        waiting = quantities.quantity(read_in(standby_rate, scope_of(failure)), "the standby rate")
        success = read_in(switch, scope_of(failure))
        group = _Group(
            name, active * failure, waiting, success, spares, repair, repairers, defaults
        )
    return from_block(Unit(name, group))


class _Group(FromChain):
    def __init__(
        self,
        name: str,
        failure: Formula,
        waiting: Formula,
        success: Formula,
        spares: int,
        repair: Formula | None,
        repairers: int,
        defaults: Values | None,
    ) -> None:
        works, fails = quantities.chances(success, "the probability that the switch works")
        self._life = circuit_of(failure), circuit_of(waiting), works
        self._spares, self._repaired = spares, repair is not None
        failures: list[tuple[Any, Any, Formula]] = [(spares, spares + 1, failure)]
        repairs: list[tuple[Any, Any, Formula]] = []
        for failed in range(spares):
            failures.append((failed, failed + 1, success * failure + (spares - failed) * waiting))
            failures.append((failed, ("stuck", failed + 1), (1 - success) * failure))
        if repair is not None:
            for failed in range(1, spares + 2):
                states = [failed] if failed > spares else [failed, ("stuck", failed)]
                repairs += [(x, failed - 1, repair * min(failed, repairers)) for x in states]
        self._unrepaired = FromChain(name, MarkovChain(failures, range(spares + 1), 0))
        super().__init__(name, MarkovChain(failures + repairs, range(spares + 1), 0))
        scope = Scope.union([self.scope, scope_of(waiting), scope_of(success)])
        self.scope = scope.with_defaults(defaults)
        at([*self._life, fails], self.scope.defaults)

    def long_run(self) -> Pair:
        if not self._repaired:
            raise InputError(f"{self.name!r} is never repaired, so it has no steady state")
        return super().long_run()

    def at(self, time: Node, repair: bool) -> Pair:
        if repair and self._repaired:
            return super().at(time, repair)
        up = Deferred(_reliability, (self._spares,)).of(*self._life, time)
        return up, ONE - up

    def survival(self) -> Survival:
        return self._unrepaired.survival()


def _reliability(spares: int, failure: Node, waiting: Node, success: Node, time: Node) -> Node:
    exposure = time if waiting is ZERO else (ONE - apply(sympy.exp, -waiting * time)) / waiting
    terms = [ONE]
    for used in range(spares):
        step = (success * failure + constant(used) * waiting) * exposure / constant(used + 1)
        terms.append(terms[-1] * step)
    return apply(sympy.exp, -failure * time) * total(terms)
