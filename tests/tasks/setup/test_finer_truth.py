"""`truth.size`."""

import numpy as np
import pytest

import daexp

SHORT = ("experiment=representativity", "run.cycles=300", "run.burn_in=150")
SHORT += ("run.learn_obs_errors.every=100",)


def test_an_error_with_the_pattern_of_the_missing_waves_is_learnt():
    finer, same = daexp.run(*SHORT), daexp.run(*SHORT, "truth.size=80")
    errors = finer["observations/value"].reshape(300, -1) - finer["truth/state"]
    instrument = [0.02**2, 0, 0]
    actual = [np.mean(errors * np.roll(errors, shift, axis=1)) for shift in range(3)]
    excess, none = (
        run["diagnostics/learnt_covariance"][0, :3] - instrument for run in (finer, same)
    )
    assert (
        np.sign(excess).tolist() == np.sign(np.subtract(actual, instrument)).tolist() == [1, -1, 1]
    )
    assert np.abs(none).max() < np.abs(excess).min() / 2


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
