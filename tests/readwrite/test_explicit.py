import json
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from sympy import Rational

import symavail as sa
from tests.oracle import fraction
from tests.peers import PUBLIC, needs_public

# Two units and one repairer. The weights of the states are 200, 20 and 1.
PAIR = {
    "a.tra": "# Transitions (CTMC)\n3 4\n0 1 0.2\n1 0 2 mend\n1 2 1/10\n2 1 2 mend\n",
    "a.sta": "# States\n(down,busy)\n0:(0,false)\n1:(1,true)\n2:(2,true)\n",
    "a.lab": '# Labels\n0="init" 1="deadlock" 2="up"\n0: 2\n1: 0 2\n',
    "a1.srew": '# Reward structure "cost"\n# State rewards\n3 1\n2 221\n',
    "a1.trew": '# Reward structure "cost"\n# Transition rewards\n3 1\n1 0 221\n',
    "a2.srew": "3 1\n0 -1\n",
}
DRN = """// A comment
@type: CTMC
@value_type: parametric
@parameters
lam mu
@placeholders
$0 : (2 * (lam))/(1)
@reward_models
 fees
@nr_states
3
@nr_choices
3
@model
state 0 !$0 [1, 0] init up "all well"
//[down=0\t& !busy]
\taction __NOLABEL__ [0, 0]
\t\t1 : $0
state 1 !lam+mu [0, 0] up
//[down=1\t& busy]
\taction a [0, 3]
\t\t0 : mu
\t\t2 : lam
state 2 !1 [0, 0] deadlock
//[down=2\t& busy]
\taction 0 [0, 0]
\t\t2 : 1
"""
Q = np.array([[-0.2, 0.2, 0], [2, -(2 + 0.1), 0.1], [0, 2, -2]])


@pytest.fixture
def load(tmp_path):
    def write_and_load(files, encoding="utf-8", newline="\n"):
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding, newline=newline)
        return sa.load(tmp_path / next(iter(files)))

    return write_and_load


def assert_is_the_pair(chain):
    assert chain.unavailability().exact() == Rational(1, 221)
    assert chain.reward_rate("cost").exact() == 1 + 20 * 2
    assert [(x.down, x["busy"]) for x in chain.initial] == [(1, True)]


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_a_tra_finds_its_companions(load, encoding, newline):
    chain = load(PAIR, encoding, newline)
    assert_is_the_pair(chain)
    assert list(chain.state_rewards) == ["cost", "2"]


def test_the_row_form_and_the_combined_file(load):
    assert_is_the_pair(load(PAIR | {"a.tra": "3 4\n0 0.2:1\n1 2:0:mend 0.1:2\n2 2:1\n"}))
    assert_is_the_pair(load({"b.pexp": "\n".join(list(PAIR.values())[:5])}))


def test_companions_of_other_chains_are_left_alone(load):
    other = "3 1\n0 1 5\n"
    assert list(load(PAIR | {"a2.tra": other}).state_rewards) == ["cost"]
    assert load({"a.v2.tra": other}).labels == {}
    assert_is_the_pair(load({"a.exact.tra": PAIR["a.tra"].replace("0.2", "1/5")}))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.tra", "CTMC", "MDP", "type is MDP, and only CTMCs"),
        ("a.tra", "3 4", "3 4 4", "line 2: 3 counts mean an MDP"),
        (
            "a.tra",
            "3 4",
            "3 5",
            "line 2: the header counts 5 transitions, but there are 4; .*trunc",
        ),
        ("a.tra", "3 4", "3 3", "counts 3 transitions, but there are 4"),
        ("a.tra", "3 4", "2 4", "line 5, column 3: there is no state 2"),
        ("a.tra", "3 4", "9999999999 4", "past the limit"),
        ("a.tra", "2 1 2 mend", "2 1", "line 6, column 4: expected a source, a target and a value"),
        ("a.tra", "0.2", "0,2", "line 3, column 5: in '0,2'"),
        ("a.tra", "0.2", "-0.2", "line 3, column 5: the rate -0.2 is negative"),
        ("a.tra", "0.2", "lam", "expected a number"),
        ("a.tra", "0.2", "0 0.2", "column 7: expected an action"),
        ("a.sta", "2:(2,true)\n", "", "a.sta: line 2: only 2 of 3 states follow"),
        ("a.sta", "(2,true)", "(2,tr", "a.sta: line 5, column 3: expected the values"),
        ("a.sta", "(2,true)", "(1,true)", "listed twice"),
        ("a.lab", "0: 2", "0: 7", "a.lab: line 3, column 4: no label has the number 7"),
        ("a.lab", "1: 0 2", "1: 2", 'no state is labelled "init"'),
        ("a1.srew", "3 1", "4 1", "a1.srew: line 3: this is for 4 states"),
        ("a1.srew", "3 1", "3 2", "counts 2 rewards"),
        ("a1.trew", "1 0 221", "0 2 221", "no transition from 0 to 2"),
        ("a.tra", "1 2 1/10", "1 0 1/10", "not clear which earns what"),
    ],
)
def test_bad_prism_files(load, name, old, new, message):
    with pytest.raises(sa.SymavailError, match=f"a.tra: .*{message}"):
        load(PAIR | {name: PAIR[name].replace(old, new)})


def test_a_parametric_drn(load):
    chain = load({"a.drn": DRN})
    lam, mu = chain.parameters
    assert (chain.mttf().expr - (3 * lam + mu) / (2 * lam**2)).simplify() == 0
    # State 1 is left (lam + mu)/lam times, and earns 3 each time.
    assert chain.reward_until_absorption("fees").exact({lam: 1, mu: 4}) == 15
    assert list(chain.state_rewards) == ["1", "fees"]
    assert [dict(x) for x in chain.labels["all well"]] == [{"down": 0, "busy": False}]
    assert len(chain.transitions) == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CTMC", "MDP", "line 2: the model's type is MDP"),
        ("parametric", "double-interval", "expected double, rational or parametric"),
        ("@nr_states\n3", "@nr_states\n4", "line 11: the header counts 4 states, but there are 3"),
        ("@nr_choices\n3", "@nr_choices\n4", "counts 4 choices"),
        ("@nr_states\n3", "@nr_states\n99999999999", "past the limit"),
        ("\t\t2 : lam\n", "", "line 19: state 1 has the exit rate lam.mu, but .* sum to mu"),
        ("2 : lam", "2 : nu", "line 23, column 7: .*unknown parameter 'nu'"),
        ("state 1", "state 2", "line 19, column 7: expected state 1"),
        ("[0, 3]", "[3]", "1 rewards for 2 models"),
        ("\t\t2 : lam", "\taction b", "makes this an MDP"),
        (" init", "", 'no state is labelled "init"'),
    ],
)
def test_bad_drn_files(load, old, new, message):
    with pytest.raises(sa.SymavailError, match=f"a.drn: .*{message}"):
        load({"a.drn": DRN.replace(old, new)})


def test_no_truncated_drn_is_read(load):
    for end in range(len(DRN.rstrip())):
        with pytest.raises(sa.InputError):
            load({"a.drn": DRN[:end]})


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, sparse.coo_matrix, sparse.lil_array])
def test_matrices(kind):
    for matrix in (kind(Q), kind(Q.astype(np.float32))):
        chain = sa.MarkovChain.from_generator(matrix, up=[0, 1])
        assert chain.unavailability().exact() == Rational(1, 221)
    with pytest.raises(sa.InputError, match="transpose it"):
        sa.MarkovChain.from_generator(kind(Q.T))
    with pytest.raises(sa.InputError, match="DTMC"):
        sa.MarkovChain.from_generator(kind(np.eye(3) + Q / 4))


def test_a_sparse_matrix_stays_sparse():
    size = 100_000  # 80 GB if dense
    matrix = sparse.coo_array(([1, 2, -3], ([0, 0, 0], [size - 1, size - 1, 0])), (size, size))
    assert sa.MarkovChain.from_generator(matrix).transitions == [(0, size - 1, 3)]
    with pytest.raises(sa.LimitError):
        sa.MarkovChain.from_generator(sparse.coo_array((10**12, 10**12)))


def test_saved_matrices(tmp_path):
    np.save(tmp_path / "a.npy", Q)
    np.savez(tmp_path / "b.npz", Q=Q, up=[True, True, False])
    sparse.save_npz(tmp_path / "c.npz", sparse.csc_array(Q))
    for name in ("a.npy", "b.npz", "c.npz"):
        assert sa.load(tmp_path / name).stationary_distribution()[2].exact() == Rational(1, 221)
        (tmp_path / f"cut{name}").write_bytes((tmp_path / name).read_bytes()[:-30])
        with pytest.raises(sa.InputError, match="truncated"):
            sa.load(tmp_path / f"cut{name}")
    assert sa.load(tmp_path / "b.npz").up == (0, 1)
    np.save(tmp_path / "objects.npy", Q.astype(object))
    with pytest.raises(sa.InputError, match="pickled objects"):
        sa.load(tmp_path / "objects.npy")


def published(name):
    entries = json.loads((PUBLIC / "expected.json").read_text())
    return {x["property"]: Fraction(x["value"]) for x in entries if x["file"] == f"explicit/{name}"}


def with_up(chain, up):
    return sa.MarkovChain(chain.transitions, up, chain.initial, states=chain.states)


@needs_public
@pytest.mark.parametrize("name", ["cluster.sm.tra", "cluster.sm.exact.tra", "cluster2.drn"])
def test_the_published_cluster(name):
    chain, expected = sa.load(PUBLIC / "explicit" / name), published(name)
    assert len(chain.states) == expected["reachable states"]
    premium = with_up(chain, chain.labels["premium"]).availability()
    assert fraction(premium.exact()) == expected['S=? [ "premium" ]']
    for text, value in expected.items():
        if text.startswith("R"):
            found = float(chain.reward_rate(text.split('"')[1]))
            assert found == pytest.approx(float(value), rel=1e-5)


@needs_public
def test_the_other_published_chains():
    tree = sa.load(PUBLIC / "explicit/dft.drn")
    time = tree.mean_time_to_absorption(tree.labels["failed"])
    assert float(time) == pytest.approx(float(published("dft.drn")['T=? [ F "failed" ]']), rel=1e-9)
    polling, expected = sa.load(PUBLIC / "explicit/poll2.tra"), published("poll2.tra")
    for text, up in (("s1!=0", lambda x: x.s1 == 0), ('!"idle1"', polling.labels["idle1"])):
        failed = 1 - sa.series(with_up(polling, up)).reliability(1)
        assert float(failed) == pytest.approx(float(expected[f"P=? [ F<=1 {text} ]"]), rel=1e-5)
