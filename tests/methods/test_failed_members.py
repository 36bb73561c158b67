"""A few members whose forecast is not finite do not end a run."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, truncnorm

import daexp
from daexp.methods.base import Problem
from daexp.methods.ensemble.etkf import ETKF
from daexp.methods.particle.pf import ParticleFilter
from daexp.models.builtin.linear import Linear
from daexp.models.prior import Prior

# x = a, unless a is over the limit. The prior of a is N(1, 1), and x is seen as 0.5 ± 0.5.
STEP = """
import numpy as np

def step(x, t, dt, a=1.0, limit=3.0, bad=np.nan):
    return np.where(a > limit, bad, a) + 0 * x
"""
MEAN, STD, EVIDENCE = 0.6, math.sqrt(0.2), norm(1, math.sqrt(1.25))


@pytest.fixture
def fit(tmp_path):
    (tmp_path / "step.py").write_text(STEP)

    def run(method, *keys, rows="1,0.5", **params):
        (tmp_path / "data.csv").write_text(f"time,x0\n{rows}\n")
        model = {"name": "python", "path": str(tmp_path / "step.py"), "size": 1, "dt": 1}
        setup = {
            "model": model | {"params": params},
            "obs": {"name": "file", "path": str(tmp_path / "data.csv"), "std": 0.5},
            "estimate": {"a": {"std": 1}},
            "run": {"start": 0, "burn_in": 0},
            "method": method,
        }
        return daexp.run(setup, *keys).metrics

    return run


@pytest.mark.parametrize(
    "method",
    [
        *({"name": name, "inflation": 1} for name in ("etkf", "enkf", "eakf", "rhf")),
        {"name": "etkf", "inflation": 1, "smooth": True},
        {"name": "pf"},
        {"name": "pf", "proposal": "optimal"},
        {"name": "ienks"},
        {"name": "gmf", "bandwidth": 0.1},
    ],
    ids=str,
)
def test_the_survivors_give_the_posterior_and_the_failures_are_counted(fit, method):
    noise = ["model.noise_std=0.01"] if "proposal" in method else []
    metrics = fit(method | {"members": 2000}, *noise)
    found, counts = metrics["parameters"]["a"], metrics["members"]
    assert metrics["status"] == "ok"
    assert (found["mean"], found["std"]) == pytest.approx((MEAN, STD), abs=0.04)
    assert counts["forecasts"] == 2000 and counts["replaced"] == counts["bad_output"]
    assert counts["replaced"] == pytest.approx(2000 * norm.sf(2), abs=25)
    assert any(f"{counts['replaced']} of 2000 member" in text for text in metrics["warnings"])


@pytest.mark.parametrize("bad", [math.inf, -1e150])
def test_an_infinite_or_vast_member_has_failed_too(fit, tmp_path, bad):
    expected = fit({"name": "etkf", "members": 400})
    (tmp_path / "step.py").write_text(STEP.replace("bad, a", f"float('{bad}'), a"))
    assert fit({"name": "etkf", "members": 400})["parameters"] == expected["parameters"]


def test_nothing_is_reported_when_no_member_fails(fit):
    assert fit({"name": "etkf", "members": 400}, limit=99)["members"] is None


@pytest.mark.parametrize("rows", ["1,0.5", "0.5,\n1,0.5"])
def test_a_failed_particle_adds_nothing_to_the_likelihood(fit, rows):
    """A fifth fail, so that a mean over the survivors alone would be too high by 0.24."""
    metrics = fit({"name": "pf", "members": 20_000}, rows=rows, limit=1.8)
    highest = (1.8 - MEAN) / STD
    exact = EVIDENCE.logpdf(0.5) + norm.logcdf(highest)
    assert metrics["log_likelihood"] == pytest.approx(exact, abs=0.03)
    posterior = truncnorm(-np.inf, highest, MEAN, STD)
    assert metrics["parameters"]["a"]["std"] == pytest.approx(posterior.std(), abs=0.015)


def test_ienks_goes_on_when_members_fail_near_its_posterior(fit):
    metrics = fit({"name": "ienks", "members": 1000}, rows="1,2", limit=2.4)
    assert metrics["members"]["forecasts"] > 1000  # Some failed in a later run too.
    assert metrics["parameters"]["a"]["mean"] == pytest.approx(1.8, abs=0.15)


def test_the_run_that_gives_a_climate_outlives_them_too(tmp_path):
    (path := tmp_path / "noisy.py").write_text(
        "import numpy as np\n\ndef step(x, t, dt):\n    return np.where(x > 3, np.nan, 0 * x)\n"
    )
    model = {"name": "python", "path": str(path), "size": 1, "dt": 1, "noise_std": 1}
    keys = ["method=climatology", "obs.interval=1", "truth.noise_std=0", "run.cycles=3"]
    metrics = daexp.run({"model": model}, *keys, "method.climate.members=100").metrics
    assert metrics["members"]["replaced"] > 0
    assert metrics["spread"] == pytest.approx(1, abs=0.05)


def test_unequal_weights_keep_their_proportions():
    method = ParticleFilter(members=20_000)
    prior = Prior(np.zeros(1), np.ones(1))
    method.start(
        Problem(Linear(matrix=1, size=1, dt=1).alone, prior, 0, 1), np.random.default_rng(0)
    )
    values = method.ensemble[:, 0].copy()
    weights, failed = np.exp(values) / np.exp(values).sum(), values > 1
    method.log_weights = np.log(weights)
    method.replace_members(failed)
    belief = method.sample()
    assert belief.weights.sum() == pytest.approx(1) and belief.members.max() <= 1
    assert belief.mean[0] == pytest.approx(np.average(values, weights=weights * ~failed), abs=0.01)
    assert method.log_survival == pytest.approx(math.log(weights[~failed].sum()))


def test_a_new_member_gets_a_past_that_leads_to_it():
    method = ETKF(members=50, smooth=True)
    prior = Prior(np.zeros(2), np.ones(2))
    method.start(
        Problem(Linear(matrix=3, size=2, dt=1).alone, prior, 0, 1), np.random.default_rng(0)
    )
    method.past.add(method.ensemble)
    method.ensemble[[4, 9]] = np.nan
    assert_allclose(method.predict(1).members, 3 * method.past.members, atol=1e-12)


@pytest.mark.parametrize("name", ["etkf", "pf", "ienks"])
def test_too_many_failures_end_the_run(fit, name):
    metrics = fit({"name": name, "members": 400}, limit=1.3)
    assert metrics["status"] == "diverged"
    assert "of 400 members failed, which is over model.max_failed_share=0.25" in metrics["error"]
    assert fit({"name": name, "members": 400}, "model.max_failed_share=0.5", limit=1.3)["members"]


@pytest.mark.parametrize("name", ["etkf", "esmda"])
def test_failures_can_be_forbidden(fit, name):
    assert fit({"name": name, "members": 400}, "model.max_failed_share=0")["status"] == "diverged"
