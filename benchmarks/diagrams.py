"""Run symavail beside SCRAM on a folder of Open-PSA trees, for docs/benchmarks.md.

It needs Linux and SCRAM.
"""

import argparse
import math
import statistics
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

from harness import cap_memory, run
from tabulate import tabulate

import symavail as sa

SCRAM = ["scram", "--bdd", "--probability", "true", "--limit-order", "1"]


def scram(tree: Path, timeout: float, repeats: int) -> tuple[float, float]:
    """Return SCRAM's median time, and its probability of the top event."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        report = subprocess.check_output([*SCRAM, tree], timeout=timeout, preexec_fn=cap_memory)
        times.append(time.perf_counter() - start)
    [result] = ElementTree.fromstring(report).iter("sum-of-products")
    return statistics.median(times), float(result.attrib["probability"])


def row(name: str, events: object, times: list[float], megabytes: float) -> list[object]:
    """Write our time, SCRAM's and that of the importances, with their ratios."""
    ours, theirs, importances = times
    beside_scram = [f"{ours:.3g}", f"{theirs:.3g}", f"{ours / theirs:.2f}"]
    return [
        name,
        events,
        *beside_scram,
        f"{importances:.3g}",
        f"{importances / ours:.1f}",
        f"{megabytes:.0f}",
    ]


def main() -> None:
    """Print the table, and the time of the data-centre paper's Table IV."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--timeout", type=float, default=60)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    caps = options.timeout, options.repeats
    rows, times, memory = [], [], []
    for tree in sorted(options.folder.glob("*.xml")):
        ours, importances = run("top-event", tree, *caps), run("importances", tree, *caps)
        seconds, probability = scram(tree, *caps)
        if not math.isclose(ours["value"], probability, rel_tol=1e-5):
            raise SystemExit(f"the tools disagree on {tree.stem}")
        times.append([ours["seconds"], seconds, importances["seconds"]])
        memory.append(max(ours["megabytes"], importances["megabytes"]))
        rows.append(row(tree.stem, len(sa.load(tree).components), times[-1], memory[-1]))
    rows.append(row("All", "", [sum(column) for column in zip(*times, strict=True)], max(memory)))
    headers = [
        "Tree",
        "Events",
        "symavail",
        "SCRAM",
        "Ratio",
        "Importances",
        "To one probability",
        "MB",
    ]
    print(tabulate(rows, headers, "github", disable_numparse=True))
    table = run("table-iv", sa.library.path("data-centre-tier4"), *caps)
    print(
        f"\nAll of the data-centre paper's Table IV, from the files and with exact MTTFs, takes "
        f"{table['seconds']:.2f} s and {table['megabytes']:.0f} MB."
    )


if __name__ == "__main__":
    main()
