"""daexp.run and daexp.load, as a notebook uses them."""

import json

import numpy as np
import pytest

import daexp

SMALL = ("model=lorenz63", "method.members=8", "run.cycles=10")


def test_every_public_name_exists():
    assert all(hasattr(daexp, name) for name in daexp.__all__)
    assert not hasattr(daexp, "rnu")


def test_a_run_without_a_folder_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = daexp.run(*SMALL)
    assert result.metrics["status"] == "ok"
    assert result.folder is None
    assert list(tmp_path.iterdir()) == []


def test_memory_folder_and_loaded_results_agree(tmp_path):
    in_memory = daexp.run(*SMALL)
    written = daexp.run(*SMALL, folder=tmp_path)
    assert written.metrics == json.loads((tmp_path / "metrics.json").read_text())
    for other in (written, daexp.load(tmp_path), daexp.load(str(tmp_path / "result.h5"))):
        assert list(other) == list(in_memory)
        assert other.config == in_memory.config
        for path in in_memory:
            np.testing.assert_array_equal(other[path], in_memory[path], path)


def test_a_result_file_opens_without_its_folder(tmp_path):
    rmse = daexp.run(*SMALL, folder=tmp_path / "run").metrics["rmse_analysis"]
    moved = (tmp_path / "run" / "result.h5").rename(tmp_path / "mailed.h5")
    assert daexp.load(moved).metrics["rmse_analysis"] == rmse


def test_files_dicts_and_overrides_mix_and_later_ones_win(tmp_path):
    study = tmp_path / "study.yaml"
    study.write_text("model: lorenz63\nseed: 1\nrun: {cycles: 4}\n")
    keys = {"seed": np.int64(2), "run.cycles": 6, "prior": {"mean": np.ones(3), "std": (1, 2, 3)}}
    config = daexp.run(study, keys, "run.cycles=5").config
    assert (config["model"]["name"], config["seed"], config["run"]["cycles"]) == ("lorenz63", 2, 5)
    assert (config["prior"]["mean"], config["prior"]["std"]) == ([1, 1, 1], [1, 2, 3])


def test_a_results_config_repeats_it():
    first = daexp.run(*SMALL, "seed=5")
    np.testing.assert_array_equal(daexp.run(first.config)["analysis/mean"], first["analysis/mean"])


def test_one_seed_gives_every_method_the_same_truth_and_observations():
    enkf, etkf, other = (daexp.run(*SMALL, key) for key in ("method=enkf", "method=etkf", "seed=1"))
    for path in ("truth/state", "observations/value"):
        np.testing.assert_array_equal(enkf[path], etkf[path])
        assert not np.array_equal(enkf[path], other[path])


def test_changing_an_array_leaves_the_result_alone():
    result = daexp.run(*SMALL)
    result["analysis/mean"][:] = 0
    assert result["analysis/mean"].all()


def test_a_wrong_path_names_the_nearest():
    result = daexp.run(*SMALL)
    assert "/analysis/mean" in result
    assert 0 not in result
    with pytest.raises(KeyError, match="Did you mean analysis/mean"):
        result["analysis/means"]


def test_a_breakdown_is_returned_not_raised():
    result = daexp.run("model=linear", "method=kf", "model.matrix=[[1e20]]", "run.cycles=50")
    assert result.metrics["status"] == "diverged"
    assert 0 < len(result["time"]) < 50


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("method=enfk", "Did you mean enkf"),
        ({"method": {"members": 1}}, "method.members must be at least 2"),
        ("hydra.run.dir=x", "folder="),
        (["seed=1"], "argument of its own"),
        (None, "not None"),
    ],
)
def test_bad_input_raises_input_error(setting, words):
    with pytest.raises(daexp.InputError, match=words):
        daexp.run(setting)


def test_loading_what_is_no_run(tmp_path):
    (tmp_path / "text.h5").write_text("words")
    for name, words in (("", "holds no run"), ("absent", "does not exist"), ("text.h5", "HDF5")):
        with pytest.raises(daexp.InputError, match=words):
            daexp.load(tmp_path / name)


def test_a_result_does_not_read_the_run_that_replaced_it(tmp_path):
    first = daexp.run(*SMALL, folder=tmp_path)
    daexp.run(*SMALL, "seed=1", "output.overwrite=true", folder=tmp_path)
    with pytest.raises(daexp.InputError, match="has changed since"):
        first["analysis/mean"]


def test_a_key_before_a_file_does_not_yield_to_a_task_as_the_files_own_do(tmp_path):
    (tmp_path / "study.yaml").write_text("model: lorenz63\n")
    with pytest.raises(daexp.InputError, match="no effect with task=simulate"):
        daexp.run("method.members=5", tmp_path / "study.yaml", "task=simulate")
