"""Compile the commands of each module, and compose the modules into actions."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import sympy

from symavail.errors import unknown
from symavail.expressions.compiler import Code, Compiler
from symavail.expressions.syntax import Tree, refuse
from symavail.readwrite.prism.program import Module, check_distinct
from symavail.readwrite.prism.variables import Variable

Branch = tuple[sympy.Expr, tuple[tuple[int, Any], ...], str]
"""A rate, the new value for some positions of the state, and the place of the command."""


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


CompiledCommand = tuple[str, Code, list[tuple[Code, dict[int, Code]]]]
"""A place, a guard, and for each branch its rate and some new values."""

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
    commands = defaultdict[str, list[CompiledCommand]](list)

    def compile_update(update: Tree, action: str) -> dict[int, Code]:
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
            changes[position] = compiler.fixed(value, boolean)
        return changes

    for opening, label, guard, *body in (command.children for command in module.commands):
        branches, action = [], module.rename(label or "")
        for branch in body[::2]:
            rate, update = branch.children if branch.data == "branch" else (None, branch)
            code = Code("1") if rate is None else compiler.number(rate)
            branches.append((code, compile_update(update, action)))
        commands[action].append((f"line {opening.line}", compiler.fixed(guard, True), branches))
    return {action: [(local_action(x, compiler),)] for action, x in commands.items()}


def local_action(compiled: Iterable[CompiledCommand], compiler: Compiler) -> LocalAction:
    """Make one function of the commands that a module has for an action."""
    sources, commands, footprint = [], [], set[int]()
    for place, guard, branches in compiled:
        listed, parts, where = [], [], compiler.refer(place)
        footprint |= guard.positions
        for rate, changes in branches:
            footprint.update(rate.positions, changes, *(x.positions for x in changes.values()))
            parts.append((rate.source, updates := {k: x.source for k, x in changes.items()}))
            pairs = "".join(f"({position}, {source})," for position, source in updates.items())
            listed.append(f"({_compile_rate(rate, compiler)}, ({pairs}), {where}),")
        sources.append(f"*(({' '.join(listed)}) if {guard.source} else ())")
        commands.append(Command(guard.source, parts, place))
    return LocalAction(compiler.function(f"[{', '.join(sources)}]"), footprint, commands)


def _compile_rate(code: Code, compiler: Compiler) -> str:
    """Put off a division by zero, since another module's guard may yet block the action."""
    if code.source == "1":
        return compiler.refer(sympy.S.One)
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
