"""Write api.md from the signatures and docstrings: ``python docs/make_api.py``."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import symavail as sa

PAGE = Path(__file__).with_name("api.md")
OPENING = """# API reference

This is the whole public interface, written by `python docs/make_api.py`. `help()` on any name has
its arguments and an example. A member that a class shares with one above it is listed there."""
TOPICS = {
    "Formulas": ("formula", "expressions", "algebra"),
    "Every model": ("model",),
    "Chains and nets": ("markov", "nets", "timers", "solvers"),
    "Distributions": ("distributions",),
    "Diagrams": ("diagrams",),
    "Queues": ("queues",),
    "Analysis and plots": ("analysis",),
    "Files, checks and the library": ("readwrite", "checking", "library"),
    "Publishing": ("publish", "typeset", "drawing"),
    "Errors": ("errors",),
}


def entry(name: str, item: Any) -> str:
    """Write a name, its arguments without their types, and the first line of its docstring."""
    item = getattr(item, "__func__", item)
    if inspect.isfunction(item) or (inspect.isclass(item) and is_made_by_users(item)):
        given = [
            x for x in inspect.signature(item).parameters.values() if x.name not in ("self", "cls")
        ]
        bare = [x.replace(annotation=x.empty) for x in given]
        name += str(inspect.Signature(bare))
    summary = re.sub("``", "`", (item.__doc__ or "").strip().splitlines()[0])
    return f"| `{name}` | {summary} |"


def is_made_by_users(kind: type) -> bool:
    """Tell a class whose docstring says how to call it."""
    return bool(re.search(rf"sa\.{kind.__name__}\(|\n *Parameters\n", kind.__doc__ or ""))


def members(name: str, kind: type, listed: set[type]) -> Iterator[str]:
    """List what a class has that no earlier class has had."""
    for base in (
        x for x in kind.__mro__ if x.__module__.startswith("symavail") and x not in listed
    ):
        listed.add(base)
        for key, member in vars(base).items():
            if key[0] != "_" and hasattr(member, "__get__") and member.__doc__:
                yield entry(f"{name}.{key}", member)


def page() -> str:
    """Return the text of the page."""
    public = {name: getattr(sa, name) for name in sa.__all__ if name != "library"}
    public |= {f"library.{name}": getattr(sa.library, name) for name in sa.library.__all__}
    sections, listed = [OPENING], set()
    for topic, packages in TOPICS.items():
        prefixes = tuple(f"symavail.{package}" for package in packages)
        names = [name for name, item in public.items() if item.__module__.startswith(prefixes)]
        bases = {name: len(getattr(public[name], "__mro__", range(99))) for name in names}
        rows = [f"## {topic}\n", "| Name | What it is |", "| --- | --- |"]
        for name in sorted(names, key=bases.get):
            item = public.pop(name)
            rows += [
                entry(name, item),
                *(members(name, item, listed) if inspect.isclass(item) else ()),
            ]
        sections.append("\n".join(rows))
    assert not public, f"no topic for {list(public)}"
    return "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
