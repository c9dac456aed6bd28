"""Describe the public interface as data, and find what a later description no longer offers."""

import dataclasses
import inspect
import warnings
from contextlib import redirect_stdout
from functools import cached_property
from io import StringIO

from scipy import stats

import symavail as sa
from symavail import cli, errors

NAMED = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
OPERATORS = {
    f"__{name}__"
    for name in (
        *("abs", "add", "bool", "call", "contains", "float", "getitem", "iter", "len", "mul"),
        *("neg", "pow", "radd", "rmul", "rpow", "rsub", "rtruediv", "sub", "truediv"),
    )
}


def public_names():
    """Return every public object by the name that a user writes."""
    found = {name: getattr(sa, name) for name in sa.__all__ if name != "library"}
    found |= {f"library.{name}": getattr(sa.library, name) for name in sa.library.__all__}
    for name, item in vars(errors).items():
        if inspect.isclass(item) and issubclass(item, sa.SymavailError):
            found[f"errors.{name}"] = item
    return found


def results():
    """Return one object of each class that is returned but not exported, by what returns it."""
    unit = sa.library.load("two-state")
    U = unit.unavailability()
    farm = sa.ServerFarm(2, 1, 4, arrival_rate=1, service_rate=2, failure_rate=0.1, repair_rate=1)
    shop = sa.RepairShop(3, 2, 1, sa.Exponential(mean=1e6), sa.Deterministic(4))
    part = sa.Component("part", mttf=100, mttr=1)

    def family(n):
        return sa.parallel(part.copies(n)).availability()

    found = {
        "Formula.evaluate": U.evaluate(),
        "RepairShop.insensitivity": shop.insensitivity(),
        "RepairShop.simulate": shop.simulate(relative_error=0.5, seed=1),
        "RepairShop.unavailability_bounds": shop.unavailability_bounds(),
        "ServerFarm.accuracy": farm.accuracy("mean_queue_length"),
        "ServerFarm.approximate": farm.approximate(),
        "availability_class": sa.availability_class(0.999),
        "cheapest": sa.cheapest(family, {"n": [1, 2]}, lambda n: n, at_least=0.999),
        "check.worst": sa.check(U, "0.003984").worst,
        "divide_budget": sa.divide_budget(
            unit.availability(), 1, {"mu": "0.25 + spend", "lambda": "0.001/(1 + spend)"}
        ),
        "pareto_front": sa.pareto_front(family, {"n": [1, 2]}, lambda n: n),
        "percentage_difference": sa.percentage_difference(U),
        "propagate_distributions": sa.propagate_distributions(
            U, {"mu": stats.uniform(0.1, 0.2)}, samples=100, seed=1
        ),
        "propagate_intervals": sa.propagate_intervals(U, {"mu": (0.1, 0.3)}),
        "rank": sa.rank(U),
        "rank_components": sa.rank_components(part),
        "repairer_knee": sa.repairer_knee(farm),
        "simulate": sa.simulate(unit, 1000, replications=3, seed=1),
        "smallest": sa.smallest(family, range(1, 4), at_least=0.999),
        "solve_for": sa.solve_for(U, "mu", 0.01, (0.01, 1)),
        "solve_levels": sa.solve_levels([[[1]]], [[[0]], [[0]]], [[[2]]]),
        "sweep": sa.sweep(U, {"mu": [1, 2]}),
        "tabulate": sa.tabulate({"unit": U}),
        "to_code": sa.to_code(U),
    }
    rows = {f"{name}[0]": x[0] for name, x in found.items() if isinstance(x, sa.Table)}
    return found | rows


def describe():
    """Return the names, the results and the commands."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        returned = results()
    found = {}
    for name, item in public_names().items():
        found[name] = signature(item)
        if inspect.isclass(item):
            found |= members(name, item)
            for base, other in public_names().items():
                if inspect.isclass(other) and other is not item and issubclass(item, other):
                    found[f"{name} is a {base}"] = None
            for base in item.__mro__[1:-1]:
                if base.__module__ == "builtins":
                    found[f"{name} is a {base.__name__}"] = None
    for name, item in returned.items():
        if type(item) not in public_names().values():
            found |= members(f"{name}()", type(item))
            found |= {f"{name}().{x}": None for x in getattr(item, "__dict__", ()) if x[0] != "_"}
    return found | commands()


def members(name, kind):
    """Return the public members that a class has from symavail, inherited ones included."""
    found = {}
    for base in reversed(kind.__mro__):
        if not base.__module__.startswith("symavail"):
            continue
        for key, member in vars(base).items():
            if key[0] != "_":
                is_value = isinstance(member, property | cached_property)
                found[f"{name}.{key}"] = None if is_value else signature(getattr(kind, key))
            elif key in OPERATORS:
                found[f"{name}.{key}"] = None
    if dataclasses.is_dataclass(kind):
        found |= {f"{name}.{x.name}": None for x in dataclasses.fields(kind) if x.name[0] != "_"}
    return found


def signature(item):
    """Return ``[name, kind, default]`` for each argument, or None of what users do not call."""
    if not callable(item) or (inspect.isclass(item) and not is_made_by_users(item)):
        return None
    return [
        [x.name, x.kind.name, None if x.default is x.empty else repr(x.default)]
        for x in inspect.signature(item).parameters.values()
        if x.name != "self"
    ]


def is_made_by_users(kind):
    made_by_us = (
        *(sa.CheckReport, sa.Diagram, sa.Latex, sa.MinimalSets, sa.Picture, sa.Ranking),
        *(sa.ReachabilityGraph, sa.StateProbabilities, sa.Sweep, sa.Table),
    )
    return kind not in made_by_us and not issubclass(kind, Exception)


def commands():
    """Return the commands and their flags, as ``--help`` lists them."""
    found = {}
    listed = run("--help")[1].partition("Commands:")[2]
    for command in (line.split()[0] for line in listed.splitlines() if line[2:3].isalpha()):
        found[f"symavail {command}"] = None
        for line in run(command, "--help")[1].splitlines():
            if line.startswith("  -"):
                flags = [x.rstrip(",") for x in line[2:].split("  ")[0].split() if x[0] == "-"]
                found |= {f"symavail {command} {flag}": None for flag in flags}
    return found


def run(*arguments):
    """Return the exit status and the output of a command."""
    with redirect_stdout(StringIO()) as output:
        status = cli.main(list(arguments))
    return status, output.getvalue()


def breaks(old, new):
    """List the ways in which a call that fitted the signature `old` may not fit `new`."""
    if old is None or new is None:
        return [] if old == new else ["changed between a value and a function"]
    found = []
    by_name = {name: (kind, default) for name, kind, default in new}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in [x[1] for x in new]:
                found.append(f"takes no *{name}")
            continue
        if kind in NAMED and by_name.get(name, ("", None))[0] not in NAMED:
            found.append(f"has no argument {name}")
        elif kind in POSITIONAL and (
            place >= len(new)
            or new[place][1] not in POSITIONAL
            or (kind in NAMED and new[place][0] != name)
        ):
            found.append(f"{name} has moved")
        elif name == "max_states" and int(by_name[name][1]) >= int(default):
            continue  # A limit may rise.
        elif default is not None and by_name.get(name, (kind, default))[1] != default:
            found.append(f"the default of {name} is no longer {default}")
    known = {x[0] for x in old}
    for name, kind, default in new:
        if name not in known and kind in NAMED and default is None:
            found.append(f"needs the new argument {name}")
    return found


def losses(old, new, place="JSON"):
    """List the keys and values of the JSON `old` that `new` lacks. It may have further keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        lost = [f"{place}.{key} is missing" for key in old if key not in new]
        kept = [key for key in old if key in new]
        return lost + [x for key in kept for x in losses(old[key], new[key], f"{place}.{key}")]
    if isinstance(old, list) and isinstance(new, list):
        if old and all(isinstance(x, dict) and "measure" in x for x in old + new):
            return losses(*({x["measure"]: x for x in rows} for rows in (old, new)), place)
        if len(old) == len(new):
            return losses(dict(enumerate(old)), dict(enumerate(new)), place)
    return [] if old == new else [f"{place} was {old!r}, and is {new!r}"]
