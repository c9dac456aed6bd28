"""Build and solve large chains and nets beside Storm, and print the tables of docs/benchmarks.md.

It needs Linux, ``pip install ".[benchmark]"`` and the public models. Times are processor seconds
without imports. Each run is a child process under a time and a memory cap.
"""

import argparse
import json
import os
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import harness
from harness import HERE, Result, peak_megabytes, processor_time
from tabulate import tabulate

PUBLIC = Path(os.environ.get("SYMAVAIL_PUBLIC_MODELS", HERE.parents[1] / "shared" / "public"))
DIGITS = 8
DIGITS_IN_TIME = 6  # of a ranking, as the bounds on its derivatives allow no more
POINTS = 5
SWEPT = ("kanban-3", "polling-13", "cluster-64")
# Storm's defaults stop at a relative change of 1e-6, which does not bound its error.
AGREEMENT = 1e-4


class Case(NamedTuple):
    """A PRISM model and a property. `tenth` gives the constant for about a tenth of the states."""

    file: Path
    constant: str
    size: int
    tenth: int
    property: str


KANBAN, FMS, POLLING = (
    PUBLIC.parent / "large" / f"{name}.prism" for name in ("kanban", "fms", "polling.13")
)
CLUSTER = PUBLIC / "prism" / "qvbs" / "cluster.prism"
CASES = {
    "kanban-3": Case(KANBAN, "t", 3, 2, 'R{"throughput"}=? [ S ]'),
    "kanban-4": Case(KANBAN, "t", 4, 3, 'R{"throughput"}=? [ S ]'),
    "fms-5": Case(FMS, "n", 5, 3, 'R{"productivity"}=? [ S ]'),
    "polling-13": Case(POLLING, "", 0, 0, "S=? [ s1=1 & !(s=1 & a=1) ]"),
    "cluster-64": Case(CLUSTER, "N", 64, 20, 'S=? [ "premium" ]'),
    "cluster-64-time": Case(CLUSTER, "N", 64, 20, 'P=? [ F<=2000 !"minimum" ]'),
    "cluster-128": Case(CLUSTER, "N", 128, 40, 'S=? [ "premium" ]'),
}
FURTHER = {
    "tandem-255": Case(CLUSTER.with_stem("tandem"), "c", 255, 80, 'R{"customers"}=? [ S ]'),
    "cluster-64-mttf": Case(CLUSTER, "N", 64, 20, 'T=? [ F !"minimum" ]'),
}
LARGEST = {"cluster-256": Case(CLUSTER, "N", 256, 80, 'S=? [ "premium" ]')}
ALL = CASES | FURTHER | LARGEST

NETS = {"kanban": (3, 4), "coverage": (3, 5), "retries": (3, 5)}


def _import_ours() -> None:
    for name in ("scipy.sparse.linalg", "scipy.sparse.csgraph", "pyamg", "symavail.nets.net"):
        import_module(name)
    for name in ("readwrite.prism.reader", "markov.properties.queries", "markov.tables"):
        import_module(f"symavail.{name}")


def ours(case: Case, task: str = "value") -> Result:
    """Go from the file to proven digits: of the value, of all sensitivities, or along a sweep."""
    import symavail as sa

    _import_ours()
    constants = {case.constant: case.size} if case.constant else {}
    build, chain = processor_time(lambda: sa.load(case.file, constants=constants))
    if task != "value" and not chain.parameters:
        return {"failure": "no parameters"}

    def solve() -> float:
        formula = chain.query(case.property)
        if task == "ranking":
            return len(
                sa.rank(formula, digits=DIGITS_IN_TIME if "F<=" in case.property else DIGITS)
            )
        if task == "sweep":
            symbol = chain.parameters[0]
            points = [chain.defaults[symbol] * (10 + k) / 10 for k in range(POINTS)]
            return len(sa.sweep(formula, {symbol: points}, digits=DIGITS))
        return float(formula.evaluate(digits=DIGITS))

    seconds, value = processor_time(solve)
    return {
        "states": len(chain._definition.states),
        "build": build,
        "solve": seconds / (POINTS if task == "sweep" else 1),
        "seconds": build + seconds,
        "value": value,
        "megabytes": peak_megabytes(),
    }


def storm(case: Case, solve: bool = True) -> Result:
    """Do the same with Storm's defaults."""
    import stormpy

    def read() -> tuple[object, list[object]]:
        program = stormpy.parse_prism_program(str(case.file), prism_compatibility=True)
        if case.constant:
            program, _ = stormpy.instantiate_constants(program, {case.constant: case.size})
        properties = stormpy.parse_properties(case.property, program)
        return stormpy.build_model[float](program, properties), properties

    build, (model, properties) = processor_time(read)
    result = {"build": build, "states": model.nr_states, "seconds": build}
    if solve:
        seconds, values = processor_time(
            lambda: stormpy.model_checking(model, properties[0], only_initial_states=True)
        )
        result |= {"seconds": build + seconds, "value": values.get_value(model.initial_states[0])}
    return result | {"megabytes": peak_megabytes()}


def kanban_net(tokens: int) -> object:
    """Make the net of the PRISM model, which has no vanishing marking."""
    import symavail as sa

    places = {f"{x}{k}": tokens * (x == "free") for k in range(4) for x in ("free", *"xyz")}
    transitions = [
        sa.Timed("in", "a", "free0", "x0"),
        sa.Timed("fork", "b", ["z0", "free1", "free2"], ["free0", "x1", "x2"]),
        sa.Timed("join", "c", ["z1", "z2", "free3"], ["free1", "free2", "x3"]),
        sa.Timed("out", "d", "z3", "free3"),
    ]
    for k in range(4):
        for name, source, target in (("redo", "x", "y"), ("back", "y", "x"), ("ok", "x", "z")):
            transitions.append(
                sa.Timed(f"{name}{k}", f"{name}_{k}", source + str(k), f"{target}{k}")
            )
    return sa.PetriNet(places, transitions)


def coverage_net(units: int, retries: bool) -> object:
    """Make four pools with imperfect coverage and one crew. Retries make vanishing cycles."""
    import symavail as sa

    places, transitions = {}, []
    for k in range(4):
        up, hit, down, boot, retry = (f"{x}{k}" for x in ("up", "hit", "down", "boot", "retry"))
        places |= {up: units, hit: 0, down: 0, boot: 0, retry: 0}
        first = " & ".join(f"down{j}=0" for j in range(k)) or None
        transitions += [
            sa.Timed(f"fail{k}", f"lambda_{k}", up, hit, servers="infinite"),
            sa.Immediate(f"covered{k}", hit, down, weight="c"),
            sa.Immediate(f"missed{k}", hit, boot, weight="1 - c"),
            sa.Timed(f"reboot{k}", "beta", boot, down),
            sa.Timed(f"repair{k}", "mu", down, up, guard=first),
        ]
        transitions += retries * [
            sa.Immediate(f"again{k}", hit, retry, weight="r"),
            sa.Immediate(f"still{k}", retry, hit, weight=2),
            sa.Immediate(f"healed{k}", retry, up),
        ]
    return sa.PetriNet(places, transitions)


def net(name: str, size: int) -> Result:
    """Explore and reduce a net with symbolic rates, and check how many markings it has."""
    _import_ours()
    model = kanban_net(size) if name == "kanban" else coverage_net(size, name == "retries")
    seconds, _ = processor_time(model.to_chain)
    graph, states = model._assembly.graph, len(model._definition.states)
    # Kanban's are Storm's counts. A pool spreads its units over three places.
    pools = ((size + 1) * (size + 2) // 2) ** 4
    if states != ({3: 58_400, 4: 454_475}[size] if name == "kanban" else pools):
        raise SystemExit(f"{name} has {states} tangible markings")
    sizes = {"states": states, "markings": len(graph.states), "arcs": len(graph.targets)}
    return sizes | {"seconds": seconds, "megabytes": peak_megabytes()}


TASKS: dict[str, Callable[[Case], Result]] = {
    "ours": ours,
    "tenth": lambda case: ours(case._replace(size=case.tenth)),
    "ranking": lambda case: ours(case, "ranking"),
    "sweep": lambda case: ours(case, "sweep"),
    "storm": storm,
    "storm-build": lambda case: storm(case, solve=False),
}


def cell(result: Result, *keys: str) -> str:
    """Write some figures of a run, or why there are none."""
    figures = (f"{result[x]:.0f}" if result[x] >= 100 else f"{result[x]:.3g}" for x in keys)
    return result.get("failure") or ", ".join(figures)


def ratios(first: Result, second: Result, *keys: str) -> str:
    """Write how some figures of two runs compare."""
    if "failure" in first or "failure" in second:
        return first.get("failure") or second["failure"]
    return ", ".join(f"{first[key] / second[key]:.2f}" for key in keys)


def difference(name: str, own: Result, peer: Result) -> str:
    """Stop unless the tools agree, and tell how closely they do."""
    if "failure" in own or "failure" in peer:
        return "not checked"
    gap = abs(peer.get("value", own["value"]) / own["value"] - 1)
    # Storm does not explore on from the states at which a property's path ends.
    is_whole = " F" not in ALL[name].property
    if (is_whole and own["states"] != peer["states"]) or not gap < AGREEMENT:
        raise SystemExit(f"the tools disagree on {name}: {own} and {peer}")
    return f"{gap:.0e}" if "value" in peer else "not checked"


def show(headers: list[str], rows: list[list[str]]) -> None:
    """Print a table."""
    print(tabulate(rows, headers, "github", disable_numparse=True), end="\n\n", flush=True)


def chains(names: list[str], run: Callable[[str, str], Result], peer_task: str) -> None:
    """Print the comparison with Storm, the cost of a ranking, and the growth with size."""
    keys = ("build", "seconds", "megabytes")
    beside, growth, totals = [], [], [0.0, 0.0]
    for name in names:
        case, own = ALL[name], run("ours", name)
        peer = run("storm-build" if name in LARGEST else peer_task, name)
        states, is_solved = f"{own.get('states', 0):,}", "value" in own and "value" in peer
        compared = keys if is_solved else keys[:1]
        value = f"{own['value']:.{DIGITS}g}" if "value" in own else ""
        figures = [cell(peer, *compared), cell(own, *keys), ratios(own, peer, *compared)]
        beside.append([name, states, *figures, value, difference(name, own, peer)])
        if is_solved and name in CASES:
            totals = [totals[0] + own["seconds"], totals[1] + peer["seconds"]]
        ranking = ratios(run("ranking", name), own, "solve") if name not in LARGEST else ""
        sweep = ratios(run("sweep", name), own, "solve") if name in SWEPT else ""
        scaled = ratios(own, run("tenth", name), "states", *keys) if case.constant else ""
        growth.append([name, ranking, sweep, scaled])
    three = "build, total, MB"
    headers = [f"Storm: {three}", f"symavail: {three}", "Ratios", "Value", "Storm's is off by"]
    show(["Model", "States", *headers], beside)
    if totals[1]:
        share = totals[0] / totals[1]
        print(f"Over the first seven rows, where both solve: {share:.2f} of Storm's time.\n")
    headers = ["Ranking / value", "Point of a sweep / value"]
    show(["Model", *headers, f"Growth from a tenth: states, {three}"], growth)


def nets(names: list[str], run: Callable[[str, str], Result]) -> None:
    """Print the time that nets take for each arc of their reachability graph."""
    rows = []
    for name, size in [(x, size) for x in names for size in NETS[x]]:
        result = run(str(size), name)
        counts = [f"{result.get(x, 0):,}" for x in ("states", "markings", "arcs")]
        per_arc = f"{1e6 * result['seconds'] / result['arcs']:.2f}" if "arcs" in result else ""
        rows.append([f"{name}, {size}", *counts, cell(result, "seconds", "megabytes"), per_arc])
    show(["Net, tokens", "Tangible", "Markings", "Arcs", "Build, MB", "µs per arc"], rows)


def main() -> None:
    """Print the tables, or as a child run one task."""
    if len(sys.argv) == 3 and (sys.argv[1] in TASKS or sys.argv[1].isdecimal()):
        task, name = sys.argv[1:]
        result = TASKS[task](ALL[name]) if task in TASKS else net(name, int(task))
        print(json.dumps(result))
        return
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=[*ALL, *NETS])
    parser.add_argument("--timeout", type=float, default=200)
    parser.add_argument("--build-only", action="store_true", help="do not let Storm solve")
    options = parser.parse_args()

    def run(task: str, name: str) -> Result:
        return harness.run(task, Path(name), options.timeout, 1, "large.py")

    if names := [name for name in options.models if name not in NETS]:
        chains(names, run, "storm-build" if options.build_only else "storm")
    if names := [name for name in options.models if name in NETS]:
        nets(names, run)


if __name__ == "__main__":
    main()
