"""Split the Pacific winters that the package eofs ships into members and observations."""

import csv
from importlib.resources import files

import netCDF4
import numpy as np

with netCDF4.Dataset(str(files("eofs") / "examples/example_data/sst_ndjfm_anom.nc")) as source:
    sst, lats, lons = (source[name][:] for name in ("sst", "latitude", "longitude"))

# The first 35 winters are the prior.
with netCDF4.Dataset("winters.nc", "w") as file:
    for name, values in {"member": range(35), "lat": lats, "lon": lons}.items():
        file.createDimension(name, len(values))
        file.createVariable(name, "f4", name)[:] = values
    file.createVariable("sst", "f4", ("member", "lat", "lon"))[:] = sst[:35]
    file["sst"].units = "K"

# In the last 15, thirty ships measure with an error of 0.2 K. All other cells judge the result.
rng, sea = np.random.default_rng(0), np.argwhere(~sst.mask[0])
ships = set(rng.choice(len(sea), 30, replace=False))
with open("ships.csv", "w", newline="") as file:  # noqa: PTH123
    table = csv.writer(file)
    table.writerow(["time", "lon", "lat", "sst", "use"])
    for winter, field in enumerate(sst[35:], 1998):
        for cell, (row, column) in enumerate(sea):
            value = field[row, column] + (rng.normal(0, 0.2) if cell in ships else 0)
            use = "ship" if cell in ships else "check"
            table.writerow([winter, lons[column], lats[row], round(value, 3), use])
