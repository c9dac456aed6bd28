"""Double-double arithmetic on NumPy arrays, with a running bound on the error.

A number is the unevaluated sum of two doubles, which hold about 32 digits. That is enough for most
formulas that cancel, at some tens of operations on doubles for each of its own.

Dekker, Numerische Mathematik 18(3), 1971.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq
from sympy.codegen.cfunctions import expm1

from symavail.algebra.balls import BallFunction
from symavail.algebra.doubles import (
    BOUNDED,
    ROUNDING,
    SMALLEST_NORMAL,
    Array,
    Bounded,
    nearest_double,
)
from symavail.algebra.settings import precision
from symavail.algebra.templates import SUMS_AND_PRODUCTS, NumberSystem, Rule

_UNIT = ROUNDING**2
_SPLITTER = 2.0**27 + 1
_DECADES = 270  # on each side of 1, in which products with powers of ten stay in range
_STEPS = 2048  # of the table of exp, from one power of two to the next
_LARGEST_EXPONENT = 1000


def two_sum(first: Any, second: Any) -> tuple[Any, Any]:
    """Return a rounded sum and its exact error."""
    total = first + second
    part = total - first
    return total, (first - (total - part)) + (second - part)


def two_product(first: Any, second: Any) -> tuple[Any, Any]:
    """Return a rounded product and its exact error."""
    return _product_of_halves(first, *_halves(first), second, *_halves(second))


def _product_of_halves(first: Any, a: Any, b: Any, second: Any, c: Any, d: Any) -> tuple[Any, Any]:
    product = first * second
    return product, ((a * c - product) + a * d + b * c) + b * d


def _halves(number: Any) -> tuple[Any, Any]:
    scaled = _SPLITTER * number
    upper = scaled - (scaled - number)
    return upper, number - upper


@dataclass(slots=True)
class Pair:
    """high + low, with a running first-order bound on its absolute error."""

    high: Any
    low: Any
    error: Any

    @classmethod
    def exactly(cls, value: Any) -> Pair:
        """Take doubles for their binary values."""
        return cls(value, value * 0.0, value * 0.0)

    @classmethod
    def from_rational(cls, value: fmpq) -> Pair:
        """Round a rational."""
        return cls(*_rounded(value))

    @classmethod
    def from_decimals(cls, doubles: Array) -> Pair:
        """Take each double for the shortest decimal that rounds to it, which `repr` shows."""
        sizes = np.atleast_1d(np.abs(doubles))
        is_usual = (sizes > 10.0**-_DECADES) & (sizes < 10.0**_DECADES)
        low = np.where(is_usual, _to_decimal(np.where(is_usual, sizes, 1.0)), 0.0)
        error = sizes * np.where(is_usual, 32 * _UNIT, ROUNDING) + SMALLEST_NORMAL
        shape = np.shape(doubles)
        return cls(doubles, np.sign(doubles) * low.reshape(shape), error.reshape(shape))

    def narrow(self) -> Bounded:
        """Round to one double."""
        return Bounded(self.high, self.error + np.abs(self.low))

    def map(self, arrange: Callable[[Any], Any]) -> Pair:
        """Apply a function that only moves entries, or scales them by positive powers of two."""
        return Pair(arrange(self.high), arrange(self.low), arrange(self.error))

    def __getitem__(self, index: Any) -> Pair:
        return self.map(lambda x: x[index])

    def __setitem__(self, index: Any, other: Pair) -> None:
        self.high[index], self.low[index], self.error[index] = other.high, other.low, other.error

    def __neg__(self) -> Pair:
        return Pair(-self.high, -self.low, self.error)

    def __add__(self, other: Pair) -> Pair:
        high, low = two_sum(self.high, other.high)
        rounding = 4 * _UNIT * (np.abs(self.high) + np.abs(other.high))
        return Pair(
            *two_sum(high, low + (self.low + other.low)), self.error + other.error + rounding
        )

    def __sub__(self, other: Pair) -> Pair:
        return self + -other

    def __mul__(self, other: Pair) -> Pair:
        high, low = two_product(self.high, other.high)
        low = low + (self.high * other.low + self.low * other.high)
        size = np.abs(other.high)
        carried = np.abs(self.high) * (other.error + 9 * _UNIT * size)
        total = high + low
        error = carried + (size + other.error) * self.error + SMALLEST_NORMAL
        return Pair(total, low - (total - high), error)

    def __truediv__(self, other: Pair) -> Pair:
        high = self.high / other.high
        product, rest = two_product(high, other.high)
        low = (((self.high - product) - rest) + (self.low - high * other.low)) / other.high
        total, size = high + low, np.abs(high)
        least = np.maximum(np.abs(other.high) - other.error, 0.0)
        carried = (self.error + size * other.error + SMALLEST_NORMAL) / least
        return Pair(total, low - (total - high), carried + 16 * _UNIT * size + SMALLEST_NORMAL)

    def __matmul__(self, other: Pair) -> Pair:
        """Multiply two stacks of matrices of one length, which is the first axis."""
        low = self.high @ other.low + self.low @ other.high
        sizes, terms = np.abs(other.high), self.high.shape[2]
        error = np.abs(self.high) @ (other.error + (terms + 4) ** 2 * _UNIT * sizes)
        error += self.error @ (sizes + other.error) + terms * SMALLEST_NORMAL
        # NumPy is quick along a long last axis.
        axes = (1, 2, 0) if len(low) > low.shape[2] else (0, 1, 2)
        low = low.transpose(axes).copy()
        high = np.zeros_like(low)
        left, right = (
            (y, *_halves(y)) for y in (x.high.transpose(axes).copy() for x in (self, other))
        )
        rows, columns = self.high.any(axis=0), other.high.any(axis=0)
        for k in np.flatnonzero(rows.any(axis=0) & columns.any(axis=1)):
            i, j, at = _support(rows[:, k]), _support(columns[k]), slice(k, k + 1)
            first, second, both = (
                tuple((slice(None), *place)[axis] for axis in axes)
                for place in ((i, at), (at, j), (i, j))
            )
            term, rest = _product_of_halves(*(x[first] for x in left), *(x[second] for x in right))
            high[both], carry = two_sum(high[both], term)
            low[both] += rest + carry
        high, low = (x.transpose(np.argsort(axes)).copy() for x in two_sum(high, low))
        return Pair(high, low, error)


def _support(flags: Any) -> slice:
    places = np.flatnonzero(flags)
    return slice(places[0], places[-1] + 1)


@lru_cache(maxsize=4096)
def _rounded(value: fmpq) -> tuple[np.float64, np.float64, np.float64]:
    high = nearest_double(value)
    rest = value - fmpq(*high.as_integer_ratio()) if np.isfinite(high) else fmpq(0)
    error = _UNIT * abs(high) + SMALLEST_NORMAL if rest else 0 * high
    return high, np.float64(int(rest.p) / int(rest.q)), error


def _table(values: Any) -> Pair:
    return Pair(*np.array([_rounded.__wrapped__(x) for x in values]).T.copy())


@cache
def _powers_of_ten() -> Pair:
    return _table(fmpq(10) ** (16 - k) for k in range(-_DECADES - 1, _DECADES + 1))


def _to_decimal(sizes: Array) -> Array:
    """Return what to add to positive doubles to reach their decimals of 15, 16 or 17 digits."""
    scale = _powers_of_ten()[np.floor(np.log10(sizes)).astype(np.intp) + (_DECADES + 1)]
    high, low = two_product(sizes, scale.high)
    low += sizes * scale.low
    # In units of the 17th digit, where `high` is whole.
    last, reach = high.astype(np.int64) % 100, np.spacing(sizes) / 2 * scale.high
    short, middle, long = (
        (np.rint((last + low) / unit) * unit - last) - low for unit in (100, 10, 1)
    )
    gaps = np.abs(short), np.abs(middle), np.abs(long)
    result: Array = np.where(gaps[0] < reach, short, np.where(gaps[1] < reach, middle, long))
    result /= scale.high
    is_unsure = (high <= 1e16) | (high >= 1e17) | (np.frexp(sizes)[0] == 0.5)
    for gap, tie in ((gaps[0], reach), (gaps[1], reach), (gaps[1], 5), (gaps[2], 0.5)):
        is_unsure |= np.abs(gap - tie) < 1e-9
    is_unsure &= gaps[0] > 0.49 * reach
    unsure, places = np.unique(sizes[is_unsure], return_inverse=True)
    result[is_unsure] = np.array([Fraction(repr(x)) - Fraction(x) for x in unsure.tolist()])[places]
    return result


@cache
def _exponentials() -> tuple[Pair, Pair, Pair]:
    """Return the step of the table, and exp and expm1 at each step from 1/√2 to √2."""
    with precision(200):
        step = arb(2).log() / _STEPS
        values = [(step * k).expm1().mid().fmpq() for k in range(-_STEPS // 2, _STEPS // 2)]
        return _constant(step), _table(1 + x for x in values), _table(values)


def _constant(ball: arb) -> Pair:
    return Pair.from_rational(ball.mid().fmpq())


def _reduced(x: Pair) -> tuple[Pair, Any]:
    """Return m and k such that exp(x) = (1 + m)·2ᵏ, with 1 + m between 1/√2 and √2."""
    step, powers, gains = _exponentials()
    # Past the range of doubles, exp is 0 or infinite whatever the digits are.
    is_far = (np.abs(x.high) > 2 * _LARGEST_EXPONENT) & (x.error < np.abs(x.high) / 2)
    high = np.where(is_far, np.sign(x.high) * _LARGEST_EXPONENT, x.high)
    count = np.rint(np.clip(np.nan_to_num(high), -1e4, 1e4) / step.high)
    rest = Pair(high, x.low * ~is_far, x.error * ~is_far) - Pair(count, 0.0, 0.0) * step
    carried, r = rest.error, Pair(rest.high, rest.low, 0.0)
    tail = 1 / 120 + r.high * (1 / 720 + r.high * (1 / 5040 + r.high / 40320))
    series = Pair.from_rational(fmpq(1, 24)) + Pair(tail * r.high, 0.0, np.abs(r.high) * 1e-17)
    for k in (6, 2, 1):
        series = series * r + Pair.from_rational(fmpq(1, k))
    gain = series * r
    gain.error = gain.error + 1.01 * np.expm1(carried)
    twos, place = np.divmod(count.astype(np.int32) + _STEPS // 2, _STEPS)
    return gains[place] + powers[place] * gain, twos


def _scaled(gain: Pair, twos: Any) -> Pair:
    result = (gain + _ONE).map(lambda x: np.ldexp(x, twos))
    return Pair(result.high, result.low, result.error + SMALLEST_NORMAL)


def _exp(x: Pair) -> Pair:
    return _scaled(*_reduced(x))


def _expm1(x: Pair) -> Pair:
    gain, twos = _reduced(x)
    return _where(twos == 0, gain, _scaled(gain, twos) - _ONE)


def _log(x: Pair) -> Pair:
    """Correct the logarithm in doubles by a step of Newton's method."""
    guess = Pair.exactly(np.log(x.high))
    gap = x * _exp(-guess) - _ONE
    size = np.abs(gap.high) + gap.error
    error = np.where(size < 0.25, gap.error + size**2, np.nan)
    return guess + Pair(gap.high, gap.low, error)


def _where(condition: Any, first: Pair, second: Pair) -> Pair:
    parts = (first.high, second.high), (first.low, second.low), (first.error, second.error)
    return Pair(*(np.where(condition, *part) for part in parts))


def _choice(sign: int) -> Callable[..., Pair]:
    def choose(best: Pair, *options: Pair) -> Pair:
        for option in options:
            gap = option - best
            best = _where(sign * gap.high > 0, option, best)
            best.error = gap.error
        return best

    return choose


def _in_doubles(call: sympy.Expr) -> Rule | None:
    """Return a function's own rule for pairs, or else the one for single doubles."""
    if (rule := BOUNDED.rule(call)) is None:
        return None

    def apply(*arguments: Any) -> Any:
        if isinstance(call, BallFunction) and (pair := call.estimate_in_pairs(*arguments)):
            return pair
        result = rule(*(x.narrow() if isinstance(x, Pair) else x for x in arguments))
        return result and Pair(result.value, 0.0 * result.value, result.error)

    return apply


_ONE = Pair.exactly(np.float64(1))
_FUNCTIONS: dict[type, Rule] = {
    **SUMS_AND_PRODUCTS,
    sympy.Pow: lambda base, exponent: _exp(exponent * _log(base)),
    sympy.exp: _exp,
    expm1: _expm1,
    sympy.log: _log,
    sympy.Abs: lambda x: _where(x.high < 0, -x, x),
    sympy.Min: _choice(-1),
    sympy.Max: _choice(1),
    type(sympy.E): lambda: _exp(_ONE),
}
PAIRS = NumberSystem(
    Pair.from_rational, _FUNCTIONS, _in_doubles, lambda *_: Pair.exactly(np.float64(math.nan))
)
