import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daexp

KINDS = ("inflation", "additive_inflation", "relax_to_spread", "relax_to_perturbations")
STILL = {"model": {"name": "linear", "matrix": np.eye(3), "noise_std": 0}}


def one_analysis(*keys):
    return daexp.run(
        STILL, "method=etkf", "method.inflation=1", "run.cycles=1", "output.ensemble=true", *keys
    )


@pytest.mark.parametrize("kind", KINDS)
def test_zero_is_none(kind):
    plain = daexp.run("method.inflation=1", "run.cycles=20")
    zero = daexp.run("method.inflation=1", f"method.{kind}=0", "run.cycles=20")
    assert_array_equal(zero["analysis/mean"], plain["analysis/mean"])


def test_multiplicative_and_additive_inflation_widen_the_forecast_and_keep_its_mean():
    many = "method.members=20000"
    plain = one_analysis(many)
    scaled, added = (
        one_analysis(many, "method.inflation=1.3"),
        one_analysis(many, "method.additive_inflation=2"),
    )
    assert_allclose(scaled["forecast/spread"], 1.3 * plain["forecast/spread"])
    assert_allclose(added["forecast/spread"] ** 2, plain["forecast/spread"] ** 2 + 4, rtol=0.04)
    assert_allclose(added["forecast/mean"], plain["forecast/mean"], atol=1e-12)


def test_relaxation_follows_its_formulas():
    plain, prior = (
        one_analysis(),
        daexp.run(STILL, "method=free", "run.cycles=1", "output.ensemble=true"),
    )
    to_spread, to_members = (
        one_analysis("method.relax_to_spread=0.3"),
        one_analysis("method.relax_to_perturbations=0.3"),
    )
    assert_allclose(
        to_spread["analysis/spread"],
        0.7 * plain["analysis/spread"] + 0.3 * plain["forecast/spread"],
    )
    assert_allclose(to_spread["analysis/mean"], plain["analysis/mean"])

    def anomalies(result):
        return result["analysis/ensemble"] - result["analysis/mean"]

    assert_allclose(anomalies(to_members), 0.7 * anomalies(plain) + 0.3 * anomalies(prior))


@pytest.mark.parametrize("method", ["enkf", "etkf"])
@pytest.mark.parametrize("kind", ["inflation=1.2", "additive_inflation=0.3", "inflation=adaptive"])
def test_a_variable_that_no_observation_informs_is_not_blown_up(method, kind):
    result = daexp.run(STILL, f"method={method}", f"method.{kind}", "obs=points", "run.cycles=600")
    assert result["analysis/spread"][:, 1:].max() < 2.5


def test_beyond_the_radius_a_local_filter_is_a_free_run():
    keys = ("method.inflation=1.3", "method.localization.radius=2", "obs=points", "run.cycles=600")
    result = daexp.run("method=letkf", *keys)
    assert result.metrics["status"] == "ok"
    assert result["analysis/spread"][200:, 10:30].mean() == pytest.approx(3.6, rel=0.1)


def test_unobserved_variables_that_the_analysis_informs_are_still_inflated():
    keys = ("method=letkf", "obs.stride=2", "run.cycles=300")
    spreads = [
        daexp.run(*keys, f"method.inflation={f}")["analysis/spread"][100:, 1::2].mean()
        for f in (1.04, 1.1)
    ]
    assert spreads[1] > 1.25 * spreads[0]


def test_the_letkf_inflates_a_place_as_soon_as_an_observation_comes_near(tmp_path):
    (path := tmp_path / "still.py").write_text("def step(x, t, dt):\n    return x\n")
    still = {"name": "python", "path": path, "size": 20, "dt": 1, "spacing": 1}
    table = {"time": [1, 2], "position": [0.5, 10.5], "value": [0.0, 0.0]}
    keys = {"model": still, "method": {"name": "letkf", "inflation": 1.2}}
    result = daexp.run(keys, "method.localization.radius=2", observations=table)
    growth = result["forecast/spread"][1] / result["analysis/spread"][0]
    assert growth[[9, 12, 5, 15]] == pytest.approx([1.2, 1.2, 1, 1], rel=1e-5)
