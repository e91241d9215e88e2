"""From the config to the jobs. A file's name holds every setting that is not the paper's."""

import hashlib
import os
from itertools import zip_longest
from pathlib import Path
from typing import Any

from nucpath.workflow import downloads, paper, responses, subjects
from nucpath.workflow.job import DRAWING, READING, REDUCING, SOLVING, TABULATING, Job, notebook_job
from nucpath.workflow.settings import Settings
from nucpath.workflow.subjects import UNAVAILABLE, Subject, number

_SOLVER_KEYS = {"solver": "", "tol": "tol", "rank_tolerance": "rank", "subgradient": ""}
Pair = tuple[float | None, float | None]


class Plan:
    """The jobs of one config, by stage. `probe=False` keeps it off the network."""

    def __init__(self, settings: Settings, root: str, probe: bool = True) -> None:
        self.settings, self._root = settings, Path(os.path.relpath(root))
        prober = downloads.Prober() if probe else None
        self._mimo = [
            subjects.benchmark(name, settings, self._root, prober)
            for name in settings.mimo
            if name not in settings.benchmarks
        ]
        self.subjects = [
            *(
                subjects.benchmark(name, settings, self._root, prober)
                for name in settings.benchmarks
            ),
            *(subjects.own_system(name, settings) for name in settings.systems),
        ]
        self._variant = "".join(
            f"_{label}{value if isinstance(value, str) else number(value)}"
            for key, label in _SOLVER_KEYS.items()
            if (value := getattr(settings, key)) != getattr(Settings, key)
        )
        eps, m = (set(column) for column in zip(*paper.TOLERANCES, strict=True))
        self._as_printed = set(settings.eps) == eps and set(settings.M) == m and not self._variant
        self._pairs: list[Pair] = list(zip_longest(settings.eps, settings.M))
        if self._as_printed:
            self._pairs = list(paper.TOLERANCES)
        missing = [subject.name for subject in self.subjects if subject.origin == UNAVAILABLE]
        if settings.strict and probe and missing:
            raise ValueError(
                f"strict=true, but {missing[0]} is missing: " + downloads.advice(missing[0])
            )

    def downloads(self) -> list[Job]:
        """Fetch and verify each benchmark, where Snakemake runs: nodes may lack a network."""
        jobs = []
        for subject in self.subjects + self._mimo:
            if entry := self.settings.catalog.get(subject.name):
                file = subjects.download_file(subject.name)
                digests = {key: entry[key] for key in ("sha256", "git_blob") if key in entry}
                task = {"action": "download", "name": subject.name, "digests": digests}
                key = f"download_{subject.name}"
                jobs.append(Job(key, [], [file], task | {"output": file}, local=True))
        return jobs

    def responses(self) -> list[Job]:
        """Sample each model."""
        return [
            Job(
                f"discretize_{subject.key}",
                subject.files,
                [subject.response_file],
                subject.task | {"output": subject.response_file},
                READING,
                megabytes=2000,
            )
            for subject in self.subjects + self._mimo
        ]

    def sweeps(self) -> list[Job]:
        """Solve each subject along a dense sweep, for its figures and ε_min."""
        return [self._sweep(subject) for subject in self.subjects]

    def paths(self) -> list[Job]:
        """Run Algorithms 1 and 2 at every tolerance that a table or figure needs."""
        jobs = [
            job
            for subject in self.subjects
            for pair in self._pairs + self._figure_pairs(subject)
            for job in self._paths(subject, pair).values()
        ]
        return list({job.key: job for job in jobs}.values())

    def figures(self, subjects: list[Subject] | None = None) -> list[Job]:
        """Draw the paper's Figures 2 to 12, or plots of the same kind for other settings."""
        jobs = []
        for subject in self.subjects if subjects is None else subjects:
            if self._in_paper(subject) and subject.name == paper.ERRORS_BENCHMARK:
                jobs.append(self._figure(subject, paper.FIGURE_TOLERANCES[1], 2, "errors"))
            for index, pair in enumerate(self._figure_pairs(subject)):
                printed = paper.PRINTED[subject.name] if self._in_paper(subject) else None
                figure = printed.first_figure + index if printed else None
                jobs.append(self._figure(subject, pair, figure, "singular_values"))
        return jobs

    def tables(self) -> list[Job]:
        """Make Table 1 if the run holds all of it, and another table if it holds anything else."""
        printed = [subject for subject in self.subjects if self._in_paper(subject)]
        jobs = []
        if len(printed) == len(paper.PRINTED):
            printed.sort(key=lambda subject: subject.name)
            jobs.append(self._table("table1", "figures/table1", printed))
        if not jobs or len(printed) < len(self.subjects):
            parts = [subject.key for subject in self.subjects]
            parts += [f"eps{number(eps)}" for eps in self.settings.eps]
            parts += [f"M{number(m)}" for m in self.settings.M]
            tag = "_".join(parts) + self._variant
            if len(tag) > 120:
                tag = f"{tag[:100]}_{hashlib.sha256(tag.encode()).hexdigest()[:8]}"
            jobs.append(self._table(f"table_{tag}", f"results/tables/{tag}", self.subjects))
        return jobs

    def beyond(self, subjects: list[Subject] | None = None) -> list[Job]:
        """Compute the interpolated path and the reduced models of each subject."""
        jobs = []
        for subject in self.subjects + self._mimo if subjects is None else subjects:
            stem = f"results/beyond/{subject.key}{self._variant}"
            solver = {"method": self.settings.solver}
            files = {"path_file": f"{stem}_path.npz"}
            files |= {f"{kind}_file": f"{stem}_{kind}.png" for kind in ("solves", "bands")}
            jobs.append(self._step("interpolated_path", subject, "", solver, files, REDUCING))
            files = {"model_file": f"{stem}_model.mat"}
            files |= {f"{kind}_file": f"{stem}_{kind}.png" for kind in ("orders", "bode")}
            jobs.append(self._step("reduced_models", subject, "", {}, files, REDUCING))
        return jobs

    def targets(self) -> list[str]:
        """The figures and tables for which there is data."""
        return _outputs(self.figures(_available(self.subjects)) + self.tables())

    def beyond_targets(self) -> list[str]:
        """The results past the paper for which there is data."""
        return _outputs(self.beyond(_available(self.subjects + self._mimo)))

    def notes(self, beyond: bool = False) -> list[str]:
        """Say what comes from a stored response, and what cannot be produced."""
        notes = []
        for subject in self.subjects + (self._mimo if beyond else []):
            if subject.origin == responses.STORED:
                notes.append(
                    f"{subject.name}: the model is out of reach; using its stored response"
                )
            elif subject.origin == UNAVAILABLE:
                lost = "its plots are"
                if self._in_paper(subject):
                    first = paper.PRINTED[subject.name].first_figure
                    lost = f"Figures {first} and {first + 1} are"
                advice = downloads.advice(subject.name)
                notes.append(f"{subject.name}: {UNAVAILABLE}, so {lost} not produced; {advice}")
        return notes

    def _in_paper(self, subject: Subject) -> bool:
        return self._as_printed and subject.key in paper.PRINTED

    def _figure_pairs(self, subject: Subject) -> list[Pair]:
        return list(paper.FIGURE_TOLERANCES) if self._in_paper(subject) else self._pairs

    def _step(
        self,
        notebook: str,
        subject: Subject,
        setting: str,
        options: dict[str, Any],
        files: dict[str, str],
        code: tuple[str, ...] = SOLVING,
    ) -> Job:
        return notebook_job(
            f"{notebook}_{subject.key}{setting}{self._variant}",
            self._root / "notebooks" / f"{notebook}.ipynb",
            {"benchmark": subject.name, "response_file": subject.response_file, **options, **files},
            [subject.response_file],
            list(files.values()),
            code=code,
            minutes=600 if self.settings.solver == "admm" else 60,
            megabytes=4000,
        )

    def _sweep(self, subject: Subject) -> Job:
        settings = self.settings
        options = {"method": settings.solver, "tol": settings.tol}
        options["rank_tolerance"] = settings.rank_tolerance
        file = f"results/sweeps/{subject.key}{self._variant}.npz"
        return self._step("sweep", subject, "", options, {"sweep_file": file})

    def _paths(self, subject: Subject, pair: Pair) -> dict[str, Job]:
        settings, jobs = self.settings, {}
        shared = {"method": settings.solver, "tol": settings.tol}
        shared["max_solves"] = settings.max_solves
        first = {"rank_tolerance": settings.rank_tolerance, "subgradient": settings.subgradient}
        steps: Any = (("algorithm1", "eps", first), ("algorithm2", "M", {}))
        for (notebook, key, options), value in zip(steps, pair, strict=True):
            if value is not None:
                setting = f"_{key}{number(value)}"
                file = f"results/paths/{notebook}_{subject.key}{setting}{self._variant}.npz"
                parameters = {key: value, **shared, **options}
                job = self._step(notebook, subject, setting, parameters, {"path_file": file})
                jobs[f"{notebook}_file"] = job
        return jobs

    def _results(self, subject: Subject, pair: Pair) -> dict[str, str]:
        files = {name: job.outputs[0] for name, job in self._paths(subject, pair).items()}
        files["sweep_file"] = self._sweep(subject).outputs[0]
        return files | {"response_file": subject.response_file}

    def _figure(self, subject: Subject, pair: Pair, figure: int | None, kind: str) -> Job:
        given = [
            f"{k}{number(v)}" for k, v in zip(("eps", "M"), pair, strict=True) if v is not None
        ]
        tag = "_".join([subject.key, *given]) + self._variant
        key, stem = f"plot_{tag}", f"results/plots/{tag}"
        if figure is not None:
            key, stem = f"figure{figure:02}", f"figures/figure{figure:02}"
        files, inputs = [f"{stem}.png", f"{stem}.pdf"], self._results(subject, pair)
        parameters = {"benchmark": subject.name, "eps": pair[0], "M": pair[1], **inputs}
        caption = "True errors inside their certified zones"
        if kind == "singular_values":
            printed = paper.PRINTED.get(subject.name)
            parameters["count"] = printed.significant if printed else None
            caption = "Singular values along the path, with grid points as vertical lines"
        uses = [f"Algorithm 1 at ε/Jmax = {pair[0] or 0:g}", f"Algorithm 2 at M = {pair[1] or 0:g}"]
        used = " above ".join(use for use, value in zip(uses, pair, strict=True) if value)
        return notebook_job(
            key,
            self._root / "notebooks" / f"figure_{kind}.ipynb",
            {**parameters, "figure_files": files},
            list(inputs.values()),
            files,
            code=DRAWING,
            shown={files[0]: ("Figures", f"{key} ({subject.name})")},
            caption=f"{caption}, for ``{subject.name}``: {used}.",
        )

    def _table(self, key: str, stem: str, members: list[Subject]) -> Job:
        entries: list[dict[str, Any]] = []
        inputs: list[str] = []
        for subject in members:
            for eps, m in self._pairs:
                files = self._results(subject, (eps, m)) if subject.origin != UNAVAILABLE else {}
                entries.append({"name": subject.name, "eps": eps, "M": m, **files})
                inputs += files.values()
        side = f"results/tables/{Path(stem).name}"
        files = {kind: f"{stem}.{kind}" for kind in ("csv", "md", "tex")}
        files |= {"comparison": f"{stem}_comparison.md", "html": f"{side}.html"}
        files["provenance"] = f"{side}_provenance.txt"
        names = [subject.name for subject in members]
        config = vars(self.settings) | {
            section: {k: v for k, v in getattr(self.settings, section).items() if k in names}
            for section in ("catalog", "systems")
        }
        # Only what shapes this table, so that no other change reruns it.
        config = {k: v for k, v in config.items() if k not in ("strict", "mimo", "benchmarks")}
        config |= {"eps": sorted(self.settings.eps), "M": sorted(self.settings.M)}
        shown = {
            files["html"]: ("Table", f"{key} and its comparison"),
            files["provenance"]: ("Provenance", f"provenance of {key}"),
        }
        return notebook_job(
            key,
            self._root / "notebooks" / "table.ipynb",
            {"entries": entries, "files": files, "config": config},
            list(dict.fromkeys(inputs)),
            list(files.values()),
            code=TABULATING,
            shown=shown,
            caption="The table, with each cell beside the paper's printed value, and the "
            "versions, digests of the data and config that made it.",
        )


def _available(members: list[Subject]) -> list[Subject]:
    return [subject for subject in members if subject.origin != UNAVAILABLE]


def _outputs(jobs: list[Job]) -> list[str]:
    return [file for job in jobs for file in job.outputs]
