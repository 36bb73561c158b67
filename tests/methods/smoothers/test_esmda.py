"""`es` and `esmda`, against Gaussian conditioning written out in full, and on real series."""

import signal
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

import daexp
from daexp.methods.smoothers.es import ES

DATA = Path(__file__).parents[4] / "shared" / "data"
MATRIX = np.array([[0.9, 0.3], [-0.2, 0.8]])
LINEAR = {
    "model": {"name": "linear", "matrix": MATRIX.tolist(), "dt": 1, "noise_std": 0.5},
    "prior": {"mean": [1, -1], "std": 2},
    "obs": {"interval": 1, "std": 0.7},
    "run": {"cycles": 6, "burn_in": 0},
}
# x' = a(t), where a forgets its value over a time of 5.
PATH = {
    "model": {"name": "equations", "rates": {"x": "a - x"}, "params": {"a": 0}, "dt": 0.5},
    "prior": {"mean": 0, "std": 1},
    "estimate": {"a": {"std": 2, "timescale": 5}},
}


def conditioned(values, correlation):
    """Return the means, spreads and log evidence of LINEAR, from the joint law of all times."""
    reach = np.zeros((12, 14))
    for time in range(1, 7):
        for source in range(time + 1):
            power = np.linalg.matrix_power(MATRIX, time - source)
            reach[2 * time - 2 : 2 * time, 2 * source : 2 * source + 2] = power
    mean, prior = reach[:, :2] @ [1, -1], reach * np.repeat([4, 0.25], [2, 12]) @ reach.T
    total = prior + 0.49 * np.kron(np.eye(6), [[1, correlation], [correlation, 1]])
    gain = prior @ np.linalg.inv(total)
    spread = np.sqrt(np.diag(prior - gain @ prior))
    return mean + gain @ (values - mean), spread, multivariate_normal(mean, total).logpdf(values)


@pytest.mark.parametrize(
    ("keys", "correlation"),
    [
        (["method=es"], 0),
        (["method=esmda", "method.iterations=4"], 0),
        (
            [
                "method=esmda",
                "method.weights=[0.1,0.2,0.7]",
                "obs.correlation.matrix=[[1,0.6],[0.6,1]]",
            ],
            0.6,
        ),
        (["method=esmda", "method.iterations=2", "method.time_radius=200"], 0),
    ],
)
def test_a_large_ensemble_gives_the_kalman_smoother_and_its_likelihood(keys, correlation):
    result = daexp.run(LINEAR, *keys, "method.members=10000")
    mean, spread, evidence = conditioned(result["observations/value"], correlation)
    assert_allclose(result["analysis/mean"].ravel(), mean, atol=0.04)
    assert_allclose(result["analysis/spread"].ravel(), spread, rtol=0.04)
    assert_array_equal(result["smoother/mean"], result["analysis/mean"])
    assert_allclose(result["forecast/mean"][0], MATRIX @ [1, -1], atol=1e-9)
    assert result.metrics["log_likelihood"] == pytest.approx(evidence, abs=0.3)
    assert result.metrics["warnings"] == []


def test_draws_of_model_error_are_localized_in_time_as_noise_is():
    keys = (LINEAR, "method=es", "method.time_radius=3")
    drawn = ("model.noise_std=0", "truth.noise_std=0.5", "model_error=white", "model_error.std=0.5")
    noisy, white = daexp.run(*keys), daexp.run(*keys, *drawn)
    assert_allclose(white["analysis/mean"], noisy["analysis/mean"], atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["method.weights=[0.5,0.6]"], "sum to 1.1"),
        (["method.weights=[0.5,0.5]", "method.iterations=3"], "has 2 steps"),
        (["method.weights=[1.5,-0.5]"], "method.weights"),
        (["method.time_radius=3"], "no unknown varies in time"),
        (["model=lorenz63", "method.localization.radius=3"], "no positions"),
        (["obs.distribution=student_t"], "gaussian"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(daexp.InputError, match=message):
        daexp.run("method=esmda", *keys)


def test_localization_in_time_lets_few_members_follow_a_long_path(tmp_path):
    times = np.arange(1, 301)
    signal_ = 2 * np.sin(times / 4) + np.random.default_rng(0).normal(0, 0.3, 300)
    np.savetxt(tmp_path / "x.csv", np.c_[times, signal_], delimiter=",", header="t,x", comments="")
    obs = {"obs": {"name": "file", "path": tmp_path / "x.csv", "std": 0.3}}
    keys = (PATH, obs, "method=esmda", "method.members=50", "method.iterations=4")
    whole, local = daexp.run(*keys), daexp.run(*keys, "method.time_radius=15")
    assert whole.metrics["residual_rms"] > 2 * 0.3
    assert "lost track" in whole.metrics["warnings"][0]
    assert local.metrics["residual_rms"] < 0.35
    assert local.metrics["warnings"] == []
    # a = x + x', and holds over the interval after each time.
    exact = 2 * np.sin((times + 0.5) / 4) + 0.5 * np.cos((times + 0.5) / 4)
    assert np.corrcoef(local["parameters/a/mean"], exact)[0, 1] > 0.9


def test_localization_in_space_lets_few_members_fit_a_large_state():
    keys = ("method=esmda", "method.members=20", "method.iterations=4", "model.size=100")
    keys += ("run.cycles=4", "obs.std=0.5", "+estimate.F={mean:7,std:1}")
    whole, local = daexp.run(*keys), daexp.run(*keys, "method.localization.radius=6")
    assert local.metrics["rmse_analysis"] < 0.5 * whole.metrics["rmse_analysis"]
    assert any("collapsed" in w or "lost track" in w for w in whole.metrics["warnings"])


def blowing_up(mean):
    """x' = a x² from x = 1 blows up before t = 1 if a > 1."""
    model = {"name": "equations", "rates": {"x": "a*x*x"}, "params": {"a": 0.3}, "dt": 0.02}
    return daexp.run(
        {"model": model, "prior": {"mean": 1, "std": 0}, "obs": {"interval": 0.1, "std": 0.05}},
        {"estimate": {"a": {"mean": mean, "std": 0.6}}, "run": {"cycles": 10}},
        "method=esmda",
    ).metrics


def test_members_that_blow_up_are_replaced_and_counted():
    metrics = blowing_up(0.5)
    assert metrics["parameters"]["a"]["mean"] == pytest.approx(0.3, abs=0.04)
    assert 10 <= metrics["method"]["failed_runs"] <= 40
    assert any("blew up" in warning for warning in metrics["warnings"])


def test_too_many_failures_are_a_breakdown():
    metrics = blowing_up(3)
    assert metrics["status"] == "diverged"
    assert "of 100 members blew up" in metrics["error"]


def test_a_distant_prior_is_no_alarm_when_the_fit_is_good():
    model = {"name": "equations", "rates": {"x": "a"}, "params": {"a": 5}, "dt": 1}
    metrics = daexp.run(
        {"model": model, "prior": {"mean": 0, "std": 0}, "obs": {"interval": 1, "std": 0.1}},
        *("+estimate.a={mean:1,std:1}", "run.cycles=50", "method=esmda", "run.forecast=10"),
    ).metrics
    assert metrics["innovation_ratio"] > 9
    assert metrics["warnings"] == []
    assert metrics["prediction"]["rmse"] < 0.1


def test_a_long_chaotic_run_ends_early_and_says_so():
    result = daexp.run("method=esmda", "run.cycles=200")
    assert len(result["method/misfit"]) == 6
    assert any("lost track" in warning for warning in result.metrics["warnings"])


def test_a_run_stopped_between_steps_resumes_to_the_bit(cli, tmp_path, monkeypatch):
    keys = ("method=esmda", "model.noise_std=0.1", "run.cycles=5", "obs.reject=2", "run.forecast=1")
    whole, update, updates = daexp.run(*keys), ES._update, []

    def counted(*arguments):
        updates.append(None)
        if len(updates) in (3, 16):
            signal.raise_signal(signal.SIGINT)
        update(*arguments)

    monkeypatch.setattr(ES, "_update", counted)
    cli(*keys, "hydra.run.dir=run", status=130)
    cli("resume", "run", status=130)
    cli("resume", "run")
    resumed = daexp.load(tmp_path / "run")
    assert len(updates) == 16
    for path in whole:
        assert_array_equal(resumed[path], whole[path], err_msg=path)


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize(
    ("preset", "file", "published", "tolerance"),
    [
        (
            "lynx_hare",
            "hudson-bay-lynx-hare.csv",
            {"alpha": 0.55, "beta": 0.028, "gamma": 0.8, "delta": 0.024},
            0.1,
        ),
        ("influenza", "bsflu.csv", {"beta": 1.664, "gamma": 0.444}, 0.02),
    ],
)
def test_real_series_give_the_published_rates(preset, file, published, tolerance, seed):
    if not (DATA / file).exists():
        pytest.skip(f"{file} is absent")
    keys = (f"experiment={preset}", "obs=file", f"obs.path={DATA / file}", f"seed={seed}")
    metrics = daexp.run(*keys).metrics
    found = {name: figures["mean"] for name, figures in metrics["parameters"].items()}
    assert found == pytest.approx(published, rel=tolerance)
    assert metrics["warnings"] == []


def test_a_twin_may_start_on_a_date():
    assert daexp.run("run.start=1997-08-19", "run.cycles=2")["time"].tolist() == [0.05, 0.1]
    with pytest.raises(daexp.InputError, match="neither a number nor a clear date"):
        daexp.run("run.start=soon")
