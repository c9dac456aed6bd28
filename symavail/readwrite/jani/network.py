"""The constants, variables and automata of a JANI model, as trees over one set of names.

Each element of the system gets its own copies of its automaton's variables. Its location is one
more variable, unless it has only one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, NamedTuple

from symavail.errors import shorten
from symavail.expressions.tree import Choice, Comparison, Expression, Logic, Name, Number
from symavail.readwrite.jani.document import Part
from symavail.readwrite.jani.expressions import ONE, TRUE, ZERO, Scope, join

_MODEL = "jani-version name metadata type features actions constants variables functions"
_MODEL += " restrict-initial properties automata system"
_AUTOMATON = "name variables functions restrict-initial locations initial-locations edges"
# Those that are not read are refused where they are used.
_FEATURES = """
    arrays cvar-properties datatypes derived-operators edge-priorities functions
    hyperbolic-functions named-expressions nondet-selection quantile-properties state-exit-rewards
    tradeoff-properties trigonometric-functions
"""


@dataclass(frozen=True)
class Declared:
    """A constant with its value, or a variable with its initial one."""

    kind: Literal["bool", "int", "real"]
    place: str
    low: Expression | None
    high: Expression | None
    value: Expression | None

    def trees(self) -> list[Expression]:
        """List the expressions in it."""
        return [x for x in (self.low, self.high, self.value) if x is not None]


class Assignment(NamedTuple):
    """A new value. Those of one `level` are made at once, after those of lower ones."""

    level: int
    name: str
    value: Expression


class Destination(NamedTuple):
    """One outcome of an edge."""

    probability: Expression
    assignments: list[Assignment]


class Edge(NamedTuple):
    """An edge, whose guard and assignments include its locations."""

    place: str
    guard: Expression
    rate: Expression
    destinations: list[Destination]


Automaton = dict[str | None, list[Edge]]
"""The edges of each action. The silent one is None."""


class Network:
    """A whole model but for its properties. `in_states` has the transient variables' values."""

    def __init__(self, model: Part) -> None:
        self.is_discrete = _check_heading(model) == "dtmc"
        self.actions = {
            x: part.only("name") for x, part in model.named("actions", "action").items()
        }
        self.variables: dict[str, Declared] = {}
        self.transients: dict[str, Declared] = {}
        self.in_states: dict[str, Expression] = {}
        self.restrictions: list[Expression] = []

        constants = model.named("constants", "constant")
        shared = model.named("variables", "variable")
        for name in constants.keys() & shared.keys():
            raise model.refuse(f"{name!r} is both a constant and a variable")
        self.scope = Scope({name: Name(name) for name in (*constants, *shared)})
        self._taken = set(self.scope.names)
        self.scope.define_functions(model)
        self.constants = {
            name: _declare(x.only("name", "type", "value"), "value", self.scope)
            for name, x in constants.items()
        }
        self._add_variables(model, shared, self.scope)

        self.system = model.part("system").only("elements", "syncs")
        written = model.named("automata", "automaton")
        elements = self.system.parts("elements", "element", required=True)
        if not elements:
            raise self.system.refuse("there is no element")
        self.automata = [self._instance(x, written) for x in elements]
        self.in_states = {x: self.in_states.get(x, y) for x, y in self.resting.items()}

    @property
    def resting(self) -> dict[str, Expression]:
        """The value of each transient variable where nothing sets it."""
        return {name: x.value for name, x in self.transients.items() if x.value is not None}

    def edges(self) -> Iterator[Edge]:
        """Yield every edge."""
        return (x for automaton in self.automata for edges in automaton.values() for x in edges)

    def assignments(self) -> Iterator[Assignment]:
        """Yield every assignment of every edge."""
        return (x for edge in self.edges() for way in edge.destinations for x in way.assignments)

    def _add_variables(self, owner: Part, parts: Mapping[str, Part], scope: Scope) -> None:
        for name, part in parts.items():
            part.only("name", "type", "transient", "initial-value")
            declared = _declare(part, "initial-value", scope)
            if part.get("transient", bool, False):
                part.get("initial-value")
                self.transients[scope.names[name].name] = declared
            elif declared.kind == "real":
                raise part.refuse("a variable of type 'real' is supported only if it is transient")
            else:
                self.variables[scope.names[name].name] = declared
        self.restrictions.append(scope.read_wrapped(owner, "restrict-initial", TRUE))

    def _new_name(self, *wishes: str) -> Name:
        name, number = next((x for x in wishes if x not in self._taken), wishes[-1]), 1
        while name in self._taken:
            name = f"{wishes[-1]}_{(number := number + 1)}"
        self._taken.add(name)
        return Name(name)

    def _instance(self, element: Part, written: Mapping[str, Part]) -> Automaton:
        title = element.only("automaton", "input-enable").get("automaton")
        part = written[element.one_of(title, "automaton", written)].only(*_AUTOMATON.split())
        own = part.named("variables", "variable")
        names = {**self.scope.names, **{x: self._new_name(x, f"{title}_{x}") for x in own}}
        scope = Scope(names, self.scope.functions)
        scope.define_functions(part)
        locations = _Locations(part)
        if len(locations.parts) > 1:
            locations.variable = self._new_name(title, f"{title}_location")
            first = locations.starts[0] if len(locations.starts) == 1 else None
            last = Number(str(len(locations.parts) - 1))
            self.variables[locations.variable.name] = Declared("int", part.place, ZERO, last, first)
            if first is None:
                self.restrictions.append(join("|", *map(locations.test, locations.starts)))
        self._add_variables(part, own, scope)
        self._add_transient_values(part, locations, scope)

        automaton: Automaton = {}
        for edge in part.parts("edges", "edge"):
            edge.only("location", "action", "rate", "guard", "destinations", "assignments")
            action = self.action(edge, edge.get("action")) if "action" in edge else None
            automaton.setdefault(action, []).append(self._edge(edge, locations, scope))
        for name in dict.fromkeys(
            self.action(element, x) for x in element.get("input-enable", list, [])
        ):
            edges = automaton.setdefault(name, [])
            blocked = Logic("!", (join("|", *(x.guard for x in edges)),), place=element.place)
            edges.append(Edge(element.place, blocked, ONE, [Destination(ONE, [])]))
        return automaton

    def action(self, part: Part, name: object) -> str:
        """Return the name of an action, if it is declared."""
        return part.one_of(name, "action", self.actions)

    def _add_transient_values(self, automaton: Part, locations: _Locations, scope: Scope) -> None:
        values: defaultdict[str, dict[int, Expression]] = defaultdict(dict)
        for number, location in enumerate(locations.parts.values()):
            location.only("name", "transient-values")
            for part in location.parts("transient-values", "transient value"):
                _, name, value = self._assignment(part.only("ref", "value"), scope)
                if name not in self.transients:
                    raise part.refuse(f"{name!r} is not transient")
                if values[name].setdefault(number, value) is not value:
                    raise part.refuse(f"{name!r} is set twice")
        resting = self.resting
        for name, given in values.items():
            if name in self.in_states:
                raise automaton.refuse(
                    f"another automaton's locations set {name!r} too, which is not supported"
                )
            listed = [given.get(k, resting[name]) for k in range(len(locations.parts))]
            self.in_states[name] = locations.choose(listed, 0)

    def _edge(self, edge: Part, locations: _Locations, scope: Scope) -> Edge:
        source, destinations = locations.number(edge, edge.get("location")), []
        if not self.is_discrete:
            edge.get("rate")
        for part in edge.parts("destinations", "destination", required=True):
            part.only("location", "probability", "assignments")
            # Storm also writes assignments on the edge, for all of its destinations.
            listed = edge.parts("assignments", "assignment") + part.parts(
                "assignments", "assignment"
            )
            assignments = [self._assignment(x.only("ref", "value", "index"), scope) for x in listed]
            target = locations.number(part, part.get("location"))
            if locations.variable and target != source:
                assignments.append(Assignment(0, locations.variable.name, target))
            destinations.append(
                Destination(scope.read_wrapped(part, "probability", ONE), assignments)
            )
        if not destinations:
            raise edge.refuse("there is no destination")
        guard = join("&", locations.test(source), scope.read_wrapped(edge, "guard", TRUE))
        return Edge(edge.place, guard, scope.read_wrapped(edge, "rate", ONE), destinations)

    def _assignment(self, part: Part, scope: Scope) -> Assignment:
        target, level = scope.read(part, "ref"), part.get("index", Decimal, Decimal(0))
        if not isinstance(target, Name) or target.name in self.constants:
            raise part.refuse("'ref' must be the name of a variable")
        if level.copy_abs() > 2**63 or level != int(level):
            raise part.refuse(f"'index' must be a whole number, not {shorten(str(level))}")
        return Assignment(int(level), target.name, scope.read(part, "value"))


class _Locations:
    """An automaton's locations, numbered from 0, and the variable that holds that number."""

    def __init__(self, automaton: Part) -> None:
        self.parts = automaton.named("locations", "location")
        self._numbers = {name: Number(str(k)) for k, name in enumerate(self.parts)}
        self.starts = [self.number(automaton, x) for x in automaton.get("initial-locations", list)]
        self.variable: Name | None = None
        if not self.starts:
            raise automaton.refuse("there is no initial location")

    def number(self, part: Part, name: object) -> Number:
        return self._numbers[part.one_of(name, "location", self._numbers)]

    def test(self, number: Number) -> Expression:
        return TRUE if self.variable is None else Comparison("==", self.variable, number)

    def choose(self, values: list[Expression], first: int) -> Expression:
        """Pick among the values for the locations from `first` on, by bisection."""
        if self.variable is None or all(x is values[0] for x in values):
            return values[0]
        half = len(values) // 2
        test = Comparison("<", self.variable, Number(str(first + half)))
        ways = self.choose(values[:half], first), self.choose(values[half:], first + half)
        return Choice(test, *ways, place=ways[1].place)


def _check_heading(model: Part) -> str:
    """Return the type of a model, if it is one that is read."""
    if (version := model.get("jani-version", Decimal)) != 1:
        raise model.refuse(f"version {shorten(str(version))} of JANI is not supported, only 1")
    if (kind := model.get("type", str)) not in ("ctmc", "dtmc"):
        raise model.refuse(
            f"the type of this JANI model is {shorten(kind)!r}; only ctmc and dtmc are supported"
        )
    for feature in model.get("features", list, []):
        if feature not in _FEATURES.split():
            raise model.refuse(f"the feature {shorten(repr(feature))} is not supported")
    model.only(*_MODEL.split())
    return str(kind)


def _declare(part: Part, key: str, scope: Scope) -> Declared:
    kind, low, high = part.get("type"), None, None
    if part.get("name").startswith("#"):
        raise part.refuse("a name cannot start with #")
    if not isinstance(kind, str):
        inner = part.part("type")
        if (kind := inner.get("kind", str)) == "bounded":
            kind = inner.only("kind", "base", "lower-bound", "upper-bound").get("base", str)
            low, high = (
                scope.read(inner, x) if x in inner else None for x in ("lower-bound", "upper-bound")
            )
            kind = inner.one_of(kind, "base", ("int", "real"))
    if kind not in ("bool", "int", "real"):
        feature = f" of '{kind}s'" if kind in ("array", "datatype") else ""
        raise part.refuse(f"the type {shorten(kind)!r}{feature} is not supported")
    return Declared(kind, part.place, low, high, scope.read(part, key) if key in part else None)
