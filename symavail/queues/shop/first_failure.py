"""The mean time to a shop's first failure, from a start with every machine new.

With exponential lifetimes and one repairer, the number of machines down is a chain with one timer,
the repair under way. Otherwise both distributions must be of phase type.
"""

from collections.abc import Callable

from symavail.distributions import Distribution
from symavail.errors import InputError
from symavail.formula.formula import Formula, circuit_of, from_circuit
from symavail.formula.values import Scope
from symavail.markov.chain import MarkovChain
from symavail.queues.shop.exact import rate_of
from symavail.queues.shop.system import System
from symavail.timers.chain import TimedChain
from symavail.timers.timer import Timer


def mean_time_to_failure(
    system: System, repair: Distribution, scope: Scope, chain: Callable[[], MarkovChain]
) -> Formula:
    """Return the MTTF of a shop, given the `repair` as it was stated, and what makes its chain."""
    size, phases = system.size, system.life._phases()
    if phases is not None and len(phases.exits) == 1 and min(size.channels, size.fails_at - 1) <= 1:
        rate = from_circuit(rate_of(system.life), scope.without_defaults())
        failures = [(n, n + 1, (size.machines - n) * rate) for n in range(size.fails_at)]
        fires = {n: n - 1 for n in range(1, size.fails_at)}
        timers = [Timer("repair", repair, fires)] if fires else []
        found = TimedChain(failures, timers, up=range(size.fails_at)).mttf()
    elif phases is None or system.repair._phases() is None:
        raise InputError(
            "an exact MTTF needs exponential lifetimes and one repairer, or both distributions of "
            "phase type, such as Erlang"
        )
    else:
        found = chain().mttf()
    return from_circuit(circuit_of(found), scope, "MTTF")
