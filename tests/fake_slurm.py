"""Stand-ins for Slurm's commands, on a cluster that keeps no accounts: FOLDER COMMAND ARGUMENTS.

FOLDER holds the cluster: `config`, as scontrol shows it; `queue/`, with a file for each job;
`arrays`, the length of each submission; and `fates`, which may say of a job that it is `cancelled`
before it starts, or `held` until scancel, or of an array that it is `refused`.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path


def sbatch(cluster, script):
    text, fates = Path(script).read_text(), json.loads((cluster / "fates").read_text())
    last = re.search(r"--array=0-(\d+)", text)
    limit = int(re.search(r"MaxArraySize *= (\d+)", (cluster / "config").read_text())[1])
    array = str(len((cluster / "arrays").read_text().split()) + 1)
    if (last and int(last[1]) >= limit) or fates.get(array) == "refused":
        sys.exit("sbatch: error: Batch job submission failed: Invalid job array specification")
    tasks = range(int(last[1]) + 1) if last else [None]
    with (cluster / "arrays").open("a") as file:
        print(len(tasks), file=file)
    folder = shlex.split(text.strip().splitlines()[-1])[-1]
    for task in tasks:
        job, own = array, {"SLURM_JOB_ID": array, "SUBMITIT_EXECUTOR": "slurm"}
        if last:
            job = f"{array}_{task}"
            own |= {"SLURM_ARRAY_JOB_ID": array, "SLURM_ARRAY_TASK_ID": str(task)}
        if fates.get(job) != "cancelled":
            (cluster / "queue" / job).write_text(script)
        if job not in fates:
            command = [sys.executable, "-S", __file__, cluster, "node", job, folder]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            subprocess.Popen(command, env=os.environ | own, start_new_session=True, **quiet)
    print(f"Submitted batch job {array}")


def node(cluster, job, folder):
    subprocess.run([sys.executable, "-m", "submitit.core._submit", folder])
    scancel(cluster, job)


def squeue(cluster, *options):
    if "--format=%F %o" in options:
        for path in (cluster / "queue").iterdir():
            with suppress(FileNotFoundError):
                print(path.name.partition("_")[0], path.read_text())
    elif "SQUEUE_PARTITION" not in os.environ:
        print(*(path.name for path in (cluster / "queue").iterdir()), sep="\n")


def sacct(*_):
    sys.exit("Slurm accounting storage is disabled")


def scontrol(cluster, *_):
    print((cluster / "config").read_text())


def scancel(cluster, *jobs):
    for job in jobs:
        (cluster / "queue" / job).unlink(missing_ok=True)


class Cluster:
    def __init__(self, folder, stand_in):
        self.folder = folder
        (folder / "queue").mkdir(parents=True)
        (folder / "arrays").touch()
        self.set_up()
        stand_in("srun", "exit 1")  # Submitit looks for it, but only a node would run it.
        for name in ("sbatch", "squeue", "sacct", "scontrol", "scancel"):
            words = shlex.join([sys.executable, "-S", __file__, str(folder), name])
            stand_in(name, f'exec {words} "$@"')

    def set_up(self, limit=1001, scheduler="(null)", fates=None):
        config = f"MaxArraySize            = {limit}\nSchedulerParameters     = {scheduler}\n"
        (self.folder / "config").write_text(config)
        (self.folder / "fates").write_text(json.dumps(fates or {}))

    def arrays(self):
        return [int(length) for length in (self.folder / "arrays").read_text().split()]

    def queue(self):
        return sorted(path.name for path in (self.folder / "queue").iterdir())


if __name__ == "__main__":
    globals()[sys.argv[2]](Path(sys.argv[1]), *sys.argv[3:])
