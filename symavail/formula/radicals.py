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


def tidied(root: sympy.Expr, sign: Callable[[sympy.Expr], int | None]) -> sympy.Expr:
    """Choose a short form, with one radical sign over all the factors that have one.

    `sign` proves the sign that a part never opposes.
    """
    if root.count_ops() > _OPERATIONS_TO_TIDY:
        return root
    if root.is_rational_function():
        whole, rest = (_collected(sympy.factor(x)) for x in (root, 1 - root))
        whole, rest = (_with_positive_brackets(x, sign) for x in (whole, rest))
        return _shortest(whole, 1 - rest)
    opened = sympy.factor_terms(sympy.expand_mul(root, deep=False))
    options = [root, opened] if not root.is_Add else [opened, root]
    for factor in sympy.Mul.make_args(opened):
        if factor.is_Add:
            options.append(_signed(opened / factor, factor, 1))
    best = _shortest(*options)
    return _under_one_sign(_with_positive_brackets(best, sign))


def _collected(product: sympy.Expr) -> sympy.Expr:
    """Collect each factor in the symbol that makes it shortest."""
    factors = []
    for base, exponent in (x.as_base_exp() for x in sympy.Mul.make_args(product)):
        symbols = sorted(base.free_symbols, key=str)
        forms = (sympy.collect(base, x, sympy.factor) for x in symbols if base.is_Add)
        factors.append(_shortest(base, *forms) ** exponent)
    return sympy.Mul(*factors)


def _with_positive_brackets(
    part: sympy.Expr, sign: Callable[[sympy.Expr], int | None]
) -> sympy.Expr:
    """Write −1/(k − n) as 1/(n − k), and (a/b)⁻ⁿ as (b/a)ⁿ."""
    if not (part.is_Add or part.is_Mul or part.is_Pow or isinstance(part, sympy.log | sympy.exp)):
        return part
    part = part.func(*(_with_positive_brackets(x, sign) for x in part.args))
    if part.is_Pow and not part.exp.is_Rational:
        base, exponent = part.args
        inner = (x.as_base_exp()[1] for x in sympy.Mul.make_args(base))
        is_turned = exponent.could_extract_minus_sign() and any(sign(x) == -1 for x in inner)
        if is_turned and sign(base) == 1:
            return (1 / base) ** -exponent
    if not (part.is_Mul or part.is_Pow):
        return part
    factors = list(sympy.Mul.make_args(part))
    free = []
    for place, factor in enumerate(list(factors)):
        base, exponent = factor.as_base_exp()
        if base.is_Add and exponent.is_Integer and exponent.is_odd:
            # Of U − 1 and 1 − U, the second is the likelier to be positive.
            if (own := sign(base)) == -1 or (own is None and (base + 1).is_Symbol):
                factors[place] = (-base) ** exponent
                factors.append(sympy.S.NegativeOne)
            if own is None:
                free.append(place)
    if free and sympy.Mul(*(x for x in factors if x.is_Rational)) < 0:
        place = max(free, key=lambda k: len(factors[k].free_symbols))
        base, exponent = factors[place].as_base_exp()
        factors[place] = (-base) ** exponent
        factors.append(sympy.S.NegativeOne)
    product = sympy.Mul(*factors)
    for factor in sympy.Mul.make_args(product) if product.could_extract_minus_sign() else ():
        if isinstance(factor, sympy.log) and sympy.denom(factor.args[0]) != 1:
            return -product / factor * sympy.log(1 / factor.args[0])
    return product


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
