"""Orders for the variables of a decision diagram. No rule is best for all, so there are several.

Bouissou, Bruyère and Rauzy, ESREL 1997, compare the depth-first ones. FORCE is from Aloul,
Markov and Sakallah, GLSVLSI 2003.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import accumulate
from operator import or_

Inputs = Mapping[int, Sequence[int]]
"""The inputs of each gate of a module, from the bottom up. What is not a key is a variable."""

_INPUTS_TO_CHOOSE_FROM = 40
_FORCE_ROUNDS = 30
_STEPS_OF_CHOOSING = 1_000_000
_STEPS_OF_A_GREEDY_ORDER = 200_000


def first_order(inputs: Inputs) -> list[int]:
    """Walk depth first, always into the input that brings the fewest new variables."""
    parents = Counter(source for sources in inputs.values() for source in sources)
    return _cheapest_first(inputs, lambda x, new, _: (new, -parents[x]), _INPUTS_TO_CHOOSE_FROM)


def closest_first(inputs: Inputs) -> list[int]:
    """Walk depth first, always into the gate of which the smallest share is new."""
    wide = sum(len(x) for x in inputs.values() if len(x) > _INPUTS_TO_CHOOSE_FROM)
    choice = max(_STEPS_OF_CHOOSING // (wide + 1), _INPUTS_TO_CHOOSE_FROM)
    return _cheapest_first(
        inputs, lambda x, new, size: (x not in inputs, new / size, -size), choice
    )


def _cheapest_first(
    inputs: Inputs, cost: Callable[[int, int, int], tuple[float, ...]], choice: int
) -> list[int]:
    """Choose among so many inputs by their numbers of new variables, and of all their variables."""
    variables = {source for sources in inputs.values() for source in sources} - inputs.keys()
    under = _variables_under(inputs, {x: k for k, x in enumerate(variables)})
    sizes, free = {x: mask.bit_count() for x, mask in under.items()}, under[max(inputs)]

    def pick(waiting: list[int]) -> int:
        nonlocal free
        costs = [cost(x, (under[x] & free).bit_count(), sizes[x]) for x in waiting[:~choice:-1]]
        index = waiting.pop(~costs.index(min(costs)))
        if index not in inputs:
            free &= ~under[index]
        return index

    return _depth_first(inputs, pick)


def further_orders(inputs: Inputs) -> tuple[list[list[int]], list[list[int]]]:
    """List more orders that are depth first, and some that weave the branches together."""
    weight: dict[int, int] = {}
    for gate, sources in inputs.items():
        weight[gate] = sum(weight.get(source, 1) for source in sources)
    heavy = _sorted_depth_first(inputs, lambda x: -weight.get(x, 1))
    position = _force(inputs, heavy)
    pulled = sorted(heavy, key=position.__getitem__)
    walks = [heavy, _sorted_depth_first(inputs, position.__getitem__)]
    woven = [pulled]
    if len(inputs) * len(heavy) <= _STEPS_OF_A_GREEDY_ORDER:
        starts = (heavy, False), (pulled, False), (pulled, True)
        woven = [_gate_by_gate(inputs, start, by_gain) for start, by_gain in starts]
    return walks, woven


def shallowest_first(inputs: Inputs) -> list[int]:
    """Sort by the longest path from the top, which suits networks and long chains of gates.

    Many signals then cross each level, but they are so alike that `width` misjudges this order.
    """
    depth = {max(inputs): 0}
    for gate in sorted(inputs, reverse=True):
        for source in inputs[gate]:
            depth[source] = max(depth.get(source, 0), depth[gate] + 1)
    return sorted(depth.keys() - inputs.keys(), key=lambda index: (depth[index], -index))


def width(inputs: Inputs, order: list[int]) -> float:
    """Estimate the logarithm of a diagram's size, from the signals that cross each level.

    They are at most the gates that have some inputs decided, and at most those inputs.
    """
    done = _decided_at(inputs, order)
    begun, waiting = [0] * len(order), [0] * len(order)
    needed_until: dict[int, int] = {}
    for gate in sorted(inputs, key=done.__getitem__):
        begun[min(map(done.__getitem__, inputs[gate]))] += 1
        begun[done[gate]] -= 1
        needed_until |= dict.fromkeys(inputs[gate], done[gate])
    for source, end in needed_until.items():
        waiting[done[source]] += 1
        waiting[end] -= 1
    signals = list(map(min, accumulate(begun), accumulate(waiting)))
    most = max(signals)
    return most + 2 * math.log2(sum(2 ** ((x - most) / 2) for x in signals))


def _decided_at(inputs: Inputs, order: list[int]) -> dict[int, int]:
    """Find the level of each variable, and that of each gate's last one."""
    done = {variable: level for level, variable in enumerate(order)}
    for gate, sources in inputs.items():
        done[gate] = max(map(done.__getitem__, sources))
    return done


def _variables_under(inputs: Inputs, bits: Mapping[int, int]) -> dict[int, int]:
    """Make a mask for each variable and each gate, given the bit of each variable."""
    under = {variable: 1 << bit for variable, bit in bits.items()}
    for gate, sources in inputs.items():
        under[gate] = reduce(or_, map(under.__getitem__, sources))
    return under


def _depth_first(inputs: Inputs, pick: Callable[[list[int]], int]) -> list[int]:
    """Walk the gates; `pick` takes the next input off a list."""
    order: list[int] = []
    seen: set[int] = set()
    stack = [[max(inputs)]]
    while stack:
        if not stack[-1]:
            stack.pop()
        elif (index := pick(stack[-1])) not in seen:
            seen.add(index)
            if index in inputs:
                stack.append(list(inputs[index])[::-1])
            else:
                order.append(index)
    return order


def _sorted_depth_first(inputs: Inputs, key: Callable[[int], float]) -> list[int]:
    in_turn = {gate: sorted(sources, key=key) for gate, sources in inputs.items()}
    return _depth_first(in_turn, list.pop)


def _gate_by_gate(inputs: Inputs, start: list[int], by_gain: bool) -> list[int]:
    """Finish next the gate that lacks the fewest variables; among equals, as in `start`.

    That is of the gates that are begun, or if `by_gain` per gate that those variables finish.
    """
    under = _variables_under(inputs, {x: level for level, x in enumerate(start)})
    left = sorted((under[gate] for gate in inputs), key=int.bit_length)
    order, free = [], (1 << len(start)) - 1
    while free:
        left = [mask for mask in left if mask & free]
        if by_gain:
            gains = Counter([mask & free for mask in left])
            chosen = min(gains, key=lambda mask: mask.bit_count() / gains[mask])
        else:
            begun = [rest for mask in left if (rest := mask & free) != mask]
            chosen = min(begun, key=int.bit_count, default=left[0])
        free ^= chosen
        while chosen:
            order.append(start[(chosen & -chosen).bit_length() - 1])
            chosen &= chosen - 1
    return order


def _force(inputs: Inputs, start: list[int]) -> dict[int, float]:
    """Move everything, again and again, to the centre of the gates that it takes part in."""
    import numpy as np

    def centred(levels: Sequence[float]) -> dict[int, float]:
        position = dict(zip(start, levels, strict=False))
        for gate, sources in inputs.items():
            position[gate] = sum(map(position.__getitem__, sources)) / len(sources)
        return position

    position = centred(range(len(start)))
    number = {index: k for k, index in enumerate(position)}
    members = np.array([number[x] for gate, sources in inputs.items() for x in (gate, *sources)])
    sizes = np.array([len(sources) + 1 for sources in inputs.values()])
    groups, parts_in = np.repeat(np.arange(len(sizes)), sizes), np.bincount(members)
    places = np.array(list(position.values()))
    for _ in range(_FORCE_ROUNDS):
        centres = np.bincount(groups, places[members]) / sizes
        pull = np.bincount(members, centres[groups]) / parts_in
        places[np.argsort(pull, kind="stable")] = np.arange(len(places))
    return centred(places[: len(start)].argsort().argsort().tolist())
