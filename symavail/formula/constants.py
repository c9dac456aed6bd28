"""The exact value and the proven digits of circuits, at values where no rate vanishes."""

from collections.abc import Mapping, Sequence

import sympy
from flint import arb, fmpq

from symavail.algebra.balls import enclose, precision
from symavail.algebra.circuit import VARIABLE, Node, constant, rebuild, rewrite
from symavail.algebra.numbers import to_fmpq, to_rational
from symavail.algebra.program import Program
from symavail.algebra.translation import to_circuit
from symavail.errors import PrecisionError, UndefinedError, shorten
from symavail.formula.digits import Digits, infinite, prove
from symavail.formula.expansion import closed_form

Rationals = Mapping[sympy.Symbol, fmpq]

# A ball never proves that a value is exactly 0 or 1, so past some width exact arithmetic is next.
_EXTRA_BITS_BEFORE_EXACT = 12_000
_EXTRA_BITS_AT_MOST = 250_000


def exact_value(root: Node, values: Rationals) -> sympy.Expr:
    """Return the value of a circuit as an exact SymPy number."""
    program = Program([root])
    if not program.calls:
        try:
            return to_rational(program.run(values, fmpq)[0])
        except ZeroDivisionError:
            raise UndefinedError("the formula has no value here: it divides by zero") from None

    def rule(node: Node, args: tuple[Node, ...]) -> Node:
        return constant(values[node.data]) if node.op == VARIABLE else rebuild(node, args)

    return closed_form(rewrite([root], rule)[0])


def proven_digits(
    roots: Sequence[Node], values: Rationals, digits: int, program: Program | None = None
) -> list[Digits]:
    """Return `digits` correct digits of each circuit. `program` saves compiling them again."""
    proven = _refine(program or Program(roots), values, digits, _EXTRA_BITS_BEFORE_EXACT)
    return [
        _from_exact(exact_value(root, values), digits) if result is None else result
        for root, result in zip(roots, proven, strict=True)
    ]


def _starting_bits(digits: int) -> int:
    return digits * 10 // 3 + 150


def _refine(program: Program, values: Rationals, digits: int, extra: int) -> list[Digits | None]:
    """Raise the working precision until the balls prove the digits, or `extra` bits do not."""
    bits = _starting_bits(digits)
    most = 4 * bits + extra
    proven: dict[int, Digits] = {}
    while True:
        with precision(bits):
            balls = enclose(program, values)
            for index, ball in enumerate(balls):
                if index not in proven and (result := prove(ball, digits)) is not None:
                    proven[index] = result
        bits *= 4
        if len(proven) == len(balls) or bits > most:
            return [proven.get(index) for index in range(len(balls))]


def _from_exact(value: sympy.Expr, digits: int) -> Digits:
    if value in (sympy.oo, -sympy.oo):
        return infinite(1 if value == sympy.oo else -1)
    if value.is_Rational:
        with precision(_starting_bits(digits)):
            result = prove(to_fmpq(value), digits)
    else:
        program = Program([to_circuit(value)])
        [result] = _refine(program, {}, digits, _EXTRA_BITS_AT_MOST if _has_ball(program) else 0)
    if result is not None:
        return result
    if value.is_extended_real is False:
        raise UndefinedError("the formula has no value here: it leaves the real numbers")
    raise PrecisionError(
        f"cannot prove {digits} digits of {shorten(str(value), 200)}: it may be exactly 0 or 1, "
        "or use a function that has no ball arithmetic; .exact() returns it as it stands"
    )


def _has_ball(program: Program) -> bool:
    with precision(_EXTRA_BITS_BEFORE_EXACT):
        ball: arb = enclose(program, {})[0]
    return ball.is_finite()
