"""Seeded random models and special cases, against chains, quadrature and simulation."""

import math
import pickle
import random

import mpmath
import numpy as np
import pytest
import sympy
from flint import arb, arb_mat, ctx
from scipy.integrate import quad_vec
from scipy.linalg import expm

import symavail as sa
from symavail.algebra.settings import precision
from symavail.timers.power_series import Pattern, power_series
from tests.timers.reference import MODELS, random_model, timed_chain

LAWS = {
    "fixed": lambda draw: sa.Deterministic(f"{draw.randint(5, 25)}/10*y"),
    "uniform": lambda _: sa.Uniform("y/2", "2*y"),
    "Weibull": lambda _: sa.Weibull("1.7*y", 2),
    "lognormal": lambda _: sa.Lognormal(0, "y/2"),
    "gamma": lambda _: sa.Gamma("1.5*y", 1),
    "Erlang": lambda _: sa.Erlang(3, "2*y"),
    "mixture": lambda _: sa.Hyperexponential([0.3, 0.7], ["y", 3]),
}
Y = {"y": 1}


def digits(formula, values=None, count=20):
    return str(formula.evaluate(values, count))


def by_stages(model, stages):
    """Write a model's Erlang timers out by hand, for a state with any number of them."""

    def entered(state, ages):
        return state, tuple(ages.get(x.name, 0) if state in x.fires else None for x in model.timers)

    def successors(current):
        state, counts = current

        def after(target, fired=None):
            pairs = zip(model.timers, counts, strict=True)
            kept = (x for x in pairs if x[0] is not fired and (state, target) not in x[0].reset_by)
            return entered(target, {timer.name: n for timer, n in kept if n is not None})

        yield from ((after(j), rate) for i, j, rate in model.transitions if i == state)
        for k, (timer, count) in enumerate(zip(model.timers, counts, strict=True)):
            if count == stages - 1:
                yield from ((after(j, timer), f"2*({p})") for j, p in timer.fires[state].items())
            elif count is not None:
                yield (state, (*counts[:k], count + 1, *counts[k + 1 :])), 2

    return sa.MarkovChain.from_rules(
        entered(0, {}), successors, up=lambda x: x[0] in model.up, defaults=model.defaults
    )


@pytest.mark.parametrize("seed", range(6))
def test_erlang_timers_agree_with_the_ordinary_chain(seed):
    stages = 1 + seed % 3
    law = (lambda _: sa.Erlang(stages, 2)) if stages > 1 else lambda _: sa.Exponential(2)
    model = random_model(seed, law, racing=law if seed > 3 else None)
    chain = by_stages(model, stages)
    for name in ("unavailability", "failure_frequency", "mttf"):
        assert model.measure(name).exact() == chain.measure(name).exact(), name
    for name in ("availability", "reliability", "expected_failures"):
        assert digits(model.measure(name, 2)) == digits(chain.measure(name, 2)), name


@pytest.mark.parametrize("seed", [3, 8])
def test_quadrature_over_a_cycle_agrees_with_the_ordinary_chain(seed):
    """This is Erlang's survival function, but nothing says so."""
    model = random_model(seed, lambda _: sa.Distribution("(1 + 2*t)*exp(-2*t)", "t", 1))
    chain = by_stages(model, 2)
    assert digits(model.unavailability()) == digits(chain.unavailability())
    assert digits(model.mttf().diff("x")) == digits(chain.mttf().diff("x"))


@pytest.mark.parametrize(
    ("seed", "law", "racing"),
    [
        *((seed, name, None) for seed, name in enumerate(LAWS)),
        (10, "Weibull", "fixed"),
        (11, "lognormal", "fixed"),
        (12, "uniform", "fixed"),
        (14, "fixed", "Erlang"),
        (16, "fixed", "fixed"),
    ],
)
def test_random_models_agree_with_simulation_and_with_differences(seed, law, racing):
    model = random_model(seed, LAWS[law], racing=LAWS.get(racing))
    found = sa.simulate(model, 1000, Y, seed=1, replications=8, confidence=0.999)
    for name in ("unavailability", "failure_frequency", "cost"):
        exact = model.measure(name if name != "cost" else "reward_rate:cost").evaluate(Y, 6)
        assert found[name].lower < exact < found[name].upper < 1.3 * exact, name
    down = model.unavailability()
    low, high = (float(down.evaluate({"y": y}, 15)) for y in ("0.9999", "1.0001"))
    assert float(down.diff("y").evaluate(Y, 8)) == pytest.approx((high - low) / 2e-4, abs=1e-6)


@pytest.mark.parametrize(("seed", "law"), [(0, "fixed"), (1, "uniform")])
def test_the_sparse_solver_agrees_with_elimination(seed, law):
    model = random_model(seed, LAWS[law])
    for name in ("availability", "mttf", "reward_rate:cost"):
        sparse = model.measure(name, method="sparse")
        assert digits(sparse, Y, 12) == digits(model.measure(name), Y, 12), name
    assert "sparse" in sparse.method
    for symbol in "xy" if law == "fixed" else "c":
        slopes = (x.diff(symbol) for x in (pickle.loads(pickle.dumps(sparse)), model.measure(name)))
        assert len({digits(x, Y, 10) for x in slopes}) == 1, symbol


def test_a_long_queue_has_the_mean_of_pollaczek_and_khinchine():
    moves = [sa.Timed("come", "1/2", "room", "jobs")]
    moves += [sa.Timed("serve", sa.Deterministic(1), "jobs", "room")]
    jobs = sa.PetriNet({"room": 150, "jobs": 0}, moves).mean_tokens("jobs")
    assert (digits(jobs, count=15), jobs.method) == ("0.75", "embedded chain, sparse")


@pytest.mark.parametrize(("bits", "kinds"), [(80, 30), (400, 3)])
def test_a_power_series_holds_the_exact_sum(bits, kinds):
    draw, size = random.Random(bits), 6
    entries = [(i, j, draw.randrange(kinds)) for i in range(size) for j in range(0, size, 2)]
    with precision(bits):
        values = np.array([arb(draw.randint(-9, 9)) / 29 for _ in range(kinds)], object)
        vector = np.array([arb(draw.randint(-99, 99)) / 7 for _ in range(size)], object)
        weights = [1 / arb(k + 1) for k in range(20)]
        found = power_series(
            Pattern((size, size), entries), values, [(weights, vector)], arb(1), arb(0)
        )
        assert all(x.rad() < 2.0 ** (25 - ctx.prec) for x in found)
    with precision(4 * bits):
        matrix = arb_mat(size, size)
        for i, j, kind in entries:
            matrix[i, j] = values[kind].mid()
        column = arb_mat([[x.mid()] for x in vector])
        terms = [matrix**k * column * x.mid() for k, x in enumerate(weights)]
        assert all(x.contains(sum(terms[1:], terms[0])[i, 0]) for i, x in enumerate(found))


def test_a_cycle_with_complex_eigenvalues():
    ring = [(0, 1, 1), (1, 2, 2), (2, 0, 3), (2, "down", "1/2")]
    timer = sa.Timer("life", sa.Weibull("3/2", 2), dict.fromkeys(range(3), "down"))
    generator = np.array([[-1, 1, 0], [0, -2, 2], [3, 0, -3.5]])
    right, _ = quad_vec(lambda t: expm(generator * t)[0].sum() * math.exp(-((t / 2) ** 1.5)), 0, 40)
    mttf = sa.TimedChain(ring, [timer], up=[0, 1, 2]).mttf()
    assert float(mttf.evaluate(digits=25)) == pytest.approx(right, rel=1e-8)
    with pytest.raises(sa.ExpansionError, match="cycle of more than two states"):
        mttf.closed_form()


def test_equal_rates_are_no_singularity():
    down = sa.library.load("rejuvenation").unavailability()
    for formula in (down, down.diff("a")):
        assert digits(formula, {"b": "1/240"}) == digits(formula, {"b": "1/240 + 1e-40"})


def race(first, second):
    timers = [sa.Timer("a", first, {"up": "x"}), sa.Timer("b", second, {"up": "y"})]
    return sa.TimedChain([("x", "up", 1), ("y", "up", 2)], timers, up=["up"], initial="up")


def test_the_values_decide_which_timer_can_win():
    mttf = race(sa.Uniform(2, 4), sa.Deterministic("T")).mttf()
    assert [mttf.exact({"T": x}) for x in (1, 2, 3, 5)] == [1, 2, sympy.Rational(11, 4), 3]
    assert [mttf.diff("T").evaluate({"T": x}) for x in (1, 3, 5)] == [1, 0.5, 0]
    fixed = race(sa.Deterministic("S"), sa.Deterministic("T")).availability()
    assert fixed.exact({"S": 3, "T": 2}) == sympy.Rational(4, 5)
    with pytest.raises(sa.InputError, match="'a' and 'b' fire at the same instant"):
        fixed.evaluate({"S": 2, "T": 2})


def test_a_race_of_two_densities():
    with mpmath.workdps(30):
        right = mpmath.quad(
            lambda t: mpmath.ncdf(-2 * mpmath.log(t)) * mpmath.exp(-mpmath.sqrt(t / 3)),
            [0, 1, 5, 999],
        )
        found = race(sa.Lognormal(0, "1/2"), sa.Weibull("1/2", 3)).mttf().evaluate(digits=25)
        assert abs(found - right) < 1e-20


def test_several_closed_classes_and_absorption():
    timers = [sa.Timer("limit", sa.Deterministic("T"), {"new": "safe"})]
    timers += [sa.Timer("fix", sa.Uniform(1, 3), {"down": "worn"})]
    moves = [("new", "worn", "a"), ("worn", "down", 1)]
    model = sa.TimedChain(moves, timers, up=["new", "safe", "worn"])
    assert model.unavailability().equals("(1 - exp(-a*T))*2/3")
    assert model.absorption_probabilities()["safe"].equals("exp(-a*T)")
    assert model.mean_time_to_absorption().equals("(1 - exp(-a*T))/a")
    assert model.mttf().expr == sympy.oo
    assert model.with_initial("worn").mttf().exact() == 1


def test_leading_terms_hold_the_second_moment():
    for law in (sa.Weibull("k", "eta"), sa.Lognormal("a", "s"), sa.Uniform("a", "b")):
        down = timed_chain("parallel-deterministic", law).unavailability()
        assert down.leading_term("lam").equals(law.moment(2) * "lam**2")


def test_a_shop_has_the_mttf_of_its_chain():
    case = MODELS["repairman-deterministic"]["cases"][1]
    shop = sa.RepairShop(4, 3, 1, sa.Exponential("lam"), sa.Deterministic("d"))
    assert digits(shop.mttf(), case["parameters"]) == digits(sa.Formula(case["values"]["mttf"]))
    for repairers in (1, 2):
        shop = sa.RepairShop(4, 3, repairers, sa.Exponential(1), sa.Erlang(2, 5))
        assert shop.mttf().exact() == shop.to_chain().mttf().exact()
    with pytest.raises(sa.InputError, match="exponential lifetimes and one repairer"):
        sa.RepairShop(4, 3, 2, sa.Exponential(1), sa.Deterministic(1)).mttf()
