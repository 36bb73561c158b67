"""obs.by, against linear mixed models, whose likelihood has a closed form."""

import signal

import numpy as np
import pytest
from fits import POSITIVE, fit, write
from interruptions import assert_identical
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import daexp
from daexp.display.export import estimate_rows
from daexp.display.plots import run_figures
from daexp.display.summary import summary_rows
from daexp.sweeps.comparison import compare_runs
from daexp.tasks.fit.groups import fit as grouped
from daexp.tasks.running.runner import finish_folder
from daexp.tasks.running.stopping import Stopped

LABELS = ["a/1", "b.2", "=c", "d", "e", "f"]
TIMES = np.arange(1.0, 6.0)
_RNG = np.random.default_rng(1)
VALUES = _RNG.normal(3, 1, (6, 1)) + _RNG.normal(0.5, 0.3, (6, 1)) * TIMES
VALUES += _RNG.normal(0, 0.3, VALUES.shape)


def lines(folder, a, b, s="shared", values=VALUES):
    """x = a + b t, with errors of std s. The series' rows are shuffled together by time."""
    path = write(
        folder / "lines.csv",
        who=np.tile(LABELS, 5),
        time=np.repeat(TIMES, 6),
        x=values.T.ravel(),
    )
    return {
        "model": {"name": "equations", "rates": {"x": "b"}, "dt": 1},
        "obs": {"name": "file", "path": path, "by": "who", "std": "s"},
        "prior": {"mean": "a", "std": 0},
        "run": {"start": 0},
        "task.starts": 2,
        "estimate": {
            "a": {"mean": 1, "across": a},
            "b": {"mean": 1, "across": b},
            "s": {"mean": 1, "bounds": POSITIVE, "across": s},
        },
    }


def of_each(result, name, figure="mean"):
    return np.array([result.metrics["groups"][label][name][figure] for label in LABELS])


def covariance(between_a, between_b, s):
    return between_a**2 + between_b**2 * np.outer(TIMES, TIMES) + s**2 * np.eye(5)


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    expect = "expect.groups.d.a.mean=[0,9]"
    return fit(lines(folder, "random", "random"), "run.forecast=2", expect, folder=folder / "run")


def test_random_parameters_give_the_linear_mixed_model(mixed):
    def deviance(p):
        return -stats.multivariate_normal.logpdf(
            VALUES, p[0] + p[1] * TIMES, covariance(*p[2:])
        ).sum()

    best = optimize.minimize(deviance, [3, 0.5, 1, 0.3, 0.3], tol=1e-9)
    a, b, s = (mixed.metrics["parameters"][name] for name in "abs")
    assert_allclose(
        [a["mean"], b["mean"], a["between"], b["between"], s["mean"]], abs(best.x), 1e-3
    )
    assert mixed.metrics["log_likelihood"] == pytest.approx(-best.fun, abs=1e-5)
    assert mixed.metrics["aic"] == pytest.approx(10 + 2 * best.fun, abs=1e-4)
    design = np.column_stack([TIMES**0, TIMES])
    gain = np.linalg.solve(covariance(*best.x[2:]), design)
    errors = np.sqrt(np.linalg.inv(6 * design.T @ gain).diagonal())
    assert_allclose([a["std"], b["std"]], errors, rtol=0.01)
    own = best.x[:2] + (VALUES - design @ best.x[:2]) @ gain * best.x[2:4] ** 2
    assert_allclose(np.transpose([of_each(mixed, "a"), of_each(mixed, "b")]), own, atol=1e-3)
    assert mixed.metrics["converged"] and not mixed.metrics["warnings"]
    assert mixed.metrics["expect"]["groups.d.a.mean"]["met"]


def test_each_series_ends_with_a_run_at_its_own_values(mixed):
    header, *rows = estimate_rows(mixed, "prediction")
    assert header[:3] == ["who", "time", "x_mean"]
    last = [row for row in rows if row[1] == 7]
    assert [row[0] for row in last] == ["a/1", "b.2", "'=c", "d", "e", "f"]
    assert_allclose([row[2] for row in last], of_each(mixed, "a") + 7 * of_each(mixed, "b"))
    assert [picture.name for picture in run_figures(mixed)] == ["fit", "groups"]
    assert "who b.2" in [row.label for row in summary_rows(mixed)]
    assert mixed.to_xarray()["groups/1/analysis/mean"].sel(time=5.0).item() > 0


def test_a_shared_slope_is_that_of_least_squares(tmp_path, mixed):
    result = fit(lines(tmp_path, "separate", "shared"), folder=tmp_path / "run")
    design = np.column_stack([np.repeat(np.eye(6), 5, axis=0), np.tile(TIMES, 6)])
    best, squares = np.linalg.lstsq(design, VALUES.ravel())[:2]
    assert_allclose([*of_each(result, "a"), result.metrics["parameters"]["b"]["mean"]], best, 1e-4)
    errors = np.sqrt(squares / 30 * np.linalg.inv(design.T @ design).diagonal())
    assert_allclose(of_each(result, "a", "std"), errors[:6], rtol=1e-3)
    assert result.metrics["residual_rms"] == pytest.approx(np.sqrt(squares[0] / 30))
    assert "a" not in result.metrics["parameters"]
    ranking = compare_runs([result.folder, mixed.folder], "aic").ranking
    assert len(ranking) == 2


def test_separate_series_are_fits_of_their_own(tmp_path):
    result = fit(lines(tmp_path, None, None, None))
    slopes = np.polyfit(TIMES, VALUES.T, 1)[0]
    assert_allclose(of_each(result, "b"), slopes, atol=1e-4)
    alone = fit(lines(tmp_path, None, None, None), "obs.by=null", "obs.rows={who:e}")
    assert result.metrics["groups"]["e"] == alone.metrics["parameters"]
    assert result.metrics["aic"] == pytest.approx(36 - 2 * result.metrics["log_likelihood"])


def test_a_positive_parameter_is_lognormal_beside_separate_ones(tmp_path):
    result = fit(lines(tmp_path, "random", "separate"), "estimate.a.bounds=[0,null]")
    a, s = (result.metrics["parameters"][name] for name in "as")
    logs = np.linspace(-3, 4, 4001)
    density = stats.norm.pdf(logs, np.log(a["mean"]), a["between"])
    total = 0
    for values, slope in zip(VALUES, of_each(result, "b"), strict=True):
        each = stats.norm.pdf(values, np.exp(logs)[:, None] + slope * TIMES, s["mean"]).prod(axis=1)
        total += np.log(integrate.trapezoid(each * density, logs))
    assert result.metrics["log_likelihood"] == pytest.approx(total, abs=1e-4)
    assert result.metrics["converged"]


def test_series_that_do_not_differ_have_nothing_between_them(tmp_path):
    values = np.tile(VALUES[0], (6, 1))
    result = fit(lines(tmp_path, "random", "shared", values=values))
    assert result.metrics["parameters"]["a"]["between"] < 1e-3 and result.metrics["converged"]
    assert_allclose(of_each(result, "a"), np.polyfit(TIMES, VALUES[0], 1)[1], rtol=1e-3)


@pytest.mark.parametrize("across", ["shared", None])
def test_a_stopped_fit_resumes_to_the_same_answer(tmp_path, monkeypatch, across):
    keys = lines(tmp_path, None, None, across) | {"task.profiles": False}
    whole, add = fit(keys, folder=tmp_path / "whole"), grouped.add_series

    def stopping(journal, label, run):
        add(journal, label, run)
        if label == "d":
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch, pytest.raises(Stopped):
        patch.setattr(grouped, "add_series", stopping)
        fit(keys, folder=tmp_path / "stopped")
    assert len(daexp.load(tmp_path / "stopped").metrics["groups"]) == 4
    finish_folder(tmp_path / "stopped")
    assert_identical(tmp_path / "stopped", whole)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["obs.by=null"], "estimate.a.across has no effect without obs.by"),
        (["obs.by=whom"], "obs.by.*whom"),
        (["obs.rows={who:[d,e]}"], "2 series are too few"),
        (["estimate.a.below=b", "estimate.b.mean=2"], "cannot keep to `below`"),
        (["run.forecast=1", "run.forecast_every=1"], "takes one series"),
        (["model.noise_std=1", "method=pf"], "need a smooth likelihood"),
        (["run.start=9"], "who a/1: run.start is after every row"),
        (["expect.groups.z.a.mean=[0,1]"], "no number"),
    ],
    ids=str,
)
def test_what_cannot_be_honoured_is_refused(tmp_path, words, message):
    with pytest.raises(daexp.InputError, match=message):
        fit(lines(tmp_path, "random", "shared"), *words)


@pytest.mark.parametrize(("second", "message"), [("", "line 3 .* no id"), ("01", "both 1 and 01")])
def test_a_doubtful_label_is_refused(tmp_path, second, message):
    path = write(tmp_path / "ids.csv", id=["1", second], time=[1, 2], x=[1, 2])
    with pytest.raises(daexp.InputError, match=message):
        fit(lines(tmp_path, None, None), {"obs": {"path": path, "by": "id"}})


def test_other_tasks_take_one_series(tmp_path):
    obs = lines(tmp_path, None, None)["obs"] | {"std": 1}
    with pytest.raises(daexp.InputError, match=r"obs\.by is for task=fit"):
        daexp.run("model=local_level", {"obs": obs})


def test_a_check_tries_the_first_series(tmp_path):
    keys = lines(tmp_path, "random", "shared")
    del keys["task.starts"]
    result = daexp.run(keys, "task=check")
    assert result.metrics["checks"]["forecast"]["verdict"] == "pass"
    assert "Rows left out by obs.rows: 25" in " ".join(result.metrics["notes"])


def test_a_series_with_no_values_is_named():
    keys = {
        "task": "fit",
        "model": {"name": "equations", "rates": {"x": "-k*x"}},
        "prior.std": 0,
        "obs.by": "id",
        "estimate.k": {"mean": 1, "across": "shared"},
    }
    table = {"id": [*"AABB"], "t": [0, 1, 0, 1], "x": [1, 0.4, np.nan, np.nan]}
    with pytest.raises(daexp.InputError, match="id B: Nothing is observed"):
        daexp.run(keys, observations=table)
