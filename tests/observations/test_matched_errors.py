"""Counts, errors that follow the state, angles and limits, against exact answers."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import daexp
from daexp.display.plots import run_figures

RADAR = Path(__file__).parent / "data" / "radar.csv"
GRID = np.linspace(-40, 80, 240_001)
MOMENTS = ["kf", "ekf", "ukf", "var4d"]
MEMBERS = ["etkf", "enkf", "eakf", "ienks", "es", "esmda", "rhf", "pf"]


@pytest.fixture
def still(tmp_path):
    """Run a constant x with this prior on the cells of a column, one time each."""

    def run(cells, prior, method, *keys, times=None):
        path = tmp_path / "values.csv"
        rows = zip(times or range(len(cells)), cells, strict=True)
        path.write_text("time,x\n" + "".join(f"{t},{cell}\n" for t, cell in rows))
        tree = {
            "model": {"name": "local_level", "noise_std": 0},
            "obs": {"name": "file", "path": str(path), "columns": {"x": 0}},
            "prior": dict(zip(("mean", "std"), prior, strict=True)),
            "method": {"name": method},
            "run": {"burn_in": 0},
        }
        if method in MEMBERS:
            tree["method"]["members"] = 40_000 if method in ("pf", "rhf") else 1500
        if method in ("ekf", "ukf", "etkf", "enkf", "eakf", "ienks", "rhf"):
            tree["method"]["inflation"] = 1
        return daexp.run(tree, *keys)

    return run


def final(result):
    return result["final/mean"][0], result["final/spread"][0]


def by_quadrature(prior, likelihood):
    weights = stats.norm(*prior).pdf(GRID) * likelihood
    mean = np.average(GRID, weights=weights)
    std = np.sqrt(np.average((GRID - mean) ** 2, weights=weights))
    return mean, std, np.log(weights.sum() * (GRID[1] - GRID[0]))


@pytest.mark.parametrize("method", MOMENTS + MEMBERS)
def test_one_limit_gives_the_exact_moments_and_probability(still, method):
    mean, std, evidence = by_quadrature((1, 1), stats.norm.cdf(0.5, GRID, 0.2))
    assert (mean, std) == pytest.approx((-0.112, 0.546), abs=5e-4)
    result = still(["<0.5"], (1, 1), method, "obs.std=0.2")
    tolerance = 1e-6 if method in MOMENTS else 0.06
    assert final(result) == pytest.approx((mean, std), abs=tolerance)
    assert result.metrics["log_likelihood"] == pytest.approx(evidence, abs=1.5 * tolerance)
    assert result.metrics["observations"]["used"] == 1
    assert result["observations/censored"].tolist() == ["below"]


@pytest.mark.parametrize(("method", "together"), [("kf", True), ("var4d", False), ("esmda", False)])
def test_limits_on_one_thing_do_not_count_twice(still, method, together):
    cells = ["<0.5", "<0.5", "<0.5", ">-2"]
    likelihood = stats.norm.cdf(0.5, GRID, 0.2) ** 3 * stats.norm.sf(-2, GRID, 0.2)
    mean, std, _ = by_quadrature((1, 1), likelihood)
    result = still(cells, (1, 1), method, "obs.std=0.2", times=[0] * 4 if together else None)
    assert final(result) == pytest.approx((mean, std), abs=0.06)


def test_a_limit_that_is_surely_kept_changes_nothing_and_one_far_off_is_a_value(still):
    kept = still(["<123456"], (1, 1), "kf", "obs.std=0.2", "obs.reject=3")
    assert (*final(kept), kept.metrics["log_likelihood"]) == pytest.approx((1, 1, 0), abs=1e-8)
    assert not kept.metrics["warnings"]
    far, plain = (still([cell], (1, 1), "kf", "obs.std=0.2") for cell in (">1e5", "1e5"))
    assert final(far) == pytest.approx(final(plain), rel=1e-4)
    assert "> 100000" in " ".join(far.metrics["warnings"])
    assert final(still([">9"], (1, 1), "kf", "obs.reject=3")) == (1, 1)


def test_a_limit_is_other_data_than_a_value(still):
    runs = [still(["1", cell], (1, 1), "kf") for cell in ("0.5", "<0.5", ">0.5")]
    assert len({run.metrics["scored_data"]["likelihood"] for run in runs}) == 3


def test_the_textbook_case_with_an_expression(still):
    result = still(["0.2"], (-0.5, 0.5), "kf", "model.params.s=0.15", "obs.std=2*s")
    assert final(result) == pytest.approx((0.01470588, 0.06617647**0.5), abs=1e-8)


RATE = np.maximum(GRID, 1e-12)
COUNTS = stats.nbinom(4, 4 / (4 + RATE))
NEGATIVE_BINOMIAL = ["obs.distribution=negative_binomial", "obs.dispersion=4"]


@pytest.mark.parametrize("method", ["pf", "rhf"])
@pytest.mark.parametrize(
    ("cell", "keys", "likelihood"),
    [
        ("31", NEGATIVE_BINOMIAL, COUNTS.pmf(31)),
        ("<5", NEGATIVE_BINOMIAL, COUNTS.cdf(4)),
        (">=25", ["obs.distribution=poisson"], stats.poisson(RATE).sf(24)),
        ("12", ["obs.std=1+0.2*level"], stats.norm(GRID, np.abs(1 + 0.2 * GRID) + 1e-9).pdf(12)),
        ("<15", ["obs.distribution=lognormal", "obs.std=0.2"], stats.lognorm(0.2, 0, RATE).cdf(15)),
        ("355", ["obs.period={level:340}", "obs.std=3"], stats.norm(GRID, 3).pdf(15)),
    ],
)
def test_exact_laws_match_quadrature(still, method, cell, keys, likelihood):
    if method == "rhf" and "obs.distribution=lognormal" in keys:
        pytest.skip("it regresses the variable on its logarithm, which is not exact")
    mean, std, evidence = by_quadrature((20, 4), likelihood)
    result = still([cell], (20, 4), method, *keys)
    assert final(result) == pytest.approx((mean, std), abs=0.3)
    assert result.metrics["log_likelihood"] == pytest.approx(evidence, abs=0.15)


@pytest.mark.parametrize("method", MOMENTS)
@pytest.mark.parametrize(
    ("keys", "variance"),
    [(NEGATIVE_BINOMIAL, 20 + 416 / 4), (["obs.std=1+0.2*level"], 25 + 0.04 * 16)],
)
def test_the_matched_variance_is_the_mean_over_the_forecast(still, method, keys, variance):
    result, gain = still(["31"], (20, 4), method, *keys), 16 / (16 + variance)
    assert final(result) == pytest.approx((20 + 11 * gain, 4 * (1 - gain) ** 0.5))
    assert result["observations/std"] ** 2 == pytest.approx([variance])


def test_a_forecast_of_zero_does_not_make_a_count_exact(still):
    result = still(["0", "0", "3"], (0, 0), "kf", "obs.distribution=poisson")
    assert np.isfinite(result.metrics["log_likelihood"])
    assert "level = 3 at time 2" in " ".join(result.metrics["warnings"])
    assert final(still(["3"], (-5, 1), "kf", "obs.distribution=poisson"))[1] > 0.9


def test_an_error_s_size_is_learnt_or_refused(still):
    cells = np.random.default_rng(0).normal(0, 0.5, 40)
    keys = ["obs.std=s", "estimate.s={mean:1,std:0.4,bounds:[0,null]}"]
    found = still(cells, (0, 0), "pf", *keys).metrics["parameters"]["s"]
    assert found["mean"] == pytest.approx(np.sqrt(np.mean(cells**2)), abs=0.1)
    with pytest.raises(daexp.InputError, match=r"cannot learn s.*method=pf"):
        still(cells, (0, 0), "etkf", *keys)


def test_each_quantity_has_its_own_law():
    obs = {"distribution": {"x0": "lognormal", "x1": "negative_binomial"}, "dispersion": 3}
    obs["std"] = {"x0": 0.3, "x2": "0.1*x1"}
    tree = {"model": {"name": "linear", "matrix": np.eye(3), "noise_std": 0}, "obs": obs}
    keys = ("prior.mean=[2,30,500]", "prior.std=0", "run.cycles=400", "run.burn_in=0")
    result = daexp.run(tree, "method=free", *keys)
    laws = [stats.lognorm(0.3, 0, 2), stats.nbinom(3, 3 / 33), stats.norm(500, 3)]
    values = result["observations/value"].reshape(-1, 3).T
    assert_allclose(values.std(axis=1), [law.std() for law in laws], rtol=0.15)
    densities = laws[0].logpdf(values[0]) + laws[1].logpmf(values[1]) + laws[2].logpdf(values[2])
    assert result.metrics["log_likelihood"] == pytest.approx(densities.sum())


def radar(*keys):
    matrix = np.kron(np.eye(2), [[1, 1], [0, 1]])
    obs = {"name": "file", "path": str(RADAR), "std": [1, 0.02], "period": {"bearing": 2 * np.pi}}
    obs["expressions"] = {"range": "hypot(x0,x2)", "bearing": "atan2(x2,x0)"}
    model = {"name": "linear", "matrix": matrix, "noise_std": [0, 0.05, 0, 0.05], "dt": 1}
    prior = {"mean": [-100, 0, 10, -0.5], "std": [2, 0.2, 2, 0.2]}
    return daexp.run({"model": model, "obs": obs, "prior": prior}, "run.start=0", *keys)


END = [-95.5517, 0.04548, -10.4967, -0.49224]


def test_a_bearing_that_crosses_the_cut_gives_filterpy_s_track():
    result = radar("method=ekf", "method.inflation=1")
    assert_allclose(result["final/mean"], END, atol=1e-4)
    assert np.abs(result["observations/residual"][1::2]).max() < 0.1
    assert result.metrics["persistence_rms"] < 1.2


@pytest.mark.parametrize("method", ["ukf", "etkf", "ienks", "rhf", "pf", "esmda", "var4d", "va"])
def test_other_methods_follow_that_bearing(method):
    members = [] if method in ("ukf", "var4d", "va") else ["method.members=300"]
    result = radar(f"method={method}", *members)
    assert_allclose(result["final/mean"][::2], END[::2], atol=0.8)
    assert np.abs(result["observations/innovation"][1::2]).max() < 0.3


@pytest.mark.parametrize(
    ("cells", "keys", "words"),
    [
        (["1"], ["obs.distribution=negative_binomial"], "needs obs.dispersion"),
        (["1"], ["obs.dispersion=2"], "no effect with obs.distribution=gaussian"),
        (["1"], ["obs.std=0.1*y"], "uses y"),
        (["1"], ["obs.std=0*level"], "Give the expression a floor"),
        (["1"], ["obs.period={y:1}"], "obs.period names y"),
        (["1"], ["obs.period={level:1}", "obs.distribution=poisson"], "cannot have poisson"),
        (
            ["1"],
            ["obs.std={level:1}", "obs.distribution={level:poisson}"],
            "obs.std.level has no effect",
        ),
        (["1.5"], ["obs.distribution={level:poisson}"], "whole numbers"),
        (["<0"], ["obs.distribution=poisson"], "whole numbers"),
        (["<1"], ["obs.period={level:1}"], "limit on an angle"),
        (["1", "<a"], [], "is no number"),
    ],
)
def test_what_cannot_work_is_refused(still, cells, keys, words):
    with pytest.raises(daexp.InputError, match=words):
        still(cells, (1, 1), "kf", *keys)


def test_limits_are_drawn_and_exported_as_limits(cli, tmp_path):
    (tmp_path / "a.csv").write_text("time,twice\n0,<0.5\n1,0.7\n2,\n3,>0.6\n")
    keys = ["model=local_level", "obs=file", "obs.expressions.twice=2*level", "obs.std=0.2"]
    keys += ["prior.mean=0", "prior.std=1", "model.noise_std=0.1", "method=pf"]
    cli(*keys, "obs.path=a.csv", "output.ensemble=true", "hydra.run.dir=run")
    cli("export", "run", "--estimate", "observations", "--csv", "b.csv")
    assert "0.0,twice,<0.5,0.2" in (tmp_path / "b.csv").read_text()
    result = daexp.load(tmp_path / "run")
    again = daexp.run(*keys, f"obs.path={tmp_path / 'b.csv'}")
    assert again.metrics["log_likelihood"] == pytest.approx(result.metrics["log_likelihood"])
    members, weights = result["analysis/ensemble"][..., 0], result["analysis/weights"]
    below = (weights * (members <= result["analysis/upper"])).sum(axis=1)
    assert_allclose(below, 0.975, atol=0.02)
    assert_allclose(result["observations/analysis_upper"], 2 * result["analysis/upper"][:, 0])
    (axes,) = next(p.figure for p in run_figures(result) if p.name == "observed").axes
    drawn = {line.get_label(): line.get_ydata().tolist() for line in axes.lines}
    assert (drawn["observed below this limit"], drawn["observed above this limit"]) == (
        [0.5],
        [0.6],
    )
