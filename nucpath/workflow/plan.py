"""What the rules ask of the config. A file's name holds every setting that is not the paper's."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from itertools import zip_longest
from pathlib import Path
from typing import Any

from nucpath.checks import share_of
from nucpath.formats.reading import digest, parts
from nucpath.workflow import downloads, paper, responses
from nucpath.workflow.code import solver_digest
from nucpath.workflow.responses import MODEL_FILE, OWN_FILE, STORED, UNAVAILABLE
from nucpath.workflow.settings import (
    GAP_KEYS,
    IDENTIFY_KEYS,
    INPUT_KEYS,
    MODEL_KEYS,
    NORM_KEYS,
    Settings,
)

Pair = tuple[float | None, float | None]
NUMBER = r"[0-9.]+(?:e[-+]?[0-9]+)?"
# The solver "my_module:solve" stands as own.my-module.solve, since _ parts the settings.
_OWN = r"own\.[A-Za-z0-9.-]+"
# Each solver setting as it stands in a file's name, and the steps that use it.
_VARIANT = {
    "solver": ("", f"dense|subspace|admm|{_OWN}", "sweep algorithm1 algorithm2 interpolated_path"),
    "tol": ("tol", NUMBER, "sweep algorithm1 algorithm2"),
    "rank_tolerance": ("rank", NUMBER, "sweep algorithm1"),
    "subgradient": ("", "dual|frank-wolfe", "algorithm1"),
}


def spelled(value: float | str) -> str:
    """Spell a number one way only, and without loss."""
    return value if isinstance(value, str) else repr(float(value)).removesuffix(".0")


def _spelled_pair(eps: float | None, m: float | None) -> str:
    return "".join(f"_{key}{spelled(value)}" for key, value in (("eps", eps), ("M", m)) if value)


def _sampling(entry: dict[str, Any]) -> dict[str, Any]:
    """The paper uses an odd number of samples, for a square matrix. So does the library."""
    sampling = {key: value for key, value in entry.items() if key in ("dt", "n", "discrete")}
    if "n" in sampling:
        sampling["n"] -= 1 - sampling["n"] % 2
    return sampling


def _solver_settings(variant: str) -> dict[str, Any]:
    settings = {key: getattr(Settings, key) for key in _VARIANT}
    for key, (label, pattern, _) in _VARIANT.items():
        if found := re.search(f"_{label}({pattern})", variant):
            settings[key] = float(found[1]) if label else found[1]
    if settings["solver"].startswith("own."):
        module, _, function = settings["solver"][4:].replace("-", "_").rpartition(".")
        settings["solver"] = f"{module}:{function}"
    return settings


def _variant(settings: dict[str, Any], step: str = "") -> str:
    if ":" in settings["solver"]:
        name = settings["solver"].replace(":", ".").replace("_", "-")
        settings = settings | {"solver": f"own.{name}"}
    return "".join(
        f"_{label}{spelled(settings[key])}"
        for key, (label, _, steps) in _VARIANT.items()
        if settings[key] != getattr(Settings, key) and step in steps
    )


def _is_whole_response(entry: dict[str, Any]) -> bool:
    """The paper's algorithms have no form for missing samples or a raw measurement."""
    has_gaps = any(entry.get(key, False) is not False for key in GAP_KEYS)
    return not (has_gaps or entry.get("identify"))


def _reading(entry: dict[str, Any]) -> dict[str, Any]:
    """Return the keys of an own system but those that concern its model."""
    of_model = {*MODEL_KEYS, *NORM_KEYS, *IDENTIFY_KEYS, "identify", "validate"}
    return {key: value for key, value in entry.items() if key not in of_model}


def results(key: str, eps: float | None, m: float | None, variant: str) -> dict[str, str]:
    """Name the files behind one figure or table row. Each has only the settings that it uses."""
    settings = _solver_settings(variant)
    files = {"response_file": f"results/responses/{key}.npz"}
    files["sweep_file"] = f"results/sweeps/{key}{_variant(settings, 'sweep')}.npz"
    for step, value, pair in (("algorithm1", eps, (eps, None)), ("algorithm2", m, (None, m))):
        if value:
            name = f"{step}_{key}{_spelled_pair(*pair)}{_variant(settings, step)}"
            files[f"{step}_file"] = f"results/paths/{name}.npz"
    return files


class Plan:
    """Answers the rules' questions, given their wildcards `w`.

    `runs_jobs` says whether this is a real run, which alone may wait for the network.
    """

    def __init__(self, settings: Settings, root: Path, runs_jobs: Callable[[], bool] = bool):
        self.settings, self.root, self.runs_jobs = settings, root, runs_jobs
        self._digest = cache(digest)
        self._origins = dict.fromkeys(settings.systems, OWN_FILE)
        self._subjects: dict[str, tuple[str, dict[str, Any]]] = {}
        self._subjects |= {name: (name, _sampling(vars(p))) for name, p in paper.PRINTED.items()}
        keys = {name: self._benchmark(name) for name in settings.catalog}
        self.keys = [*(keys[name] for name in settings.benchmarks), *settings.systems]
        self._mimo = [keys[name] for name in settings.mimo]
        for name, entry in settings.systems.items():
            self._subjects[name] = (name, {"discretization": settings.discretization, **entry})
        self.variant = _variant(vars(settings))
        given = (set(settings.eps), set(settings.M), self.variant)
        as_printed = given == (set(paper.TABLE_EPS), set(paper.TABLE_M), "")
        self._printed = [key for key in self.keys if as_printed and key in paper.PRINTED]
        self._pairs: list[Pair] = list(
            paper.TOLERANCES if as_printed else zip_longest(settings.eps, settings.M)
        )
        self._whole = [key for key in self.keys if _is_whole_response(self._subjects[key][1])]
        tag = "_".join(self._whole) + "".join(_spelled_pair(eps, None) for eps in settings.eps)
        tag += "".join(_spelled_pair(None, m) for m in settings.M) + self.variant
        short = hashlib.sha256(tag.encode()).hexdigest()[:8]
        self._tag = tag if len(tag) <= 120 else f"{tag[:100]}_{short}"

    def _benchmark(self, name: str) -> str:
        key, sampling = name, _sampling(self.settings.catalog[name])
        if name in paper.PRINTED and sampling != self._subjects[name][1]:
            key += f"_dt{spelled(sampling['dt'])}_n{sampling['n']}"
        if (method := self.settings.discretization) != "impulse":
            key, sampling = f"{key}_{method}", sampling | {"discretization": method}
        if method == "laguerre":  # The library chooses their number, and there is no time step.
            sampling = {k: v for k, v in sampling.items() if k not in ("dt", "n")}
        self._subjects[key] = (name, sampling)
        return key

    def patterns(self) -> dict[str, str]:
        """Return what each wildcard may match."""
        return {
            "subject": "|".join(map(re.escape, sorted(self._subjects, key=len, reverse=True))),
            "variant": "".join(f"(?:_{label}(?:{p}))?" for label, p, _ in _VARIANT.values()),
            "pair": f"(?=_[eM])(?:_eps{NUMBER})?(?:_M{NUMBER})?",
            "eps": NUMBER,
            "M": NUMBER,
            "number": "|".join(paper.FIGURES),
            "tag": re.escape(self._tag),
        }

    def origin(self, key: str) -> str:
        """Prefer the model file, then a stored response with the same sampling and source."""
        name = self._subjects[key][0]
        if key not in self._origins:
            entry, stored = self.settings.catalog[name], responses.stored_file(name, self.root)
            self._origins[key] = UNAVAILABLE
            if downloads.obtainable(name, entry, self.runs_jobs()):
                self._origins[key] = MODEL_FILE
            elif key == name and stored.exists():
                same = responses.from_stored(stored).sha256 == entry.get("sha256")
                self._origins[key] = STORED if same else UNAVAILABLE
        return self._origins[key]

    def response(self, w: Any) -> dict[str, Any]:
        """Return the task of `discretize`. It holds a digest, as a file's date can mislead."""
        (name, options), origin = self._subjects[w.subject], self.origin(w.subject)
        if origin not in (STORED, OWN_FILE):
            return {"action": MODEL_FILE, "file": downloads.KEPT.format(name), **options}
        task = {"file": str(responses.stored_file(name, self.root))}
        if origin == OWN_FILE:
            task = _reading(options)
        return {"action": origin, **task, "content": self._digest(task["file"])}

    def response_inputs(self, w: Any) -> list[str]:
        """Return the data that `discretize` reads."""
        return [str(part) for part in parts(self.response(w)["file"])]

    def options(self, step: str) -> Callable[[Any], dict[str, Any]]:
        """Return a function that gives the parameters of a solving notebook."""

        def parameters(w: Any) -> dict[str, Any]:
            given = {k: v for k, v in _solver_settings(w.variant).items() if step in _VARIANT[k][2]}
            given |= {key: float(w.get(key)) for key in ("eps", "M") if w.get(key)}
            method = given.pop("solver")
            if ":" in method:
                given["content"] = solver_digest(method)
            return {"benchmark": self._subjects[w.subject][0], "method": method, **given}

        return parameters

    def model(self, w: Any) -> dict[str, Any]:
        """Return the parameters of `reduced_models`."""
        name, entry = self._subjects[w.subject]
        given = {"benchmark": name, "options": {k: entry[k] for k in MODEL_KEYS if k in entry}}
        return given | {key: entry[key] for key in NORM_KEYS if key in entry}

    def identify(self, w: Any) -> dict[str, Any]:
        """Return the parameters of `identify`, with the digests of the files that it reads."""
        entry = self._subjects[w.subject][1]
        unused = ("file", "discretization", "lam_min", "horizon")
        return {
            "file": entry["file"],
            "reading": {k: v for k, v in _reading(entry).items() if k not in unused},
            "options": {k: entry[k] for k in (*MODEL_KEYS, *IDENTIFY_KEYS) if k in entry},
            "validate": entry.get("validate"),
            "content": [self._digest(file) for file in self.identify_inputs(w)],
        }

    def identify_inputs(self, w: Any) -> list[str]:
        """Return the measurement, and the file to validate on if there is one."""
        entry = self._subjects[w.subject][1]
        if "validate" in entry and share_of(entry["validate"]) is None:
            return [entry["file"], entry["validate"]]
        return [entry["file"]]

    def _figure(self, w: Any) -> tuple[str, float | None, float | None, str]:
        if w.get("number"):
            return (*paper.FIGURES[w.number], "")
        given = {key: float(value) for key, value in re.findall(f"_(eps|M)({NUMBER})", w.pair)}
        return w.subject, given.get("eps"), given.get("M"), w.variant

    def figure(self, w: Any) -> dict[str, Any]:
        """Return the parameters of a figure of singular values."""
        key, eps, m, _ = self._figure(w)
        printed = paper.PRINTED.get(name := self._subjects[key][0])
        given = {"benchmark": name, "eps": eps, "M": m, "count": printed and printed.significant}
        return given if w.get("number") else given | {"show_path": True}

    def figure_inputs(self, w: Any) -> dict[str, str]:
        """Return the results that it draws."""
        return results(*self._figure(w))

    def table(self, w: Any) -> dict[str, Any]:
        """Return a table's rows, and only so much of the config as shapes them."""
        keys, pairs, settings = self._whole, self._pairs, vars(self.settings)
        if not w.get("tag"):
            keys, pairs, settings = sorted(paper.PRINTED), [*paper.TOLERANCES], _solver_settings("")
        entries = [
            {"name": self._subjects[key][0], "eps": eps, "M": m}
            | (results(key, eps, m, _variant(settings)) if self.origin(key) != UNAVAILABLE else {})
            for key in keys
            for eps, m in pairs
        ]
        sampling = dict(self._subjects[key] for key in keys)
        config = {key: settings[key] for key in _VARIANT} | {"sampling": sampling}
        return {"entries": entries, "config": config}

    def table_inputs(self, w: Any) -> list[str]:
        """Return the results that it reads."""
        entries = self.table(w)["entries"]
        return sorted({file for row in entries for name, file in row.items() if "_file" in name})

    def _figures(self, key: str) -> dict[str, str]:
        if key not in self._printed:
            tags = [f"{key}{_spelled_pair(*pair)}{self.variant}" for pair in self._pairs]
            return {f"plot_{tag}": f"results/plots/{tag}.png" for tag in tags if key in self._whole}
        numbers = [n for n, f in paper.FIGURES.items() if f[0] == key]
        if key == "build":
            numbers.insert(0, "02")
        return {f"figure{number}": f"figures/figure{number}.png" for number in numbers}

    def _tables(self) -> dict[str, str]:
        tables = {"table1": "figures/table1.md"} if set(self._printed) == set(paper.PRINTED) else {}
        if len(self._whole) > len(self._printed) * len(tables):
            tables[f"table_{self._tag}"] = f"results/tables/{self._tag}.md"
        return tables

    def _beyond(self, key: str) -> dict[str, str]:
        name, entry = key + self.variant, self._subjects[key][1]
        path = {f"interpolated_path_{name}": f"results/beyond/{name}_path.npz"}
        if not entry.get("identify"):
            return path | {f"reduced_models_{name}": f"results/beyond/{name}_model.mat"}
        model = {f"identify_{key}": f"results/identified/{key}_model.mat"}
        return model | path if entry.keys() & set(INPUT_KEYS) else model

    def available(self, keys: list[str]) -> list[str]:
        """Return those subjects for which there is data; with `strict`, insist on all."""
        for key in self.keys if self.settings.strict else []:
            if self.origin(key) == UNAVAILABLE:
                name = self._subjects[key][0]
                raise ValueError(f"strict=true, but {name} is missing: {downloads.advice(name)}")
        return [key for key in keys if self.origin(key) != UNAVAILABLE]

    def targets(self) -> list[str]:
        """The figures and tables, and all results of an own system that asks for a model."""
        files = [f for key in self.available(self.keys) for f in self._figures(key).values()]
        for name, entry in self.settings.systems.items():
            if name not in self._whole or entry.keys() & {*MODEL_KEYS, *NORM_KEYS}:
                files += self._beyond(name).values()
        return files + list(self._tables().values())

    def beyond_targets(self) -> list[str]:
        """The results past the paper."""
        keys = self.available(self.keys + self._mimo)
        return [file for key in keys for file in self._beyond(key).values()]

    def aliases(self) -> dict[str, str]:
        """Return a rule's name, and one of its files, for each job of this config."""
        names = self._tables()
        for key in self.keys + self._mimo:
            names |= self._beyond(key) | {f"discretize_{key}": f"results/responses/{key}.npz"}
            if (name := self._subjects[key][0]) in self.settings.catalog:
                names[f"download_{name}"] = downloads.KEPT.format(name)
        for key in self._whole:
            names |= self._figures(key)
            for eps, m in self._pairs + [*paper.FIGURE_TOLERANCES] * (key in self._printed):
                files = results(key, eps, m, self.variant)
                names[f"sweep_{key}{self.variant}"] = files["sweep_file"]
                for role, plain in list(results(key, eps, m, "").items())[2:]:
                    names[Path(plain).stem + self.variant] = files[role]
        taken = ("figure02", "table1")
        return {re.sub(r"\W", "_", name): f for name, f in names.items() if name not in taken}

    def notes(self) -> list[str]:
        """Say which of the subjects looked at come from a stored response, or cannot be had."""
        notes = []
        for key, origin in self._origins.items():
            name = self._subjects[key][0]
            if origin == STORED:
                notes.append(f"{name}: the model is out of reach; using its stored response")
            elif origin == UNAVAILABLE:
                numbers = " and ".join(str(int(n)) for n, f in paper.FIGURES.items() if f[0] == key)
                lost = f"Figures {numbers}" if key in self._printed else "its plots"
                advice = downloads.advice(name)
                notes.append(f"{name}: {origin}, so {lost} are not produced; {advice}")
        return notes
