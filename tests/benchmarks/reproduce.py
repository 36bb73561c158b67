"""Run every preset, and hold its scores to the ranges that it carries.

Usage: python reproduce.py [--seeds N] [PRESET ...]

With several seeds the median of each score is judged, which is how the ranges were set. A
preset that assimilates must also miss a range when it does not, or its check could never fail.
"""

import argparse
import re
import statistics
import time

import daexp
from daexp.config import catalog, composition
from daexp.config.expectations import figure, ranges

DOES_NOT_ASSIMILATE = {"lorenz96_climatology", "nile_regimes"}
# A free run has no weights to judge, so this one is given observations that say nothing.
_BASELINES = {"pf_collapse": ["obs.std=1e6", "truth.obs_std=1"]}
_BASELINES |= dict.fromkeys(
    ("lynx_hare_posterior", "prostate_equal_fits"), ("task=assimilate", "method=free")
)
_CLEAR_MISS = 0.25  # Of a range's width.


def misses_without_assimilation(preset):
    """Return the figures that lie clearly outside their ranges. An absent one does not count."""
    keys = _BASELINES.get(preset, ["method=free"])
    metrics = daexp.run(f"experiment={preset}", *keys).metrics
    if metrics["status"] != "ok":
        return {}
    misses = {}
    for field, (low, high) in ranges(composition.defaults({"experiment": preset})["expect"]):
        # A parameter keeps its prior. The members' own mean could miss by chance.
        value = figure(metrics, re.sub(r"^(parameters\.\w+\.)(mean|std)$", r"\1prior_\2", field))
        margin = _CLEAR_MISS * (high - low)
        if value is not None and not low - margin <= value <= high + margin:
            misses[field] = value
    return misses


def reproduce(preset, seeds):
    """Print a line for each of the preset's ranges, and say whether all were met."""
    began = time.perf_counter()
    own = composition.defaults({"experiment": preset})
    runs = [
        daexp.run(f"experiment={preset}", f"seed={own['seed'] + k}").metrics for k in range(seeds)
    ]
    print(f"{preset} ({(time.perf_counter() - began) / seeds:.1f} s a run)")
    failures = [run["error"] for run in runs if run["status"] != "ok"]
    for failure in failures:
        print(f"  FAILED  {failure}")
    all_met = not failures
    for field, (low, high) in ranges(own["expect"]):
        values = [figure(run, field) for run in runs]
        value = float("nan") if None in values else statistics.median(values)
        met = low <= value <= high
        print(f"  {'ok' if met else 'MISSED':<7} {field} = {value:.7g}, expected {low} to {high}")
        all_met &= met
    if preset not in DOES_NOT_ASSIMILATE:
        misses = misses_without_assimilation(preset)
        found = ", ".join(f"{field} = {value:.3g}" for field, value in misses.items())
        print(f"  {'ok' if misses else 'MISSED':<7} without assimilation: {found or 'no miss'}")
        all_met &= bool(misses)
    return all_met


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("presets", nargs="*", default=catalog.choices("experiment"))
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    try:
        missed = [preset for preset in options.presets if not reproduce(preset, options.seeds)]
    except daexp.InputError as error:
        parser.error(str(error))
    print(f"{len(options.presets) - len(missed)} reproduced; missed: {', '.join(missed) or 'none'}")
    return 1 if missed else 0


if __name__ == "__main__":
    raise SystemExit(main())
