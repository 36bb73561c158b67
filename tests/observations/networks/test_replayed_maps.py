"""What task=simulate writes for a map, or with correlated errors, repeats the twin."""

import pytest
from numpy.testing import assert_allclose

import daexp

PLACES = ("obs=points", "obs.positions=[[0.2,0.3],[0.7,0.55],[0.4,0.9]]")


@pytest.mark.parametrize(
    ("shared", "network"),
    [
        (["model=darcy", "obs.std=0.1"], [*PLACES, "obs.variables=[m]"]),
        (["model=darcy"], [*PLACES, "obs.variables=[p]"]),
        (["obs.correlation.length=3"], ["obs.stride=2"]),
    ],
)
def test_the_written_file_gives_the_twin_s_analysis(tmp_path, shared, network):
    daexp.run("task=simulate", *shared, *network, "run.cycles=2", folder=tmp_path)
    twin = daexp.run("method=etkf", *shared, *network, "run.cycles=2")
    path = f"obs.path={tmp_path / 'observations.csv'}"
    replay = daexp.run("method=etkf", *shared, "obs=file", path, "run.start=0")
    assert_allclose(replay["analysis/mean"], twin["analysis/mean"], atol=1e-9)
