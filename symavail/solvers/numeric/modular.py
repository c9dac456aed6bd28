"""The steady-state mean of a chain as a rational function of a few symbols.

By the Markov chain tree theorem, π_i is proportional to w_i, the sum over the spanning trees
directed to i of the product of their rates. So π·r = Σ w_i·r_i / Σ w_i, and both sums are
polynomials once each row is cleared of denominators. A tree takes one rate from each row, which
bounds their degrees and coefficients. State elimination gives their values modulo primes, at many
points at once, and interpolation gives the polynomials. Nothing swells on the way, and the work is
known beforehand.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np
from flint import fmpq, fmpz_mpoly

from symavail import limits
from symavail.algebra.budget import MICROSECOND, Budget
from symavail.algebra.interpolation import Bounds, Residues, Terms, interpolate, invert, reduce
from symavail.algebra.rational import Field, Ratio
from symavail.errors import ExpansionError, LimitError
from symavail.solvers.elimination import minimum_degree_order
from symavail.solvers.graph import sources_of
from symavail.solvers.numeric.problem import Form, Problem

_NANOSECOND = MICROSECOND / 1000
_PLANNING_AN_ARC = 100 * MICROSECOND
_RESIDUES_HELD = 1 << 23
_RESIDUES_IN_CACHE = 12_000
_POINTS_AT_ONCE = 1024
_GRID_POINTS_FOR_A_TERM = 10


def expand(problems: Sequence[Problem], arguments: Sequence[Ratio]) -> list[Ratio]:
    """Return the means of some problems that have one generator and the same arguments."""
    field, generator = arguments[0].field, problems[0].generator
    field.budget.spend(_PLANNING_AN_ARC * generator.arcs)
    slots = [*arguments, *[field.constant(fmpq(1))] * 2]

    @cache
    def ratio(form: Form) -> Ratio:
        return sum((slots[k] * field.constant(c) for k, c in form), field.constant(fmpq(0)))

    rates = [ratio(form) for form in generator.forms]
    if not all(x.coefficient for x in rates):
        raise ExpansionError("one of its rates cancels to zero; leave that transition out")
    rewards = [{i: ratio(x) for i, x in y.reward.items() if ratio(x).coefficient} for y in problems]
    rows = [{j: rates[kind] for j, kind in row.items()} for row in generator.rows]
    means = iter(_means(rows, list(filter(None, rewards)), field))
    return [next(means) if reward else field.constant(fmpq(0)) for reward in rewards]


def _means(
    rates: Sequence[Mapping[int, Ratio]], rewards: Sequence[Mapping[int, Ratio]], field: Field
) -> list[Ratio]:
    """Return π·r for each reward of an irreducible chain. Equal entries should be one object."""
    one = field.constant(fmpq(1))
    distinct = {id(x): x for row in (*rates, *rewards) for x in row.values()} | {id(one): one}
    common = cache(lambda keys: field.common_part([distinct[key] for key in keys]))
    keys = [frozenset(map(id, row.values())) for row in rates]
    scaled = cache(lambda key, row: distinct[key] / common(row))
    polynomial = cache(lambda key, row: field.polynomial(scaled(key, row)))
    rows = [
        {j: polynomial(id(x), key) for j, x in row.items()}
        for row, key in zip(rates, keys, strict=True)
    ]
    # Dividing a row's rates multiplies the time in its state, so its rewards are divided too.
    scales = []
    for column, reward in enumerate([dict.fromkeys(range(len(rows)), one), *rewards]):
        entries = {(id(x), keys[i]) for i, x in reward.items()}
        scales.append(field.common_part([scaled(*entry) for entry in entries]))
        amounts = {entry: field.polynomial(scaled(*entry) / scales[-1]) for entry in entries}
        for i, x in reward.items():
            rows[i][~column] = amounts[id(x), keys[i]]
    sums = _TreeSums(rows, len(scales)).polynomials(field.budget)
    whole, *parts = (field.ratio(x) * scale for x, scale in zip(sums, scales, strict=True))
    return [part / whole for part in parts]


class _TreeSums:
    """Σ w_i·r_i for some rewards. A row has its rates, and its reward k under the key ~k."""

    def __init__(self, rows: list[dict[int, fmpz_mpoly]], columns: int) -> None:
        self._rows, self._columns = rows, columns
        entries = {id(x): x for row in rows for x in row.values()}
        self._ring = rows[0][~0].context()
        self._used = sorted({k for x in entries.values() for k, d in enumerate(x.degrees()) if d})
        self._terms: dict[int, Terms] = {
            key: {tuple(int(powers[k]) for k in self._used): int(c) for powers, c in x.terms()}
            for key, x in entries.items()
        }

    def polynomials(self, budget: Budget) -> list[fmpz_mpoly]:
        """Interpolate the sums, unless that is past the budget."""
        highest = self._greatest({key: max(map(sum, x)) for key, x in self._terms.items()})
        lowest = self._greatest({key: -min(map(sum, x)) for key, x in self._terms.items()})
        # If all terms of each sum have one degree, the last symbol follows from the others.
        free = len(self._used) - (highest == [-x for x in lowest] and len(self._used) > 1)
        degrees = [
            max(self._greatest({key: max(e[k] for e in x) for key, x in self._terms.items()}))
            for k in range(free)
        ]
        bounds = Bounds(tuple(degrees), max(highest), self._bits())
        budget.check_terms(max(bounds.terms(), bounds.grid_size() / _GRID_POINTS_FOR_A_TERM))
        plan = _Plan(self._rows, self._columns, self._terms)
        budget.spend_ahead(plan.price(bounds))
        sums = []
        for terms, degree in zip(interpolate(plan.run, bounds, plan.bits), highest, strict=True):
            whole = {}
            for exponents, coefficient in terms.items():
                own = dict(zip(self._used, (*exponents, degree - sum(exponents)), strict=False))
                whole[tuple(own.get(k, 0) for k in range(self._ring.nvars()))] = coefficient
            sums.append(self._ring.from_dict(whole))
        return sums

    def _greatest(self, size: Mapping[int, int]) -> list[int]:
        """Bound a degree of each sum: every row gives its greatest rate, but one its reward."""
        tops = [max(size[id(x)] for j, x in row.items() if j >= 0) for row in self._rows]
        pairs = list(zip(self._rows, tops, strict=True))
        return [
            sum(tops) + max(size[id(row[~k])] - top for row, top in pairs if ~k in row)
            for k in range(self._columns)
        ]

    def _bits(self) -> int:
        """Bound the sum of the coefficients' sizes, by the product of those of the rows."""
        norms = {key: sum(map(abs, x.values())) for key, x in self._terms.items()}
        exits = (sum(norms[id(x)] for j, x in row.items() if j >= 0) for row in self._rows)
        return (len(self._rows) * max(norms.values()) * math.prod(exits)).bit_length()


class _Plan:
    """The steps of an elimination, on an array with a row for each entry of the matrix."""

    def __init__(
        self,
        rows: list[dict[int, fmpz_mpoly]],
        columns: int,
        terms: Mapping[int, Terms],
    ) -> None:
        graph = {i: {j for j in row if j >= 0} for i, row in enumerate(rows)}
        try:
            *order, root = minimum_degree_order(graph, (), limits.ELIMINATION_OPERATIONS)
        except LimitError as error:
            raise ExpansionError(str(error)) from None
        kinds: dict[frozenset[tuple[tuple[int, ...], int]], int] = {frozenset(): 0}
        kind_of = {
            key: kinds.setdefault(frozenset(x.items()), len(kinds)) for key, x in terms.items()
        }
        self._polynomials = [dict(x) for x in kinds]
        self._monomials = sorted({powers for x in self._polynomials for powers in x})
        # The first place takes the loops, which are never read.
        self._kinds = [0]
        places: dict[tuple[int, int], int] = {}

        def place(i: int, j: int) -> int:
            if i != j and (i, j) not in places:
                places[i, j] = len(self._kinds)
                self._kinds.append(kind_of[id(rows[i][j])] if j in rows[i] else 0)
            return places.get((i, j), 0)

        sources, rewards = sources_of(graph), [~k for k in range(columns)]
        updates: Counter[int] = Counter()
        self._steps = []
        for state in order:
            before, after = sorted(sources.pop(state)), sorted(graph.pop(state))
            for near, neighbours, far in ((before, graph, after), (after, sources, before)):
                for other in near:
                    neighbours[other] = neighbours[other].union(far) - {state, other}
            out = [place(state, j) for j in rewards + after]
            changed = np.array([[place(i, j) for j in rewards + after] for i in before])
            self._steps.append((np.array(out + [place(i, state) for i in before]), changed))
            updates.update(changed[changed > 0].tolist())
        self._results = [place(root, j) for j in rewards]
        self._work = sum(changed.size + 2 * len(read) for read, changed in self._steps)
        self.bits = min(31, (64 - (max(updates.values()) + 1).bit_length()) // 2)

    def price(self, bounds: Bounds) -> float:
        """Return the nominal seconds of the interpolation."""
        points, primes = bounds.terms(), bounds.bits / self.bits + 1
        evaluation = len(self._polynomials) * len(self._monomials)
        steps = 60 * MICROSECOND * len(self._steps) * math.ceil(points / self._batch())
        entries = 2 * points * (self._work + 2 * evaluation + len(self._kinds))
        differences = 4 * bounds.grid_size() * len(self._results) * sum(bounds.degrees)
        joining = points * len(self._results) * (100 + 4 * primes)
        return primes * (steps + (entries + differences + joining) * _NANOSECOND)

    def run(self, points: Residues, prime: int) -> Residues:
        """Return the sums at some points. Symbols past those of the points are 1."""
        batches = np.array_split(points, math.ceil(points.shape[1] / self._batch()), axis=1)
        return np.hstack([self._eliminate(self._entries(x, prime), prime) for x in batches])

    def _batch(self) -> int:
        return min(_POINTS_AT_ONCE, _RESIDUES_HELD // len(self._kinds) + 16)

    def _entries(self, points: Residues, prime: int) -> Residues:
        values = np.zeros((len(self._polynomials), points.shape[1]), np.uint64)
        for powers in self._monomials:
            monomial = np.ones(points.shape[1], np.uint64)
            for coordinate in _repeated(points, powers):
                monomial = monomial * coordinate % prime
            column = np.array([[x.get(powers, 0) % prime] for x in self._polynomials], np.uint64)
            values = reduce(values + column * monomial, prime)
        return values[self._kinds]

    def _eliminate(self, matrix: Residues, prime: int) -> Residues:
        """Hand all rewards to the root, whose weight w is the product of the exit rates."""
        weight = np.ones(matrix.shape[1], np.uint64)
        for read, changed in self._steps:
            entries = reduce(matrix[read], prime)
            row, inflow = entries[: changed.shape[1]], entries[changed.shape[1] :, None]
            exit_rate = row[len(self._results) :].sum(axis=0) % prime
            weight = weight * exit_rate % prime
            inflow = reduce(inflow * invert(exit_rate, prime), prime)
            count = 1 + _RESIDUES_IN_CACHE // row.size
            for k in range(0, len(changed), count):
                matrix[changed[k : k + count]] += inflow[k : k + count] * row
        return matrix[self._results] % prime * weight % prime


def _repeated(points: Residues, powers: Sequence[int]) -> Iterable[Residues]:
    return (x for x, power in zip(points, powers, strict=False) for _ in range(power))
