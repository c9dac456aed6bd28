"""All first derivatives of an implicit solution, for the price of one more.

The derivative of α·exp(Q)·r is ∫ p(1 − s)·∂Q·v(s) ds, with p(s) = α·exp(Qs) and v(s) = exp(Qs)·r.
Both are known as polynomials in pieces, whose products integrate exactly. The error has three
parts: v's residuals weighted by a bound on ∂p; p's residuals, carried by exp(Qs) to ∂Q·v; and
rounding.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat

from symavail.algebra.doubles import ROUNDING, Array
from symavail.algebra.settings import precision
from symavail.caching import cached_property
from symavail.solvers.numeric.implicit import Occupancy, Solution, march
from symavail.solvers.numeric.krylov import TERMS, UNDERFLOW, Step, Transposed

# Past so many jumps, the rounding of the forward equations leaves too few digits.
_MOST_JUMPS = 1e6
_ENOUGH_BITS = 30
_BITS = 200
_SIZE = TERMS + 1  # of a polynomial's integral
_HALVES = 1 / (4 * np.arange(TERMS) + 2)
_INTEGRAL = np.eye(_SIZE, TERMS, -1) * _HALVES - np.eye(_SIZE, TERMS, 1) * _HALVES
_INTEGRAL[0, 0] = 1 / 2


class _Weights(NamedTuple):
    """What p amounts to over one step of v."""

    moments: Array  # its integrals against Legendre's polynomials
    mass: Array  # a bound on the integral of its size
    error: Array  # what the largest size of ∂Q·v is multiplied by to bound an error


class Adjoint:
    """The derivatives of a solution whose rates are all positive."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution

    def slope(self, slopes: Any) -> arb | None:
        """Enclose the derivative along ∂Q, unless solving for it alone would do better."""
        solution = self.solution
        if not solution.depends_on(slopes):
            return arb(0)
        if not solution.steps or solution.occupancy.jumps() > _MOST_JUMPS:
            return None
        plain, integral = solution.occupancy, solution.integral
        part = solution.part([slopes], plain.part.system.size)
        terms, own, shared = [], 0.0, 0.0
        with np.errstate(all="ignore"):
            occupancy = Occupancy(part, plain.rate, plain.factors)
            for (now, step), weights in zip(solution.steps, self._weights, strict=True):
                flows, slack = np.stack(
                    [part.system.differences[1](x) for x in step.coefficients[:, 0]], axis=1
                )
                slack = slack.sum(axis=0) + UNDERFLOW
                terms.append(math.fsum((weights.moments * flows).sum(axis=0)))
                own += weights.error @ (np.abs(flows).sum(axis=0) + slack) + weights.mass @ slack
                rounding = part.system.couplings[0] @ step.rounding[0]
                shared += plain.during(now, step.length, integral)[0] @ rounding
                shared += occupancy.errors(now, step, integral)[0].sum()
        ball = occupancy.ball(math.fsum(terms), own + shared)
        is_limit = ball.rad() < 8 * shared * arb(-plain.tilt).exp()
        return ball if is_limit or ball.rel_accuracy_bits() >= _ENOUGH_BITS else None

    @cached_property
    def _weights(self) -> list[_Weights]:
        solution, occupancy = self.solution, self.solution.occupancy
        part, size = occupancy.part, occupancy.part.system.size
        found = [
            _Weights(np.zeros((TERMS, size)), np.zeros(size), np.zeros(size))
            for _ in solution.steps
        ]
        worth = part.system.solve(occupancy.factors, np.abs(part.reward)) + UNDERFLOW
        steps = march(
            Transposed(part.system), part.start, occupancy, lambda *_: worth, solution.most
        )
        area, drift = np.zeros(size), np.zeros(size)
        for now, step in steps:
            terms, rounding = np.eye(_SIZE, TERMS) @ step.coefficients[:, 0], step.rounding[0]
            if solution.integral:
                gross = np.abs(area) + step.length * np.abs(terms).sum(axis=0)
                rounding = drift = drift + step.length * rounding + 8 * ROUNDING * gross
                terms = step.length * _INTEGRAL @ terms[:TERMS]
                terms[0] += area
                area = area + step.length * step.coefficients[0, 0]
            sizes = np.abs(terms).sum(axis=0)
            rounding = rounding + (2 * _SIZE + 8) * ROUNDING * sizes
            jump, residual = (
                occupancy.next_power(x)[0] for x in (step.jump, step.largest_residual)
            )
            for (then, other), (moments, mass, error) in zip(solution.steps, found, strict=True):
                first, last = max(then, 1 - now - step.length), min(then + other.length, 1 - now)
                if first < last:
                    moments += _overlap(first, last, then, other, now, step) @ terms
                    mass += (last - first) * sizes
                    error += (last - first) * rounding + ROUNDING * np.abs(moments).max(axis=0)
                if (gap := 1 - now - then) > 0:
                    near, far = self._reach(gap, step.length, other.length)
                    error += math.exp(occupancy.growth * gap) * (near * jump + far * residual)
        return found

    def _reach(self, gap: float, forward: float, backward: float) -> tuple[float, float]:
        """Bound, in units of (γ − Q)⁻¹, what carries a jump and a residual to a step of v.

        The two steps have these lengths, and start a `gap` apart.
        """
        if self.solution.integral:
            return backward, backward
        peak = self.solution.occupancy.peak
        return (
            min(1, backward * peak(gap - backward)),
            min(1, backward / forward, backward * peak(gap - backward - forward)),
        )


def _overlap(first: float, last: float, then: float, other: Step, now: float, step: Step) -> Array:
    """Integrate, by Gauss's rule, the products of a backward and a forward step's polynomials."""
    with precision(_BITS):
        length = arb(last) - first
        times = [first + length * (1 + root) / 2 for root, _ in _gauss()]
        left = _legendre([(x - then) / other.length for x in times], TERMS)
        right = _legendre([(1 - x - now) / step.length for x in times], _SIZE)
        weighted = [[x * w for x, (_, w) in zip(row, _gauss(), strict=True)] for row in left]
        products = arb_mat(weighted) * arb_mat(right).transpose() * (length / 2)
        return np.array(list(map(float, products.entries()))).reshape(TERMS, _SIZE)


def _legendre(points: list[arb], count: int) -> list[list[arb]]:
    """Return the first polynomials on [0, 1] at some points, a row for each."""
    rows = [[arb(1)] * len(points), [2 * x - 1 for x in points]]
    for k in range(2, count):
        earlier = zip(rows[1], rows[-1], rows[-2], strict=True)
        rows.append([((2 * k - 1) * x * a - (k - 1) * b) / k for x, a, b in earlier])
    return rows


@cache
def _gauss() -> list[Any]:
    with precision(_BITS):
        return [arb.legendre_p_root(_SIZE, k, weight=True) for k in range(_SIZE)]
