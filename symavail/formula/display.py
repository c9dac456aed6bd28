"""How formulas show themselves. Showing one is always quick, and never raises."""

import re
from collections.abc import Sequence

import sympy

from symavail.algebra.circuit import Node
from symavail.algebra.numbers import any_integer_length, printed
from symavail.errors import SymavailError, shorten
from symavail.formula.expansion import closed_form

_SHOWN_TERMS = 400
_SHOWN_SECONDS = 0.5
_SAFE_NAME = re.compile(r"\w+")
_ESCAPES = {
    "\\": r"\backslash{}",
    "^": r"\hat{}",
    "~": r"\sim{}",
    " ": r"\ ",
    **{character: "\\" + character for character in "#$%&_{}"},
}


def short_form(root: Node) -> sympy.Expr | None:
    """Return the closed form if it is short enough to read."""
    try:
        return closed_form(root, _SHOWN_SECONDS, _SHOWN_TERMS)
    except SymavailError:
        return None


def as_text(root: Node, name: str, parameters: Sequence[sympy.Symbol]) -> str:
    """Show the closed form, or a summary."""
    expression = short_form(root)
    if expression is not None:
        return printed(expression)
    names = shorten(", ".join(symbol.name for symbol in parameters), 100)
    return f"<{name}({names}): no short closed form; see .expr or .subexpressions()>"


def as_latex(root: Node) -> str | None:
    """Show the closed form in a notebook, which falls back to `as_text` on None."""
    expression = short_form(root)
    return None if expression is None else rf"$\displaystyle {latex(expression)}$"


def latex(expression: sympy.Expr) -> str:
    """Write LaTeX in which the names of parameters cannot act as markup."""
    names = {
        symbol: r"\mathrm{" + "".join(_ESCAPES.get(c, c) for c in symbol.name) + "}"
        for symbol in expression.free_symbols
        if not _SAFE_NAME.fullmatch(symbol.name) and not _is_latex_name(symbol.name)
    }
    with any_integer_length():
        return str(sympy.latex(expression, symbol_names=names))


def _is_latex_name(name: str) -> bool:
    r"""Tell a name that is written in LaTeX on purpose, such as ``\lambda_{R0}``."""
    from sympy.printing.latex import greek_letters_set

    match = re.fullmatch(r"(?:\\([A-Za-z]+)|[^\W_]+)(?:[_^](?:[^\W_]+|\{[^\W_]+\}))*", name)
    return match is not None and (match[1] is None or match[1].lower() in greek_letters_set)
