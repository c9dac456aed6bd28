"""Block diagrams. Each part is a scene that a wire enters on the left and leaves on the right."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from textwrap import wrap

from symavail.diagrams.blocks import Block, Junction, Mesh, Unit
from symavail.diagrams.pictures.parts import Counter, Part
from symavail.drawing.graphs import Arc, Vertex, laid_out
from symavail.drawing.labels import name_lines, text_block
from symavail.drawing.scene import BLACK, Box, Label, Scene, circle, line
from symavail.typeset.text import in_math

_WIRE, _GAP, _DOT = 8, 6, 1.8
_NARROWEST, _WIDEST_ROW = 26, 440


def block_diagram(top: Part) -> Scene:
    """Draw the whole between two terminals."""
    terminal = Scene(2 * _DOT, 2 * _DOT, [circle(_DOT, _DOT, _DOT, BLACK)], _DOT)
    first, *middle, last = terminal, *_in_series(top, Counter()), terminal
    rows = [[first]]
    for scene in middle:
        if len(rows[-1]) > 1 and sum(x.width + _WIRE for x in (*rows[-1], scene)) > _WIDEST_ROW:
            rows.append([])
        rows[-1].append(scene)
    rows[-1].append(last)
    return _folded(list(map(_series, rows)))


def _in_series(part: Part, counter: Counter) -> Iterator[Scene]:
    block = part.block
    counter.add()
    if isinstance(block, Unit):
        yield _boxed(text_block(name_lines(part.name)))
    elif block.look.mesh:
        yield from _network(part, block.look.mesh, counter)
    elif block.argument == 0:
        yield _boxed(text_block(name_lines("always down")))
    elif block.argument == 1:
        for inner in part.inputs():
            yield from [_dots(r"\cdots")] if inner is None else _in_series(inner, counter)
    else:
        yield _parallel(block, [x and _whole(x, counter) for x in part.inputs()])


def _whole(part: Part, counter: Counter) -> Scene:
    return _series(list(_in_series(part, counter)))


def _boxed(inside: Scene) -> Scene:
    width, height = max(inside.width + 10, _NARROWEST), inside.height + 8
    scene = Scene(width, height, [Box(width / 2, height / 2, width, height)], height / 2)
    scene.place(inside, (width - inside.width) / 2, 4)
    return scene


def _dots(latex: str) -> Scene:
    return Scene(16, 12, [Label(8, 6, latex)], 6)


def _series(parts: Sequence[Scene]) -> Scene:
    port = max((x.port for x in parts), default=0)
    scene = Scene(0, port + max((x.height - x.port for x in parts), default=0), port=port)
    for index, part in enumerate(parts):
        if index:
            scene.add(line((scene.width, port), (scene.width + _WIRE, port)))
            scene.width += _WIRE
        scene.place(part, scene.width, port - part.port)
        scene.width += part.width
    return scene


def _parallel(vote: Junction, branches: Sequence[Scene | None]) -> Scene:
    right = max(x.width for x in branches if x) + 2 * _WIRE
    scene, levels = Scene(right, -_GAP), []
    for branch in branches:
        drawn, top = branch or _dots(r"\vdots"), scene.height + _GAP
        left, level = (right - drawn.width) / 2, top + drawn.port
        if branch:
            scene.add(line((0, level), (left, level)), line((right - left, level), (right, level)))
            levels.append(level)
        scene.place(drawn, left, top)
        scene.height = top + drawn.height
    scene.add(*(line((x, levels[0]), (x, levels[-1])) for x in (0, right)))
    scene.port = (levels[0] + levels[-1]) / 2
    if (needed := len(vote.inputs) - vote.argument + 1) == 1:
        return scene
    text = text_block([f"{needed}/{len(vote.inputs)}"])
    radius = text.width / 2 + 3
    voter = Scene(2 * radius, 2 * radius, [circle(radius, radius, radius)], radius)
    voter.place(text, 3, radius - text.height / 2)
    return _series([scene, voter])


def _folded(rows: Sequence[Scene]) -> Scene:
    """Put the rows of a long series one under another."""
    width = max(row.width for row in rows) + 2 * _WIRE
    scene = Scene(width, -4 * _GAP)
    for index, row in enumerate(rows):
        top = scene.height + 4 * _GAP
        if index:
            before, between = rows[index - 1], top - 2 * _GAP
            level, port = scene.height - before.height + before.port, top + row.port
            corners = [(width, level), (width, between), (0, between), (0, port), (_WIRE, port)]
            scene.add(line((_WIRE + before.width, level), *corners))
        scene.place(row, _WIRE, top)
        scene.height = top + row.height
    return scene


def _centred(scene: Scene) -> Scene:
    reach = max(scene.port, scene.height - scene.port)
    even = Scene(max(scene.width, 1), max(2 * reach, 1), port=reach)
    even.place(scene, 0, reach - scene.port)
    return even


def _network(part: Part, mesh: Mesh, counter: Counter) -> Iterator[Scene]:
    """Draw the terminals that can fail in series with the rest, which Graphviz lays out."""
    if mesh.terminals:
        yield _boxed(_captioned(_with_terminals(part, mesh, counter), mesh_purpose(mesh)))
        return
    ends = dict.fromkeys((mesh.source, mesh.target))
    first, *last = (part.inner(mesh.nodes[x]) if x in mesh.nodes else None for x in ends)
    yield from _in_series(first, counter) if first else ()
    if last:
        yield _meshed(part, mesh, counter)
        yield from _in_series(last[0], counter) if last[0] else ()


def mesh_purpose(mesh: Mesh) -> str:
    """Say what a network must connect."""
    ends = ", ".join(map(str, mesh.terminals or [mesh.target]))
    ends = "all nodes" if mesh.terminals and set(mesh.terminals) == set(mesh.order) else ends
    is_rooted = mesh.directed or not mesh.terminals
    return f"from {mesh.source} to {ends}" if is_rooted else f"connecting {ends}"


def _captioned(figure: Scene, caption: str) -> Scene:
    text = text_block([in_math(line) for line in wrap(caption, max(int(figure.width) // 5, 24))])
    width = max(figure.width, text.width)
    scene = Scene(width, figure.height + _GAP + text.height)
    scene.place(figure, (width - figure.width) / 2, 0)
    scene.place(text, (width - text.width) / 2, figure.height + _GAP)
    return scene


def _with_terminals(part: Part, mesh: Mesh, counter: Counter) -> Scene:
    """Draw a network of several terminals, which no wire can enter and leave. They are named."""
    order = _from_source(mesh)
    vertices = [_vertex(part, mesh.nodes.get(node), counter) for node in order]
    for node in {mesh.source, *mesh.terminals}:
        vertex = vertices[order[node]]
        vertex.note = text_block(name_lines(str(node)))
        if vertex.is_round:
            vertex.figure = Scene(8, 8, [circle(4, 4, 2 * _DOT), circle(4, 4, _DOT, BLACK)])
    return _linked(part, mesh, order, vertices, counter)[0]


def _meshed(part: Part, mesh: Mesh, counter: Counter) -> Scene:
    order, ends = _from_source(mesh), (mesh.source, mesh.target)
    vertices = [_vertex(part, None if x in ends else mesh.nodes.get(x), counter) for x in order]
    vertices[0].rank, vertices[-1].rank = "source", "sink"
    scene, centres = _linked(part, mesh, order, vertices, counter)
    entry, (x, y) = centres[0], centres[len(order) - 1]
    scene.port, scene.width = entry[1], scene.width + _WIRE
    scene.add(line((0, entry[1]), entry), line((x, y), (scene.width, y), (scene.width, entry[1])))
    return scene


def _vertex(part: Part, block: Block | None, counter: Counter) -> Vertex:
    if block is None:
        counter.add()
        return Vertex(Scene(4, 4, [circle(2, 2, _DOT, BLACK)]), is_round=True)
    figure = _whole(inner := part.inner(block), counter)
    return Vertex(figure if isinstance(inner.block, Unit) else _boxed(figure))


def _linked(
    part: Part, mesh: Mesh, order: dict[Hashable, int], vertices: list[Vertex], counter: Counter
) -> tuple[Scene, Sequence[tuple[float, float]]]:
    """Lay out the nodes with their links, and return the centres too."""
    arcs = []
    for u, v, block in mesh.links:
        tail, head = (order[u], order[v]) if mesh.directed else sorted((order[u], order[v]))
        if block is not None:
            vertices.append(Vertex(_centred(_whole(part.inner(block), counter))))
            arcs.append(Arc(tail, len(vertices) - 1, end="none", ports=("_", "w")))
        start = ("_", tail) if block is None else ("e", len(vertices) - 1)
        arcs.append(
            Arc(start[1], head, None, "arrow" if mesh.directed else "none", (start[0], "_"))
        )
    return laid_out(vertices, arcs, ["LR"])[:2]


def _from_source(mesh: Mesh) -> dict[Hashable, int]:
    """Order the nodes by their distance from the source, with the target last."""
    order = [mesh.source]
    for node in order:
        near = (x for u, v, _ in mesh.links if node in (u, v) for x in (u, v))
        order += [x for x in dict.fromkeys(near) if x not in order and x != mesh.target]
    linked = (x for link in mesh.links for x in link[:2])
    apart = (x for x in (*linked, *mesh.terminals) if x != mesh.target)
    return {x: k for k, x in enumerate(dict.fromkeys([*order, *apart, mesh.target]))}
