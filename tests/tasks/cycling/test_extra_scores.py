import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp

BOTH = ("run.extra_scores=[energy_score,increments]", "run.burn_in=0")


@pytest.mark.parametrize("method", ["enkf", "pf"])
def test_the_energy_score_of_one_variable_is_its_crps(method):
    keys = ("model=local_level", f"method={method}", "method.members=50", "run.cycles=20")
    metrics = daexp.run(*keys, *BOTH).metrics
    assert metrics["energy_score"] == pytest.approx(metrics["crps"])


def test_both_follow_their_formulas():
    result = daexp.run("method=etkf", "run.cycles=6", "output.ensemble=true", *BOTH)
    members, truth = result["analysis/ensemble"], result["truth/state"]
    apart = np.linalg.norm(members[:, None] - members[:, :, None], axis=3).mean(axis=(1, 2))
    energy = np.linalg.norm(members - truth[:, None], axis=2).mean(axis=1) - apart / 2
    assert_allclose(result["metrics/energy_score"], energy)
    added = (result["analysis/mean"] - result["forecast/mean"])[1:].mean() / 0.05
    assert result.metrics["increments"]["x"] == pytest.approx(added)


def test_the_increments_reveal_a_missing_forcing():
    keys = ("model=equations", "model.rates.x=push", "model.params.push=0", "truth.params.push=2")
    metrics = daexp.run(*keys, "model.noise_std=1", "obs.std=0.01", "run.cycles=500", *BOTH).metrics
    assert metrics["increments"]["x"] == pytest.approx(2, abs=3 / 50**0.5)


@pytest.mark.parametrize("method", [["method=esmda"], ["method=var4d", "method.window=9"]])
def test_a_smoother_without_model_noise_adds_nothing(method):
    keys = ("model=lotka_volterra", "run.cycles=5", "run.extra_scores=[increments]")
    increments = daexp.run(*keys, *method).metrics["increments"]
    assert increments == pytest.approx({"hare": 0, "lynx": 0}, abs=1e-9)


def test_an_energy_score_without_members_is_refused():
    with pytest.raises(daexp.InputError, match="needs a twin, and an ensemble"):
        daexp.run("method=ekf", *BOTH)
