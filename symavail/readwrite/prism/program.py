"""Parse a PRISM model into its declarations, with renamed modules resolved."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field

from symavail.errors import InputError, unknown
from symavail.expressions.syntax import (
    DECLARATIONS,
    Prism,
    Tree,
    expand_labels,
    labels_in,
    place,
    refuse,
)
from symavail.readwrite.declarations import Declaration

_DIALECT = Prism(
    DECLARATIONS
    + r"""
    model: (KIND | constant | formula | label | shared | module | copy | rewards | start | system)*
    shared: "global" variable
    module: "module" NAME (variable | command)* "endmodule"
    copy: "module" NAME _IS NAME "[" NAME _IS NAME ("," NAME _IS NAME)* "]" "endmodule"
    variable: NAME ":" ["[" expression ".." expression "]"] [TYPE] ["init" expression] ";"
    command: OPEN [NAME] "]" expression "->" (update | branch (PLUS branch)*) ";"
    branch: expression ":" update
    update: assignment ("&" assignment)* | TRUE
    assignment: "(" PRIMED _IS expression ")"
    rewards: REWARDS earning* "endrewards"
    earning: [OPEN [NAME] "]"] expression ":" expression ";"
    start: "init" expression "endinit"
    system: SYSTEM parallel "endsystem"
    ?parallel: hiding (SYNCHRONISED hiding)*
    ?hiding: part | hiding "/" "{" NAME ("," NAME)* "}" -> hidden
           | hiding "{" NAME "<-" NAME ("," NAME "<-" NAME)* "}" -> relabelled
    ?part: NAME | LABEL | "(" parallel ")"

    KIND.2: /(ctmc|stochastic|dtmc|probabilistic)\b/
    SYSTEM.2: /system\b(\s*"[^"\n]*"(?=\s*(?!endsystem\b)[\w"(]))?/
    REWARDS.2: /rewards\b(\s*"[^"\n]*")?/
    PRIMED.3: /[^\W\d]\w*\s*'/
    SYNCHRONISED: /\|\|\|?|\|\[[\w\s,]*\]\|/
    OPEN: "["
"""
)

_DISCRETE = ("dtmc", "probabilistic")
COMMENT = re.compile(r'"[^"\n]*"|//[^\n]*')
_OTHER_KIND = re.compile(
    r"(?:\A|;)\s*(mdp|pta|pomdp|popta|lts|smg|ma|ctmdp|idtmc|imdp|nondeterministic)\b",
)


@dataclass(frozen=True)
class Module:
    """Variables and commands as they were written, and the names that replace those in them."""

    variables: list[Tree]
    commands: list[Tree]
    renaming: dict[str, str] = field(default_factory=dict)

    def rename(self, name: str) -> str:
        """Return what a name is in this module."""
        return self.renaming.get(name, str(name))


class Program:
    """The parts of a model or of a property file, by kind."""

    def __init__(self, parsed: Tree) -> None:
        self.parts: defaultdict[str, list[Tree]] = defaultdict(list)
        for part in parsed.children:
            self.parts[str(getattr(part, "data", "kind"))].append(part)
        check_distinct(
            [x.children[-2] for x in self.parts["constant"] + self.parts["formula"]], "name"
        )
        check_distinct([x.children[0] for x in self.parts["label"]], "label")
        self.formulas = {str(x.children[0]): x.children[1] for x in self.parts["formula"]}
        self.labels = {x.children[0][1:-1]: x.children[1] for x in self.parts["label"]}
        self.constants = {
            str(name): Declaration(
                "bool" if kind == "bool" else "int" if kind in ("int", None) else "double",
                place(name),
                definition,
            )
            for kind, name, definition in (x.children for x in self.parts["constant"])
        }

    @property
    def is_discrete(self) -> bool:
        """Whether the model is a dtmc."""
        return self.parts["kind"][0] in _DISCRETE

    def modules(self) -> dict[str, Module]:
        """Return the modules, in the order of the file."""
        trees = sorted(
            self.parts["module"] + self.parts["copy"], key=lambda x: x.children[0].start_pos
        )
        check_distinct([tree.children[0] for tree in trees], "module")
        written = {str(tree.children[0]): tree for tree in trees}
        if not written:
            raise InputError("the model has no module")
        return {name: _module(tree, written) for name, tree in written.items()}

    def system(self) -> Tree | None:
        """Return the system that no other one names, with those that it names written out."""
        blocks = [x.children for x in self.parts["system"]]
        names = [heading.update(value=heading[len("system") :].strip()) for heading, _ in blocks]
        check_distinct(names, "system")
        bodies = {name[1:-1]: body for name, (_, body) in zip(names, blocks, strict=True)}
        used = {name for body in bodies.values() for name in labels_in(body)}
        tops = [name for name in names if name[1:-1] not in used]
        if blocks and len(tops) != 1 and "" not in bodies:
            raise refuse(names[-1], "just one system must be the whole, which no other one names")
        if not blocks:
            return None
        return expand_labels(bodies["" if "" in bodies else tops[0][1:-1]], bodies, "system")


def parse_program(text: str) -> Program:
    """Parse a model, which must be a Markov chain."""
    if other := _OTHER_KIND.search(COMMENT.sub("", text)):
        raise InputError(f"this model is a {other[1]}; only a ctmc or a dtmc is supported")
    program = Program(_DIALECT.parse(text, "model"))
    if not program.parts["kind"]:
        raise InputError(
            "the model has no type, which PRISM takes for an mdp; "
            "only a ctmc or a dtmc is supported"
        )
    if len({x in _DISCRETE for x in program.parts["kind"]}) > 1:
        raise refuse(program.parts["kind"][-1], "the model has two types")
    return program


def check_distinct(names: list[Tree], kind: str) -> None:
    """Refuse a name that is defined twice."""
    seen = set()
    for name in names:
        if name in seen:
            raise refuse(name, f"the {kind} {name.strip(chr(34))!r} is defined twice")
        seen.add(name)


def _module(tree: Tree, written: dict[str, Tree]) -> Module:
    renaming: dict[str, str] = {}
    for _ in written:
        if tree.data == "module":
            variables, commands = (
                [x for x in tree.children[1:] if x.data == kind] for kind in ("variable", "command")
            )
            return Module(variables, commands, renaming)
        _, base, *pairs = tree.children
        check_distinct(pairs[::2], "renaming of")
        earlier = zip(map(str, pairs[::2]), map(str, pairs[1::2]), strict=True)
        renaming = renaming | {old: renaming.get(new, new) for old, new in earlier}
        if base not in written:
            raise refuse(base, str(unknown("module", str(base), written)))
        tree = written[base]
    raise refuse(tree, "modules are renamings of each other")
