"""The earlier home of `symavail.solvers.flows`."""

from symavail.solvers.flows import RATE_BITS, SUM_SLACK, Arcs, VectorBall, as_pairs

__all__ = ["RATE_BITS", "SUM_SLACK", "Arcs", "VectorBall", "as_pairs"]
