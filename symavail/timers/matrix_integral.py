"""∫ α·exp(Qt)·r·w(t) dt for a small chain and a density w, with proven digits.

Newton's interpolation of exp(xt) at approximate eigenvalues x₀, x₁, … of Q gives

    exp(Qt)·r = Σₖ exp(·t)[x₀ … xₖ]·Π_{i<k} (Q − xᵢ)·r + remainder,

so one scalar quadrature for each eigenvalue serves all the entries. The remainder is the vector
Π (Q − xᵢ)·r, which is nearly zero, convolved with exp(Qt) and with each exp(xᵢt). As exp(Qt) is
bounded, so is the remainder, however rough the eigenvalues are.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import factorial
from typing import Any

import sympy
from flint import acb, acb_mat, arb, ctx

from symavail.algebra.balls import BallFunction
from symavail.algebra.time_integrals import Factor, enclose_integral, factors_in, slope
from symavail.solvers.graph import components
from symavail.solvers.numeric.functions import mean_at_time
from symavail.solvers.numeric.problem import Generator, Problem, value_of, values_of


class mean_over_time(BallFunction):
    """Of ``(problem, n, x₁ … xₙ, ...)``: `mean_at_time` times a `time_integral`'s integrand."""

    no_closed_form = (
        "a timer with a density runs in a cycle of more than two states, "
        "where the eigenvalues have no formula"
    )

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Differentiate by a rate, or by an argument of the density."""
        problem, count, *rest = self.args
        if argindex - 3 < count:
            return sympy.Add(*(self.func(x, count, *rest) for x in problem.slopes(argindex - 3)))
        rates = rest[:count]
        make = partial(self.func, problem, count, *rates)
        index = argindex - 3 - int(count)
        found = slope(make, lambda t: mean_at_time(problem, t, *rates), rest[count:], index)
        return super().fdiff(argindex) if found is None else found

    @staticmethod
    def enclose(*arguments: Any) -> arb:
        """Enclose the value."""
        problem: Problem = arguments[0]
        count = int(arguments[1].mid().fmpz())
        slots = [*arguments[2 : 2 + count], arb(1), arb(1)]
        power, logs, *rest = arguments[2 + count :]
        integral = partial(_integral, power, int(logs.mid().fmpz()), factors_in(rest))
        generator, size = problem.generator, problem.generator.size
        matrix = _matrix(generator, slots)
        nodes = _eigenvalues(generator.underived, slots) * (size // generator.underived.size)
        nodes.sort(key=lambda x: (float(x.real), float(x.imag)))
        # The integral of exp(xu) up to t is a divided difference at the further node 0.
        shift = int(problem.order < 0)
        weights = _divided_differences([acb(0)] * shift + nodes, integral)[shift:]
        start, reward = (values_of(x, slots, arb(0)) for x in (problem.start, problem.reward))
        row = acb_mat([[start.get(i, 0) for i in range(size)]])
        column, value = acb_mat([[reward.get(i, 0)] for i in range(size)]), acb(0)
        for node, weight in zip(nodes, weights, strict=True):
            value += weight * (row * column)[0, 0]
            column = matrix * column - node * column
        left = max(abs(x).upper() for x in column.entries()) * sum(map(abs, start.values()), arb(0))
        for node in nodes:
            left /= 1 if node == 0 else -node.real
        # One node need not be integrated over, and exp(Qt) of d derivatives grows as (‖Q‖·t)ᵈ.
        order = shift + sum(node == 0 for node in nodes)
        norm = max(sum(map(abs, line), arb(0)).upper() for line in matrix.tolist())
        growth = sum(
            norm**d * _size(power + order + d, logs, rest) for d in range(generator.derivatives + 1)
        )
        return value.real + arb(0, (left * growth).upper())


def _integral(power: arb, logs: int, factors: Sequence[Factor], x: acb, order: int) -> acb:
    """Return a derivative of ∫ exp(xt)·w(t) dt by x."""
    if x.imag < 0:
        return _integral(power, logs, factors, x.conjugate(), order).conjugate()
    return enclose_integral(power + order, logs, factors, -x)


def _size(power: arb, logs: arb, rest: Sequence[arb]) -> arb:
    """Bound ∫ t^power·|w(t)| dt, where only an odd power of log t can change the sign."""
    count = int(logs.mid().fmpz())
    evens = {count - count % 2, count + count % 2}
    return sum((abs(enclose_integral(power, n, factors_in(rest))) for n in evens), arb(0))


def _matrix(generator: Generator, slots: Sequence[arb]) -> acb_mat:
    rates = [value_of(form, slots, arb(0)) for form in generator.forms]
    matrix = acb_mat(generator.size, generator.size)
    for i, row in enumerate(generator.rows):
        for j, kind in row.items():
            matrix[i, j] += rates[kind]
            matrix[i, i] -= rates[kind]
    return matrix


def _eigenvalues(generator: Generator, slots: Sequence[arb]) -> list[acb]:
    """Approximate the eigenvalues. Each is zero or has a negative real part; near ones are one."""

    def find() -> list[acb]:
        matrix, found = _matrix(generator, slots), []
        for block in components(dict(enumerate(generator.rows))):
            found += acb_mat([[matrix[i, j] for j in block] for i in block]).eig(algorithm="approx")
        near = arb(2) ** -(ctx.prec // 4)
        tiny = max(abs(x).upper() for x in found) * arb(2) ** -(3 * ctx.prec // 4)
        clusters: list[list[acb]] = []
        for x in found:
            x = x if x.real < -tiny else acb(0)
            own = next((c for c in clusters if abs(c[0] - x).mid() <= (near * abs(x)).mid()), None)
            clusters.append([x]) if own is None else own.append(x)
        nodes: list[acb] = []
        for cluster in clusters:
            x = (sum(cluster, acb(0)) / len(cluster)).mid()
            x = acb(x.real) if abs(x.imag) <= near * abs(x) else x
            mirror = next((y for y in nodes if abs(y.conjugate() - x) < near * abs(x)), None)
            nodes += [mirror.conjugate() if mirror is not None and x.imag != 0 else x] * len(
                cluster
            )
        return nodes

    rates = tuple(value_of(form, slots, arb(0)).mid().man_exp() for form in generator.forms)
    return list(generator.cached(("eigenvalues", ctx.prec, rates), find))


def _divided_differences(nodes: Sequence[acb], function: Any) -> list[acb]:
    """Return f[x₀], f[x₀, x₁] and so on, from the Taylor series of f at each distinct node."""
    distinct: list[acb] = []
    for node in nodes:
        distinct += [] if any(node == x for x in distinct) else [node]
    counts = [0] * len(distinct)
    known: dict[tuple[int, ...], acb] = {}

    def difference(counts: tuple[int, ...]) -> acb:
        if counts not in known:
            first, *others = (k for k, n in enumerate(counts) if n)
            if not others:
                order = counts[first] - 1
                known[counts] = function(distinct[first], order) / factorial(order)
            else:
                last = others[-1]
                low, high = (
                    difference(tuple(n - (k == gone) for k, n in enumerate(counts)))
                    for gone in (last, first)
                )
                known[counts] = (high - low) / (distinct[last] - distinct[first])
        return known[counts]

    found = []
    for node in nodes:
        counts[next(k for k, x in enumerate(distinct) if x == node)] += 1
        found.append(difference(tuple(counts)))
    return found
