"""A slip under `tuning` in a user's own model file is refused."""

import pytest


@pytest.mark.parametrize(
    ("tuning", "meant"), [("{etkff: {members: 7}}", "etkf"), ("{etkf: {membres: 7}}", "members")]
)
def test_a_misspelt_tuning_is_named(tuning, meant, cli, tmp_path):
    (tmp_path / "mine/model").mkdir(parents=True)
    text = f"# @package _global_\ndefaults: [lorenz63]\ntuning: {tuning}\n"
    (tmp_path / "mine/model/own.yaml").write_text(text)
    assert f"Did you mean {meant}?" in cli("--config-dir", "mine", "model=own", status=2).err
