"""Bound α·exp(Qt)·r in doubles, by uniformisation or by implicit steps.

Uniformisation takes Λt cheap steps, or fewer if the chain soon forgets its start. Implicit steps
take factors of the matrix, or of a small part of it if few states matter. Neither "if" is known
beforehand, so the two take turns, with more work allowed each time.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from flint import arb

from symavail import limits
from symavail.algebra.doubles import Array
from symavail.errors import LimitError, PrecisionError
from symavail.solvers.numeric import uniformisation
from symavail.solvers.numeric.adjoint import Adjoint
from symavail.solvers.numeric.implicit import Solution
from symavail.solvers.numeric.problem import (
    Generator,
    Problem,
    Slope,
    Vector,
    dense,
    forms_of,
    slope_of,
    value_of,
)
from symavail.solvers.numeric.uniformisation import Column, digest, rounded

_GLANCE, _TRIAL = 5e7, 2e9  # operations
_FEWEST_STEPS = 100
_SIX_DIGITS, _NINE_DIGITS = 23, 33  # in bits

_Method = Callable[[float], arb]


def jumps(generator: Generator, slots: Sequence[arb], time: arb) -> float:
    """Estimate Λt."""
    rates = np.array([float(value_of(form, slots, arb(0)) * time) for form in generator.forms])
    return float(generator.matrix(np.abs(rates)).sum(axis=1).max())


def column(vector: Vector, size: int, slots: Sequence[arb]) -> Column:
    """Evaluate a vector."""
    numbers = {form: k for k, form in enumerate([(), *filter(None, forms_of(vector))])}
    kinds = dense(vector, size, numbers.__getitem__).astype(np.int32)
    return Column(kinds, [value_of(form, slots, arb(0)) for form in numbers])


def bound(
    problem: Problem, slots: Sequence[arb], reward: Column, time: arb, steps: float, most: float
) -> arb:
    """Return a ball whose radius is the error bound, or refuse past the `most` operations.

    `reward` is Q^order·r, and `steps` is about Λt.
    """
    generator, integral = problem.generator, problem.order < 0
    start = column(problem.start, generator.size, slots)
    task = generator, slots, start, reward, time, integral
    explicit = partial(uniformisation.bound, *task, problem.forward)
    one_step = uniformisation.cost_of_step(generator)
    whole = one_step * (1.25 * steps + 10 * steps**0.5 + 30)

    def turns() -> Iterator[tuple[_Method, float]]:
        # All the states' probabilities share one forward pass.
        for allowed in () if problem.forward and whole < most else (_GLANCE, _TRIAL):
            if whole < 4 * allowed or most < allowed:
                break
            if not generator.derivatives and allowed > _FEWEST_STEPS * one_step:
                yield explicit, allowed
            if best is None and not (generator.derivatives and problem.order > 0):
                yield partial(_implicitly, *task), min(whole, most, allowed * 40)
        if whole < most or not generator.derivatives:
            yield explicit, most

    rates = rounded(value_of(form, slots, arb(0)) for form in generator.underived.forms)
    key = (
        "refused",
        rates.tobytes(),
        float(time),
        integral,
        digest(start.doubles()),
        digest(reward.doubles()),
    )
    refused: set[Hashable] = generator.cached(key, set)
    best: arb | None = None
    for method, allowed in turns():
        if (turn := (method is explicit, allowed)) in refused:
            continue
        try:
            ball = method(allowed)
        except LimitError:
            refused.add(turn)
            continue
        best = ball if best is None or ball.rad() < best.rad() else best
        # What cancels in a derivative does so in uniformisation too.
        enough = 1 if generator.derivatives else _NINE_DIGITS if whole < _TRIAL else _SIX_DIGITS
        if best.rel_accuracy_bits() >= enough:
            break
    if best is None:
        raise LimitError(
            f"at this time, a chain of {generator.underived.size:,} states takes more than the "
            f"limit of {limits.TRANSIENT_OPERATIONS:,} operations: its rates are too far apart for "
            "uniformisation, and implicit steps do not prove its digits; take a shorter time or "
            "the steady state, or merge its fastest transitions away"
        )
    return best


def _implicitly(
    generator: Generator,
    slots: Sequence[arb],
    start: Column,
    reward: Column,
    time: arb,
    integral: bool,
    most: float,
) -> arb:
    base, slope = generator.underived, generator
    tables = [rounded(value_of(form, slots, arb(0)) * time for form in base.forms)]
    while isinstance(slope, Slope):
        tables.append(rounded(slope_of(form, slope.slot) * time for form in base.forms))
        slope = slope.base
    first = start.doubles()[: base.size]

    def solution(last: Array, parts: int) -> Solution:
        return Solution([base.matrix(x) for x in tables[:parts]], first, last, integral, most)

    def solve(last: Array, key: Hashable) -> arb:
        if len(tables) > 2 or not tables[0].all():
            return solution(last, len(tables)).ball
        # The latest solution is kept, for the first derivatives that may be asked for next.
        latest: dict[Hashable, Adjoint] = base.cached("latest", dict)
        if key not in latest:
            latest.clear()
            latest[key] = Adjoint(solution(last, 1))
        if len(tables) == 1:
            return latest[key].solution.ball
        latest[key].solution.most = most
        ball = latest[key].slope(base.matrix(tables[1]))
        return solution(last, 2).ball if ball is None else ball

    def above(level: arb) -> arb:
        column = Column(reward.kinds[-base.size :], [x - level for x in reward.amounts])
        last = column.doubles()
        key = tables[0].tobytes(), integral, digest(first), digest(last)
        value = generator.cached((key, np.array(tables).tobytes()), lambda: solve(last, key))
        value += 0 if generator.derivatives else level * start.total()
        return value * time if integral else value

    # As for an availability, the gap to what is earned at first is often known better.
    level = reward.amounts[reward.kinds[-base.size + np.abs(first).argmax()]]
    enough = _SIX_DIGITS // 2 if generator.derivatives else _NINE_DIGITS
    balls: list[arb] = []
    for x in [level] if level.is_zero() else [level, arb(0)]:
        if not balls or balls[0].rel_accuracy_bits() < enough:
            with suppress(PrecisionError):
                balls.append(above(x))
    if not balls:
        raise LimitError
    return min(balls, key=arb.rad)
