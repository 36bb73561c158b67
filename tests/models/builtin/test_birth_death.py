import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve


@pytest.fixture
def model():
    return resolve(Request({"model": "birth_death"})).model


def test_counts_stay_poisson_and_forget_by_the_half_life(model):
    rng = np.random.default_rng(0)
    prior = model.prior(model.typical_state(rng), np.full(100, np.sqrt(0.1)))
    first = prior.sample(1000, rng)
    later = model.alone.advance(first, 0, 30, rng)
    for counts in (first, later):
        assert_allclose(counts, counts.round(), atol=1e-12)
        assert_allclose([counts.mean(), counts.var()], 0.1, rtol=0.05)
        assert (counts < 0.5).mean() == pytest.approx(0.905, abs=0.005)
    assert np.corrcoef(first.ravel(), later.ravel())[0, 1] == pytest.approx(0.5, rel=0.05)
    change = model.alone.advance(later, 0, 1, rng) - model.alone.advance(later, 0, 1)
    assert change.std() == pytest.approx(np.sqrt(0.1 * (1 - 0.5 ** (2 / 30))), rel=0.08)


def test_the_matched_noise_is_that_of_the_draws_from_a_state(model):
    draws = model.alone.advance(np.full((400, 100), 5.0), 0, 1, np.random.default_rng(0))
    assert_allclose(model.alone.noise_std(np.full(100, 5.0), 0, 1), draws.std(), rtol=0.03)


def test_without_a_generator_a_step_is_the_mean_of_the_draws(model):
    draws = model.alone.advance(np.full((400, 100), 3.0), 0, 7.5, np.random.default_rng(0))
    assert_allclose(model.alone.advance(np.full(100, 3.0), 0, 7.5), draws.mean(), atol=0.015)


def test_an_analysis_is_rounded_and_clipped_before_a_step(model):
    state = np.resize([-0.8, 0.4, 0.6, 2.2], 100)
    after = model.alone.advance(state, 0, 1e-9, np.random.default_rng(0))
    assert_array_equal(after, np.resize([0, 0, 1, 2], 100))


def test_weights_at_each_site_beat_global_ones_and_the_free_run():
    short = ["experiment=birth_death", "run.cycles=150", "method.members=100"]
    local, whole, free = (
        daexp.run(*short, f"method={name}").metrics["rmse_analysis"]
        for name in ("lnetf", "pf", "free")
    )
    assert 2 * local < min(whole, free)
