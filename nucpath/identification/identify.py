"""Estimate the system behind a measurement."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.errors import warn
from nucpath.fitting.decay import DecayPreprocessing
from nucpath.fitting.descent import first_fit
from nucpath.fitting.experiment import Pair
from nucpath.fitting.log import LogPreprocessing
from nucpath.fitting.moves import poles_of
from nucpath.fitting.preprocessing import Preprocessing
from nucpath.fitting.search import MAX_ORDER, Trial
from nucpath.fitting.step import StepPreprocessing
from nucpath.fitting.tuning import TUNING
from nucpath.identification.diagnosis import changing_damping, diagnose
from nucpath.identification.estimate import Estimate, estimate
from nucpath.identification.feedback import feedback_sign
from nucpath.identification.gains import process_of
from nucpath.identification.plant import estimate_plant
from nucpath.linalg.dense import length
from nucpath.linalg.powers import settles
from nucpath.models.findings import peaks_line, warn_if_extrapolated
from nucpath.models.kinds import Diagnosis, Process
from nucpath.models.model import Model
from nucpath.problems.logs import Log, channels, check_inputs, checked_log
from nucpath.problems.missing import check_missing
from nucpath.problems.responses import samples_of, step_of
from nucpath.progress import progress
from nucpath.records.absent import runs
from nucpath.threads import one_thread

FEWEST_SAMPLES = 6
MOST_STATES, FIRST_STATES = 60, 12
NO_MODE = (
    "no mode is confirmed: nothing in the record both stands above its noise and stays put when "
    "it is fitted again"
)
UNEXPLAINED = (
    "no linear model explains this record: the modes that stay put leave much of it, far above its "
    "noise. That is usual for a nonlinear or changing system, a second hit, or an echo"
)
FILTER_EDGE, FAINT = 0.35, 0.001
"""Anti-alias filters ring above so many cycles a sample, with under this share of the energy."""

_MOST_NAMED = 5


def identify(
    y: Any,
    u: Any = None,
    *,
    dt: float | None = None,
    step: float | None = None,
    order: int | None = None,
    max_order: int | None = None,
    onset: int | None = None,
    delay: int | None = None,
    level: Any = None,
    noise: Any = None,
    missing: bool = False,
    place: Callable[[int], str] = "sample {}".format,
) -> Model:
    """Return a model of the system that gave the outputs `y`, of shape (n,) or (n, outputs).

    Alone, `y` is a free decay that begins anywhere. With `step`, it answers a step of that size at
    its first sample. With `u`, it answers those inputs; lists of both are several experiments.

    The order, a decay's `onset`, the `delay` of the others (both in samples), and each output's
    `level` and `noise` are found unless they are given. With `missing=True`, NaN marks samples of
    `y` to leave out. Spikes and runs of exact zeros are left out too, and a warning names each by
    `place(sample)`. All of the result is an estimate; trust the modes that are `confirmed`.
    Without `max_order` the search goes up to 60 states, or says that it stops earlier.

    >>> k = np.arange(400)
    >>> ringing = np.where(k < 100, 0, 0.99 ** (k - 100) * np.cos(0.3 * (k - 100)))
    >>> model = identify(9.81 + ringing + 0.01 * np.random.default_rng(0).normal(size=400), dt=0.01)
    >>> model.onset, model.level.round(2), model.modes.frequency[model.modes.confirmed].round(1)
    (100, array([9.81]), array([4.8]))
    """
    dt = step_of(y) if dt is None else checks.positive("dt", dt)
    log = None if u is None else checked_log(y, u, missing)
    outputs = channels("y", samples_of(y), bool(missing)) if log is None else log.outputs
    if (absent := np.isnan(outputs)).any():
        check_missing(absent)
    given = _checked_event(outputs, log, step, onset, delay)
    for name, value in (("level", level), ("noise", noise)):
        if value is not None:
            given[name] = for_each_output(name, value, outputs.shape[1])
    orders = (0, MOST_STATES if max_order is None else checks.count("max_order", max_order))
    if order is not None:
        orders = (checks.count("order", order, 0),) * 2
    with one_thread(), progress("identifying"):
        preprocessing: Preprocessing
        if log is not None:
            check_inputs(log)
            preprocessing = LogPreprocessing.of(log, given)
        elif step is not None:
            preprocessing = StepPreprocessing.of(outputs, step, given)
        else:
            preprocessing = DecayPreprocessing.of(outputs, given)
        _check_samples(preprocessing, max(orders[0], 1))
        if isinstance(preprocessing, LogPreprocessing):
            found = estimate_plant(preprocessing, orders)
        elif order is None and max_order is None and len(outputs) > TUNING.long_record:
            found, orders = _estimate_of_long(preprocessing)
        else:
            found = estimate(preprocessing, orders)
        model = _model(found, dt)
    if order is None:
        reason = (
            MAX_ORDER if found.fit.order >= orders[1] else "no further state stands above the noise"
        )
        model = replace(model, order_reason=reason)
    if model.onset is not None:
        model = replace(model, diagnosis=_diagnosis(model, found.preprocessing))
    _warn_of_left_out(found.preprocessing, model.onset or 0, place)
    _warn_of_modes(model)
    return model


def _estimate_of_long(preprocessing: Preprocessing) -> tuple[Estimate, tuple[int, int]]:
    """Search past a few states only if those were modes. Spurious ones are slow, and endless."""
    found = estimate(preprocessing, orders := (0, FIRST_STATES))
    if found.fit.order < FIRST_STATES - 2:
        return found, orders
    if found.merit > len(found.confirmed) / 2:
        return estimate(preprocessing, orders := (0, MOST_STATES)), orders
    warn(
        f"the search stops early, at {FIRST_STATES} states, since the record is long and many of "
        f"them are spurious; to go on, pass max_order={MOST_STATES} (--max-order {MOST_STATES})",
        UserWarning,
    )
    return found, (0, found.fit.order)


def identified_from(log: Log, pair: Pair, dt: float | None) -> Model:
    """Return the model of a log at the order of a start (A, C), whose outputs are standardized."""
    preprocessing = LogPreprocessing.of(log, {})
    _check_samples(preprocessing, max(order := len(pair[0]), 1))
    # All dead times are held alike, so that the model has just this order.
    preprocessing = replace(
        preprocessing, extra_delays=0 * preprocessing.extra_delays, by_channel=False
    )
    start = first_fit(*pair, preprocessing.experiment())
    return replace(_model(estimate_plant(preprocessing, (order, order), start), dt), start="path")


def _checked_event(
    outputs: Array, log: Log | None, step: Any, onset: Any, delay: Any
) -> dict[str, Any]:
    if step is not None and log is not None:
        raise ValueError("give either the size of a step or the recorded input, not both")
    if step is not None and checks.real_number("step", step) == 0:
        raise ValueError("step is the size of the step in the input, and cannot be 0")
    is_decay = step is None and log is None
    if is_decay and delay not in (None, "auto"):
        raise ValueError("a free decay has no delay; say where it begins with onset= (--onset)")
    if not is_decay and onset is not None:
        raise ValueError("only a free decay has an onset; give the dead time as delay= (--delay)")
    name, event = ("onset", onset) if is_decay else ("delay", delay)
    shortest = len(outputs) if log is None else min(s.stop - s.start for s in log.spans)
    if shortest < FEWEST_SAMPLES:
        raise ValueError(f"too few samples: it takes {FEWEST_SAMPLES}, got {shortest}")
    if event in (None, "auto"):
        return {}
    if checks.count(name, event, 0) > shortest - FEWEST_SAMPLES:
        raise ValueError(f"{name}={event} leaves under {FEWEST_SAMPLES} of the {shortest} samples")
    return {"event": int(event)}


def for_each_output(name: str, value: Any, outputs: int) -> Array:
    """Return one number, or one for each output, as the latter."""
    values = checks.real_array(name, value).ravel()
    if len(values) not in (1, outputs):
        raise ValueError(f"{name} must be one number, or one for each of the {outputs} outputs")
    if name == "noise":
        checks.positive(name, values.min())
    return np.resize(values, outputs)


def _check_samples(preprocessing: Preprocessing, order: int) -> None:
    experiment = preprocessing.experiment()
    if experiment.parameters(order) >= experiment.count or 2 * order > len(experiment.record):
        raise ValueError(
            f"too few samples for order {order}: it has {experiment.parameters(order)} parameters, "
            f"and {experiment.count} values count; record for longer, or ask for a lower order"
        )


def _model(found: Estimate, dt: float | None) -> Model:
    fit, preprocessing, experiment = found.fit, found.preprocessing, found.fit.experiment
    misfit = experiment.recorded(fit.a, fit.c, fit.solution) - experiment.record
    error = length(misfit[experiment.seen])
    trials = sorted((found.trials | {fit.order: Trial(1.0, poles_of(fit))}).items())
    process = _process(found, dt)
    return replace(
        experiment.model(fit.a, fit.c, fit.solution),
        error=error,
        samples=len(preprocessing.outputs),
        start="search",
        dt=dt,
        noise=length(preprocessing.noise) / math.sqrt(len(preprocessing.noise)),
        channel_noise=preprocessing.noise,
        order_errors={order: trial.error * error for order, trial in trials},
        order_poles={order: trial.poles for order, trial in trials},
        pole_errors=found.verdict.pole_errors,
        explained=found.verdict.explained,
        confirmed_poles=poles_of(fit)[found.confirmed],
        left_out=preprocessing.spikes | preprocessing.zeros,
        settles=settles(fit.a, len(experiment.record))
        if process is None
        else bool(np.isfinite(process.gain).all()),
        process=process,
    )


def _process(found: Estimate, dt: float | None) -> Process | None:
    """Return the gains of a log, and warn of feedback and of those that it does not determine."""
    if not isinstance(preprocessing := found.preprocessing, LogPreprocessing):
        return None
    sign = feedback_sign(preprocessing.log)
    process = process_of(found.fit, dt, bool(sign))
    if sign:
        warn(
            f"the log seems to be recorded under feedback: {sign}. Where an input is fed back, "
            "the model can be biased or be the controller's, so no gain counts as determined; "
            "record with the loop open, or take the set point as the input",
            UserWarning,
        )
    elif process.undetermined.any() and found.fit.order:
        pairs = [f"input {i} to output {o}" for o, i in np.argwhere(process.undetermined)]
        warn(
            f"the log does not determine the gain from {', '.join(pairs[:_MOST_NAMED])}; hold the "
            "inputs for longer, and move each alone",
            UserWarning,
        )
    return process


def _diagnosis(model: Model, preprocessing: Preprocessing) -> Diagnosis | None:
    """Look at the spectrum if no mode is confirmed, or at the envelope of one beside spurious."""
    modes, outputs = model.modes, preprocessing.whole / preprocessing.noise
    if not modes.confirmed.any():
        # The onset of what is no decay may lie anywhere, and must not hide the record.
        onset = model.onset or 0
        return diagnose(
            outputs[onset if 2 * onset < len(outputs) and model.order else 0 :], model.dt
        )
    main = int(np.argmax(modes.energy * modes.confirmed))
    spurious = ~modes.confirmed & (np.abs(modes.frequency / modes.frequency[main] - 1) < 0.1)
    if modes.damping[main] == 1 or not spurious.any():
        return None
    signal = outputs[model.onset :, (modes.amplitude[main] / preprocessing.noise).argmax()]
    cause = changing_damping(signal, modes.frequency[main] * (model.dt or 1.0))
    return Diagnosis(modes.frequency[[main]], cause) if cause else None


def _warn_of_left_out(
    preprocessing: Preprocessing, first: int, place: Callable[[int], str]
) -> None:
    for kind, marks in (
        ("spikes", preprocessing.spikes),
        ("runs of exact zeros", preprocessing.zeros),
    ):
        names = [
            place(start) if stop == start + 1 else f"{place(start)} to {place(stop - 1)}"
            for start, stop in runs(np.asarray(marks.any(axis=1))).tolist()
            if stop > first
        ]
        if len(names) > _MOST_NAMED:
            names[_MOST_NAMED:] = [f"and {len(names) - _MOST_NAMED} more"]
        if names:
            warn(f"{kind} are left out of the fit: {', '.join(names)}", UserWarning)


def _warn_of_modes(model: Model) -> None:
    modes = model.modes
    if not model.explained:
        warn(UNEXPLAINED, UserWarning)
    elif not modes.confirmed.any():
        warn(NO_MODE, UserWarning)
    if model.diagnosis is not None and model.diagnosis.cause:
        warn(f"{peaks_line(model)}; the likely cause: {model.diagnosis.cause}", UserWarning)
    if model.onset is not None:
        rates = modes.frequency * (model.dt or 1.0)
        for frequency in modes.frequency[
            modes.confirmed & (rates > FILTER_EDGE) & (modes.energy < FAINT)
        ]:
            warn(
                f"the faint ringing at {frequency:.4g} lies where an anti-alias filter cuts off, "
                "and is perhaps the instrument's; record at another rate to tell",
                UserWarning,
            )
    is_fast = (modes.time_constant < 0) & (-modes.time_constant * TUNING.small < model.duration)
    growing = modes.confirmed & is_fast & (modes.damping < -TUNING.deviations * modes.damping_error)
    if growing.any():
        warn(
            f"the record grows: the mode at {modes.frequency[growing][0]:.4g} has a negative "
            "damping, so the model is unstable",
            UserWarning,
        )
    elif model.order:
        warn_if_extrapolated(model)
