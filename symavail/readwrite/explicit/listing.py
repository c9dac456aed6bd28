"""A chain as PRISM and Storm export it: numbered states, with built-in labels."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from functools import partial

import sympy

from symavail.errors import InputError
from symavail.markov.chain import MarkovChain, definition_of
from symavail.markov.discrete import DiscreteChain
from symavail.markov.starts import equal_weights, leave_start_open
from symavail.markov.state_model import ListedChain
from symavail.markov.stochastic import scaled_to_one
from symavail.statespace.states import State


@dataclass
class Listing:
    """The chain as read so far. `states` are the numbers, or valuations of variables."""

    states: list[State]
    transitions: list[tuple[int, int, sympy.Expr]] = field(default_factory=list)
    labels: dict[str, list[int]] = field(default_factory=dict)
    state_rewards: dict[str, dict[int, sympy.Expr]] = field(default_factory=dict)
    transition_rewards: dict[str, dict[tuple[int, int], sympy.Expr]] = field(default_factory=dict)
    time_unit: str | None = None
    is_discrete: bool = False

    def add_reward(self, name: str) -> None:
        """Declare a reward structure. Their order matters, since a property may number them."""
        self.state_rewards.setdefault(name, {})
        self.transition_rewards.setdefault(name, {})

    def chain(self) -> ListedChain:
        """Make the chain, which starts in a state labelled "init" and is up in those "up"."""
        states = self.states
        starts = self.labels.get("init", [0])
        if not starts:
            raise InputError('no state is labelled "init"')
        labels = {name: [states[i] for i in chosen] for name, chosen in self.labels.items()}
        if self.is_discrete:
            if self.time_unit is not None:
                raise InputError("a DTMC counts steps, and takes no time unit")
            self.transitions = scaled_to_one(self.transitions, "state {}".format)
        kind = DiscreteChain if self.is_discrete else partial(MarkovChain, time_unit=self.time_unit)
        chain = kind(
            [(states[i], states[j], rate) for i, j, rate in self._without_added_loops()],
            labels.get("up"),
            equal_weights([states[i] for i in starts]),
            states=states,
            state_rewards={
                name: {states[i]: amount for i, amount in table.items()}
                for name, table in self.state_rewards.items()
            },
            transition_rewards={
                name: {(states[i], states[j]): amount for (i, j), amount in table.items()}
                for name, table in self.transition_rewards.items()
            },
            labels=labels,
        )
        leave_start_open(definition_of(chain))
        return chain

    def _without_added_loops(self) -> list[tuple[int, int, sympy.Expr]]:
        """Both tools put a loop on each deadlock, which is no part of the model."""
        leaving = Counter(i for i, _, _ in self.transitions)
        stuck = {
            i
            for i in self.labels.get("deadlock", ())
            if leaving[i] == 1 and not any((i, i) in x for x in self.transition_rewards.values())
        }
        return [
            (i, j, rate)
            for i, j, rate in self.transitions
            if i != j or i not in stuck or (self.is_discrete and rate != 1)
        ]
