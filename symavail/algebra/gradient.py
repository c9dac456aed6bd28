"""Every partial derivative of a circuit, from one reverse sweep.

The derivatives are circuits too, together at most a few times as large as the original
(Baur and Strassen, Theoretical Computer Science 22, 1983).
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import sympy
from sympy.core.relational import Relational

from symavail.algebra.circuit import (
    ADD,
    ARITHMETIC,
    CALL,
    DIV,
    GUARD,
    MUL,
    ONE,
    PICK,
    ROUTINE,
    SUB,
    VARIABLE,
    ZERO,
    Node,
    placeholder,
    postorder,
)
from symavail.algebra.program import inline_routines
from symavail.algebra.routines import Routine
from symavail.algebra.time_integrals import derivative
from symavail.algebra.translation import to_circuit

_NODES_WORTH_A_ROUTINE = 3_000


def gradient(root: Node) -> Mapping[sympy.Symbol, Node]:
    """Differentiate a circuit that holds no recipes with respect to each parameter in it."""
    nodes = postorder([root])
    if any(node.op == ROUTINE and node.data.slopes() is None for node in nodes):
        nodes = postorder([inline_routines(root)])
    leaves = [node for node in nodes if not node.args]
    slopes: Mapping[Node, Node]
    if len(nodes) > _NODES_WORTH_A_ROUTINE and not any(
        x.args for x in nodes if x.op in (CALL, PICK)
    ):
        slopes = dict(zip(leaves, _ReverseSweep(nodes).of(leaves), strict=True))
    else:
        slopes = _sweep(nodes, _itself, ZERO, ONE)
    partials: defaultdict[sympy.Symbol, Node] = defaultdict(lambda: ZERO)
    for leaf in leaves:
        if leaf.op == VARIABLE:
            partials[leaf.data] += slopes[leaf]
    return dict(partials)


def slopes_at(root: Node, inputs: Collection[Node]) -> Mapping[Node, Node]:
    """Differentiate a circuit with respect to some of its nodes, as if they were parameters."""
    if root in inputs:
        return {root: ONE}
    return _sweep(postorder([root], inputs.__contains__), _itself, ZERO, ONE)


class _ReverseSweep(Routine):
    """The sweep of a large circuit, run on numbers: recording it would take ten times as long."""

    positive = False

    def __init__(self, nodes: list[Node]) -> None:
        self._nodes = nodes
        self._leaves = [node for node in nodes if not node.args]

    def __reduce__(self) -> tuple[Any, ...]:
        return _sweep_of, (self._nodes[-1],)

    @property
    def size(self) -> int:
        return 2 * len(self._nodes)

    def outputs(self, inputs: int) -> int:
        return inputs

    def run(self, args: Sequence[Any], zero: Any, one: Any) -> list[Any]:
        value = dict(zip(self._leaves, args, strict=True))
        for node in self._nodes:
            if node.op in ARITHMETIC:
                value[node] = ARITHMETIC[node.op](value[node.args[0]], value[node.args[1]])
            elif node.op == GUARD:
                value[node] = value[node.args[0]]
        slopes = _sweep(self._nodes, value.__getitem__, zero, one)
        return [slopes[leaf] for leaf in self._leaves]


def _sweep_of(root: Node) -> _ReverseSweep:
    return _ReverseSweep(postorder([root]))


def _itself(node: Node) -> Node:
    return node


def _sweep(nodes: list[Node], value: Callable[[Node], Any], zero: Any, one: Any) -> dict[Node, Any]:
    """Return the slope of the last node at each leaf, and at each argument that is not listed."""
    adjoint: defaultdict[Node, Any] = defaultdict(lambda: zero, {nodes[-1]: one})
    for node in reversed(nodes):
        op, args = node.op, node.args
        if not args:
            continue
        weight = adjoint.pop(node, zero)
        pushes: Any = ()
        if op == MUL:
            pushes = (args[0], weight * value(args[1])), (args[1], weight * value(args[0]))
        elif op in (ADD, GUARD):
            pushes = [(arg, weight) for arg in args]
        elif op == SUB:
            pushes = (args[0], weight), (args[1], zero - weight)
        elif op == DIV:
            part, whole = args
            weight = weight / value(whole)
            against = zero - weight * value(node)
            pushes = (part, weight), (whole, against)
            if whole.op == ADD and whole.args[0] is part:
                # For up/(up + down) near 1, the quotient rule would subtract near-equal terms.
                rest = whole.args[1]
                pushes = (part, weight * (value(rest) / value(whole))), (rest, against)
        elif op == PICK:
            [routine] = args
            slopes = routine.data.slopes().of(routine.args)
            pushes = [(x, weight * slope) for x, slope in zip(routine.args, slopes, strict=True)]
        elif op == CALL:
            places = {placeholder(index): arg for index, arg in enumerate(args)}
            pushes = [
                (arg, weight * to_circuit(_slope(node.data, place), places))
                for place, arg in places.items()
            ]
        for arg, push in pushes:
            adjoint[arg] = adjoint[arg] + push
    return adjoint


def _slope(template: sympy.Expr, place: sympy.Symbol) -> sympy.Expr:
    """Differentiate a function, leaving it undefined at a jump or a corner."""
    if template.is_Pow and template.base == place and template.exp != place:
        return template.exp * place ** (template.exp - 1)  # SymPy's form is 0/0 at zero.
    steps = {step: sympy.Dummy() for step in template.atoms(sympy.floor, sympy.ceiling)}
    slope = (
        derivative(template.xreplace(steps), place)
        .xreplace({constant: step for step, constant in steps.items()})
        .replace(sympy.Heaviside, lambda x, *_: sympy.Piecewise((0, x < 0), (1, x > 0)))
        .replace(sympy.sign, lambda x: sympy.Piecewise((-1, x < 0), (1, x > 0)))
    )
    edges = [sympy.Eq(step, step.args[0]) for step in steps if step.has(place)]
    edges += [sympy.Eq(x.lhs, x.rhs) for x in template.atoms(Relational) if x.has(place)]
    return sympy.Piecewise((sympy.nan, sympy.Or(*edges)), (slope, True)) if edges else slope
