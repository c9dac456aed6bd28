"""Run symavail beside Graphillion on grids and other meshes, for docs/benchmarks.md.

Each tool goes from a graph, whose links all differ, to its availability: symavail to 15 proven
digits, with the making of its components, which is also shown alone.
Graphillion's time depends on the order of the links, so it gets the better of two: its default,
and row by row for a grid or breadth first for a mesh.
"""

import argparse
import json
import math
import os
import sys
from pathlib import Path
from random import Random
from typing import Any

import networkx as nx
from harness import Result, peak_megabytes, processor_time, run, shown
from tabulate import tabulate

import symavail as sa

SQUARES = [f"grid-{n}x{n}-{kind}" for n in (8, 9, 10) for kind in ("two", "four", "all")]
OTHERS = ["grid-8x11-two", "mesh-40x3-two", "mesh-50x3-all", "mesh-20x5-all"]
GROWTH = [f"grid-{n}x6-all" for n in (30, 100, 300)]
TOO_WIDE = "grid-14x14-two"


def problem(name: str) -> tuple[dict[Any, float], list[Any]]:
    """Make the availability of each link, and the terminals. A mesh is a random regular graph."""
    shape, size, kind = name.split("-")
    a, b = map(int, size.split("x"))
    graph = nx.grid_2d_graph(a, b) if shape == "grid" else nx.random_regular_graph(b, a, seed=1)
    nodes, random = sorted(graph), Random(name)
    ends = {"two": [0, -1], "four": [0, b - 1, -b, -1], "all": range(len(nodes))}[kind]
    links = {link: round(random.uniform(0.9, 0.999), 6) for link in graph.edges}
    return links, [nodes[k] for k in ends]


def solve(task: str, links: dict[Any, float], terminals: list[Any]) -> Result:
    """Solve with symavail, or with Graphillion and one of its orders."""
    if task == "symavail":
        seconds, blocks = processor_time(
            lambda: [(*x, sa.Component(str(x), availability=p)) for x, p in links.items()]
        )
        try:
            value = sa.network(blocks, terminals=terminals).availability().evaluate(digits=15)
        except sa.LimitError:
            return {"value": None}
        return {"value": float(value), "components": seconds}
    from graphillion import GraphSet, Universe

    Universe.set_universe(list(links), traversal=task)
    return {"value": GraphSet.reliability(links, terminals)}


def child(task: str, name: str) -> None:
    """Solve a small grid first, so that no import is timed."""
    os.environ["OMP_NUM_THREADS"] = "1"  # Threads that wait would count as Graphillion's work.
    solve(task, *problem("grid-6x6-two"))
    arguments = problem(name)
    seconds, result = processor_time(lambda: solve(task, *arguments))
    print(json.dumps(result | {"seconds": seconds, "megabytes": peak_megabytes()}))


def row(name: str, timeout: float, repeats: int) -> list[str]:
    """Run both tools, and stop unless they agree."""
    ours = run("symavail", Path(name), timeout, repeats, "networks.py")
    theirs: Result = {}
    for order in ("as-is" if name.startswith("grid") else "bfs", "greedy"):
        cap = min(timeout, theirs.get("seconds", timeout) + 1)
        result = run(order, Path(name), cap, repeats, "networks.py")
        theirs = min(result, theirs or result, key=lambda x: x.get("seconds", math.inf))
    ratio = ""
    if ours.get("value") and theirs.get("value"):
        if not math.isclose(ours["value"], theirs["value"], rel_tol=1e-12):
            raise SystemExit(f"the tools disagree on {name}")
        ratio = f"{ours['seconds'] / theirs['seconds']:.2f}"
    time = "refused" if "value" in ours and ours["value"] is None else shown(ours)
    memory = [f"{x['megabytes']:.0f}" if "megabytes" in x else "" for x in (ours, theirs)]
    making = f"{ours['components']:.2g}" if "components" in ours else ""
    return [name, str(len(problem(name)[0])), time, making, shown(theirs), ratio, *memory]


def main() -> None:
    """Print the table, and how long a refusal takes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*SQUARES, *OTHERS, *GROWTH])
    parser.add_argument("--timeout", type=float, default=30)
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    rows = [row(name, options.timeout, options.repeats) for name in options.names]
    headers = ["Network", "Links", "symavail", "Components", "Graphillion", "Ratio", "MB", "Its MB"]
    print(tabulate(rows, headers, "github", disable_numparse=True))
    wide = run("symavail", Path(TOO_WIDE), options.timeout, 1, "networks.py")
    outcome = "refused" if wide.get("value", 0) is None else "not refused"
    print(f"\n{TOO_WIDE} is {outcome}, after {shown(wide)} s.")


if __name__ == "__main__":
    if sys.argv[1:2] in (["symavail"], ["as-is"], ["bfs"], ["greedy"]):
        child(*sys.argv[1:])
    else:
        main()
