"""The sign of each node of a circuit, where its form alone shows it."""

from collections.abc import Callable, Iterable

import sympy

from symavail.algebra.circuit import (
    ADD,
    CALL,
    CONSTANT,
    DIV,
    GUARD,
    MUL,
    PICK,
    ROUTINE,
    SUB,
    VARIABLE,
    Node,
    postorder,
)


def declared_sign(expression: sympy.Expr) -> int:
    """Return 1 or -1 if SymPy's assumptions fix the sign, and otherwise 0."""
    return 1 if expression.is_nonnegative else -1 if expression.is_nonpositive else 0


def signs(
    roots: Iterable[Node], sign_of: Callable[[sympy.Symbol], int] = declared_sign
) -> dict[Node, int]:
    """Map nodes to 1 if never negative, to -1 if never positive, and otherwise to 0."""
    sign: dict[Node, int] = {}
    for node in postorder(roots):
        if node.op in (MUL, DIV):
            sign[node] = sign[node.args[0]] * sign[node.args[1]]
        elif node.op in (ADD, SUB):
            left, right = (sign[arg] for arg in node.args)
            sign[node] = left if left == (right if node.op == ADD else -right) else 0
        elif node.op == ROUTINE:
            sign[node] = int(node.data.positive and all(sign[arg] > 0 for arg in node.args))
        elif node.op == PICK:
            sign[node] = sign[node.args[0]]
        elif node.op == CONSTANT:
            sign[node] = -1 if node.data < 0 else 1
        elif node.op == VARIABLE:
            sign[node] = sign_of(node.data)
        elif node.op == CALL:
            sign[node] = declared_sign(node.data)
        else:
            sign[node] = int(node.op == GUARD)
    return sign
