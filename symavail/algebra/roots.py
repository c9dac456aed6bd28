"""Roots of polynomials: sums over them, repeated ones, and the real ones in an interval.

Roots may coincide only because generators are related, as log(4) and log(2) are. Polynomial algebra
takes such generators for independent, and would divide by the gap between the roots. A polynomial
has a repeated root when its resultant with its derivative is zero.

Real roots are isolated by bisection and Descartes's rule (Collins and Akritas, Proceedings of
SYMSAC, 1976). FLINT finds all the complex roots in one call, which takes minutes at high degrees.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import prod
from typing import Any

import sympy
from flint import acb, acb_poly, arb, arb_mat, arb_poly, ctx, fmpq, fmpq_poly, fmpz_mpoly, fmpz_poly

from symavail.algebra.balls import BallFunction, enclose_expression, has_ball, to_float
from symavail.algebra.numbers import exact_number, to_fmpq
from symavail.algebra.settings import precision
from symavail.algebra.sympy_internals import assemble_root_sum, substitute_once
from symavail.algebra.zeros import sample_value

_BITS = 2000


class RootSum(sympy.RootSum):  # type: ignore[misc]
    """SymPy's own takes the roots for constants, so its derivative by a rate is wrong."""

    __slots__ = ()

    def __new__(cls, polynomial: Any, function: Any = None, *others: Any, **options: Any) -> Any:
        """Rebuild the sum, as ``subs`` does. SymPy cannot factor floats, so they become exact."""
        return super().__new__(cls, _exact(polynomial), _exact(function), *others, **options)

    def _hashable_content(self) -> tuple[Any, ...]:
        """SymPy cannot sort polynomials whose coefficients are expressions, so list those."""
        return sympy.Tuple(*self.poly.all_coeffs(), sympify=False), self.fun

    def _eval_subs(self, old: sympy.Expr, new: sympy.Expr) -> sympy.Expr | None:
        """Put in a float's decimal value, so that the coefficients are not rounded."""
        return substitute_once(self, old, _exact(new)) if new.has(sympy.Float) else None

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return root_sum, (self.poly.all_coeffs(), self.fun.variables[0], self.fun.expr)

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        [root], term = self.fun.variables, self.fun.expr
        polynomial = self.expr.xreplace({self.poly.gen: root})
        movement = -polynomial.diff(symbol) / polynomial.diff(root)
        slope = term.diff(symbol) + term.diff(root) * movement
        return self.new(self.poly, sympy.Lambda(root, slope), auto=False)

    def _eval_evalf(self, prec: int) -> sympy.Expr | None:
        exact = to_float(self, prec)
        return super()._eval_evalf(prec) if exact is None else exact

    def enclose_whole(self, values: Mapping[sympy.Symbol, Any]) -> arb:
        """Enclose the sum, if the coefficients are numbers."""
        rising = self.poly.all_coeffs()[::-1]
        roots: Any
        if all(x.is_Rational for x in rising):
            roots = fmpq_poly([to_fmpq(x) for x in rising]).complex_roots()
        elif self.poly.free_symbols:
            return arb.nan()
        else:
            polynomial = acb_poly([enclose_expression(x, {}) for x in rising])
            try:
                found = polynomial.roots(tol=arb(2) ** (40 - ctx.prec), maxprec=4 * ctx.prec)
            except ValueError:  # They could not be told apart.
                return arb.nan()
            roots = [(root, 1) for root in found]
        [symbol], term = self.fun.variables, self.fun.expr
        terms = (count * enclose_expression(term, {**values, symbol: x}) for x, count in roots)
        return sum(terms, acb(0)).real


def _exact(value: Any) -> Any:
    floats = value.atoms(sympy.Float) if isinstance(value, sympy.Basic) else ()
    return value.xreplace({x: exact_number(x) for x in floats}) if floats else value


def root_sum(coefficients: Sequence[sympy.Expr], root: sympy.Symbol, term: sympy.Expr) -> RootSum:
    """Sum `term` over the roots of an irreducible polynomial, highest coefficient first."""
    domain = sympy.ZZ if all(x.is_Integer for x in coefficients) else sympy.EX
    polynomial = sympy.PurePoly.from_list(list(coefficients), root, domain=domain)
    result: RootSum = assemble_root_sum(RootSum, polynomial, sympy.Lambda(root, term))
    return result


def has_hidden_repeat(
    factors: Sequence[fmpz_mpoly], s: int, generators: Sequence[sympy.Expr]
) -> bool:
    """Tell whether distinct irreducible factors have a repeated root in generator `s`."""
    used = [k for k in range(len(generators)) if k != s and any(x.degrees()[k] for x in factors)]
    if all(generators[k].is_Symbol for k in used):
        return False
    with precision(_BITS):
        scales = {k: arb(sample_value(sympy.Symbol(f"#{k}"))) for k in used}
        values = {k: _at_a_point(generators[k], scales[k]) for k in used}
        # Roots that stay together when the relations are broken are merely too close for the balls.
        unrelated = {k: values[k] * scales[k] for k in used}
        return _may_repeat(factors, s, values) and not _may_repeat(factors, s, unrelated)


def _at_a_point(generator: sympy.Expr, otherwise: arb) -> arb:
    """Enclose a generator. One with cases may equal another in a region only, so it is free."""
    if not has_ball(generator) or generator.has(sympy.Min, sympy.Max, sympy.Abs, BallFunction):
        return otherwise
    point = {x: arb(sample_value(x)) for x in generator.free_symbols}
    value: arb = enclose_expression(generator, point)
    return value if value.is_finite() else otherwise


def _may_repeat(factors: Sequence[fmpz_mpoly], s: int, values: dict[int, arb]) -> bool:
    polynomials = [_in_one_variable(x, s, values) for x in factors]
    return any(
        _resultant(polynomial, other).contains(0)
        for k, polynomial in enumerate(polynomials)
        for other in (polynomial.derivative(), *polynomials[:k])
    )


def _in_one_variable(polynomial: fmpz_mpoly, s: int, values: dict[int, arb]) -> arb_poly:
    coefficients = [arb(0)] * (int(polynomial.degrees()[s]) + 1)
    for degrees, coefficient in polynomial.terms():
        powers = (x ** int(degrees[k]) for k, x in values.items())
        coefficients[degrees[s]] += prod(powers, start=arb(coefficient))
    return arb_poly(coefficients)


def _resultant(first: arb_poly, second: arb_poly) -> arb:
    """Return the determinant of the Sylvester matrix."""
    rows = [
        [arb(0)] * shift + polynomial.coeffs() + [arb(0)] * (count - 1 - shift)
        for polynomial, count in ((first, second.degree()), (second, first.degree()))
        for shift in range(count)
    ]
    return arb_mat(rows).det()


def roots_between(polynomial: fmpq_poly, low: fmpq, high: fmpq) -> list[fmpq | arb]:
    """Return the distinct roots in an interval: exact, or as balls of the current precision."""
    simple = polynomial // polynomial.gcd(polynomial.derivative())
    if simple.degree() == 1:
        root = -simple[0] / simple[1]
        return [root] if low <= root <= high else []
    if low > 0 and len({x > 0 for x in simple.coeffs() if x}) == 1:
        return []  # As for nearly every availability.
    roots: list[fmpq | arb] = [end for end in {low, high} if simple(end) == 0]
    pieces = [(low, high)]
    while pieces:
        left, right = pieces.pop()
        changes = _sign_changes(simple, left, right)
        if changes == 1 and simple(left) != 0:
            roots.append(_narrowed(simple, left, right))
        elif changes:
            middle = (left + right) / 2
            roots += [middle] if simple(middle) == 0 else []
            pieces += [(middle, right), (left, middle)]
    return roots


def _sign_changes(polynomial: fmpq_poly, left: fmpq, right: fmpq) -> int:
    """Bound the roots strictly inside an interval, by mapping it onto the positive numbers."""
    unit = polynomial(fmpq_poly([left, right - left])).numer()
    positive = fmpz_poly(unit.coeffs()[::-1])(fmpz_poly([1, 1]))
    return sum(a != b for a, b in pairwise(x > 0 for x in positive.coeffs() if x))


def _narrowed(polynomial: fmpq_poly, left: fmpq, right: fmpq) -> fmpq | arb:
    if left < 0 < right and polynomial[0] == 0:
        return fmpq(0)
    is_positive = polynomial(left) > 0
    while (right - left) * 2**ctx.prec > max(abs(left), abs(right)):
        middle = (left + right) / 2
        if (value := polynomial(middle)) == 0:
            return middle
        left, right = (middle, right) if (value > 0) == is_positive else (left, middle)
    return arb(left).union(arb(right))
