"""The chance of missing a yearly service level, beside plain uniformisation in SciPy.

That counts the visits to down states (de Souza e Silva and Gail), proves nothing, and checks the
values. It is left out where it would take too many steps.
"""

import math
import sys
from collections.abc import Iterator

import numpy as np
from harness import processor_time
from scipy import sparse, stats
from tabulate import tabulate

import symavail as sa

HOURS = 8760
MOST_OPERATIONS = 1.2e10


def unit(name: str, mttf: float, mttr: float) -> sa.Component:
    """Make a component."""
    return sa.Component(name, mttf=mttf, mttr=mttr)


def cases() -> Iterator[tuple[str, sa.Diagram, float]]:
    """Yield each model's name, the model, and the hours of down time that are allowed."""
    yield "one unit, 1 min repair", unit("a", 2000, 1 / 64), 0.0875
    yield "one unit, 1 s repair", unit("a", 2000, 1 / 4096), 0.0875
    yield "3 disks in parallel", sa.parallel(unit("a", 1e5, 8).copies(3)), 1
    web = sa.k_of_n(2, unit("web", 2000, 0.1).copies(3))
    others = sa.parallel(unit("db", 5000, 2).copies(2)), unit("lb", 1e5, 1), unit("net", 2e4, 0.5)
    yield "web service", sa.series(web, *others), 0.876
    parts = [unit(f"u{i}", 5000 * (i + 1), 0.5 + i / 4) for i in range(10)]
    yield "10 unlike in series", sa.series(parts), 8.76
    pairs = [sa.parallel(parts[i], parts[i + 5]) for i in range(5)]
    yield "4 unlike pairs", sa.series(pairs[:4]), 0.0875
    fast = [unit(f"u{i}", 5000 * (i + 1), (1 + i) / 64) for i in range(10)]
    yield "5 unlike pairs, 1 min", sa.series([sa.parallel(fast[i::5]) for i in range(5)]), 0.0875


def by_uniformisation(chain: sa.MarkovChain, x: float) -> float | None:
    """Of n + 1 stays, k are down; they take more than x with a binomial chance."""
    size, down = len(chain.states), np.array([state not in chain.up for state in chain.states])
    entries = chain.generator.todok()
    flows = sparse.csr_array(
        (list(map(float, entries.values())), tuple(zip(*entries, strict=True)))
    )
    fastest = -flows.diagonal().min()
    steps, width = (math.ceil(fastest * t + 9 * math.sqrt(fastest * t) + 30) for t in (HOURS, x))
    if steps * (width * flows.nnz + 20_000) > MOST_OPERATIONS:
        return None
    step = sparse.csr_array((sparse.eye_array(size) + flows / fastest).T)
    weights = stats.poisson.pmf(np.arange(steps), fastest * HOURS)
    mass, total = np.zeros((size, width)), 0.0
    mass[chain.states.index(*chain.initial), 0] = 1
    for n, weight in enumerate(weights):
        moved = np.pad(mass[down, :-1], ((0, 0), (1, 0)))
        moved[:, -1] += mass[down, -1]  # So many stays are surely too long.
        mass[down] = moved
        if weight > 1e-25:
            total += weight * mass.sum(axis=0) @ stats.binom.cdf(np.arange(width) - 1, n, x / HOURS)
        mass = step @ mass
    return total


def row(name: str, model: sa.Diagram, x: float) -> list[object]:
    """Time both, without building the chain."""
    chain = model.to_chain()
    peer_seconds, theirs = processor_time(lambda: by_uniformisation(chain, x))
    try:
        seconds, ours = processor_time(lambda: chain.downtime_exceeds(x, HOURS).evaluate(digits=6))
    except sa.LimitError:
        return [name, len(chain.states), "refused", "", theirs and f"{peer_seconds:.2g}"]
    assert theirs is None or math.isclose(ours, theirs, rel_tol=6e-6), (name, ours, theirs)
    return [name, len(chain.states), str(ours), f"{seconds:.2g}", theirs and f"{peer_seconds:.2g}"]


if __name__ == "__main__":
    headers = ["model", "states", "chance", "symavail, s", "SciPy, s"]
    rows = []
    for case in cases():
        rows.append(row(*case))
        print(*rows[-1], file=sys.stderr)
    print(tabulate(rows, headers, "pipe", missingval="too many steps", disable_numparse=True))
