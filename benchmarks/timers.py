"""Short forms of the reference models with timers, and proven digits of nets of 2,000 markings.

Run ``python benchmarks/timers.py``. Each row is measured in a process of its own. The peer of a net
is its embedded chain in dense doubles, by SciPy's matrix exponential, which proves nothing.
``--no-peer`` leaves that out.
"""

import multiprocessing
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import sympy
from harness import cap_memory, processor_time
from scipy.linalg import expm, solve
from tabulate import tabulate

import symavail as sa

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.timers.reference import MODELS, timed_chain


def queue(load: str) -> sa.PetriNet:
    """Make M/D/1/1999, which is down when it is full."""
    transitions = [sa.Timed("arrive", load, "room", "jobs")]
    transitions += [sa.Timed("serve", sa.Deterministic(1), "jobs", "room")]
    return sa.PetriNet({"room": 1999, "jobs": 0}, transitions, up="room > 0")


def farm() -> sa.PetriNet:
    """Make 20 servers with 94 places for jobs, and one repairer who takes a fixed time."""
    transitions = [
        sa.Timed("arrive", 14, "room", "jobs"),
        sa.Timed("serve", "min(#jobs, #good)", "jobs", "room"),
        sa.Timed("fail", "0.002", "good", "failed", servers="infinite"),
        sa.Timed("repair", sa.Deterministic(4), "failed", "good"),
    ]
    places = {"room": 94, "jobs": 0, "good": 20, "failed": 0}
    return sa.PetriNet(places, transitions, up="room > 0 & good > 0")


def cluster(interval: int) -> sa.PetriNet:
    """Make 62 nodes that age and crash. A clock, which always runs, restarts the aged ones."""
    transitions = [
        sa.Timed("age", "1/240", "new", "aged", servers="infinite"),
        sa.Timed("crash", "1/500", "aged", "down", servers="infinite"),
        sa.Timed("repair", "1/2", "down", "new"),
        sa.Timed("clock", sa.Deterministic(interval), {"aged": "#aged"}, {"new": "#aged"}),
    ]
    return sa.PetriNet({"new": 62, "aged": 0, "down": 0}, transitions, up="down <= 4")


NETS: dict[str, Callable[[], sa.PetriNet]] = {
    "M/D/1/1999, load 0.999": lambda: queue("0.999"),
    "M/D/1/1999, load 0.9": lambda: queue("0.9"),
    "farm, fixed repair": farm,
    "cluster, daily clock": lambda: cluster(24),
    "cluster, weekly clock": lambda: cluster(168),
    "cluster, monthly clock": lambda: cluster(720),
    "cluster, yearly clock": lambda: cluster(8760),
}


def dense_unavailability(net: sa.PetriNet) -> float:
    """Solve a net with one deterministic transition, which no other disables, in doubles."""
    graph = net.reachability_graph()
    number = {marking: n for n, marking in enumerate(graph.tangible)}
    size = len(number)
    generator, fires = np.zeros((size, size)), np.zeros((size, size))
    for source, target, _, value in graph.arcs:
        i, j = number[source], number[target]
        if isinstance(value, sa.Deterministic):
            fires[i, j], delay = 1, float(value.mean())
        else:
            generator[i, j] += float(value)
            generator[i, i] -= float(value)
    timed, down = fires.any(axis=1), np.ones(size)
    down[[number[x] for x in net.up]] = 0
    # Two further columns collect the time and the down time.
    block = np.zeros((size + 2, size + 2))
    block[:size] = np.column_stack([generator, np.ones(size), down])
    steps = np.where(timed[:, None], expm(block * delay)[:size], block[:size])
    balance = np.where(timed[:, None], steps[:, :size] @ fires - np.eye(size), generator)
    balance[:, 0] = steps[:, size]
    return float(solve(balance.T, np.eye(size)[0]) @ steps[:, size + 1])


def net_row(name: str, has_peer: bool) -> list[str]:
    """Time a net from its description to 10 proven digits."""
    cap_memory()
    sa.library.load("ups").unavailability(method="sparse").evaluate()  # It loads the modules.
    net = NETS[name]()
    seconds, value = processor_time(lambda: net.unavailability().evaluate(digits=10))
    row = [name, f"{len(net.states):,}", str(value), f"{seconds:.2f}"]
    if has_peer:
        theirs, check = processor_time(lambda: dense_unavailability(net))
        # Doubles give an absolute error, and the exponential of a long delay loses digits.
        assert abs(check - float(value)) < 1e-6 * float(value) + 1e-13, (name, check, value)
        row += [f"{check:.10g}", f"{theirs:.2f}", f"{seconds / theirs:.2f}"]
    return row


def short_form_row(name: str) -> list[str]:
    """Time the short forms of a reference model, with their imports, and check them."""
    row, case = [name], MODELS[name]["cases"][1]
    for measure in ("availability", "mttf"):
        seconds, form = processor_time(lambda x=measure: timed_chain(name).measure(x).simplify())
        short = sa.Formula(form.inline())
        value = short.evaluate({x: case["parameters"][x.name] for x in short.parameters}, 25)
        assert abs(value - sympy.Float(case["values"][measure], 30)) < 1e-14 * value, name
        size = sum(map(sympy.count_ops, [form.expr, *form.where.values()])) + len(form.where)
        given = MODELS[name]["closed_form"].get(measure)
        row += [f"{seconds:.2f}", f"{size} / {sympy.count_ops(given) if given else '-'}"]
    return row


def main() -> None:
    """Print the two tables."""
    has_peer = "--no-peer" not in sys.argv
    sa.TimedChain  # noqa: B018
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.map(short_form_row, MODELS, chunksize=1)
        headers = ["Model", "A, s", "Size / reference", "MTTF, s", "Size / reference"]
        print(tabulate(rows, headers, "github", disable_numparse=True), flush=True)
        rows = pool.starmap(net_row, [(name, has_peer) for name in NETS], chunksize=1)
    headers = ["Net", "Markings", "Unavailability", "s", "SciPy, unproven", "s", "Ratio"]
    print("\n" + tabulate(rows, headers[: len(rows[0])], "github", disable_numparse=True))


if __name__ == "__main__":
    main()
