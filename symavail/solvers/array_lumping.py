"""Ordinary lumping of a large chain, given up as soon as it is seen to gain little.

Each round gives a state a hash of its own hash and of its rates into the states of each hash, in
one product with the matrix. Hashes only suggest the blocks; every row is then checked.
"""

from __future__ import annotations

import random

import numpy as np
from scipy import sparse

from symavail.algebra.fingerprint import fingerprint
from symavail.solvers.array_graph import Part
from symavail.solvers.arrays import ArrayRates, Indices
from symavail.solvers.numeric.problem import Arguments

_PRIME = 2**31 - 1
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_SAMPLE = 4  # states for each block that is allowed


def lumped_blocks(
    rates: ArrayRates, labels: Indices, most: int, rounds: int
) -> tuple[Indices, ArrayRates] | None:
    """Return each state's block, in the order of their lowest states, and the chain on them.

    Return None if there are over `most` blocks, or that many `rounds` do not settle them.
    """
    size = len(rates)
    parts = _residues(rates)[rates.kinds], rates.targets, rates.offsets.astype(np.int32)
    matrix = sparse.csr_array(parts, shape=(size, size))
    exits = matrix @ np.ones(size, np.int64)
    sample = np.random.default_rng(0).integers(size, size=_SAMPLE * most)
    hashes, count = _mixed(labels.astype(np.uint64) + np.uint64(1)), 0
    among = sample if len(sample) < size else slice(None)
    for _ in range(rounds):
        before, count = count, _distinct(hashes[among])
        if count == before and not isinstance(among, slice):
            among, before, count = slice(None), 0, _distinct(hashes)
        if count > most:
            return None
        if count in (before, size):
            return _checked(rates, labels, hashes)
        colours = (hashes >> np.uint64(42)).view(np.int64)
        changes = (matrix @ colours - exits * colours) % _PRIME
        hashes = _mixed(hashes + changes.view(np.uint64))
    return None


def _residues(rates: ArrayRates) -> np.ndarray:
    """Map the rates to small integers, so that those of like sums have like sums."""
    arguments, draw = Arguments(), random.Random(0)
    forms = [arguments.form(node) for node in rates.nodes]
    slots = [draw.randrange(_PRIME) for _ in range(len(arguments.nodes) + 1)]
    terms = (
        (slots[slot] * int(c.p) * pow(int(c.q), _PRIME - 2, _PRIME) for slot, c in form)
        for form in forms
    )
    return np.array([sum(x) % _PRIME for x in terms], np.int64)


def _mixed(hashes: np.ndarray) -> np.ndarray:
    hashes = hashes * _MIXER
    return np.asarray((hashes ^ hashes >> np.uint64(32)) * _MIXER)


def _distinct(hashes: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(np.sort(hashes)))) + 1


def _checked(
    rates: ArrayRates, labels: Indices, hashes: np.ndarray
) -> tuple[Indices, ArrayRates] | None:
    """Compare each state's rates into the other blocks with those of its block's lowest state."""
    _, lowest, which = np.unique(hashes, return_index=True, return_inverse=True)
    heads = lowest.astype(np.int32)[which]
    if len(lowest) == len(rates):
        return heads, rates
    sources, targets = rates.sources(), heads[rates.targets]
    targets = np.where(targets == heads[sources], sources, targets)
    merged = ArrayRates.of(rates.offsets, targets, rates.kinds, rates.nodes)
    counts, numbers = np.diff(merged.offsets), dict[int, int]()
    if (counts != counts[heads]).any() or (labels != labels[heads]).any():
        return None
    alike = [numbers.setdefault(fingerprint(x), len(numbers)) for x in merged.nodes]
    kinds = np.array(alike, np.int32)[merged.kinds]
    twins = np.arange(len(kinds)) + np.repeat(merged.offsets[heads] - merged.offsets[:-1], counts)
    if (merged.targets != merged.targets[twins]).any() or (kinds != kinds[twins]).any():
        return None
    part = Part(heads == np.arange(len(heads)))
    return np.searchsorted(part.states, heads).astype(np.int32), part.rates(merged)
