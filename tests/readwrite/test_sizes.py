"""Sizes as symbols in TOML files, and the library's models of any size."""

import math

import pytest
import sympy
from sympy import Rational

import symavail as sa
from symavail.cli import main

n, k, r = sympy.symbols("n k r", integer=True, positive=True)
DISK = sa.Component("disk", failure_rate="lambda", repair_rate="mu")
VALUES = {"n": 5, "k": 3, "r": 2, "lambda": Rational(1, 7), "mu": 2}
MODELS = {
    "group": lambda: sa.series(sa.k_of_n(k, DISK.copies(n)), sa.and_gate(DISK.copies(r))),
    "vote": lambda: sa.at_least_gate(k, DISK.copies(4)),
    "standby": lambda: sa.standby(DISK, n - 1, repairers=r),
    "shop": lambda: sa.RepairShop(n, k, r, sa.Exponential("lambda"), sa.Exponential("mu")),
    "process": lambda: sa.BirthDeath("j", n, birth="(n - j)*lambda", death="min(j, 2)*mu", up_to=k),
    "block": lambda: sa.parallel(MODELS["process"](), DISK),
}


def unavailability(model, values):
    U = model.unavailability()
    return U.exact({x.name: values[x.name] for x in U.parameters})


@pytest.mark.parametrize("kind", MODELS)
def test_a_saved_model_keeps_its_sizes_and_constants_fix_them(kind, tmp_path):
    model, path = MODELS[kind](), tmp_path / "model.toml"
    sa.save(model, path)
    loaded = sa.load(path)
    assert set(loaded.parameters) == set(model.parameters)
    assert unavailability(loaded, VALUES) == unavailability(model, VALUES)
    fixed = sa.load(path, constants={x: VALUES[x.name] for x in model.parameters if x.is_integer})
    assert not any(x.is_integer for x in fixed.parameters)
    assert unavailability(fixed, VALUES) == unavailability(model, VALUES)


@pytest.mark.parametrize(
    ("name", "needed"), [("replication", 1), ("quorum", 4), ("erasure-code", 5)]
)
def test_library_models_are_binomial_tails(name, needed):
    values = {"n": 7, "k": needed, "lambda": 1, "mu": 9}
    expected = Rational(sum(math.comb(7, up) * 9**up for up in range(needed)), 10**7)
    assert unavailability(sa.library.load(name), values) == expected


def test_the_command_line_sets_a_size(capsys):
    assert main(["solve", "replication", "--set", "n=2", "--measure", "mttf"]) == 0
    assert "150000" in capsys.readouterr().out.replace("1.5e+5", "150000")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("n = 14", "n = 2.5", "'n' is declared an integer"),
        ("n = 14", "n = 9", "needs k of only n"),
        ('copies = "n"', 'copies = "n/4"', "must be a whole number"),
        ('k = "k"', 'k = "k +"', "blocks.stripe: k"),
    ],
)
def test_a_bad_size_in_a_file_is_refused(old, new, message, tmp_path):
    path = tmp_path / "bad.toml"
    path.write_text(sa.library.path("erasure-code").read_text().replace(old, new))
    with pytest.raises(sa.InputError, match=message):
        sa.load(path)
