"""Distributions of lifetimes and repair times: one class, in one file, for each family."""

from symavail.distributions.base import Distribution
from symavail.distributions.deterministic import Deterministic
from symavail.distributions.erlang import Erlang
from symavail.distributions.exponential import Exponential
from symavail.distributions.gamma import Gamma
from symavail.distributions.hyperexponential import Hyperexponential
from symavail.distributions.lognormal import Lognormal
from symavail.distributions.phase_type import PhaseType
from symavail.distributions.uniform import Uniform
from symavail.distributions.unspecified import Unspecified
from symavail.distributions.weibull import Weibull

__all__ = [
    "Deterministic",
    "Distribution",
    "Erlang",
    "Exponential",
    "Gamma",
    "Hyperexponential",
    "Lognormal",
    "PhaseType",
    "Uniform",
    "Unspecified",
    "Weibull",
]
