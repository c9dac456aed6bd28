"""Models as blocks, where they lack a steady state or a chain."""

import math

import pytest
import sympy

import symavail as sa


class Bulb(sa.Model):
    """A life with the survival function (1 + at)·exp(−at), and a repair of mean 1."""

    def availability(self):
        return self.formula("2/(2 + a)")

    def unavailability(self):
        return self.formula("a/(2 + a)")

    def failure_frequency(self):
        return self.unavailability()

    def reliability(self, t):
        return self.formula("(1 + a*t)*exp(-a*t)").subs({"t": t})

    def mttf(self):
        return self.formula("2/a")

    def describe(self):
        return "one bulb"


def test_a_diagram_without_repair_has_its_measures_in_time():
    block = sa.Component("pair", model=sa.parallel(sa.Component("unit", mttf=10).copies(2)))
    assert str(block.reliability(2).evaluate(digits=6)) == "0.967141"
    assert float(block.unavailability(2)) == pytest.approx(math.expm1(-0.2) ** 2)
    assert float(block.expected_failures(2)) == pytest.approx(math.expm1(-0.2) ** 2)
    assert block.mttf().exact() == 15
    with pytest.raises(sa.InputError, match="never repaired"):
        block.availability()


def test_a_diagram_without_a_chain_has_its_life():
    pair = sa.parallel(sa.Component("unit", life=sa.Weibull(2, 10)).copies(2))
    block = sa.Component("pair", model=pair)
    assert float(block.reliability(2)) == pytest.approx(1 - math.expm1(-0.04) ** 2)
    assert float(block.mttf()) == pytest.approx(10 * math.gamma(1.5) * (2 - 0.5**0.5))


def test_a_kind_without_a_chain_gives_its_own_life():
    block = sa.Component("bulb", model=Bulb(defaults={"a": 0.5}))
    assert block.mttf().exact() == 4
    assert float(block.reliability(2)) == pytest.approx(2 / math.e)
    assert float(block.hazard_rate(2)) == pytest.approx(1 / 4)
    # ∫ (1 + at)²·exp(−2at) dt = 5/(4a), and with exp(−t) beside it 1/(1 + a) + a/(1 + a)².
    assert sa.series(block.copies(2)).mttf().exact() == sympy.Rational(5, 2)
    assert sa.series(block, sa.Component("wire", mttf=1)).mttf().exact() == sympy.Rational(8, 9)
    with pytest.raises(sa.InputError, match="has no to_chain"):
        block.unavailability(2)


def test_tested_copies_of_any_number_are_not_taken_for_settled():
    valve = sa.Component("valve", failure_rate=1, test_interval=1)
    block = sa.Component("valves", model=sa.parallel(valve.copies("n")))
    with pytest.raises(sa.InputError, match="needs a number for n"):
        sa.parallel(block, valve).unavailability().evaluate({"n": 2})
