"""Every kind of checkpoint that a release stored still resumes. See make_stopped_runs.py.

Commit 78e6f0b, release 0.1.0, made the archive of version 1, and release 0.2.0 that of version 2.
"""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from interruptions import snapshot

import daexp


def archive(version):
    return tarfile.open(
        Path(__file__).parents[1] / f"fixtures/format-{version}/stopped-runs.tar.xz"
    )


def figures_of(version):
    with archive(version) as tar:
        return json.load(tar.extractfile("figures.json"))


FIGURES, FIGURES_2 = figures_of(1), figures_of(2)

# Another BLAS changes last bits, and so short a run magnifies them little.
ROUNDING = {"rel": 1e-6, "abs": 1e-9}
# Their stored work predates a correction, and is of no use.
RESTARTED = {
    *(f"{name}-timescale" for name in ("es", "esmda", "ienks", "va", "tune")),
    *("typical", "typical-esmda", "reject"),
}
# Their state is still good, but bounds and timescales now act at every step of the cycles to come.
CORRECTED = {"etkf-timescale", "ekf-timescale", "var4d-timescale", "bounds-between"}
# Its float32 scale now gives other last digits.
READ_DIFFERENTLY = "netcdf-packed"


def unpack(version, folder):
    with archive(version) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)  # Python 3.11.4 brought it.
        tar.extractall(folder)
    for config in folder.rglob("config.yaml"):
        config.write_text(config.read_text().replace("/STUDY", str(folder)))
    return folder


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return unpack(1, tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="module")
def study_2(tmp_path_factory):
    return unpack(2, tmp_path_factory.mktemp("study"))


@pytest.fixture
def stopped(study, tmp_path):
    return lambda name: shutil.copytree(study / name, tmp_path / name)


def numbers(value, prefix=""):
    if not isinstance(value, dict | list):
        return {prefix[:-1]: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for name, item in items for k, v in numbers(item, f"{prefix}{name}.").items()}


def resume(cli, folder, released=FIGURES):
    """Return the figures that the release gave too, and whether the run started again."""
    said = cli("resume", folder).out
    metrics = daexp.load(folder).metrics
    assert metrics["status"] == "ok"
    found = numbers(metrics)
    return {name: found[name] for name in released[folder.name]}, "started again" in said


@pytest.mark.parametrize(
    "name", sorted(FIGURES.keys() - RESTARTED - CORRECTED - {READ_DIFFERENTLY})
)
def test_a_run_goes_on_to_the_figures_of_the_release(name, stopped, cli):
    figures, restarted = resume(cli, stopped(name))
    assert not restarted
    assert figures == pytest.approx(FIGURES[name], **ROUNDING)


@pytest.mark.parametrize("name", sorted(FIGURES_2))
def test_so_does_a_run_of_version_2(name, study_2, tmp_path, cli):
    """The study has moved since, with its data, members and programs."""
    figures, restarted = resume(cli, shutil.copytree(study_2 / name, tmp_path / name), FIGURES_2)
    assert not restarted
    assert figures == pytest.approx(FIGURES_2[name], **ROUNDING)


@pytest.mark.parametrize("name", sorted(n for n in FIGURES_2 if n.startswith("going-on")))
def test_a_new_run_goes_on_from_a_released_belief(name, study_2):
    found = numbers(daexp.run(study_2 / name / "config.yaml").metrics)
    expected = FIGURES_2[name]
    assert {figure: found[figure] for figure in expected} == pytest.approx(expected, **ROUNDING)


@pytest.mark.parametrize("name", sorted(CORRECTED))
def test_a_run_goes_on_with_corrected_numerics(name, stopped, cli):
    """An interval is a quarter of the timescale, so the correction is of that order, in stds.

    Other draws for 200 members move a mean by 0.1 std besides.
    """
    folder = stopped(name)
    before = daexp.load(folder)["analysis/mean"]
    figures, restarted = resume(cli, folder)
    assert not restarted
    assert len(before) > 0
    np.testing.assert_array_equal(daexp.load(folder)["analysis/mean"][: len(before)], before)
    for estimate in ("final.x", *(["parameters.u"] if "timescale" in name else [])):
        mean, std = (FIGURES[name][f"{estimate}.{figure}"] for figure in ("mean", "std"))
        assert figures[f"{estimate}.mean"] == pytest.approx(mean, abs=0.5 * std)
        assert figures[f"{estimate}.std"] == pytest.approx(std, rel=0.25)


@pytest.mark.parametrize("name", sorted(RESTARTED))
def test_outdated_work_is_done_again_and_the_summary_says_so(name, stopped, cli):
    folder = stopped(name)
    new = numbers(daexp.run(folder / "config.yaml").metrics)
    figures, restarted = resume(cli, folder)
    assert restarted
    assert figures == {figure: new[figure] for figure in figures}
    assert figures != pytest.approx(FIGURES[name], **ROUNDING)


def test_a_run_starts_again_only_once_and_keeps_its_note(stopped, stop, cli):
    folder = stopped("typical")
    for cycles in (2, 4):
        stop("resume", folder, turn=2)
        assert len(daexp.load(folder)["analysis/mean"]) == cycles
    assert resume(cli, folder)[1]


def test_a_file_that_is_now_read_differently_is_refused_with_the_cure(stopped, cli):
    folder = stopped(READ_DIFFERENTLY)
    before = snapshot(folder)
    said = " ".join(cli("resume", folder, status=2).err.split())
    assert "a newer daexp reads it differently" in said
    assert "and resume to run from the start" in said
    assert snapshot(folder) == before
    shutil.rmtree(folder / "checkpoint")
    # The values differ by the precision of a float32, 1e-7, and a small figure feels that more.
    assert resume(cli, folder)[0] == pytest.approx(FIGURES[READ_DIFFERENTLY], abs=1e-5)
