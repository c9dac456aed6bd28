"""States and rates as a reader sees them, in a picture or an equation."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import sympy

from symavail.statespace.states import State
from symavail.typeset.blocks import Block, Inline, Math, Prose, join_as_list
from symavail.typeset.text import in_math

if TYPE_CHECKING:
    from symavail.markov.definition import Definition

_LONGEST_SUBSCRIPT = 8


def state_names(states: Sequence[State]) -> list[str]:
    """Write states without quotes, unless two would then look alike."""
    names = list(map(_unquoted, states))
    uses = Counter(names)
    return [name if uses[name] == 1 else repr(x) for name, x in zip(names, states, strict=True)]


def subscripts(states: Sequence[State], numbered: bool = False) -> tuple[list[str], list[Block]]:
    """Return LaTeX for each state: its name if all are short, or else a number, with a key."""
    names = state_names(states)
    counted = list(map(str, range(len(names))))
    is_short = not numbered and all(0 < len(name) <= _LONGEST_SUBSCRIPT for name in names)
    if is_short or all(name.isascii() and name.isdecimal() and len(name) < 4 for name in names):
        return [name if name.isdecimal() else in_math(name) for name in names], []
    key: list[list[Inline]] = [[Math(k), f" for {x}"] for k, x in zip(counted, names, strict=True)]
    return counted, [Prose("The states are numbered ", *join_as_list(key), ".", ragged=True)]


def rates_between(definition: Definition) -> dict[tuple[int, int], sympy.Expr]:
    """Return the whole rate from each state to each other one, or the probability, with loops."""
    rates: dict[tuple[int, int], sympy.Expr] = {}
    for i, j, rate in definition.transitions:
        if i != j or definition.is_discrete:
            rates[i, j] = rates.get((i, j), 0) + sympy.sympify(rate, strict=True)
    return {pair: rate for pair, rate in rates.items() if rate != 0}


def exit_rate(rates: Mapping[tuple[int, int], sympy.Expr], state: int) -> sympy.Expr:
    """Add the rates out of a state, and write c·λ + (1 − c)·λ as λ."""
    whole = sympy.Add(*(rate for (source, _), rate in rates.items() if source == state))
    return min(whole, sympy.expand_mul(whole), key=sympy.count_ops)


def mean_earning(ways: list[tuple[sympy.Expr, Any]]) -> Any:
    """Return what parallel transitions earn on average, given the rate and amount of each."""
    if len({amount for _, amount in ways}) == 1:
        return ways[0][1]
    return sum(rate * amount for rate, amount in ways) / sum(rate for rate, _ in ways)


def _unquoted(state: State) -> str:
    return f"({', '.join(map(_unquoted, state))})" if type(state) is tuple else str(state)
