"""Order the mean rewards of chains, at all times and for all rates, by coupling their paths.

Write i ≼ j if state i earns no more than j, and their jumps can be paired so that each pair, and
each jump left alone, leads to states in that order again. The greatest such relation is found by
striking out pairs. Then the mean reward v(t) from i never exceeds that from j. A parameter raises
the mean if it only moves rate from lower targets to higher ones, since the derivative is
∫ α·exp(Q(t − u))·Q′·v(u) du.

Rates are sums of positive terms, such as λ and μ. Jumps are paired term by term, in numbers.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import combinations

from flint import fmpq

from symavail.algebra.budget import MICROSECOND, Budget
from symavail.solvers.numeric.problem import Form, Problem

Terms = Mapping[Hashable, fmpq]
"""A quantity, as the coefficients of some positive terms."""

Weights = dict[int, fmpq]
Measure = dict[Hashable, Weights]
"""For each term, its coefficient at each state."""

Order = Callable[[int, int], bool]

_JUMPS_PAIRED = 8
_PAIR = 3 * MICROSECOND


class Chain:
    """A problem at some `slots`, the last of which is the constant 1; or its derivative."""

    def __init__(self, problem: Problem, slots: Sequence[Terms]) -> None:
        def measure(forms: Mapping[int, Form]) -> Measure:
            result: Measure = defaultdict(dict)
            for state, form in forms.items():
                for slot, factor in form:
                    for term, number in slots[slot].items():
                        result[term][state] = result[term].get(state, 0) + factor * number
            return dict(result)

        forms = problem.generator.forms
        self.rows = [
            measure({j: forms[kind] for j, kind in row.items() if j != i})
            for i, row in enumerate(problem.generator.rows)
        ]
        self.start, self.reward = measure(problem.start), measure(problem.reward)

    @property
    def is_positive(self) -> bool:
        """Whether no term of a rate, a start or a reward is negative."""
        parts = (*self.rows, self.start, self.reward)
        return all(x >= 0 for part in parts for own in part.values() for x in own.values())


def simulation(low: Chain, high: Chain, budget: Budget) -> Order:
    """Find the states of one chain that are below those of another."""
    budget.spend(len(low.rows) * len(high.rows) * _PAIR)
    earns_less = _by_reward(low, high)
    pairs = {
        (i, j) for i in range(len(low.rows)) for j in range(len(high.rows)) if earns_less(i, j)
    }

    def stays(i: int, j: int) -> bool:
        ours, theirs = low.rows[i], high.rows[j]
        budget.spend((len(ours) + len(theirs)) * _PAIR / 3)
        for term, jumps in ours.items():
            rising = {x: rate for x, rate in jumps.items() if (x, j) not in pairs}
            if rising and not _is_covered(rising, theirs.get(term, {}), lambda *x: x in pairs):
                return False
        for term, jumps in theirs.items():
            falling = {y: rate for y, rate in jumps.items() if (i, y) not in pairs}
            if falling and not _is_covered(
                falling, ours.get(term, {}), lambda y, x: (x, y) in pairs
            ):
                return False
        return True

    count = None
    while count != len(pairs):
        count = len(pairs)
        for pair in sorted(pairs):
            if not stays(*pair):
                pairs.remove(pair)
    return lambda i, j: (i, j) in pairs


def starts_below(low: Chain, high: Chain, order: Order) -> bool:
    """Tell whether the starts of two chains can be paired in order."""
    terms = low.start.keys() | high.start.keys()
    return all(_is_covered(low.start.get(x, {}), high.start.get(x, {}), order) for x in terms)


def rises_with(change: Chain, order: Order, sign: int) -> bool:
    """Tell whether a chain's derivative by a parameter raises the mean or, for −1, lowers it."""
    return (
        all(sign * x >= 0 for own in change.reward.values() for x in own.values())
        and _is_upward(change.start, None, order, sign)
        and all(_is_upward(row, i, order, sign) for i, row in enumerate(change.rows))
    )


def rises_in_time(chain: Chain, order: Order, sign: int) -> bool:
    """Tell whether every jump from the start goes up, or every jump at all earns more."""
    starts = {state for own in chain.start.values() for state in own}
    earns_less = _by_reward(chain, chain)
    return all(_is_upward(chain.rows[i], i, order, sign) for i in starts) or all(
        _is_upward(row, i, earns_less, sign) for i, row in enumerate(chain.rows)
    )


def _by_reward(low: Chain, high: Chain) -> Order:
    terms = [(low.reward.get(x, {}), high.reward.get(x, {})) for x in low.reward | high.reward]
    return lambda i, j: all(ours.get(i, 0) <= theirs.get(j, 0) for ours, theirs in terms)


def _is_upward(change: Measure, source: int | None, order: Order, sign: int) -> bool:
    """Tell whether all that is taken from some states goes to higher ones."""
    for weights in change.values():
        if source is not None:
            weights = weights | {source: -sum(weights.values(), fmpq(0))}
        taken, given = ({x: s * w for x, w in weights.items() if s * w > 0} for s in (-sign, sign))
        if not _is_covered(taken, given, order):
            return False
    return True


def _is_covered(needs: Weights, offers: Weights, fits: Order) -> bool:
    """Tell whether every need can be met from offers that fit it, by Hall's condition."""
    near = {x: frozenset(y for y in offers if fits(x, y)) for x in needs}
    merged: defaultdict[frozenset[int], fmpq] = defaultdict(fmpq)
    for state, need in needs.items():
        merged[near[state]] += need
    return len(merged) <= _JUMPS_PAIRED and all(
        sum(merged[x] for x in group) <= sum(offers[y] for y in frozenset().union(*group))
        for count in range(len(merged))
        for group in combinations(merged, count + 1)
    )
