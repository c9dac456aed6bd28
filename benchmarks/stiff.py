"""Stiff chains of about 10,000 states at t = 8760 h, beside SciPy's Radau method.

The rates run from 1e-6 to 1e4 an hour. Radau proves nothing, and checks the values. It needs Linux.
Each task runs in a child process, as ``python stiff.py TASK MODEL``.
"""

import json
import math
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from harness import Result, peak_megabytes, processor_time, run, shown
from scipy import integrate, sparse
from tabulate import tabulate

import symavail as sa

HOURS = 8760
LAMBDA = 1e-4  # the parameter of the sensitivities
Moves = Iterator[tuple[Any, float, bool]]  # a target, a rate, and whether that is a multiple of λ


def coverage(state: Any, size: int = 57) -> Moves:
    """Let two kinds of unit share a crew. A failure starts a reconfiguration, or else a reboot."""
    a, b, mode = state
    if mode:
        yield (a, b, 0), 1e4 if mode == 1 else 12, False
        return
    yield (a + 1, b, 1), (size - a) * 9, True
    yield (a + 1, b, 2), size - a, True
    yield (a, b + 1, 1), (size - b) * 1e-6, False
    if a or b:
        yield ((a - 1, b, 0), 0.1, False) if a else ((a, b - 1, 0), 0.01, False)


def load(state: Any, size: int = 70) -> Moves:
    """Switch a load on 20 million times a year, while slow repairs fall behind."""
    a, b, is_on = state
    yield (a, b, 1 - is_on), 1e4 if is_on else 3e3, False
    yield (a + 1, b, is_on), (size - a) * (1 if is_on else 1e-6), bool(is_on)
    yield (a, b + 1, is_on), (size - b) * 2e-4, False
    yield (a - 1, b, is_on), (250 - b) / 1e5 if a else 0, False
    yield (a, b - 1, is_on), 0 if not b else 1e-3 if a else 5e-3, False


def overhaul(state: Any, phases: int = 100, size: int = 49) -> Moves:
    """Mend all units at nearly regular times, so that the chain oscillates."""
    phase, failed, is_switching = state
    if is_switching:
        yield (phase, failed, 0), 1e4, False
        return
    yield (phase + 1, failed, 0) if phase < phases - 1 else (0, 0, 1), phases / 800, False
    yield (phase, failed + 1, 1), (size - failed) * 10, True
    yield (phase, size, 0), 1e-6 if failed < size - 1 else 0, False


@cache
def unit_rates(count: int) -> list[tuple[float, float]]:
    """Return rates of failure and of repair that are spread over all the scales."""
    rates = np.geomspace((1e-6, 1e-4), (1e3, 1e4), count)
    return [(float(f"{x:.2g}"), float(f"{y:.2g}")) for x, y in rates]


def units(count: int, is_shared: bool) -> Callable[[Any], Moves]:
    """Give unlike units a crew each, or one for all. Every state is near every other."""
    rates = unit_rates(count)

    def moves(state: Any) -> Moves:
        for k, (failure, repair) in enumerate(rates):
            share = state.bit_count() if is_shared else 1
            yield state ^ 1 << k, repair / share if state >> k & 1 else failure, False

    return moves


def switched(state: int) -> Moves:
    """Let independent units drive a switch, which is on half of the time. U has a closed form."""
    yield from units(12, False)(state)
    yield state ^ 1 << 12, 10_000 - state % 2**12 % 7, False


START = 0, 0, 0
# The first state, the rule, the down states, and the measure.
MODELS: dict[str, tuple[Any, Callable[[Any], Moves], Callable[[Any], bool], str]] = {
    "coverage": (START, coverage, lambda s: s[0] + s[1] >= 20 or s[2] == 2, "U"),
    "coverage, small U": (START, coverage, lambda s: s[0] + s[1] >= 40, "U"),
    "coverage, sensitivity": (START, coverage, lambda s: s[0] + s[1] >= 20, "slope"),
    "load": (START, load, lambda s: s[0] >= 20, "U"),
    "load, small U": (START, load, lambda s: s[0] >= 33, "U"),
    "load, R": (START, load, lambda s: s[0] + s[1] >= 66 + s[0] // 2 and s[1] > 55, "R"),
    "load, downtime": (START, load, lambda s: s[0] >= 20, "total"),
    "load, sensitivity": (START, load, lambda s: s[0] >= 20, "slope"),
    "overhaul": (START, overhaul, lambda s: s[1] >= 35, "U"),
    "10 units, one crew": (0, units(10, True), lambda s: s & 7 == 7, "U"),
    "13 units, one crew": (0, units(13, True), lambda s: s & 7 == 7, "U"),
    "12 units and a switch": (0, switched, lambda s: s == 2**13 - 1, "U"),
}


def explore(name: str) -> tuple[list[tuple[int, int, float, bool]], list[bool]]:
    """List a model's arcs, and which of its states are down."""
    first, moves, is_down, measure = MODELS[name]
    states, numbers, arcs = [first], {first: 0}, []
    for i, state in enumerate(states):
        for target, rate, is_scaled in () if measure == "R" and is_down(state) else moves(state):
            if rate:
                if numbers.setdefault(target, len(states)) == len(states):
                    states.append(target)
                arcs.append((i, numbers[target], rate, is_scaled))
    return arcs, list(map(is_down, states))


def ours(name: str) -> Result:
    """Go from the transitions to proven digits."""
    (arcs, down), measure, (lam,) = explore(name), MODELS[name][3], sa.parameters("lam,")
    rates = {(x, is_scaled): x * lam if is_scaled else x for _, _, x, is_scaled in arcs}
    transitions = [(i, j, rates[x, is_scaled]) for i, j, x, is_scaled in arcs]
    defaults = {lam: LAMBDA} if any(is_scaled for _, is_scaled in rates) else {}

    def solve() -> Any:
        up = [state for state, is_down in enumerate(down) if not is_down]
        chain = sa.MarkovChain(transitions, up, initial=0, defaults=defaults)
        ask = {"R": chain.reliability, "total": chain.expected_downtime}.get(measure)
        formula = (ask or chain.unavailability)(HOURS)
        return (formula.diff(lam) if measure == "slope" else formula).evaluate()

    seconds, value = processor_time(solve)
    return {"seconds": seconds, "value": str(value), "states": len(down)}


def radau(name: str) -> Result:
    """Solve the forward equations, with their derivative or their integral beside them."""
    if "switch" in name:
        chances = (x / (x + y) * -math.expm1(-(x + y) * HOURS) for x, y in unit_rates(12))
        return {"failure": "closed form", "value": math.prod(chances) / 2}
    (arcs, down), measure = explore(name), MODELS[name][3]
    sources, targets, rates, is_scaled = map(np.array, zip(*arcs, strict=True))
    size, reward = len(down), np.array(down, dtype=float)

    def transposed(amounts: Any) -> Any:
        moves = sparse.csc_array((amounts, (targets, sources)), (size, size))
        return moves - sparse.diags_array(moves.sum(axis=0))

    matrix = transposed(rates * np.where(is_scaled, LAMBDA, 1))
    if measure == "slope":
        matrix = sparse.block_array(
            [[matrix, None], [transposed(rates * is_scaled * LAMBDA), matrix]]
        )
        reward = np.concatenate([0 * reward, reward / LAMBDA])
    matrix, start = sparse.csc_array(matrix), np.eye(1, matrix.shape[0])[0]

    def solve() -> float:
        floor = {"coverage, small U": 1e-26, "load, small U": 1e-19}.get(name, 1e-12)
        steps = integrate.Radau(
            lambda _, y: matrix @ y, 0, start, HOURS, jac=matrix, rtol=1e-6, atol=floor
        )
        total = 0.0
        while steps.status == "running":
            steps.step()
            if measure == "total":
                along = steps.dense_output()
                total += integrate.fixed_quad(lambda t: reward @ along(t), steps.t_old, steps.t)[0]  # noqa: B023
        value = float(reward @ steps.y)
        return total if measure == "total" else 1 - value if measure == "R" else value

    seconds, value = processor_time(solve)
    return {"seconds": seconds, "value": value}


def main() -> None:
    """Print the table."""
    rows = []
    for name in MODELS:
        mine = run("ours", Path(name), 300, 1, script=__file__)
        is_too_slow = name == "13 units, one crew"  # Its two smaller relatives are checked.
        peer = {"failure": "not run"} if is_too_slow else run("radau", Path(name), 300, 1, __file__)
        gap = abs(peer["value"] / float(mine["value"]) - 1) if "value" in peer else math.nan
        assert not gap > 1e-6, (name, mine, peer)
        digits = len(mine["value"].partition("e")[0].replace(".", "").lstrip("-0"))
        times = shown(mine), mine["megabytes"], shown(peer), f"{gap:.0e}"
        rows.append([name, f"{mine['states']:,}", f"{float(mine['value']):.3g}", digits, *times])
    heads = ["Model", "States", "Value", "Proven digits", "Seconds", "MB", "Radau, s", "Difference"]
    print(tabulate(rows, heads, "github", disable_numparse=True))


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        outcome = {"ours": ours, "radau": radau}[sys.argv[1]](sys.argv[2])
        print(json.dumps(outcome | {"megabytes": round(peak_megabytes())}))
