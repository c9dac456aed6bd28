import pytest
import sympy

import symavail as sa
from symavail import limits
from tests.oracle import reference_model

lam, mu, c = sa.parameters("lambda mu c")
UNIT = [("up", "down", lam), ("down", "up", mu)]
CHAIN = sa.MarkovChain(UNIT, up=["up"])
U = CHAIN.unavailability()
Chain, from_generator = sa.MarkovChain, sa.MarkovChain.from_generator


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: from_generator(sympy.zeros(2, 3)), "square, not 2 by 3"),
        (lambda: from_generator([[0, 0], [0]]), "row 1 has 1 entries"),
        (lambda: from_generator(5), "must be a SymPy matrix"),
        (lambda: from_generator([[-lam, lam], [mu, -lam]]), r"row 1 .* sums to -lambda \+ mu"),
        (lambda: from_generator([[-0.3000001, 0.3], [1, -1]]), "row 0 .* not to zero"),
        (lambda: from_generator([[-0.3, 0.3 + 1e-20 * lam], [1, -1]]), "row 0 .* not to zero"),
        (lambda: from_generator([[-lam, mu], [lam, -mu]]), "transpose"),
        (lambda: from_generator([[lam, -lam], [mu, -mu]]), "0 -> 1 is negative"),
        (lambda: from_generator([[float("nan"), 1], [1, -1]]), "row 0, column 0: NaN"),
        (lambda: from_generator([[0]], states="ab"), "2 states are named"),
        (lambda: Chain([("a", "b", -2)]), "'a' -> 'b' is negative"),
        (lambda: Chain([("a", "b", -sympy.Symbol("x"))]), "'a' -> 'b' is negative"),
        (lambda: Chain([("a", "b", "1 - exp(1)")]), "'a' -> 'b' is negative"),
        (lambda: Chain([("a", "b", sympy.nan)]), "'a' -> 'b': NaN"),
        (lambda: Chain([("a", "b", float("inf"))]), "'a' -> 'b' is infinite"),
        (lambda: Chain([("a", "b", sympy.I * lam)]), "not real"),
        (lambda: Chain([("a", "b", None)]), "'a' -> 'b': None is not a real number"),
        (lambda: Chain([("a", "b", 1), ("a", "b")]), "transition 2: expected"),
        (lambda: Chain([(["a"], "b", 1)]), "not hashable"),
        (lambda: Chain([]), "no states"),
        (lambda: Chain(sympy.eye(3)), "from_generator"),
        (lambda: Chain(UNIT, up=["upp"]), "up: unknown state 'upp'; did you mean 'up'"),
        (lambda: Chain(UNIT, initial="Down"), "initial: unknown state 'Down'; did you mean 'down'"),
        (lambda: Chain(UNIT, states=["up"]), "transition 1: unknown state 'down'"),
        (lambda: Chain(UNIT, states=["up", "up"]), "listed twice"),
        (lambda: Chain(UNIT, initial={"up": 0.5, "down": 0.4}), "sum to 9/10"),
        (lambda: Chain(UNIT, initial={"up": 2, "down": -1}), "of 'down' is negative"),
        (lambda: Chain(UNIT, state_rewards={"up": 1}), "maps each reward's name"),
        (lambda: Chain(UNIT, transition_rewards={"r": {("up", "up"): 1}}), "unknown transition"),
        (lambda: Chain(UNIT, defaults={"lamda": 1}), "did you mean 'lambda'"),
        (lambda: Chain(UNIT, defaults={"mu": -1}), "'down' -> 'up' is negative"),
        (lambda: Chain([*UNIT, (1, 2, sympy.Symbol("mu"))]), "two different symbols are named"),
        (lambda: U + sympy.Symbol("mu"), "two different symbols are named 'mu'"),
        (lambda: U.subs({lam: sympy.Symbol("mu")}), "two different symbols are named 'mu'"),
        (lambda: Chain(UNIT).availability(), "needs the up states"),
        (lambda: Chain.from_rules(0, lambda state: [1]), r"successors of 0: expected \(state"),
        (lambda: CHAIN.reward_rate("cost"), "unknown reward 'cost'"),
        (lambda: CHAIN.availability(method="eliminate"), "did you mean 'elimination'"),
        (lambda: CHAIN.stationary_distribution()["dwn"], "did you mean 'down'"),
        (lambda: CHAIN.downtime_per_year("hour"), "did you mean 'hours'"),
        (lambda: sa.compose(CHAIN, CHAIN, at_least=3), "from 0 to 2"),
        (lambda: U.evaluate({"lamda": 1}), "unknown parameter 'lamda'; did you mean 'lambda'"),
        (lambda: U.evaluate({lam: 1}), "no value for 'mu'"),
        (lambda: U.lambdify(lam), "no value for 'mu'"),
        (lambda: U.evaluate({lam: 1, "lambda": 2}), "given twice"),
        (lambda: U.evaluate({lam: float("nan"), mu: 1}), "'lambda': NaN"),
        (lambda: U.evaluate({lam: "x", mu: 1}), "x is not a number"),
        (lambda: U.evaluate([1, 2]), "must be a mapping"),
        (lambda: U.evaluate({lam: 1, mu: 1}, digits=0), "digits must be"),
        (lambda: U.evaluate({lam: -1, mu: 1}), "'up' -> 'down' is negative: lambda = -1"),
        (lambda: U.subs({lam: -mu}), "'up' -> 'down' is negative"),
        (lambda: U.diff(lam).evaluate({lam: 1, mu: -3}), "'down' -> 'up' is negative"),
        (lambda: CHAIN.mttf().evaluate({lam: 1, mu: -1}), "'down' -> 'up' is negative"),
        (lambda: sa.Formula("sqrt(x^2)").evaluate({"x": -1}), "'x' is declared positive"),
        (lambda: U.lambdify([lam, mu], "jax"), "unknown back end"),
        (lambda: sa.rank(CHAIN), r"such as model.availability\(\)"),
        (lambda: sa.sweep(U, {lam: 1}), "must be a list"),
        (lambda: sa.library.load("two_state"), "did you mean 'two-state'"),
        (
            lambda: reference_model("coverage8").mttf().evaluate({"c": "1 + 1e-99"}),
            "'w8' -> 'r8' is negative",
        ),
    ],
)
def test_errors_name_the_place_and_the_cause(action, message):
    with pytest.raises(sa.InputError, match=message):
        action()


@pytest.mark.parametrize(
    "text",
    [
        "9^9^9",
        "9**9**9**9",
        "x^(10^9)",
        "(x^9999)^9999",
        "(1 - " * 45 + "x" + ")^2" * 45,
        "(9^9999)^9999",
        "sqrt(2)^(10^9)",
        "exp(10^9*log(9))",
        "*".join(["9^9999"] * 99),
        "1e999999999",
        "1e" + "9" * 5000,
        "-" * 5000 + "x",
        "exp(" * 2000 + "x" + ")" * 2000,
        "(1+" * 2000 + "x" + ")" * 2000,
        "x+" * 10**5 + "x",
    ],
    ids=lambda text: text[:20],
)
def test_expressions_past_the_limits(text):
    with pytest.raises(sa.LimitError):
        sa.Formula(text)


def test_values_past_the_limits():
    with pytest.raises(sa.LimitError):
        sa.Formula("x^y").exact({"x": 9, "y": 9**9})
    with pytest.raises(sa.LimitError):
        sa.Formula(sympy.factorial(c)).exact({c: 10**9})
    with pytest.raises(sa.LimitError):
        U.evaluate({lam: 1, mu: 1}, digits=10**9)


def test_chains_past_the_limits(monkeypatch):
    with pytest.raises(sa.LimitError, match="1,000 states; max_states"):
        Chain.from_rules(0, lambda n: [(n + 1, lam)], max_states=1000)
    with pytest.raises(sa.LimitError, match="5,000,000 states"):
        sa.compose(*[CHAIN] * 40)
    monkeypatch.setattr(limits, "ELIMINATION_OPERATIONS", 1000)
    with pytest.raises(sa.LimitError, match="eliminating 256 states"):
        reference_model("crew8").availability(method="elimination").evaluate()
