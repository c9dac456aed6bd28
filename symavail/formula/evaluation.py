"""The path from a user's values to digits.

1. Check the values. `values.Scope.point` has made them exact numbers. Here they must pass the
   model's guards, and the assumptions on their symbols.
2. Pick the circuit. If every guard is positive, it is the general one, which is compiled once.
   Otherwise the values are substituted, and the model is solved without the rates that vanish.
3. Enclose its value in a ball: `enclosure.proven_digits`.
4. Round the ball: `digits.prove`. If it is too wide for that, step 3 takes more bits.
"""

from collections.abc import Sequence
from contextlib import suppress

import sympy

from symavail.algebra.balls import enclose, has_ball
from symavail.algebra.circuit import DEFERRED, Node, postorder, symbols_in
from symavail.algebra.indexed import indexed
from symavail.algebra.numbers import to_fmpq
from symavail.algebra.program import Program
from symavail.algebra.recipes import build
from symavail.algebra.settings import collector_paused, one_thread_at_a_time, precision
from symavail.algebra.translation import to_circuit
from symavail.caching import cached_property
from symavail.errors import ExpansionError
from symavail.formula.digits import Digits, check_digits, prove, prove_near_one
from symavail.formula.enclosure import Rationals, proven_digits
from symavail.formula.expansion import Chance, NearOne, closed_form, exact_values
from symavail.formula.guards import guards_in, substitute
from symavail.formula.values import Numbers, Scope, check_assumptions

_SPARE_BITS = 150
_SECONDS_TO_SEE_A_PARAMETER_CANCEL = 0.2
_TERMS_TO_SEE_A_PARAMETER_CANCEL = 2_000


class Evaluator:
    """Several circuits, compiled once and evaluated together."""

    def __init__(self, roots: Sequence[Node], scope: Scope) -> None:
        self._roots = roots
        self._scope = scope

    @one_thread_at_a_time()
    @collector_paused()
    def digits(self, point: Numbers, digits: int) -> list[Digits]:
        """Return proven digits of each circuit."""
        check_digits(digits)
        circuits, values, program = self._pick_circuits(point)
        digits = digits if isinstance(digits, int) else int(digits)
        program = program or Program(circuits)
        if len(circuits) == 1 and any(isinstance(x, indexed) for x in program.calls):
            found = self._with_complement(point, program, values, digits)
            if found is not None:
                return [found]
        return proven_digits(circuits, values, digits, program)

    @one_thread_at_a_time()
    @collector_paused()
    def exact(self, point: Numbers) -> list[sympy.Expr]:
        """Return the exact value of each circuit."""
        return exact_values(*self._pick_circuits(point))

    def _with_complement(
        self, point: Numbers, program: Program, values: Rationals, digits: int
    ) -> Digits | None:
        """Prove a probability in sizes, from its complement if it has very many nines.

        With a million units it may have a million, and more bits would slow every step of a loop.
        """
        if self._complement is None:
            return None
        with precision(4 * digits + _SPARE_BITS):
            [ball] = enclose(program, values)
            if (found := prove(ball, digits)) is not None or not abs(ball - 1) < 0.5:
                return found
            circuits, values, other = self._complement._pick_circuits(point)
            return prove_near_one(enclose(other or Program(circuits), values)[0], digits)

    @cached_property
    def _complement(self) -> "Evaluator | None":
        root = (
            self._roots[0].args[0] if isinstance(self._roots[0].data, NearOne) else self._roots[0]
        )
        if not isinstance(root.data, Chance):
            return None
        return Evaluator([root.data.complement().of(*root.args)], self._scope)

    def _pick_circuits(self, point: Numbers) -> tuple[list[Node], Rationals, Program | None]:
        """Check the values. Return the circuits that hold at them, their inputs, and a program."""
        values = {symbol: to_fmpq(x) for symbol, x in point.items() if x.is_Rational}
        if self._is_general_case(values):
            check_assumptions(point)
            return self._circuits, values, self._program
        roots = substitute_values(self._roots, point)
        if symbols_in(circuits := build(roots)):
            circuits = [build_in_parameters(root, set(), self._scope) for root in roots]
        return circuits, {}, None

    def _is_general_case(self, values: Rationals) -> bool:
        """Tell whether every guard is positive, and balls can run the general circuits."""
        if self.needs_values or not values.keys() >= set(self._guards.symbols):
            return False
        with precision(128):
            if not all(ball > 0 for ball in enclose(self._guards, values)):
                return False
        program = self._program
        return values.keys() >= set(program.symbols) and all(map(has_ball, set(program.calls)))

    @cached_property
    def needs_values(self) -> bool:
        """Whether the general circuits may fail where no guard says so."""
        return any(x.op == DEFERRED and x.data.needs_values for x in postorder(self._roots))

    @cached_property
    def _guards(self) -> Program:
        return Program(build(guards_in(self._roots)))

    @cached_property
    def _circuits(self) -> list[Node]:
        return build(self._roots)

    @cached_property
    def _program(self) -> Program:
        return Program(self._circuits)


def substitute_values(roots: Sequence[Node], point: Numbers) -> list[Node]:
    """Replace parameters by numbers, and refuse those that a guard or an assumption rules out."""
    fixed = substitute(roots, {symbol: to_circuit(value) for symbol, value in point.items()})
    check_assumptions(point)
    return fixed


def build_in_parameters(root: Node, allowed: set[sympy.Symbol], scope: Scope) -> Node:
    """Build `root` as a circuit in the `allowed` parameters, or name those that lack a value."""
    [circuit] = build([root])
    needed = set(symbols_in([circuit]))
    if needed <= allowed:
        return circuit
    with suppress(ExpansionError):
        expression = quick_closed_form(root)
        needed = expression.free_symbols
        if needed <= allowed:
            return to_circuit(expression)
    raise scope.missing(needed - allowed)


def quick_closed_form(root: Node) -> sympy.Expr:
    """Expand a circuit on a small budget, to see which parameters cancel."""
    return closed_form(root, _SECONDS_TO_SEE_A_PARAMETER_CANCEL, _TERMS_TO_SEE_A_PARAMETER_CANCEL)
