"""Other tools, and the folder of their published models. Tests that lack one skip."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree

import pytest

PUBLIC = Path(os.environ.get("SYMAVAIL_PUBLIC_MODELS", Path(__file__).parents[2] / "shared/public"))

needs_public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="needs SYMAVAIL_PUBLIC_MODELS")
needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="needs SCRAM")
needs_storm = pytest.mark.skipif(not importlib.util.find_spec("stormpy"), reason="needs stormpy")

_STORM = """
import json, sys, stormpy
sys.set_int_max_str_digits(0)
answers = []
for path, texts, point in json.loads(sys.argv[1]):
    numbers = stormpy.RationalFunction if point else stormpy.Rational
    if path.endswith(".drn"):
        properties = stormpy.parse_properties(";".join(texts))
        model = stormpy.build_model_from_drn[numbers](path)
    elif path.endswith(".jani"):
        program, own = stormpy.parse_jani_model(path)
        own = {x.get_name(): x for x in own}
        read = lambda x: own.get(x) or stormpy.parse_properties(x, program)[0]
        properties = list(map(read, texts))
        model = stormpy.build_model[numbers](program, properties)
    else:
        program = stormpy.parse_prism_program(path, prism_compatibility=True)
        properties = stormpy.parse_properties(";".join(texts), program)
        model = stormpy.build_model[numbers](program, properties)
    start = model.initial_states[0]
    values = [stormpy.model_checking(model, x).get_value(start) for x in properties]
    if point:
        given = lambda f: {
            x: stormpy.RationalFunctionCoefficient(point[x.name]) for x in f.gather_variables()
        }
        values = [f.evaluate(given(f)) for f in values]
    answers.append([str(value) for value in values])
print()
print(json.dumps(answers))
"""


def storm(*jobs):
    """Return Storm's exact answers to each (path, properties, values of open parameters)."""
    text = json.dumps([(str(path), texts, point) for path, texts, point in jobs])
    done = subprocess.run(
        [sys.executable, "-c", _STORM, text], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return [list(map(Fraction, row)) for row in json.loads(done.stdout.splitlines()[-1])]


def scram(path, time=8760):
    """Return SCRAM's probability of the top event, which it prints to 6 digits."""
    options = [
        "--probability",
        "true",
        "--ccf",
        "true",
        "--limit-order",
        "1",
        "--mission-time",
        str(time),
    ]
    report = ElementTree.fromstring(subprocess.check_output(["scram", *options, path], timeout=120))
    return float(report.find(".//sum-of-products").get("probability"))
