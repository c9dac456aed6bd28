"""The section ``kind = "safety-group"``."""

from symavail.diagrams.safety.model import DIMENSIONS, SafetyGroup
from symavail.errors import located
from symavail.readwrite.options import Options
from symavail.readwrite.toml.file import Parameters, Table, expect, require
from symavail.readwrite.toml.output import Output

MODEL = SafetyGroup
KEYS = ("architecture", *DIMENSIONS)


def read(table: Table, parameters: Parameters, options: Options | None) -> SafetyGroup:
    """Make a group. In a file of its own, a number but 0 becomes a parameter, named by its key."""
    architecture = require(table, "architecture", 'architecture = "2oo3"')
    require(table, "failure_rate", "failure_rate = 1e-6")
    require(table, "test_interval", "test_interval = 8760")
    values = {}
    for key, dimension in DIMENSIONS.items():
        if key in table:
            with located(key):
                values[key] = parameters.read(table[key], dimension)
                if options and values[key] != 0:  # A zero leaves states out of the model.
                    values[key] = parameters.named(key, table[key], dimension)
                parameters.check_units([values[key]], dimension)
    group = SafetyGroup(
        expect(architecture, str, "architecture"),
        **values,
        defaults=parameters.defaults_in(values.values()),
        time_unit=parameters.time_unit,
    )
    group._scope = parameters.arrange(group._scope, table)
    return group


def write(group: SafetyGroup, output: Output) -> Table:
    """Return the keys of a group."""
    table: Table = {"architecture": group.architecture}
    for key, value in group._given.items():
        with located(key):
            table[key] = output(value)
    return table
