"""Enclose the functions of an integrand on real balls, on complex boxes, and near a singularity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import methodcaller

import sympy
from flint import acb, arb, arb_poly

from symavail.algebra.balls import BALLS
from symavail.algebra.templates import NumberSystem, Rule
from symavail.diagrams.periodic_tests import mean_decay
from symavail.solvers.numeric.functions import mean_at_time
from symavail.solvers.numeric.problem import COUPLING, Problem, slope_of, value_of
from symavail.solvers.periodic import Tests, course_of, mean_in_cycle

# |log u| ≤ 64·u^(−1/64) for u ≤ 1.
_LOG_ROOT = 64


class step(sympy.Function):  # type: ignore[misc]
    """1 for a positive argument, and else 0."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Return the slope between the jumps."""
        return sympy.S.Zero


class whole_part(step):
    """The floor."""


class choice(sympy.Function):  # type: ignore[misc]
    """Of ``(flag, then, otherwise)``."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Return the slope between the jumps."""
        return (sympy.S.Zero, self.args[0], 1 - self.args[0])[argindex - 1]


def in_balls(template: sympy.Expr, arguments: Sequence[arb]) -> arb:
    """Apply a function to real balls."""
    may_apply = type(template) in (sympy.exp, choice) or all(x.is_finite() for x in arguments)
    return _REAL.call(template, arguments) if may_apply else arb.nan()


# These two are monotone in an argument that is never negative, though its ball may reach below 0.
def _power(x: arb, exponent: arb) -> arb:
    is_from_zero = x.contains(0) and exponent > 0 and not exponent.is_integer()
    return _up_to(x.abs_upper() ** exponent) if is_from_zero else x**exponent


def _upper_gamma(shape: arb, x: arb) -> arb:
    if x.contains(0) and shape > 0:
        return shape.gamma().union(x.abs_upper().gamma_upper(shape))
    return x.gamma_upper(shape)


def _in_cycle(problem: Problem, tests: Tests, share: arb, *rates: arb) -> arb:
    """Fall back on a bound, where the share of the interval is too wide for a value."""
    value = mean_in_cycle.enclose(problem, tests, share, *rates)
    return value if value.is_finite() else _size_in_cycle(problem, tests, acb(share), rates).real


_REAL = replace(
    BALLS,
    functions={
        **BALLS.functions,
        choice: lambda flag, a, b: a if flag == 1 else b if flag == 0 else a.union(b),
        step: lambda x: arb(1) if x > 0 else arb(0) if x <= 0 else _up_to(arb(1)),
        whole_part: arb.floor,
        mean_in_cycle: _in_cycle,
        sympy.Pow: _power,
        sympy.uppergamma: _upper_gamma,
    },
)


def on_box(template: sympy.Expr, arguments: Sequence[acb]) -> acb:
    """Apply a function to complex boxes. The result is finite only where it is analytic."""
    if not isinstance(template, choice):
        if not all(x.is_finite() for x in arguments):
            return acb(arb.nan())
        if isinstance(template, step):
            flag = in_balls(template, [arguments[0].real])
            return acb(flag if flag.is_exact() else arb.nan())
        if all(x.imag.is_zero() for x in arguments):
            return acb(in_balls(template, [x.real for x in arguments]))
    return _COMPLEX.call(template, arguments)


def _log_on_box(x: acb) -> acb:
    """Bound the modulus and the angle, since the box's own logarithm is far wider."""
    if not x.real > 0:
        return acb(arb.nan())
    size = x.real.lower().log().union(x.abs_upper().log())
    return acb(size, arb(0, (x.imag.abs_upper() / x.real.lower()).atan().upper()))


def _upper_gamma_on_box(shape: acb, x: acb) -> acb | None:
    if not (x.real > 0 and shape.imag.is_zero()):
        return None
    slope = (_log_on_box(x) * (shape - 1)).exp() * (-x).exp()
    return acb(x.real.mid().gamma_upper(shape.real) - (x - x.real.mid()) * slope)


def _mean_on_box(problem: Problem, time: acb, *rates: acb) -> acb | None:
    are_real = all(x.imag.is_zero() for x in rates)
    return _disc(_size_of_mean(problem, time, [x.real for x in rates])) if are_real else None


def _cycle_on_box(problem: Problem, tests: Tests, share: acb, *rates: acb) -> acb | None:
    are_real = all(x.imag.is_zero() for x in rates)
    return _size_in_cycle(problem, tests, share, [x.real for x in rates]) if are_real else None


def _size_in_cycle(problem: Problem, tests: Tests, share: acb, rates: Sequence[arb]) -> acb:
    start = sum(map(abs, course_of(problem, tests, rates).start.entries()), arb(0))
    return _disc(_size_of_mean(problem, share, rates) * start)


def _decay_on_box(order: acb, x: acb) -> acb | None:
    return _disc((-x.real.lower()).exp().max(arb(1))) if order.imag.is_zero() else None


_MEROMORPHIC = "exp sin cos tan sinh cosh tanh erf erfc gamma"
_COMPLEX: NumberSystem[acb] = NumberSystem(
    acb,
    {
        **{getattr(sympy, name): methodcaller(name) for name in _MEROMORPHIC.split()},
        choice: lambda flag, a, b: a if flag == 1 else b if flag == 0 else None,
        sympy.log: _log_on_box,
        sympy.Pow: lambda x, exponent: (_log_on_box(x) * exponent).exp() if x.real > 0 else None,
        sympy.uppergamma: _upper_gamma_on_box,
        mean_at_time: _mean_on_box,
        mean_in_cycle: _cycle_on_box,
        mean_decay: _decay_on_box,
    },
    lambda _: None,
    lambda *_: acb(arb.nan()),
)


@dataclass(frozen=True)
class Germ:
    """A function of u in (0, reach] that lies in ``ball · u^power``, for a `reach` of at most 1.

    `line` is (a, b) if the function is a + b·u, and `in_log` has its coefficients if it is a
    polynomial in log u, as the exponent of a lognormal density is.
    """

    ball: arb
    power: arb
    reach: arb
    line: tuple[arb, arb] | None = None
    in_log: arb_poly | None = None

    @classmethod
    def linear(cls, level: arb, slope: arb, reach: arb) -> Germ:
        """Make level + slope·u. A level that cannot be told from 0 is the start of the piece."""
        if level.contains(0) and not slope.is_zero():
            return cls(slope, arb(1), reach, (level, slope))
        in_log = arb_poly([level]) if slope.is_zero() else None
        return cls(level + slope * _up_to(reach), arb(0), reach, (level, slope), in_log)

    def area(self, length: arb) -> arb:
        """Enclose the integral from 0 to `length`."""
        if not self.power > -1:
            return arb.nan()
        return self.ball * length ** (self.power + 1) / (self.power + 1)

    def over(self, power: arb) -> arb:
        """Enclose the function over u^power."""
        excess = self.power - power
        if excess.is_zero() or self.ball.is_zero():
            return self.ball
        return self.ball * _up_to(self.reach ** excess.lower()) if excess >= 0 else arb.nan()

    def __add__(self, other: Germ) -> Germ:
        if self.line and other.line:
            (a, b), (c, d) = self.line, other.line
            return Germ.linear(a + c, b + d, self.reach)
        if self.ball.is_zero() or other.ball.is_zero():
            return other if self.ball.is_zero() else self
        power = min(self.power, other.power)
        in_log = None if self.in_log is None or other.in_log is None else self.in_log + other.in_log
        return Germ(self.over(power) + other.over(power), power, self.reach, None, in_log)

    def __sub__(self, other: Germ) -> Germ:
        return self + Germ.linear(arb(-1), arb(0), self.reach) * other

    def __mul__(self, other: Germ) -> Germ:
        if self.line and other.line and (self.line[1].is_zero() or other.line[1].is_zero()):
            (a, b), (c, d) = self.line, other.line
            return Germ.linear(a * c, a * d + b * c, self.reach)
        in_log = None if self.in_log is None or other.in_log is None else self.in_log * other.in_log
        return Germ(self.ball * other.ball, self.power + other.power, self.reach, None, in_log)

    def __truediv__(self, other: Germ) -> Germ:
        if other.line and other.line[1].is_zero():
            return self * Germ.linear(1 / other.ball, arb(0), self.reach)
        return self * Germ(1 / other.ball, -other.power, self.reach)


def near_start(template: sympy.Expr, arguments: Sequence[Germ]) -> Germ:
    """Apply a function to germs."""
    reach = arguments[0].reach

    def in_general(call: sympy.Expr, _: object) -> Germ:
        return Germ(in_balls(call, [germ.over(arb(0)) for germ in arguments]), arb(0), reach)

    germs = NumberSystem(
        lambda x: Germ.linear(arb(x), arb(0), reach), _ON_GERMS, lambda _: None, in_general
    )
    return germs.call(template, arguments)


def _log_of_germ(x: Germ) -> Germ | None:
    if not (x.power > 0 and x.ball > 0):
        return None
    logarithm = Germ(arb(0, _LOG_ROOT) * x.power, -arb(1) / _LOG_ROOT, x.reach)
    whole = logarithm + Germ(x.ball.log(), arb(0), x.reach)
    return replace(whole, in_log=arb_poly([x.ball.log(), x.power]))


def _power_of_germ(x: Germ, to: Germ) -> Germ | None:
    if not (x.power > 0 and x.ball > 0):
        return None
    # Powers stay exact and short, so that they add and compare without rounding.
    exponent = to.over(arb(0))
    power = (x.power * exponent * 2**20).lower().floor() / 2**20
    rest = arb(1) if power == x.power * exponent else _up_to(arb(1))
    return Germ(x.ball**exponent * rest, power, x.reach)


def _exp_of_germ(x: Germ) -> Germ | None:
    if x.in_log is None or x.in_log.degree() != 2:
        return None
    c, b, a = x.in_log.coeffs()  # Over u², its exponent is at most that at the vertex.
    return Germ(_up_to((c - (b - 2) ** 2 / (4 * a)).exp()) if a < 0 else arb.nan(), arb(2), x.reach)


def _erf_of_germ(x: Germ) -> Germ | None:
    return Germ(arb(0, 2), arb(0), x.reach) if x.power < 0 else None


def _mean_of_germs(problem: Problem, time: Germ, *rates: Germ) -> Germ | None:
    if not time.power > 0:
        return None
    size = _size_of_mean(problem, acb(time.over(arb(0))), [x.over(arb(0)) for x in rates])
    return Germ(arb(0, size.upper()), arb(0), time.reach)


_ON_GERMS: dict[type, Rule] = {
    choice: lambda flag, a, b: (b if flag.ball.is_zero() else a) if flag.ball.is_exact() else None,
    sympy.log: _log_of_germ,
    sympy.Pow: _power_of_germ,
    sympy.exp: _exp_of_germ,
    sympy.erf: _erf_of_germ,
    sympy.erfc: _erf_of_germ,
    mean_at_time: _mean_of_germs,
}


def _size_of_mean(problem: Problem, time: acb, arguments: Sequence[arb]) -> arb:
    """Bound a chain's mean at a complex time z: uniformised, ‖exp(Qz)‖ ≤ exp(Λ(|z| − Re z))."""
    slots, base = [*arguments, arb(1), arb(1)], problem.generator.underived
    rates = [value_of(form, slots, arb(0)) for form in base.forms]
    fastest = max(sum((rates[k] for k in row.values()), arb(0)).abs_upper() for row in base.rows)
    slopes = [abs(slope_of(form, COUPLING)) for form in problem.generator.forms]
    coupling = max(sum(slopes[k] for k in row.values()) for row in problem.generator.rows)
    nearest, reach = time.real.lower(), time.abs_upper()
    size = (fastest * (abs(acb(nearest, time.imag.abs_upper())) - nearest)).exp()
    size *= (1 + reach * coupling) ** problem.generator.derivatives
    size *= reach if problem.order < 0 else (2 * fastest + coupling) ** problem.order
    start, reward = (
        [value_of(form, slots, arb(0)).abs_upper() for form in vector.values()]
        for vector in (problem.start, problem.reward)
    )
    return size * sum(start, arb(0)) * max(reward, default=arb(0))


def _disc(size: arb) -> acb:
    return acb(arb(0, size.abs_upper()), arb(0, size.abs_upper()))


def _up_to(top: arb) -> arb:
    return arb(0).union(top)
