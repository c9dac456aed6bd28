"""How an author writes a birth-death process: each probability over the sum of all the weights."""

from symavail.algebra.circuit import Node
from symavail.formula.simplify.reading import Reader, reading
from symavail.formula.simplify.terms import Meaning, Term
from symavail.formula.sizes import at_each_size
from symavail.solvers import birth_death

_MEANINGS = [
    Meaning("W", mark, (f"the weight of {states}, relative to the first",))
    for mark, states in (("up", "the up states"), ("down", "the down states"), ("", "all states"))
]


@reading(birth_death.chance)
def _chance(reader: Reader, node: Node) -> Term | None:
    if node.expansion is None or isinstance(node.expansion.data, at_each_size):
        return None
    assert node.args[0].expansion is not None
    weights = list(map(reader.read, node.args[0].expansion.data.weights))
    for weight, meaning in zip(weights, _MEANINGS, strict=True):
        reader.meanings.note(weight, meaning)
    [is_down] = node.data.options
    part: Term = weights[is_down]
    return part / weights[2]
