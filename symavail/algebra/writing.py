"""Write a factored ratio as a SymPy expression.

SymPy's constructors simplify as they go, which costs more than all the algebra before them. A
polynomial in plain symbols has nothing to simplify, so it is assembled directly, in the order
that SymPy itself would choose. The result compares equal to one that was built the usual way.
"""

from collections.abc import Iterable, Sequence
from functools import cmp_to_key

import sympy
from flint import fmpq, fmpz_mpoly

from symavail.algebra.numbers import to_rational
from symavail.algebra.rational import Ratio

_SYMPY_ORDER = cmp_to_key(sympy.Basic.compare)


def write(ratio: Ratio, generators: Sequence[sympy.Expr]) -> sympy.Expr:
    """Write `ratio`, with `generators` for the generators of its field."""
    coefficient, factors = _with_natural_signs(ratio)
    number = to_rational(coefficient)
    if not all(type(generator) is sympy.Symbol for generator in generators):
        return sympy.Mul(number, *(_any_polynomial(p, generators) ** n for p, n in factors))
    powers = [_power(_plain_polynomial(p, generators), n) for p, n in factors]
    if len(powers) == 1:
        return number * powers[0] if number != 1 else powers[0]
    powers.sort(key=_SYMPY_ORDER)
    return sympy.Mul._from_args(powers if number == 1 else [number, *powers], True)


def _with_natural_signs(ratio: Ratio) -> tuple[fmpq, list[tuple[fmpz_mpoly, int]]]:
    """Prefer 1 - c to c - 1, and keep a minus sign off the front where a factor can take it."""
    coefficient = ratio.coefficient
    factors: list[tuple[fmpz_mpoly, int]] = []
    differences: list[int] = []
    for factor, exponent in ratio.powers.items():
        polynomial = factor.polynomial
        if polynomial.coefficient(len(polynomial) - 1) < 0:
            polynomial, coefficient = -polynomial, coefficient * (-1) ** abs(exponent)
            if exponent % 2 and exponent > 0 and any(polynomial.monomial(len(polynomial) - 1)):
                differences.append(len(factors))
        factors.append((polynomial, exponent))
    if coefficient < 0 and differences:
        polynomial, exponent = factors[differences[0]]
        factors[differences[0]], coefficient = (-polynomial, exponent), -coefficient
    return coefficient, factors


def _power(base: sympy.Expr, exponent: int) -> sympy.Expr:
    return base if exponent == 1 else sympy.Pow(base, exponent, evaluate=False)


def _any_polynomial(polynomial: fmpz_mpoly, generators: Sequence[sympy.Expr]) -> sympy.Expr:
    return sympy.Add(
        *(
            sympy.Mul(int(c), *(x ** int(n) for x, n in zip(generators, degrees, strict=False)))
            for degrees, c in polynomial.terms()
        )
    )


def _plain_polynomial(polynomial: fmpz_mpoly, symbols: Sequence[sympy.Symbol]) -> sympy.Expr:
    monomials = [
        [(index, int(degree)) for index, degree in enumerate(degrees) if degree]
        for degrees in polynomial.monoms()
    ]
    coefficients = [int(coefficient) for coefficient in polynomial.coeffs()]
    powers = {key: _power(symbols[key[0]], key[1]) for key in set().union(*monomials)}
    numbers = {coefficient: sympy.Integer(coefficient) for coefficient in set(coefficients)}

    # Ranking the few distinct pieces once turns SymPy's comparisons into those of integers.
    pieces = _in_sympy_order(numbers.values()) + sorted(powers.values(), key=_SYMPY_ORDER)
    rank = {piece: position for position, piece in enumerate(pieces)}
    power_rank = {key: rank[power] for key, power in powers.items()}
    number_rank = {key: rank[number] for key, number in numbers.items()}
    terms = []
    for monomial, coefficient in zip(monomials, coefficients, strict=True):
        ranks = [power_rank[key] for key in monomial]
        if coefficient != 1 or not ranks:
            ranks.append(number_rank[coefficient])
        ranks.sort()
        terms.append((len(ranks), ranks))
    terms.sort()
    product = sympy.Mul._from_args
    return sympy.Add._from_args([product([pieces[r] for r in t], True) for _, t in terms], True)


def _in_sympy_order(integers: Iterable[sympy.Integer]) -> list[sympy.Integer]:
    # In order of value they are nearly sorted, so few of the slow comparisons are made.
    return sorted(sorted(integers, key=int), key=_SYMPY_ORDER)
