"""Networks beside brute force, and beside numbers that follow from counting."""

import itertools
import math
import pickle
from fractions import Fraction
from random import Random

import networkx as nx
import pytest
import sympy

import symavail as sa
from symavail.diagrams import paths
from symavail.drawing.picture import outline_of


def random_network(seed):
    random = Random(seed)
    size, directed = random.randint(3, 7), seed % 5 == 0
    chances = {}

    def part():
        if chances and seed % 4 == 0 and random.random() < 0.2:
            return random.choice(list(chances))
        if len(chances) == 9 or random.random() < 0.1:
            return None
        chances[name := f"x{len(chances)}"] = Fraction(random.randint(1, 9), 10)
        return name

    nodes = {v: x for v in range(size) if random.random() < 0.25 and (x := part())}
    links = [(v, v, None) for v in range(size)]
    links += [(*random.sample(range(size), 2), part()) for _ in range(random.randint(size, 12))]
    return links, nodes, random.sample(range(size), random.randint(1, size)), directed, chances


def is_connected(links, nodes, terminals, directed, down):
    reached = {terminals[0]}
    arcs = [(u, v) for u, v, x in links if down.isdisjoint([x, nodes.get(u), nodes.get(v)])]
    arcs += [] if directed else [(v, u) for u, v in arcs]
    while more := {v for u, v in arcs if u in reached} - reached:
        reached |= more
    return nodes.get(terminals[0]) not in down and reached.issuperset(terminals)


@pytest.mark.parametrize("elements_as_gates", [0, 99])
def test_random_networks_beside_brute_force(monkeypatch, elements_as_gates):
    monkeypatch.setattr(paths, "_ELEMENTS_AS_GATES", elements_as_gates)
    for seed in range(40):
        links, nodes, terminals, directed, chances = random_network(seed)
        subsets = (x for n in range(10) for x in itertools.combinations(chances, n))
        cuts = {
            down
            for down in map(frozenset, subsets)
            if not is_connected(links, nodes, terminals, directed, down)
        }
        expected = sum(
            math.prod(q if x in cut else 1 - q for x, q in chances.items()) for cut in cuts
        )
        parts = {name: sa.Component(name, unavailability=q) for name, q in chances.items()}
        diagram = sa.network(
            [(u, v, parts.get(x)) for u, v, x in links],
            terminals[0] if directed else None,
            terminals=terminals,
            directed=directed,
            nodes={v: parts[x] for v, x in nodes.items()},
        )
        assert diagram.unavailability().exact() == expected, seed
        minimal = {cut for cut in cuts if not any(cut - {x} in cuts for x in cut)}
        assert set(diagram.minimal_cut_sets()) == minimal, seed


def with_links(graph, unit):
    return [(u, v, x) for (u, v), x in zip(graph.edges, unit.copies(graph.size()), strict=True)]


def grid(size, unit):
    return with_links(nx.grid_2d_graph(size, size), unit)


def test_a_complete_graph_follows_gilberts_recursion():
    q, connected = Fraction(1, 3), {}
    for n in range(1, 9):
        apart = (math.comb(n - 1, k - 1) * connected[k] * q ** (k * (n - k)) for k in range(1, n))
        connected[n] = 1 - sum(apart)
    links = with_links(nx.complete_graph(8), sa.Component("link", unavailability=q))
    assert sa.network(links, terminals="all").availability().exact() == connected[8]


def test_the_path_sets_of_all_terminals_are_the_spanning_trees():
    whole = sa.network(grid(5, sa.Component("link", availability=0.9)), terminals="all")
    assert whole.minimal_path_sets().count == 557_568_000  # by Kirchhoff's theorem


@pytest.mark.parametrize(
    ("ends", "expected"),
    [
        ({"source": (0, 0), "target": (7, 7)}, 0.9756612644820717),
        ({"terminals": "all"}, 0.9250282165299377),
    ],
)
def test_a_grid_beside_graphillion(ends, expected):
    links = grid(8, sa.Component("link", availability=0.9))
    Random(1).shuffle(links)
    assert float(sa.network(links, **ends).availability().evaluate()) == pytest.approx(
        expected, 1e-13
    )


def test_a_self_dual_grid_is_crossed_with_chance_one_half():
    graph = nx.grid_2d_graph(6, 7)
    graph = nx.relabel_nodes(graph, {v: v[1] for v in graph if v[1] in (0, 6)})
    links = with_links(graph, sa.Component("link", availability="p"))
    crossed = sa.network(links, 0, 6).availability()
    assert str(crossed.evaluate({"p": 0.5})) == "0.5"
    low, high = (crossed.evaluate({"p": p}, 40) for p in (0.3, 0.7))
    assert abs(sympy.Rational(str(low)) + sympy.Rational(str(high)) - 1) < 1e-39


def test_a_tree_of_rings_is_split_at_its_hubs():
    graph = nx.Graph()
    for k in range(1, 200):
        nx.add_cycle(graph, [k // 2, k, -k])
    whole = sa.network(with_links(graph, sa.Component("x", availability=0.9)), terminals="all")
    assert whole.availability().exact() == sympy.Rational(972, 1000) ** 199


def test_a_large_network_may_share_a_part_with_the_rest():
    links = grid(5, sa.Component("link", availability=0.9))
    whole, shared = sa.network(links, (0, 0), (4, 4)), links[17][2]
    perfect = sa.network([x[:2] if x[2] is shared else x for x in links], (0, 0), (4, 4))
    expected = perfect.availability().exact() * sympy.Rational(9, 10)
    assert sa.series(whole, shared).availability().exact() == expected


@pytest.mark.parametrize("directed", [False, True])
def test_the_components_and_their_order_do_not_depend_on_the_method(monkeypatch, directed):
    def outcome(seed):
        random = Random(seed)
        graph = nx.gnm_random_graph(5, 9, seed, directed)
        for hub in random.sample(range(5), 2):
            graph.add_edges_from(itertools.combinations([(hub, k) for k in range(3)] + [hub], 2))
        units = (sa.Component(f"x{k}", unavailability=f"q{k}") for k in itertools.count())
        links = [(u, v, next(units) if random.random() < 0.9 else None) for u, v in graph.edges]
        whole = sa.network(links, 0, 4, directed=directed, nodes={2: next(units)})
        values = {x: Fraction(1, 2 + int(x.name[1:])) for x in whole.parameters}
        return [(x, whole.importance(x).exact(values)) for x in whole.components], values

    for seed in range(6):
        monkeypatch.setattr(paths, "_ELEMENTS_AS_GATES", 99)
        expected = outcome(seed)
        monkeypatch.setattr(paths, "_ELEMENTS_AS_GATES", 0)
        assert outcome(seed) == expected, seed


def test_a_link_that_cannot_help_has_no_importance():
    links = with_links(nx.grid_2d_graph(3, 3).to_directed(), sa.Component("x", availability=0.9))
    links += [((2, 2), (0, 0), back := sa.Component("back", availability=0.9))]
    whole = sa.network(links, (0, 0), terminals=list(nx.grid_2d_graph(3, 3)), directed=True)
    assert whole.importance(back).exact() == 0


def test_measures_in_time_agree_with_those_of_the_gates(monkeypatch):
    def measures():
        unit = sa.Component("link", mttf=10, mttr=1)
        whole = sa.network(with_links(nx.complete_graph(4), unit), terminals=[0, 1, 2])
        formulas = whole.mttf(), whole.mttf(repair=True), whole.failure_frequency()
        others = (
            whole.to_chain(1, sorted(whole.components)).availability(),
            whole.importance("link[1]", "raw"),
        )
        return [str(x.evaluate(digits=8)) for x in (*formulas, *others, whole.expected_failures(2))]

    expected = measures()
    monkeypatch.setattr(paths, "_ELEMENTS_AS_GATES", 0)
    assert measures() == expected


@pytest.mark.parametrize("suffix", [".toml", ".xml", ".pickle"])
@pytest.mark.parametrize(
    "ends",
    [
        {"terminals": "all"},
        {"terminals": [(0, 0), (2, 2), (4, 1)]},
        {"source": (0, 0), "terminals": [(2, 2), (4, 1)], "directed": True},
    ],
)
def test_a_network_is_saved(tmp_path, ends, suffix):
    node = sa.Component("node", availability=0.8)
    links = with_links(nx.grid_2d_graph(5, 4), sa.Component("link", availability=0.9))
    whole = sa.network(links, nodes={(1, 1): node}, **ends)
    if suffix == ".pickle":
        again = pickle.loads(pickle.dumps(whole))
    else:
        sa.save(whole, tmp_path / f"network{suffix}")
        again = sa.load(tmp_path / f"network{suffix}")
    assert again.availability().exact() == whole.availability().exact()


def test_a_picture_names_the_terminals():
    links = with_links(nx.cycle_graph("wxyz"), sa.Component("link", availability=0.9))
    assert "network connecting w, y, z" in outline_of(sa.network(links, terminals=[*"wyz"]).draw())


def test_a_network_is_drawn_as_the_tree_of_its_paths(monkeypatch):
    def tree():
        return sa.bridge(*sa.Component("link", availability=0.9).copies(5)).draw("tree").svg()

    expected = tree()
    monkeypatch.setattr(paths, "_ELEMENTS_AS_GATES", 0)
    assert tree().count("link[") == expected.count("link[") > 0


def test_a_wide_network_is_refused():
    whole = sa.network(grid(20, sa.Component("link", availability=0.9)), terminals="all")
    with pytest.raises(sa.LimitError, match="too wide"):
        whole.availability().evaluate()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "a source and a target, or terminals"),
        ({"source": "a"}, "a source and a target, or terminals"),
        ({"source": "a", "target": "b", "terminals": "all"}, "not both"),
        ({"source": "a", "terminals": "all"}, "need no source"),
        ({"terminals": "all", "directed": True}, "give the source"),
        ({"terminals": "ab"}, "a list of nodes"),
        ({"terminals": 2}, "a list of nodes"),
        ({"terminals": []}, "at least one terminal"),
        ({"terminals": ["a", "c"]}, "terminal 'c'"),
    ],
)
def test_bad_terminals(arguments, message):
    with pytest.raises(sa.InputError, match=message):
        sa.network([("a", "b", sa.Component("link", availability=0.9))], **arguments)
