"""Small ensembles in NetCDF files, and a dense LETKF to hold their analyses against."""

import netCDF4
import numpy as np
from fits import write

LON, LAT, DEPTH = (
    np.arange(0.0, 360, 30),
    np.array([60.0, 35, 15, -10, -45]),
    np.array([5.0, 40, 200]),
)
SEA = np.ones((3, 5, 12), bool)
SEA[:, 1:3, 3:5] = SEA[2, 3, :] = False
COUNT = 6


def fields(count=COUNT):
    rng = np.random.default_rng(0)
    shared = rng.standard_normal((count, 1, 1, 1))
    temp = 10 + shared + rng.standard_normal((count, *SEA.shape))
    return {
        "temp": temp,
        "ssh": 0.1 * (temp[:, 0] - 10) + 0.1 * rng.standard_normal((count, 5, 12)),
    }


def write_member(path, own, order=("depth", "lat", "lon"), sea=SEA, packed=False, form="NETCDF4"):
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.title = "an ocean"
        file.createDimension("time", None)
        lines = {"lon": (LON, "degrees_east"), "lat": (LAT, "degrees_north"), "depth": (DEPTH, "m")}
        for name, (values, units) in lines.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
            file[name].units = units
        file.createVariable("step", "i4", ("time",))[:] = [7]
        file.createVariable("thickness", "f8", ("depth",))[:] = [10, 60, 260]
        for name, values in own.items():
            usual = ("depth", "lat", "lon")[-values.ndim :]
            axes = [axis for axis in order if axis in usual]
            kind, fill = ("i2", -32767) if packed else ("f8", 1e20)
            stored = file.createVariable(name, kind, ("time", *axes), fill_value=fill)
            stored.units = "K"
            if packed:
                stored.scale_factor, stored.add_offset = 0.001, 10.0 * (name == "temp")
            masked = np.ma.array(values, mask=~(sea if values.ndim == 3 else sea[0]))
            stored[0] = masked.transpose([usual.index(axis) for axis in axes])


def write_ensemble(folder, **options):
    values = fields()
    for member in range(
        COUNT
    ):  # Past 9, so that the order of the names is not that of the numbers.
        own = {name: each[member] for name, each in values.items()}
        write_member(folder / f"ens_{member + 7}.nc", own, **options)
    return str(folder / "ens_{member}.nc")


def read_ensemble(pattern, name):
    def one(member):
        with netCDF4.Dataset(str(pattern).format(member=member + 7)) as file:
            usual = [axis for axis in ("depth", "lat", "lon") if axis in file[name].dimensions]
            order = [file[name].dimensions.index(axis) - 1 for axis in usual]
            return file[name][0].filled(np.nan).transpose(order)

    return np.array([one(member) for member in range(COUNT)])


def write_points(path, **columns):
    return {"name": "file", "path": write(path, time=[0] * len(columns["lon"]), **columns)}


def gaspari_cohn(share):
    z = 2 * np.abs(share)
    near = 1 - 5 / 3 * z**2 + 5 / 8 * z**3 + z**4 / 2 - z**5 / 4
    far = 4 - 5 * z + 5 / 3 * z**2 + 5 / 8 * z**3 - z**4 / 2 + z**5 / 12 - 2 / (3 * z + 1e-300)
    return np.where(z <= 1, near, np.where(z < 2, far, 0))


def great_circle(lat, lon, lats, lons):
    a, b, turn = np.radians(lat), np.radians(lats), np.radians(lons - lon)
    cosine = np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(turn)
    return 6371 * np.arccos(np.clip(cosine, -1, 1))


def local_analysis(members, predicted, values, precisions):
    """Hunt's formulas, for the members of one variable."""
    count, seen = len(members), predicted - predicted.mean(axis=0)
    sizes, vectors = np.linalg.eigh((count - 1) * np.eye(count) + seen * precisions @ seen.T)
    shift = vectors / sizes @ vectors.T @ (seen * precisions) @ (values - predicted.mean(axis=0))
    weights = vectors * np.sqrt((count - 1) / sizes) @ vectors.T + shift[:, None]
    return members.mean() + (members - members.mean()) @ weights
