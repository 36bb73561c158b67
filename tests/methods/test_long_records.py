"""What must hold a whole record refuses one that cannot fit, before it makes any of it."""

import pytest

LONG = ("model=lorenz63", "run.cycles=1000000000")


@pytest.fixture(autouse=True)
def small_job(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "4000")


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        *((f"method={name}", "run.cycles") for name in ("es", "esmda", "va", "pamc", "pahmc")),
        ("method=var4d method.window=1000000000", "method.window"),
        ("method=var4d method.window=1000000000 method.sliding=true", "method.window"),
        ("method=ienks method.window=1000000000", "method.window"),
        ("method=etkf method.smooth=true method.lag=1000000000", "method.lag"),
        ("method=ekf method.smooth=true", "fewer cycles"),
        ("method=etkf model_error=increment model_error.training=100000000", "training"),
        ("task=identifiability", "run.cycles"),
    ],
)
def test_it_is_refused_before_anything_is_written(keys, cure, cli, tmp_path):
    said = cli(*LONG, *keys.split(), status=2).err
    assert "of memory" in said and cure in said
    assert not list(tmp_path.iterdir())


def test_a_window_counts_only_as_far_as_the_run_goes(cli):
    keys = ("model=local_level", "method=var4d", "method.window=1000000000", "run.cycles=5")
    assert "Analysis RMSE" in cli(*keys).out
