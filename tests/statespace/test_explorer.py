"""The explorer against a plain breadth-first search, on narrow and on wide graphs."""

import itertools
import random

import pytest

import symavail as sa
from symavail.statespace.explorer import explore
from symavail.statespace.rules import RuleSystem


def plain_search(starts, rule):
    states, transitions = list(starts), []
    for state in states:
        for target, rate in rule(state):
            if rate:
                states += [] if target in states else [target]
                transitions.append((state, target, rate))
    return states, transitions


def random_rule(seed):
    chance = random.Random(seed)
    size, degree = chance.choice([5, 60, 400]), chance.choice([2, 4, 9])
    rows = [
        [(chance.randrange(size), chance.randrange(5)) for _ in range(chance.randint(0, degree))]
        for _ in range(size)
    ]
    return chance.sample(range(size), 3), rows.__getitem__


def test_the_order_is_breadth_first():
    for seed in range(40):
        starts, rule = random_rule(seed)
        graph = explore(RuleSystem(starts, rule, 1000))
        assert (graph.states, list(graph.transitions())) == plain_search(starts, rule)
        rows = [(i, *step) for i in range(len(graph.states)) for step in graph.steps_from(i)]
        assert rows == list(graph.steps())


def tree(n):
    return [(2 * n + 1, 1), (2 * n + 2, 1)]


@pytest.mark.parametrize("most", [1, 2, 30, 31, 500, 777])
def test_no_state_is_expanded_past_the_limit(most):
    asked = []
    with pytest.raises(sa.LimitError, match=f"{most} states"):
        explore(RuleSystem([0], lambda n: asked.append(n) or tree(n), most))
    # After k states of the tree, 2k + 1 are known.
    assert asked == list(range((most + 1) // 2))


def test_a_rule_that_never_ends_is_refused():
    with pytest.raises(sa.LimitError, match="100 states"):
        sa.MarkovChain.from_rules(
            0, lambda _: zip(itertools.count(), itertools.repeat(1)), max_states=100
        )


def test_the_path_to_the_last_state_of_a_sample():
    graph = explore(RuleSystem([0], tree, 1000), enough=126)
    assert graph.states[-1] == 126
    assert [state for state, _ in graph.path_to_last()] == [0, 2, 6, 14, 30, 62]
