"""The firing rules of a net, checked and compiled."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import sympy

from symavail.errors import InputError, located, unknown
from symavail.expressions.arithmetic import multiply, whole
from symavail.expressions.compiler import Code, Compiler, Vocabulary, as_amount
from symavail.expressions.names import is_name
from symavail.expressions.symbols import Namespace
from symavail.expressions.syntax import parse
from symavail.formula import units
from symavail.formula.formula import Formula
from symavail.nets.transitions import Immediate, Timed
from symavail.statespace.states import is_truth_value, show
from symavail.statespace.valuations import marking_type

Marking = tuple[int, ...]
Amount = Callable[[Marking], Any]


class Sources(NamedTuple):
    """The source of a transition's test, of the tokens that it leaves, and of its rate."""

    compiler: Compiler
    enabled: str
    tokens: Mapping[int, str]
    amount: str


@dataclass(frozen=True)
class FiringRule:
    """A compiled transition. Timed ones have the priority 0.

    `inputs` and `ceilings` are its arcs and limits that do not depend on the marking; it is `plain`
    if nothing else decides whether it is enabled, or what it does. Its `footprint` is the places
    that it reads or writes.
    """

    name: str
    priority: int
    fire: Callable[[Marking], Marking | None]
    amount: Amount
    inputs: Mapping[int, int]
    ceilings: frozenset[int]
    plain: bool
    footprint: frozenset[int]
    sources: Sources


class NetCompiler:
    """Compiles a net's counts, rates and guards from numbers, text or functions of the marking."""

    def __init__(
        self,
        places: Iterable[str],
        constants: Mapping[str, Any],
        names: Namespace,
        time_unit: str | None,
    ) -> None:
        self.places = {place: index for index, place in enumerate(places)}
        self._all = frozenset(self.places.values())
        self.marking_type = marking_type(tuple(self.places))
        self.names, self._time_unit = names, units.time_unit_named(time_unit)
        values = {}
        for name, value in constants.items():
            with located(f"the constant {name!r}"):
                if not isinstance(name, str) or not is_name(name) or name in self.places:
                    raise InputError("it needs a name that is no place's")
                values[name] = value if isinstance(value, bool) else names.read(value)
        self.vocabulary = Vocabulary({x: (i, False) for x, i in self.places.items()}, values)
        self.compiler = Compiler(self.vocabulary, names)

    def count(self, value: Any, what: str, least: int) -> int:
        """Read a whole number that does not depend on the marking."""
        with located(what):
            if isinstance(value, str):
                tree = parse(value)
                value = self.compiler.value(tree, self.compiler.fixed(tree))
            elif not is_truth_value(value):
                value = Namespace().read(value)
        if (number := whole(value, what)) < least:
            raise InputError(f"{what} must be at least {least}, not {number}")
        return number

    def servers(self, value: Any) -> int | None:
        """Read a number of servers; None stands for infinitely many."""
        if value == math.inf or (isinstance(value, str) and value.lower() in ("infinite", "inf")):
            return None
        return self.count(value, "the number of servers", 1)

    def amount(self, value: Any) -> tuple[Amount, frozenset[int]]:
        """Compile a rate, a weight or a reward, and tell the places on which it may depend."""
        amount, code = self.amount_and_code(value)
        return amount, code.positions

    def amount_and_code(self, value: Any) -> tuple[Amount, Code]:
        """Compile a rate, a weight or a reward, as a function and as source for arrays."""
        refer = self.compiler.refer
        if isinstance(value, str):
            code = self.compiler.either(parse(value))
            source = f"{refer(as_amount)}({code.source})"
            return self.compiler.amount(code), code._replace(source=source)
        if not _is_function(value):
            fixed = self._read(value)
            return lambda _: fixed, Code(refer(fixed))
        read = cache(lambda kind, result: self._read(int(result) if kind == "bool" else result))

        def amount(marking: Marking) -> Any:
            result = value(self.marking_type(marking))
            return read(type(result).__name__, result)

        return amount, Code(f"{refer(amount)}(s)", positions=self._all)

    def rule(self, transition: Timed | Immediate, capacities: Mapping[int, int]) -> FiringRule:
        """Compile one transition."""
        inputs, outputs, inhibitors = (
            {self._place(place): self._multiplicity(place, x) for place, x in arcs.items()}
            for arcs in (transition.inputs, transition.outputs, transition.inhibitors)
        )
        after = [f"s[{i}]" for i in self.places.values()]
        for sign, arcs in (("-", inputs), ("+", outputs)):
            for i, count in arcs.items():
                after[i] += f" {sign} {count.source}"
        limited = [i for i in outputs if i in capacities]
        tests = [f"s[{i}] >= {count.source}" for i, count in inputs.items()]
        tests += [f"s[{i}] < {count.source}" for i, count in inhibitors.items()]
        tests += [f"{after[i]} <= {capacities[i]}" for i in limited]
        with located("the guard"):
            guard = self._guard(transition.guard)
        enabled = " and ".join([*tests, guard.source])
        fire = self.compiler.function(f"({', '.join(after)},) if {enabled} else None")
        if isinstance(transition, Timed):
            with located("the rate"):
                rate = units.convert_unit(transition.rate, self._time_unit, units.RATE)
                amount, code = self.amount_and_code(rate)
            priority = 0
            amount, source = self._times_servers(amount, code.source, transition.servers, inputs)
        else:
            with located("the weight"):
                amount, code = self.amount_and_code(transition.weight)
            source = code.source
            priority = self.count(transition.priority, "the priority", 1)
        counts = [*inputs.values(), *outputs.values(), *inhibitors.values()]
        reads = code.positions.union(*(x.positions for x in counts))
        return FiringRule(
            transition.name,
            priority,
            fire,
            amount,
            inputs={i: int(count.source) for i, count in inputs.items() if not count.positions},
            ceilings=frozenset([*inhibitors, *limited]),
            plain=transition.guard is None and not reads,
            footprint=reads.union(guard.positions, inputs, outputs, inhibitors),
            sources=Sources(
                self.compiler, enabled, {i: after[i] for i in inputs | outputs}, source
            ),
        )

    def _read(self, value: Any) -> Any:
        if isinstance(value, Formula):
            self.names.update(value.parameters)
            return value
        return self.names.read(value)

    def _place(self, place: str) -> int:
        if place not in self.places:
            raise unknown("place", place, self.places)
        return self.places[place]

    def _multiplicity(self, place: str, value: Any) -> Code:
        what = f"the multiplicity of the arc of {place!r}"
        code = self._call(value) if _is_function(value) else None
        if isinstance(value, str):
            with located(what):
                code = self.compiler.fixed(parse(value))
        if code is None or not code.positions:
            return Code(str(self.count(value, what, 0)))
        check = self.compiler.refer(cache(lambda number: self.count(number, what, 0)))
        return Code(f"{check}({code.source})", positions=code.positions)

    def _guard(self, guard: Any) -> Code:
        if guard is None:
            return Code("True")
        if isinstance(guard, str):
            return self.compiler.condition(parse(guard))
        if not callable(guard):
            raise InputError(f"expected text or a function of the marking, not {show(guard)}")
        return self._call(guard)

    def _call(self, function: Callable[[Any], Any]) -> Code:
        refer = self.compiler.refer
        return Code(f"{refer(function)}({refer(self.marking_type)}(s))", positions=self._all)

    def _times_servers(
        self, rate: Amount, source: str, servers: Any, inputs: Mapping[int, Code]
    ) -> tuple[Amount, str]:
        """Multiply a rate, and its source, by the number of busy servers."""
        most = self.servers(servers) or math.inf
        if most == 1:
            return rate, source
        listed = "".join(f"s[{i}], {x.source}, " for i, x in inputs.items())
        needs, times = self.compiler.function(f"({listed})"), cache(multiply)

        def served(rate: Any, *tokens: int) -> Any:
            pairs = zip(tokens[::2], tokens[1::2], strict=True)
            degrees = [has // need for has, need in pairs if need]
            return times(rate, min(most, *degrees) if degrees else 1)

        source = f"{self.compiler.refer(served)}({source}, {listed})"
        return lambda marking: served(rate(marking), *needs(marking)), source


def _is_function(value: Any) -> bool:
    return callable(value) and not isinstance(value, sympy.Basic)


Reader = NetCompiler
Rule = FiringRule
