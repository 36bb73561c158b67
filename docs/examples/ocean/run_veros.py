"""Start Veros's channel setup, acc_basic.

python run_veros.py INPUT OUTPUT START END    goes from one restart file to the next, in days
python run_veros.py                           makes the first restarts, and grid.nc
"""

import sys

import numpy as np
from veros import runtime_settings, veros_routine

runtime_settings.update(loglevel="warning")

from veros.setups.acc_basic import ACCBasicSetup  # noqa: E402

MEMBERS = 12


class QuietChannel(ACCBasicSetup):
    @veros_routine
    def set_diagnostics(self, state):
        """Write nothing but the restart."""


def ocean(source, target, days):
    files = {"restart_input_filename": source, "restart_output_filename": target}
    setup = QuietChannel(override=files | {"runlen": 86400 * days})
    setup.setup()
    return setup


def first_restart(name, rng):
    """Add smooth waves of about 0.5 K to the upper ocean, and let it settle for three days."""
    setup = ocean(None, name, 3)
    v = setup.state.variables
    x, y = np.meshgrid(v.xt * 2 * np.pi / 60, v.yt * 2 * np.pi / 170, indexing="ij")
    waves = sum(
        rng.normal(0, 0.3) * np.cos(i * x + j * y + rng.uniform(0, 7))
        for i in range(2)
        for j in range(3)
    )
    with v.unlock():
        v.temp = v.temp + (waves[..., None] * np.exp(v.zt / 700) * v.maskT)[..., None]
    setup.run(show_progress_bar=False)
    return v


def write_grid(v):
    import h5netcdf

    lines = {"lon": v.xt[2:-2], "lat": v.yt[2:-2], "height": v.zt}
    with h5netcdf.File("grid.nc", "w") as file:
        file.dimensions = {name: len(line) for name, line in lines.items()}
        for name, line in lines.items():
            file.create_variable(name, (name,), data=line)
        file.create_variable("mask", tuple(lines), data=v.maskT[2:-2, 2:-2].astype("i1"))


if __name__ == "__main__":
    if sys.argv[1:]:
        source, target, start, end = sys.argv[1:]
        ocean(source, target, float(end) - float(start)).run(show_progress_bar=False)
    else:
        rng = np.random.default_rng(0)
        for member in range(MEMBERS):
            first_restart(f"member_{member}.h5", rng)
        write_grid(first_restart("truth.h5", rng))
