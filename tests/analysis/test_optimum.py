"""The best value of a parameter, against reference values and closed forms."""

import mpmath
import pytest
import sympy

import symavail as sa
from symavail.library import load

AGE = load("age-replacement")


def agrees(number, text):
    with mpmath.workdps(40):
        return abs(number / mpmath.mpf(text) - 1) < 1e-25


@pytest.mark.parametrize(
    ("values", "choice", "least"),
    [
        (
            {"k": "5/2", "eta": 1000, "d_f": 5, "d_p": 1},
            "493.046957596634102291604753567",
            "3.45009835084561468112179046674e-3",
        ),
        (
            {"k": 3, "eta": 10, "d_f": 6, "d_p": 1},
            "4.66096143790246215929125288460",
            "0.245777346575110459645613245826",
        ),
    ],
)
def test_age_replacement(values, choice, least):
    best = sa.optimum(AGE.unavailability(), "T", values, digits=27)
    assert agrees(best.choice, choice)
    assert agrees(best.result, least)
    assert best.is_global
    gap = sa.Formula(best.condition.lhs - best.condition.rhs)
    assert abs(gap.evaluate(values | {"T": choice}, digits=2)) < 1e-25


@pytest.mark.parametrize(
    ("values", "choice", "least"),
    [
        (
            {"a": "1/240", "b": "1/2160", "mu_f": 2, "mu_r": 6},
            "57.2142281360556924165062012306",
            "6.05478029064964485595569182926e-3",
        ),
        (
            {"a": "1/5", "b": "1/4", "mu_f": "1/8", "mu_r": 2},
            "1.98547578936860662016679244518e-2",
            "0.980560174289699528714458195628",
        ),
    ],
)
def test_rejuvenation_for_cost(values, choice, least):
    cost = load("rejuvenation").reward_rate("cost")
    best = sa.optimum(cost, "T", values | {"c_f": 125, "c_r": 1}, digits=27, minimise=True)
    assert agrees(best.choice, choice)
    assert agrees(best.result, least)
    assert best.is_global


@pytest.mark.parametrize("values", [{"k": 1}, {"k": 0.8}, {"d_p": 7}], ids=str)
def test_replacement_that_never_pays(values):
    values = {"k": 2, "eta": 1000, "d_f": 5, "d_p": 1} | values
    best = sa.optimum(AGE.availability(), "T", values)
    life = 1000 * mpmath.gamma(1 + 1 / values["k"])
    assert (best.choice, best.is_interior, best.is_global) == (mpmath.inf, False, True)
    assert mpmath.almosteq(best.result, life / (life + 5), 1e-11)
    assert repr(best).startswith("No finite T is best")
    with pytest.raises(sa.InputError, match="end"):
        _ = best.formula


def test_the_square_root_rule_of_inspection():
    up = "(1 - exp(-lambda*T))/(lambda*(T + d))"
    best = sa.optimum(up, "T", {"lambda": 0.001, "d": 2}, minimise=False)
    lam, d = sa.parameters("lambda d")
    assert best.formula.leading_term(lam).expr == sympy.sqrt(2 * d / lam)
    assert str(best.formula.evaluate(digits=12)) == str(best.choice)
    assert best.plot().get_legend().get_texts()[0].get_text() == "best: $T$ = 62.59"


def test_a_local_optimum_loses_to_another_or_to_an_end():
    wells = "3*x**4 - 28*x**3 + 84*x**2 - 96*x"  # Its derivative is 12(x − 1)(x − 2)(x − 4).
    best = sa.optimum(wells, "x", minimise=True)
    assert (best.choice, best.result, best.is_global) == (4, -64, True)
    assert best.formula.evaluate() == 4
    assert sa.optimum(wells, "x", minimise=True, between=(0, 2.5)).choice == 1
    assert sa.optimum(wells, "x", minimise=True, between=(0, 3.5)).choice == 3.5
    assert sa.optimum(wells, "x", minimise=False).choice == mpmath.inf
    assert sa.optimum(load("imperfect-coverage").availability(), "c").choice == 1


def test_a_scan_is_no_proof():
    x = sa.parameters("x")
    best = sa.optimum((x - 3) ** 2 + sympy.sin(x) / 10, x, minimise=True)
    assert not best.is_global
    assert "not proven" in repr(best)


def test_bad_questions():
    with pytest.raises(sa.InputError, match="minimise"):
        sa.optimum("x + 1/x", "x")
    with pytest.raises(sa.InputError, match="no value for 'a'"):
        sa.optimum("x + a/x", "x", minimise=True)
    with pytest.raises(sa.InputError, match="cannot be given"):
        sa.optimum(AGE.availability(), "T", {"T": 3})
    with pytest.raises(sa.SymavailError):
        sa.optimum("1/(x - 1)**2", "x", minimise=False)


def test_the_formula_of_a_maximum_never_gives_a_minimum():
    gain = "3*exp(-2*a*t) - 2*exp(-3*a*t) - exp(-a*t)"
    best = sa.optimum(gain, "t", {"a": 1}, minimise=False).formula
    assert float(best.evaluate({"a": 2})) == pytest.approx(float(mpmath.log(3 - 3**0.5)) / 2)
    with pytest.raises(sa.SymavailError):
        best.evaluate({"a": 6.5})


def test_a_corner_is_refused():
    with pytest.raises(sa.InputError, match="corner"):
        sa.optimum("abs(x - 1) + x/2", "x", minimise=True)
