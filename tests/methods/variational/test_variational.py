from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import daexp

M = np.array([[0.9, 0.3, 0], [-0.3, 0.9, 0.1], [0, 0.2, 0.8]])
MEAN, STD, TIMES = np.array([1.0, 0, -1]), np.array([2, 1, 0.5]), 6
FLU = Path(__file__).parents[4] / "shared/data/bsflu.csv"


def linear(noise, *keys):
    setup = {
        "model": {"name": "linear", "matrix": M.tolist(), "dt": 1, "noise_std": noise},
        "prior": {"mean": MEAN.tolist(), "std": STD.tolist()},
        "obs": {"interval": 2, "variables": [0, 2], "std": 0.5},
        "run": {"cycles": TIMES, "burn_in": 0},
    }
    return daexp.run(setup, *keys)


def posterior(noise, values, in_time=None):
    """Condition the joint Gaussian of all times, which is what a Kalman smoother gives."""
    steps, mean = 2 * TIMES, MEAN
    root, means, roots = np.hstack([np.diag(STD), np.zeros((3, 3 * steps))]), [], []
    for step in range(1, steps + 1):
        mean, root = M @ mean, M @ root
        root[:, 3 * step : 3 * step + 3] = noise * np.eye(3)
        means.append(mean)
        roots.append(root)
    mean, root = np.concatenate(means[1::2]), np.vstack(roots[1::2])
    if in_time is not None:
        root[:, 3:] = root[:, 3:] @ np.kron(in_time, np.eye(3))
    p, seen = root @ root.T, np.arange(3 * TIMES) % 3 != 1
    total = p[seen][:, seen] + 0.25 * np.eye(2 * TIMES)
    gain = p[:, seen] @ np.linalg.inv(total)
    return (
        (mean + gain @ (values - mean[seen])).reshape(-1, 3),
        np.sqrt(np.diag(p - gain @ p[seen])).reshape(-1, 3),
        stats.multivariate_normal(mean[seen], total).logpdf(values),
    )


@pytest.mark.parametrize("noise", [0, 0.4])
@pytest.mark.parametrize("solver", ["auto", "control", "observation"])
def test_one_window_is_the_kalman_smoother(noise, solver):
    result = linear(noise, "method=var4d", "method.window=99", f"method.solver={solver}")
    mean, spread, likelihood = posterior(noise, result["observations/value"])
    assert_allclose(result["smoother/mean"], mean, atol=1e-7)
    assert result.metrics["method"]["unconverged"] == 0
    if solver == "auto":
        assert_allclose(result["smoother/spread"], spread, atol=1e-8)
        assert result.metrics["log_likelihood"] == pytest.approx(likelihood)
    else:
        assert result.metrics["spread"] == pytest.approx(np.sqrt(np.mean(spread**2)), rel=0.25)


def test_a_strong_constraint_obeys_a_model_that_has_noise():
    result = linear(0.4, "method=var4d", "method.window=6", "method.constraint=strong")
    assert_allclose(result["analysis/mean"], posterior(0, result["observations/value"])[0])


@pytest.mark.parametrize("solver", ["auto", "control", "observation"])
def test_var3d_is_the_best_linear_estimate(solver):
    keys = {"solver": solver, "background": {"kind": "identity", "scale": 0.75}}
    result = linear(0, {"method": {"name": "var3d", **keys}})
    expected = result["forecast/mean"].copy()
    expected[:, ::2] += 0.75 * (result["observations/value"].reshape(-1, 2) - expected[:, ::2])
    assert_allclose(result["analysis/mean"], expected)


def test_var3d_s_closed_form_is_its_general_solution():
    keys = ("method=var3d", "method.background.length=1", "obs.stride=2", "run.cycles=15")
    quick, general = daexp.run(*keys), daexp.run(*keys, "obs.reject=1000")
    for path in ("analysis/mean", "analysis/spread", "metrics/background_scale"):
        assert_allclose(quick[path], general[path], atol=1e-8)
    assert quick.metrics["log_likelihood"] == pytest.approx(general.metrics["log_likelihood"])


@pytest.mark.parametrize(
    "keys",
    [
        ("model.noise_std=0.2", "method.sliding=true", "method.window=3"),
        ("+estimate.F={mean:7,std:1}", "obs.correlation={share:0.5,length:2}"),
        ("method.hybrid={members:4,radius:5}",),
    ],
)
def test_the_solvers_agree_on_a_nonlinear_model(keys):
    keys = ("method=var4d", "model.size=10", "run.cycles=4", "method.background.scale=0.3", *keys)
    direct = daexp.run(*keys)["smoother/mean"]
    for solver in ("control", "observation"):
        result = daexp.run(*keys, f"method.solver={solver}")
        assert_allclose(result["smoother/mean"], direct, atol=0.01)


@pytest.mark.parametrize(
    ("keys", "most"),
    [
        ("", 0.45),
        ("model.size=2000", 0.45),
        ("method.background.kind=climate", 0.47),
        ("method.hybrid={members:6,radius:10}", 0.35),
    ],
)
def test_var3d_tracks_lorenz96_with_an_honest_spread(keys, most):
    metrics = daexp.run("method=var3d", "run.cycles=250", *keys.split()).metrics
    assert metrics["rmse_analysis"] < most
    assert metrics["spread"] == pytest.approx(metrics["rmse_analysis"], rel=0.3)


def test_both_sources_are_found():
    result = daexp.run("experiment=emissions")
    found, true = result["analysis/mean"][-1, 50:], result["truth/state"][-1, 50:]
    assert abs(found[:20].argmax() - 10) <= 1
    assert abs(20 + found[20:].argmax() - 30) <= 2
    assert np.linalg.norm(found - true) < 0.5 * np.linalg.norm(0.15 - true)


@pytest.mark.skipif(not FLU.exists(), reason="the series is not shipped")
def test_influenza_gives_the_least_squares_rates():
    result = daexp.run("experiment=influenza", "method=var4d", "obs=file", f"obs.path={FLU}")
    rates = [result.metrics["parameters"][name]["mean"] for name in ("beta", "gamma")]
    assert rates == pytest.approx([1.6637, 0.4443], rel=0.01)


def test_a_minimisation_that_stops_short_is_reported():
    metrics = daexp.run("experiment=influenza", "method=var4d", "method.iterations=2").metrics
    assert any("did not converge in 1 of 1 windows" in text for text in metrics["warnings"])


def test_a_free_forecast_spreads_as_the_kalman_filter_s():
    exact = linear(0.4, "method=kf", "run.forecast=4")
    result = linear(0.4, "method=var4d", "method.window=6", "run.forecast=4")
    assert_allclose(result["prediction/mean"], exact["prediction/mean"], atol=1e-8)
    assert_allclose(result["prediction/spread"], exact["prediction/spread"], rtol=0.35)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("method.constraint=weak", "model.noise_std"),
        ("model=sir method.background.length=2", "needs a grid"),
        ("method.background.length=[1,2]", "one for each"),
        ("method.background.length=1 method.background.fields=[y]", "no field"),
        ("method.background.length=1 method.background.fields=[]", "empty list"),
        ("method.background.length=[]", "empty list"),
        ("method.hybrid.members=5 method.sliding=true", "separate windows"),
        ("method.background.climate.duration=5", "method.background.kind"),
        ("model.size=1e6 method.solver=direct", "memory"),
    ],
)
def test_what_cannot_work_is_refused(keys, words):
    with pytest.raises(daexp.InputError, match=words):
        daexp.run("method=var4d", "run.cycles=2", *keys.split())


@pytest.mark.parametrize("solver", ["auto", "observation"])
def test_noise_that_persists_gives_the_smoother_of_its_joint_gaussian(solver):
    keys = ("method=var4d", "method.window=99", f"method.solver={solver}")
    result = linear(0.4, *keys, "method.noise_timescale=3")
    lags = np.subtract.outer(*[np.arange(2 * TIMES)] * 2)
    # Over a long time, its variance grows as that of white noise does.
    in_time = np.tanh(1 / 6) * np.exp(-np.abs(lags) / 3)
    expected = posterior(0.4, result["observations/value"], np.linalg.cholesky(in_time))[0]
    assert_allclose(result["smoother/mean"], expected, atol=1e-7)
    with pytest.raises(daexp.InputError, match=r"needs model\.noise_std"):
        linear(0, *keys, "method.noise_timescale=3")
