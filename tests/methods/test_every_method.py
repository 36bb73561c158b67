"""The contract of a method. A new file in conf/method joins by itself."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import daexp
from daexp.config.catalog import choices
from daexp.tasks.cycling import loop

OWN_CODE = Path(__file__).parents[1] / "own_code"
# What a method needs from the user before it can run.
REQUIRED_KEYS = {
    "python": {"path": str(OWN_CODE / "enkf.py")},
}
SHARED = ("truth/state", "observations/at", "observations/name", "observations/value")


def run(method, model, seed=1):
    keys = {"method": {"name": method, **REQUIRED_KEYS.get(method, {})}}
    return daexp.run(keys, f"model={model}", "obs=random", "run.cycles=12", f"seed={seed}")


def first_accepted(method):
    for model in ("lorenz96", "lorenz63"):
        try:
            return model, run(method, model)
        except daexp.InputError:
            continue
    return "linear", run(method, "linear")


def global_state():
    return pickle.dumps(np.random.get_state())  # noqa: NPY002


@pytest.mark.parametrize("method", choices("method"))
def test_method_keeps_the_contract(method, monkeypatch):
    before = global_state()
    model, first = first_accepted(method)
    assert first.metrics["status"] == "ok"
    assert global_state() == before

    # Neither the global generator nor the length of the scoring blocks may show in the result.
    np.random.random()  # noqa: NPY002
    for block in (1, 5):
        monkeypatch.setattr(loop, "_BLOCK_CYCLES", block)
        again = run(method, model)
        assert list(again) == list(first)
        for path in first:
            assert_array_equal(again[path], first[path], err_msg=path)
        assert again.metrics | {"seconds": 0} == first.metrics | {"seconds": 0}

    free = run("free", model)
    for path in SHARED:
        assert_array_equal(first[path], free[path], err_msg=path)
    assert not np.array_equal(run(method, model, seed=2)["truth/state"], first["truth/state"])
