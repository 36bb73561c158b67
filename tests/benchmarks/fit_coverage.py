"""How often the 95% intervals of task=fit hold the truth, in a twin of logistic growth."""

import argparse
import sys

import numpy as np

import daexp

TRUTH = {"rate": 0.8, "capacity": 10.0, "error": 0.4}
FAIR = (0.90, 0.99)
TWIN = {
    "task": "fit",
    "model": {"name": "equations", "rates": {"x": "rate*x*(1-x/capacity)"}, "dt": 0.25},
    "obs": {"interval": 0.25, "std": "error"},
    "prior": {"mean": 0.5, "std": 0},
    "truth": {"params": TRUTH},
    "run": {"cycles": 40},
    "estimate": {
        name: {"mean": start, "std": start, "bounds": [0, None]}
        for name, start in {"rate": 0.5, "capacity": 7, "error": 1}.items()
    },
}


KINDS = {"likelihood": {"starts": 1}, "posterior": {"draws": 2000}}


def covered(seed, kind="likelihood"):
    found = daexp.run(TWIN, {"seed": seed, "task": {"kind": kind, **KINDS[kind]}}).metrics[
        "parameters"
    ]
    return [found[name]["lower"] <= true <= found[name]["upper"] for name, true in TRUTH.items()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    seeds = parser.parse_args().seeds
    is_fair = True
    for kind in KINDS:
        shares = np.mean([covered(seed, kind) for seed in range(seeds)], axis=0)
        for name, share in zip(TRUTH, shares, strict=True):
            print(f"task.kind={kind}: {share:.1%} of {seeds} intervals hold the true {name}")
            is_fair &= FAIR[0] <= share <= FAIR[1]
    return int(not is_fair)


if __name__ == "__main__":
    sys.exit(main())
