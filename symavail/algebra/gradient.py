"""Every partial derivative of a circuit, from one reverse sweep.

The derivatives are circuits too, together at most a few times as large as the original
(Baur and Strassen, Theoretical Computer Science 22, 1983).
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

import sympy

from symavail.algebra.circuit import (
    ADD,
    CALL,
    DIV,
    GUARD,
    INFINITY,
    MUL,
    ONE,
    SUB,
    VARIABLE,
    ZERO,
    Node,
    placeholder,
    postorder,
)
from symavail.algebra.translation import to_circuit
from symavail.errors import UndefinedError


@lru_cache(maxsize=1)  # A ranking asks for one parameter after another.
def gradient(root: Node) -> Mapping[sympy.Symbol, Node]:
    """Differentiate a circuit that holds no recipes with respect to each parameter in it."""
    adjoint: defaultdict[Node, Node] = defaultdict(lambda: ZERO, {root: ONE})
    partials: defaultdict[sympy.Symbol, Node] = defaultdict(lambda: ZERO)
    for node in reversed(postorder([root])):
        weight = adjoint.pop(node, ZERO)
        op, args = node.op, node.args
        if op == MUL:
            adjoint[args[0]] += weight * args[1]
            adjoint[args[1]] += weight * args[0]
        elif op in (ADD, GUARD):
            for arg in args:
                adjoint[arg] += weight
        elif op == SUB:
            adjoint[args[0]] += weight
            adjoint[args[1]] -= weight
        elif op == DIV:
            part, whole = args
            weight /= whole
            if whole.op == ADD and whole.args[0] is part:
                # For up/(up + down) near 1, the quotient rule would subtract near-equal terms.
                rest = whole.args[1]
                adjoint[part] += weight * (rest / whole)
                adjoint[rest] -= weight * node
            else:
                adjoint[part] += weight
                adjoint[whole] -= weight * node
        elif op == VARIABLE:
            partials[node.data] += weight
        elif node is INFINITY:
            raise UndefinedError("an infinite quantity has no derivative")
        elif op == CALL:
            places = {placeholder(index): arg for index, arg in enumerate(args)}
            for place, arg in places.items():
                adjoint[arg] += weight * to_circuit(_slope(node.data, place), places)
    return dict(partials)


def _slope(template: sympy.Expr, place: sympy.Symbol) -> sympy.Expr:
    """Differentiate a function, leaving it undefined at a corner where SymPy would average."""
    return (
        template.diff(place)
        .replace(sympy.Heaviside, lambda x, *_: sympy.Piecewise((0, x < 0), (1, x > 0)))
        .replace(sympy.sign, lambda x: sympy.Piecewise((-1, x < 0), (1, x > 0)))
    )
