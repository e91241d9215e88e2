import subprocess
import sys

import pytest

from nucpath import machine, memory, threads


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    def lay_out(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64))
    for name in ("OMP_NUM_THREADS", memory.VARIABLE):
        monkeypatch.delenv(name, raising=False)
    for name in ("_cpu_quota", "_cgroup_memory"):
        monkeypatch.setattr(machine, name, getattr(machine, name).__wrapped__)
    return lay_out


def test_the_limits_of_a_parent_cgroup_bind(cgroups):
    own = {"job/step/memory.max": "max\n", "job/step/cpu.max": "max 100000\n"}
    cgroups("0::/job/step\n", own | {"job/memory.max": "400000000", "job/cpu.max": "250000 100000"})
    assert (threads.allowed_cores(), memory.budget()) == (3, 2e8)


def test_cgroups_of_version_1(cgroups):
    files = {"cpu/a/cpu.cfs_quota_us": "200000", "cpu/a/cpu.cfs_period_us": "100000"}
    files |= {"cpu/cpu.cfs_quota_us": "-1", "memory/b/memory.limit_in_bytes": "600000000"}
    cgroups("4:cpu,cpuacct:/a\n3:memory:/b\n", files)
    assert (threads.allowed_cores(), memory.budget()) == (2, 3e8)


def test_slurms_allotment(cgroups, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4")
    assert threads.allowed_cores() == 4


def test_ulimit_gives_a_refusal_and_no_memory_error():
    code = """
import resource, numpy as np, nucpath
problem = nucpath.HankelProblem(np.cos(np.arange(9001.0) ** 2))
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
nucpath.solve(problem, 1.0, method="dense")
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "TooLargeError" in run.stderr.splitlines()[-1]
