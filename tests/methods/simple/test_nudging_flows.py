import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.methods.simple.spreading import onto_low_modes
from daexp.models.layout import Field, Layout
from daexp.numerics.grid import RegularGrid
from daexp.observations.operators import Selection

LAYOUT = Layout(Field("w", RegularGrid((16, 16), 1, period=[16, 16])))


def test_an_even_network_gives_the_projection_on_the_low_modes():
    y, x = 2 * np.pi * np.indices((16, 16)).reshape(2, -1) / 16
    low, high = 1 + np.cos(2 * x + y) + np.sin(3 * y), np.cos(3 * x + y) + np.sin(4 * x)
    observe = Selection(LAYOUT, LAYOUT.select(["w"], "", stride=2))
    assert_allclose(onto_low_modes(LAYOUT, observe, 3)(observe(low + high)), low, atol=1e-12)


@pytest.mark.parametrize("count", [1, 10, 100])
def test_an_uneven_network_overcorrects_no_pattern(count):
    observe = Selection(LAYOUT, np.random.default_rng(count).choice(256, count, replace=False))
    spread = onto_low_modes(LAYOUT, observe, 4)
    responses = np.linalg.eigvalsh([observe(spread(unit)) for unit in np.eye(count)])
    assert responses.min() > -1e-12
    assert responses.max() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("preset", ["navier_stokes_nudging", "navier_stokes_nodes"])
def test_the_whole_flow_is_recovered_within_20_time_units(preset):
    result = daexp.run(f"experiment={preset}")
    error = result["metrics/rmse_analysis"]
    assert error[0] > 1
    assert error[result["metrics/at"] > 19.99].max() < 1e-6


def test_continuous_nudging_of_the_low_modes_does_the_same():
    keys = ("method.mode=continuous", "method.rate=2", "obs.interval=0.02", "run.cycles=1000")
    result = daexp.run("experiment=navier_stokes_nudging", *keys, "output.every=1000")
    assert result["metrics/rmse_analysis"][-1] < 1e-6


def test_too_few_modes_fail():
    result = daexp.run("experiment=navier_stokes_nudging", "method.wavenumber=1")
    assert result.metrics["rmse_analysis"] > 1


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (["model=lorenz63", "method.wavenumber=2"], "periodic"),
        (["model=shallow_water", "method.wavenumber=2"], "periodic"),
        (["model=lorenz63", "method.interpolate=true"], "on a grid"),
        (["method.wavenumber=2", "method.interpolate=true"], "not both"),
    ],
)
def test_a_spreading_that_cannot_work_is_refused(keys, cause):
    with pytest.raises(daexp.InputError, match=cause):
        daexp.run("method=nudging", *keys)
