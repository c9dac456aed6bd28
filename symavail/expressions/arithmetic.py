"""The operations and functions of expressions: exact, on integers, fractions and symbols.

As in PRISM, x/0 is infinite and 0/0 is no number. Those are the only floats here: a guard may
compare them, and `finite` keeps them out of results.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import sympy

from symavail import limits
from symavail.algebra import growth
from symavail.algebra.numbers import from_decimal
from symavail.algebra.sympy_internals import assemble
from symavail.errors import InputError, LimitError, shorten
from symavail.expressions.names import WORDS_FOR_NUMBERS

Lookup = Callable[[str], sympy.Expr]


class Function(NamedTuple):
    """A function in SymPy, a quicker one for plain numbers, and its `counts` of arguments."""

    symbolic: Callable[..., sympy.Expr]
    numeric: Callable[..., Any] | None = None
    counts: tuple[int, ...] | None = (1,)

    def apply(self, *arguments: Any) -> Any:
        """Return the value, as a Python number if it is rational."""
        if self.numeric and all(isinstance(x, int | Fraction | float) for x in arguments):
            return self.numeric(*arguments)
        result = growth.apply(self.symbolic, *(sympy.S(finite(x)) for x in arguments))
        check_real(result)
        return plain(result)


def atom(word: str, lookup: Lookup) -> sympy.Expr:
    """Read a number or a name."""
    if word[0] in "0123456789." or word.lower() in WORDS_FOR_NUMBERS:
        return from_decimal(word)
    return lookup(word)


def multiply(first: Any, second: Any) -> Any:
    """Multiply two values. For 7*lam, Mul spends longer on assumptions than we do on the chain."""
    for number, symbol in ((first, second), (second, first)):
        is_number = isinstance(number, int | Fraction | sympy.Rational)
        if is_number and isinstance(symbol, sympy.Symbol) and number not in (0, 1):
            return assemble(
                sympy.Mul, (sympy.Rational(number.numerator, number.denominator), symbol)
            )
    return first * second


def product(factors: list[tuple[str, sympy.Expr]]) -> sympy.Expr:
    """Multiply some factors, and divide by those whose sign is /."""
    if len(factors) == 2 and factors[1][0] == "*":
        (_, number), (_, symbol) = factors
        if number.is_Integer and symbol.is_Symbol:
            return multiply(number, symbol)
    if any(sign == "/" and factor == 0 for sign, factor in factors):
        raise InputError("division by zero")
    bits = sum(max(abs(f.p), f.q).bit_length() for _, f in factors if f.is_Rational)
    if bits > 10 * limits.NUMBER_DIGITS:
        raise LimitError(f"a product is past the limit of {limits.NUMBER_DIGITS:,} digits")
    return sympy.Mul(*(factor**-1 if sign == "/" else factor for sign, factor in factors))


def check_real(expression: sympy.Expr) -> None:
    """Refuse an expression that holds NaN, a division by zero or an imaginary number."""
    for part in expression.atoms():
        if part is sympy.nan:
            raise InputError("NaN is not a number")
        if part is sympy.zoo:
            raise InputError("division by zero")
        if part is sympy.I:
            raise InputError(f"{shorten(str(expression))} is not real")
    if expression.is_Matrix:
        raise InputError("a matrix is not a number")


def plain(value: Any) -> Any:
    """Return a SymPy rational as a Python one, on which arithmetic is quicker."""
    if isinstance(value, sympy.Rational):
        return int(value) if value.q == 1 else Fraction(value.p, value.q)
    return value


def finite(value: Any) -> Any:
    """Return a value, unless a division by zero has left it infinite or undefined."""
    is_lost = isinstance(value, sympy.Basic) and value.has(sympy.oo, -sympy.oo, sympy.nan)
    if is_lost or isinstance(value, float):
        raise ZeroDivisionError
    return value


def whole(value: Any, what: str) -> int:
    """Return a value that must be an integer."""
    if type(value) is int:
        return value
    if isinstance(value, float):
        raise InputError(f"{what} has no value: division by zero")
    if isinstance(value, bool) or not isinstance(plain(value), int | Fraction) or value % 1:
        raise InputError(f"{what} must be a whole number, not {value}")
    return int(value)


def _mod(number: Any, modulus: Any) -> int:
    if whole(modulus, "the modulus") <= 0:
        raise InputError(f"the modulus must be positive, not {modulus}")
    return whole(number, "the first argument of mod") % int(modulus)


def _symbolic_mod(number: sympy.Expr, modulus: sympy.Expr) -> sympy.Expr:
    if modulus.is_number:  # It checks as much as is known.
        remainder = _mod(number if number.is_number else 0, modulus)
        if number.is_number:
            return sympy.Integer(remainder)
    return number - modulus * sympy.floor(number / modulus)


def divide(top: Any, bottom: Any) -> Any:
    """Divide exactly. Only a plain number may be divided by zero."""
    if isinstance(top, sympy.Basic) or isinstance(bottom, sympy.Basic):
        if bottom == 0:
            raise InputError("division by zero")
        return plain(sympy.S(finite(top)) / finite(bottom))
    if bottom == 0:
        return math.inf if top > 0 else -math.inf if top < 0 else math.nan
    if isinstance(top, float) or isinstance(bottom, float):
        return top / bottom or 0
    return Fraction(top, bottom)


def _extreme(pick: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: math.nan if any(x != x for x in values) else pick(values)


FUNCTIONS = {
    "min": Function(sympy.Min, _extreme(min), None),
    "max": Function(sympy.Max, _extreme(max), None),
    "floor": Function(sympy.floor, lambda x: math.floor(finite(x))),
    "ceil": Function(sympy.ceiling, lambda x: math.ceil(finite(x))),
    "round": Function(
        lambda x: sympy.floor(x + sympy.S.Half), lambda x: math.floor(finite(x) + Fraction(1, 2))
    ),
    "pow": Function(sympy.Pow, counts=(2,)),
    "mod": Function(_symbolic_mod, _mod, (2,)),
    "log": Function(sympy.log, counts=(1, 2)),
    "exp": Function(sympy.exp),
    "sqrt": Function(sympy.sqrt),
    "abs": Function(sympy.Abs, abs),
}
ROUNDING = ("floor", "ceil", "round", "mod")
