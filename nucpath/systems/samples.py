"""A system as a sequence, by any discretization, with words on how that was done."""

import math
from dataclasses import dataclass

from nucpath import checks
from nucpath.checks import Array
from nucpath.linalg.powers import squeezed
from nucpath.systems.expansion import FEWEST
from nucpath.systems.parts import Parts
from nucpath.systems.response import SAMPLINGS, sample
from nucpath.systems.sampling import MOST_CHOSEN, TAIL_CHOSEN
from nucpath.systems.system import System

LAGUERRE = "laguerre"
DISCRETIZATIONS = (*SAMPLINGS, LAGUERRE)


@dataclass(frozen=True, eq=False)
class Samples:
    """A system's response, with its step, its D and its delay in samples."""

    response: Array
    dt: float | None
    words: str
    direct: Array
    delay: int = 0


def sampled(system: System, dt: float | None, n: int | None, method: str) -> Samples:
    """Take the samples, or the Laguerre coefficients."""
    if method == LAGUERRE:
        return _coefficients(system, dt, n)
    sampling, response, direct = sample(system, dt, n, method)
    words = f"sampled at {sampling}"
    if sampling.delay:
        words = f"delayed by {sampling.delay} samples, {words}"
    if system.dt:
        words += "; dt from the file"
    elif "dt" not in sampling.chosen:
        words += "; dt from the options" if dt else "; dt from nowhere, so taken as 1"
    step = None if system.discrete and not (system.dt or dt) else sampling.dt
    return Samples(squeezed(response), step, words, direct, sampling.delay)


def _coefficients(system: System, dt: float | None, n: int | None) -> Samples:
    if dt is not None:
        raise ValueError("Laguerre coefficients have no time step; leave out dt (--dt)")
    parts = Parts(system)
    most, fewest = (MOST_CHOSEN, FEWEST) if n is None else (checks.checked_length(n),) * 2
    if len(parts.kept[0]):
        raise ValueError(
            "the system is unstable or only marginally stable, so it has no Laguerre coefficients; "
            "nucpath reduce keeps such poles, and reduces the rest"
        )
    if parts.stable is None or not parts.stable.norm:
        raise ValueError("the response is zero throughout: no input reaches an output")
    found = parts.stable.coefficients(TAIL_CHOSEN**0.5 * parts.stable.norm, most, fewest)
    values, tail = parts.true_coefficients(found), math.hypot(found.tail, parts.tail())
    words = (
        f"as {len(values)} Laguerre coefficients (alpha = {found.basis.alpha * parts.rate:.4g}); "
        f"lambda is the H2 distance, but for a tail of {tail / parts.stable.norm:.2g} of the norm"
    )
    if parts.stand_in is not None:
        words += " (estimated)"
    return Samples(squeezed(values * parts.gain * math.sqrt(parts.rate)), None, words, parts.direct)
