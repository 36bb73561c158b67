"""Run the examples that need other packages: eofs, SWMM and Veros.

Usage: python programs.py BIN [EXAMPLE ...], where BIN holds a python that has those packages.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import daexp

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
FIRST = {"sea-temperature": "prepare.py", "drainage": None, "ocean": "run_veros.py"}
BELOW_FREE = 0.5


def reproduce(name):
    if FIRST[name]:
        subprocess.run(["python", FIRST[name]], check=True)
    result = daexp.run(Path(f"{name}.yaml"))
    verdicts = result.metrics["expect"]
    print(f"{name}: {result.metrics['error'] or 'ok'}, after {result.metrics['seconds']:.0f} s")
    for field, verdict in verdicts.items():
        print(f"  {field} = {verdict['value']:.3g}, expected {verdict['range']}")
    is_met = result.metrics["status"] == "ok" and all(v["met"] for v in verdicts.values())
    if name == "ocean" and is_met:
        free = daexp.run(result.config | {"method": {"name": "free", "members": 12}})
        errors = [run["metrics/rmse_analysis"][-1] for run in (result, free)]
        print("  the last error is {:.3g}, and the free ensemble's {:.3g}".format(*errors))
        return errors[0] < BELOW_FREE * errors[1]
    return is_met


def main():
    os.environ["PATH"] = f"{Path(sys.argv[1]).absolute()}{os.pathsep}{os.environ['PATH']}"
    missed = []
    for name in sys.argv[2:] or FIRST:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            shutil.copytree(EXAMPLES / name, folder, dirs_exist_ok=True)
            missed += [] if reproduce(name) else [name]
    print(f"missed: {', '.join(missed) or 'none'}")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
