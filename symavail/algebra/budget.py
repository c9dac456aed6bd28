"""The budget of an expansion: processor time, and the size of the polynomials.

A call into FLINT cannot be interrupted, so a large one is estimated before it starts.
"""

import math
import time

from flint import fmpz_mpoly

from symavail import limits
from symavail.errors import ExpansionError

_SECONDS_PER_PAIR_OF_TERMS = 2e-8
_PAIRS_NOT_WORTH_ESTIMATING = 10_000
# Polynomials on the way are larger than the result, which has had its common factors removed.
_SWELL = 5
_WORST_CASE_SWELL = 75


class Budget:
    """What one expansion may use, counted from now."""

    def __init__(self, seconds: float, terms: int) -> None:
        self._seconds = seconds
        self._terms = terms
        self._deadline = time.thread_time() + seconds

    def check_time(self, needed: float = 0) -> None:
        """Stop unless `needed` seconds are left."""
        if time.thread_time() + needed > self._deadline:
            raise ExpansionError(f"it would take more than the budget of {self._seconds:g} s")

    def check_terms(self, count: float) -> None:
        """Stop if a result of `count` terms is too long."""
        if count > self._terms:
            raise ExpansionError(f"it would need more than the budget of {self._terms:,} terms")

    def check_symbols(self, count: int) -> None:
        """Stop if there are too many symbols; FLINT's memory grows with their square."""
        self.check_terms(count / _SWELL)
        if count > limits.SYMBOLS:
            raise ExpansionError(f"it has more than the limit of {limits.SYMBOLS:,} symbols")

    def allow_product(self, first: fmpz_mpoly, second: fmpz_mpoly) -> None:
        """Stop unless two polynomials can be multiplied."""
        pairs = len(first) * len(second)
        if pairs < _PAIRS_NOT_WORTH_ESTIMATING:
            self.check_time()
            return
        self.check_terms(max(len(first), len(second)) / _SWELL)
        self.check_terms(min(pairs, _possible_monomials(first, second)) / _WORST_CASE_SWELL)
        self._allow_pairs(pairs, first, second)

    def allow_division(self, dividend: fmpz_mpoly, divisor: fmpz_mpoly) -> None:
        """Stop unless one polynomial can be divided by another."""
        if len(dividend) * len(divisor) >= _PAIRS_NOT_WORTH_ESTIMATING:
            self.check_terms(len(dividend) / _SWELL)
            self._allow_pairs(len(dividend) * len(divisor) // _SWELL, dividend, divisor)

    def _allow_pairs(self, pairs: int, first: fmpz_mpoly, second: fmpz_mpoly) -> None:
        long_integers = max(1, _words(first) * _words(second) / 16)
        self.check_time(pairs * long_integers * _SECONDS_PER_PAIR_OF_TERMS)


def _words(polynomial: fmpz_mpoly) -> int:
    return 1 + polynomial.coefficient(len(polynomial) // 2).bit_length() // 64


def _possible_monomials(first: fmpz_mpoly, second: fmpz_mpoly) -> int:
    """Bound the terms of a product by its degree in each variable, and in all together."""
    degrees = [int(a + b) for a, b in zip(first.degrees(), second.degrees(), strict=True) if a + b]
    overall = int(first.total_degree() + second.total_degree())
    return min(math.prod(d + 1 for d in degrees), math.comb(overall + len(degrees), overall))
