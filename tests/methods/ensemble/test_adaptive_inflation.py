import numpy as np
import pytest

import daexp
from daexp.methods.ensemble.adaptive import AdaptiveFactor
from daexp.methods.innovation import Innovation
from daexp.tasks.setup.instruments import Instruments


def run(keys):
    return daexp.run("method.inflation=adaptive", "output.every=1000", *keys.split())


@pytest.mark.parametrize(
    ("keys", "bound"),
    [
        ("method=etkf method.members=30", 0.22),
        ("method=letkf", 0.23),
        ("method=enkf", 0.24),
        ("method=etkf method.members=30 +truth.params.F=9", 0.46),
        ("method=estkf method.members=10 model=lorenz63 run.cycles=500", 0.75),
    ],
)
def test_it_needs_no_tuning(keys, bound):
    metrics = run(keys).metrics
    assert metrics["rmse_analysis"] <= bound
    assert metrics["warnings"] == []


def test_it_finds_the_truth_again_from_a_prior_that_is_sure_and_wrong():
    result = run("method=letkf prior.std=0.01 truth.start=3 prior.mean=-3 +truth.noise_std=0.01")
    assert result.metrics["rmse_analysis"] < 0.3


def test_the_filter_recovers_from_a_wild_observation(monkeypatch):
    observe, cycles = Instruments.observe, iter(range(10_000))

    def spoilt(*arguments):
        batch = observe(*arguments)
        batch.values[0] += 100 * (next(cycles) == 300)
        return batch

    monkeypatch.setattr(Instruments, "observe", spoilt)
    result = run("method=etkf method.members=30 run.burn_in=500 output.observations=all")
    assert result["observations/value"].max() > 80
    assert result.metrics["rmse_analysis"] <= 0.22


@pytest.mark.parametrize("count", [1, 40])
def test_one_wild_value_hardly_moves_the_factor(count):
    adaptive = AdaptiveFactor()
    before = adaptive.factor
    adaptive.learn(Innovation(None, np.full((10, count), 0.1), np.r_[1e12, np.ones(count - 1)]))
    assert before < adaptive.factor < before + 0.06


def test_a_forecast_without_spread_teaches_nothing():
    adaptive = AdaptiveFactor()
    adaptive.learn(Innovation(None, np.zeros((10, 4)), np.ones(4)))
    assert adaptive.factor == AdaptiveFactor().factor
