"""Write the root of a quadratic, and other closed roots, as an author would."""

from __future__ import annotations

from collections.abc import Callable

import sympy

_OPERATIONS_TO_TIDY = 80


def quadratic_root(
    a: sympy.Expr,
    b: sympy.Expr,
    c: sympy.Expr,
    direction: int,
    sign: Callable[[sympy.Expr], int | None],
) -> sympy.Expr:
    """Return the root of az² + bz + c at which the slope 2az + b has the sign `direction`.

    `sign` proves the sign of a coefficient. A form divides only by one that is never zero.
    """
    slope = direction * _root_of(sympy.factor(b * b - 4 * a * c), sign)
    forms = [(slope - b) / (2 * a)] if sign(a) or not sign(c) else []
    forms += [-2 * c / (slope + b)] if sign(c) else []
    if middle := sign(b):
        square = 1 - 4 * a * c / b**2
        radical = _root_of(
            _shortest(sympy.factor(square), sympy.expand(sympy.cancel(square))), sign
        )
        radical *= direction * middle
        if sign(a):
            forms.append(_signed(sympy.factor(b / (2 * a)), radical - 1, 1))
        if sign(c):
            forms.append(_signed(sympy.factor(-2 * c / b), radical + 1, -1))
    return _shortest(*forms)


def _root_of(square: sympy.Expr, sign: Callable[[sympy.Expr], int | None]) -> sympy.Expr:
    """Take a square root, and take out of it the squares whose bases have a sign."""
    outside = sympy.S.One
    for base, exponent in (x.as_base_exp() for x in sympy.Mul.make_args(square)):
        if exponent.is_even and (own := sign(base)):
            outside *= (own * base) ** (exponent // 2)
            square /= base**exponent
    return outside * sympy.sqrt(without_minus(square))


def without_minus(product: sympy.Expr) -> sympy.Expr:
    """Write −x·(c − 1) as x·(1 − c)."""
    factors = sympy.Mul.make_args(product)
    if product.is_Mul and product.could_extract_minus_sign():
        for bracket in (x for x in factors if x.is_Add):
            if any(term.could_extract_minus_sign() for term in bracket.args):
                return sympy.Mul(-1, *(-x if x is bracket else x for x in factors))
    return product


def _signed(factor: sympy.Expr, bracket: sympy.Expr, exponent: int) -> sympy.Expr:
    """Multiply or divide by a bracket, which takes any minus sign."""
    if factor.could_extract_minus_sign():
        factor, bracket = -factor, -bracket
    return factor * bracket**exponent


def tidied(root: sympy.Expr) -> sympy.Expr:
    """Choose a short form, with one radical sign over all the factors that have one."""
    if root.count_ops() > _OPERATIONS_TO_TIDY:
        return root
    opened = sympy.factor_terms(sympy.expand_mul(root, deep=False))
    options = [root, opened] if not root.is_Add else [opened, root]
    for factor in sympy.Mul.make_args(opened):
        if factor.is_Add:
            options.append(_signed(opened / factor, factor, 1))
    best = _shortest(*options)
    return _under_one_sign(best)


def _under_one_sign(product: sympy.Expr) -> sympy.Expr:
    """Write √2·√U/2 as √(U/2)."""
    pairs = [x.as_base_exp() for x in sympy.Mul.make_args(product)]
    degrees = {n.q for _, n in pairs if n.is_Rational and n.q > 1}
    if len(degrees) != 1 or product.is_number:
        return product
    [degree] = degrees
    inside = sympy.Mul(*(x ** (n * degree) for x, n in pairs if n.is_Rational and n.q > 1))
    number, outside = sympy.Mul(
        *(x**n for x, n in pairs if not n.is_Rational or n.q == 1)
    ).as_coeff_Mul()
    options = [
        (number * outside, inside),
        (sympy.sign(number) * outside, abs(number) ** degree * inside),
    ]
    outside, inside = min(options, key=lambda pair: sum(map(_length, pair)))
    if len(sympy.Mul.make_args(inside)) < 2:
        return product
    radical = sympy.Pow(inside, sympy.Rational(1, degree), evaluate=False)
    return (
        radical
        if outside == 1
        else sympy.Mul(*sympy.Mul.make_args(outside), radical, evaluate=False)
    )


def _length(expression: sympy.Expr) -> int:
    return int(expression.count_ops() + expression.could_extract_minus_sign())


def _shortest(*forms: sympy.Expr) -> sympy.Expr:
    return min(forms, key=_length)
