"""`lambdify` at points that cancel, beside the same function at points that do not.

The values are checked against the closed form in mpmath, or against mpmath's matrix exponential.
"""

from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np
import sympy
from harness import processor_time
from tabulate import tabulate

import symavail as sa

T = sympy.Symbol("t", positive=True)
POINTS = 20_000
CHECKED = 4
Range = tuple[float, float]

# A formula, its argument, a range where it cancels, and one where it does not.
TEXTS: list[tuple[str, Range, Range]] = [
    ("(1 + x)^3 - 1", (1e-12, 1e-6), (1, 10)),
    ("1 - x", (0.9999, 0.99999999), (0.1, 0.5)),
    ("1 - exp(-x) - x*exp(-x)", (1e-7, 1e-3), (1, 10)),
    ("1 - 3*exp(-2*x) + 2*exp(-3*x)", (1e-7, 1e-3), (1, 10)),
    ("log(1 + x) - x/(1 + x)", (1e-7, 1e-3), (3, 30)),
]
# The derivative of a model's measure by one of its parameters, over a range of that or of the time.
MODELS = [
    ("bridge", "availability", 0, None),
    ("data-centre-tier3", "availability", 2, None),
    ("e-commerce-parallel", "availability", 3, None),
    ("data-centre-rack", "availability", 1, None),  # More cancels here than pairs of doubles hold.
    ("machine-repair", "mttf", 1, None),
    ("bridge", "reliability", 0, "time"),
    ("data-centre-rack", "unavailability", 1, "time"),
    ("two-state", "unavailability", 1, "time"),
    ("e-commerce-cold-standby", "unavailability", 0, "time"),
    ("network-spare-link", "unavailability", 0, "time"),
    ("two-state", "unavailability", 1, 1000),
    ("e-commerce-cold-standby", "unavailability", 0, 1000),
]


def microseconds(function: Callable[..., Any], points: Any) -> float:
    """Return the least time for one point, of three runs."""
    return min(processor_time(lambda: function(points))[0] for _ in range(3)) * 1e6 / len(points)


def row(name: str, formula: Any, symbol: Any, span: Range, plain: float, peer: Any) -> list[Any]:
    """Time a formula, and find its largest relative error at a few points."""
    points = np.geomspace(*span, POINTS // (10 if "(1000)" in name else 1))
    function, some = formula.lambdify(symbol), slice(1, None, len(points) // CHECKED)
    with mpmath.workdps(120):
        pairs = zip(points[some].tolist(), function(points)[some], strict=True)
        error = max(abs(ours / peer(mpmath.mpf(repr(x))) - 1) for x, ours in pairs)
    assert error < 3e-14, (name, error)
    cost = microseconds(function, points)
    # More points than a chain remembers solutions for.
    proven = microseconds(formula.lambdify(symbol, "mpmath"), points[:: len(points) // 20])
    return [name, cost, plain, cost / plain, proven / cost, float(error)]


def by_matrix(chain: Any, values: dict[Any, Any], time: Any) -> Any:
    """Return a chain's unavailability at a time, by mpmath alone."""
    matrix = sympy.lambdify(list(values), chain.generator, "mpmath")(*values.values())
    power, start = mpmath.expm(matrix * time), chain.states.index(*chain.initial)
    return sum(power[start, k] for k, state in enumerate(chain.states) if state not in chain.up)


def sensitivity(name: str, measure: str, place: int, time: Any) -> list[Any]:
    """Time a derivative beside the measure itself."""
    model = sa.library.load(name)
    formula = getattr(model, measure)(*([] if time is None else [T if time == "time" else time]))
    by = [x for x in formula.parameters if x != T][place]
    default = float(model.defaults[by])
    symbol, span = (T, (0.1, 8760)) if time == "time" else (by, (default / 100, default))
    is_chain = time is not None and isinstance(model, sa.MarkovChain)
    symbols = list(dict.fromkeys([*model.parameters, T]))
    closed = None if is_chain else sympy.lambdify(symbols, formula.expr, "mpmath", cse=True)

    def peer(x: Any) -> Any:
        values = {s: mpmath.mpf(v.p) / v.q for s, v in model.defaults.items()}
        values |= {T: time if isinstance(time, int) else 0, symbol: x}
        ends, step = [], values[by] * mpmath.mpf("1e-30")
        for moved in (values | {by: values[by] + step}, values | {by: values[by] - step}):
            ends.append(
                closed(*map(moved.get, symbols)) if closed else by_matrix(model, moved, moved[T])
            )
        return (ends[0] - ends[1]) / (2 * step)

    plain = microseconds(formula.lambdify(symbol), np.geomspace(*span, POINTS))
    label = f"{name}: ∂ {measure}({'t' if time == 'time' else time or ''})/∂{by}"
    return row(label, formula.diff(by), symbol, span, plain, peer)


def main() -> None:
    """Print the tables."""
    rows = []
    for text, cancelling, plain in TEXTS:
        formula = sa.Formula(text)
        peer = sympy.lambdify(formula.parameters, formula.expr, "mpmath")
        cost = microseconds(formula.lambdify("x"), np.geomspace(*plain, POINTS))
        rows.append(row(text, formula, "x", cancelling, cost, peer))
    formula = sa.library.load("bridge").availability()
    fixed = formula.diff("lambda").subs({"mu": 1})
    cost = microseconds(fixed.lambdify("lambda"), np.geomspace(1, 2, POINTS))
    peer = sympy.lambdify(fixed.parameters, fixed.expr, "mpmath")
    rows.append(row("bridge: ∂A/∂lambda", fixed, "lambda", (1e-8, 1e-4), cost, peer))
    ends = ["Ratio", "Times faster than balls", "Error"]
    print(
        tabulate(rows, ["Formula", "Cancelling, µs", "Not, µs", *ends], "github", ".2g"), end="\n\n"
    )
    rows = [sensitivity(*case) for case in MODELS]
    print(tabulate(rows, ["Derivative", "µs", "The measure, µs", *ends], "github", ".3g"))


if __name__ == "__main__":
    main()
