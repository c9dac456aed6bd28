"""Tuples of integers packed into words, and a hash table that numbers whole arrays of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from symavail.caching import cached_property
from symavail.expressions.arrays import Array, extremes
from symavail.expressions.compiler import Compiler
from symavail.statespace.sets import StateSet, mask_of

_WORD = 63
_WIDEST = 60
_EMPTY = np.iinfo(np.int32).max
_SLOTS_PER_STATE = 3
_CHUNK = 1 << 15
_SEARCHES_WORTH_A_TABLE = 16
_ODD, _MASK = 0x9E3779B97F4A7C15, 2**64 - 1

Range = tuple[int, int]


class TooWideError(Exception):
    """A value is too large for any field."""


class DoesNotFitError(Exception):
    """The arguments are a position, and the least and the most that its field has to hold."""


class Field(NamedTuple):
    """Where a variable lies. Its bits hold the value less `low`, which is at most `mask`."""

    word: int
    shift: int
    low: int
    mask: int


class Packing:
    """A field for each variable, in as many words as they need."""

    def __init__(self, ranges: Sequence[Range], outgrown: frozenset[Range] = frozenset()) -> None:
        self.fields: list[Field] = []
        word = shift = 0
        for low, high in ranges:
            if max(-low, high).bit_length() > _WIDEST:
                raise TooWideError
            if shift + (bits := (high - low).bit_length()) > _WORD:
                word, shift = word + 1, 0
            self.fields.append(Field(word, shift, low, (1 << bits) - 1))
            shift += bits
        self.ranges, self.words, self._outgrown = ranges, word + 1, outgrown
        self.magnitudes = [max(-x.low, x.low + x.mask) for x in self.fields]

    def widened(self, position: int, least: int, most: int) -> Packing:
        """Make room for some values of one variable, and for a few times as many.

        The second variable to outgrow a range takes along all that have it, as they may follow.
        """
        low, high = old = self.ranges[position]
        new = min(low, 4 * least, least), max(high, 4 * most, most)
        ranges = [new if x == old and old in self._outgrown else x for x in self.ranges]
        ranges[position] = new
        return Packing(ranges, self._outgrown | {old})

    def pack(self, columns: Iterable[Array], size: int) -> Array:
        """Return the words of some states, with a row for each word."""
        words = np.zeros((self.words, size), np.int64)
        for (word, shift, low, _), column in zip(self.fields, columns, strict=True):
            words[word] |= (column - low) << shift
        return words

    def pack_one(self, state: Sequence[int]) -> list[int]:
        """Return the words of one state."""
        words = [0] * self.words
        for position, (word, shift, low, mask) in enumerate(self.fields):
            if not 0 <= (offset := state[position] - low) <= mask:
                raise DoesNotFitError(position, offset + low, offset + low)
            words[word] |= offset << shift
        return words


class Frontier:
    """Some packed states, whose variables are unpacked as they are read."""

    def __init__(self, states: PackedStates, words: Array, numbers: Array) -> None:
        self._states, self._fields = states, states.packing.fields
        self.words, self.numbers, self.magnitudes = words, numbers, states.packing.magnitudes
        self.known: dict[Any, Array] = {}

    def __len__(self) -> int:
        return len(self.numbers)

    def column(self, position: int) -> Array:
        """Return a variable's value in each state."""
        if (column := self.known.get(position)) is None:
            word, shift, low, mask = self._fields[position]
            column = self.words[word] >> shift & mask
            column = self.known[position] = column + low if low else column
        return column

    def subset(self, rows: Array) -> Frontier:
        """Return some of the states."""
        return Frontier(self._states, self.words.take(rows, 1), self.numbers[rows])

    def tuples(self) -> Iterator[tuple[int, ...]]:
        """Yield each state."""
        columns = (
            self.column(k).astype(bool) if kind is bool else self.column(k)
            for k, kind in enumerate(self._states.kinds)
        )
        return zip(*[x.tolist() for x in columns], strict=True)

    def change(self, values: Iterable[tuple[int, Array | int, float, float]]) -> Array:
        """Return what to add to the words, so that some positions get new values.

        With each comes the least and the most that it may be; past them is an `OverflowError`.
        """
        change = np.zeros(self.words.shape, np.int64)
        for position, new, lowest, highest in values:
            word, shift, low, mask = self._fields[position]
            least, most = extremes(new)
            if least < lowest or most > highest:
                raise OverflowError
            if least < low or most > low + mask:
                raise DoesNotFitError(position, least, most)
            change[word] += (new - self.column(position)) << shift
        return change


class PackedStates(Sequence[Any]):
    """Distinct states, numbered as they come. A tuple is made only of one that is asked for."""

    _searches = 0

    def __init__(self, states: Sequence[tuple[int, ...]], ranges: Sequence[Range | None]) -> None:
        try:
            columns = np.fromiter(chain.from_iterable(states), np.int64).reshape(len(states), -1).T
        except OverflowError:
            raise TooWideError from None
        seen = zip(columns.min(1).tolist(), columns.max(1).tolist(), strict=True)
        self.packing = Packing(
            [
                given or (2 * min(low, 0), 2 * max(high, 1))
                for given, (low, high) in zip(ranges, seen, strict=True)
            ]
        )
        self.kinds = [type(x) for x in states[0]]
        self._size, self._words = len(states), self.packing.pack(columns, len(states))

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "_table"}

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, number: Any) -> Any:
        if not isinstance(number := range(self._size)[number], int):
            return list(self.at(np.array(number, np.int64)).tuples())
        words = self._words[:, number].tolist()
        pairs = zip(self.kinds, self.packing.fields, strict=True)
        return tuple(
            [kind((words[k] >> shift & mask) + low) for kind, (k, shift, low, mask) in pairs]
        )

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return chain.from_iterable(x.tuples() for x in self.chunks())

    def at(self, numbers: Array) -> Frontier:
        """Return the states that have some numbers."""
        return Frontier(self, self._words.take(numbers, 1), numbers)

    def chunks(self, numbers: Array | None = None) -> Iterator[Frontier]:
        """Yield all the states, or some, in pieces that fit the processor's cache."""
        numbers = np.arange(self._size) if numbers is None else numbers
        return (self.at(numbers[k : k + _CHUNK]) for k in range(0, len(numbers), _CHUNK))

    def map(self, function: Callable[[Frontier], Array], numbers: Array | None = None) -> Array:
        """Return an integer or a truth value for all the states, or for some."""
        return np.concatenate([*map(function, self.chunks(numbers))] or [np.zeros(0, np.int32)])

    def passing(self, compiler: Compiler, test: str, among: Set[int] | None) -> StateSet:
        """Find the states, or those among some, in which a compiled condition holds."""
        mask, arrays = np.zeros(self._size, bool), compiler.on_arrays()
        for chunk in self.chunks(None if among is None else mask_of(among, len(mask)).nonzero()[0]):
            mask[chunk.numbers] = arrays.holds(test, chunk)
        return StateSet(mask)

    def only(self, numbers: Sequence[int]) -> PackedStates:
        """Return some of the states, numbered anew."""
        other = object.__new__(PackedStates)
        other.packing, other.kinds = self.packing, self.kinds
        other._size, other._words = len(numbers), self._words.take(np.asarray(numbers), 1)
        return other

    def trim(self) -> None:
        """Give up the room for further states, and the hash table until it is needed again."""
        self._words = self._words[:, : self._size].copy()
        vars(self).pop("_table", None)

    def widen(self, position: int, least: int, most: int) -> None:
        """Pack the states anew, with room for some values of one variable."""
        packing, positions = self.packing.widened(position, least, most), range(len(self.kinds))
        pieces = [packing.pack(map(x.column, positions), len(x)) for x in self.chunks()]
        self.packing, self._words = packing, np.concatenate(pieces, 1)
        vars(self).pop("_table", None)

    def find(self, state: Any) -> int | None:
        """Return the number of a state, if it is one."""
        try:
            if not isinstance(state, tuple) or tuple(map(int, state)) != state:
                return None
            words = self.packing.pack_one(tuple(map(int, state)))
        except (DoesNotFitError, IndexError, TypeError, ValueError, OverflowError):
            return None
        if len(state) != len(self.kinds):
            return None
        self._searches += 1
        if self._searches > _SEARCHES_WORTH_A_TABLE:
            return None if (number := self._probe(words)[1]) == _EMPTY else number
        is_same = self._words[:, : self._size] == np.array(words)[:, None]
        return next(map(int, is_same.all(0).nonzero()[0]), None)

    def add(self, state: tuple[int, ...]) -> int:
        """Return the number of one state, which may be new."""
        try:
            words = self.packing.pack_one(state)
        except DoesNotFitError as error:
            self.widen(*error.args)
            return self.add(state)
        self._reserve(1)
        slot, number = self._probe(words)
        if number == _EMPTY:
            number = self._table[slot] = self._size
            self._words[:, number] = words
            self._size += 1
        return number

    def add_all(self, words: Array) -> Array:
        """Return the numbers of many states. New ones are numbered as they first appear."""
        known, count = self._size, words.shape[1]
        self._reserve(count)
        self._words[:, known : known + count] = words
        own = np.arange(known, known + count, dtype=np.int32)
        numbers, slots = self._enter(self._table, own, words)
        new = (numbers == own).nonzero()[0]
        self._size += len(new)
        self._words[:, known : self._size] = words.take(new, 1)
        own[new] = self._table[slots[new]] = np.arange(known, self._size)
        fresh = (numbers >= known).nonzero()[0]
        numbers[fresh] = own[numbers[fresh] - known]
        return numbers

    @cached_property
    def _table(self) -> Array:
        """The number of the state in each slot. A state is in the first free slot from its hash."""
        table = np.full(
            1 << (_SLOTS_PER_STATE * self._words.shape[1]).bit_length(), _EMPTY, np.int32
        )
        for chunk in self.chunks():
            self._enter(table, chunk.numbers.astype(np.int32), chunk.words)
        return table

    def _reserve(self, more: int) -> None:
        if self._size + more > self._words.shape[1]:
            words = np.empty((self.packing.words, 2 * (self._size + more)), np.int64)
            words[:, : self._size] = self._words[:, : self._size]
            self._words = words
            vars(self).pop("_table", None)

    def _enter(self, table: Array, own: Array, words: Array) -> tuple[Array, Array]:
        """Return for each state the least number of one that equals it, and that one's slot."""
        mixed: Any = np.uint64(0)
        for word in words.view(np.uint64):
            mixed = (mixed ^ word) * np.uint64(_ODD)
            mixed ^= mixed >> np.uint64(32)
        slots = (mixed * np.uint64(_ODD) >> np.uint64(65 - len(table).bit_length())).view(np.int64)
        numbers, found, places = np.empty_like(own), slots, None
        while len(own):
            held = table[slots]
            if len(free := (held == _EMPTY).nonzero()[0]):
                np.minimum.at(table, slots[free], own[free])
                held[free] = table[slots[free]]
            if places is None:
                numbers = held
            else:
                numbers[places], found[places] = held, slots
            differs = self._words[0].take(held) != words[0]
            for k in range(1, len(words)):
                differs |= self._words[k].take(held) != words[k]
            rest = differs.nonzero()[0]
            own, words, slots = own[rest], words.take(rest, 1), slots[rest] + 1 & len(table) - 1
            places = rest if places is None else places[rest]
        return numbers, found

    def _probe(self, words: list[int]) -> tuple[int, int]:
        """Do for one state what `_enter` does, but leave the table as it is."""
        table, mixed = self._table, 0
        for word in words:
            mixed = (mixed ^ word) * _ODD & _MASK
            mixed ^= mixed >> 32
        slot = (mixed * _ODD & _MASK) >> 65 - len(table).bit_length()
        while (number := table.item(slot)) != _EMPTY and self._words[:, number].tolist() != words:
            slot = slot + 1 & len(table) - 1
        return slot, number
