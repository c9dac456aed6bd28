"""The probabilities of a dtmc: each command is a distribution, and enabled ones are equally likely.

That is the PRISM manual's "local nondeterminism". So a state's row is divided by its sum, which is
the number of its choices.
"""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from typing import Any

import sympy

from symavail.errors import InputError, located
from symavail.expressions.compiler import Compiler, as_amount, safely
from symavail.markov.stochastic import is_rounded_one, not_one, sum_to_one, warn_of_scaling
from symavail.readwrite.prism.commands import Synchronisation
from symavail.statespace.graph import StateGraph


class TiedConstantsError(InputError):
    """Probabilities sum to 1 only for some values of the constants with these `names`."""

    names: frozenset[str] = frozenset()


def check_commands(ways: Iterable[Synchronisation], graph: StateGraph, compiler: Compiler) -> None:
    """Check that each command's probabilities sum to 1, wherever it can be taken."""
    add = compiler.refer(_add)
    for way in ways:
        enabled = [" or ".join(x.guard for x in local.commands) for local in way]
        for k, local in enumerate(way):
            partners = "".join(f" and ({x})" for x in enabled[:k] + enabled[k + 1 :])
            for command in local.commands:
                whole = f"{add}({', '.join(rate for rate, _ in command.branches)})"
                if not is_always_one(whole, compiler):
                    where = command.guard + partners
                    check_distribution(whole, where, command.place, graph, compiler)


def check_distribution(
    whole: str, condition: str, place: str, graph: Any, compiler: Compiler
) -> None:
    """Refuse a compiled sum of probabilities that is not 1 in a state that meets a condition."""
    source = f"({whole} if {condition} else 1)"
    with located(place):
        if graph.is_packed:
            from symavail.markov.tables import StateTable  # NumPy is slow to import.

            sums = safely(StateTable.of, graph.states, compiler, source).examples().values()
        else:
            sums = safely(dict.fromkeys, map(compiler.function(source), graph.states))
        for found in map(as_amount, sums):
            if is_rounded_one(found):
                warn_of_scaling(f"{place}: the probabilities", found)
            elif not sum_to_one([found]):
                error = TiedConstantsError(*not_one("the probabilities", found).args)
                error.names = frozenset(x.name for x in found.free_symbols)
                break
        else:
            return
    error.args = (f"{place}: {error}",)
    raise error


def normalise(graph: StateGraph) -> None:
    """Divide the weights of each state's steps by their sum."""
    rates, kinds, offsets = graph.rates, graph.rate_indices, graph.offsets
    numbers: dict[sympy.Expr, int] = {}

    @cache
    def sum_of(*row: int) -> sympy.Expr:
        return _sum(tuple(rates[k] for k in row))

    @cache
    def share(kind: int, whole: sympy.Expr) -> int:
        return numbers.setdefault(rates[kind] / whole, len(numbers))

    examples = _unlike_rows(graph) if graph.is_packed else range(graph.explored)
    if all(sum_of(*kinds[offsets[i] : offsets[i + 1]]) == 1 for i in examples):
        return

    @cache
    def shares(*row: int) -> bytes:
        return array(kinds.typecode, [share(k, sum_of(*row)) for k in row]).tobytes()

    rows = b"".join([shares(*kinds[a:b]) for a, b in pairwise(offsets)])
    graph.rate_indices, graph.rates = array(kinds.typecode, rows), list(numbers)


def _unlike_rows(graph: StateGraph) -> list[int]:
    """Find a state for each distinct multiset of weights, told apart by a hash of 64 bits."""
    import numpy as np

    codes = np.random.default_rng(0).integers(2**64, size=len(graph.rates), dtype=np.uint64)
    running = np.zeros(len(graph.targets) + 1, np.uint64)
    np.cumsum(codes[np.asarray(graph.rate_indices)], out=running[1:])
    hashes = np.diff(running[np.asarray(graph.offsets)])
    changes = np.flatnonzero(np.append(True, hashes[1:] != hashes[:-1]))
    return changes[np.unique(hashes[changes], return_index=True)[1]].tolist()  # type: ignore[no-any-return]


def _sum(row: tuple[sympy.Expr, ...]) -> sympy.Expr:
    """Add the weights of a row, in which the parameters cancel."""
    if not row or (whole := sympy.Add(*row)) == 1:
        return sympy.S.One
    if whole.is_Rational:
        return whole
    if sum_to_one([whole]):
        return sympy.S.One
    return whole if (whole := sympy.expand(whole)).is_Rational else sympy.simplify(whole)


def _add(*terms: Any) -> Any:
    return sum(terms)


def is_always_one(whole: str, compiler: Compiler) -> bool:
    """Tell whether a compiled sum is 1, whatever the state and the parameters."""
    try:
        return sum_to_one([as_amount(compiler.function(whole)(()))])
    except (IndexError, ArithmeticError, InputError):  # It reads the state, or has no value.
        return False
