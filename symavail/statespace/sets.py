"""A set of a large chain's states, as a mask."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]


class StateSet(Set[int]):
    """The states at which `mask` is true."""

    def __init__(self, mask: Mask) -> None:
        self.mask = mask

    @classmethod
    def _from_iterable(cls, states: Iterable[Any]) -> frozenset[Any]:
        return frozenset(states)

    def __contains__(self, state: Any) -> bool:
        return 0 <= state < len(self.mask) and bool(self.mask[state])

    def __iter__(self) -> Iterator[int]:
        return iter(np.flatnonzero(self.mask).tolist())

    def __len__(self) -> int:
        return int(np.count_nonzero(self.mask))

    def __hash__(self) -> int:
        return hash(np.packbits(self.mask).tobytes())

    def __eq__(self, other: object) -> bool:
        if isinstance(other, StateSet):
            return bool(np.array_equal(self.mask, other.mask))
        return super().__eq__(other)

    def __and__(self, other: Iterable[Any]) -> Set[int]:
        return self._with(other, np.logical_and, frozenset.intersection)

    def __or__(self, other: Iterable[Any]) -> Set[int]:
        return self._with(other, np.logical_or, frozenset.union)

    def __xor__(self, other: Iterable[Any]) -> Set[int]:
        return self._with(other, np.not_equal, frozenset.symmetric_difference)

    def __sub__(self, other: Iterable[Any]) -> Set[int]:
        return self._with(other, np.greater, frozenset.difference)

    def __rsub__(self, other: Iterable[Any]) -> Set[int]:
        return self._with(other, np.less, lambda ours, theirs: theirs - ours)

    def __le__(self, other: Set[Any]) -> bool:
        return not self - other

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__
    intersection, union, difference = __and__, __or__, __sub__

    def _with(
        self, other: Iterable[Any], on_masks: np.ufunc, on_sets: Callable[[Any, Any], Set[int]]
    ) -> Set[int]:
        if not isinstance(other, StateSet):
            other = frozenset(other)
            if other and not 0 <= min(other) <= max(other) < len(self.mask):
                return on_sets(frozenset(self), other)
        return StateSet(on_masks(self.mask, mask_of(other, len(self.mask))))


def mask_of(states: Collection[int], size: int) -> Mask:
    """Return the mask of any collection of states."""
    if isinstance(states, StateSet):
        return states.mask
    mask = np.zeros(size, dtype=bool)
    mask[np.fromiter(states, np.intp, len(states))] = True
    return mask
