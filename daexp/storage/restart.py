"""belief.npz: all that a finished run hands to one that goes on from it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from daexp.errors import InputError
from daexp.numerics.arrays import Array
from daexp.storage.archive import check_version, open_archive, verify_archive, write_archive
from daexp.storage.checkpoint import Encoder, decode, migrate
from daexp.storage.members import receipt

FILE_NAME = "belief.npz"
_FILES_OF_A_RUN = (FILE_NAME, "result.h5", "metrics.json", "config.yaml")
_VERSION = 1


def folder_of_run(path: Path) -> Path:
    """A run may be named by one of its files too."""
    return path.parent if path.name in _FILES_OF_A_RUN and not path.is_dir() else path


def refuse_replacing(tree: Mapping[str, Any], folder: Path, key: str) -> None:
    """Refuse to clear the very folder that a run goes on from."""
    prior_path = tree.get("prior", {}).get("path")
    if not isinstance(prior_path, str) or not folder.exists():
        return
    earlier = folder_of_run(Path(prior_path))
    if not earlier.is_dir():  # Members, which that run may have written.
        rule = re.escape(earlier.name).replace(re.escape("{member}"), r"\d+")
        if not any(re.fullmatch(rule, path.name) for path in receipt.written(folder)):
            return
        earlier = earlier.parent
    if earlier.exists() and earlier.samefile(folder):
        raise InputError(
            f"prior.path={prior_path} would be replaced by this very run, and be lost if that "
            f"failed. Choose another {key}, such as one for each day."
        )


def write_restart(
    folder: Path, state: dict[str, Any], record: dict[str, Any], most_bytes: float
) -> None:
    """Store both, unless the arrays of the `state` take more than `most_bytes`."""
    encoder = Encoder(outlasts_run=True)
    header = {"version": _VERSION, "state": encoder.encode(state)}
    if sum(array.nbytes for array in encoder.arrays.values()) < most_bytes:
        header["record"] = encoder.encode(record)
        write_archive(folder / FILE_NAME, header, encoder.arrays)


@dataclass
class Restart:
    header: dict[str, Any]
    arrays: dict[str, Array]

    @classmethod
    def read(cls, folder: Path) -> "Restart":
        path = folder / FILE_NAME
        try:
            verify_archive(path)
        except InputError:
            raise InputError(f"{path} is damaged. Restore it, or repeat that run.") from None
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check its rights.") from None
        with open_archive(path) as (header, arrays):
            check_version(header["version"], path, _VERSION)
            return cls(header, dict(arrays))

    def record(self) -> dict[str, Any]:
        return dict(decode(self.header["record"], None, self.arrays))

    def has(self, name: str) -> bool:
        return self.header["state"]["map"].get(name) is not None

    def value(self, name: str) -> Any:
        return decode(self.header["state"]["map"][name], None, self.arrays)

    def restore(self, name: str, owner: object) -> None:
        """Put an attribute of `owner`, freshly started, into the stored state."""
        state = {"object": {name: self.header["state"]["map"][name]}}
        migrate(state, self.header["format_version"], owner, self.arrays)
        decode(state, owner, self.arrays, outlasts_run=True)
