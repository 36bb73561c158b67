"""`run.forecast_every`, against plain calculations."""

import numpy as np
import pytest
from interruptions import assert_identical
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import daexp
from daexp.errors import InputError
from daexp.tasks.cycling.loop import Cycling

NILE = ("experiment=nile", "run.burn_in=10")
WALK = ("model=linear", "model.matrix=[[1]]", "model.names=[x]", "model.noise_std=1")
EVERY = ("run.forecast=3", "run.forecast_every=1")


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def normal_crps(error, std):
    z = error / std
    return std * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)


@pytest.fixture
def table(tmp_path):
    def write(header, *columns):
        rows = (",".join(map(str, row)).replace("nan", "") for row in zip(*columns, strict=True))
        (tmp_path / "data.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        return "obs=file", f"obs.path={tmp_path / 'data.csv'}"

    return write


@pytest.mark.parametrize("every", [1, 4])
def test_a_random_walk_on_a_file(every):
    result = daexp.run(*NILE, "run.forecast=3", f"run.forecast_every={every}")
    found, values = result.metrics["hindcast"], result["observations/value"]
    mean, spread = result["analysis/mean"][:, 0], result["analysis/spread"][:, 0]
    assert found["lead"] == [1, 2, 3]
    for place, lead in enumerate([1, 2, 3]):
        issued = np.arange(10, 100 - lead, every)
        later, std = values[issued + lead], np.sqrt(spread[issued] ** 2 + 1469.1 * lead + 15099)
        error = later - mean[issued]
        expected = {
            "count": len(issued),
            "rmse": rms(error),
            "crps": normal_crps(error, std).mean(),
            "coverage": np.mean(np.abs(error / std) < 1.644854),
            "rmse_persistence": rms(later - values[issued]),
            "rmse_free": rms(later - result["forecast/mean"][0, 0]),
            "nse": 1 - np.mean(error**2) / later.var(),
        }
        assert {name: found[name][place] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_a_twin_is_scored_on_its_truth():
    keys = ("model.matrix=[[0.8]]", "method=kf", "run.cycles=60", "prior.mean=5", "run.burn_in=0")
    result = daexp.run(WALK[0], *WALK[2:], *keys, *EVERY)
    found, truth = result.metrics["hindcast"], result["truth/state"][:, 0]
    mean, spread = result["analysis/mean"][:-3, 0], result["analysis/spread"][:-3, 0]
    error, std = truth[3:] - 0.8**3 * mean, np.sqrt(0.8**6 * spread**2 + 1 + 0.64 + 0.64**2)
    assert (found["count"], found["nse"]) == ([59, 58, 57], None)
    assert found["rmse"][2] == pytest.approx(rms(error))
    assert found["crps"][2] == pytest.approx(normal_crps(error, std).mean())
    assert found["coverage"][2] == pytest.approx(np.mean(np.abs(error / std) < 1.644854))
    assert found["rmse_persistence"][2] == pytest.approx(rms(truth[3:] - mean))
    assert found["rmse_free"][2] == pytest.approx(rms(truth[3:] - 5 * 0.8 ** np.arange(4, 61)))


@pytest.mark.parametrize("method", ["enkf", "pf"])
@pytest.mark.parametrize("setup", [NILE, (*WALK, "run.cycles=100")], ids=["file", "twin"])
def test_many_members_score_as_the_kalman_filter(method, setup):
    keys = (*setup, "run.forecast=2", "run.forecast_every=2")
    exact = daexp.run(*keys, "method=kf").metrics["hindcast"]
    found = daexp.run(*keys, f"method={method}", "method.members=3000").metrics["hindcast"]
    for name in ("rmse", "crps", "rmse_free"):
        assert_allclose(found[name], exact[name], rtol=0.02)
    assert_allclose(found["coverage"], exact["coverage"], atol=0.051)


def test_irregular_times_gaps_and_two_quantities(table):
    times = np.array([0, 1, 2, 2.3, 4, 5, 6.1, 7, 10, 11])
    values = np.random.default_rng(1).normal([1e9, 0], size=(10, 2))
    values[[2, 5], 0] = values[[0, 5, 6], 1] = np.nan
    model = ("model=equations", "model.rates={a:0,b:0}", "model.dt=1", "prior.mean=[1e9,0]")
    result = daexp.run(*model, *table("t,a,b", times, *values.T), "method=kf", *EVERY)
    pairs = [(i, j) for i in range(10) for j in range(10) if 0 < times[j] - times[i] <= 3]
    found, means = result.metrics["hindcast"], result["analysis/mean"]
    for place in range(3):
        own = [(i, j) for i, j in pairs if max(round(times[j] - times[i]), 1) == place + 1]
        assert found["count"][place] == sum(j != 5 for _, j in own)
        for column, name in enumerate("ab"):
            y, scores = values[:, column], found["quantities"][name]
            seen = [(i, j) for i, j in own if np.isfinite(y[j])]
            errors, later = [y[j] - means[i, column] for i, j in seen], [y[j] for _, j in seen]
            held = [y[j] - v for i, j in seen for v in y[: i + 1][np.isfinite(y[: i + 1])][-1:]]
            assert scores["rmse"][place] == pytest.approx(rms(errors), rel=1e-5)
            assert scores["rmse_persistence"][place] == pytest.approx(rms(held), rel=1e-5)
            assert scores["nse"][place] == pytest.approx(1 - rms(errors) ** 2 / np.var(later), 1e-4)


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ("obs.distribution=poisson", stats.poisson(20)),
        ("obs.distribution=lognormal obs.std=0.5", stats.lognorm(0.5, scale=20)),
    ],
)
def test_other_errors_are_scored_in_the_unit_of_the_values(keys, law, table):
    values = law.rvs(60, random_state=2)
    model = ("model=equations", "model.rates={x:0}", "model.dt=1", "prior.mean=20", "prior.std=0")
    data = table("t,x", range(60), values)
    result = daexp.run(*model, *data, *keys.split(), "method=pf", "run.forecast=1", EVERY[1])
    found, grid = result.metrics["hindcast"], np.arange(0.005, 300, 0.01)
    crps = 0.01 * ((law.cdf(grid) - (grid >= values[1:, None])) ** 2).sum(axis=1)
    assert found["rmse"] + found["rmse_free"] == pytest.approx([rms(values[1:] - law.mean())] * 2)
    assert found["crps"] == pytest.approx([crps.mean()], rel=0.02)


@pytest.mark.parametrize(
    "choice",
    [
        *(f"method={name}" for name in ("ukf", "etkf", "pf", "ienks", "var4d", "nudging", "oi")),
        "method=enkf model_error=white model_error.timescale=1 estimate.rho.std=1",
    ],
)
def test_the_run_itself_does_not_change(choice):
    keys = ("model=lorenz63", "run.cycles=16", "run.forecast=0.5", *choice.split())
    plain, busy = daexp.run(*keys), daexp.run(*keys, "run.forecast_every=3")
    assert busy.metrics["hindcast"]["rmse"][-1] > 0
    unlike = {"hindcast": None, "seconds": 0, "notes": []}
    assert busy.metrics | unlike == plain.metrics | unlike
    for path in plain:
        assert_array_equal(busy[path], plain[path], path)


@pytest.mark.parametrize(
    "keys",
    [
        "model=lorenz63 run.cycles=20 run.forecast=1 model_error=white model_error.timescale=1",
        "experiment=nile run.cycles=20 run.forecast=5 method=pf obs.distribution=student_t",
    ],
)
def test_other_blocks_and_a_resumed_run_give_the_same_bits(keys, cli, tmp_path, monkeypatch):
    keys = (*keys.split(), "run.forecast_every=3")
    cli(*keys, "hydra.run.dir=whole")
    assimilate = Cycling._assimilate

    def stopping(cycling, wanted):
        if cycling.source.cycle == 12:
            raise SystemExit
        assimilate(cycling, wanted)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Cycling, "_assimilate", stopping)
        daexp.run(*keys, "run.checkpoint_seconds=0", folder=tmp_path / "cut")
    assert daexp.load("cut").metrics["hindcast"]["count"][0] in (3, 4)
    cli("resume", "cut")
    assert_identical(tmp_path / "cut", daexp.load("whole"))


def test_4d_var_forecasts_only_from_the_end_of_a_window():
    result = daexp.run(*NILE, "method=var4d", "method.window=8", *EVERY)
    ends = np.arange(15, 96, 8)
    errors = result["observations/value"][ends + 1] - result["analysis/mean"][ends, 0]
    assert result.metrics["hindcast"]["count"] == [len(ends)] * 3
    assert result.metrics["hindcast"]["rmse"][0] == pytest.approx(rms(errors))
    assert "only where a window" in result.metrics["notes"][-1]


def test_a_forecast_that_blows_up_leaves_its_lead_without_a_score(table):
    model = ("model=linear", "model.matrix=[[1e30]]", "model.names=[x]", "method=kf")
    result = daexp.run(*model, *table("t,x", range(12), [1] * 12), "run.forecast=8", EVERY[1])
    scores = result.metrics["hindcast"]["rmse"]
    assert scores[0] > 0 and scores[-1] is None
    assert any("blew up" in warning for warning in result.metrics["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        *((f"method={name}", "has seen the data") for name in ("es", "esmda", "va")),
        ("method=var4d method.window=100", "shorter method.window"),
        ("run.forecast=0", "needs run.forecast"),
        ("run.forecast=0.5", "nothing to score"),
        ("expect.hindcast.rmse.3=[0,1]", "hindcast.rmse.2, at 3"),
        ("task.score=hindcast.rmse", "no score"),
        ("task.score=hindcast.quantities.y.rmse.0", "names no quantity"),
        ("task=tune", "no effect with task=tune"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        daexp.run("experiment=nile", *EVERY, *keys.split())


def test_compare_tune_expect_and_sweepers_take_a_lead(cli, tmp_path):
    keys = (*NILE, "run.forecast=5", "run.forecast_every=5", "task.score=hindcast.nse.4")
    cli("-m", *keys, "obs.std=30,300", "expect.hindcast.nse.4=[-9,1]", "hydra.sweep.dir=s")
    scores = [daexp.load(f"s/{job}").metrics["hindcast"]["nse"][4] for job in (0, 1)]
    assert f"the score {-scores[0]}" in next((tmp_path / "s/0").glob("*.log")).read_text()
    printed = cli("compare", "s", "--by", "hindcast.nse.4").out
    assert f"Best: obs.std={(30, 300)[np.argmax(scores)]}" in printed
    cli(*keys, "run.forecast_every=2", "hydra.run.dir=other")
    assert "not ranked" in cli("compare", "s", "other", "--by", "hindcast.nse.4").out
    tuned = daexp.run(
        *keys, "obs.std=30", "task=tune", "task.keys=obs.std", "task.trials=8"
    ).metrics
    assert tuned["best_score"] > tuned["first_score"] == scores[0]


def test_the_brier_score_of_an_event():
    event = "run.forecast_event={quantity:level,below:850}"
    result = daexp.run(*NILE, *EVERY, event)
    found, values = result.metrics["hindcast"]["event"], result["observations/value"]
    mean, spread = result["analysis/mean"][10:-2, 0], result["analysis/spread"][10:-2, 0]
    chance = stats.norm.cdf(850, mean, np.sqrt(spread**2 + 2 * 1469.1 + 15099))
    happened, held = values[12:] < 850, values[10:-2] < 850
    assert found["brier"][1] == pytest.approx(np.mean((chance - happened) ** 2), rel=1e-5)
    assert found["brier_persistence"][1] == pytest.approx(np.mean(held != happened))
    assert found["brier_base_rate"][1] == pytest.approx(happened.var())


def test_an_event_is_scored_in_its_months_alone(table):
    days = np.arange("2021-01-01", "2021-04-01", dtype="datetime64[D]")
    file = table("date,x", days, np.sin(np.arange(90)))
    event = "run.forecast_event={quantity:x,below:0,months:[2]}"
    found = daexp.run(*WALK, "method=kf", *file, *EVERY, event).metrics["hindcast"]["event"]
    assert found["count"] == [28, 28, 28]
    with pytest.raises(InputError, match="needs dates"):
        daexp.run(*WALK, *EVERY, event)
