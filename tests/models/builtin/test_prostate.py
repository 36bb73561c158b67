import numpy as np
import pytest
from scipy.linalg import expm

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve, restore


def model_of(name, **changes):
    settings = resolve(Request({"model": f"prostate_{name}"}))
    return restore(settings.tree, {f"model.{key}": value for key, value in changes.items()}).model


def on_day(model, day):
    return model.alone.advance(model.typical_state(None), 0, day)


@pytest.mark.parametrize(("day", "psa"), [(252, 0.640913), (560, 9.53586), (1372, 2.99176)])
def test_hirata_s_psa(day, psa):
    assert on_day(model_of("hirata"), day).sum() == pytest.approx(psa, rel=2e-6)


def test_hirata_agrees_with_the_matrix_exponential():
    on = np.array([[-0.02, 0, 0], [0.0005, -0.002, 0], [0.0001, 0.0002, 0.003]])
    off = np.array([[0.012, 0.005, 0], [0, 0.001, 0], [0, 0, 0.001]])
    exact = expm(308 * off) @ expm(252 * on) @ [10, 0.3, 0.05]
    np.testing.assert_allclose(on_day(model_of("hirata"), 560), exact, rtol=1e-8)


def test_portz():
    model = model_of("portz")
    nadir = [0.30216, 0.04861, 0.35864, 0.29558, 0.11914]
    assert on_day(model, 252) == pytest.approx(nadir, abs=1e-5)
    assert on_day(model, 560)[4] == pytest.approx(13.3416, abs=1e-4)
    assert on_day(model, 1680)[4] == pytest.approx(30.089, abs=1e-3)


def test_model_t():
    model = model_of("t")
    rates = [9.00127e-5, 2.68892e-5, 0.503761, -0.8704, -0.0949965]
    assert model.tendency(on_day(model, 0), 0, **model.params) == pytest.approx(rates, rel=4e-6)
    assert on_day(model, 252)[3:] == pytest.approx([0.75, 0.47847], abs=1e-5)
    peak = [0.0120589, 0.0114885, 11.3040, 12.3800, 11.6645]
    assert on_day(model, 560) == pytest.approx(peak, rel=1e-5)
    assert on_day(model, 1680)[4] == pytest.approx(peak[4], rel=0.05)


def test_model_t_stays_finite_with_no_tumour():
    assert np.isfinite(model_of("t").alone.advance(np.array([0, 0, 10.0, 10, 10]), 0, 10)).all()


def test_intervals_replace_the_periodic_schedule():
    listed = model_of("hirata", treatment=[[0, 100], [150, 250]])
    periodic = model_of("hirata", **{"params.days_on": 100, "params.days_off": 50})
    np.testing.assert_array_equal(on_day(listed, 300), on_day(periodic, 300))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["model.treatment=[[5,1]]"], "start first"),
        (["model.treatment=[[1,5]]", "model.params.u=1"], "no effect"),
        (["model.params.days_on=0"], "above 0"),
    ],
)
def test_a_senseless_schedule_is_refused(keys, message):
    with pytest.raises(daexp.InputError, match=message):
        daexp.run("model=prostate_t", *keys)


@pytest.mark.parametrize("name", ["hirata", "portz", "t"])
def test_every_parameter_can_differ_by_member(name):
    model = model_of(name)
    start = on_day(model, 0)
    for parameter, value in (model.params | {"u": 0.5}).items():
        values = np.array([value, 1.1 * value])
        together = model.alone.advance(
            np.array([start, start]), 251, 253, params={parameter: values}
        )
        apart = [model.alone.advance(start, 251, 253, params={parameter: each}) for each in values]
        np.testing.assert_allclose(together, apart, rtol=1e-12)


def test_the_preset_recovers_a0_and_gamma1_and_flags_q2():
    """With this seed q2 drifts towards its upper bound, which must not pass for narrowing."""
    metrics = daexp.run("experiment=prostate", "seed=7", "run.forecast=0").metrics
    for name in ("A0", "gamma1"):
        found = metrics["parameters"][name]
        assert found["lower"] < found["true"] < found["upper"]
    assert [warning.split(":")[0] for warning in metrics["warnings"]] == [
        "The data did not narrow q2"
    ]


@pytest.mark.parametrize("name", ["hirata", "portz", "t"])
def test_the_schedule_is_no_unknown(name):
    model = f"model=prostate_{name}"
    others = model_of(name).params.keys() - {"days_on", "days_off"}
    study = daexp.run(model, "task=identifiability", "task.profiles=false", "run.cycles=3")
    assert study.metrics["parameters"].keys() == others
    assert daexp.run(model, "task=sensitivity").metrics["by_parameter"].keys() == others
    for keys in (["estimate.days_on.std=10"], ["task=bifurcation", "task.parameter=days_off"]):
        with pytest.raises(daexp.InputError, match="days_o"):
            daexp.run(model, *keys)


@pytest.mark.parametrize(
    ("name", "state"), [("t", [0.01, 0.004, 0.01, 0, 5]), ("portz", [12, 0.2, 0.01, 0.01, 12])]
)
def test_cells_without_androgen_starve_and_do_not_blow_up(name, state):
    """An analysis can leave a member so. The published rate is then up to -18 a day."""
    model, params = model_of(name), {"mu": 0.3}
    found = model.alone.advance(np.array(state, float), 0, 28, params=params)
    fine = model_of(name, dt=0.01).alone.advance(np.array(state, float), 0, 28, params=params)
    np.testing.assert_allclose(found[2:], fine[2:], rtol=0.02)
    assert 0 <= found[0] < state[0] / 10


@pytest.mark.parametrize("preset", ["prostate", "prostate_t5", "prostate_t13"])
def test_the_first_months_of_a_treatment_lose_no_member(preset, tmp_path):
    (path := tmp_path / "course.csv").write_text(
        "day,P,A,u\n0,27,15,1\n28,6.5,0.4,1\n56,4,0.4,1\n84,3.2,0.3,1\n112,2.9,0.3,1\n"
    )
    keys = ["obs=file", f"obs.path={path}", "obs.inputs={u:u}", "run.forecast=0"]
    for seed in range(4):
        metrics = daexp.run(f"experiment={preset}", *keys, f"seed={seed}").metrics
        assert (metrics["status"], metrics["cycles"], metrics["members"]) == ("ok", 5, None)
        assert metrics["parameters"]["A0"]["prior_mean"] == 11.63


@pytest.mark.parametrize("name", ["hirata", "portz", "t"])
def test_thresholds_switch_the_treatment_only_at_a_visit_that_crossed_them(name):
    keys = (f"model=prostate_{name}", "model.thresholds={lower:4,upper:10}", "obs.interval=14")
    states = daexp.run(*keys, "task=simulate", "run.cycles=80")["truth/state"]
    psa, treated = states[:, :3].sum(axis=1) if name == "hirata" else states[:, 4], states[:, -1]
    expected = treated[:-1].copy()
    is_visit = np.arange(79) % 2 == 1
    expected[is_visit & (psa[:-1] < 4)], expected[is_visit & (psa[:-1] > 10)] = 0, 1
    np.testing.assert_array_equal(treated[1:], expected)
    assert np.count_nonzero(np.diff(treated)) >= 3


def course(seed, visits=20):
    """A patient with parameters of their own, treated by thresholds, who misses some visits."""
    rng, usual = np.random.default_rng(seed), model_of("t").params
    own = {
        k: usual[k] * rng.lognormal(0, 0.25) for k in ("mu", "q2", "A0", "gamma1", "sigma", "d1")
    }
    start = np.array([0.01, 0.0005, 10, 11.63, 10]) * rng.lognormal(0, 0.4, 5)
    states = daexp.run(
        *("model=prostate_t", "task=simulate", "model.thresholds={lower:4,upper:10}"),
        {"truth": {"params": own, "start": start.tolist()}, "run": {"cycles": visits + 1}},
    )["truth/state"]
    levels = np.vstack([start[3:], states[:-1, 3:5]]) * rng.lognormal(0, 0.1, (visits + 1, 2))
    levels[1:][rng.random(visits) < 0.2] = np.nan
    days = 28.0 * np.arange(visits + 1)
    return {"day": days, "A": levels[:, 0], "P": levels[:, 1], "u": states[:, -1]}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("preset", ["prostate", "prostate_t5", "prostate_t13"])
def test_no_preset_blows_up_on_a_plausible_course(preset, seed):
    keys = (f"experiment={preset}", "obs.inputs={u:u}", "run.forecast=0")
    metrics = daexp.run(*keys, observations=course(seed)).metrics
    assert (metrics["status"], metrics["members"]) == ("ok", None)


def test_a_cohort_is_one_command():
    rates, tables = {"A": 0.008, "B": 0.014}, []
    for rate in rates.values():
        keys = ("task=simulate", f"truth.params.w_off_11={rate}", "obs.std=0.05", "prior.std=0")
        tables.append(daexp.run("model=prostate_hirata", *keys, "run.cycles=20"))
    table = {
        "patient": np.repeat([*rates], 20),
        "day": np.concatenate([each["time"] for each in tables]),
        "P": np.concatenate([each["observations/value"] for each in tables]),
    }
    keys = ("task=fit", "obs.by=patient", "estimate.w_off_11.mean=0.01", "prior.std=0")
    keys += ("run.start=0", "obs.std=0.05", "task.starts=1", "task.profiles=false")
    found = daexp.run("model=prostate_hirata", *keys, observations=table).metrics["groups"]
    assert {k: found[k]["w_off_11"]["mean"] for k in rates} == pytest.approx(rates, rel=0.01)


RULE = ("model=prostate_hirata", "model.thresholds={lower:4,upper:10}", "prior.std=0")


def test_thresholds_take_over_from_a_known_course_only_on_a_given_day():
    table = {"day": [0, 28, 56], "P": [10, 14, 20], "u": [0, 0, 0]}
    keys = (*RULE, "obs.inputs={u:u}", "method=free")
    with pytest.raises(daexp.InputError, match=r"Give model\.thresholds\.start"):
        daexp.run(*keys, observations=table)
    with pytest.raises(daexp.InputError, match=r"Give model\.thresholds\.start"):
        daexp.run(*RULE, "model.treatment=[[0,250]]")
    result = daexp.run(*keys, "model.thresholds.start=28", observations=table)
    assert result["analysis/mean"][-2:, -1] == pytest.approx([0, 1])


@pytest.mark.parametrize(("mean", "u"), [("[6,0.3,0.05]", 1), ("[6,0.3,0.05,0]", 0)])
def test_a_run_that_begins_between_visits_is_on_treatment_unless_told(mean, u):
    keys = ("task=simulate", "run.start=10", "obs.interval=14", "run.cycles=1")
    state = daexp.run(*RULE, *keys, f"prior.mean={mean}")["truth/state"][0]
    plain = daexp.run(*RULE[::2], *keys, "prior.mean=[6,0.3,0.05]", f"model.params.u={u}")
    assert state == pytest.approx([*plain["truth/state"][0], u])


def test_equal_fits_give_unequal_forecasts():
    low, high = (
        daexp.run("experiment=prostate_equal_fits", f"model.params.w_off_11={w}", "task.starts=1")
        for w in (0.0108, 0.0132)
    )
    # The data cannot tell them apart at 95%, and their next peaks differ by ten errors.
    assert 2 * abs(low.metrics["log_likelihood"] - high.metrics["log_likelihood"]) < 3.84
    peaks = [each["prediction/observed/mean"].max() for each in (low, high)]
    assert peaks[1] - peaks[0] > 10 * 0.3
