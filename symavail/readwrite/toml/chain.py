"""The section ``kind = "chain"``."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import sympy

from symavail.errors import InputError, located
from symavail.formula import units
from symavail.markov.chain import MarkovChain, definition_of
from symavail.markov.state_model import ListedChain
from symavail.readwrite.names import printable, uniquify
from symavail.readwrite.numbered import NumberedChain
from symavail.readwrite.options import Options
from symavail.readwrite.toml.file import (
    Parameters,
    Table,
    check_keys,
    describe,
    expect,
    require,
    table_in,
)
from symavail.readwrite.toml.output import Output

MODEL = MarkovChain
KEYS = ("states", "initial", "up", "transitions", "labels", "rewards")
STRAY_KEYS = {"parameters": KEYS[:4], "labels": KEYS[:2]}

_State = str | int | tuple[Any, ...]
_Row = tuple[_State, _State, sympy.Expr]


def read(document: Table, parameters: Parameters, options: Options | None) -> MarkovChain:
    """Make a chain. That of a whole file has all its defaults, used or not."""
    chain: MarkovChain = read_as(MarkovChain, document, parameters, options)
    return chain


def read_as(
    make: Callable[..., Any],
    document: Table,
    parameters: Parameters,
    options: Options | None,
    named: Iterable[_State] = (),
    values: Iterable[sympy.Expr] = (),
    dimension: int | None = units.RATE,
) -> Any:
    """Make a model that takes a chain's arguments, and has further `named` states and `values`."""
    rows = require(document, "transitions", 'transitions = [["up", "down", "lambda"]]')
    transitions = _rows(rows, "transitions", parameters, dimension)
    if dimension is not None:
        parameters.check_units((rate for _, _, rate in transitions), dimension)
    states = _names(document, "states")
    known = [state for row in transitions for state in row[:2]] + [*named, *(states or [])]
    # The keys of a table are always text, also for states that are numbers.
    by_text: dict[str, _State] = {str(state): state for state in known}
    if len(by_text) < len(set(known)):
        twice = next(state for state in known if by_text[str(state)] != state)
        raise InputError(f"the state {twice} is written both with and without quotes")

    def by_state(table: object, key: str) -> dict[_State, sympy.Expr]:
        values: dict[_State, sympy.Expr] = {}
        for name, value in expect(table, dict, key).items():
            with located(f"{key}, state {name!r}"):
                values[by_text.get(str(name), str(name))] = parameters.read(value)
        return values

    initial = document.get("initial")
    if isinstance(initial, dict):
        initial = by_state(initial, "initial")
    elif initial is not None:
        with located("initial"):
            initial = state_in(initial)
    labels = table_in(document, "labels")
    with located("labels"):
        labels = {name: _names(labels, name) for name in labels}
    state_rewards, transition_rewards = {}, {}
    for name, reward in table_in(document, "rewards").items():
        with located(f"rewards.{name}"):
            check_keys(expect(reward, dict, "a reward"), ("states", "transitions"))
            state_rewards[name] = by_state(reward.get("states", {}), "states")
            transition_rewards[name] = _sum_by_transition(
                _rows(reward.get("transitions", []), "transitions", parameters)
            )
    tables = [*state_rewards.values(), *transition_rewards.values(), initial]
    used = [*values, *(rate for _, _, rate in transitions)]
    used += [x for table in tables if isinstance(table, dict) for x in table.values()]
    chain = make(
        transitions,
        _names(document, "up") if "up" in document else labels.get("up"),
        initial,
        states=states,
        state_rewards=state_rewards,
        transition_rewards=transition_rewards,
        defaults=parameters.defaults if options else parameters.defaults_in(used),
        labels=labels,
        time_unit=parameters.time_unit,
    )
    definition_of(chain).scope = parameters.arrange(chain._scope, document)
    return chain


def write(chain: ListedChain, output: Output) -> Table:
    """Return the keys of a chain."""
    model = NumberedChain(chain, output.visible_values())
    states = model.state_names(_is_plain)
    write_value = cache(output)

    def by_state(values: dict[int, Any]) -> Table:
        return {str(states[i]): write_value(x) for i, x in values.items()}

    def rows(arcs: Iterable[tuple[int, int, Any]]) -> list[list[Any]]:
        return [[states[i], states[j], write_value(x)] for i, j, x in arcs]

    first, *others = model.initial
    table: Table = {
        "states": states,
        "initial": by_state(model.initial) if others else states[first],
    }
    if model.up is not None:
        table["up"] = [states[i] for i in model.up]
    table["transitions"] = rows(model.transitions)
    for name, chosen in zip(uniquify(model.labels, printable), model.labels.values(), strict=True):
        table.setdefault("labels", {})[name] = [states[i] for i in chosen]
    for index, name in enumerate(uniquify(model.rewards, printable)):
        reward: Table = table.setdefault("rewards", {}).setdefault(name, {})
        if earned := model.state_rewards[index]:
            reward["states"] = by_state(earned)
        if impulses := model.transition_rewards[index]:
            reward["transitions"] = rows((i, j, x) for (i, j), x in impulses.items())
    return table


def _is_plain(state: object) -> bool:
    """Recognise a state that TOML holds as it is. Any other is written as it prints."""
    if type(state) is tuple:
        return all(map(_is_plain, state))
    return type(state) is int or (type(state) is str and state.isprintable())


def state_in(value: object) -> _State:
    """Read the name of a state."""
    if isinstance(value, list):
        return tuple(map(state_in, value))
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(
            f"a state is named by a string or a whole number (or an array), not {describe(value)}"
        )
    return value


def _names(document: Table, key: str) -> list[_State] | None:
    if key not in document:
        return None
    names = expect(document[key], list, key)
    with located(key):
        return [state_in(name) for name in names]


def _rows(
    rows: object, key: str, parameters: Parameters, dimension: int | None = None
) -> list[_Row]:
    read = []
    for count, row in enumerate(expect(rows, list, key), 1):
        with located(f"transition {count}"):
            if not isinstance(row, list) or len(row) != 3:
                raise InputError(f"expected [source, target, value], not {describe(row)}")
            source, target = state_in(row[0]), state_in(row[1])
        with located(f"transition {count} ({source!r} -> {target!r})"):
            read.append((source, target, parameters.read(row[2], dimension)))
    return read


def _sum_by_transition(rows: list[_Row]) -> dict[tuple[_State, _State], sympy.Expr]:
    amounts: dict[tuple[_State, _State], sympy.Expr] = {}
    for source, target, amount in rows:
        amounts[source, target] = amounts.get((source, target), 0) + amount
    return amounts
