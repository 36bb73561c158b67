"""How cost grows with variables, cores and cycles, as ratios within one sitting.

Usage: make bench-scale, or python scale.py [--shrink 10] [--repeats 3] [PART ...]

Every figure is of whole `daexp` processes: wall time, CPU time and peak resident memory. The
least of the repeats counts. It needs Linux or macOS, and a machine with nothing else to do.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

DAEXP = (sys.executable, "-m", "daexp")
LARGE = {
    "letkf": ("method=letkf", "method.members=20"),
    "nudging": ("method=nudging",),
    "var3d": ("method=var3d",),
}
# A process's peak memory starts from its parent's, so this one must not load the results.
SAME_RESULTS = """
import sys, daexp
one, other = map(daexp.load, sys.argv[1:])
same = list(one) == list(other) and all(one[p].tobytes() == other[p].tobytes() for p in one)
sys.exit(not same)
"""


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.wall:.2f} s, CPU {self.cpu:.2f} s, {self.megabytes:.0f} MB"

    def over(self, base: "Cost") -> str:
        wall, cpu, memory = (mine / other for mine, other in zip(self, base, strict=True))
        return f"time x{wall:.2f}, CPU x{cpu:.2f}, memory x{memory:.2f}  ({self}; against {base})"


class Bench:
    def __init__(self, folder: Path, shrink: int, repeats: int) -> None:
        self.folder, self.shrink, self.repeats = folder, shrink, repeats

    def measure(self, *command: str) -> Cost:
        costs = [self._once(command) for _ in range(self.repeats)]
        return Cost(*map(min, zip(*costs, strict=True)))

    def run(self, *keys: str, name: str = "run") -> Cost:
        return self.measure(*DAEXP, *keys, f"hydra.run.dir={name}", "output.overwrite=true")

    def large_run(self, method: str, size: int, *keys: str, name: str = "run") -> Cost:
        setup = ("model=lorenz96", f"model.size={size // self.shrink}", "run.cycles=5")
        return self.run(*setup, *LARGE[method], *keys, name=name)

    def _once(self, command: tuple[str, ...]) -> Cost:
        began = perf_counter()
        process = subprocess.Popen(command, cwd=self.folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"Exit status {process.returncode} from: {' '.join(command)}")
        unit = 1 if sys.platform == "darwin" else 1024
        cpu = usage.ru_utime + usage.ru_stime
        return Cost(perf_counter() - began, cpu, usage.ru_maxrss * unit / 1e6)


def variables(bench: Bench) -> None:
    print(f"{10**6 // bench.shrink} against {10**5 // bench.shrink} variables; aim: x12, 2000 MB")
    for method in LARGE:
        small, large = (bench.large_run(method, size) for size in (10**5, 10**6))
        print(f"  {method:<10}{large.over(small)}")


def threads(bench: Bench) -> None:
    print(f"Two threads against one, at {10**6 // bench.shrink} variables; aim: 1.6 times as fast")
    for stored, keys in {"all": (), "last": ("output.every=5",)}.items():
        one, two = (
            bench.large_run("letkf", 10**6, *keys, f"run.threads={n}", name=f"t{n}") for n in (1, 2)
        )
        differ = subprocess.run([sys.executable, "-c", SAME_RESULTS, "t1", "t2"], cwd=bench.folder)
        verdict = "DIFFERENT results" if differ.returncode else "identical results"
        gain = f"{one.wall / two.wall:.2f} times as fast"
        print(f"  letkf, storing {stored}: {gain}, {verdict}  ({two}; against {one})")


def cycles(bench: Bench) -> None:
    count = 20_000 // bench.shrink
    print(f"{10 * count} against {count} cycles; aim: time x11, the same memory")
    few, many = (bench.run("method=etkf", f"run.cycles={n}") for n in (count, 10 * count))
    print(f"  etkf      {many.over(few)}")


PARTS = {part.__name__: part for part in (variables, threads, cycles)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--shrink", type=int, default=1, help="divide the sizes by this")
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    if not 1 <= options.shrink <= 1000:
        parser.error("--shrink takes 1 to 1000")
    sys.stdout.reconfigure(line_buffering=True)
    for chosen in options.parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[chosen](Bench(Path(scratch), options.shrink, options.repeats))
