"""From a PRISM file to a fraction or a closed form, beside Storm.

Run ``python exact.py FOLDER``. FOLDER holds cluster.prism, embedded.prism and tandem.prism.
It needs Linux and stormpy.
"""

import json
import re
import sys
import tempfile
from fractions import Fraction
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import sympy
from harness import Result, peak_megabytes, processor_time, run, shown
from tabulate import tabulate

import symavail as sa

SECONDS = 30
CASES = {
    "cluster": ("N", (2, 4, 8), 'S=? [ "premium" ]'),
    "embedded": ("MAX_COUNT", (2, 5, 8), 'R{"up"}=? [ F "down" ]'),
    "tandem": ("c", (7, 15, 31), 'R{"customers"}=? [ S ]'),
}
CLOSED_FORMS = [
    (7, "lambda"),
    (10, "lambda"),
    (15, "lambda"),
    (15, "kappa"),
    (7, "lambda,kappa"),
    (9, "lambda,kappa"),
]
POINT = {"lambda": "7/3", "kappa": "11/5"}


def case(subject: str) -> tuple[str, str, int, str]:
    """Read FOLDER/MODEL/SIZE as a file, a constant, its value and a property."""
    path = Path(subject)
    constant, _, text = CASES[path.parent.name]
    return f"{path.parent}.prism", constant, int(path.name), text


def digest(value: object) -> str:
    """Shorten a fraction, to compare it."""
    return sha256(str(Fraction(str(value))).encode()).hexdigest()


def warm_up(file: str) -> None:
    """Import the reader, its grammar and the solvers, on another model than the one to be timed."""
    other, constants = ("embedded", {"MAX_COUNT": 1}) if "tandem" in file else ("tandem", {"c": 40})
    sa.load(Path(file).with_stem(other), constants=constants).query("P=? [ F false ]").exact()
    sa.library.load("two-state").query('S=? [ "up" ]', method="sparse").exact()


def ours(subject: str) -> Result:
    """Solve exactly, after importing what that needs."""
    file, constant, size, text = case(subject)
    warm_up(file)
    seconds, (chain, value) = processor_time(
        lambda: (model := sa.load(file, constants={constant: size}), model.query(text).exact())
    )
    return {"seconds": seconds, "states": len(chain.states), "value": digest(value)}


def storm(subject: str, eliminate: bool = False) -> Result:
    """Solve in Storm's exact mode."""
    import stormpy

    file, constant, size, text = case(subject)

    def work() -> object:
        program = stormpy.parse_prism_program(file, prism_compatibility=True)
        program, _ = stormpy.instantiate_constants(program, {constant: size})
        properties = stormpy.parse_properties(text, program)
        model = stormpy.build_model[stormpy.Rational](program, properties)
        environment = stormpy.environments.default(model)
        if eliminate:
            kind = stormpy.environments.EquationSolverType.ELIMINATION
            environment.solver().set_linear_equation_solver_type(kind)
        result = stormpy.model_checking(
            model, properties[0], only_initial_states=True, environment=environment
        )
        return result.get_value(model.initial_states[0])

    seconds, value = processor_time(work)
    return {"seconds": seconds, "value": digest(value)}


def tandem_in_symbols(subject: str) -> tuple[str, list[str]]:
    """Read FOLDER/SIZE/SYMBOLS as the text of tandem.prism with those rates left open."""
    path = Path(subject)
    text, symbols = (path.parents[1] / "tandem.prism").read_text(), path.name.split(",")
    for symbol in symbols:
        text = re.sub(rf"const double {symbol} *=[^;]*;", f"const double {symbol};", text)
    return text.replace("const int c;", f"const int c = {path.parent.name};"), symbols


def closed_form(subject: str, by_storm: bool = False) -> Result:
    """Derive the mean number of customers, and evaluate that at one point."""
    text, symbols = tandem_in_symbols(subject)
    warm_up(str(Path(subject).parents[1] / "cluster.prism"))
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "tandem.prism")).write_text(text)
        if not by_storm:
            seconds, (chain, form) = processor_time(
                lambda: (x := sa.load(file, symbolic=symbols), x.query(CASES["tandem"][2]).expr)
            )
            value = form.xreplace({x: sympy.Rational(POINT[x.name]) for x in form.free_symbols})
            return {"seconds": seconds, "states": len(chain.states), "value": digest(value)}
        import stormpy

        def work() -> Any:
            program = stormpy.parse_prism_program(str(file), prism_compatibility=True)
            properties = stormpy.parse_properties(CASES["tandem"][2], program)
            model = stormpy.build_model[stormpy.RationalFunction](program, properties)
            return stormpy.model_checking(model, properties[0]).get_value(model.initial_states[0])

        seconds, function = processor_time(work)
    variables = function.gather_variables()
    point = {x: stormpy.RationalFunctionCoefficient(POINT[x.name]) for x in variables}
    return {"seconds": seconds, "value": digest(function.evaluate(point))}


TASKS = {"ours": ours, "storm": storm, "elimination": partial(storm, eliminate=True)}
TASKS |= {"closed form": closed_form, "storm's closed form": partial(closed_form, by_storm=True)}


def row(name: str, subject: Path, tasks: list[str]) -> list[str]:
    """Compare with the quickest of Storm's runs, each capped at the time of those before."""
    own, peers, limit = run(tasks[0], subject, 2 * SECONDS, 1, script=__file__), [], float(SECONDS)
    for task in tasks[1:]:
        peers.append(peer := run(task, subject, limit, 1, script=__file__))
        assert peer.get("value", own["value"]) == own["value"], name
        limit = min(limit, peer.get("seconds", SECONDS))
    best = min(peers, key=lambda x: x.get("seconds", SECONDS))
    ratio = f"{'' if 'seconds' in best else '< '}{own['seconds'] / limit:.2g}"
    return [name, f"{own['states']:,}", shown(own), shown(best), ratio, own["megabytes"]]


def main(folder: Path) -> None:
    """Print the table."""
    rows = [
        row(
            f"{name}, {constant}={size}",
            folder / name / str(size),
            ["ours", "storm", "elimination"],
        )
        for name, (constant, sizes, _) in CASES.items()
        for size in sizes
    ]
    rows += [
        row(f"tandem, c={size}, in {names}", folder / str(size) / names, [*TASKS][-2:])
        for size, names in CLOSED_FORMS
    ]
    headers = ["Model", "States", "symavail", "Storm", "Ratio", "MB"]
    print(tabulate(rows, headers, "github", disable_numparse=True))


if __name__ == "__main__":
    sys.set_int_max_str_digits(0)
    if len(sys.argv) == 2:
        main(Path(sys.argv[1]))
    else:
        outcome = TASKS[sys.argv[1]](sys.argv[2])
        print("\n" + json.dumps(outcome | {"megabytes": round(peak_megabytes())}))
