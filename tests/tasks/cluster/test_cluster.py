"""A cluster gives the answer of one process. All of it listens on loopback."""

import os
import signal

import distributed
import h5py
import numpy as np
import oceans
import psutil
import pytest
from models.external.test_restarts import ROWS as RING_ROWS
from models.external.test_restarts import keys as ring
from numpy.testing import assert_allclose
from oceans import read_ensemble
from storage.members.test_analysis import LOCAL, analyse

import daexp
from daexp.config.sections import RunKeys
from daexp.tasks.cluster import connection, pieces
from daexp.tasks.cluster.attempts import attempted
from daexp.tasks.cluster.method import OnCluster
from daexp.tasks.running.runner import finish_folder
from daexp.tasks.running.stopping import Stopped

SCORES = ("innovation_rms", "residual_rms", "spread", "spread_forecast", "log_likelihood")
OUT = "output.members=a{member}.h5"


@pytest.fixture(scope="module")
def cluster():
    with connection._local(RunKeys(cluster="local", workers=2)) as local:
        yield local


@pytest.fixture
def there(cluster):
    return {"run.cluster": cluster.scheduler_address}


def folders(tmp_path):
    for name in ("here", "there"):
        (tmp_path / name).mkdir()
    return tmp_path / "here", tmp_path / "there"


def assert_alike(found, expected):
    assert found.metrics["status"] == "ok", found.metrics["error"]
    for name in SCORES:
        assert found.metrics[name] == pytest.approx(expected.metrics[name], rel=1e-6), name
    for path in ("analysis/mean", "analysis/spread", "forecast/spread"):
        assert_allclose(found[path], expected[path], atol=1e-6, err_msg=path)


@pytest.mark.parametrize(
    ("method", "more"),
    [
        (LOCAL | {"inflation": 1.1, "relax_to_spread": 0.3}, ["obs.reject=4"]),
        ({"name": "etkf", "relax_to_perturbations": 0.2}, ["obs.distribution={temp:lognormal}"]),
        ({"name": "esmda", "iterations": 3}, []),
    ],
    ids=["letkf", "etkf", "esmda"],
)
def test_an_analysis_is_that_of_one_process(tmp_path, there, method, more):
    first, second = folders(tmp_path)
    expected = analyse(first, *more, method=method, order=("lat", "depth", "lon"))
    assert_alike(
        analyse(second, there, *more, method=method, order=("lat", "depth", "lon")), expected
    )
    members = [read_ensemble(each / "run/ana_{member}.nc", "temp") for each in (first, second)]
    assert_allclose(*members, atol=1e-6)
    assert not (second / "run/checkpoint").exists()


def test_a_cycling_run_outlives_a_worker_and_a_stop(tmp_path, cluster, there, monkeypatch):
    first, second = folders(tmp_path)
    method = {"method": {"name": "letkf", "inflation": 1.2, "localization": {"radius": 1.5}}}
    rows = {name: [column[0] * (name != "time"), *column] for name, column in RING_ROWS.items()}
    expected = daexp.run(ring(first), method, OUT, observations=rows, folder=first / "run")
    analyse_chunks, calls = OnCluster._analyse, []

    def disturbed(self, plan, ceilings):
        calls.append(plan)
        if len(calls) == 2:
            os.kill(next(iter(cluster.workers.values())).pid, signal.SIGKILL)
        if len(calls) == 3:
            signal.raise_signal(signal.SIGTERM)
        return analyse_chunks(self, plan, ceilings)

    monkeypatch.setattr(OnCluster, "_analyse", disturbed)
    words = (ring(second), method, OUT, there, "run.checkpoint_seconds=0")
    with pytest.raises(Stopped):
        daexp.run(*words, observations=rows, folder=second / "run")
    assert_alike(finish_folder(second / "run"), expected)
    with h5py.File(first / "run/a3.h5") as one, h5py.File(second / "run/a3.h5") as other:
        assert_allclose(other["core/ring"], one["core/ring"], atol=1e-6)


def test_a_task_that_runs_again_late_changes_nothing(tmp_path, there, monkeypatch):
    """Dask repeats a finished task if its worker dies before the result is released."""
    run, earlier = connection.Cluster.run, []

    def repeating(self, function, tasks):
        yield from run(self, function, tasks)
        for late, task in earlier[-2:]:
            self._client.submit(attempted, late, *task, pure=False).exception()
        earlier.append((function, tasks[0]))

    monkeypatch.setattr(connection.Cluster, "run", repeating)
    first, second = folders(tmp_path)
    found = daexp.run(ring(second), there, OUT, observations=RING_ROWS, folder=second / "run")
    assert_alike(found, daexp.run(ring(first), observations=RING_ROWS))
    assert not (second / "run/checkpoint").exists()


def test_a_member_that_fails_on_a_worker_is_replaced_as_in_one_process(tmp_path, there):
    found, expected = (
        daexp.run(ring(tmp_path, "2"), *more, observations=RING_ROWS) for more in ([there], [])
    )
    assert found.metrics["members"]["replaced"] == 1
    assert_alike(found, expected)


def test_the_check_gives_the_workers_the_real_members(tmp_path, there):
    words = (ring(tmp_path, "2"), there, "task=check")
    assert daexp.run(*words, observations=RING_ROWS).metrics["status"] == "ok"
    with h5py.File(tmp_path / "r3.h5", "r+") as file:
        file["clock"][0] = 7
    assert "not the last restart" in daexp.run(*words, observations=RING_ROWS).metrics["error"]
    with h5py.File(tmp_path / "r3.h5", "r+") as file:
        file["core/ring"][1, 2] = np.nan
    with pytest.raises(daexp.InputError, match=r"r3\.h5 has other missing"):
        daexp.run(*words, observations=RING_ROWS)


def test_a_smoother_warns_of_a_collapse_as_one_process_does(tmp_path, there):
    values = oceans.fields()["ssh"][0, 0, :8]
    rows = {"lon": oceans.LON[:8], "lat": [60] * 8, "ssh": values, "std": [1e-3] * 8}
    expected, found = (
        analyse(folder, *more, method="es", rows=rows).metrics["warnings"]
        for folder, more in zip(folders(tmp_path), ([], [there]), strict=True)
    )
    assert found == expected and "collapsed" in found[-1]


def test_any_program_can_run_its_calls_there(tmp_path, there):
    words = (ring(tmp_path), {"method": {"name": "es", "inflation": None}}, "~method.inflation")
    found, expected = (daexp.run(*words, *more, observations=RING_ROWS) for more in ([there], []))
    assert_allclose(found["analysis/mean"], expected["analysis/mean"])


def test_a_local_cluster_listens_on_loopback_only(cluster):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = [
        c for p in processes if p.is_running() for c in p.net_connections() if c.status == "LISTEN"
    ]
    assert listening and {each.laddr.ip for each in listening} == {"127.0.0.1"}


def test_a_chunk_takes_only_the_observations_near_it():
    from daexp.numerics.sphere import Sphere
    from daexp.numerics.tapers import Taper, boxcar

    sites, space = np.array([[0, 179.0], [0, -179], [0, 90]]), Sphere()
    local = pieces.LocalAnalysis(
        np.ones((4, 3)),
        np.arange(3.0),
        sites,
        Taper(space, 500, boxcar),
        False,
        space.embedded(sites),
    )
    assert local.update_for(np.array([[0, 180.0]]))._innovation.tolist() == [0, 1]
    assert local.update_for(np.array([[0, 0.0]])) is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run.cluster=local", "method.rotate=true"], "method.rotate does not allow"),
        (["run.cluster=local", "run.worker_memory=lots"], "no size"),
        (["run.cluster=local", "method=eakf"], "not method=eakf"),
        (["run.cluster=absent.json"], "scheduler's file"),
        (["run.workers=2"], "run.workers has no effect"),
    ],
    ids=str,
)
def test_what_a_cluster_cannot_do_is_refused(tmp_path, words, message):
    with pytest.raises(daexp.InputError, match=message):
        analyse(tmp_path, *words)


def test_a_scheduler_file_finds_the_cluster(tmp_path, cluster):
    with distributed.Client(cluster) as client:
        client.write_scheduler_file(tmp_path / "scheduler.json")
    assert (
        analyse(tmp_path, {"run.cluster": str(tmp_path / "scheduler.json")}).metrics["status"]
        == "ok"
    )
