"""Lorenz-63 as a separate program: INPUT OUTPUT START END RHO."""

import sys

source, target = sys.argv[1:3]
start, end, rho = map(float, sys.argv[3:])


def rates(x, y, z):
    return 10 * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z


def moved(state, slope, length):
    return [value + length * rate for value, rate in zip(state, slope, strict=True)]


with open(source) as file:  # noqa: PTH123
    state = [float(line) for line in file]
count = max(1, round((end - start) / 0.01))
dt = (end - start) / count
for _ in range(count):
    a = rates(*state)
    b = rates(*moved(state, a, dt / 2))
    c = rates(*moved(state, b, dt / 2))
    d = rates(*moved(state, c, dt))
    for slope, weight in ((a, 1), (b, 2), (c, 2), (d, 1)):
        state = moved(state, slope, weight * dt / 6)
with open(target, "w") as file:  # noqa: PTH123
    print(*(f"{value:.16E}".replace("E", "D") for value in state), file=file)
