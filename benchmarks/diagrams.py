"""Run symavail beside SCRAM on folders of Open-PSA trees, for docs/benchmarks.md.

Each tree is also run with its gates' inputs shuffled, and seeded trees are added, since an order of
variables may suit a file by chance. It needs Linux and SCRAM.
"""

import argparse
import json
import math
import resource
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from fault_trees import plant, shuffled, tangle
from harness import Result, peak_megabytes, processor_time, run, run_capped, shown
from tabulate import tabulate

import symavail as sa

SCRAM = ["scram", "--bdd", "--probability", "true", "--limit-order", "1"]
SLOW = 0.2  # Below so many seconds, SCRAM's time is mostly that of starting.
# For when SCRAM does not finish: the Aralia data set's value, or its own before the shuffle.
known = {"das9701": 7.44694e-2}
HEADERS = ["Tree", "Events", "symavail", "SCRAM", "Ratio", "Importances", "MB"]


def solve(path: Path) -> Result:
    """Go from the file to 15 proven digits of the top event, and on to those of all importances."""

    def top_event() -> tuple[sa.Diagram, float]:
        tree = sa.load(path)
        return tree, float(tree.unavailability().evaluate(digits=15))

    seconds, (tree, value) = processor_time(top_event)
    megabytes = peak_megabytes()
    more, _ = processor_time(lambda: sa.rank_components(tree, digits=15))
    return {
        "seconds": seconds,
        "value": value,
        "importances": seconds + more,
        "events": len(tree.components),
        "megabytes": megabytes,
    }


def child(path: Path) -> None:
    """Solve a tree with other names first, so that no import is timed."""
    with tempfile.TemporaryDirectory() as folder:
        warm_up = Path(folder, "warm-up.xml")
        warm_up.write_text(plant(3, 21).replace('name="e', 'name="warm_up_'))
        solve(warm_up)
    print(json.dumps(solve(path)))


def scram(tree: Path, timeout: float) -> Result:
    """Return the processor time of SCRAM's process, and its probability of the top event."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    if (child := run_capped([*SCRAM, tree], timeout)) is None:
        return {"failure": f"> {timeout:g}"}
    if child.returncode:
        return {"failure": "failed"}
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    [result] = ElementTree.fromstring(child.stdout).iter("sum-of-products")
    return {"seconds": seconds, "value": float(result.attrib["probability"])}


def compare(title: str, trees: list[Path], timeout: float, repeats: int) -> None:
    """Print a table, with the totals over the trees that both tools solve."""
    rows, pairs = [], []
    for tree in trees:
        ours = run("solve", tree, timeout, repeats, "diagrams.py")
        runs = [scram(tree, timeout)]
        runs += [scram(tree, timeout) for _ in range(repeats - 1) if "value" in runs[0]]
        theirs = sorted(runs, key=lambda x: x.get("seconds", math.inf))[(len(runs) - 1) // 2]
        ratio, rest = "", ["", ""]
        if "value" in ours:
            rest = [f"{ours['importances']:.3g}", f"{ours['megabytes']:.0f}"]
            expected = known[tree.stem] = theirs.get("value", known.get(tree.stem))
            if expected is None:
                rest[-1] += ", value unchecked"
            elif not math.isclose(ours["value"], expected, rel_tol=1e-5):
                raise SystemExit(f"the tools disagree on {tree.stem}")
        if "value" in ours and "value" in theirs:
            pairs.append((ours["seconds"], theirs["seconds"]))
            ratio = f"{ours['seconds'] / theirs['seconds']:.2f}"
        rows.append([tree.stem, ours.get("events"), shown(ours), shown(theirs), ratio, *rest])
    ours_in_all, theirs_in_all = map(sum, zip(*pairs, strict=True))
    totals = [f"{x:.3g}" for x in (ours_in_all, theirs_in_all, ours_in_all / theirs_in_all)]
    rows.append([f"All {len(pairs)} that both solve", "", *totals, "", ""])
    print(f"\n{title}\n\n{tabulate(rows, HEADERS, 'github', disable_numparse=True)}")
    if slow := [x / y for x, y in pairs if y > SLOW]:
        print(f"\nWhere SCRAM needs over {SLOW} s, the worst ratio is {max(slow):.2f}.", flush=True)


def groups(trees: list[Path]) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield the title of each further table, and the text of its trees."""
    yield "Shuffled", {tree.stem: shuffled(tree, 7) for tree in trees}
    plants = {f"plant-{n}": plant(n, n) for n in range(16, 34, 3)}
    yield "Generated", plants | {f"tangle-{n}": tangle(n, n) for n in (200, 400, 600, 800)}
    yield "Growth", {f"plant-of-{n}-units": plant(1, 12, n) for n in (3, 10, 30)}


def main() -> None:
    """Print the tables, and the time of the data-centre paper's Table IV."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--timeout", type=float, default=40)
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    caps = options.timeout, options.repeats
    trees = sorted((x for f in options.folders for x in f.glob("*.xml")), key=lambda x: x.name)
    compare("As published", trees, *caps)
    with tempfile.TemporaryDirectory() as folder:
        for title, texts in groups(trees):
            paths = [Path(folder, f"{name}.xml") for name in texts]
            for path, text in zip(paths, texts.values(), strict=True):
                path.write_text(text)
            compare(title, paths, *caps)
    table = run("table-iv", sa.library.path("data-centre-tier4"), *caps)
    print(
        f"\nAll of the data-centre paper's Table IV, from the files and with exact MTTFs, takes "
        f"{table['seconds']:.2f} s and {table['megabytes']:.0f} MB."
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["solve"]:
        child(Path(sys.argv[2]))
    else:
        main()
