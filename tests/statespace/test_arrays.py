"""Models explored in arrays, against the same models explored a state at a time."""

import pickle
import random
from collections import Counter
from contextlib import contextmanager

import pytest
import sympy

import symavail as sa
from symavail import limits
from symavail.markov import measures
from symavail.markov.chain import definition_of
from symavail.nets import assembly
from symavail.readwrite.prism.exploration import PrismSystem
from symavail.statespace import explorer


@contextmanager
def in_arrays(narrowest=2, as_a_box=False):
    """Treat a small model as a large one is treated."""
    with pytest.MonkeyPatch.context() as patch:
        for module in (explorer, assembly, measures):
            patch.setattr(module, "LARGE", 1)
        patch.setattr(explorer, "_WIDE", narrowest)
        patch.setattr(explorer, "_RUN", 1)
        patch.setattr(explorer, "_BOX_STATES_IN_ONE", 10**9 if as_a_box else 1e-9)
        yield


def load(tmp_path, text, **options):
    path = tmp_path / "model.prism"
    path.write_text(text)
    return sa.load(path, **options)


def outcome(make):
    try:
        chain = make()
    except sa.SymavailError as error:
        return str(error)
    earned = {
        name: {pair: sympy.cancel(x) for pair, x in table.items()}
        for name, table in chain.transition_rewards.items()
        if table
    }
    return repr(chain.states), chain.transitions, chain.labels, chain.state_rewards, earned


def random_program(seed):
    chance = random.Random(seed)
    pick = chance.choice

    def number(depth=2):
        if not depth or chance.random() < 0.3:
            return pick(["x0", "x1", "x2", "y", "f", "1", "2"])
        a, b = number(depth - 1), number(depth - 1)
        forms = [f"({a}+{b})", f"({a}-{b})", f"({a}*{b})", f"min({a},{b})", f"max({a},{b})"]
        forms += [f"floor({a}/2)", f"mod({a},3)", f"({test(0)} ? {a} : {b})", f"(-{a})"]
        return pick(forms)

    def test(depth=1):
        if depth and chance.random() < 0.5:
            return f"({test(0)} {pick(['&', '|', '|', '=>', '<=>'])} {test(0)})"
        a, b = number(depth), number(depth)
        guarded = f"(x1>0 & mod({a},x1)=0)"
        return pick([f"({a}<={b})", f"({a}!={b})", f"({a}/3<{b})", "b", "!b", "true", guarded])

    def rate():
        a = f"max(0,{number(1)})"
        return pick(["1", "0.1", "lam", f"{a}*lam", f"({a}+1)/3", f"(b ? mu : {a})", "1/(1+x0)"])

    lines = ["ctmc const double lam; const double mu; formula f = x0+x2;"]
    for k in range(3):
        lines += [f"module m{k} x{k} : [0..3] init {k};", ["b : bool;", "y : [-2..2];", ""][k]]
        for action in ["", "", "a", "a", pick(["", "c"])]:
            branches = []
            for _ in range(pick([1, 1, 2])):
                value = number() if chance.random() < 0.02 else f"mod(x{k}+{number(1)},4)"
                other = [f"&(b'={test(0)})", f"&(y'=max(-2,min(2,{number(1)})))", ""][k]
                branches.append(f"{rate()} : (x{k}'={value}){pick([other, ''])}")
            lines.append(f"[{action}] {test()} -> {' + '.join(branches)};")
        lines.append("endmodule")
    lines.append(f'label "some" = {test()};')
    lines.append(
        f'rewards "r" {test()} : {rate()}; true : {number()}; [a] {test()} : 2; endrewards'
    )
    return "\n".join(lines)


@pytest.mark.parametrize("seed", [0, 9, 10, 14])
def test_random_programs(tmp_path, seed):
    text = random_program(seed)
    expected = outcome(lambda: load(tmp_path, text))
    for options in ((2 + seed % 2 * 20, False), (2, True)):
        with in_arrays(*options):
            assert outcome(lambda: load(tmp_path, text)) == expected


COUNTERS = """ctmc module m x : [0..4]; y : [0..4]; z : {kind};
[] x<4 -> 1 : (x'=x+1); [] y<4 -> 0.1 : (y'=y+1); [] x+y=5 & z=0 -> {rate} : (z'={value});
endmodule"""


@pytest.mark.parametrize(
    ("kind", "rate", "value"),
    [
        ("int", "1", "-1000000*x"),
        ("int", "1", "x*10000000000*10000000000"),
        ("int", "1", "x*100000000000000000"),
        ("[0..1000000000000000000]", "1e-400", "x*100000000000000000"),
        ("[0..1]", "x*4000000000000000000", "1"),
        ("[0..3]", "1", "x"),
        ("[0..3]", "1", "x/2"),
        ("[0..3]", "1/(x-2)", "1"),
        ("[0..3]", "2-x", "1"),
        ("[0..3]", "x<4 ? 1 : 0", "x"),
    ],
)
def test_wide_values_and_errors(tmp_path, kind, rate, value):
    text = COUNTERS.format(kind=kind, rate=rate, value=value)
    expected = outcome(lambda: load(tmp_path, text))
    for as_a_box in (False, True):
        with in_arrays(as_a_box=as_a_box):
            assert outcome(lambda: load(tmp_path, text)) == expected


def test_a_long_queue_needs_few_steps_one_by_one(tmp_path, monkeypatch):
    asked, steps = [], PrismSystem.steps
    monkeypatch.setattr(PrismSystem, "steps", lambda *x: asked.append(x) or steps(*x))
    queue = "[] x<19990 -> 1 : (x'=x+2); [] x>3 -> 2 : (x'=x-2); endmodule"
    chain = load(tmp_path, "ctmc module m x : [0..20000] init 6; " + queue)
    assert [state.x for state in chain.states] == [6, 8, 4, 10, 2, *range(12, 19991, 2)]
    assert len(asked) < 3000


def test_states_of_several_words(tmp_path):
    modules = "".join(
        f"module m{k} x{k} : [0..1000000000]; [] x{k}=0 -> {k + 1} : (x{k}'=999999999);"
        f"[reset] true -> 1 : (x{k}'=0); endmodule "
        for k in range(7)
    )
    expected = outcome(lambda: load(tmp_path, "ctmc " + modules))
    with in_arrays():
        chain = load(tmp_path, "ctmc " + modules)
    assert definition_of(chain).states.packed.packing.words == 4
    assert outcome(lambda: chain) == expected
    space = definition_of(chain).space
    assert [space.find(state) for state in chain.states] == list(range(2**7))
    assert not any(x in space for x in [(1,) * 7, (0,) * 6, (0,) * 8, (-1,) * 7, "x0", ("a",) * 7])


PAIR = """ctmc const double lam = 0.25; const double mu = 2;
module a x : [0..3] init 3; [fail] x>0 -> x*lam : (x'=x-1); [fix] x<3 -> mu : (x'=x+1); endmodule
module b y : [0..2] init 2; on : bool; [] y>0 -> lam : (y'=y-1); [] y<2 & x>0 -> mu : (y'=y+1);
[fix] true -> 1 : (on'=!on) + 0.5 : true; endmodule
label "up" = x+y>2; rewards "cost" x<2 : 3-x; [fix] on : 1.5; [] true : y; endrewards"""

PROPERTIES = [
    'S=? [ "up" & !on ]',
    'R{"cost"}=? [ S ]',
    'R{"cost"}=? [ C<=2 ]',
    'R{"cost"}=? [ I=2 ]',
    'R{"cost"}=? [ F !"up" ]',
    "P=? [ y>0 U x=0 ]",
    "P=? [ y>0 U[1,2] x=1 ]",
    "P=? [ G<=1 min(x, y)>0 ]",
    "P=? [ X x=2 ]",
    'filter(count, P>0.3 [ X "up" ] | "deadlock", x>0)',
    'filter(max, T=? [ F !"up" ], y=2 & x>1)',
    "P>=1 [ F x=0 ]",
    "filter(count, P>0 [ y>0 U x=0 ] & P<1 [ G<=1 x>0 ])",
    "filter(count, P>=0.5 [ y>1 U x=3 ])",
]


def test_measures_and_properties(tmp_path):
    def values():
        chain = load(tmp_path, PAIR)
        formulas = [chain.query(text) for text in PROPERTIES]
        formulas += [chain.failure_frequency(), chain.mttf(), chain.reward_rate("cost", 1)]
        formulas.append(chain.with_initial("(x=1, y=2, on=true)").reliability(1))
        formulas.append(chain.with_up(lambda state: state.on).availability())
        formulas.append(pickle.loads(pickle.dumps(chain)).reward_rate("cost").diff("mu"))
        never_fixed = chain.query('filter(count, "deadlock")').evaluate({"mu": 0})
        return [never_fixed, *(str(x.evaluate(digits=8)) for x in formulas)]

    expected = values()
    with in_arrays():
        assert values() == expected


def test_several_initial_states(tmp_path):
    text = "ctmc module m x : [0..5]; [] x>0 & x<5 -> 1 : (x'=x+1) + {} : (x'=x-1); endmodule "
    with in_arrays():
        one_end, two_ends = (load(tmp_path, text.format(x) + "init x>0 endinit") for x in (0, 1))
        assert one_end.query("S=? [ x=5 ]").evaluate() == 1
        with pytest.raises(sa.InputError, match="5 initial states"):
            two_ends.query("S=? [ x=5 ]").evaluate()
        assert two_ends.with_initial("x=2").mean_time_to_absorption().exact() == 3


def random_net(seed):
    chance = random.Random(seed)
    places = {f"p{k}": chance.choice([0, 1, 2]) for k in range(5)} | {"p0": 2}
    transitions = []
    for k in range(5):
        rate = chance.choice(["lam", 2, "mu*(1 + p1)", "p2/3 + 1", lambda marking: 1 + marking.p3])
        servers = chance.choice([1, 2, "infinite"])
        transitions.append(sa.Timed(f"t{k}", rate, f"p{k}", f"p{(k + 1) % 5}", servers=servers))
    for k in range(4):
        source, target = chance.sample(sorted(places), 2)
        moved = chance.choice([1, 1, f"max(1, {source} - 1)"])
        transitions.append(
            sa.Immediate(
                f"i{k}",
                {source: moved},
                {target: moved},
                weight=chance.choice([1, "w", "1 + p4", "p1"]),
                priority=chance.choice([1, 1, 1, 2]),
                guard=chance.choice([f"{source} > 1", f"{source} > 1 & p3 < 2", "p0 = 1"]),
            )
        )
    return sa.PetriNet(
        places,
        transitions,
        up="p0 + p1 > 0",
        capacities={"p4": 3},
        state_rewards={"gain": "p1/2"},
        transition_rewards={"gain": {"t0": 3, "i1": "lam"}},
    )


def reduced(net):
    """Return the rates between markings and all the rewards, at some values."""
    try:
        chain = net.to_chain()
    except sa.SymavailError as error:
        return "trap" if "are a trap" in str(error) else str(error)
    point = dict(zip(sa.parameters("lam mu w"), (2, 3, 5), strict=True))

    def value(x):
        return sympy.sympify(x).xreplace(point)

    rates = Counter()
    for source, target, rate in chain.transitions:
        rates[source, target] += value(rate)
    tables = chain.state_rewards | {"initial": chain.initial}
    tables = {name: {i: value(x) for i, x in table.items()} for name, table in tables.items()}
    return chain.states, chain.up, rates, tables, len(net.reachability_graph(reduced=True).arcs)


@pytest.mark.parametrize("seed", range(8))
def test_random_nets(seed):
    expected = reduced(random_net(seed))
    with in_arrays():
        assert reduced(random_net(seed)) == expected


def test_cycles_of_vanishing_markings():
    def values():
        net = sa.PetriNet(
            {"up": 3, "probe": 0, "retry": 0, "down": 0},
            [
                sa.Timed("fail", "lam", "up", "probe", servers="infinite"),
                sa.Immediate("lose", "probe", "down", weight="w"),
                sa.Immediate("again", "probe", "retry", weight=2),
                sa.Immediate("back", "retry", "probe", weight="1 + down"),
                sa.Immediate("heal", "retry", "up", weight="v"),
                sa.Timed("fix", 4, "down", "up"),
            ],
            up="up > 1",
            defaults={"lam": 1, "w": 3, "v": 5},
        )
        with pytest.raises(sa.InputError, match="division by zero"):
            net.availability().evaluate({"w": 0, "v": 0})
        formulas = [net.unavailability(), net.throughput("back"), net.mean_tokens("down")]
        formulas += [net.query("P=? [ down<2 U<=1 retry>0 ]"), net.query("T=? [ F retry>0 ]")]
        return [str(x.evaluate(digits=8)) for x in formulas]

    expected = values()
    with in_arrays():
        assert values() == expected


def test_a_model_without_a_bound_is_refused_sooner(tmp_path, monkeypatch):
    monkeypatch.setattr(explorer, "_PATIENCE", 100)
    monkeypatch.setattr(limits, "STATES", 50)
    counter = "ctmc module m x : {}; [] x<{} -> 1 : (x'=x+1); endmodule"
    with pytest.raises(sa.LimitError, match=r"100 states, and may be unbounded; max_states raises"):
        load(tmp_path, counter.format("int", 300))
    assert len(load(tmp_path, counter.format("int", 300), max_states=400).states) == 301
    assert len(load(tmp_path, counter.format("[0..300]", 300)).states) == 301
