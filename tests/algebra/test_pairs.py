import operator
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from sympy.codegen.cfunctions import expm1

import symavail as sa
from symavail.algebra.circuit import placeholder
from symavail.algebra.pairs import PAIRS, Pair
from symavail.formula import arrays

x, y = placeholder(0), placeholder(1)


def decimals(numbers):
    return [mpmath.mpf(repr(number)) for number in numbers.tolist()]


def assert_within(pair, expected, relative):
    parts = zip(pair.high.flat, pair.low.flat, pair.error.flat, expected, strict=True)
    for high, low, error, true in parts:
        assert abs(mpmath.mpf(high) + low - true) <= error <= relative * abs(true) + 1e-300


def test_a_double_stands_for_its_shortest_decimal():
    rng = np.random.default_rng(0)
    tens, twos = 10.0 ** np.arange(-260, 260), 2.0 ** np.arange(-300, 300)
    edges = np.concatenate([tens, twos, [0.1, 0.3, 5e22, 9007199254740993.0, 1e23]])
    doubles = np.concatenate(
        [
            rng.normal(size=3000) * 10.0 ** rng.integers(-250, 250, 3000),
            rng.integers(1, 2**18, 1000) / 2**18,
            rng.integers(1, 2**56, 1000).astype(float),
            rng.random(500).round(5),
            *(edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf)),
        ]
    )
    pair = Pair.from_decimals(doubles)
    for high, low, error in zip(doubles.tolist(), pair.low, pair.error, strict=True):
        assert abs(Fraction(repr(high)) - Fraction(high) - Fraction(low)) <= error, high
        assert error < 1e-30 * abs(high)


@pytest.mark.parametrize("function", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_arithmetic(function):
    first, second = np.random.default_rng(1).lognormal(0, 8, (2, 300))
    with mpmath.workdps(60):
        expected = list(map(function, decimals(first), decimals(second)))
        assert_within(function(*map(Pair.from_decimals, (first, second))), expected, 1e-27)


@pytest.mark.parametrize(
    ("template", "function"),
    [
        (sympy.exp(-x), lambda a, b: mpmath.exp(-a)),
        (expm1(-x), lambda a, b: mpmath.expm1(-a)),
        (expm1(y), lambda a, b: mpmath.expm1(b)),
        (sympy.log(x), lambda a, b: mpmath.log(a)),
        (x ** (y / 100), lambda a, b: a ** (b / 100)),
        (
            sympy.Max(x, y) * sympy.Min(x, 1) + sympy.E,
            lambda a, b: max(a, b) * min(a, 1) + mpmath.e,
        ),
    ],
)
def test_functions(template, function):
    first, second = np.geomspace(1e-20, 1e9, 200), np.geomspace(600, 1e-9, 200)
    with mpmath.workdps(80), np.errstate(all="ignore"):
        pair = PAIRS.call(template, [Pair.from_decimals(first), Pair.from_decimals(second)])
        expected = list(map(function, decimals(first), decimals(second)))
        assert_within(pair, expected, 1e-20 if template.has(sympy.Max) else 1e-26)


@pytest.mark.parametrize("stack", [1, 7])
def test_matrix_products(stack):
    first, second = np.random.default_rng(2).lognormal(0, 9, (2, stack, 4, 4))
    first[:, 2:, :2] = 0
    pair = Pair.from_decimals(first) @ Pair.from_decimals(second)
    with mpmath.workdps(60):
        left, right = (np.reshape(decimals(m.ravel()), m.shape) for m in (first, second))
        assert_within(pair, (left @ right).flat, 1e-29)


def test_points_that_cancel_need_no_balls(monkeypatch):
    t = sympy.Symbol("t", positive=True)
    chain, times = sa.library.load("e-commerce-cold-standby"), np.geomspace(1e-3, 1e5, 5)
    cases = [
        (sa.Formula("1 - exp(-x) - x*exp(-x)"), "x", times * 1e-4),
        (sa.Formula("1 - x"), "x", 1 - times * 1e-10),
        (sa.library.load("bridge").availability().diff("lambda"), "lambda", times * 1e-8),
        (chain.unavailability(t).diff("lam1"), t, times),
        (chain.unavailability(t).diff(t), t, times / 1e4),
        (chain.hazard_rate(t).diff("lam1"), t, times / 10),
        (chain.expected_downtime(t).diff("lam1", 2), t, times),
        (chain.unavailability(100).diff("lam1"), "lam1", times * 1e-5),
    ]
    monkeypatch.setattr(arrays, "_prove", None)
    for formula, symbol, points in cases:
        expected = [float(formula.evaluate({symbol: point})) for point in points]
        np.testing.assert_allclose(formula.lambdify(symbol)(points), expected, rtol=3e-14)
