"""What an evaluation or an expansion needs, by which the solvers under it choose a method."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal

Need = Literal["few digits", "many if cheap", "many digits"]


@dataclass
class Demand:
    """A `need` for digits. A solver sets `is_rough` if it could have given more, at a cost."""

    need: Need = "many if cheap"
    is_rough: bool = False
    # The work of rough methods so far, by the exact solution that would have served instead.
    spent: dict[Hashable, float] = field(default_factory=dict)
    digits: int = 30  # that are asked for; an iteration stops when it has them


_CURRENT: ContextVar[Demand | None] = ContextVar("demand", default=None)
_OPERATIONS: ContextVar[float] = ContextVar("operations", default=float("inf"))


def current_demand() -> Demand:
    """Return the demand of the evaluation that is under way in this thread."""
    return _CURRENT.get() or Demand()


@contextmanager
def demanding(need: Need, digits: int = Demand.digits) -> Iterator[Demand]:
    """State a need for the evaluations inside."""
    token = _CURRENT.set(demand := Demand(need, digits=digits))
    try:
        yield demand
    finally:
        _CURRENT.reset(token)


def operations_wanted() -> float:
    """Return the most operations that the elimination of a chain's states may record."""
    return _OPERATIONS.get()


@contextmanager
def eliminating_within(operations: float) -> Iterator[None]:
    """Leave any longer elimination to a solver's call, or refuse it if it is asked for by name."""
    token = _OPERATIONS.set(operations)
    try:
        yield
    finally:
        _OPERATIONS.reset(token)
