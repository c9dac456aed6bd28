"""Write a diagram as a fault tree in the Open-PSA Model Exchange Format."""

from __future__ import annotations

import math
from collections import Counter
from itertools import count
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import sympy

from symavail.diagrams.diagram import Diagram, flatten_static
from symavail.diagrams.gates import NOT, UNIT, XOR, Gate, under
from symavail.formula.evaluation import substitute_values
from symavail.formula.values import Numbers
from symavail.readwrite.names import identifier, printable, uniquify
from symavail.readwrite.openpsa.events import Expressions, event_models

# SCRAM expands a vote into all its combinations, so a wide one is written as a ladder of gates.
_MOST_COMBINATIONS = 100_000
_MOST_STEPS = 20_000


def write_open_psa(diagram: Diagram, values: Numbers) -> str:
    """Return the text of the file, whose top event is that the diagram is down."""
    flat = flatten_static(diagram, "form in Open-PSA")
    for behaviour in dict.fromkeys(flat.behaviours):
        substitute_values(
            behaviour.guards(), {x: values[x] for x in behaviour.scope.symbols if x in values}
        )
    models, meaning = event_models(flat, values)
    events = uniquify(flat.names, identifier)
    used = {x for model in models for x in model.free_symbols}
    symbols = [symbol for symbol in flat.scope.symbols if symbol in used]
    bare = _open_probabilities(flat.names, models) - values.keys()
    if missing := [x for x in symbols if x not in values and x not in bare]:
        raise flat.scope.missing(missing)
    names = dict(zip(symbols, uniquify((x.name for x in symbols), identifier), strict=True))
    expressions = Expressions(names)

    root = Element("opsa-mef")
    SubElement(root, "label").text = meaning
    if diagram.time_unit:
        SubElement(
            SubElement(root, "attributes"), "attribute", name="time-unit", value=diagram.time_unit
        )
    _Tree(SubElement(root, "define-fault-tree", name="system"), events).write(flat.structure.tree())
    data = SubElement(root, "model-data")
    for original, name, model in zip(flat.names, events, models, strict=True):
        event = _define(data, "basic-event", name, original)
        if model not in bare:
            event.append(expressions.probability(model))
    for symbol, name in names.items():
        if symbol in values:
            _define(data, "parameter", name, symbol.name).append(
                expressions.element(values[symbol])
            )
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _open_probabilities(events: list[str], models: list[sympy.Expr]) -> set[sympy.Symbol]:
    """Find the parameters that are just the probability of their namesake, and can go unsaid."""
    uses = Counter(symbol for model in models for symbol in model.free_symbols)
    pairs = zip(events, models, strict=True)
    return {x for name, x in pairs if x.is_Symbol and x.name == name and uses[x] == 1}


def _define(parent: Element, kind: str, name: str, original: str) -> Element:
    element = SubElement(parent, f"define-{kind}", name=name)
    if name != original and original.strip():
        SubElement(element, "label").text = printable(original)
    return element


_Reference = tuple[str, str]  # the kind of an event, and its name


class _Tree:
    """Writes gates as the format wants them: flat, with distinct inputs, and xor of just two."""

    def __init__(self, parent: Element, events: list[str]) -> None:
        self._parent, self._events = parent, events
        taken = set(events)
        [self._top] = uniquify(["top"], identifier, taken)
        self._unused = (name for n in count(1) if (name := f"g{n}") not in taken)

    def write(self, gates: list[Gate]) -> None:
        """Define the gates, of which the last is the top."""
        made: dict[int, _Reference] = {}
        for index in under(gates, len(gates) - 1):
            made[index] = self._gate(gates[index], [made[x] for x in gates[index].inputs])
        top = Element("define-gate", name=self._top)
        kind, name = made[len(gates) - 1]
        SubElement(top, kind, name=name)
        self._parent.insert(0, top)

    def _gate(self, gate: Gate, inputs: list[_Reference]) -> _Reference:
        if gate.kind == UNIT:
            return "basic-event", self._events[gate.argument]
        if gate.kind == NOT:
            return self._define("not", inputs)
        if gate.kind == XOR:
            odd = inputs[0]
            for source in inputs[1:]:
                odd = self._define("xor", [odd, source])
            return odd
        if not inputs:
            name = next(self._unused)
            house = SubElement(self._parent, "define-house-event", name=name)
            SubElement(house, "constant", value="false" if gate.argument else "true")
            return "house-event", name
        if len(inputs) == 1:
            return inputs[0]
        if gate.argument in (1, len(inputs)):
            return self._define("or" if gate.argument == 1 else "and", inputs)
        n, k = len(inputs), gate.argument
        if k * (n - k + 1) <= _MOST_STEPS and math.comb(n, k) > _MOST_COMBINATIONS:
            return self._expand_vote(k, inputs)
        return self._define("atleast", inputs, min=str(k))

    def _expand_vote(self, k: int, inputs: list[_Reference]) -> _Reference:
        """Write a vote as: at least j of these, or this one and at least j − 1 of the rest."""
        at_least: dict[int, _Reference] = {}
        for seen, source in enumerate(reversed(inputs), 1):
            for j in range(min(seen, k), max(0, k - (len(inputs) - seen) - 1), -1):
                with_it = self._define("and", [source, at_least[j - 1]]) if j > 1 else source
                at_least[j] = self._define("or", [with_it, at_least[j]]) if j < seen else with_it
        return at_least[k]

    def _define(self, tag: str | None, inputs: list[_Reference], **attributes: str) -> _Reference:
        apart: dict[_Reference, None] = {}
        for source in inputs:
            apart[self._define(None, [source]) if source in apart else source] = None
        name = next(self._unused)
        gate = SubElement(self._parent, "define-gate", name=name)
        formula = gate if tag is None else SubElement(gate, tag, attributes)
        for kind, source_name in apart:
            SubElement(formula, kind, name=source_name)
        return "gate", name
