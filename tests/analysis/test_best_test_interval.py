"""The interval between proof tests that costs least."""

import mpmath
import pytest

import symavail as sa

RATE, BETA = 1e-3, 0.05


def one_channel(t):
    return -mpmath.expm1(-RATE * t)


def two_of_three(t):
    good = mpmath.exp(-(1 - BETA) * RATE * t)
    return 1 - mpmath.exp(-BETA * RATE * t) * (3 * good**2 - 2 * good**3)


@pytest.mark.parametrize(
    ("model", "down"),
    [
        (sa.Component("valve", failure_rate=RATE, test_interval="T"), one_channel),
        (sa.SafetyGroup("2oo3", failure_rate=RATE, beta=BETA, test_interval="T"), two_of_three),
    ],
)
def test_the_cost_of_tests_against_that_of_hidden_failures(model, down):
    cost = 1000 * model.unavailability() + sa.Formula("50/T")
    best = sa.optimum(cost, "T", digits=10, minimise=True)
    # The cost is (1000·∫down + 50)/T, which is least where it equals 1000·down(T).
    right = mpmath.findroot(lambda T: T * down(T) - mpmath.quad(down, [0, T]) - 0.05, 20, tol=1e-24)
    assert float(best.choice) == pytest.approx(float(right), rel=1e-9)
    assert best.is_global


def test_two_like_channels_are_best_tested_in_turns():
    first = sa.Component("first", failure_rate=RATE, test_interval=10)
    second = sa.Component("second", failure_rate=RATE, test_interval=10, test_offset="s")
    assert sa.optimum(sa.parallel(first, second).unavailability(), "s", digits=8).choice == 5
