"""Expand a circuit in powers of a small quantity ε, with circuits for coefficients.

Only the first few coefficients of each operation are kept, so the cost is a small multiple of
the circuit's size even where the closed form is out of reach.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from symavail import limits
from symavail.algebra.circuit import (
    ARITHMETIC,
    CALL,
    CONSTANT,
    ONE,
    ROUTINE,
    SUB,
    UNDEFINED,
    VARIABLE,
    ZERO,
    Node,
    constant,
    placeholder,
    postorder,
    total,
)
from symavail.algebra.program import inline_routines
from symavail.algebra.templates import DataArgument
from symavail.algebra.translation import fill_constants
from symavail.algebra.zeros import PIECEWISE, is_zero, vanishes
from symavail.errors import LimitError, PrecisionError, UndefinedError


class NoPowerSeriesError(Exception):
    """The expansion needs fractional powers, logarithms or the like."""


class _TooFewTermsError(Exception):
    """Every known term of a divisor has cancelled."""


@dataclass(slots=True)
class Laurent:
    """Σ coefficients[k] · ε^(order + k), known up to ε^end. The first coefficient is not zero."""

    order: int
    coefficients: list[Node]

    @property
    def end(self) -> int:
        """The first power that is not known."""
        return self.order + len(self.coefficients)

    def __getitem__(self, power: int) -> Node:
        return self.coefficients[power - self.order] if power >= self.order else ZERO

    def __add__(self, other: Laurent) -> Laurent:
        start, end = min(self.order, other.order), min(self.end, other.end)
        return _trim(start, [self[power] + other[power] for power in range(start, end)])

    def __sub__(self, other: Laurent) -> Laurent:
        return self + Laurent(other.order, [-c for c in other.coefficients])

    def __mul__(self, other: Laurent) -> Laurent:
        a, b = self.coefficients, other.coefficients
        product = [total(a[i] * b[k - i] for i in range(k + 1)) for k in range(min(len(a), len(b)))]
        return Laurent(self.order + other.order, product)

    def __truediv__(self, other: Laurent) -> Laurent:
        a, b = self.coefficients, other.coefficients
        if not b:
            raise _TooFewTermsError
        quotient: list[Node] = []
        for k in range(min(len(a), len(b))):
            quotient.append((a[k] - total(quotient[i] * b[k - i] for i in range(k))) / b[0])
        return Laurent(self.order - other.order, quotient)


def expand(
    root: Node, lines: Mapping[sympy.Symbol, tuple[Node, Node]], end: int | None = None
) -> Laurent:
    """Expand `root`, with each symbol in `lines` replaced by ``start + slope · ε``.

    The result is known below ε^end or, without `end`, has its leading coefficient.
    """
    if is_zero(root):
        return Laurent(end or 0, [] if end is not None else [ZERO])
    nodes = postorder([root])
    if any(node.op == ROUTINE for node in nodes):
        nodes = postorder([inline_routines(root)])
    terms = 1
    while True:
        try:
            series = _expand(nodes, lines, terms)
        except _TooFewTermsError:
            missing = terms
        else:
            while end is None and series.coefficients and _is_no_term(series.coefficients[0]):
                series = _trim(series.order + 1, series.coefficients[1:])
            missing = (0 if series.coefficients else terms) if end is None else end - series.end
        if missing <= 0:
            if end is None and _may_cancel_unseen(series.coefficients[0]):
                raise UndefinedError(
                    "cannot tell whether the leading term, which holds an integral, is zero"
                )
            return series
        terms += missing
        if terms > limits.SERIES_TERMS:
            raise LimitError(f"the series needs more than the limit of {limits.SERIES_TERMS} terms")


def _is_no_term(coefficient: Node) -> bool:
    if (verdict := vanishes(coefficient)) is None:
        raise PrecisionError(
            "cannot tell whether the leading term is zero, or too small for this model's solver; "
            "series() gives the terms as they are"
        )
    return verdict


def _may_cancel_unseen(coefficient: Node) -> bool:
    nodes = postorder([coefficient])
    has_integral = any(node.op == CALL and node.data.has(sympy.Integral) for node in nodes)
    subtracts = any(x.op == SUB or (x.op == CONSTANT and x.data < 0) for x in nodes)
    return has_integral and subtracts


def _expand(
    nodes: list[Node], lines: Mapping[sympy.Symbol, tuple[Node, Node]], terms: int
) -> Laurent:
    varying: dict[Node, Laurent] = {}

    def series(node: Node) -> Laurent:
        return varying.get(node) or _polynomial([node], terms)

    for node in nodes:
        if node.op == VARIABLE and node.data in lines:
            varying[node] = _polynomial(list(lines[node.data]), terms)
        elif any(arg in varying for arg in node.args):
            arguments = [series(arg) for arg in node.args]
            if node.op in ARITHMETIC:
                varying[node] = ARITHMETIC[node.op](*arguments)
            elif isinstance(node.data, sympy.Expr):
                moving = [index for index, arg in enumerate(node.args) if arg in varying]
                varying[node] = _taylor(node, moving, arguments, terms)
            else:
                varying[node] = arguments[0]  # a guard
    return series(nodes[-1])


def _polynomial(coefficients: list[Node], terms: int) -> Laurent:
    series = _trim(0, coefficients)
    if not series.coefficients:
        return Laurent(terms, [])
    return Laurent(series.order, (series.coefficients + [ZERO] * terms)[:terms])


def _trim(order: int, coefficients: list[Node]) -> Laurent:
    zeros = next((k for k, c in enumerate(coefficients) if not is_zero(c)), len(coefficients))
    return Laurent(order + zeros, coefficients[zeros:])


def _taylor(node: Node, moving: list[int], arguments: list[Laurent], terms: int) -> Laurent:
    """Expand a function that is smooth in the arguments that depend on ε."""
    if (len(moving) > 1 and not node.data.has(DataArgument)) or node.data.has(*PIECEWISE):
        raise NoPowerSeriesError
    if not getattr(node.data, "has_power_series", True):
        raise UndefinedError("an implicit root has no series; take its .leading_term()")
    if getattr(node.data, "has_sizes", False):  # Its order may depend on them.
        raise NoPowerSeriesError
    steps = {}
    for index in moving:
        inner, place = arguments[index], placeholder(index)
        if inner.end <= 0:
            raise _TooFewTermsError if not inner.coefficients else NoPowerSeriesError
        if inner.order < 0 or (node.data.is_Pow and node.data.base == place and inner.order > 0):
            raise NoPowerSeriesError
        steps[place] = _trim(1, [inner[power] for power in range(1, inner.end)])
    at_zero = [arguments[i][0] if i in moving else arg for i, arg in enumerate(node.args)]

    def value(expression: sympy.Expr) -> Laurent:
        circuit = fill_constants(expression, at_zero)
        return _polynomial([ZERO if vanishes(circuit) else circuit], terms + 1)

    result = value(node.data) + Laurent(terms + 1, [])  # with the remainder of the Taylor series
    # Each mixed derivative appears once, under the sorted arguments that it is taken by.
    level: dict[tuple[int, ...], tuple[sympy.Expr, Laurent]] = {
        (): (node.data, _polynomial([ONE], terms))
    }
    is_solver = node.data.has(DataArgument)
    for _ in range(terms):
        lower, level = level, {}
        for taken, (slope, power) in lower.items():
            for k, (place, step) in list(enumerate(steps.items()))[max(taken, default=0) :]:
                higher = power * step / _polynomial([constant(taken.count(k) + 1)], terms)
                # A solver's derivatives are dear, so those past the known terms are not taken.
                if is_solver and (not higher.coefficients or higher.order >= result.end):
                    result += Laurent(higher.order, [])
                    continue
                level[*taken, k] = (derivative := slope.diff(place)), higher
                result += value(derivative) * higher
    if UNDEFINED in result.coefficients:
        raise NoPowerSeriesError
    return result
