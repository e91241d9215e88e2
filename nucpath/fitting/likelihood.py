"""How far a change of a fit stands above the noise near it. Estimates all, and no certificates."""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from nucpath.checks import Array
from nucpath.fitting.descent import Fit
from nucpath.fitting.noise import NoiseModel
from nucpath.fitting.tuning import TUNING


class Noise:
    """The noise that a fit's residual shows: its spectrum in each channel, and its rounding.

    Noise that the user has given is white, and is the channels' unit.
    """

    def __init__(self, fit: Fit) -> None:
        self._fit, self._experiment, self._known = (
            fit,
            fit.experiment,
            fit.experiment.noise_is_known,
        )
        self._samples = fit.residual.shape[-1]
        self._size = fft.next_fast_len(self._samples + TUNING.stretch, real=True)
        self.freedom = max(fit.experiment.count - fit.experiment.parameters(fit.order), 1)
        channels = fit.residual.reshape(-1, self._samples)
        # Noise that the channels share is one noise, and not several that agree.
        self._axes = np.linalg.eigh(channels @ channels.T)[1].T
        self._steps = (fit.experiment.rounding / fit.experiment.unit).T.ravel()

    @cached_property
    def _spectra(self) -> Array:
        """The power at each frequency along each of the axes."""
        if self._known:
            return np.ones((len(self._axes), self._size // 2 + 1))
        channels = self._axes @ self._fit.residual.reshape(-1, self._samples)
        variances = np.sum(channels**2, axis=1) * len(channels) / self.freedom
        colour = NoiseModel.fitted(channels.T, self._samples // TUNING.memory)
        spectra = variances[:, None] * colour.spectra(self._size)
        least = self._axes**2 @ self._steps**2 / 12 + self._experiment.faintest
        return np.maximum(spectra, least[:, None])

    @cached_property
    def _envelope(self) -> Array:
        """How much stronger than its mean the noise is at each sample, in stretches that double.

        What a linear model leaves of a real decay is strongest where the decay is.
        """
        squares, envelope = np.sum(self._fit.residual**2, axis=(0, 1)), np.ones(self._samples)
        mean = squares.mean() + self._experiment.faintest * len(self._axes)
        start, width = self._experiment.delay, TUNING.stretch
        while start < self._samples and not self._known:
            part = slice(start, start + width)
            ratio = squares[part].mean() / mean
            if ratio > 1 + TUNING.deviations * math.sqrt(2 / len(squares[part])):
                envelope[part] = math.sqrt(ratio)
            start, width = start + width, 2 * width
        return envelope

    def covariance(self, directions: Array) -> Array:
        """Return the covariance of the noise's products with the rows, each like a residual."""
        directions = directions.reshape(len(directions), -1, self._samples) * self._envelope
        weights = np.full(self._size // 2 + 1, 2 / self._size)
        weights[0] /= 2
        total = np.zeros((len(directions),) * 2)
        for turned, power in zip(
            (self._axes @ directions).swapaxes(0, 1), self._spectra, strict=True
        ):
            parts = (fft.rfft(turned, self._size) * np.sqrt(weights * power)).view(float)
            total += parts @ parts.T
        # While a rounded channel rests on one value, its error does not average out.
        records = self._experiment.record.T.reshape(-1, self._samples)
        for channel in np.flatnonzero(self._steps):
            starts = np.flatnonzero(np.diff(records[channel], prepend=np.nan) != 0)
            sums = np.add.reduceat(directions[:, channel], starts, axis=1)
            sums = sums[:, np.diff(starts, append=self._samples) > 1] * (
                1 - self._experiment.noise_model.correlation.max()
            )
            total += sums @ sums.T * self._steps[channel] ** 2 / 12
        return total

    def likelihood_ratio(self, change: Array, gain: float) -> float:
        """Return a fall in the squared error, in units of the noise's power where the change lies.

        With few samples to spare that power is itself uncertain, and the figure is less, as in an
        F-test. It is less too where a noise of another colour would do the change's work.
        """
        if gain <= 0 or not (size := float(np.sum(change**2))):
            return 0.0
        ratio = gain * size / float(self.covariance(change[None])[0, 0])
        twice_log = self.freedom * math.log1p(ratio / self.freedom)
        if self._known:
            return twice_log
        residual, least = self._fit.residual, self._experiment.faintest * self._experiment.count
        without, within = (_innovations(r) + least for r in (residual + change, residual))
        return min(twice_log, self.freedom * math.log(without / within))

    def over(self, simpler: Fit) -> float:
        """Return the likelihood ratio for the fit against a simpler one."""
        change = simpler.residual - self._fit.residual
        return self.likelihood_ratio(change, simpler.error**2 - self._fit.error**2)


def _innovations(residual: Array) -> float:
    """Return the energy that is left once each sample is predicted from the one before."""
    energy, lagged = np.sum(residual**2), np.sum(residual[..., 1:] * residual[..., :-1])
    return float(energy - max(lagged, 0) ** 2 / energy) if energy else 0.0
