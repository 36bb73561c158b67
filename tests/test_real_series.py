"""Real series against other programs' answers. The files are others' work, and may be absent."""

from pathlib import Path

import numpy as np
import pytest
from fits import POSITIVE

import daexp

DATA = Path(__file__).parents[2] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.exists(), reason="the real series are absent")


def on_file(name):
    return {"obs": {"name": "file", "path": str(DATA / name)}}


def road_casualties(*settings):
    """A local linear trend and a season of twelve months, in the logarithm."""
    months, drivers = np.loadtxt(DATA / "uk_drivers.csv", str, delimiter=",", skiprows=1).T
    matrix = np.eye(13, k=-1)
    matrix[:3] = 0
    matrix[0, :2], matrix[1, 1], matrix[2, 2:] = 1, 1, -1
    keys = {
        "model": {
            "name": "linear",
            "matrix": matrix.tolist(),
            "dt": 1,
            "noise_std": ["sqrt(level)", "sqrt(slope)", "sqrt(season)", *[0] * 10],
            "params": {"error": 0.0035, "level": 0.001, "slope": 1e-6, "season": 1e-5},
        },
        "obs": {"time_unit": "months", "expressions": {"y": "x0+x2"}, "std": "sqrt(error)"},
        "prior": {"mean": 0, "std": 10},
        "method": "kf",
    }
    table = {"month": months.tolist(), "y": np.log(drivers.astype(float))}
    return daexp.run(keys, *settings, observations=table)


def test_road_casualties_have_the_likelihood_and_the_forecast_of_statsmodels():
    result = road_casualties("run.forecast=12")
    assert result.metrics["log_likelihood"] == pytest.approx(140.30827, abs=1e-5)
    found = [result[f"prediction/observed/{name}"][-1, 0] for name in ("mean", "spread")]
    assert found == pytest.approx([7.47054, 0.15346], abs=1e-5)


def test_their_maximum_has_two_variances_on_the_bound():
    estimate = {name: {"bounds": POSITIVE} for name in ("error", "level", "slope", "season")}
    keys = {"task": {"name": "fit", "starts": 1, "profiles": False}, "estimate": estimate}
    metrics = road_casualties(keys).metrics
    assert metrics["log_likelihood"] == pytest.approx(141.49268, abs=1e-4)
    found = [metrics["parameters"][name]["mean"] for name in estimate]
    assert found == pytest.approx([0.0034678, 0.0010009, 0, 0], abs=2e-7)


def test_one_subject_of_theophylline_gives_the_digits_of_nls():
    keys = ["task=fit", "task.profiles=false", "obs.rows={Subject:1}", "obs.std=s"]
    error = {"estimate.s": {"mean": 1, "bounds": POSITIVE}}
    metrics = daexp.run("experiment=theophylline", on_file("theoph.csv"), *keys, error).metrics
    found = [metrics["parameters"][name]["mean"] for name in ("ka", "ke", "Cl")]
    assert found == pytest.approx([1.77742, 0.0539545, 0.0199235], rel=5e-5)
    assert metrics["log_likelihood"] == pytest.approx(-10.42436, abs=1e-4)


def test_measles_has_the_likelihood_of_a_plain_particle_filter():
    metrics = daexp.run("experiment=measles", on_file("consett.csv")).metrics
    assert metrics["log_likelihood"] == pytest.approx(-104.35, abs=0.3)


def test_hymod_misses_the_river_as_spotpy_does():
    keys = {"method": {"name": "free", "members": 2}, "obs.inputs.P.relative_std": 0}
    metrics = daexp.run("experiment=hymod", on_file("hymod_input.csv"), keys).metrics
    assert metrics["innovation_rms"] == pytest.approx(7.505, abs=1e-3)
