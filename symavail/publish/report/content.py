"""The content of a report. A part that cannot be made is replaced by the reason."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from inspect import signature
from typing import Any

import mpmath
import sympy

from symavail.analysis.ranking import Ranking, rank
from symavail.analysis.table import Table, grid_of
from symavail.caching import cached_property
from symavail.drawing.graphs import GraphvizMissingError
from symavail.drawing.picture import kind_of
from symavail.errors import LimitError, SymavailError
from symavail.formula.digits import AtMost
from symavail.formula.enclosure import Estimated
from symavail.formula.formula import Formula
from symavail.formula.simplify.choice import choose_form, harmful_parameters
from symavail.formula.simplify.measures import Subject
from symavail.formula.values import Numbers
from symavail.model.abilities import Drawable
from symavail.model.base import Model, count_of
from symavail.model.summary import SummaryRequest
from symavail.publish.equations import error_sentence
from symavail.publish.numbers import macros
from symavail.publish.report import figures
from symavail.publish.report.parts import Drawing, Files, Input, Part, Plots
from symavail.typeset.blocks import Block, Inline, Math, Prose
from symavail.typeset.grid import Grid, number
from symavail.typeset.layout import Layout
from symavail.typeset.names import Names, Notation
from symavail.typeset.widths import COLUMN

_SYMBOLS_OF_A_FORMULA, _SYMBOLS_OF_AN_APPROXIMATION = 500, 200
_PARAMETERS, _RANKED, _RESULTS = 48, 20, 30
_RANKING_DIGITS = AtMost(6)
_WORST_APPROXIMATION = 0.25
_STATES_WORTH_A_FORMULA = 1_000
_KEYS = {
    "state diagram": "Down states are shaded, and the initial state has a heavy outline.",
    "Petri net": "Open bars are timed transitions, and solid bars are immediate.",
}


def _note(*parts: Inline) -> Prose:
    return Prose(*parts, ragged=True)


class Content:
    """The sections of one model's report."""

    def __init__(
        self, model: Model, point: Numbers, t: Any, digits: int, names: Names | None
    ) -> None:
        self._model, self._point, self._t, self._names = model, point, t, names
        self._notation = Notation(model.parameters, names)
        when = "" if t is None else str(Formula(t).evaluate(digits=15))
        self._results = model._summary(SummaryRequest(point, digits, t=t, when=when))
        self._has_availability = "unavailability" in self._results
        self._is_large = count_of(model, "states") > _STATES_WORTH_A_FORMULA

    def introduction(self) -> str:
        """Say what the model is, and how it was solved."""
        sentences = [f"The model has {self._model.describe()}."]
        if self._has_availability:
            sentences.append(f"Method: {self._measure('availability').method}.")
        if unit := self._model.time_unit:
            sentences.append(f"The unit of time is {unit}.")
        if any(isinstance(x.value, Estimated) for x in self._results.values()):
            return " ".join([*sentences, "The results are estimates: their digits are not proven."])
        return " ".join([*sentences, "Every digit shown is proven."])

    def sections(self) -> dict[str, list[Part]]:
        """Make the sections that this model has, by their headings."""
        makers: dict[str, Callable[[], Iterator[Part]]] = {"Results": self._table_of_results}
        makers |= {"Model": self._picture, "Parameters": self._parameters}
        if self._has_availability:
            makers |= {"Formula": self._formula, "Sensitivity": self._sensitivity}
        sections: dict[str, list[Part]] = {}
        for heading, make in makers.items():
            sections[heading] = []
            try:
                sections[heading].extend(make())
            except SymavailError as error:
                sections[heading].append(_note(f"Left out: {str(error).rstrip('.')}."))
        return {heading: parts for heading, parts in sections.items() if parts}

    def files(self) -> Files:
        """Return the numbers as macros, and in full as CSV."""
        named = {x.title().replace("_", ""): found.value for x, found in self._results.items()}
        usable = {
            x: value
            for x, value in named.items()
            if x.isalpha() and x.isascii() and value is not None
        }
        results = Table(list(self._results.values()), ["measure", "value"], "")
        files: Files = {"numbers.tex": macros(usable) + "\n", "results.csv": results.csv()}
        with suppress(SymavailError):
            files |= {"ranking.csv": self._ranking.csv()} if self._has_availability else {}
        return files

    def _measure(self, name: str) -> Formula:
        return self._model.measure(name, self._t)

    @cached_property
    def _ranking(self) -> Ranking:
        return rank(self._measure("availability"), self._point, _RANKING_DIGITS)

    def _table_of_results(self) -> Iterator[Part]:
        found = list(self._results.values())
        rows = [[title, "none" if value is None else number(value)] for title, value in found]
        yield Input("results", [Grid(["measure", "value"], rows[:_RESULTS])], is_table=True)
        yield from _overflow_note(len(rows) - _RESULTS, "results.csv")

    def _picture(self) -> Iterator[Part]:
        if not isinstance(self._model, Drawable):
            return
        shows_rates = "names" in signature(self._model.draw).parameters
        try:
            picture = self._model.draw(**({"names": self._names} if shows_rates else {}))
            picture.svg()
        except GraphvizMissingError:
            yield _note("The picture needs Graphviz. Install it, and write the report again.")
        except LimitError:
            yield _note("The model is too large to draw.")
        else:
            yield Drawing(picture)
            kind = kind_of(picture)
            if kind in _KEYS and (self._has_availability or kind != "state diagram"):
                yield _note(_KEYS[kind])

    def _parameters(self) -> Iterator[Part]:
        symbols = [symbol for symbol in self._model.parameters if symbol in self._point]
        if not symbols:
            return
        cells = [[Math(self._notation[x]), _decimal(self._point[x])] for x in symbols[:_PARAMETERS]]
        half = (len(cells) + 1) // 2 if len(cells) > 6 else len(cells)
        rows = [
            [*cells[k], *(cells[half + k : half + k + 1] or [["", ""]])[0]] for k in range(half)
        ]
        width = 4 if half < len(cells) else 2
        grid = Grid(
            (["parameter", "value"] * 2)[:width], [row[:width] for row in rows], labels=(0, 2)
        )
        yield Input("parameters", [grid], is_table=True)
        yield from _overflow_note(len(symbols) - _PARAMETERS, "ranking.csv")

    def _formula(self) -> Iterator[Part]:
        exact = self._measure("availability")
        layout = Layout(
            Notation([*exact.parameters, *self._time.free_symbols], self._names), COLUMN
        )
        if (blocks := self._equation(layout, exact)) is not None:
            yield Input("equation", blocks)
        else:
            yield _note(
                "The exact formula is too long to print. The numbers here need no expansion."
            )
        if self._is_large:
            return
        with suppress(SymavailError):
            yield from [] if self._t is not None else self._approximation(layout)
        for file, make in self._further_formulas().items():
            with suppress(SymavailError):
                lead, formula = make()
                if (blocks := self._equation(layout, formula)) is not None:
                    yield from (_note(lead), Input(file, blocks))

    def _equation(self, layout: Layout, formula: Formula) -> list[Block] | None:
        with suppress(LimitError):
            return (
                None
                if self._is_large
                else choose_form(formula, most=_SYMBOLS_OF_A_FORMULA).blocks(layout)
            )
        return None

    @cached_property
    def _time(self) -> sympy.Symbol:
        taken = {symbol.name for symbol in self._model.parameters}
        return sympy.Symbol(
            next(x for x in ("t", "tau", "u", "t_m") if x not in taken), positive=True
        )

    def _further_formulas(self) -> dict[str, Callable[[], tuple[str, Formula]]]:
        """List how to make the other formulas that a paper gives, by the names of their files."""

        def named(formula: Formula) -> tuple[str, Formula]:
            return f"The {Subject.of(formula.name).plain_name.replace('mttf', 'MTTF')} is", formula

        def sensitivity() -> tuple[str, Formula]:
            formula = self._measure("availability").sensitivity(
                self._ranking[0].parameter, scaled=True
            )
            return "The largest scaled sensitivity is", formula

        own = self._model._further_formulas()
        makers: dict[str, Callable[[], tuple[str, Formula]]]
        makers = {file: partial(own.__getitem__, file) for file in own}
        makers |= {"sensitivity": sensitivity} if self._model.parameters else {}
        makers["mttf"] = lambda: named(self._model.measure("mttf"))
        makers["reliability"] = lambda: named(self._model.measure("reliability", self._time))
        return makers

    def _approximation(self, layout: Layout) -> list[Part]:
        """Take for small the parameters whose growth harms: failure rates, or repair times."""
        exact = self._measure("unavailability")
        small = harmful_parameters(exact, self._point)
        if not 0 < len(small) <= _SYMBOLS_OF_AN_APPROXIMATION / 4:
            return []
        leading = exact.leading_term(small)
        result = choose_form(leading, most=_SYMBOLS_OF_AN_APPROXIMATION)
        error = (leading / exact - 1).evaluate(self._point, AtMost(2))
        if not 0 < abs(error) <= _WORST_APPROXIMATION:
            return []
        blocks = result.blocks(layout)
        blocks.append(
            error_sentence(layout, result.heading.latex(layout), exact, leading, self._point)
        )
        return [_note("To leading order, the unavailability is"), Input("approximation", blocks)]

    def _sensitivity(self) -> Iterator[Part]:
        if not self._model.parameters:
            return
        ranking = self._ranking
        first = Ranking(ranking[:_RANKED], list(ranking[0]._fields), "availability")
        yield _note(
            "The derivative of the availability by each parameter, and that derivative scaled to ",
            Math(r"(\theta/A)\,\partial A/\partial\theta"),
            ".",
        )
        yield Input("ranking", [grid_of(first, self._names)], is_table=True)
        yield from _overflow_note(len(ranking) - _RANKED, "ranking.csv")
        plots = {"ranking-plot": figures.plot_sensitivities(first)}
        if not self._is_large:
            with suppress(SymavailError):
                plots["sweep-plot"] = figures.plot_parameter_sweep(
                    self._measure("availability"), first[0].parameter, self._point
                )
            with suppress(SymavailError):
                plots |= figures.plot_transient(self._model, self._point, self._t)
        yield Plots(plots)


def _overflow_note(count: int, file: str) -> list[Part]:
    return [_note(f"{count:,} more are in {file}.")] if count > 0 else []


def _decimal(value: sympy.Expr) -> Inline:
    """Write a value in decimals if those end, and else say that they are rounded."""
    digits = Formula(value).evaluate(digits=15)
    if not mpmath.isfinite(digits) or Formula(str(digits)).expr == value:
        return number(digits)
    return Math(r"{\approx}\," + getattr(number(Formula(value).evaluate(digits=9)), "latex", ""))
