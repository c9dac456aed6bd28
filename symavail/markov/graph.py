"""The transition graph of a chain: what is reachable, and which classes are closed."""

from collections.abc import Iterable, Iterator

from symavail.algebra.circuit import Node

Rates = dict[int, dict[int, Node]]
"""``rates[i][j]`` is the rate from i to j. Every state has a row; none holds a zero or a loop."""

Column = dict[int, Node]
"""A number for each state; a state that is absent has zero."""


def reachable(rates: Rates, sources: Iterable[int]) -> Rates:
    """Keep the states that can be reached from `sources`."""
    queue = list(sources)
    seen = set(queue)
    for state in queue:
        for target in rates[state]:
            if target not in seen:
                seen.add(target)
                queue.append(target)
    return {state: rates[state] for state in sorted(seen)}


def sources_of(rates: Rates) -> dict[int, set[int]]:
    """Map each state to those that have a transition into it."""
    sources: dict[int, set[int]] = {state: set() for state in rates}
    for state, row in rates.items():
        for target in row:
            sources[target].add(state)
    return sources


def closed_classes(rates: Rates) -> list[list[int]]:
    """Find the communicating classes that no transition leaves."""
    # In reverse postorder of the reversed graph, the first state that cannot reach any class
    # found so far lies in a closed class itself.
    sources = sources_of(rates)
    classes = []
    leads_to_a_class: set[int] = set()
    for state in reversed(list(_postorder(sources))):
        if state not in leads_to_a_class:
            classes.append(list(reachable(rates, [state])))
            leads_to_a_class.add(state)
            queue = [state]
            for member in queue:
                fresh = sources[member] - leads_to_a_class
                leads_to_a_class |= fresh
                queue += fresh
    return sorted(classes)


def _postorder(edges: dict[int, set[int]]) -> Iterator[int]:
    seen: set[int] = set()
    for root in edges:
        stack = [] if root in seen else [(root, iter(edges[root]))]
        seen.add(root)
        while stack:
            for state in stack[-1][1]:
                if state not in seen:
                    seen.add(state)
                    stack.append((state, iter(edges[state])))
                    break
            else:
                yield stack.pop()[0]
