import json
import pickle
import random
from fractions import Fraction

import pytest
import sympy

import symavail as sa
from symavail.cli import main
from tests.peers import needs_storm, storm
from tests.readwrite.test_writers import awkward_chain, measures, round_trip


def op(sign, left, right=None, **more):
    operands = {"exp": left} if right is None else {"left": left, "right": right}
    return {"op": sign, **operands, **{key.replace("_", "-"): x for key, x in more.items()}}


def counter(name, high, first=0):
    kind = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": high}
    return {"name": name, "type": kind} | ({} if first is None else {"initial-value": first})


def transient(name, first=0):
    kind = "bool" if isinstance(first, bool) else "real"
    return {"name": name, "type": kind, "transient": True, "initial-value": first}


def to(location="l", chance=1, index=0, **values):
    assignments = [{"ref": x, "value": value, "index": index} for x, value in values.items()]
    return {"location": location, "probability": {"exp": chance}, "assignments": assignments}


def edge(guard, rate, *destinations, location="l", **more):
    weight = {} if rate is None else {"rate": {"exp": rate}}
    whole = {"location": location, "guard": {"exp": guard}, "destinations": destinations}
    return whole | weight | more


def automaton(name, *edges, locations=None, **more):
    listed = [
        {"name": x, "transient-values": [{"ref": k, "value": v} for k, v in values.items()]}
        for x, values in (locations or {"l": {}}).items()
    ]
    whole = {"name": name, "locations": listed, "initial-locations": [listed[0]["name"]]}
    return whole | {"edges": edges} | more


def model(*automata, kind="ctmc", syncs=None, fun="values", properties=(), **more):
    system = {"elements": [{"automaton": x["name"]} for x in automata]}
    system |= {"syncs": [{"synchronise": x, "result": "go"} for x in syncs]} if syncs else {}
    whole = {"op": "filter", "fun": fun, "states": {"op": "initial"}}
    asked = [{"name": x, "expression": whole | {"values": y}} for x, y in dict(properties).items()]
    heading = {"jani-version": 1, "name": "m", "type": kind, "actions": [{"name": "go"}]}
    heading["features"] = ["derived-operators", "functions", "state-exit-rewards"]
    return heading | {"automata": automata, "system": system, "properties": asked} | more


def unit(**properties):
    """A unit that fails at lam, and is repaired at 2 for a cost of 3."""
    return model(
        automaton(
            "unit",
            edge(True, "lam", to("failed"), location="works"),
            edge(True, 2, to("works", cost=3), location="failed"),
            locations={"works": {"up": True}, "failed": {"cost": 5}},
        ),
        constants=[{"name": "lam", "type": "real", "value": 0.5}, {"name": "T", "type": "real"}],
        variables=[transient("up", False), transient("cost")],
        properties=properties,
    )


@pytest.fixture
def write(tmp_path):
    def write(document, name="a.jani"):
        (tmp_path / name).write_text(json.dumps(document, ensure_ascii=False), encoding="utf-8")
        return tmp_path / name

    return write


DOWN = op("¬", "up")
FAILS_BY = op("Pmax", op("F", DOWN, time_bounds={"upper": "T"}))


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        (op("Smin", "up"), "2/(lam + 2)"),
        (op("Smax", "cost"), "11*lam/(lam + 2)"),
        (op("Smin", "cost", accumulate=["time"]), "5*lam/(lam + 2)"),
        (op("Smin", "cost", accumulate=["steps"]), "6*lam/(lam + 2)"),
        (op("Smin", "cost", accumulate=["exit"]), "10*lam/(lam + 2)"),
        (op("Smin", op("*", "cost", "cost"), accumulate=["steps", "time"]), "43*lam/(lam + 2)"),
        (op("Smin", 1, accumulate=["steps"]), "4*lam/(lam + 2)"),
        (op("Emin", 1, accumulate=["time"], reach=DOWN), "1/lam"),
        (op("-", 1, op("Smin", "up")), "lam/(lam + 2)"),
        (FAILS_BY, "1 - exp(-lam*T)"),
        (op("Pmin", op("W", "up", False, time_bounds={"upper": "T"})), "exp(-lam*T)"),
        (op("Emin", "cost", time_instant="T"), "5*lam*(1 - exp(-(lam + 2)*T))/(lam + 2)"),
    ],
)
def test_properties(write, asked, expected):
    formula = sa.load(write(unit(asked=asked))).query("asked")
    point = {x: {"lam": "0.3", "T": "0.7"}[x.name] for x in formula.parameters}
    expected = sympy.sympify(expected).subs({"lam": 0.3, "T": 0.7})
    assert formula.evaluate(point) == pytest.approx(float(expected), rel=1e-13)


def test_names_constants_and_the_command_line(write, capsys):
    path = write(unit(by=FAILS_BY, sure=op("≥", op("Pmin", op("U", True, DOWN)), 1)), "a.json")
    chain = pickle.loads(pickle.dumps(sa.load(path)))
    assert chain.property_names == ("by", "sure")
    assert list(map(str, chain.parameters)) == ["lam"]
    assert chain.query("sure").evaluate() is True
    assert chain.availability().exact() == chain.query("S=? [ up ]").exact() == Fraction(4, 5)
    by = 1 - sympy.exp(-1)
    assert chain.query("by", {"T": 2}).exact() == by
    assert sa.load(path, constants={"T": 2}).query("by").exact() == by
    with pytest.raises(sa.InputError, match="did you mean 'sure'"):
        chain.query("sur")
    for asked, count in (("by", 1), (str(path), 2)):
        main(["solve", str(path), "--property", asked, "--set", "T=2"])
        lines = capsys.readouterr().out.splitlines()
        assert lines[0].startswith("by = 0.632120558828")
        assert len(lines) == count


def walk(kind="dtmc", **properties):
    step = edge(op("<", "x", 2), None, to(chance=0.25, x=op("+", "x", 1)), to(chance=0.75))
    return model(
        automaton("a", step), kind=kind, variables=[counter("x", 2)], properties=properties
    )


def test_steps_are_counted_and_exclusive_ends_honoured(write):
    def within(**bounds):
        bounds = {key.replace("_", "-"): x for key, x in bounds.items()}
        return op("Pmin", op("F", op("=", "x", 1), step_bounds=bounds))

    document = walk(
        closed=within(upper=2),
        open=within(upper=2, upper_exclusive=True),
        late=within(lower=1, lower_exclusive=True, upper=2),
        steps=op("Emin", 1, accumulate=["steps"], reach=op("=", "x", 2)),
        after=op("Emin", "x", accumulate=["steps"], step_instant=1),
        before=op("Emin", "x", accumulate=["exit"], step_instant=1),
    )
    chain = sa.load(write(document))
    values = [str(chain.query(name).exact()) for name in chain.property_names]
    assert values == ["7/16", "1/4", "3/8", "8", "1/4", "0"]


def test_only_the_property_that_lacks_a_constant_is_refused(write):
    goals = {name: op("Pmin", op("F", op("=", "x", x))) for name, x in (("a", "g"), ("b", 1))}
    path = write(walk(**goals) | {"constants": [{"name": "g", "type": "int"}]})
    assert sa.load(path).query("b").exact() == 1
    assert sa.load(path, constants={"g": 3}).query("a").exact() == 0
    with pytest.raises(sa.InputError, match="no value for the constant 'g'"):
        sa.load(path).query("a")


def test_rates_weigh_the_edges_of_a_dtmc(write):
    edges = [edge(op("=", "x", 0), k, to(x=k)) for k in (1, 2)]
    chain = sa.load(write(model(automaton("a", *edges), kind="dtmc", variables=[counter("x", 2)])))
    assert chain.query("P=? [ F x=2 ]").exact() == Fraction(2, 3)


def test_indices_pass_values_between_automata(write):
    sender = automaton("a", edge(op("=", "y", 0), 2, to(wire=3, x=1), action="go"))
    receiver = automaton("b", edge(True, 3, to(index=1, y=op("+", "wire", "x")), action="go"))
    variables = [counter("x", 1), counter("y", 9), transient("wire")]
    chain = sa.load(write(model(sender, receiver, syncs=[["go", "go"]], variables=variables)))
    assert chain.transitions == [((0, 0), (1, 4), 6)]


def test_a_synchronised_destination_earns_with_its_probability(write):
    step = edge(op("=", "x", 0), 2, to(chance=0.25, x=1, r=8), to(chance=0.75, x=1), action="go")
    parts = automaton("a", step), automaton("b", edge(True, 3, to(), action="go"))
    document = model(*parts, syncs=[["go", "go"]], variables=[counter("x", 1), transient("r")])
    assert sa.load(write(document)).query('R{"r"}=? [ F x=1 ]').exact() == 2


def test_storms_assignments_on_an_edge_hold_for_each_destination(write):
    document = walk() | {"variables": [counter("x", 2), transient("r")]}
    document["automata"][0]["edges"][0]["assignments"] = [{"ref": "r", "value": 3}]
    assert sa.load(write(document)).query('R{"r"}=? [ F x=1 ]').exact() == 12


def test_each_instance_has_its_own_variables(write):
    document = model(automaton("a", edge(op("=", "x", 0), 1, to(x=1)), variables=[counter("x", 1)]))
    document["system"]["elements"] *= 3
    chain = sa.load(write(document))
    assert chain.query("T=? [ F x + a_x + a_x_2 = 3 ]").exact() == Fraction(11, 6)


def test_several_initial_states(write):
    document = walk(steps=op("Emin", 1, accumulate=["exit"], reach=op("=", "x", 2)))
    document |= {"variables": [counter("x", 2, None)], "restrict-initial": {"exp": op("<", "x", 2)}}
    with pytest.raises(sa.InputError, match="2 initial states"):
        sa.load(write(document)).query("steps").exact()
    for fun, expected in (("min", 4), ("max", 8), ("avg", 6), ("sum", 12)):
        document["properties"][0]["expression"]["fun"] = fun
        assert sa.load(write(document)).query("steps").exact() == expected


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (op("-", op("-", 9, 2), op("-", 3, 1)), 5),
        (op("/", op("*", op("/", 8, 2), 3), op("/", 6, 2)), 4),
        (op("+", op("trc", -2.5), op("*", -5, op("sgn", -0.1))), 3),
        (op("log", op("pow", 2, 6), 4), 3),
        (op("%", op("max", 7, op("abs", -11)), op("ceil", 3.5)), 3),
        ({"op": "ite", "if": op("⇒", False, False), "then": 1e-30, "else": 2}, Fraction(1, 10**30)),
        ({"op": "call", "function": "f", "args": [op("+", "x", 5), 2]}, 3),
    ],
)
def test_expressions(write, rate, expected):
    formal = [{"name": x, "type": "int"} for x in ("y", "x")]
    f = {"name": "f", "type": "int", "parameters": formal, "body": op("-", "y", "x")}
    step = automaton("a", edge(op("=", "x", 0), rate, to(x=1)))
    chain = sa.load(write(model(step, variables=[counter("x", 1)], functions=[f])))
    assert chain.transitions[0][2] == expected


def test_a_rate_of_zero_hides_its_probabilities(write):
    rate = op("*", 2, "x")
    step = automaton("a", edge(True, rate, to(chance=op("/", rate, rate), x=op("-", "x", 1))))
    chain = sa.load(write(model(step, variables=[counter("x", 2, 2)])))
    assert chain.query("T=? [ F x=0 ]").exact() == Fraction(3, 4)


def changed(path, value):
    document = part = json.loads(json.dumps(unit(good=op("Smin", "up"))))
    *route, last = (int(x) if x.isdecimal() else x for x in path.split("/"))
    for key in route:
        part = part[key]
    part[last] = value
    return document


EDGE = "automata/0/edges/1"


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        *[("type", x, f"is '{x}'; only ctmc and dtmc") for x in ("mdp", "ma", "pta", "lts")],
        ("jani-version", 2, "version 2"),
        ("features", ["x-magic"], "the feature 'x-magic'"),
        ("datatypes", [], "'datatypes' is not supported"),
        ("variables/1/type", {"kind": "array", "base": "int"}, "'arrays'"),
        ("variables/1/type", "clock", "'clock'"),
        ("variables/1/transient", False, "'real' is supported only if"),
        ("constants/0/type", {"kind": "bounded", "base": "real", "upper-bound": 0.1}, "above"),
        ("restrict-initial", {"exp": False}, "no state satisfies"),
        ("automata/0/locations/0/time-progress", {"exp": True}, "'time-progress'"),
        (f"{EDGE}/priority", {"exp": 1}, "the automaton 'unit', edge 2: the attribute 'priority'"),
        (f"{EDGE}/gaurd", {"exp": False}, "'gaurd'"),
        (f"{EDGE}/rate", None, "'rate' is missing"),
        (f"{EDGE}/rate/exp", op("sin", 1), "'sin' of 'trigonometric-functions'"),
        (f"{EDGE}/rate/exp", {"distribution": "Uniform", "args": [0, 1]}, "sampling"),
        (f"{EDGE}/rate/exp", "lamb", "did you mean 'lam'"),
        (f"{EDGE}/rate/exp", -1, "negative"),
        (f"{EDGE}/guard/exp", 1, "expected a condition"),
        (f"{EDGE}/destinations/0/probability/exp", 0.5, "edge 2: the probabilities sum to 1/2"),
        (
            f"{EDGE}/destinations/0/assignments",
            [{"ref": "cost", "value": k} for k in (1, 2)],
            "twice",
        ),
        (f"{EDGE}/destinations/0/assignments/0/ref", "lam", "name of a variable"),
    ],
)
def test_what_is_not_read_is_refused_by_name(write, path, value, message):
    with pytest.raises(sa.InputError, match=message):
        sa.load(write(changed(path, value))).query("good").evaluate()


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (op("Pmin", op("F", DOWN, reward_bounds=[])), "'reward-bounds'"),
        (op("Pmin", op("F", DOWN, step_bounds={"upper": 2})), "'step-bounds' is not supported"),
        (op("Emin", "cost", reach=DOWN), "without 'accumulate'"),
        (op("Emin", "cost", accumulate=["time"], reach=DOWN, time_instant=1), "together"),
        (op("Emin", "up", accumulate=["time"]), "expected a number"),
        (op("Pmin", op("R", "up", DOWN)), "release"),
    ],
)
def test_a_refused_property_leaves_the_others(write, asked, message):
    chain = sa.load(write(unit(bad=asked, good=op("Smin", "up"))))
    assert chain.query("good").exact() == Fraction(4, 5)
    with pytest.raises(sa.InputError, match=message):
        chain.query("bad")


def test_an_action_without_a_sync_is_reported(write):
    step = automaton("a", edge(True, 1, to(x=1), action="go"))
    with pytest.warns(UserWarning, match="no sync has the action 'go'"):
        chain = sa.load(write(model(step, automaton("b"), variables=[counter("x", 1)])))
    assert len(chain.states) == 1


def test_calls_cannot_explode_or_recur(write):
    def call(k, argument):
        return {"op": "call", "function": f"f{k}", "args": [argument]}

    def function(k, body):
        formal = [{"name": "x", "type": "real"}]
        return {"name": f"f{k}", "type": "real", "parameters": formal, "body": body}

    functions = [function(k + 1, call(k, call(k, "x"))) for k in range(9)]
    document = model(automaton("a", edge(True, call(9, 1), to())))
    with pytest.raises(sa.LimitError, match="limit"):
        sa.load(write(document | {"functions": [function(0, op("*", "x", "x")), *functions]}))
    with pytest.raises(sa.InputError, match="recursive"):
        sa.load(write(document | {"functions": [function(9, call(9, "x"))]}))


def test_damaged_files_give_errors(write):
    def places(value, path=""):
        keys = value if isinstance(value, dict) else range(len(value))
        for key in keys:
            yield f"{path}{key}"
            if isinstance(value[key], dict | list):
                yield from places(value[key], f"{path}{key}/")

    choose, refused = random.Random(1).choice, 0
    for path in places(changed("name", "m")):
        try:
            damaged = changed(path, choose([None, [], {}, [[]], "?", 1.5, True]))
            sa.load(write(damaged)).query("good")
        except sa.SymavailError:
            refused += 1
    assert refused > 80


def random_network(seed, kind):
    """Two automata with locations, shared and silent edges, and rewards of every sort."""
    rng = random.Random(seed)

    def part(name):
        def step(location, guard=True, **more):
            chance = op("/", rng.randint(1, 4), 5)
            earned = {f"r{name}": op("+", name, rng.randint(1, 3))}
            if more and kind == "ctmc":
                earned = {}  # Storm would multiply it by the rate.
            first = to(rng.choice("lm"), chance, **{name: op("%", op("+", name, 1), 3)})
            second = to("l", op("-", 1, chance), **earned)
            rate = op("+", rng.choice("xy"), rng.randint(1, 3)) if kind == "ctmc" else None
            return edge(guard, rate, first, second, location=location, **more)

        shared = [step(rng.choice("lm"), op("≤", name, k), action="go") for k in (0, 2)]
        places = {"l": {}, "m": {f"r{name}": op("*", 2, name)}}
        return automaton(f"a{name}", step("l"), step("m"), *shared, locations=places)

    goal = op("∧", op("=", "x", 2), op("=", "y", 1))
    stays = "time" if kind == "ctmc" else "exit"
    whens = [stays], ["steps"], [stays, "steps"]
    properties = {f"e{k}": op("Emin", "rx", accumulate=x, reach=goal) for k, x in enumerate(whens)}
    properties["sum"] = op("Emin", op("+", "rx", "ry"), accumulate=whens[2], reach=goal)
    properties["p"] = op("Pmin", op("U", op("<", "y", 2), goal))
    properties["s"] = op("Smin", goal)
    variables = [counter("x", 2), counter("y", 2), transient("rx"), transient("ry")]
    syncs = [["go", "go"]]
    return model(
        *map(part, "xy"), kind=kind, syncs=syncs, variables=variables, properties=properties
    )


@needs_storm
def test_storm_agrees_on_random_networks(write):
    kinds = ["ctmc", "dtmc"] * 2
    paths = [write(random_network(k, kind), f"{k}.jani") for k, kind in enumerate(kinds)]
    chains = list(map(sa.load, paths))
    ours = [[chain.query(x).exact() for x in chain.property_names] for chain in chains]
    assert ours == storm(*((x, chains[0].property_names, {}) for x in paths))


def facts(chain):
    tables = (chain.state_rewards, chain.transition_rewards)
    rewards = [{name: dict(x) for name, x in table.items() if x} for table in tables]
    labels = {name: set(x) for name, x in chain.labels.items()}
    return type(chain), set(chain.transitions), rewards, labels, chain.defaults


@pytest.mark.parametrize("kind", ["ctmc", "dtmc"])
def test_written_networks_come_back_equal(write, tmp_path, kind):
    chain = sa.load(write(random_network(7, kind)))
    assert facts(round_trip(chain, tmp_path / "b.jani")) == facts(chain)


def test_awkward_chains_come_back(tmp_path):
    chain = awkward_chain()
    again = round_trip(chain, tmp_path / "a.jani")
    assert measures(again) == measures(chain)
    assert again.time_unit == "h"
    assert list(again.defaults.values()) == list(chain.defaults.values())
    assert again.query("availability").exact() == chain.availability().exact()


def test_functions_and_open_parameters_come_back(tmp_path):
    rates = ["exp(-a)", "log(1 + a)", "sqrt(a)", "max(a, b, 2)", "abs(a - b)", f"{7**60}*b"]
    chain = sa.MarkovChain([(k, (k + 1) % 6, x) for k, x in enumerate(rates)])
    again = round_trip(chain, tmp_path / "a.jani")
    assert [x for *_, x in again.transitions] == [x for *_, x in chain.transitions]


def test_several_initial_states_come_back(write, tmp_path):
    document = walk() | {"variables": [counter("x", 2, None)]}
    again = round_trip(sa.load(write(document)), tmp_path / "b.jani")
    assert again.query('filter(avg, T=? [ F x=2 ], "init")').exact() == 4


@needs_storm
def test_storm_gets_our_values_from_what_we_write(write, tmp_path):
    awkward, steps = awkward_chain(), sa.load(write(random_network(3, "dtmc")))
    paths = [tmp_path / f"{x}.jani" for x in ("fixed", "open", "steps")]
    sa.save(awkward, paths[0])
    sa.save(sa.library.load("two-state"), paths[1], {"mu": "1/3"}, free="lambda")
    sa.save(steps, paths[2])
    texts = ['R{"rx"}=? [ F x=2 & y=1 ]', "P=? [ y<2 U x=2 ]"]
    answers = storm(
        (
            paths[0],
            ['S=? [ !"up" ]', 'T=? [ F !"up" ]', 'R{"cost"}=? [ S ]', 'R{"a_b_2"}=? [ S ]'],
            {},
        ),
        (paths[1], ["availability"], {"lambda": "1/6"}),
        (paths[2], texts, {}),
    )
    assert answers == [measures(awkward), [Fraction(2, 3)], [steps.query(x).exact() for x in texts]]
