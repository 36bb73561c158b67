"""The last members of the estimated parameters."""

import numpy as np
import pytest

import daexp

FITTING = "model=sir estimate.beta.std=0.3 estimate.beta.bounds=[0,null] run.cycles=4"
WITH_MEMBERS = ("enkf", "etkf", "ienks", "esmda", "pf", "gmf", "etpf", "free", "va", "pahmc")


@pytest.mark.parametrize("method", WITH_MEMBERS)
def test_they_have_the_reported_mean(method):
    few = ["method.levels=2"] * (method in ("va", "pahmc"))
    result = daexp.run(*FITTING.split(), f"method={method}", *few, "output.every=3")
    members = result["final/parameters/beta"]
    weights = result["final/weights"] if "final/weights" in list(result) else None
    assert members.ndim == 1 and members.min() > 0 and np.ptp(members) > 0
    assert method != "pf" or weights.sum() == pytest.approx(1)
    mean = result.metrics["parameters"]["beta"]["mean"]
    assert np.average(members, weights=weights) == pytest.approx(mean)


def test_a_method_with_no_members_stores_none():
    assert "final/parameters/beta" not in daexp.run(*FITTING.split(), "method=ekf")
