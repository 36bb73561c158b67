"""The memory guard heeds the lowest limit, and says whose it is."""

import subprocess

import pytest

from daexp.numerics import memory

MB = 2**20
# Asks for 400 MB.
LARGE = ("model.size=10000", "method=etkf", "method.members=1000", "run.cycles=1")


@pytest.fixture(autouse=True)
def groups(tmp_path, monkeypatch):
    """Return a function that lays out control groups, in place of the machine's own."""
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path / "groups")
    for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)

    def lay_out(own, files):
        (tmp_path / "own").write_text(own)
        for name, content in files.items():
            (path := tmp_path / "groups" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{content}\n")

    return lay_out


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/\n", {"memory.max": 100 * MB}),
        ("0::/job/step\n", {"job/memory.max": 100 * MB, "job/step/memory.max": "max"}),
        ("0::/job\n", {"job/memory.max": 100 * MB, "other/memory.max": MB}),
        ("5:cpu:/\n4:memory:/job\n0::/\n", {"memory/job/memory.limit_in_bytes": 100 * MB}),
        ("4:memory:/docker/unseen\n", {"memory/memory.limit_in_bytes": 100 * MB}),
    ],
)
def test_a_control_groups_limit(groups, own, files, cli):
    groups(own, files)
    assert memory.memory_limit().size == 100 * MB
    assert "job or container is limited to 105 MB" in cli(*LARGE, status=2).err


def test_no_limit_leaves_the_machines(groups, monkeypatch):
    unlimited = memory.memory_limit()
    memory._of_groups.cache_clear()
    groups("4:memory:/\n0::/\n", {"memory/memory.limit_in_bytes": 2**63, "memory.max": "max"})
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert memory.memory_limit() == unlimited and unlimited.size > 400 * MB


@pytest.mark.parametrize(
    "given", [{"MEM_PER_NODE": "200"}, {"MEM_PER_CPU": "50", "CPUS_ON_NODE": "4"}]
)
def test_a_slurm_jobs_limit(given, monkeypatch, cli):
    for name, value in given.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    said = cli(*LARGE, status=2).err
    assert "about 400 MB" in said and "Slurm job was given 210 MB" in said


@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_shells_limit(flag, tmp_path):
    line = f"ulimit {flag} 1000000; daexp {' '.join(LARGE)} method.members=5000"
    done = subprocess.run(["/bin/sh", "-c", line], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and f"`ulimit {flag}` allows 1,024 MB" in done.stderr
