"""Turn a JANI model into a chain, through the explorer of the PRISM reader.

Budde, Dehnert, Hahn, Hartmanns, Junges and Turrini, "JANI: Quantitative Model and Tool
Interaction", TACAS 2017. The schema is at https://jani-spec.org.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import sympy

from symavail.errors import InputError, SymavailError, located
from symavail.expressions.arithmetic import whole
from symavail.expressions.compiler import Compiler
from symavail.expressions.syntax import names_in
from symavail.expressions.tree import Comparison, Expression, Invalid, Name
from symavail.markov.chain import definition_of
from symavail.markov.state_model import ListedChain
from symavail.readwrite.jani import composition
from symavail.readwrite.jani.constants import resolve_constants
from symavail.readwrite.jani.document import Part, parse_document
from symavail.readwrite.jani.expressions import TRUE, ZERO, join, substitute
from symavail.readwrite.jani.network import Declared, Network
from symavail.readwrite.jani.properties import Properties, Reward, from_the_start
from symavail.readwrite.options import Options
from symavail.readwrite.prism.exploration import PrismSystem
from symavail.readwrite.prism.reader import build_chain, with_tied_constants
from symavail.readwrite.prism.rewards import Earning, RewardStructure
from symavail.readwrite.prism.variables import Variable, initial_states
from symavail.readwrite.text import stated_time_unit
from symavail.statespace.explorer import explore


def read_jani(text: str, options: Options) -> ListedChain:
    """Make the chain that a JANI model describes, with the model's properties."""
    options.refuse_top("JANI model")
    model = parse_document(text)
    network = Network(model)
    if not network.is_discrete:
        options.time_unit = _time_unit(model)
    offers = composition.synchronisations(network)
    return with_tied_constants(partial(_read, network, offers, Properties(model, network)), options)


def _read(
    network: Network,
    offers: Sequence[composition.Offers],
    properties: Properties,
    options: Options,
    tied: Collection[str],
) -> ListedChain:
    compiler, defaults, trees = resolve_constants(network, properties, options, tied)
    variables = [_variable(name, x, compiler) for name, x in network.variables.items()]
    starts = _initial_states(network, variables, compiler, options.max_states)
    watched = {
        x
        for reward in properties.rewards.values()
        if reward.on_edges
        for x in names_in(reward.amount)
    }
    resting = network.resting
    moves = [x for edges in offers for x in composition.compose(edges, resting, watched, compiler)]
    effects = {str(k): resting | effect for k, (_, effect) in enumerate(moves)}

    rewards = []
    for name, reward in properties.rewards.items():
        try:
            rewards.append(
                RewardStructure(name, f"the reward {name!r}", _earnings(reward, effects), compiler)
            )
        except SymavailError as error:
            if name not in properties.owners:
                raise
            trees[properties.owners[name]] = Invalid(error, place="its reward")
    tests = {
        name: compiler.fixed(network.in_states[name], True).source
        for name, x in network.transients.items()
        if x.kind == "bool" and name not in ("init", "deadlock")
    }

    ways = [way for way, _ in moves]
    graph = explore(PrismSystem(starts, ways, variables, compiler, options.max_states))
    for edges in offers:
        composition.check_probabilities(edges, graph, compiler, network.is_discrete)
    values = compiler.vocabulary.constants
    symbols = [x for name in network.constants if isinstance(x := values.get(name), sympy.Symbol)]
    chain = build_chain(
        graph,
        starts,
        list(effects),
        compiler,
        rewards,
        tests,
        defaults,
        symbols,
        options,
        network.is_discrete,
    )
    definition_of(chain).properties = {
        name: from_the_start(x, len(starts) == 1) for name, x in trees.items()
    }
    return chain


def _time_unit(model: Part) -> str | None:
    """Find the unit that our writer states in the description."""
    metadata = model.get("metadata", dict, {})
    description = metadata.get("description")
    is_stated = isinstance(description, str) and re.fullmatch(r"time unit: .*", description)
    return stated_time_unit(f"// {description}") if is_stated else None


def _variable(name: str, declared: Declared, compiler: Compiler) -> Variable:
    """Work out the range of a variable, and its first value, which may only stand in for one."""
    is_boolean = declared.kind == "bool"

    def value(tree: Expression | None, default: float) -> float:
        if tree is None:
            return default
        number = compiler.value(tree, compiler.fixed(tree, is_boolean))
        with located(declared.place):
            return bool(number) if is_boolean else whole(number, "a bound or an initial value")

    low, high = value(declared.low, -math.inf), value(declared.high, math.inf)
    if declared.value is None and not is_boolean and high - low == math.inf:
        raise InputError(f"{declared.place}: it needs an initial value, or both bounds")
    first = value(declared.value, False if is_boolean else low)
    if not low <= first <= high:
        raise InputError(
            f"{declared.place}: it starts at {first}, outside its range [{low}..{high}]"
        )
    return Variable(name, None, low, high, first if is_boolean else int(first))  # type: ignore[arg-type]


def _initial_states(
    network: Network, variables: Sequence[Variable], compiler: Compiler, max_states: int
) -> list[tuple[int, ...]]:
    conditions, choices = list(network.restrictions), []
    for variable, declared in zip(variables, network.variables.values(), strict=True):
        if declared.value is not None and declared.kind == "bool":
            conditions.append(Comparison("==", Name(variable.name), declared.value))
        is_settled = declared.value is not None and declared.kind != "bool"
        choices.append(
            replace(variable, low=variable.initial, high=variable.initial)
            if is_settled
            else variable
        )
    condition = replace(join("&", *conditions), place="the initial states")
    return initial_states(condition, choices, compiler, max_states, "'restrict-initial'")


def _earnings(reward: Reward, effects: dict[str, composition.Effect]) -> list[Earning]:
    earnings: list[Earning] = [(None, TRUE, reward.amount)] * reward.in_states
    for action, effect in effects.items():
        earnings += [(action, TRUE, reward.amount)] * reward.on_exit
        if reward.on_edges and (amount := substitute(reward.amount, effect)) != ZERO:
            earnings.append((action, TRUE, amount))
    return earnings
