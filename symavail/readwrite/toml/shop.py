"""The section ``kind = "repair-shop"``."""

from typing import Any

import sympy

from symavail.errors import InputError, located
from symavail.queues.shop.repair_shop import RepairShop
from symavail.readwrite.options import Options
from symavail.readwrite.toml.distribution import read_distribution, write_distribution
from symavail.readwrite.toml.file import Parameters, Table, require
from symavail.readwrite.toml.output import Output

MODEL = RepairShop
_COUNTS = ("machines", "fails_at", "repairers")
KEYS = (*_COUNTS, "channels", "life", "repair")


def read(table: Table, parameters: Parameters, options: Options | None) -> RepairShop:
    """Make a shop; constants replace its three counts."""
    if "channels" in table and "repairers" in table:
        raise InputError("channels is another name for repairers; give one")
    keys = (*_COUNTS[:2], "channels") if "channels" in table else _COUNTS
    machines, fails_at, repairers = counts = [_count(table, x, parameters, options) for x in keys]
    times = []
    for key in ("life", "repair"):
        given = require(table, key, f'{key} = {{ family = "Exponential", mean = 10 }}')
        with located(key):
            times.append(read_distribution(given, parameters))
    life, repair = times
    defaults = parameters.defaults_in([*life._scope.symbols, *repair._scope.symbols, *counts])
    shop = RepairShop(
        machines,
        fails_at,
        repairers,
        life,
        repair,
        defaults=defaults,
        time_unit=parameters.time_unit,
    )
    shop._scope = parameters.arrange(shop._scope, table)
    return shop


def _count(table: Table, key: str, parameters: Parameters, options: Options | None) -> Any:
    """Read a count, which may be an expression in the parameters."""
    with located(key):
        given = parameters.read(table.get(key, 1))
    if given.free_symbols and not (options and key in options.unused):
        return given
    return sympy.Integer(parameters.count(table, key, options))


def write(shop: RepairShop, output: Output) -> Table:
    """Return the keys of a shop."""
    table: Table = {key: output(getattr(shop, key)) for key in _COUNTS}
    for key, time in (("life", shop._life), ("repair", shop._repair)):
        with located(key):
            table[key] = write_distribution(time, output)
    return table
