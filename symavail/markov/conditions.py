"""The states in which a condition on labels and variables holds."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from symavail.errors import InputError, located, unknown
from symavail.expressions.compiler import Compiler, Vocabulary, safely
from symavail.expressions.names import is_name
from symavail.expressions.syntax import parse_prism
from symavail.expressions.tree import Expression
from symavail.statespace.states import passing, state_named
from symavail.statespace.valuations import Valuation

if TYPE_CHECKING:
    from symavail.markov.definition import Definition
    from symavail.markov.measures import States

_BUILT_IN = ("up", "down", "init", "deadlock")


def select(definition: Definition, text: str) -> States:
    """Read a label without its quotes, or a condition."""
    compiler = compiler_for(definition)
    words = compiler.vocabulary
    is_word = text in words.variables or text in words.formulas or text in ("true", "false")
    if text in definition.labels or (text in _BUILT_IN and not is_word):
        return labelled_states(definition, text)
    if "," in text and not isinstance(state := state_named(text, definition.states), str):
        return definition.space.select([state])
    if not words.variables and '"' not in text:
        raise unknown("state", text, [*definition.states, *definition.labels])
    if is_name(text) and not is_word:
        raise unknown("label", text, [*definition.labels, *_BUILT_IN])
    return satisfying(definition, compiler, parse_prism(text))


def compiler_for(definition: Definition) -> Compiler:
    """Make a compiler that knows a model's labels, variables, constants and parameters."""
    words: Vocabulary = definition.vocabulary or Vocabulary()
    first = definition.states[0]
    if isinstance(first, Valuation) and not words.variables:
        names = enumerate(first.keys())
        words = Vocabulary({name: (i, isinstance(first[i], bool)) for i, name in names})
    parameters = {symbol.name: symbol for symbol in definition.scope.symbols}
    words = replace(words, constants={**parameters, **words.constants})
    return Compiler(words, labelled=partial(labelled_states, definition))


def satisfying(
    definition: Definition, compiler: Compiler, tree: Expression, among: States | None = None
) -> States:
    """Find the states in which a parsed condition holds, or those among some."""
    test = compiler.condition(tree).source
    with located(tree.place):
        return safely(passing, definition.states, compiler, test, among)  # type: ignore[no-any-return]


def labelled_states(definition: Definition, name: str) -> States:
    """Look a name up among the labels, those that every model has, and the states."""
    if name in definition.labels:
        return definition.labels[name]
    if name in ("up", "down") and definition.up is not None:
        return definition.up if name == "up" else definition.space.every() - definition.up
    if name == "init":
        return frozenset(definition.initial)
    if name == "deadlock":
        return definition.deadlocks()
    states = () if definition.space.is_packed else definition.states
    named = [i for i, x in enumerate(states) if isinstance(x, str | int) and str(x) == name]
    if not named and name == "failed" and definition.up is not None:
        return labelled_states(definition, "down")
    if not named and name in _BUILT_IN:
        raise InputError(f'the label "{name}" needs the up states, and the model was given none')
    if not named:
        states = [state for state in states if isinstance(state, str)]
        raise unknown("label", name, [*definition.labels, *_BUILT_IN, *states])
    return frozenset(named)
