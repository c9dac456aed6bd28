"""Sums and products over an index, as loops that take time linear in their number of terms.

A term may hold a sum or a product up to the index, as the weight Π_{i ≤ j} r(i) of a state does.
That is carried along from one term to the next. So is a product of powers, binomials and
factorials, by the ratio of two terms. One plan of loops runs in every number system, and is
written out as code.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import count
from typing import Any, ClassVar, NamedTuple

import sympy

from symavail.algebra.circuit import placeholder


class Over(sympy.Function):  # type: ignore[misc]
    """Of ``(term, index, first, last)``. Unlike SymPy's own, it never tries to close itself."""

    join: ClassVar[type]
    in_sympy: ClassVar[type]

    @property
    def free_symbols(self) -> set[sympy.Symbol]:
        """The symbols other than the index."""
        term, index, first, last = self.args
        return set((term.free_symbols - {index}) | first.free_symbols | last.free_symbols)

    @property
    def is_short(self) -> bool:
        """Whether it has two terms at most, whatever the sizes."""
        steps = self.args[3] - self.args[2]
        return bool(steps.is_Integer and steps < 2)

    def listed(self) -> sympy.Expr:
        """Write out the terms, whose number must be known."""
        term, index, first, last = self.args
        return self.join(*(term.xreplace({index: first + k}) for k in range(last - first + 1)))

    def _eval_evalf(self, prec: int) -> None:
        return None


class SumOver(Over):
    """A sum over an index."""

    join, in_sympy = sympy.Add, sympy.Sum

    def _eval_derivative(self, x: sympy.Symbol) -> sympy.Expr:
        term, *limits = self.args
        return sum_over(sympy.factor_terms(term.diff(x)), *limits)


class ProductOver(Over):
    """A product over an index."""

    join, in_sympy = sympy.Mul, sympy.Product

    def _eval_derivative(self, x: sympy.Symbol) -> sympy.Expr:
        term, *limits = self.args
        powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(term))
        slopes = (b.diff(x) * e / b + sympy.log(b) * e.diff(x) for b, e in powers)
        return self * sympy.Add(*(sum_over(slope, *limits) for slope in slopes))


def new_index() -> sympy.Symbol:
    """Make the index of a sum or a product."""
    return sympy.Dummy("j", integer=True)


def sum_over(term: Any, index: sympy.Symbol, first: Any, last: Any) -> sympy.Expr:
    """Make a sum, with the factors that do not depend on the index in front of it.

    A factorial stays inside, where it keeps n!/(n − j)! whole.
    """
    outside, inside = split_factors(term, index)
    if inside.has(sympy.factorial):
        outside, kept = outside.as_independent(sympy.factorial, as_Add=False)
        inside *= kept
    first, last = sympy.S(first), sympy.S(last)
    if inside == 1:
        return outside * (last - first + 1)
    whole = SumOver(inside, index, first, last)
    return outside * (whole.listed() if whole.is_short else whole)


def split_factors(term: sympy.Expr, index: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
    """Split a product into the factors that are free of an index, and the others."""
    varying, fixed = sympy.sift(
        sympy.Mul.make_args(term), lambda x: index in x.free_symbols, binary=True
    )
    return sympy.Mul(*fixed), sympy.Mul(*varying)


def slope_in(expression: sympy.Expr, index: sympy.Symbol) -> sympy.Expr | None:
    """Return the slope of an expression that is linear in an index."""
    slope = sympy.expand(expression.xreplace({index: index + 1}) - expression)
    return None if slope.has(index) else slope


def is_whole(expression: sympy.Expr) -> bool:
    """Recognise sums, products, least and greatest of whole numbers and integer symbols."""
    if expression.is_Atom:
        return bool(expression.is_integer)
    if expression.is_Pow:
        return bool(expression.exp.is_Integer and expression.exp > 0 and is_whole(expression.base))
    kinds = sympy.Add, sympy.Mul, sympy.Min, sympy.Max
    return isinstance(expression, kinds) and all(map(is_whole, expression.args))


class Assign(NamedTuple):
    """Set a variable to an expression that has no loops."""

    name: sympy.Symbol
    value: sympy.Expr


class Loop(NamedTuple):
    """From `first` to `last`: `advance`, except the first time, and then `gather`."""

    variable: sympy.Symbol
    first: sympy.Expr
    last: sympy.Expr
    advance: list[Assign]
    gather: Assign


class Plan:
    """The `steps` that compute an expression, and the expression of its `result`.

    Going `by_ratios` is quicker, but divides by the bases of falling powers.
    """

    def __init__(
        self, expression: sympy.Expr, by_ratios: bool, names: Iterator[str] | None = None
    ) -> None:
        self.steps: list[Assign | Loop] = []
        self._by_ratios = by_ratios
        self._names = names or (f"v{k}" for k in count())
        self._known: dict[sympy.Expr, sympy.Symbol] = {}
        self.result = self._value(expression)

    def _variable(self, value: sympy.Expr) -> sympy.Symbol:
        self.steps.append(Assign(name := sympy.Symbol(next(self._names), real=True), value))
        return name

    def _value(self, expression: sympy.Expr) -> sympy.Expr:
        if not expression.has(Over):
            return expression
        if not isinstance(expression, Over):
            return expression.func(*map(self._value, expression.args))
        if expression.is_short:
            return self._value(expression.listed())
        if expression not in self._known:
            term, own, first, last = expression.args
            index = sympy.Symbol(next(self._names), integer=True)
            carried: dict[sympy.Expr, Assign] = {}
            term = self._carried(term.xreplace({own: index}), index, first, carried)
            whole = self._known[expression] = self._variable(expression.join())
            gather = Assign(whole, expression.join(whole, term))
            self.steps.append(Loop(index, first, last, list(carried.values()), gather))
        return self._known[expression]

    def _carried(
        self,
        part: sympy.Expr,
        index: sympy.Symbol,
        first: sympy.Expr,
        carried: dict[sympy.Expr, Assign],
    ) -> sympy.Expr:
        """Write part of a term in the variables that are `carried` along, and add to those."""

        def carry(whole: sympy.Expr, join: type, step: sympy.Expr) -> sympy.Symbol:
            if whole not in carried:
                name = self._variable(self._value(whole.xreplace({index: first})))
                carried[whole] = Assign(name, join(name, step))
            return carried[whole].name

        def inner(x: sympy.Expr) -> sympy.Expr:
            return self._carried(x, index, first, carried)

        if not isinstance(part, sympy.Expr):  # a piece of a Piecewise, or its condition
            return part.func(*map(inner, part.args)) if part.has(Over) else part
        if index not in part.free_symbols:
            value = self._value(part)
            return value if value.is_Atom or is_whole(value) else self._variable(value)
        if isinstance(part, Over):
            term, own, start, end = part.args
            assert index not in (term * start * (end - index + own)).free_symbols
            same = (
                x for x in carried if x.func is part.func and x.xreplace({x.args[1]: own}) == part
            )
            return carry(next(same, part), part.join, inner(term.xreplace({own: end})))
        factors = sympy.Mul.make_args(part)
        ratios = {x: y for x in factors if self._by_ratios and (y := _ratio(x, index)) is not None}
        if ratios:
            others = [inner(x) for x in factors if x not in ratios]
            ratio = self._value(sympy.Mul(*ratios.values()))
            return sympy.Mul(carry(sympy.Mul(*ratios), sympy.Mul, ratio), *others)
        is_opened = part.has(Over) or part.is_Add or part.is_Mul
        return part.func(*map(inner, part.args)) if is_opened else part


def _ratio(factor: sympy.Expr, index: sympy.Symbol) -> sympy.Expr | None:
    """Return a power, binomial or factorial over what it is at the index before."""
    if factor.is_Pow and factor.exp.is_Integer:
        ratio = _ratio(factor.base, index)
        return None if ratio is None else ratio**factor.exp
    if not isinstance(factor, sympy.Pow | sympy.binomial | sympy.factorial):
        return None
    *fixed, moving = factor.args
    if any(index in x.free_symbols for x in fixed) or not is_whole(moving):
        return None
    if not (slope := slope_in(moving, index)):
        return None
    if factor.is_Pow:
        return factor.base**slope
    if slope == 1:
        return (fixed[0] - moving + 1) / moving if fixed else moving
    if slope == -1:
        return (moving + 1) / (fixed[0] - moving) if fixed else 1 / (moving + 1)
    return None


class Arithmetic(NamedTuple):
    """What a loop needs of a number system, beside ``+ - * /`` and whole powers."""

    number: Callable[[int], Any]
    binomial: Callable[[int, int], Any]
    factorial: Callable[[int], Any]
    call: Callable[[sympy.Expr, list[Any]], Any]


@lru_cache(maxsize=512)
def compile_loops(
    expression: sympy.Expr, symbols: Sequence[sympy.Symbol], by_ratios: bool
) -> Callable[..., Any]:
    """Make a function of an `Arithmetic` and of values for `symbols`: int for the integer ones."""
    names = {x: sympy.Symbol(f"a{k}", **x.assumptions0) for k, x in enumerate(symbols)}
    plan, source = Plan(expression.xreplace(names), by_ratios), _Source()
    lines = [
        f"def run(system, {', '.join(map(str, names.values()))}):",
        " number, binomial, factorial, call = system",
    ]
    for step in plan.steps:
        if isinstance(step, Assign):
            lines.append(f" {source.assign(step)}")
            continue
        first, last = source.whole(step.first), source.whole(step.last)
        lines += [f" first = {first}", f" for {step.variable} in range(first, {last} + 1):"]
        if step.advance:
            lines.append(f"  if {step.variable} > first:")
            lines += [f"   {source.assign(x)}" for x in step.advance]
        lines.append(f"  {source.assign(step.gather)}")
    lines.append(f" return {source.number(plan.result)}")
    space: dict[str, Any] = {"templates": source.templates}
    exec("\n".join(lines), space)  # The names are ours.
    function: Callable[..., Any] = space["run"]
    return function


class _Source:
    """Writes Python that keeps whole numbers as int for as long as it can."""

    def __init__(self) -> None:
        self.templates: list[sympy.Expr] = []

    def assign(self, step: Assign) -> str:
        return f"{step.name} = {self.number(step.value)}"

    def whole(self, part: sympy.Expr) -> str:
        if part.is_Atom:
            return f"({part})"
        if isinstance(part, sympy.Min | sympy.Max):
            return f"{type(part).__name__.lower()}({', '.join(map(self.whole, part.args))})"
        sign = " + " if part.is_Add else " * " if part.is_Mul else " ** "
        return f"({sign.join(map(self.whole, part.args))})"

    def number(self, part: sympy.Expr) -> str:
        if is_whole(part):
            return f"number({self.whole(part)})"
        if part.is_Symbol:
            return str(part)
        if part.is_Add:
            return f"({' + '.join(map(self.number, part.args))})"
        if part.is_Mul or part.is_Rational or (part.is_Pow and part.exp == -1):
            return self._quotient(part)
        if part.is_Pow and is_whole(part.exp):
            return f"({self.number(part.base)} ** {self.whole(part.exp)})"
        if isinstance(part, sympy.binomial | sympy.factorial) and all(map(is_whole, part.args)):
            return f"{type(part).__name__}({', '.join(map(self.whole, part.args))})"
        if isinstance(part, sympy.Piecewise) and all(_is_of_wholes(x) for _, x in part.args):
            *cases, (otherwise, _) = part.args
            text = "".join(f"{self.number(x)} if {self._test(y)} else " for x, y in cases)
            if part.args[-1].cond == sympy.true:
                return f"({text}{self.number(otherwise)})"
        is_plain = all(isinstance(x, sympy.Expr) for x in part.args)
        operands = part.args if is_plain else sorted(part.free_symbols, key=str)
        places = {x: placeholder(k) for k, x in enumerate(operands)}
        self.templates.append(part.xreplace(places))
        return (
            f"call(templates[{len(self.templates) - 1}], [{', '.join(map(self.number, operands))}])"
        )

    def _test(self, relation: Any) -> str:
        return f"{self.whole(relation.lhs)} {relation.rel_op} {self.whole(relation.rhs)}"

    def _quotient(self, product: sympy.Expr) -> str:
        number, factors = product.as_coeff_mul()
        sides = [sympy.Integer(number.p)], [sympy.Integer(number.q)]
        for factor in factors:
            is_below = bool(factor.is_Pow and factor.exp.is_Integer and factor.exp < 0)
            sides[is_below].append(1 / factor if is_below else factor)
        texts = []
        for side in sides:
            wholes = " * ".join(self.whole(x) for x in side if is_whole(x) and x != 1)
            others = [self.number(x) for x in side if not is_whole(x)]
            texts.append(" * ".join([f"number({wholes})"] * bool(wholes) + others))
        return f"({texts[0] or 'number(1)'}{f' / ({texts[1]})' * bool(texts[1])})"


def _is_of_wholes(condition: Any) -> bool:
    return bool(
        condition == sympy.true or (condition.is_Relational and all(map(is_whole, condition.args)))
    )
