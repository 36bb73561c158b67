"""Simulate the data of the worked examples, by plain NumPy that shares nothing with daexp."""

import math
from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


def outbreak(rng):
    """The true beta is 0.5."""
    heads = np.array([19940, 30, 30])
    yield "date,cases"
    for day in range(1, 29):
        onsets = 0
        for _ in range(4):
            rates = np.array([0.5 * heads[2] / 20000, 1 / 3, 1 / 4])
            leaving = rng.binomial(heads, 1 - np.exp(-rates / 4))
            heads += np.append(0, leaving[:2]) - leaving
            onsets += leaving[1]
        cases = rng.negative_binomial(20, 20 / (20 + 0.3 * onsets))
        yield f"{np.datetime64('2026-01-04') + day},{cases}"


def river(rng):
    """HYMOD at its default parameters. The true rain is the measured one times a random factor."""
    deepest, power, soil, stores = 195.2, 1.1, 100.0, np.array([0, 0, 0, 10.0])
    top = deepest / power
    yield "date,rain,evaporation,flow"
    for day in range(240):
        measured = round(rng.exponential(7) * (rng.random() < 0.35), 1)
        evaporation = round(1.6 - 1.2 * math.cos(2 * math.pi * (day + 60) / 365), 1)
        if day:
            variance = math.log(1 + 0.4**2)
            rain = measured * rng.lognormal(-variance / 2, variance**0.5)
            depth = min(deepest * (1 - (1 - soil / top) ** (1 / power)) + rain, deepest)
            wetter = top * (1 - (1 - depth / deepest) ** power)
            runoff, soil = rain - (wetter - soil), wetter * (1 - evaporation / top)
            passed = 0.445 * runoff
            for place in range(3):
                held = stores[place] + passed
                stores[place], passed = 0.475 * held, 0.525 * held
            stores[3] = (1 - 0.0444) * (stores[3] + 0.555 * runoff)
        flow = 12e6 / 86400 * (stores[2] * 0.525 / 0.475 + stores[3] * 0.0444 / (1 - 0.0444))
        seen = "" if 100 <= day < 110 else f"{flow + (0.5 + 0.1 * flow) * rng.normal():.1f}"
        yield f"{np.datetime64('2025-03-01') + day},{measured},{evaporation},{seen}"


def drug(rng):
    """A volume of 30, ka of 1.2, and clearances that scatter about 3 by 30%."""
    yield "patient,hour,dose,conc"
    for patient in "ABCDEF":
        ke = 3 * math.exp(0.3 * rng.normal()) / 30
        yield f"{patient},0,200,"
        for hour in (0.5, 1, 2, 4, 8, 12, 14, 18, 24):
            since = np.maximum(hour - np.array([0, 12]), 0)
            conc = 200 / 30 * 1.2 / (1.2 - ke) * (np.exp(-ke * since) - np.exp(-1.2 * since)).sum()
            yield f"{patient},{hour},{200 if hour == 12 else ''},{conc + 0.3 * rng.normal():.2f}"


def track(rng):
    """The boat passes south of the radar, where the bearing jumps by a turn."""
    place, speed = np.array([-480.0, -430.0]), np.array([4.0, 0.5])
    yield "time,range,bearing"
    for second in range(241):
        if second % 4 == 0 and not 140 < second < 180:
            bearing = math.remainder(math.atan2(*place) + rng.normal(0, math.radians(2)), math.tau)
            yield f"{second},{math.hypot(*place) + 10 * rng.normal():.0f},{bearing:.3f}"
        place += speed
        speed += 0.1 * rng.normal(size=2)


TABLES = {outbreak: "reports.csv", river: "gauge.csv", drug: "trial.csv", track: "radar.csv"}

if __name__ == "__main__":
    for rows, name in TABLES.items():
        text = "\n".join(rows(np.random.default_rng(0)))
        (EXAMPLES / rows.__name__ / name).write_text(text + "\n", encoding="utf-8")
