"""Generators and transition matrices as NumPy and SciPy save them. Pickled objects are refused."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from symavail.errors import InputError, shorten
from symavail.markov.chain import MarkovChain
from symavail.markov.discrete import DiscreteChain
from symavail.markov.generator import read_generator
from symavail.markov.state_model import ListedChain
from symavail.readwrite.text import open_archive, read_bytes

_SPARSE_PARTS = {"format", "shape", "data"}


def read_npy(path: Path, rebuild_diagonal: bool = False) -> ListedChain:
    """Read the array that ``numpy.save`` wrote."""
    data = read_bytes(path)
    with _translate_errors():
        matrix = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    return _chain(matrix, None, rebuild_diagonal)


def read_npz(path: Path, rebuild_diagonal: bool = False) -> ListedChain:
    """Read what ``scipy.sparse.save_npz`` wrote, or ``numpy.savez`` with a matrix and ``up``."""
    data = read_bytes(path)
    open_archive(data, "an .npz archive")
    with _translate_errors():
        arrays = dict(np.load(io.BytesIO(data), allow_pickle=False))
        matrices = [_sparse(data)] if arrays.keys() >= _SPARSE_PARTS else []
    up = arrays.pop("up", None)
    matrices = matrices or list(arrays.values())
    if len(matrices) != 1:
        found = shorten(", ".join(arrays)) or "none"
        raise InputError(f"expected one matrix, and perhaps an array 'up'; found {found}")
    return _chain(matrices[0], None if up is None else _up(up, matrices[0]), rebuild_diagonal)


def _chain(matrix: Any, up: Any, rebuild_diagonal: bool) -> ListedChain:
    try:
        states, transitions = read_generator(matrix, None, rebuild_diagonal=rebuild_diagonal)
    except InputError:
        with suppress(InputError):  # Its rows may sum to 1, and not to 0.
            if not rebuild_diagonal:
                return DiscreteChain.from_matrix(matrix, up)
        raise
    return MarkovChain(transitions, up, states=states)


def _sparse(data: bytes) -> Any:
    from scipy import sparse

    matrix: Any = sparse.load_npz(io.BytesIO(data))
    if hasattr(matrix, "check_format"):  # SciPy's compiled code trusts the indices.
        matrix.check_format(full_check=True)
    return matrix


def _up(array: Any, matrix: Any) -> Any:
    kind = getattr(getattr(array, "dtype", None), "kind", "")
    if kind == "b" and array.shape == np.shape(matrix)[:1]:
        return np.flatnonzero(array).tolist()
    if kind in ("i", "u") and array.ndim <= 1 and len(set(array.flat)) == array.size:
        return array.reshape(-1).tolist()
    raise InputError("'up' must list distinct state numbers, or hold True or False for each state")


@contextmanager
def _translate_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # A damaged file makes NumPy, SciPy and zlib raise many kinds.
        if "pickle" in str(error):
            raise InputError("the file holds pickled objects, which are never loaded") from None
        cause = shorten(str(error), 200)
        raise InputError(f"the file is not a saved array, or is truncated: {cause}") from None
