"""Storm's explicit DRN format for chains: read in any of its numbers, written in fractions."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from pathlib import Path

import sympy

from symavail import limits
from symavail.algebra import growth
from symavail.algebra.numbers import DECIMAL, expression_text
from symavail.errors import InputError, shorten
from symavail.expressions.arithmetic import check_real
from symavail.expressions.infix import DrnNotation
from symavail.expressions.symbols import Namespace
from symavail.formula.values import Numbers
from symavail.markov.generator import sums_to_zero
from symavail.markov.state_model import ListedChain
from symavail.markov.stochastic import is_rounded_one, not_one, sum_to_one
from symavail.readwrite.explicit.lines import Line, ValueParser, check_count, lines_of
from symavail.readwrite.explicit.listing import Listing
from symavail.readwrite.names import PRISM_RESERVED, identifier, printable, uniquify
from symavail.readwrite.numbered import NumberedChain
from symavail.readwrite.text import read_text, stated_time_unit
from symavail.statespace.states import check_size
from symavail.statespace.valuations import Valuation, valuation_type

_SECTIONS = [
    "type",
    "value_type",
    "parameters",
    "placeholders",
    "reward_models",
    "nr_states",
    "nr_choices",
]
_REWARDS = r"(?:\s+\[([^\]]*)\])?"
_STATE = re.compile(rf"state\s+([^\s!\[]+)(?:\s+!(\S+))?{_REWARDS}(\s.*)?")
_ACTION = re.compile(rf"action\s+[^\s\[]+{_REWARDS}")
_LABEL = re.compile(r'"([^"]+)"|([^\s"]+)')
_ASSIGNMENT = re.compile(r"(?:(!?)([^\W\d]\w*)(?:=(-?[0-9]{1,18}))?)?")
# Storm prints doubles to 6 digits or more.
_FEWEST_DIGITS, _MOST_DIGITS = 6, 14

_Header = dict[str, list[Line]]  # For each section, the line of its name and those of its content.


def read_drn(path: Path) -> ListedChain:
    """Read a DRN file."""
    text = read_text(path)
    lines = lines_of(text)
    reader = _Reader(_read_header(lines))
    for line in lines:
        reader.read(line)
    listing = reader.finish()
    listing.time_unit = stated_time_unit(text)
    return listing.chain()


def _read_header(lines: Iterator[Line]) -> _Header:
    header: _Header = {}
    content: list[Line] | None = None
    for line in lines:
        text = line.text.strip()
        name = text[1:].partition(":")[0].strip().lower()
        if text.startswith("//"):
            continue
        if text.lower() == "@model":
            return header
        if text.startswith("@") and name in _SECTIONS and name not in header:
            content = header[name] = [line]
        elif text.startswith("@") or content is None:
            raise line.expected("a section such as @type, @nr_states or @model, each once")
        else:
            content.append(line)
    raise InputError("the file ends before @model; it is truncated")


def _words(header: _Header, name: str) -> list[str]:
    if name not in header:
        return []
    first, *rest = header[name]
    return " ".join([first.text.partition(":")[2], *(line.text for line in rest)]).split()


def _count(header: _Header, name: str) -> int:
    if name not in header:
        raise InputError(f"the header has no @{name}")
    return header[name][-1].whole_number(" ".join(_words(header, name)), "a count")


def _reward_names(header: _Header) -> list[str]:
    """Each name is followed by a space, so a structure without a name leaves a gap."""
    lines = header.get("reward_models", [])[1:]
    names = [x for line in lines for x in re.split(r"[ \t]", line.text)]
    names = [name or str(number) for number, name in enumerate(names, 1)]
    if len(set(names)) < len(names):
        raise lines[0].error("a reward model is listed twice")
    return names


class _Reader:
    def __init__(self, header: _Header) -> None:
        self._header = header
        self._check_types()
        self._size = _count(header, "nr_states")
        check_size(self._size, 0, limits.MAX_STATES)
        symbols = [sympy.Symbol(name, positive=True) for name in _words(header, "parameters")]
        self._amounts = ValueParser(Namespace(symbols).find)
        for line in header.get("placeholders", [])[1:]:
            name, colon, value = (part.strip() for part in line.text.partition(":"))
            if not (name.startswith("$") and colon) or name in self._amounts.known:
                raise line.expected("a new placeholder, as in '$0 : 2*p'")
            self._amounts.known[name] = self._amounts.read(line, value)
        self._listing = Listing(list(range(self._size)), is_discrete=self._is_discrete)
        self._rewards = _reward_names(header)
        for name in self._rewards:
            self._listing.add_reward(name)
        self._valuations: dict[int, list[tuple[str, int]]] = {}
        self._state = -1
        self._exit: tuple[Line, str] | None = None
        self._rates: list[sympy.Expr] = []
        self._per_jump: dict[str, sympy.Expr] | None = None

    def read(self, line: Line) -> None:
        """Read one line below @model."""
        text = line.text.strip()
        if text.startswith("//"):
            self._read_valuation(text[2:].strip())
        elif text.startswith("state"):
            self._read_state(line, text)
        elif self._exit is None:
            raise line.expected("'state 0'")
        elif text.startswith("action"):
            if self._per_jump is not None:
                raise line.error("a second action makes this an MDP, and only chains are read")
            if (match := _ACTION.fullmatch(text)) is None:
                raise line.expected("'action NAME [rewards]'")
            self._per_jump = self._read_rewards(line, match[1])
        else:
            self._read_transition(line, text)

    def finish(self) -> Listing:
        """Check that nothing is missing, and return what was read."""
        check_count(self._header["nr_states"][-1], self._size, self._state + 1, "states")
        if "nr_choices" in self._header:
            stated = _count(self._header, "nr_choices")
            check_count(self._header["nr_choices"][-1], stated, self._size, "choices")
        self._check_exit_rate()
        if "init" not in self._listing.labels:
            raise InputError('no state is labelled "init"')
        self._listing.states = self._named_states() or self._listing.states
        return self._listing

    def _named_states(self) -> list[Valuation]:
        """Make states of the comments, if all have the same variables and no two are alike."""
        rows = [self._valuations.get(state, []) for state in range(self._size)]
        if len(set(map(len, rows))) > 1:
            return []
        columns: dict[str, list[int]] = {}
        for column in zip(*rows, strict=True):
            # A Boolean that is true in every state is never named, and tells no state apart.
            names = {name for name, _ in column} - {""}
            if len(names) > 1 or names & columns.keys():
                return []
            columns |= {name: [value for _, value in column] for name in names}
        states = list(map(valuation_type(tuple(columns)), zip(*columns.values(), strict=True)))
        return states if len(set(states)) == self._size else []

    def _check_types(self) -> None:
        kind = " ".join(_words(self._header, "type")).upper()
        if not kind:
            raise InputError("the header has no @type")
        self._is_discrete = kind == "DTMC"
        if kind not in ("CTMC", "DTMC"):
            line = self._header["type"][0]
            raise line.error(
                f"the model's type is {shorten(kind)}, and only CTMCs and DTMCs are read"
            )
        self._numbers = " ".join(_words(self._header, "value_type")).lower() or "double"
        if self._numbers not in ("double", "rational", "parametric"):
            raise self._header["value_type"][0].expected("double, rational or parametric values")

    def _read_state(self, line: Line, text: str) -> None:
        self._check_exit_rate()
        match, rate = _STATE.fullmatch(text), "" if self._is_discrete else " !RATE"
        if not match or bool(match[2]) != bool(rate) or (match[4] or "").lstrip()[:1] in ("[", "!"):
            raise line.expected(f"'state NUMBER{rate} [rewards] labels' (is the file truncated?)")
        self._state += 1
        if line.state(match[1], self._size) != self._state:
            raise line.expected(f"state {self._state}", match[1])
        self._exit, self._rates, self._per_jump = (line, match[2] or "1"), [], None
        for name, amount in self._read_rewards(line, match[3]).items():
            self._listing.state_rewards[name][self._state] = amount
        for label in dict.fromkeys(map("".join, _LABEL.findall(match[4] or ""))):
            self._listing.labels.setdefault(label, []).append(self._state)

    def _read_rewards(self, line: Line, text: str | None) -> dict[str, sympy.Expr]:
        if not (text or "").strip():
            return {}
        words = [word.strip() for word in (text or "").split(",")]
        # Structures without names leave no trace at the end of the header's list.
        while self._state == 0 and len(self._rewards) < len(words):
            self._rewards.append(str(len(self._rewards) + 1))
            self._listing.add_reward(self._rewards[-1])
        if len(words) != len(self._rewards):
            raise line.error(f"there are {len(words)} rewards for {len(self._rewards)} models")
        amounts = (self._amounts.read(line, word) for word in words)
        return {name: x for name, x in zip(self._rewards, amounts, strict=True) if x != 0}

    def _read_transition(self, line: Line, text: str) -> None:
        word, colon, rate = (part.strip() for part in text.partition(":"))
        if not (colon and rate):
            raise line.expected("'TARGET : RATE' (is the file truncated?)")
        target = line.state(word, self._size)
        self._rates.append(self._amounts.rate(line, rate))
        self._listing.transitions.append((self._state, target, self._rates[-1]))
        check_size(0, len(self._listing.transitions), limits.MAX_STATES)
        # An action's reward is the mean over all jumps from the state, so each may earn it.
        for name, amount in (self._per_jump or {}).items():
            self._listing.transition_rewards[name][self._state, target] = amount

    def _read_valuation(self, comment: str) -> None:
        """Storm may name each state in a comment such as ``[x=2 & !busy]``; true may be blank."""
        if comment.startswith("[") and comment.endswith("]"):
            matches = [_ASSIGNMENT.fullmatch(part.strip()) for part in comment[1:-1].split("&")]
            if all(matches):
                values = [(x[2] or "", int(x[3]) if x[3] else not x[1]) for x in matches if x]
                self._valuations[self._state] = values

    def _check_exit_rate(self) -> None:
        """Use the exit rate, which may be rounded, only to show that no transition is lost."""
        if self._exit is None:
            return
        line, word = self._exit
        if self._is_discrete:
            if not (sum_to_one(self._rates) or is_rounded_one(sympy.Add(*self._rates))):
                what = f"the probabilities from state {self._state}"
                hint = "; the file is truncated, or one of them is wrong"
                raise line.error(str(not_one(what, sympy.Add(*self._rates), hint)))
            return
        stated, rounding = self._amounts.read(line, word), 0.0
        if self._numbers == "double" and re.fullmatch(DECIMAL, word):
            digits = len(Decimal(word).as_tuple().digits)
            rounding = 10.0 ** (1 - min(max(digits, _FEWEST_DIGITS), _MOST_DIGITS))
        if not sums_to_zero([*self._rates, -stated], rounding):
            found = shorten(expression_text(sympy.Add(*self._rates)))
            raise line.error(
                f"state {self._state} has the exit rate {shorten(word)}, but its transitions "
                f"sum to {found}; the file is truncated, or a rate is wrong"
            )


def write_drn(chain: ListedChain, values: Numbers) -> str:
    """Return the text of the file. DRN has no defaults, so the values replace their parameters."""
    model = NumberedChain(chain, values)
    names = model.parameter_names(identifier, PRISM_RESERVED)
    free = [name for symbol, name in names.items() if symbol not in values]
    body = _Body(model, values, DrnNotation(names))
    lines = [
        *([f"// time unit: {chain.time_unit}"] if chain.time_unit else []),
        f"@type: {'DTMC' if model.is_discrete else 'CTMC'}",
        f"@value_type: {'parametric' if free else 'rational'}",
        *("@parameters", " ".join(free)),
        *("@reward_models", " ".join(uniquify(model.rewards, identifier))),
        *("@nr_states", str(len(model.states))),
        *("@nr_choices", str(len(model.states))),
        "@model",
        *(line for state in range(len(model.states)) for line in body.state(state)),
    ]
    return "\n".join(lines) + "\n"


class _Body:
    def __init__(self, model: NumberedChain, values: Numbers, notation: DrnNotation) -> None:
        self._model, self._notation = model, notation
        self._filled = cache(lambda value: growth.fill(value, values))
        self._variables = uniquify(model.variables(), identifier)
        self._rows: dict[int, dict[int, sympy.Expr]] = defaultdict(dict)
        for i, j, rate in model.transitions:
            if (value := self._filled(rate)) != 0:
                self._rows[i][j] = self._rows[i].get(j, 0) + value
        self._labels = defaultdict(list, {i: ["init"] for i in model.starts(DrnNotation.language)})
        for name, states in model.exported_labels(lambda x: printable(x).replace('"', "'")).items():
            for state in states:
                self._labels[state].append(name if name.isidentifier() else f'"{name}"')

    def state(self, state: int) -> list[str]:
        """Write a state and its transitions."""
        model, row = self._model, self._rows[state]
        labels = self._labels[state] + ([] if row else ["deadlock"])
        exit_rate = sympy.Add(*row.values()) if row and not model.is_discrete else sympy.S.One
        stated = "" if model.is_discrete else f" !{self._text(exit_rate)}"
        earned = [self._filled(table.get(state, sympy.S.Zero)) for table in model.state_rewards]
        # DRN has one reward for all the jumps from a state: their mean.
        per_jump = [
            sympy.Add(
                *(x * self._filled(table.get((state, j), sympy.S.Zero)) for j, x in row.items())
            )
            / exit_rate
            for table in model.transition_rewards
        ]
        # Storm needs a way out of every state, so a deadlock gets a loop.
        targets = sorted(row.items()) or [(state, exit_rate)]
        return [
            " ".join([f"state {state}{stated}{self._list(earned)}", *labels]),
            *self._name(state),
            f"\taction 0{self._list(per_jump)}",
            *(f"\t\t{target} : {self._text(rate)}" for target, rate in targets),
        ]

    def _name(self, state: int) -> list[str]:
        name = self._model.states[state]
        if not self._variables:
            return [] if name == state else [f"// state {state} is {printable(str(name))}"]
        pairs = zip(self._variables, name, strict=True)
        parts = ("!" * (not v) + x if type(v) is bool else f"{x}={v}" for x, v in pairs)
        return [f"//[{' & '.join(parts)}]"]

    def _text(self, value: sympy.Expr) -> str:
        check_real(value)
        return self._notation(value).replace(" ", "")

    def _list(self, amounts: list[sympy.Expr]) -> str:
        return f" [{','.join(map(self._text, amounts))}]" if amounts else ""
