import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.diagnostics.scores import desroziers
from daexp.numerics.geometry import Box

CORRELATION = np.array([[1, 0.6], [0.6, 1]])
LINEAR = ("model=linear", "method=kf")


def test_a_well_tuned_filter_implies_its_own_observation_variance():
    metrics = daexp.run(*LINEAR, "obs.std=0.7", "run.cycles=5000").metrics
    assert metrics["desroziers_variance"] == pytest.approx(0.49, rel=0.05)


def test_a_wrong_guess_moves_towards_the_truth_and_cycling_reaches_it():
    wrong = (
        *LINEAR,
        "obs.std=0.4",
        {"truth": {"obs_std": [1, 2], "obs_correlation": {"matrix": CORRELATION}}},
    )
    assert 0.16 < daexp.run(*wrong).metrics["desroziers_variance"] < 2.5
    learning = {"run": {"cycles": 12_001, "learn_obs_errors": {"every": 2000, "correlated": True}}}
    result = daexp.run(*wrong, learning)
    assert_allclose(result["diagnostics/true_covariance"], [[1, 1.2], [1.2, 4]])
    assert_allclose(result["diagnostics/learnt_covariance"], [[1, 1.2], [1.2, 4]], rtol=0.15)


def test_pooling_by_distance_averages_the_cyclic_diagonals_and_skips_gaps():
    residuals, innovations = np.random.default_rng(0).normal(size=(2, 30, 6))
    _, classes = desroziers.separations(np.arange(6.0)[:, None], Box((6.0,)))
    with_gap = np.vstack([residuals, np.full(6, np.nan)]), np.vstack([innovations, np.ones(6)])
    pooled = desroziers.covariance(desroziers.products(*with_gap), classes)
    lagged = np.array([(residuals * np.roll(innovations, k, axis=1)).mean() for k in range(6)])
    assert_allclose(pooled[0], (lagged + lagged[-np.arange(6)]) / 2)


def test_the_picture_is_drawn(cli, tmp_path):
    cli("run.cycles=60", "truth.obs_correlation.length=2", "hydra.run.dir=run")
    assert "observation_errors.png" in cli("plot", "run").out


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["obs=random"], "same sites"),
        (["method=letkf", "run.learn_obs_errors.correlated=true"], "cannot use"),
        (["model=lorenz63", "run.learn_obs_errors.by_distance=true"], "single gridded field"),
        (["run.cycles=10"], "no effect"),
        (["method=esmda"], "all observations at once"),
    ],
)
def test_what_cannot_work_is_refused(cli, keys, words):
    assert words in cli("run.learn_obs_errors.every=10", "run.cycles=30", *keys, status=2).err
