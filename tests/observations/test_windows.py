"""obs.window, against the Kalman filter that takes each row at its own time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp

SPRING = {
    "model": {"name": "equations", "rates": {"x": "v", "v": "-x"}, "dt": 0.05},
    "prior": {"mean": [1, 0], "std": 1},
    "obs.std": 0.3,
    "run.start": 0,
}
NAN = np.nan
ROWS = {
    "time": [0, 0.3, 0.45, 0.8, 1, 1.7, 2, 4.25, 5],
    "x": [0.8, 1.1, 0.7, NAN, 0.2, -0.3, NAN, -0.2, NAN],
    "v": [NAN, NAN, -0.4, -0.9, NAN, -1.1, NAN, 0.8, NAN],
}


def exact(*more):
    result = daexp.run(SPRING, *more, "method=kf", observations=ROWS)
    ends = np.isin(result["time"], [0, 1, 2, 5])
    return result["analysis/mean"][ends], result["analysis/spread"][ends], result.metrics


@pytest.mark.parametrize("noise", [0, 0.4])
@pytest.mark.parametrize("method", ["kf", "ukf", "ekf"])
def test_a_gaussian_filter_ends_each_window_as_the_kalman_filter_does(method, noise):
    keys = [
        f"method={method}",
        *["method.inflation=1"] * (method != "kf"),
        f"model.noise_std={noise}",
    ]
    result = daexp.run(SPRING, *keys, "obs.window=1", observations=ROWS)
    mean, spread, metrics = exact(keys[-1])
    assert result["time"].tolist() == [0, 1, 2, 5]
    assert_allclose([result["analysis/mean"], result["analysis/spread"]], [mean, spread], atol=1e-6)
    assert result.metrics["log_likelihood"] == pytest.approx(metrics["log_likelihood"])


def test_so_does_a_square_root_ensemble():
    keys = ("method=estkf", "method.members=5", "method.inflation=1", "obs.window=1")
    assert_allclose(
        daexp.run(SPRING, *keys, observations=ROWS)["analysis/mean"], exact()[0], atol=1e-9
    )


def test_a_localized_filter_takes_moving_sites_at_their_own_times():
    """With a radius beyond all distances, the LETKF is the ETKF."""
    rows = {
        "time": [0.1, 0.2, 0.2, 0.4],
        "position": [1.5, 3.25, 0.5, 1.5],
        "value": [1, -1, 0.5, 2],
    }
    model = {"name": "tracer"}
    keys = ({"model": model, "run.start": 0}, "method.members=8", "method.inflation=1")
    wide = {"method": {"name": "letkf", "localization": {"radius": 1e9, "taper": "boxcar"}}}
    windowed = daexp.run(wide, *keys, "obs.window=0.4", observations=rows)
    each = daexp.run("method=etkf", *keys, observations=rows)
    assert_allclose(windowed["final/mean"], each["final/mean"], atol=1e-4)


@pytest.mark.parametrize(
    "word", ["method=var3d", "method=nudging", "obs.time_mean=[x]", "model.reset=[x]"]
)
def test_what_cannot_look_back_is_refused(word):
    with pytest.raises(daexp.InputError, match=r"obs\.window"):
        daexp.run(SPRING, word, "obs.window=1", observations=ROWS)
