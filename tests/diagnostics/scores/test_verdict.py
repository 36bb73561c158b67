import numpy as np
import pytest

import daexp
from daexp.diagnostics.scores.verdict import lost_track


@pytest.mark.parametrize(
    "settings",
    [
        "method=etkf method.members=5",
        "method=enkf method.members=15 method.inflation=1",
        "model=lorenz63 method=etkf method.members=2 method.inflation=1 run.cycles=100",
        "experiment=nile model.noise_std=0 obs.std=20 run.cycles=100",
    ],
)
def test_a_lost_filter_is_reported_with_advice(settings):
    metrics = daexp.run("run.cycles=300", *settings.split()).metrics
    assert metrics["status"] == "ok"
    (warning,) = metrics["warnings"]
    assert "lost track" in warning and "try" in warning.lower()


@pytest.mark.parametrize(
    "settings",
    [
        "method=free",
        "method=etkf run.cycles=5",
        "method=letkf obs.stride=2",
        "method=etkf obs.std=1e-4 prior.std=1e-4",
        "model=lorenz63 run.cycles=60",
        "model=linear method=kf obs.std=30",
        "model=linear method=kf model.noise_std=0",
        "model=local_level method=kf run.cycles=3",
        "model=local_level method=kf run.cycles=60",
    ],
)
def test_a_healthy_run_is_left_in_peace(settings):
    for seed in range(2):
        metrics = daexp.run("run.cycles=200", *settings.split(), f"seed={seed}").metrics
        assert (metrics["status"], metrics["warnings"]) == ("ok", [])


def verdict_without_truth(ratio):
    series = {"at": np.arange(len(ratio)), "used": np.ones(len(ratio)), "innovation_ratio": ratio}
    return lost_track(lambda name: series.get(name, np.empty(0)), 0, None)


def test_a_late_loss_counts_but_a_few_wild_values_do_not():
    ratio = np.random.default_rng(0).chisquare(1, 200)
    ratio[::25] = 1e6
    assert verdict_without_truth(ratio) is None
    ratio[-40:] *= 100
    assert "last 40 cycles" in verdict_without_truth(ratio)
