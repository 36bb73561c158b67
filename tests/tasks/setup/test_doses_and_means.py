"""`obs.doses` and `obs.time_mean`, against closed forms."""

import numpy as np
import pytest

import daexp

DRUG = (
    *("model=equations", "model.rates={gut:-ka*gut,A:ka*gut-ke*A}", "model.params={ka:1.5,ke:0.1}"),
    *("prior.mean=0", "prior.std=0"),
)
DOSES = [[0, 4], [3.3, 1], [12, 2], [12, 1.5], [30, 5]]
DOSED = "t,A,amt\n0,0,4\n1,3,\n3.3,,1\n12,2,2\n12,,1.5\n13,4,0\n24,1,\n30,,5\n"
DECAY = ("model=equations", "model.rates={u:-k*u,v:1}", "model.params={k:0.5}", "model.dt=0.05")
KNOWN = ("prior.mean=[1,0]", "prior.std=0")


def in_blood(times, ka=1.5, ke=0.1):
    at, amounts = np.transpose(DOSES)
    since = np.maximum(np.subtract.outer(times, at), 0)
    return ka / (ka - ke) * (np.exp(-ke * since) - np.exp(-ka * since)) @ amounts


def mean_of_decay(ends, k=0.5):
    return -np.diff(np.exp(-k * np.array(ends))) / (k * np.diff(ends))


def predicted(result, name):
    found = result["observations/value"] - result["observations/innovation"]
    return found[(result["observations/name"] == name) & ~np.isnan(found)]


@pytest.fixture
def run(tmp_path):
    def on_table(text, *keys):
        (tmp_path / "table.csv").write_text(text)
        return daexp.run("obs=file", f"obs.path={tmp_path / 'table.csv'}", *keys)

    return on_table


@pytest.mark.parametrize("keys", [["method=free"], ["method=kf", "model.noise_std=1e-9"]])
def test_repeated_doses_give_the_closed_form(run, keys):
    result = run(DOSED, *DRUG, "obs.doses={gut:amt}", "run.forecast=22", *keys)
    assert result["time"].tolist() == [0, 1, 12, 13, 24]
    assert result["analysis/mean"][[0, 2], 0] == pytest.approx(0, abs=1e-5)  # Troughs.
    for at, mean in (("time", "analysis/mean"), ("prediction/at", "prediction/mean")):
        np.testing.assert_allclose(result[mean][:, 1], in_blood(result[at]), atol=1e-7)


@pytest.mark.parametrize("task", [["method=ekf", "model.noise_std=1e-9"], ["task=simulate"]])
def test_a_twin_gets_each_listed_dose_once_whatever_the_rounding(task):
    keys = (f"obs.doses={{gut:{DOSES}}}", "obs.interval=0.3", "model.dt=0.03", "run.cycles=110")
    result = daexp.run(*DRUG, *keys, *task)
    for path in {"truth/state", "analysis/mean"}.intersection(result):
        np.testing.assert_allclose(result[path][:, 1], in_blood(result["time"]), atol=1e-6)


def test_sensitivity_and_the_check_see_the_doses():
    keys = (*DRUG, f"obs.doses={{gut:{DOSES}}}")
    found = daexp.run(*keys, "task=sensitivity", "task.quantity=A", "task.lead=14").metrics
    slope = (in_blood(14, ke=0.10001) - in_blood(14, ke=0.09999)) / 2e-5
    assert found["by_parameter"]["ke"]["gradient"] == pytest.approx(slope, rel=1e-5)
    assert daexp.run(*keys, "task=check", "obs.interval=4").metrics["status"] == "ok"


def test_each_quantity_is_averaged_since_its_own_previous_row(run):
    rows = "t,u,v\n1,,1\n2,1,1\n3,,1\n4,,\n5,,1\n6,1,\n"
    result = run(rows, *DECAY, *KNOWN, "obs.time_mean=[u,v]", "run.start=0", "method=free")
    np.testing.assert_allclose(predicted(result, "u"), mean_of_decay([0, 2, 4, 6])[::2], rtol=1e-7)
    np.testing.assert_allclose(predicted(result, "v"), [0.5, 1.5, 2.5, 4.5])
    np.testing.assert_allclose(result["analysis/mean"][:, 1], result["time"])


def test_the_mean_of_an_expression_is_not_the_expression_of_the_mean(run):
    keys = ("obs.expressions={y:u*u,z:v}", "obs.time_mean=[y]", "run.start=0", "method=free")
    result = run("t,y,z\n1,1,1\n3,1,1\n", *DECAY, *KNOWN, *keys)
    np.testing.assert_allclose(predicted(result, "y"), mean_of_decay([0, 1, 3], k=1), rtol=1e-7)
    np.testing.assert_allclose(predicted(result, "z"), [1, 3])


@pytest.mark.parametrize(("start", "ends"), [(1, [1, 2, 3]), (1.5, [2, 3])])
def test_a_mean_over_times_before_the_start_is_not_used(run, start, ends):
    keys = ("obs.time_mean=[u]", f"run.start={start}", "method=free")
    result = run("t,u\n1,1\n2,1\n3,1\n", *DECAY, *KNOWN, *keys)
    np.testing.assert_allclose(
        predicted(result, "u"), mean_of_decay(np.subtract(ends, start)), 1e-7
    )


def test_weekly_means_say_what_weekly_totals_do(run):
    keys = ("model=equations", "model.rates={rate:0}", "model.noise_std=1", "obs.time_mean=[rate]")
    keys += ("prior.mean=10", "prior.std=3", f"obs.std={2 / 7}", "run.start=0", "method=kf")
    rate = run("t,rate\n7,10\n14,12\n21,11\n", *keys).metrics["final"]["rate"]
    assert (rate["mean"], rate["std"]) == pytest.approx((10.654, 1.469), abs=2e-3)


def test_a_twin_observes_means_and_their_information_is_that_of_the_closed_form():
    keys = (
        *DECAY,
        *KNOWN,
        "obs.time_mean=[u]",
        "obs.variables=u",
        "obs.interval=2",
        "run.cycles=3",
    )
    made = daexp.run(*keys, "task=simulate", "obs.std=1e-9")
    np.testing.assert_allclose(made["observations/value"], mean_of_decay([0, 2, 4, 6]), atol=1e-7)
    found = daexp.run(*keys, "task=identifiability", "obs.std=0.01").metrics
    slopes = (mean_of_decay([0, 2, 4, 6], 0.50001) - mean_of_decay([0, 2, 4, 6], 0.49999)) / 2e-5
    assert found["parameters"]["k"]["stderr"] == pytest.approx(
        0.01 / np.linalg.norm(slopes), rel=1e-3
    )


@pytest.mark.parametrize(
    ("rows", "keys", "warning"),
    [
        ("1,1,1\n2,1,1\n3,1,1", ["obs.doses={u:v}"], "same dose on every row"),
        ("1,1,\n2,1,0", ["obs.doses={u:v}"], "holds no dose"),
        ("-1,,5\n2,1,", ["obs.doses={u:v}"], "Doses before run.start"),
        (
            "1,1,1\n2,1,1\n3,,1\n4,1,1",
            ["obs.time_mean=[u]"],
            "mean of u covers the times from 2 to 4",
        ),
        (
            "1,1,1\n2,1,1\n3,,1\n4,1,1",
            ["model.reset=[u]", "obs.inputs={k:v}", "model.params.k=1"],
            "from 2 to 4",
        ),
        ("0,1,1\n1,1,1", ["model.reset=[u]"], "lies at the start"),
        ("0.1,1,1", ["obs.time_mean=[u]", "model.noise_std=1"], "misses that of"),
    ],
)
def test_doubtful_events_are_warned_of(run, rows, keys, warning):
    result = run(f"t,u,v\n{rows}\n", *DECAY, *KNOWN, "run.start=0", "method=free", *keys)
    assert any(warning in each for each in result.metrics["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["obs.doses={u:amt}"], "pairs of a time and an amount"),
        (["obs.doses={u:[[1,2,3]]}"], "pairs of a time and an amount"),
        (["obs.doses={w:[[1,2]]}"], "no variable"),
        (["obs.doses={u:[[-1,2]]}"], "before the run starts"),
        (["model.reset=[w]"], "no variable"),
        (["model.reset=[u]", "task=lyapunov"], "no effect"),
        (["obs.time_mean=[v]", "obs.variables=u"], "not observed"),
        (["obs.time_mean=[u]", "method=nudging"], "method=etkf"),
        (["obs.time_mean=[u]", "model_error=increment"], "model_error=white"),
    ],
)
def test_impossible_events_are_refused(keys, message):
    with pytest.raises(daexp.InputError, match=message):
        daexp.run(*DECAY, *keys)
