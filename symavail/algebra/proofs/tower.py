"""Elementary functions as ratios of polynomials in variables and kernels.

A kernel is a part that is not rational, such as exp(−λt) or log(x), and is one more generator.
Exponentials and powers are split into whole powers of few kernels, so that 3·exp(−2x) − 2·exp(−3x)
is a polynomial in exp(−x), which can be factored. Kernels count as independent. That may hide a
zero, but whatever is proven of the polynomials holds for the function.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy
from flint import fmpq, fmpz_mpoly

from symavail.algebra import growth
from symavail.algebra.budget import MICROSECOND, Budget
from symavail.algebra.numbers import to_fmpq, to_rational
from symavail.algebra.rational import Field, Ratio
from symavail.algebra.templates import DataArgument
from symavail.algebra.writing import write
from symavail.errors import ExpansionError

_HIGHEST_POWER = 64
_LARGEST_PRIME = 10_000
_NODE, _KERNEL = 12 * MICROSECOND, 1500 * MICROSECOND

Units = dict[tuple[sympy.Expr, sympy.Expr], list[list[sympy.Rational]]]
"""For a base and a term of its exponent: each kernel's multiple of the term, and the most seen."""


class FinerUnitError(Exception):
    """A kernel has proved to be a power of another. Its units are mended, so start again."""


class Power(NamedTuple):
    """A kernel that is a power or an exponential."""

    base: sympy.Expr
    exponent: sympy.Expr


class Tower:
    """The functions of some `variables`, with room for so many `kernels`."""

    def __init__(
        self, variables: Sequence[sympy.Symbol], kernels: int, budget: Budget, units: Units
    ) -> None:
        budget.check_symbols(len(variables) + kernels)
        self.field = Field(len(variables) + kernels, budget)
        self.budget = budget
        self.generators: list[sympy.Expr] = list(variables)
        self.powers: dict[int, Power] = {}
        self.one = self.field.constant(fmpq(1))
        self.zero = self.field.constant(fmpq(0))
        self._units = units
        self._places = {x: k for k, x in enumerate(variables)}
        self._read = {x: self.field.generator(k) for k, x in enumerate(variables)}
        self._slopes: dict[tuple[int, sympy.Symbol], Ratio] = {}

    def read(self, expression: sympy.Expr) -> Ratio:
        """Convert an expression. One that is not finite raises `ZeroDivisionError`."""
        if expression not in self._read:
            self.budget.spend(_NODE)
            self._read[expression] = self._convert(expression)
        return self._read[expression]

    def write(self, ratio: Ratio) -> sympy.Expr:
        """Convert back."""
        return write(ratio.factored(), self.generators) if ratio.coefficient else sympy.S.Zero

    def place(self, variable: sympy.Symbol) -> int:
        """Return the number of a variable's generator."""
        return self._places[variable]

    def used(self, polynomial: fmpz_mpoly) -> list[int]:
        """List the generators in a polynomial."""
        self.budget.spend(_NODE)
        self.budget.allow_pass(polynomial)
        return [k for k, degree in enumerate(polynomial.degrees()) if degree > 0]

    def moving(self, ratio: Ratio, variable: sympy.Symbol) -> list[int]:
        """List the generators in a ratio that depend on a variable."""
        used = {k for factor in ratio.powers for k in self.used(factor.polynomial)}
        return [k for k in sorted(used) if variable in self.generators[k].free_symbols]

    def derivative(self, ratio: Ratio, variable: sympy.Symbol) -> Ratio:
        """Differentiate, through the kernels too."""
        terms = (
            ratio.derivative(k) * self.slope(k, variable) for k in self.moving(ratio, variable)
        )
        return sum(terms, self.zero)

    def slope(self, k: int, variable: sympy.Symbol) -> Ratio:
        """Differentiate a generator."""
        if (k, variable) not in self._slopes:
            self.budget.spend(_KERNEL * bool(self.generators[k].args))
            if k in self.powers:
                base, exponent = self.powers[k]
                rate = exponent * base.diff(variable) / base
                rate += exponent.diff(variable) * sympy.log(base) if exponent.has(variable) else 0
                slope = self.field.generator(k) * self.read(rate)
            else:
                slope = self.read(self.generators[k].diff(variable))
            self._slopes[k, variable] = slope
        return self._slopes[k, variable]

    def at(self, ratio: Ratio, variable: sympy.Symbol, point: sympy.Expr = sympy.S.Zero) -> Ratio:
        """Put in a value for a variable, or raise `ZeroDivisionError`."""
        values = {
            k: self.read(growth.fill(self.generators[k], {variable: point}))
            for k in self.moving(ratio, variable)
        }
        result = self.field.constant(ratio.coefficient)
        for factor, exponent in ratio.powers.items():
            value = self.reduced(self.substitute(factor.polynomial, values))
            result = result * value**exponent if exponent > 0 else result / value**-exponent
        return result

    def substitute(self, polynomial: fmpz_mpoly, values: Mapping[int, Ratio]) -> Ratio:
        """Replace generators by ratios, all at once."""
        first = next((k for k in self.used(polynomial) if k in values), None)
        if first is None:
            return self.field.ratio(polynomial)
        result = self.zero
        for coefficient in reversed(self.coefficients(polynomial, first)):
            result = result * values[first] + self.substitute(coefficient, values)
        return result

    def coefficients(self, polynomial: fmpz_mpoly, k: int) -> list[fmpz_mpoly]:
        """Return the coefficients of the powers of a generator, lowest first."""
        coefficients = []
        while not polynomial.is_zero():
            self.budget.spend(_NODE)
            self.budget.allow_pass(polynomial, 2)
            polynomial, lowest = divmod(polynomial, self.field.generators[k].polynomial)
            coefficients.append(lowest)
        return coefficients

    def reduced(self, ratio: Ratio) -> Ratio:
        """Write x for the square of √x, and the like, within each sum."""
        for k, (base, exponent) in reversed(list(self.powers.items())):
            if not exponent.is_Rational or exponent.p != 1 or base is sympy.E:
                continue
            for factor, count in list(ratio.powers.items()):
                if len(factor.polynomial) > 1 and factor.polynomial.degrees()[k] >= exponent.q:
                    root, value = self.field.generator(k), self.zero
                    for n, part in enumerate(self.field.coefficients(factor.polynomial, k)):
                        whole, rest = divmod(n, exponent.q)
                        value += part * self.read(base) ** whole * root**rest
                    change = value / Ratio(self.field, fmpq(1), {factor: 1})
                    ratio = ratio * change**count if count > 0 else ratio / change**-count
        return ratio

    def _convert(self, expression: sympy.Expr) -> Ratio:
        if expression.is_Rational:
            return self.field.constant(to_fmpq(expression))
        if expression.is_Add or expression.is_Mul:
            level = [self.read(x) for x in expression.args]
            while len(level) > 1:
                pairs = zip(level[::2], level[1::2], strict=False)
                joined = [a + b if expression.is_Add else a * b for a, b in pairs]
                level = joined + level[2 * len(joined) :]
            return level[0]
        if expression.is_Pow and expression.exp.is_Integer:
            return self._whole_power(self.read(expression.base), int(expression.exp))
        if expression in (sympy.oo, -sympy.oo, sympy.zoo, sympy.nan, sympy.I):
            raise ZeroDivisionError
        self.budget.spend(_KERNEL)
        if expression.is_Pow or isinstance(expression, sympy.exp) or expression is sympy.E:
            return self._power(*expression.as_base_exp())
        return self._call(expression)

    def _whole_power(self, base: Ratio, exponent: int) -> Ratio:
        return base**exponent if exponent >= 0 else self.one / base**-exponent

    def _call(self, call: sympy.Expr) -> Ratio:
        """Make a kernel of a function, with its arguments written in one way."""
        if isinstance(call, sympy.Function) and all(isinstance(x, sympy.Expr) for x in call.args):
            arguments = [
                x if isinstance(x, DataArgument) else self.write(self.read(x)) for x in call.args
            ]
            plain = growth.apply(call.func, *arguments)
            if plain.func != call.func:
                return self.read(plain)
            call = plain
        if isinstance(call, sympy.log) and call.args[0] != 0:
            inverse = sympy.log(self.write(self.read(1 / call.args[0])))
            if inverse in self._places:
                return -self._kernel(inverse)
        return self._kernel(call)

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> Ratio:
        if not self.read(base if base is not sympy.E else sympy.S.One).coefficient:
            return self._kernel(sympy.Pow(0, exponent))
        exponent = self.write(self.read(exponent))
        result = self.one
        for term in sympy.Add.make_args(sympy.expand_mul(sympy.expand_multinomial(exponent))):
            count, rest = self.write(self.read(term)).as_content_primitive()
            if rest.could_extract_minus_sign():
                count, rest = -count, -rest
            for part, times in self._bases(base, rest):
                result *= self._power_of_a_term(part, count * times, rest)
        return result

    def _bases(self, base: sympy.Expr, term: sympy.Expr) -> list[tuple[sympy.Expr, int]]:
        """Split a base. Under a symbolic exponent it stays whole, since it may be below 1."""
        if base is sympy.E:
            return [(base, 1)]
        ratio = self.read(base).factored()
        if term != 1:
            inverse = self.write(self.one / ratio)
            return [(inverse, -1) if (inverse, term) in self._units else (self.write(ratio), 1)]
        number = to_rational(abs(ratio.coefficient))
        parts = list(sympy.factorrat(number, limit=_LARGEST_PRIME).items())
        rest = ratio / self.read(number)
        for factor, count in ratio.powers.items():
            k = self.field.positions.get(factor)
            if k is not None and self.generators[k].is_Symbol and self.generators[k].is_nonnegative:
                parts.append((self.generators[k], count))
                rest /= self.field.generator(k) ** count
        return [(sympy.S(x), int(n)) for x, n in [*parts, (self.write(rest), 1)] if x != 1]

    def _power_of_a_term(self, base: sympy.Expr, count: sympy.Rational, term: sympy.Expr) -> Ratio:
        whole = self.one
        if term == 1 and base is not sympy.E:
            whole, count = self._whole_power(self.read(base), int(count // 1)), count % 1
            self._units.setdefault((base, term), [[sympy.S.One, sympy.S.One]])
        if not count:
            return whole
        # Exponentials mostly decay, and a polynomial in exp(−x) is what a reader expects.
        unit = self._unit(self._units.setdefault((base, term), []), abs(count))
        unit = -unit if base is sympy.E else unit
        kernel = self._kernel(growth.apply(sympy.Pow, base, unit * term), Power(base, unit * term))
        return whole * self._whole_power(kernel, int(count / unit))

    def _unit(self, units: list[list[sympy.Rational]], count: sympy.Rational) -> sympy.Rational:
        for entry in units:
            unit, most = entry[0], max(entry[1], count)
            common = to_rational(to_fmpq(unit).gcd(to_fmpq(count)))
            if most <= _HIGHEST_POWER * common:
                entry[:] = common, most
                if common != unit:
                    raise FinerUnitError
                return unit
        units.append([count, count])
        return count

    def _kernel(self, kernel: sympy.Expr, power: Power | None = None) -> Ratio:
        if kernel not in self._places:
            if len(self.generators) >= len(self.field.generators):
                raise ExpansionError("it has too many functions that are not rational")
            self._places[kernel] = len(self.generators)
            self.generators.append(kernel)
            if power is not None:
                self.powers[self._places[kernel]] = power
        return self.field.generator(self._places[kernel])
