"""The process in which a Hydra launcher runs. It leads a process group that holds the workers.

It reads its order as one line of JSON, and takes the end of that input for its parent's death.
"""

import json
import logging
import os
import signal
import sys
import threading
from functools import partial
from typing import Any, cast


def _die_with_parent() -> None:
    while os.read(0, 1):
        pass
    os.killpg(0, signal.SIGKILL)


def _die_with_thread(failure: threading.ExceptHookArgs) -> None:
    """Where there is no pgrep, a worker's death breaks joblib's manager, and it waits for ever."""
    print(failure.exc_value, file=sys.stderr, flush=True)
    os.killpg(0, signal.SIGKILL)


def _launch(order: dict[str, Any]) -> None:
    from hydra._internal.callbacks import Callbacks
    from hydra.core.plugins import Plugins
    from hydra.types import HydraContext
    from omegaconf import OmegaConf

    from daexp.sweeps import worker
    from daexp.sweeps.launchers import Launcher

    config = Launcher(order["name"], order["keys"]).hydra_config()
    config = OmegaConf.masked_copy(config, "hydra")  # It is copied several times for each job.
    folders = [worker.as_override(path) for path in order["folders"]]
    if order["name"] == "joblib":
        from joblib import effective_n_jobs

        # Hydra spends longer on each of its jobs than a short experiment takes. So it gets one
        # for each worker, which then takes the next free folder until none is left.
        workers = min(effective_n_jobs(config.hydra.launcher.n_jobs), len(folders))
        offers, claims = [folders] * workers, order["claims"]
    else:
        offers, claims = [[folder] for folder in folders], None
        logging.disable(logging.WARNING)  # It warns at every poll where Slurm keeps no accounts.
        config.hydra.launcher.submitit_folder = order["logs"].replace("${", "\\${") + "/%j"
    launcher = Plugins.instance().instantiate_launcher(
        hydra_context=HydraContext(cast(Any, worker.JobLoader()), Callbacks(config)),
        task_function=partial(worker.work, apart=order["apart"], claims=claims),
        config=config,
    )
    for outcome in launcher.launch(offers, initial_job_idx=0):
        _ = outcome.return_value  # Raises what the task function raised.


if __name__ == "__main__":
    given = json.loads(sys.stdin.readline())
    threading.excepthook = _die_with_thread
    threading.Thread(target=_die_with_parent, daemon=True).start()
    _launch(given)
