"""The budget of an expansion: counted work, and the size of the polynomials.

No clock is read. Each step is charged by the sizes of its operands, so an outcome is the same on
every machine. A call into FLINT cannot be interrupted, so a large one is priced before it starts.
The unit is a nominal second. The prices, in microseconds, were fitted to processor time and are a
little under it; ``benchmarks/expansion.py`` compares the two.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from flint import fmpz_mpoly

from symavail import limits
from symavail.errors import ExpansionError

MICROSECOND = 1e-6

Charge = Callable[[float], None]
"""Takes the nominal seconds of a step, and raises if they are past a budget."""

_PAIRS_NOT_WORTH_ESTIMATING = 10_000
# Polynomials on the way are larger than the result, which has had its common factors removed.
_SWELL = 5
_WORST_CASE_SWELL = 75
# Within these, FLINT multiplies in an array and not in a heap.
_ARRAY_VARIABLES, _ARRAY_ENTRIES = 7, 50_000_000


class LongSumError(Exception):
    """A trial that wanted only short factors has met a long one."""


class Budget:
    """What one expansion may use. `spent` is the work so far, in nominal seconds."""

    def __init__(self, seconds: float, terms: int) -> None:
        self._seconds = seconds
        self._terms = terms
        self._longest_sum = math.inf
        self.spent = 0.0

    def spend(self, seconds: float = 0) -> None:
        """Charge for a step, and stop if it is past the budget."""
        self.spent += seconds
        if self.spent > self._seconds:
            raise ExpansionError(f"it would take more than the budget of {self._seconds:g} s")

    def spend_ahead(self, seconds: float) -> None:
        """Charge for a solution whose whole price is known, and so cannot be spent in vain."""
        if not is_full_budget(self._seconds, self._terms):
            self.spend(seconds)
            return
        if self.spent + seconds / limits.INTERPOLATION_BUDGETS > self._seconds:
            needed = math.ceil(self.spent + seconds / limits.INTERPOLATION_BUDGETS) + 1
            raise ExpansionError(
                f"interpolating it would take about {seconds:,.0f} s, "
                f"which closed_form(seconds={needed}) allows"
            )
        self.spent += seconds / limits.INTERPOLATION_BUDGETS

    def check_terms(self, count: float) -> None:
        """Stop if a result of `count` terms is too long."""
        if count > self._terms:
            raise ExpansionError(f"it would need more than the budget of {self._terms:,} terms")

    @contextmanager
    def short_sums(self, terms: int) -> Iterator[None]:
        """Raise `LongSumError` for a polynomial of more than `terms`, to give up a trial early."""
        self._longest_sum = terms
        try:
            yield
        finally:
            self._longest_sum = math.inf

    def check_symbols(self, count: int) -> None:
        """Stop if there are too many symbols; FLINT's memory grows with their square."""
        self.check_terms(count / _SWELL)
        if count > limits.SYMBOLS:
            raise ExpansionError(f"it has more than the limit of {limits.SYMBOLS:,} symbols")

    def allow_numbers(self, first_bits: int, second_bits: int) -> None:
        """Charge for arithmetic on two long fractions, whose cost is that of their gcd."""
        short, long = sorted((first_bits / 64, second_bits / 64))
        self.spend(long * (1 + short) ** 0.6 * 0.03 * MICROSECOND)

    def allow_pass(self, polynomial: fmpz_mpoly, passes: float = 1) -> None:
        """Charge for going through the terms of a polynomial, as a sum or a derivative does."""
        if terms := len(polynomial):
            width = _exponent_words(polynomial)
            words = (terms + 12) * width + terms * _words(polynomial) ** 0.5
            self.spend(passes * words * 0.008 * MICROSECOND)

    def product(self, first: fmpz_mpoly, second: fmpz_mpoly) -> fmpz_mpoly:
        """Multiply two polynomials, unless that is past the budget."""
        if len(first) > self._longest_sum or len(second) > self._longest_sum:
            raise LongSumError
        pairs, width = len(first) * len(second), _exponent_words(first)
        integers = _integer_product(_words(first), _words(second))
        price = pairs * (0.011 + 0.002 * width + integers)
        if pairs >= _PAIRS_NOT_WORTH_ESTIMATING:
            degrees = [int(a + b) for a, b in zip(first.degrees(), second.degrees(), strict=True)]
            box = math.prod(degree + 1 for degree in degrees)
            overall = int(first.total_degree() + second.total_degree())
            simplex = math.comb(overall + sum(map(bool, degrees)), overall)
            self.check_terms(max(len(first), len(second)) / _SWELL)
            self.check_terms(min(pairs, box, simplex) / _WORST_CASE_SWELL)
            if len(degrees) <= _ARRAY_VARIABLES and box <= min(_ARRAY_ENTRIES, 10 * pairs):
                price = pairs * (0.003 + integers)
            if 32 * box < pairs:  # As one product of long integers.
                price = min(price, 0.2 * box * (_words(first) + _words(second)))
        self.spend((2 + 0.015 * width + price) * MICROSECOND)
        product = first * second
        self.spend(len(product) * (0.05 + 0.012 * width) * MICROSECOND)
        return product

    def exact_quotient(self, dividend: fmpz_mpoly, divisor: fmpz_mpoly) -> fmpz_mpoly | None:
        """Divide, unless that is past the budget. None means that there is a remainder."""
        pairs = len(dividend) * len(divisor)
        if pairs >= _PAIRS_NOT_WORTH_ESTIMATING:
            self.check_terms(len(dividend) / _SWELL)
        # The cost follows the quotient's length, so this is only a deposit.
        before, words = self.spent, _words(divisor)
        integers = 2 * _integer_product(max(_words(dividend) - words, 1), words)
        each = 0.006 + 0.003 * _exponent_words(dividend) + integers
        self.spend(pairs * each / (2 * _SWELL) * MICROSECOND)
        quotient, remainder = divmod(dividend, divisor)
        self.spent = before
        self.spend((3 + 0.04 * len(dividend) + len(quotient) * len(divisor) * each) * MICROSECOND)
        return quotient if remainder.is_zero() else None

    def allow_factoring(self, polynomial: fmpz_mpoly, degrees: list[int]) -> None:
        """Charge for factoring a polynomial, whose `degrees` in its own variables are given."""
        each = 0.04 * len(degrees) ** 2 + 0.09 * sum(degrees) * _words(polynomial) ** 0.5
        self.spend((40 * len(degrees) + len(polynomial) * each) * MICROSECOND)

    def allow_gcd(self, first: fmpz_mpoly, second: fmpz_mpoly) -> None:
        """Charge for a greatest common divisor."""
        variables = first.context().nvars()
        each = 0.15 + 0.015 * variables
        self.spend((8 + 0.7 * variables + (len(first) + len(second)) * each) * MICROSECOND)


def is_full_budget(seconds: float, terms: int) -> bool:
    """Tell a request for a closed form from a quick look at whether there is a short one."""
    return seconds >= limits.EXPANSION_SECONDS and terms >= limits.EXPANSION_TERMS


def _words(polynomial: fmpz_mpoly) -> int:
    """Count the machine words of a typical coefficient."""
    return 1 + polynomial.coefficient(len(polynomial) // 2).bit_length() // 64


def _exponent_words(polynomial: fmpz_mpoly) -> int:
    """FLINT keeps a byte in each term for every generator, used or not."""
    return 1 + polynomial.context().nvars() // 8


def _integer_product(first: int, second: int) -> float:
    """Return the microseconds that a product of integers of so many words adds."""
    return 0.0 if first == second == 1 else 0.01 + 0.003 * math.pow(first * second, 0.85)
