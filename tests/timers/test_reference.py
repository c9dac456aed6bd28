"""Values and closed forms that were found by other programs."""

import json

import pytest
import sympy
from sympy import Rational

import symavail as sa
from tests.peers import PUBLIC
from tests.timers.reference import MODELS, timed_chain

PNPRO = PUBLIC.parent / "timers/pnpro"
NETS = json.loads((PNPRO / "expected.json").read_text())["files"] if PNPRO.is_dir() else []


def agrees(formula, text, values=None, digits=25):
    found, right = Rational(str(formula.evaluate(values))), Rational(text)
    return abs(found - right) <= abs(right) / 10**digits


def read(text, model):
    symbols = {x.name: x for x in model.parameters} | {"g": sympy.Symbol("g")}
    return sympy.sympify(text, symbols)


@pytest.mark.parametrize("name", MODELS)
def test_values(name):
    model = timed_chain(name)
    for case in MODELS[name]["cases"]:
        values = dict(case["values"])
        values |= {f"probability:{state}": x for state, x in values.pop("probabilities").items()}
        for measure, text in values.items():
            assert agrees(model.measure(measure), text, case["parameters"]), measure


@pytest.mark.parametrize("name", [x for x in MODELS if x != "parallel-lognormal"])
def test_closed_forms_are_proven_equal(name):
    model = timed_chain(name)
    for measure, text in MODELS[name]["closed_form"].items():
        assert model.measure(measure).equals(read(text, model)) is True, measure


def test_the_lognormal_form_is_equal_after_a_change_of_variable():
    model = timed_chain("parallel-lognormal")
    a, s = (read(x, model) for x in "as")
    for measure, text in MODELS["parallel-lognormal"]["closed_form"].items():
        ours, theirs = model.measure(measure).expr.rewrite(sympy.Integral), read(text, model)
        [over_t], [over_z] = ours.atoms(sympy.Integral), theirs.atoms(sympy.Integral)
        z = sympy.Symbol("z", real=True)
        time = sympy.exp(a + s * z)
        changed = over_t.function.subs(over_t.variables[0], time) * time.diff(z)
        assert sympy.simplify(changed / over_z.function.subs(over_z.variables[0], z)) == s
        area = sympy.Dummy()
        assert sympy.simplify(ours.subs(over_t, s * area) - theirs.subs(over_z, area)) == 0


@pytest.mark.parametrize("name", [x for x in MODELS if "any_law" in MODELS[x]])
def test_a_law_that_is_left_open(name):
    model = timed_chain(name, sa.Unspecified("m", "g"))
    transform = {sympy.Symbol("g"): sympy.Function("g")(read("lam", model))}
    for measure in ("availability", "mttf"):
        right = read(MODELS[name]["any_law"][measure], model).subs(transform)
        assert sympy.cancel(model.measure(measure).expr - right) == 0


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("parallel-deterministic", "(2 - exp(-d*lam))/(2*d*lam + exp(-d*lam))"),
        ("parallel-lognormal", "(2 - g)/(g + 2*lam*m)"),
        ("age-replacement", "M/(M + d_f*(1 - R) + d_p*R)"),
        ("rejuvenation-garg", "M/(M + (1 - p)/mu_f + p/mu_r)"),
        ("ups-battery", "1 - lam*exp(-B*mu)/(lam + mu)"),
    ],
)
def test_short_forms_are_the_printed_ones(name, printed):
    short = timed_chain(name).availability().simplify().expr
    assert short == sympy.sympify(printed, {x.name: x for x in short.free_symbols})


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("rejuvenation", "rejuvenation-garg"),
        ("age-replacement", "age-replacement"),
        ("raid5-rebuild", "raid5-rebuild"),
        ("ups", "ups-battery"),
    ],
)
def test_the_library(name, reference):
    right = MODELS[reference]["cases"][0]["values"]["unavailability"]
    assert agrees(sa.library.load(name).unavailability(), right, {"B": 4} if name == "ups" else {})


@pytest.mark.skipif(not NETS, reason="needs the folder timers/pnpro beside SYMAVAIL_PUBLIC_MODELS")
@pytest.mark.parametrize("row", NETS, ids=[x["net"] for x in NETS])
def test_nets_of_greatspn(row):
    net = sa.load(PNPRO / row["file"], top=row["net"])
    assert len(net.states) == row["markings"]
    assert all(agrees(net.mean_tokens(x), text) for x, text in row["mean_tokens"].items())
    assert all(agrees(net.throughput(x), text) for x, text in row["firing_rates"].items())
