"""What result tables share: they print, show in a notebook, and convert to pandas."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

import sympy

from symavail.errors import InputError, shorten
from symavail.formula.formula import Formula

if TYPE_CHECKING:
    import pandas

Row = TypeVar("Row", bound=tuple[Any, ...])

_ROWS_SHOWN = 60


def as_formula(formula: object) -> Formula:
    """Accept a formula or a bare expression, and explain what to do with a model."""
    if isinstance(formula, Formula):
        return formula
    if isinstance(formula, sympy.Expr | str):
        return Formula(formula)
    raise InputError(
        f"expected a formula, such as model.availability(), not {shorten(repr(formula))}"
    )


def _label(row: tuple[Any, ...]) -> str:
    return str(getattr(row[0], "name", row[0]))


class Table(Sequence[Row], Generic[Row]):
    """A sequence of named rows, each a parameter or a component followed by numbers.

    Examples
    --------
    >>> import symavail as sa
    >>> table = sa.percentage_difference(sa.Formula("x"), {"x": (1, 4)})
    >>> len(table), table[0].difference
    (1, 0.75)
    """

    def __init__(self, rows: Sequence[Row], columns: Sequence[str], measure: str) -> None:
        self._rows = tuple(rows)
        self._columns = list(columns)
        self._measure = measure

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | Sequence[Row]:
        return self._rows[index]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __str__(self) -> str:
        return self._render("simple", len(self))

    def __repr__(self) -> str:
        return self._render("simple", _ROWS_SHOWN)

    def _repr_html_(self) -> str:
        return self._render("html", _ROWS_SHOWN)

    def to_pandas(self, floats: bool = True) -> pandas.DataFrame:
        """Return the table as a data frame.

        Parameters
        ----------
        floats : bool
            Whether to round the numbers to doubles. Otherwise they keep all their digits.

        Examples
        --------
        >>> import symavail as sa
        >>> sa.rank(sa.Formula("a**2 * b"), {"a": 3, "b": 1}).to_pandas()
          parameter  value  derivative  scaled
        0         a    3.0         6.0     2.0
        1         b    1.0         9.0     1.0
        """
        import pandas

        rows = [[_label(row), *(map(float, row[1:]) if floats else row[1:])] for row in self]
        return pandas.DataFrame(rows, columns=self._columns)

    def _render(self, style: str, most: int) -> str:
        from tabulate import tabulate

        cells = [[_label(row), *map(str, row[1:])] for row in self._rows[:most]]
        if len(self) > most:
            cells.append([f"({len(self) - most:,} more rows)"])
        headers = [self._measure if name == "result" else name for name in self._columns]
        alignment = ["left", *["right"] * (len(headers) - 1)] if cells else None
        # Left to itself, tabulate would read the digits as floats and round them.
        return str(tabulate(cells, headers, style, disable_numparse=True, colalign=alignment))


def first_rows(table: Table[Any], most: int) -> str:
    """Write a table as text, cut short after `most` rows."""
    return table._render("simple", most)
