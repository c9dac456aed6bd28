"""Solution functions of parametric DTMCs, beside Storm.

    python benchmarks/discrete.py

Each tool reads the PRISM file, builds the chain and finds the rational function, in a process of
its own. The two functions must have the same exact value at a point.
"""

import json
import os
import re
import sys
import tempfile
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from harness import HERE, Result, processor_time, run, shown
from tabulate import tabulate

PUBLIC = Path(os.environ.get("SYMAVAIL_PUBLIC_MODELS", HERE.parents[1] / "shared" / "public"))
FOLDER = PUBLIC.parent / "dynamic" / "dtmc" / "parametric"
MODELS = {
    "brp": ("brp16_2.pm", {"N": 128, "MAX": 5}, "error"),
    "nand": ("nand-5-2.pm", {"N": 20, "K": 1}, "target"),
    "crowds": ("crowds3_5.pm", {"CrowdSize": 15, "TotalRuns": 5}, "observe0Greater1"),
}
POINT = {"pK": "2/3", "pL": "5/7", "perr": "1/7", "prob1": "2/3", "PF": "4/5", "badC": "1/11"}
PRIME = 2**61 - 1
TIMEOUT = 60


def residue(value: object) -> int:
    """Reduce a long fraction to a number that is short enough to pass on."""
    sys.set_int_max_str_digits(0)
    fraction = Fraction(str(value))
    return fraction.numerator * pow(fraction.denominator, -1, PRIME) % PRIME


def ours(path: Path, text: str) -> Result:
    """Find the closed form."""
    import scipy.sparse.csgraph  # noqa: F401  Imports are not timed.
    import sympy

    import symavail as sa

    sa.load(FOLDER / "parametric_die.pm").query('P=? [ F "one" ]').closed_form()
    building, chain = processor_time(lambda: sa.load(path))
    solving, function = processor_time(lambda: chain.query(text).closed_form())
    value = function.xreplace({x: sympy.Rational(POINT[x.name]) for x in function.free_symbols})
    states = int(chain.measure("states").exact())
    return {
        "seconds": building + solving,
        "solving": solving,
        "value": residue(value),
        "states": states,
    }


def storm(path: Path, text: str, bisimulation: str = "") -> Result:
    """Find the solution function, perhaps of the quotient under a bisimulation."""
    import stormpy
    from stormpy import transformations

    def build() -> tuple[object, object]:
        program = stormpy.parse_prism_program(str(path))
        properties = stormpy.parse_properties(text, program)
        return stormpy.build_model[stormpy.RationalFunction](program, properties), properties[0]

    def solve(model: Any) -> Any:
        if bisimulation:
            kind = getattr(transformations.BisimulationType, bisimulation)
            model = transformations.perform_bisimulation(model, [formula], bisimulation_type=kind)
        found = stormpy.model_checking(model, formula, only_initial_states=True)
        return found.get_value(model.initial_states[0])

    building, (built, formula) = processor_time(build)
    solving, function = processor_time(lambda: solve(built))
    point = {
        x: stormpy.RationalFunctionCoefficient(POINT[x.name]) for x in function.gather_variables()
    }
    return {
        "seconds": building + solving,
        "solving": solving,
        "value": residue(function.evaluate(point)),
    }


TASKS = {
    "ours": ours,
    "storm": storm,
    "strong": partial(storm, bisimulation="STRONG"),
    "weak": partial(storm, bisimulation="WEAK"),
}


def sized(name: str, folder: str) -> Path:
    """Write a model with other values for its integer constants."""
    file, constants, _ = MODELS[name]
    text = (FOLDER / file).read_text("utf-8")
    for constant, value in constants.items():
        text = re.sub(rf"(?m)^(const int {constant}\s*=\s*)\d+", rf"\g<1>{value}", text)
    path = Path(folder, f"{name}.pm")
    path.write_text(text, "utf-8")
    return path


def main() -> None:
    """Print the table."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (_, constants, _) in MODELS.items():
            path = sized(name, folder)
            we, *peers = (run(x, path, TIMEOUT, 1, "discrete.py") for x in TASKS)
            finished = [x for x in peers if "value" in x]
            if "value" not in we or not finished:
                sys.exit(f"{name}: there is nothing to compare")
            if any(x["value"] != we["value"] for x in finished):
                sys.exit(f"{name}: the functions differ")
            best = min(finished, key=lambda x: x["seconds"])
            sizes = ", ".join(f"{x}={n}" for x, n in constants.items())
            row = [f"{name}, {sizes}", f"{we['states']:,}", *map(shown, [we, *peers])]
            row += [f"{best['seconds'] / we['seconds']:.2g}"]
            rows.append([*row, f"{we['solving']:.2g}, {best['solving']:.2g}"])
    headers = ["Model", "States", "symavail", "Storm", "Strong", "Weak", "Ratio to the best"]
    headers.append("Solving alone")
    print(tabulate(rows, headers, "github", disable_numparse=True))


if __name__ == "__main__":
    if sys.argv[1:]:
        model = Path(sys.argv[2])
        task = TASKS[sys.argv[1]]
        print(json.dumps(task(model, f'P=? [ F "{MODELS[model.stem][2]}" ]')))
    else:
        main()
