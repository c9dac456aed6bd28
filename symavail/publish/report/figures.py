"""The plots of a report. They are made without pyplot, so that no window or notebook shows them."""

from contextlib import suppress
from functools import partial
from typing import Any

import mpmath
import sympy
from matplotlib.figure import Figure

from symavail.analysis.plots import axes
from symavail.analysis.plots.results import plot_curves
from symavail.analysis.ranking import Ranking
from symavail.analysis.sweeps import plot_time
from symavail.diagrams.cycles import Periodic
from symavail.errors import InputError
from symavail.formula.digits import AtMost
from symavail.formula.formula import Formula, from_circuit
from symavail.formula.values import Numbers
from symavail.markov.discrete import DiscreteChain
from symavail.model.base import Model, count_of, scope_of_model

_BARS = 12
_FACTORS = ("1/10", "3/20", "1/4", "2/5", "3/5", 1, "3/2", "5/2", 4, 6, 10)
_SIZE_WORTH_A_PLOT_IN_TIME = 50
_CYCLES = 2.5
_DOUBLINGS, _SETTLED = 25, 0.005


def plot_sensitivities(ranking: Ranking) -> Figure:
    """Draw the largest sensitivities."""
    figure, rows = Figure(), ranking[:_BARS]
    height = max(axes.height_of_bars(len(rows)), axes.USUAL_HEIGHT)
    Ranking(rows, rows[0]._fields, "availability").plot(axes.axes_in(figure, height))
    return figure


def plot_parameter_sweep(availability: Formula, symbol: sympy.Symbol, point: Numbers) -> Figure:
    """Vary one parameter by a decade each way, as far as it may go, and mark its own value."""
    rows, figure = [], Figure()
    for value in (point[symbol] * sympy.Rational(factor) for factor in _FACTORS):
        with suppress(InputError):
            level = availability.evaluate(point | {symbol: value}, AtMost(8))
            rows.append((symbol, mpmath.mpf(float(value)), level))
    ax = plot_curves(rows, "availability", axes.axes_in(figure), None, nines=True)
    ax.axvline(float(point[symbol]), color="black", linewidth=0.6, linestyle=":")
    return figure


def plot_transient(model: Model, point: Numbers, t: Any) -> dict[str, Figure]:
    """Draw a small model's unavailability, up to `t` or until it has settled."""
    if model.measures()["unavailability"].time == "never" or isinstance(model, DiscreteChain):
        return {}
    size = max(count_of(model, "states"), count_of(model, "components"))
    if size > _SIZE_WORTH_A_PLOT_IN_TIME or not (end := t or _settling_time(model, point)):
        return {}
    figure = Figure()
    curve = model.measure("unavailability", sympy.Dummy(positive=True))
    plot_time(curve, end, point, ax=axes.axes_in(figure))
    return {"time-plot": figure}


def _settling_time(model: Model, point: Numbers) -> str | None:
    if isinstance(model, Periodic) and (cycle := model._cycle()):  # It never settles.
        tests = (from_circuit(x.interval, scope_of_model(model)) for x in cycle.clocks.values())
        return str(mpmath.nstr(_CYCLES * max(x.evaluate(point, AtMost(8)) for x in tests), 8))
    down = partial(model.measure, "unavailability")
    outage, level = (x.evaluate(point, AtMost(3)) for x in (model.mean_down_time(), down()))
    for doublings in range(_DOUBLINGS if mpmath.isfinite(outage) else 0):
        end: str = mpmath.nstr(outage * 2**doublings, 1)
        # Asking for digits refuses an estimate, which a report of proven numbers does not draw.
        if abs(down(end).evaluate(point, 3) - level) <= _SETTLED * level:
            return end
    return None
