from itertools import product

import numpy as np
import pytest

import daexp
from daexp.tasks.regimes.search import cheapest_paths


def regimes(values, *keys):
    table = {"time": np.arange(len(values)), "y": values}
    return daexp.run("task=regimes", *keys, observations=table)


def test_the_nile_switches_once(cli, tmp_path):
    printed = cli("experiment=nile_regimes", "hydra.run.dir=run").out
    result = daexp.load(tmp_path / "run")
    metrics, flows = result.metrics, result["regimes/value"][:, 0]
    assert metrics["switched_after"] == [1898] and "after 1898" in printed
    means = [regime["mean"][0] for regime in metrics["regimes"]]
    assert means == pytest.approx([flows[:28].mean(), flows[28:].mean()])
    assert metrics["regimes"][0]["std"] == pytest.approx([126.391], abs=1e-3)
    assert [metrics["criteria"][k] for k in "12"] == pytest.approx([1318.24, 1274.69], abs=0.01)
    assert "regimes.png" in cli("plot", "run").out
    assert "model=" not in printed and "after 1898" in cli("run/config.yaml").out


@pytest.mark.parametrize("seed", range(3))
def test_two_autoregressions_are_told_apart(seed):
    labels, values = np.arange(1000) // 125 % 2, np.random.default_rng(seed).normal(size=1000)
    for time in range(1, 1000):
        values[time] += (0.9, -0.3)[labels[time]] * values[time - 1]
    result = regimes(100 + 5 * values, "task.order=1")
    assert (result.metrics["count"], result.metrics["switches"]) == (2, 7)
    assert np.mean(result["regimes/label"] == labels + 1) > 0.97
    first = result.metrics["regimes"][0]
    (((slope,),),) = first["coefficients"]
    assert slope == pytest.approx(0.9, abs=0.06) and first["std"] == pytest.approx([5], rel=0.1)
    assert first["constant"][0] / (1 - slope) == pytest.approx(first["mean"][0], rel=0.02)


def test_white_noise_has_one_regime_and_a_gap_has_none():
    values = np.random.default_rng(0).normal(size=300)
    values[100] = np.nan
    result = regimes(values, "task.order=1")
    assert result.metrics["count"] == 1
    assert np.flatnonzero(result["regimes/label"] == 0).tolist() == [0, 100, 101]


def test_the_cheapest_path_is_that_of_a_full_search():
    costs = np.random.default_rng(0).uniform(0, 2, (7, 5, 3))
    every = np.array([*product(range(3), repeat=7)])
    for problem, path in enumerate(cheapest_paths(costs, 0.6)):
        totals = costs[np.arange(7), problem, every].sum(1) + 0.6 * (np.diff(every) != 0).sum(1)
        assert path.tolist() == every[totals.argmin()].tolist()


@pytest.mark.parametrize("values", [np.ones(50), np.arange(3.0)])
def test_a_series_that_cannot_be_split_is_refused(values):
    with pytest.raises(daexp.InputError, match="No split was found"):
        regimes(values)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("levels", "stay", "keys"), [([0, 1] * 30, 10, []), (range(6), 100, ["task.count=6"])]
)
def test_quick_switches_and_many_levels_are_found(levels, stay, keys, seed):
    labels = np.repeat(levels, stay)
    result = regimes(5 * labels + np.random.default_rng(seed).normal(size=600), *keys)
    assert result.metrics["count"] == labels.max() + 1 and not result.metrics["warnings"]
    assert np.mean(result["regimes/label"] == labels + 1) > 0.98


def test_a_stay_without_noise_earns_a_warning_whose_cure_works():
    values = np.r_[np.zeros(120), np.random.default_rng(0).normal(5, 1, 120)]
    assert "task.variance=shared" in regimes(values).metrics["warnings"][0]
    assert regimes(values, "task.variance=shared").metrics["switched_after"] == [119]


def test_many_times_left_out_earn_a_warning():
    weekdays = np.flatnonzero(np.arange(140) % 7 < 5)
    table = {"time": weekdays, "y": np.random.default_rng(0).normal(size=100)}
    (warning,) = daexp.run("task=regimes", "task.order=2", observations=table).metrics["warnings"]
    assert "Only 60 of 100 times" in warning


@pytest.mark.parametrize("key", ["model=sir", "prior.std=2", "obs.std=3", "obs.period={y:6}"])
def test_a_key_that_a_file_s_regimes_do_not_use_is_refused(key):
    with pytest.raises(daexp.InputError, match=key.split("=")[0]):
        regimes(np.arange(50.0), key)
