"""Partial derivatives, right also at values where a rate vanishes.

At such a value, as at a coverage of c = 1, the chain loses a transition but the derivative with
respect to c still depends on it. So c stays symbolic while the chain is solved.
"""

from collections.abc import Sequence

import sympy

from symavail.algebra import laurent
from symavail.algebra.circuit import ONE, VARIABLE, ZERO, Node, symbols_in, variable
from symavail.algebra.fingerprint import is_zero
from symavail.algebra.gradient import gradient
from symavail.algebra.recipes import built
from symavail.errors import UndefinedError
from symavail.formula.expansion import Differentiation
from symavail.formula.guards import guards_in, substitute


def derivative(body: Node, symbol: sympy.Symbol) -> Node:
    """Make the derivative of `body`; nothing is computed yet."""
    symbols = list(dict.fromkeys([symbol, *symbols_in([body])]))
    return _Derivative(body, symbols).of(body, *map(variable, symbols))


class _Derivative(Differentiation):
    """The arguments are the body, then what stands for each of `symbols`; the first varies."""

    def __init__(self, body: Node, symbols: list[sympy.Symbol]) -> None:
        self._body = body
        self._symbols = symbols

    def plain_variable(self, args: Sequence[Node]) -> sympy.Symbol | None:
        _, varied, *others = args
        if varied.op == VARIABLE and varied.data not in symbols_in(others):
            return varied.data
        return None

    def build(self, args: Sequence[Node]) -> Node:
        if (symbol := self.plain_variable(args)) is not None:
            return gradient(args[0]).get(symbol, ZERO)
        value, varied, *others = args
        free = sympy.Dummy(real=True)
        [body] = substitute(
            [self._body], dict(zip(self._symbols, [variable(free), *others], strict=True))
        )
        [circuit] = built([body])
        if ZERO in substitute(guards_in([body]), {free: varied}):
            return self._at_a_boundary(circuit, free, varied, value)
        return substitute([gradient(circuit).get(free, ZERO)], {free: varied})[0]

    def _at_a_boundary(self, circuit: Node, free: sympy.Symbol, start: Node, value: Node) -> Node:
        """Take the derivative as a limit, since the circuit may be 0/0 at the value itself."""
        try:
            series = laurent.expand(circuit, {free: (start, ONE)}, end=2)
            if series.order >= 0 and is_zero(series[0] - value):
                return series[1]
        except laurent.NoPowerSeriesError:
            pass
        raise UndefinedError(
            f"there is no derivative with respect to {self._symbols[0].name!r} at this value: "
            "a rate vanishes there, and the measure jumps or is not smooth"
        )
