"""Run compiled expressions on many states at once, with the results that each alone would give.

Integers that cannot overflow are computed in NumPy. Any other value, such as a fraction or a
symbolic rate, is an index into a list, and an operation on it runs in Python, once for each
distinct set of operands. Nothing is rounded.
"""

from __future__ import annotations

import ast
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from symavail.expressions.arithmetic import FUNCTIONS, whole

Array = NDArray[Any]

_LARGEST = 2**62
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_ON_INTEGERS: dict[Any, tuple[Callable[..., Any], Callable[..., int]]] = {
    operator.add: (operator.add, sum),
    operator.sub: (operator.sub, sum),
    operator.mul: (operator.mul, math.prod),
    operator.neg: (operator.neg, max),
    operator.pos: (operator.pos, max),
    FUNCTIONS["abs"].apply: (abs, max),
    FUNCTIONS["min"].apply: (lambda *x: reduce(np.minimum, x), max),
    FUNCTIONS["max"].apply: (lambda *x: reduce(np.maximum, x), max),
}
"""An operation's form for arrays, and what bounds its result from the bounds of its operands."""


class Rows(Protocol):
    """Some states. No variable's value is larger in size than its entry in `magnitudes`."""

    magnitudes: list[int]
    numbers: Array
    known: dict[Any, Array]

    def column(self, position: int) -> Array:
        """Return a variable's value in each state."""

    def subset(self, rows: Array) -> Rows:
        """Return some of the states."""

    def tuples(self) -> Iterator[tuple[int, ...]]:
        """Yield each state."""


@dataclass(eq=False)
class _Term:
    """It gives integers up to a `bound` in size, or without one the indices of values."""

    run: Callable[[Rows], Any]
    bound: int | None
    is_truth: bool = False
    is_safe: bool = False  # It cannot fail, so it may run where `and` or `if` would skip it.
    constant: tuple[Any, ...] = ()
    is_shared: bool = False

    def __call__(self, rows: Rows) -> Any:
        if not self.is_shared or self.constant:
            return self.run(rows)
        if self not in rows.known:
            rows.known[self] = self.run(rows)
        return rows.known[self]


class ArrayCompiler:
    """Runs the source of a `Compiler`, whose `objects` it shares."""

    def __init__(self, objects: Mapping[str, Any]) -> None:
        self._objects = objects
        self._magnitudes: list[int] = []
        self._terms: dict[Any, _Term] = {}
        self._values: list[Any] = []
        self._indices: dict[tuple[type, Any], int] = {}

    def holds(self, source: str, rows: Rows) -> Array:
        """Tell for each state whether a condition holds."""
        return _filled(self._term(source, rows, bool, self._truth), rows)

    def integers(self, source: str, rows: Rows) -> Array | int:
        """Return a value for each state, or one for all. It must be whole."""

        def finish(term: _Term) -> _Term:
            return term if term.bound is not None else self._table(_whole, [term], _LARGEST)

        return self._term(source, rows, int, finish)(rows)  # type: ignore[no-any-return]

    def mapped(self, source: str, rows: Rows, number: Callable[[Any], int]) -> Array:
        """Return the `number` of each state's value. It is asked once for each distinct one."""
        term = self._term(source, rows, number, lambda x: self._table(number, [x], _LARGEST))
        return _filled(term, rows)

    def _term(
        self, source: str, rows: Rows, key: object, finish: Callable[[_Term], _Term]
    ) -> _Term:
        if rows.magnitudes is not self._magnitudes:
            self._magnitudes, self._terms = rows.magnitudes, {}
        if (term := self._terms.get((source, key))) is None:
            term = self._terms[source, key] = finish(self._read(ast.parse(source, "", "eval").body))
        return term

    def _read(self, tree: ast.expr) -> _Term:
        """Translate a part of the source. One that occurs twice is run once."""
        if (key := ast.dump(tree)) in self._terms:
            self._terms[key].is_shared = True
        else:
            self._terms[key] = self._translate(tree)
        return self._terms[key]

    def _translate(self, tree: ast.expr) -> _Term:
        match tree:
            case ast.Constant(value):
                return self._constant(value)
            case ast.Name(name):
                return self._constant(self._objects[name])
            case ast.Subscript(slice=ast.Constant(int(k))):
                return _Term(lambda rows: rows.column(k), self._magnitudes[k], is_safe=True)
            case ast.Compare(_, [ast.In()], [ast.Name(name)]):
                return _among(self._objects[name])
            case ast.Compare(left, [relation], [right]):
                compare, terms = _OPERATORS[type(relation)], [self._read(left), self._read(right)]
                if any(x.bound is None for x in terms):
                    return self._table(lambda a, b: bool(compare(a, b)), terms, 1)
                return self._direct(compare, terms, 1, is_truth=True)
            case ast.UnaryOp(ast.Not(), operand):
                return self._direct(np.logical_not, [self._truth(self._read(operand))], 1, True)
            case ast.UnaryOp(sign, operand):
                return self._call(_OPERATORS[type(sign)], [self._read(operand)])
            case ast.BinOp(left, sign, right):
                return self._call(_OPERATORS[type(sign)], [self._read(left), self._read(right)])
            case ast.BoolOp(connective, operands):
                terms = [self._truth(self._read(x)) for x in operands]
                run = partial(_logic, isinstance(connective, ast.And), terms)
                return _Term(run, 1, True, all(x.is_safe for x in terms))
            case ast.IfExp(test, then, otherwise):
                return self._choice(*map(self._read, (test, then, otherwise)))
            case ast.Call(_, [ast.Tuple(operands), first]):  # a long sum
                terms = [self._read(x) for x in (first, *operands)]
                while len(terms) > 1:
                    terms = [*terms[2:], self._call(operator.add, terms[:2])]
                return terms[0]
            case ast.Call(ast.Name(name), operands):
                if function := self._of_whole_state(tree):
                    return _Term(partial(self._each, function), None)
                return self._call(self._objects[name], [self._read(x) for x in operands])
        raise NotImplementedError(ast.dump(tree))

    def _of_whole_state(self, tree: ast.expr) -> Callable[[Any], Any] | None:
        """Recognise a user's function, of which nothing is known."""
        match tree:
            case ast.Name("s"):
                return lambda state: state
            case ast.Call(ast.Name(name), [operand]) if inner := self._of_whole_state(operand):
                outer = self._objects[name]
                return lambda state: outer(inner(state))
        return None

    def _each(self, function: Callable[[Any], Any], rows: Rows) -> Array:
        return np.fromiter(map(self._index, map(function, rows.tuples())), np.int64)

    def _index(self, value: Any) -> int:
        try:
            index = self._indices.setdefault((type(value), value), len(self._values))
        except TypeError:
            index = len(self._values)
        if index == len(self._values):
            self._values.append(value)
        return index

    def _constant(self, value: Any) -> _Term:
        is_small = isinstance(value, int | np.bool_) and abs(int(value)) < _LARGEST
        result = value if is_small else self._index(value)
        bound = abs(int(value)) if is_small else None
        return _Term(lambda _: result, bound, isinstance(value, bool | np.bool_), True, (value,))

    def _truth(self, term: _Term) -> _Term:
        if term.bound is None:
            return self._table(bool, [term], 1)
        return term if term.is_truth else self._direct(lambda x: x != 0, [term], 1, is_truth=True)

    def _call(self, function: Callable[..., Any], terms: list[_Term]) -> _Term:
        bounds = [x.bound for x in terms]
        if None not in bounds and function in _ON_INTEGERS:
            on_arrays, bound = _ON_INTEGERS[function]
            if bound(bounds) < _LARGEST and not all(x.constant for x in terms):
                return self._direct(on_arrays, terms, bound(bounds))
        is_mod = function == FUNCTIONS["mod"].apply and None not in bounds and terms[1].constant
        if is_mod and (modulus := terms[1].constant[0]) > 0:
            return self._direct(operator.mod, terms, modulus)
        return self._table(function, terms, None)

    def _direct(
        self, function: Callable[..., Any], terms: list[_Term], bound: int, is_truth: bool = False
    ) -> _Term:
        if all(x.constant for x in terms):
            return self._constant(function(*(x.constant[0] for x in terms)))
        is_safe = all(x.is_safe for x in terms)
        return _Term(lambda rows: function(*[x(rows) for x in terms]), bound, is_truth, is_safe)

    def _table(self, function: Callable[..., Any], terms: list[_Term], bound: int | None) -> _Term:
        """Apply a function in Python. With the `bound` 1, it gives truth values."""
        varying = [x for x in terms if not x.constant]
        if not varying:
            try:
                return self._constant(function(*(x.constant[0] for x in terms)))
            except Exception:  # It is raised again if a state comes to need the value.
                varying = [_Term(lambda rows: rows.numbers * 0, 0)]

        def apply(*keys: int) -> Any:
            values = (
                k if x.bound is not None else self._values[k]
                for x, k in zip(varying, keys, strict=True)
            )
            result = function(*(x.constant[0] if x.constant else next(values) for x in terms))
            return result if bound else self._index(result)

        table = Tabulated(apply, bool if bound == 1 else np.int64)
        return _Term(lambda rows: table(*[_filled(x, rows) for x in varying]), bound, bound == 1)

    def _choice(self, test: _Term, *ways: _Term) -> _Term:
        if (test := self._truth(test)).constant:
            return ways[not test.constant[0]]
        bounds = [x.bound for x in ways if x.bound is not None]
        if len(bounds) == 1:
            ways = tuple(x if x.bound is None else self._indexed(x) for x in ways)
        is_truth = all(x.is_truth for x in ways)
        is_safe = all(x.is_safe for x in ways)

        def run(rows: Rows) -> Any:
            holds = _filled(test, rows)
            if is_safe:
                return np.where(holds, ways[0](rows), ways[1](rows))
            result = np.zeros(len(holds), bool if is_truth else np.int64)
            for way, taken in zip(ways, (holds, ~holds), strict=True):
                if len(chosen := taken.nonzero()[0]):
                    result[chosen] = way(rows.subset(chosen))
            return result

        bound = max(bounds) if len(bounds) == 2 else None
        return _Term(run, bound, is_truth, is_safe and test.is_safe)

    def _indexed(self, term: _Term) -> _Term:
        table = Tabulated(self._index)
        return _Term(lambda rows: table(_filled(term, rows)), None, is_safe=term.is_safe)


class Tabulated:
    """A function of integers for arrays, which is called once for each distinct set of them."""

    def __init__(self, function: Callable[..., Any], dtype: type = np.int64) -> None:
        self._function, self._dtype = function, dtype
        self._known: dict[tuple[int, ...], Any] = {}

    def __call__(self, *arrays: Array) -> Array:
        """Apply it."""
        examples, kinds = distinct(*arrays)
        keys, known = list(zip(*[x[examples].tolist() for x in arrays], strict=True)), self._known
        for key in keys:
            if key not in known:
                known[key] = self._function(*key)
        return np.array([known[key] for key in keys], self._dtype)[kinds]


def distinct(*arrays: Array) -> tuple[Array, Array]:
    """Return a place for each distinct tuple of integers, and which of them each place has."""
    size = len(arrays[0])
    codes, bound = np.zeros(size, np.int64), 1
    for array in arrays if size else ():
        low, high = extremes(array)
        if (span := high - low + 1) * bound >= _LARGEST:
            codes, array = (np.unique(x, return_inverse=True)[1] for x in (codes, array))
            low, span, bound = 0, size, size
        if span > 1:
            offsets = np.subtract(array, low, dtype=np.int64)
            codes, bound = codes * span + offsets if bound > 1 else offsets, bound * span
    if bound == 1:
        return codes[:1], codes
    if bound > 4 * size + 4096:
        return np.unique(codes, return_index=True, return_inverse=True)[1:]
    places = np.full(bound, -1)
    places[codes] = np.arange(size)
    used = (places >= 0).nonzero()[0]
    examples = places[used]
    places[used] = np.arange(len(used))
    return examples, places[codes]


def _filled(term: _Term, rows: Rows) -> Array:
    result = term(rows)
    if isinstance(result, np.ndarray) and result.ndim:
        return result
    return np.array(result).repeat(len(rows.numbers))


def extremes(values: Array | int) -> tuple[int, int]:
    """Return the least and the most of some integers, or of one."""
    if not isinstance(values, np.ndarray):
        return int(values), int(values)
    return int(values.item(values.argmin())), int(values.item(values.argmax()))  # quicker than min


def _logic(is_and: bool, terms: list[_Term], rows: Rows) -> Array:
    result = _filled(terms[0], rows)
    for term in terms[1:]:
        if term.is_safe:
            result = result & term(rows) if is_and else result | term(rows)
        elif len(undecided := (result == is_and).nonzero()[0]):
            result = result.copy()
            result[undecided] = term(rows.subset(undecided))
    return result


def _among(states: Any) -> _Term:
    if hasattr(states, "mask"):
        return _Term(lambda rows: states.mask[rows.numbers], 1, True, True)
    listed = np.fromiter(states, np.int64)
    return _Term(lambda rows: np.isin(rows.numbers, listed), 1, True, True)


def _whole(value: Any) -> int:
    number = int(value) if isinstance(value, bool) else whole(value, "the value")
    if abs(number) >= _LARGEST:
        raise OverflowError
    return number
