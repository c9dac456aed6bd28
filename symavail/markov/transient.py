"""The probability of some states at a time t: the entries of α·exp(Qt)."""

from collections.abc import Collection

from symavail import limits
from symavail.algebra.circuit import ONE, ZERO, Node, apply, constant, total
from symavail.algebra.special import matrix_exponential
from symavail.errors import LimitError
from symavail.markov.graph import Column, Rates, reachable


def probability_at(rates: Rates, initial: Column, states: Collection[int], time: Node) -> Node:
    """Return the probability that the chain is in one of `states` at `time`."""
    if time is ZERO:
        return total(chance for state, chance in initial.items() if state in states)
    rates = reachable(rates, initial)
    inside = [state for state in rates if state in states]
    if len(inside) in (0, len(rates)):
        return ONE if inside else ZERO
    if len(rates) > limits.TRANSIENT_STATES:
        raise LimitError(
            f"a chain of {len(rates):,} states is past the limit of {limits.TRANSIENT_STATES} "
            "for a measure in time"
        )
    number = {state: constant(index) for index, state in enumerate(rates)}
    entries = [(-ONE, number[state], chance) for state, chance in initial.items()]
    entries += [(number[state], -ONE, ONE) for state in inside]
    for state, row in rates.items():
        entries += [(number[state], number[target], rate * time) for target, rate in row.items()]
        entries.append((number[state], number[state], -total(row.values()) * time))
    return apply(matrix_exponential, constant(len(rates)), *(x for entry in entries for x in entry))
