import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve

MODEL = resolve(Request({"model": "rotating_cone"})).model


def test_two_turns_keep_the_sum_and_leave_the_known_ripples():
    start = MODEL.cone(0)
    end = MODEL.alone.advance(start, 0, 96)
    assert start.sum() == pytest.approx(10464.345, abs=1e-3)
    assert end.sum() == pytest.approx(start.sum(), rel=1e-13)
    assert (end.min(), end.max()) == pytest.approx((-12.14, 83.46), abs=0.01)
    assert np.sqrt(np.mean((end - start) ** 2)) == pytest.approx(4.883, abs=1e-3)


@pytest.mark.parametrize(
    "keys", [[], ["run.start=5"], ["+truth.params.period=24", "obs.interval=6"]]
)
def test_the_truth_is_the_cone_turned_exactly_anticlockwise(keys):
    result = daexp.run("model=rotating_cone", "method=nudging", "run.cycles=2", *keys)
    y, x = 10.0 * (np.indices((60, 60)).reshape(2, -1) - 30)
    for truth, (at_x, at_y) in zip(result["truth/state"], [(0, 150), (-150, 0)], strict=True):
        assert_allclose(truth, np.maximum(100 - np.hypot(x - at_x, y - at_y), 0), atol=1e-9)


def test_members_are_displaced_cones_of_the_same_mass_with_the_prior_s_moments():
    cone = MODEL.cone(0)
    prior = MODEL.prior(cone, np.zeros(3600))
    members = prior.sample(1000, np.random.default_rng(0))
    assert members.min() == 0
    assert_allclose(members.sum(axis=1), cone.sum())
    shifts = members @ MODEL.layout.positions / cone.sum() - [0, 150]
    assert np.abs(shifts).max() < 50
    assert_allclose(shifts.std(axis=0), 50 / np.sqrt(3), rtol=0.05)
    assert_allclose(members.mean(axis=0), prior.mean, atol=2.5)
    assert_allclose(members.std(axis=0), prior.std, atol=1.5)
    assert_allclose(np.linalg.norm(prior.root(), axis=0), prior.std)


def test_a_cone_too_wide_for_the_grid_is_refused():
    with pytest.raises(daexp.InputError, match=r"model\.radius=200.*at most 150"):
        daexp.run("model=rotating_cone", "model.radius=200")
