"""A system as a sequence, by any discretization, with words on how that was done."""

from dataclasses import dataclass

from nucpath import checks
from nucpath.checks import Array
from nucpath.linalg.powers import squeezed
from nucpath.systems.expansion import expand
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
    expansion = expand(system)
    limits = (MOST_CHOSEN,) if n is None else (checks.checked_length(n),) * 2
    found = expansion.coefficients(TAIL_CHOSEN**0.5 * expansion.norm, *limits)
    words = (
        f"as {len(found.values)} Laguerre coefficients (alpha = {found.basis.alpha:.4g}); lambda "
        f"is the H2 distance, but for a tail of {found.tail / expansion.norm:.2g} of the norm"
    )
    if expansion.is_estimated:
        words += " (estimated)"
    return Samples(squeezed(found.values), None, words, system.D)
