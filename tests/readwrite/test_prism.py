"""The PRISM language and its properties, on models whose answers are known by hand."""

import json
import pickle

import pytest
import sympy
from sympy import Rational, exp

import symavail as sa
from symavail.cli import main

lam, mu, a, b, T = sa.parameters("lambda mu a b T")

UNITS = """ctmc // two units and one crew
const int N;
const double MTTF = 100;
const double lambda = 1/MTTF;
const double mu;
global lost : bool;
formula failing = x > 0;
module one
  x : [0..N] init N;
  [] failing -> x*lambda : (x'=x-1);
  [mend1] x < N -> (x'=x+1);
endmodule
module two = one [x=y, mend1=mend2] endmodule
module crew
  [mend1] true -> mu : true;
  [mend2] x = N -> mu/2 : true + mu/2 : true;
endmodule
label "up" = x + y > 0;
rewards "calls" [mend1] true : 1; [mend2] true : 2; x = 0 : 3; endrewards
"""
STAGES = sa.MarkovChain([("new", "worn", a), ("worn", "dead", b)], up=["new", "worn"])


def loaded(tmp_path, text, **options):
    (tmp_path / "model.sm").write_text(text)
    return sa.load(tmp_path / "model.sm", **options)


def test_a_model_equals_the_chain_written_by_hand(tmp_path):
    rate = 1 / sa.parameters("MTTF")
    arcs = [
        (11, 1, rate),
        (11, 10, rate),
        (1, 0, rate),
        (10, 0, rate),
        (1, 11, mu),
        (10, 11, mu),
        (0, 10, mu),
    ]
    rewards = {
        "state_rewards": {"r": {0: 3, 1: 3}},
        "transition_rewards": {"r": {(1, 11): 1, (0, 10): 1, (10, 11): 2}},
    }
    chain, model = (
        sa.MarkovChain(arcs, [11, 10, 1], **rewards),
        loaded(tmp_path, UNITS, constants={"N": 1}),
    )
    assert model.unavailability().expr == chain.unavailability().expr
    assert model.query("R=? [ S ]").expr == chain.reward_rate("r").expr
    assert model.defaults == {1 / rate: 100}
    assert loaded(tmp_path, UNITS, constants={"N": 1}, symbolic=[]).parameters == (mu,)
    assert loaded(tmp_path, UNITS, constants={"N": 1, "mu": 2}).parameters == (1 / rate,)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("22/7", Rational(22, 7)),
        ("1 - 2 - 3 + 12/2/3 * 4", 4),
        ("round(-1.5) + floor(2.7) + ceil(0.1) + mod(-1, 5)", 6),
        ("pow(2, -1) + pow(9.0, 0.5) + log(8, 2) + 2^3", Rational(29, 2)),
        ("func(min, 3, 2, 4) * max(1e-1, .05)", Rational(1, 5)),
        ("!1=2 & false | true ? 1 : 2", 1),
        ("(false => false) <=> 1 >= 2 ? 1 : true ? 3 : 4", 3),
    ],
)
def test_expressions(tmp_path, text, value):
    model = loaded(tmp_path, f"ctmc module m x : [0..1]; [] x=0 -> {text} : (x'=1); endmodule")
    assert model.transitions[0][2] == value


@pytest.mark.parametrize(
    ("system", "arcs"),
    [
        ("p || q", 1),
        ("p ||| q", 4),
        ("p |[go]| q", 1),
        ("p / {go} || q", 4),
        ("p {go <- other} || q", 4),
    ],
)
def test_systems(tmp_path, system, arcs):
    text = (
        "ctmc module p x : bool; [go] !x -> 2 : (x'=true); endmodule module q = p [x=y] endmodule"
    )
    assert len(loaded(tmp_path, f"{text} system {system} endsystem").transitions) == arcs


def test_a_real_constant_in_a_guard_is_fixed(tmp_path):
    text = "ctmc const double k = 1.5; module m x : [0..3]; [] x<k -> k : (x'=x+1); endmodule"
    model = loaded(tmp_path, text + " init x=1 endinit")
    assert (model.parameters, model.states) == ((), ((1,), (2,)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ctmc", "mdp", "is a mdp; only a ctmc or a dtmc"),
        ("ctmc", "", "takes for an mdp"),
        (
            "x-1",
            "x-2",
            r"line 10: the update sets 'x' to -1, outside its range \[0..1\], in the state",
        ),
        (
            "const int N;",
            "const int N; const int M;",
            "line 2, column 24: no value for the constant 'M'",
        ),
        (
            "init N;",
            "init N",
            r"model.sm: line 10, column 3: found '\[', expected ';' or an operator",
        ),
        ("endrewards", "", "line 19, column 63: found the end, expected"),
        ("x*lambda", "x*lamda", "line 10, column 19: unknown name 'lamda'; did you mean 'lambda'"),
        ("[] failing", "[] x", "expected a condition, but this is a number"),
        ("x=y, ", "", "'x' is defined twice; the module 'two' must rename it"),
        ("mu : true;", "mu : (x'=0);", "the module 'crew' cannot update 'x'"),
        ("mu : true;", "mu : (lost'=true);", "cannot update the global variable 'lost'"),
        ("x > 0;", "failing;", "defined by each other"),
        ("x*lambda", "2^2^2", "add brackets"),
        ("x*lambda", "1/(x-1)", "division by zero, in the state"),
        ("[mend1] true : 1", "[mend] true : 1", "unknown action 'mend'"),
    ],
)
def test_bad_models(tmp_path, old, new, message):
    with pytest.raises(sa.InputError, match=message):
        loaded(tmp_path, UNITS.replace(old, new), constants={"N": 1})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('P=? [ F<=T "worn" ]', 1 - exp(-a * T)),
        ('P=? [ G<T "new" ]', exp(-a * T)),
        ('P=? [ F=T "new" ]', exp(-a * T)),
        ('P=? [ "new" U[T,2*T] "worn" ]', exp(-a * T) - exp(-2 * a * T)),
        ('P=? [ "new" U>=T "worn" ]', exp(-a * T)),
        ('P=? [ G[T,2*T] !"new" ]', 1 - exp(-a * T)),
        ('P=? [ G>=T !"new" ]', 1 - exp(-a * T)),
        ('P=? [ G "up" ]', 0),
        ('P=? [ X "worn" ]', 1),
        ('P=? [ X "deadlock" {"dead"} ]', 1),
        ('S=? [ "deadlock" & "down" & !"init" ]', 1),
        ('T=? [ F "down" ]', 1 / a + 1 / b),
        ('filter(sum, T=? [ F "down" ], "up")', 1 / a + 2 / b),
    ],
)
def test_properties_of_a_chain_from_python(text, expected):
    assert sympy.simplify(STAGES.query(text).expr - expected) == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('P>50 [ F "dead" ]', "must be between 0 and 1"),
        ('P=? [ "new" W "dead" ]', "weak until"),
        ('A [ F "dead" ]', "A with G and X"),
        ('P=? [ F P=? [ X "dead" ] ]', "expected a condition"),
        ('P=? [ F G "dead" ]', "LTL"),
        ('1 - S>0 [ "up" ]', "expected a number"),
        ('filter(range, S=? [ "up" ])', "the filter range"),
        ('filter(forall, S=? [ "up" ])', "forall needs a condition"),
        ('P=? [ F "ded" ]', "unknown label 'ded'; did you mean 'dead'"),
        ('P=? [ F<=-1 "dead" ]', "the time bound is negative"),
        ('P=? [ F[2,1] "dead" ]', "the time interval is negative"),
        ('R{"cost"}=? [ S ]', "unknown reward 'cost'"),
        ('P=? [ F "dead" {"up"} ]', "2 states pass the filter"),
    ],
)
def test_other_properties_are_refused_by_name(text, message):
    with pytest.raises(sa.InputError, match=message):
        STAGES.query(text)


def test_deadlocks_and_filters_follow_a_rate_of_zero(tmp_path):
    text = "ctmc const double mu = 0; module m x : [0..2]; [] x=0 -> 1 : (x'=1) + mu : (x'=2);"
    model = loaded(tmp_path, text + "[] x=1 -> mu : (x'=0); endmodule")
    assert model.query('P=? [ F x=1 & "deadlock" ]').exact() == 1
    assert model.query('P=? [ F x=1 & "deadlock" ]').exact({mu: 1}) == 0
    least = pickle.loads(pickle.dumps(model.query("filter(min, P=? [ F x=1 ])")))
    assert (least.exact(), least.exact({mu: 1})) == (1, 0)


def test_a_formula_in_time_on_the_command_line(capsys):
    given = ["two-state", "--measure", "reliability", "--time", "t"]
    assert main(["solve", *given, "--formula", "--set", "t=0"]) == 0
    assert capsys.readouterr().out == "reliability = exp(-lambda*t)\nreliability = 1\n"
    assert (main(["check", *given, "exp(-lambda*t)"]), main(["check", *given, "exp(-mu*t)"])) == (
        0,
        1,
    )


def test_a_property_file(tmp_path):
    path = tmp_path / "stages.props"
    path.write_text(
        'const double T;\nlabel "old" = !"new";\n"aged": P=? [ F<=T "old" ]\nP>2 [ F "old" ];'
    )
    properties = sa.load_properties(path, STAGES)
    assert list(properties) == ["aged", 'P>2 [ F "old" ]']
    assert properties["aged"].expr == 1 - exp(-a * T)
    assert sa.load_properties(path, STAGES, constants={"T": 2})["aged"].expr == 1 - exp(-2 * a)
    with pytest.raises(sa.InputError, match="line 4, column 1"):
        properties['P>2 [ F "old" ]']


def test_the_command_line(tmp_path, capsys):
    (tmp_path / "m.prism").write_text(UNITS)
    given = [
        str(tmp_path / "m.prism"),
        "--set",
        "N=1",
        "--set",
        "mu=1",
        "--set",
        "MTTF=1",
        "--json",
    ]

    def run(*arguments):
        assert main([*arguments, *given]) == 0
        return json.loads(capsys.readouterr().out)

    assert run("solve", "--property", "S=? [ x=1 ]", "--exact")["exact"] == "1/2"
    assert run("solve", "--up", "x=1", "--exact")["exact"] == "1/2"
    timed = run("solve", "--property", "P=? [ G<=T x=1 ]", "--set", "T=1", "--digits", "5")
    assert timed["value"] == "0.36788"
    assert run("solve", "--measure", "reliability", "--up", "x=1", "--time", "1")[
        "value"
    ].startswith("0.367879")
    assert {row["parameter"] for row in run("rank")["ranking"]} == {"MTTF", "mu"}
    assert main(["solve", *given, "--set", "T=1"]) == 2
