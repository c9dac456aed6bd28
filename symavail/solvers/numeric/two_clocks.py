"""The chance of more than x of down time before s of up time in doubles, for a large chain.

Up states and down states are uniformised apart, each on a clock of its own, so minutes of down
time take few ticks however long the period is. The chain is down when its down clock reads x if,
for some a and k, it is down after a ticks up and k ticks down, the up clock has ticked a times by
s, and the down clock just k times by x. Every term is positive, so rounding errors stay relative.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from flint import arb
from scipy.sparse import csr_array

from symavail.progress import progress

_Rows = Sequence[Mapping[int, arb]]

# Nominal seconds, which count work and only choose the method.
_OPERATION, _STEP = 1e-9, 2e-5
_ROUNDING = arb(2) ** -53
_UNDERFLOW = arb(2) ** -1000
_BITS_OF_AN_INPUT = 70


def cost(rows: _Rows, start: Mapping[int, arb], down: Sequence[int], x: arb, s: arb) -> float:
    """Estimate the nominal seconds of `tail`."""
    up_rate, down_rate = _clocks(rows, set(down), s)
    downs = _reach(float(down_rate * x), 9)
    steps = _reach(float(up_rate * s), 38) + downs
    return steps * (_STEP + _OPERATION * downs * (sum(map(len, rows)) + 4 * len(rows)))


def tail(rows: _Rows, start: Mapping[int, arb], down: Sequence[int], x: arb, s: arb) -> arb:
    """Enclose the chance."""
    is_down = set(down)
    up_rate, down_rate = _clocks(rows, is_down, s)
    order = [*down, *(state for state in range(len(rows)) if state not in is_down)]
    place = {state: index for index, state in enumerate(order)}
    entries = []
    for i, row in enumerate(rows):
        rate = down_rate if i in is_down else up_rate
        chances = {j: entry / rate for j, entry in row.items()}
        chances[i] = 1 - sum(chances.values(), arb(0))
        entries += [(place[j], place[i], chance) for j, chance in chances.items()]
    targets, sources, balls = zip(*entries, strict=True)
    first = [start.get(state, arb(0)) for state in order]
    down_ticks, beyond_x = _poisson(down_rate * x, _reach(float(down_rate * x), 9))
    up_ticks, beyond_s = _poisson(up_rate * s, _reach(float(up_rate * s), 38))
    inputs = (*balls, *first, x, s)
    if not all(ball.rel_accuracy_bits() > _BITS_OF_AN_INPUT for ball in inputs):
        return arb.nan()
    step = csr_array((list(map(float, balls)), (targets, sources)), shape=(len(rows),) * 2)
    width, steps = len(down_ticks), len(up_ticks) + len(down_ticks)
    in_time = np.concatenate([np.zeros(width), np.cumsum(up_ticks), np.zeros(width)])
    weights = down_ticks[::-1]
    # A column for each number of ticks down. The rest of the steps so far were ticks up.
    mass = np.zeros((len(rows), width))
    mass[:, 0] = list(map(float, first))
    total = 0.0
    with progress("Distribution of down time", "steps", steps) as advance:
        for n in range(steps):
            at = len(up_ticks) + width - 1 - n
            total += mass[: len(down)].sum(axis=0) @ (weights * in_time[at : at + width])
            mass[: len(down), 1:] = mass[: len(down), :-1]
            mass[: len(down), 0] = 0
            mass = step @ mass
            advance(1)
    roundings = steps * (int(np.diff(step.indptr).max()) + 4) + len(rows) + width + 8
    # More ticks down only make the event less likely, so leaving them out is a relative error.
    relative = (2 * roundings * _ROUNDING).expm1() / 2 + 2 * beyond_x
    absolute = beyond_s + _UNDERFLOW * steps * width * (step.nnz + 4)
    return total + arb(0, (relative * (1 + 4 * relative) * total + 2 * absolute).upper())


def _clocks(rows: _Rows, down: set[int], s: arb) -> tuple[arb, arb]:
    """Return rates up and down that leave every state some chance of staying."""
    fastest = [(arb(2) ** -20 / s).mid()] * 2
    for state, row in enumerate(rows):
        side = int(state in down)
        fastest[side] = max(fastest[side], (sum(row.values(), arb(0)) * 1.02).abs_upper())
    return fastest[0], fastest[1]


def _reach(mean: float, deviations: int) -> int:
    """Return a count that a Poisson variable exceeds as seldom as a normal one so many σ."""
    mean = min(mean, 1e18)
    return math.ceil(mean + deviations * math.sqrt(mean) + deviations**2 / 3)


def _poisson(mean: arb, most: int) -> tuple[np.ndarray, arb]:
    """Return the chances of `most`, ..., 1, 0, and a bound on that of more."""
    chance = (-mean).exp()
    chances = np.empty(most + 1)
    for k in range(most + 1):
        chances[most - k] = float(chance)
        chance = chance * mean / (k + 1)
    return chances, (chance / (1 - mean / (most + 2))).abs_upper()
