"""A belief is a value: forecasting from it changes nothing, and later cycles leave it alone."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daexp
from daexp.methods.base import Method

METHODS = ["kf", "ukf", "enkf", "etkf", "pf", "ienks", "var3d", "var4d", "nudging", "oi"]
KEYS = ("model=linear", "run.cycles=12", "run.checkpoint_seconds=0")


@pytest.mark.parametrize(
    "choice", [*(f"method={name}" for name in METHODS), "model_error=white model_error.timescale=3"]
)
def test_forecasts_in_the_middle_of_a_run_change_nothing(choice, monkeypatch):
    plain, assimilate, kept = daexp.run(*KEYS, *choice.split()), Method.assimilate, []

    def also_forecasting(method, block):
        yield from assimilate(method, block)
        belief = method.belief()
        kept.append((belief, pickle.dumps(belief)))
        times = belief.time + np.array([1.0, 2.0])
        first, again = (
            [each.mean for each in method.forecast(belief, times, np.random.default_rng(0))]
            for _ in range(2)
        )
        assert_array_equal(first, again)

    monkeypatch.setattr(Method, "assimilate", also_forecasting)
    busy = daexp.run(*KEYS, *choice.split())
    assert len(kept) >= 3
    assert all(pickle.dumps(belief) == then for belief, then in kept)
    for path in ("analysis/mean", "analysis/spread"):
        assert_allclose(busy[path], plain[path], rtol=0)
