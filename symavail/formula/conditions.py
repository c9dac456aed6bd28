"""Write the condition that an expression is positive, as shortly as can be.

Factors that keep their sign are dropped. What is left is solved for a parameter, an exponential,
or the one product of parameters that it depends on, and otherwise has its terms put on two sides.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import sympy
from flint import fmpq

from symavail.algebra.polynomials import monomials
from symavail.algebra.proofs.prover import Prover
from symavail.algebra.proofs.regions import Question, Region
from symavail.algebra.rational import Ratio
from symavail.algebra.settings import one_thread_at_a_time
from symavail.errors import ExpansionError
from symavail.formula.domains import Domain, proof_budget
from symavail.formula.implicit import collected
from symavail.formula.radicals import without_minus

_TERMS_TO_REARRANGE, _TERMS_TO_DIVIDE_BY = 60, 12
_POWERS_TRIED = range(-4, 5)


class Factors(NamedTuple):
    """The factors of a function that are not proven to keep a strict sign.

    The function has the sign of `sign` times the `odd` ones and the `poles`, where none of the
    `even` ones is zero, nor any of the `edges`, which vanish only on the domain's boundary.
    """

    sign: int
    odd: list[sympy.Expr]
    even: list[sympy.Expr]
    poles: list[sympy.Expr]
    edges: list[sympy.Expr]


class Level(NamedTuple):
    """A function of one product of parameters, such as λt: `function` at `variable` = `product`."""

    function: sympy.Expr
    variable: sympy.Symbol
    product: sympy.Expr


def in_parameters(domain: Domain) -> Region:
    """Return the region whose coordinates are the parameters themselves."""
    same = {x: x for x in domain.scope.symbols}
    return Region(same, same, same)


@one_thread_at_a_time()
def deciding_factors(reading: Question, domain: Domain) -> Factors:
    """Factor a function, and drop what has a sign throughout the domain."""
    region = in_parameters(domain)
    edges: list[sympy.Expr] = []

    def factor(prover: Prover) -> tuple[int, list[tuple[sympy.Expr, int]]]:
        sign, rest = prover.split(ratio := reading(prover, region))
        closed = prover.closed | {prover.place(x) for x in region.inverse if not x.is_positive}
        for own, exponent in ratio.factored().powers.items() if sign else ():
            if exponent > 0 and own not in rest and closed & {*prover.used(own.polynomial)}:
                edges.append(_written(prover, Ratio(prover.field, fmpq(1), {own: 1})))
        return sign, [
            (_written(prover, Ratio(prover.field, fmpq(1), {x: 1})), n) for x, n in rest.items()
        ]

    sign, rest = region.run(factor, proof_budget())
    odd: list[sympy.Expr] = []
    even: list[sympy.Expr] = []
    poles: list[sympy.Expr] = []
    for expression, exponent in rest:
        if own := domain.sign(expression):
            sign *= own ** abs(exponent)
        elif exponent % 2:
            (odd if exponent > 0 else poles).append(expression)
        elif exponent > 0:
            even.append(expression)
    return Factors(sign, odd, even, poles, edges)


def _written(prover: Prover, ratio: Ratio) -> sympy.Expr:
    """Write a polynomial as a sum of terms."""
    return sympy.Add(*_terms(prover, ratio))


def _terms(prover: Prover, ratio: Ratio) -> list[sympy.Expr]:
    polynomial, _ = prover.field.multiply_out(ratio.coefficient.p, ratio.powers)
    prover.budget.spend(len(polynomial) * 2e-4)
    return [
        sympy.Mul(int(number), *(prover.generators[k] ** n for k, n in term))
        for term, number in zip(monomials(polynomial), polynomial.coeffs(), strict=True)
    ]


def positive_where(factors: Factors, domain: Domain) -> sympy.Basic:
    """Return the condition that a function is positive, within the domain."""
    sign, odd = factors.sign, factors.odd + factors.poles
    even = factors.even + [x for x in factors.edges if not _is_never_zero(x, domain)]
    nonzero = [sympy.Ne(*sides(x, domain)) for x in even]
    if not odd:
        return sympy.And(sign > 0, *nonzero)
    if odd[1:]:
        return sympy.And(sympy.Gt(sympy.Mul(sign * odd[0], *odd[1:]), 0, evaluate=False), *nonzero)
    greater, smaller = sides(sign * odd[0], domain)
    is_turned = _rank(smaller) < _rank(greater)
    relation = (sympy.Lt, smaller, greater) if is_turned else (sympy.Gt, greater, smaller)
    return sympy.And(relation[0](*relation[1:], evaluate=False), *nonzero)


def _is_never_zero(factor: sympy.Expr, domain: Domain) -> bool:
    """Tell a factor that has a strict sign, or is a sum that has a first term and no zero one."""
    if isinstance(factor, sympy.Sum) and len(factor.limits) == 1:
        [(index, first, last)] = factor.limits
        if domain.sign(last - first + 1) == 1:  # The terms are known to be of one sign.
            return any(domain.sign(factor.function.subs(index, x)) for x in (first, last))
    return bool(domain.sign(factor))


def _rank(side: sympy.Expr) -> tuple[bool, int]:
    """Put on the left the shorter side that is no number."""
    return bool(side.is_number), sympy.count_ops(side)


@one_thread_at_a_time()
def sides(expression: sympy.Expr, domain: Domain) -> tuple[sympy.Expr, sympy.Expr]:
    """Return the greater and the smaller side of the shortest form of "expression > 0"."""
    terms = sympy.Add.make_args(expression)
    negative = [x for x in terms if x.could_extract_minus_sign()]
    plain = sympy.Add(*set(terms).difference(negative)), -sympy.Add(*negative)
    if all(isinstance(x, sympy.exp) for x in plain):
        gap = plain[0].exp - plain[1].exp
        with suppress(ExpansionError, ZeroDivisionError):
            sign, odd, *others = deciding_factors(lambda prover, _: prover.read(gap), domain)
            if len(odd) == 1 and not any(others):
                return sides(sign * odd[0], domain)
    if len(terms) <= _TERMS_TO_DIVIDE_BY and (gap := _in_exponents(*plain, domain)) is not None:
        return sides(gap, domain)
    options = [plain]
    if len(terms) <= _TERMS_TO_REARRANGE:
        with suppress(ExpansionError, ZeroDivisionError):
            options += in_parameters(domain).run(
                lambda prover: list(_rearranged(prover, expression, domain)), proof_budget()
            )
        options += _by_a_root(expression, domain)

    def length(pair: tuple[sympy.Expr, sympy.Expr]) -> float:
        """Count operations. A side that is one parameter, or one number, is worth some more."""
        is_solved = any(
            x.is_Symbol or (x.is_number and x != 0 and other.as_coeff_Mul()[0] == 1)
            for x, other in (pair, pair[::-1])
        )
        hidden = sum(x.count(sympy.exp) for x in pair)
        return float(sum(map(sympy.count_ops, pair)) + 2 * hidden - 2.5 * is_solved)

    return min(options, key=length)


def _in_exponents(greater: sympy.Expr, smaller: sympy.Expr, domain: Domain) -> sympy.Expr | None:
    """Compare two powers of one base, such as q² and qⁿ, by their exponents."""
    powers = [x for x in (greater + smaller).atoms(sympy.Pow) if not x.exp.is_Rational]
    if len({x.base for x in powers}) != 1 or not smaller or not greater:
        return None
    base, names = powers[0].base, {x: sympy.Dummy(positive=True) for x in powers}
    quotient = sympy.factor(greater.xreplace(names) / smaller.xreplace(names))
    counts = {x: quotient.as_powers_dict().get(name, 0) for x, name in names.items()}
    rest = quotient / sympy.Mul(*(names[x] ** n for x, n in counts.items()))
    offset = next((n for n in _POWERS_TRIED if sympy.cancel(rest / base**n) == 1), None)
    if offset is None or not domain.sign(base) == domain.sign(smaller) == 1:
        return None
    gap = sympy.expand(sum(n * x.exp for x, n in counts.items()) + offset)
    return growth * gap if (growth := domain.sign(base - 1)) else None


def _rearranged(
    prover: Prover, expression: sympy.Expr, domain: Domain
) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
    ratio = prover.read(expression)
    terms = sympy.Add.make_args(expression)
    negative = -sympy.Add(*(x for x in terms if x.could_extract_minus_sign()))
    yield prover.write(ratio + prover.read(negative)), prover.write(prover.read(negative))
    if any(n < 0 for n in ratio.powers.values()) or ratio.coefficient.q != 1:
        return
    polynomial, _ = prover.field.multiply_out(ratio.coefficient.p, ratio.powers)
    for k in prover.used(polynomial):
        rest, *between, last = prover.field.coefficients(polynomial, k)
        generator = prover.generators[k] ** (len(between) + 1)
        if any(x.coefficient for x in between) or generator.is_number or not rest.coefficient:
            continue
        bound = prover.write(-rest / last)
        if bound.has(*generator.free_symbols) or not (sign := domain.sign(prover.write(last))):
            continue
        yield (generator, bound)[::sign]
        if k in prover.powers and domain.sign(bound) == 1:
            base, exponent = prover.powers[k]
            exponent *= len(between) + 1
            if base is sympy.E:
                yield (-exponent, sympy.log(prover.write(-last / rest)))[::-sign]


def equation_in(expression: sympy.Expr, x: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
    """Write "expression = 0" with the functions of x on the left, and all the rest on the right."""
    terms, options = collected(expression, x), []
    for divisor, constant in terms.items() if 1 < len(terms) <= _TERMS_TO_DIVIDE_BY else ():
        groups: dict[sympy.Expr, sympy.Expr] = {}
        for part, factor in terms.items():
            if part != divisor:
                sums = sympy.Mul(*(y for y in sympy.Mul.make_args(factor) if y.is_Add))
                quotient = sympy.powsimp(part / divisor, combine="exp")
                groups[sums] = groups.get(sums, 0) + factor / sums * quotient
        [(common, _), *others] = groups.items()
        common = sympy.S.One if others else common
        left = sympy.Add(
            *(sympy.Mul(sums / common, *sympy.Mul.make_args(y)) for sums, y in groups.items())
        )
        right = -constant / common
        if right.could_extract_minus_sign():
            left, right = -left, -right
        if not left.is_Add:
            factor, left = left.as_independent(x, as_Add=False)
            right = sympy.factor(right / factor)
        left = sympy.Add(*map(without_minus, sympy.Add.make_args(left)))
        options.append((left, without_minus(right)))
    return min(
        options,
        key=lambda pair: (
            sum(map(sympy.count_ops, pair)) + 3 * (pair[0] != x) + 3 * pair[0].has(1 / x)
        ),
        default=(expression, sympy.S.Zero),
    )


def _by_a_root(expression: sympy.Expr, domain: Domain) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Solve a quadratic in one product of parameters, if it has one root that is positive."""
    level = as_level(expression, domain)
    polynomial = level and level.function.as_poly(level.variable)
    if not level or polynomial is None or polynomial.degree() > 2:
        return []
    roots = [x for x in sympy.roots(polynomial, multiple=True) if x.is_positive is not False]
    if len(roots) != 1 or not (sign := int(sympy.sign(polynomial.LC()))):
        return []
    inverse = sympy.radsimp(1 / roots[0])
    return [(level.product, roots[0])[::sign], (1 / level.product, inverse)[::-sign]]


def as_level(expression: sympy.Expr, domain: Domain) -> Level | None:
    """Write an expression, up to a positive factor, as a function of one positive product."""
    symbols = sorted(expression.free_symbols, key=domain.scope.symbols.index)
    if not symbols or not all(x.is_positive and not x.is_integer for x in symbols):
        return None
    products = []
    for term in sympy.Add.make_args(expression):
        inner = [x.as_independent(*symbols)[1] for f in term.atoms(sympy.exp) for x in f.args]
        outer = term.xreplace(dict.fromkeys(term.atoms(sympy.exp), sympy.S.One))
        products.append((outer.as_independent(*symbols, as_Add=False)[1], inner))
    first = products[0][0]
    steps = [x / first for x, _ in products] + [x for _, inner in products for x in inner]
    for step in (x for x in steps if x != 1):
        powers = step.as_powers_dict()
        if not powers.keys() <= set(symbols) or not all(x.is_Integer for x in powers.values()):
            return None
        lead = next(x for x in symbols if x in powers)
        if any(n % powers[lead] for n in powers.values()):
            continue
        product = sympy.Mul(*(x ** (n / powers[lead]) for x, n in powers.items()))
        z = sympy.Dummy("z", positive=True)
        terms = [
            (x / first).xreplace({lead: z * lead / product})
            for x in sympy.Add.make_args(expression)
        ]
        lowest = min(x.as_powers_dict().get(z, 0) for x in terms)
        function = sympy.Add(*(x / z**lowest for x in terms))
        return Level(function, z, product) if function.free_symbols == {z} else None
    return None
