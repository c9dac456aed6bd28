"""The time to prove 30 digits of a formula in a size n, as n grows to a million.

Run ``python benchmarks/sizes.py``. Each value is checked against SciPy, or a recursion in doubles.
The last column is the time of the model of fixed size, at n = 1,000.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from harness import processor_time
from scipy import special, stats
from tabulate import tabulate

import symavail as sa

SIZES = (10**3, 10**4, 10**5, 10**6)
DISK = sa.Component("disk", failure_rate="lambda", repair_rate="mu")
FAILURE, REPAIR, DOWN = 1, 9, 0.1


def needed(n: int) -> int:
    """Return a k that lies three standard deviations below the mean number up."""
    return round(n * (1 - DOWN) - 3 * math.sqrt(n * DOWN * (1 - DOWN)))


def group(n: Any, k: Any) -> sa.Diagram:
    """Make k out of n disks."""
    return sa.k_of_n(k, DISK.copies(n))


def shop(n: Any, k: Any) -> sa.RepairShop:
    """Make a shop in which k machines must work, with a repairer for each that may be down."""
    spare = f"{n} - {k}" if isinstance(n, str) else n - k
    fails_at = f"{spare} + 1" if isinstance(n, str) else spare + 1
    return sa.RepairShop(n, fails_at, spare, sa.Exponential("lambda"), sa.Exponential("mu"))


def shop_in_doubles(n: int, k: int) -> float:
    """Add up the weights through their logarithms."""
    down = np.arange(1, n + 1)
    logs = np.cumsum(np.log((n - down + 1) * FAILURE / (np.minimum(down, n - k) * REPAIR)))
    return math.exp(special.logsumexp(logs[n - k :]) - special.logsumexp([0, *logs]))


def loss_in_doubles(n: int, k: int) -> float:
    """Add up the mean times from each number of failed disks to the next."""
    step = whole = 0.0
    for down in range(n - k + 1):
        step = (1 + down * REPAIR * step) / ((n - down) * FAILURE)
        whole += step
    return whole


CASES: dict[str, tuple[Callable[[Any, Any], sa.Formula], Callable[[int, int], float]]] = {
    "k of n, unavailability": (
        lambda n, k: group(n, k).unavailability(),
        lambda n, k: stats.binom.cdf(k - 1, n, 1 - DOWN),
    ),
    "k of n, its derivative by λ": (
        lambda n, k: group(n, k).unavailability().diff("lambda"),
        lambda n, k: n * stats.binom.pmf(k - 1, n - 1, 1 - DOWN) * REPAIR / (FAILURE + REPAIR) ** 2,
    ),
    "k of n, MTTF": (
        lambda n, k: group(n, k).mttf(),
        lambda n, k: (special.digamma(n + 1) - special.digamma(k)) / FAILURE,
    ),
    "k of n, MTTF with repair": (lambda n, k: group(n, k).mttf(repair=True), loss_in_doubles),
    "repair shop, unavailability": (lambda n, k: shop(n, k).unavailability(), shop_in_doubles),
}


def of_fixed_size(make: Callable[[Any, Any], sa.Formula], n: int) -> str:
    """Time the model that is made with numbers."""
    rates = {"lambda": FAILURE, "mu": REPAIR}
    try:
        return f"{processor_time(lambda: make(n, needed(n)).evaluate(rates))[0]:.3f}"
    except sa.LimitError:
        return "past a limit"


def main() -> None:
    """Print the table."""
    rows = []
    for name, (make, reference) in CASES.items():
        formula, row = make("n", "k"), [name]
        for n in (SIZES[0], *SIZES):  # The first run builds the circuit.
            values = {"n": n, "k": needed(n), "lambda": FAILURE, "mu": REPAIR}
            seconds, value = processor_time(partial(formula.evaluate, values))
            assert math.isclose(value, reference(n, needed(n)), rel_tol=1e-6), (name, n)
            row.append(f"{seconds:.3f}")
        rows.append([name, *row[2:], of_fixed_size(make, SIZES[0])])
    headers = ["Seconds", *(f"n = {n:,}" for n in SIZES), "Fixed size"]
    print(tabulate(rows, headers, "github", disable_numparse=True))


if __name__ == "__main__":
    main()
