"""One timed task, run in a process of its own: ``python tasks.py TASK MODEL``.

Each task first runs on a small model with other names, so that no tool pays for its imports or
its set-up. It prints its time, and a value by which to check that the tools agree.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import sympy
from harness import peak_megabytes

import symavail as sa

POINTS = 1_000_000
WARM_UP = """
format = 1
kind = "chain"
up = ["a"]
transitions = [["a", "b", "w1*(1 + w2)"], ["b", "c", "2*w2"], ["c", "a", "w1"]]
parameters = { w1 = 1, w2 = 3 }
"""

Result = dict[str, Any]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """Return the seconds that `work` takes, and its result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def fraction(value: Any) -> str:
    """Write an exact number in one way for all tools."""
    return str(Fraction(str(value)))


def symavail_formula(path: Path) -> Result:
    """Go from the file to the factored SymPy expression."""
    seconds, expression = timed(lambda: sa.load(path).availability().expr)
    return {"seconds": seconds, "value": fraction(expression.xreplace(sa.load(path).defaults))}


def symavail_ranking(path: Path) -> Result:
    """Go from the file to 30 digits of the unavailability and of every sensitivity."""

    def work() -> None:
        unavailability = sa.load(path).unavailability()
        unavailability.evaluate(digits=30)
        sa.rank(unavailability, digits=30)

    return {"seconds": timed(work)[0]}


def in_rates(path: Path) -> sa.MarkovChain:
    """Load a chain with each 1/MTTF as a plain rate, which is easier for the peers."""
    chain = sa.load(path)
    means = {rate.base for _, _, rate in chain.transitions if rate.is_Pow and rate.exp == -1}
    return sa.MarkovChain(
        [(a, b, rate.xreplace({x: 1 / x for x in means})) for a, b, rate in chain.transitions],
        chain.up,
        chain.initial,
        defaults={x: 1 / value if x in means else value for x, value in chain.defaults.items()},
    )


def sympy_formula(path: Path, fraction_free: bool) -> Result:
    """Solve πQ = 0 with `DomainMatrix`, which has SymPy's fastest solvers, from a ready matrix."""
    from sympy.polys.matrices import DomainMatrix

    chain = in_rates(path)
    size = len(chain.states)
    system = chain.generator.T
    system[size - 1, :] = sympy.ones(1, size)
    system = system.row_join(sympy.Matrix([0] * (size - 1) + [1]))
    up = [chain.states.index(state) for state in chain.up or ()]

    def work() -> sympy.Expr:
        matrix = DomainMatrix.from_Matrix(system)
        if not fraction_free:
            matrix = matrix.to_field()
            pi = matrix[:, :size].lu_solve(matrix[:, size:])
            return sum((pi[i, 0].element for i in up), matrix.domain.zero).as_expr()
        weights, whole = matrix[:, :size].solve_den(matrix[:, size:])
        up_time = sum((weights[i, 0].element for i in up), matrix.domain.zero)
        numerator, denominator = up_time.cancel(whole)
        return numerator.as_expr() / denominator.as_expr()

    seconds, expression = timed(work)
    return {"seconds": seconds, "value": fraction(expression.xreplace(chain.defaults))}


def prism_text(chain: sa.MarkovChain) -> str:
    """Write a chain as a PRISM module with one variable."""
    number = {state: index for index, state in enumerate(chain.states)}
    [start] = chain.initial
    return "\n".join(
        [
            "ctmc",
            *(f"const double {symbol};" for symbol in chain.parameters),
            f"module chain\n s : [0..{len(number) - 1}] init {number[start]};",
            *(f" [] s={number[a]} -> {q} : (s'={number[b]});" for a, b, q in chain.transitions),
            "endmodule",
            'label "up" = ' + " | ".join(f"s={number[state]}" for state in chain.up or ()) + ";",
        ]
    )


def storm_formula(path: Path, eliminate: bool) -> Result:
    """Go from a PRISM file to Storm's rational function."""
    import stormpy

    chain = in_rates(path)

    def work(file: Path) -> Any:
        program = stormpy.parse_prism_program(str(file), prism_compatibility=True)
        properties = stormpy.parse_properties('LRA=? ["up"]', program)
        model = stormpy.build_model[stormpy.RationalFunction](program, properties)
        environment = stormpy.environments.default(model)
        if eliminate:
            solver = stormpy.environments.EquationSolverType.ELIMINATION
            environment.solver().set_linear_equation_solver_type(solver)
        result = stormpy.model_checking(model, properties[0], environment=environment)
        return result.get_value(model.initial_states[0])

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "chain.sm")
        file.write_text(prism_text(chain))
        seconds, function = timed(partial(work, file))
    values = {symbol.name: str(value) for symbol, value in chain.defaults.items()}
    point = {
        x: stormpy.RationalFunctionCoefficient(values[x.name]) for x in function.gather_variables()
    }
    return {"seconds": seconds, "value": fraction(function.evaluate(point))}


def arrays(path: Path) -> Result:
    """Evaluate the unavailability at a million points, each parameter within 10 times its value."""
    import numpy as np

    formula = sa.load(path).unavailability()
    symbols = formula.parameters
    random = np.random.default_rng(1)
    columns = [float(formula.defaults[x]) * 10 ** random.uniform(-1, 1, POINTS) for x in symbols]
    ours = formula.lambdify(symbols, "numpy")
    theirs = sympy.lambdify(symbols, formula.expr, "numpy", cse=True)
    seconds, result = timed(lambda: ours(*columns))
    megabytes = peak_megabytes()
    peer_seconds, peer_result = timed(lambda: theirs(*columns))
    sample = [dict(zip(symbols, row, strict=True)) for row in np.transpose(columns)[:1000]]
    proven = np.array([float(formula.evaluate(point)) for point in sample])
    return {
        "seconds": seconds,
        "megabytes": megabytes,
        "peer_seconds": peer_seconds,
        "difference": float(np.max(np.abs(result / peer_result - 1))),
        "error": float(np.max(np.abs(result[:1000] / proven - 1))),
    }


def table_iv(one_model: Path) -> Result:
    """Compute Table IV of the data-centre paper from the files, with exact MTTFs."""

    def work() -> None:
        for path in one_model.parent.glob("data-centre-*.toml"):
            model = sa.load(path)
            for formula in (model.reliability(720), model.reliability(8760), model.availability()):
                formula.evaluate()
            model.mttf().exact()

    return {"seconds": timed(work)[0]}


TASKS: dict[str, Callable[[Path], Result]] = {
    "symavail": symavail_formula,
    "ranking": symavail_ranking,
    "sympy-lu": partial(sympy_formula, fraction_free=False),
    "sympy-fraction-free": partial(sympy_formula, fraction_free=True),
    "storm-default": partial(storm_formula, eliminate=False),
    "storm-elimination": partial(storm_formula, eliminate=True),
    "arrays": arrays,
    "table-iv": table_iv,
}

if __name__ == "__main__":
    sys.set_int_max_str_digits(0)
    task = TASKS[sys.argv[1]]
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "warm-up").write_text(WARM_UP)
        task(Path(scratch, "warm-up"))
    try:
        outcome = task(Path(sys.argv[2]))
    except sa.ExpansionError:
        outcome = {"failure": "past the budget"}
    print("\n" + json.dumps({"megabytes": peak_megabytes()} | outcome))
