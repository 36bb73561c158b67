"""Files in the layouts that providers publish, with invented values, give the right rows."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp

FILES = Path(__file__).parent / "files"
RIGHT = json.loads((FILES / "right.json").read_text())


@pytest.mark.parametrize("name", RIGHT)
def test_the_right_rows_are_used(name):
    right = RIGHT[name]
    keys = ["model=local_level", "method=kf", "obs=file", f"obs.path={FILES / name}"]
    result = daexp.run(*keys, *right["keys"])
    values = result["observations/value"]
    given = ~np.isnan(values)
    assert_allclose(result["observations/at"][given], right["times"], atol=1e-6)
    assert_allclose(values[given], right["values"])
    assert not [warning for warning in result.metrics["warnings"] if name in warning]
    if "origin" in right:
        assert f"days since {right['origin']}." in str(result.metrics["notes"])
