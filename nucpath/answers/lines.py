"""The model of complex samples, from the real engine.

A complex number is the real block [[re, -im], [im, re]]. The response of such blocks has twice the
order, and a descent that starts from blocks stays among them.
"""

import math
from dataclasses import replace

import numpy as np

from nucpath.checks import TINY, Array
from nucpath.fitting.descent import descend, first_fit
from nucpath.linalg.dense import length
from nucpath.linalg.powers import observability, with_channels
from nucpath.models.model import Model
from nucpath.operators.hankel import HankelOperator
from nucpath.operators.spectrum import decompose, leading, svd_is_affordable
from nucpath.reduction.reducer import given_response


def complex_model(data: Array, point: Array, order: int) -> Model:
    """Fit `data`, which may hold NaN, from the poles of a point and from those of HSVD."""
    data, point = with_channels(data), with_channels(point)
    whole, (samples, outputs, inputs) = np.where(np.isnan(data), point, data), data.shape
    if order > (
        most := min((samples + 1) // 2 * min(outputs, inputs) - outputs, samples * inputs // 2)
    ):
        raise ValueError(f"order={order} is over {most}, the most that these samples can show")
    starts = {"path": _shift_pair(point, order), "era": _shift_pair(whole, order)}
    models = {name: _with_amplitudes(*pair, data) for name, pair in starts.items()}
    if order:
        record = _blocks(np.where(np.isnan(data), complex(np.nan, np.nan), data))
        experiment = given_response(record, 0, None, _blocks(whole))
        for name, model in list(models.items()):
            pair = (model.A.T, model.B.T) if experiment.transposed else (model.A, model.C)
            if experiment.transposed:
                pair = pair[0].conj(), pair[1].conj()
            fit = descend(first_fit(_blocks(pair[0]), _blocks(pair[1]), experiment))
            blocks = experiment.model(fit.a, fit.c, fit.solution).response()
            fitted = blocks[:, :outputs, :inputs] + 1j * blocks[:, outputs:, :inputs]
            descended = _with_amplitudes(*_shift_pair(fitted, order), data)
            models[name] = min(model, descended, key=lambda each: each.error)
    name = min(models, key=lambda name: models[name].error)
    freedom = max(np.isfinite(data).sum() - order * (outputs + inputs), 1)
    return replace(
        models[name],
        start=name,
        noise=models[name].error / math.sqrt(freedom),
        start_errors={name: model.error for name, model in models.items()},
    )


def _blocks(values: Array) -> Array:
    return np.block([[values.real, -values.imag], [values.imag, values.real]])


def _shift_pair(response: Array, order: int) -> tuple[Array, Array]:
    """Return the (A, C) under which the leading singular vectors are invariant."""
    samples, outputs, inputs = response.shape
    hankel = HankelOperator(samples, outputs, inputs, complex)
    x = np.ascontiguousarray(response / (length(response) or 1.0)).ravel().view(float)
    parts = decompose(hankel, x) if svd_is_affordable(hankel) else None
    if parts is None or len(parts.values) < order:
        parts = leading(hankel, x, 2 * order + 10)
    left = parts.left[:, :order]
    return np.linalg.lstsq(left[:-outputs], left[outputs:])[0], left[:outputs]


def _with_amplitudes(a: Array, c: Array, data: Array) -> Model:
    """Return the model with the best B. A line that would overflow is held at the edge."""
    samples, outputs, inputs = data.shape
    poles, vectors = np.linalg.eig(a)
    poles = poles / (np.abs(poles) / np.finfo(float).max ** (0.1 / samples)).clip(1)
    a, c = np.diag(poles + 0j), c @ vectors
    terms = observability(a, c, samples).reshape(samples * outputs, len(a))
    sizes, b = np.linalg.norm(terms, axis=0).clip(TINY), np.zeros((len(a), inputs), complex)
    for column, values in enumerate(data.reshape(-1, inputs).T):
        seen = ~np.isnan(values)
        b[:, column] = np.linalg.lstsq(terms[seen] / sizes, values[seen])[0] / sizes
    model = Model.of((a, b, c, np.zeros((outputs, inputs), complex)), samples, 0)
    misses = (terms @ b).reshape(data.shape) - data
    return replace(model, error=length(misses[~np.isnan(data)]))
