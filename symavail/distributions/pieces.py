"""Survival functions and densities as sums of pieces, weight·tᵃ·Π factors.

Pieces multiply, as the survival functions of racing timers do. Each one integrates in closed form
or by `algebra.time_integrals`, which also names the factors.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from math import factorial
from typing import Final, NamedTuple

import sympy

from symavail.algebra.circuit import (
    CONSTANT,
    ONE,
    ZERO,
    Node,
    apply,
    constant,
    power,
    product,
    total,
)
from symavail.algebra.time_integrals import (
    BELL,
    DECAY,
    GAMMA_TAIL,
    NORMAL_TAIL,
    POWER,
    STEP,
    time_integral,
)
from symavail.algebra.translation import to_circuit
from symavail.algebra.zeros import is_zero
from symavail.errors import InputError

Factor = tuple[int, Node, Node]
ONSET: Final = -1  # A further kind of factor: 0 before x, and 1 from there on. Power tails have it.
_ROOT_OF_TWO_PI = to_circuit(sympy.sqrt(2 * sympy.pi))


class Piece(NamedTuple):
    """weight·t^power·Π factors. It has at most one step, and one decay of the shape 1."""

    weight: Node
    power: Node
    factors: tuple[Factor, ...]

    def times(self, other: Piece) -> Piece:
        """Multiply."""
        factors = list(self.factors)
        for kind, x, y in other.factors:
            is_joined = kind == STEP or (kind == DECAY and y is ONE)
            own = next((f for f in factors if is_joined and f[0] == kind and f[2] is y), None)
            if own is not None:
                factors.remove(own)
                x = apply(sympy.Min, own[1], x) if kind == STEP else own[1] + x
            factors.append((kind, x, y))
        return Piece(self.weight * other.weight, self.power + other.power, tuple(factors))

    @property
    def arguments(self) -> list[Node]:
        """The arguments of its `time_integral`, which leaves the weight out."""
        if any(kind == ONSET for kind, _, _ in self.factors):
            raise InputError(
                "a timer with a power tail, such as Pareto's, must run alone, in a few states with "
                "no cycle through more than two; use simulate()"
            )
        return [self.power, ZERO, *(z for k, x, y in self.factors for z in (constant(k), x, y))]

    def area(self) -> Node:
        """Integrate over all positive times."""
        end = next((x for kind, x, _ in self.factors if kind == STEP), None)
        powers = [(x, y) for kind, x, y in self.factors if kind == POWER]
        others, order = [x for x in self.factors if x[0] not in (STEP, POWER)], self.power + ONE
        if end is not None and not others and not powers:
            return self.weight * power(end, order) / order
        if len(others) == 1 and others[0][0] == DECAY:
            _, rate, shape = others[0]
            scale = product(power(x / rate, y) for x, y in powers if not is_zero(x - rate))
            argument = total([order, *(y for _, y in powers)]) / shape
            reach = None if end is None else power(rate * end, shape)
            return self.weight * scale * _gamma(argument, reach) / (shape * power(rate, order))
        if [kind for kind, _, _ in self.factors] == [ONSET, DECAY] and others[1][2] is ONE:
            (_, start, _), (_, rate, _) = others
            return self.weight * apply(sympy.uppergamma, order, rate * start) / power(rate, order)
        if len(others) == 1 and others[0][0] == BELL and not powers:
            _, mu, sigma = others[0]
            whole = apply(sympy.exp, order * mu + (order * sigma) ** 2 / constant(2))
            if end is not None:
                score = (mu - apply(sympy.log, end)) / sigma + order * sigma
                whole *= apply(sympy.erfc, score / apply(sympy.sqrt, constant(2))) / constant(2)
            return self.weight * sigma * _ROOT_OF_TWO_PI * whole
        return self.weight * apply(time_integral, *self.arguments)


def product_of(sums: Iterable[Sequence[Piece]]) -> list[Piece]:
    """Multiply sums of pieces out."""
    result = [Piece(ONE, ZERO, ())]
    for pieces in sums:
        result = [first.times(second) for first in result for second in pieces]
    return result


def density_of(survival: Iterable[Piece]) -> Iterator[Piece]:
    """Differentiate a survival function that has no jumps, and change the sign."""
    for weight, exponent, factors in survival:
        if exponent is not ZERO:
            yield Piece(-weight * exponent, exponent - ONE, factors)
        for index, (kind, x, y) in enumerate(factors):
            rest = Piece(weight, exponent, factors[:index] + factors[index + 1 :])
            if kind == DECAY and y is ONE:
                yield rest.times(Piece(x, ZERO, (factors[index],)))
            elif kind == DECAY:
                yield rest.times(Piece(y, -ONE, (factors[index], (POWER, x, y))))
            elif kind == GAMMA_TAIL:
                scale = ONE / apply(sympy.gamma, y)
                yield rest.times(Piece(scale, -ONE, ((DECAY, x, ONE), (POWER, x, y))))
            elif kind == NORMAL_TAIL:
                yield rest.times(Piece(ONE / (y * _ROOT_OF_TWO_PI), -ONE, ((BELL, x, y),)))


def _gamma(argument: Node, x: Node | None) -> Node:
    """Return the gamma function or, up to x, the incomplete one."""
    argument = ONE if is_zero(argument - ONE) else argument
    if x is None:
        return apply(sympy.gamma, argument)
    if argument.op == CONSTANT and argument.data.q == 1 and argument.data > 0:
        count = int(argument.data.p)
        terms = total(x**k / constant(factorial(k)) for k in range(count))
        return constant(factorial(count - 1)) * (ONE - apply(sympy.exp, -x) * terms)
    return apply(sympy.lowergamma, argument, x)
