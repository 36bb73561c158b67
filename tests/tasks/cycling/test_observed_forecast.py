"""/prediction/observed, against closed forms."""

import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import daexp

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
STILL = ("model=equations", "model.rates={x:0}", "model.dt=1", "prior.mean=20", "run.forecast=2")


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "data.csv").write_text(text.replace(" ", "\n") + "\n", encoding="utf-8")
        return "obs=file", f"obs.path={tmp_path / 'data.csv'}"

    return write


def observed(result):
    assert result.metrics["status"] == "ok"
    return [result[f"prediction/observed/{name}"] for name in ("mean", "spread", "quantiles")]


@pytest.mark.parametrize("method", ["kf", "ekf", "ukf"])
def test_a_sum_of_correlated_states_is_forecast_as_by_statsmodels(method, table):
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    values = np.random.default_rng(0).normal(size=15).cumsum()
    matrix = [[1, 1, 0], [0, 1, 0], [0, 0, -1]]
    peer = MLEModel(values, k_states=3)
    peer["design"], peer["transition"], peer["selection"] = [[1, 0, 1]], matrix, np.eye(3)
    peer["obs_cov"], peer["state_cov"] = [[0.25]], 0.09 * np.eye(3)
    peer.initialize_known(np.zeros(3), 4 * np.eye(3))
    expected = peer.filter([]).get_forecast(4)
    result = daexp.run(
        *table("t,y " + " ".join(f"{t},{y}" for t, y in enumerate(values))),
        *("model=linear", f"model.matrix={matrix}", "model.names=[a,b,c]", "model.noise_std=0.3"),
        *("obs.expressions={y:a+c}", "obs.std=0.5", "prior.mean=0", "prior.std=2"),
        *(f"method={method}", "run.forecast=4"),
    )
    mean, spread, quantiles = (each[1:, 0] for each in observed(result))
    assert result["prediction/observed/quantity"].tolist() == ["y"]
    assert_allclose(mean, expected.predicted_mean, atol=1e-6)
    assert_allclose(spread, expected.se_mean, rtol=1e-6)
    assert_allclose(quantiles[:, [0, -1]], expected.conf_int(alpha=0.1), atol=1e-5)


@pytest.mark.parametrize("method", ["enkf", "pf", "ukf"])
@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ("obs.std=2", stats.norm(20, 2)),
        ("obs.std=0.1*x", stats.norm(20, 2)),
        ("obs.std=0.5 obs.distribution=lognormal", stats.lognorm(0.5, scale=20)),
        ("obs.distribution=poisson", stats.poisson(20)),
        ("obs.distribution=negative_binomial obs.dispersion=5", stats.nbinom(5, 0.2)),
    ],
)
def test_a_known_state_is_observed_with_the_law_of_the_errors(method, keys, law, table):
    result = daexp.run(
        *STILL,
        *table("t,x 1,20"),
        "run.start=0",
        "prior.std=1e-9",
        f"method={method}",
        *keys.split(),
    )
    mean, spread, quantiles = (each[-1, 0] for each in observed(result))
    assert (mean, spread) == pytest.approx((law.mean(), law.std()), rel=1e-5)
    assert_allclose(quantiles, law.ppf(LEVELS), rtol=0.025, atol=float("distribution" in keys))


def test_weights_count(table):
    """The prior is 20 ± 3, and the value 23 ± 1."""
    keys = ("method=pf", "method.members=20000", "method.resample_below=0", "prior.std=3")
    result = daexp.run(*STILL, *table("t,x 1,23"), "run.start=0", "obs.std=1", *keys)
    mean, spread, quantiles = (each[-1, 0] for each in observed(result))
    assert (mean, spread) == pytest.approx((22.7, 1.9**0.5), abs=0.04)
    assert_allclose(quantiles, stats.norm(22.7, 1.9**0.5).ppf(LEVELS), atol=0.08)


def test_a_total_covers_one_lead(table):
    model = ("model=equations", "model.rates={total:t}", "model.reset=[total]", "model.dt=0.5")
    data = table("t,total 1,0.5 2,1.5 3,2.5 5,8")
    result = daexp.run(
        *model,
        *data,
        "run.start=0",
        "run.cycles=3",
        "run.forecast=4.5",
        "prior.mean=0",
        "method=ekf",
    )
    assert result["prediction/at"].tolist() == [3, 5, 6, 7, 7.5]
    assert_allclose(observed(result)[0][:, 0], [2.5, 8, 5.5, 6.5, 3.625])
    assert_array_equal(result["prediction/observed/value"][:, 0], [np.nan, 8, *[np.nan] * 3])


def test_each_site_keeps_its_latest_std(table):
    data = table("time,name,value,std 1,x,20,1 1,y,20,2 2,x,20,3")
    model = ("model.rates={x:0,y:0}", "prior.std=1e-9", "method=ekf")
    result = daexp.run(*STILL[:1], *STILL[2:], *model, *data)
    assert result["prediction/observed/quantity"].tolist() == ["x", "y"]
    assert_allclose(observed(result)[1][-1], [3, 2])


def test_an_angle_has_its_band_around_the_cut(table):
    keys = ("obs.period={x:40}", "obs.std=1", "prior.std=1e-9", "method=enkf")
    _, _, quantiles = observed(daexp.run(*STILL, *table("t,x 1,-19.9"), *keys))
    assert_allclose(quantiles[-1, 0], stats.norm(-20).ppf(LEVELS), atol=0.06)


def test_learnt_errors_are_forecast():
    result = daexp.run(
        *("model=linear", "method=kf", "run.cycles=60", "run.forecast=1", "truth.obs_std=3"),
        "run.learn_obs_errors={every:50}",
    )
    added = observed(result)[1][-1] ** 2 - result["prediction/spread"][-1] ** 2
    assert_allclose(added, result["diagnostics/learnt_covariance"].diagonal())


@pytest.mark.parametrize("method", ["etkf", "esmda", "var3d", "var4d", "oi", "nudging"])
def test_the_errors_add_to_the_spread_of_a_variable(method):
    keys = ("model=lorenz63", "run.cycles=4", "run.forecast=0.5", "obs.std=1.5")
    result = daexp.run(*keys, f"method={method}")
    mean, spread, _ = observed(result)
    assert_allclose(mean, result["prediction/mean"])
    assert_allclose(spread**2, result["prediction/spread"] ** 2 + 1.5**2)


def test_moving_sites_are_numbered_and_placed():
    keys = ("obs=moving", "obs.count=3", "run.cycles=3", "run.forecast=0.1")
    result = daexp.run(*keys)
    assert result["prediction/observed/quantity"].tolist() == ["x#1", "x#2", "x#3"]
    assert_allclose(
        result["prediction/observed/position_x"][0], result["observations/position_x"][-3:]
    )


def test_export(cli):
    cli("experiment=nile", "run.cycles=80", "run.forecast=3", "hydra.run.dir=run")
    printed = cli("export", "run", "--estimate", "prediction/observed", "--csv", "-").out
    header, *rows = csv.reader(io.StringIO(printed))
    assert [name.rpartition("_")[2] for name in header] == (
        ["time", "mean", "spread", "q05", "q25", "q50", "q75", "q95"]
    )
    mean, spread, quantiles = observed(daexp.load("run"))
    assert_array_equal(np.array(rows, float)[:, 1:], np.hstack([mean, spread, quantiles[:, 0]]))


def test_an_angle_is_forecast_in_the_turn_that_the_file_uses():
    keys = ("prior.mean=-100", "prior.std=0", "obs.std=2", "obs.period={x:360}", "method=kf")
    result = daexp.run(*STILL, *keys, observations={"t": [0, 1], "x": [259, 262]})
    mean, _, quantiles = observed(result)
    assert_allclose(mean, 260)
    assert_allclose(quantiles[-1, 0], stats.norm.ppf(LEVELS, 260, 2))
