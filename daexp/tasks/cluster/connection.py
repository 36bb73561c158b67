"""Reaching the cluster, and waiting for work on it. Scheduling and retries are Dask's own."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from daexp.config.sections import RunKeys
from daexp.errors import InputError
from daexp.tasks.cluster.attempts import attempted

_CONNECT_SECONDS = 30
_PATIENCE_SECONDS = 0.01
_LOOPBACK = "127.0.0.1"
# With Dask's own setting, glibc maps every temporary array anew, which costs a third of the time.
_ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": 2**26, "MALLOC_MMAP_THRESHOLD_": 2**25}


def check_cluster(keys: RunKeys) -> None:
    assert keys.cluster
    if not find_spec("distributed"):
        raise InputError("run.cluster needs Dask: pip install 'daexp[dask]'.")
    if (
        keys.cluster != "local"
        and not _is_address(keys.cluster)
        and not Path(keys.cluster).is_file()
    ):
        raise InputError(
            f"run.cluster={keys.cluster} is not local, an address such as tcp://HOST:8786, or a "
            "scheduler's file. Check it."
        )
    if keys.worker_memory:
        _bytes(keys.worker_memory)


class Cluster:
    def __init__(self, client: Any, pause: Callable[[], None]) -> None:
        self._client, self._pause = client, pause

    def share(self, load: Callable[..., Any], *arguments: Any) -> Any:
        """Return a stand-in for `load(...)`. Unlike scattered data, it outlives a worker."""
        return self._client.submit(load, *arguments, pure=False)

    def run(self, function: Callable[..., Any], tasks: Sequence[tuple]) -> Iterator[Any]:
        """Yield `function(attempt, *task)` for each task, in order, once its files are in place."""
        import distributed

        work, columns = partial(attempted, function), zip(*tasks, strict=True)
        futures = self._client.map(work, *columns, key=function.__name__, pure=False)[::-1]
        try:
            while futures:
                # A time-out on `result` would also cut short the transfer of a large one.
                if futures[-1].done():
                    yield futures.pop().result().accept()
                else:
                    time.sleep(_PATIENCE_SECONDS)
                self._pause()
        except distributed.KilledWorker:
            raise InputError(
                "Several workers died on the same piece of work, most likely for want of memory. "
                "Give them more, as with run.worker_memory."
            ) from None
        finally:
            self._client.cancel(futures)


@contextmanager
def connected(keys: RunKeys, pause: Callable[[], None]) -> Iterator[Cluster]:
    import distributed

    assert keys.cluster
    with ExitStack() as stack:
        try:
            if keys.cluster == "local":
                where = {"address": stack.enter_context(_local(keys))}
            else:
                where = {"address" if _is_address(keys.cluster) else "scheduler_file": keys.cluster}
            client = distributed.Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, KeyError) as error:
            raise InputError(
                f"Cannot reach run.cluster={keys.cluster}: {error}. Check that its scheduler runs."
            ) from None
        yield Cluster(stack.enter_context(client), pause)


def _local(keys: RunKeys) -> Any:
    """Dask would listen on the machine's outside address, and a scheduler runs all it is sent."""
    import dask
    import distributed
    from joblib import cpu_count

    with dask.config.set(
        {f"distributed.nanny.pre-spawn-environ.{k}": v for k, v in _ALLOCATOR.items()}
    ):
        return distributed.LocalCluster(
            n_workers=keys.workers or cpu_count(),
            threads_per_worker=1,
            memory_limit=_bytes(keys.worker_memory) if keys.worker_memory else "auto",
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            worker_dashboard_address=f"{_LOOPBACK}:0",
            silence_logs=logging.ERROR,
            env={"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.environ.get("PYTHONPATH", "")},
        )


def _is_address(text: str) -> bool:
    return "://" in text or text.rpartition(":")[2].isdecimal()


def _bytes(size: str | float) -> int:
    from dask.utils import parse_bytes

    try:
        if (count := parse_bytes(size)) >= 1e8:
            return int(count)
    except ValueError:
        pass
    raise InputError(f"run.worker_memory={size} is no size of 100MB or more. Give one such as 2GB.")
