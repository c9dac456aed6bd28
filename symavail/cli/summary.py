"""What ``solve`` prints when no measure is named: a summary for a person."""

import textwrap

from tabulate import tabulate

from symavail.algebra.numbers import printed
from symavail.analysis.ranking import rank
from symavail.cli.arguments import find_measure
from symavail.errors import ExpansionError, UndefinedError
from symavail.formula.formula import Formula
from symavail.formula.values import Values
from symavail.markov.chain import MarkovChain
from symavail.markov.occupancy import Method

SUMMARY_MEASURES = {
    "availability": "Availability",
    "unavailability": "Unavailability",
    "nines": "Nines",
    "downtime_per_year": "Downtime, minutes a year",
    "mttf": "MTTF",
    "failure_frequency": "Failure frequency",
    "mean_up_time": "Mean up time",
    "mean_down_time": "Mean down time",
}

_WIDTH = 100
_LINES_OF_FORMULA = 24
_SHORT_TERMS = 40
_STATES_WITH_A_SHORT_FORMULA = 128
_RANKING_DIGITS = 9


def summary(name: str, model: MarkovChain, values: Values, digits: int, method: Method) -> str:
    """Describe the model, and give its formula, its digits and its ranking."""
    availability = model.availability(method=method)
    rows = []
    for measure, title in SUMMARY_MEASURES.items():
        formula = find_measure(model, measure, "auto" if measure == "mttf" else method)
        try:
            rows.append((title, str(formula.evaluate(values, digits))))
        except UndefinedError:
            rows.append((title, "undefined"))
    try:
        ranking = str(rank(availability, values, min(digits, _RANKING_DIGITS)))
    except UndefinedError as error:
        ranking = f"None: {error}."
    sections = [
        f"{name}: {len(model.states):,} states ({len(model.up or ()):,} up), "
        f"{len(model.transitions):,} transitions; method: {availability.method}",
        _formula(availability, len(model.states)),
        tabulate(rows, tablefmt="plain", disable_numparse=True),
    ]
    if model.parameters:
        sections.append(f"Sensitivity of the availability\n{ranking}")
    return "\n\n".join(sections)


def _formula(availability: Formula, states: int) -> str:
    """Write the closed form if it is short, or else named steps if those are."""
    lines = []
    if states <= _STATES_WITH_A_SHORT_FORMULA:
        try:
            lines = [f"A = {printed(availability.closed_form(seconds=1, terms=_SHORT_TERMS))}"]
        except ExpansionError:
            *steps, (_, last) = availability.subexpressions()
            lines = [f"{x} = {printed(step)}" for x, step in [*steps, ("A", last)]]
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="    ", break_long_words=False)
    lines = [piece for line in lines for piece in wrapper.wrap(line)]
    if not 0 < len(lines) <= _LINES_OF_FORMULA:
        return "The formula is left out for its length; --formula prints it."
    return "\n".join(lines)
