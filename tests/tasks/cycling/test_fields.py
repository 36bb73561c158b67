"""States whose fields have different units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp


@pytest.fixture
def two_fields(tmp_path):
    (tmp_path / "m.py").write_text("def tendency(x, t):\n    return -0.1 * x\n")
    model = {
        "name": "python",
        "path": tmp_path / "m.py",
        "size": 6,
        "names": ["u", "h"],
        "spacing": 1,
    }
    return {
        "model": model | {"dt": 0.5, "noise_std": {"u": 1, "h": 100}},
        "method": "kf",
        "obs": {"interval": 1, "std": {"h": 50, "u": 0.5, "u1": 0.25}},
        "prior": {"mean": 0, "std": {"u": 1, "h": 100}},
        "run": {"cycles": 30},
    }


def test_values_by_name_equal_the_same_values_as_lists(two_fields):
    named = daexp.run(two_fields)
    wide = [1] * 3 + [100] * 3
    listed = daexp.run(
        two_fields,
        {"model.noise_std": wide, "prior.std": wide, "obs.std": [0.5, 0.25, 0.5, 50, 50, 50]},
    )
    assert_allclose(named["analysis/mean"], listed["analysis/mean"])


def test_each_field_is_scored_by_itself(two_fields):
    result = daexp.run(two_fields)
    error = (result["analysis/mean"] - result["truth/state"])[6:]
    for name, columns in {"u": error[:, :3], "h": error[:, 3:]}.items():
        expected = np.sqrt((columns**2).mean(axis=1)).mean()
        assert result.metrics["fields"][name]["rmse_analysis"] == pytest.approx(expected)
    assert daexp.run("run.cycles=2").metrics["fields"] == {}


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("~prior.std.h", "no value for h"),
        ("~obs.std.h", "no value for h0"),
        ("obs.std.w=1", "names w"),
    ],
)
def test_a_missing_or_unknown_name_is_refused(two_fields, key, words):
    with pytest.raises(daexp.InputError, match=words):
        daexp.run(two_fields, key)
