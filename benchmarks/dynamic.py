"""Dynamic fault trees beside Storm: ``python dynamic.py FILE...``, for files in Galileo's format.

Storm runs with each of its reductions on and off, and its best time with a right value counts. For
a file called mcs.dft, the MTTF is also derived with a symbol for each distinct rate. It needs
stormpy.
"""

import json
import re
import sys
import tempfile
import warnings
from fractions import Fraction
from functools import partial
from math import inf, isclose
from pathlib import Path

from harness import Result, peak_megabytes, processor_time, run, shown
from tabulate import tabulate

import symavail as sa

SECONDS = 45
PROPERTIES = {"mttf": 'T=? [ F "failed" ]', "unreliability": 'P=? [ F<=1 "failed" ]'}
# With symmetry, and with modules, which Storm uses only for probabilities.
SETTINGS = {"mttf": ("10", "00"), "unreliability": ("11", "01", "10", "00")}
QUICK_SECONDS = 0.2
RATE = re.compile(r"lambda=([^\s;]+)")


def ours(measure: str, path: str) -> Result:
    """Go from the file to 8 proven digits, after importing what that needs."""
    with tempfile.TemporaryDirectory() as folder:
        (small := Path(folder, "small.dft")).write_text(
            "toplevel a; a pand b c; b lambda=1; c lambda=2;"
        )
        sa.load(small).query(PROPERTIES[measure]).evaluate()
    seconds, value = processor_time(
        lambda: sa.load(path).query(PROPERTIES[measure]).evaluate(digits=8)
    )
    return {"seconds": seconds, "value": float(value)}


def storm(measure: str, setting: str, path: str, is_parametric: bool = False) -> Result:
    """Go from the file to Storm's value."""
    import stormpy
    from stormpy import dft

    def work() -> object:
        environment = dft.DftEnvironment()
        environment.model_builder_environment.use_symmetry_reduction = setting[0] == "1"
        environment.analysis_environment.use_modularisation = setting[1] == "1"
        tree = dft.load_dft_galileo_file[stormpy.RationalFunction if is_parametric else float](path)
        text = PROPERTIES[measure].replace("=?", "min=?")
        properties = stormpy.parse_properties(text)
        return dft.analyze_dft(dft.prepare_for_analysis(tree), properties, environment=environment)[
            0
        ]

    seconds, value = processor_time(work)
    if is_parametric:
        point = {
            x: stormpy.RationalFunctionCoefficient(x.name[1:]) for x in value.gather_variables()
        }
        value = Fraction(str(value.evaluate(point)))
    return {"seconds": seconds, "value": float(value)}


def formula(path: str) -> Result:
    """Go from the file to the factored MTTF. Its value is that with each symbol at its number."""
    seconds, expression = processor_time(lambda: sa.load(path).mttf().expr)
    value = expression.xreplace({x: sa.Formula(x.name[1:]).expr for x in expression.free_symbols})
    return {"seconds": seconds, "value": float(value)}


TASKS = {f"ours {x}": partial(ours, x) for x in PROPERTIES}
TASKS |= {f"storm {x} {y}": partial(storm, x, y) for x in PROPERTIES for y in SETTINGS[x]}
TASKS |= {"formula": formula, "storm formula": partial(storm, "mttf", "10", is_parametric=True)}


def row(name: str, own: Result, peers: list[Result]) -> list[str]:
    """Compare with the quickest of Storm's runs that agree. Those that do not are counted."""
    finished = [x for x in peers if "value" in x]
    right = [x for x in finished if isclose(x["value"], own["value"], rel_tol=1e-5, abs_tol=1e-12)]
    assert right or not finished, (name, own, peers)
    best = min(right or peers, key=lambda x: x.get("seconds", inf))
    ratio = f"{own['seconds'] / best.get('seconds', SECONDS):.2g}"
    ratio = ratio if right else f"< {ratio}" if best["failure"].startswith(">") else ""
    return [
        name,
        shown(own),
        shown(best),
        ratio,
        str(own["megabytes"]),
        str(len(finished) - len(right)),
    ]


def main(paths: list[Path]) -> None:
    """Print the table."""
    measure = partial(run, repeats=1, script=__file__)
    rows = []
    for path in paths:
        for name, settings in SETTINGS.items():
            if "value" not in (own := measure(f"ours {name}", path, SECONDS)):
                rows.append([f"{path.stem}, {name}", shown(own)])
                continue
            peers, limit = [], float(SECONDS)
            for setting in settings:  # No run may take much longer than the best right one so far.
                peers.append(peer := measure(f"storm {name} {setting}", path, limit))
                if isclose(peer.get("value", -1), own["value"], rel_tol=1e-5):
                    limit = min(limit, peer["seconds"])
                if limit < QUICK_SECONDS:
                    break
            rows.append(row(f"{path.stem}, {name}", own, peers))
        if path.stem == "mcs":
            with tempfile.TemporaryDirectory() as folder:
                text = path.read_text()
                symbols = {x: f"r{k}" for k, x in enumerate(dict.fromkeys(RATE.findall(text)), 1)}
                text = RATE.sub(lambda x, symbols=symbols: f"lambda={symbols[x[1]]}", text)
                declared = "".join(f"param {x};\n" for x in symbols.values())
                (symbolic := Path(folder, "mcs.dft")).write_text(declared + text)
                own, peer = (measure(x, symbolic, SECONDS) for x in ("formula", "storm formula"))
                rows.append(row(f"mcs, MTTF in {len(symbols)} symbols", own, [peer]))
    headers = ["Tree", "symavail", "Storm", "Ratio", "MB", "Wrong settings"]
    print(tabulate(rows, headers, "github", disable_numparse=True))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] in TASKS:
        outcome = TASKS[sys.argv[1]](sys.argv[2])
        print("\n" + json.dumps(outcome | {"megabytes": round(peak_megabytes())}))
    else:
        main([Path(x) for x in sys.argv[1:]])
