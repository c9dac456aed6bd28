"""Follow a safety group channel by channel, as a check that shares nothing with its chain."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from symavail.diagrams.safety.exact import Vote

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True)
class GroupSimulator:
    """A group at given values. `rates` are those alone and in common, each detected and hidden."""

    vote: Vote
    rates: tuple[float, ...]
    test_interval: float
    mttr: float
    mrt: float

    @property
    def possible(self) -> dict[str, tuple[float, float]]:
        """The least and the most that each measure can be."""
        shares = dict.fromkeys(("availability", "unavailability", "pfd"), (0.0, 1.0))
        return shares | dict.fromkeys(("pfh", "failure_frequency"), (0.0, math.inf))

    def run(self, generator: np.random.Generator, start: float, end: float) -> dict[str, float]:
        """Follow one history. A failure that comes to a channel that is not good does nothing."""
        needed, channels = self.vote
        weights = [channels * self.rates[0], channels * self.rates[1], *self.rates[2:]]
        pace = sum(weights)
        back = [0.0] * channels  # when each channel is good again
        now = down = until = 0.0
        failures = [0, 0]
        while pace and (now := now + generator.exponential(1 / pace)) < end:
            drawn = generator.random() * pace
            kind = sum(drawn >= sum(weights[: k + 1]) for k in range(3))
            is_hidden = kind % 2
            found = math.ceil(now / self.test_interval) * self.test_interval if is_hidden else now
            for channel in range(channels) if kind >= 2 else [generator.integers(channels)]:
                if back[channel] <= now:
                    repair = generator.exponential(self.mrt if is_hidden else self.mttr)
                    back[channel] = math.nextafter(found + repair, math.inf)
            if (restored := sorted(back)[needed - 1]) > now:
                failures[is_hidden] += until <= now and now >= start
                down += max(min(restored, end) - max(now, until, start), 0.0)
                until = restored
        share = down / (end - start)
        return {
            "availability": 1 - share,
            "unavailability": share,
            "pfd": share,
            "pfh": failures[1] / (end - start),
            "failure_frequency": sum(failures) / (end - start),
        }
