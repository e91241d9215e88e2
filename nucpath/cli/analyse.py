"""`nucpath path` and `nucpath reduce`: read a file, compute, write, and say what was done."""

import contextlib
import json
import sys
import warnings
from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

import nucpath
from nucpath.display import bound
from nucpath.models.saving import save_model
from nucpath.records.measurement import Layout
from nucpath.records.sources import Source, load_source

_SAMPLING = ("dt", "n", "inputs", "outputs", "discretization", "discrete", "collocated")
_ENDINGS = {"path": ("path.npz", "path.png"), "reduce": ("model.mat", "model.npz", "model.png")}
Outcome = tuple[dict[str, Any], list[str]]


def run(options: Namespace) -> None:
    """Carry out either command."""
    said: list[str] = []

    def say(message: Warning | str, *_: Any, **__: Any) -> None:
        said.append(str(message))
        print(f"nucpath: warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = say
        names = [*_SAMPLING, *(field.name for field in fields(Layout))]
        given = {name: value for name in names if (value := getattr(options, name)) is not None}
        source = load_source(options.file, **given)
        if not source.response.any():
            raise ValueError(f"{options.file}: the response is zero throughout")
        files = _output_files(options)
        result, lines = (_path if options.command == "path" else _reduce)(source, options, files)
    if options.json:
        facts = {"file": options.file, "samples": len(source.response), "dt": source.dt}
        written = {"files": [str(file) for file in files], "warnings": said}
        print(json.dumps(facts | result | written, allow_nan=False))
    else:
        wrote = f"wrote {', '.join(map(str, files))}"
        print(f"{options.file}: {source.description}", *lines, wrote, sep="\n")


def _output_files(options: Namespace) -> list[Path]:
    given = Path(options.file)
    files = [options.out / f"{given.resolve().stem}_{end}" for end in _ENDINGS[options.command]]
    for file in files:
        if file.exists() and file.samefile(given):
            raise ValueError(f"{file} is the input and would be overwritten; choose another --out")
    options.out.mkdir(parents=True, exist_ok=True)
    return files


def _path(source: Source, options: Namespace, files: list[Path]) -> Outcome:
    from nucpath.plots import bands, style

    problem, limit = nucpath.HankelProblem(source.response), {"max_solves": options.max_solves}
    of_values = options.M is not None or options.algorithm == "singular-values"
    if of_values and (options.eps or options.algorithm == "cost"):
        raise ValueError("--eps goes with a bound on the cost, and --M with the singular values")
    if of_values:
        unit, unit_name = problem.singular_value_unit, "n |g0|^2"
        eps = unit / (options.M or 30)
    else:
        unit, unit_name = problem.max_cost, "Jmax"
        eps = unit * (options.eps or (0.2 if options.algorithm == "cost" else 1e-3))
    path: nucpath.Path
    if options.algorithm == "interpolated":
        guarantee = "singular-values" if of_values else "cost"
        # Nothing here will reuse the solves, so they need be no tighter than this eps asks.
        tol = None if of_values else eps / unit / 30
        path = nucpath.interpolated_path(problem, eps, guarantee=guarantee, tol=tol, **limit)
    else:
        path = (nucpath.singular_value_path if of_values else nucpath.cost_path)(
            problem, eps, **limit
        )
    path.save(files[0])
    style.save(bands.bands_figure(Path(options.file).name, path, path), files[1])

    threshold = 0.05 * float(path.grid.singular_values[0, 0])
    lines = [
        f"lambda_max = {path.lambda_max:.6g}, Jmax = {path.max_cost:.6g}",
        f"{path.solves} solves certify the {path.guarantee.replace('-', ' ')} to "
        f"{bound(path.max_error / unit, upper=True, digits=3):g} {unit_name} at every lambda",
        "lambda/lambda_max   cost/Jmax          singular values above 5% of the data's largest",
    ]
    for share in (0.01, 0.05, 0.1, 0.3, 0.5, 0.7):
        low, high = np.array(path.cost_band(share * path.lambda_max)) / path.max_cost
        band = f"{bound(low, upper=False, digits=4):g} to {bound(high, upper=True, digits=4):g}"
        fewest, most = path.order_range(share * path.lambda_max, threshold)
        lines.append(f"{share:<19g} {band:<18} {fewest}" + f" to {most}" * (most > fewest))
    grid = {"lambdas": path.lambdas.tolist(), "costs": path.grid.cost.tolist()}
    return {"algorithm": path.algorithm, **path.summary(), **grid}, lines


def _reduce(source: Source, options: Namespace, files: list[Path]) -> Outcome:
    from nucpath.plots import models, style

    response, system, method = source.response, source.system, options.discretization or "impulse"
    if options.feedthrough and system is not None:
        raise ValueError("--feedthrough is for a response; a system's own D is kept as it is")
    norm = nucpath.HankelProblem(response).lambda_max
    max_error = options.max_error and options.max_error * norm
    model = nucpath.reduce(
        response, options.order, max_error=max_error, dt=source.dt, feedthrough=options.feedthrough
    )
    style.save(models.response_figure(Path(options.file).name, response, model), files[2])

    continuous, sampled_impulse = (
        None,
        system is not None and not system.discrete and method == "impulse",
    )
    if source.direct is not None and not sampled_impulse:
        model = replace(model, D=source.direct)
    if system is None or not system.discrete:
        with contextlib.suppress(ValueError):
            continuous = model.to_continuous(method=method if system else None)
            if sampled_impulse:
                continuous = replace(continuous, D=source.direct)
    for file in files[:2]:
        save_model(model, file, continuous)

    floor = bound(model.floor / norm, upper=False, digits=3)
    first = "D is g0[0], and C A^k B approximates g0[k+1]"
    lines = [
        f"order {model.order}: error {model.error:.4g}, or {model.error / norm:.3g} of |g0|; "
        f"no model of this order is under {floor:g} of |g0|",
        f"{first if model.feedthrough else 'C A^k B approximates g0[k]'}; start: {model.start}",
    ]
    if continuous is not None:
        lines.append("the files also hold the continuous model, as Ac, Bc, Cc and Dc")
    elif sampled_impulse and system is not None and system.D.any():
        lines.append("this model has no continuous form, so the system's D is not in the files")
    matrices = {name: getattr(model, name).tolist() for name in "ABCD"}
    return {**model.summary(), "relative_error": model.error / norm, **matrices}, lines
