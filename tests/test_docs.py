"""The manual's examples run, and the project's files agree with each other."""

import re
import shlex
import shutil
import subprocess
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name as canonical

import nucpath
from benchmarks.tables import spliced
from nucpath.cli.main import main
from nucpath.cli.project import lay_out
from nucpath.workflow.settings import read_settings
from tests import launcher
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "figures/README.md", *sorted(ROOT.glob("docs/*.md"))]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


COMMANDS = [
    (page.name, shlex.join(shlex.split(line, comments=True)))
    for page in PAGES
    for block in blocks(page, "sh")
    for line in block.splitlines()
]


@pytest.fixture(autouse=True)
def _example_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "data/examples", "data/examples")


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
@pytest.mark.slow
def test_python_examples_run(page):
    namespace = {}
    for block in blocks(page, "python"):
        exec(block, namespace)
    assert namespace["model"].order == (6 if page.name == "README.md" else 4)


@pytest.mark.parametrize(("page", "line"), COMMANDS)
@pytest.mark.slow
def test_commands_run(tmp_path, page, line):
    """The README's runs are real, the manual's are dry. `.ci/run` runs make's targets in full."""
    program, *words = shlex.split(line)
    if program == "nucpath":
        assert main(words) == 0
        return
    if program == "make":
        subprocess.run(["make", "--dry-run", *words], cwd=ROOT, capture_output=True, check=True)
        return
    assert program == "snakemake"
    lay_out(tmp_path)
    if page != "README.md":
        words += ["--dry-run", "--executor", "dryrun"]
    code, printed = launcher.snakemake(words)
    assert code == 0, printed


def test_the_config_example_is_valid():
    (example,) = blocks(ROOT / "docs/own-data.md", "yaml")
    config = yaml.safe_load((ROOT / "config.yaml").read_text()) | yaml.safe_load(example)
    systems = read_settings(config).systems
    assert [entry.get("identify", False) for entry in systems.values()] == [False, True, True]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r'(?:\]\(|src=")(?!https?:)([\w./-]+)', page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_anchors_lead_to_a_heading(page):
    def anchors(file):
        headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
        return [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]

    links = re.findall(r"\]\((?!https?:)([\w./-]*)#([^)]+)\)", page.read_text())
    lost = [(f, a) for f, a in links if a not in anchors(page.parent / f if f else page)]
    assert lost == []


def test_a_new_section_of_the_benchmarks_leaves_the_others():
    page = spliced(spliced("", "a", "## A", ["a", "c"]), "c", "## C", ["a", "c"])
    renewed = spliced(page, "b", "## B", ["a", "b", "c"])
    assert re.findall("## .", renewed) == ["## A", "## B", "## C"]


def test_every_picture_of_the_manual_has_a_command():
    recipes = (ROOT / "Makefile").read_text() + (ROOT / "benchmarks/page.py").read_text()
    assert [file.name for file in ROOT.glob("docs/*.png") if file.name not in recipes] == []


def test_the_manual_names_everything_public():
    text = (ROOT / "docs/api.md").read_text()
    assert [name for name in nucpath.__all__ if name.lower() not in text.lower()] == []
    assert all(getattr(nucpath, name).__doc__ for name in nucpath.__all__)
    functions = [name for name in nucpath.__all__ if name.islower()]
    assert [name for name in functions if ">>>" not in getattr(nucpath, name).__doc__] == []


def test_the_gallery_shows_what_is_published():
    gallery = (ROOT / "figures/README.md").read_text()
    assert gallery.endswith((ROOT / "figures/published/table1.md").read_text())
    assert all(file.name in gallery for file in ROOT.glob("figures/published/*.png"))


def test_the_conda_environment_has_the_packages_dependencies():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    wanted = map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["lab"])
    expected = {f"{r.name.replace('soundfile', 'pysoundfile')}{r.specifier}" for r in wanted} | {
        "python" + PROJECT["requires-python"],
        "pip",
    }
    by_pip = {entry for entry in expected if entry.startswith("snakemake")}
    assert {entry for entry in listed if isinstance(entry, str)} == expected - by_pip
    assert {entry.replace("[reports]", "") for entry in listed[-1]["pip"]} == by_pip | {"-e ."}
    assert yaml.safe_load((ROOT / "environment.yml").read_text())["channels"] == ["conda-forge"]


def test_the_lock_pins_every_dependency():
    pins = [Requirement(line) for line in (ROOT / "requirements.lock").read_text().splitlines()]
    extras = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras):
        versions = [
            str(pin.specifier)[2:] for pin in pins if canonical(pin.name) == canonical(wanted.name)
        ]
        assert versions
        assert all(version in wanted.specifier for version in versions)


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == nucpath.__version__
