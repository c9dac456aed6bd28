"""Whole numbers in rankings, ranges, searches and sweeps."""

import pytest

import symavail as sa

PAIR = sa.parallel(sa.Component("unit", unavailability="q").copies("n")).unavailability()


def test_a_size_is_ranked_by_the_effect_of_one_more():
    ranking = sa.rank(PAIR, {"n": 3, "q": 0.25})
    [row] = (x for x in ranking if x.parameter.name == "n")
    assert (row.derivative, row.scaled) == (1 / 256 - 1 / 64, 3 * (1 / 4 - 1))
    assert "n (+1)" in str(ranking)
    assert "n (+1)" in ranking.csv()
    assert any(x.get_text().endswith("(+1)") for x in ranking.plot().get_yticklabels())


def test_a_size_that_cannot_grow_is_ranked_by_one_fewer():
    group = sa.k_of_n("k", sa.Component("unit", availability=0.5).copies(2))
    [row] = sa.rank(group.availability(), {"k": 2})
    assert (row.step, row.derivative) == ("-1", 0.25 - 0.75)


def test_the_disks_of_an_array_are_a_count():
    life = sa.library.load("raid5").mttf()
    [row] = (x for x in sa.rank(life) if x.parameter.name == "n")
    assert float(row.derivative) == pytest.approx(float(life.exact({"n": 9}) - life.exact()))


def test_a_range_of_a_size_has_whole_numbers_only():
    rows = {x.parameter.name: x for x in sa.percentage_difference(PAIR, values={"n": 3, "q": 0.5})}
    assert rows["n"][1:] == (2, 4, 0.75)
    with pytest.raises(sa.InputError, match="whole numbers"):
        sa.percentage_difference(PAIR, {"n": (1.5, 3)}, {"q": 0.5})


@pytest.mark.parametrize("candidates", ["n", range(20), {"n": range(-3, 9)}])
def test_the_smallest_size_of_a_formula(candidates):
    assert sa.smallest(PAIR, candidates, {"q": 0.1}, at_most=1e-5).choice == 5


def test_a_search_needs_one_size_and_values_for_the_rest():
    U = sa.library.load("erasure-code").unavailability()
    with pytest.raises(sa.InputError, match="which one size"):
        sa.smallest(U, range(20), at_most=1e-9)
    with pytest.raises(sa.InputError, match="no value for 'q'"):
        sa.smallest(PAIR, "n", at_most=1e-9)


def test_a_sweep_over_a_size():
    rows = sa.sweep(PAIR, {"n": range(1, 4)}, {"q": 0.5})
    assert [row.result for row in rows] == [0.5, 0.25, 0.125]
