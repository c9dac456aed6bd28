"""Bound α·exp(Qt)·r in doubles, by uniformisation or by implicit steps.

Uniformisation takes Λt cheap steps, or fewer if the chain soon forgets its start. Implicit steps
take factors of the matrix, or of a small part of it if few states matter. Neither "if" is known
beforehand, so the two take turns, with more work allowed each time.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial

import numpy as np
from flint import arb

from symavail import limits
from symavail.algebra.doubles import Array
from symavail.errors import LimitError, PrecisionError
from symavail.solvers.numeric import implicit, uniformisation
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
from symavail.solvers.numeric.uniformisation import Column, rounded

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
    key = "refused", rates.tobytes(), float(time), integral, start.key(), reward.key()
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
        if best.rel_accuracy_bits() >= (_NINE_DIGITS if whole < _TRIAL else _SIX_DIGITS):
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

    def solve(last: Array) -> arb:
        try:
            return implicit.bound([base.matrix(x) for x in tables], first, last, integral, most)
        except PrecisionError:
            raise LimitError from None

    def above(level: arb) -> arb:
        column = Column(reward.kinds[-base.size :], [x - level for x in reward.amounts])
        key = np.array(tables).tobytes(), integral, start.key(), column.key()
        value = generator.cached(key, lambda: solve(column.doubles()))
        value += 0 if generator.derivatives else level * start.total()
        return value * time if integral else value

    # As for an availability, the gap to what is earned at first is often known better.
    level = reward.amounts[reward.kinds[-base.size + np.abs(first).argmax()]]
    near = above(level)
    if level.is_zero() or near.rel_accuracy_bits() >= _NINE_DIGITS:
        return near
    try:
        return min(near, above(arb(0)), key=arb.rad)
    except LimitError:
        return near
