"""`truth.size`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp

SHORT = ("experiment=representativity", "run.cycles=300", "run.burn_in=150")
SHORT += ("run.learn_obs_errors.every=100",)


def test_the_learnt_error_is_the_instrument_s_and_the_missing_waves():
    result = daexp.run(*SHORT)
    errors = result["observations/value"].reshape(300, -1) - result["truth/state"]
    actual = [np.mean(errors * np.roll(errors, shift, axis=1)) for shift in (0, 1)]
    assert actual[0] > 1.5 * 0.02**2 and actual[1] < 0
    learnt = result["diagnostics/learnt_covariance"][0, :2]
    assert_allclose(learnt, actual, atol=0.25 * actual[0])


def test_a_finer_model_leaves_less():
    def left(size):
        keys = ("task=simulate", f"model.size={size}", f"truth.size={2 * size}", "obs.std=1e-9")
        result = daexp.run(SHORT[0], *keys, "run.cycles=40", "truth.noise_std=0")
        return np.std(result["observations/value"] - result["truth/state"].ravel())

    assert left(64) > 3 * left(80) > 9 * left(96) > 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("model=lorenz96 truth.size=80", "domain stays the same"),
        ("model=lorenz63 truth.size=6", r"has model\.size"),
        ("model=kuramoto_sivashinsky truth.size=200", "a multiple of"),
    ],
)
def test_a_grid_that_cannot_be_finer_is_refused(keys, message):
    with pytest.raises(daexp.InputError, match=message):
        daexp.run(*keys.split())
