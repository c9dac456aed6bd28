"""One implicit step of v′ = A·v, as a polynomial in time, with a bound on its residual.

The polynomial lies in the Krylov space of R = σ(σ − A)⁻¹, whose size does not grow with the
fastest rate. Its coefficients come from the discontinuous Galerkin method in Legendre's basis.
The residual is computed afterwards from A itself, so nothing proven rests on either method.

A·v is summed as Σ q_ij·(v_j − v_i). States that fast transitions join have nearly equal values, so
its rounding errors, and those of the rates, do not grow with the fastest rate either.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from symavail.algebra.doubles import ROUNDING, Array
from symavail.solvers.numeric.factors import Factoring

TERMS = 24  # of a polynomial
LARGEST_SPACE = 60
UNDERFLOW = 1e-290
_TOLERANCE = 2e-15
_REFINEMENTS = 4

_ORDERS = np.arange(TERMS)
_SQUARES = 1 / (2 * _ORDERS + 1)  # the mean squares of Legendre's polynomials on [0, 1]
_AT_ZERO = (-1.0) ** _ORDERS
_GAPS = _ORDERS[:, None] - _ORDERS
_DERIVATIVE = np.where((_GAPS > 0) & (_GAPS % 2 == 1), 4.0 * _ORDERS + 2, 0.0)
_INTEGRAL = (np.diag(_SQUARES[:-1], -1) - np.diag(_SQUARES[1:], 1)) / 2
_INTEGRAL[0, 0], _INTEGRAL[-1, -1] = 1 / 2, _SQUARES[-1] / 2


class System:
    """The matrix A of a chain and of its derivatives, on some of its states.

    A vector has one row for each subset of the derivatives, whose members are the bits of its
    number: v_S′ = Q·v_S + Σ ∂_kQ·v_(S − k). `parts` holds Q and each ∂_kQ without their diagonals.
    Their columns past the last row are states whose value is taken for 0.
    """

    def __init__(self, parts: Sequence[Any]) -> None:
        self.size = size = parts[0].shape[0]
        self.shape = 2 ** (len(parts) - 1), size
        self.differences = [_Differences(part) for part in parts]
        self.exits = parts[0].sum(axis=1)
        self.moves = sparse.csr_array(parts[0][:, :size])
        self.factors = Factoring(self.moves, self.exits)
        self._slopes = [x[:, :size] - sparse.diags_array(x.sum(axis=1)) for x in parts[1:]]
        # What bounds ∂Q even where the rounded terms of its diagonal cancel.
        self.couplings = [
            abs(x[:, :size]) + sparse.diags_array(abs(x).sum(axis=1)) for x in parts[1:]
        ]
        self.links = [
            (block, block ^ 1 << k, k)
            for block in range(self.shape[0])
            for k in range(len(self._slopes))
            if block >> k & 1
        ]
        self.degrees = np.diff(parts[0].indptr) + np.bincount(self.moves.indices, minlength=size)
        each = 2 * self.factors.cost_of_solve + 3 * self.moves.nnz + 30 * size
        self.cost = self.shape[0] * each + 1e5  # of a Krylov vector

    def times(self, vector: Array, tilt: float) -> tuple[Array, Array]:
        """Return (A + tilt)·vector, and a bound on its error."""
        product = tilt * vector
        error = 4 * ROUNDING * np.abs(product) + UNDERFLOW
        for block, other, k in [(b, b, -1) for b in range(len(vector))] + self.links:
            term, slack = self.differences[k + 1](vector[other])
            product[block] += term
            error[block] += slack + ROUNDING * np.abs(product[block])
        return product, error

    def solve(self, factors: Any, right: Array, in_size: bool = False) -> Array:
        """Return (shift − A)⁻¹·right; `in_size`, with the couplings in place of each ∂Q."""
        result, slopes = right.copy(), self.couplings if in_size else self._slopes
        for block in range(len(right)):
            for _, other, k in (link for link in self.links if link[0] == block):
                result[block] += slopes[k] @ result[other]
            result[block] = factors.solve(result[block])
        return result


class Transposed(System):
    """Qᵀ, for the forward equations. Here the rounding errors do grow with the rates."""

    def __init__(self, system: System) -> None:
        vars(self).update(vars(system))

    def times(self, vector: Array, tilt: float) -> tuple[Array, Array]:
        """Return (Qᵀ + tilt)·vector, and a bound on its error."""
        sizes = np.abs(vector)
        flows = sizes @ self.moves + (self.exits + tilt) * sizes
        product = vector @ self.moves + (tilt - self.exits) * vector
        return product, (self.degrees + 6) * ROUNDING * flows + UNDERFLOW

    def solve(self, factors: Any, right: Array, in_size: bool = False) -> Array:
        """Return (shift − Qᵀ)⁻¹·right."""
        return np.asarray(factors.solve(right[0], "T"))[None]


class _Differences:
    """Σ q_ij·(v_j − v_i) for each state i, with a bound on its error."""

    def __init__(self, moves: Any) -> None:
        size, arcs = moves.shape[0], moves.nnz
        self._lengths, self._targets = np.diff(moves.indptr), moves.indices.astype(np.intp)
        self._values = np.zeros(moves.shape[1])
        self._sums = sparse.csr_array((moves.data, np.arange(arcs), moves.indptr), (size, arcs))
        self._slack = abs(self._sums)
        self._slack.data *= (self._lengths + 4).repeat(self._lengths) * ROUNDING

    def __call__(self, vector: Array) -> tuple[Array, Array]:
        self._values[: len(vector)] = vector
        gaps = self._values.take(self._targets)
        gaps -= vector.repeat(self._lengths)
        return self._sums @ gaps, self._slack @ np.abs(gaps)


class Step(NamedTuple):
    """A polynomial, and bounds on what keeps it from being the solution."""

    coefficients: Array  # the first is its mean
    last: Array
    rounding: Array  # of the last value, and of all the coefficients together
    jump: Array  # from the given vector to its first value
    largest_residual: Array  # per length of the step
    mean_residual: Array
    length: float
    dimension: int


class Space:
    """The Krylov space of one vector, orthogonal once each state is multiplied by its `scale`."""

    def __init__(
        self, system: System, factors: Any, pole: float, tilt: float, first: Array, scale: Array
    ) -> None:
        self._system, self._factors, self._pole, self._tilt = system, factors, pole, tilt
        self._first, self._scale = first, scale.ravel()
        self._basis, self._images, self._sizes, self._products, self._errors = (
            np.empty((LARGEST_SPACE + 1, first.size)) for _ in range(5)
        )
        self._hessenberg = np.zeros((LARGEST_SPACE + 1, LARGEST_SPACE))
        self._norm = float(np.linalg.norm(first.ravel() * self._scale))
        self._basis[0] = first.ravel() * self._scale / self._norm
        self.dimension, self._is_whole = 0, False

    def step(self, length: float, likely: int) -> Step | None:
        """Take a step of `length`, or of a half or a quarter of it, in the `likely` dimension."""
        shortest, wanted = length / 4, likely
        while length >= shortest > 0:
            while self.dimension < wanted and not self._is_whole:
                self._extend()
            coefficients, in_space, in_time = self._galerkin(length)
            is_full = self._is_whole or self.dimension == LARGEST_SPACE
            if in_space <= _TOLERANCE and in_time <= _TOLERANCE:
                return self._verified(coefficients * self._norm, length)
            if is_full or in_space <= _TOLERANCE:
                length = (1 + length / 2) - 1  # Multiples of 2⁻⁵² add up exactly.
            else:
                wanted = min(wanted + 2 + wanted // 6, LARGEST_SPACE)
        return None

    def _extend(self) -> None:
        m, system = self.dimension, self._system
        right = (self._basis[m] / self._scale).reshape(system.shape) * self._pole
        # R·v is a sum of ever smaller pieces. A times their rounded sum would be mostly noise.
        image, size, product, error = (np.zeros(system.shape) for _ in range(4))
        residual = right
        for count in range(_REFINEMENTS):
            piece = system.solve(self._factors, residual)
            term, slack = system.times(piece, self._tilt)
            image, product = image + piece, product + term
            size += np.abs(piece)
            error += slack + ROUNDING * np.abs(product)
            residual = right - self._pole * image + product
            left, noise = (np.linalg.norm(x.ravel() * self._scale) for x in (residual, error))
            if left < self._pole * (_TOLERANCE / 2) * 30**count + noise / 4:
                break
        self._images[m], self._products[m] = image.ravel(), product.ravel()
        self._sizes[m], self._errors[m] = size.ravel(), error.ravel()
        vector, known = image.ravel() * self._scale, self._basis[: m + 1]
        for _ in range(2):
            shares = known @ vector
            vector -= shares @ known
            self._hessenberg[: m + 1, m] += shares
        self._hessenberg[m + 1, m] = rest = np.linalg.norm(vector)
        self.dimension += 1
        self._is_whole = not rest > ROUNDING**1.5 or self.dimension == len(vector)
        self._basis[m + 1] = 0 if self._is_whole else vector / rest

    def _galerkin(self, length: float) -> tuple[Array, float, float]:
        """Solve H·c′ = σ(H − 1)·c from H·c = e₁; also estimate the errors in space and in time."""
        m, integral = self.dimension, _INTEGRAL * (self._pole * length)
        matrix = self._hessenberg[:m, :m]
        if not np.isfinite(matrix).all():
            return np.zeros((m, TERMS)), np.inf, np.inf
        upper, unitary = linalg.rsf2csf(*linalg.schur(matrix))
        roots, carry = upper.diagonal()[:, None, None], np.eye(TERMS) - integral
        inverses = np.linalg.inv(roots * carry + integral)
        found = np.zeros((m, TERMS))
        for _ in range(2):
            right = -(matrix @ found @ carry.T + found @ integral.T)
            right[0, 0] += 1
            rows = unitary.conj().T @ right
            for k in reversed(range(m)):
                rows[k] = inverses[k] @ (rows[k] - carry @ (upper[k, k + 1 :] @ rows[k + 1 :]))
            found += (unitary @ rows).real
        size = max(1.0, float(np.linalg.norm(matrix @ found[:, 0])))
        in_space = self._hessenberg[m, m - 1] * np.abs(found[-1]).sum() * (1 + self._pole * length)
        tail = found[:, -1] - matrix @ found[:, -1]
        return found, in_space / size, float(np.linalg.norm(tail)) * integral[-1, -1] / size

    def _verified(self, coefficients: Array, length: float) -> Step:
        m, shape = self.dimension, self._system.shape
        images, products, sizes = self._images[:m], self._products[:m], np.abs(coefficients)
        residual = np.abs(
            (coefficients @ _DERIVATIVE).T @ images - (coefficients.T * length) @ products
        )
        # Of the sums over the basis and over the terms, and of the pieces of each image.
        unit = (m + TERMS + 2 * _REFINEMENTS) * ROUNDING
        totals, slopes = sizes.sum(axis=1), (sizes @ _DERIVATIVE).sum(axis=1)
        rounding, slack = unit * np.stack([totals, slopes]) @ self._sizes[:m] + UNDERFLOW
        slack += length * totals @ (unit * np.abs(products) + self._errors[:m])
        ends = np.stack([coefficients @ _AT_ZERO, coefficients.sum(axis=1)])
        first, last = ends @ images
        jump = np.abs(first - self._first.ravel()) + rounding
        largest = residual.sum(axis=0)
        # The mean is at most the root of the mean square, which is scaled so as not to underflow.
        average = largest * np.sqrt(_SQUARES @ (residual / (largest + UNDERFLOW)) ** 2)
        terms = (coefficients.T @ images).reshape((TERMS, *shape))
        columns = last, rounding, jump, largest + slack, average + slack
        last, rounding, jump, largest, average = (x.reshape(shape) for x in columns)
        return Step(terms, last, rounding, jump, largest, average, length, m)
