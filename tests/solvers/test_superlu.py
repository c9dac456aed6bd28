"""Sparse factors give their memory back, which SciPy does only in the thread that made them."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy import sparse

from symavail.solvers import superlu


def test_factors_are_dropped_in_the_thread_that_made_them(monkeypatch):
    threads, freed = [], threading.Event()

    class Factors:
        def __init__(self, matrix):
            threads.append(threading.current_thread())

        def __del__(self):
            threads.append(threading.current_thread())
            freed.set()

    monkeypatch.setattr(superlu, "splu", Factors)
    factors = superlu.SparseLU(None)
    assert not freed.is_set()
    del factors
    assert freed.wait(30)
    assert threads[0] is threads[1] is not threading.current_thread()


def test_it_solves_and_refuses_as_scipy_does():
    factors = superlu.SparseLU(sparse.csc_array([[2.0, 1], [0, 4]]))
    assert factors.solve(np.array([4.0, 8])).tolist() == [1, 2]
    assert factors.solve(np.array([2.0, 9]), "T").tolist() == [1, 2]
    with pytest.raises(RuntimeError, match="singular"):
        superlu.SparseLU(sparse.csc_array([[1.0, 1], [1, 1]]))


def test_python_ends_cleanly_with_factors_alive():
    code = (
        "from scipy import sparse; from symavail.solvers.superlu import SparseLU\n"
        "kept = [SparseLU(sparse.identity(9, format='csc')) for _ in range(3)]; print('done')"
    )
    child = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (child.returncode, child.stdout, child.stderr) == (0, "done\n", "")
