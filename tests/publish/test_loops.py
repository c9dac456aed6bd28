"""Exported code for formulas in sizes, against their proven values."""

import shutil
import subprocess

import pytest

import symavail as sa

CODE = sa.library.load("erasure-code")
SHOP = sa.BirthDeath("j", "n", birth="(n - j)*lambda", death="min(j, 3)*mu", up_to="k")
NAMES = ["n", "k", "lambda", "mu"]

POINTS = [(14, 10, 1e-5, 0.1), (3, 1, 2.0, 1.0), (5, 2, 0.0, 1.0), (5, 2, 1.0, 0.0)]
# Each has a point at which binomials and factorials overflow, and powers underflow.
FORMULAS = {
    "A": (CODE.availability, (3000, 2700, 1.0, 9.0)),
    "f": (CODE.failure_frequency, (3000, 2700, 1.0, 9.0)),
    "MTTDL": (lambda: CODE.mttf(repair=True), (3000, 2700, 1.0, 9.0)),
    "shop": (SHOP.failure_frequency, (3000, 400, 1e-3, 1.0)),
    "slope": (lambda: SHOP.unavailability().diff("mu"), (3000, 40, 1e-3, 1.0)),
}


def proven(formula, point):
    return float(formula.evaluate(dict(zip(NAMES, point, strict=True))))


@pytest.mark.filterwarnings("ignore:the code for the derivative")
@pytest.mark.parametrize("name", FORMULAS)
def test_python_loops(name):
    formula, space = FORMULAS[name][0](), {}
    exec(sa.to_code(formula, "python", NAMES, name="f"), space)
    for point in [*POINTS[: 2 if name == "slope" else None], FORMULAS[name][1]]:
        assert space["f"](*point) == pytest.approx(proven(formula, point), rel=1e-10, abs=0)


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_c_loops(tmp_path):
    formula, point = SHOP.mttf(), (200, 20, 1e-3, 1.0)
    main = f'#include <stdio.h>\nint main(void) {{ printf("%.17g", f{point}); }}\n'
    (tmp_path / "f.c").write_text(sa.to_code(formula, "c", NAMES, name="f") + main)
    subprocess.run(["gcc", "-std=c99", "-Wall", "-Werror", "f.c", "-lm"], cwd=tmp_path, check=True)
    found = subprocess.run([tmp_path / "a.out"], capture_output=True, check=True).stdout
    assert float(found) == pytest.approx(proven(formula, point), rel=1e-11)


def test_a_measure_without_a_formula_needs_its_sizes_fixed():
    with pytest.raises(sa.InputError, match="no formula in its sizes"):
        sa.to_code(SHOP.reliability(1))
