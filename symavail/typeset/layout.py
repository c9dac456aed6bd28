"""Fit relations to a column: break sums and products, and name what cannot be broken."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count
from typing import NamedTuple

import sympy

from symavail.algebra.numbers import expression_text
from symavail.typeset.blocks import Block, Display, Prose, Relation, scaled
from symavail.typeset.names import Notation
from symavail.typeset.order import Order, is_negative, without_sign
from symavail.typeset.printer import (
    SumOverRoots,
    ends_open,
    expression_in_latex,
    in_order,
    is_stacked,
    with_open_sums,
)
from symavail.typeset.widths import math_width

Definition = tuple[sympy.Symbol, sympy.Expr]

# In points: the sign of a relation, the indent and sign of a further line, and a number like (12).
_RELATION, _CONTINUATION, _NUMBER = 14, 10, 28
_WIDEST_NAME, _BRACKETS = 22, 24
_DIGIT = 5
_SPARE_LETTERS = "GHFBW"
_SHARE_WORTH_A_NAME = 0.3
_BINDERS = SumOverRoots, sympy.Integral, sympy.Sum, sympy.Product


class _Piece(NamedTuple):
    """What is not broken: a term after its sign, or some of its factors."""

    sign: str
    part: sympy.Expr
    is_closed: bool = False  # whether it needs brackets, whatever it is
    squeezed: float = 0  # the width that it must shrink to


class Layout:
    """Displays that share a notation, a width, and the parts that have been given names.

    The `reserved` symbols of the notation are named terms; the others are parameters.
    """

    def __init__(
        self, notation: Notation, width: float, reserved: Iterable[sympy.Symbol] = ()
    ) -> None:
        self.notation, self._width, self.reserved = notation, width, set(reserved)
        self.defined: dict[sympy.Expr, sympy.Symbol] = {}
        self._parameters = {text for x, text in notation.items() if x not in self.reserved}
        self._named: dict[sympy.Expr, sympy.Symbol] = {}
        self._waiting: list[Definition] = []
        # For each variable of a sum or integral, and each name for a part of one: its variables.
        self._bound: dict[sympy.Symbol, set[sympy.Symbol]] = {}
        self._letters = {latex[0] for latex in notation.values()}
        self._sides: dict[str, sympy.Symbol] = {}
        self._widths: dict[sympy.Expr, float] = {}

    def latex(self, expression: sympy.Expr) -> str:
        """Set an expression on one line."""
        return expression_in_latex(expression, self.notation)

    def width_of(self, expression: sympy.Expr) -> float:
        """Measure an expression on one line."""
        if expression not in self._widths:
            self._widths[expression] = math_width(self.latex(expression))
        return self._widths[expression]

    def symbol(self, latex: str) -> sympy.Symbol:
        """Make a symbol that is set as `latex`, or with primes if a parameter is."""
        symbol = sympy.Symbol(f"~{len(self.notation):06}")
        self.notation.add(symbol, latex)
        return symbol

    def side(self, latex: str) -> sympy.Symbol:
        """Make a symbol for a left side, which may be empty or have stood before."""
        if latex not in self._sides:
            self._sides[latex] = symbol = sympy.Symbol(f"~{len(self.notation):06}")
            self.notation.add(symbol, latex or "{}", is_exact=latex not in self._parameters)
        return self._sides[latex]

    def known_side(self, latex: str) -> sympy.Symbol | None:
        """Return the symbol of a left side that has stood before."""
        return self._sides.get(latex)

    def has_parameter(self, latex: str) -> bool:
        """Tell whether a parameter is set like this."""
        return latex in self._parameters

    def use_order(self, order: Order | None) -> None:
        """Set what follows in another order."""
        self.notation.order = order
        self._widths.clear()

    def display(
        self,
        sides: Sequence[tuple[sympy.Expr, sympy.Expr]],
        *,
        sign: str = "=",
        label: str | None = None,
        where: Iterable[Definition] = (),
    ) -> list[Block]:
        """Set relations, and then the list of `where` and of whatever had to be named."""
        self._waiting += where
        room = self._width - _NUMBER * (label is not None)
        sides = [(self._fitted(left, room / 2), right) for left, right in sides]
        room -= max(self._left_width(left) for left, _ in sides)
        broken = [(left, self._lines(right, room)) for left, right in sides]
        return [
            Display([self._relation(x, sign, y) for x, y in broken], label),
            *self.definitions(),
        ]

    def on_one_line(self, expression: sympy.Expr, room: float) -> str:
        """Set an expression within `room`. What has to be named waits for `definitions`."""
        return self.latex(self._fitted(self._opened(expression), room))

    def definitions(self, where: Iterable[Definition] = ()) -> list[Block]:
        """Set the list of `where` and of whatever had to be named."""
        self._waiting[:0] = where
        denominators = {x for x in self._named.values() if self.notation[x].startswith("D")}
        self._waiting.sort(key=lambda definition: definition[0] in denominators)
        room = self._width - max([_WIDEST_NAME, *(self._left_width(x) for x, _ in self._waiting)])
        lines = []
        for name, part in self._waiting:  # It grows as parts are named.
            lines.append((name, self._lines(part, room - _WIDEST_NAME * bool(self._bound))))
        self._waiting = []
        relations = [self._relation(x, "=", y) for x, y in lines]
        return [Prose("where"), Display(relations)] if relations else []

    def _relation(self, left: sympy.Expr, sign: str, lines: list[list[_Piece] | str]) -> Relation:
        written = list(map(self._line, lines))
        is_long = self.width_of(left) > self._width / 2
        return Relation(
            scaled(self.latex(left), self._width / 2) if is_long else self.latex(left),
            sign,
            written,
        )

    def _left_width(self, left: sympy.Expr) -> float:
        return min(self.width_of(left), self._width / 2)

    def _signed(self, piece: _Piece) -> str:
        latex = self._set(piece)
        return f"{piece.sign} {scaled(latex, piece.squeezed) if piece.squeezed else latex}".strip()

    def _set(self, piece: _Piece) -> str:
        is_open = piece.is_closed or piece.part.is_Add or isinstance(piece.part, sympy.Piecewise)
        return rf"\left({self.latex(piece.part)}\right)" if is_open else self.latex(piece.part)

    def _opened(self, expression: sympy.Expr) -> sympy.Expr:
        """Make the sums and integrals in an expression ready to have their parts named."""
        expression = with_open_sums(expression)
        for binder in expression.atoms(*_BINDERS):
            self._bound[_variable_of(binder)] = {_variable_of(binder)}
        if self.notation.order is not None:
            binders = sympy.ordered(expression.atoms(SumOverRoots))
            expression = expression.xreplace({x: self._with_polynomial_named(x) for x in binders})
        return expression

    def _lines(self, expression: sympy.Expr, room: float) -> list[list[_Piece] | str]:
        expression = self._opened(expression)
        room -= _RELATION
        if self.width_of(expression) <= room:
            return [self.latex(expression)]
        if (
            self.notation.order
            and expression.is_Pow
            and expression.exp == -1
            and is_stacked(expression.base)
        ):
            return self._reciprocal(expression.base, room + _RELATION)
        most = room - _CONTINUATION - 2
        lines: list[list[_Piece] | str] = []
        line: list[_Piece] = []
        used = 0.0
        for piece in self._pieces(expression, most):
            size = math_width(self._set(piece)) + 12.5 * bool(piece.sign)
            if not line or used + size > room:
                line, used = [], -4.0 * bool(lines)
                lines.append(line)
            if size > most + 13:  # One name that is longer than the line.
                lines[-1:], line = [*filter(None, [line]), [piece._replace(squeezed=most)]], []
                continue
            line.append(piece)
            used += size
        return lines

    def _reciprocal(self, base: sympy.Expr, room: float) -> list[list[_Piece] | str]:
        """Break a sum within its brackets, whose last carries the exponent."""
        lines = [self._line(x) for x in self._lines(base, room - _BRACKETS)]
        if len(lines) == 1:
            return [rf"\left({lines[0]}\right)^{{-1}}"]
        lines[0] = rf"\left({lines[0]}\right."
        sign, _, rest = lines[-1].partition(" ")
        lines[-1] = rf"{sign} \left.{rest}\right)^{{-1}}"
        return [*lines]

    def _line(self, line: list[_Piece] | str) -> str:
        return line if isinstance(line, str) else " ".join(map(self._signed, line))

    def _with_polynomial_named(self, whole: SumOverRoots) -> SumOverRoots:
        """Put P(s) for the polynomial whose roots a sum runs over, and P′(s) for its derivative."""
        term, root, polynomial = whole.args
        if polynomial.is_Symbol:
            return whole
        name = self._name(polynomial, "P", is_numbered=False)
        slope = polynomial.diff(root)
        if slope not in self._named and term.has(slope):
            self._named[slope] = self.symbol(self.notation[name].replace("(", "'(", 1))
            self._bound[self._named[slope]] = {root}
        return SumOverRoots(term.xreplace({slope: self._named.get(slope, slope)}), root, name)

    def _pieces(self, expression: sympy.Expr, room: float) -> Iterator[_Piece]:
        if expression.is_Integer:
            yield from _digits_in_groups(expression, int(room // _DIGIT) - 9)
            return
        order = self.notation.order
        terms = order.terms(expression) if order else in_order(expression.as_ordered_terms())
        for index, term in enumerate(terms):
            factors = self._factors(without_sign(term), room)
            signs = ["-" if is_negative(term) else "+" * bool(index), *[r"\times"] * len(factors)]
            for place, factor in enumerate(factors):
                is_followed = bool(order) and place + 1 < len(factors)
                yield _Piece(signs[place], factor, is_followed and ends_open(factor))

    def _factors(self, term: sympy.Expr, room: float) -> list[sympy.Expr]:
        """Break a product between its independent parts, or else between any of its factors."""
        if self._fits(term, room) or not term.is_Mul:
            return [self._fitted(term, room)]
        if self.notation.order is not None:
            groups = [
                part
                for above, below in self.notation.order.quotients(term)
                for part in ([_product([*above, *(1 / x for x in below)])] if below else above)
            ]
        elif sympy.denom(term) == 1:
            groups = term.as_ordered_factors()
        else:
            groups = _independent_groups(term)
        joined: list[sympy.Expr] = []
        for group in (self._fitted(x, room) for x in groups):
            is_apart = (
                self.notation.order
                and joined
                and (sympy.denom(joined[-1]), sympy.denom(group)) != (1, 1)
            )
            if (
                joined
                and not is_apart
                and self._fits(longer := _product([joined[-1], group]), room)
            ):
                joined[-1] = longer
            else:
                joined.append(group)
        return joined

    def _fits(self, part: sympy.Expr, room: float) -> bool:
        has_brackets = isinstance(part, sympy.Add | sympy.Piecewise) or (
            self.notation.order and ends_open(part)
        )
        return self.width_of(part) + 21 * bool(has_brackets) <= room

    def _fitted(self, part: sympy.Expr, room: float) -> sympy.Expr:
        """Name pieces of `part`, the widest first, until it fits or nothing is left to name."""
        while not self._fits(part, room) and not part.is_Symbol:
            if part.is_Add or part.is_Integer:
                return self._name(part, "S")
            if hasattr(part, "integrand_letter") and not part.function.is_Symbol:
                return part.func(
                    self._name(part.function, part.integrand_letter, False), *part.limits
                )
            logs = (x.args[0] for x in sympy.Mul.make_args(part) if isinstance(x, sympy.log))
            if long := [x for x in logs if not x.is_Symbol and self.width_of(x) > room / 2]:
                part = _replaced(part, long[0], self._name(long[0], "S"))
                continue
            top, bottom = sympy.fraction(part, exact=True)
            sums = [(x, "D") for x in _sums_in(bottom)]
            sums += [(x, "S" if bottom == 1 else "N") for x in _sums_in(top)]
            widest, letter = max(sums, key=lambda x: self.width_of(x[0]), default=(None, ""))
            if widest is not None and self.width_of(widest) > _SHARE_WORTH_A_NAME * room:
                part = _replaced(part, widest, self._name(widest, letter))
            elif bottom != 1 and not (side := max(top, bottom, key=self.width_of)).is_Symbol:
                name = self._name(side, "N" if side is top else "D")
                part = name / bottom if side is top else top / name
            elif part.is_Mul and bottom == 1:
                return self._name(part, "S")
            elif (inner := max(_operands(part), key=self.width_of, default=None)) is not None:
                part = _replaced(part, inner, self._name(inner, "S"))
            else:
                break
        return part

    def _name(self, part: sympy.Expr, letter: str, is_numbered: bool = True) -> sympy.Symbol:
        if part not in self._named:
            variables = self._variables_in(part)
            of = f"({', '.join(sorted(map(self.latex, variables)))})" if variables else ""
            letter = next((x for x in letter + _SPARE_LETTERS if x not in self._letters), letter)
            taken = {x.partition("(")[0] for x in self.notation.values()}
            numbered = (f"{letter}_{{{k}}}" for k in count(1))
            name = next(x for x in chain([letter] * (not is_numbered), numbered) if x not in taken)
            self._named[part] = self.symbol(name + of)
            self._bound |= {self._named[part]: variables} if variables else {}
            self._waiting.append((self._named[part], part))
        return self._named[part]

    def _variables_in(self, part: sympy.Basic) -> set[sympy.Symbol]:
        """Find the variables of the sums and integrals that `part` is inside of."""
        if part.is_Symbol:
            return self._bound.get(part, set())
        inner = {x for argument in part.args for x in self._variables_in(argument)}
        return inner - {_variable_of(part)} if isinstance(part, _BINDERS) else inner


def _variable_of(binder: sympy.Basic) -> sympy.Symbol:
    return binder.args[1] if isinstance(binder, SumOverRoots) else binder.variables[0]


def _product(factors: Iterable[sympy.Expr]) -> sympy.Expr:
    """Multiply, without taking a number into a sum."""
    number, rest = sympy.S.One, []
    for factor in (x for group in factors for x in sympy.Mul.make_args(group)):
        if factor.is_Rational:
            number *= factor
        else:
            rest.append(factor)
    whole = sympy.Mul(*rest)
    return (
        sympy.Mul(number, whole, evaluate=False) if whole.is_Add and number != 1 else number * whole
    )


def _replaced(whole: sympy.Expr, part: sympy.Expr, name: sympy.Symbol) -> sympy.Expr:
    if whole.is_Mul:
        return _product(factor.xreplace({part: name}) for factor in whole.args)
    return whole.xreplace({part: name})


def _sums_in(expression: sympy.Basic) -> list[sympy.Expr]:
    if expression.is_Add:
        return [expression]
    return [inner for argument in expression.args for inner in _sums_in(argument)]


def _operands(expression: sympy.Basic) -> list[sympy.Expr]:
    """List the largest parts that a name would shorten."""
    found = []
    for argument in expression.args:
        if not isinstance(argument, sympy.Expr):
            found += _operands(argument)
        elif argument.args or (argument.is_Rational and max(abs(argument.p), argument.q) > 10**6):
            found.append(argument)
    return found


def _independent_groups(product: sympy.Expr) -> list[sympy.Expr]:
    """Gather the factors that share symbols. Those of numbers alone go with the first group."""
    factors = product.as_ordered_factors()
    links = [(x, symbol) for x in factors for symbol in x.free_symbols]
    place = {x: index for index, x in enumerate(factors)}
    uses = Counter(symbol for _, symbol in links)
    edges = [(place[x], y) for x, y in links if uses[y] > 1]
    vertices = [*range(len(factors)), *dict.fromkeys(symbol for _, symbol in edges)]
    groups = [
        [factors[k] for k in group if isinstance(k, int)]
        for group in sympy.utilities.iterables.connected_components((vertices, edges))
    ]
    if len(groups) > 1 and groups[0][0].is_number:
        groups[:2] = [groups[0] + groups[1]]
    return list(map(_product, groups))


def _digits_in_groups(number: sympy.Integer, size: int) -> Iterator[_Piece]:
    """Write a long whole number as a sum of shorter ones, times powers of ten."""
    digits, size = expression_text(abs(number)), max(size, 1)
    for start in range(0, len(digits), size):
        group, rest = digits[start : start + size], max(len(digits) - start - size, 0)
        yield _Piece("-" if number < 0 else "+" * bool(start), sympy.Integer(group))
        if rest:
            yield _Piece(r"\times", sympy.Pow(10, rest, evaluate=False))
