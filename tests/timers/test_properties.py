"""Properties of models whose timers are of phase type."""

from math import exp

import pytest
from sympy import Rational

import symavail as sa

TWO_STAGES = sa.Erlang(2, rate=3)


def pair(**keywords):
    repair = sa.Timer("repair", TWO_STAGES, {"one": "two", "none": "one"})
    failures = [("two", "one", 2), ("one", "none", 1)]
    return sa.TimedChain(failures, [repair], up=["two", "one"], **keywords)


@pytest.mark.parametrize("failed", [0, 1])
def test_a_place_is_never_taken_for_a_phase(failed):
    fail = sa.Timed("fail", 1, "good", "bad", servers="infinite")
    repair = sa.Timed("repair", TWO_STAGES, "bad", "good")
    net = sa.PetriNet(
        {"good": "N - B", "bad": "B"}, [fail, repair], constants={"N": 2, "B": failed}
    )
    # Gaver's formula, with the transform 9/16 and the mean 2/3.
    assert net.query("S=? [ bad = N ]").exact() == Rational(22, 91)
    assert net.to_chain().query("S=? [ good = 0 ]").exact() == Rational(22, 91)
    assert net.to_chain().with_up(lambda x: x.good > 0).unavailability().exact() == Rational(22, 91)


def test_the_name_of_a_state_stands_for_its_phases():
    assert pair().query('S=? [ "none" ]').exact() == Rational(22, 91)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('P=? [ X "up" ]', "for a step"),
        ('R{"calls"}=? [ I=1 ]', "transition rewards"),
        ('filter(count, "up")', "once for each phase"),
    ],
)
def test_what_the_phases_would_change_is_refused(text, message):
    with pytest.raises(sa.InputError, match=message):
        pair(transition_rewards={"calls": {("one", "two"): 1}}).query(text)


def test_a_vanishing_marking_is_not_passed_over_in_silence():
    transitions = [
        sa.Timed("fail", 1, "good", "alarm"),
        sa.Immediate("call", inputs="alarm", outputs="bad"),
        sa.Timed("repair", TWO_STAGES, "bad", "good"),
    ]
    net = sa.PetriNet({"good": 1, "alarm": 0, "bad": 0}, transitions)
    assert float(net.query("P=? [ F<=1 bad > 0 ]")) == pytest.approx(1 - exp(-1))
    with pytest.raises(sa.InputError, match=r"vanishing marking \(alarm=1\)"):
        net.query("P=? [ F<=1 alarm > 0 ]")
