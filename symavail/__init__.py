"""Symbolic availability analysis: closed forms, exact sensitivities and proven digits.

The names in ``__all__`` are the public interface. The subpackages behind them are not.
"""

from symavail import library
from symavail.algebra.symbols import parameters
from symavail.analysis.ranking import Ranking, rank
from symavail.analysis.sweeps import Sweep, sweep
from symavail.errors import (
    ExpansionError,
    InputError,
    LimitError,
    PrecisionError,
    SymavailError,
    UndefinedError,
)
from symavail.formula.formula import Formula
from symavail.markov.chain import MarkovChain
from symavail.markov.composition import compose
from symavail.markov.probabilities import StateProbabilities
from symavail.readwrite.loading import load

__version__ = "0.1.0"

__all__ = [
    "ExpansionError",
    "Formula",
    "InputError",
    "LimitError",
    "MarkovChain",
    "PrecisionError",
    "Ranking",
    "StateProbabilities",
    "Sweep",
    "SymavailError",
    "UndefinedError",
    "compose",
    "library",
    "load",
    "parameters",
    "rank",
    "sweep",
]
