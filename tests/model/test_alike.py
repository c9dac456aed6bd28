"""One idea has one spelling, whatever the kind of model."""

import pickle

import pytest

import symavail as sa
from symavail.cli import main


@pytest.mark.parametrize(
    "make",
    [
        lambda rate, **x: sa.MarkovChain([(0, 1, rate)], up=[0], **x),
        lambda rate, **x: sa.PetriNet({"a": 1}, [sa.Timed("f", rate, "a")], "a > 0", **x),
        lambda rate, **x: sa.Component("a", failure_rate=rate, **x),
    ],
)
def test_a_rate_with_a_unit(make):
    assert make("2 per year", time_unit="h").mttf().exact() == 4380
    assert make("2/h", time_unit="h", defaults={"h": 6}).mttf().exact() == 3
    assert make("lam", time_unit="d", defaults={"lam": "1 per week"}).mttf().exact() == 7
    with pytest.raises(sa.InputError, match="may be a unit or a parameter"):
        make("2/h", time_unit="h")


def test_a_group_of_one_block_repeated_warns():
    with pytest.warns(UserWarning, match="copies"):
        sa.parallel([sa.library.load("two-state")] * 2)


def test_farms_and_shops_point_to_their_chains(tmp_path):
    shop = sa.RepairShop(2, 2, 1, sa.Exponential(1), sa.Erlang(2, 4))
    for model in (shop, sa.ServerFarm(1, 1, 1)):
        with pytest.raises(AttributeError, match=r"to_chain\(\).reliability"):
            pickle.loads(pickle.dumps(model)).reliability(1)
    sa.save(shop, tmp_path / "shop.sm")
    assert sa.load(tmp_path / "shop.sm").availability().exact() == shop.availability().exact()


def test_what_a_user_types_first():
    model = sa.library.load("two-state")
    U = model.unavailability()
    assert f"{U.subs('mu', 0.999):.2e}" == "1.00e-3"
    assert model.downtime_per_year("h").expr == 8760 * U.expr
    assert sa.library.tier(sa.library.load("data-centre-tier1")) == 3
    assert "close to the unavailability" in repr(sa.check(model.availability(), "0.003984"))
    assert "digits=" in repr(sa.check(U, float(U) * (1 + 1e-13)))
    with pytest.raises(sa.InputError, match="no parameters to rank"):
        sa.rank(sa.Component("a", mttf=9, mttr=1).availability())
    assert not str(sa.library.load("raid5").availability().expr).count("(-")


def test_numbered_states_on_the_command_line(capsys):
    assert (
        main(["solve", "standby-cold", "--up", "0, 1", "--formula", "--set", "mu=0.001", "--exact"])
        == 0
    )
    assert "= 2/3" in capsys.readouterr().out
    assert main(["solve", "tmr", "--time", "1", "--time", "2"]) == 2
