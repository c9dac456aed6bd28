"""The simplified formulas of IEC 61508-6, Annex B, and the bands of the safety integrity levels.

A group of N channels that needs M is down after K = N − M + 1 failures. With t₁ = t_CE, t₂ = t_GE
and so on, and λ the rate of a channel's independent failures,

    PFD = N!/(M − 1)!·λᴷ·t₁⋯t_K + β_D·λ_DD·MTTR + β·λ_DU·(T/2 + MRT)
    PFH = N!/(M − 1)!·λᴷ⁻¹·t₁⋯t_{K−1}·(1 − β)·λ_DU + β·λ_DU.

For 1oo1, 2oo2, 1oo2, 2oo3 and 1oo3 these are the standard's; any other vote continues the pattern.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import sympy
from flint import arb, fmpq

from symavail.algebra.balls import BallFunction
from symavail.algebra.circuit import ONE, ZERO, Node, constant, placeholder, product
from symavail.algebra.recipes import Recipe
from symavail.diagrams.safety.exact import Channel, Vote
from symavail.errors import InputError
from symavail.formula.simplify.reading import Reader, reading
from symavail.formula.simplify.terms import Meaning, Term

_LIKED = -20  # the price of one of the standard's own symbols
_LEVELS = 4


@dataclass(frozen=True)
class Simplified(Recipe):
    """The arguments are the `Channel`, and further guards."""

    vote: Vote
    measure: Literal["pfd", "pfh"]

    def build(self, args: Sequence[Node]) -> Node:
        """Write the formula."""
        if Channel(*args[:7]).test_interval is ZERO:
            raise InputError("the test interval must be positive")
        return self.in_parts(Channel(*args[:7]), lambda node, *_: node, _wait)

    def methods(self, args: Sequence[Node]) -> Sequence[str]:
        """Name the method."""
        return ("IEC 61508-6",)

    def in_parts(
        self,
        channel: Channel,
        named: Callable[[Node, str, str, str], Node],
        wait: Callable[[Channel, int], Node],
    ) -> Node:
        """Write it, with `wait` for T/k + MRT, and show each of the standard's terms to `named`."""
        rate, coverage, beta, beta_detected, _, mttr, _ = channel
        needed, channels = self.vote
        hidden = named((ONE - coverage) * rate, "lambda", "DU", "the rate of hidden failures")
        detected = named(coverage * rate, "lambda", "DD", "the rate of detected failures")
        alone = (ONE - beta_detected) * detected + (ONE - beta) * hidden
        if beta is ZERO and beta_detected is ZERO:
            alone = rate

        def down_time(k: int) -> Node:
            time = (ONE - coverage) * wait(channel, k + 1) + coverage * mttr
            subscript = {1: "CE", 2: "GE"}.get(k, f"G{k - 1}E")
            whose = "a channel" if k == 1 else f"{k} channels"
            return named(time, "t", subscript, f"the equivalent mean down time of {whose}")

        failures = channels - needed + 1
        ways = constant(math.perm(channels, failures))
        earlier = ways * alone ** (failures - 1) * product(map(down_time, range(1, failures)))
        if self.measure == "pfh":
            return earlier * (ONE - beta) * hidden + beta * hidden
        common = beta_detected * detected * mttr + beta * hidden * wait(channel, 2)
        return earlier * alone * down_time(failures) + common


def _wait(channel: Channel, parts: int) -> Node:
    return channel.test_interval / constant(parts) + channel.mrt


@reading(Simplified)
def _in_the_standards_terms(reader: Reader, node: Node) -> Term:
    def named(part: Node, letter: str, subscript: str, words: str) -> Node:
        if part.args and part not in node.args:
            meaning = Meaning(letter, subscript, (words,), _LIKED)
            term = reader.named(reader.read(part), meaning)
            if term.only_name is not None:  # A reader looks for it, even where it does not pay.
                term.only_name.is_kept = True
            reader.stand_for(part, term)
        return part

    def wait(channel: Channel, parts: int) -> Node:
        """Keep T/2 + MRT whole, where a sum would go over a common denominator."""
        whole, times = _wait(channel, parts), (channel.test_interval, channel.mrt)
        if all(x.args for x in times):
            template = placeholder(0) / parts + placeholder(1)
            reader.stand_for(whole, reader.algebra.call(template, list(map(reader.read, times))))
        return whole

    return reader.read(node.data.in_parts(Channel(*node.args[:7]), named, wait))


class integrity_level(BallFunction):
    """Of ``(x, bound)``: how many of bound, bound/10, bound/100 and bound/1000 are above x."""

    is_piecewise = True

    @classmethod
    def eval(cls, x: sympy.Expr, bound: sympy.Expr) -> Any:
        """Compare a rational number exactly."""
        if not (x.is_Rational and bound.is_Rational):
            return None
        return sympy.Integer(sum(bool(x < bound / 10**k) for k in range(_LEVELS)))

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Return the slope within a band."""
        return sympy.S.Zero

    @staticmethod
    def enclose(*arguments: arb) -> arb:
        """Compare a ball, if it is within one band."""
        x, bound = arguments
        edges = [bound * fmpq(1, 10**k) for k in range(_LEVELS)]
        return arb.nan() if any(map(x.overlaps, edges)) else arb(sum(x < edge for edge in edges))
