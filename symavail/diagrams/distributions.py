"""Distributions of lifetimes."""

from __future__ import annotations

import sympy

from symavail.algebra.circuit import ONE, Node, apply
from symavail.algebra.laurent import PIECEWISE
from symavail.algebra.recipes import Deferred
from symavail.algebra.translation import to_circuit
from symavail.diagrams import quantities
from symavail.diagrams.mean_life import TIME, Survival
from symavail.errors import InputError
from symavail.formula.formula import Formula, circuit_of, from_circuit, scope_of
from symavail.formula.guards import substitute
from symavail.formula.values import Scope


class Distribution:
    """Any distribution of a lifetime, given by its survival function.

    Parameters
    ----------
    survival : sympy.Expr or str
        The probability of outliving `time`.
    time : sympy.Symbol or str
        The symbol for time in `survival`.
    mean : number, expression or Formula, optional
        The mean, if SymPy cannot integrate `survival` for it.

    Examples
    --------
    >>> import symavail as sa
    >>> erlang = sa.Distribution("(1 + lam*t) * exp(-lam*t)", "t")
    >>> erlang.mean()
    2/lam
    """

    def __init__(self, survival: object, time: sympy.Symbol | str, mean: object = None) -> None:
        tail = Formula(survival)
        [symbol] = scope_of(tail).find([time])
        in_time = tail.subs({symbol: TIME})
        _check_ends(in_time.expr)
        self._tail = circuit_of(in_time)
        self._scope = scope_of(tail).without([symbol])
        if mean is None:
            integral = sympy.Integral(in_time.expr, (TIME, 0, sympy.oo))
            self._mean = to_circuit(integral)
        else:
            given = quantities.quantity(mean, "the mean of a distribution")
            self._mean, self._scope = circuit_of(given), self._scope | scope_of(given)

    def mean(self) -> Formula:
        """Return the mean.

        Examples
        --------
        >>> import symavail as sa
        >>> sa.Weibull(shape=2, scale="eta").mean()
        sqrt(pi)*eta/2
        """
        return from_circuit(self._mean, self._scope, "mean")

    def survival(self, t: object) -> Formula:
        """Return the probability of outliving the time `t`.

        Examples
        --------
        >>> import symavail as sa
        >>> sa.Exponential(mean=100).survival("t")
        exp(-t/100)
        """
        time = quantities.quantity(t, "the time")
        return from_circuit(self._at(circuit_of(time)), self._scope | scope_of(time), "survival")

    def _at(self, time: Node) -> Node:
        [alive] = substitute([self._tail], {TIME: time})
        chances = quantities.chances(from_circuit(alive, self._scope), "a survival probability")
        return Deferred(_first).of(*chances)

    def _survival(self) -> Survival:
        return Survival("general", (self._tail, self._mean))


def _first(chance: Node, complement: Node) -> Node:
    """Return a chance; its complement is an argument so that its guard is checked too."""
    return chance


def _check_ends(survival: sympy.Expr) -> None:
    """Refuse a density, a distribution function or an unclipped line, where SymPy can tell."""
    if survival.has(*PIECEWISE):
        return
    for end, expected in ((0, 1), (sympy.oo, 0)):
        try:
            value = sympy.limit(survival, TIME, end)
        except (NotImplementedError, TypeError, ValueError, sympy.PoleError):
            continue
        if (value - expected).is_extended_nonzero:
            raise InputError(
                f"a survival function runs from 1 to 0, but this one tends to {value} at {end}"
            )


class Weibull(Distribution):
    """The Weibull distribution, with survival function exp(−(t/scale)^shape).

    Parameters
    ----------
    shape, scale : number, expression or Formula
        Both positive. A shape above 1 means wear.

    Examples
    --------
    >>> import symavail as sa
    >>> sa.Weibull(shape=2, scale=1000).survival(500)
    exp(-1/4)
    """

    def __init__(self, shape: object, scale: object) -> None:
        inverse = quantities.rate(None, shape, "one over the shape of a Weibull distribution")
        rate = quantities.rate(None, scale, "one over the scale of a Weibull distribution")
        self._set(rate, ONE / circuit_of(inverse), scope_of(inverse))

    def _set(self, rate: Formula, shape: Node, scope: Scope) -> None:
        self._rate, self._shape = circuit_of(rate), shape
        self._scope = scope | scope_of(rate)
        self._mean = apply(sympy.gamma, ONE + ONE / shape) / self._rate

    def _at(self, time: Node) -> Node:
        return apply(sympy.exp, -apply(sympy.Pow, self._rate * time, self._shape))

    def _survival(self) -> Survival:
        return Survival("weibull", (self._rate, self._shape))


class Exponential(Weibull):
    """The exponential distribution, which is the Weibull distribution of shape 1.

    Parameters
    ----------
    rate, mean : number, expression or Formula
        Give one of them.

    Examples
    --------
    >>> import symavail as sa
    >>> sa.Exponential(rate="lambda").mean()
    1/lambda
    """

    def __init__(self, rate: object = None, *, mean: object = None) -> None:
        if rate is None and mean is None:
            raise InputError("an exponential distribution needs a rate or a mean")
        self._set(quantities.rate(rate, mean, "the rate of a distribution"), ONE, Scope())
