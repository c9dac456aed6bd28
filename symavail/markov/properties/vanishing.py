"""Chains that stop in some of a net's vanishing markings, so that a path can see those."""

from collections.abc import Sequence
from typing import NamedTuple

from symavail.expressions.compiler import LABEL, Compiler, safely
from symavail.expressions.tree import Expression, Logic, Name
from symavail.markov.definition import Definition
from symavail.markov.measures import States
from symavail.markov.properties.syntax import has_operator
from symavail.statespace.states import passing


class MarkingTest(NamedTuple):
    """A compiled condition on tokens."""

    compiler: Compiler
    source: str


class StoppedChain:
    """A chain in which the vanishing markings that pass a test are kept, and never left."""

    def __init__(self, base: Definition, *tests: MarkingTest) -> None:
        between = base.stopped_between if tests else None
        stopped = between and safely(between, *_joined("or", tests))
        self.definition: Definition = stopped or base
        self.numbers: Sequence[int] = range(len(base.states))
        """The number in this chain of each of the base's states."""
        self.vanishing: States = frozenset()
        if stopped:
            self.numbers = stopped.space.numbers_of(base.space)
            self.vanishing = stopped.space.every() - self._renumbered(base.space.every())

    def tangible(self, states: States) -> States:
        """Renumber some of the base's states."""
        return self._renumbered(states) if self.vanishing else states

    def passing(self, test: MarkingTest) -> States:
        """Pick some of the vanishing markings."""
        return safely(passing, self.definition.states, *test, self.vanishing)  # type: ignore[no-any-return]

    def _renumbered(self, states: States) -> States:
        return self.definition.space.renumbered(states, self.numbers)


def marking_test(value: bool, tree: Expression, compiler: Compiler) -> MarkingTest:
    """Make the test of whether the tokens of a vanishing marking give a condition this value.

    Labels and bounds belong to tangible markings, so here they are unknown, as in Kleene's
    three-valued logic.
    """
    if not has_operator(tree) and LABEL not in (code := compiler.condition(tree)).positions:
        return MarkingTest(compiler, code.source if value else f"(not {code.source})")
    match tree:
        case Name(name):
            return marking_test(value, compiler.vocabulary.formulas[name], compiler)
        case Logic("!" | "=>" | "&" | "|" as connective, (first, *rest)):
            tests = [marking_test(value == (connective in "&|"), first, compiler)]
            tests += [marking_test(value, x, compiler) for x in rest]
            return _joined("and" if value == (connective == "&") else "or", tests)
    return MarkingTest(compiler, "False")


def _joined(word: str, tests: Sequence[MarkingTest]) -> MarkingTest:
    return MarkingTest(tests[0].compiler, f"({f' {word} '.join(x.source for x in tests)})")
