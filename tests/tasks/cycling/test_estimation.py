import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import daexp
from daexp.config.catalog import choices
from daexp.models.unknowns import Unknown, Unknowns
from daexp.numerics.bounds import free_gaussian, to_bounded

INF = math.inf
NORMAL = stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000)
# x' = a: given x(0) = 0, the observations are a linear regression on time.
DRIFT = {
    "model": {"name": "equations", "rates": {"x": "a"}, "params": {"a": 1.5}, "dt": 1},
    "prior": {"mean": 0, "std": 0},
    "obs": {"interval": 1, "std": 2},
    "estimate": {"a": {"mean": 1, "std": 0.5}},
    "run": {"cycles": 5},
}


def to_free(values, lower, upper):
    """Invert `to_bounded`."""
    if lower == -INF:
        return values if upper == INF else -np.log(upper - values)
    return np.log(values - lower) - (0 if upper == INF else np.log(upper - values))


@pytest.mark.parametrize(
    ("mean", "std", "lower", "upper"),
    [(6, 1, -INF, INF), (0.3, 0.2, 0, INF), (1, 0.5, -INF, 3), (80, 23, 0, 300), (100, 60, 0, 300),
     (0.03, 0.03, 0, 0.3), (0.5, 0.44, 0, 1), (5, 1e-7, 0, 20), (0.01, 0.03, 0, 1)],
)  # fmt: skip
def test_a_bounded_prior_has_the_mean_and_std_that_were_asked_for(mean, std, lower, upper):
    centre, width = free_gaussian(np.array([mean], float), np.array([std], float), lower, upper)
    values = to_bounded(centre + width * NORMAL, lower, upper)
    assert (values.mean(), values.std()) == pytest.approx((mean, std), rel=2e-3)
    assert_allclose(to_free(to_bounded(centre, lower, upper), lower, upper), centre, atol=1e-12)
    wild = to_bounded(np.array([-1e300, 1e300]), lower, upper)
    assert lower <= wild[0] < wild[1] <= upper


def test_one_parameter_stays_below_another_whatever_the_free_numbers():
    keys = {
        "q2": Unknown(std=0.1, bounds=[0, None], below="q1"),
        "q1": Unknown(std=0.3, bounds=[0, 2]),
    }
    values = Unknowns(keys, {"q1": 0.6, "q2": 0.2}).values(
        5 * np.random.default_rng(0).normal(size=(999, 2))
    )
    assert ((values["q2"] > 0) & (values["q2"] < values["q1"]) & (values["q1"] < 2)).all()


def test_a_varying_parameter_keeps_its_prior_and_forgets_at_its_timescale():
    unknowns, rng = Unknowns({"a": Unknown(std=2, timescale=3)}, {"a": 5}), np.random.default_rng(0)
    before = unknowns.prior.sample(100_000, rng)
    after = unknowns.drift(unknowns.drift(before, 0.5, rng), 1, rng)
    assert (after.mean(), after.std()) == pytest.approx((5, 2), rel=0.01)
    assert np.corrcoef(before.T, after.T)[0, 1] == pytest.approx(math.exp(-0.5), abs=0.01)


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [({"name": "ekf", "inflation": 1}, 1e-6), ({"name": "ukf", "inflation": 1}, 1e-6),
     ({"name": "etkf", "inflation": 1, "members": 5000}, 0.02),
     ({"name": "pf", "members": 20000}, 0.05)],
)  # fmt: skip
def test_the_estimate_is_the_bayesian_regression(method, tolerance):
    result = daexp.run(DRIFT, {"method": method})
    t, y = result["time"], result["observations/value"]
    variance = 1 / (1 / 0.25 + t @ t / 4)
    mean, std = variance * (1 / 0.25 + t @ y / 4), math.sqrt(variance)
    figures = result.metrics["parameters"]["a"]
    assert (figures["mean"], figures["std"]) == pytest.approx((mean, std), rel=tolerance)
    assert figures["upper"] - figures["lower"] == pytest.approx(2 * 1.96 * std, rel=0.06)
    assert (figures["true"], result["variable"].tolist()) == (1.5, ["x"])
    assert result["parameters/a/mean"].shape == t.shape


@pytest.mark.parametrize("method", sorted(set(choices("method")) - {"free", "python"}))
def test_every_method_moves_the_forcing_towards_the_truth_or_says_it_cannot(method):
    keys = ("model.size=8", "obs.std=0.5", "run.cycles=12", "prior.std=0.2", f"method={method}")
    try:
        result = daexp.run(*keys, "+estimate.F={mean:5,std:2,bounds:[0,20]}", "+truth.params.F=9")
    except daexp.InputError as refusal:
        assert "cannot estimate" in str(refusal) or "linear model" in str(refusal)
        assert "method=etkf" in str(refusal)
    else:
        assert abs(result.metrics["parameters"]["F"]["mean"] - 9) < 2.5
        assert result["analysis/mean"].shape == (12, 8)


def test_bounds_hold_when_the_truth_lies_outside_them():
    result = daexp.run("method=etkf", "run.cycles=200", "+estimate.F={mean:6,std:0.5,bounds:[4,7]}")
    assert result["parameters/F/upper"].max() <= 7
    assert result.metrics["parameters"]["F"]["mean"] > 6.9
    assert any("collapsed" in warning for warning in result.metrics["warnings"])


def test_states_keep_their_bounds_in_the_prior_the_truth_and_the_analysis():
    model = {
        "name": "equations",
        "rates": {"c": "-c"},
        "dt": 0.1,
        "noise_std": 0.5,
        "bounds": {"c": [0, None]},
    }
    result = daexp.run(
        {"model": model, "prior": {"mean": 0.5, "std": 1}, "obs": {"interval": 0.5, "std": 1}},
        *("run.cycles=50", "output.ensemble=true", "run.forecast=2"),
    )
    assert result["observations/value"].min() < -0.5
    for path in ("analysis/ensemble", "truth/state", "forecast/mean", "prediction/mean"):
        assert result[path].min() >= 0


def test_a_parameter_of_the_observation_operator_is_estimated():
    model = {"name": "equations", "rates": {"x": "cos(t)"}, "params": {"gain": 3}, "dt": 0.1}
    obs = {"interval": 0.5, "std": 0.1, "expressions": {"y": "gain*x"}}
    result = daexp.run(
        {"model": model, "obs": obs, "prior": {"mean": 1, "std": 0}},
        *("+estimate.gain={mean:2,std:1}", "method=etkf", "run.cycles=40"),
    )
    assert result.metrics["parameters"]["gain"]["mean"] == pytest.approx(3, abs=0.06)


def test_a_varying_parameter_follows_a_change(tmp_path):
    t = np.arange(1, 61)
    np.savetxt(
        tmp_path / "x.csv",
        np.c_[t, np.minimum(t, 60 - t)],
        delimiter=",",
        header="t,x",
        comments="",
    )
    obs = {"name": "file", "path": tmp_path / "x.csv", "std": 0.3}
    keys = DRIFT | {
        "obs": obs,
        "run": {"start": 0},
        "estimate": {"a": {"mean": 0, "std": 1, "timescale": 50}},
    }
    path = daexp.run(keys, "method=etkf")["parameters/a/mean"]
    assert (path[15:28].mean(), path[45:].mean()) == pytest.approx((1, -1), abs=0.1)


def test_the_summary_flags_only_the_parameter_that_the_data_cannot_tell(cli):
    model = (
        "model=equations",
        "model.rates={x:a,hidden:b}",
        "model.params={a:1,b:1}",
        "model.dt=1",
    )
    unknown = ("+estimate.a.std=1", "+estimate.b.std=1", "prior.mean=0", "obs.variables=[x]")
    printed = cli(*model, *unknown, "method=etkf", "method.members=200", "run.cycles=20").out
    assert "95%" in printed
    assert "did not narrow b" in printed
    assert "narrow a" not in printed


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["+estimate.f.std=1"], "Did you mean F?"),
        (["+estimate.F.mean=6"], "estimate.F.std is needed"),
        (["+estimate.F={std:1,sdt:2}"], "estimate.F.sdt"),
        (["+estimate.F={std:1,bounds:[9,20]}"], "strictly between 9 and 20"),
        (["+estimate.F={std:5,bounds:[7,9]}"], "too wide"),
        (["+estimate.F={std:1,bounds:[9,2]}"], "low under high"),
        (["+estimate.F={std:1,below:F}"], "circle"),
        (["+estimate.F={std:1,below:G}"], "no parameter"),
        (["+estimate.F.std=1", "method=nudging"], "cannot estimate"),
        (["model=lorenz96_two_scale", "+estimate.J.std=1"], "shape"),
    ],
)
def test_bad_estimates_are_refused(cli, keys, words):
    assert words in cli(*keys, status=2).err


def test_a_preset_s_estimate_yields_to_another_model_or_to_null():
    for change in ("model=lorenz63", "estimate.F=null"):
        assert daexp.run("experiment=forcing", change, "run.cycles=2").metrics["parameters"] == {}
