"""`truth.start=typical` must not hand the truth to the method."""

import numpy as np
import pytest

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve, restore
from daexp.tasks.setup.experiment import Experiment

TYPICAL = {"model.size": 2000, "truth.start": "typical", "prior.std": 0.5}


def experiment_with(keys):
    return Experiment(restore(resolve(Request({})).tree, keys))


def test_the_first_guess_is_as_far_off_as_the_prior_says():
    experiment, usual = experiment_with(TYPICAL), experiment_with({"model.size": 2000})
    truth = experiment.twin().truth
    np.testing.assert_array_equal(truth, usual.prior.mean)
    assert np.std(experiment.prior.mean - truth) == pytest.approx(0.5, rel=0.06)


def test_a_given_mean_is_kept():
    assert (experiment_with(TYPICAL | {"prior.mean": 3.0}).prior.mean == 3).all()


def test_tuning_the_prior_s_std_leaves_the_first_guess_alone():
    """Were it drawn anew for each std, the smallest would always win."""
    keys = ["model=linear", "model.size=200", "model.matrix=1", "method=kf", "run.cycles=1"]
    keys += ["truth.start=typical", "prior.std=1", "task=tune", "task.keys=[prior.std]"]
    assert daexp.run(*keys).metrics["best"]["prior.std"] == pytest.approx(1, rel=0.3)


@pytest.mark.parametrize(("keys", "is_noted"), [([], True), (["truth.params.F=9"], False)])
def test_a_parameter_s_prior_that_is_centred_on_the_truth_is_pointed_out(keys, is_noted):
    notes = daexp.run("estimate.F.std=1", "run.cycles=2", *keys).metrics["notes"]
    assert any("centred on the true value of F" in note for note in notes) == is_noted
