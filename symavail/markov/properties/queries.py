"""Properties in PRISM's syntax, as formulas."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import sympy

from symavail.algebra.circuit import ZERO, Node, variable
from symavail.algebra.recipes import Recipe, build
from symavail.errors import located, shorten, unknown
from symavail.expressions.compiler import Compiler, truth_or_number
from symavail.expressions.names import NAME, is_name
from symavail.expressions.syntax import labels_in, names_in
from symavail.expressions.tree import Expression, Invalid, walk
from symavail.formula import units
from symavail.formula.formula import Formula, from_circuit
from symavail.formula.guards import substitute
from symavail.formula.values import Scope, Values
from symavail.markov.conditions import compiler_for, labelled_states
from symavail.markov.definition import Definition
from symavail.markov.properties.syntax import PROPERTIES, Query, parse_properties
from symavail.markov.properties.translation import Translator
from symavail.markov.properties.verdict import verdict
from symavail.solvers.occupancy import Method


def query(definition: Definition, text: str, constants: Values | None, method: Method) -> Formula:
    """Translate one property, or that of the model's own which `text` names."""
    named = definition.properties
    if named and isinstance(text, str) and (text in named or _is_stray_name(definition, text)):
        if text not in named:
            raise unknown("property", text, named)
        if isinstance(tree := named[text], Invalid):
            raise tree.refusal()
        compiler = _with_constants(definition, constants, names_in(tree))
        return translate(definition, compiler, tree, method, text)
    with located(f"in {shorten(str(text))!r}"):
        _, tree = parse_properties(text, "property").children
        operators = (x.operator for x in walk(tree) if isinstance(x, Query))
        used = names_in(tree) + [x for token in operators for x in re.findall(NAME, token[1:])]
        compiler = _with_constants(definition, constants, used)
        return translate(definition, compiler, tree, method, text.strip().rstrip(";"))


def _is_stray_name(definition: Definition, text: str) -> bool:
    """Tell a mistyped name of a property, which would else be taken for a new parameter."""
    words = compiler_for(definition).vocabulary
    known = {*words.variables, *words.constants, *words.formulas, "true", "false"}
    return is_name(text) and text not in known


def _with_constants(definition: Definition, constants: Values | None, used: list[str]) -> Compiler:
    """Add a user's constants, which must be names that are used and not yet taken."""
    compiler = compiler_for(definition)
    words = compiler.vocabulary
    taken = {*words.variables, *words.constants, *words.formulas}
    names = tuple(sympy.Symbol(name) for name in dict.fromkeys(used) if name not in taken)
    free = Scope(names, time_unit=definition.scope.time_unit)
    with located("constants"):
        given = free.keyed(constants).items()
    values = {x.name: truth_or_number(free, x, value) for x, value in given}
    return replace(compiler, vocabulary=replace(words, constants={**words.constants, **values}))


def translate(
    definition: Definition, compiler: Compiler, tree: Expression, method: Method, name: str
) -> Formula:
    """Translate a parsed property."""
    translator = Translator(definition, compiler, method)
    root = translator.property(tree)
    times = units.dimensions_in(translator.times, units.TIME)
    scope = definition.scope | Scope(tuple(translator.symbols), dimensions=times)
    is_condition = translator.is_condition(tree)
    trees = (tree, *compiler.vocabulary.formulas.values())
    has_deadlocks = any("deadlock" in label for x in trees for label in labels_in(x))
    if translator.comparisons or translator.is_filtered or has_deadlocks:
        rates = definition.rates()
        again = (_RetranslateAlways if translator.comparisons else _RetranslateAtZero)(
            definition, replace(compiler, labelled=None).fresh(), tree, method, rates, scope.symbols
        )
        usual = ZERO if translator.comparisons else root
        root = again.of(usual, *map(definition.rate, rates), *map(variable, scope.symbols))
    formula = from_circuit(root, scope, name)
    return verdict(formula) if is_condition else formula


@dataclass(frozen=True)
class _RetranslateAtZero(Recipe):
    """Translates again where a rate is zero, as that makes deadlocks and leaves states unreached.

    The arguments are the usual circuit, the `rates`, and what stands for the `symbols`.
    """

    definition: Definition
    compiler: Compiler
    tree: Expression
    method: Method
    rates: list[sympy.Expr]
    symbols: tuple[sympy.Symbol, ...]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickle, which holds trees of Lark's if it is of 0.1.0."""
        words = state["compiler"].vocabulary
        formulas = {name: PROPERTIES.typed(x) for name, x in words.formulas.items()}
        compiler = replace(state["compiler"], vocabulary=replace(words, formulas=formulas))
        vars(self).update(state, compiler=compiler, tree=PROPERTIES.typed(state["tree"]))

    def build(self, args: Sequence[Node]) -> Node:
        gone = {rate for rate, node in zip(self.rates, args[1:], strict=False) if node is ZERO}
        if not gone and not self.needs_values:
            return args[0]
        rest = self.definition.without(gone)
        compiler = replace(self.compiler, labelled=partial(labelled_states, rest)).fresh()
        values = dict(zip(self.symbols, args[1 + len(self.rates) :], strict=True))
        translator = Translator(
            rest, compiler, self.method, rest.reached() if gone else None, values
        )
        return build(substitute([translator.property(self.tree)], values))[0]


class _RetranslateAlways(_RetranslateAtZero):
    """Translates again for all values, on which the outcomes of comparisons depend."""

    needs_values = True
