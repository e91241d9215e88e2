"""The engine: its derivatives, its noise model, and a kind of record that it has never seen."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from nucpath.fitting.criterion import Criterion
from nucpath.fitting.decay import DecayPreprocessing
from nucpath.fitting.descent import Jacobian, first_fit, fit_residues
from nucpath.fitting.log import LogPreprocessing
from nucpath.fitting.noise import NoiseModel
from nucpath.fitting.onset import earliest_onset, latest_onset
from nucpath.fitting.pulse import Pulse
from nucpath.fitting.search import search
from nucpath.fitting.step import StepPreprocessing
from nucpath.problems.logs import Log
from tests.support import random_model, ringing


@dataclass(frozen=True, eq=False, kw_only=True)
class Echoed(Pulse):
    """The pulse comes again after 25 samples, at half its size."""

    def driven(self, sequences, out):
        out[0] = sequences
        out[0, ..., 25:] += 0.5 * sequences[..., :-25]


def test_a_new_kind_of_record_needs_no_change_to_the_engine():
    pole, k = 0.97 * np.exp(0.6j), np.arange(300)
    y = signal.lfilter([1, *[0] * 24, 0.5], 1, (pole**k).real)
    y = (y + 1e-3 * np.random.default_rng(0).standard_normal(300)).reshape(-1, 1, 1)
    units = {"offset": np.zeros((1, 1)), "unit": np.ones((1, 1))}
    echoed = Echoed(record=y, whole=y, left_out=np.zeros(y.shape, bool), **units)
    fit, _ = search(echoed, None, (0, 10), Criterion())
    assert_allclose(np.sort(np.linalg.eigvals(fit.a)), [pole.conjugate(), pole], atol=1e-4)


def experiments():
    rng = np.random.default_rng(0)
    y, u = rng.standard_normal((2, 120, 2))
    y[17, 1] = np.nan
    log = LogPreprocessing.of(Log(y, u, (0, 70)), {"event": 2})
    return {
        "decay": DecayPreprocessing.of(y, {"event": 5}).experiment(),
        "step": StepPreprocessing.of(y, 2.0, {"event": 3}).experiment(),
        "log": replace(log, extra_delays=np.array([[0, 1], [2, 0]]), unknown_past=5).experiment(),
    }


@pytest.mark.parametrize("kind", ["decay", "step", "log"])
@pytest.mark.parametrize("reflections", [[], [0.6, -0.2]])
def test_the_jacobian_agrees_with_finite_differences(kind, reflections):
    """Where the fit is exact, the term that variable projection leaves out is zero."""
    experiment = replace(experiments()[kind], noise_model=NoiseModel(np.array([reflections])))
    a, _, c = random_model(np.random.default_rng(1), 3, experiment.record.shape[1])
    fit = first_fit(a, c, experiment)
    exact = experiment.recorded(fit.a, fit.c, fit.solution) + 0 * experiment.record
    experiment = replace(experiment, record=exact)
    jacobian, step = Jacobian(fit_residues(fit.a, fit.c, experiment)), 1e-7
    moves = [
        -fit_residues(*pair, experiment).residual.ravel() for pair in jacobian.moved_pairs(step)
    ]
    assert_allclose(np.array(moves) / step, jacobian.directions(), atol=1e-4)


def test_the_noise_model_has_the_spectrum_of_an_autoregression():
    taps = [1, -1.2, 0.5]
    noise = signal.lfilter([1], taps, np.random.default_rng(0).standard_normal(20_000))
    model = NoiseModel.fitted(noise[:, None], 10)
    assert_allclose(
        model.spectra(64)[0] * noise.var(), np.abs(np.fft.rfft(taps, 64)) ** -2, rtol=0.1
    )


def test_the_onset_is_bracketed():
    y = np.append(np.zeros(60), ringing(400, 0)) / 0.01 + np.random.default_rng(0).normal(size=460)
    assert earliest_onset(y[:, None]) == 60 <= latest_onset(y[:, None])
