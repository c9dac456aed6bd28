"""Open-PSA models of several files, with periodic tests and with units."""

import json
import math
import shutil
import subprocess
from random import Random
from xml.etree import ElementTree

import mpmath
import pytest
import sympy

import symavail as sa
from symavail.cli import main
from tests.readwrite.test_diagram_files import AB, call, event, tree

INCLUDE = '<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" {}/>'
LOGIC = tree(f"<and>{AB}</and>")
DATA = f"<opsa-mef><model-data>{event('a')}{event('b')}</model-data></opsa-mef>"


@pytest.fixture
def write(tmp_path, monkeypatch):
    (tmp_path / "model").mkdir()
    monkeypatch.chdir(tmp_path / "model")

    def to_file(text, name="m.xml"):
        (path := tmp_path / "model" / name).parent.mkdir(exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return name

    return to_file


@pytest.fixture
def run(capsys):
    def command(line, status=0):
        assert main(line.split()) == status
        output = capsys.readouterr()
        return json.loads(output.out) if "--json" in line else output.out + output.err

    return command


def single(expression, *more):
    return tree('<event name="a"/>', event("a", expression), *more)


def including(attributes):
    return LOGIC.replace("</opsa-mef>", INCLUDE.format(attributes) + "</opsa-mef>")


def test_several_files(write, run):
    files = [write(LOGIC), write(DATA, "d.xml")]
    assert sa.load(files).unavailability().exact() == sympy.Rational(1, 100)
    assert run("solve m.xml d.xml --measure unavailability --json")["value"] == "0.01"
    run("convert m.xml whole.xml --with d.xml")
    assert sa.load(["whole.xml"]).components == ("a", "b")
    assert "no file of that name" in run("solve m.xml availability", status=2)
    for others, message in [
        (["d.xml", write(DATA, "e.xml")], "e.xml: line 1: 'a' is defined on line 1 of d.xml"),
        (["d.xml", "./d.xml"], "given twice"),
        ([sa.library.path("two-state")], "only an Open-PSA model"),
    ]:
        with pytest.raises(sa.InputError, match=message):
            sa.load(["m.xml", *others])


def test_includes(write):
    write(f"<opsa-mef><include file='a b.xml'/>{event('b')}</opsa-mef>", "data/all.xml")
    write(event("a"), "data/a b.xml")
    for attributes in (
        'href="data/all.xml"',
        'href="data/all.xml" xpointer="xpointer(/opsa-mef/*)"',
    ):
        assert sa.load(write(including(attributes))).components == ("a", "b")


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ('href="../d.xml"', "outside the model's folder"),
        ('href="link.xml"', "outside the model's folder"),
        ('href="file:d.xml"', "outside the model's folder"),
        ('href="m.xml"', "includes itself"),
        ('href="none.xml"', "no file 'none.xml'"),
        ('href="d.xml" xpointer="element(/1/1)"', "only xpointer"),
    ],
)
def test_includes_that_are_refused(write, tmp_path, attributes, message):
    (tmp_path / "d.xml").write_text(DATA)
    (tmp_path / "model" / "link.xml").symlink_to(tmp_path / "d.xml")
    with pytest.raises(sa.InputError, match=message):
        sa.load(write(including(attributes)))


def test_a_fault_tree_beside_an_event_tree(write):
    beside = '<define-initiating-event name="i"/><define-event-tree name="e"/></opsa-mef>'
    write(single('<float value="0.25"/>').replace("</opsa-mef>", beside))
    with pytest.warns(UserWarning, match="event tree 'e' is not solved"):
        assert float(sa.load("m.xml").unavailability()) == 0.25


@pytest.mark.parametrize(("least", "most"), [(0, 0), (0, 3), (1, 2), (2, 2), (3, 9)])
def test_cardinality_with_padded_attributes(write, least, most):
    inputs = "".join(f'<event name=" {x} " type=" basic-event "/>' for x in "abc")
    gate = f'<cardinality min=" {least}" max="{most} ">{inputs}</cardinality>'
    expected = sum(
        math.comb(3, k) * 0.1**k * 0.9 ** (3 - k) for k in range(least, min(most, 3) + 1)
    )
    model = sa.load(write(tree(gate, *map(event, "abc"))))
    assert float(model.unavailability()) == pytest.approx(expected, rel=1e-14)


def periodic_test(seed):
    random = Random(seed)
    lam, mu, first = (
        random.choice([0.002, 0.03]),
        random.choice([0.03, 0.5]),
        random.choice([0, 7, 40]),
    )
    if seed % 3 == 0:
        return lam, mu, 20, first
    return lam, 0.05, mu, 20, first, 0.1, 2, seed % 2, 0.8, 0.15


@pytest.mark.skipif(not shutil.which("scram"), reason="needs SCRAM")
@pytest.mark.parametrize("seed", range(6))
def test_periodic_tests_agree_with_scram(write, seed):
    arguments = periodic_test(seed)
    model = sa.load(write(single(call("periodic-test", *arguments))))
    sa.save(model, "again.xml")
    first = arguments[3 if len(arguments) == 4 else 4]
    for name, time in (("m.xml", first + 61), ("m.xml", first + 40), ("again.xml", first + 215)):
        options = ["--probability", "true", "--mission-time", str(time), name]
        report = ElementTree.fromstring(subprocess.check_output(["scram", *options], timeout=60))
        expected = float(report.find(".//sum-of-products").get("probability"))
        assert float(model.unavailability(time)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("available", [0, 1])
def test_totals_of_a_periodic_test(write, available):
    """The oracle steps the Markov chain of each phase; its last two states count the totals."""
    lam, in_test, mu, by_test, finds, bad = 0.02, 0.05, 0.25, 0.1, 0.8, 0.15
    working, hidden, repair, tested, found, downtime, failures = range(7)
    rates = {(working, hidden): lam, (tested, found): in_test}
    rates |= {(repair, working): mu * (1 - bad), (repair, hidden): mu * bad}
    generator = mpmath.zeros(7)
    for (i, j), rate in rates.items():
        generator[i, j] += rate
        generator[i, i] -= rate
    for state in (hidden, repair, found, *[tested] * (1 - available)):
        generator[state, downtime] = 1
    generator[working, failures], generator[tested, failures] = lam, in_test * available
    x = mpmath.expm(generator * 7)[0, :]
    for _ in range(3):
        x[failures] += x[working] * (by_test if available else 1)
        x[tested], x[found] = x[working] * (1 - by_test), x[working] * by_test + x[hidden]
        x[working] = x[hidden] = 0
        x *= mpmath.expm(generator * 2)
        x[working], x[repair] = x[working] + x[tested], x[repair] + x[found] * finds
        x[hidden] += x[found] * (1 - finds)
        x[tested] = x[found] = 0
        x *= mpmath.expm(generator * (18 if _ < 2 else 5))
    arguments = lam, in_test, mu, 20, 7, by_test, 2, available, finds, bad
    model = sa.load(write(single(call("periodic-test", *arguments))))
    assert float(model.expected_downtime(54)) == pytest.approx(x[downtime], rel=1e-12)
    assert float(model.expected_failures(54)) == pytest.approx(x[failures], rel=1e-12)
    assert float(model.failure_frequency(54)) == pytest.approx(x[working] * lam, rel=1e-12)


def test_the_average_of_a_tested_pair(write):
    tested = call("periodic-test", 2e-5, 4380, 4380)
    model = sa.load(write(tree(f"<and>{AB}</and>", event("a", tested), event("b", tested))))
    x = 2e-5 * 4380
    share = -2 * math.expm1(-x) / x + math.expm1(-2 * x) / (2 * x)
    assert float(model.interval_availability(8760)) == pytest.approx(share, rel=1e-14)
    assert float(model.expected_failures(8760)) == pytest.approx(2 * math.expm1(-x) ** 2, rel=1e-14)


@pytest.mark.parametrize("seed", [3, 4])
def test_the_leading_term_of_a_tested_unit(write, seed):
    arguments = (1, 0.1, 20, 7) if seed == 3 else (1, 0, 0.1, 20, 7, 0, 2, 1, 0.8, 0.15)
    down = sa.load(write(single(call("periodic-test", *arguments)))).expected_downtime(60)
    down = down.subs({x: 0 for x in down.parameters if x.name == "a_lambda_test"})
    slope = float(down.evaluate({"a_lambda": 1e-15}, 9)) * 10**15
    assert float(down.leading_term("a_lambda")) == pytest.approx(slope, rel=1e-8)


def test_a_glm_without_rates(write):
    for rates in ((0, 0), (1, 2)):
        model = sa.load(write(single(call("GLM", 0.25, *rates))))
        assert model.unavailability(5).evaluate({"a_lambda": 0, "a_mu": 0}) == 0.25
        assert model.expected_downtime(8).evaluate({"a_lambda": 0, "a_mu": 0}) == 2
    nested = sa.load(write(single(f'<mul><int value="2"/>{call("GLM", 0.25, 0, 0)}</mul>')))
    assert nested.unavailability(5).evaluate() == 0.5


def with_rate(expression, value, unit):
    rate = f'<define-parameter name="r" unit="{unit}"><float value="{value}"/></define-parameter>'
    return single(f"<exponential>{expression}</exponential>", rate)


RATE, CLOCK = '<parameter name="r"/>', "<system-mission-time/>"


@pytest.mark.parametrize(
    ("text", "time"),
    [
        (with_rate(RATE + CLOCK, 0.5, "years-1"), 8760),
        (with_rate(RATE + CLOCK, 0.5, " years-1 "), "1 year"),
        (with_rate(RATE + '<system-mission-time unit="years"/>', 0.25, "years-1"), 2),
        (with_rate(RATE + CLOCK, 500, "fit"), 10**6),
        (with_rate(RATE + '<int value="1000000"/>', 500, "fit"), 1),
        (with_rate(f'<mul><int value="2"/>{RATE}</mul>{CLOCK}', 0.25, "years-1"), 8760),
    ],
)
def test_units(write, text, time):
    assert sa.load(write(text)).availability(time).exact() == sympy.exp(-sympy.S.Half)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            with_rate(f'<div>{RATE}<int value="8760"/></div>{CLOCK}', 1, "years-1"),
            "convert one again",
        ),
        (
            with_rate(f'<mul>{RATE}<float value="1e-9"/></mul>{CLOCK}', 1, "fit"),
            "convert one again",
        ),
        (with_rate(RATE + '<int value="2"/>', 1, "years-1"), "without a unit"),
        (with_rate(RATE + CLOCK, 1, "years"), "must be a rate"),
        (with_rate('<parameter name="r" unit="fit"/>' + CLOCK, 1, "years-1"), "not defined in fit"),
    ],
)
def test_units_that_could_be_read_two_ways(write, text, message):
    with pytest.raises(sa.InputError, match=message):
        sa.load(write(text))


def test_cut_sets_on_the_command_line(write, run):
    events = [event(x, f'<float value="0.{k}"/>') for k, x in enumerate("abcd", 1)]
    write(tree(f'<or><and>{AB}</and><event name="c"/><event name="d"/></or>', *events))
    listed = run("cut-sets m.xml --json")
    assert [(x["members"], x["probability"]) for x in listed["sets"]] == [
        (["d"], "0.4"),
        (["c"], "0.3"),
        (["a", "b"], "0.02"),
    ]
    assert "3 minimal cut sets; 2 of the smallest" in run("cut-sets m.xml --max-order 1")
    assert run("cut-sets m.xml --paths --json")["sets"][0]["probability"] == "0.378"
    assert "diagrams and fault trees" in run("cut-sets two-state", status=2)


def test_the_command_line_says_whether_there_is_repair(write, run):
    write(tree(f"<and>{AB}</and>", *(event(x, call("GLM", 0, 1, 5)) for x in "ab")))
    assert run("solve m.xml --measure mttf") == "mttf without repair = 1.5\n"
    assert run("solve m.xml --measure mttf --repair --json") == {
        "measure": "mttf",
        "repair": True,
        "value": "4",
    }
    assert "--repair goes with" in run("solve m.xml --repair", status=2)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ('{"states": [1, 2]}', "JSON"),
        ("from,to,rate\nup,down,1\n", "suffix .csv"),
        ("3 4\n0 1 0.5\n", "suffix .tra"),
        ('S=? [ "up" ]', "PRISM properties"),
        ("states:\n  - up\n", "YAML"),
        (b"%PDF-1.7\n\xe2\xe3\x81", "PDF"),
        ("<html><p>a", "web page"),
        ("Dear reader.", "unknown kind"),
    ],
)
def test_files_of_other_kinds(write, content, kind):
    with pytest.raises(sa.InputError, match=f"seems to be .*{kind}.* reads .*Open-PSA"):
        sa.load(write(content, "model.txt"))


def test_broken_toml_is_still_called_so(write):
    with pytest.raises(sa.InputError, match="not valid TOML"):
        sa.load(write('format = 1\nkind = "chain', "model.txt"))


def test_a_parameter_called_t_is_not_the_mission_time(tmp_path):
    (path := tmp_path / "a.xml").write_text(
        '<opsa-mef><define-fault-tree name="f"><define-gate name="g"><basic-event name="e"/>'
        '</define-gate><define-basic-event name="e"><exponential><parameter name="t"/>'
        "<system-mission-time/></exponential></define-basic-event>"
        '<define-parameter name="t"><float value="1e-4"/></define-parameter>'
        "</define-fault-tree></opsa-mef>"
    )
    down = sa.load(path).unavailability("t").evaluate({"t": 1000}, 6)
    assert str(down) == "0.0951626"  # 1 - exp(-0.1)
