"""Targets for measures, and proofs of whether one is met."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import mpmath
import sympy

from symavail.analysis.arguments import finite_number
from symavail.errors import InputError, located
from symavail.formula import units
from symavail.formula.digits import AtMost
from symavail.formula.formula import Formula, scope_of
from symavail.formula.levels import size_of
from symavail.formula.values import Values

_DIGITS_OF_A_MARGIN = AtMost(12)


class Target(NamedTuple):
    """A level that a measure must reach, from below if `sign` is 1 and from above if it is −1."""

    measure: str | None
    sign: int
    level: sympy.Expr
    unit: units.Unit | None = None
    text: str | None = None

    def of(self, formula: Formula) -> Target:
        """Return this target in the unit of a measure."""
        if self.unit is None:
            return self
        with located(f"the target {self.text!r}"):
            size = size_of(self.unit, formula.name, scope_of(formula))
        return self._replace(level=self.level * size, unit=None)

    def margin(self, formula: Formula, values: Values) -> mpmath.mpf:
        """Return by how much the target is met. The sign is proven."""
        return self.sign * (formula - self.of(formula).level).evaluate(values, _DIGITS_OF_A_MARGIN)

    def __str__(self) -> str:
        side = "at least" if self.sign > 0 else "at most"
        return f"{self.measure or ''} {side} {self.text or Formula(self.level).evaluate()}".strip()


def read_targets(at_least: object, at_most: object) -> list[Target]:
    """Read targets that are each a number, or a mapping from the names of measures."""
    targets = []
    for name, sign, given in (("at_least", 1, at_least), ("at_most", -1, at_most)):
        levels = given if isinstance(given, Mapping) else {} if given is None else {None: given}
        for measure, level in levels.items():
            targets.append(read_target(level, name, measure, sign))
    if not targets:
        raise InputError("give a target: at_least or at_most")
    return targets


def read_target(level: object, name: str, measure: str | None = None, sign: int = 1) -> Target:
    """Read one level, which may carry a unit."""
    with located(name):
        parts = units.split(level) if isinstance(level, str) else None
    if parts is None:
        return Target(measure, sign, finite_number(level, name))
    return Target(measure, sign, finite_number(parts[0], name), parts[1], str(level))
