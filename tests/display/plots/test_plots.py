"""The pictures hold the stored numbers, under the right labels."""

import io
import xml.etree.ElementTree as ElementTree
from datetime import datetime

import matplotlib
import numpy as np
import pytest
from matplotlib import dates
from numpy.testing import assert_allclose, assert_array_equal

import daexp
from daexp.display.plots import run_figures, sweep_figures
from daexp.display.plots.reading import Run
from daexp.models.layout import Field, Layout
from daexp.numerics.grid import RegularGrid
from daexp.storage.journal import Journal
from daexp.storage.record import RunRecord
from daexp.storage.result import JournalArrays, Result
from daexp.sweeps.comparison import compare_runs


def drawn(result, *variables):
    return {name: figure for name, _, figure in run_figures(result, variables)}


def curve(axes, label):
    (found,) = [line for line in axes.lines if line.get_label().startswith(label)]
    return found.get_xydata().T


def texts(figure):
    """Render the figure, and return what is written on it."""
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    return [text.text for text in ElementTree.fromstring(svg.getvalue()).iterfind(".//{*}text")]


def made_up(fields, arrays=(), *, count=5, task="assimilate", metrics=None, **facts):
    """Return a result whose analysis counts up through times and variables."""
    journal, size = Journal(), Layout(*fields).size
    journal.record = RunRecord.read({"fields": Layout(*fields).stored()["fields"], **facts})
    mean = np.arange(count * size, dtype=float).reshape(count, size)
    basic = {"time": np.arange(count) * 1.0, "analysis/mean": mean, "analysis/spread": mean / 10}
    for path, values in (basic | dict(arrays)).items():
        journal.put(path, np.asarray(values))
    return Result(None, f"task: {{name: {task}}}", metrics or {}, JournalArrays(journal))


@pytest.fixture(scope="module")
def twin():
    return daexp.run("method=letkf", "obs.stride=2", "run.cycles=40", "run.forecast=1")


def test_a_twin_shows_its_stored_numbers(twin):
    figures = drawn(twin, "x7", "X2", "x")
    assert set(figures) == {
        *("state", "field_x", "forecast", "lead_time", "error", "rank_histogram", "innovations"),
        *("observation_errors", "fan"),
    }
    unobserved, observed = figures["state"].axes[:2]
    assert_array_equal(curve(unobserved, "truth"), [twin["time"], twin["truth/state"][:, 7]])
    assert_array_equal(curve(observed, "analysis")[1], twin["analysis/mean"][:, 2])
    values = twin["observations/value"][twin["observations/name"] == "x2"]
    assert_array_equal(curve(observed, "observations")[1], values)
    top = (twin["analysis/mean"] + 2 * twin["analysis/spread"])[:, 2].max()
    assert observed.collections[0].get_paths()[0].vertices[:, 1].max() == top
    error = twin["analysis/mean"] - twin["truth/state"]
    assert_array_equal(figures["field_x"].axes[2].collections[0].get_array(), error.T)
    rms = np.sqrt((error**2).mean(axis=1))
    assert_allclose(curve(figures["error"].axes[0], "analysis error")[1], rms)
    assert_array_equal(curve(figures["lead_time"].axes[0], "error")[1], twin["prediction/rmse"])
    counts = twin["diagnostics/rank_histogram"]
    bars = [bar.get_height() for bar in figures["rank_histogram"].axes[0].patches]
    assert_allclose(bars, counts / counts.mean())


def test_real_data_get_all_that_needs_no_truth():
    figures = drawn(daexp.run("experiment=nile", "run.forecast=10"))
    assert set(figures) == {
        "state",
        "forecast",
        "fan",
        "lead_time",
        "spread",
        "innovations",
        "observation_errors",
    }
    assert_array_equal(curve(figures["state"].axes[0], "observations")[:, 0], [1871, 1120])


def test_each_field_has_its_own_picture_and_unit():
    sea = Field("h", RegularGrid((2, 3), 10.0, (100.0, 0.0)), "m")
    figures = drawn(made_up([Field("T", unit="K"), sea, Field("u", RegularGrid((5,), 2.0), "m/s")]))
    assert figures["state"].axes[0].get_ylabel() == "T (K)"
    analysis = figures["map_h"].axes[0]
    assert_array_equal(analysis.collections[0].get_array(), [[49, 50, 51], [52, 53, 54]])
    assert (analysis.get_xlim(), analysis.get_ylim()) == ((-5, 25), (95, 115))
    assert "u (m/s)" in texts(figures["field_u"])


def test_dates_are_dates():
    axes = drawn(made_up([Field("u")], count=100, time_origin="1999-01-01"))["state"].axes[0]
    assert curve(axes, "analysis")[0, 31] == dates.date2num(datetime(1999, 2, 1))
    assert {"date", "Feb"} <= set(texts(axes.figure))


def test_users_text_is_not_mathematics():
    figure = drawn(made_up([Field(r"$\oops$", unit="$")], time_unit="$_$"))["state"]
    assert {r"$\oops$ ($)", "time ($_$)"} <= set(texts(figure))


def test_smoother_parameters_and_sums():
    ones = np.ones(5)
    table = {"at": np.arange(5.0), "name": [b"P"] * 5, "value": 7 * ones, "innovation": 2 * ones}
    arrays = {f"observations/{n}": v for n, v in (table | {"innovation_std": ones}).items()}
    arrays |= {"smoother/mean": 3 * ones[:, None], "smoother/spread": ones[:, None]}
    arrays |= {f"parameters/{name}/{n}": ones for name in "ab" for n in ("mean", "spread")}
    arrays |= {"parameters/b/lower": ones / 2, "parameters/b/upper": 4 * ones}
    arrays |= {"metrics/at": np.arange(5.0), "metrics/innovation_ratio": ones}
    arrays |= {"metrics/rmse_analysis": ones, "metrics/rmse_smoother": ones / 2}
    figures = drawn(made_up([Field("x")], arrays, true_parameters={"a": 8.0}))
    assert_array_equal(curve(figures["state"].axes[0], "smoother")[1], 3)
    assert_array_equal(curve(figures["error"].axes[0], "smoother")[1], 0.5)
    assert_array_equal(curve(figures["observed"].axes[0], "forecast")[1], 5)
    a, b = figures["parameters"].axes
    assert_array_equal(curve(a, "true value")[1], 8)
    for axes, interval in ((a, [-0.96, 2.96]), (b, [0.5, 4])):
        assert_allclose(np.unique(axes.collections[0].get_paths()[0].vertices[:, 1]), interval)


def test_a_long_record_is_drawn_whole_and_in_detail():
    figures = drawn(made_up([Field("u")], count=10_000))
    assert_array_equal(curve(figures["state"].axes[0], "analysis")[1], np.arange(9800, 10_000))
    assert_array_equal(curve(figures["state_whole"].axes[0], "analysis")[1], range(3, 10_000, 4))


def test_thinned_observations_come_from_every_station():
    table = {
        "observations/at": np.arange(1000.0).repeat(10),
        "observations/name": [*range(10)] * 1000,
    }
    sample = Run(made_up([Field("u")], table)).observations("name", since=500, most=1001)
    assert len(sample["at"]) <= 1001 and sample["at"][0] == 500
    assert set(sample["name"]) == set(range(10))


def test_a_variable_keeps_all_its_observations_in_a_large_table(twin, monkeypatch):
    monkeypatch.setattr("daexp.display.plots.reading._MOST_OBSERVATIONS", 37)
    (table,) = Run(twin).observed(["x2"], since=1.0)
    own = (twin["observations/name"] == "x2") & (twin["observations/at"] >= 1.0)
    assert_array_equal(table["value"], twin["observations/value"][own])


def test_the_best_trial_is_marked():
    trials = {"trials/score": [-5, np.nan, -3, -4], "trials/keys/obs.std": [1.0, 2, 3, 4]}
    result = made_up([Field("u")], trials, task="tune", metrics={"score": "log_likelihood"})
    figures = drawn(result)
    assert_array_equal(curve(figures["trials"].axes[0], "best").ravel(), [3, -3])
    assert_array_equal(curve(figures["search"].axes[0], "best so far")[1], [-5, -5, -3, -3])
    assert "failed" in texts(figures["trials"])


def test_a_sweep_shows_means_and_failures(cli, tmp_path):
    swept = ("method.members=1,20", "method.inflation=1.1,1.02", "seed=1,2")
    cli("-m", "method=etkf", *swept, "run.cycles=10", "hydra.sweep.dir=s", status=3)
    _, by_inflation, heat = (
        picture.figure
        for picture in sorted(
            sweep_figures(compare_runs([tmp_path / "s"])),
            key=lambda picture: len(picture.name),
        )
    )
    one = ("method=etkf", "method.members=20", "method.inflation=1.02", "run.cycles=10")
    mean = np.mean([daexp.run(*one, f"seed={seed}").metrics["rmse_analysis"] for seed in (1, 2)])
    assert_allclose(curve(by_inflation.axes[0], "method.members=20")[:, 0], [1.02, mean])
    assert "failed" in texts(by_inflation)
    assert by_inflation.legends[0].get_window_extent().width <= by_inflation.bbox.width
    assert texts(heat).count("failed") == 2 and f"{mean:#.3g}" in "".join(texts(heat))
    assert "spread_by_method.inflation.png" in cli("plot", "s", "--by", "spread").out
    assert "one run" in cli("plot", "s", "--variables", "x0", status=2).err
    assert "nothing to draw" in cli("plot", "s/0", status=2).err


@pytest.mark.parametrize(
    ("settings", "status", "file_format", "start"),
    [
        (["run.cycles=1"], 0, "png", b"\x89PNG"),
        (["run.cycles=25", "output.every=10"], 0, "pdf", b"%PDF"),
        (
            ["method=etkf", "method.inflation=30", "obs.std=1e9"],
            3,
            "svg",
            b"<?xml",
        ),
        (["task=simulate", "run.cycles=20"], 0, "png", b"\x89PNG"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_the_command_writes_files(cli, tmp_path, settings, status, file_format, start):
    before = dict(matplotlib.rcParams.copy())
    cli("model=lorenz63", *settings, "hydra.run.dir=run", status=status)
    printed = cli("plot", "run", "--format", file_format).out
    files = list((tmp_path / "run/plots").iterdir())
    assert f"state.{file_format}" in [file.name for file in files]
    assert all(file.read_bytes().startswith(start) and file.name in printed for file in files)
    assert dict(matplotlib.rcParams.copy()) == before


def test_bad_arguments_draw_nothing(cli, tmp_path):
    cli("experiment=nile", "hydra.run.dir=run")
    assert "Did you mean level?" in cli("plot", "run", "--variables", "levle", status=2).err
    assert "empty name" in cli("plot", "run", "--variables", "", status=2).err
    assert "for a sweep" in cli("plot", "run", "--by", "crps", status=2).err
    assert "does not exist" in cli("plot", "nowhere", status=2).err
    assert not (tmp_path / "run/plots").exists()


def test_a_sweep_s_forecasts_are_drawn_together_only_on_the_same_data(cli, tmp_path):
    keys = ("-m", "model=local_level", "method=kf", "run.cycles=9", "run.forecast=3", "obs.std=1,2")
    cli(*keys, "truth.obs_std=1", "hydra.sweep.dir=same")
    cli(*keys, "hydra.sweep.dir=other")
    same, other = (
        {picture.name: picture for picture in sweep_figures(compare_runs([tmp_path / name]))}
        for name in ("same", "other")
    )
    assert "forecasts" not in other
    drawn = {line.get_label(): line.get_ydata() for line in same["forecasts"].figure.axes[0].lines}
    expected = daexp.load(tmp_path / "same/1")["prediction/observed/mean"][:, 0]
    assert drawn["obs.std=2.0"] == pytest.approx(expected)


def test_a_true_parameter_that_varies_is_drawn_beside_its_estimate():
    result = daexp.run("experiment=vortex_shear", "run.cycles=20", "method.members=10")
    _, truth = curve(drawn(result)["parameters"].axes[0], "truth")
    days = np.arange(1, 21)
    assert_allclose(truth, 0.3 + 2 * np.sin(days / 4) + 2 * np.sin(days / 11))


def test_a_forecast_far_better_than_its_baselines_is_drawn_on_a_logarithmic_axis():
    keys = ("model=lorenz63", "method=ekf", "run.cycles=12", "run.forecast=0.5")
    for std, scale in ((0.01, "log"), (3, "linear")):
        result = daexp.run(*keys, "run.forecast_every=2", f"obs.std={std}")
        assert drawn(result)["skill"].axes[0].get_yscale() == scale
