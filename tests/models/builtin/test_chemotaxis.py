import numpy as np
import pytest

from daexp.config.request import Request
from daexp.config.settings import resolve

MODEL = resolve(Request({"model": "chemotaxis"})).model


def test_reference_values_and_the_number_of_cells():
    early = MODEL.alone.advance(MODEL.typical_state(None), 0, 5)
    late = MODEL.alone.advance(early, 5, 20)[:40]
    assert early[0] == pytest.approx(1.29188, abs=1e-5)
    assert late.max() == pytest.approx(3.0862, abs=1e-4)
    assert late.mean() == pytest.approx(1, abs=1e-12)


def test_patterns_need_enough_attraction():
    start = MODEL.typical_state(None)
    weak, strong = MODEL.alone.advance(
        np.array([start] * 2), 0, 20, params={"chi": np.array([2.0, 5.0])}
    )
    assert weak[:40].std() < start[:40].std() < strong[:40].std()
