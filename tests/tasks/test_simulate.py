import csv
import shlex

import numpy as np
import pytest
import xarray

import daexp


@pytest.mark.parametrize("network", [["obs.stride=2"], ["obs=random", "obs.count=30"]])
def test_assimilating_the_written_file_repeats_the_twin(cli, network):
    printed = cli("task=simulate", *network, "run.cycles=30", "hydra.run.dir=my data").out
    advice = next(line for line in printed.splitlines() if "obs=file" in line)
    cli("method=etkf", *shlex.split(advice.split(": ", 1)[1]), "hydra.run.dir=replay")
    twin = daexp.run("method=etkf", *network, "run.cycles=30")
    np.testing.assert_array_equal(daexp.load("my data")["truth/state"], twin["truth/state"])
    np.testing.assert_allclose(
        daexp.load("replay")["analysis/mean"], twin["analysis/mean"], atol=1e-9
    )


def test_a_name_is_written_as_no_formula_and_read_back(cli, tmp_path):
    names = ["=1+1", "@größe", "-x"]
    source = f"names = {names}\n\ndef observe(x):\n    return 2 * x\n"
    (tmp_path / "sensors.py").write_text(source, encoding="utf-8")
    keys = ("model=lorenz63", "run.cycles=6", "obs.operator=sensors.py")
    cli("task=simulate", *keys, "hydra.run.dir=made")
    with (tmp_path / "made/observations.csv").open(encoding="utf-8") as file:
        assert next(csv.reader(file)) == ["time", *(f"'{name}" for name in names)]
    replay = daexp.run(*keys, "obs=file", "obs.path=made/observations.csv", "run.start=0")
    made = daexp.load("made")
    for path in ("observations/name", "observations/value"):
        np.testing.assert_array_equal(replay[path], made[path])
    with xarray.open_datatree("made/result.h5", engine="netcdf4") as tree:
        assert tree["observations/name"].values.tolist() == names * 6


def test_a_name_cannot_start_a_row_of_its_own(cli, tmp_path):
    (tmp_path / "s.py").write_text('names = ["a\\r=1"]\ndef observe(x):\n    return x[..., :1]\n')
    cli("task=simulate", "model=lorenz63", "run.cycles=2", "obs.operator=s.py", "hydra.run.dir=r")
    with (tmp_path / "r/observations.csv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["time", "0.25", "0.5"]


def test_climate_of_lorenz96():
    metrics = daexp.run("task=simulate", "run.cycles=4000", "output.every=100").metrics
    assert (metrics["mean"], metrics["std"]) == pytest.approx((2.34, 3.64), rel=0.05)
    assert metrics["observations"] == {"written": 160_000}


@pytest.mark.parametrize("key", ["method=etkf", "method.members=5", "run.burn_in=3"])
def test_keys_of_the_assimilation_are_refused(cli, key):
    assert "no effect with task=simulate" in cli("task=simulate", key, status=2).err


def test_a_blow_up_keeps_the_observations_so_far(cli, tmp_path):
    cli("task=simulate", "model=linear", "model.matrix=[[1e10]]", "hydra.run.dir=run", status=3)
    rows = np.loadtxt(tmp_path / "run/observations.csv", delimiter=",", skiprows=1)
    assert len(rows) == daexp.load("run").metrics["cycles"] > 5


def test_its_stored_config_repeats_it(cli):
    cli("task=simulate", "model=lorenz63", "run.cycles=5", "hydra.run.dir=first")
    cli("first/config.yaml", "hydra.run.dir=second")
    first, second = (daexp.load(name)["observations/value"] for name in ("first", "second"))
    np.testing.assert_array_equal(first, second)


def test_rejecting_outliers_is_refused_since_nothing_is_assimilated():
    with pytest.raises(daexp.InputError, match=r"obs\.reject has no effect with task=simulate"):
        daexp.run("task=simulate", "obs.reject=3")
