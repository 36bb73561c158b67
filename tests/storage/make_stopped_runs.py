"""Make a stopped-runs.tar.xz for tests/fixtures: a stopped run for each kind of stored state.

Usage: python make_stopped_runs.py ARCHIVE

Run it for each release that raises a format version, after adding cases for what is new. Never
remake a released archive.

The archive holds the folder of each run, the files that the runs read, and figures.json, which has
the figures of each run when it was left alone. The folders in `finished` are of runs that ended,
and that others go on from. In paths, /STUDY stands for the archive's folder.
"""

import json
import math
import shutil
import signal
import sys
import tarfile
import tempfile
from contextlib import chdir, suppress
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np

import daexp
from daexp.tasks.cycling import loop
from daexp.tasks.running.pacing import Pacer
from daexp.tasks.running.stopping import Stopped

# So short a time that chaos magnifies rounding little.
L63 = "model=lorenz63 obs.interval=0.05 run.cycles=8"
L96 = "model=lorenz96 model.size=8 run.cycles=8"
LINEAR = "model=linear model.size=2 model.noise_std=0.3 run.cycles=8"
DECAY = "model=equations model.rates={x:'u-k*x'} model.params={k:0.5,u:1} model.dt=0.25"
TWIN = f"{DECAY} prior.mean=1 obs.interval=1 obs.std=0.2 run.cycles=8"
FILE = f"{DECAY} prior.mean=1 model.noise_std=0.1 obs=file obs.std=0.2 obs.columns={{x:x}}"
FEW = "method.members=8"
ETKF = f"method=etkf {FEW} method.rotate=false"  # Rotations are drawn ahead, and take much room.
CLIMATE = "method.climate.members=8 method.climate.duration=1"
ANNEAL = "method.levels=3 method.starts=2 method.members=6"
CONSTANT = "estimate.k={mean:0.7,std:0.2,bounds:[0,2]}"
VARYING = "estimate.u={mean:1,std:0.3,timescale:4}"
TRAINED = f"{L96} {ETKF} run.cycles=24 truth.params.F=9 model_error.training=10"
PATHS = "model_error.window=4 model_error.stride=2 model_error.neighbours=4"
TUNE = "task=tune task.keys=[method.inflation] task.trials=6"
DATA = f"{FILE} obs.path=data.csv"
FIT = f"task=fit {CONSTANT}"
MAP = "prior.path=member_{member}.h5 obs=file obs.path=sites.csv obs.std=0.5"
PROGRAM = "model=external model.format=netcdf model.command=[python,ring.py,'{input}','{output}']"
CLUSTER = "run.cluster=local run.workers=1"

FINISHED = {
    "kf": f"{DATA} method=kf",
    "etkf": f"{DATA} {ETKF} {CONSTANT} obs.inputs.u={{column:inflow,std:0.1}}",
    "pf": f"{TWIN} method=pf method.members=50 model.noise_std=0.2 {CONSTANT}",
    "var3d": f"{L63} method=var3d",
}

CASES = {
    **{
        name: f"{L96} method={name} {FEW}"
        for name in ("denkf", "eakf", "enkf", "enkf_n", "estkf", "etkf", "free", "letkf", "rhf")
    },
    **{name: f"{L63} method={name} method.members=20" for name in ("etpf", "gmf", "pf", "es")},
    **{name: f"{L63} method={name}" for name in ("ekf", "ukf", "var3d", "var4d")},
    **{name: f"{L96} method={name}" for name in ("cressman", "nudging")},
    **{name: f"{L96} method={name} {CLIMATE}" for name in ("climatology", "oi")},
    "vlkf": f"{L96} method=vlkf {FEW} {CLIMATE} obs.stride=2",
    "lnetf": f"{L96} method=lnetf {FEW}",
    "qpens": f"{L96} method=qpens {FEW} method.lower=-3",
    "kf": f"{LINEAR} method=kf",
    "python": f"{L63} method=python method.path=method.py {FEW}",
    "ienks": f"{L63} method=ienks {FEW} method.window=3",
    "esmda": f"{L63} method=esmda {FEW} method.iterations=4",
    "va": f"{L63} method=va {ANNEAL}",
    "pamc": f"{L63} method=pamc {ANNEAL} method.sweeps=4",
    "pahmc": f"{L63} method=pahmc {ANNEAL} method.trajectories=2",
    # Options that add to a method's state.
    "kf-smooth": f"{LINEAR} method=kf method.smooth=true",
    "ekf-smooth": f"{L63} method=ekf method.smooth=true",
    "ukf-smooth": f"{L63} method=ukf method.smooth=true",
    "etkf-lag": f"{L63} {ETKF} method.smooth=true method.lag=2",
    "enkf-lag": f"{L96} method=enkf {FEW} method.smooth=true method.localization.radius=4",
    "letkf-lag": f"{L96} method=letkf {FEW} method.smooth=true method.lag=2",
    "etkf-adaptive": f"{L96} {ETKF} method.inflation=adaptive",
    "letkf-adaptive": f"{L96} method=letkf {FEW} method.inflation=adaptive",
    "etkf-rotate": f"{L96} {ETKF} method.rotate=true",
    "etkf-additive": f"{L96} {ETKF} method.additive_inflation=0.1",
    "pf-optimal": f"{LINEAR} method=pf method.members=20 method.proposal=optimal",
    "nudging-continuous": f"{L96} method=nudging method.mode=continuous",
    "esmda-local": f"{L96} method=esmda {FEW} method.iterations=4 method.localization.radius=3.5",
    "var4d-sliding": f"{L63} method=var4d method.window=3 method.sliding=true",
    "var4d-weak": f"{L63} method=var4d method.window=2 model.noise_std=0.5",
    "var4d-weak-sliding": f"{LINEAR} method=var4d method.window=3 method.sliding=true",
    "var3d-hybrid": f"{L96} method=var3d method.hybrid.members=6",
    "var4d-hybrid": f"{L63} method=var4d method.window=2 method.hybrid.members=6",
    # Parameters and bounds.
    **{
        f"{name}-{kind}": f"{TWIN} {keys} {estimate}"
        for kind, estimate in (("constant", CONSTANT), ("timescale", VARYING))
        for name, keys in {
            "etkf": "method=etkf method.members=200",
            "ekf": "method=ekf",
            "es": f"method=es {FEW}",
            "esmda": f"method=esmda {FEW} method.iterations=4",
            "ienks": f"method=ienks {FEW} method.window=3",
            "var4d": "method=var4d method.window=3 method.sliding=true",
            "va": f"method=va {ANNEAL}",
        }.items()
    },
    "bounds": f"{TWIN} {ETKF} model.bounds={{x:[0,2.1]}} model.noise_std=0.2 obs.interval=0.25",
    "bounds-between": f"{TWIN} method=etkf method.members=200 model.bounds={{x:[0,2.1]}} "
    "model.noise_std=0.2",
    # Models, their errors and the truth.
    "stochastic": f"{L63} {ETKF} model.noise_std=0.5",
    "stochastic-esmda": f"{LINEAR} method=esmda {FEW} method.iterations=4",
    "stochastic-ienks": f"{LINEAR} method=ienks {FEW} method.window=3",
    "counts": "experiment=birth_death run.cycles=8 model.size=4 method.members=20",
    "true-model": f"{L96} {ETKF} truth.model=lorenz96_two_scale "
    "truth.params.J=4 truth.params.xi=1 truth.dt=0.01",
    "typical": f"{L63} {ETKF} truth.start=typical",
    "typical-esmda": f"{L63} method=esmda {FEW} method.iterations=4 truth.start=typical",
    "typical-with-mean": f"{L63} {ETKF} truth.start=typical prior.mean=[1,1,20] prior.std=5",
    "own-model": f"model=python model.path=model.py model.size=2 run.cycles=8 {ETKF}",
    "external": "model=external model.size=2 run.cycles=4 method=etkf method.members=3 "
    "model.command=[./model.sh,'{input}','{output}']",
    "changed-preset": f"experiment=prostate_t5 run.cycles=8 obs.interval=1 {ETKF}",
    **{
        f"{name}{suffix}": f"{keys} model_error={name} {memory}"
        for suffix, memory in (("", ""), ("-timescale", "model_error.timescale=0.2"))
        for name, keys in {
            "white": f"{L96} {ETKF}",
            "increment": TRAINED,
            "conditional": f"{TRAINED} {PATHS} model_error.bins=2",
            "weak_constraint": f"{TRAINED} {PATHS}",
        }.items()
    },
    # Observations.
    "random": f"{L96} {ETKF} obs=random obs.count=4 obs.redraw=true",
    "moving": f"{L96} {ETKF} obs=moving obs.count=3",
    "average": f"{L96} {ETKF} obs.average=3",
    "reject": f"{L96} {ETKF} obs.reject=1.5",
    "learn-errors": f"{L96} {ETKF} run.cycles=32 run.learn_obs_errors={{every:10,correlated:true}}",
    "file": f"{FILE} obs.path=data.csv {ETKF}",
    "inputs": f"{FILE} obs.path=data.csv obs.inputs={{u:inflow}} {ETKF}",
    "netcdf": f"{FILE} obs.path=plain.nc {ETKF}",
    "netcdf-packed": f"{FILE} obs.path=packed.nc {ETKF}",
    "output": f"{L96} {ETKF} output.every=3 output.variables=[1,2] output.ensemble=true",
    "doses": f"{DATA} obs.doses={{x:inflow}} obs.time_mean=[x] run.start=0 method=ukf",
    "uncertain-inputs": f"{DATA} obs.inputs.u={{column:inflow,relative_std:0.2}} {ETKF}",
    "window": f"{DATA} obs.window=2 run.start=0 {ETKF}",
    "outbreak": "experiment=measles run.cycles=8 method.members=50",
    "conserve": f"{L96} method=letkf {FEW} method.conserve=[x] run.extra_scores=[energy_score]",
    "hindcast": f"{L63} {ETKF} run.forecast=0.1 run.forecast_every=2",
    "hindcast-file": f"{DATA} method=kf run.forecast=2 run.forecast_every=1",
    # Members in files.
    "members": f"{MAP} model=none method=etkf obs.evaluate={{x:[3]}}",
    "restarts": f"{MAP} {PROGRAM} run.start=0 method=etkf method.rotate=false",
    "cluster": f"{MAP} {PROGRAM} run.start=0 method=etkf method.rotate=false {CLUSTER}",
    **{
        f"going-on-{name}": f"{keys} prior.path=finished/{name} run.cycles=5"
        for name, keys in FINISHED.items()
    },
    # These are stopped after the last cycle.
    "forecast": f"{L63} {ETKF} model.noise_std=0.5 run.forecast=0.2",
    "forecast-esmda": f"{L63} method=esmda {FEW} method.iterations=2 run.forecast=0.2",
    "forecast-var4d": f"{L63} method=var4d run.forecast=0.2",
    "forecast-va": f"{L63} method=va {ANNEAL} run.forecast=0.2",
    # The other tasks.
    "simulate": f"{L63} task=simulate model.noise_std=0.5",
    "simulate-typical": f"{L63} task=simulate truth.start=typical",
    "lyapunov": "model=lorenz63 task=lyapunov task.duration=2 task.spin_up=0.2",
    "tune": f"{L63} {ETKF} {TUNE}",
    "tune-timescale": f"{TWIN} {ETKF} {VARYING} {TUNE}",
    "bifurcation": f"{DECAY} task=bifurcation task.parameter=u task.step=0.1 task.branches=1",
    "identifiability": f"{TWIN} task=identifiability task.profiles=false",
    "fit": f"{DATA} {FIT} task.starts=2",
    "fit-posterior": f"{DATA} {FIT} task.kind=posterior task.draws=80",
    "fit-subjects": f"{FILE} obs.path=subjects.csv obs.by=subject {FIT} task.starts=1",
}
# The others are left as a kill leaves them, which takes far less room.
WITH_RESULT = ("changed-preset", "esmda-timescale", "forecast", "simulate", "tune", "typical")


def write_study():
    Path("model.py").write_text("def tendency(x, t):\n    return -0.5 * x\n")
    Path("method.py").write_text(
        "def analyse(ensemble, observations, rng):\n"
        "    return ensemble + 0.1 * rng.normal(size=ensemble.shape)\n"
    )
    Path("model.sh").write_text('#!/bin/sh\nwhile read -r x; do echo "$x"; done < "$1" > "$2"\n')
    Path("model.sh").chmod(0o755)
    times = np.arange(1.0, 9.0)
    values = np.round(2 + 0.3 * np.sin(times), 2)
    rows = (f"{t:g},{x},{1 + t % 3 / 10}\n" for t, x in zip(times, values, strict=True))
    Path("data.csv").write_text("time,x,inflow\n" + "".join(rows))
    rows = (f"{t:g},{name},{x}\n" for name, x in (("a", 2.1), ("b", 1.6)) for t in times[:4])
    Path("subjects.csv").write_text("time,subject,x\n" + "".join(rows))
    Path("sites.csv").write_text("time,x,value\n1,2,1\n2,0,-0.5\n2,3,0.1\n3,4,0.3\n4,1,0.2\n")
    Path("ring.py").write_text(
        "import sys, h5py\n"
        "with h5py.File(sys.argv[1]) as old, h5py.File(sys.argv[2], 'w') as new:\n"
        "    new['ring'] = old['ring'][:][[4, 0, 1, 2, 3]]\n"
    )
    for member, ring in enumerate(np.random.default_rng(0).standard_normal((3, 5))):
        with h5py.File(f"member_{member}.h5", "w") as file:
            file["ring"] = ring
    for name, stored in (("plain", values), ("packed", np.round(100 * values).astype("i2"))):
        with h5py.File(f"{name}.nc", "w") as file:
            file.attrs["_NCProperties"] = np.bytes_("version=2")
            file["time"], file["x"] = times, stored
            file["time"].make_scale("time")
            file["time"].attrs["_Netcdf4Dimid"] = np.int32(0)
            file["x"].dims[0].attach_scale(file["time"])
            if name == "packed":
                file["x"].attrs["scale_factor"] = np.float32([0.01])


def numbers(value, prefix=""):
    """Yield the dotted name and the value of each number in metrics.json, but for the time."""
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            if name not in ("seconds", "expect"):
                yield from numbers(item, f"{prefix}{name}.")
    elif isinstance(value, int | float) and math.isfinite(value):
        yield prefix[:-1], value


def make(name, keys):
    """Leave the stopped run in the folder `name`, and return the figures of the whole one."""
    between_steps, predict, steps, last = Pacer.between_steps, loop.predict, [], None

    def counted(pacer, *arguments):
        if pacer._job.folder:  # Not a run within the run, such as a trial.
            steps.append(None)
            if len(steps) == last:
                signal.raise_signal(signal.SIGINT)
        between_steps(pacer, *arguments)

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        predict(*arguments)

    with patch.object(Pacer, "between_steps", counted), patch.object(loop, "_BLOCK_CYCLES", 1):
        whole = daexp.run(*keys, folder=name).metrics
        shutil.rmtree(name)
        assert whole["status"] == "ok", whole["error"]
        last = None if name.startswith("forecast") else len(steps) // 2 + 1
        steps.clear()
        with patch.object(loop, "predict", interrupted), suppress(Stopped):
            daexp.run(*keys, folder=name)
    assert daexp.load(name).metrics["status"] == "interrupted"
    assert Path(name, "checkpoint/state.npz").exists()
    if name not in WITH_RESULT:
        Path(name, "result.h5").unlink()
        Path(name, "metrics.json").unlink()
    hide_study(Path(name))
    return dict(numbers(whole))


def hide_study(folder):
    config, study = folder / "config.yaml", bytes(Path.cwd())
    config.write_bytes(config.read_bytes().replace(study, b"/STUDY"))
    for path in folder.glob("result.h5"):  # HDF5 has noted the length of the text.
        path.write_bytes(path.read_bytes().replace(study, b"/STUDY".ljust(len(study), b"/")))
    for path in folder.rglob("*.npz"):
        if study in path.read_bytes():
            with np.load(path) as stored:
                arrays = dict(stored)
            header = arrays["header"].tobytes().replace(study, b"/STUDY")
            np.savez(path, **arrays | {"header": np.frombuffer(header, np.uint8)})


def anonymous(entry):
    assert not entry.isfile() or bytes(Path.cwd()) not in Path(entry.name).read_bytes(), entry.name
    return entry.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main(archive):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as study, chdir(study):
        write_study()
        for name, keys in FINISHED.items():
            folder = Path("finished", name)
            daexp.run(*keys.split(), "run.cycles=3", folder=folder)
            hide_study(folder)
        figures = {name: make(name, keys.split()) for name, keys in CASES.items()}
        Path("figures.json").write_text(json.dumps(figures, indent=1))
        with tarfile.open(archive, "w:xz") as tar:
            for path in sorted(Path().iterdir()):
                if path.name != "__pycache__":
                    tar.add(path, filter=anonymous)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
