"""A distribution in a TOML file: its ``family``, and the arguments of that class."""

import inspect
from typing import Any

from symavail.distributions import Distribution
from symavail.distributions.table import FAMILIES
from symavail.errors import InputError, located, unknown
from symavail.formula import units
from symavail.readwrite.toml.file import Parameters, Table, check_keys, expect, require
from symavail.readwrite.toml.output import Output

_DIMENSIONS = {
    **dict.fromkeys(("rate", "rates", "generator"), units.RATE),
    **dict.fromkeys(("mean", "means", "scale", "value", "low", "high"), units.TIME),
}
_DEPTHS = {"probabilities": 1, "rates": 1, "means": 1, "initial": 1, "generator": 2}


def read_distribution(given: object, parameters: Parameters) -> Distribution:
    """Make the distribution that a table describes."""
    table = expect(given, dict, "a distribution")
    name = expect(require(table, "family", 'family = "Weibull"'), str, "family")
    if name not in FAMILIES:
        raise unknown("family", name, FAMILIES)
    family: type[Distribution] = FAMILIES[name]
    keywords = inspect.signature(family).parameters
    check_keys(table, ("family", *keywords))

    def read(value: object, depth: int, dimension: int) -> Any:
        if depth:
            return [read(x, depth - 1, dimension) for x in expect(value, list, "it")]
        parameters.check_units([expression := parameters.read(value, dimension)], dimension)
        return expression

    arguments = {}
    for key, keyword in keywords.items():
        if key in table or keyword.default is keyword.empty:
            value = require(table, key, f"{key} = ...")
            with located(key):
                if key == "transform":
                    arguments[key] = expect(value, str, "it")
                else:
                    arguments[key] = read(value, _DEPTHS.get(key, 0), _DIMENSIONS.get(key, 0))
        elif key == "mean" and isinstance(keyword.default, str):
            arguments[key] = read(keyword.default, 0, units.TIME)
    return family(**arguments)


def write_distribution(distribution: Distribution, output: Output) -> Table:
    """Return the table of a distribution."""
    name = type(distribution).__name__
    if FAMILIES.get(name) is not type(distribution):
        raise InputError(f"TOML has no family of distributions called {name}")
    given = distribution._arguments()
    return {"family": name} | {
        key: output.time
        if key == "time"
        else x
        if key == "transform"
        else output(x, "time" in given)
        for key, x in given.items()
    }
