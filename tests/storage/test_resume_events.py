"""Runs with doses, totals, means and uncertain inputs, stopped and resumed."""

import pytest
from interruptions import assert_identical

import daexp

MODEL = [
    *("model=equations", "model.rates={u:a-b*u,H:u}", "model.params={a:1,b:1}", "model.dt=0.25"),
    *("model.reset=[H]", "obs.time_mean=[u]", "run.start=0", "run.forecast=2"),
]
TWIN = ["obs.doses={u:[[0,1],[2,1],[6,1]]}", "obs.interval=1", "run.cycles=5"]
FILE = [
    *("obs=file", "obs.path=data.csv", "obs.doses={u:amt}", "+estimate.b={std:0.1,timescale:2}"),
    "obs.inputs={a:{column:rain,holds:before,relative_std:0.3},b:loss}",
]
ROWS = (
    "t,u,H,rain,loss,amt\n1,1,1,1,1,\n2,,1,2,1,1\n3,2,2,0,2,\n4,,1,1,1,2\n5,1,2,1,1,\n6,,,2,1,1\n"
)


@pytest.mark.parametrize("method", ["enkf", "pf", "ukf"])
@pytest.mark.parametrize("data", [TWIN, FILE], ids=["twin", "file"])
def test_a_run_with_events_resumes_to_the_bit(data, method, stop, cli, tmp_path):
    (tmp_path / "data.csv").write_text(ROWS)
    keys = [*MODEL, *data, f"method={method}"]
    stop(*keys, "hydra.run.dir=run", turn=2)
    cli("resume", "run")
    assert_identical(tmp_path / "run", daexp.run(*keys))


def test_a_run_is_not_resumed_on_other_doses(stop, cli, tmp_path):
    (tmp_path / "data.csv").write_text(ROWS)
    stop(*MODEL, *FILE, "hydra.run.dir=run", turn=2)
    (tmp_path / "data.csv").write_text(ROWS.replace("6,,,2,1,1", "6,,,2,1,3"))
    assert "has changed" in cli("resume", "run", status=2).err


@pytest.mark.parametrize(
    "keys",
    [
        "method=etkf run.extra_scores=[energy_score,increments] method.conserve=[x]"
        " run.forecast=0.1 run.forecast_every=1 run.forecast_event={quantity:x,below:0}",
        "model=kuramoto_sivashinsky model.size=64 truth.size=128",
        "model=prostate_hirata model.thresholds={lower:4,upper:10}",
        "model=linear method=var4d method.window=2 method.noise_timescale=2"
        " run.extra_scores=[increments]",
    ],
)
def test_what_further_keys_carry_resumes_to_the_bit(keys, stop, cli, tmp_path):
    keys = [*keys.split(), "run.cycles=8"]
    stop(*keys, "hydra.run.dir=run", turn=3)
    cli("resume", "run")
    assert_identical(tmp_path / "run", daexp.run(*keys))
