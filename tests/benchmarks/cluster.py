"""Time and memory of the LETKF on stored members: on a cluster, in one process, and by shape.

Usage: python cluster.py [shapes] [workers] [large] [--folder DIR]

`large` needs 15 GB of disk. Memory is the largest resident size of any one process.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import netCDF4
import numpy as np
import psutil

MEMBERS, POINTS_A_VALUE = 40, 500


def write_case(folder, shape, members=MEMBERS, times=1, points_a_value=POINTS_A_VALUE):
    """A grid of 0.1 degrees with a tenth of land, and new sites at each time."""
    rng, (levels, rows, columns) = np.random.default_rng(0), shape
    lines = {
        "depth": 10.0 * np.arange(levels),
        "lat": 0.1 * (np.arange(rows) - rows / 2),
        "lon": 0.1 * np.arange(columns),
    }
    for member in range(members):
        with netCDF4.Dataset(folder / f"ens_{member}.nc", "w") as file:
            for name, line in lines.items():
                file.createDimension(name, len(line))
                file.createVariable(name, "f8", name)[:] = line
            values = rng.standard_normal(shape, np.float32)
            values[:, : rows // 3, : columns * 3 // 10] = np.nan
            file.createVariable("temp", "f4", tuple(lines))[:] = values
    count = times * (levels * rows * columns // points_a_value)
    sites = [rng.uniform(line[0], line[-1], count) for line in lines.values()]
    table = np.column_stack([np.arange(count) % times, *sites, rng.standard_normal(count)])
    np.savetxt(
        folder / "rows.csv", table, "%.5f", ",", header="time,depth,lat,lon,temp", comments=""
    )


def measure(folder, *words):
    """Return the seconds and the megabytes."""
    keys = ["model=none", "prior.path=ens_{member}.nc", "obs=file", "obs.path=rows.csv"]
    keys += ["method=letkf", "method.localization.radius=150", "hydra.run.dir=run"]
    began, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "daexp", *keys, *words]
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            for each in (process, *process.children(recursive=True)):
                status = Path(f"/proc/{each.pid}/status").read_text()
                peak = max(peak, int(status.partition("VmHWM:")[2].partition("kB")[0] or 0))
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"{' '.join(command)} exited with status {process.returncode}")
    seconds = time.perf_counter() - began
    shutil.rmtree(folder / "run")
    return seconds, peak / 1000


def report(label, folder, *words):
    seconds, megabytes = measure(folder, *words)
    print(f"{label:<46}{seconds:>8.1f} s{megabytes:>8.0f} MB", flush=True)


def shapes(folder):
    for rows, columns in ((316, 316), (320, 320), (101, 997), (1000, 1000)):
        write_case(folder, (1, rows, columns), members=20, times=3, points_a_value=50)
        report(f"{rows} x {columns}, 20 members, 3 times", folder, "run.threads=1")


def on_cluster(folder, shape, *counts):
    write_case(folder, shape)
    keys = ["output.members=ana_{member}.nc", "method.localization.vertical_radius=60"]
    for count in counts:
        where = ["run.cluster=local", f"run.workers={count}", "run.worker_memory=2GB"]
        label = f"{np.prod(shape) * 0.9 / 1e6:.1f} million values, {count or 'no'} workers"
        report(label, folder, *keys, *(where if count else ["run.threads=1"]))


def workers(folder):
    on_cluster(folder, (20, 408, 408), 2, 1, 0)


def large(folder):
    on_cluster(folder, (20, 373, 373), 2)
    on_cluster(folder, (20, 1179, 1179), 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["shapes", "workers", "large"])
    parser.add_argument("--folder")
    options = parser.parse_args()
    for part in options.parts:
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            {"shapes": shapes, "workers": workers, "large": large}[part](Path(folder))


if __name__ == "__main__":
    main()
