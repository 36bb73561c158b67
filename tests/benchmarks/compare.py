"""Time daexp beside DAPPER on the cases of cases.json, each as a whole process on one thread.

Usage: make bench, or python compare.py --peer PYTHON [--repeats N] [CASE...]

PYTHON is an interpreter, 3.12 or newer, that has `dapper==1.8.1` installed.
The two sides run in turn, and the fastest of the repeats counts. daexp computes all its default
scores and writes its files. With no CASE, every case whose method daexp lists is run.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
CASES = json.loads((HERE / "cases.json").read_text())
DAEXP = [sys.executable, "-m", "daexp"]
ROW = "{:<12}{:>9}{:>10}{:>10}{:>12}{:>13}"
KEYS = {
    "model": "model",
    "size": "model.size",
    "interval": "obs.interval",
    "std": "obs.std",
    "method": "method",
    "members": "method.members",
    "inflation": "method.inflation",
    "rotate": "method.rotate",
    "radius": "method.localization.radius",
    "cycles": "run.cycles",
}


def overrides(case: str) -> list[str]:
    """Return the daexp arguments that describe a case."""
    return [f"{KEYS[key]}={str(value).lower()}" for key, value in CASES[case].items()]


def timed(command: list[str]) -> tuple[float, str]:
    """Run a command on one thread, with OpenBLAS's choice of kernel; return seconds and output."""
    env = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS_")}
    env |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    start = time.perf_counter()
    try:
        done = subprocess.run(command, env=env, capture_output=True, text=True)
    except OSError as error:
        sys.exit(f"Cannot run {command[0]}: {error.strerror}")
    if done.returncode:
        sys.exit(f"{' '.join(command)} exited with status {done.returncode}:\n{done.stderr}")
    return time.perf_counter() - start, done.stdout


def supported_cases() -> list[str]:
    methods = json.loads(timed([*DAEXP, "list", "methods", "--json"])[1])
    return [name for name, case in CASES.items() if case["method"] in methods]


def compare(case: str, peer: str, repeats: int) -> str:
    """Return a row: both sides' seconds, how many times faster daexp is, and both RMSEs."""
    ours, theirs = [], []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as scratch:
            run = Path(scratch, "run")
            ours.append(timed([*DAEXP, *overrides(case), "seed=1", f"hydra.run.dir={run}"])[0])
            metrics = json.loads((run / "metrics.json").read_text())
        seconds, printed = timed([peer, str(HERE / "dapper_case.py"), case])
        theirs.append(seconds)
    peer_metrics = json.loads(printed.splitlines()[-1])
    return ROW.format(
        case,
        f"{min(ours):.2f}",
        f"{min(theirs):.2f}",
        f"{min(theirs) / min(ours):.1f}×",
        f"{metrics['rmse_analysis']:.3f}",
        f"{peer_metrics['rmse_analysis']:.3f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--peer", required=True, help="a Python that has DAPPER")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    if args.repeats < 1:
        parser.error("--repeats must be at least 1")
    supported = supported_cases()
    if unknown := [case for case in args.cases if case not in supported]:
        parser.error(f"cannot run {', '.join(unknown)}; choose from {', '.join(supported)}")
    print(ROW.format("case", "daexp s", "DAPPER s", "speed-up", "daexp RMSE", "DAPPER RMSE"))
    for case in args.cases or supported:
        print(compare(case, args.peer, args.repeats), flush=True)


if __name__ == "__main__":
    main()
