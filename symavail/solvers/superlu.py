"""SuperLU's factors, made so that Ctrl-C is answered and their memory comes back.

SciPy frees the factors only in the thread that made them. So that thread stays until they are
dropped.
"""

import atexit
import threading
import weakref
from concurrent.futures import Future
from typing import Any

from scipy.sparse.linalg import splu

from symavail.interrupts import wait_for

_KEEPERS: dict[threading.Thread, threading.Event] = {}


class SparseLU:
    """The factors of a matrix. The arguments are those of `splu`, as is the `RuntimeError`."""

    def __init__(self, matrix: Any, **tuning: Any) -> None:
        self._held: list[Any] = []
        made: Future[None] = Future()
        dropped = threading.Event()
        weakref.finalize(self, dropped.set)
        arguments = [matrix], tuning, self._held, made, dropped
        threading.Thread(target=_keep, args=arguments, daemon=True).start()
        wait_for(made)

    def solve(self, right: Any, trans: str = "N") -> Any:
        """Solve with the matrix, or with its transpose for ``"T"``."""
        return self._held[0].solve(right, trans)


def _keep(
    matrix: list[Any],
    tuning: dict[str, Any],
    held: list[Any],
    made: Future[None],
    dropped: threading.Event,
) -> None:
    try:
        held.append(splu(matrix.pop(), **tuning))
    except BaseException as error:
        made.set_exception(error)
        return
    _KEEPERS[threading.current_thread()] = dropped
    made.set_result(None)
    dropped.wait()
    held.clear()
    del _KEEPERS[threading.current_thread()]


@atexit.register
def _release_all() -> None:
    """End the threads first: SciPy sets an error if Python clears one that still has factors."""
    for thread, dropped in _KEEPERS.copy().items():
        dropped.set()
        thread.join()
