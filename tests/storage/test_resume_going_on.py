"""Stopping a run that goes on from another."""

import shutil

import pytest
from interruptions import assert_identical

import daexp


@pytest.mark.parametrize("method", ["enkf", "ienks", "pf"])
def test_it_resumes_to_the_bit_and_only_from_the_same_belief(method, cli, stop, tmp_path):
    keys = ("model=lorenz63", "model.noise_std=0.5", f"method={method}", "method.members=8")
    keys += ("run.cycles=5",)
    cli(*keys, "hydra.run.dir=first")
    cli(*keys, "prior.path=first", "hydra.run.dir=whole")
    stop(*keys, "prior.path=first", "hydra.run.dir=cut", turn=2)
    assert "did not finish" in " ".join(cli(*keys, "prior.path=cut", status=2).err.split())

    shutil.move(tmp_path / "first", tmp_path / "kept")
    cli(*keys, "seed=1", "hydra.run.dir=first")
    assert "has changed" in " ".join(cli("resume", "cut", status=2).err.split())
    shutil.rmtree(tmp_path / "first")
    shutil.move(tmp_path / "kept", tmp_path / "first")

    cli("resume", "cut")
    assert_identical(tmp_path / "cut", daexp.load(tmp_path / "whole"))
    whole, cut = (daexp.run(*keys, f"prior.path={name}") for name in ("whole", "cut"))
    assert whole.metrics["final"] == cut.metrics["final"]
