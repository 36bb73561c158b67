"""Which way an array's axes run, and which variables say where its cells lie."""

import re
from collections.abc import Mapping

from daexp.netcdf.variables import Variable

# For each direction: its units, its standard names, and its usual names.
_SIGNS = {
    "X": (
        r"degrees?_?e(ast)?",
        r"(grid_)?longitude|projection_x_coordinate",
        r"(n|r|g|nav_)?(x|lon|long|longitude)s?|x[chqtu]|xlong|[tu]long|geolon|lon(cell|edge|vertex)|"
        r"easting|west_east|xi|col(umn)?s?",
    ),
    "Y": (
        r"degrees?_?n(orth)?",
        r"(grid_)?latitude|projection_y_coordinate",
        r"(n|r|g|nav_)?(y|lat|latitude)s?|y[chqtv]|xlat|[tu]lat|geolat|lat(cell|edge|vertex)|"
        r"northing|south_north|eta|rows?",
    ),
    "Z": (
        r"[hk]?pa|mbar|millibars?|d(eci)?bar",
        r"depth|height|altitude|air_pressure|model_level_number",
        r"z|zlev|p?lev(el)?|depth|height|altitude|pressure",
    ),
}


def direction(name: str, coordinate: Variable | None = None) -> str | None:
    """Return X, Y or Z for an axis: by its coordinate's attributes, and else by its name."""
    if coordinate is not None:
        if (axis := coordinate.text("axis").upper()) in _SIGNS:
            return axis
        for place, attribute in enumerate(("units", "standard_name")):
            for axis, signs in _SIGNS.items():
                if re.fullmatch(signs[place], coordinate.text(attribute).lower()):
                    return axis
    stem = name.lower().partition("_")[0]  # As in lon_rho.
    fitting = (a for a, s in _SIGNS.items() for n in (name.lower(), stem) if re.fullmatch(s[2], n))
    return next(fitting, None)


def is_in_degrees(coordinate: Variable) -> bool:
    return coordinate.text("units").lower().startswith("deg") or bool(
        re.search("lat|lon", coordinate.name.lower())
    )


def is_meant_for(coordinate: Variable, array: Variable) -> bool:
    name = coordinate.name
    return name in array.text("coordinates").split() or name.partition("_")[2] == array.name


def auxiliary_coordinates(
    array: Variable, dimensions: tuple[str, ...], variables: Mapping[str, Variable]
) -> dict[str, Variable]:
    """Return, by direction, variables such as lat(y, x) or lon(station) along these dimensions."""
    named = array.text("coordinates").split()
    found: dict[str, Variable] = {}

    def rank(each: Variable) -> tuple[bool, ...]:
        """A field such as the sea's height `eta` may bear the name of an axis."""
        return not is_meant_for(each, array), not is_in_degrees(each), "_" in each.name

    for each in sorted(variables.values(), key=rank):
        is_along = each.dimensions and set(each.dimensions) <= set(dimensions) - {""}
        if is_along and not each.is_text and not each.is_coordinate and each is not array:
            axis = direction(each.name, each)
            if axis and (each.name in named or axis != "Z"):
                found.setdefault(axis, each)
    return found
