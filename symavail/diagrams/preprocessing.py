"""Rewrite the gates of a large module into fewer, which share less and hold more modules.

A *literal* is twice the number of a node, plus one if it is negated. An or is a negated and of
negations, so each rule is written once:

- equal gates are one, and constants fold;
- an and takes in an and that only it uses;
- x ∧ f(x) = x ∧ f(true), where every way down to f passes such an x;
- (x ∨ a) ∧ (x ∨ b) = x ∨ (a ∧ b);
- inputs that several ands have in common get an and of their own.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from symavail.diagrams.gates import NOT, VOTE, XOR, Gate

_FALSE, _TRUE = 0, 1
# The rule of a node is one of these, or else how many of its inputs must be true.
_LEAF, _AND, _XOR = -1, -2, -3
_Node = tuple[int, tuple[int, ...]]

_MOST_ROUNDS = 6
_WORTHWHILE = 0.8  # of the size before
# A set of literals is a mask of bits, so their number squared bounds the memory.
_MOST_NODES_FOR_MASKS = 30_000


def simplified(
    gates: Mapping[int, Gate], leaves: Mapping[int, int], add: Callable[[Gate], int]
) -> int | None:
    """Rewrite some gates, listed from the bottom up, and return the number of the new top.

    `add` takes a new gate and returns its number. `leaves` has the new numbers of the other inputs.
    Where that gains little, the result is None: the way a tree was written helps to order it.
    """
    graph = _Graph(len(leaves))
    literal = {leaf: 2 * node for node, leaf in enumerate(leaves, 1)}
    for index, gate in gates.items():
        inputs = [literal[source] for source in gate.inputs]
        if gate.kind == NOT:
            literal[index] = inputs[0] ^ 1
        else:
            literal[index] = graph.make(_XOR if gate.kind == XOR else gate.argument, inputs)
    graph.top = literal[max(gates)]
    size = graph.size()
    for _ in range(_MOST_ROUNDS):
        graph = _factored(_in_context(_coalesced(graph)))
        before, size = size, graph.size()
        if size > 0.95 * before:
            break
    graph = _with_common_inputs(_coalesced(graph))
    written = sum(1 + len(gate.inputs) for gate in gates.values() if gate.kind != NOT)
    if graph.size() > _WORTHWHILE * written:
        return None
    return _as_gates(graph, list(leaves.values()), add)


class _Graph:
    """Nodes that refer to earlier ones. Node 0 is false, and the leaves follow it."""

    def __init__(self, leaves: int) -> None:
        self.leaves, self.top = leaves, _FALSE
        self.nodes: list[_Node] = [(_LEAF, ())] * (leaves + 1)
        self._known: dict[_Node, int] = {}

    def make(self, rule: int, inputs: Sequence[int]) -> int:
        """Return the literal of a gate, which need not be a new one."""
        if rule == _AND:
            distinct = dict.fromkeys(inputs)
            distinct.pop(_TRUE, None)
            if _FALSE in distinct or len({x >> 1 for x in distinct}) < len(distinct):
                return _FALSE
            return (
                self._node(_AND, tuple(distinct))
                if len(distinct) > 1
                else min(distinct, default=_TRUE)
            )
        if rule == _XOR:
            odd = tuple(x for x, n in Counter(x & ~1 for x in inputs).items() if x and n % 2)
            return (self._node(_XOR, odd) if odd[1:] else sum(odd)) ^ (sum(inputs) & 1)
        needed, inputs = rule - inputs.count(_TRUE), [x for x in inputs if x > _TRUE]
        if not 0 < needed <= len(inputs):
            return int(needed <= 0)
        if needed == len(inputs):
            return self.make(_AND, inputs)
        return self.any_of(inputs) if needed == 1 else self._node(needed, tuple(inputs))

    def any_of(self, inputs: Iterable[int]) -> int:
        """Return the literal of an or."""
        return self.make(_AND, [x ^ 1 for x in inputs]) ^ 1

    def from_the_top(self) -> Iterator[tuple[int, int, tuple[int, ...]]]:
        """Yield the number, rule and inputs of each gate that the top depends on."""
        used = {self.top >> 1}
        for node in range(self.top >> 1, self.leaves, -1):
            if node in used:
                rule, inputs = self.nodes[node]
                used.update([x >> 1 for x in inputs])
                yield node, rule, inputs

    def size(self) -> int:
        """Count the gates and their inputs."""
        return sum(1 + len(inputs) for _, _, inputs in self.from_the_top())

    def parents(self) -> Counter[int]:
        """Count how often each node is an input."""
        return Counter([x >> 1 for _, _, inputs in self.from_the_top() for x in inputs])

    def rebuilt(self, gates: Iterable[tuple[int, int, Sequence[int]]]) -> _Graph:
        """Make the graph of some changed gates, listed from the bottom up."""
        result = _Graph(self.leaves)
        new = {node: 2 * node for node in range(self.leaves + 1)}
        for node, rule, inputs in gates:
            new[node] = result.make(rule, [new[x >> 1] ^ (x & 1) for x in inputs])
        result.top = new[self.top >> 1] ^ (self.top & 1)
        return result

    def _node(self, rule: int, inputs: tuple[int, ...]) -> int:
        node = self._known.setdefault((rule, tuple(sorted(inputs))), len(self.nodes))
        if node == len(self.nodes):
            self.nodes.append((rule, inputs))
        return 2 * node


def _coalesced(graph: _Graph) -> _Graph:
    parents, nodes = graph.parents(), graph.nodes
    gates, taken = [], set()
    for node, rule, inputs in graph.from_the_top():
        if node in taken:
            continue
        flat, waiting = ([], [*reversed(inputs)]) if rule == _AND else ([*inputs], [])
        while waiting:
            x = waiting.pop()
            if not x & 1 and parents[x >> 1] == 1 and nodes[x >> 1][0] == _AND:
                taken.add(x >> 1)
                waiting += reversed(nodes[x >> 1][1])
            else:
                flat.append(x)
        gates.append((node, rule, flat))
    return graph.rebuilt(reversed(gates))


def _in_context(graph: _Graph) -> _Graph:
    """Replace an input by a constant, if the gate matters only when the input has that value."""
    if len(graph.nodes) > _MOST_NODES_FOR_MASKS:
        return graph
    known = {graph.top >> 1: 0}
    gates = []
    for node, rule, inputs in graph.from_the_top():
        if (mask := known.pop(node, None)) is None:
            continue
        left = [_TRUE if mask >> x & 1 else _FALSE if mask >> (x ^ 1) & 1 else x for x in inputs]
        gates.append((node, rule, left))
        if rule == _AND:
            mask |= sum(1 << x for x in left if x > _TRUE)
        for x in left:
            if x >> 1 > graph.leaves:
                known[x >> 1] = known.get(x >> 1, mask) & mask
    return graph.rebuilt(reversed(gates))


def _factored(graph: _Graph) -> _Graph:
    """Take out what the ors under an and have in common, if nothing else uses them."""
    parents, nodes = graph.parents(), graph.nodes
    gates: list[tuple[int, int, Sequence[int]]] = []

    def add(inputs: list[int]) -> int:
        gates.append((len(nodes) + len(gates), _AND, inputs))
        return 2 * gates[-1][0]

    for node, rule, inputs in reversed(list(graph.from_the_top())):
        ors = {
            x: nodes[x >> 1][1]
            for x in inputs
            if rule == _AND and x & 1 and parents[x >> 1] == 1 and nodes[x >> 1][0] == _AND
        }
        if len(ors) > 1:
            holders: defaultdict[int, list[int]] = defaultdict(list)
            for x, own in ors.items():
                for y in own:
                    holders[y].append(x)
            replaced: dict[int, int] = {}
            for group in sorted(holders.values(), key=len, reverse=True):
                if len(group := [x for x in group if x not in replaced]) > 1:
                    common = set(ors[group[0]]).intersection(*map(ors.__getitem__, group))
                    rests = [add([y for y in ors[x] if y not in common]) ^ 1 for x in group]
                    whole = add([*(y for y in ors[group[0]] if y in common), add(rests) ^ 1]) ^ 1
                    replaced |= dict.fromkeys(group, whole)
            inputs = tuple(replaced.get(x, x) for x in inputs)
        gates.append((node, rule, inputs))
    return graph.rebuilt(gates)


def _with_common_inputs(graph: _Graph) -> _Graph:
    """Put inputs that are in just the same ands under one."""
    listed = list(graph.from_the_top())
    users: defaultdict[int, list[int]] = defaultdict(list)
    for node, rule, inputs in listed:
        for x in inputs:
            users[x].append(node if rule == _AND else -1)
    twins: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
    for x, own in users.items():
        if len(own) > 1 and -1 not in own and x ^ 1 not in users:
            twins[tuple(own)].append(x)
    group_of = {x: group for group in twins.values() if len(group) > 1 for x in group}
    gates: list[tuple[int, int, Sequence[int]]] = []
    joined: dict[int, int] = {}
    for node, rule, inputs in reversed(listed):
        for x in inputs:
            if x in group_of and x not in joined:
                gates.append((len(graph.nodes) + len(gates), _AND, group_of[x]))
                joined |= dict.fromkeys(group_of[x], 2 * gates[-1][0])
        gates.append((node, rule, [joined.get(x, x) for x in inputs]))
    return graph.rebuilt(gates)


def _as_gates(graph: _Graph, leaves: list[int], add: Callable[[Gate], int]) -> int:
    """Write each node with the sign in which it is first needed, so a coherent tree stays so."""
    listed = list(graph.from_the_top())
    sign = {graph.top >> 1: graph.top & 1}
    for node, rule, inputs in listed:
        if rule == _XOR:
            sign[node] = 0
        for x in inputs:
            sign.setdefault(x >> 1, (x & 1) ^ sign[node])
    number = {2 * node: leaf for node, leaf in enumerate(leaves, 1)}

    def gate_of(x: int) -> int:
        if x not in number:
            number[x] = add(Gate(VOTE, x ^ 1) if x <= _TRUE else Gate(NOT, 0, (number[x ^ 1],)))
        return number[x]

    for node, rule, inputs in reversed(listed):
        sources = tuple(gate_of(x ^ sign[node]) for x in inputs)
        needed = len(inputs) if rule == _AND else rule
        needed = len(inputs) + 1 - needed if sign[node] else needed
        gate = Gate(XOR, 0, sources) if rule == _XOR else Gate(VOTE, needed, sources)
        number[2 * node + sign[node]] = add(gate)
    return gate_of(graph.top)
