"""Σₖ Uᵏ·(Σ weights[k]·vector) for a sparse matrix U, to any accuracy and with a proven bound.

It is Horner's rule in fixed point. A number is a row of limbs, whole numbers that are short enough
for their sums of products to be exact in doubles. So SciPy multiplies long numbers at its speed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import arb, ctx
from scipy.linalg import toeplitz
from scipy.sparse import csr_array

from symavail.algebra.doubles import Array

Balls = Any
"""A NumPy array of `arb`."""

_NARROWEST = 16


class Pattern:
    """A sparse matrix without its numbers. Each entry has a kind, which numbers its value."""

    def __init__(self, shape: tuple[int, int], entries: Sequence[tuple[int, int, int]]) -> None:
        self.shape = shape
        self.rows, self.columns, self.kinds = np.array(sorted(entries), np.int64).reshape(-1, 3).T
        self._filled, self._starts = np.unique(self.rows, return_index=True)

    def doubles(self, values: Any) -> Any:
        """Return the matrix in doubles, given the value of each kind."""
        entries = values.astype(float)[self.kinds]
        return csr_array((entries, (self.rows, self.columns)), shape=self.shape)

    def times(self, values: Balls, vector: Balls) -> Balls:
        """Multiply a vector, given the value of each kind."""
        return self.row_sums(values[self.kinds] * vector[self.columns])

    def row_sums(self, entries: Balls) -> Balls:
        """Add a ball for each entry up by rows."""
        sums = np.full(self.shape[0], arb(0), object)
        if len(entries):
            sums[self._filled] = np.add.reduceat(entries, self._starts)
        return sums


def power_series(
    matrix: Pattern,
    values: Balls,
    terms: Sequence[tuple[list[arb], Balls]],
    bound: arb,
    tolerance: arb,
) -> Balls:
    """Enclose the sum, to about an absolute `tolerance` if the precision allows.

    No entry of U may be above 1 in size, and `bound` is one on the norms of its powers.
    """
    sized = [(weights, vector, size) for weights, vector in terms if (size := norm(vector)) != 0]
    if not all(norm(vector).is_finite() for _, vector in terms):
        return np.full(matrix.shape[0], arb.nan(), object)
    shares = [sum(abs(w[k]) * size for w, _, size in sized) for k in range(len(terms[0][0]))]
    largest, left = bound * sum(shares), arb(0)
    while shares and bound * (left + shares[-1]) < tolerance:
        left += shares.pop()
    if not sized or not shares:
        return np.full(matrix.shape[0], arb(0, (bound * left).upper()), object)
    unit, count = power_of_two(largest), len(shares)
    products = int(np.bincount(matrix.rows).max()) + len(sized)
    wanted = unit * bound * count * products * 64 / tolerance.max(unit * arb(2) ** -ctx.prec)
    bits = max(int(wanted.upper().log_base(2).mid().ceil().fmpz()), 2 * _NARROWEST)
    # A limb is below 2^(width + 2), so a sum of all the products for one place is below 2⁵³.
    width = (49 - math.ceil(math.log2(products * (bits // _NARROWEST + 1)))) // 2
    places = min(-(-bits // width), 2 ** (49 - 2 * width) // products)
    grain = arb(2) ** (-width * places)
    entries, slip = _limbs(values[: matrix.kinds.max() + 1], width, places, np.unique(matrix.kinds))
    # Each step drops the products below the last place, and rounds what is left.
    error = count * products * (2 * slip + 32 * places * grain)
    parts = []
    for weights, vector, size in sized:
        scale = power_of_two(size)
        numbers, own = _limbs(vector / scale, width, places)
        factors, theirs = _limbs(np.array(weights[:count], object) * (scale / unit), width, places)
        parts.append((factors, numbers))
        error += own * sum(map(abs, weights)) * scale / unit + (1 + own) * theirs * count
    found = _horner(matrix, entries, parts, width)
    whole = np.zeros(len(found), object)
    for limb in found.T:
        whole = (whole << width) + limb.astype(np.int64).astype(object)
    # Every partial sum is below 1, and so below 2 with its error, as was assumed.
    radius = bound * (error * unit + left) if bound * error < 1 else arb.pos_inf()
    return balls(whole) * (unit * grain) + arb(0, radius.upper())


def _horner(matrix: Pattern, entries: Array, parts: list[tuple[Array, Array]], width: int) -> Array:
    """Run Horner's rule, given limbs for the entries, and for the weights and the vectors."""
    places, radix = entries.shape[1], 2.0**width
    found = np.zeros_like(parts[0][1])
    # A row of limbs, with a zero after it, is spread into the matrix that multiplies by it.
    spread = toeplitz(np.append(0, np.full(places - 1, places)), np.arange(places))
    padded = [(np.pad(factors, ((0, 0), (0, 1))), numbers) for factors, numbers in parts]
    # Go through the distinct entries or through their limbs, whichever are fewer.
    distinct, kinds = np.unique(entries, axis=0, return_inverse=True)
    by_entry, by_limb = [], []
    if 2 * len(distinct) <= places:
        for kind in np.flatnonzero(distinct.any(axis=1)):
            (pattern := matrix.doubles(kinds.ravel() == kind)).eliminate_zeros()
            by_entry.append((pattern, np.append(distinct[kind], 0)[spread]))
    else:
        by_limb = [(place, matrix.doubles(x)) for place, x in enumerate(entries.T) if x.any()]
    for k in reversed(range(len(parts[0][0]))):
        # The product of the limbs a and b belongs to the place a + b + 1.
        sums = np.zeros((len(found), places + 1))
        for pattern, multiplier in by_entry:
            sums[:, 1:] += (pattern @ found) @ multiplier
        for place, layer in by_limb:
            sums[:, place + 1 :] += layer @ found[:, : places - place]
        for factors, numbers in padded:
            if factors[k].any():
                sums[:, 1:] += numbers @ factors[k][spread]
        flat = sums.reshape(-1)
        for _ in range(53 // width):
            carries = np.rint(flat * (1 / radix))
            carries[:: places + 1] = 0
            flat -= carries * radix
            flat[:-1] += carries[1:]
        found = sums[:, :places]
    return found


def _limbs(given: Balls, width: int, places: int, used: Any = None) -> tuple[Array, arb]:
    """Write balls of a size up to 2 in limbs, the highest first, and bound the errors of that."""
    chosen = range(len(given)) if used is None else used
    whole = np.zeros(len(given), object)
    for index in chosen:
        mantissa, exponent = map(int, given[index].mid().man_exp())
        shift = exponent + width * places
        whole[index] = mantissa << shift if shift >= 0 else mantissa >> -shift
    limbs = np.empty((len(given), places))
    for place in range(places - 1, 0, -1):
        limbs[:, place], whole = whole & (2**width - 1), whole >> width
    limbs[:, 0] = whole
    return limbs, max(given[index].rad() for index in chosen) + arb(2) ** (-width * places)


def power_of_two(least: arb) -> arb:
    """Return a power of two that is above a ball, by at most about a factor of two."""
    mantissa, exponent = least.upper().man_exp()
    return arb(2) ** (int(exponent) + mantissa.bit_length())


def norm(vector: Balls) -> arb:
    """Bound the largest size of an entry."""
    is_finite = all(map(arb.is_finite, vector))
    return max(map(arb.abs_upper, vector)) if is_finite else arb.pos_inf()


def balls(numbers: Any) -> Balls:
    """Convert an array of doubles or of whole numbers."""
    return np.fromiter(map(arb, numbers.tolist()), object, len(numbers))
