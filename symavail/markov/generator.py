"""Read a generator matrix. Its diagonal is checked against each row, and then not used."""

import numbers
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import sympy

from symavail.algebra.circuit import total
from symavail.algebra.fingerprint import is_zero
from symavail.algebra.numbers import printed
from symavail.algebra.symbols import Namespace
from symavail.algebra.translation import to_circuit
from symavail.errors import InputError, located, shorten
from symavail.markov.states import State, show

_Entries = dict[int, dict[int, Any]]
_BITS_OF_A_DOUBLE = 53


def read_generator(
    matrix: Any, states: Sequence[State] | None
) -> tuple[list[State], list[tuple[State, State, sympy.Expr]]]:
    """Return the states and the transitions of a generator."""
    entries = _entries(matrix)
    labels = list(entries if states is None else states)
    if len(labels) != len(entries):
        raise InputError(f"{len(labels)} states are named, but the matrix has {len(entries)} rows")
    names = Namespace()
    for given in entries.values():
        for entry in given.values():
            names.notice(entry)
    rows: _Entries = {i: {} for i in entries}
    for i, given in entries.items():
        for j, entry in given.items():
            with located(f"row {i}, column {j}"):
                rows[i][j] = names.read(entry)
    for i, row in rows.items():
        if not sums_to_zero(list(row.values()), _rounding(list(entries[i].values()))):
            place = f"row {i}" + ("" if states is None else f" (state {show(labels[i])})")
            transposed = all(sums_to_zero([r.get(j, 0) for r in rows.values()], 0) for j in rows)
            raise InputError(
                f"{place} of the generator sums to {shorten(printed(sympy.Add(*row.values())))}, "
                f"not to zero{'; the columns do, so transpose it' if transposed else ''}"
            )
    return labels, [
        (labels[i], labels[j], rate) for i in rows for j, rate in rows[i].items() if i != j
    ]


def _entries(matrix: Any) -> _Entries:
    """Return the entries that are not zero, by row."""
    if isinstance(matrix, sympy.MatrixBase):
        if not matrix.is_square:
            raise InputError(f"the generator must be square, not {matrix.rows} by {matrix.cols}")
        entries: _Entries = {i: {} for i in range(matrix.rows)}
        for (i, j), entry in sorted(matrix.todok().items()):
            entries[i][j] = entry
        return entries
    if hasattr(matrix, "toarray"):  # SciPy's sparse matrices
        return _entries(sympy.SparseMatrix(*matrix.shape, dict(matrix.todok().items())))
    if hasattr(matrix, "__array__"):  # The rows of a numpy.matrix are matrices themselves.
        matrix = matrix.__array__()
        if matrix.ndim != 2:
            raise InputError(f"the generator must have two dimensions, not {matrix.ndim}")
    try:
        rows = [list(row) for row in matrix if not isinstance(row, str)]
    except TypeError:
        rows = []
    if not rows or len(rows) != len(matrix):
        raise InputError("the generator must be a SymPy matrix, an array or a list of rows")
    for i, row in enumerate(rows):
        if len(row) != len(rows):
            raise InputError(
                f"the generator must be square: it has {len(rows)} rows, "
                f"and row {i} has {len(row)} entries"
            )
    return {i: {j: x for j, x in enumerate(row) if x != 0} for i, row in enumerate(rows)}


def _rounding(entries: list[Any]) -> float:
    """Return the relative error that the floats among `entries` can account for in their sum."""
    bits = []
    for entry in entries:
        if isinstance(entry, sympy.Basic):
            bits += [number._prec for number in entry.atoms(sympy.Float)]
        elif isinstance(entry, numbers.Real) and not isinstance(entry, numbers.Rational):
            bits.append(24 if getattr(entry, "itemsize", 8) == 4 else _BITS_OF_A_DOUBLE)
    if not bits:
        return 0
    # Doubles get room for having been printed to 15 digits.
    spare = 64 if min(bits) >= _BITS_OF_A_DOUBLE else 2
    return (spare + len(entries)) * 2.0 ** -min(*bits, _BITS_OF_A_DOUBLE)


def sums_to_zero(entries: list[Any], rounding: float = 0) -> bool:
    """Tell whether expressions cancel, up to a relative `rounding` of their coefficients."""
    entries = [entry for entry in entries if entry != 0]
    if is_zero(total(map(to_circuit, entries))):
        return True
    # Like terms are compared apart: a small rate cannot hide in the rounding of another symbol.
    like_terms = defaultdict(list)
    for entry in entries:
        for term in sympy.Add.make_args(sympy.expand_mul(entry)):
            coefficient, rest = sympy.factor_terms(term).as_coeff_Mul(rational=True)
            like_terms[rest].append(coefficient)
    residue = [
        sum(coefficients) * rest
        for rest, coefficients in like_terms.items()
        if abs(sum(coefficients)) > sympy.Rational(rounding) * sum(map(abs, coefficients))
    ]
    difference = sympy.Add(*residue)
    if difference == 0 or difference.is_rational_function():
        return bool(difference == 0)
    return bool(sympy.simplify(difference) == 0)
