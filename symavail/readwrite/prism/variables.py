"""The variables of a PRISM model: their ranges, and the state in which it starts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from symavail import limits
from symavail.errors import LimitError, located
from symavail.expressions.arithmetic import whole
from symavail.expressions.compiler import Compiler, safely
from symavail.expressions.syntax import Tree, place, refuse
from symavail.expressions.tree import split
from symavail.statespace.states import allowance, check_size


@dataclass(frozen=True)
class Variable:
    """A variable of the module `owner`, or a global one."""

    name: str
    owner: str | None
    low: float
    high: float
    initial: int

    @property
    def range(self) -> tuple[int, int] | None:
        """The least and the most that it may be, unless it lacks a bound."""
        if isinstance(self.initial, bool):
            return 0, 1
        return None if self.high - self.low == math.inf else (int(self.low), int(self.high))


def is_boolean(declaration: Tree) -> bool:
    """Tell whether a declaration is that of a Boolean variable."""
    return bool(declaration.children[3] == "bool")


def read_variable(declaration: Tree, name: str, owner: str | None, compiler: Compiler) -> Variable:
    """Work out the range and the first value of a variable."""
    _, low, high, kind, start = declaration.children
    if (low is None) == (kind is None) or kind not in (None, "bool", "int"):
        raise refuse(declaration, f"{name!r} must be bool or int, or have a range such as [0..3]")

    def value(tree: Tree, boolean: bool = False) -> int:
        number = compiler.value(tree, compiler.fixed(tree, boolean))
        with located(place(tree)):
            return bool(number) if boolean else whole(number, f"a value of {name!r}")

    if kind is not None:
        first = (False if kind == "bool" else 0) if start is None else value(start, kind == "bool")
        return Variable(name, owner, -math.inf, math.inf, first)
    variable = Variable(
        name, owner, value(low), value(high), value(low if start is None else start)
    )
    if not variable.low <= variable.initial <= variable.high:
        raise refuse(declaration, f"{name!r} starts at {variable.initial}, outside its range")
    return variable


def initial_states(
    condition: Tree,
    variables: list[Variable],
    compiler: Compiler,
    max_states: int,
    name: str = "init ... endinit",
) -> list[tuple[int, ...]]:
    """Find the states that a condition allows, which a message calls by its `name`."""
    if any(x.high == math.inf and not isinstance(x.initial, bool) for x in variables):
        raise refuse(condition, f"{name} needs a range for every variable")
    ranges: list[Sequence[int]] = [
        [False, True] if x.high == math.inf else range(int(x.low), int(x.high) + 1)
        for x in variables
    ]
    found: set[tuple[int, ...]] = set()
    check_size(0, 0, max_states)
    most = left = max(allowance(max_states), limits.STATES)
    for alternative in split(condition, "|"):
        choices = ranges.copy()
        for part in split(alternative, "&"):
            code = compiler.fixed(part, True)
            if len(code.positions) == 1 and len(choices[min(code.positions)]) <= 10 * most:
                test, [i] = compiler.function(code.source), code.positions
                choices[i] = [x for x in choices[i] if safely(test, {i: x})]
        if (left := left - math.prod(map(len, choices))) < 0:
            raise LimitError(f"{place(condition)}: {name} leaves more than {most:,} states to try")
        test = compiler.function(compiler.fixed(alternative, True).source)
        found.update(safely(list, filter(test, product(*choices))))
    if not found:
        raise refuse(condition, f"no state satisfies {name}")
    return sorted(found)
