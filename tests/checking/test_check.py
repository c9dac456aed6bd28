import json
import math
import random
import sys
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pandas
import pytest
import sympy
from flint import arb

import symavail as sa
from symavail.algebra.balls import BallFunction
from symavail.cli import main
from tests.oracle import EXPECTED, reference_model

UNIT = sa.MarkovChain(
    [(0, 1, "lam"), (1, 0, "mu")], [0], defaults={"lam": 1, "mu": 2}, time_unit="h"
)
A, U = UNIT.availability(), UNIT.unavailability()
PAIR = sa.MarkovChain([(2, 1, "2*lam"), (1, 0, "lam"), (1, 2, "mu"), (0, 1, "mu")], [2, 1])


class Bounded(BallFunction):
    """Its argument, known to 12 digits, as from a solver in doubles."""

    @staticmethod
    def enclose(x):
        return x * arb(1, 1e-13)


@pytest.mark.parametrize(
    ("claim", "verdict", "digits"),
    [
        ("0.667", "rounded", 3),
        ("0.666", "truncated", 2),
        ("0.6670", "wrong", 3),
        ("0.668", "wrong", 2),
        ("66.67 %", "rounded", 4),
        ("6.67×10^-1", "rounded", 3),
        ("6.67D-01", "rounded", 3),
        ("-0.667", "wrong", 0),
        ("0." + "6" * 200 + "7", "rounded", 201),
        ("0." + "6" * 200 + "5", "wrong", 200),
        (0.667, "rounded", 3),
        (2 / 3, "truncated", 15),
        ("0.66666666666666663", "nearest double", 16),
        (math.nextafter(2 / 3, 0), "wrong", 15),
        (np.float32(0.667), "rounded", 3),
        (mpmath.mpf("0.667"), "rounded", 3),
        (Decimal("0.6670"), "wrong", 3),
        ("2/3", "exact", math.inf),
        (sympy.Rational(2, 3), "exact", math.inf),
        (Fraction(667, 1000), "wrong", 3),
        (Fraction(2, 3) + Fraction(1, 10**90), "wrong", 89),
        (math.nan, "wrong", 0),
        ("inf", "wrong", 0),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_one_value(claim, verdict, digits):
    report = sa.check(A, claim)
    assert (report.worst.verdict, report.worst.correct_digits) == (verdict, digits)
    assert bool(report) == (verdict != "wrong")
    assert str(report.worst.exact).startswith("0.66666666666666666")


def test_verdicts_agree_with_decimal_arithmetic():
    rng = random.Random(5)
    for _ in range(150):
        top, bottom, places = rng.randint(-999, 999) or 1, rng.randint(1, 999), rng.randint(2, 14)
        exact = Fraction(top, bottom)
        nearest, cut = (
            Context(places, rounding).divide(top, bottom)
            for rounding in (ROUND_HALF_EVEN, ROUND_DOWN)
        )
        step = Decimal(1).scaleb(cut.adjusted() - places + 1)
        for claim in (cut.quantize(step) + k * step for k in (-2, -1, 0, 1, 2)):
            found = sa.check(sa.Formula(exact), claim, probability=False).worst
            error = abs(Fraction(claim) - exact)
            assert found.ok == (claim in (nearest, cut) or error == Fraction(step) / 2)
            assert float(found.relative_error) == pytest.approx(
                error / abs(exact), rel=5.1e-3, abs=0
            )
            units = (Fraction(10) ** (cut.adjusted() - n + 1) for n in range(1, 40))
            right = sum(error <= unit / 2 for unit in units) if error else math.inf
            assert found.correct_digits == right


def test_an_availability_is_judged_by_its_unavailability():
    values = {"lam": 1, "mu": 99_999_999}
    report = sa.check(A, "0.9999999", values)
    assert not report
    assert "unavailability is off by a factor of 10." in str(report)
    assert (report.worst.complement.relative_error, report.worst.complement.correct_digits) == (
        9,
        0,
    )
    assert sa.check(A, "0.9999999", values, probability=False).worst.verdict == "truncated"
    assert not sa.check(A, "1.000", values)
    assert not sa.check(U, "0.000", values)
    assert not sa.check(A, "0.999999989", values, digits=3)
    far = sa.check(A, "0." + "9" * 80 + "7", {"lam": "1e-80", "mu": 3}).worst
    assert (far.verdict, str(far.complement.exact)) == ("rounded", "3.3333333333333333333e-81")
    assert str(sa.check(A, 1.0, {"lam": "1e-80", "mu": 3}).worst.complement.exact)[:8] == "3.333333"


def test_ties_zero_and_infinity():
    quarter = sa.Formula("1/4")
    verdicts = [sa.check(quarter, x).worst.verdict for x in ("0.2", "0.3", "0.250", "0.24")]
    assert verdicts == ["rounded", "rounded", "exact", "wrong"]
    assert sa.check(U, 0, {"lam": 0})
    assert not sa.check(U, "1e-300", {"lam": 0})
    assert sa.check(A, 1, {"lam": 0})
    assert sa.check(UNIT.mttf(), math.inf, {"lam": 0})
    assert not sa.check(UNIT.mttf(), 1e300, {"lam": 0})
    assert sa.check(sa.Formula("exp(-1)"), "0.36787944117144232160").worst.verdict == "rounded"


def test_a_claim_with_a_unit():
    assert sa.check(UNIT.mttf(), "570.8 years", {"lam": "200 FIT"}).worst.verdict == "rounded"
    with pytest.raises(sa.InputError, match="not known to be one"):
        sa.check(UNIT.availability(), "5 min")
    yearly = UNIT.downtime_per_year("minutes")
    assert sa.check(yearly, "4380 h", dict.fromkeys(yearly.parameters, 1)).worst.verdict == "exact"


def test_a_solver_that_proves_few_digits():
    x = sa.parameters("x")
    formula, third = sa.Formula(Bounded(x)), {"x": "1/3"}
    assert sa.check(formula, "0.33333333", third).worst.verdict == "rounded"
    assert sa.check(formula, "0.3333333343333333", third).worst.verdict == "wrong"
    found = sa.check(formula, "0.3333333333333339", third).worst
    assert (found.verdict, found.ok, found.bounded) == ("undecided", True, True)
    assert 10 <= found.correct_digits <= 13
    assert found.relative_error > 1.7e-15
    assert set(str(found.exact)[2:]) == {"3"}
    assert not sa.check(formula, "0.5000001", {"x": 0.5})
    assert sa.check(formula, 1 / 3, third, digits=10)
    with pytest.raises(sa.PrecisionError, match="cannot tell whether 15 digits are right"):
        sa.check(formula, 1 / 3, third, digits=15)


def test_tables(tmp_path):
    columns = {"lam": [1, 2, 6], "mu": [2, 1, 1], "value": [0.667, 0.335, 0.15]}
    text = "Availability\n\nLAM (1/h);Mu;Availability (%);Note\n1;2;66,7\n2;1;33,5;odd\n6;1;15\n"
    (tmp_path / "a.csv").write_text(text, "utf-16")
    frame = pandas.DataFrame(columns)
    frame.to_excel(tmp_path / "a.xlsx")
    pairs = [({"lam": a, "mu": b}, c) for a, b, c in zip(*columns.values(), strict=True)]
    tables = [columns, frame, frame.set_index("lam"), frame.to_dict("records"), pairs]
    for table in [*tables, tmp_path / "a.xlsx", str(tmp_path / "a.csv")]:
        report = sa.check(A, table)
        assert [x.verdict for x in report.findings] == ["rounded", "wrong", "wrong"]
        assert (report.worst.values, str(report.worst.relative_error)) == (
            {"lam": 6, "mu": 1},
            "0.05",
        )
    assert "2 of 3 values" in str(report)
    assert sa.check(A, columns | {"b": ["2/3", "1/3", "1/7"]}, column="b")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mu,lamda,value\n1,2,0.3", "'lamda', 'value' are not parameters"),
        ("mu,unavailability\n1,0.5", "gives 'unavailability', but the measure is the availability"),
        ("mu,value\n1,0.5\n2,", "line 3, column 2: the value is missing"),
        ("mu,value\n1,0.5\n2,failed", "line 3: the result 'failed' is not a number"),
        ("mu,value\n1,0,5", "'0,5' is ambiguous"),
        ("mu,value\n-1,0.5", "line 2: .*negative"),
        ("mu,value\n", "no rows"),
        ("1,0.5", "no header"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(sa.InputError, match=message):
        sa.check(A, tmp_path / "a.csv")


def test_a_function():
    over = {"lam": (1e-18, 1e-2)}
    report = sa.check(U, lambda lam: 1 - 2 / (lam + 2), over=over)
    assert (str(report.worst.values["lam"]), report.worst.claimed) == ("1e-18", "0")
    assert [x.ok for x in report.findings][:: len(report.findings) - 1] == [False, True]
    assert len(report.plot().lines[0].get_xdata()) == len(report.to_pandas()) == 25
    sa.assert_correct(U, lambda lam: lam / (lam + 2), over=over, digits=14)
    with pytest.raises(AssertionError, match="Worst point: lam = 1e-18"):
        sa.assert_correct(A, lambda lam: 2 / (lam + 2), over=over)
    broken = sa.check(U, lambda lam: 1 / (1 + 2 / lam), over={"lam": [0, 2]})
    assert [x.claimed for x in broken.findings] == ["ZeroDivisionError", "0.5"]


@pytest.mark.parametrize(
    ("claim", "options", "message"),
    [
        (abs, {}, "name a parameter to vary"),
        (lambda mu, lam: 0, {"over": {"lam": [1], "mu": [1]}}, "in the order"),
        (lambda: 0, {"over": {"lam": [1]}}, "one argument for each"),
        (lambda x: None, {"over": {"lam": [1]}}, "at lam = 1.0: the result None is not a number"),
        (abs, {"over": {"lam": [1]}, "values": {"lam": 2}}, "cannot be given a value too"),
        (abs, {"over": {"lam": range(999), "mu": range(999)}}, "past the limit"),
        ("0.5", {"over": {"lam": [1]}}, "ranges are for a function"),
        ("1,000", {}, "ambiguous"),
        ("mu/(lamda + mu)", {}, "unknown parameter 'lamda'; did you mean 'lam'"),
        ("__import__('os')", {}, "unexpected"),
        (None, {}, "expected a number, a table"),
    ],
)
def test_bad_claims(claim, options, message):
    with pytest.raises(sa.SymavailError, match=message):
        sa.check(A, claim, **options)


def test_formulas_are_proven():
    lam, mu = sympy.symbols("lam mu")
    assert sa.check(PAIR.mttf(), 3 / (2 * lam) + mu / (2 * lam**2)).proof
    assert sa.check(PAIR.unavailability(), "1/(1 + 1/lam + 1/(2*lam^2))", {"mu": 1}).proof
    units = [sa.Component(x, failure_rate=x) for x in "ab"]
    assert sa.check(sa.series(units).reliability("t"), "exp(-(a + b)*t)").proof
    assert sa.check(sa.series(units).reliability(1), "exp(-3)", {"a": 1, "b": 2}).proof


@pytest.mark.parametrize(
    "claim",
    [
        "mu/(lam + mu) + (mu - 2*lam)",  # right at the defaults
        "mu/(lam + mu) + 1e-300*lam",
        "2*lam/(3*lam + mu - 2)",
        "mu/(lam + mu) + max(0, lam - 500)",
        "exp(-lam/mu)",
    ],
)
def test_formulas_are_refuted_by_a_true_counterexample(claim):
    report = sa.check(A, claim)
    assert not report
    assert "Counterexample: lam = " in str(report)
    point = {name: str(value) for name, value in report.worst.values.items()}
    difference = sa.Formula("mu/(lam + mu)") - claim
    assert difference.evaluate(point) != 0
    assert report.worst.relative_error > 0


def test_a_counterexample_keeps_to_the_domain():
    chain = sa.MarkovChain([(0, 1, "1 - a - b - c"), (1, 0, 1)], [0])
    assert sum(sa.check(chain.mttf(), "1/(1 - a - b)").worst.values.values()) < 1


def test_an_approximation_gets_its_digits_counted():
    report = sa.check(U, "lam/mu", over={"lam": [2e-3, 2e-9]}, digits=6)
    assert [(x.ok, str(x.relative_error)) for x in report.findings] == [
        (False, "0.001"),
        (True, "1e-9"),
    ]


def test_the_reference_values_are_consistent():
    for name in ("network-spare-router", "crew4", "repairmen100"):
        assert sa.check(reference_model(name).unavailability(), EXPECTED[name]["unavailability"])


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(sys.path))
    (tmp_path / "a.csv").write_text("lambda,value\n0.25,0.5\n1,0.2")
    (tmp_path / "naive.py").write_text("def up(x): return 0.25/(x + 0.25)\ndef bad(x): return x.y")
    for line, status in [
        ("0.996", 0),
        ("0.997", 1),
        ("0.996 --digits 5", 1),
        ("1/251 --measure unavailability", 0),
        ("a.csv", 0),
        ("a.csv --set mu=1", 1),
        ("mu/(mu+lambda)", 0),
        ("1-lambda/mu", 1),
        ("--function naive:up --over lambda=0.01:1", 0),
        ("--function naive:up --over lambda=1e-15:1", 1),
        ("--function naive:bad --over lambda=0.01:1", 2),
        ("--function absent:f --over lambda=0.01:1", 2),
        ("1-lambda/mu --over lambda=1", 2),
        ("", 2),
    ]:
        assert main(["check", "two-state", *line.split()]) == status, line
    capsys.readouterr()
    assert main(["check", "two-state", "0.99", "--json"]) == 1
    worst = json.loads(capsys.readouterr().out)["worst"]
    assert (worst["exact"], worst["complement"]["relative_error"]) == (
        "0.99601593625498007968",
        "1.51",
    )


def test_measures_in_time():
    unit = sa.library.load("two-state")
    right = "(mu + lambda*exp(-(lambda + mu)*t))/(lambda + mu)"
    assert sa.check(unit.availability("t"), right).ok
    assert not sa.check(unit.availability("t"), right.replace("-(lambda + mu)", "-mu")).ok
    with pytest.raises(sa.LimitError, match="too near 1"):
        sa.check(unit.query('P=? [ F<=1e9 "down" ]'), "1")


@pytest.mark.parametrize(
    ("model", "measure", "claim", "remark"),
    [
        (
            "standby-hot",
            "unavailability",
            "2*lambda**2/mu**2",
            "right leading term, for small lambda",
        ),
        ("standby-hot", "availability", "1 - 2*lambda**2/(mu**2 + lambda**2)", "to leading order"),
        ("raid5", "mttf", "MTTF**2/(n*(n - 1)*MTTR)", "right leading term, for small MTTR"),
        ("standby-hot", "unavailability", "lambda**2/mu**2", None),
        ("standby-hot", "availability", "1 - 5*lambda/mu", None),
    ],
)
def test_a_wrong_formula_may_be_the_right_leading_term(model, measure, claim, remark):
    report = sa.check(sa.library.load(model).measure(measure), claim)
    assert not report.ok
    assert report.remark is None if remark is None else remark in repr(report)
