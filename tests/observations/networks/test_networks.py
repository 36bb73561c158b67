from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import daexp
from daexp.models.layout import Field, Layout
from daexp.numerics.grid import RegularGrid
from daexp.observations.networks.points import Points
from daexp.observations.networks.regular import Regular

GRID = Layout(Field("u", RegularGrid((3, 4), 10)), Field("h", RegularGrid((3, 4), 10)))


def observe(*settings, cycles=5):
    """Return the names, the true errors and the stated errors, each cycles × values."""
    result = daexp.run("model.size=8", "method=free", f"run.cycles={cycles}", *settings)
    names, values, std = (
        result[f"observations/{column}"].reshape(cycles, -1) for column in ("name", "value", "std")
    )
    indices = np.vectorize(result["variable"].tolist().index)(names)
    return names, values - np.take_along_axis(result["truth/state"], indices, 1), std


@pytest.mark.parametrize(
    ("settings", "wanted"),
    [
        (["obs.stride=3"], ["x0", "x3", "x6"]),
        (["obs.stride=99"], ["x0"]),
        (["obs.variables=[1,2,5]", "obs.stride=2"], ["x1", "x5"]),
        (["obs=points"], ["x0"]),
        (["obs=points", "obs.variables=[2,X7]"], ["x2", "x7"]),
        (["obs=random", "obs.variables=[1,4]", "obs.count=2"], ["x1", "x4"]),
    ],
)
def test_observes_the_chosen_variables(settings, wanted):
    names, errors, _ = observe(*settings, "truth.obs_std=1e-9")
    assert names.tolist() == [wanted] * 5
    assert_allclose(errors, 0, atol=1e-8)


def test_times_are_even_and_need_not_suit_the_step():
    result = daexp.run("obs.interval=0.07", "run.start=3", "run.cycles=6")
    assert_allclose(result["time"], 3 + 0.07 * np.arange(1, 7), rtol=1e-15)


def test_errors_are_independent_gaussians_in_the_order_given():
    names, errors, std = observe("obs=points", "obs.variables=[5,2]", "obs.std=[3,0.1]", cycles=800)
    assert_array_equal(std, np.where(names == "x5", 3, 0.1))
    assert stats.kstest((errors / std).ravel(), "norm").pvalue > 1e-4
    assert abs(np.corrcoef(errors.T)[0, 1]) < 4 / np.sqrt(800)


def test_random_network_is_fair_and_each_variable_keeps_its_error():
    names, _, std = observe("obs=random", "obs.count=3", "obs.std=[1,2,3,4,5,6,7,8]", cycles=400)
    indices = np.char.lstrip(names, "x").astype(int)
    assert indices.shape == (400, 3) and (np.diff(indices) > 0).all()
    assert stats.chisquare(np.bincount(indices.ravel(), minlength=8)).pvalue > 1e-4
    assert_array_equal(std, indices + 1)


def test_random_network_can_stay_fixed():
    names, _, _ = observe("obs=random", "obs.redraw=false")
    assert names.shape == (5, 4) and (names == names[0]).all()


def test_stride_thins_each_axis_of_a_grid():
    operator = Regular(std=1, interval=1, stride=2, variables="h").sites(
        SimpleNamespace(layout=GRID, observables={}, derived_fields=tuple), None
    )
    assert operator(np.arange(24)).tolist() == [12, 14, 20, 22]
    assert operator.positions.tolist() == [[0, 0], [0, 20], [20, 0], [20, 20]]


def test_fields_and_variables_keep_the_order_that_obs_std_follows():
    operator = Points(std=1, interval=1, variables=["u", "h3"]).sites(
        SimpleNamespace(layout=GRID, observables={}, derived_fields=tuple), None
    )
    assert operator(np.arange(24)).tolist() == [*range(12), 15]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["obs.variables=[8]"], "0 to 7"),
        (["obs.variables=[-1]"], "0 to 7"),
        (["obs.variables=[y]"], "obs.variables names y"),
        (["obs.variables=[]"], "obs.variables is empty"),
        (["obs.std=[1,2]"], "obs.std has 2 values for 8"),
        (["obs=random", "obs.count=9"], "at most 8"),
    ],
)
def test_impossible_networks_are_refused(settings, message):
    with pytest.raises(daexp.InputError, match=message):
        observe(*settings)
