"""Starting the real command, stopping it, and comparing what comes of it."""

import subprocess
import sys
import time

import daexp


def start(*arguments, cwd, **options):
    """Start daexp in a process group of its own, as a shell would."""
    return subprocess.Popen(
        [sys.executable, "-m", "daexp", *map(str, arguments)],
        cwd=cwd,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    )


def wait_until(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.002)


def assert_identical(folder, expected):
    found = daexp.load(folder)
    assert found.metrics | {"seconds": 0} == expected.metrics | {"seconds": 0}
    assert sorted(found) == sorted(expected)
    for path in expected:
        ours, theirs = found[path], expected[path]
        if ours.dtype.kind == "f":
            assert ours.tobytes() == theirs.tobytes(), path
        else:
            assert ours.tolist() == theirs.tolist(), path
    assert not (folder / "checkpoint").exists()


def assert_is_a_beginning(folder, expected):
    """Check that a stopped run holds the first cycles of the whole one. Return how many."""
    found = daexp.load(folder)
    assert found.metrics["status"] == "interrupted"
    if "analysis/mean" not in found:
        return 0
    mean = found["analysis/mean"]
    assert mean.tobytes() == expected["analysis/mean"][: len(mean)].tobytes()
    return len(mean)


def snapshot(folder):
    return {p: (p.stat().st_mtime_ns, p.read_bytes()) for p in folder.rglob("*") if p.is_file()}
