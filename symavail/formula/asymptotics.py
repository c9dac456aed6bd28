"""Series and leading terms. Several small parameters shrink together: each x becomes ε·x."""

from collections.abc import Sequence

import sympy

from symavail.algebra import laurent
from symavail.algebra.circuit import ZERO, Node, variable
from symavail.algebra.program import Program
from symavail.algebra.recipes import built
from symavail.algebra.translation import to_circuit
from symavail.errors import UndefinedError
from symavail.formula.expansion import Terms, closed_form


def series(root: Node, small: Sequence[sympy.Symbol], order: int | None) -> Node:
    """Return the terms of total degree below `order`, or, without it, the leading term."""
    [circuit] = built([root])
    if sympy.oo in Program([circuit]).calls:
        return _from_closed_form(root, small, order)
    try:
        terms = laurent.expand(circuit, {x: (ZERO, variable(x)) for x in small}, order)
    except laurent.NoPowerSeriesError:
        return _from_closed_form(root, small, order)
    if order is None:
        return terms.coefficients[0]
    return Terms().of(*(terms[power] for power in range(terms.order, order)))


def _from_closed_form(root: Node, small: Sequence[sympy.Symbol], order: int | None) -> Node:
    """Leave logarithms, fractional powers and infinities to SymPy."""
    expression = closed_form(root)
    epsilon = sympy.Dummy(positive=True)
    scaled = expression.xreplace({x: epsilon * x for x in small})
    try:
        if order is None:
            # Counting log(ε) as of order one keeps all of log(ε·x/y), not log(ε) alone.
            result = scaled.as_leading_term(epsilon, logx=sympy.Dummy("logarithm"))
            result = result.subs(dict.fromkeys(result.atoms(sympy.Dummy) - scaled.free_symbols, 0))
        else:
            result = scaled.series(epsilon, 0, order).removeO()
    except (NotImplementedError, ValueError, sympy.PoleError) as error:
        names = ", ".join(x.name for x in small)
        raise UndefinedError(f"found no series of this formula in {names}") from error
    terms = sympy.Add.make_args(result.subs(epsilon, 1))
    return Terms().of(*map(to_circuit, terms))
