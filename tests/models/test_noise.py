"""Noise as expressions and as a covariance, against closed forms and a dense Kalman filter."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve

MATRIX, SINGULAR = np.array([[0.9, 0.2], [0, 0.8]]), np.array([[0.25, -0.5], [-0.5, 1]])
VALUES = [1.3, 0.4, 2.2, 1.1, -0.3, 0.8]


def model_of(name, **keys):
    request = Request({"model": name})
    request.give(("model",), keys, Path.cwd())
    return resolve(request).model


def on_file(folder, values, name="x0"):
    rows = "".join(f"{time},{value}\n" for time, value in enumerate(values, 1))
    (folder / "data.csv").write_text(f"time,{name}\n{rows}")
    return {"obs": {"name": "file", "path": str(folder / "data.csv"), "std": 0.5}}


def dense_filter(covariance_at):
    mean, covariance, total = np.ones(2), np.eye(2), 0
    for time, value in enumerate(VALUES):
        covariance = MATRIX @ covariance @ MATRIX.T + covariance_at(mean, time)
        mean = MATRIX @ mean
        variance, miss = covariance[0, 0] + 0.25, value - mean[0]
        total -= (np.log(2 * np.pi * variance) + miss**2 / variance) / 2
        gain = covariance[0] / variance
        mean, covariance = mean + gain * miss, covariance - np.outer(gain, gain) * variance
    return total, mean, np.sqrt(covariance.diagonal())


def assert_matches(folder, noise, method, expected, tolerance):
    keys = {"model": {"name": "linear", "matrix": MATRIX.tolist(), **noise}, "run": {"start": 0}}
    keys |= {"prior": {"mean": 1, "std": 1}} | on_file(folder, VALUES)
    metrics = daexp.run(keys, *f"method={method}".split()).metrics
    final = [[each[name] for each in metrics["final"].values()] for name in ("mean", "std")]
    assert_allclose(final, expected[1:], atol=tolerance)
    assert metrics["log_likelihood"] == pytest.approx(expected[0], abs=3 * tolerance)


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        *((name, 1e-5) for name in ("kf", "ekf", "ukf", "var4d method.window=6")),
        ("pf method.members=20000", 0.04),
        ("pf method.members=20000 method.proposal=optimal", 0.04),
        ("etkf method.members=3000 method.inflation=1", 0.08),
        ("es method.members=3000", 0.08),
    ],
)
def test_a_singular_covariance_gives_the_kalman_filter_s_answer(method, tolerance, tmp_path):
    expected = dense_filter(lambda mean, time: SINGULAR)
    assert_matches(tmp_path, {"noise_covariance": SINGULAR.tolist()}, method, expected, tolerance)


@pytest.mark.parametrize("method", ["kf", "ekf", "ukf", "var4d method.window=1"])
def test_an_expression_is_taken_at_the_mean_before_each_step(method, tmp_path):
    noise = {"noise_std": {"x0": "a*x1 + t/10", "x1": 0.3}, "params": {"a": 0.5}}
    expected = dense_filter(lambda mean, t: np.diag([0.5 * mean[1] + t / 10, 0.3]) ** 2)
    assert_matches(tmp_path, noise, method, expected, 1e-5)


def test_each_member_has_its_own_noise_and_a_field_s_name_is_its_own_value():
    model = model_of("linear", matrix=1, size=2, noise_std="s*x", params={"s": 1})
    states, levels = np.tile([[1.0, 2], [3, 4]], (20000, 1)), np.tile([0.1, 0.2], 20000)
    moved = model.alone.advance(states, 0, 0.25, np.random.default_rng(0), {"s": levels})
    assert_allclose(moved.reshape(-1, 4).std(axis=0), [0.05, 0.1, 0.3, 0.4], rtol=0.02)


def test_the_truth_s_noise_replaces_the_model_s_and_a_variable_left_out_has_none():
    model = {"name": "linear", "matrix": 0, "size": 2, "noise_covariance": [[1, 0.5], [0.5, 1]]}
    keys = {"model": model | {"params": {"s": 3}}, "truth": {"noise_std": {"x1": "s"}}}
    truth = daexp.run(keys, "method=kf")["truth/state"]
    assert_allclose(truth.std(axis=0), [0, 3], rtol=0.08)


def test_white_accelerations_give_the_track_s_exact_likelihood():
    dt = 0.01
    axis = 0.25 * np.array([[dt**2 / 3, dt / 2], [dt / 2, 1]])
    model = {"name": "equations", "rates": {"x": "vx", "vx": "a", "y": "vy", "vy": 0}, "dt": dt}
    model |= {"params": {"a": 0}, "noise_covariance": np.kron(np.eye(2), axis).tolist()}
    obs = {"name": "file", "path": str(Path(__file__).parent / "files" / "cv.csv"), "std": 0.5}
    obs |= {"inputs": {"a": "accel"}, "expressions": {"z1": "x", "z2": "x/2+y"}}
    prior = {"mean": [0, 1, 0, 0.5], "std": 1}
    metrics = daexp.run({"model": model, "obs": obs, "prior": prior}, "method=kf").metrics
    assert metrics["log_likelihood"] == pytest.approx(-175.70585, abs=1e-5)
    stds = [each["std"] for each in metrics["final"].values()]
    assert_allclose(stds, [0.43987, 0.51547, 0.48706, 0.53506], atol=1e-5)


class TestAnEstimatedLevel:
    @pytest.fixture
    def keys(self, tmp_path):
        self.values = np.random.default_rng(0).normal(0, np.hypot(2, 0.5), 40)
        keys = {"model": {"name": "linear", "matrix": 0, "noise_std": "s"}, "run": {"start": 0}}
        keys |= {"estimate": {"s": {"mean": 1.2, "std": 0.6, "bounds": [0, None]}}}
        return keys | on_file(tmp_path, self.values)

    def test_particles_find_its_posterior(self, keys):
        levels, width = np.geomspace(0.2, 10, 2000), np.log(1.25)
        variance = levels[:, None] ** 2 + 0.25
        logs = -(np.log(variance) + self.values**2 / variance).sum(axis=1) / 2
        weights = np.exp(logs - (np.log(levels / 1.2) + width / 2) ** 2 / (2 * width))
        mean = np.average(levels, weights=weights)
        std = np.sqrt(np.average((levels - mean) ** 2, weights=weights))
        metrics = daexp.run(keys, "method=pf", "method.members=20000").metrics
        assert metrics["parameters"]["s"]["mean"] == pytest.approx(mean, abs=0.4 * std)
        assert metrics["parameters"]["s"]["std"] == pytest.approx(std, rel=0.3)
        assert metrics["warnings"] == []

    @pytest.mark.parametrize("method", ["ekf", "ukf", "etkf", "var4d", "es", "esmda", "ienks"])
    def test_a_method_that_would_return_the_prior_is_refused(self, keys, method):
        with pytest.raises(daexp.InputError, match=r"cannot estimate s, .* method=pf"):
            daexp.run(keys, f"method={method}")


def test_particles_get_jitter_only_if_the_noise_does_not_part_them():
    def likelihood(noise, bandwidth):
        keys = ["model=lorenz63", "method=pf", "run.cycles=10", f"model.noise_std={noise}"]
        return daexp.run(*keys, f"method.bandwidth={bandwidth}").metrics["log_likelihood"]

    assert likelihood(4, "auto") == likelihood(4, 0) != likelihood(4, 0.9)
    assert likelihood(0.01, "auto") == likelihood(0.01, 0.9) != likelihood(0.01, 0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["model.noise_covariance=[[1]]"], "needs 2 rows of 2"),
        (["model.noise_covariance=[[1,0.5],[0,1]]"], "not symmetric"),
        (["model.noise_covariance=[[1e-12,2e-6],[2e-6,1]]"], "is no covariance"),
        (["model.noise_covariance=[[-1,0],[0,1]]"], "is no covariance"),
        (["model.noise_covariance=[[0,0.1],[0.1,1]]"], "is no covariance"),
        (["model.noise_covariance=[[1,0],[0,1]]", "model.noise_std=2"], "Remove one"),
        (["model.noise_std=sigma"], "model.noise_std: 'sigma' uses sigma"),
        (["truth.noise_std=sigma"], "truth.noise_std: 'sigma' uses sigma"),
        (["model.noise_std='sqrt(x)'"], "is no number at time 0"),
        (["model.noise_std={x0:x1,y:1}"], "names y"),
    ],
)
def test_bad_noise_is_refused(keys, message):
    with pytest.raises(daexp.InputError, match=message):
        daexp.run("model=linear", "prior.mean=-5", *keys)
