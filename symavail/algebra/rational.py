"""Rational functions kept as products of FLINT polynomials.

Multiplying and dividing only add exponents. A sum multiplies out just the factors that its two
terms do not share. Denominators are split into irreducible factors, so cancelling is an exact
division and needs no gcd. On a generator matrix this does the work of Bareiss's fraction-free
elimination, and keeps the sparsity.
"""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from weakref import WeakValueDictionary

from flint import fmpq, fmpz, fmpz_mpoly, fmpz_mpoly_ctx

from symavail.algebra.budget import MICROSECOND, Budget
from symavail.algebra.polynomials import irreducible_parts, monomials

# What Python takes for an operation, and for each factor in it, in nominal seconds.
_PRODUCT = 2 * MICROSECOND
_SUM = 6 * MICROSECOND
_NEW_POLYNOMIAL = 8 * MICROSECOND
_COPIED_FACTOR = 0.02 * MICROSECOND
_VISITED_FACTOR = 0.2 * MICROSECOND
_SHORT_BITS = 1000


@dataclass(eq=False, slots=True, weakref_slot=True)
class Factor:
    """A primitive polynomial with a positive leading coefficient.

    `probe` is its value at a fixed integer point. One polynomial divides another only if its
    probe does, which rules out nearly every hopeless division.
    """

    polynomial: fmpz_mpoly
    probe: fmpz
    irreducible: bool = False
    parts: Powers | None = None


Powers = dict[Factor, int]


class Field:
    """The rational functions in some generators, and the budget for computing with them."""

    def __init__(self, generators: int, budget: Budget) -> None:
        self._context = fmpz_mpoly_ctx.get(("x", max(generators, 1)), "lex")
        self.budget = budget
        budget.spend((20 + generators * (4 + generators / 1000)) * MICROSECOND)
        self._known: WeakValueDictionary[fmpz, Factor] = WeakValueDictionary()
        draw = random.Random(0)
        self._point = [fmpz(draw.getrandbits(24) | 1 << 24) for _ in self._context.gens()]
        self.generators = [
            self._intern(generator, probe, irreducible=True)
            for generator, probe in zip(self._context.gens(), self._point, strict=True)
        ]
        self.positions = {generator: index for index, generator in enumerate(self.generators)}

    def constant(self, value: fmpq) -> Ratio:
        """Make a rational number."""
        return Ratio(self, value, {})

    def generator(self, index: int) -> Ratio:
        """Return one of the generators."""
        return Ratio(self, fmpq(1), {self.generators[index]: 1})

    def multiply_out(self, coefficient: fmpz, powers: Powers) -> tuple[fmpz_mpoly, fmpz]:
        """Return a product as one polynomial, with its probe."""
        self.budget.spend(_PRODUCT + 3 * _VISITED_FACTOR * len(powers))
        probe = coefficient
        degrees = {}
        polynomials = []
        for factor, exponent in powers.items():
            probe *= factor.probe**exponent
            if factor in self.positions:
                degrees[self.positions[factor]] = exponent
            else:
                polynomials += [factor.polynomial] * exponent
        product = self._term(coefficient, degrees)
        for polynomial in sorted(polynomials, key=len):
            product = self.budget.product(product, polynomial)
        return product, probe

    def from_polynomial(self, polynomial: fmpz_mpoly, probe: fmpz, divisors: Powers) -> Ratio:
        """Make a ratio of a polynomial, taking out as much of `divisors` as divides it."""
        if polynomial.is_zero():
            return self.constant(fmpq(0))
        self.budget.spend(_NEW_POLYNOMIAL + _VISITED_FACTOR * len(divisors))
        self.budget.allow_pass(polynomial, 2)
        monomial = polynomial.term_content()
        if polynomial.leading_coefficient() < 0:
            monomial = -monomial
        powers: Powers = {}
        content = monomial.leading_coefficient()
        if not monomial.is_one():
            self.budget.allow_pass(polynomial, 4)
            powers = {self.generators[k]: degree for k, degree in monomials(monomial)[0]}
            polynomial, probe = polynomial / monomial, probe // content
            for generator, degree in powers.items():
                probe //= generator.probe**degree
        for factor, most in divisors.items():
            for _ in range(most if len(factor.polynomial) > 1 else 0):
                if factor.probe and probe % factor.probe:
                    break
                quotient = self.budget.exact_quotient(polynomial, factor.polynomial)
                if quotient is None:
                    break
                polynomial = quotient
                probe = probe // factor.probe if factor.probe else self.probe(quotient)
                powers[factor] = powers.get(factor, 0) + 1
        if not polynomial.is_one():
            _add_powers(powers, {self._intern(polynomial, probe): 1})
        return Ratio(self, fmpq(content), powers)

    def ratio(self, polynomial: fmpz_mpoly) -> Ratio:
        """Make a ratio of any polynomial."""
        return self.from_polynomial(polynomial, self.probe(polynomial), {})

    def polynomial(self, ratio: Ratio) -> fmpz_mpoly:
        """Multiply out a ratio that has no denominator."""
        return self.multiply_out(ratio.coefficient.p, _refine(ratio.powers))[0]

    def common_part(self, ratios: Sequence[Ratio]) -> Ratio:
        """Return the greatest product of known factors that leaves each ratio a polynomial."""
        powers = [_refine(x.powers) for x in ratios]
        least = {f: min(x.get(f, 0) for x in powers) for factors in powers for f in factors}
        coefficient = reduce(fmpq.gcd, (x.coefficient for x in ratios), fmpq(0))
        return Ratio(self, coefficient, {factor: n for factor, n in least.items() if n})

    def coefficients(self, polynomial: fmpz_mpoly, generator: int) -> list[Ratio]:
        """Return the coefficients of the powers of one generator, lowest first."""
        coefficients = []
        while not polynomial.is_zero():
            self.budget.allow_pass(polynomial, 2)
            polynomial, lowest = divmod(polynomial, self.generators[generator].polynomial)
            coefficients.append(self.ratio(lowest))
        return coefficients

    def probe(self, polynomial: fmpz_mpoly) -> fmpz:
        """Evaluate a polynomial at the fixed point."""
        self.budget.spend(_VISITED_FACTOR * len(self._point))
        self.budget.allow_pass(polynomial, 12)
        return polynomial(*self._point)

    def split(self, factor: Factor) -> None:
        """Split a factor into irreducible ones, unless it is too large to try."""
        if factor.irreducible or factor.parts is not None:
            return
        parts = irreducible_parts(factor.polynomial, self.budget)
        if parts is None:
            return
        if len(parts) == 1 and parts[0][1] == 1:
            factor.irreducible = True
        else:
            factor.parts = {
                self._intern(part, self.probe(part), irreducible=True): int(exponent)
                for part, exponent in parts
            }

    def split_common(self, first: Factor, second: Factor) -> bool:
        """Split two factors at their greatest common divisor; tell whether they have one."""
        if first.irreducible and second.irreducible:
            return False
        self.budget.spend(_PRODUCT)
        for part, whole in ((first, second), (second, first)):
            if part.irreducible and part.probe and whole.probe % part.probe:
                return False
        self.budget.allow_gcd(first.polynomial, second.polynomial)
        divisor = first.polynomial.gcd(second.polynomial)
        if divisor.is_one():
            return False
        common = self._intern(divisor, self.probe(divisor))
        for factor in (first, second):
            if factor.polynomial != divisor:
                factor.parts = self.from_polynomial(
                    factor.polynomial, factor.probe, {common: 1}
                ).powers
        return True

    def _term(self, coefficient: fmpz, degrees: dict[int, int]) -> fmpz_mpoly:
        """Make a monomial. Listing every exponent is slower than a few products."""
        count = len(self.generators)
        if 16 * len(degrees) > count:
            self.budget.spend(_VISITED_FACTOR * count)
            return self._context.term(coefficient, [degrees.get(k, 0) for k in range(count)])
        self.budget.spend(len(degrees) * (_PRODUCT + count / 500 * MICROSECOND))
        term = self._context.constant(coefficient)
        for k, degree in degrees.items():
            generator = self.generators[k].polynomial
            term *= generator if degree == 1 else generator**degree
        return term

    def _intern(self, polynomial: fmpz_mpoly, probe: fmpz, irreducible: bool = False) -> Factor:
        factor = self._known.get(probe)
        if factor is None or factor.polynomial != polynomial:
            factor = self._known[probe] = Factor(polynomial, probe)
        factor.irreducible |= irreducible
        return factor


@dataclass(slots=True)
class Ratio:
    """A rational coefficient times a product of factors to integer powers."""

    field: Field
    coefficient: fmpq
    powers: Powers

    def __mul__(self, other: Ratio) -> Ratio:
        ours, theirs = self.powers, other.powers
        self._charge(other, _PRODUCT + _COPIED_FACTOR * (len(ours) + len(theirs)))
        coefficient = self.coefficient * other.coefficient
        if not coefficient:
            return Ratio(self.field, coefficient, {})
        powers = ours | theirs
        if len(powers) < len(ours) + len(theirs):
            shared = ours.keys() & theirs.keys()
            self.field.budget.spend(_VISITED_FACTOR * len(shared))
            for factor in shared:
                powers[factor] += ours[factor]
                if not powers[factor]:
                    del powers[factor]
        return Ratio(self.field, coefficient, powers)

    def __truediv__(self, other: Ratio) -> Ratio:
        self.field.budget.spend(_PRODUCT + _VISITED_FACTOR * len(other.powers))
        for factor, exponent in other.powers.items():
            if exponent > 0:
                self.field.split(factor)
        inverse = {factor: -exponent for factor, exponent in other.powers.items()}
        return self * Ratio(self.field, 1 / other.coefficient, inverse)

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __neg__(self) -> Ratio:
        return Ratio(self.field, -self.coefficient, self.powers)

    def __pow__(self, exponent: int) -> Ratio:
        powers = {factor: own * exponent for factor, own in self.powers.items() if exponent}
        return Ratio(self.field, self.coefficient**exponent, powers)

    def __add__(self, other: Ratio) -> Ratio:
        if not self.coefficient or not other.coefficient:
            self.field.budget.spend(_VISITED_FACTOR)
            return self if self.coefficient else other
        self._charge(other, _SUM + 2 * _VISITED_FACTOR * (len(self.powers) + len(other.powers)))
        left, right = _refine(self.powers), _refine(other.powers)
        shared: Powers = {}
        left_rest: Powers = {}
        right_rest: Powers = {}
        for factor in left | right:
            ours, theirs = left.get(factor, 0), right.get(factor, 0)
            if least := min(ours, theirs):
                shared[factor] = least
            if ours > theirs:
                left_rest[factor] = ours - theirs
            elif theirs > ours:
                right_rest[factor] = theirs - ours
        if not left_rest and not right_rest:
            return Ratio(self.field, fmpq(1), shared) * self.field.constant(
                self.coefficient + other.coefficient
            )
        unit = self.coefficient.gcd(other.coefficient)
        first, first_probe = self.field.multiply_out((self.coefficient / unit).p, left_rest)
        second, second_probe = self.field.multiply_out((other.coefficient / unit).p, right_rest)
        denominator = {factor: -exponent for factor, exponent in shared.items() if exponent < 0}
        rest = self.field.from_polynomial(first + second, first_probe + second_probe, denominator)
        return Ratio(self.field, unit, shared) * rest

    def derivative(self, generator: int) -> Ratio:
        """Differentiate factor by factor, which keeps the denominator a product."""
        field = self.field
        slope = field.constant(fmpq(0))
        for factor, exponent in _refine(self.powers).items():
            field.budget.allow_pass(factor.polynomial)
            change = field.ratio(factor.polynomial.derivative(generator))
            slope += change * Ratio(field, fmpq(exponent), {factor: -1})
        return self * slope

    def factored(self) -> Ratio:
        """Return this ratio in lowest terms, and factored as far as is affordable."""
        powers = _refine(self.powers)
        for factor in powers:
            self.field.split(factor)
        while True:
            powers = _refine(powers)
            self.field.budget.spend(_SUM + 3 * _VISITED_FACTOR * len(powers))
            sums = [factor for factor in powers if len(factor.polynomial) > 1]
            below = [factor for factor in sums if powers[factor] < 0]
            reducible = [factor for factor in below if not factor.irreducible]
            if not any(
                self.field.split_common(top, bottom)
                for top in sums
                if powers[top] > 0
                for bottom in (reducible if top.irreducible else below)
            ):
                return Ratio(self.field, self.coefficient, powers)

    def may_be_one_less_a_term(self) -> bool:
        """Rule out, without multiplying out, that the two sides differ by a single term.

        That term's coefficient is their difference at 1, and at the probes it leaves a monomial.
        """
        field = self.field
        ones = [self.coefficient.q, self.coefficient.p]
        probes = list(ones)
        for factor, exponent in self.powers.items():
            field.budget.spend(_SUM + _VISITED_FACTOR * (len(factor.polynomial) + len(self.powers)))
            ones[exponent > 0] *= sum(factor.polynomial.coeffs(), fmpz(0)) ** abs(exponent)
            probes[exponent > 0] *= factor.probe ** abs(exponent)
        if ones[0] == ones[1]:
            return False
        monomial, remainder = divmod(probes[0] - probes[1], ones[0] - ones[1])
        if remainder or monomial <= 0:
            return False
        generators = math.prod((x.probe for x in field.generators), start=fmpz(1))
        return bool(pow(generators, monomial.bit_length(), monomial) == 0)

    def terms(self) -> int:
        """Count the terms that writing out the factors takes."""
        return sum(len(factor.polynomial) for factor in self.powers)

    def _charge(self, other: Ratio, seconds: float) -> None:
        """Charge for an operation, and for its coefficients if they are long."""
        self.field.budget.spend(seconds)
        ours, theirs = self.coefficient.height_bits(), other.coefficient.height_bits()
        if ours + theirs > _SHORT_BITS:
            self.field.budget.allow_numbers(ours, theirs)


def _add_powers(powers: Powers, more: Powers, times: int = 1) -> Powers:
    for factor, exponent in more.items():
        if combined := powers.get(factor, 0) + exponent * times:
            powers[factor] = combined
        else:
            del powers[factor]
    return powers


def _refine(powers: Powers) -> Powers:
    """Replace each factor that has been split since by its parts."""
    if all(factor.parts is None for factor in powers):
        return powers
    refined: Powers = {}
    for factor, exponent in powers.items():
        _add_powers(refined, _refine(factor.parts) if factor.parts else {factor: 1}, exponent)
    return refined
