"""`prior.path=RUN`: runs in a row are held against one long run."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daexp

NAN = float("nan")
LEVEL = {"model": "local_level", "method": "kf"}
DAYS = np.datetime64("2024-02-25") + np.array([0, 1, 2, 3, 4, 6, 7, 8, 9, 10])
LEVELS = {"date": DAYS, "level": [0.3, 1.1, NAN, 2.0, 1.7, 2.9, 2.2, 3.5, 3.1, 4.0]}
SWING = {
    "model": {"name": "equations", "rates": {"x": "v", "v": "-k*sin(x)"}, "dt": 0.25},
    "model.params.k": 1,
    "prior": {"mean": [1, 0], "std": 0.4},
    "obs.std": 0.2,
}
SWINGS = {"time": np.arange(1, 9) / 2, "x": [0.9, 0.6, 0.1, NAN, -0.8, -1.0, -0.9, -0.5]}
K = {"estimate.k": {"std": 0.3, "bounds": [0, None]}}


def rows(table, first, last):
    return {name: column[first:last] for name, column in table.items()}


def in_a_row(folder, keys, table, cuts, *, whole=False):
    runs = []
    for day, (first, last) in enumerate(pairwise(cuts)):
        onward = {"prior.path": runs[-1].folder} if runs else {}
        part = rows(table, 0 if whole else first, last)
        runs.append(daexp.run(*keys, onward, observations=part, folder=folder / f"day{day}"))
    return runs


def assert_like_one_run(folder, keys, table, cuts, whole=False, path="analysis/spread"):
    runs, long = (
        in_a_row(folder, keys, table, cuts, whole=whole),
        daexp.run(*keys, observations=table),
    )
    for each in ("time", "analysis/mean", "metrics/log_likelihood", path):
        assert_allclose(
            np.concatenate([r[each] for r in runs]), long[each], 1e-9, 1e-12, err_msg=each
        )
    assert not any("Late" in said for run in runs for said in run.metrics["warnings"])
    return runs, long


@pytest.mark.parametrize("whole", [False, True])
def test_ten_days_equal_one_run(whole, tmp_path):
    runs, long = assert_like_one_run(tmp_path, [LEVEL], LEVELS, range(11), whole)
    assert runs[-1].to_xarray()["time"][0] == DAYS[-1]
    assert runs[-1].metrics["final"] == long.metrics["final"]


@pytest.mark.parametrize(
    ("method", "more"),
    [
        ({"name": "ekf"}, K),
        ({"name": "ukf", "inflation": "auto", "smooth": True}, K),
        ({"name": "var3d"}, {}),
        ({"name": "var3d", "background": {"kind": "climate", "climate": {"members": 4}}}, {}),
        ({"name": "var4d", "window": 2}, K),
        ({"name": "var4d", "window": 3, "sliding": True}, {}),
        ({"name": "var4d", "window": 2, "hybrid": {"members": 5}}, {}),
        ({"name": "etkf", "members": 6, "inflation": "adaptive", "rotate": False}, K),
        ({"name": "estkf", "members": 6, "smooth": True, "rotate": False}, {}),
        ({"name": "ienks", "members": 6, "window": 3, "rotate": False}, K),
        ({"name": "oi", "climate": {"members": 4}}, {}),
    ],
    ids=str,
)
def test_all_that_a_method_has_learnt_goes_on(method, more, tmp_path):
    keys = [SWING, {"method": method}, more]
    path = "parameters/k/upper" if more else "analysis/spread"
    runs, long = assert_like_one_run(tmp_path, keys, SWINGS, [0, 2, 4, 8], path=path)
    if "smoother/mean" in long:
        assert [len(run["smoother/mean"]) for run in runs] == [2, 2, 4]
        assert_allclose(runs[-1]["smoother/mean"], long["smoother/mean"][4:], atol=1e-9)


TANK = {
    "model": {"name": "equations", "rates": {"x": "P-x/2", "out": "x/2"}, "dt": 0.25},
    "model.params.P": 0,
    "model.noise_std": 0.1,
    "model.reset": ["out"],
    "prior": {"mean": 1, "std": 0.5},
    "run.start": 0,
    "obs": {"std": 0.3, "doses": {"x": "dose"}, "time_mean": ["x"]},
    "method": "kf",
}
TANKS = {
    "time": [0, 1, 2, 2.5, 3, 4, 5, 6, 7],
    "rain": [1, NAN, 3, NAN, NAN, 0, NAN, NAN, 2],
    "dose": [NAN, 2, NAN, 1, NAN, NAN, 4, NAN, NAN],
    "out": [NAN, 0.6, 1.5, NAN, 1.9, 2.2, 1.4, 2.5, 1.6],
    "x": [NAN, NAN, 2.2, NAN, NAN, NAN, NAN, NAN, 3.6],
}


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("error", [0, 0.5])
def test_inputs_doses_totals_and_means_go_on(whole, error, tmp_path):
    """The second day's file ends with a dose after its last observation, and x skips a span."""
    keys = [TANK, {"obs.inputs.P": {"column": "rain", "std": error}}]
    assert_like_one_run(tmp_path, keys, TANKS, [0, 2, 4, 5, 6, 7, 8, 9], whole)


def test_calendar_months_stay_whole(tmp_path):
    table = {
        "date": ["2023-12-31", "2024-01-31", "2024-02-29", "2024-03-31"],
        "level": [1, 2, 3, 4],
    }
    runs, _ = assert_like_one_run(tmp_path, [LEVEL, "obs.time_unit=months"], table, range(5))
    assert runs[-1]["time"] == [3]


def test_a_twin_goes_on_with_its_truth(tmp_path):
    keys = ("model=lorenz63", "method=ekf", "model.noise_std=0.1", "run.forecast=0.5")
    daexp.run(*keys, "run.cycles=4", folder=tmp_path)
    later, long = (
        daexp.run(*keys, "run.cycles=3", {"prior.path": tmp_path}),
        daexp.run(*keys, "run.cycles=7"),
    )
    for path in ("time", "truth/state", "analysis/mean"):
        assert_array_equal(later[path], long[path][4:])


def test_learnt_and_trained_errors_go_on(tmp_path):
    keys = ("model=lorenz63", "method=ekf", "run.learn_obs_errors.every=10")
    daexp.run(*keys, "run.cycles=15", folder=tmp_path / "learnt")
    later = daexp.run(*keys, "run.cycles=8", {"prior.path": tmp_path / "learnt"})
    assert_allclose(later["final/mean"], daexp.run(*keys, "run.cycles=23")["final/mean"])

    keys = ("model=lorenz63", "method=enkf", "model_error=increment", "model_error.timescale=1")
    first = daexp.run(*keys, "run.cycles=12", folder=tmp_path / "trained")
    later = daexp.run(*keys, "run.cycles=1", {"prior.path": first.folder})
    assert_array_equal(later["model_error/error"], first["model_error/error"])


def test_new_days_draw_new_numbers(tmp_path):
    keys = [LEVEL, {"method": {"name": "free", "members": 500}, "output.ensemble": True}]
    runs = in_a_row(tmp_path, keys, LEVELS, [0, 1, 2, 3, 4])
    members = np.array([run["analysis/ensemble"][0, :, 0] for run in runs])
    correlation = np.corrcoef([members[0], *np.diff(members, axis=0)])
    assert np.abs(correlation - np.eye(4)).max() < 4 / np.sqrt(500)


PF, ENKF = ({"name": name, "members": 4000} for name in ("pf", "enkf"))


@pytest.mark.parametrize(
    ("first", "then", "said"),
    [
        (PF, PF, None),
        (ENKF, ENKF, None),
        ({"name": "kf"}, {"name": "ukf"}, "mean and covariance are the prior"),
        ({"name": "kf"}, PF, "4000 members are drawn"),
        (PF, {"name": "kf"}, "method was pf, and is now kf"),
        (PF, PF | {"members": 3000}, "resampled by weight to 3000"),
        (ENKF, ENKF | {"name": "estkf"}, "kept as they were"),
        (ENKF | {"name": "esmda"}, ENKF | {"name": "esmda"}, "all at once"),
    ],
    ids=str,
)
def test_the_belief_is_the_kalman_filters_in_law(first, then, said, tmp_path):
    """Sampling errs by about 0.02 std. The new rows say little, so the belief matters."""
    keys = {"model": "local_level", "prior.std": 1, "model.noise_std": 0.3, "obs.std": 1}
    table = {"time": [0, 1, 2, 3], "level": [1.0, 1.5, NAN, 0.5]}
    daexp.run(keys, {"method": first}, observations=rows(table, 0, 2), folder=tmp_path)
    later = daexp.run(keys, {"method": then, "prior.path": tmp_path}, observations=table)
    exact = daexp.run(keys, "method=kf", observations=table)
    assert_allclose(later["final/mean"], exact["final/mean"], atol=0.06)
    assert_allclose(later["final/spread"], exact["final/spread"], rtol=0.06)
    converted = [note for note in later.metrics["notes"] if "converted" in note]
    assert said in converted[0] if said else not converted


@pytest.fixture(scope="module")
def yesterday(tmp_path_factory):
    folder = tmp_path_factory.mktemp("yesterday")
    keys = (SWING, K, "method=etkf", "method.members=3")
    return daexp.run(*keys, observations=rows(SWINGS, 0, 4), folder=folder)


def go_on(run, *keys, table=SWINGS, **more):
    usual = (SWING, K, "method=etkf", "method.members=3", {"prior.path": run})
    return daexp.run(*usual, *keys, observations=table, **more)


@pytest.mark.parametrize("method", [{"members": 9}, {"name": "var4d"}], ids=str)
def test_a_conversion_keeps_the_parameters(method, yesterday):
    table = {"time": [2.5], "x": [NAN]}
    keys = ["~method.members"] * ("name" in method)
    today = go_on(yesterday.folder, *keys, {"method": method}, table=table)
    # A positive parameter is Gaussian in its logarithm, so those are the moments that are kept.
    before, found = np.log(yesterday["final/parameters/k"]), today.metrics["parameters"]["k"]
    if "members" in method:
        logarithms = np.log(today["final/parameters/k"])
        mean, std = logarithms.mean(), logarithms.std(ddof=1)
    else:
        ends = np.log([found["lower"], found["upper"]])
        mean, std = ends.mean(), np.ptp(ends) / (2 * 1.959964)
    assert (mean, std) == pytest.approx((before.mean(), before.std(ddof=1)), rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (["model.rates.v=-k*x"], "another model: model.rates.v was"),
        (["~estimate.k"], "other unknowns: k, where this run has none"),
        (["estimate.k.std=0.1"], "estimate.k.std was 0.3"),
        (["model.params.k=2"], "put model.params.k back"),
        (["prior.std=3"], "prior.std has no effect"),
        (["prior.mean=[0,0]"], "prior.mean has no effect"),
        (["run.start=1"], "run.start=1.* has no effect"),
        (["obs.time_mean=[x]"], "other running means"),
        (["~method.members", "method=ekf"], "3 members are too few"),
        (["method=pahmc"], "starts only from prior.mean"),
    ],
    ids=str,
)
def test_what_does_not_fit_is_refused_by_name(keys, said, yesterday, tmp_path):
    with pytest.raises(daexp.InputError, match=said):
        go_on(yesterday.folder, *keys, folder=tmp_path / "today")
    assert not (tmp_path / "today").exists()


def test_other_models_variables_and_times_are_refused(tmp_path):
    daexp.run("model.size=8", "method=nudging", "run.cycles=2", folder=tmp_path / "twin")
    twin, real = {"prior.path": tmp_path / "twin"}, {"prior.path": tmp_path / "real"}
    daexp.run(LEVEL, observations=rows(LEVELS, 0, 2), folder=tmp_path / "real")
    for keys, table, said in [
        ((twin, "model=lorenz63"), None, "model was lorenz96, and is now lorenz63"),
        ((twin, "model.size=9"), None, r"variables: x \(8\), where this run has x \(9\)"),
        ((twin, "model.size=8"), None, "method kept none"),
        ((real, LEVEL), None, "no truth"),
        ((real, LEVEL), {"time": [5], "level": [1]}, "are plain numbers"),
        ((real, LEVEL, "obs.time_unit=hours"), LEVELS, "counted in hours"),
        ((real, "model=local_level", "task=simulate"), None, "prior.path has no effect"),
    ]:
        with pytest.raises(daexp.InputError, match=said):
            daexp.run(*keys, observations=table)


def test_the_first_prior_need_not_be_given_again(tmp_path):
    first = ("prior.mean=5", "prior.std=0.1", "run.start=2024-02-20")
    daexp.run(LEVEL, *first, observations=rows(LEVELS, 0, 2), folder=tmp_path)
    later = daexp.run(LEVEL, {"prior.path": tmp_path / "result.h5"}, observations=LEVELS)
    assert later.metrics["final"] == daexp.run(LEVEL, *first, observations=LEVELS).metrics["final"]


def test_no_new_rows_and_late_rows(yesterday, tmp_path):
    with pytest.raises(daexp.InputError, match=r"no new rows.*when there are some\.$"):
        go_on(yesterday.folder, table=rows(SWINGS, 0, 4))
    (tmp_path / "empty.csv").write_text("time,x\n")
    with pytest.raises(daexp.InputError, match="no new rows"):
        go_on(yesterday.folder, "obs=file", {"obs.path": tmp_path / "empty.csv"}, table=None)
    late = go_on(yesterday.folder, table=SWINGS | {"x": np.nan_to_num(SWINGS["x"], nan=-0.4)})
    assert "skipped (1; record 4" in late.metrics["warnings"][0]
    assert_array_equal(late["analysis/mean"], go_on(yesterday.folder)["analysis/mean"])


def test_a_run_with_no_belief_is_refused(tmp_path):
    keys = (SWING, "method=ekf", "output.restart=false")
    daexp.run(*keys, observations=SWINGS, folder=tmp_path)
    with pytest.raises(daexp.InputError, match=r"It had output\.restart=false"):
        go_on(tmp_path)
    fixtures = Path(__file__).parents[2] / "fixtures" / "format-1"
    old = [daexp.load(path.parent) for path in fixtures.rglob("result.h5")]
    (ended, *_) = (r for r in old if r.metrics["status"] == "ok" and "final/mean" in r)
    with pytest.raises(daexp.InputError, match="a release that stored none"):
        go_on(ended.folder)


def test_a_run_never_replaces_the_one_that_it_goes_on_from(cli, tmp_path):
    keys = ("model=lorenz63", "run.cycles=2", "output.overwrite=true")
    cli("-m", *keys, "seed=1,2", "hydra.sweep.dir=sweep")
    before = (tmp_path / "sweep/1/belief.npz").read_bytes()
    for place in (["hydra.run.dir=sweep/1"], ["-m", "seed=1,2", "hydra.sweep.dir=sweep"]):
        assert "very run" in cli(*keys, "prior.path=sweep/1", *place, status=2).err
    assert (tmp_path / "sweep/1/belief.npz").read_bytes() == before


DECAY = {
    "model": {"name": "equations", "rates": {"x": "-k*x"}, "dt": 0.1, "noise_std": "s"},
    "prior": {"mean": 5, "std": 1},
    "obs.std": 0.1,
}
DECAYS = {"time": np.arange(1, 10), "x": [4.4, 3.1, 2.9, 1.9, 1.9, 1.1, 1.2, 0.6, 0.7]}
STARTS = {"k": 0.5, "s": 0.6}
POSITIVE = {"bounds": [0, None]}


@pytest.mark.parametrize(
    ("fit", "later"),
    [
        ({"estimate": {name: POSITIVE | {"mean": STARTS[name]} for name in STARTS}}, None),
        ({"model.params": STARTS, "estimate": dict.fromkeys(STARTS, POSITIVE)}, None),
        (
            {"model.params": STARTS, "estimate": dict.fromkeys(STARTS, POSITIVE)},
            {"model.params": STARTS},
        ),
    ],
)
def test_the_values_of_a_fit_go_on_from_day_to_day(fit, later, tmp_path):
    task = {"task": {"name": "fit", "starts": 1, "profiles": False}}
    last = daexp.run(DECAY, fit, task, observations=rows(DECAYS, 0, 6), folder=tmp_path / "fit")
    found = {name: each["mean"] for name, each in last.metrics["parameters"].items()}
    for day in (7, 9):
        keys = (DECAY, later or fit, "method=kf", {"prior.path": last.folder})
        last = daexp.run(*keys, observations=rows(DECAYS, 0, day), folder=tmp_path / str(day))
        assert not any("fitted" in said for said in last.metrics["warnings"])
    long = daexp.run(DECAY, {"model.params": found}, "method=kf", observations=DECAYS)
    assert_allclose(last["final/mean"], long["final/mean"], 1e-9)
    assert_allclose(last["final/spread"], long["final/spread"], 1e-9)


def test_a_value_that_was_changed_since_the_fit_wins(tmp_path):
    keys = (DECAY, {"model.params": STARTS, "estimate": {"k": POSITIVE}}, "method=kf")
    daexp.run(*keys, "task=fit", observations=rows(DECAYS, 0, 6), folder=tmp_path)
    onward = (*keys, {"prior.path": tmp_path})
    later = daexp.run(*onward, "model.params.k=0", "run.forecast=1", observations=DECAYS)
    assert_allclose(later["prediction/mean"][-1], later["final/mean"])
    assert any("does not use all" in said for said in later.metrics["warnings"])
    with pytest.raises(daexp.InputError, match="task=assimilate to go on"):
        daexp.run(*onward, "task=fit", observations=DECAYS)


@pytest.mark.parametrize(
    "method", [{"name": "ekf", "inflation": 1}, {"name": "pf", "members": 1000}]
)
def test_a_posterior_goes_on_with_the_method_that_it_named(method, tmp_path):
    drift = {"model.rates.x": "b", "model.params.s": 0.3, "estimate.b": {"mean": 0, "std": 1}}
    keys = (DECAY, drift, {"model.dt": 1, "obs.std": 0.5, "method": method})
    task = {"task": {"name": "fit", "kind": "posterior", "draws": 400}}
    daexp.run(*keys, task, observations=rows(DECAYS, 0, 4), folder=tmp_path)
    found = daexp.run(*keys, {"prior.path": tmp_path}, observations=DECAYS).metrics["parameters"]
    # The values are linear in b, with a random walk from the first row and errors about it.
    t = np.arange(9.0)
    inverse = np.linalg.inv(1 + 0.09 * np.minimum.outer(t, t) + 0.25 * np.eye(9))
    variance = 1 / (1 + t @ inverse @ t)
    mean = variance * t @ inverse @ (np.array(DECAYS["x"]) - 5)
    assert found["b"]["mean"] == pytest.approx(mean, abs=0.3 * variance**0.5)
    assert found["b"]["std"] == pytest.approx(variance**0.5, rel=0.2)


def test_going_on_from_a_certain_fit_says_that_nothing_is_learnt(tmp_path):
    keys = (DECAY, {"model.noise_std": 0, "prior.std": 0, "estimate.k": POSITIVE | {"mean": 0.5}})
    fit = daexp.run(*keys, "task=fit", observations=rows(DECAYS, 0, 6), folder=tmp_path)
    later = daexp.run(*keys, {"prior.path": tmp_path}, observations=DECAYS).metrics
    rate = fit.metrics["parameters"]["k"]["mean"]
    assert later["final"]["x"]["mean"] == pytest.approx(5 * np.exp(-8 * rate))
    assert any("correct nothing" in said for said in later["warnings"])
