"""`truth.model`."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.tasks.setup.experiment import Experiment

FINER = ["truth.model=lorenz96_two_scale", "truth.params.case=2", "model.size=6", "run.cycles=8"]


def test_the_truth_takes_its_defaults_then_the_model_s_keys_then_its_own():
    request = Request()
    truth = {"model": "lorenz96_two_scale", "params": {"case": 2, "hx": -1}}
    request.give((), {"model": {"size": 6, "noise_std": 1, "params": {"F": 9}}, "truth": truth})
    model = Experiment(resolve(request)).true_model
    assert model.params == {"case": 2, "J": 20, "F": 9, "xi": 0.7, "hx": -1, "hy": 1}
    assert (model.size, model.dt, model.noise) == (6, 0.005, None)


def test_uncoupled_fast_variables_leave_the_single_scale_truth():
    start = ["truth.start=[1,2,3,4,5,6]", "prior.mean=3", "truth.dt=0.005", "run.forecast=0.2"]
    finer, plain = daexp.run(*FINER, *start, "truth.params.hx=0"), daexp.run(*FINER[2:], *start)
    assert list(finer["variable"]) == list(plain["variable"])
    for path in ("truth/state", "observations/value", "prediction/truth"):
        assert_allclose(finer[path], plain[path], atol=1e-10)
    assert abs(daexp.run(*FINER, *start)["truth/state"] - plain["truth/state"]).max() > 0.1


def test_simulating_and_every_model_error_see_the_same_truth():
    simulated = daexp.run(*FINER, "task=simulate")
    for choice in ("none", "conditional"):
        run = daexp.run(*FINER, f"model_error={choice}")
        assert_array_equal(run["observations/value"], simulated["observations/value"])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("truth.model=lorenz69", "Did you mean lorenz96"),
        ("truth.model=python", "task=simulate"),
        ("truth.model=lorenz63", "has no variable x0"),
        ("model=lorenz96_two_scale truth.model=lorenz96", "has no variable Y0"),
        ("truth.model=lorenz96_two_scale truth.params.rho=1", "truth.params.rho"),
        ("truth.params.hx=1", "truth.params.hx"),
        ("model=lorenz96_two_scale truth.params.case=2", "other fast variables"),
    ],
)
def test_a_truth_that_cannot_serve_is_refused(keys, cause):
    with pytest.raises(daexp.InputError, match=cause):
        daexp.run(*keys.split())
