import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator

import daexp
from daexp.models.layout import Field, Layout
from daexp.numerics.grid import RegularGrid
from daexp.observations import spatial

EXACT = ("task=simulate", "truth.obs_std=0", "run.cycles=6")


def observed(result):
    return result["observations/value"].reshape(len(result["time"]), -1)


def test_positions_interpolate_around_the_ring():
    where = [0.25, 7, 39.5, -0.5]
    result = daexp.run(*EXACT, {"obs": {"name": "points", "positions": where}})
    expected = [np.interp(where, np.arange(40), x, period=40) for x in result["truth/state"]]
    assert_allclose(observed(result), expected)
    assert result["observations/position_x"][:4].tolist() == where


def test_interpolation_on_a_map_agrees_with_scipy():
    h = Field("h", RegularGrid((4, 6), 2, (1, 10)))
    layout, rng = Layout(Field("u", RegularGrid((4, 6), 2)), h), np.random.default_rng(0)
    state, where = rng.normal(size=48), rng.uniform([1, 10], [7, 20], (30, 2))
    reference = RegularGridInterpolator(
        (1 + 2 * np.arange(4), 10 + 2 * np.arange(6)), state[24:].reshape(4, 6)
    )
    assert_allclose(spatial.at_sites(layout, h, where, None, "k")(state), reference(where))
    with pytest.raises(daexp.InputError, match="outside the grid"):
        spatial.at_sites(layout, h, np.array([[9.0, 12.0]]), None, "k")


def test_local_average():
    result = daexp.run(*EXACT, "obs.stride=4", "obs.average=2")
    smooth = np.mean([np.roll(result["truth/state"], k, axis=1) for k in range(-2, 3)], axis=0)
    assert_allclose(observed(result), smooth[:, ::4])


def test_moving_observers_see_the_truth_where_they_are():
    result = daexp.run(*EXACT, "obs=moving", "obs.positions=[1,38]", "obs.speed=15")
    where = (np.array([1, 38]) + 15 * result["time"][:, None]) % 40
    assert_allclose(result["observations/position_x"], where.ravel())
    pairs = zip(where, result["truth/state"], strict=True)
    assert_allclose(observed(result), [np.interp(p, np.arange(40), x, period=40) for p, x in pairs])


@pytest.mark.parametrize("keys", [["obs=moving"], ["obs.average=1", "obs.std=0.3"]])
def test_a_local_filter_tracks_through_them(keys):
    metrics = daexp.run("method=letkf", "run.cycles=300", *keys).metrics
    assert metrics["rmse_analysis"] < 0.6
    assert not metrics["warnings"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["model=lorenz63", "obs=moving"], "no positions"),
        (["model=lorenz63", "obs.average=1"], "no positions"),
        (["obs=points", "obs.positions=[[1,2]]"], "2 coordinates"),
        (["obs=points", "obs.positions=[0.5]", "obs.average=0.1"], "no grid point"),
        (["obs=points", "obs.variables=[3,x3]"], "twice"),
    ],
)
def test_what_cannot_work_is_refused(cli, keys, words):
    assert words in cli(*keys, status=2).err


def test_observers_stay_put_on_an_axis_of_one_point():
    result = daexp.run(*EXACT, "model=birth_death", "model.size=1", "obs=moving", "prior.mean=50")
    assert_allclose(observed(result), result["truth/state"])
