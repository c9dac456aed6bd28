"""Where a function of one variable changes its sign, with every sign proven in a ball.

A scan goes outward from a start, by growing ratios. A bracket is narrowed by the Illinois form of
regula falsi, with a halving whenever that is slow.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from flint import arb, ctx

from symavail.errors import LimitError, PrecisionError, UndefinedError

Function = Callable[[arb], arb]
"""Encloses a value at a positive number. A ball that is not finite says that there is none."""

# Powers of two: near the start, finely if there may be a second root; then far out for a first.
_NEAR = (*(n / 2 for n in range(1, 17)), *range(9, 17), 18, 20, 22, 24)
_COARSE = (1, 2, 3, 4, 6, 8, 12, 16, 24)
_FAR = (28, 32, 40, 48, 64, 96, 128, 192, 256, 384, 512, 1024, 2048, 4096)
_STEPS_IN_A_DIP = 24


class Crossing(NamedTuple):
    """Two exact points, and the sign at the higher. That at the lower is the opposite."""

    low: arb
    high: arb
    sign: int


def sign_of(ball: arb) -> int:
    """Return the sign of all of a ball, or 0."""
    return int(ball > 0) - int(ball < 0) if ball.is_finite() else 0


class Scan:
    """The values of a function on the positive numbers that have been `seen` so far.

    It `has_doubts` if a ball was too wide to have a sign.
    """

    def __init__(self, function: Function, start: arb) -> None:
        self._function, self._start = function, start
        self.seen: list[tuple[arb, arb]] = []
        self.has_doubts = False

    def run(self, most: int | None = None, is_costly: bool = False) -> None:
        """Look for changes of sign, and stop at as many as there are proven to be at `most`."""
        self._see(self._start)
        directions = [1, -1]
        for power in (*(_COARSE if is_costly or most == 1 else _NEAR), *_FAR):
            found = len(self.found())
            if self.seen and (found == most or (most is None and found and power in _FAR)):
                break
            directions = [x for x in directions if self._see(self._start * arb(2) ** (x * power))]
        for dip in list(self._dips()):
            if len(self.found()) != most:
                self._descend(*dip)

    def _see(self, point: arb) -> bool:
        """Evaluate at a point, and tell whether it is worth going further."""
        point = point.mid()
        try:
            value = self._function(point)
        except (LimitError, PrecisionError):  # A solver has its limits, far out.
            if not self.seen:
                raise
            return False
        if sign_of(value):
            self.seen = sorted([*self.seen, (point, value)], key=lambda x: x[0])
        self.has_doubts |= value.is_finite() and not sign_of(value)
        return True

    def found(self) -> list[Crossing]:
        """List the changes of sign between neighbouring points."""
        return [
            Crossing(x, y, sign_of(high))
            for (x, low), (y, high) in pairwise(self.seen)
            if sign_of(low) != sign_of(high)
        ]

    def _dips(self) -> Iterator[tuple[arb, arb]]:
        """Yield the neighbours of each point that is nearer to zero than they are."""
        for (x, left), (_, middle), (y, right) in zip(
            self.seen, self.seen[1:], self.seen[2:], strict=False
        ):
            if left / middle > 1 and right / middle > 1:
                yield x, y

    def _descend(self, low: arb, high: arb) -> None:
        """Close in on the bottom of a dip, which may hide two roots."""
        for _ in range(_STEPS_IN_A_DIP):
            inside = [(x, y) for x, y in self.seen if low <= x <= high]
            best = min(range(len(inside)), key=lambda k: abs(inside[k][1]).mid())
            if len({sign_of(y) for _, y in inside}) > 1 or best in (0, len(inside) - 1):
                return
            low, middle, high = (x for x, _ in inside[best - 1 : best + 2])
            self._see((middle * (low if middle / low > high / middle else high)).sqrt())


def narrow(function: Function, crossing: Crossing, bits: int | None = None) -> arb:
    """Return a ball that holds a root, as narrow as the function's own balls allow."""
    low, high, sign = crossing
    ends = [function(low).mid(), function(high).mid()]
    outer = max(map(abs, ends))
    tolerance, last, width = arb(2) ** -(bits or ctx.prec - 12), None, high - low
    for step in range(1, 8 * ctx.prec):
        if high - low < tolerance * high:
            break
        point = ((low * ends[1] - high * ends[0]) / (ends[1] - ends[0])).mid()
        is_slow = step % 4 == 0 and 2 * (high - low) > width
        width = high - low if step % 4 == 0 else width
        if is_slow or high > 2 * low or not low < point < high:
            point = (low * high).sqrt().mid()
        value = function(point)
        if not sign_of(value):
            low, high = _around(function, point, Crossing(low, high, sign), tolerance)
            break
        side = int(sign_of(value) == sign)
        low, high = (low, point) if side else (point, high)
        ends[side] = value.mid()
        if side == last:
            ends[1 - side] /= 2
        last = side
    if min(abs(function(x)).mid() for x in (low, high)) > outer:
        raise UndefinedError("the formula changes its sign at a pole, and not at a root")
    return low.union(high)


def _around(function: Function, point: arb, crossing: Crossing, tolerance: arb) -> tuple[arb, arb]:
    """Step away from a point whose sign is not known, until both sides have theirs."""
    ends = []
    for side, end in ((-1, crossing.low), (1, crossing.high)):
        step, growth = tolerance * point, 16
        while step < abs(end - point):
            if sign_of(function(near := (point + side * step).mid())) == side * crossing.sign:
                end = near
                break
            step, growth = step * growth, min(4 * growth, 2 ** (ctx.prec // 16))
        ends.append(end)
    return ends[0], ends[1]
