"""The section ``kind = "birth-death"``."""

import re
from copy import copy

import sympy

from symavail.errors import InputError, located
from symavail.expressions.names import NAME
from symavail.expressions.symbols import parse_rate
from symavail.formula import units
from symavail.markov.birth_death import BirthDeath
from symavail.readwrite.names import parameter_name, uniquify
from symavail.readwrite.options import Options
from symavail.readwrite.toml.file import Parameters, Table, expect, require
from symavail.readwrite.toml.output import Output

MODEL = BirthDeath
_EXAMPLES = {"size": "n", "birth": "(n - j)*lambda", "death": "j*mu", "up_to": "n - 1"}
KEYS = ("state", *_EXAMPLES)


def read(table: Table, parameters: Parameters, options: Options | None) -> BirthDeath:
    """Make a process."""
    state = sympy.Symbol(expect(require(table, "state", 'state = "j"'), str, "state"), integer=True)
    if state.name in parameters.table or state.name in parameters.declared:
        raise InputError(f"the state {state.name!r} cannot be a parameter, or be part of a size")
    values = {}
    for key, example in _EXAMPLES.items():
        given = require(table, key, f'{key} = "{example}"')
        with located(key):
            if isinstance(given, str) and state.name in re.findall(NAME, given):
                values[key] = parse_rate(
                    given, lambda x: state if x == state.name else parameters.read(x)
                )
            else:
                values[key] = parameters.read(given, units.RATE if key in ("birth", "death") else 0)
    with located("the rates"):
        in_one = [values[key].xreplace({state: 1}) for key in ("birth", "death")]
        parameters.check_units(in_one, units.RATE)
    defaults = parameters.defaults_in(values.values())
    model = BirthDeath(state, **values, defaults=defaults, time_unit=parameters.time_unit)
    model._scope = parameters.arrange(model._scope, table)
    return model


def write(model: BirthDeath, output: Output) -> Table:
    """Return the keys of a process."""
    with_state = copy(output)
    [with_state.time] = uniquify([model._state.name], parameter_name, set(output.names.values()))
    return {
        "state": with_state.time,
        "size": output(model._last),
        "birth": with_state(model._birth, in_time=True),
        "death": with_state(model._death, in_time=True),
        "up_to": output(model._up_to),
    }
