"""The Kalman filter's short cut, against the same filter taking one row after another."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.methods.kalman import kf, long_record

SPRING = {
    "name": "equations",
    "rates": {"x": "v+0.1", "v": "-x-0.1*v"},
    "dt": 0.5,
    "noise_std": [0, 0.3],
}
GROWING = {"name": "linear", "matrix": [[1.02, 1], [0, 0.9]], "names": ["x", "v"], "noise_std": 0.2}
CASES = {
    "plain": ({"model": SPRING}, True),
    "wide prior": ({"model": SPRING, "prior.std": 1e6}, True),
    "explosive": ({"model": GROWING}, True),
    "errors by a parameter": ({"model": SPRING, "model.params.s": 0.4, "obs.std": "2*s"}, True),
    "tiny errors": ({"model": SPRING, "obs.std": 1e-7}, False),
}


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_it_changes_nothing_but_the_time(case, smooth, monkeypatch):
    rng, (keys, is_taken) = np.random.default_rng(0), CASES[case]
    values = np.where(rng.random((2, 150)) < 0.3, np.nan, rng.standard_normal((2, 150)))
    rows = {"time": rng.choice([1, 2], 150).cumsum(), "x": values[0], "v": values[1]}
    words = ("method=kf", {"method.smooth": smooth}, keys, "run.forecast=2")
    expected, passages = daexp.run(*words, observations=rows), []

    def watched(*arguments, **options):
        passages.append(long_record.pass_through(*arguments, **options))
        return passages[-1]

    for module in (kf, long_record):
        monkeypatch.setattr(module, "FEWEST_TIMES", 100)
    monkeypatch.setattr(kf, "_LONGEST_PASSAGE", 60)
    monkeypatch.setattr(kf, "pass_through", watched)
    found = daexp.run(*words, observations=rows)
    assert passages and all(passages) == is_taken and list(found) == list(expected)
    for path in expected:
        if expected[path].dtype.kind == "f":
            assert_allclose(found[path], expected[path], 1e-7, 1e-8, err_msg=path)
