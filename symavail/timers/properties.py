"""Properties of a model with timers, which are asked of the chain of its phases."""

from __future__ import annotations

from symavail.errors import InputError
from symavail.expressions.tree import walk
from symavail.markov.definition import Definition
from symavail.markov.properties.syntax import Filter, Path, parse_properties
from symavail.timers.definition import TimedDefinition
from symavail.timers.phases import Expansion


def check_property(text: str, timed: TimedDefinition, expansion: Expansion) -> None:
    """Refuse a property that means something else in the chain than in the model."""
    has_phases = len(expansion.states) > len(timed.states)
    _, tree = parse_properties(text, "property").children
    for node in walk(tree):
        if isinstance(node, Path) and node.operator == "X" and has_phases:
            raise InputError("X would take the end of a timer's phase for a step; use U")
        if isinstance(node, Path) and node.operator == "I" and timed.has_transition_rewards:
            raise InputError(
                "I=t would count the transition rewards of a model with timers as rates; "
                "reward_rate(name, t) gives that sum"
            )
        if isinstance(node, Filter) and node.reduction in ("count", "sum", "avg") and has_phases:
            raise InputError(
                f"the filter {node.reduction!r} would count a state once for each phase of its "
                "timers; ask to_chain() if you mean that"
            )


def label_phases(chain: Definition, timed: TimedDefinition, expansion: Expansion) -> None:
    """Let the name of a state stand for all its phases."""
    taken = {*chain.labels, "init", "deadlock", *(() if chain.up is None else ("up", "down"))}
    phases: dict[str, set[int]] = {}
    for number, (state, _) in enumerate(expansion.states):
        if isinstance(name := timed.states[state], str | int) and str(name) not in taken:
            phases.setdefault(str(name), set()).add(number)
    chain.labels |= {name: frozenset(numbers) for name, numbers in phases.items()}
