"""Preprocessing, the orders and the sweeps in arrays, each beside a plain computation."""

import itertools
import math
import tempfile
from fractions import Fraction
from random import Random

import pytest
from flint import arb, fmpq, fmpz_mod_ctx

import symavail as sa
from symavail.algebra.fingerprint import PRIME
from symavail.algebra.settings import precision
from symavail.diagrams import compilation, frontier, node_table, preprocessing, structure
from symavail.diagrams.decision import DOWN, UP, DecisionDiagram, Probability
from symavail.diagrams.frontier import network_diagram
from symavail.diagrams.gates import NOT, UNIT, VOTE, XOR, Gate, Graph, are_coherent, is_down

UNITS = 6


def random_gates(seed):
    random, gates = Random(seed), [Gate(UNIT, k) for k in range(UNITS)]
    for _ in range(random.randint(3, 25)):
        inputs = tuple(
            random.choice([random.randrange(UNITS), len(gates) - random.randint(1, UNITS)])
            for _ in range(random.randint(2, 4))
        )
        kind = random.choice([VOTE] * 6 + [NOT, XOR, "house"] * (seed % 2))
        needed = random.choice([1, 1, len(inputs), len(inputs), 2])
        if kind == "house":
            gates.append(Gate(VOTE, random.randrange(2)))
        else:
            gates.append(Gate(kind, needed * (kind == VOTE), inputs[: 1 if kind == NOT else None]))
    return gates


def truth_table(gates, top=-1):
    table = []
    for state in itertools.product([False, True], repeat=UNITS):
        down = list(state)
        for gate in gates[UNITS:]:
            down.append(is_down(gate, sum(down[x] for x in gate.inputs)))
        table.append(down[top])
    return table


def test_preprocessing_keeps_the_function(monkeypatch):
    monkeypatch.setattr(preprocessing, "_WORTHWHILE", math.inf)
    for seed in range(200):
        gates = random_gates(seed)
        new = gates[:UNITS]
        top = preprocessing.simplified(
            dict(list(enumerate(gates))[UNITS:]),
            {k: k for k in range(UNITS)},
            lambda gate, new=new: new.append(gate) or len(new) - 1,
        )
        assert truth_table(new, top) == truth_table(gates), seed
        assert are_coherent(new) or seed % 2


def as_diagram(gates):
    blocks = [sa.Component(f"x{k}", unavailability=Fraction(1, k + 2)) for k in range(UNITS)]
    for kind, argument, inputs, _ in gates[UNITS:]:
        inputs = [blocks[x] for x in inputs]
        if kind == VOTE:
            blocks.append(
                sa.at_least_gate(argument, inputs) if inputs else sa.house_event(not argument)
            )
        else:
            blocks.append((sa.not_gate if kind == NOT else sa.xor_gate)(*inputs))
    return blocks[-1]


@pytest.mark.parametrize("has_room_for_a_file", [True, False])
def test_small_trees_go_the_way_of_large_ones(monkeypatch, has_room_for_a_file):
    def answers(gates):
        tree = as_diagram(gates)
        importances = [tree.importance(name).exact() for name in tree.components]
        return tree.unavailability().exact(), importances, set(tree.minimal_cut_sets())

    trees = [random_gates(seed) for seed in range(20)]
    expected = list(map(answers, trees))
    monkeypatch.setattr(structure, "_GATES_WORTH_SIMPLIFYING", has_room_for_a_file or 99)
    monkeypatch.setattr(preprocessing, "_WORTHWHILE", math.inf)
    monkeypatch.setattr(compilation, "_NODES_WORTH_A_TABLE", 3)
    monkeypatch.setattr(compilation, "_NODES_WITHOUT_A_RACE", 1)
    monkeypatch.setattr(compilation, "_NODES_IN_A_RACE", 1000)
    if not has_room_for_a_file:
        monkeypatch.setattr(tempfile, "tempdir", "/no such folder")
    assert list(map(answers, trees)) == expected


@pytest.fixture(scope="module")
def diagrams():
    pairs = itertools.combinations(range(6), 2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(frontier, "_NODES_WORTH_REDUCING", 0)
        _, table = network_diagram(
            Graph(tuple((*x, k) for k, x in enumerate(pairs)), (), (0, 2, 5))
        )
    return table, DecisionDiagram(list(table.nodes), table.root, monotone=True)


def routines(diagram, end):
    return Probability(diagram, end), Probability(diagram, end).slopes()


@pytest.mark.parametrize("end", [UP, DOWN])
@pytest.mark.parametrize("bits", [64, 200, 800])
@pytest.mark.parametrize("scale", [1, 10**9])
def test_fixed_point_encloses_the_exact_values(monkeypatch, diagrams, end, bits, scale):
    monkeypatch.setattr(node_table, "_NODES_PER_LEVEL_WORTH_ARRAYS", 0)
    monkeypatch.setattr(node_table, "_NODES_AT_ONCE", 16)
    random = Random(bits)
    downs = [fmpq(0), fmpq(1), *(fmpq(random.randint(1, 96), 97 * scale) for _ in range(13))]
    chances = [x for down in downs for x in (1 - down, down)]
    for in_arrays, plain in zip(*(routines(x, end) for x in diagrams), strict=True):
        exact = plain.run(chances, fmpq(0), fmpq(1))
        with precision(bits):
            balls = in_arrays.run(list(map(arb, chances)), arb(0), arb(1))
        with precision(4000):
            assert all(ball.contains(arb(x)) for ball, x in zip(balls, exact, strict=True))
            assert all(ball.rad() < arb(max(exact)) * arb(2) ** (-bits // 2) for ball in balls)


def test_wide_balls_stay_enclosed(monkeypatch, diagrams):
    monkeypatch.setattr(node_table, "_NODES_PER_LEVEL_WORTH_ARRAYS", 0)
    table, plain = (Probability(x, UP) for x in diagrams)
    for radius in (40, 10):
        [ball] = table.run([arb(0.5, math.ldexp(1, -radius))] * 30, arb(0), arb(1))
        for sign in (-1, 1):
            [end] = plain.run([fmpq(1, 2) + fmpq(sign, 2**radius)] * 30, fmpq(0), fmpq(1))
            with precision(2000):
                assert ball.contains(arb(end))


def test_residues_in_arrays_are_those_of_the_plain_loop(monkeypatch, diagrams):
    monkeypatch.setattr(node_table, "_NODES_PER_LEVEL_WORTH_ARRAYS", 0)
    field, random = fmpz_mod_ctx(PRIME), Random(1)
    chances = [field(random.randrange(PRIME)) for _ in range(30)]
    for in_arrays, plain in zip(*(routines(x, DOWN) for x in diagrams), strict=True):
        assert in_arrays.run(chances, field(0), field(1)) == plain.run(chances, field(0), field(1))
