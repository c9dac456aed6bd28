"""The closed forms of the products and sums that models of any size give.

Products of linear factors are factorials, and sums close by the binomial theorem or as geometric
series. Graham, Knuth and Patashnik treat these in Concrete Mathematics.
"""

from __future__ import annotations

from collections import Counter
from functools import lru_cache
from typing import Any

import sympy

from symavail.algebra.loops import (
    Over,
    ProductOver,
    SumOver,
    is_whole,
    slope_in,
    split_factors,
    sum_over,
)

_TERMS_LEFT_OUT = 2


def product_over(term: sympy.Expr, index: sympy.Symbol, last: sympy.Expr) -> sympy.Expr:
    """Multiply positive terms from 1 to `last`, as a power, factorials and what does not close."""
    if last.is_Integer and last <= _TERMS_LEFT_OUT:
        return sympy.Mul(*(term.xreplace({index: sympy.S(k + 1)}) for k in range(last)))
    fixed, varying = split_factors(positive_factors(term, index), index)
    factorials: Counter[sympy.Expr] = Counter()
    sides: tuple[list[sympy.Expr], list[sympy.Expr]] = [], []
    for factor in sympy.Mul.make_args(varying) if varying != 1 else ():
        base, power = factor.as_base_exp()
        if not power.is_Integer:
            base, power = factor, sympy.S.One
        slope = slope_in(base, index) if is_whole(base) else None
        if slope in (1, -1):
            low, high = (base.xreplace({index: x}) for x in (sympy.S.One, last)[:: int(slope)])
            factorials[high] += power
            factorials[low - 1] -= power
        else:
            sides[bool(power < 0)].append(base ** abs(power))
    above, below = (_product(sympy.Mul(*x), index, last) for x in sides)
    return fixed**last * _as_binomials(factorials) * above / below


def positive_factors(term: sympy.Expr, index: sympy.Symbol) -> sympy.Expr:
    """Take out common factors, and keep a minus sign within a bracket that has the index."""
    number, factors = sympy.factor_terms(term).as_coeff_mul()
    for bracket in (x for x in factors if x.is_Add and x.has(index) and number < 0):
        return sympy.Mul(-number, -bracket, *(x for x in factors if x is not bracket))
    return sympy.Mul(number, *factors)


def _product(term: sympy.Expr, index: sympy.Symbol, last: sympy.Expr) -> sympy.Expr:
    """Count from 1 or from 0, whichever is shorter."""
    if term == 1:
        return term
    from_zero = term.xreplace({index: index + 1})
    if sympy.count_ops(from_zero) < sympy.count_ops(term):
        return ProductOver(from_zero, index, 0, last - 1)
    return ProductOver(term, index, 1, last)


def _as_binomials(powers: Counter[sympy.Expr]) -> sympy.Expr:
    """Multiply powers of factorials, with a binomial for each (a + b)!/(a!·b!)."""
    result = sympy.S.One
    for whole in list(powers):
        for part in sorted(powers, key=sympy.count_ops):
            rest, sign = whole - part, 1 if powers[whole] > 0 else -1
            while rest != part and min(sign * powers[whole], -sign * powers[part]) > 0:
                if -sign * powers[rest] <= 0:
                    break
                result *= sympy.binomial(whole, part) ** sign
                powers.update({whole: -sign, part: sign, rest: sign})
    return result * sympy.Mul(*(sympy.factorial(x) ** n for x, n in powers.items()))


def shortest_sum(term: sympy.Expr, index: sympy.Symbol, first: Any, last: Any) -> sympy.Expr:
    """Make a sum, and count its terms in the way that is shortest: Σ 1/j, not Σ 1/(n − j)."""
    options = [sum_over(term, index, first, last)]
    if term.has(Over):
        return options[0]
    divisors = (x.base for x in term.atoms(sympy.Pow) if x.exp == -1)
    brackets = (x for part in divisors for x in part.atoms(sympy.Add) if is_whole(x))
    for bracket in sorted(set(brackets), key=sympy.default_sort_key):
        if (slope := slope_in(bracket, index)) in (1, -1):
            ends = [bracket.xreplace({index: sympy.S(x)}) for x in (first, last)[:: int(slope)]]
            old = slope * (index - bracket.xreplace({index: sympy.S.Zero}))
            options.append(sum_over(term.xreplace({index: old}), index, *ends))
    return min(options, key=lambda x: sum(sympy.count_ops(y.args[0]) for y in x.atoms(Over)))


@lru_cache(maxsize=512)
def close_sums(expression: sympy.Expr) -> sympy.Expr:
    """Close the sums that close. The result may cancel, or be 0/0 where the sum has a value."""
    return expression.replace(lambda x: isinstance(x, SumOver), _closed)


def _closed(whole: sympy.Expr) -> sympy.Expr:
    term, index, first, last = whole.args
    binomials, powers = sympy.sift(
        sympy.Mul.make_args(term), lambda x: isinstance(x, sympy.binomial), binary=True
    )
    ratio = rising = falling = sympy.S.One
    for power in powers:
        base, exponent = power.as_base_exp()
        if index in base.free_symbols or not (slope := slope_in(exponent, index)):
            return whole
        ratio *= base**slope
        if binomials and exponent == index:
            rising *= base
        elif binomials and exponent == binomials[0].args[0] - index:
            falling *= base
        elif binomials:
            return whole
    if not binomials:
        start = term.xreplace({index: first})
        return whole if ratio == 1 else start * (1 - ratio ** (last - first + 1)) / (1 - ratio)
    size, chosen = binomials[0].args
    missing = first + size - last
    if binomials[1:] or chosen != index or size.has(index) or not missing.is_Integer:
        return whole
    if not (first.is_Integer and 0 <= first <= missing <= _TERMS_LEFT_OUT):
        return whole
    left_out = [*map(sympy.Integer, range(first)), *(size - k for k in range(size - last))]
    return (rising + falling) ** size - sympy.Add(
        *(few_binomials(term.xreplace({index: x})) for x in left_out)
    )


def few_binomials(expression: sympy.Expr) -> sympy.Expr:
    """Write each C(n, k) with the shorter of k and n − k, so that C(n, n − 1) is n."""

    def rule(size: sympy.Expr, chosen: sympy.Expr) -> sympy.Expr:
        options = (chosen, size - chosen)
        shorter = min(
            options,
            key=lambda x: (len(x.free_symbols), sympy.count_ops(abs(x) if x.is_number else x)),
        )
        return (
            sympy.S.One if shorter == 0 else size if shorter == 1 else sympy.binomial(size, shorter)
        )

    return expression.replace(sympy.binomial, rule)
