"""Closed forms by interpolation, against SymPy's linear algebra and against exact values."""

import random

import pytest
import sympy
from sympy.polys.matrices import DomainMatrix

import symavail as sa
from symavail import limits

a, b, c = sa.parameters("a b c")
RATES = {
    "one symbol": [a, 2 * a, 3, sympy.Rational(1, 7), a**2 + 1],
    "homogeneous": [a, 3 * a, b, a + 2 * b],
    "mean times": [1 / a, 2 / a, 1 / b, 1 / (a + b), 5],
    "coverage": [a * c, a * (1 - c), 1 - c, 4],
    "three symbols": [a, b, c, 1],
    "a call": [sympy.exp(a), b, 2],
}


def random_arcs(seed, rates):
    draw = random.Random(seed)
    size = draw.randint(3, 6)
    arcs = {(i, (i + 1) % size) for i in range(size)}
    arcs |= {tuple(draw.sample(range(size), 2)) for _ in range(size)}
    return size, [(i, j, rates[k % len(rates)]) for k, (i, j) in enumerate(sorted(arcs))]


def solved(matrix, right):
    system = DomainMatrix.from_Matrix(matrix.row_join(right)).to_field()
    return system[:, :-1].lu_solve(system[:, -1:]).to_Matrix()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", RATES)
def test_it_agrees_with_sympy(kind, seed):
    size, arcs = random_arcs(seed, RATES[kind])
    reward = {0: -a, 1: 3, size - 1: 1 / (1 + a)}
    chain = sa.MarkovChain(arcs, [0, 1], states=range(size), state_rewards={"r": reward})
    system = chain.generator.T
    system[0, :] = sympy.ones(1, size)
    pi = solved(system, sympy.eye(size)[:, 0])
    mttf = solved(-chain.generator[:2, :2], sympy.ones(2, 1))[0]
    for formula, expected in [
        (chain.availability(method="sparse"), pi[0] + pi[1]),
        (chain.reward_rate("r", method="sparse"), sum(pi[i] * x for i, x in reward.items())),
        (chain.mttf(method="sparse"), mttf),
    ]:
        assert sympy.cancel(formula.expr - expected) == 0


def test_a_derivative_is_taken_of_the_expansion():
    chain = sa.MarkovChain(random_arcs(1, RATES["mean times"])[1], [0, 1])
    slope = chain.availability(method="sparse").diff(a).expr
    assert sympy.cancel(slope - chain.availability().expr.diff(a)) == 0


def grid(size):
    def successors(state):
        x, y = state
        moves = [((x + 1, y), a), ((x - 1, y + 1), 3), ((x, y - 1), "7/2")]
        return [(to, rate) for to, rate in moves if min(to) >= 0 and max(to) < size]

    return sa.MarkovChain.from_rules((0, 0), successors, up=lambda state: state[0] < size - 1)


def test_an_elimination_that_swells_is_interpolated(monkeypatch):
    monkeypatch.setattr(limits, "EXPANSION_SECONDS", 0.1)
    formula = grid(9).unavailability()
    assert formula.method == "elimination"
    with pytest.raises(sa.ExpansionError):
        grid(9).unavailability(method="elimination").closed_form(seconds=0.1)
    expression = formula.closed_form(seconds=0.1)
    for value in (2, sympy.Rational(3, 11)):
        assert expression.xreplace({a: value}) == formula.exact({a: value})


def test_the_refusal_names_a_budget_that_would_do():
    with pytest.raises(sa.ExpansionError, match=r"closed_form\(seconds=\d+\) allows"):
        grid(36).unavailability().closed_form()
