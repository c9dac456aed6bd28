"""Galileo files: the published values, the forms of the text, and its faults."""

import json
from fractions import Fraction

import pytest
import sympy

import symavail as sa
from tests.peers import PUBLIC

DYNAMIC = PUBLIC.parent / "dynamic"
LISTED = json.loads((DYNAMIC / "expected.json").read_text()) if DYNAMIC.is_dir() else []
TREES = [x for x in LISTED if x["file"].endswith(".dft") and "disputed" not in x]
PLAIN = 'toplevel "A";\n"A" wsp "B" "C";\n"B" lambda=2;\n"C" lambda=0.5 dorm=0;\n'


def load(text, folder, **options):
    (path := folder / "tree.dft").write_text(text, encoding="utf-8", newline="")
    return sa.load(path, **options)


@pytest.mark.parametrize("entry", TREES, ids=lambda x: f"{x['file']}: {x['property']}")
def test_the_published_values(entry):
    if "/repair-" in entry["file"]:
        with pytest.raises(sa.InputError, match=r"(?:insp2,|res=9/10) .*not supported"):
            sa.load(DYNAMIC / entry["file"])
        return
    formula = sa.load(DYNAMIC / entry["file"]).query(entry["property"], entry["constants"])
    text = str(entry["value"])
    if entry["rel_tol"]:
        assert float(formula.evaluate()) == pytest.approx(float(Fraction(text)), entry["rel_tol"])
    elif formula.parameters:
        assert formula.equals(text)
    else:
        assert formula.exact() == (sympy.oo if text == "Infinity" else sympy.Rational(text))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("\n", "\r\n"),
        "\ufeff" + PLAIN.replace('"', ""),
        PLAIN.replace("\n", " ").replace("=", " = "),
        PLAIN.replace(";\n", ';// "a; b"\n') + "/* and;\nmore */",
        PLAIN.replace('"B"', '"pump // 1; left"').replace('"C"', "toplevel'"),
        PLAIN.replace('"B"', "“B”").replace("wsp", "WSP").replace("lambda", "Lambda"),
        PLAIN.replace("lambda=2", "lambda=2.0E0 cov=1 res=0 repl=1 repair=0 phases=1;"),
        PLAIN.replace('"B" "C"', '\n"B"\n"C"').replace("0.5", "1/2"),
    ],
)
def test_the_forms_of_one_tree(text, tmp_path):
    assert load(text, tmp_path).mttf().exact() == sympy.Rational(5, 2)


def test_parameters_and_another_top(tmp_path):
    text = "param x;\n" + PLAIN.replace("lambda=2", "lambda=100*x")
    assert load(text, tmp_path).mttf().equals("1/(100*x) + 2")
    assert load(text, tmp_path, constants={"x": 1}).mttf().exact() == sympy.Rational(201, 100)
    assert load(text + "D lambda=0.25;", tmp_path, top="D").mttf().exact() == 4


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('toplevel "A";', "", "needs one statement such as toplevel"),
        ("dorm=0;", "dorm=0", "line 4: the statement has no semicolon"),
        ('"B" "C"', '"B" "D"', "line 2: .*'D'"),
        ('"B" "C"', '"B" "A"', "cycle"),
        ('"B" "C"', '"B" "C', "line 2: a quotation mark"),
        ("wsp", "nand", "line 2: .*gate 'nand'"),
        ("wsp", "2of3", "has 2 inputs"),
        ("lambda=2", "lambda=-2", "line 3, 'B'.*negative"),
        ("lambda=2", "lambda=y", "write param y"),
        ("lambda=2", "lambda=2 cov=0.9", "cov=9/10 is not supported"),
        ("lambda=2", "lambda=2 dormancy=0", "attribute 'dormancy'"),
        ("lambda=2", "lambda=2 prob=0.1", "either lambda or prob"),
        ("lambda=2", "lambda=2 phases=1.5", "whole number"),
        ("lambda=2;", "lambda=2", "semicolon"),
        ('"C" lambda', '"B" lambda', "defined on line 3 already"),
        ("dorm=0;", "dorm=0; X wsp Y C; Y lambda=1;", "could claim 'C'"),
    ],
)
def test_a_fault_is_named(old, new, message, tmp_path):
    with pytest.raises(sa.InputError, match=message):
        load(PLAIN.replace(old, new), tmp_path)


def test_what_may_surprise_is_said(tmp_path):
    with pytest.warns(UserWarning, match="write dorm=0"):
        load(PLAIN.replace("wsp", "csp").replace(" dorm=0", ""), tmp_path)
    with pytest.warns(UserWarning, match="no bearing on the top event: 'D'"):
        load(PLAIN + "D lambda=1;", tmp_path)
