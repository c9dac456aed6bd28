"""The edges of a formula: values, such as a coverage of 1, at which its general code may fail.

Where a rate vanishes the model is another one, and `Formula.evaluate` solves it again. Code cannot,
so it gets a case of its own for each set of edges at which a trial shows that it needs one.
Sets are tried by size, as far as a budget of work allows.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import sympy

from symavail import limits
from symavail.algebra.circuit import CALL, DEFERRED, DIV, UNDEFINED, Node, postorder, symbols_in
from symavail.algebra.recipes import build
from symavail.algebra.signs import signs
from symavail.algebra.translation import to_circuit
from symavail.errors import SymavailError
from symavail.formula.evaluation import substitute_values
from symavail.formula.expansion import closed_form
from symavail.formula.formula import Formula, circuit_of, from_circuit, scope_of
from symavail.formula.guards import guards_in, substitute
from symavail.formula.sizes import sizes_in, small_sizes
from symavail.markov.measures import Measure, Solver
from symavail.publish.code.cancellation import DoubleForm, choose_stable_form, is_chain_in_time
from symavail.solvers.graph import closed_classes

Point = dict[sympy.Symbol, sympy.Expr]
CircuitCompiler = Callable[[Node, bool], Callable[[Point], float]]

_WORK, _MOST_SETS = 60_000, 300  # in nodes that are built again, and in sets of edges
_SPARE_OPERATIONS = 600
_NODES_FACTORED, _SUMS_FACTORED = 200, 100
_STATES_TRIED = 12
_TOLERANCE = 1e-9


class Edge(NamedTuple):
    """The values at which a polynomial vanishes: ``mu``, ``c - 1`` or ``a - b``."""

    polynomial: sympy.Expr

    def holds(self, point: Point) -> bool:
        """Tell whether a point is on this edge."""
        return bool(self.polynomial.xreplace(point) == 0)


class Case(NamedTuple):
    """What the formula is on some edges at once. It is `UNDEFINED` if the code cannot tell."""

    edges: tuple[Edge, ...]
    circuit: Node


@dataclass
class Cases:
    """The cases of a formula. Of those whose edges all hold, the last one counts.

    They are complete for up to `depth` of the `edges` at once, or for all if that is None. On more,
    the general code is right or divides by zero, unless one is among the `doubtful`. It is also in
    doubt wherever one of the `unsolved` rates is zero. On the edges that are `limits`, the formula
    has a value, as a limit, for which no code was found.
    """

    edges: list[Edge] = field(default_factory=list)
    cases: list[Case] = field(default_factory=list)
    depth: int | None = None
    doubtful: list[Edge] = field(default_factory=list)
    unsolved: list[Node] = field(default_factory=list)
    limits: list[tuple[Edge, ...]] = field(default_factory=list)


def find_cases(formula: Formula, general: DoubleForm, compiler: CircuitCompiler) -> Cases:
    """Try the `general` form of a formula on its edges.

    `compiler` makes a circuit's function in doubles; if asked, one that skips its chains in time.
    """
    root = circuit_of(formula)
    edges, unsolved = _edges(root, general)
    search = _Search(formula, general, compiler)
    found = Cases(edges, limits=search.limits)
    size = len(postorder([general.circuit]))
    sets = min(_MOST_SETS, _WORK // (size + len(postorder([root])) + search.cost_of_a_run))
    may_jump = _may_jump(root, general)
    if may_jump and search.skips_chains:  # No trial would show it.
        sets = 0
    room = min(_SPARE_OPERATIONS + 2 * size, limits.CODE_OPERATIONS - size)
    for depth in range(1, len(edges) + 1):
        sets -= math.comb(len(edges), depth)
        cases = search.cases_for(combinations(edges, depth)) if sets >= 0 else []
        room -= sum(len(postorder([case.circuit])) + depth for case in cases)
        # Single edges are the likeliest by far, and are worth longer code.
        if sets < 0 or (room < 0 and depth > 1):
            found.depth = depth - 1
            break
        found.cases += cases
    used = set(symbols_in([general.circuit]))
    may_jump |= search.was_silently_wrong
    if found.depth is not None:
        found.doubtful = [x for x in edges if may_jump or not x.polynomial.free_symbols <= used]
    found.unsolved = [x for x in unsolved if may_jump or not used.issuperset(symbols_in([x]))]
    return found


def _may_jump(root: Node, general: DoubleForm) -> bool:
    """Tell whether the code could be finite on an edge, and yet wrong.

    In a chain whose states all reach each other, a rate of zero either leaves one closed class,
    and the steady state is continuous, or makes elimination divide by zero. So it is with a mean
    time to absorption. A closed form may have cancelled that division.
    """
    for node in postorder([root]):
        if node.op == DEFERRED and isinstance(node.data, Measure):
            if general.is_closed:
                return True
            solver: Solver = build([node.args[0]])[0].data
            classes = closed_classes(solver.stopped(frozenset())[0])
            is_irreducible = len(classes[0]) == len(solver.states)
            if node.data.solve is not Solver.time_until and not is_irreducible:
                return True
    return False


def _edges(root: Node, general: DoubleForm) -> tuple[list[Edge], list[Node]]:
    """Find where a parameter, a rate or a divisor is zero; and the rates that do not tell where."""
    polynomials: list[sympy.Expr] = list(symbols_in([root]))
    rates = [guard.args[0] for guard in guards_in([root])]
    # Without subtractions, a divisor is zero only where parameters or rates are.
    nodes = postorder([general.circuit]) if general.subtractions or general.is_closed else []
    divisors = [node.args[1] for node in nodes if node.op == DIV]
    is_rate = set(rates).__contains__
    sign = signs([*rates, *divisors], lambda _: 1)
    unsolved, left = [], _SUMS_FACTORED
    for node in dict.fromkeys([*rates, *divisors]):
        nodes = postorder([node]) if is_rate(node) or not sign[node] else []
        has_call = any(x.op == CALL for x in nodes)
        if (sign[node] and not has_call) or any(x.op == DEFERRED for x in nodes):
            continue
        factors = None
        if len(nodes) <= _NODES_FACTORED and (left := left - 1) >= 0:
            with suppress(SymavailError):
                factors = _factors(closed_form(node))
        polynomials += [x for x in factors or () if _linear_in(x)]
        if is_rate(node) and (factors is None or not all(map(_linear_in, factors))):
            unsolved.append(node)
    # Loops hold at every size that the model admits.
    sizes = {x for x in symbols_in([root]) if x.is_integer} if sizes_in(root) else set()
    edges = [Edge(x) for x in dict.fromkeys(polynomials) if not x.free_symbols <= sizes]
    return edges, [x for x in unsolved if not sizes.issuperset(symbols_in([x]))]


def _factors(expression: sympy.Expr) -> list[sympy.Expr]:
    """List the factors that may vanish, though no parameter in them does."""
    bases = (x.as_base_exp()[0] for x in sympy.Mul.make_args(expression))
    positive = {x: sympy.Dummy(positive=True) for x in expression.free_symbols}
    return [
        -base if base.could_extract_minus_sign() else base
        for base in bases
        if base.free_symbols and not (base.xreplace(positive) ** 2).is_positive
        if not base.has(sympy.exp)  # As 1 − exp(−x) does, it vanishes with a parameter.
    ]


def _linear_in(polynomial: sympy.Expr) -> sympy.Symbol | None:
    if not polynomial.is_polynomial():
        return None
    symbols = sorted(polynomial.free_symbols, key=str, reverse=True)
    return next((x for x in symbols if sympy.degree(polynomial, x) == 1), None)


def _solve(edges: Sequence[Edge]) -> Point | None:
    """Express some parameters in the others, so that all the edges hold, if they can at once."""
    solution: Point = {}
    for edge in edges:
        if (rest := sympy.expand(edge.polynomial.xreplace(solution))) == 0:
            continue
        if (symbol := _linear_in(rest)) is None:
            return None
        value = -rest.coeff(symbol, 0) / rest.coeff(symbol)
        solution = {x: y.xreplace({symbol: value}) for x, y in solution.items()} | {symbol: value}
    return solution


class _Search:
    """Compares the cases so far with the proven value, at a point on each set of edges."""

    def __init__(self, formula: Formula, general: DoubleForm, compiler: CircuitCompiler) -> None:
        self._formula, self._compile = formula, compiler
        self._is_closed = general.is_closed
        self._cases = [Case((), general.circuit)]
        self._functions: dict[Node, Callable[[Point], float]] = {}
        calls = [x.data for x in postorder([general.circuit]) if x.op == CALL]
        states = [x.args[0].generator.size for x in calls if is_chain_in_time(x)]
        # The helper for chains in time is right at any rates, and a large one is slow to run.
        self.skips_chains = max(states, default=0) > _STATES_TRIED
        self.cost_of_a_run = 0 if self.skips_chains else sum(n**3 for n in states)
        self.was_silently_wrong = False
        self.limits: list[tuple[Edge, ...]] = []
        self._point: Point | None = None

    def cases_for(self, sets: Iterator[tuple[Edge, ...]]) -> list[Case]:
        """Add the cases that some sets of edges need, and return them."""
        self._point = usual = self._point or self._usual_point()
        added = []
        for edges in sets:
            if (solution := _solve(edges)) is None:
                continue
            point = usual | {x: y.xreplace(usual) for x, y in solution.items()}
            if not all(x.is_finite for x in point.values()):
                continue
            if (circuit := self._correction(edges, solution, point)) is not None:
                added.append(Case(edges, circuit))
                self._cases.append(added[-1])
        return added

    def _usual_point(self) -> Point:
        """Find valid values without coincidences. Those near 1 show a difference best."""
        generator, formula = random.Random(0), self._formula
        draws = {
            x: sympy.Rational(generator.randrange(700, 1000), 1024) for x in formula.parameters
        }
        whole = {x: formula.defaults.get(x, sympy.Integer(3)) for x in draws if x.is_integer}
        whole |= small_sizes(circuit_of(formula))
        negative = {x: y for x, y in formula.defaults.items() if y.is_negative}
        guards = guards_in([circuit_of(formula)])
        for defaults in (negative, formula.defaults):
            for scale in (sympy.Rational(1, 4), sympy.Rational(1, 64), 4):
                point = {x: y * (defaults.get(x) or scale) for x, y in draws.items()} | whole
                with suppress(SymavailError):
                    substitute_values(guards, point)
                    return point
        return point | formula.defaults

    def _correction(self, edges: tuple[Edge, ...], solution: Point, point: Point) -> Node | None:
        """Return the circuit for the edges of a point, unless the cases so far are right."""
        case = next(x for x in reversed(self._cases) if all(e.holds(point) for e in x.edges))
        found = self._run(case.circuit, point)
        if self.skips_chains:
            with suppress(SymavailError):
                return None if math.isfinite(found) else self._on_edges(solution)
            return None
        try:
            proven = float(self._formula.evaluate(point, 12))
        except SymavailError:
            return None if math.isnan(found) else UNDEFINED
        if math.isclose(found, proven, rel_tol=_TOLERANCE):
            return None
        self.was_silently_wrong |= not case.edges and not math.isnan(found)
        with suppress(SymavailError):
            circuit = self._on_edges(solution)
            if math.isclose(self._run(circuit, point), proven, rel_tol=_TOLERANCE**0.5):
                return circuit
        if not any(set(known) <= set(edges) for known in self.limits):
            self.limits.append(edges)
        return None if math.isnan(found) else UNDEFINED

    def _on_edges(self, solution: Point) -> Node:
        values = {x: to_circuit(y) for x, y in solution.items()}
        [root] = substitute([circuit_of(self._formula)], values)
        return choose_stable_form(
            from_circuit(root, scope_of(self._formula)), self._is_closed
        ).circuit

    def _run(self, circuit: Node, point: Point) -> float:
        if circuit is UNDEFINED:
            return math.nan
        if circuit not in self._functions:
            self._functions[circuit] = self._compile(circuit, self.skips_chains)
        return self._functions[circuit](point)
