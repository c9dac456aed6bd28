"""Build the decision diagram of a module with OxiDD, trying several orders on a growing budget."""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import reduce
from itertools import tee
from operator import and_, or_, xor
from typing import Any

from oxidd.bdd import BDDFunction, BDDManager

from symavail import limits
from symavail.diagrams.decision import DecisionDiagram, too_large
from symavail.diagrams.gates import NOT, VOTE, XOR, Gate
from symavail.diagrams.ordering import Inputs, orders
from symavail.errors import LimitError

# An order that needs many nodes is dropped early, while another may still need few.
_SHARES_OF_THE_LIMIT = (100, 8, 1)
_SMALL_ENOUGH = 8_000


def compile_module(
    gates: Sequence[Gate], top: int, modules: Collection[int]
) -> tuple[list[int], DecisionDiagram]:
    """Return the variables of a module, in the order chosen, and its diagram."""
    inside, queue = {top}, [top]
    for index in queue:
        fresh = {source for source in gates[index].inputs if source not in modules} - inside
        inside |= fresh
        queue += fresh
    inputs = {index: gates[index].inputs for index in sorted(inside)}
    candidates = tee(orders(inputs), len(_SHARES_OF_THE_LIMIT))
    for share, round_of_orders in zip(_SHARES_OF_THE_LIMIT, candidates, strict=True):
        found = []
        for order in round_of_orders:
            with suppress(MemoryError):
                function = _build(gates, inputs, order, limits.DECISION_NODES // share)
                found.append((function.node_count(), order, function))
                if found[-1][0] < _SMALL_ENOUGH or share == 1:
                    break
        if found:
            _, order, function = min(found, key=lambda attempt: attempt[0])
            monotone = all(gates[index].kind == VOTE for index in inside)
            ends = function.manager.false(), function.manager.true()
            return order, DecisionDiagram(*tabulate(function, ends), monotone)
    raise too_large()


def new_manager(kind: Any, variables: int, capacity: int) -> Any:
    """Make one of OxiDD's managers. Its operations recurse once for each variable."""
    if variables > limits.DECISION_VARIABLES:
        raise LimitError(
            f"{variables:,} components depend on each other, past the limit of "
            f"{limits.DECISION_VARIABLES:,}"
        )
    manager = kind(capacity, max(capacity // 8, 1024), 1)
    manager.add_vars(variables)
    return manager


def tabulate(function: Any, ends: tuple[Any, Any]) -> tuple[list[tuple[int, int, int]], int]:
    """List the nodes of one of OxiDD's diagrams, bottom up, and return the number of the root."""
    number = {ends[0]: 0, ends[1]: 1}
    nodes: list[tuple[int, int, int]] = []
    stack = [] if function in number else [(function, *function.cofactors())]
    while stack:
        node, high, low = stack[-1]
        if (if_down := number.get(high)) is None:
            stack.append((high, *high.cofactors()))
        elif (if_up := number.get(low)) is None:
            stack.append((low, *low.cofactors()))
        else:
            stack.pop()
            number[node] = len(number)
            nodes.append((node.node_var(), if_down, if_up))
    return nodes, number[function]


def _build(gates: Sequence[Gate], inputs: Inputs, order: list[int], capacity: int) -> BDDFunction:
    manager = new_manager(BDDManager, len(order), capacity)
    functions = {index: manager.var(level) for level, index in enumerate(order)}
    readers = Counter(source for sources in inputs.values() for source in sources)
    for index, sources in inputs.items():
        # From the bottom of the order up, each step adds nodes above those already made.
        operands = sorted((functions[x] for x in sources), key=lambda f: -(f.node_level() or 0))
        try:
            functions[index] = _apply(manager, gates[index], operands)
        except MemoryError:
            if capacity < limits.DECISION_NODES or manager.gc() < capacity // 10:
                raise
            functions[index] = _apply(manager, gates[index], operands)
        for source in sources:
            readers[source] -= 1
            if not readers[source]:
                del functions[source]
    result: BDDFunction = functions[max(inputs)]
    return result


def _apply(manager: BDDManager, gate: Gate, operands: list[BDDFunction]) -> BDDFunction:
    if gate.kind == NOT:
        return ~operands[0]
    if gate.kind == XOR or gate.argument in (1, len(operands)):
        return reduce(xor if gate.kind == XOR else or_ if gate.argument == 1 else and_, operands)
    at_least = [manager.true()] + [manager.false()] * gate.argument
    for done, operand in enumerate(operands):
        still_to_come = len(operands) - done - 1
        for count in range(
            min(done + 1, gate.argument), max(gate.argument - still_to_come, 1) - 1, -1
        ):
            at_least[count] = operand.ite(at_least[count - 1], at_least[count])
    return at_least[-1]
