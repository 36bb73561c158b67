"""Rejecting a value must not pay, in the likelihood or in a search."""

import numpy as np
import pytest
from scipy import integrate, stats

import daexp
from daexp.diagnostics.scores.observations import outlier_log_density


@pytest.mark.parametrize("limit", [0.5, 2, 4])
def test_used_and_rejected_values_share_one_density(limit):
    std = 7.0
    tail, _ = integrate.quad(
        lambda miss: np.exp(outlier_log_density(miss, std, limit)), limit * std, np.inf
    )
    assert tail == pytest.approx(stats.norm.sf(limit))


@pytest.mark.parametrize("law", ["gaussian", "lognormal"])
@pytest.mark.parametrize("method", ["ekf", "ukf", "etkf", "pf", "es", "var4d", "va"])
def test_a_rejected_value_adds_its_density(tmp_path, method, law):
    def run(value):
        (tmp_path / "y.csv").write_text(f"t,y\n0,5\n1,{value}\n2,5.1\n")
        obs = {"name": "file", "path": tmp_path / "y.csv", "std": 0.1, "distribution": law}
        keys = ("model=local_level", "model.noise_std=0.1", "prior.mean=5", "prior.std=0.1")
        return daexp.run(*keys, f"method={method}", {"obs": obs | {"reject": 4}})

    wild, gappy = run(900), run("")
    miss, std = wild["observations/innovation"][1], wild["observations/innovation_std"][1]
    density = stats.norm.sf(4) * 4 * std / miss**2 / (900 if law == "lognormal" else 1)
    gap = wild["metrics/log_likelihood"][1] - gappy["metrics/log_likelihood"][1]
    assert gap == pytest.approx(np.log(density))


def test_tune_finds_the_same_noise_with_rejection():
    keys = ("experiment=nile", "task=tune", "task.keys=[obs.std,model.noise_std]", "obs.reject=4")
    assert daexp.run(*keys).metrics["best"]["obs.std"] == pytest.approx(122.9, abs=1)


def test_wild_values_hardly_move_the_tuned_noise(tmp_path):
    values = np.random.default_rng(0).normal(0, 2, 100)
    values[5::20] = 1e4
    (tmp_path / "y.csv").write_text("t,y\n" + "".join(f"{t},{y}\n" for t, y in enumerate(values)))
    model = ("model=local_level", "model.noise_std=0", "prior.mean=0", "prior.std=0", "method=kf")
    data = ("obs=file", f"obs.path={tmp_path / 'y.csv'}", "obs.reject=4")
    best = daexp.run(*model, *data, "task=tune", "task.keys=obs.std").metrics["best"]
    # Each of 5 rejected values cancels the log σ of one of the 95 others.
    assert best["obs.std"] ** 2 == pytest.approx((values[values < 1e4] ** 2).sum() / 90, rel=0.01)


def test_tune_scores_the_innovations_of_all_values():
    keys = ("experiment=nile", "obs.reject=1.5")
    search = ("task=tune", "task.keys=obs.std", "task.score=innovation_rms", "task.trials=9")
    tuned = daexp.run(*keys, *search).metrics
    best = daexp.run(*keys, *tuned["overrides"])
    scored = best["observations/innovation"][-best.metrics["cycles_scored"] :]
    assert tuned["best_score"] == pytest.approx(np.sqrt(np.mean(scored**2)))
    plain = daexp.run(*keys)
    scored = plain["observations/innovation"][-plain.metrics["cycles_scored"] :]
    assert tuned["first_score"] == pytest.approx(np.sqrt(np.mean(scored**2)))
    assert tuned["first_score"] > plain.metrics["innovation_rms"]
