"""Turn the arguments that commands share into a model, values and measures."""

import os
from collections.abc import Callable, Sequence

from symavail import library
from symavail.errors import InputError, nearest, unknown
from symavail.formula.formula import Formula
from symavail.formula.values import Numbers, Scope
from symavail.markov.chain import MarkovChain
from symavail.markov.occupancy import Method
from symavail.readwrite.loading import load

_Measure = Callable[[MarkovChain, Method], Formula]

_MEASURES: dict[str, _Measure] = {
    "availability": lambda model, method: model.availability(method=method),
    "unavailability": lambda model, method: model.unavailability(method=method),
    "downtime_per_year": lambda model, method: model.downtime_per_year(method=method),
    "nines": lambda model, method: model.nines(method=method),
    "mttf": lambda model, method: model.mttf(method=method),
    "failure_frequency": lambda model, method: model.failure_frequency(method=method),
    "mean_up_time": lambda model, method: model.mean_up_time(method=method),
    "mean_down_time": lambda model, method: model.mean_down_time(method=method),
    "mean_time_to_absorption": lambda model, method: model.mean_time_to_absorption(method=method),
    "states": lambda model, _: Formula(len(model.states)),
}
MEASURE_NAMES = (
    *_MEASURES,
    "probability:STATE",
    "absorption_probability:STATE",
    "reward_rate:NAME",
    "reward_until_absorption:NAME",
)


def open_model(name: str) -> MarkovChain:
    """Open a file or, if there is none of that name, a library model."""
    if os.path.exists(name) and not os.path.isdir(name):
        return load(name)
    if name in library.models():
        return library.load(name)
    guess = nearest(name, library.models())
    hint = f"did you mean {guess}?" if guess else "'symavail models' lists the library"
    raise InputError(f"no file or library model is named {name!r}; {hint}")


def read_settings(settings: Sequence[str], model: MarkovChain) -> Numbers:
    """Read the ``NAME=VALUE`` of each ``--set``."""
    values: dict[str, str] = {}
    for setting in settings:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals and value):
            raise InputError(f"--set takes NAME=VALUE, not {setting!r}")
        if name in values:
            raise InputError(f"--set gives {name!r} twice")
        values[name] = value
    return Scope(model.parameters).point(values)


def find_measure(model: MarkovChain, name: str, method: Method) -> Formula:
    """Return the measure that a ``--measure`` names."""
    if name in _MEASURES:
        return _MEASURES[name](model, method)
    kind, colon, subject = name.partition(":")
    state = next((state for state in model.states if str(state) == subject), subject)
    if colon and kind == "probability":
        return model.stationary_distribution(method=method)[state]
    if colon and kind == "absorption_probability":
        return model.absorption_probabilities(method=method)[state]
    if colon and kind == "reward_rate":
        return model.reward_rate(subject, method=method)
    if colon and kind == "reward_until_absorption":
        return model.reward_until_absorption(subject, method=method)
    raise unknown("measure", name, MEASURE_NAMES)
