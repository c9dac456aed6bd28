"""Projects of the GreatSPN editor.

Infinitely many servers are the default. But when GreatSPN hands a net to its solvers, a delay that
is not a bare number or real constant gets one server (GreatSpnFormat.java). Version 0.1 of
symavail did not know this, so the files that it wrote are read by its own rules.
"""

import re
import warnings
from collections.abc import Container
from typing import Any

import sympy

from symavail.algebra.numbers import DECIMAL, from_decimal
from symavail.distributions import Distribution
from symavail.errors import InputError, located, shorten, unknown
from symavail.expressions.compiler import Compiler, Vocabulary
from symavail.expressions.symbols import Namespace
from symavail.expressions.syntax import Tree, names_in, parse
from symavail.nets.net import PetriNet
from symavail.nets.transitions import Immediate, Timed
from symavail.readwrite.declarations import Declaration, deciding_names, resolve
from symavail.readwrite.greatspn.densities import distribution_of, split_density
from symavail.readwrite.greatspn.expression_reader import Dialect
from symavail.readwrite.options import Options
from symavail.readwrite.wiring import Wiring, chosen_net, coloured_net_error
from symavail.readwrite.xml_file import Element

_SHAPING = ("marking", "mult", "priority", "nservers", "guard", "stages")
_AMOUNTS = ("delay", "weight", "second argument")
_SIDES = {"INPUT": "inputs", "OUTPUT": "outputs", "INHIBITOR": "inhibitors"}
_CONSTANTS = ("constant", "template")
_NODES = ("place", "transition", "constant", "template", "text-box")
_NODES_IN_A_ROW = 8
_SPACING = 6.0
_NUMBER = re.compile(rf"(?<![\w.]){DECIMAL}")
_REJECTED = re.compile(r"(?<![\w.])[0-9]+e-?[0-9]+|\bLog(?=\[)")


def read_pnpro(root: Element, options: Options) -> PetriNet:
    """Make the net of a parsed project."""
    page = chosen_net(root, "gspn", "name", options.top)
    nodes, arcs = (
        [x for part in page.children if part.tag == tag for x in part.children]
        for tag in ("nodes", "edges")
    )
    for node in nodes:
        _check_supported(node)
        if node.tag == "transition" and node.get("type").upper() == "GEN":
            _split_delay(node)
    reals = {x.get("name") for x in nodes if x.tag in _CONSTANTS and _type_of(x) == "REAL"}
    if _is_from_first_version(root, page, nodes, arcs):
        _warn_of_differences([*nodes, *arcs], reals)
    else:
        for element in (*nodes, *arcs):
            _rewrite(element, reals)
    wiring = Wiring(nodes, "name")
    for arc in arcs:
        kind = (arc.attributes.get("kind") or arc.get("type")).upper()
        side = wiring.connect(
            arc, arc.get("tail"), arc.get("head"), _text(arc, "mult", "1"), kind == "INHIBITOR"
        )
        if _SIDES.get(kind) != side:
            raise arc.error(f"an arc from {arc.get('tail')!r} cannot be of the kind {kind}")
    shaping: set[str] = set()
    for element in (*nodes, *arcs):
        shaping.update(*(names_in(tree) for key in _SHAPING if (tree := _tree(element, key))))
        shaping.update(*(deciding_names(tree) for key in _AMOUNTS if (tree := _tree(element, key))))
    constants, defaults = resolve(_declarations(nodes), shaping, Vocabulary(), options)
    _check_names(nodes, {*constants, *wiring.places})
    return PetriNet(
        {name: _text(place, "marking", "0") for name, place in wiring.places.items()},
        [_transition(name, node, wiring, constants) for name, node in wiring.transitions.items()],
        constants=constants,
        defaults=defaults,
        max_states=options.max_states,
    )


def is_bare(delay: str, reals: Container[str]) -> bool:
    """Recognise a delay to which GreatSPN applies the number of servers."""
    return delay in reals or bool(_NUMBER.fullmatch(delay))


def grid_position(index: int) -> tuple[float, float]:
    """Return where we draw a node. Files of version 0.1 are known by this, so it must stay."""
    row, column = divmod(index, _NODES_IN_A_ROW)
    return _SPACING * (column + 1), _SPACING * (row + 1)


def _is_from_first_version(
    root: Element, page: Element, nodes: list[Element], arcs: list[Element]
) -> bool:
    """Recognise its files by their names and their grid.

    GreatSPN's editor, if it saves one again, drops mult="1" and adds the offsets of labels.
    """
    places = [(_text(x, "x", ""), _text(x, "y", "")) for x in nodes]
    counts = {x.attributes.get("mult") for x in arcs}
    grid = {tuple(map(str, grid_position(index))) for index in range(len(nodes))}
    return (
        [_text(root, "name", ""), _text(root, "version", ""), _text(page, "name", "")]
        == ["net", "121", "net"]
        and 2 * len(grid.intersection(places)) > len(nodes)  # Some may have been added by hand.
        and (None not in counts or "1" in counts)
        and not any(key.endswith("-x") for x in nodes for key in x.attributes)
    )


def _warn_of_differences(elements: list[Element], reals: set[str]) -> None:
    served = [repr(x.get("name")) for x in elements if _loses_servers(x, reals)]
    texts = (_text(x, key, "") for x in elements for key in (*_SHAPING, *_AMOUNTS, "value"))
    rejected = list(dict.fromkeys(word for text in texts for word in _REJECTED.findall(text)))
    differences = [
        *[f"give one server to {shorten(', '.join(served), 200)}"] * bool(served),
        *[f"reject {shorten(', '.join(rejected), 200)}"] * bool(rejected),
    ]
    if differences:
        warnings.warn(
            "symavail 0.1 wrote this net, and it is read as it was saved, but GreatSPN would "
            f"{' and '.join(differences)}; save it again for GreatSPN",
            stacklevel=2,
        )


def _loses_servers(node: Element, reals: set[str]) -> bool:
    is_timed = node.tag == "transition" and node.get("type").upper() == "EXP"
    has_servers = is_timed and _text(node, "nservers", "Infinite") != "1"
    return has_servers and not is_bare(_text(node, "delay", "1"), reals)


def _rewrite(element: Element, reals: set[str]) -> None:
    """Make an element say in our terms what it means to GreatSPN."""
    if _loses_servers(element, reals):
        if servers := _text(element, "nservers", ""):
            warnings.warn(
                f"line {element.line}: {element.get('name')!r} gets one server, not {servers}, as "
                "it does in GreatSPN, because its delay is not a bare number or real constant",
                stacklevel=2,
            )
        element.attributes["nservers"] = "1"
    exact = _exact_numbers(element)
    for key in (*_SHAPING, *_AMOUNTS, "value"):
        if text := _text(element, key, ""):
            whole = key in _SHAPING or (key == "value" and _type_of(element) == "INTEGER")
            with located(place := f"line {element.line}: the {key} {text!r}"):
                text = Dialect(reals, place)(text, whole)
            element.attributes[key] = _NUMBER.sub(lambda x: exact.get(x[0], x[0]), text)


def _exact_numbers(element: Element) -> dict[str, str]:
    """Read our note of the numbers that had to be rounded, such as ``0.333... = 1/3``."""
    exact = {}
    for note in filter(None, _text(element, "exact", "").split(";")):
        digits, _, text = (part.strip() for part in note.partition("="))
        with located(f"line {element.line}: the note {note.strip()!r}"):
            value = Namespace().read(text)
            if (
                not _NUMBER.fullmatch(digits)
                or value.free_symbols
                or not _agree(from_decimal(digits), value)
            ):
                raise InputError("its two sides are not the same number")
        exact[digits] = f"({text})"
    return exact


def _agree(rounded: sympy.Expr, value: sympy.Expr) -> bool:
    return bool(abs(rounded - value.evalf(30)) * 10**18 <= rounded)


def _type_of(constant: Element) -> str:
    return _text(constant, "consttype" if constant.tag == "constant" else "type", "INTEGER").upper()


def _text(element: Element, key: str, absent: str) -> str:
    return element.attributes.get(key, "").strip() or absent


def _tree(element: Element, key: str) -> Tree | None:
    with located(f"line {element.line}: the {key} {_text(element, key, '')!r}"):
        return parse(text) if (text := _text(element, key, "")) else None


def _check_supported(node: Element) -> None:
    name, kind = _text(node, "name", ""), _text(node, "type", "").upper()
    if node.tag.startswith("color") or _text(node, "domain", ""):
        raise coloured_net_error(node, f"{name!r} has colours")
    if node.tag not in _NODES:
        raise node.error(f"<{node.tag}> is not supported")
    if node.tag == "place" and kind not in ("", "DISCRETE"):
        raise node.error(
            f"the place {name!r} is of the type {kind}; only whole tokens are supported"
        )
    if node.tag == "transition" and node.get("type").upper() not in ("EXP", "IMM", "GEN"):
        raise node.error(
            f"the transition {name!r} is of the type {kind}; only exponential (EXP), immediate "
            "(IMM) and general (GEN) ones are supported"
        )


def _split_delay(node: Element) -> None:
    """Give each argument of a general transition's density an attribute, to be read as a rate."""
    with located(f"line {node.line}: the transition {node.get('name')!r}"):
        name, arguments = split_density(_text(node, "delay", "1.0"))
    keys = "delay", "stages" if name == "Erlang" else "second argument"
    node.attributes.update(zip(keys, arguments, strict=False), density=name)


def _distribution(node: Element, constants: dict[str, Any]) -> Distribution:
    trees = list(filter(None, (_tree(node, key) for key in ("delay", "stages", "second argument"))))
    with located(f"line {node.line}: the transition {node.get('name')!r}"):
        has_tokens = any("#" in _text(node, key, "") for key in _AMOUNTS)
        if has_tokens or any(name not in constants for tree in trees for name in names_in(tree)):
            raise InputError("its density must not depend on the marking")
        compiler = Compiler(Vocabulary({}, constants))
        values = [compiler.value(tree, compiler.number(tree)) for tree in trees]
        return distribution_of(node.get("density"), values)


def _declarations(nodes: list[Element]) -> dict[str, Declaration]:
    declared = {}
    for node in (x for x in nodes if x.tag in _CONSTANTS):
        if (kind := _type_of(node)) not in ("INTEGER", "REAL"):
            raise node.error(f"a {node.tag} of the type {kind} is not supported")
        if (name := node.get("name")) in declared:
            raise node.error(f"two constants are named {name!r}")
        definition = _tree(node, "value") if node.tag == "constant" else None
        declared[name] = Declaration(
            "double" if kind == "REAL" else "int", f"line {node.line}", definition
        )
    return declared


def _check_names(nodes: list[Element], known: set[str]) -> None:
    """Refuse a name in a rate that the file does not declare, which would become a parameter."""
    for node in nodes:
        for name in (x for key in _AMOUNTS if (tree := _tree(node, key)) for x in names_in(tree)):
            if name not in known:
                raise node.error(str(unknown("constant", name, known)))


def _transition(
    name: str, node: Element, wiring: Wiring, constants: dict[str, Any]
) -> Timed | Immediate:
    inputs, outputs, inhibitors = wiring.arcs(name)
    guard = _text(node, "guard", "True")
    shared: dict[str, Any] = {"inhibitors": inhibitors, "guard": None if guard == "True" else guard}
    if node.get("type").upper() == "GEN":
        return Timed(name, _distribution(node, constants), inputs, outputs, **shared)
    if node.get("type").upper() == "EXP":
        servers = _text(node, "nservers", "Infinite")
        return Timed(name, _text(node, "delay", "1"), inputs, outputs, servers=servers, **shared)
    weight, priority = (_text(node, key, "1") for key in ("weight", "priority"))
    return Immediate(name, inputs, outputs, weight=weight, priority=priority, **shared)
