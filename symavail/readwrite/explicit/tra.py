"""PRISM's explicit model files: a .tra with its companions, or all of them in one .pexp.

The PRISM manual describes them in its appendix "Explicit Model Files".
"""

from __future__ import annotations

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import sympy

from symavail import limits
from symavail.errors import InputError, located
from symavail.markov.state_model import ListedChain
from symavail.markov.stochastic import seems_discrete
from symavail.readwrite.explicit.companions import companions_of
from symavail.readwrite.explicit.lines import Line, ValueParser, check_count, lines_of
from symavail.readwrite.explicit.listing import Listing
from symavail.readwrite.text import read_text
from symavail.statespace.states import check_size
from symavail.statespace.valuations import valuation_type

_KINDS = {
    ".tra": "transitions",
    ".sta": "states",
    ".lab": "labels",
    **dict.fromkeys((".srew", ".rews"), "state rewards"),
    **dict.fromkeys((".trew", ".rewt"), "transition rewards"),
}
_HEADING = re.compile(rf"#\s*({'|'.join(_KINDS.values())})\s*(?:\(\s*(\w+)\s*\))?", re.IGNORECASE)
_REWARD_NAME = re.compile(r'#\s*reward structure:?\s*(?:"(.*)")?', re.IGNORECASE)
_LABEL = re.compile(r'\s*([0-9]{1,9})\s*=\s*"([^"]*)"')
_TRUTH = {"true": True, "false": False}


@dataclass
class _Part:
    """One file, or one section of a .pexp. `name` is a model type, or a reward's name."""

    kind: str
    name: str | None = None
    lines: list[Line] = field(default_factory=list)


def read_tra(path: Path) -> ListedChain:
    """Read a .tra file, and the .sta, .lab, .srew and .trew files beside it."""
    parts = _parts(read_text(path), "", "transitions")
    for companion, number in companions_of(path):
        with located(companion.name):
            text = read_text(companion)
            found = _parts(text, f"{companion.name}: ", _KINDS[companion.suffix.lower()])
        for part in found:
            part.name = part.name or number
        parts += found
    return _chain(parts)


def read_pexp(path: Path) -> ListedChain:
    """Read a file that holds all the parts, each under its heading."""
    return _chain(_parts(read_text(path), "", "transitions"))


def _parts(text: str, origin: str, kind: str) -> list[_Part]:
    parts = [_Part(kind)]
    name = None
    for line in lines_of(text, origin):
        stripped = line.text.strip()
        if not stripped.startswith("#"):
            parts[-1].lines.append(line)
        elif named := _REWARD_NAME.fullmatch(stripped):
            name = named[1]
            if not parts[-1].lines:
                parts[-1].name = name
        elif heading := _HEADING.fullmatch(stripped):
            parts.append(_Part(heading[1].lower(), heading[2] or name))
            name = None
    parts = parts if parts[0].lines or len(parts) == 1 else parts[1:]
    for part in parts:
        if not part.lines:
            raise InputError(f"the {part.kind} are missing; the file is truncated")
    return parts


def _chain(parts: list[_Part]) -> ListedChain:
    first, *others = parts
    if first.kind != "transitions":
        raise InputError(f"expected the transitions first, found the {first.kind}")
    amounts = ValueParser(_no_names)
    listing = _read_transitions(first, amounts)
    seen = {(first.kind, "")}
    for part in others:
        name = _reward_name(part, listing) if part.kind.endswith("rewards") else ""
        if (part.kind, name) in seen:
            raise part.lines[0].error(f"the {part.kind} {name and repr(name) + ' '}are given twice")
        seen.add((part.kind, name))
        if part.kind == "states":
            _read_states(part, listing)
        elif part.kind == "labels":
            _read_labels(part, listing)
        else:
            _read_rewards(part, name, listing, amounts)
    return listing.chain()


def _no_names(name: str) -> sympy.Expr:
    raise InputError("expected a number or a fraction")


def _reward_name(part: _Part, listing: Listing) -> str:
    """Name a structure. One without a name goes by its number, and has both kinds of reward."""
    count = len(listing.state_rewards)
    continues = part.kind == "transition rewards" and str(count) in listing.state_rewards
    return part.name or str(count if continues else count + 1)


def _counts(header: Line) -> tuple[int, int]:
    words = header.text.split()
    if words[0].lower() in ("ctmc", "dtmc", "mdp", "ma"):
        raise header.error("this is Storm's explicit format, not PRISM's; export it as .drn")
    if len(words) in (3, 4) and all(word.isdigit() for word in words):
        raise header.error(
            f"{len(words)} counts mean an MDP, and only chains are read; "
            "those start with the number of states and the number of entries"
        )
    if len(words) != 2:
        raise header.expected("the number of states and the number of entries")
    size, count = (header.whole_number(word, "a count") for word in words)
    with located(header.place()):
        check_size(size, count, limits.MAX_STATES)
    return size, count


def _entries(line: Line, size: int) -> Iterator[tuple[int, int, str]]:
    """Read ``i j x``, perhaps with an action, or the row form ``i x:j x:j``, or ``i`` if empty."""
    first, *rest = line.text.split()
    source = line.state(first, size)
    if not rest or ":" in rest[0]:
        for word in rest:
            amount, colon, target = word.partition(":")
            if not colon:
                raise line.expected("rate:target", word)
            yield source, line.state(target.partition(":")[0], size), amount
    elif len(rest) < 2:
        raise line.expected("a source, a target and a value (is the file truncated?)", "")
    elif len(rest) > 3 or (len(rest) == 3 and not re.match(r"[^\W\d]|\[", rest[2])):
        raise line.expected("an action or the end of the line", rest[-1])
    else:
        yield source, line.state(rest[0], size), rest[1]


def _read_transitions(part: _Part, amounts: ValueParser) -> Listing:
    header, *lines = part.lines
    if part.name is not None and part.name.upper() not in ("CTMC", "DTMC"):
        raise InputError(
            f"the model's type is {part.name.upper()}, and only CTMCs and DTMCs are read"
        )
    size, count = _counts(header)
    transitions = [
        (i, j, amounts.rate(line, word)) for line in lines for i, j, word in _entries(line, size)
    ]
    check_count(header, count, len(transitions), "transitions")
    is_discrete = (part.name or "").upper() == "DTMC"
    if part.name is None and seems_discrete(transitions):
        # PRISM gives every state of a DTMC a row, so a file without one may well be either.
        is_discrete = len({i for i, _, _ in transitions}) == size
        warnings.warn(
            f"every row sums to 1, and the file states no type; it is read as a "
            f"{'DTMC' if is_discrete else 'CTMC, since some states have no row'}. Put the line "
            "'# Transitions (DTMC)' or '# Transitions (CTMC)' first",
            stacklevel=2,
        )
    return Listing(list(range(size)), transitions, is_discrete=is_discrete)


def _parse_tuple(line: Line, text: str, wanted: str) -> list[str]:
    text = text.strip()
    if not (text.startswith("(") and text.endswith(")")):
        raise line.expected(wanted, text)
    return [word.strip() for word in text[1:-1].split(",")]


def _read_states(part: _Part, listing: Listing) -> None:
    header, *lines = part.lines
    names = _parse_tuple(header, header.text, "the variables, as in (x,y)")
    if len(set(names)) < len(names):
        raise header.error("a variable is listed twice")
    valuation, size = valuation_type(tuple(names)), len(listing.states)
    found = {}
    for line in lines:
        word, _, rest = line.text.partition(":")
        index = line.state(word.strip(), size)
        words = _parse_tuple(line, rest, "the values, as in (0,true)")
        if len(words) != len(names):
            raise line.error(f"there are {len(words)} values for {len(names)} variables")
        if index in found:
            raise line.error(f"state {index} is listed twice")
        found[index] = valuation(_value(line, word) for word in words)
    if len(found) < size:
        raise header.error(f"only {len(found):,} of {size:,} states follow; the file is truncated")
    listing.states = [found[index] for index in range(size)]


def _value(line: Line, word: str) -> int:
    if word.lower() in _TRUTH:
        return _TRUTH[word.lower()]
    size = line.whole_number(word.removeprefix("-"), "a whole number, true or false")
    return -size if word.startswith("-") else size


def _read_labels(part: _Part, listing: Listing) -> None:
    header, *lines = part.lines
    if rest := _LABEL.sub("", header.text).strip():
        raise header.expected('labels, as in 0="init" 1="deadlock"', rest.split()[0])
    declared = _LABEL.findall(header.text)
    names = {int(number): name for number, name in declared}
    if len(set(names.values())) < len(declared):
        raise header.error("a label or its number is declared twice")
    members: dict[str, dict[int, None]] = {name: {} for name in names.values()}
    for line in lines:
        word, colon, rest = line.text.partition(":")
        if not colon or not rest.strip():
            raise line.expected("a state, ':' and its labels (is the file truncated?)", "")
        state = line.state(word.strip(), len(listing.states))
        for word in rest.split():
            if (number := line.whole_number(word, "the number of a label")) not in names:
                raise line.error(f"no label has the number {number}", word)
            members[names[number]][state] = None
    listing.labels = {name: list(states) for name, states in members.items()}


def _read_rewards(part: _Part, name: str, listing: Listing, amounts: ValueParser) -> None:
    header, *lines = part.lines
    size, count = _counts(header)
    if size != len(listing.states):
        raise header.error(
            f"this is for {size:,} states, but the chain has {len(listing.states):,}"
        )
    listing.add_reward(name)
    if part.kind == "state rewards":
        found = _state_rewards(lines, size, amounts)
        listing.state_rewards[name], entries = found, len(found)
    else:
        impulses = _transition_rewards(lines, listing, amounts)
        listing.transition_rewards[name] = impulses
        entries = sum(1 for line in lines for _ in _entries(line, size))
    check_count(header, count, entries, "rewards")


def _state_rewards(lines: list[Line], size: int, amounts: ValueParser) -> dict[int, sympy.Expr]:
    rewards = {}
    for line in lines:
        if len(words := line.text.split()) != 2:
            raise line.expected("a state and its reward")
        if (state := line.state(words[0], size)) in rewards:
            raise line.error(f"state {state} is listed twice")
        rewards[state] = amounts.read(line, words[1])
    return rewards


def _transition_rewards(
    lines: list[Line], listing: Listing, amounts: ValueParser
) -> dict[tuple[int, int], sympy.Expr]:
    """Read what each pair of states earns. Parallel transitions must all earn the same."""
    parallel = Counter((i, j) for i, j, _ in listing.transitions)
    earned = defaultdict(list)
    for line in lines:
        for i, j, word in _entries(line, len(listing.states)):
            if (i, j) not in parallel:
                raise line.error(f"there is no transition from {i} to {j}")
            earned[i, j].append((line, amounts.read(line, word)))
    for (i, j), given in earned.items():
        if len(given) != parallel[i, j] or len({amount for _, amount in given}) > 1:
            raise given[-1][0].error(
                f"{parallel[i, j]} transitions lead from {i} to {j}, with {len(given)} rewards, "
                "and it is not clear which earns what; export the model without actions"
            )
    return {pair: given[0][1] for pair, given in earned.items()}
