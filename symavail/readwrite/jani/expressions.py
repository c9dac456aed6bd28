"""JANI's expressions as trees. The call of a function is written out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from symavail import limits
from symavail.errors import LimitError, shorten
from symavail.expressions.syntax import TOO_DEEP
from symavail.expressions.tree import (
    Arithmetic,
    Call,
    Choice,
    Comparison,
    Connective,
    Expression,
    Logic,
    Name,
    Negative,
    Number,
    Truth,
    walk,
)
from symavail.readwrite.jani.document import Part, describe

ZERO, ONE, TRUE = Number("0"), Number("1"), Truth(True)

_RELATIONS = {"=": "==", "≠": "!=", "<": "<", "≤": "<=", ">": ">", "≥": ">="}
_CONNECTIVES: dict[str, Connective] = {"∧": "&", "∨": "|"}
_OF_TWO = {"%": "mod", "pow": "pow", "log": "log", "min": "min", "max": "max"}
_RUNS = (("+", "-"), ("*", "/"), ("∧",), ("∨",))
_FEATURES = {
    "arrays": "aa av ac",
    "datatypes": "da dv oa ov empty",
    "named-expressions": "let",
    "nondet-selection": "nondet",
    "trigonometric-functions": "sin cos tan cot sec csc asin acos atan acot asec acsc",
    "hyperbolic-functions": "sinh cosh tanh coth sech csch asinh acosh atanh acoth asech acsch",
}
_DEEPEST, _LARGEST = 3 * limits.EXPRESSION_NESTING, limits.EXPRESSION_LENGTH


@dataclass
class Function:
    """A function of the file. Its body is read at the first call, in the scope that defines it."""

    part: Part
    scope: Scope
    _body: Expression | None = None
    _is_open: bool = False

    def call(self, site: Part, arguments: list[Expression], depth: int) -> Expression:
        """Return the body with the arguments in it."""
        part = self.part.only("name", "type", "parameters", "body")
        # No name of JANI starts with #, so these hide none.
        formal = {x: Name(f"#{x}") for x in part.named("parameters", "parameter")}
        if len(arguments) != len(formal):
            raise site.refuse(f"{part.place} takes {len(formal)} arguments, not {len(arguments)}")
        if self._body is None:
            if self._is_open:
                raise part.refuse("a recursive function is not supported")
            self._is_open = True
            try:
                inner = replace(self.scope, names={**self.scope.names, **formal})
                self._body = checked(inner.tree(part.get("body"), part, depth))
            finally:
                self._is_open = False
        return substitute(self._body, {f"#{x}": y for x, y in zip(formal, arguments, strict=True)})


@dataclass
class Scope:
    """The names and functions that an expression may use. `extension` reads further operators."""

    names: Mapping[str, Name]
    functions: dict[str, Function] = field(default_factory=dict)
    extension: Callable[[Part, int], Expression | None] | None = None

    def define_functions(self, owner: Part) -> None:
        """Add the functions of a model or an automaton."""
        own = owner.named("functions", "function")
        self.functions = self.functions | {name: Function(x, self) for name, x in own.items()}

    def read(self, part: Part, key: str) -> Expression:
        """Read an attribute that is an expression."""
        return checked(self.tree(part.get(key), part, 0))

    def read_wrapped(self, part: Part, key: str, default: Expression) -> Expression:
        """Read an attribute, such as a guard, that holds its expression under ``exp``."""
        return self.read(part.part(key).only("exp"), "exp") if key in part else default

    def tree(self, value: Any, owner: Part, depth: int) -> Expression:
        """Translate a JSON value that stands in `owner`, at some depth."""
        place = owner.place
        if depth > _DEEPEST:
            raise LimitError(f"{place}: {TOO_DEEP}")
        if isinstance(value, bool):
            return Truth(value, place=place)
        if isinstance(value, Decimal):
            number = Number(str(value.copy_abs()) if value else "0", place=place)
            return Negative(number, place=place) if value < 0 else number
        if isinstance(value, str):
            return replace(self.names[owner.one_of(value, "name", self.names)], place=place)
        if not isinstance(value, dict):
            raise owner.refuse(f"expected an expression, not {describe(value)}")
        part = Part(value, place)
        if "distribution" in part:
            raise part.refuse("sampling from a distribution is not supported")
        if "constant" in part:
            if (name := part.only("constant").get("constant", str)) != "e":
                raise part.refuse(f"the constant {shorten(name)!r} is not supported")
            return Call("exp", (ONE,), place=place)
        tree = (self.extension and self.extension(part, depth + 1)) or self._operation(
            part, depth + 1
        )
        tree.place = place
        return tree

    def _operation(self, part: Part, depth: int) -> Expression:
        def operands(*keys: str) -> tuple[Expression, ...]:
            return tuple(self.tree(part.only("op", *keys).get(x), part, depth) for x in keys)

        op = part.get("op", str)
        if run := next((x for x in _RUNS if op in x), None):
            return self._run(part, run, depth)
        if op in _RELATIONS:
            return Comparison(_RELATIONS[op], *operands("left", "right"))
        if op in _OF_TWO:
            return Call(_OF_TWO[op], operands("left", "right"))
        match op:
            case "¬":
                return Logic("!", operands("exp"))
            case "⇒":
                return Logic("=>", operands("left", "right"))
            case "ite":
                return Choice(*operands("if", "then", "else"))
            case "floor" | "ceil" | "abs":
                return Call(op, operands("exp"))
            case "sgn":
                [x] = operands("exp")
                rest = Choice(Comparison(">", x, ZERO), ONE, ZERO)
                return Choice(Comparison("<", x, ZERO), Negative(ONE), rest)
            case "trc":
                [x] = operands("exp")
                return Choice(Comparison("<", x, ZERO), Call("ceil", (x,)), Call("floor", (x,)))
            case "call":
                name = part.only("op", "function", "args").get("function")
                function = self.functions[part.one_of(name, "function", self.functions)]
                arguments = [self.tree(x, part, depth) for x in part.get("args", list, [])]
                return replace(function.call(part, arguments, depth))
        feature = next((f" of {x!r}" for x, ops in _FEATURES.items() if op in ops.split()), "")
        raise part.refuse(f"the operator {shorten(op)!r}{feature} is not supported here")

    def _run(self, part: Part, run: tuple[str, ...], depth: int) -> Expression:
        """Read ((a + b) - c) + d as one node, since JANI nests even the longest sum in pairs."""
        signs, values = [], list[Any]()
        waiting: list[Any] = [part.get("right"), part.only("op", "left", "right").get("left")]
        signs.append(part.get("op"))
        while waiting:
            value = waiting.pop()
            may_join = run[0] in _CONNECTIVES or not values
            if may_join and isinstance(value, dict) and value.get("op") in run:
                inner = Part(value, part.place).only("op", "left", "right")
                signs.append(value["op"])
                waiting += inner.get("right"), inner.get("left")
            else:
                values.append(value)
        operands = tuple(self.tree(x, part, depth) for x in values)
        if run[0] in _CONNECTIVES:
            return Logic(_CONNECTIVES[run[0]], operands)
        return Arithmetic(tuple(reversed(signs)), operands)


def checked(tree: Expression) -> Expression:
    """Return a tree, unless it is too large or too deep once its shared parts are written out."""
    level, size = {id(tree): (tree, 1)}, 0
    for _ in range(_DEEPEST):
        if (size := size + sum(count for _, count in level.values())) > _LARGEST:
            raise LimitError(
                f"{tree.place}: written out, an expression is past the limit of {_LARGEST:,} parts"
            )
        above, level = level.values(), {}
        for child, count in ((child, count) for node, count in above for child in node.children):
            level[id(child)] = child, count + level.get(id(child), (child, 0))[1]
        if not level:
            return tree
    raise LimitError(f"{tree.place}: {TOO_DEEP}")


def substitute(tree: Expression, values: Mapping[str, Expression]) -> Expression:
    """Put expressions in the place of some names."""

    def change(node: Expression) -> Expression:
        return values.get(node.name, node) if isinstance(node, Name) else node.map(change)

    is_touched = values and any(isinstance(x, Name) and x.name in values for x in walk(tree))
    return checked(change(tree)) if is_touched else tree


def join(connective: Connective, *operands: Expression) -> Expression:
    """Make a conjunction or a disjunction of any number of conditions."""
    neutral = Truth(connective == "&")
    if len(kept := [x for x in operands if x != neutral]) < 2:
        return kept[0] if kept else neutral
    return Logic(connective, tuple(kept), place=kept[-1].place)


def times(*factors: Expression) -> Expression:
    """Make a product of any number of factors."""
    if len(kept := [x for x in factors if x != ONE]) < 2:
        return kept[0] if kept else ONE
    return Arithmetic(("*",) * (len(kept) - 1), tuple(kept), place=kept[-1].place)
