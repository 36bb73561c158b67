import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.models.builtin.darcy import Darcy

MODEL = Darcy(size=16, dt=1, params={"source": 1.0})
TRUTH = MODEL.true_start(None, None)


def pressure(field):
    """Indexed by x, then y."""
    return MODEL.derive(field, source=1.0).reshape(16, 16).T


def test_pressures_match_the_reference_figures():
    assert pressure(np.zeros(256)).max() == pytest.approx(0.0734458, abs=5e-8)
    p = pressure(TRUTH)
    assert_allclose([p.max(), p[2, 2], p[2, 13]], [0.0691684, 0.0181598, 0.0337700], atol=5e-8)
    assert_allclose(pressure(TRUTH + np.log(2)), p / 2)


def test_each_member_has_its_own_field_and_source():
    both = MODEL.derive(np.c_[TRUTH, -TRUTH], source=np.array([1, 3]))
    assert_allclose(both.T, [pressure(TRUTH).T.ravel(), 3 * pressure(-TRUTH).T.ravel()])


def test_the_prior_has_a_gaussian_correlation():
    root, at = MODEL.prior(np.ones(256), np.full(256, 2.0)).root(), MODEL.layout.positions
    squared = ((at[:, None] - at) ** 2).sum(axis=-1)
    assert_allclose(root.T @ root, 4 * np.exp(-squared / 0.08), atol=1e-7)


def observed(*keys):
    result = daexp.run("model=darcy", "method=free", "obs.std=1e-12", *keys)
    return result["observations/value"]


def test_pressure_is_observed_at_sites_by_name_and_between_cells():
    p = pressure(TRUTH)
    assert_allclose(observed(), p.T[2::4, 2::4].ravel())
    assert_allclose(observed("obs.variables=[m3,p34]"), [TRUTH[3], p[2, 2]])
    assert_allclose(observed("obs=points", "obs.positions=[[0.25,0.5]]"), p[3:5, 7:9].mean())
    assert_allclose(observed("+truth.params.source=2"), 2 * observed())


@pytest.mark.parametrize("keys", [(), ("method.localization.radius=1", "method.members=60")])
def test_history_matching_fits_the_pressures_and_finds_the_field(keys):
    metrics = daexp.run("model=darcy", "method=esmda", *keys).metrics
    assert metrics["residual_rms"] < 0.002
    assert metrics["rmse_analysis"] < 0.7 * metrics["rmse_forecast"]
    assert metrics["warnings"] == []


def test_a_stride_thins_a_list_of_pressures():
    result = daexp.run("model=darcy", "obs.variables=[p1,p2,p3]", "obs.stride=2", "run.cycles=1")
    assert result["observations/name"].tolist() == ["p1", "p3"]
