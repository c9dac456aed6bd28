"""The distribution of down time: reference values, brute force, identities, and service levels."""

import json
import math
import pickle
import random

import mpmath
import numpy as np
import pytest
from flint import arb
from scipy import stats
from sympy import Rational

import symavail as sa
from symavail.algebra.settings import precision
from symavail.cli import main
from symavail.solvers.numeric.two_clocks import TwoClocks

TWO_STATE = sa.MarkovChain(
    [("up", "down", "lam"), ("down", "up", "mu")],
    up=["up"],
    defaults={"lam": "1/1000", "mu": "1/2"},
    time_unit="h",
)
PAIR = sa.MarkovChain(
    [
        ("both", "one", "2*lam*c"),
        ("both", "reboot", "2*lam*(1 - c)"),
        ("reboot", "one", "delta"),
        ("one", "both", "mu"),
        ("one", "none", "lam"),
        ("none", "one", "mu"),
    ],
    up=["both", "one"],
    defaults={"lam": "1/500", "mu": "1/8", "c": "19/20", "delta": "1/4"},
    time_unit="h",
)


def takacs(lam, mu, x, period):
    """More failures come in T − x than repairs in x. Every term is positive."""
    with mpmath.workdps(60):
        lam, mu, x, period = (mpmath.mpf(str(value)) for value in (lam, mu, x, period))
        failures, repairs = lam * (period - x), mu * x
        total, fewer, of_failures, of_repairs = 0, 0, mpmath.exp(-failures), mpmath.exp(-repairs)
        for n in range(1, 900):
            fewer, of_failures = fewer + of_repairs, of_failures * failures / n
            total, of_repairs = total + of_failures * fewer, of_repairs * repairs / n
        return total


def agree(found, right, digits):
    with mpmath.workdps(60):
        return abs(mpmath.mpf(str(found)) / mpmath.mpf(right) - 1) < mpmath.mpf(10) ** -digits


@pytest.mark.parametrize(
    ("chain", "x", "right"),
    [
        (TWO_STATE, 0, "0.513247744040028349943832352004"),
        (TWO_STATE, "18/25", "0.400344939407675792593798805747"),
        (TWO_STATE, 36, "2.80091989388082996140879201438e-7"),
        (PAIR, 0, "0.165833906535063689721810216544"),
        (PAIR, "43.2 min", "0.143635782144704934094722969993"),
        (PAIR, 36, "0.000642993838643957667522832554942"),
    ],
)
def test_reference_values(chain, x, right):
    assert str(chain.downtime_exceeds(x, "30 days").evaluate()) == right


@pytest.mark.parametrize(
    ("lam", "mu", "x"),
    [
        ("1e-4", 3600, "0.01"),  # a repair of one second
        ("1e-4", 60, 100),  # 1e-2500
        ("1e-12", 12, "0.0875"),
        ("0.01", 60, "1.5"),  # many short outages
        ("0.01", 60, "0.25"),  # nearly sure
        ("1e-3", "1e-4", 8759),
    ],
)
def test_a_year_by_takacs_series(lam, mu, x):
    found = TWO_STATE.downtime_exceeds(x, "1 year").evaluate({"lam": lam, "mu": mu}, 25)
    assert agree(found, takacs(lam, mu, x, 8760), 24)


def random_chain(seed):
    rng = random.Random(seed)
    size = rng.randint(3, 6)
    arcs = [(i, (i + 1) % size) for i in range(size - seed % 2)]  # An odd one may end absorbed.
    arcs += [tuple(rng.sample(range(size), 2)) for _ in range(size - 2)]
    rates = {arc: Rational(rng.randint(1, 30), 10) for arc in arcs}
    up, start = rng.sample(range(size), rng.randint(1, size - 1)), rng.sample(range(size), 2)
    initial = {start[0]: Rational(1, 4), start[1]: Rational(3, 4)}
    chain = sa.MarkovChain([(*arc, x) for arc, x in rates.items()], up=up, initial=initial)
    return chain, size, rates, up, initial


def by_counting_visits(size, rates, up, initial, x, period):
    """De Souza e Silva and Gail: of n + 1 uniformised stays k are down, and take a beta share."""
    step = np.zeros((size, size))
    for arc, rate in rates.items():
        step[arc] = float(rate)
    fastest = step.sum(axis=1).max()
    step = step / fastest + np.diag(1 - step.sum(axis=1) / fastest)
    down, mass, total = [i for i in range(size) if i not in up], np.zeros((120, size)), 0
    mass[0, list(initial)] = list(map(float, initial.values()))
    for n in range(119):
        mass[:, down] = np.roll(mass[:, down], 1, axis=0)
        longer = stats.binom.cdf(np.arange(120) - 1, n, x / period)
        total += stats.poisson.pmf(n, fastest * period) * mass.sum(axis=1) @ longer
        mass = mass @ step
    return total


@pytest.mark.parametrize("seed", range(8))
def test_random_chains_in_balls_and_in_doubles(seed):
    chain, size, rates, up, initial = random_chain(seed)
    x = (1 + seed) / 2
    found = chain.downtime_exceeds(x, 5).evaluate(digits=25)
    assert float(found) == pytest.approx(by_counting_visits(size, rates, up, initial, x, 5), 1e-11)
    with precision(200):
        rows = [{j: arb(r.p) / r.q for (k, j), r in rates.items() if k == i} for i in range(size)]
        start = {i: arb(float(chance)) for i, chance in initial.items()}
        clocks = TwoClocks(rows, start, sorted({*range(size)} - {*up}), arb(x), arb(5 - x))
        for ball in (clocks.by_ticks(), clocks.by_squaring()):
            assert ball.contains(arb(str(found)))
            assert ball.rel_accuracy_bits() > 33


def test_squaring_in_doubles_at_a_year_of_fast_repairs():
    right = PAIR.downtime_exceeds(0.125, 8760).evaluate({"lam": 2**-9, "mu": 64, "c": 1})
    with precision(200):
        lam, mu = arb(2) ** -9, arb(64)
        rows = [{1: 2 * lam}, {0: mu, 2: lam}, {1: mu}]
        ball = TwoClocks(rows, {0: arb(1)}, [2], arb(0.125), arb(8759.875)).by_squaring()
        assert ball.contains(arb(str(right)))
        assert ball.rel_accuracy_bits() > 24


def test_up_time_and_down_time_add_up_with_stiff_rates():
    values = {"delta": 360, "lam": "1e-5"}
    swapped = PAIR.with_up(["reboot", "none"]).downtime_exceeds(8758, 8760)
    assert agree(
        (1 - swapped).evaluate(values, 15), PAIR.downtime_exceeds(2, 8760).evaluate(values), 14
    )


def test_derivatives_by_rates_and_times():
    point = {"lam": "0.001", "mu": "0.5", "x": "30", "T": "720"}
    formula = TWO_STATE.downtime_exceeds("x", "T")
    with mpmath.workdps(60):
        for name in point:
            step = mpmath.mpf(point[name]) / 10**15
            sides = [(point | {name: mpmath.mpf(point[name]) + k * step}) for k in (1, 0, -1)]
            above, at, below = (takacs(*side.values()) for side in sides)
            assert agree(formula.diff(name).evaluate(point, 20), (above - below) / 2 / step, 18)
            second = (above - 2 * at + below) / step**2
            assert agree(formula.diff(name, 2).evaluate(point, 12), second, 10)


def test_the_edges():
    formula = TWO_STATE.downtime_exceeds("x", 720)
    assert formula.evaluate({"x": 720}) == formula.evaluate({"x": 999}) == 0
    assert formula.evaluate({"x": 1, "lam": 0}) == 0
    assert float(formula.evaluate({"x": 20, "mu": 0})) == pytest.approx(1 - math.exp(-0.7))
    assert TWO_STATE.with_initial("down").downtime_exceeds(5, 720).evaluate({"mu": 0}) == 1
    assert str(TWO_STATE.downtime_exceeds(0, "T").expr) == "1 - exp(-T*lam)"
    first_failure = formula.leading_term("lam").evaluate({"x": 2})
    assert float(first_failure) == pytest.approx(0.718 * math.exp(-1))
    assert pickle.loads(pickle.dumps(formula)).evaluate({"x": 3}) == formula.evaluate({"x": 3})


def test_quantiles():
    quantile = TWO_STATE.downtime_quantile("p", 720)
    x = quantile.evaluate({"p": "0.999999"}, 22)
    assert agree(takacs("0.001", "0.5", x, 720), "1e-6", 19)
    assert quantile.evaluate({"p": 0.4}) == quantile.evaluate({"p": 0}) == 0
    assert quantile.evaluate({"p": 1}) == 720
    assert quantile.diff("mu").evaluate({"p": 0.4}) == 0
    # Without repair, the down time is what is left of the period after one failure.
    left = quantile.subs({"mu": 0})
    assert float(left.evaluate({"p": 0.9}, 15)) == pytest.approx(720 + 1000 * math.log(0.9))
    assert float(left.diff("p").evaluate({"p": 0.9}, 8)) == pytest.approx(1000 / 0.9)
    assert float(left.diff("lam").evaluate({"p": 0.9}, 8)) == pytest.approx(-1e6 * math.log(0.9))
    stuck = TWO_STATE.with_initial("down").downtime_quantile(0.9, 1)
    assert stuck.evaluate(digits=8) == 1


def test_nets_diagrams_and_shops_answer_by_their_chains():
    stated = {"defaults": {"lam": "1e-3", "mu": 2}, "time_unit": "h"}
    moves = [(2, 1, "2*lam"), (1, 0, "lam"), (1, 2, "mu"), (0, 1, "2*mu")]
    fail = sa.Timed("fail", "lam", "up", "down", servers="infinite")
    repair = sa.Timed("repair", "mu", "down", "up", servers="infinite")
    models = [
        sa.MarkovChain(moves, up=[2, 1], **stated),
        sa.PetriNet({"up": 2, "down": 0}, [fail, repair], up="up > 0", **stated),
        sa.parallel(sa.Component("unit", failure_rate="lam", repair_rate="mu", **stated).copies(2)),
        sa.RepairShop(2, 2, 2, sa.Exponential("lam"), sa.Exponential("mu"), **stated),
    ]
    assert len({str(x.downtime_exceeds("5 min", "1 year").evaluate()) for x in models}) == 1


def test_a_large_series_is_solved_in_doubles():
    # Like repairs make the lumped chain of copies an exact check of one that cannot be lumped.
    units = [sa.Component(f"u{i}", failure_rate=f"lam{i}", mttr=1) for i in range(8)]
    found = sa.series(units).downtime_exceeds(3, 8760)
    alike = sa.series(sa.Component("u", failure_rate=1e-4, mttr=1).copies(8))
    right = alike.downtime_exceeds(3, 8760).evaluate()
    assert agree(found.evaluate(dict.fromkeys(found.parameters, 1e-4), 9), right, 8)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: PAIR.downtime_exceeds(-1, 720), "the allowed downtime is negative"),
        (lambda: PAIR.downtime_exceeds(1, -720), "the time is negative"),
        (lambda: PAIR.downtime_exceeds(1, None), "needs x and a period"),
        (lambda: PAIR.downtime_quantile(99, 720), "one minus the probability is negative"),
        (lambda: sa.MarkovChain([(0, 1, 1)]).downtime_exceeds(1, 2), "needs the up states"),
        (lambda: sa.MarkovChain([(0, 1, "t")], up=[0]).downtime_exceeds(1, "t"), "constant"),
        (
            lambda: sa.Component("pump", life=sa.Weibull(2, 9), mttr=1).downtime_exceeds(1, 2),
            "needs a Markov chain: 'pump' does not have an exponential life",
        ),
        (
            lambda: sa.series(
                [sa.Component(f"u{i}", mttf=9 + i, mttr=1) for i in range(15)]
            ).downtime_exceeds(1, 2),
            "limit of 20,000 states",
        ),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(sa.SymavailError, match=message):
        ask()


def test_the_command_line(tmp_path, capsys):
    asked = ["--measure", "downtime_exceeds:43.2 min", "--measure", "downtime_quantile:0.99"]
    options = ["--time", "30 days", "--digits", "10", "--json"]
    sa.save(TWO_STATE, path := tmp_path / "unit.toml")
    assert main(["solve", str(path), *asked, *options]) == 0
    chance, quantile = (x["value"] for x in json.loads(capsys.readouterr().out))
    assert chance == "0.4003449394"
    assert agree(takacs("0.001", "0.5", quantile, 720), "0.01", 8)


def test_the_plot():
    [line] = sa.plot_downtime(TWO_STATE, 720).lines
    (_, *xs), (first, *ys) = line.get_data()
    assert first == pytest.approx(0.5132, 1e-3)
    assert ys[-1] == pytest.approx(float(takacs("0.001", "0.5", xs[-1], 720)), 1e-3)
    assert ys[-1] < 1e-3
