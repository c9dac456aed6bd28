"""JANI's properties, as the trees that PRISM's syntax gives.

A chain has no choices, so the minimum and the maximum of an operator are the same.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from symavail.errors import SymavailError
from symavail.expressions.tree import (
    Arithmetic,
    Choice,
    Comparison,
    Expression,
    Invalid,
    Label,
    Logic,
    Name,
    Truth,
)
from symavail.markov.properties.syntax import Bound, Filter, Path, Query
from symavail.readwrite.jani.document import Part
from symavail.readwrite.jani.expressions import ONE, TRUE, ZERO
from symavail.readwrite.jani.network import Network

_FILTERS = {"∀": "forall", "∃": "exists", "values": "state"}
_FILTERS |= {x: x for x in ("min", "max", "sum", "avg", "count", "argmin", "argmax")}
_BOUNDS = ("step-bounds", "time-bounds")


class Reward(NamedTuple):
    """An amount, and when it is earned.

    That is per unit of time or per step in a state, on leaving a state of a ``ctmc``, or after the
    assignments of an edge.
    """

    amount: Expression
    in_states: bool
    on_exit: bool
    on_edges: bool


class Properties:
    """The `trees` of a model's properties, and the `rewards`: its own, and those that they need.

    A property that is refused is `Invalid`, and `owners` tells which one a further reward is for.
    """

    def __init__(self, model: Part, network: Network) -> None:
        self._network = network
        self._scope = replace(network.scope, extension=self._operation)
        self._declared = network.constants | network.variables | network.transients
        self._on_edges = {x.name for x in network.assignments()}
        self._on_edges |= {name for name, x in network.resting.items() if x != ZERO}
        self.rewards = {
            name: self._reward(Name(name), True, False, True)
            for name, x in network.transients.items()
            if x.kind != "bool"
        }
        self.owners: dict[str, str] = {}
        self.trees: dict[str, Expression] = {}
        for self._name, part in model.named("properties", "property").items():
            try:
                tree = self._scope.read(part.only("name", "expression"), "expression")
            except SymavailError as error:
                cause = type(error)(str(error).removeprefix(part.place).lstrip(",: "))
                tree = Invalid(cause, place=part.place)
            self.trees[self._name] = tree

    def _operation(self, part: Part, depth: int) -> Expression | None:
        match part.get("op", str):
            case "initial" | "deadlock" as op:
                part.only("op")
                return Label("init" if op == "initial" else op)
            case "filter":
                return self._filter(part.only("op", "fun", "values", "states"), depth)
            case "Pmin" | "Pmax" | "∀" | "∃" as op:
                path = self._path(Part(part.only("op", "exp").get("exp"), part.place), depth)
                return Query({"∀": "A", "∃": "E"}.get(op, "P=?"), path)
            case "Smin" | "Smax":
                return self._long_run(part.only("op", "exp", "accumulate"), depth)
            case "Emin" | "Emax":
                return self._expectation(part, depth)
            case "<" | "≤" | ">" | "≥" as op if _is_probability(part.get("left")):
                left, right = (
                    self._read(part.only("op", "left", "right"), x, depth)
                    for x in ("left", "right")
                )
                sign = {"≤": "<=", "≥": ">="}.get(op, op)
                assert isinstance(left, Query)
                if right in (ZERO, ONE):  # As a bound, it is decided from the graph.
                    return Query(f"P{sign}{int(right == ONE)}", left.body)
                return Comparison(sign, left, right)
        return None

    def _read(self, part: Part, key: str, depth: int) -> Expression:
        return self._scope.tree(part.get(key), part, depth)

    def _filter(self, part: Part, depth: int) -> Expression:
        reduction = _FILTERS[part.one_of(part.get("fun"), "filter", _FILTERS)]
        return Filter(
            reduction, self._read(part, "values", depth), self._read(part, "states", depth)
        )

    def _path(self, part: Part, depth: int) -> Path:
        op = part.get("op", str)
        before: Expression | None = None
        if op in ("F", "G"):
            after = self._read(part.only("op", "exp", *_BOUNDS), "exp", depth)
        elif op in ("U", "W", "R"):
            before = self._read(part.only("op", "left", "right", *_BOUNDS), "left", depth)
            after = self._read(part, "right", depth)
            if op == "U" and before == TRUE:
                op, before = "F", None
            elif op == "W" and after == Truth(False):
                op, after = "G", before
                before = None
        else:
            raise part.refuse(f"the operator {op!r} is not supported as a path; use U, F or G")
        key = self._clock(part, "bounds")
        bound = self._bound(part.part(key), before is not None, depth) if key else None
        return Path(op, before, bound, after, place=part.place)

    def _clock(self, part: Part, suffix: str) -> str | None:
        """Return the attribute that bounds an operator, if it has one."""
        is_discrete = self._network.is_discrete
        own, other = (f"{x}-{suffix}" for x in ("step", "time")[:: 1 if is_discrete else -1])
        if other in part:
            raise part.refuse(
                f"{other!r} is not supported in a {'dtmc' if is_discrete else 'ctmc'}"
            )
        return own if own in part else None

    def _bound(self, part: Part, is_until: bool, depth: int) -> Bound:
        part.only("lower", "lower-exclusive", "upper", "upper-exclusive")
        ends = {x: self._read(part, x, depth) for x in ("lower", "upper") if x in part}
        if not ends:
            raise part.refuse("'lower' or 'upper' is missing")
        for end in [x for x in ends if part.get(f"{x}-exclusive", bool, False)]:
            if self._network.is_discrete:
                sign = "+" if end == "lower" else "-"
                ends[end] = Arithmetic((sign,), (ends[end], ONE), place=part.place)
            # In continuous time, an end matters only in these two cases.
            elif ends.get("lower", ZERO) == ends.get("upper"):
                raise part.refuse("the interval is empty")
            elif end == "lower" and is_until and ends[end] == ZERO:
                raise part.refuse("'lower-exclusive' at 0 is not supported")
        relation = None if len(ends) == 2 else ">=" if "lower" in ends else "<="
        return Bound(relation, tuple(ends.values()), place=part.place)

    def _long_run(self, part: Part, depth: int) -> Expression:
        amount, when = self._read(part, "exp", depth), self._accumulation(part)
        if self._is_condition(amount):
            if when in (None, (True, False, False)):
                return Query("S=?", amount)
            amount = Choice(amount, ONE, ZERO, place=part.place)
        reward = self._reward(amount, *(when or (True, False, True)))
        return self._earning(reward, Path("S", None, None, None, place=part.place))

    def _expectation(self, part: Part, depth: int) -> Expression:
        part.only("op", "exp", "accumulate", "reach", "step-instant", "time-instant")
        amount, when = self._network.scope.read(part, "exp"), self._accumulation(part)
        key, place = self._clock(part, "instant"), part.place
        if key and "reach" in part:
            raise part.refuse(f"'reach' together with {key!r} is not supported")
        if when is None:
            if key is None:
                raise part.refuse("without 'accumulate', only the value at an instant is supported")
            bound = Bound("=", (self._read(part, key, depth),), place=place)
            # An instant sees only states, so a variable's own reward serves.
            own = self.rewards.get(amount.name) if isinstance(amount, Name) else None
            reward = (
                own if own and own.amount == amount else self._reward(amount, True, False, False)
            )
            return self._earning(reward, Path("I", None, bound, None, place=place))
        reward = self._reward(amount, *when)
        if "reach" in part:
            path = Path("F", None, None, self._read(part, "reach", depth), place=place)
            is_time = reward == Reward(ONE, True, False, False)
            return Query("T=?", path) if is_time else self._earning(reward, path)
        limit = Bound("<=", (self._read(part, key, depth),), place=place) if key else None
        return self._earning(reward, Path("C", None, limit, None, place=place))

    def _accumulation(self, part: Part) -> tuple[bool, bool, bool] | None:
        """Tell when a reward is earned. No time passes in a ``dtmc``, and each step is an exit."""
        known = ("steps", "time", "exit")
        if not (
            given := [
                part.one_of(x, "accumulation", known) for x in part.get("accumulate", list, [])
            ]
        ):
            return None
        if self._network.is_discrete:
            return "exit" in given, False, "steps" in given
        return "time" in given, "exit" in given, "steps" in given

    def _reward(self, amount: Expression, in_states: bool, on_exit: bool, on_edges: bool) -> Reward:
        """Make a reward without the parts in which a transient variable is always zero."""
        if isinstance(amount, Name) and amount.name in self._network.transients:
            on_edges = on_edges and amount.name in self._on_edges
            if self._network.in_states[amount.name] == ZERO:
                in_states = on_exit = False
        return Reward(amount, in_states, on_exit, on_edges)

    def _earning(self, reward: Reward, path: Path) -> Query:
        name = next((x for x, known in self.rewards.items() if known == reward), None)
        if name is None:
            name = self._name
            while name in self.rewards:
                name += "_"
            self.rewards[name], self.owners[name] = reward, self._name
        return Query(f'R{{"{name}"}}=?', path)

    def _is_condition(self, tree: Expression) -> bool:
        match tree:
            case Name(name):
                return self._declared[name].kind == "bool"
            case Choice(then=inner) | Filter("state", inner):
                return self._is_condition(inner)
            case Query(operator):
                return not operator.endswith("?")
            case Filter(reduction):
                return reduction in ("forall", "exists", "argmin", "argmax")
        return isinstance(tree, Truth | Comparison | Logic | Label)


def from_the_start(tree: Expression, has_one_start: bool) -> Expression:
    """Drop the filter on the initial states, which JANI asks for, wherever it changes nothing."""
    if not (isinstance(tree, Filter) and tree.condition == Label("init")):
        return tree
    is_idle = has_one_start and tree.reduction not in ("count", "argmin", "argmax")
    return tree.operand if is_idle or tree.reduction == "state" else tree


def _is_probability(value: object) -> bool:
    return isinstance(value, dict) and value.get("op") in ("Pmin", "Pmax")
