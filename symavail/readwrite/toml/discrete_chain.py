"""The section ``kind = "discrete-chain"``, which has a chain's keys and probabilities for rates."""

from typing import Any

from symavail.errors import InputError
from symavail.markov.discrete import DiscreteChain
from symavail.readwrite.options import Options
from symavail.readwrite.toml import chain
from symavail.readwrite.toml.file import Parameters, Table

MODEL = DiscreteChain
KEYS, STRAY_KEYS, write = chain.KEYS, chain.STRAY_KEYS, chain.write


def read(document: Table, parameters: Parameters, options: Options | None) -> DiscreteChain:
    """Make a chain. Only a diagram around it may have a unit of time."""

    def make(*arguments: Any, time_unit: str | None, **keywords: Any) -> DiscreteChain:
        if time_unit is not None and options is not None:
            raise InputError("a discrete-time chain counts steps, and takes no time_unit")
        return DiscreteChain(*arguments, **keywords)

    made: DiscreteChain = chain.read_as(make, document, parameters, options, dimension=None)
    return made
