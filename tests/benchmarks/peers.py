"""Time daexp beside statsmodels, particles, iterative_ensemble_smoother and NEDAS.

Usage: python peers.py --peer PYTHON [--repeats N] [CASE...]

Both sides run in turn as whole processes on one thread, and the fastest repeat counts. Only the
LETKF's analysis is timed alone. daexp computes all its default scores and writes its files.
"""

import argparse
import json
import tempfile
import time
from contextlib import chdir
from functools import partial
from pathlib import Path

import numpy as np
from compare import DAEXP, HERE, timed
from threadpoolctl import threadpool_limits

from daexp.numerics.grid import RegularGrid
from daexp.numerics.local_update import LocalTransform
from daexp.numerics.neighbourhood import Neighbourhood
from daexp.numerics.tapers import Taper, gaspari_cohn


def write_rows(**columns):
    rows = np.column_stack(list(columns.values())).tolist()
    lines = [",".join(f"{cell:.9g}" for cell in row).replace("nan", "") for row in rows]
    Path("rows.csv").write_text("\n".join([",".join(columns), *lines]) + "\n")


def command(keys, figure):
    keys["obs"] |= {"name": "file", "path": "rows.csv"}
    Path("case.yaml").write_text(json.dumps(keys))

    def run():
        words = ["case.yaml", "run.threads=1", "hydra.run.dir=run", "output.overwrite=true"]
        seconds = timed([*DAEXP, *words])[0]
        return seconds, json.loads(Path("run/metrics.json").read_text())[figure]

    return run


def seasonal(size, count, rng):
    """A level; from four states on, with a slope and a season."""
    matrix, site, noise = np.eye(size), np.eye(size)[0], 0.3 * np.eye(size)[0]
    if size > 1:
        matrix[0, 1], matrix[2:, 2:], site[2], noise[1:3] = (
            1,
            np.eye(size - 2, k=-1),
            1,
            (1e-3, 0.1),
        )
        matrix[2, 2:] = -1
    values = np.cumsum(0.3 * rng.standard_normal(count)) + rng.standard_normal(count)
    write_rows(time=np.arange(count), y=np.where(rng.random(count) < 0.05, np.nan, values))
    np.savez("system.npz", matrix=matrix, site=site, noise=noise)
    return {
        "model": {
            "name": "linear",
            "matrix": matrix.tolist(),
            "noise_std": noise.tolist(),
            "dt": 1,
        },
        "obs": {"expressions": {"y": "x0+x2" if size > 1 else "x0"}, "std": 1},
        "prior": {"mean": 0, "std": 10},
    }


def kalman(size, rng):
    keys = seasonal(size, 100_000, rng) | {"method": {"name": "kf", "smooth": True}}
    return command(keys, "log_likelihood"), ["kalman", str(size)]


def fit(rng):
    keys = seasonal(1, 10_000, rng) | {"task": "fit"}
    keys["model"]["noise_std"], keys["obs"]["std"] = "sqrt(q)", "sqrt(r)"
    keys["estimate"] = {name: {"mean": 1, "bounds": [0, None]} for name in "qr"}
    return command(keys, "log_likelihood"), ["fit"]


def particle_filter(size, rng):
    names = "abc"[:size]
    pulls = [f"+0.3*{name}" * (size > 1) for name in names[1:] + names[0]]
    rates = {name: f"{name}-{name}^3{pull}" for name, pull in zip(names, pulls, strict=True)}
    write_rows(time=0.1 * np.arange(500), a=1 + 0.55 * rng.standard_normal(500))
    keys = {
        "model": {"name": "equations", "rates": rates, "dt": 0.1, "noise_std": 0.5},
        "method": {"name": "pf", "members": 100_000},
        "obs": {"std": 0.5},
        "prior": {"mean": 0, "std": 1},
    }
    return command(keys, "log_likelihood"), ["particle_filter", str(size)]


def esmda(rng):
    np.save("members.npy", rng.standard_normal((100, 100_000)))
    sites = np.arange(0, 100_000, 100)
    write_rows(time=0 * sites, variable=sites, value=rng.standard_normal(1000))
    keys = {"model": "none", "method": {"name": "esmda", "iterations": 4}, "obs": {"std": 1}}
    files = {"prior": {"path": "members.npy"}, "output": {"members": "last.npy"}}
    return command(keys | files, "residual_rms"), ["esmda"]


def letkf(width, rng):
    grid, std, radius = RegularGrid((64, 64), 1.0), 0.1, 8.0
    members = width * rng.standard_normal((30, 2, 64, 64))
    points = rng.choice(grid.size, 1000, replace=False)
    sites, predicted = grid.positions()[points], members[:, 0].reshape(30, -1)[:, points]
    values = width * rng.standard_normal(1000)
    case = {"sites": sites, "values": values, "std": std, "radius": radius}
    np.savez("case.npz", members=members, predicted=predicted, **case)

    def run():
        began, mean = time.perf_counter(), predicted.mean(axis=0)
        taper = Taper(grid.space, radius, gaspari_cohn)
        near = Neighbourhood(np.tile(grid.positions(), (2, 1)), sites, taper)
        update = LocalTransform((predicted - mean) / std / 29**0.5, (values - mean) / std, near)
        found = update.apply(members.reshape(30, -1))
        return time.perf_counter() - began, found.std(axis=0).mean()

    return run, ["letkf"]


CASES = {
    **{f"kf_{size}": partial(kalman, size) for size in (1, 4, 13)},
    "fit": fit,
    **{f"pf_{size}": partial(particle_filter, size) for size in (1, 3)},
    "esmda": esmda,
    "letkf_map": partial(letkf, 1),
    "letkf_wide": partial(letkf, 10),
}


def measure(name, peer, repeats):
    run, words = CASES[name](np.random.default_rng(0))
    ours, theirs = [], []
    for _ in range(repeats):
        ours.append(run())
        seconds, printed = timed([peer, "-P", str(HERE / "peer_cases.py"), *words])
        *inner, figure = map(float, printed.split())
        theirs.append((inner[0] if inner else seconds, figure))
    (own, figure), (other, expected) = min(ours), min(theirs)
    print(f"{name:<11}{own:>8.2f}{other:>8.2f}{other / own:>8.2f}{figure:>16.8g}{expected:>16.8g}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--peer", required=True, type=lambda path: str(Path(path).absolute()))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print(f"{'case':<11}{'daexp s':>8}{'peer s':>8}{'ratio':>8}{'our figure':>16}{'theirs':>16}")
    for name in options.cases:
        with tempfile.TemporaryDirectory() as folder, chdir(folder), threadpool_limits(1):
            measure(name, options.peer, options.repeats)


if __name__ == "__main__":
    main()
