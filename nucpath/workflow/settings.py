"""The workflow's config: typed, checked against its schema, and free of duplicates."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import yaml

from nucpath.checks import share_of
from nucpath.formats.schemas import suggesting, validated
from nucpath.workflow.code import module_files
from nucpath.workflow.parameters import OWN_SOLVER, SOLVERS

# Keys of an own system: for either kind of model, for a known system's, for `identify` alone, for a
# recorded input, and those that allow missing samples.
MODEL_KEYS = ("order", "max_order", "delay", "step")
NORM_KEYS = ("norm", "band")
IDENTIFY_KEYS = ("onset", "level", "noise")
INPUT_KEYS = ("input_column", "input_variable")
GAP_KEYS = ("missing", "missing_value", "clip", "clip_below", "clip_above")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,59}")


@dataclass(frozen=True)
class Settings:
    """The keys of config.yaml, which explains them."""

    benchmarks: list[str]
    eps: list[float]
    M: list[float]
    catalog: dict[str, dict[str, Any]]
    solver: str = "auto"
    tol: float = 1e-6
    rank_tolerance: float = 1e-3
    subgradient: str = "zero"
    discretization: str = "impulse"
    max_solves: int = 10_000
    strict: bool = False
    mimo: list[str] = field(default_factory=list)
    systems: dict[str, dict[str, Any]] = field(default_factory=dict)


def read_settings(config: Mapping[str, Any]) -> Settings:
    """Check Snakemake's merged config, and say what is wrong with it."""
    schema = yaml.safe_load(Path(__file__).with_name("config.schema.yaml").read_text())
    given = dict(config)
    if "Ms" in given:  # Snakemake's command line refuses keys of one letter.
        given["M"] = given.pop("Ms")
    values = validated(given, schema, "config")
    for key in ("benchmarks", "mimo", "eps", "M"):
        values[key] = list(dict.fromkeys(values.get(key, [])))
    settings = Settings(**values)
    _check_names(settings)
    _check_work(settings)
    _check_solver(settings.solver)
    for name, entry in settings.systems.items():
        entry["file"] = _checked_file(name, entry["file"])
        if entry.get("delay", "auto") != "auto":
            entry["delay"] = int(entry["delay"])
        if "validate" in entry and share_of(entry["validate"]) is None:
            entry["validate"] = _checked_file(name, entry["validate"])
        implying = sorted(entry.keys() & {*IDENTIFY_KEYS, *INPUT_KEYS, "validate"})
        if implying and not entry.setdefault("identify", True):
            raise ValueError(f"config.systems.{name}: {implying[0]} needs identify: true")
    return settings


def _check_names(settings: Settings) -> None:
    for name in settings.benchmarks + settings.mimo:
        if name not in settings.catalog:
            raise ValueError(f"config: unknown benchmark {suggesting(name, settings.catalog)}")
    seen: dict[str, str] = {}
    for name in [*settings.catalog, *settings.systems]:
        if not _NAME.fullmatch(name):
            raise ValueError(
                f"config: the name {name!r} goes into rule and file names, so it must start with a "
                "letter and hold only a-z, A-Z, digits, - and _ (the file may have any name)"
            )
        if (key := name.lower().replace("-", "_")) in seen:
            raise ValueError(f"config: the name {name!r} clashes with {seen[key]!r}; rename it")
        seen[key] = name


def _check_solver(solver: str) -> None:
    if solver in SOLVERS:
        return
    if not OWN_SOLVER.fullmatch(solver):
        raise ValueError(
            f'config.solver: {solver!r} is not one of {", ".join(SOLVERS)}, nor "module:function"'
        )
    module = solver.partition(":")[0].partition(".")[0]
    if not (module_files(module, [str(Path.cwd())]) or find_spec(module)):
        raise ValueError(f"config.solver: there is no {module}.py in {Path.cwd()}, nor installed")


def _check_work(settings: Settings) -> None:
    if not (settings.benchmarks or settings.systems) or not (settings.eps or settings.M):
        raise ValueError("config: nothing to do; give benchmarks or systems, and eps or M")
    needs = [(f"eps={eps:g}", 1 / eps) for eps in settings.eps]
    for setting, solves in needs + [(f"M={m:g}", m) for m in settings.M]:
        if solves - 1 > settings.max_solves:
            raise ValueError(
                f"config: {setting} would need about {solves:,.0f} solves, and the limit is "
                f"max_solves={settings.max_solves}"
            )


def _checked_file(name: str, file: str) -> str:
    path, where = Path(file).expanduser(), f"config.systems.{name}: {file!r}"
    if re.search(r"[{}\n]", str(path)):
        raise ValueError(f"{where} has braces, which Snakemake takes for wildcards; rename it")
    if not path.exists():
        raise ValueError(f"{where} does not exist (paths start from {Path.cwd()})")
    if any(path.resolve().is_relative_to(Path(out).resolve()) for out in ("results", "figures")):
        raise ValueError(f"{where} lies where the workflow writes; move it, for example to data/")
    return str(path)
