"""Write the terms of a sum over a size so that doubles hold them.

C(n, j) overflows, and pʲ underflows, long before their product does. So such factors are added as
logarithms, at the cost of about log₁₀ n digits.
"""

import sympy

from symavail.algebra.indexed import is_sized
from symavail.algebra.loops import ProductOver, SumOver

_WIDE = sympy.binomial, sympy.factorial, ProductOver


def with_logarithms(part: sympy.Basic) -> sympy.Basic:
    """Put one exponential for the factors of each product that has a binomial or the like."""
    if not part.has(*_WIDE):
        return part
    factors = sympy.Mul.make_args(part) if isinstance(part, sympy.Expr) else ()
    if not any(isinstance(x.as_base_exp()[0], _WIDE) for x in factors):
        return part.func(*map(with_logarithms, part.args))
    wide, others = sympy.sift(factors, _is_wide, binary=True)
    return sympy.Mul(*map(with_logarithms, others), exponential(sympy.Add(*map(_logarithm, wide))))


class exponential(sympy.Function):  # type: ignore[misc]
    """Stands for exp, which SymPy would turn back into powers."""


def _is_wide(factor: sympy.Expr) -> bool:
    return isinstance(factor.as_base_exp()[0], _WIDE) or (factor.is_Pow and is_sized(factor))


def _logarithm(factor: sympy.Expr) -> sympy.Expr:
    if factor.is_Pow:
        return factor.exp * _logarithm(factor.base)
    if isinstance(factor, sympy.binomial):
        n, k = factor.args
        return sympy.loggamma(n + 1) - sympy.loggamma(k + 1) - sympy.loggamma(n - k + 1)
    if isinstance(factor, sympy.factorial):
        return sympy.loggamma(factor.args[0] + 1)
    if isinstance(factor, ProductOver):
        return SumOver(sympy.log(factor.args[0]), *factor.args[1:])
    return sympy.log(factor)
