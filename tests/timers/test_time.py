"""Estimates in time, against formulas that hold for the first periods."""

from math import exp

import pytest

import symavail as sa
from tests.timers.reference import timed_chain

pytestmark = pytest.mark.filterwarnings("ignore:this value is an estimate")


def close(formula, right, values=None, share=1e-4):
    return float(formula.evaluate(values)) == pytest.approx(right, rel=share)


def test_an_estimate_says_so():
    reliability = sa.library.load("ups").reliability(100)
    with pytest.warns(UserWarning, match="estimate"):
        reliability.evaluate()
    with pytest.raises(sa.PrecisionError, match=r"only an estimate, about 0\.957"):
        reliability.evaluate(digits=3)
    with pytest.raises(sa.InputError, match="estimate, and has no exact derivative"):
        reliability.diff("B").evaluate()
    assert "estimate" in reliability.method


def test_a_periodic_renewal_jumps_at_its_period():
    renewal = sa.Timer("test", sa.Deterministic(10), {"up": "up", "down": "up"})
    unit = sa.TimedChain([("up", "down", "1/20")], [renewal], up=["up"])
    assert close(unit.unavailability(29.9), 1 - exp(-9.9 / 20))
    assert close(unit.unavailability(30.1), 1 - exp(-0.1 / 20))
    assert close(unit.expected_downtime(30), 3 * (10 - 20 * (1 - exp(-0.5))))
    assert close(unit.expected_failures(25), 2 * (1 - exp(-0.5)) + 1 - exp(-0.25))
    assert close(unit.hazard_rate(15), 1 / 20)
    with pytest.raises(sa.LimitError, match="too many steps of the fixed delay 10"):
        unit.availability(1e7).evaluate()


def test_a_battery_holds_until_its_time():
    ups, (lam, mu) = sa.library.load("ups"), (1 / 2000, 1 / 2)
    assert (ups.unavailability(0.2).evaluate(), ups.availability(0).evaluate()) == (0, 1)
    for t in (1, 100):  # The mains were down B ago, and have stayed so.
        right = lam / (lam + mu) * (1 - exp(-(lam + mu) * (t - 0.25))) * exp(-mu / 4)
        assert close(ups.unavailability(t), right)


def test_a_race_before_and_at_its_limit():
    unit = sa.library.load("age-replacement")
    assert close(unit.reliability(400), exp(-(0.4**2.5)))
    failed_lately = exp(-(0.495**2.5)) - exp(-(0.5**2.5))
    assert close(unit.unavailability(500), exp(-(0.5**2.5)) + failed_lately, share=1e-3)


def test_a_density_agrees_with_its_phases():
    values = {"lam": 0.1}
    laws = sa.Distribution("(1 + t)*exp(-t)", "t", 2), sa.Erlang(2, 1)
    estimated, proven = (timed_chain("parallel-deterministic", x) for x in laws)
    assert close(
        estimated.unavailability(5), float(proven.unavailability(5).evaluate(values)), values
    )
