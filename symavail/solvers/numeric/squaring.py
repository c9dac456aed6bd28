"""α·exp(Qt)·r over arrays, for `lambdify`.

exp(Qh) for a short step h is a sum of positive terms, and so is each of its squares. Scaling the
rows back to 1 after each keeps rounding errors from doubling. The binary digits of t/h pick the
squares to apply, so all the times of one chain share them.

Derivatives cancel, and so may the formula around a value. The same steps then run in pairs of
doubles, which have digits enough to let their errors double, and so carry a running bound.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import fmpq

from symavail.algebra.doubles import ROUNDING, Array, Bounded
from symavail.algebra.pairs import Pair
from symavail.solvers.numeric.problem import Form, Problem, Vector

_DOUBLES_AT_ONCE = 2**21
# Squaring so many states costs what one point does in balls or by uniformisation.
_STATES_WORTH_ONE_POINT = 300
_MOST_STATES = 1_500
_TERMS_PAST_THE_FARTHEST_STATE = 17
_TERMS_UNTIL_UNDERFLOW = 150
_PAIRS_AT_ONCE = 2**16
_STATES_WORTH_ONE_POINT_IN_PAIRS = 80
_MOST_STATES_IN_PAIRS = 400
_SHORT = 64  # a step times the norm of Q is at most 1/_SHORT
_TERMS = 18
_REST = 2 * float(_SHORT) ** -(_TERMS + 1) / math.factorial(_TERMS + 1)


def estimate(problem: Problem, time: Bounded, arguments: Sequence[Bounded]) -> Bounded | None:
    """Return doubles with an estimate of their error, or NaN where balls must take over."""
    generator = problem.generator
    if generator.derivatives or problem.order > 0 or generator.size > _MOST_STATES:
        return None
    forms = {*generator.forms, *problem.start.values(), *problem.reward.values()}
    known = {form: _value(form, arguments) for form in forms}
    inputs = [time, *known.values()]
    carried = np.max(np.broadcast_arrays(*(x.error / x.value for x in inputs)), axis=0)
    valid = np.all(
        np.broadcast_arrays(*((x.value > 0) & (x.value < 1e150) for x in inputs)), axis=0
    )
    chains = max(np.size(x.value) for x in known.values())
    if chains * generator.size**3 > valid.size * _STATES_WORTH_ONE_POINT**3:
        return None
    values = {form: np.broadcast_to(x.value, chains) for form, x in known.items()}
    times = np.where(valid, time.value, 0.0).reshape((chains, -1))
    step = max(1, _DOUBLES_AT_ONCE // generator.size**2)
    pieces = [
        _solve(
            problem, {form: x[at : at + step] for form, x in values.items()}, times[at : at + step]
        )
        for at in range(0, chains, step)
    ]
    value, jumps = (np.concatenate(x).reshape(valid.shape) for x in zip(*pieces, strict=True))
    value = np.where(valid & (value > 1e-280), value, np.nan)
    # A value that has decayed to exp(−x) is x times as sensitive to its rates.
    decayed = np.minimum(np.abs(np.log(value)), jumps)
    return Bounded(value, value * (8 * carried + (48 + 2 * decayed) * ROUNDING))


def _value(form: Form, arguments: Sequence[Bounded]) -> Bounded:
    terms = [
        Bounded.from_rational(c) * arguments[k] if k >= 0 else Bounded.from_rational(c)
        for k, c in form
    ]
    return sum(terms[1:], terms[0]) if terms else Bounded(np.float64(0), np.float64(0))


def _solve(problem: Problem, values: dict[Form, Array], times: Array) -> tuple[Array, Array]:
    """Solve a stack of chains, each at its row of times; also return Λt."""
    generator, size = problem.generator, problem.generator.size

    def column(vector: Vector) -> Array:
        result = np.zeros((len(times), size, 1))
        for state, form in vector.items():
            result[:, state, 0] = values[form]
        return result

    matrix = np.zeros((len(times), size, size))
    for i, row in enumerate(generator.rows):
        for j, kind in row.items():
            matrix[:, i, j] = values[generator.forms[kind]]
    exits = matrix.sum(axis=2)
    # A power of two, so that Λt is exact.
    fastest = np.ldexp(1.0, np.frexp(exits.max(axis=1))[1] + 1)[:, None, None]
    matrix /= fastest
    matrix[:, range(size), range(size)] = 1 - exits / fastest[:, 0]
    jumps = times[:, None, :] * fastest
    whole, part = np.divmod(np.nan_to_num(jumps, posinf=0), 1)
    reward = column(problem.reward)
    integral = problem.order < 0
    first, gain = (0 * reward, reward / fastest) if integral else (reward, 0 * reward)
    result = _short(matrix, first, gain, part)
    if whole.any():
        power = _short(matrix, np.broadcast_to(np.eye(size), matrix.shape), 0.0, 1.0)
        gained = _short(matrix, first, gain, 1.0) if integral else gain
    while whole.any():
        power /= power.sum(axis=2, keepdims=True)
        whole, digit = np.divmod(whole, 2)
        result = np.where(digit, power @ result + gained, result)
        power, gained = power @ power, gained + power @ gained
    return (column(problem.start) * result).sum(axis=1), jumps[:, 0]


def _short(matrix: Array, first: Array, gain: Any, jumps: Any) -> Array:
    """Return e⁻ˣ·Σ xᵏ/k!·u_k for x ≤ 1, where u_0 is `first` and u_k = P·u_(k−1) + `gain`."""
    terms = min(matrix.shape[1] + _TERMS_PAST_THE_FARTHEST_STATE, _TERMS_UNTIL_UNDERFLOW)
    weight = np.exp(-jumps)
    total = weight * first
    for k in range(1, terms + 1):
        first, weight = matrix @ first + gain, weight * jumps / k
        total = total + weight * first
    result: Array = total
    return result


def estimate_in_pairs(problem: Problem, time: Pair, arguments: Sequence[Pair]) -> Pair | None:
    """Return pairs of doubles with a bound on their error, for derivatives too."""
    size = problem.generator.size
    chains = max((np.size(x.high) for x in arguments), default=1)
    points = max(chains, np.size(time.high))
    is_slow = chains * size**3 > points * _STATES_WORTH_ONE_POINT_IN_PAIRS**3
    if is_slow or size > _MOST_STATES_IN_PAIRS:
        return None
    times = time.map(lambda x: np.broadcast_to(x, points).reshape(chains, 1, -1))
    columns = [x.map(lambda y: np.broadcast_to(y, chains)) for x in arguments]
    result, step = Pair.exactly(np.zeros(times.high.shape)), max(1, _PAIRS_AT_ONCE // size**2)
    for at in (slice(first, first + step) for first in range(0, chains, step)):
        result[at] = _solve_in_pairs(problem, [x[at] for x in columns], times[at])
    return result.map(np.ravel)


def _solve_in_pairs(problem: Problem, arguments: list[Pair], times: Pair) -> Pair:
    """Solve a stack of chains, each at its row of times."""
    matrix, start, reward = _matrices(problem, arguments, len(times.high))
    fastest = _SHORT * _power_above(np.abs(matrix.high).sum(axis=2, keepdims=True))
    matrix, jumps = matrix.map(lambda x: x / fastest), times.map(lambda x: x * fastest)
    if problem.order < 0:  # The last state stays at a constant, and feeds the others.
        level = _SHORT * _power_above(np.abs(reward.high))
        matrix = matrix.map(lambda x: x / 2)
        matrix[:, :, -1:] = reward.map(lambda x: x / (2 * level))
        jumps, reward = jumps.map(lambda x: x * 2), reward.map(np.zeros_like)
        reward[:, -1:] = Pair.exactly(level / fastest)
    is_valid = (jumps.high >= 0) & (jumps.high < 2.0**52)
    whole = np.floor(np.where(is_valid, jumps.high, 0))
    part, counts = jumps - Pair.exactly(whole), whole.astype(np.int64)
    terms = [reward]
    for k in range(1, _TERMS + 1):
        terms.append(matrix @ terms[-1] * Pair.from_rational(fmpq(1, k)))
    result = terms.pop()
    while terms:
        result = result * part + terms.pop()
    result.error += _REST * np.abs(part.high) ** _TERMS * _power_above(np.abs(reward.high))
    power = _short_in_pairs(matrix) if counts.any() else matrix
    while counts.any():
        odd = counts[:, 0] & 1 == 1
        at = (..., odd[0]) if len(odd) == 1 else odd[:, 0]
        result[at] = (power if len(odd) == 1 else power[at]) @ result[at]
        counts >>= 1
        power = power @ power if counts.any() else power
    result = start @ result
    result.error[~is_valid] = np.nan
    return result


def _matrices(problem: Problem, arguments: list[Pair], chains: int) -> tuple[Pair, Pair, Pair]:
    """Return Q, α and Q^order·r, with a spare state for an integral."""
    generator = problem.generator
    size = generator.size + (problem.order < 0)
    one = Pair.exactly(np.ones(chains))

    def value(form: Form, coupling: Pair = one) -> Pair:
        slots = [*arguments, coupling, one]
        return sum((slots[k] * Pair.from_rational(c) for k, c in form), one.map(np.zeros_like))

    # The arcs of a derivative are made about as fast as the others, and scaled back in α.
    sizes = np.abs([one.high * 0, *(value(x).high for x in generator.underived.forms)])
    coupling = _power_above(sizes.T[:, :, None]).ravel() / 16
    rates = [value(form, Pair.exactly(coupling)) for form in generator.forms]
    matrix, start, reward = (
        Pair.exactly(np.zeros((chains, *shape))) for shape in ((size, size), (1, size), (size, 1))
    )
    for i, row in enumerate(generator.rows):
        for j, kind in row.items():
            matrix[:, i, j] = rates[kind]
    matrix[:, range(size), range(size)] = -(matrix @ Pair.exactly(reward.high + 1))[:, :, 0]
    for state, form in problem.start.items():
        start[:, 0, state] = value(form).map(lambda x: x / coupling**generator.derivatives)
    for state, form in problem.reward.items():
        reward[:, state, 0] = value(form)
    for _ in range(problem.order):
        reward = matrix @ reward
    return matrix, start, reward


def _power_above(sizes: Array) -> Array:
    """Return a power of two above all entries of each matrix of a stack."""
    result: Array = np.ldexp(1.0, np.frexp(sizes.max(axis=(1, 2), keepdims=True))[1])
    return result


def _short_in_pairs(matrix: Pair) -> Pair:
    """Return the Taylor sum of exp(matrix), by Horner's rule in its fourth power."""
    powers = [Pair.exactly(np.eye(matrix.high.shape[1])), matrix]
    for _ in range(3):
        powers.append(powers[-1] @ matrix)
    total = matrix.map(np.zeros_like)
    for k in reversed(range(_TERMS + 1)):
        total = total + powers[k % 4] * Pair.from_rational(fmpq(1, math.factorial(k)))
        if k and k % 4 == 0:
            total = total @ powers[4]
    total.error += _REST
    return total
