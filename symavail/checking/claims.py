"""A claimed number, and the precision that its way of being written implies."""

from __future__ import annotations

import math
import numbers
import re
from decimal import Decimal
from typing import NamedTuple

import mpmath
import sympy
from flint import fmpq

from symavail.algebra.numbers import DECIMAL, exact_number, expression_text, from_decimal, to_fmpq
from symavail.errors import InputError, shorten
from symavail.expressions.infix import decimal_text
from symavail.expressions.symbols import Namespace
from symavail.formula import units
from symavail.formula.digits import Digits
from symavail.formula.formula import Formula, scope_of
from symavail.formula.levels import dimension_of, size_of

_PRINTED = re.compile(rf"([+-]?{DECIMAL})\s*(%?)")
_TIMES_TEN = re.compile(r"(?<=[0-9.])\s*(?:[×x·*]\s*10\s*(?:\^|\*\*)|[dD](?=[+-]))\s*([+-]?[0-9]+)")
_NOT_FINITE = re.compile(r"[+-]?(?:inf|infinity|nan)", re.IGNORECASE)
_DIGITS_OF_A_DOUBLE = 15


class Claim(NamedTuple):
    """A number as `text` and as a `value`, which is a float only if it is infinite or NaN.

    `step` is one unit in its last printed place, and None if it is meant exactly. If it has the
    length of a `double`, that is the double which it stands for.
    """

    text: str
    value: fmpq | float
    step: fmpq | None = None
    double: float | None = None

    def figures(self) -> int:
        """Count the digits that were printed."""
        if self.step is None or isinstance(self.value, float):
            return 0
        return len(str(abs(self.value / self.step).floor()))


def read_claim(claim: object, formula: Formula) -> Claim | None:
    """Read a claimed number, or return None if it is something else, such as a formula."""
    if isinstance(claim, str):
        return _from_text(claim.strip().replace("−", "-"), formula)
    if getattr(claim, "shape", None) in ((), (1,), (1, 1)) and hasattr(claim, "flat"):
        claim = claim.flat[0]
    if isinstance(claim, bool):
        return None
    if isinstance(claim, sympy.Expr) and (claim.is_infinite or claim is sympy.nan):
        return Claim(str(claim), math.nan if claim is sympy.zoo else float(claim))
    if isinstance(claim, numbers.Rational | fmpq) and not isinstance(claim, numbers.Integral):
        return _exact_claim(exact_number(claim))
    if isinstance(claim, Decimal | Digits | numbers.Integral):
        return _from_text(expression_text(claim), formula)
    if isinstance(claim, numbers.Real | mpmath.mpf | sympy.Float):
        return _from_text(_shortest(claim), formula)
    return None


def _shortest(number: object) -> str:
    """Write a binary float without the zeros that only pad it, which claim nothing."""
    if isinstance(number, mpmath.mpf | sympy.Float) and mpmath.isfinite(number):
        return decimal_text(exact_number(number)) or ""
    return str(number).removesuffix(".0")


def _exact_claim(number: sympy.Rational) -> Claim:
    return Claim(expression_text(number), to_fmpq(number))


def _from_text(text: str, formula: Formula) -> Claim | None:
    if _NOT_FINITE.fullmatch(text):
        return Claim(text, float(text))
    plain = _TIMES_TEN.sub(r"e\1", text, count=1)
    if match := _PRINTED.fullmatch(plain):
        return _as_printed(text, match[1], fmpq(1, 100 if match[2] else 1))
    if re.fullmatch(r"[+-]?[0-9.]*,[0-9.,]*(?:[eE][+-]?[0-9]+)?\s*%?", text):
        raise InputError(
            f"{shorten(text)!r} is ambiguous: its comma may be a decimal comma or a thousands "
            "separator; write a decimal point, and no other separator"
        )
    is_parameter = units.divisor_name(plain) in {symbol.name for symbol in formula.parameters}
    if not is_parameter and (parts := units.split(plain)) and "/" not in parts[0]:
        return _as_printed(text, parts[0], _size(parts[1], formula))
    number = Namespace().read(text)
    return _exact_claim(number) if number.is_Rational else None


def _size(unit: units.Unit, formula: Formula) -> fmpq:
    if dimension_of(formula.name) != unit.dimension:
        kind = "time" if unit.dimension == units.TIME else "rate"
        raise InputError(f"the claim is a {kind}, but the {formula.name} is not known to be one")
    return to_fmpq(size_of(unit, formula.name, scope_of(formula)))


def _as_printed(text: str, number: str, scale: fmpq) -> Claim:
    value = to_fmpq(from_decimal(number))
    _, digits, exponent = Decimal(number).as_tuple()
    # A double that is printed in full shows digits that are not its own.
    is_double = (
        scale == 1
        and len(digits) > _DIGITS_OF_A_DOUBLE
        and 0 < abs(float(number)) < math.inf
        and Decimal(number)
        in (Decimal(repr(float(number))), Decimal(f"{float(number):.{len(digits) - 1}e}"))
        and len(digits) <= _DIGITS_OF_A_DOUBLE + 4
    )
    step = scale * fmpq(10) ** int(exponent)
    return Claim(text, scale * value, step, float(number) if is_double else None)
