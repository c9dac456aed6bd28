"""What every kind of model offers, checked on each kind, and on one that only this file knows."""

import json
import math

import pytest
import sympy
from sympy import Rational

import symavail as sa
from symavail.cli import main
from symavail.cli.summary import summary
from symavail.model.summary import SummaryRequest

STATED = {"defaults": {"lam": "1 per day", "mu": Rational(1, 4)}, "time_unit": "h"}
LAM, MU = Rational(1, 24), Rational(1, 4)
COMMON = (
    *("availability", "unavailability", "nines", "downtime_per_year"),
    *("failure_frequency", "mean_up_time", "mean_down_time"),
)


class Pair(sa.Model):
    """Two units in parallel with one repairer, from the textbook's formulas."""

    def availability(self):
        return self.formula("(mu^2 + 2*lam*mu)/(mu^2 + 2*lam*mu + 2*lam^2)")

    def unavailability(self):
        return self.formula("2*lam^2/(mu^2 + 2*lam*mu + 2*lam^2)")

    def failure_frequency(self):
        return self.unavailability() * self.formula("mu")

    def describe(self):
        return "2 toy units"

    @sa.measure("Load on the repairer")
    def load(self):
        return self.formula("2*lam/mu")


def chain():
    moves = [(2, 1, "2*lam"), (1, 0, "lam"), (1, 2, "mu"), (0, 1, "mu")]
    return sa.MarkovChain(moves, up=[2, 1], **STATED)


def net():
    fail = sa.Timed("fail", "lam", "up", "down", servers="infinite")
    repair = sa.Timed("repair", "mu", "down", "up")
    return sa.PetriNet({"up": 2, "down": 0}, [fail, repair], up="up > 0", **STATED)


def timed():
    repair = sa.Timer("repair", sa.Exponential("mu"), {1: 2, 0: 1})
    return sa.TimedChain([(2, 1, "2*lam"), (1, 0, "lam")], [repair], up=[2, 1], **STATED)


def diagram():
    unit = sa.Component("unit", failure_rate="lam", repair_rate="mu", **STATED)
    return sa.parallel(unit.copies(2))


def farm():
    rates = {"arrival_rate": 0, "service_rate": 1, "failure_rate": "lam", "repair_rate": "mu"}
    return sa.ServerFarm(2, 1, 3, **rates, **STATED)


def shop():
    laws = {"life": sa.Exponential("lam"), "repair": sa.Exponential("mu")}
    return sa.RepairShop(2, 2, repairers=1, **laws, **STATED)


def birth_death():
    return sa.BirthDeath("j", 2, birth="(2 - j)*lam", death="mu", up_to=1, **STATED)


def group():
    """Diagnostics find every failure, so it is the diagram."""
    channel = {"failure_rate": "lam", "coverage": 1, "mttr": "1/mu", "test_interval": 24}
    return sa.SafetyGroup("1oo2", **channel, **STATED)


def discrete():
    """A step is an hour, and the chain is the others' plus the identity."""
    moves = [(2, 1, "2*lam"), (1, 0, "lam"), (1, 2, "mu"), (0, 1, "mu")]
    loops = [(2, 2, "1 - 2*lam"), (1, 1, "1 - lam - mu"), (0, 0, "1 - mu")]
    return sa.DiscreteChain(moves + loops, up=[2, 1], defaults={"lam": LAM, "mu": MU})


def toy():
    return Pair(**STATED)


def expected(model):
    """Return U and the failure frequency. A diagram and a group have a repairer for each unit."""
    if isinstance(model, sa.Diagram | sa.SafetyGroup):
        return (down := (LAM / (LAM + MU)) ** 2), 2 * MU * down
    return (down := 2 * LAM**2 / (MU**2 + 2 * LAM * MU + 2 * LAM**2)), MU * down


@pytest.fixture(
    params=[chain, net, timed, diagram, farm, shop, birth_death, group, discrete, toy],
    scope="module",
)
def model(request):
    return request.param()


def test_the_common_measures(model):
    down, frequency = expected(model)
    right = [1 - down, down, -sympy.log(down, 10), 525_600 * down]
    right += [frequency, (1 - down) / frequency, down / frequency]
    for name, value in zip(COMMON, right, strict=True):
        assert model.measures()[name].time != "required"
        for formula in (model.measure(name), getattr(model, name)()):
            assert float(formula.evaluate(digits=17)) == pytest.approx(float(value), rel=1e-15)
    assert model.downtime_cost(100, 7).exact() == 100 * down + 7 * frequency
    leading = (LAM / MU) ** 2 * (1 if isinstance(model, sa.Diagram | sa.SafetyGroup) else 2)
    values = {"lam": LAM, "mu": MU}
    # A farm's queue has rates that would be small too, and a probability is no rate.
    if not isinstance(model, sa.ServerFarm | sa.DiscreteChain):
        assert model.leading_term().exact(values) == leading
    assert model.leading_term(small="lam").exact(values) == leading


def test_every_listed_measure_is_a_formula(model):
    value = 0.25 if isinstance(model, sa.DiscreteChain) else 1
    for name, row in model.measures().items():
        # None of these is absorbed, has hidden failures, or reaches a SIL at these values.
        if ":" not in name and name != "mean_time_to_absorption" and name[:3] not in ("pfh", "sil"):
            formula = model.measure(name, 5 if row.time == "required" else None)
            assert formula.evaluate(dict.fromkeys(formula.parameters, value)) > 0
    with pytest.raises(sa.InputError, match="did you mean 'availability'"):
        model.measure("availabilty")
    with pytest.raises(sa.InputError, match="not a function of time"):
        model.measure("nines", 5)
    with pytest.raises(sa.InputError, match="does not apply"):
        model.measure("nines", repair=True)


def test_the_time_unit_and_the_defaults(model):
    assert isinstance(model, sa.Model)
    has_steps = isinstance(model, sa.DiscreteChain)
    assert model.time_unit == (None if has_steps else "h")
    defaults = {symbol.name: value for symbol, value in model.defaults.items()}
    assert (defaults["lam"], defaults["mu"]) == (LAM, MU)
    assert set(model.defaults) == set(model.parameters)
    assert (
        model.unavailability().exact({"mu": MU if has_steps else "6 per day"}) == expected(model)[0]
    )


def test_the_summary(model):
    text = summary("it", model, SummaryRequest({}, 6))
    assert text.startswith(f"it: {model.describe()}; method: ")
    assert model.describe()[0] in "23"
    assert f"{float(expected(model)[0]):.6g}" in text


def test_nesting(model):
    down, frequency = expected(model)
    other = sa.Component("other", mttf=9, mttr=1)
    for block in (model, sa.Component("inner", model=model)):
        system = sa.series(block, other)
        assert system.availability().exact() == (1 - down) * Rational(9, 10)
        if isinstance(model, sa.DiscreteChain):
            with pytest.raises(sa.InputError, match="steps are not times"):
                system.failure_frequency().exact()
            continue
        assert system.time_unit == "h"
        assert system.failure_frequency().exact() == (9 * frequency + 1 - down) / 10
    assert sa.parallel(block.copies(2)).unavailability().exact() == down**2


def test_all_kinds_in_one_diagram():
    parts = [make() for make in (chain, net, timed, diagram, farm, shop, group, toy)]
    assert sa.series(parts).availability().exact() == sympy.prod(1 - expected(x)[0] for x in parts)


@pytest.mark.parametrize("make", [timed, farm, shop, birth_death])
def test_a_block_in_time_is_its_chain(make):
    block = sa.series(make())
    assert block.mttf().exact() == (3 * LAM + MU) / (2 * LAM**2)
    for name in ("unavailability", "reliability", "failure_frequency", "expected_downtime"):
        assert float(block.measure(name, 5)) == pytest.approx(float(chain().measure(name, 5)))


@pytest.mark.parametrize(
    "make", [chain, net, timed, diagram, farm, shop, birth_death, group, discrete]
)
def test_saving_gives_the_same_kind_back(make, tmp_path, capsys):
    model, path = make(), tmp_path / "model.toml"
    sa.save(model, path)
    again = sa.load(path)
    assert type(again) is type(model)
    assert (again.describe(), again.time_unit) == (model.describe(), model.time_unit)
    assert {x.name: y for x, y in again.defaults.items()} == {
        x.name: y for x, y in model.defaults.items()
    }
    assert again.unavailability().exact() == expected(model)[0]
    assert main(["measures", str(path), "--json"]) == 0
    assert [x["measure"] for x in json.loads(capsys.readouterr().out)] == [*model.measures()]


def test_a_new_kind_is_ranked_and_reported(tmp_path):
    ranking = {row.parameter.name: row.scaled for row in sa.rank(toy().measure("load"))}
    assert ranking == {"lam": 1, "mu": -1}
    page = sa.report(toy(), tmp_path).read_text("utf-8")
    assert "The model has 2 toy units" in page
    assert "Left out" not in page
    assert "Load on the repairer,0.333333" in (tmp_path / "latex/results.csv").read_text("utf-8")


def test_a_new_kind_needs_no_more_than_formulas():
    class Bare(sa.Model):
        time_unit = "d"

        def __init__(self):
            self.rate = sa.Formula("a + b")

        def availability(self, t=None):
            return 1 - self.unavailability(t)

        def unavailability(self, t=None):
            share = sa.Formula("a") / self.rate
            return share if t is None else share * (1 - sympy.E ** (-self.rate * t))

        def failure_frequency(self, t=None):
            return sa.Formula("a") * self.availability(t)

        def describe(self):
            return "one unit"

    values, bare = {"a": 1, "b": 3}, Bare()
    assert ([x.name for x in bare.parameters], bare.defaults) == (["a", "b"], {})
    assert bare.mean_up_time().exact({"a": "1 per week", "b": 1}) == 7
    unit = sa.Component("unit", failure_rate="a", repair_rate="b")
    for name in ("unavailability", "failure_frequency", "expected_failures"):
        found, right = (sa.series(x).measure(name, 2).evaluate(values, 10) for x in (bare, unit))
        assert str(found) == str(right)
    with pytest.raises(sa.InputError, match="'Bare', whose model has no to_chain"):
        sa.series(bare).mttf()
    with pytest.raises(sa.InputError, match="has no mttf"):
        bare.measure("mttf")


def test_a_new_kind_whose_state_jumps():
    class Tested(Pair):
        """It fails at the rate 1, and is made new at each whole time."""

        def availability(self, t=None):
            return (
                sa.Formula("1 - exp(-1)")
                if t is None
                else sa.Formula("exp(floor(t) - t)").subs({"t": t})
            )

        def unavailability(self, t=None):
            return 1 - self.availability(t)

        def failure_frequency(self, t=None):
            return self.availability(t)

    found = sa.series(Tested()).expected_failures(2.5).evaluate(digits=8)
    assert float(found) == pytest.approx(2 * (1 - math.exp(-1)) + 1 - math.exp(-0.5))


def test_a_farm_that_fills_and_fails():
    rates = {"arrival_rate": 2, "service_rate": 3, "failure_rate": 5, "repair_rate": 7}
    # Only (1 server, no job) is up, and an arrival or a failure ends it.
    full = sa.ServerFarm(1, 1, 1, **rates)
    up = full.availability().exact()
    assert full.failure_frequency().exact() == (2 + 5) * up
    assert float(full.mean_up_time(method="levels")) == pytest.approx(1 / 7, rel=1e-13)


@pytest.mark.parametrize(
    ("channels", "life", "repair"),
    [(1, sa.Exponential(0.2), sa.Deterministic(1)), (2, sa.Uniform(0, 6), sa.Exponential(0.5))],
)
def test_a_shop_of_any_distributions_is_simulated(channels, life, repair):
    busy = sa.RepairShop(4, 3, channels, life, repair)
    found = sa.simulate(busy, 2_000, seed=1, confidence=0.999)["unavailability"]
    assert found.lower < float(busy.unavailability()) < found.upper < 1.3 * found.lower


def test_a_shop_has_repairers_by_one_name():
    assert shop().repairers == shop().channels == 1
    with pytest.raises(sa.InputError, match="either repairers or channels"):
        sa.RepairShop(2, 2, 1, sa.Exponential(1), sa.Exponential(1), repairers=1)
