"""The H2 norm within a band, and what the fits to frequencies share."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from nucpath.checks import Array
from nucpath.fitting.descent import Fit, descend, first_fit
from nucpath.fitting.spectrum import FrequencyResponse
from nucpath.fitting.tuning import TUNING
from nucpath.reduction.comparison import Comparison, sample, squares
from nucpath.reduction.norms.norm import TRUNCATION, Candidate, Norm, shed, wider
from nucpath.systems.delays import Matrices
from nucpath.systems.frequency import Band, Resolvent
from nucpath.systems.gramians import Balancing, Triple
from nucpath.systems.laguerre import Laguerre, rates
from nucpath.systems.stability import decays

SNAPSHOTS = 1500
"""The most columns from which a Gramian of the band is taken."""

LIMITED = "frequency-limited balanced truncation"


class InBand(Norm):
    """The root of ∫‖error‖² dω/π over the band. D may change, unless the band has no end."""

    name = "H2"

    def error(self, small: Matrices) -> float:
        both = self.compared(small)
        return math.sqrt(both.weights @ squares(both.errors))

    def weight(self, poles: Array) -> Array:
        low, high = self.edges
        turns = (np.arctan2(edge - np.abs(poles.imag), np.abs(poles.real)) for edge in (high, low))
        return 2 * np.subtract(*turns) / math.pi

    @property
    def edges(self) -> Band:
        """The band in continuous time, where a stand-in and a Laguerre basis have their rates."""
        low, high = self.band or (0.0, math.inf)
        if self.parts.discrete:
            return math.tan(low / 2), math.tan(min(high, math.pi) / 2)
        return low, high

    @cached_property
    def _nodes(self) -> Comparison:
        return self.compared(self.no_model)

    @cached_property
    def _basis(self) -> Laguerre:
        """The one whose middle is that of the poles, as far as they lie in the band."""
        speeds = rates(self.stable.poles, self.parts.discrete).clip(*self.edges)
        return Laguerre(math.sqrt(speeds.min()) * math.sqrt(speeds.max()), self.parts.discrete)

    @cached_property
    def _balancing(self) -> Balancing:
        """Gawronski and Juang's Gramians, as the roots that a quadrature gives."""
        nodes, (a, b, c), roots = self._nodes, self.stable.triple, []
        strength = nodes.weights * squares(nodes.whole)
        count = max(SNAPSHOTS // max(self.parts.direct.shape), SNAPSHOTS // 10)
        chosen, factors = sample(count, strength, np.ones(len(strength)))
        weights = np.sqrt(nodes.weights[chosen] * factors)[:, None, None]
        for resolvent in (Resolvent((a.T, c.T, b.T)), self.stable.resolvent):
            rows = (
                (resolvent.states(nodes.points[chosen]) * weights)
                .swapaxes(1, 2)
                .reshape(-1, len(a))
            )
            roots.append(np.asarray(np.linalg.qr(np.vstack([rows.real, rows.imag]), mode="r")))
        return Balancing(self.stable.triple, *roots)

    def _limited(self, order: int) -> Triple:
        """That truncation may be unstable. Its poles are then mirrored, as every start's are."""
        return self._balancing(min(order, self._balancing.rank))

    def expected(self, order: int) -> float:
        return self.error(self.fitted(self._limited(order), self._nodes, steps=0))

    def candidates(self, order: int) -> Iterator[Candidate]:
        limited = self._limited(order)
        if decays(limited[0], self.parts.discrete):
            yield LIMITED, (*limited, self.no_model[3])
        yield TRUNCATION, self.truncated(order)
        nodes, order = self._nodes, len(limited[0])
        first = self.fitted(limited, nodes, steps=0)
        experiment = self._sampled(self.compared(first), order)
        starts = {LIMITED: self.start(limited, experiment)}
        if order:
            starts[TRUNCATION] = self.start(self.truncated(order)[:3], experiment)
            if wide := shed(self.start(self._limited(wider(order)), experiment), order):
                starts["search"] = wide
        fits = {name: descend(fit, TUNING.fair) for name, fit in starts.items()}
        name = min(fits, key=lambda name: fits[name].error)
        yield name, (small := self.model_of(fits[name]))
        # The poles have moved, and may now hide between the nodes.
        yield name, self.fitted(small[:3], self.compared(small))

    def fitted(self, triple: Triple, nodes: Comparison, steps: int = TUNING.most_steps) -> Matrices:
        """Descend from these poles."""
        start = self.start(triple, self._sampled(nodes, len(triple[0])))
        return self.model_of(descend(start, steps=steps))

    def _sampled(self, nodes: Comparison, order: int) -> FrequencyResponse:
        density = nodes.weights * squares(nodes.errors)
        chosen, factors = sample(self.affordable(order) // 4, density, np.ones(len(density)))
        return self.experiment(nodes, chosen, nodes.weights[chosen] * factors)

    @property
    def _transposed(self) -> bool:
        """The fit moves C, so it is quicker with the fewer outputs."""
        return bool(np.greater(*self.parts.direct.shape))

    def experiment(self, nodes: Comparison, chosen: Array, weights: Array) -> FrequencyResponse:
        """Return the system's response at some of the nodes, for the descent."""
        response = nodes.whole[chosen].swapaxes(1, 2) if self._transposed else nodes.whole[chosen]
        return FrequencyResponse.of(self._basis.on_circle(nodes.points[chosen]), response, weights)

    def start(self, triple: Triple, experiment: FrequencyResponse) -> Fit:
        """Return the fit that has this model's poles and directions."""
        f, b, c = self._basis.expanded(triple)
        return first_fit(*((f.T, b.T) if self._transposed else (f, c)), experiment)

    def model_of(self, fit: Fit) -> Matrices:
        """Return a fit as a model."""
        (b,), (d,) = fit.experiment.split(fit.solution, fit.order)
        triple, d = ((fit.a.T, fit.c.T, b.T), d.T) if self._transposed else ((fit.a, b, fit.c), d)
        a, b, c, more = self._basis.bilinear(triple)
        if math.isinf(self.edges[1]) and not self.is_peak:
            return a, b, c, 0 * d
        return a, b, c, d + more
