"""The commands ``solve``, ``rank`` and ``models``."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click
from tabulate import tabulate

from symavail import __version__, library
from symavail.algebra.numbers import printed
from symavail.analysis import ranking
from symavail.cli.arguments import MEASURE_NAMES, find_measure, open_model, read_settings
from symavail.cli.summary import SUMMARY_MEASURES, summary
from symavail.errors import ExpansionError, MissingValueError, UndefinedError
from symavail.formula.formula import Formula
from symavail.formula.values import Values
from symavail.markov.occupancy import METHODS, Method

_MEASURES_HELP = f"Measures: {', '.join(MEASURE_NAMES)}."

_model = click.argument("model")
_settings = click.option(
    "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Give a parameter a value."
)
_method = click.option(
    "--method", type=click.Choice(METHODS), default="auto", help="How to solve the model."
)
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def _digits(default: int) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option("--digits", default=default, show_default=True, help="Digits to prove.")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def symavail() -> None:
    """Turn an availability model into a formula, and a formula into proven digits."""


@symavail.command(epilog=_MEASURES_HELP)
@_model
@click.option("--measure", "measures", multiple=True, metavar="NAME", help="May be repeated.")
@_settings
@_digits(20)
@click.option("--exact", is_flag=True, help="Add the exact value.")
@click.option("--formula", "with_formula", is_flag=True, help="Add the formula.")
@_method
@_json
def solve(
    model: str,
    measures: Sequence[str],
    settings: Sequence[str],
    digits: int,
    exact: bool,
    with_formula: bool,
    method: Method,
    as_json: bool,
) -> None:
    """Solve MODEL, a file or a library model. With no measure, print a summary."""
    chain = open_model(model)
    values = read_settings(settings, chain)
    if not (measures or as_json or exact or with_formula):
        click.echo(summary(model, chain, values, digits, method))
        return
    every = not (measures or exact or with_formula)
    results = []
    for name in measures or (SUMMARY_MEASURES if every else ["availability"]):
        formula = find_measure(chain, name, "auto" if every and name == "mttf" else method)
        try:
            result = _result(
                formula, values if formula.parameters else {}, digits, exact, with_formula
            )
        except UndefinedError:
            if not every:
                raise
            result = {"value": None}
        results.append({"measure": name} | result)
    if as_json:
        click.echo(json.dumps(results[0] if len(results) == 1 else results, indent=2))
    else:
        click.echo("\n".join(map(_as_text, results)))


@symavail.command(epilog=_MEASURES_HELP)
@_model
@click.option("--measure", default="availability", show_default=True, metavar="NAME")
@_settings
@_digits(15)
@_method
@_json
def rank(
    model: str, measure: str, settings: Sequence[str], digits: int, method: Method, as_json: bool
) -> None:
    """Rank the parameters of MODEL by their scaled sensitivity."""
    chain = open_model(model)
    table = ranking.rank(
        find_measure(chain, measure, method), read_settings(settings, chain), digits
    )
    if as_json:
        rows = [{key: str(cell) for key, cell in row._asdict().items()} for row in table]
        click.echo(json.dumps({"measure": measure, "ranking": rows}, indent=2))
    else:
        click.echo(str(table))


@symavail.command()
@_json
def models(as_json: bool) -> None:
    """List the library's models."""
    known = library.models()
    click.echo(
        json.dumps(known, indent=2) if as_json else tabulate(known.items(), tablefmt="plain")
    )


def _result(
    formula: Formula, values: Values, digits: int, exact: bool, with_formula: bool
) -> dict[str, Any]:
    result: dict[str, Any] = {"value": None}
    try:
        result["value"] = str(formula.evaluate(values, digits))
        if not formula.parameters and formula.exact().is_Integer:  # A count is not rounded.
            result["value"] = printed(formula.exact())
    except MissingValueError:
        if exact or not with_formula:
            raise
    if exact:
        result["exact"] = (
            printed(number) if (number := formula.exact(values)).is_finite else result["value"]
        )
    if with_formula:
        try:
            result["formula"] = printed(formula.expr)
        except ExpansionError:
            *steps, (_, last) = formula.subexpressions()
            result["formula"] = printed(last)
            result["where"] = {symbol.name: printed(step) for symbol, step in steps}
    return result


def _as_text(result: Mapping[str, Any]) -> str:
    forms = [result[key] for key in ("formula", "exact", "value") if result.get(key) is not None]
    lines = [f"{name} = {step}" for name, step in result.get("where", {}).items()]
    return "\n".join(lines + [f"{result['measure']} = {form}" for form in forms])
