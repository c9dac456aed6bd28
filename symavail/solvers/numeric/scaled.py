"""A generator at given rates, as the doubles that its steady state is solved in.

Each row is divided by a power of two, so that every state is left at a rate of about 1. Then time
counts jumps, however stiff the rates are, and the stationary weights count visits.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from flint import fmpq
from scipy import sparse

from symavail.algebra.doubles import Array
from symavail.solvers.balance import Balance
from symavail.solvers.flows import RATE_BITS, Arcs, as_pairs
from symavail.solvers.m_matrix import MMatrix, Plan
from symavail.solvers.numeric.problem import Generator

Rounded = tuple[tuple[float, ...], tuple[float, ...], tuple[int, ...]]
"""The rates as (high + low)·2^exponent: the highs, the lows and the exponents."""


def rounded(rates: Sequence[fmpq]) -> Rounded:
    """Round the rates to pairs of doubles, whatever their size."""
    rates = [_shortened(x) for x in rates]
    lengths = [x.p.bit_length() - x.q.bit_length() if x else None for x in rates]
    least = min((n for n in lengths if n is not None), default=0)
    exponents = tuple(least if n is None else n for n in lengths)
    high, low = as_pairs([x / fmpq(2) ** n for x, n in zip(rates, exponents, strict=True)])
    return tuple(high.tolist()), tuple(low.tolist()), exponents


def _shortened(rate: fmpq) -> fmpq:
    """Drop the bits that depend on the working precision, so that one point is solved once."""
    unit = fmpq(2) ** (rate.p.bit_length() - rate.q.bit_length() - RATE_BITS - 4)
    return (rate / unit + fmpq(1, 2)).floor() * unit


def too_stiff(states: int) -> str:
    """Say why doubles gain nothing on a chain."""
    return (
        f"the sparse solver cannot prove digits for this chain of {states:,} states: parts of it "
        'are joined by less than a 10¹⁵th of their rates; try method="elimination"'
    )


class ScaledChain:
    """The `moves` of a chain, with row i divided by 2^`exponents`[i], and their `balance`.

    The `earlier` plan and stationary `times` are those of the same chain at other rates.
    """

    def __init__(
        self,
        generator: Generator,
        rates: Rounded,
        earlier: Plan | None,
        times: Array | None,
    ) -> None:
        size, kinds, starts = generator.size, generator.kinds, generator.offsets[:-1]
        counts = np.diff(generator.offsets)
        high, powers = np.array(rates[0])[kinds], np.array(rates[2], np.int32)[kinds]
        self.exponents = np.maximum.reduceat(powers, starts)
        exits = np.add.reduceat(np.ldexp(high, powers - np.repeat(self.exponents, counts)), starts)
        self.exponents += np.frexp(exits)[1]
        powers -= np.repeat(self.exponents, counts)
        high, low = np.ldexp(high, powers), np.ldexp(np.array(rates[1])[kinds], powers)
        del powers
        sources = np.repeat(np.arange(size, dtype=np.int32), counts)
        self.moves = Arcs(size, sources, generator.targets, high, low)
        # The mean stay in each state, up to a factor of two, over the longest.
        self.stays: Array = np.ldexp(1.0, self.exponents.min() - self.exponents)
        self.visits = None
        if times is not None and self.stays.min() > 1e-100:
            visits = times / self.stays
            self.visits = visits / visits.max()
        offsets = generator.offsets.astype(np.int32)
        matrix = sparse.csr_array((high, generator.targets, offsets), shape=(size, size))
        if not matrix.has_sorted_indices:  # SciPy would sort the arrays that it shares.
            matrix = matrix.sorted_indices()
        self.system = system = MMatrix(matrix, too_stiff(size), earlier, self.visits)
        self.balance = Balance(
            [self.moves], system.anchor, system.solve, too_stiff(size), system.jumps
        )
