"""Levels of a measure that carry a unit, such as a target of "5 min" for a yearly downtime."""

from __future__ import annotations

import re

import sympy

from symavail.errors import InputError
from symavail.formula import units
from symavail.formula.values import Scope, number_for

# By the names of measures. A plain number has the dimension 0.
_DIMENSIONS = {
    r"mttf|mean (up |down )?time|equivalent mttr|expected downtime|response time|t=": units.TIME,
    r"failure freq|hazard rate|throughput": units.RATE,
    r"(un|interval )?availability|reliability|probability|nines|[sp]\s*=": 0,
}
_YEARLY = re.compile(r"downtime in (\w+) a year")


def dimension_of(measure: str) -> int | None:
    """Return the power of time of a measure, if its name tells it."""
    name = measure.lower()
    found = (power for pattern, power in _DIMENSIONS.items() if re.match(pattern, name))
    return units.TIME if _YEARLY.match(name) else next(found, None)


def size_of(unit: units.Unit, measure: str, scope: Scope) -> sympy.Rational:
    """Return what one of a unit is in the measure's own, which is mostly the model's."""
    if dimension_of(measure) not in (None, unit.dimension):
        kind = "time" if unit.dimension == units.TIME else "rate"
        raise InputError(f"the unit is that of a {kind}, but the {measure} is not one")
    yearly = _YEARLY.match(measure)
    return unit.size(units.time_unit_named(yearly[1]) if yearly else scope.time_unit)


def read_level(level: object, measure: str, scope: Scope) -> object:
    """Convert a level that carries a unit, and return any other as it is."""
    if not isinstance(level, str) or units.divisor_name(level) in {x.name for x in scope.symbols}:
        return level
    if (parts := units.split(level)) is None:
        return level
    return number_for(sympy.Symbol("level"), parts[0]) * size_of(parts[1], measure, scope)
