"""Find the form of a formula that loses the fewest digits in doubles."""

from contextlib import suppress
from typing import NamedTuple

import sympy

from symavail import limits
from symavail.algebra.balls import BallFunction
from symavail.algebra.circuit import (
    ADD,
    CALL,
    CONSTANT,
    DIV,
    GUARD,
    MUL,
    ONE,
    ROUTINE,
    SUB,
    VARIABLE,
    Node,
    placeholder,
    postorder,
    rewrite,
)
from symavail.algebra.demand import eliminating_within
from symavail.algebra.indexed import indexed, is_indexed
from symavail.algebra.program import inline_routines
from symavail.algebra.recipes import build
from symavail.algebra.signs import signs
from symavail.algebra.translation import to_circuit
from symavail.errors import ExpansionError, InputError, LimitError
from symavail.formula.arrays import with_expm1
from symavail.formula.formula import Formula, circuit_of
from symavail.formula.sizes import at_each_size
from symavail.solvers.graph import components
from symavail.solvers.numeric.functions import mean_at_time

_TERMS, _SECONDS = 2_000, 2


class DoubleForm(NamedTuple):
    """A `circuit` of plain operations: the solver's, or that of the closed form."""

    circuit: Node
    subtractions: int
    is_closed: bool


def choose_stable_form(formula: Formula, may_expand: bool = True) -> DoubleForm:
    """Return the solver's circuit or, if that is better, the closed form.

    Unless it `may_expand`, the closed form serves only where the circuit cannot be written.
    """
    options = [_prepare(_build_within_limit(circuit_of(formula)))]
    is_wanted = not _is_plain(options[0]) or (may_expand and _count_hazards(options[0]) != (0, 0))
    if any(isinstance(node.data, at_each_size) for node in postorder(options)):
        raise InputError(
            f"the {formula.name} has no formula in its sizes; leave them out of the parameters"
        )
    has_loops = any(map(is_indexed, postorder(options)))
    if is_wanted and not has_loops and not _has_large_class(options[0]):
        with suppress(ExpansionError):
            closed = formula.closed_form(seconds=_SECONDS, terms=_TERMS)
            options += [] if closed.has(sympy.RootSum) else [_prepare(to_circuit(closed))]
    if not (usable := list(filter(_is_plain, options))):
        raise InputError(
            f"the {formula.name} needs a numerical solver, which cannot be written as code; "
            "lambdify() makes a Python function of it"
        )
    best = min(usable, key=_count_hazards)
    circuit = inline_routines(best)
    _check_size(circuit)
    return DoubleForm(circuit, count_subtractions(best), best is not options[0])


def _build_within_limit(root: Node) -> Node:
    """Build a circuit, and stop as soon as it is plain that its code would be too long."""
    _check_size(root)
    try:
        with eliminating_within(limits.CODE_OPERATIONS):
            [circuit] = build([root])
    except LimitError as error:
        raise LimitError(f"{_too_long()}; {error}") from None
    _check_size(circuit, share_kept=0.6)  # Equal parts are yet to be merged.
    return circuit


def _check_size(root: Node, share_kept: float = 1) -> None:
    nodes = postorder([root])
    # A step of a routine is about three operations.
    steps = sum(x.data.size for x in nodes if x.op == ROUTINE)
    if share_kept * len(nodes) + 3 * steps > limits.CODE_OPERATIONS:
        raise LimitError(_too_long())


def _too_long() -> str:
    return f"code is limited to {limits.CODE_OPERATIONS:,} operations"


def count_subtractions(circuit: Node) -> int:
    """Count the sums that may cancel rounded numbers. One of exact inputs, as 1 − c, does not."""
    sign = signs([circuit], lambda _: 1)
    count = 0
    for node in postorder([circuit]):
        if node.op in (ADD, SUB) and not sign[node]:
            count += not all(map(_is_exact, node.args))
        count += node.op == ROUTINE and not node.data.positive
        if node.op == CALL and is_chain_in_time(node.data):
            count += _differences_of_rates(node)
    return count


def decaying_divisors(circuit: Node) -> set[Node]:
    """Find the divisors that may decay, with time, to where doubles have no digits left."""
    decays: set[Node] = set()
    nodes = postorder([circuit])
    for node in nodes:
        if node.op == CALL:
            decays |= {node} if node.data.has(sympy.exp, mean_at_time) else set()
        elif (all if node.op in (ADD, SUB) else any)(arg in decays for arg in node.args):
            decays.add(node)
    return {node.args[1] for node in nodes if node.op == DIV} & decays


def _count_hazards(circuit: Node) -> tuple[int, int]:
    return count_subtractions(circuit), len(decaying_divisors(circuit))


def _differences_of_rates(call: Node) -> int:
    """Count those inside a call, whose rates are linear forms in its arguments."""
    problem, _, *arguments = call.data.args
    exact = {placeholder(k) for k, arg in enumerate(call.args) if _is_exact(arg)}
    slots = [*arguments, sympy.S.One, sympy.S.One]
    return sum(
        len(form) > 2 or not all(abs(c) == 1 and slots[k] in (1, *exact) for k, c in form)
        for form in {*problem.generator.forms, *problem.start.values(), *problem.reward.values()}
        if len({c > 0 for _, c in form}) > 1
    )


def is_chain_in_time(template: sympy.Expr) -> bool:
    """Recognise a call that the helper for chains in time can compute."""
    if not isinstance(template, mean_at_time):
        return False
    problem = template.args[0]
    is_small = problem.generator.size <= limits.DENSE_STATES
    return is_small and problem.order in (0, -1) and not problem.generator.derivatives


def _is_exact(node: Node) -> bool:
    while node.op == GUARD:
        node = node.args[0]
    if node.op == CONSTANT:
        return bool(node.data.q == 1 and abs(node.data.p) < 2**53)
    if node.op == MUL:
        others = [x for x in node.args if not (x.op == CONSTANT and x.data == -1)]
        return len(others) == 1 and _is_exact(others[0])
    return node.op == VARIABLE


def _has_large_class(circuit: Node) -> bool:
    """Recognise a chain in time in which too many states reach each other for a closed form."""
    calls = (node.data for node in postorder([circuit]) if node.op == CALL)
    chains = (x.args[0].generator for x in calls if isinstance(x, mean_at_time))
    graphs = ({i: dict.fromkeys(row, ONE) for i, row in enumerate(x.rows)} for x in chains)
    return any(len(x) > limits.DENSE_STATES for graph in graphs for x in components(graph))


def _is_plain(circuit: Node) -> bool:
    calls = (node.data for node in postorder([circuit]) if node.op == CALL)
    written = (x for x in calls if not is_chain_in_time(x) and not isinstance(x, indexed))
    return not any(x.has(BallFunction) for x in written)


def _prepare(circuit: Node) -> Node:
    """Use expm1, and mark the probabilities in time, whose form does not show their sign."""

    def rule(node: Node, args: tuple[Node, ...]) -> Node:
        new = with_expm1(node, args)
        is_chance = (node.op == SUB and new.op == MUL) or (
            new.op == CALL and is_chain_in_time(new.data)
        )
        return Node(GUARD, (new,)) if is_chance else new

    return rewrite([circuit], rule)[0]
