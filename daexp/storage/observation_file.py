"""`obs=file`, with HDF5 and NetCDF added to the formats that the core reads."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import h5py

from daexp.errors import InputError, suggest
from daexp.keys import key
from daexp.netcdf.variables import (
    CLASSIC_MARKS,
    Variable,
    as_text,
    groups_of,
    open_netcdf,
    variables_of,
)
from daexp.observations.derived import extended_layout
from daexp.observations.networks.file import File, as_list
from daexp.observations.tables.arrays import fill_from_arrays, with_any_time, with_positions
from daexp.observations.tables.formats import first_bytes, refuse_keys
from daexp.observations.tables.matching import Matcher
from daexp.observations.tables.sites import has_mapped_grid
from daexp.observations.tables.table import Table
from daexp.storage.hdf5_variables import hdf5_variables, is_netcdf, open_hdf5

_RESULT_COLUMNS = ("at", "name", "position_x", "position_y", "position_z", "value", "std")
_TEXT_KEYS = ("encoding", "delimiter", "decimal", "sheet", "header")


@dataclass(kw_only=True)
class AnyFile(File):
    group: str | None = key("The group of an HDF5 or NetCDF-4 file; the root by default.", None)

    def load(self, matcher: Matcher) -> Table:
        mark = first_bytes(self.path, 6)
        is_classic = mark.startswith(CLASSIC_MARKS)
        # MATLAB's newer files are HDF5, with every array transposed.
        if not is_classic and (mark == b"MATLAB" or not h5py.is_hdf5(self.path)):
            table = super().load(matcher)
            refuse_keys(self.path, "which is no HDF5 or NetCDF file", group=self.group)
            return table
        keys = {name: getattr(self, name) for name in _TEXT_KEYS}
        refuse_keys(self.path, "an HDF5 or NetCDF file", **keys)
        try:
            plain = None if is_classic else self._load_hdf5(matcher)
            return plain or self._load_netcdf(matcher)
        except InputError:
            raise
        except (OSError, LookupError, RuntimeError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"Cannot read obs.path={self.path}: {error}. Check it.") from None

    def _load_hdf5(self, matcher: Matcher) -> Table | None:
        """Return None for a NetCDF-4 file."""
        with open_hdf5(self.path) as file:
            is_result = as_text(file.attrs.get("format")) == "daexp"
            is_replay = is_result and self.group is None
            name = "observations" if is_replay else self.group or "/"
            groups = ["/"]
            file.visititems(lambda n, item: groups.append(n) if hasattr(item, "keys") else None)
            if not isinstance(group := file.get(name), h5py.Group):
                raise self._no_group(name, groups)
            if not is_result and is_netcdf(file, group):
                return None
            variables = hdf5_variables(group)
            if is_replay and "censored" in variables:
                raise InputError(
                    f"{self.path} holds limits such as <0.5, which a result cannot give back. Read "
                    "the file that it was made from, or `daexp export --estimate observations`."
                )
            if is_replay:
                variables = {n: each for n, each in variables.items() if n in _RESULT_COLUMNS}
                variables["at"].attributes = file["time"].attrs
            return self._table(variables, f"HDF5, group {group.name}", groups, matcher)

    def _load_netcdf(self, matcher: Matcher) -> Table:
        with open_netcdf(self.path) as file:
            groups, name = groups_of(file), "/" + (self.group or "").strip("/")
            if name not in groups:
                raise self._no_group(str(self.group), groups)
            form = f"NetCDF, group {name}" if len(groups) > 1 else "NetCDF"
            return self._table(variables_of(groups[name]), form, groups, matcher)

    def _table(
        self, variables: Mapping[str, Variable], form: str, groups: Iterable[str], matcher: Matcher
    ) -> Table:
        if all(each.is_coordinate or not each.shape for each in variables.values()):
            others = [name for name in groups if name != "/"]
            cure = f" Name their group with obs.group. {suggest('', others)}" if others else ""
            if others or not variables:
                raise InputError(
                    f"{self.path} has no arrays of values in {self.group or '/'}.{cure}"
                )
        table = Table(self.path, [], [], [], form, "row")
        along = [*self.rows, *as_list(self.position_column), *as_list(self.variable_column)]
        layout = extended_layout(matcher.model)
        along += [*self.evaluate] if isinstance(self.evaluate, dict) else []
        if self.may_lack_time(matcher.model):
            variables = with_any_time(variables, layout)
        if has_mapped_grid(layout) and not self.position_column:
            named = (
                [self.value_column] if self.value_column else [*self.columns] or [*layout.slices]
            )
            variables, places = with_positions(variables, named, self.path)
            along += places
        return fill_from_arrays(table, variables, as_list(self.time), along, layout, self.columns)

    def _no_group(self, name: str, groups: Iterable[str]) -> InputError:
        return InputError(f"obs.group: {self.path} has no group {name}. " + suggest(name, groups))
