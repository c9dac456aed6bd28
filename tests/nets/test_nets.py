"""Petri nets, against chains that are written by hand and against a plain token game."""

import pickle
import random
from fractions import Fraction

import pytest
import sympy

import symavail as sa
from symavail import Immediate, PetriNet, Timed
from tests.oracle import reference_model, solve

lam, mu, c, p, t = sa.parameters("lambda mu c p t")


def test_the_cold_standby_net_reduces_to_its_chain():
    net, chain = sa.library.load("e-commerce-cold-standby-net"), reference_model("cold-standby")
    assert net.generator == chain.generator
    assert [net.states.index(x) for x in net.up] == [chain.states.index(x) for x in chain.up]
    graph = net.reachability_graph()
    assert [dict(x) for x in graph.vanishing] == [
        {"main_up": 1, "main_down": 0, "spare_waiting": 0, "spare_running": 1, "spare_down": 0}
    ]
    assert len(net.reachability_graph(reduced=True).arcs) == len(chain.transitions)
    returns = chain.stationary_distribution()["S3"] * "mu1"
    assert net.throughput("switch_back").expr == returns.expr


@pytest.mark.parametrize("name", ["basic", "cold-standby", "parallel"])
def test_each_configuration_is_the_same_as_net_and_as_chain(name):
    net, chain = (sa.library.load(f"e-commerce-{name}{x}") for x in ("-net", ""))
    assert net.generator == chain.generator
    assert net.availability(3).evaluate() == chain.availability(3).evaluate()


@pytest.mark.parametrize(
    ("servers", "rates"), [(1, [1, 1, 1]), (2, [2, 2, 1]), ("infinite", [3, 2, 1])]
)
def test_servers(servers, rates):
    net = PetriNet({"a": 7}, [Timed("take", lam, {"a": 2}, servers=servers)])
    assert [rate for _, _, rate in net.to_chain().transitions] == [k * lam for k in rates]


@pytest.mark.parametrize(
    "rate", ["lambda * #up", "lambda*up", lambda m: lam * m.up, lambda m: lam * m["up"]]
)
def test_rates_that_depend_on_the_marking(rate):
    net = PetriNet({"up": 2}, [Timed("fail", rate, "up")], up=lambda m: m.up > 0, defaults={lam: 1})
    assert net.mttf().expr == 3 / (2 * lam)


@pytest.mark.parametrize(
    ("limit", "capacities"),
    [
        ({"inhibitors": {"q": 2}}, {}),
        ({"guard": "q < K"}, {}),
        ({"guard": lambda m: m.q < 2}, {}),
        ({}, {"q": "K"}),
    ],
)
def test_ways_to_bound_a_queue(limit, capacities):
    transitions = [Timed("come", lam, (), "q", **limit), Timed("go", mu, "q")]
    net = PetriNet({"q": 0}, transitions, capacities=capacities, constants={"K": 2})
    assert net.mean_tokens("q").expr == lam * (2 * lam + mu) / (lam**2 + lam * mu + mu**2)


def test_an_arc_that_empties_a_place():
    transitions = [Timed("add", 1, (), "q", inhibitors={"q": 2}), Timed("flush", 1, {"q": "#q"})]
    assert PetriNet({"q": 0}, transitions).mean_tokens("q").exact() == sympy.Rational(3, 4)


def test_a_cycle_of_vanishing_markings_at_the_start():
    net = PetriNet(
        {"try": 1, "again": 0, "ok": 0, "lost": 0},
        [
            Immediate("succeed", "try", "ok", weight=c),
            Immediate("miss", "try", "again", weight=1 - c),
            Immediate("retry", "again", "try", weight=p),
            Immediate("give_up", "again", "lost", weight=1 - p),
            Timed("reset", mu, "ok", "try"),
            Timed("mend", mu, "lost", "try"),
        ],
        up="ok = 1",
        transition_rewards={"cost": {"retry": 5}},
    )
    tries = 1 / (1 - p * (1 - c))
    assert sympy.cancel(net.availability(0).expr - c * tries) == 0
    assert sympy.cancel(net.throughput("retry").expr - mu * (tries - 1)) == 0
    assert sympy.cancel(net.reward_rate("cost").expr - 5 * mu * (tries - 1)) == 0
    assert net.availability().exact({c: 1, p: "1/2", mu: 1}) == 1
    assert pickle.loads(pickle.dumps(net)).mean_tokens("ok").expr == net.availability().expr
    with pytest.raises(sa.InputError, match="negative"):
        net.availability().evaluate({c: 2, p: "1/2", mu: 1})


def test_weights_are_checked_although_they_cancel():
    transitions = [Immediate("a", "p", "q", weight=c), Immediate("b", "p", "r", weight=1 - c)]
    net = PetriNet({"p": 1, "q": 0, "r": 0}, [*transitions, Immediate("back", "r", "p")])
    assert net.mean_tokens("q").evaluate({c: 0.5}) == 1
    with pytest.raises(sa.InputError, match=r"at these values.*a trap"):
        net.mean_tokens("q").evaluate({c: 0})
    with pytest.raises(sa.InputError, match="weight of 'b' is negative"):
        net.mean_tokens("q").evaluate({c: 2})


def test_a_path_can_end_in_a_vanishing_marking():
    transitions = [
        Timed("hit", 1, "u", "h"),
        Immediate("back", "h", "u"),
        Immediate("fall", "h", "d"),
    ]
    net = PetriNet({"u": 1, "h": 0, "d": 0}, transitions, "u > 0")
    texts = ["T=? [ F u=0 ]", 'T=? [ F u=0 {"init"} ]', 'T=? [ F "down" ]']
    assert [net.query(text).exact() for text in texts] == [1, 1, 2]


def test_units_in_a_net():
    net = PetriNet({"p": 1}, [Timed("go", "a", "p")], defaults={"a": "2 per day"}, time_unit="h")
    assert net.query("P=? [ G<=T p=1 ]", {"T": "2 days"}).exact() == sympy.exp(-4)


def test_a_measure_of_another_model_is_a_rate():
    inner = sa.library.load("two-state")
    transitions = [Timed("fail", 1 / inner.mttf(), "up", "hit"), Immediate("fall", "hit", "down")]
    net = PetriNet({"up": 1, "hit": 0, "down": 0}, transitions, up="down = 0")
    assert net.mttf().evaluate() == inner.mttf().evaluate()


def random_net(seed):
    draw = random.Random(seed)
    places = ["a", "b", "c", "d"]
    ring = [Timed(f"ring{k}", k + 1, x, places[k - 1]) for k, x in enumerate(places)]
    others = []
    for k in range(4):
        count = draw.randint(1, 2)
        arcs = [draw.choices(places, k=count) for _ in range(2)]
        inhibitors = {draw.choice(places): draw.randint(1, 3)} if draw.random() < 0.5 else {}
        options = {
            "weight": draw.randint(1, 5),
            "priority": draw.randint(1, 2),
            "inhibitors": inhibitors,
        }
        others.append(Immediate(f"at_once{k}", *arcs, **options))
    return {"a": 2, "b": 1, "c": 0, "d": 0}, ring + others


def token_game(places, transitions):
    """Solve the jump chain on all markings: return the mean tokens in a, and the throughputs."""
    markings, firings = [places], []
    for marking in markings:
        enabled = [
            x
            for x in transitions
            if all(marking[q] >= n for q, n in x.inputs.items())
            and all(marking[q] < n for q, n in x.inhibitors.items())
        ]
        top = max(getattr(x, "priority", 0) for x in enabled)
        enabled = {
            x: x.weight if top else x.rate for x in enabled if getattr(x, "priority", 0) == top
        }
        for x, amount in enabled.items():
            after = {q: n - x.inputs.get(q, 0) + x.outputs.get(q, 0) for q, n in marking.items()}
            markings += [after] * (after not in markings)
            wait = 0 if top else Fraction(1, sum(enabled.values()))
            firings.append(
                (
                    markings.index(marking),
                    markings.index(after),
                    x,
                    Fraction(amount, sum(enabled.values())),
                    wait,
                )
            )
    rows = [[-Fraction(i == j) for i in range(len(markings))] for j in range(len(markings))]
    for i, j, _, chance, _ in firings:
        rows[j][i] += chance
    visits = solve([*rows[1:], [1] * len(rows)], [0] * (len(rows) - 1) + [1])
    time = sum(visits[i] * chance * wait for i, _, _, chance, wait in firings)
    tokens = sum(visits[i] * chance * wait * markings[i]["a"] for i, _, _, chance, wait in firings)
    counts = {
        x.name: sum(visits[f[0]] * f[3] for f in firings if f[2] is x) / time for x in transitions
    }
    return tokens / time, counts


def test_random_nets_agree_with_the_token_game():
    compared = 0
    for seed in range(150):
        places, transitions = random_net(seed)
        net = PetriNet(places, transitions)
        try:
            net.to_chain()
            tokens, throughputs = token_game(places, transitions)
        except (sa.InputError, StopIteration):  # a trap, or several closed classes
            continue
        compared += 1
        assert net.mean_tokens("a").exact() == tokens
        assert {x: net.throughput(x).exact() for x in throughputs} == throughputs
    assert compared > 20


@pytest.mark.parametrize(
    ("places", "transitions", "message"),
    [
        ({"q": 0}, [Timed("come", 1, (), "q")], r"unbounded: firing \['come'\].*place 'q'"),
        ({"a": 1, "q": 0}, [Immediate("make", "a", ["a", "q"])], "unbounded.*'q'"),
        (
            {"a": 1, "b": 0},
            [Immediate("to", "a", "b"), Immediate("fro", "b", "a")],
            r"\['(to|fro)', '(to|fro)'\] are a trap",
        ),
        (
            {"up": 1},
            [Timed("fail", 1, "upp")],
            "the transition 'fail': unknown place 'upp'; did you mean 'up'",
        ),
        ({"up": -1}, [], "the tokens of 'up' must be at least 0"),
        ({"up": 1.5}, [], "whole number"),
        ({"up": 1}, [Timed("fail", -1, "up")], "'fail'.* negative"),
        ({"up": 1}, [Timed("fail", "1/(up - 1)", "up")], r"'fail' at \(up=1\): division by zero"),
        ({"up": 1}, [Timed("fail", 1, "up", guard="upp > 0")], "the guard.*'upp'"),
        ({"up": 1}, [Timed("x", 1, "up"), Timed("x", 1, "up")], "two transitions are named 'x'"),
        ({"up": 1}, [Timed("fail", 1, "up", servers=0)], "servers must be at least 1"),
        (
            {"up": 1},
            [Timed("fail", sa.Weibull(shape=2, scale=1), "up")],
            "the general transition 'fail' is Weibull, which is not of phase type",
        ),
    ],
)
def test_bad_nets(places, transitions, message):
    with pytest.raises(sa.InputError, match=message):
        PetriNet(places, transitions).to_chain()


def test_the_limit_on_markings_can_be_raised():
    def net(most):
        return PetriNet({"q": 0}, [Timed("come", 1, (), "q", guard="q < 999")], max_states=most)

    with pytest.raises(sa.LimitError, match="the place 'q' has reached"):
        net(999).to_chain()
    assert len(net(1000).states) == 1000


def test_growth_that_a_priority_stops_is_not_unbounded():
    transitions = [Timed("come", 1, (), "q"), Immediate("flush", {"q": 600})]
    assert len(PetriNet({"q": 0}, transitions).states) == 600


FORMAT_1 = """
format = 1
kind = "net"
description = "Every key of a net"
up = "#up >= K"
[constants]
N = 2
K = 1
[parameters]
MTTF = 100
lambda = "1/MTTF"
c = 0.9
[places]
up = "N"
hit = 0
down = 0
[capacities]
down = "N"
[timed]
fail = { rate = "lambda", inputs = "up", outputs = "hit", servers = "infinite" }
mend = { rate = 0.5, inputs = ["down"], outputs = { up = 1 }, guard = "down > 0" }
[immediate]
masked = { inputs = "hit", outputs = "up", weight = "c", priority = 2 }
fatal = { inputs = "hit", outputs = "down", weight = "1-c", priority = 2, inhibitors = {down=9} }
[labels]
whole = "up = N"
[rewards.cost]
marking = "10 * down"
transitions = { mend = 4 }
"""

PNPRO = """<project><gspn name="n"><nodes>
<template name="N" type="INTEGER"/><template name="lambda" type="REAL"/>
<place name="up" marking="N"/><transition name="fail" type="EXP" delay="lambda"/>
</nodes><edges><arc tail="up" head="fail" kind="INPUT"/></edges></gspn></project>"""

PNML = """<pnml><net>
<place id="up"><initialMarking><value>Default,2</value></initialMarking></place>
<transition id="fail"><rate><value>4</value></rate><timed><value>true</value></timed></transition>
<arc source="up" target="fail"/></net></pnml>"""


def loaded(tmp_path, text, **options):
    (tmp_path / "net").write_text(text)
    return sa.load(tmp_path / "net", **options)


def test_a_file_of_format_1_opens(tmp_path):
    net = loaded(tmp_path, FORMAT_1)
    weights = [1, Fraction(2, 1000) * 2, Fraction(2, 1000) * 2 * Fraction(1, 1000) * 2]
    assert net.unavailability().exact() == weights[2] / sum(weights)
    assert net.query('S=? [ "whole" ]').exact() == 1 / sum(weights)
    assert net.reward_rate("cost").exact() == (12 * weights[1] + 22 * weights[2]) / sum(weights)
    assert len(loaded(tmp_path, FORMAT_1, constants={"N": 5}).states) == 6
    assert loaded(tmp_path, FORMAT_1, symbolic=["c"]).parameters == (c,)


def test_the_two_formats_have_opposite_servers(tmp_path):
    assert loaded(tmp_path, PNPRO, constants={"N": 2}).mean_time_to_absorption().expr == 3 / (
        2 * lam
    )
    assert loaded(tmp_path, PNML).mean_time_to_absorption("deadlock").exact() == sympy.Rational(
        1, 2
    )


def test_a_net_comes_back_from_a_project(tmp_path):
    awkward = PetriNet(
        {"a <b>": 2, "N": 0, "q": 0},
        [
            Timed("go & see", "λ * (#(a <b>) + 1)/3 + min(q, 1)", "a <b>", ["N", "q"], servers=2),
            Timed("back", sympy.exp(-mu) / 7, "N", "a <b>", guard="!(N = 0) & (q > 5 => false)"),
            Timed("flush", "q > 1 ? 1e-3 : 2^K", {"q": "q"}),
        ],
        capacities={"q": 3},
        constants={"K": 2},
        defaults={"λ": "1/3", mu: 2},
    )
    for net in (awkward, loaded(tmp_path, FORMAT_1), PetriNet(*random_net(26))):
        sa.save(net, tmp_path / "net.pnpro")
        again = sa.load(tmp_path / "net.pnpro")
        assert again.states == net.states
        assert again.generator.subs(again.defaults) == net.generator.subs(net.defaults)
    with pytest.raises(sa.InputError, match=r"'fail'.*a Python function"):
        sa.save(PetriNet({"up": 1}, [Timed("fail", lambda m: 1, "up")]), tmp_path / "net.pnpro")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PNPRO, "line 2: no value for the constant 'N'"),
        (PNPRO.replace('"EXP"', '"CONT"'), "line 3: the transition 'fail' is of the type CONT"),
        (PNPRO.replace('marking="N"', 'domain="C"'), "'up' has colours, so the net is coloured"),
        (PNPRO.replace('tail="up"', 'tail="ups"'), "line 4: the arc from 'ups'.*did you mean 'up'"),
        (PNML.replace("Default,2", "Red,1,Blue,1"), "'Red' and 'Blue', so the net is coloured"),
        (PNML.replace('target="fail"', 'target="up"'), "must join a place and a transition"),
        (PNML.replace("<timed><value>true</value></timed>", ""), "'fail' has no <timed>"),
        (
            PNML.replace(">4<", ">lamm<").replace(
                "<arc", '<definition id="lam" expression="1"/><arc'
            ),
            "did you mean 'lam'",
        ),
        (PNML[:-9], "not valid XML"),
        (FORMAT_1.replace("servers", "server"), "timed.fail: unknown key 'server'"),
    ],
)
def test_bad_files(tmp_path, text, message):
    with pytest.raises(sa.InputError, match=message):
        loaded(tmp_path, text)
