"""Time the verdicts of monotonicity, and check each at seeded random points.

Run it as ``python benchmarks/proofs.py``. No other tool gives such verdicts; the peer is SymPy,
asked for the sign of each factored derivative of the same closed form.
"""

import random
from collections import Counter
from collections.abc import Iterator

import sympy
from harness import processor_time
from tabulate import tabulate

import symavail as sa

NETWORKS = ("network-single", "network-spare-link", "network-spare-router")
OTHERS = ("tmr", "standby-warm", "imperfect-coverage", "raid6", "bridge", "machine-repair")
POINTS = 20
ALLOWED = {"increasing": {0, 1}, "decreasing": {0, -1}, "constant": {0}}


def questions() -> Iterator[tuple[str, sa.Formula]]:
    """Yield the measures, with their names."""
    for name in (*NETWORKS, *OTHERS, "data-centre-tier3", "rejuvenation", "age-replacement"):
        yield f"{name}, A", sa.library.load(name).availability()
    for name in OTHERS[:-1]:
        model = sa.library.load(name)
        yield f"{name}, MTTF", model.mttf()
        yield f"{name}, R(t)", model.reliability("t")
        yield f"{name}, A(t)", model.availability("t")


def check(formula: sa.Formula, trends: dict[sympy.Symbol, str]) -> None:
    """Raise if a derivative at a random point contradicts its verdict."""
    draw = random.Random(0)
    slopes = {x: formula.diff(x) for x, trend in trends.items() if trend in ALLOWED}
    for _ in range(POINTS):
        point = {x: sympy.Rational(draw.randint(1, 99), draw.choice((10, 100))) for x in trends}
        point |= {x: draw.randint(3, 12) for x in trends if x.name == "n"}
        point |= {x: sympy.Rational(draw.randint(1, 99), 100) for x in trends if x.name == "c"}
        for x, slope in slopes.items():
            value = slope.evaluate(point, digits=2)
            assert int(value > 0) - int(value < 0) in ALLOWED[trends[x]], (x, point)


def by_sympy(formula: sa.Formula) -> int:
    """Count the derivatives whose sign SymPy's assumptions settle."""
    slopes = (formula.diff(x).expr for x in formula.parameters)
    return sum(bool(x.is_nonnegative or x.is_nonpositive) for x in slopes)


def main() -> None:
    """Print a row for each measure."""
    rows = []
    sa.monotonicity("1 - exp(-x)")  # Imports are not timed.
    for name, formula in questions():
        seconds, trends = processor_time(lambda formula=formula: sa.monotonicity(formula))
        check(formula, trends)
        counts = Counter(trends.values())
        proven = len(trends) - counts["neither"] - counts["unknown"]
        peer = by_sympy(formula) if name.startswith(NETWORKS) else None
        rows.append(
            [name, len(trends), proven, counts["neither"], counts["unknown"], seconds, peer]
        )
    headers = ["Measure", "Parameters", "Monotone", "Neither", "Unknown", "Seconds", "By SymPy"]
    print(tabulate(rows, headers, "github", floatfmt=".2f"))


if __name__ == "__main__":
    main()
