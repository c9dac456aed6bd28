"""A diagram's first failure: its chance by a time or ever, its mean time, and their bounds."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from symavail.algebra.circuit import ONE, ZERO, Node
from symavail.algebra.fingerprint import fingerprint
from symavail.algebra.recipes import Deferred, build
from symavail.diagrams import measures, mission
from symavail.diagrams.behaviours import Behaviour
from symavail.diagrams.blocks import Flattened
from symavail.diagrams.first_failure import check_product
from symavail.diagrams.mean_life import MeanLife
from symavail.diagrams.measures import Units, for_each_unit
from symavail.diagrams.probability import Pair
from symavail.errors import InputError, OpenOrderError
from symavail.expressions.names import NAME
from symavail.formula.expansion import Chance
from symavail.formula.formula import Formula, from_circuit, read_time
from symavail.markov.measures import Solver

if TYPE_CHECKING:
    from symavail.diagrams.dynamic.bounds import Question

_TITLES = {"mean time": "MTTF", "ever": "chance of ever failing", "by a time": "unreliability"}
_FAILED = r'\s*"(?:failed|down)"\s*\]\s*;?\s*'
_TIME = rf"{NAME}|\d+\.?\d*(?:[eE][-+]?\d+)?"
_REACHING = re.compile(
    rf"\s*([PT])(min|max)?\s*=\s*\?\s*\[\s*(?:F|true\s+U)\s*(?:<=\s*({_TIME}))?{_FAILED}"
)
_STEADY = re.compile(rf"\s*(?:S|LRA)(min|max)?\s*=\s*\?\s*\[{_FAILED}")


class Property(NamedTuple):
    """A property that is a measure of the diagram, and so needs no chain of the whole."""

    question: Question | None  # None for the steady state
    extreme: str | None = None
    time: str | None = None


def as_measure(text: object) -> Property | None:
    """Recognise the chance of the top event, or the mean time to it."""
    if not isinstance(text, str):
        return None
    if found := _REACHING.fullmatch(text):
        operator, extreme, time = found.groups()
        if operator == "P":
            return Property("by a time" if time else "ever", extreme, time)
        return None if time else Property("mean time", extreme)
    return Property(None, found[1]) if (found := _STEADY.fullmatch(text)) else None


@dataclass(frozen=True)
class TopEvent:
    """The first failure of a diagram. Its `lives` have no repair, or stand for those with it."""

    flat: Flattened
    lives: Flattened | Units
    repair: bool

    def answer(self, question: Question, t: object = None, extreme: str | None = None) -> Formula:
        """Return a chance of failing or the MTTF; if the order matters, its min or max."""
        scope = self.flat.scope
        time, scope = read_time(t, scope) if question == "by a time" else (ONE, scope)
        title = f"{_TITLES[question]} {'with' if self.repair else 'without'} repair"
        try:
            return from_circuit(self._root(question, time), scope, title)
        except OpenOrderError:
            from symavail.diagrams.dynamic.bounds import bound

            whole: Any = self.flat
            if self.repair and whole.whole.is_repaired():
                raise
            automaton = whole.whole.timed(time, False).automaton
            least, greatest = (bound(automaton, question, x, time) for x in (False, True))
            if extreme is not None:
                side, root = ("least", least) if extreme == "min" else ("greatest", greatest)
                return from_circuit(root, scope, f"{side} {title}")
            if fingerprint(build([least])[0]) != fingerprint(build([greatest])[0]):
                raise
        return from_circuit(least, scope, title)

    def has_open_order(self) -> bool:
        """Tell whether the order of simultaneous failures changes what follows in some part."""
        try:
            for unit in dict.fromkeys(self.flat.behaviours):
                if not unit.is_repaired():
                    unit.survival()
        except OpenOrderError:
            return True
        return False

    def _root(self, question: Question, time: Node) -> Node:
        lives = self.lives
        if question == "mean time":
            check_product(lives)
            return MeanLife.node(lives.structure, for_each_unit(lives, lambda x: x.survival()))
        if not mission.is_coherent(lives.structure):
            raise InputError("with negations, the top event may pass; ask the diagram's to_chain()")
        if question == "ever":
            return Chance(measures.chance, (True,)).of(measures.solution(lives, _in_the_end))
        return mission.chance(mission.units_in_time(lives, time, False), time, True, repair=False)


def _in_the_end(unit: Behaviour) -> Pair:
    life = unit.survival()
    if life.kind == "constant":
        return life.nodes[0], ONE - life.nodes[0]
    if life.kind == "chain":
        down = Deferred(_absorbed, (life.up,)).of(life.nodes[0])
    elif life.kind in ("weibull", "gamma"):
        down = Deferred(_unless_zero).of(life.nodes[0])
    elif life.kind in ("lognormal", "uniform", "deterministic"):
        down = ONE
    else:
        raise InputError(f"whether {unit.name!r} ever fails is not known; give a time")
    return ONE - down, down


def _absorbed(up: frozenset[int], solver: Node) -> Node:
    chain: Solver = solver.data
    down = chain.states - up
    return chain.reach(down, down, "auto")[0]


def _unless_zero(rate: Node) -> Node:
    return ZERO if rate is ZERO else ONE
