"""Enclose a large farm's measure, or a derivative of it, widening the window as far as needed.

Conservation gives most measures in several ways. With X the throughput,

    X = σ·(1 − full) = μ·busy,  busy = working − idle,
    jobs = busy + waiting,  down = S_0 + blocked.

The narrowest is kept. So a derivative that is tiny, as that of X in a farm that loses almost no
job, comes from the small term alone and is not lost in a difference.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from flint import arb, ctx, fmpq

from symavail.algebra.settings import precision
from symavail.errors import LimitError, PrecisionError
from symavail.queues.farm.lattice import (
    ARRIVAL,
    FAILURE,
    PROBABILITIES,
    REPAIR,
    SERVICE,
    FourRates,
    Size,
    server_shares,
)
from symavail.queues.farm.solution import means, steps_of
from symavail.queues.farm.taylor import CONSTANT_TERM, Orders, Taylor, shift_order, up_to
from symavail.queues.farm.window import Window, likely_states
from symavail.solvers.flows import RATE_BITS

# Counts of servers and of jobs that are rarer than 10 to these powers are dropped, in turn.
_DECADES = (22, 36, 70, 140, 280, 440)
_ENOUGH_BITS = 44
# Enough to tell 1 − p from 1 for the smallest p that the solver can bound.
_BITS = 1600
_FIRST_ORDERS = (CONSTANT_TERM, *(shift_order(CONSTANT_TERM, rate, 1) for rate in range(4)))


def enclose_measure(
    measure: str, size: Size, rates: Sequence[arb], order: Orders
) -> tuple[arb, Window]:
    """Return the ball, and the window that gave it. The rates are known to `RATE_BITS` and more."""
    best: tuple[arb, Window] | None = None
    failure: Exception | None = None
    for window in _windows(size, round_rates(rates), order):
        try:
            ball = _on_window(measure, size, rates, order, window)
        except (LimitError, PrecisionError) as error:
            failure = failure or error
            continue
        # An error that a wider window leaves as it was is not due to the dropped states.
        stalled = best is not None and best[0].rad() < 2 * ball.rad()
        best = ball, window
        if stalled or _accuracy(measure, order, ball) >= _ENOUGH_BITS:
            break
    if best is None:
        assert failure is not None
        raise failure
    return best


def is_narrow(rate: arb) -> bool:
    """Tell whether one solution covers all of a ball."""
    return bool(rate == 0 or (rate > 0 and rate.rel_accuracy_bits() >= RATE_BITS + 8))


def round_rates(rates: Sequence[arb]) -> FourRates:
    """Round the rates, so that the same solution serves at every working precision."""
    with precision(RATE_BITS + 8):
        return tuple((+rate.mid()).mid().fmpq() for rate in rates)


def _windows(size: Size, rates: FourRates, order: Orders) -> Iterator[Window]:
    if all(rates):
        tiers = (likely_states(size, rates, n) for n in _DECADES[min(sum(order), 2) :])
        return (window for window, _ in groupby(tiers))
    # Cauchy's estimate needs positive rates. From ξ = 0, each order reaches one failure further.
    fewest = 0 if rates[FAILURE] else max(size.servers - order[FAILURE], 0)
    return iter([Window(range(fewest, size.servers + 1), range(size.capacity + 1))])


def _on_window(
    measure: str, size: Size, rates: Sequence[arb], order: Orders, window: Window
) -> arb:
    key = round_rates(rates)
    # A ranking wants all the first derivatives, and they share the factors.
    orders = _FIRST_ORDERS if sum(order) == 1 and all(key) else tuple(up_to(order))
    solved = means(size, key, window, orders)
    steps = [x if x != 0 else arb(step) for x, step in zip(rates, steps_of(key), strict=True)]
    with precision(max(ctx.prec, _BITS)):
        coefficient = _measures(size, rates, steps, solved)[measure].terms[order]
        for step, times in zip(steps, order, strict=True):
            coefficient *= math.factorial(times) / step**times
        return coefficient


def _measures(
    size: Size, rates: Sequence[arb], steps: Sequence[arb], mean: dict[str, Taylor]
) -> dict[str, Taylor]:
    orders = list(mean["jobs"].terms)
    one = Taylor.of(orders, {CONSTANT_TERM: arb(1)})
    arrival, service, failure = (
        Taylor.of(orders, {CONSTANT_TERM: rates[k], shift_order(CONSTANT_TERM, k, 1): steps[k]})
        for k in (ARRIVAL, SERVICE, FAILURE)
    )
    busy, down = mean["busy"], mean["down"]
    if rates[FAILURE] != 0 and rates[REPAIR] != 0:
        busy |= _expanded_mean(lambda i: i, size, rates, orders) - mean["idle"]
        down |= _expanded_mean(lambda i: i == 0, size, rates, orders) + mean["blocked"]
    throughput = arrival * (mean["room"] | one - mean["full"]) | service * busy
    busy |= throughput / service
    jobs = mean["jobs"] | busy + mean["waiting"]
    return {
        "mean_queue_length": jobs,
        "throughput": throughput,
        "response_time": jobs / throughput | one / service + mean["waiting"] / throughput,
        "loss_probability": mean["full"] | one - mean["room"],
        "utilisation": busy / Taylor.of(orders, {CONSTANT_TERM: arb(fmpq(size.servers))}),
        "availability": mean["up"] | one - down,
        "unavailability": down | one - mean["up"],
        "failure_frequency": arrival * mean["last place"] + failure * mean["last server"],
    }


def _expanded_mean(
    reward: Callable[[int], int], size: Size, rates: Sequence[arb], orders: Sequence[Orders]
) -> Taylor:
    """Expand the mean of a function of i in relative changes of the rates; ξ and η are positive."""
    weights = server_shares(size, rates[FAILURE], rates[REPAIR])[::-1]

    def total(order: Orders, earned: Callable[[int], int]) -> arb:
        # With m servers failed, the weight is in proportion to (ξ/η)ᵐ.
        a, b = order[FAILURE], order[REPAIR]
        if sum(order) > a + b:
            return arb(0)
        terms = (
            x * earned(size.servers - m) * math.comb(m, a) * math.comb(m + b - 1 if b else 0, b)
            for m, x in enumerate(weights)
        )
        return sum(terms, arb(0)) * (-1 if b % 2 else 1)

    whole = Taylor({order: total(order, lambda _: 1) for order in orders})
    return Taylor({order: total(order, reward) for order in orders}) / whole


def _accuracy(measure: str, order: Orders, ball: arb) -> int:
    """Count the bits; for a probability near 1, those after its nines."""
    is_probability = measure in PROBABILITIES and order == CONSTANT_TERM
    return min(x.rel_accuracy_bits() for x in ([ball, 1 - ball] if is_probability else [ball]))
