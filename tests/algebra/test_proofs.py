"""The prover alone, which no search for counterexamples shields, against mpmath."""

import os
import random
from contextlib import suppress
from functools import partial
from itertools import groupby

import mpmath
import pytest
import sympy

from symavail.algebra.budget import Budget
from symavail.algebra.proofs.regions import EmptyRegionError, Region, prove_sign
from symavail.algebra.proofs.sums import binomial_tail, with_sums_related
from symavail.errors import ExpansionError

a, b, x = sympy.symbols("a b x", positive=True)
n, k, j = sympy.symbols("n k j", integer=True, positive=True)
exp, log, sqrt = sympy.exp, sympy.log, sympy.sqrt
SEEDS = int(os.environ.get("SYMAVAIL_SEEDS", "15"))


def read(expression, prover, region):
    return prover.read(region.pull(expression))


def prove(expression, *positive, seconds=2):
    region, budget = Region.of([a, b, x, n]), Budget(seconds, 10_000)
    for condition in positive:
        region = region.where(condition, False, budget)
    return prove_sign(partial(read, expression), region, budget)


@pytest.mark.parametrize(
    ("expression", "conditions", "is_strict"),
    [
        (a**2 - a * b + b**2, [], True),
        (x**4 - 3 * x + 3, [], True),
        ((a - b) ** 2, [], False),
        (exp(x) - 1 - x - x**2 / 2, [], True),
        (x - log(1 + x), [], True),
        (log(1 + x) - x / (1 + x), [], True),
        (sqrt(a**2 + b**2) - a, [], True),
        ((exp(-a * x) - exp(-b * x)) / (b - a), [], False),
        ((1 - exp(-a * x)) / (a * x) - exp(-a * x / 2), [], True),
        ((1 + x) ** n - 1 - n * x, [], False),
        (1 - a - b * (1 - a), [1 - a, 1 - b], True),
        (1 - a**2 - b**2, [1 - a - b], True),
        (x**a - 1 - a * (x - 1), [a - 1, x - 1], True),
        (sympy.Max(a, b) - sympy.Min(a, b), [], False),
        (sympy.pi * x - 3 * x + log(2), [], True),
    ],
    ids=str,
)
def test_classical_inequalities(expression, conditions, is_strict):
    assert prove(expression, *conditions)[:2] == (1, is_strict)
    assert prove(-expression, *conditions).sign == -1


@pytest.mark.parametrize(
    "expression",
    [
        (x - 1000) ** 2 - sympy.Rational(1, 10**12),
        exp(x) - 1 - x - sympy.Rational(500_001, 10**6) * x**2,
        1 - x * exp(-x / 10**9) / 10**8,
        (1 + x) ** (a + sympy.Rational(999, 1000)) - 1 - (a + sympy.Rational(999, 1000)) * x,
        10**6 - log(x),
        sympy.floor(x) - x + sympy.Rational(999_999, 10**6),
        (-1) ** n + sympy.S.Half,
    ],
    ids=str,
)
def test_what_fails_only_in_a_corner_is_not_proven(expression):
    with suppress(ExpansionError):
        assert prove(expression, seconds=0.1) is None


def test_conditions_that_contradict_each_other():
    with pytest.raises(EmptyRegionError):
        prove(a, a - b - 1, b - a)


def random_function(draw):
    scales = [1, 1, 2, a, a + b, sympy.Rational(1, 3)]

    def term():
        u = draw.choice(scales) * x
        special = [sympy.erf(u), sympy.lowergamma(sympy.Rational(2, 3), u), u**b, log(1 + u)]
        kernel = draw.choice([exp(-u), exp(-u), exp(-u), 1, sqrt(u), 1 / (1 + u), *special])
        return draw.choice([1, 1, 2, 3, a, b]) * x ** draw.choice([0, 0, 0, 1, 2]) * kernel

    function = term() - term() + draw.choice([1, -1, 0]) * term()
    # Starting at zero, with a slope of zero too, is what makes an inequality delicate.
    for power in range(draw.randint(0, 2)):
        start = function.diff(x, power).subs(x, 0)
        function -= start * x**power if start.is_finite else 0
    return function


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_pattern_of_signs_is_contradicted(seed):
    draw = random.Random(seed)
    function, region = random_function(draw), Region.of([a, b, x])
    try:
        pattern = region.run(lambda own: own.pattern(own.read(function), x, 1), Budget(0.1, 10_000))
    except ExpansionError:
        return
    value = sympy.lambdify([a, b, x], function, "mpmath")
    with mpmath.workdps(60):
        for _ in range(6 if pattern else 0):
            point = [mpmath.mpf(2) ** draw.uniform(-4, 4) for _ in "ab"]
            values = (value(*point, mpmath.mpf(2) ** power) for power in range(-16, 13))
            signs = [sign for sign, _ in groupby(mpmath.sign(y) for y in values if abs(y) > 1e-45)]
            left = iter(pattern)
            assert all(sign in left for sign in signs), (function, point)


def test_sums_of_nearly_the_same_length_are_related():
    p = a / (a + b)

    def tail(size, first, last):
        return sympy.Sum(sympy.binomial(size, j) * p**j * (1 - p) ** (size - j), (j, first, last))

    def written_out(size, least, chance):
        return tail(size, least, size).xreplace({a: chance, b: 1 - chance}).doit()

    whole = tail(n, k, n) + 3 * tail(n + 2, 0, k) - 5 * tail(n - 1, k - 1, n - 1)
    whole += sympy.Sum(1 / j, (j, k, n)) - 2 * sympy.Sum(1 / j, (j, k + 1, n + 2))
    whole += sympy.factorial(n + 2) / sympy.factorial(n)
    related = with_sums_related(whole)
    assert len(related.atoms(sympy.Sum)) == len(related.atoms(binomial_tail)) == 1
    point = {a: 2, b: 5, n: 6, k: 3}
    assert (
        related.subs(point).replace(binomial_tail, written_out).doit() == whole.subs(point).doit()
    )
