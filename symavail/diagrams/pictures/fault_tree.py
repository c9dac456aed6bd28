"""Fault trees, in the symbols of NUREG-0492, and those of dynamic gates.

Each part is a scene that hangs from its port.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from symavail.diagrams.blocks import Block, Junction, Unit
from symavail.diagrams.dynamic.tree import (
    CONSTRAINTS,
    DEPENDENCY,
    DYNAMIC,
    EXCLUSION,
    PAND,
    POR,
    SEQUENCE,
    SPARE,
)
from symavail.diagrams.gates import NETWORK, NOT, VOTE, XOR
from symavail.diagrams.paths import as_gates
from symavail.diagrams.pictures.parts import Counter, Part
from symavail.drawing.labels import name_lines, text_block
from symavail.drawing.scene import WHITE, Box, Label, Path, Scene, Shape, circle, line
from symavail.typeset.text import in_math

_GAP, _STEM, _EVENT, _GATE = 8, 7, 6, 22
_EVENTS_IN_A_ROW = 3
_BOXED = {SPARE: "SPARE", DEPENDENCY: "FDEP", SEQUENCE: "SEQ", EXCLUSION: "MUTEX"}

_AND = [(-10, 20), (-10, 20), (-10, 10), (-10, 10), (-10, -3.3), (10, -3.3), (10, 10)]
_AND += [(10, 10), (10, 20), (10, 20)]
_OR = [
    (-10, 21),
    (-10, 10),
    (-6, 4),
    (0, 0),
    (6, 4),
    (10, 10),
    (10, 21),
    (5, 15),
    (-5, 15),
    (-10, 21),
]


class FaultTree:
    """A gate that appears again is drawn once, and then referred to by a transfer triangle."""

    def __init__(self, top: Part) -> None:
        self._top, self._counter = top, Counter()
        self._repeated: dict[Part, str] = {}
        self._seen: set[Part] = set()
        self._networks: dict[Junction, Block] = {}
        self._visit(top)

    def scene(self) -> Scene:
        """Draw it."""
        self._seen = set()
        return self._hung(self._top)

    def _visit(self, part: Part) -> None:
        self._counter.add()
        if part in self._seen and isinstance(part.block, Junction) and part.block.inputs:
            self._repeated.setdefault(part, f"G{len(self._repeated) + 1}")
            return
        self._seen.add(part)
        for inner in filter(None, self._inputs(part)):
            self._visit(inner)

    def _inputs(self, part: Part) -> Iterator[Part | None]:
        """List the inputs of a gate, with a network as the gates of its paths."""
        for inner in part.inputs():
            if inner and isinstance(block := inner.block, Junction) and block.kind == NETWORK:
                if block not in self._networks:
                    self._networks[block] = as_gates(
                        block.argument, block.inputs, partial(Junction, VOTE)
                    )
                inner = inner.inner(self._networks[block])
            yield inner

    def _name(self, part: Part) -> str:
        return part.name or self._repeated.get(part, "")

    def _hung(self, part: Part | None) -> Scene:
        if part is None:
            return Scene(16, 2 * _EVENT, [Label(8, _EVENT, r"\cdots")], 8)
        block, name = part.block, text_block(name_lines(self._name(part)))
        if isinstance(block, Unit):
            return _column([_symbol([circle(0, _EVENT, _EVENT)], 2 * _EVENT + 2), name])
        if not block.inputs:
            house = Path([(0, 0), (7, 5), (7, 13), (-7, 13), (-7, 5)], fill=WHITE)
            words = "occurs" if block.argument == 0 else "never"
            return _column([_symbol([house], 15), name, text_block([in_math(words)])])
        if part in self._seen:
            return _column([_symbol([Path([(0, 0), (8, 13), (-8, 13)], fill=WHITE)], 15), name])
        self._seen.add(part)
        inputs = list(self._inputs(part))
        head = [_framed(name)] if name.shapes else []
        if block.kind in CONSTRAINTS:
            tree, *members = map(self._hung, (part.inner(x) for x in block.inputs))
            return _beside(tree, _column([*head, _gate(block), _row(members)]))
        if block.kind in DYNAMIC:  # Their order matters, so the inputs stay in one row.
            return _column([*head, _gate(block), _row(list(map(self._hung, inputs)))])
        if len(inputs) == 1 and block.kind == VOTE and block.argument == 1:
            return _column([*head, self._hung(inputs[0])])
        events = [x for x in inputs if x is None or isinstance(x.block, Unit)]
        if len(events) > _EVENTS_IN_A_ROW:
            gates = [self._hung(x) for x in inputs if x not in events]
            return _column([*head, _gate(block), _row([*gates, _stacked(events)])])
        return _column([*head, _gate(block), _row(list(map(self._hung, inputs)))])


def _rule(gate: Junction) -> str:
    if gate.kind != VOTE:
        return gate.kind
    size = len(gate.inputs)
    return {size: "and", 1: "or"}.get(gate.argument, f"{gate.argument}/{size}")


def _symbol(shapes: Sequence[Shape], height: float, half: float = 10) -> Scene:
    return Scene(2 * half, height, [shape.moved(half, 0) for shape in shapes], half)


def _framed(name: Scene) -> Scene:
    width, height = name.width + 10, name.height + 6
    shapes: list[Shape] = [line((0, 0), (0, height + _STEM)), Box(0, height / 2, width, height)]
    scene = _symbol(shapes, height + _STEM, width / 2)
    scene.place(name, 5, 3)
    return scene


def _gate(gate: Junction) -> Scene:
    rule, shapes = _rule(gate), list[Shape]([line((0, 10), (0, _GATE + _STEM))])
    if rule in _BOXED:
        word = text_block([in_math("PDEP" if gate.argument else _BOXED[rule])])
        scene = _symbol(
            [*shapes, Box(0, 10, word.width + 8, 20)], _GATE + _STEM, word.width / 2 + 4
        )
        scene.place(word, 4, 10 - word.height / 2)
        return scene
    if rule == NOT:
        shapes += [Path([(0, 5), (9, 20), (-9, 20)], fill=WHITE), circle(0, 2.5, 2.5)]
    else:
        shapes.append(Path(_AND if rule in ("and", PAND) else _OR, curved=True, fill=WHITE))
    if rule in (PAND, POR):
        base = 20 if rule == PAND else 16
        shapes.append(Path([(0, 3), (base / 3, base), (-base / 3, base), (0, 3)]))
    if rule == XOR:
        shapes.append(Path([(-10, 25), (-5, 19), (5, 19), (10, 25)], curved=True))
    scene = _symbol(shapes, _GATE + _STEM)
    if "/" in rule or (rule in (PAND, POR) and gate.argument):
        text = text_block([rule if "/" in rule else "<"], "start")
        scene.place(text, scene.width + 2, 4)
        scene.width += text.width + 2
    return scene


def _column(parts: Sequence[Scene]) -> Scene:
    ports = [part.port or part.width / 2 for part in parts]
    port = max(ports)
    scene = Scene(
        port + max(x.width - at for x, at in zip(parts, ports, strict=True)), 0, port=port
    )
    for part, at in zip(parts, ports, strict=True):
        scene.place(part, port - at, scene.height)
        scene.height += part.height
    return scene


def _beside(tree: Scene, constraint: Scene) -> Scene:
    """Put a dependency or a restriction, which has no output, next to its tree."""
    left = tree.width + 2 * _GAP
    scene = Scene(left + constraint.width, max(tree.height, constraint.height), port=tree.port)
    scene.place(tree, 0, 0)
    scene.place(constraint, left, 0)
    return scene


def _row(parts: Sequence[Scene]) -> Scene:
    scene, ports = Scene(-_GAP, _STEM + max(part.height for part in parts)), []
    for part in parts:
        left = scene.width + _GAP
        ports.append(left + part.port)
        scene.add(line((ports[-1], 0), (ports[-1], _STEM)))
        scene.place(part, left, _STEM)
        scene.width = left + part.width
    scene.add(line((ports[0], 0), (ports[-1], 0)))
    scene.port = (ports[0] + ports[-1]) / 2
    return scene


def _stacked(events: Sequence[Part | None]) -> Scene:
    """Hang many basic events one under another, which keeps a tree narrow."""
    scene, level = Scene(0, 0, port=1), 0.0
    for event in events:
        text = text_block(name_lines(event.name) if event else [r"\vdots"], "start")
        height = max(text.height, 2 * _EVENT) + 4
        level, left = scene.height + height / 2, _STEM + (2 * _EVENT + 4 if event else 5)
        if event:
            scene.add(
                line((1, level), (_STEM + 1, level)), circle(_STEM + _EVENT + 1, level, _EVENT)
            )
        scene.place(text, left, level - text.height / 2)
        scene.width, scene.height = max(scene.width, left + text.width), scene.height + height
    scene.add(line((1, 0), (1, level)))
    return scene
