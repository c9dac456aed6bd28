"""Two functions that SymPy lacks, with their derivatives and their ball arithmetic."""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import Any

import sympy
from flint import acb, arb, arb_mat, arb_series, ctx

from symavail.algebra.balls import BallFunction

_LARGEST_SERIES_MATRIX = 80


class weibull_integral(BallFunction):
    """Of ``(a, m, c1, k1, c2, k2, ...)``: ∫ tᵃ·logᵐ(t)·exp(−Σ cⱼ·t^kⱼ) dt over t > 0.

    With a = m = 0 it is the mean life of Weibull units in series.
    """

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Differentiate under the integral sign, which stays within this family."""
        power, logs, *terms = self.args
        if argindex == 1:
            return self.func(power, logs + 1, *terms)
        term, by_shape = divmod(argindex - 3, 2)
        rate, shape = terms[2 * term : 2 * term + 2]
        return -(rate**by_shape) * self.func(power + shape, logs + by_shape, *terms)

    def _eval_rewrite_as_Integral(self, power: Any, logs: Any, *terms: Any, **_: Any) -> sympy.Expr:
        t = sympy.Dummy("t", positive=True)
        exponent = sum(c * t**k for c, k in zip(terms[::2], terms[1::2], strict=True))
        integrand = t**power * sympy.log(t) ** logs * sympy.exp(-exponent)
        return sympy.Integral(integrand, (t, 0, sympy.oo))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = rf"\left({printer._print(self.rewrite(sympy.Integral))}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"

    @staticmethod
    def enclose(*arguments: arb) -> arb:
        """Integrate in u = log t, where the integrand is entire, and bound both tails."""
        power, logs, *rest = arguments
        growth, m = power + 1, int(logs.mid().fmpz())
        terms = list(zip(rest[::2], rest[1::2], strict=True))
        if not all(value > 0 for value in (growth, *rest)):
            return arb.nan()
        nats = arb(ctx.prec) * 0.7 + 20
        middle = min((-c.log() / k).mid() for c, k in terms)
        left = (middle - nats / growth).min(arb(-1)).floor().mid()
        ends = [(((nats + 10 * (growth + m) / k) / c).log() / k).mid() for c, k in terms]
        right = min(ends).max(arb(1)).mid()
        c, k = terms[ends.index(min(ends))]

        def integrand(u: acb, _: bool) -> acb:
            return u**m * (growth * u - sum(c * (k * u).exp() for c, k in terms)).exp()

        tolerance = ((growth * middle).exp() * arb(2) ** -ctx.prec).mid()
        body = acb.integral(integrand, acb(left), acb(right), abs_tol=tolerance).real
        # On the left the last factor is below 1; on the right, log t is below t.
        order = (growth + m) / k
        tails = (-left * growth).gamma_upper(arb(m + 1)) / growth ** (m + 1)
        tails += (c * (k * right).exp()).gamma_upper(order) / (k * c**order)
        return body + arb(0, tails.upper())


class matrix_exponential(BallFunction):
    """Of ``(n, i, j, x, ...)``: a·exp(M)·b for a matrix M of size n.

    Each triple adds x to M[i, j]; with i = −1 it adds to a[j], and with j = −1 to b[i].
    """

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Differentiate by an entry, through Van Loan's matrix of twice the size."""
        size, *flat = self.args
        triples = [flat[start : start + 3] for start in range(0, len(flat), 3)]
        row, column, _ = triples[(argindex - 2) // 3]
        new: list[Any] = [row, column, 1]
        if -1 in (row, column):
            kept = [x for x in triples if (x[0] == -1, x[1] == -1) != (row == -1, column == -1)]
            return self.func(size, *new, *(part for triple in kept for part in triple))
        new[1] += size
        for i, j, x in triples:
            if j != -1:
                new += [i, j, x]
            if i != -1:
                new += [i + size, j if j == -1 else j + size, x]
        return self.func(2 * size, *new)

    @staticmethod
    def enclose(*arguments: arb) -> arb:
        """Use Arb's matrix exponential."""
        return matrix_exponential.expand_in_series(1, *(arb_series([x]) for x in arguments))[0]

    @classmethod
    def expand_in_series(cls, terms: int, *arguments: arb_series) -> arb_series:
        """Apply it to power series, which multiply as triangular Toeplitz matrices do."""
        size = int(arguments[0][0].mid().fmpz())
        if terms > 1 and size * terms > _LARGEST_SERIES_MATRIX:
            return arb_series([arb.nan()] * terms, prec=terms)
        matrix, start, end = (
            arb_mat(rows * terms, columns * terms)
            for rows, columns in ((size, size), (1, size), (size, 1))
        )
        for row, column, x in zip(arguments[1::3], arguments[2::3], arguments[3::3], strict=True):
            i, j = int(row[0].mid().fmpz()), int(column[0].mid().fmpz())
            target = start if i < 0 else end if j < 0 else matrix
            for low, high in combinations_with_replacement(range(terms), 2):
                target[max(i, 0) * terms + low, max(j, 0) * terms + high] += x[high - low]
        product = start * matrix.exp() * end
        return arb_series([product[0, power] for power in range(terms)], prec=terms)
