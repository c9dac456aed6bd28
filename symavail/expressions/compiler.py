"""Compile expressions on states to Python functions.

The source is written from the parsed tree alone. Every name in it is one of ours, and every value
is handed over as an object, so nothing that a user wrote is executed.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy

from symavail import limits
from symavail.algebra.numbers import from_decimal
from symavail.errors import InputError, LimitError, located, unknown
from symavail.expressions import tree as nodes
from symavail.expressions.arithmetic import FUNCTIONS, divide, finite, multiply, plain
from symavail.expressions.syntax import TOO_DEEP, refuse
from symavail.expressions.tree import Expression

if TYPE_CHECKING:
    from symavail.expressions.arrays import ArrayCompiler
    from symavail.expressions.symbols import Namespace
    from symavail.formula.values import Scope

LABEL = -1  # stands among the positions for what is not a variable

_TERMS_IN_A_PLAIN_SUM = 50


@dataclass(frozen=True)
class Vocabulary:
    """What names mean. A variable has a position in the state, and may be Boolean."""

    variables: Mapping[str, tuple[int, bool]] = field(default_factory=dict)
    constants: Mapping[str, Any] = field(default_factory=dict)
    formulas: Mapping[str, Expression] = field(default_factory=dict)


class Code(NamedTuple):
    """Python source in the state `s` and its number `i`, and what it depends on."""

    source: str
    boolean: bool = False
    positions: frozenset[int] = frozenset()
    symbols: frozenset[sympy.Symbol] = frozenset()


@dataclass(frozen=True)
class Compiler:
    """Translates trees. With `names`, one that is not known becomes a parameter."""

    vocabulary: Vocabulary
    names: Namespace | None = None
    labelled: Callable[[str], Set[int]] | None = None
    renaming: Mapping[str, str] = field(default_factory=dict)
    _objects: dict[str, Any] = field(default_factory=dict)
    _formulas: dict[str, Code | None] = field(default_factory=dict)

    def renamed(self, renaming: Mapping[str, str]) -> Compiler:
        """Return a compiler that first replaces some names."""
        return replace(self, renaming=renaming, _formulas={})

    def fresh(self) -> Compiler:
        """Return a compiler that holds no compiled code, and so can be pickled."""
        return replace(self, _objects={}, _formulas={})

    def condition(self, tree: Expression) -> Code:
        """Translate something that is true or false."""
        return self._typed(tree, True, 0)

    def number(self, tree: Expression) -> Code:
        """Translate a number, which may depend on parameters."""
        return self._typed(tree, False, 0)

    def fixed(self, tree: Expression, boolean: bool = False) -> Code:
        """Translate something that shapes the state space, so that no parameter may be in it."""
        return _without_symbols(self._typed(tree, boolean, 0), tree)

    def value(self, tree: Expression, code: Code) -> Any:
        """Evaluate code that must not depend on the state."""
        if code.positions:
            raise refuse(tree, "this must be constant, but it depends on the state")
        with located(tree.place):
            return safely(lambda: finite(self.function(code.source)(())))

    def function(self, source: str) -> Callable[..., Any]:
        """Compile source to a function of a state, as a plain tuple, and its number."""
        try:
            compiled = compile(f"lambda s, i=None: {source}", "<expression>", "eval")
        except (RecursionError, MemoryError, SyntaxError):
            raise LimitError("an expression is nested too deeply") from None
        self._objects["__builtins__"] = {}
        return eval(compiled, self._objects)  # type: ignore[no-any-return]

    def amount(self, code: Code) -> Callable[[tuple[int, ...]], sympy.Expr]:
        """Compile a rate or a reward. It is worked out once for each value of its variables."""
        function, known = self.function(code.source), dict[Any, sympy.Expr]()
        distinct: dict[sympy.Expr, sympy.Expr] = {}
        key_of: Callable[[Any], Any] = itemgetter(*code.positions) if code.positions else len

        def evaluate(state: tuple[int, ...]) -> sympy.Expr:
            key = key_of(state)
            if key not in known:
                value = as_amount(function(state))
                known[key] = distinct.setdefault(value, value)
            return known[key]

        return evaluate

    def on_arrays(self) -> ArrayCompiler:
        """Return what runs this compiler's source on many states at once."""
        from symavail.expressions.arrays import ArrayCompiler  # NumPy is slow to import.

        return ArrayCompiler(self._objects)

    def refer(self, value: object) -> str:
        """Return the name under which source can use an object."""
        name = f"_{len(self._objects)}"
        self._objects[name] = value
        return name

    def either(self, tree: Expression, depth: int = 0) -> Code:
        """Translate a number or a condition."""
        if (depth := depth + 1) > 3 * limits.EXPRESSION_NESTING + 1:
            raise LimitError(f"{tree.place}: {TOO_DEEP}")
        match tree:
            case nodes.Name():
                return self._name(tree, depth)
            case nodes.Number(digits) if digits.isdecimal() and len(digits) < 19:
                return Code(str(int(digits)))  # Most numbers are such, and need no SymPy.
            case nodes.Truth(value):
                return self._constant(value)
            case nodes.Number() | nodes.Tokens() | nodes.Label():
                with located(tree.place):
                    return self._leaf(tree)
            case nodes.Comparison():
                return self._comparison(tree, depth)
            case nodes.Arithmetic():
                return self._arithmetic(tree, depth)
            case nodes.Logic():
                return self._logic(tree, depth)
            case nodes.Negative(operand):
                code = self._typed(operand, False, depth)
                return code._replace(source=f"(-{code.source})")
            case nodes.Call(name, operands):
                codes = [self._typed(operand, False, depth) for operand in operands]
                listed = ", ".join(code.source for code in codes)
                return _joined(f"{self.refer(FUNCTIONS[name].apply)}({listed})", False, *codes)
            case nodes.Choice():
                test, first = self._typed(tree.test, True, depth), self.either(tree.then, depth)
                second = self._typed(tree.otherwise, first.boolean, depth)
                source = f"({first.source} if {test.source} else {second.source})"
                return _joined(source, first.boolean, test, first, second)
            case nodes.Invalid():
                raise tree.refusal()
        raise refuse(tree, "a property cannot stand in a time bound, a label or a definition")

    def _typed(self, tree: Expression, boolean: bool, depth: int) -> Code:
        code = self.either(tree, depth)
        if code.boolean != boolean:
            wanted, found = ("a number", "a condition")[:: -1 if boolean else 1]
            raise refuse(tree, f"expected {wanted}, but this is {found}")
        return code

    def _leaf(self, leaf: nodes.Number | nodes.Tokens | nodes.Label) -> Code:
        if isinstance(leaf, nodes.Number):
            return self._constant(from_decimal(leaf.digits))
        if isinstance(leaf, nodes.Label):
            if self.labelled is None:
                raise InputError(f'the label "{leaf.name}" can only be used in a property')
            return Code(f"(i in {self.refer(self.labelled(leaf.name))})", True, frozenset([LABEL]))
        if leaf.name not in self.vocabulary.variables:
            raise unknown("place", leaf.name, self.vocabulary.variables)
        return self._variable(leaf.name)

    def _name(self, leaf: nodes.Name, depth: int) -> Code:
        words, name = self.vocabulary, leaf.name
        # A formula is written out before a module is renamed.
        name = name if name in words.formulas else self.renaming.get(name, name)
        if name in words.variables:
            return self._variable(name)
        if name in words.constants:
            return self._constant(words.constants[name])
        if name in words.formulas:
            if name not in self._formulas:
                self._formulas[name] = None
                self._formulas[name] = self.either(words.formulas[name], depth)
            if (code := self._formulas[name]) is None:
                raise refuse(leaf, f"the formula {name!r} is defined by itself")
            return code
        if self.names is None:
            known = [*words.variables, *words.constants, *words.formulas]
            raise refuse(leaf, str(unknown("name", name, known)))
        return self._constant(self.names.find_or_make(name))

    def _variable(self, name: str) -> Code:
        position, boolean = self.vocabulary.variables[name]
        return Code(f"s[{position}]", boolean, frozenset([position]))

    def _constant(self, value: Any) -> Code:
        value = plain(value)
        if isinstance(value, int) and 0 <= value < 2**63:
            return Code(repr(value), isinstance(value, bool))
        return Code(self.refer(value), symbols=frozenset(getattr(value, "free_symbols", ())))

    def _comparison(self, tree: nodes.Comparison, depth: int) -> Code:
        left = _without_symbols(self.either(tree.left, depth), tree.left)
        if left.boolean and tree.relation not in ("==", "!="):
            raise refuse(tree, f"{tree.relation} compares numbers; join two comparisons with &")
        right = _without_symbols(self._typed(tree.right, left.boolean, depth), tree.right)
        return _joined(f"({left.source} {tree.relation} {right.source})", True, left, right)

    def _arithmetic(self, tree: nodes.Arithmetic, depth: int) -> Code:
        codes = [self._typed(operand, False, depth) for operand in tree.operands]
        source, rest = codes[0].source, list(zip(tree.signs, codes[1:], strict=True))
        if tree.is_sum:
            terms = [sign + code.source for sign, code in rest]
            if len(terms) > _TERMS_IN_A_PLAIN_SUM:
                return _joined(f"{self.refer(sum)}(({', '.join(terms)}), {source})", False, *codes)
            return _joined(f"({source} {' '.join(terms)})", False, *codes)
        for sign, code in rest:
            if sign == "/" or (len(rest) == 1 and (code.symbols or codes[0].symbols)):
                function = self.refer(divide if sign == "/" else multiply)
                source = f"{function}({source}, {code.source})"
            else:
                source = f"{source} * {code.source}"
        return _joined(f"({source})", False, *codes)

    def _logic(self, tree: nodes.Logic, depth: int) -> Code:
        codes = [self._typed(operand, True, depth) for operand in tree.operands]
        source, *others = (code.source for code in codes)
        if tree.connective in ("&", "|"):
            source = f"({(' and ' if tree.connective == '&' else ' or ').join([source, *others])})"
        elif tree.connective == "<=>":
            source = "(" * len(others) + source + "".join(f" == {x})" for x in others)
        else:
            source = f"(not {' or '.join([source, *others])})"
        return _joined(source, True, *codes)


def as_amount(value: Any) -> sympy.Expr:
    """Return what compiled code gave as a rate or a reward. A truth value counts as 1 or 0."""
    return finite(value) if isinstance(value, sympy.Expr) else sympy.S(finite(value + 0))


def truth_or_number(scope: Scope, symbol: sympy.Symbol, value: object) -> Any:
    """Read the value that a user gives a constant."""
    truth = {"true": True, "false": False}.get(str(value).lower())
    return scope.number(symbol, value) if truth is None else truth


def safely(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call compiled code, and report a division by zero as bad input."""
    try:
        return function(*arguments)
    except ZeroDivisionError:
        raise InputError("division by zero") from None


def _joined(source: str, boolean: bool, *parts: Code) -> Code:
    if len(source) > 10 * limits.EXPRESSION_LENGTH:
        raise LimitError(
            f"written out, an expression is past the limit of {limits.EXPRESSION_LENGTH:,} parts"
        )
    positions = frozenset[int]().union(*(part.positions for part in parts))
    return Code(source, boolean, positions, frozenset().union(*(part.symbols for part in parts)))


def _without_symbols(code: Code, tree: Expression) -> Code:
    if code.symbols:
        name = min(symbol.name for symbol in code.symbols)
        raise refuse(
            tree,
            f"{name!r} is needed as a number here, and has no fixed value; "
            "check its spelling, or give it as a constant",
        )
    return code
