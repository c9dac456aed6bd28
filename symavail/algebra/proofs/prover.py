"""Prove the sign of a function of positive variables, or how often it can change along one.

A product has the signs of its factors. A polynomial is positive if its coefficients are, perhaps
after Pólya's multiplier (1 + Σx)ᴺ, or after a kernel below 1 is written as 1/(1 + w). For the
rest there is Rolle's theorem: f changes sign at most once more than (f/p)′ does, for any positive
p. Taking for p one of the terms of f removes that term, as in the proof of Descartes's rule.

Every sign here is strict. Samples serve only to give up early on a polynomial of both signs.
"""

from __future__ import annotations

import math
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations, groupby
from typing import Literal, NamedTuple

import sympy
from flint import arb, fmpq, fmpq_poly, fmpz_mpoly

from symavail.algebra.balls import BallFunction, enclose_expression, has_ball
from symavail.algebra.budget import MICROSECOND, Budget
from symavail.algebra.polynomials import monomials
from symavail.algebra.proofs.sums import binomial_tail, is_smooth_sum, sign_of_terms
from symavail.algebra.proofs.tower import Tower, Units
from symavail.algebra.rational import Factor, Ratio
from symavail.algebra.roots import roots_between
from symavail.algebra.settings import precision

Sign = int | None
"""1 or −1 throughout, 0 for what is identically zero, and None for what is not known."""

Pattern = tuple[int, ...]
"""The signs that a function may take as a variable grows, in order. It may skip some of them.

It has fewer zeros than this has signs, and one at which it only touches zero counts twice.
"""

Method = Literal[
    "squares",
    "bounds",
    "roots",
    "discriminant",
    "multiplier",
    "derivatives",
    "coupling",
    "structure",
    "induction",
]

_SMOOTH = (sympy.erf, sympy.erfc, sympy.atan)
_SMOOTH_IF_POSITIVE = (sympy.log, sympy.gamma, sympy.lowergamma, sympy.uppergamma)
_CORNERS = (sympy.Abs, sympy.Min, sympy.Max)
_SAMPLES, _BITS = 24, 256
_MULTIPLIERS, _TERMS_MULTIPLIED = 12, 20_000
_DERIVATIVES, _TERMS_DIFFERENTIATED, _SWELL = 12, 400, 5
_KERNELS_COMPARED = 4
_STEP = 100 * MICROSECOND


class _Descent(NamedTuple):
    """Which `way` to choose the divisors, and how many more `derivatives`, how long, to take."""

    way: int
    derivatives: int
    terms: int


class Prover(Tower):
    """Signs in a tower. A variable is positive if it is declared not to be negative.

    Attributes
    ----------
    methods
        What has served so far.
    obstacles
        The polynomials whose sign was wanted and not found. Cases on one of them may help.
    closed
        The kernels that were taken for positive, and may be zero.
    """

    def __init__(
        self, variables: Sequence[sympy.Symbol], kernels: int, budget: Budget, units: Units
    ) -> None:
        super().__init__(variables, kernels, budget, units)
        self.methods: set[Method] = set()
        self.obstacles: list[Ratio] = []
        self.closed: set[int] = set()
        self._signs: dict[Factor, Sign] = {}
        self._ranges: dict[int, Ratio | None] = {}
        self._samples: dict[int, list[float]] = {}
        self._points: list[dict[sympy.Symbol, arb]] = []

    def sign(self, ratio: Ratio) -> Sign:
        """Return the sign that a function has everywhere."""
        sign, rest = self.split(ratio)
        return None if rest else sign

    def split(self, ratio: Ratio) -> tuple[int, dict[Factor, int]]:
        """Return the sign of the factors that have one, and the other factors."""
        if not all(map(self._is_plainly_positive, ratio.powers)):
            ratio = self.reduced(ratio)
            ratio = ratio.factored() if ratio.coefficient else ratio
        sign, rest = int(ratio.coefficient > 0) - int(ratio.coefficient < 0), {}
        for factor, exponent in ratio.powers.items():
            if own := self._sign_of_factor(factor):
                sign *= own ** abs(exponent)
            else:
                rest[factor] = exponent
        return sign, rest

    def pattern(self, ratio: Ratio, variable: sympy.Symbol, enough: int = 2) -> Pattern | None:
        """Return the signs along a variable, for all values of the others."""
        best = None
        # Derivatives that grow much longer than the function seldom lead anywhere.
        terms = min(_SWELL * max(ratio.terms(), 8), _TERMS_DIFFERENTIATED)
        for way in range(4):
            found = self._pattern(ratio, variable, _Descent(way, _DERIVATIVES, terms))
            best = found if found and (best is None or len(found) < len(best)) else best
            if best and len(best) <= enough:
                break
        return best

    def is_smooth(self, ratio: Ratio, variable: sympy.Symbol, corners: bool = False) -> bool:
        """Tell whether a function has a derivative all along a variable, but for any `corners`."""
        return not self._poles(ratio, variable) and all(
            self._is_smooth(k, variable, corners) for k in self.moving(ratio, variable)
        )

    def is_continuous(self, ratio: Ratio, variable: sympy.Symbol) -> bool:
        """Tell whether a function is smooth, but for corners and 0/0 as in (eᵃ − eᵇ)/(a − b)."""
        ratio = ratio.factored()
        for factor, exponent in self._poles(ratio, variable).items():
            ratio *= Ratio(self.field, fmpq(1), {factor: -exponent})
            parts = self.field.coefficients(factor.polynomial, self.place(variable))
            if len(parts) != 2 or any(self.moving(x, variable) for x in parts):
                return False
            root, slope = self.write(-parts[0] / parts[1]), ratio
            for _ in range(-exponent):
                if not self.sign(parts[1]) or self.at(slope, variable, root).coefficient:
                    return False
                slope = self.derivative(slope, variable)
        return self.is_smooth(ratio, variable, corners=True)

    def _poles(self, ratio: Ratio, variable: sympy.Symbol) -> dict[Factor, int]:
        below = {x: Ratio(self.field, fmpq(1), {x: 1}) for x, n in ratio.powers.items() if n < 0}
        moving = (x for x, alone in below.items() if self.moving(alone, variable))
        return {x: ratio.powers[x] for x in moving if not self.sign(below[x])}

    def _is_smooth(self, k: int, variable: sympy.Symbol, corners: bool) -> bool:
        kernel = self.generators[k]
        positive: Sequence[sympy.Expr] = ()
        if k in self.powers:
            arguments = [x for x in self.powers[k] if x is not sympy.E]
            positive = arguments[:-1]
        elif kernel.func in (*_SMOOTH, *_SMOOTH_IF_POSITIVE, *_CORNERS * corners):
            arguments = list(kernel.args)
            positive = arguments if isinstance(kernel, _SMOOTH_IF_POSITIVE) else ()
        elif isinstance(kernel, binomial_tail) and corners:
            arguments = [kernel.args[2]]
        elif isinstance(kernel, sympy.Sum | sympy.Product):
            return corners and is_smooth_sum(kernel, variable)
        else:
            return bool(kernel.is_Symbol)
        return all(self.sign(self.read(x)) == 1 for x in positive) and all(
            self.is_smooth(self.read(x).factored(), variable, corners) for x in arguments
        )

    def _call(self, call: sympy.Expr) -> Ratio:
        """Choose the piece of an absolute value, a minimum or a maximum, where there is one."""
        if isinstance(call, sympy.Abs) and (sign := self.sign(self.read(call.args[0]))):
            return self.read(sign * call.args[0])
        if isinstance(call, sympy.Min | sympy.Max):
            beaten = -1 if isinstance(call, sympy.Max) else 1
            for x in call.args:
                if all(self.sign(self.read(y - x)) in (0, beaten) for y in call.args):
                    return self.read(x)
        return super()._call(call)

    # Signs

    def _is_plainly_positive(self, factor: Factor) -> bool:
        polynomial = factor.polynomial
        variables = (self.generators[k] for k in self.used(polynomial))
        if not all(x.is_Symbol and x.is_nonnegative for x in variables):
            return False
        self.budget.allow_pass(polynomial, 10)
        return bool(min(polynomial.coeffs()) > 0)

    def _sign_of_factor(self, factor: Factor) -> Sign:
        if factor not in self._signs:
            self._signs[factor] = None  # A proof must not rest on itself.
            if self._is_plainly_positive(factor):
                self._signs[factor] = 1
            else:
                self._signs[factor] = self._sign_of_polynomial(factor.polynomial)
            if self._signs[factor] is None:
                self.obstacles.append(Ratio(self.field, fmpq(1), {factor: 1}))
        return self._signs[factor]

    def _sign_of_polynomial(self, polynomial: fmpz_mpoly) -> Sign:
        self.budget.spend(_STEP)
        used = self.used(polynomial)
        kernels = [k for k in used if self.generators[k].args and self.generators[k].free_symbols]
        if len(polynomial) > 1 and self._has_both_signs(polynomial):
            for pair in combinations(kernels, 2) if len(kernels) <= _KERNELS_COMPARED else ():
                self._is_below(*pair)  # Which exponential is the larger may be the obstacle.
            return None
        if not kernels:
            return self._sign_in_free_generators(polynomial)
        for attempt, method in (
            (self._sign_within_bounds, "bounds"),
            (self._sign_of_a_surd, "discriminant"),
            (self._sign_by_derivatives, "derivatives"),
        ):
            if sign := attempt(polynomial, kernels):
                self.methods.add(method)  # type: ignore[arg-type]
                return sign
        return None

    def _sign_in_free_generators(self, polynomial: fmpz_mpoly) -> Sign:
        """Find the sign of a polynomial for all positive values of its generators."""
        used = [k for k in self.used(polynomial) if self.generators[k].free_symbols]
        for k in used:
            if self.generators[k].is_Symbol and not self.generators[k].is_nonnegative:
                self.obstacles.append(self.field.generator(k))
                return None
        if sign := self._sign_of_coefficients(polynomial):
            return sign
        if len(self.used(polynomial)) == len(used) == 1:
            self.methods.add("roots")
            return _only(_exact_pattern(polynomial, used[0]))
        if len(polynomial) > _TERMS_MULTIPLIED or not used or self._is_seen_to_change(polynomial):
            return None
        multiplier = sum((self.field.generators[k].polynomial for k in used), 0 * polynomial)
        is_homogeneous = len({sum(n for _, n in x) for x in monomials(polynomial)}) == 1
        multiplier, product = multiplier + int(not is_homogeneous), polynomial
        for _ in range(_MULTIPLIERS):
            if len(product) * len(multiplier) > _TERMS_MULTIPLIED:
                break
            product = self.budget.product(product, multiplier)
            if sign := self._sign_of_coefficients(product):
                self.methods.add("multiplier")
                return sign
        if not all(self.generators[k].is_Symbol for k in used):
            return None
        return next(filter(None, (self._sign_as_a_quadratic(polynomial, k) for k in used)), None)

    def _is_seen_to_change(self, polynomial: fmpz_mpoly) -> bool:
        """Try the two extreme terms, and a few points, with the generators taken as free."""
        if not all(self.generators[k].free_symbols for k in self.used(polynomial)):
            return False
        draw, size = random.Random(0), len(self.field.generators)
        self.budget.allow_pass(polynomial, 100)
        values = [polynomial.coefficient(k) for k in (0, len(polynomial) - 1)]
        values += [polynomial(*draw.choices((1, 3, 1000), k=size)) for _ in range(8)]
        return bool(min(values) < 0 < max(values))

    def _sign_of_coefficients(self, polynomial: fmpz_mpoly) -> Sign:
        """Read the coefficients, in which constants such as log 2 are enclosed."""
        self.budget.allow_pass(polynomial, 10)
        constants = [k for k in self.used(polynomial) if not self.generators[k].free_symbols]
        if not constants:
            return _only(tuple({1 if x > 0 else -1 for x in polynomial.coeffs()}))
        self.budget.spend(5 * len(polynomial) * MICROSECOND)
        sums: defaultdict[object, arb] = defaultdict(arb)
        with precision(_BITS):
            values = {k: enclose_expression(self.generators[k], {}) for k in constants}
            for term, number in zip(monomials(polynomial), polynomial.coeffs(), strict=True):
                parts = (values[k] ** n for k, n in term if k in values)
                key = tuple(x for x in term if x[0] not in values)
                sums[key] += math.prod(parts, start=arb(number))
        return _only(tuple({int(x > 0) - int(x < 0) for x in sums.values()})) or None

    def _sign_as_a_quadratic(self, polynomial: fmpz_mpoly, k: int) -> Sign:
        """Use the signs of the coefficients in one variable, or else a discriminant."""
        parts = self.field.coefficients(polynomial, k)
        sign = self.sign(parts[-1])
        if not sign or self.sign(parts[0]) != sign:
            return None
        if all(self.sign(x) in (0, sign) for x in parts):
            return sign
        if (
            len(parts) == 3
            and self.sign(self.read(sympy.S(4)) * parts[0] * parts[2] - parts[1] ** 2) == 1
        ):
            self.methods.add("discriminant")
            return sign
        return None

    def _sign_within_bounds(self, polynomial: fmpz_mpoly, kernels: list[int]) -> Sign:
        """Let each kernel take any value in its range, and below any other that it is below."""
        if (ranges := self._ranges_of(kernels)) is None:
            return None
        nested = dict(ranges)
        if len(kernels) <= _KERNELS_COMPARED:
            above = {k: [j for j in kernels if self._is_below(k, j)] for k in kernels}
            for k in sorted(kernels, key=lambda x: len(above[x])):
                if above[k]:
                    nearest = max(above[k], key=lambda x: len(above[x]))
                    nested[k] = nested[nearest] / (self.one + self.field.generator(k))
        for values in [ranges, nested] if nested != ranges else [ranges]:
            free = self.substitute(polynomial, values)
            sign = int(free.coefficient > 0) - int(free.coefficient < 0)
            for factor, exponent in free.powers.items():
                sign *= (self._sign_in_free_generators(factor.polynomial) or 0) ** abs(exponent)
            if sign:
                return sign
        return None

    def _ranges_of(self, kernels: Sequence[int]) -> dict[int, Ratio] | None:
        for k in kernels:
            if k not in self._ranges:
                self._ranges[k] = self._range(k)
        ranges = {k: x for k in kernels if (x := self._ranges[k]) is not None}
        return ranges if len(ranges) == len(kernels) else None

    def _range(self, k: int) -> Ratio | None:
        """Write the values of a kernel in a positive variable, which takes over its generator."""
        kernel, free = self.generators[k], self.field.generator(k)
        above, below = self.one + free, self.one / (self.one + free)
        if k in self.powers:
            base, exponent = self.powers[k]
            if self.sign(self.read(base)) != 1 if base is not sympy.E else False:
                return None
            growth = 1 if base is sympy.E else self.sign(self.read(base - 1))
            return {1: above, -1: below}.get(
                (growth or 0) * (self.sign(self.read(exponent)) or 0), free
            )
        if isinstance(kernel, (*_SMOOTH, *_SMOOTH_IF_POSITIVE)):
            signs = [self.sign(self.read(x)) for x in kernel.args]
            if isinstance(kernel, sympy.erfc):
                return below if signs == [1] else below + below
            if isinstance(kernel, sympy.erf):
                return {1: below, -1: -below}.get(signs[0] or 0, self.one - below - below)
            if set(signs) != {1}:
                return None
            if isinstance(kernel, sympy.log):
                return {1: free, -1: -free}.get(self.sign(self.read(kernel.args[0] - 1)) or 0)
            return free
        if not kernel.is_nonzero:
            self.closed.add(k)
        if isinstance(kernel, binomial_tail):
            p = self.read(kernel.args[2])
            return below if self.sign(p) == self.sign(self.one - p) == 1 else None
        if isinstance(kernel, sympy.Sum | sympy.Product):
            self.closed.add(k)
            self.budget.spend(100 * _STEP)
            return {1: free, -1: -free}.get(sign_of_terms(kernel) or 0)
        return free if kernel.is_nonnegative else -free if kernel.is_nonpositive else None

    def _is_below(self, k: int, j: int) -> bool:
        """Compare two powers that have the same base, or the same exponent."""
        if k == j or k not in self.powers or j not in self.powers:
            return False
        (base, exponent), (other, its) = self.powers[k], self.powers[j]
        if base == other:
            growth = 1 if base is sympy.E else self.sign(self.read(base - 1))
            return bool(growth) and self.sign(self.read(its - exponent)) == growth
        if exponent != its or not (growth := self.sign(self.read(exponent))):
            return False
        return self.sign(self.read(other - base)) == growth

    def _sign_of_a_surd(self, polynomial: fmpz_mpoly, kernels: list[int]) -> Sign:
        """Compare the squares of the two terms of a + b·√x."""
        k = kernels[-1]
        if k not in self.powers or self.powers[k].exponent != sympy.S.Half:
            return None
        parts, square = self.field.coefficients(polynomial, k), self.read(self.powers[k].base)
        if len(parts) != 2 or self.sign(square) != 1:
            return None
        if (sign := self.sign(parts[0])) and self.sign(parts[1]) == sign:
            return sign
        larger = self.sign(parts[0] ** 2 - parts[1] ** 2 * square)
        return self.sign(parts[larger < 0]) if larger else None

    def _sign_by_derivatives(self, polynomial: fmpz_mpoly, kernels: list[int]) -> Sign:
        if len(polynomial) == 1:
            return None
        ratio = self.field.ratio(polynomial)
        variables = [x for x in self.generators if x.is_Symbol and x.is_nonnegative]
        counts = {x: sum(self.generators[k].has(x) for k in kernels) for x in variables}
        # The time is in every exponential, and its derivatives are the simplest.
        for variable in sorted(filter(counts.get, variables), key=lambda x: -counts[x]):
            if sign := _only(self.pattern(ratio, variable, 1)):
                return sign
        return None

    def _has_both_signs(self, polynomial: fmpz_mpoly) -> bool:
        import numpy as np  # It is slow to import.

        used = self.used(polynomial)
        self.budget.spend(len(polynomial) * (2 + len(self.field.generators) / 5) * MICROSECOND)
        degrees = np.array(polynomial.monoms(), dtype=float)[:, used]
        numbers = polynomial.coeffs()
        with np.errstate(all="ignore"):
            values = np.array([self._sample(k) for k in used])
            sizes = degrees @ np.log(abs(values)) + [[math.log(abs(int(x)))] for x in numbers]
            signs = (-1) ** (degrees @ (values < 0)) * [[1 if x > 0 else -1] for x in numbers]
            sums = (signs * np.exp(sizes - sizes.max(axis=0))).sum(axis=0)
        return bool((sums > 1e-6).any() and (sums < -1e-6).any())

    def _sample(self, k: int) -> list[float]:
        if not self._points:
            draw = random.Random(0)
            variables = [x for x in self.generators if x.is_Symbol]
            self._points = [
                {x: arb(2 ** draw.uniform(-spread, spread)) for x in variables}
                for spread in (1, 3, 8) * (_SAMPLES // 3)
            ]
        if k not in self._samples:
            kernel = self.generators[k]
            self._samples[k] = [math.nan] * _SAMPLES
            if has_ball(kernel) and not kernel.has(BallFunction):
                with precision(64):
                    self._samples[k] = [float(enclose_expression(kernel, x)) for x in self._points]
        return self._samples[k]

    # Patterns

    def _pattern(self, ratio: Ratio, x: sympy.Symbol, descent: _Descent) -> Pattern | None:
        ratio = self.reduced(ratio)
        if not ratio.coefficient:
            return None
        ratio = ratio.factored()
        sign, changing = 1 if ratio.coefficient > 0 else -1, []
        for factor, exponent in sorted(ratio.powers.items(), key=lambda x: len(x[0].polynomial)):
            alone = Ratio(self.field, fmpq(1), {factor: 1})
            may_change = exponent > 0 and len(factor.polynomial) > 1 and self.moving(alone, x)
            if own := self._quick_sign(factor) if may_change else self._sign_of_factor(factor):
                sign *= own ** abs(exponent)
            elif may_change:
                changing.append(factor)
            else:
                return None
        zeros = 0
        for factor in changing:
            own = self._sign_of_factor(factor) if changing[1:] else None
            found = (own,) if own else self._pattern_of_polynomial(factor.polynomial, x, descent)
            if found is None:
                return None
            sign *= found[0] ** ratio.powers[factor]
            zeros += (len(found) - 1) * ratio.powers[factor]
        return tuple(sign * (-1) ** n for n in range(zeros + 1))

    def _quick_sign(self, factor: Factor) -> Sign:
        """Find a sign without a derivative."""
        kernels = [k for k in self.used(factor.polynomial) if self.generators[k].args]
        if self._signs.get(factor) or not kernels:
            return self._sign_of_factor(factor)
        if self._has_both_signs(factor.polynomial):
            return None
        return self._sign_within_bounds(
            factor.polynomial, [k for k in kernels if self.generators[k].free_symbols]
        )

    def _pattern_of_polynomial(
        self, polynomial: fmpz_mpoly, x: sympy.Symbol, descent: _Descent
    ) -> Pattern | None:
        self.budget.spend(_STEP)
        ratio = self.field.ratio(polynomial)
        moving = self.moving(ratio, x)
        if moving == [self.place(x)]:
            return self._by_descartes(polynomial, moving[0])
        if not self.is_smooth(ratio, x):
            return None
        found = self._in_one_kernel(polynomial, moving[0], x) if len(moving) == 1 else None
        way, left, terms = descent
        if (found and len(found) <= 2) or not left or len(polynomial) > terms:
            return found
        divisor = self._divisor(polynomial, [k for k in moving if k != self.place(x)], x, way)
        slope = self.derivative(ratio / divisor, x)
        slopes = self._pattern(slope, x, _Descent(way, left - 1, terms))
        if slopes is None:
            return found
        self.methods.add("derivatives")
        start = self._start(ratio, divisor, x)
        signs = _merged((-slopes[0] if start is None else start, *slopes))
        if len(signs) > 1 and self._end(polynomial, x) == -signs[-1]:
            signs = signs[:-1]
        return signs

    def _by_descartes(self, polynomial: fmpz_mpoly, k: int) -> Pattern | None:
        if self.used(polynomial) == [k]:
            return _exact_pattern(polynomial, k)
        return _merged([self.sign(x) for x in self.field.coefficients(polynomial, k)]) or None

    def _in_one_kernel(self, polynomial: fmpz_mpoly, k: int, x: sympy.Symbol) -> Pattern | None:
        """Follow a polynomial through the range of a kernel that only rises, or only falls."""
        ranges, trend = self._ranges_of([k]), self.sign(self.slope(k, x))
        if k not in self.powers or ranges is None or not trend:
            return None
        parts = self.coefficients(polynomial, k)
        free = self.field.generators[k].polynomial
        if ranges[k].powers == (self.one + self.field.generator(k)).powers:
            polynomial = sum((y * (1 + free) ** n for n, y in enumerate(parts)), 0 * free)
        elif ranges[k].powers != self.field.generator(k).powers:
            polynomial = sum((y * (1 + free) ** n for n, y in enumerate(parts[::-1])), 0 * free)
            trend = -trend
        found = self._by_descartes(polynomial, k)
        return found and found[::trend]

    def _divisor(
        self, polynomial: fmpz_mpoly, kernels: list[int], x: sympy.Symbol, way: int
    ) -> Ratio:
        """Choose a positive function to divide by, so that the derivative is simpler."""
        if integrals := [k for k in kernels if k not in self.powers]:
            factor, kernel = self.field.coefficients(polynomial, integrals[-1])[-1], self.one
        else:
            groups = list(self._groups(polynomial, kernels))
            kernel, part = groups[-(way % 2)]
            factor = self.field.ratio(part)
        is_classical = all(k in self.powers and self._rate(k, x) for k in kernels)
        # Exponential polynomials mostly keep more of their signs if only the exponential goes.
        if (way < 2) != is_classical and (sign := self.sign(factor)):
            return kernel * (factor if sign > 0 else -factor)
        return kernel

    def _groups(
        self, polynomial: fmpz_mpoly, kernels: Sequence[int]
    ) -> Iterator[tuple[Ratio, fmpz_mpoly]]:
        """Yield each product of some kernels, with its coefficient."""
        if not kernels:
            yield self.one, polynomial
            return
        for n, part in enumerate(self.coefficients(polynomial, kernels[0])):
            if not part.is_zero():
                for product, rest in self._groups(part, kernels[1:]):
                    yield product * self.field.generator(kernels[0]) ** n, rest

    def _rate(self, k: int, x: sympy.Symbol) -> Ratio | None:
        """Return the r of a kernel that grows as exp(r·x)."""
        rate = self.slope(k, x) / self.field.generator(k)
        return None if self.moving(rate.factored(), x) else rate

    def _start(self, ratio: Ratio, divisor: Ratio, x: sympy.Symbol) -> Sign:
        """Return the sign of a quotient just above x = 0, or 0 if it tends to zero there."""
        with suppress(ZeroDivisionError):
            return self.sign(self.at((ratio / divisor).factored(), x))
        with suppress(ZeroDivisionError):
            if sign := self._start_with_gammas(ratio, x):
                return sign
        with suppress(ZeroDivisionError):
            for _ in range(_DERIVATIVES // 2):
                if (sign := self.sign(self.at(ratio, x))) != 0:
                    return sign
                ratio = self.derivative(ratio, x)
        return None

    def _start_with_gammas(self, ratio: Ratio, x: sympy.Symbol) -> Sign:
        """Use that γ(s, u) is uˢ/s times something that is 1 at u = 0, as cosh(u) is."""
        values = {}
        for k in self.moving(ratio, x):
            if isinstance(self.generators[k], sympy.lowergamma):
                s, u = self.generators[k].args
                if self.at(self.read(u), x).coefficient:
                    return None
                values[k] = self.read(u**s / s * sympy.cosh((k + 1) * u))
        if not values:
            return None
        polynomial, _ = self.field.multiply_out(ratio.coefficient.p, ratio.powers)
        near = self.reduced(self.substitute(polynomial, values))
        alone = {f: n for f, n in near.powers.items() if len(f.polynomial) == 1}
        scale = Ratio(self.field, fmpq(1), alone)  # It may vanish at zero, or be infinite.
        return (self.sign(scale) or 0) * (self.sign(self.at(near / scale, x)) or 0)

    def _end(self, polynomial: fmpz_mpoly, x: sympy.Symbol) -> Sign:
        """Return the sign for large x, from the terms that no other outgrows."""
        kernels = [k for k in self.moving(self.field.ratio(polynomial), x) if k != self.place(x)]
        if not all(k in self.powers and self._rate(k, x) for k in kernels):
            return None
        groups = list(self._groups(polynomial, kernels))
        rates = [self.derivative(product, x) / product for product, _ in groups]
        signs = {
            self.sign(self.field.ratio(self.coefficients(part, self.place(x))[-1]))
            for (_, part), rate in zip(groups, rates, strict=True)
            if not any(self.sign(other - rate) == 1 for other in rates)
        }
        return signs.pop() if len(signs) == 1 else None


def _only(pattern: Pattern | None) -> Sign:
    return pattern[0] if pattern and len(pattern) == 1 else None


def _merged(signs: Sequence[Sign]) -> Pattern:
    """Drop zeros and repeats. A sign that is not known is taken for a change."""
    known = [x for x in signs if x != 0]
    first = next((k for k, x in enumerate(known) if x), None)
    if first is None:
        return ()
    filled = [(known[first] or 0) * (-1) ** first]
    for sign in known[1:]:
        filled.append(sign or -filled[-1])
    return tuple(sign for sign, _ in groupby(filled))


def _exact_pattern(polynomial: fmpz_mpoly, k: int) -> Pattern:
    """Count the positive roots of a polynomial in one generator."""
    terms = {int(degrees[k]): int(x) for degrees, x in polynomial.terms()}
    numbers = [terms.get(n, 0) for n in range(min(terms), max(terms) + 1)]
    bound = 1 + fmpq(max(abs(x) for x in numbers), abs(numbers[-1]))
    with precision(8):
        _, parts = fmpq_poly(numbers).factor_squarefree()
        count = sum(n * len(roots_between(fmpq_poly(x), fmpq(0), bound)) for x, n in parts)
    return tuple((1 if numbers[0] > 0 else -1) * (-1) ** n for n in range(count + 1))
