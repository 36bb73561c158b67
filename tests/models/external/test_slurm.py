"""Members and sweeps as Slurm jobs, with stand-ins for Slurm's commands."""

from types import SimpleNamespace

import numpy as np
import pytest
from fake_slurm import Cluster
from numpy.testing import assert_array_equal

import daexp
from daexp.config.request import Request
from daexp.config.settings import resolve
from daexp.errors import Breakdown
from daexp.models.external import slurm

STATES = np.arange(10.0).reshape(5, 2)


@pytest.fixture
def cluster(tmp_path, stand_in, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(slurm, "_QUEUE_SECONDS", 0.3)
    monkeypatch.setattr(slurm, "_GRACE_SECONDS", 0.3)
    return Cluster(tmp_path / "cluster", stand_in)


def copier(**keys):
    request = Request()
    keys |= {"name": "external", "command": "cp {input} {output}", "size": 2, "launcher": "slurm"}
    request.give(("model",), keys)
    return resolve(request).model


def forecast(model, states=STATES):
    return model.alone.advance(states, 0, 1, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("limit", "keys", "arrays"),
    [(1001, {}, [5]), (2, {}, [2, 2, 1]), (2, {"jobs": 3}, [2, 1, 2]), (0, {}, [1] * 5)],
)
def test_members_go_in_arrays_that_the_cluster_allows(cluster, limit, keys, arrays):
    cluster.set_up(limit)
    assert_array_equal(forecast(copier(**keys)), STATES)
    assert cluster.arrays() == arrays


def test_a_sweep_does_too(cluster, cli):
    cluster.set_up(limit=2)
    cli("-m", "run.cycles=2", "seed=0,1,2", "hydra/launcher=slurm", "hydra.sweep.dir=sweep")
    assert cluster.arrays() == [2, 1]


def test_the_longest_array(cluster, stand_in):
    cluster.set_up(limit=100_001, scheduler="bf_continue,max_array_tasks=300")
    assert slurm.longest_array() == 300
    stand_in("scontrol", "exit 1")
    assert slurm.longest_array() == 1000


def test_a_cancelled_member_is_replaced_without_accounts(cluster, monkeypatch, capfd):
    cluster.set_up(fates={"1_3": "cancelled"})
    monkeypatch.setenv("SQUEUE_PARTITION", "another")
    model = copier()
    assert_array_equal(forecast(model)[[0, 1, 2, 4]], STATES[[0, 1, 2, 4]])
    assert model.tally.counts["crashed"] == model.tally.counts["replaced"] == 1
    assert capfd.readouterr().err == ""


def test_a_cancelled_truth_stops_the_run(cluster):
    cluster.set_up(fates={"1": "cancelled"})
    with pytest.raises(Breakdown, match="was lost with its job"):
        copier().alone.advance(STATES[0], 0, 1)


def test_a_silent_queue_loses_no_member(cluster, stand_in):
    stand_in("squeue", "echo 'Socket timed out' >&2; exit 1")
    assert_array_equal(forecast(copier(), STATES[:2]), STATES[:2])


def test_the_accounts_serve_where_the_queue_is_silent(cluster, stand_in):
    stand_in("squeue", "exit 1")
    job = SimpleNamespace(job_id="1", done=lambda: True)
    queue = slurm.Queue({})
    assert not queue.has_gone(job)  # Its result may yet appear.
    while not queue.has_gone(job):
        pass


def test_a_job_on_another_cluster_is_looked_for_there(cluster, stand_in, monkeypatch):
    monkeypatch.setattr(slurm, "_GRACE_SECONDS", 0)
    stand_in("squeue", 'case "$*" in *--clusters=far*) echo CLUSTER: far; echo 7_0;; esac')
    job = SimpleNamespace(job_id="7_0")
    assert not slurm.Queue({"additional_parameters": {"clusters": "far"}}).has_gone(job)
    assert slurm.Queue({}).has_gone(job)


def test_a_refused_array_cancels_those_before_it(cluster):
    cluster.set_up(limit=2, fates={"1_0": "held", "1_1": "held", "2": "refused"})
    with pytest.raises(daexp.InputError, match="Cannot submit the members"):
        forecast(copier())
    assert cluster.arrays() == [2] and cluster.queue() == []


def test_a_missing_command_is_named(stand_in):
    stand_in("sbatch")
    with pytest.raises(daexp.InputError, match="needs Slurm's srun"):
        copier()
