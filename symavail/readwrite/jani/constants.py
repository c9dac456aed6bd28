"""Which constants of a JANI model need values, and which belong to its properties alone."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import Any

import sympy

from symavail.errors import InputError
from symavail.expressions.compiler import Compiler, Vocabulary
from symavail.expressions.syntax import names_in
from symavail.expressions.tree import Comparison, Expression, Invalid, walk
from symavail.markov.properties.syntax import has_operator
from symavail.readwrite.declarations import Declaration, deciding_names, resolve
from symavail.readwrite.jani.expressions import substitute
from symavail.readwrite.jani.network import Declared, Network
from symavail.readwrite.jani.properties import Properties
from symavail.readwrite.options import Options


def resolve_constants(
    network: Network, properties: Properties, options: Options, tied: Collection[str]
) -> tuple[Compiler, dict[sympy.Symbol, sympy.Expr], dict[str, Expression]]:
    """Return a compiler that knows the constants, the defaults, and the properties.

    An open constant that only properties use, such as a time bound, is left to them.
    """
    shaping, amounts = _names(_shaping_trees(network)), list(_amounts(network))
    shaping.update(tied, *map(deciding_names, amounts))
    further = [properties.rewards[name].amount for name in properties.owners]
    constants = network.constants
    used = shaping | _names(amounts)
    used |= {x for x in _names(further) if x in constants and constants[x].kind == "real"}
    asked = _names(properties.trees.values())
    for name, constant in reversed(constants.items()):
        for names in (used, asked):
            names |= _names(constant.trees()) if name in names else set()

    left: set[str] = set()
    derived: dict[str, Expression] = {}
    has_value = set(options.unused)
    for name, constant in constants.items():
        needs = set() if constant.value is None else set(names_in(constant.value))
        if constant.value is not None and needs <= has_value:
            has_value.add(name)
        if name in used or name in has_value:
            continue
        if constant.value is None and (name in asked or constant.kind != "real"):
            left.add(name)
        elif constant.value is not None and (needs & left or constant.kind != "real"):
            left.add(name)
            derived[name] = substitute(constant.value, derived)
    trees = {name: substitute(x, derived) for name, x in properties.trees.items()}
    shaping.update(*(deciding_names(x) & has_value for x in further))
    for title, tree in trees.items():
        tests = _names(x for x in walk(tree) if isinstance(x, Comparison) and not has_operator(x))
        shaping |= tests & has_value
        for name in sorted(tests & left):
            cause = f"use --set {name}=VALUE, or load with constants={{{name!r}: VALUE}}"
            error = InputError(
                f"no value for the constant {name!r}, which is in a condition; {cause}"
            )
            trees[title] = Invalid(error, place=f"the property {title!r}")

    declared = {
        name: Declaration("double" if x.kind == "real" else x.kind, x.place, x.value)
        for name, x in constants.items()
        if name not in left
    }
    positions = {
        name: (k, x.kind == "bool") for k, (name, x) in enumerate(network.variables.items())
    }
    words = Vocabulary(positions, {}, network.in_states)
    values, defaults = resolve(declared, shaping, words, options)
    compiler = Compiler(Vocabulary(positions, values, network.in_states))
    for name in declared:
        _check_bounds(constants[name], values[name], compiler, defaults)
    return compiler, defaults, trees


def _names(trees: Iterable[Expression]) -> set[str]:
    return {name for tree in trees for name in names_in(tree)}


def _shaping_trees(network: Network) -> Iterator[Expression]:
    """Yield what the states and the labels depend on."""
    yield from network.restrictions
    yield from (tree for x in network.variables.values() for tree in x.trees())
    yield from (edge.guard for edge in network.edges())
    yield from (x.value for x in network.assignments() if x.name in network.variables)
    yield from (
        x for name, x in network.in_states.items() if network.transients[name].kind == "bool"
    )


def _amounts(network: Network) -> Iterator[Expression]:
    """Yield the rates, the probabilities and the rewards."""
    for edge in network.edges():
        yield from (edge.rate, *(x.probability for x in edge.destinations))
    yield from (x.value for x in network.assignments() if x.name in network.transients)
    yield from (*network.in_states.values(), *network.resting.values())


def _check_bounds(constant: Declared, value: Any, compiler: Compiler, defaults: Any) -> None:
    for bound, sign, word in ((constant.low, 1, "below"), (constant.high, -1, "above")):
        if bound is not None:
            limit = compiler.value(bound, compiler.number(bound))
            number, limit = (sympy.S(x).subs(defaults) for x in (value, limit))
            if (gap := sign * (number - limit)).is_number and gap < 0:
                raise InputError(f"{constant.place}: {number} is {word} its bound, {limit}")
