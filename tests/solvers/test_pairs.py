"""The steady state in pairs of doubles: its balls hold the exact values, by every iteration."""

import random
from itertools import product

import pytest
import sympy
from flint import arb

import symavail as sa
from symavail.algebra.numbers import to_fmpq
from symavail.solvers import iteration, m_matrix, multigrid
from symavail.solvers.numeric import pairs, stationary
from tests.solvers.test_sparse import stiff_chain


@pytest.fixture
def balls(monkeypatch):
    """Solve every chain in pairs alone, and record the balls."""
    found = []
    solve = stationary._in_pairs

    def recorded(*arguments):
        found.append(solve(*arguments))
        assert found[-1] is not None
        return found[-1]

    monkeypatch.setattr(stationary, "_ARCS_WORTH_PAIRS", 0)
    monkeypatch.setattr(stationary, "_in_pairs", recorded)
    return found


def use(method, monkeypatch):
    monkeypatch.setattr(m_matrix.MMatrix, "_methods", lambda _: [method])
    monkeypatch.setattr(m_matrix.MMatrix, "_is_worth_factoring", lambda *_: False)
    monkeypatch.setattr(multigrid, "_COARSEST", 4)


@pytest.mark.parametrize("seed", range(8))
def test_means_and_derivatives_agree_with_elimination(seed, balls, monkeypatch):
    use(["factors", "multigrid"][seed % 2], monkeypatch)
    chain = stiff_chain(seed)
    for measure in (chain.unavailability, lambda method: chain.reward_rate("r", method=method)):
        ours, theirs = measure(method="sparse"), measure(method="elimination")
        assert str(sa.rank(ours, digits=9)) == str(sa.rank(theirs, digits=9))
    assert balls


@pytest.mark.parametrize("seed", range(12))
def test_a_poor_solution_gives_a_ball_that_holds_the_value(seed, balls, monkeypatch):
    draw, solve = random.Random(seed), m_matrix.MMatrix.solve

    def poorly(self, *arguments):
        solution = solve(self, *arguments)
        return solution * [1 + draw.uniform(-1e-7, 1e-7) for _ in solution]

    monkeypatch.setattr(m_matrix.MMatrix, "solve", poorly)
    monkeypatch.setattr(pairs, "_STEPS", 1)
    monkeypatch.setattr(pairs, "_ATTEMPTS", 1)
    monkeypatch.setattr(pairs, "_RARE", seed % 2 * 2.0)
    arcs = [(i, (i + k) % 9, f"{draw.randint(1, 9)}*r{k}") for i in range(9) for k in (1, 2, 5)]
    values = {"r1": "0.03", "r2": 2, "r5": "0.7"}
    reward = {i: draw.randint(-3, 9) for i in range(9)}
    chain = sa.MarkovChain(arcs, state_rewards={"r": reward}, defaults=values)
    ours, theirs = (chain.reward_rate("r", method=x) for x in ("sparse", "elimination"))
    for found, expected in [(ours, theirs), *((ours.diff(x), theirs.diff(x)) for x in values)]:
        found.evaluate(digits=1)
        assert balls[-1].rad() > 1e-20
        assert balls[-1].contains(arb(to_fmpq(expected.exact())))


def independent_queues(room, loads):
    """Return queues side by side, each at a pace of its own, and the chance that all are full."""
    arcs, chance = [], sympy.S.One
    for state in product(range(room + 1), repeat=len(loads)):
        for k, pace in enumerate(loads):
            for step, rate in ((1, f"{pace}*rho{k}"), (-1, pace)):
                if 0 <= state[k] + step <= room:
                    arcs.append((state, (*state[:k], state[k] + step, *state[k + 1 :]), rate))
    for k in range(len(loads)):
        rho = sympy.Symbol(f"rho{k}", positive=True)
        chance *= rho**room / sum(rho**n for n in range(room + 1))
    defaults = {f"rho{k}": load for k, load in enumerate(loads.values())}
    chain = sa.MarkovChain(arcs, up=lambda state: min(state) < room, defaults=defaults)
    return chain.unavailability(method="sparse"), sa.Formula(chance), defaults


@pytest.mark.parametrize(
    ("method", "loads"),
    [
        ("sweeps", {"1": "1e-6", "2": "1e-9"}),
        ("sweeps", {"1": "30", "2": "1e-3"}),
        ("multigrid", {"1e4": "0.9", "1e-2": "1e-4"}),
        ("multigrid", {"1e-6": "50", "1": "1.1"}),
        ("factors", {"1e4": "1e-7", "1e-3": "1e-8"}),
    ],
)
def test_tiny_probabilities_of_stiff_chains_keep_their_digits(method, loads, balls, monkeypatch):
    use(method, monkeypatch)
    ours, theirs, values = independent_queues(14, loads)
    for found, expected in [(ours, theirs), (ours.diff("rho1"), theirs.diff("rho1"))]:
        assert str(found.evaluate(digits=10)) == str(expected.evaluate(values, digits=10))


@pytest.mark.parametrize("pace", ["3", "1e-5"])
def test_a_sweep_gives_the_same_digits_in_any_order(pace, balls, monkeypatch):
    monkeypatch.setattr(m_matrix.MMatrix, "_is_worth_factoring", lambda *_: False)
    monkeypatch.setattr(multigrid, "_COARSEST", 20)
    monkeypatch.setattr(stationary, "_POINTS_KEPT", 1)
    ours, theirs, values = independent_queues(14, {"1": "0.5", pace: "0.2"})
    points = ["1e-9", "0.5", "0.51", "1e6", "1", "1e-3"]
    for order in (points, points[::-1]):
        found, expected = (sa.sweep(x, {"rho0": order}, values, 10) for x in (ours, theirs))
        assert [str(row.result) for row in found] == [str(row.result) for row in expected]


def test_a_deep_chain_that_drifts_home_needs_no_mean_times(balls, monkeypatch):
    use("sweeps", monkeypatch)
    monkeypatch.setattr(iteration, "_DEEP", 10)
    bounds, find = [], iteration.Iteration.drift_bound
    monkeypatch.setattr(
        iteration.Iteration, "drift_bound", lambda self: bounds.append(find(self)) or bounds[-1]
    )
    ours, theirs, values = independent_queues(12, {"1": "0.2", "5": "0.4"})
    assert str(sa.rank(ours, digits=10)) == str(sa.rank(theirs, values, digits=10))
    assert [x is not None for x in bounds] == [True]


def test_each_state_has_its_own_digits(balls):
    chain = stiff_chain(3)
    ours, theirs = (chain.stationary_distribution(method=x) for x in ("sparse", "elimination"))
    for state in chain.states:
        assert str(ours[state].evaluate(digits=11)) == str(theirs[state].evaluate(digits=11))


def test_a_tie_in_a_huge_chain_is_settled_in_pairs(balls, monkeypatch):
    monkeypatch.setattr(stationary, "_ARCS_CHEAP_IN_INTEGERS", 0)
    use("sweeps", monkeypatch)
    # By symmetry the mean is 0.25 + 1e-15.
    arcs = [(i, (i + k) % 8, rate) for i in range(8) for k, rate in ((1, "0.3"), (3, "0.7"))]
    chain = sa.MarkovChain(arcs, state_rewards={"r": {2: 1, 5: "1.000000000000008"}})
    assert str(chain.reward_rate("r", method="sparse").evaluate(digits=1)) == "0.3"
