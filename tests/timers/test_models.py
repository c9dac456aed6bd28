"""Chains and nets with timers as models: their input, their files, and what else takes them."""

import pickle
from math import exp

import pytest
import sympy

import symavail as sa
from symavail.cli import main

FIXED = sa.Deterministic(1)


def unit(fires, law=FIXED, reset_by=(), **keywords):
    timer = sa.Timer("repair", law, fires, reset_by)
    return sa.TimedChain([("up", "down", 1)], [timer], up=["up"], **keywords)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: unit({"down": "up"}, sa.Deterministic(-1)), "deterministic time is negative: -1"),
        (lambda: unit({"down": "up"}, sa.Deterministic("d")).mttf().evaluate({"d": -2}), "d = -2"),
        (lambda: unit({"dwn": "up"}), "'repair': unknown state 'dwn'; did you mean 'down'"),
        (lambda: unit({"down": "upp"}, states=["up", "down"]), "'repair': unknown state 'upp'"),
        (lambda: unit({"down": {"up": 0.5, "down": 0.4}}), "'repair' in 'down' sum to 9/10"),
        (lambda: unit({"down": {"up": "c", "down": "d"}}), "sum to c \\+ d, not to 1"),
        (lambda: unit({"down": {"up": 1.5, "down": -0.5}}), "'down' to 'down' is negative"),
        (lambda: unit({"down": ["up"]}), "cannot name a state"),
        (lambda: unit({}), "fires must map"),
        (lambda: unit({"down": "up"}, 8), "expected a distribution"),
        (lambda: unit({"down": "up"}, reset_by=[("down", "down")]), "reset_by.*unknown transition"),
        (lambda: unit({"down": "up"}, reset_by=("up", "down")), "reset_by must be a list"),
        (lambda: sa.TimedChain([], [sa.Timer("x", FIXED, {0: 0})] * 2), "two timers are named"),
        (
            lambda: unit({"down": "up"}).to_chain(),
            "'repair' is Deterministic, which is not of phase",
        ),
        (lambda: unit({"down": "up"}).generator, "needs a Markov chain"),
        (lambda: unit({"down": "up"}).mttf(method="lumping"), "does not apply"),
        (lambda: unit({"down": "up"}, sa.Unspecified()).availability(1), "more of a distribution"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()


def two_units(law):
    """Make two units, each with a repairer of its own."""
    moves = [sa.Timed(f"fail_{x}", "1/4", f"up_{x}", f"down_{x}") for x in "ab"]
    moves += [sa.Timed("fix_a", sa.Deterministic(2), "down_a", "up_a")]
    moves += [sa.Timed("fix_b", law, "down_b", "up_b")]
    return sa.PetriNet({"up_a": 1, "up_b": 1, "down_a": 0, "down_b": 0}, moves, "up_a + up_b > 0")


def test_overlapping_timers_are_refused_and_simulated():
    net = two_units(sa.Uniform(0, 2))
    message = r"'fix_a' and 'fix_b' overlap.*marking \(up_b=1, down_a=1\).*simulate\(\)"
    for measure in (net.availability, lambda: net.availability(1)):
        with pytest.raises(sa.InputError, match=message):
            measure()
    found = sa.simulate(net, 3000, seed=2, replications=8, confidence=0.999)
    assert found["unavailability"].lower < 1 / 15 < found["unavailability"].upper < 0.08
    assert found["throughput:fix_a"].lower < 1 / 6 < found["throughput:fix_a"].upper
    assert net.mttf().evaluate() > 0  # They overlap only once it has failed.


def test_an_overlap_with_phases_is_solved():
    assert str(two_units(sa.Erlang(2, 2)).unavailability().evaluate(digits=9)) == "0.0666666667"


def test_a_vanishing_marking_that_disables_a_transition_resets_it():
    moves = [
        sa.Timed("finish", sa.Deterministic("d"), "work", "done"),
        sa.Timed("knock", "lam", "work", ["work", "asked"]),
        sa.Immediate("ignore", "asked", weight="1 - c"),
        sa.Immediate("pause", ["asked", "work"], "paused", weight="c"),
        sa.Immediate("resume", "paused", "work"),
    ]
    places = {"work": 1, "done": 0, "asked": 0, "paused": 0}
    net = sa.PetriNet(places, moves, "done = 0", transition_rewards={"pauses": {"pause": 1}})
    assert net.mttf().equals("(exp(c*lam*d) - 1)/(c*lam)")
    assert net.mttf().exact({"c": 0, "lam": 1, "d": 3}) == 3
    assert net.reward_until_absorption("pauses").equals("exp(c*lam*d) - 1")


def test_a_net_reads_constants_units_and_exponential_laws():
    moves = [sa.Timed("fail", sa.Exponential(mean="M"), "up", "down", servers="infinite")]
    moves += [sa.Timed("fix", sa.Deterministic("2*N"), "down", "up")]
    net = sa.PetriNet({"up": 1, "down": 0}, moves, "up > 0", constants={"N": 3}, time_unit="h")
    assert net.availability().equals("M/(M + 6)")
    assert pickle.loads(pickle.dumps(net)).mean_down_time().exact({"M": "1 day"}) == 6
    assert [type(x.value) for x in net.reachability_graph().arcs][1] is sa.Deterministic
    for bad, message in [
        (sa.Timed("fix", sa.Deterministic("down"), "down"), "must not depend on the marking"),
        (sa.Timed("fix", FIXED, "down", servers=2), "only an exponential delay"),
    ]:
        with pytest.raises(sa.InputError, match=message):
            sa.PetriNet({"down": 1}, [bad])


PNPRO = """<project name="p" version="121"><gspn name="n"><nodes>
<place name="idle" marking="1"/><place name="busy"/><constant name="a" consttype="REAL" value="2"/>
<transition name="start" type="EXP"/><transition name="stop" type="EXP"/>
<transition name="work" type="GEN" delay="{}"/></nodes><edges>
<arc tail="idle" head="start" kind="INPUT"/><arc tail="start" head="busy" kind="OUTPUT"/>
<arc tail="busy" head="stop" kind="INPUT"/><arc tail="stop" head="idle" kind="OUTPUT"/>
<arc tail="busy" head="work" kind="INPUT"/><arc tail="work" head="idle" kind="OUTPUT"/>
</edges></gspn></project>"""


def load(folder, density):
    (folder / "net.pnpro").write_text(PNPRO.format(density))
    return sa.load(folder / "net.pnpro")


@pytest.mark.parametrize(
    ("density", "transform"),
    [
        ("I[a/4]", exp(-0.5)),
        ("Uniform[1, Max[a, 3.0]]", (exp(-1) - exp(-3)) / 2),
        ("R[a, a + 1]", exp(-2) - exp(-3)),
        ("Erlang[a, 3]", (2 / 3) ** 3),
        ("Triangular[0, a]", (1 - exp(-1)) ** 2),
        ("TruncatedExp[a, 1]", 2 / 3 + exp(-3) / 3),
        ("Pareto[1, a]", 2 * float(sympy.expint(3, 1))),
    ],
)
def test_the_densities_of_greatspn(tmp_path, density, transform):
    net = load(tmp_path, density)
    rate = net.throughput("work").evaluate(digits=15)
    assert float(rate) == pytest.approx(transform / (2 - transform), rel=1e-12)
    for suffix in ("pnpro", "toml") if density[0] in "IURE" else ():
        sa.save(net, tmp_path / f"copy.{suffix}")
        assert sa.load(tmp_path / f"copy.{suffix}").throughput("work").evaluate(digits=15) == rate


@pytest.mark.parametrize(
    ("density", "message"),
    [
        ("I[1] + I[2]", "line 4: the transition 'work': the density .* is not supported"),
        ("R[1, 3]", "area is 2, not 1"),
        ("I[1, 2]", "takes 1 argument"),
        ("I[#busy]", "must not depend on the marking"),
        ("I[b]", "unknown constant 'b'"),
        ("I[-1]", "negative"),
    ],
)
def test_bad_densities(tmp_path, density, message):
    with pytest.raises(sa.InputError, match=message):
        load(tmp_path, density)


def test_a_file_keeps_the_timers(tmp_path):
    repair = sa.Timer("repair", sa.Unspecified(), {1: {2: "c", 0: "1 - c"}, 0: 1}, [(1, 0)])
    fee = {"fee": {(0, 1): 5, (2, 1): 1}}
    model = sa.TimedChain([(2, 1, "2*a"), (1, 0, "a")], [repair], [2, 1], transition_rewards=fee)
    for saved in (model, model.with_up([2]).with_initial(1)):
        sa.save(saved, tmp_path / "pair.toml")
        again = sa.load(tmp_path / "pair.toml")
        for name in ("availability", "mttf", "reward_rate:fee"):
            assert again.measure(name).equals(saved.measure(name)), name


def test_blocks_checks_pictures_and_the_command_line(capsys):
    ups, raid = sa.library.load("ups"), sa.library.load("raid5-rebuild")
    both = sa.series(sa.Component("power", model=ups), sa.Component("disks", model=raid))
    assert both.availability().equals(ups.availability() * raid.availability())
    sa.assert_correct(ups.failure_frequency(), "lambda*mu*exp(-B*mu)/(lambda + mu)")
    assert "rebuild: d, probability 1 - h" in raid.draw()._outline()
    assert r"p_{\mathrm{battery},\mathrm{mains}}" in str(sa.derivation(ups))
    assert main(["solve", str(sa.library.path("ups")), "--measure", "mean_down_time"]) == 0
    assert capsys.readouterr().out.split()[-1] == "2"


def test_a_tie_of_fixed_delays_never_gives_a_number():
    timers = [sa.Timer(x, sa.Deterministic(x), {"up": x}) for x in "ab"]
    race = sa.TimedChain([("a", "up", 1), ("b", "up", "1/3")], timers, up=["up"], initial="up")
    function = race.availability().lambdify(["a", "b"])
    assert (function(1.0, 2.0), function(2.0, 1.0)) == pytest.approx((1 / 2, 1 / 4))
    with pytest.raises(sa.InputError, match="same instant"):
        function(2.0, 2.0)
    assert str(race.mttf()) == "Min(a, b)"


@pytest.mark.filterwarnings("ignore:this value is an estimate")
def test_an_estimate_is_marked_wherever_it_is_written(capsys, tmp_path):
    measures = ["--measure", "reliability", "--time", "10"]
    for arguments, is_estimate in [(measures, True), (["--measure", "mttf"], False)]:
        assert main(["solve", "ups", *arguments, "--json"]) == 0
        assert ('"estimate": true' in capsys.readouterr().out) == is_estimate
    page = sa.report(unit({"down": "up"}), tmp_path, t=0.5).read_text("utf-8")
    assert "are estimates" in page
    assert "Every digit shown is proven" not in page


def test_powers_of_one_base_are_joined():
    slope = sa.library.load("age-replacement").mttf().sensitivity("eta", scaled=True)
    assert "k - 1" not in repr(slope)
