import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daexp
from daexp.models.builtin.lorenz96 import Lorenz96
from daexp.models.integrators import runge_kutta
from daexp.numerics.arrays import by_columns, column_squares, split_mean
from daexp.numerics.gram import gram_of
from daexp.numerics.parallel import for_each, one_ahead, threads


def test_every_block_is_worked_once_and_by_several_threads():
    together, seen = threading.Barrier(3, timeout=60), []
    with threads(3):
        for_each(lambda block: (together.wait(), seen.append(block)), range(9))
    assert sorted(seen) == list(range(9))


def test_a_failure_in_any_thread_reaches_the_caller():
    with threads(2), pytest.raises(ZeroDivisionError):
        for_each(lambda block: 1 / (block - 7), range(20))


@pytest.mark.parametrize("order", "CF")
def test_an_operation_by_blocks_is_the_plain_one(order):
    rows = np.asarray(np.random.default_rng(0).normal(size=(5, 100_001)), order=order)
    assert_array_equal(by_columns(np.subtract, rows, rows[0]), rows - rows[0])


@pytest.mark.parametrize("order", "CF")
def test_sums_by_blocks_are_the_plain_ones(order):
    rows = np.asarray(np.random.default_rng(0).normal(size=(5, 100_001)), order=order)
    assert_allclose(split_mean(rows)[1], rows - rows.mean(axis=0), atol=1e-14)
    assert_allclose(column_squares(rows), (rows**2).sum(axis=0))
    assert_allclose(gram_of(rows).matrix, rows @ rows.T)


def test_lorenz96_by_parts_is_the_whole_ring():
    model, x = Lorenz96(size=30_001, dt=0.05), np.random.default_rng(0).normal(size=(30_001, 10))
    forcing = {"F": np.linspace(7, 9, 10)}
    assert_array_equal(
        model.step(x, 0, 0.05, **forcing), runge_kutta(model.tendency, x, 0, 0.05, forcing)
    )


def test_the_number_of_threads_does_not_change_a_result():
    keys = ("method=letkf", "model.size=40000", "prior.mean=2", "run.cycles=2")
    one, three = (daexp.run(*keys, f"run.threads={count}") for count in (1, 3))
    for path in one:
        assert_array_equal(one[path], three[path], err_msg=path)


@pytest.mark.parametrize("count", [1, 2])
def test_items_fetched_ahead_keep_their_order_and_their_failure(count):
    with threads(count):
        assert list(one_ahead(iter(range(5)))) == list(range(5))
        with pytest.raises(ZeroDivisionError):
            list(one_ahead(1 / (item - 3) for item in range(5)))


def test_a_large_ring_spins_up_to_the_climate_of_lorenz96():
    model = Lorenz96(size=400_000, dt=0.05, params={"F": 8.0})
    state = model.typical_state(np.random.default_rng(0))
    assert state.dtype == float
    assert (state.mean(), state.std()) == pytest.approx((2.35, 3.64), abs=0.05)


@pytest.mark.parametrize("keys", [["method=enkf"], ["method=letkf", "model.size=1000"]])
def test_a_small_run_starts_no_thread(keys, monkeypatch, tmp_path):
    started = []
    monkeypatch.setattr(threading.Thread, "start", lambda self: started.append(self) or 1 / 0)
    result = daexp.run(*keys, "run.cycles=300", "run.threads=2", folder=tmp_path)
    assert (result.metrics["status"], started) == ("ok", [])
