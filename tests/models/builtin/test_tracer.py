import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve


@pytest.fixture
def model():
    return resolve(Request({"model": "tracer"})).model


def test_the_mean_follows_its_closed_form_and_emissions_stay(model):
    start = model.true_start(None, None)
    c, emissions = model.alone.advance(start, 0, 10).reshape(2, -1)
    assert c.mean() == pytest.approx(1.503977 * (1 - np.exp(-1)), abs=1e-6)
    assert_allclose(emissions, start[50:], rtol=0)


def test_the_steady_state(model):
    c = model.alone.advance(model.true_start(None, None), 0, 200)[:50]
    assert c.argmax() == 13
    assert c.max() == pytest.approx(2.53442, abs=1e-5)
    assert c.min() == pytest.approx(0.655902, abs=1e-6)


def test_a_member_with_the_opposite_wind_is_the_mirror_image(model):
    fields = model.true_start(None, None).reshape(2, -1)
    states = np.array([fields.ravel(), fields[:, ::-1].ravel()])
    east, west = model.alone.advance(states, 0, 5, params={"wind": np.array([18.0, -18.0])})
    assert_allclose(east[:50], west[:50][::-1], atol=1e-14)


def test_the_prior_correlates_emissions_over_its_length(model):
    root = model.prior(np.zeros(100), np.ones(100)).root()
    covariance = root.T @ root
    assert_allclose(covariance[:50], np.eye(50, 100), atol=1e-14)
    assert_allclose(covariance[50, 50:60], np.exp(-((np.arange(10) / 2.5) ** 2) / 2), atol=1e-4)


REACTING = ("experiment=reactions", "model.size=10")


def test_reactions_in_a_mixed_box_follow_mass_action():
    keys = (
        "task=simulate",
        "model.reactions=['2 A -k-> B']",
        "model.params.k=0.1",
        "model.dt=0.01",
    )
    start = ("prior.mean={c:0,E:0,A:2,B:0}", "truth.start={c:0,E:0,A:2,B:0}", "run.cycles=5")
    result = daexp.run("model=tracer", "model.size=4", *keys, *start)
    left = 2 / (1 + 0.4 * result["time"])
    assert_allclose(result["truth/state"][:, [8, 12]].T, [left, (2 - left) / 2], rtol=1e-8)


def test_the_model_and_the_analysis_keep_the_atoms():
    result = daexp.run(*REACTING, "output.ensemble=true")
    c, emissions, ozone, dioxide = result["truth/state"].reshape(48, 4, 10).sum(axis=2).T
    assert_allclose(c + dioxide, emissions * result["time"], rtol=1e-12)
    assert np.ptp(ozone + dioxide) < 1e-10 < np.ptp(ozone)
    assert np.ptp(result["analysis/ensemble"][..., 20:].sum(axis=2), axis=0).max() < 1e-9


def test_the_adjoint_of_reactions_agrees_with_differences():
    metrics = daexp.run(*REACTING, "task=sensitivity", "task.quantity=NO2", "task.lead=3").metrics
    assert metrics["exact"] and metrics["gradient_error"] < 1e-5


@pytest.mark.parametrize(
    ("reaction", "message"), [("c -> B", "Write it as"), ("c -k9-> B", "the constant k9")]
)
def test_a_senseless_reaction_is_refused(reaction, message):
    with pytest.raises(daexp.InputError, match=message):
        daexp.run("model=tracer", {"model": {"reactions": [reaction]}})
