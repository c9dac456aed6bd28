"""Compile the commands of each module, and compose the modules into actions."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import sympy

from symavail.errors import unknown
from symavail.expressions.compiler import Code, Compiler
from symavail.expressions.syntax import Tree, refuse
from symavail.readwrite.prism.program import Module, check_distinct
from symavail.readwrite.prism.variables import Variable

Branch = tuple[sympy.Expr, tuple[tuple[int, Any], ...], int]
"""A rate, the new value for some positions of the state, and the line of the command."""


class Command(NamedTuple):
    """The source of a guard, and for each branch that of its rate and of some new values."""

    guard: str
    branches: list[tuple[str, dict[int, str]]]
    place: str


class LocalAction(NamedTuple):
    """One module's enabled branches for an action, and the variables that they read or write."""

    branches: Callable[[tuple[int, ...]], list[Branch]]
    footprint: set[int]
    commands: list[Command]


Synchronisation = tuple[LocalAction, ...]
"""The modules that take an action together."""

Actions = dict[str, list[Synchronisation]]
"""The ways to take each action. The unnamed action is ""."""


def compile_module(
    name: str, module: Module, variables: Sequence[Variable], compiler: Compiler
) -> Actions:
    """Make one function for each action of a module."""
    compiler = compiler.renamed(module.renaming)
    known = compiler.vocabulary.variables
    sources, footprints = defaultdict(list), defaultdict[str, set[int]](set)
    commands = defaultdict(list)

    def compile_update(update: Tree, action: str) -> dict[int, str]:
        changes = {}
        for primed, value in (x.children for x in update.children if not isinstance(x, str)):
            if (target := module.rename(primed[:-1].strip())) not in known:
                raise refuse(primed, str(unknown("variable", target, known)))
            position, boolean = known[target]
            if position in changes:
                raise refuse(primed, f"{target!r} is updated twice")
            if (owner := variables[position].owner) not in (name, None):
                cause = f"the module {name!r} cannot update {target!r}, which belongs to {owner!r}"
                raise refuse(primed, cause)
            if owner is None and action:
                cause = f"a command with an action cannot update the global variable {target!r}"
                raise refuse(primed, cause)
            code = changes[position] = compiler.fixed(value, boolean)
            footprints[action] |= {position, *code.positions}
        return {position: code.source for position, code in changes.items()}

    for opening, label, guard, *body in (command.children for command in module.commands):
        branches, parts, action = [], [], module.rename(label or "")
        for branch in body[::2]:
            rate, update = branch.children if branch.data == "branch" else (None, branch)
            amount, code = compiler.refer(sympy.S.One), Code("1")
            if rate is not None:
                code = compiler.number(rate)
                amount = _compile_rate(code, compiler)
                footprints[action] |= code.positions
            parts.append((code.source, changes := compile_update(update, action)))
            listed = "".join(f"({position}, {source})," for position, source in changes.items())
            branches.append(f"({amount}, ({listed}), {opening.line}),")
        test = compiler.fixed(guard, True)
        footprints[action] |= test.positions
        sources[action].append(f"*(({' '.join(branches)}) if {test.source} else ())")
        commands[action].append(Command(test.source, parts, f"line {opening.line}"))
    functions = {action: compiler.function(f"[{', '.join(x)}]") for action, x in sources.items()}
    return {
        action: [(LocalAction(function, footprints[action], commands[action]),)]
        for action, function in functions.items()
    }


def _compile_rate(code: Code, compiler: Compiler) -> str:
    """Put off a division by zero, since another module's guard may yet block the action."""
    rate = compiler.amount(code)

    def evaluate(state: tuple[int, ...]) -> sympy.Expr:
        try:
            return rate(state)
        except ZeroDivisionError:
            return sympy.nan

    refer = compiler.refer
    return f"{refer(evaluate)}(s)" if code.positions else f"{refer(cache(evaluate))}(())"


def compose(modules: Mapping[str, Actions], system: Tree | None) -> Actions:
    """Put the modules in parallel: as ``system ... endsystem`` says, or on all shared actions."""
    if system is None:
        return reduce(_parallel, modules.values())
    used: list[Tree] = []
    whole = _process(system, modules, used)
    check_distinct(used, "place of the module")
    for name in modules.keys() - set(used):
        raise refuse(system, f"the module {name!r} is not in the system")
    return whole


def _process(tree: Tree, modules: Mapping[str, Actions], used: list[Tree]) -> Actions:
    if isinstance(tree, str):
        if tree not in modules:
            raise refuse(tree, str(unknown("module", str(tree), modules)))
        used.append(tree)
        return modules[tree]
    first, *rest = tree.children
    actions = _process(first, modules, used)
    if tree.data == "parallel":
        if len({"".join(sign.split()) for sign in rest[::2]}) > 1:
            raise refuse(tree, "add brackets around the modules that each operator joins")
        for sign, other in zip(rest[::2], rest[1::2], strict=True):
            shared = None if sign == "||" else set(sign.strip("|[]").replace(",", " ").split())
            actions = _parallel(actions, _process(other, modules, used), shared)
        return actions
    names = (
        dict.fromkeys(rest, "")
        if tree.data == "hidden"
        else dict(zip(rest[::2], rest[1::2], strict=True))
    )
    renamed: Actions = {}
    for action, ways in actions.items():
        renamed.setdefault(str(names.get(action, action)), []).extend(ways)
    return renamed


def _parallel(first: Actions, second: Actions, shared: set[str] | None = None) -> Actions:
    shared = (first.keys() & second.keys()) - {""} if shared is None else shared
    whole = {}
    for action in first | second:
        ours, theirs = first.get(action, []), second.get(action, [])
        whole[action] = [a + b for a in ours for b in theirs] if action in shared else ours + theirs
    return whole
