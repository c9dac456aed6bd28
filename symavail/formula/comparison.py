"""Compare formulas: by their values at the defaults, as functions, or by their structure.

Formulas have the same structure if they apply the same recipes to the same arguments. For that,
nothing is built or expanded. Whatever cannot be taken apart is compared by its own ``==``, which
for most objects is identity, so a doubt gives False.
"""

import random
from collections import deque
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial
from itertools import chain, islice
from types import MethodType
from typing import Any

import sympy

from symavail.algebra.circuit import SUB, Node, combine, symbols_in
from symavail.algebra.program import Program
from symavail.algebra.recipes import build
from symavail.algebra.zeros import is_zero_in_time, simplifies_to_zero
from symavail.caching import cached_property
from symavail.errors import MissingValueError, SymavailError, UndefinedError, located
from symavail.formula.digits import AtMost
from symavail.formula.evaluation import Evaluator, substitute_values
from symavail.formula.expansion import closed_form
from symavail.formula.values import Numbers, Scope

# Values are drawn up to each of these in turn, to reach the pieces of Min, Max and the like.
_SCALES = (1, 1, -1, 10, -10, 1000)
_SECONDS_TO_EXPAND = 1
_OPERATIONS_FOR_SYMPY = 200
_PARTS_HASHED = 200
_PARTS_HASHED_OF_ONE = 20


def sign_of_difference(first: tuple[Node, Scope], second: tuple[Node, Scope]) -> int:
    """Prove the sign of first − second, each at its own defaults and then at the other's."""
    scope = first[1] | second[1]
    with located("cannot compare"):
        ours, theirs = (
            substitute_values([x], scope.defaults | own.defaults)[0] for x, own in (first, second)
        )
        try:
            if not same_structure(ours, theirs):
                with suppress(UndefinedError):
                    return _sign(combine(SUB, ours, theirs), scope, {})
            # They are the same, or both infinite, or one has no value, which raises here.
            left, right = Evaluator([ours, theirs], scope).digits({}, AtMost(1))
        except MissingValueError as error:
            raise MissingValueError(f"{error}; put values in with .subs()") from None
    return int(left > right) - int(left < right)


def same_function(first: Node, second: Node, scope: Scope) -> bool | None:
    """Tell whether two circuits agree for all values, or give None if that is not known."""
    if same_structure(first, second):
        return True
    difference = combine(SUB, first, second)
    circuits = build([first, second])
    calls = Program(circuits).calls
    if sympy.oo in calls and closed_form(first) == closed_form(second):
        return True
    if is_zero_in_time(combine(SUB, *circuits)):
        return True
    if not calls:
        return False
    with suppress(SymavailError):
        if closed_form(difference, _SECONDS_TO_EXPAND) == 0:
            return True
    if any(x.is_integer for x in scope.symbols) and _cancels_at_every_size(difference, scope):
        return True
    draw, symbols = random.Random(0), symbols_in([difference])
    for scale in _SCALES:
        with suppress(SymavailError):
            if _sign(difference, scope, {x: _sample(x, scale, draw) for x in symbols}):
                return False
    with suppress(SymavailError):
        expression = closed_form(difference, _SECONDS_TO_EXPAND, _OPERATIONS_FOR_SYMPY)
        is_short = sympy.count_ops(expression) <= _OPERATIONS_FOR_SYMPY
        if is_short and not expression.has(sympy.RootSum) and simplifies_to_zero(expression):
            return True
    return None


def _cancels_at_every_size(difference: Node, scope: Scope) -> bool:
    """Relate sums whose lengths are symbols, such as the two tails of a binomial distribution."""
    from symavail.formula.domains import Domain, Readings  # Most programs need no prover.

    with suppress(SymavailError):
        domain = Domain([difference], scope)
        return any(proof and not proof.sign for proof in map(domain.prove, Readings(difference)))
    return False


def _sign(root: Node, scope: Scope, point: Numbers) -> int:
    [value] = Evaluator([root], scope).digits(point, AtMost(1))
    return int(value > 0) - int(value < 0)


def _sample(symbol: sympy.Symbol, scale: int, draw: random.Random) -> sympy.Expr:
    """Draw a value that the symbol's assumptions admit."""
    if symbol.is_integer:
        size = sympy.Integer(2 * draw.randint(1, 5) + bool(symbol.is_odd))
    else:
        size = sympy.Rational(abs(scale) * draw.randint(1, 1008), 1009)
    is_negative = symbol.is_nonpositive or (not symbol.is_nonnegative and scale < 0)
    return -size if is_negative else size


def same_structure(first: Node, second: Node) -> bool:
    """Tell whether two circuits are made alike."""
    # The pairs are kept alive, so that no id is used twice.
    seen: dict[tuple[int, int], tuple[object, object]] = {}
    stack: list[tuple[object, object]] = [(first, second)]
    while stack:
        ours, theirs = pair = stack.pop()
        if ours is theirs or (id(ours), id(theirs)) in seen:
            continue
        seen[id(ours), id(theirs)] = pair
        if type(ours) is not type(theirs):
            return False
        (label, parts), (other_label, other_parts) = _parts(ours), _parts(theirs)
        if label != other_label:
            return False
        stack += zip(parts, other_parts, strict=True)
    return True


def structure_hash(root: Node) -> int:
    """Hash the parts nearest the root, which is enough to tell a model's measures apart."""
    labels: list[Hashable] = []
    waiting: deque[object] = deque([root])
    while waiting and len(labels) < _PARTS_HASHED:
        item = waiting.popleft()
        if isinstance(item, dict | list | set) or _is_plain_object(item):
            continue  # These could hold a cache, and a hash must not change.
        label, parts = _parts(item)
        labels.append(label)
        waiting += islice(parts, _PARTS_HASHED_OF_ONE)
    return hash(tuple(labels))


def _parts(item: Any) -> tuple[Hashable, Iterable[object]]:
    """Split an object into a label, which fixes the number of its parts, and those parts."""
    if isinstance(item, Node):
        return (item.op, len(item.args)), (item.data, *item.args)
    if isinstance(item, tuple | list):
        return len(item), item
    if isinstance(item, dict):
        return len(item), chain.from_iterable(item.items())
    if isinstance(item, set):
        return frozenset(item), ()
    if isinstance(item, partial):
        return None, (item.func, item.args, item.keywords)
    if isinstance(item, MethodType):
        return item.__func__, (item.__self__,)
    if is_dataclass(item) and not isinstance(item, type):
        return None, [getattr(item, field.name) for field in fields(item)]
    if _is_plain_object(item):
        return None, (_state(item),)
    return (item if isinstance(item, Hashable) else id(item)), ()


def _is_plain_object(item: object) -> bool:
    """Recognise an object of this package that has no equality but identity."""
    kind = type(item)
    is_ours = kind.__module__.startswith("symavail.")
    return is_ours and kind is not Node and kind.__eq__ is object.__eq__


def _state(item: object) -> list[object]:
    """Return what a pickle would make the object from, without its cached properties."""
    return [
        {k: x for k, x in part.items() if not _is_cached(item, k)} if type(part) is dict else part
        for part in item.__reduce_ex__(2)
    ]


def _is_cached(item: object, name: object) -> bool:
    return isinstance(getattr(type(item), str(name), None), cached_property)
