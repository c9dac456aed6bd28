"""The start or the reward of a `Problem` on a large chain, with no object for each state."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from hashlib import blake2b
from typing import TYPE_CHECKING

import numpy as np

from symavail.solvers.arrays import Indices

if TYPE_CHECKING:
    from symavail.solvers.numeric.problem import Form, Vector


class ArrayVector(Mapping[int, "Form"]):
    """State `first` + i has ``forms[kinds[i]]``. The first form is zero: its states are absent."""

    def __init__(
        self, kinds: Indices, forms: list[Form], first: int = 0, pattern: str | None = None
    ) -> None:
        self.kinds, self.forms, self.first = kinds, forms, first
        self.pattern = pattern or blake2b(kinds.tobytes(), digest_size=24).hexdigest()

    @classmethod
    def of(cls, vector: Vector, size: int) -> ArrayVector:
        """Return any vector as an array, with its states taken modulo `size`."""
        if isinstance(vector, ArrayVector):
            return vector.shifted(-(vector.first // size * size))
        kinds = np.zeros(size, np.int32)
        distinct = {id(form): form for form in vector.values()}
        numbers: dict[Form, int] = {(): 0}
        number = {key: numbers.setdefault(form, len(numbers)) for key, form in distinct.items()}
        kinds[[state % size for state in vector]] = [number[id(x)] for x in vector.values()]
        return cls(kinds, list(numbers))

    def shifted(self, by: int) -> ArrayVector:
        """Return this vector on later states."""
        return ArrayVector(self.kinds, self.forms, self.first + by, self.pattern)

    def mapped(self, change: Callable[[Form], Form]) -> Vector:
        """Return the vector of other forms."""
        numbers: dict[Form, int] = {(): 0}
        new = [0, *(numbers.setdefault(change(form), len(numbers)) for form in self.forms[1:])]
        if len(numbers) == 1:
            return {}
        return ArrayVector(np.array(new, np.int32)[self.kinds], list(numbers), self.first)

    def __getitem__(self, state: int) -> Form:
        if 0 <= state - self.first < len(self.kinds) and (kind := self.kinds[state - self.first]):
            return self.forms[int(kind)]
        raise KeyError(state)

    def __iter__(self) -> Iterator[int]:
        return iter((np.flatnonzero(self.kinds) + self.first).tolist())

    def __len__(self) -> int:
        return int(np.count_nonzero(self.kinds))
