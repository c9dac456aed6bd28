"""Solve "formula = target" for one parameter, among the values that the model admits.

Factors that are proven to keep their sign have no root, and are dropped. What is left has a closed
root if it is linear or quadratic in the parameter, or in one power or exponential of it. Of a
quadratic's two roots, the admissible one is told by the direction in which the sign changes. Any
other root is implicit.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import mpmath
import sympy

from symavail.algebra.balls import has_ball
from symavail.algebra.circuit import (
    CALL,
    DIV,
    GUARD,
    MUL,
    ONE,
    SUB,
    VARIABLE,
    ZERO,
    Node,
    combine,
    postorder,
    rebuild,
    rewrite,
    symbols_in,
    variable,
)
from symavail.algebra.proofs.prover import Pattern, Prover
from symavail.algebra.proofs.regions import Question, Region
from symavail.algebra.rational import Ratio
from symavail.algebra.recipes import Recipe, build
from symavail.algebra.settings import one_thread_at_a_time
from symavail.algebra.translation import to_circuit
from symavail.errors import (
    ExpansionError,
    InputError,
    SymavailError,
    UndefinedError,
    UnreachableError,
    shorten,
)
from symavail.formula import asymptotics
from symavail.formula.conditions import Factors, deciding_factors, in_parameters
from symavail.formula.digits import AtMost
from symavail.formula.domains import Domain, Readings, proof_budget
from symavail.formula.evaluation import Evaluator, quick_closed_form
from symavail.formula.expansion import closed_form
from symavail.formula.guards import Quantity, Size, guards_in, settle, substitute
from symavail.formula.implicit import (
    Equation,
    SeveralRootsError,
    root_of,
)
from symavail.formula.radicals import quadratic_root, tidied
from symavail.formula.substitution import Operand
from symavail.formula.values import Scope

_SCALE, _LARGEST_ROOT_TAKEN = sympy.Rational(1, 10**24), 24
_OPERATIONS_KEPT = 30


def solve(
    measure: Node,
    target: Node,
    unknown: sympy.Symbol,
    scope: Scope,
    assuming: object,
    words: str,
    further: Sequence[Node] = (),
) -> Node:
    """Make the value of a parameter at which a measure equals a target, as `words` say.

    Any `further` margins must not be negative there.
    """
    problem = _Problem(measure, target, unknown, scope, assuming, words)
    found, is_unique = problem.root()
    others = [x for x in scope.symbols if x != unknown]
    guards = [x for x in guards_in([problem.gap]) if unknown not in symbols_in([x])]
    assumed = tuple(problem.domain.assumed)
    recipe = _Solution(measure, target, unknown, scope, assumed, words, found, is_unique)
    root = recipe.of(*map(variable, others), *guards)
    margins = [to_circuit(x, {unknown: root}) for x in problem.margins]
    margins += substitute(further, {unknown: root})
    reach = _Reach(_out_of_reach(unknown, words), None)
    result = _Admissible(reach).of(root, *(Node(GUARD, (x,), reach) for x in margins))
    needed = set(symbols_in(build([result, *margins])))
    if not needed or (not is_unique and scope.defaults.keys() >= needed):
        try:
            values = Evaluator([root, *margins], scope).digits(scope.defaults, AtMost(1))
        except SeveralRootsError as error:
            raise SeveralRootsError("at the defaults, " * bool(needed) + str(error)) from None
        except SymavailError:
            if needed:  # Other values may have a root.
                return result
            raise
        if not needed and any(x < 0 for x in values[1:]):
            raise reach.error("negative")
    return result


def _out_of_reach(unknown: sympy.Symbol, words: str) -> str:
    return f"the target is out of reach: there is no admissible {unknown.name!r} at which {words}"


def equality(name: str, target: object) -> str:
    """Say that a measure equals a target, as a user gave it."""
    other = getattr(target, "name", None) if isinstance(target, Operand) else None
    return f"the {name} equals {f'the other {other}' if other else shorten(str(target))}"


class _Reach(Quantity):
    """A margin that a root must leave, for the target to be within reach."""

    def error(self, problem: str, value: object = None) -> UnreachableError:  # type: ignore[override]
        return UnreachableError(self.place)


class _Guarded(Recipe):
    """A value, and then the guards that it must pass."""

    def build(self, args: Sequence[Node]) -> Node:
        return args[0]


@dataclass(frozen=True)
class _Admissible(Recipe):
    """A `_Solution`, and its margins."""

    reach: _Reach

    def build(self, args: Sequence[Node]) -> Node:
        # A guard waits for all the model's parameters, of which the root may need only some.
        for margin in args[1:]:
            value = margin.args[0] if margin.op == GUARD else margin
            if not symbols_in([value]):
                settle(value, self.reach)
        return args[0]

    def written(self, args: Sequence[Node]) -> sympy.Expr | None:
        """Return a closed root as it was found, unless it is long or has been changed."""
        own: _Solution = args[0].data
        others = [x for x in own.scope.symbols if x != own.unknown]
        if [x.data for x in args[0].args[: len(others)]] != others or own.is_implicit:
            return None
        return None if own.found.count_ops() > _OPERATIONS_KEPT else own.found


@dataclass(frozen=True)
class _Solution(Recipe):
    """The arguments stand for the other parameters; the model's guards follow them."""

    measure: Node
    target: Node
    unknown: sympy.Symbol
    scope: Scope
    assumed: tuple[sympy.Basic, ...]
    words: str
    found: sympy.Expr
    is_unique: bool

    @property
    def is_implicit(self) -> bool:
        """Whether the root has no closed form."""
        return isinstance(self.found, root_of)

    @property
    def needs_values(self) -> bool:  # type: ignore[override]
        """With values, the roots may be counted where in general they could not."""
        return not self.is_unique

    def build(self, args: Sequence[Node]) -> Node:
        others = [x for x in self.scope.symbols if x != self.unknown]
        values = dict(zip(others, args, strict=False))
        is_renamed = all(x.op == VARIABLE for x in values.values())
        if ZERO not in args[len(others) :] and (self.is_unique or is_renamed):
            return to_circuit(self.found.doit(), values)
        # A rate vanishes, so this is another model; or more may be proven now.
        return to_circuit(self.at(args).root()[0].doit())

    def at(self, args: Sequence[Node]) -> _Problem:
        """State the problem again, with some circuits for the other parameters."""
        unknown, usual = self.unknown, self.scope.defaults.get(self.unknown)
        values = dict(zip((x for x in self.scope.symbols if x != unknown), args, strict=False))
        while unknown.name in {x.name for x in symbols_in(args)}:
            unknown = sympy.Symbol(unknown.name + "'", **unknown.assumptions0)
        values[self.unknown] = variable(unknown)
        measure, target = substitute([self.measure, self.target], values)
        written = {x: closed_form(node) for x, node in values.items()} if self.assumed else {}
        assumed = [
            x.func(*(side.xreplace(written) for side in x.args), evaluate=False)
            for x in self.assumed
        ]
        scope = Scope(tuple(symbols_in(values.values())), {unknown: usual} if usual else {})
        return _Problem(measure, target, unknown, scope, assumed, self.words)


class _Problem:
    """An equation in a domain. Its closed root is admissible where no `margins` are negative."""

    def __init__(
        self,
        measure: Node,
        target: Node,
        unknown: sympy.Symbol,
        scope: Scope,
        assuming: object,
        words: str,
    ) -> None:
        self._measure, self._target, self.unknown, self._words = measure, target, unknown, words
        self.gap = combine(SUB, measure, target)
        self.domain = Domain([self.gap], scope, assuming, unknown)
        self._forms = Readings(self.gap)
        self.margins: list[sympy.Expr] = []

    @one_thread_at_a_time()
    def root(self) -> tuple[sympy.Expr, bool]:
        """Return the root, and whether it is proven to be the only one."""
        x, domain = self.unknown, self.domain
        if x not in self._forms.program.symbols:
            raise InputError(f"whether {self._words} does not depend on {x.name!r}")
        closed = factors = None
        for reading in self._forms:
            with suppress(ExpansionError, ZeroDivisionError):
                closed = self._closed_root(factors := deciding_factors(reading, domain))
                break
        if closed is None:
            return self._implicit_root(factors)
        self.margins += [own.expression for own in domain.conditions if own.expression.has(x)]
        self.margins += [x] if x.is_nonnegative else [-x] if x.is_nonpositive else []
        if any(domain.sign(own.xreplace({x: closed})) == -1 for own in self.margins):
            raise self._none()
        return tidied(closed, self._weak_sign), True

    def _weak_sign(self, expression: sympy.Expr) -> int | None:
        proof = self.domain.prove_expression(expression)
        return proof and proof.sign

    def _implicit_root(self, factors: Factors | None) -> tuple[sympy.Expr, bool]:
        x, gap, forms = self.unknown, self.gap, self._forms
        if x in symbols_in(y for y in guards_in([gap]) if isinstance(y.data, Size)):
            raise InputError(
                f"{x.name!r} is a size, and there is no closed form for the one at which "
                f"{self._words}; smallest() finds the least that meets a target"
            )
        if name := jump_in(forms, x):
            raise InputError(
                f"cannot prove a root in {x.name!r} of a formula with {name}; "
                "solve_for() with a range takes any continuous formula"
            )
        if factors and not forms.has_solvers and any(own.has(x) for own in factors.even):
            # A scan sees only changes of sign, so each factor is taken once.
            forms = Readings(gap := to_circuit(sympy.Mul(*factors.odd, *factors.even)))
        if (most := most_roots(forms, self.domain, x)) == 0:
            raise self._none()
        equation = equation_along(gap, self.domain, x, most, self._words)
        return root_of(equation, *equation.others), most == 1

    def balance_at_every_size(self, small: Sequence[sympy.Symbol], order: Fraction) -> Node | None:
        """Set the measure's own leading term against a small target, where sizes are symbols.

        The power of the root then varies, but that of the measure must keep the sign of `order`.
        """
        x, ours, theirs = self.unknown, symbols_in([self._measure]), symbols_in([self._target])
        is_apart = x not in theirs and set(small).isdisjoint(ours)
        if not order or not is_apart or not any(y.is_integer for y in ours):
            return None
        turn = {x: variable(x) if order > 0 else ONE / variable(x)}
        [turned] = substitute([self._measure], turn)
        [term] = substitute([asymptotics.series(turned, [x], None)], turn)
        level = asymptotics.series(self._target, small, None)
        left, right = closed_form(term), closed_form(level)
        powers = [
            sympy.cancel(sympy.powsimp(sum(y * side.diff(y) for y in own) / side))
            for side, own in ((left, [x]), (right, small))
        ]
        if any(y.has(x, *small) for y in powers):
            return None
        is_balanced = self.domain.sign(order * powers[0]) == self.domain.sign(powers[1]) == 1
        return combine(SUB, to_circuit(left), to_circuit(right)) if is_balanced else None

    def _none(self) -> UnreachableError:
        return UnreachableError(_out_of_reach(self.unknown, self._words))

    def _closed_root(self, factors: Factors) -> sympy.Expr | None:
        x = self.unknown
        if not factors.sign:
            raise InputError(f"{self._words} at every value of {x.name!r}")
        moving = [own for own in factors.odd + factors.even if own.has(x)]
        if not moving:
            raise self._none()
        if len(moving) > 1:
            return self._peeled()
        region = in_parameters(self.domain)
        found = region.run(lambda prover: _in_one_generator(prover, moving[0], x), proof_budget())
        if found and len(found[1]) == 2:
            generator, (constant, slope) = found
            return self._inverted(generator, sympy.factor(-constant / slope))
        if (root := self._peeled()) is not None or not found or len(found[1]) != 3:
            return root
        generator, (c, b, a) = found
        direction = self._direction(moving[0], factors) * (self.domain.sign(generator.diff(x)) or 0)
        if not direction:
            return None
        return self._inverted(generator, quadratic_root(a, b, c, direction, self.domain.sign))

    def _direction(self, factor: sympy.Expr, factors: Factors) -> int:
        """Return the sign of a factor above its root, if it is proven to have only one."""
        domain, x = self.domain, self.unknown
        pattern = pattern_along(lambda prover, region: prover.read(region.pull(factor)), domain, x)
        if pattern and len(pattern) == 2:
            return pattern[-1]
        if factors.odd == [factor] and not factors.poles:
            return factors.sign * (trend_along(self._forms, domain, x, strictly=True) or 0)
        return 0

    def _peeled(self) -> sympy.Expr | None:
        """Undo the operations of the measure, or of its complement, from the outside in."""
        if self.unknown in symbols_in([self._target]):
            return None
        for sides in ((self._measure, self._target), (ONE - self._measure, ONE - self._target)):
            with suppress(SymavailError):
                if (root := self._inverted(*map(quick_closed_form, sides))) is not None:
                    return root
        return None

    def _inverted(self, expression: sympy.Expr, level: sympy.Expr) -> sympy.Expr | None:
        """Solve by steps that are each one to one."""
        x, margins = self.unknown, []
        while expression != x:
            rest, inner = expression.as_independent(x, as_Add=expression.is_Add)
            base, exponent = _as_power(inner, x)
            if inner != expression:
                level = level - rest if expression.is_Add else level / rest
                expression = inner
            elif isinstance(inner, sympy.log):
                expression, level = inner.args[0], sympy.exp(level)
            elif inner.is_Mul and (power := _as_monomial(inner, x)):
                expression = power
            elif not base.has(x) and inner.has(x):
                expression, level = exponent, sympy.log(level) / sympy.log(base)
            elif exponent not in (1, -1) and not exponent.has(x) and self.domain.sign(base) == 1:
                margins += [] if (1 / exponent).is_Rational and (1 / exponent).q > 1 else [level]
                expression, level = base, level ** (1 / exponent)
            else:
                top, bottom = sympy.fraction(sympy.together(expression))
                line = (top - (free := sympy.Dummy()) * bottom).as_poly(x)
                if line is None or line.degree() != 1:
                    return None
                expression, level = x, (-line.nth(0) / line.nth(1)).xreplace({free: level})
        if level.has(sympy.I, sympy.zoo, sympy.nan, sympy.oo) or level.is_extended_real is False:
            raise self._none()
        self.margins += margins
        return level


def _as_monomial(product: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    """Write a product such as (a/x)ⁿ/x as a multiple of one power of x."""
    pairs = [factor.as_base_exp() for factor in product.args]
    if not x.is_positive or any(n.has(x) or not base.is_positive for base, n in pairs):
        return None
    degrees = [(x * base.diff(x) / base, n) for base, n in pairs]
    if not all(degree.is_Rational for degree, _ in degrees):
        return None
    return product.xreplace({x: sympy.S.One}) * x ** sympy.Add(*(a * b for a, b in degrees))


def _as_power(expression: sympy.Expr, x: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
    """Write a product such as a³/b³ as one power."""
    pairs = [factor.as_base_exp() for factor in sympy.Mul.make_args(expression)]
    if len(pairs) == 1:
        return pairs[0]  # type: ignore[no-any-return]
    common = sympy.gcd_list([exponent for _, exponent in pairs])
    counts = [sympy.cancel(exponent / common) for _, exponent in pairs]
    if common.has(x) or not all(n.is_Integer for n in counts):
        return expression, sympy.S.One
    return sympy.Mul(*(base**n for (base, _), n in zip(pairs, counts, strict=True))), common


def _in_one_generator(
    prover: Prover, expression: sympy.Expr, x: sympy.Symbol
) -> tuple[sympy.Expr, list[sympy.Expr]] | None:
    """Write an expression as a polynomial in one function of x: that, and the coefficients."""
    ratio = prover.read(expression).factored()
    varying = [
        f for f in ratio.powers if prover.moving(Ratio(prover.field, ratio.coefficient, {f: 1}), x)
    ]
    sums = [f for f in varying if len(f.polynomial) > 1]
    moving = prover.moving(ratio, x)
    if len(moving) != 1 or len(sums) != 1 or ratio.powers[sums[0]] != 1:
        return None
    rest = Ratio(
        prover.field, ratio.coefficient, {f: n for f, n in ratio.powers.items() if f not in varying}
    )
    parts = prover.field.coefficients(sums[0].polynomial, moving[0])
    step = math.gcd(*(n for n, part in enumerate(parts) if part.coefficient))
    return prover.generators[moving[0]] ** step, [
        prover.write(rest * part) for part in parts[::step]
    ]


def jump_in(forms: Readings, x: sympy.Symbol) -> str | None:
    """Name a function by which a change of sign need not be a root."""
    calls = (node for node in postorder([forms.circuit]) if node.op == CALL)
    jumps = (node for node in calls if not has_ball(node.data) and x in symbols_in([node]))
    return next((node.data.func.__name__ for node in jumps), None)


def pattern_along(reading: Question, domain: Domain, x: sympy.Symbol) -> Pattern | None:
    """Prove the signs that a function may take as a parameter grows."""
    region = domain.region
    y = region.coordinates[x]
    if not y.is_nonnegative:
        return None

    def follow(prover: Prover) -> Pattern | None:
        found = prover.pattern(reading(prover, region), y)
        way = prover.sign(prover.read(region.chart[x].diff(y)))
        return found[::way] if found and way else None

    with one_thread_at_a_time(), suppress(ExpansionError, ZeroDivisionError):
        return region.run(follow, proof_budget())
    return None


def trend_along(forms: Readings, domain: Domain, x: sympy.Symbol, strictly: bool) -> int | None:
    """Prove that a function rises, or falls, as a parameter grows."""
    for reading in forms:

        def slope(prover: Prover, region: Region, reading: Question = reading) -> Ratio:
            return region.derivative(prover, reading(prover, region), x)

        proof = forms.is_continuous(reading, domain, [x]) and domain.prove(slope, forms.has_kernels)
        if proof and (proof.is_strict or not strictly):
            return proof.sign
    return None


def most_roots(forms: Readings, domain: Domain, x: sympy.Symbol) -> int | None:
    """Bound the number of roots in a parameter."""
    counts = [len(found) - 1 for reading in forms if (found := pattern_along(reading, domain, x))]
    # If it is flat at zero, the roots are one interval, and no digit that varies there is proven.
    if min(counts, default=2) > 1 and trend_along(forms, domain, x, strictly=False):
        return 1
    return min(counts, default=None)


def equation_along(
    gap: Node, domain: Domain, x: sympy.Symbol, most: int | None, words: str
) -> Equation:
    """Make the equation gap = 0, in a domain that has a coordinate along the unknown."""
    region = domain.region
    y, fresh = region.coordinates[x], sympy.Dummy("y", positive=True)
    # A parameter of either sign runs over all the real numbers.
    path = region.push(
        region.chart[x].xreplace({y: fresh if y.is_nonnegative else fresh - 1 / fresh})
    )
    usual = domain.scope.defaults.get(x)
    start = region.inverse[y].xreplace({x: usual}) if usual and y.is_nonnegative else sympy.S.One
    start = start if start.is_finite is not False and start is not sympy.nan else sympy.S.One
    conditions = [own.expression for own in domain.conditions if own.expression.has(x)]
    used = symbols_in([gap, *map(to_circuit, [path, start, *conditions])])
    others = [own for own in used if own not in (x, fresh)]
    return Equation(
        gap=gap,
        unknown=x,
        path=path,
        coordinate=fresh,
        conditions=conditions,
        others=others,
        start=start,
        most=most,
        words=words,
    )


def leading_term(root: Node, small: Sequence[sympy.Symbol], scope: Scope) -> Node:
    """Make the leading term of a circuit, of which solutions may be factors."""
    nodes = postorder([root], lambda x: x.op not in (MUL, DIV))
    factors = dict.fromkeys([root, *(x for node in nodes for x in node.args)])
    leading = {}
    for node in factors:
        if isinstance(node.data, _Admissible) and set(small) & set(symbols_in([node])):
            try:
                leading[node] = _leading_root(node, small, scope)
            except SymavailError:
                if node.args[0].data.is_implicit:
                    raise
    if not leading or root in leading:
        return leading.get(root) or asymptotics.series(root, small, None)
    names = {node: sympy.Dummy(positive=True) for node in leading}
    [outer] = rewrite(
        [root], lambda x, args: variable(names[x]) if x in names else rebuild(x, args)
    )
    outer = asymptotics.series(outer, small, None)
    return substitute([outer], {names[node]: term for node, term in leading.items()})[0]


def _leading_root(solution: Node, small: Sequence[sympy.Symbol], scope: Scope) -> Node:
    """Balance the leading terms of the equation, with the unknown of the order of a power of ε.

    The power is read off two roots. At any other, the terms would not balance.
    """
    problem = solution.args[0].data.at(solution.args[0].args)
    x, epsilon = problem.unknown, sympy.Dummy(positive=True)
    failure = UndefinedError(f"found no leading term of {x.name!r} that is a power")
    try:
        order = _order_of(solution, small, Domain([solution.args[0]], scope).centre, scope)
        if (balance := problem.balance_at_every_size(small, order)) is None:
            scaled = {y: variable(y) * variable(epsilon) ** order.denominator for y in small}
            scaled[x] = variable(x) * variable(epsilon) ** order.numerator
            term = asymptotics.series(substitute([problem.gap], scaled)[0], [epsilon], None)
            balance = to_circuit(closed_form(substitute([term], {epsilon: ONE})[0]))
        # The other parameters keep their bounds, such as c < 1.
        guards = [y for y in guards_in([problem.gap]) if x not in symbols_in([y])]
        wider = Scope((*scope.symbols, x), scope.defaults)
        return solve(_Guarded().of(balance, *guards), ZERO, x, wider, None, "the terms balance")
    except (InputError, UnreachableError):
        raise failure from None


def _order_of(
    call: Node,
    small: Sequence[sympy.Symbol],
    centre: Mapping[sympy.Symbol, sympy.Expr],
    scope: Scope,
) -> Fraction:
    evaluator, sizes = Evaluator([call], scope), []
    for scale in (_SCALE, _SCALE**2):
        point = {x: value * scale if x in small else value for x, value in centre.items()}
        sizes.append(mpmath.log(abs(evaluator.digits(point, AtMost(6))[0])))
    slope = float((sizes[1] - sizes[0]) / math.log(_SCALE))
    return Fraction(slope).limit_denominator(_LARGEST_ROOT_TAKEN)
