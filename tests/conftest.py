import json
import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, Phase, settings

from benchmarks.cases import records_folder
from nucpath.cli.main import main
from tests.support import lacking

matplotlib.use("Agg")
os.environ["NUCPATH_OFFLINE"] = "1"
if (_mirror := os.environ.get("NUCPATH_DATA_MIRROR")) and "://" not in _mirror:
    os.environ["NUCPATH_DATA_MIRROR"] = str(Path(_mirror).resolve())
os.environ["NUCPATH_RECORDS"] = str(records_folder())

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],  # A smaller seed is no simpler, and takes minutes.
    max_examples=int(os.environ.get("NUCPATH_EXAMPLES", 25)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def slicot():
    folder = Path(os.environ.get("NUCPATH_DATA_MIRROR", "data"))
    if not (folder / "tline.mat").exists():
        lacking("the SLICOT files: set NUCPATH_DATA_MIRROR to a folder that holds them")
    return folder


@pytest.fixture
def run(tmp_path, capsys):
    """Run a command on a file, and return its JSON."""

    def run(*words):
        assert main([*map(str, words), "--json", "--out", str(tmp_path)]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def real_systems():
    if not (folder := records_folder().parent / "systems").is_dir():
        lacking("the folder `systems`, beside that which NUCPATH_RECORDS names")
    return folder
