"""What the model tells of its parameters: their order, their kinds, and ordinary values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import sympy
from flint import fmpq

from symavail.algebra.balls import enclose
from symavail.algebra.circuit import (
    ADD,
    CONSTANT,
    DEFERRED,
    GUARD,
    MUL,
    SUB,
    VARIABLE,
    Node,
    postorder,
)
from symavail.algebra.gradient import gradient
from symavail.algebra.numbers import to_fmpq
from symavail.algebra.program import Program
from symavail.algebra.recipes import build
from symavail.algebra.settings import precision
from symavail.algebra.translation import to_circuit
from symavail.formula.hazards import is_time
from symavail.formula.simplify.reading import Reader
from symavail.formula.sizes import sizes_in
from symavail.formula.values import Numbers

_OPERATIONS_OF_A_RATE, _DIFFERENCES, _BITS, _SPREAD = 20, 100, 2_000, 6


class Parameters:
    """The parameters under a node, in the `order` in which the model uses them, with a time last.

    That order does not depend on how they are spelt. A parameter is `pure` if it has no unit, as
    the c of 1 − c and the n of n − 1 have none.
    """

    def __init__(self, root: Node, symbols: Sequence[sympy.Symbol]) -> None:
        self._root, self._nodes = root, postorder([root])
        self._guards = [node for node in self._nodes if node.op == GUARD]
        used = dict.fromkeys([*symbols, *(x.data for x in self._nodes if x.op == VARIABLE)])
        places = _places(self._guards)
        self.sizes = sizes_in(root)
        places |= {x: [-1] for x in self.sizes}
        self.order = sorted(used, key=lambda symbol: places.get(symbol, [len(self._guards)]))
        typed = dict.fromkeys(x.data.expression for x in self._guards)
        parts = (x for whole in typed if whole is not None for x in sympy.preorder_traversal(whole))
        self._differences = [x for x in dict.fromkeys(parts) if _is_difference(x)][:_DIFFERENCES]
        beside_numbers = {x for y in self._differences if y.as_coeff_Add()[0] for x in y.args}
        self.pure = {
            x
            for x in used
            if x.is_integer or x in beside_numbers or (beside_numbers and -x in beside_numbers)
        }
        self.typical = _typical_values(self.order, self._differences)

    @property
    def counts(self) -> list[sympy.Symbol]:
        """Those that count something."""
        return [x for x in self.order if x in self.pure and self.typical[x] > 1]

    def point(self, program: Program, spread: fmpq | int = 1) -> dict[sympy.Symbol, fmpq]:
        """Return the typical values as exact numbers, with each rate `spread` times the last."""
        steps = {x: 1 if x.is_integer else 2**20 for x in program.symbols}
        point = {x: fmpq(round(self.typical.get(x, 0.5) * n), n) for x, n in steps.items()}
        rates = [x for x in self.order[:_SPREAD] if x in point and x not in self.pure]
        return point | {
            x: point[x] * fmpq(spread) ** (k - len(rates) + 1) for k, x in enumerate(rates)
        }

    def harmful(self, values: Numbers) -> list[sympy.Symbol]:
        """List the times and rates with which the formula grows, at values over typical ones."""
        slopes = gradient(build([self._root])[0])
        symbols = [x for x in self.order if x in slopes and x not in self.pure]
        program = Program([slopes[x] for x in symbols])
        known = {x: to_fmpq(value) for x, value in values.items() if value.is_Rational}
        for bits in (_BITS // 10, _BITS):  # A solver in balls is slow at many bits.
            with precision(bits):
                balls = enclose(program, self.point(program) | known)
            if all(ball > 0 or ball <= 0 for ball in balls):
                break
        return [x for x, ball in zip(symbols, balls, strict=True) if ball > 0]

    def enter(self, reader: Reader) -> None:
        """Make the parameters' terms, and then those that the user wrote, before any others."""
        algebra = reader.algebra
        for symbol in self.order:
            algebra.parameter(symbol, self.typical[symbol], symbol in self.pure)
        for node in self._nodes:
            if node.op in (ADD, SUB) and all(map(_is_monomial, node.args)):
                left, right = map(reader.read, node.args)
                algebra.sum([left, -right if node.op == SUB else right], keeps_sign=True)
        for difference in self._differences:
            algebra.keep_as_typed(reader.read(to_circuit(difference)))
        for guard in self._guards:
            if not is_time(guard) and _is_plain_rate(guard):
                for base, exponent in (x for y in reader.read(guard).summands for x in y.powers):
                    reader.meanings.exponents.setdefault(base, exponent)


def _places(guards: Sequence[Node]) -> dict[sympy.Symbol, list[int]]:
    """List, for each parameter, the rates that it is in."""
    places: defaultdict[sympy.Symbol, list[int]] = defaultdict(list)
    seen: set[Node] = set()
    for index, guard in enumerate(guards):
        inside = postorder(guard.args, lambda x: x.op in (GUARD, DEFERRED) or x in seen)
        seen.update(x for x in inside if x.args)
        for symbol in (x.data for x in inside if x.op == VARIABLE):
            places[symbol].append(index + len(guards) * is_time(guard))
    return places


def _is_difference(part: sympy.Basic) -> bool:
    return bool(
        part.is_Add and any(x.as_coeff_Mul()[0] < 0 for x in part.args) and part.is_polynomial()
    )


def _is_monomial(node: Node) -> bool:
    return all(x.op in (VARIABLE, CONSTANT) for x in (node.args if node.op == MUL else [node]))


def _is_plain_rate(guard: Node) -> bool:
    waiting, count = [guard], 0
    while waiting and (count := count + 1) <= _OPERATIONS_OF_A_RATE:
        if (node := waiting.pop()).op == DEFERRED:
            return False
        waiting += node.args
    return not waiting


def _typical_values(
    symbols: Sequence[sympy.Symbol], differences: Sequence[sympy.Expr]
) -> dict[sympy.Symbol, float]:
    """Choose unlike values, at which what the user wrote as a difference is positive."""
    values = {
        x: (0.25 + 0.2 * (0.618034 * k % 1)) * (40 if x.is_integer else 1)
        for k, x in enumerate(symbols)
    }
    for difference in (x for x in differences if x.free_symbols <= values.keys()):
        gains = [x for x in difference.args if x.as_coeff_Mul()[0] > 0]
        growing = set().union(*(x.free_symbols for x in gains))
        for _ in range(8):
            if difference.xreplace(values) > 0:
                break
            for symbol in growing or difference.free_symbols:
                values[symbol] *= 12 if growing else 0.3
    return values
