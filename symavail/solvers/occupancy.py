"""Where a chain spends its time: find its structure first, and eliminate only what is left."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from functools import cache, partial
from typing import Literal, get_args

from symavail import limits
from symavail.algebra.circuit import ONE, ZERO, Node, apply, constant, total
from symavail.algebra.demand import operations_wanted
from symavail.errors import LimitError
from symavail.solvers.elimination import Elimination
from symavail.solvers.graph import Column, Rates
from symavail.solvers.independence import Product, split
from symavail.solvers.lumping import Blocks, exact_lumping, ordinary_lumping
from symavail.solvers.numeric.functions import long_run_mean
from symavail.solvers.numeric.problem import RateTable
from symavail.solvers.reversible import is_birth_death, reversible_weights

Method = Literal[
    "auto", "birth-death", "independent", "reversible", "lumping", "elimination", "sparse"
]
METHODS: tuple[Method, ...] = get_args(Method)

Label = Callable[[int], Hashable]


@dataclass(frozen=True)
class Occupancy:
    """The time in each state, up to a common factor, and the methods that found it.

    After ordinary lumping, a block's time is all given to its lowest state.
    """

    methods: tuple[str, ...]
    weights: Callable[[], Column]
    earned: Callable[[Column], Node]


def stationary(
    rates: Rates, method: Method, label: Label | None, is_lumped: bool = False
) -> Occupancy:
    """Solve an irreducible chain, by `method` if that applies and else by elimination or sparsely.

    States with equal `label` may be merged; without one, every state's own time is found.
    """

    def may_use(name: Method) -> bool:
        return method in ("auto", name)

    if len(rates) == 1:
        return _explicit((), dict.fromkeys(rates, ONE))
    on_a_line = may_use("birth-death") and is_birth_death(rates)
    if not on_a_line and may_use("independent") and (product := split(rates)):
        return _from_parts(product)
    if (on_a_line or may_use("reversible")) and (weights := reversible_weights(rates)):
        return _explicit(("birth-death" if on_a_line else "reversible",), weights)
    if may_use("lumping") and not is_lumped:
        blocks, lumped = exact_lumping(rates) if label is None else ordinary_lumping(rates, label)
        if len(lumped) < len(rates):
            inner = stationary(lumped, "auto", label, is_lumped=label is not None)
            if label is None:
                return _explicit(("lumping", *inner.methods), _spread(inner.weights(), blocks))
            return _on_blocks(inner, blocks)
    return _eliminated(rates, None, (), method) or _sparse(rates, None)


def transient(
    rates: Rates, root: int, sinks: Collection[int], method: Method, label: Label
) -> Occupancy:
    """Find the expected time in each state before a sink, per unit of time in `root`."""
    blocks, lumped = (
        (None, rates) if method in ("elimination", "sparse") else ordinary_lumping(rates, label)
    )
    # If a sink leads back to the root, times are in the proportions of the long run.
    occupancy = _eliminated(lumped, root, sinks, method) or _sparse(
        lumped | {sink: {root: ONE} for sink in sinks}, root
    )
    return _on_blocks(occupancy, blocks) if blocks and len(lumped) < len(rates) else occupancy


def _explicit(methods: tuple[str, ...], weights: Column) -> Occupancy:
    return Occupancy(methods, lambda: weights, partial(_weighted_sum, weights))


def _weighted_sum(weights: Column, reward: Column) -> Node:
    return total(weights[state] * value for state, value in reward.items() if state in weights)


def _eliminated(
    rates: Rates, root: int | None, sinks: Collection[int], method: Method
) -> Occupancy | None:
    """Eliminate the states, unless the sparse solver is asked for or is far cheaper."""
    if method == "sparse":
        return None
    insisted = method == "elimination"
    allowed = limits.ELIMINATION_OPERATIONS if insisted else limits.AUTOMATIC_ELIMINATION
    most = int(min(allowed, operations_wanted()))
    try:
        elimination = Elimination(rates, root, sinks, most)
    except LimitError:
        if insisted:
            raise
        return None
    return Occupancy(("elimination",), cache(elimination.weights), elimination.earned)


def _sparse(rates: Rates, root: int | None) -> Occupancy:
    table = RateTable(rates)

    def mean(reward: Column) -> Node:
        problem, arguments = table.problem({}, {i: x for i, x in reward.items() if x is not ZERO})
        if len(problem.reward) == len(rates) and all(x is ONE for x in reward.values()):
            return ONE
        return apply(partial(long_run_mean, problem), *arguments) if problem.reward else ZERO

    unit = ONE if root is None else mean({root: ONE})
    weights = cache(lambda: {state: mean({state: ONE}) / unit for state in rates})
    return Occupancy(("sparse",), weights, lambda reward: mean(reward) / unit)


def _on_blocks(inner: Occupancy, blocks: Blocks) -> Occupancy:
    def earned(reward: Column) -> Node:
        return inner.earned({state: value for state, value in reward.items() if state in blocks})

    return Occupancy(("lumping", *inner.methods), inner.weights, earned)


def _spread(weights: Column, blocks: Blocks) -> Column:
    shares = {head: weights[head] / constant(len(block)) for head, block in blocks.items()}
    return {state: shares[head] for head, block in blocks.items() for state in block}


def _from_parts(product: Product) -> Occupancy:
    """Multiply the parts' own distributions, so that the denominator stays a product."""
    methods = ["independent"]
    distributions = []
    for part in product.parts:
        occupancy = stationary(part, "auto", None)
        weights = occupancy.weights()
        whole = ONE if occupancy.methods[:1] == ("independent",) else total(weights.values())
        distributions.append({state: weight / whole for state, weight in weights.items()})
        methods += occupancy.methods
    first, second = distributions
    joint = {state: first[x] * second[y] for state, (x, y) in product.coordinates.items()}
    return _explicit(tuple(dict.fromkeys(methods)), joint)
