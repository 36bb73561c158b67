import os
import shlex
import signal

import numpy as np
import pytest

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.tasks.running.runner import finish_folder, run_in_folder

WALK = ("model=local_level", "method=kf", "run.cycles=150")


def test_nile_gives_the_published_variances_from_a_poor_guess():
    best = daexp.run("experiment=nile", "task=tune", "obs.std=20", "model.noise_std=300").metrics[
        "best"
    ]
    assert best["obs.std"] ** 2 == pytest.approx(15099, rel=0.005)
    assert best["model.noise_std"] ** 2 == pytest.approx(1469.1, rel=0.01)


def test_it_finds_its_way_from_a_filter_that_has_lost_track():
    metrics = daexp.run(
        "task=tune", "method=etkf", "method.members=20", "method.inflation=1", "run.cycles=400"
    ).metrics
    assert metrics["first_score"] > 1
    assert metrics["best_score"] < 0.25
    assert 1 < metrics["best"]["method.inflation"] < 1.15


@pytest.mark.parametrize("key", ["obs.std", "model.noise_std", "prior.std"])
def test_the_truth_stays_fixed_and_the_printed_overrides_repeat_the_best_trial(cli, key):
    printed = cli(*WALK, "task=tune", f"task.keys=[{key}]", "task.trials=12", "hydra.run.dir=t").out
    overrides = shlex.split(printed.split("Use: ")[1].splitlines()[0])
    tuned, untuned = daexp.run(*WALK, *overrides), daexp.run(*WALK)
    assert tuned.metrics["rmse_analysis"] == daexp.load("t").metrics["best_score"]
    np.testing.assert_array_equal(tuned["observations/value"], untuned["observations/value"])


def test_bounds_hold_and_a_best_value_on_one_is_reported():
    result = daexp.run("experiment=nile", "task=tune", "task.keys=obs.std", "task.bounds=[[10,50]]")
    tried = result["trials/keys/obs.std"]
    assert (tried.min(), tried.max(), result.metrics["best"]["obs.std"]) == (10, 50, 50)
    assert any("end of its range" in warning for warning in result.metrics["warnings"])


def test_several_seeds_are_averaged():
    metrics = daexp.run(*WALK, "task=tune", "task.seeds=2", "task.trials=1").metrics
    scores = [daexp.run(*WALK, f"seed={seed}").metrics["rmse_analysis"] for seed in (0, 1)]
    assert metrics["first_score"] == pytest.approx(np.mean(scores))
    assert "task.trials" in metrics["warnings"][-1]


def test_a_stopped_search_resumes_to_the_same_trials(tmp_path):
    request = Request()
    request.give((), {"experiment": "nile", "task": {"name": "tune", "trials": 40}})

    def stop_midway(done, total):
        if done:
            os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(KeyboardInterrupt):
        run_in_folder(resolve(request), tmp_path, stop_midway)
    assert 0 < daexp.load(tmp_path).metrics["trials"] < 40
    whole = daexp.run("experiment=nile", "task=tune", "task.trials=40")
    np.testing.assert_array_equal(finish_folder(tmp_path)["trials/score"], whole["trials/score"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["task.keys=[method.inflaton]"], "Did you mean method.inflation?"),
        (["task.keys=[method.members]"], "sweep"),
        (["task.keys=[model.noise_std]"], "first guess"),
        (["task.bounds=[[2,1]]"], "low under high"),
        (["task.bounds=[[1,2],[1,2]]"], "2 ranges for 1 keys"),
        (["experiment=nile", "task.score=crps"], "needs a truth"),
    ],
)
def test_bad_searches_are_refused(cli, keys, words):
    assert words in cli("task=tune", *keys, status=2).err


def test_a_search_in_which_every_trial_fails_breaks_down(cli):
    assert "trials failed" in cli("task=tune", "model.dt=0.5", status=3).err


def test_a_truth_of_another_model_is_not_pinned_to_the_forecast_s_noise():
    finer = ("model.size=5", "truth.model=lorenz96_two_scale", "truth.params={case:2,J:2}")
    keys = ("task=tune", "task.keys=[model.noise_std]", "model.noise_std=0.5", "task.trials=2")
    overrides = daexp.run(*finer, *keys, "run.cycles=5").metrics["overrides"]
    assert [override.split("=")[0] for override in overrides] == ["model.noise_std"]
