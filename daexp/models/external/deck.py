"""`model.folder`: the input deck, of which every call gets a copy with its templates filled in."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from daexp.errors import InputError

_PLACEHOLDER = re.compile(rb"\{(\w+)\}")
_SUFFIX = ".tpl"


class Deck:
    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"model.folder={folder} is no folder. Check the path.")
        self.folder = folder
        found = [path for path in folder.rglob(f"?*{_SUFFIX}") if path.is_file()]
        try:
            self._templates = {path.relative_to(folder): path.read_bytes() for path in found}
        except OSError as error:
            raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None

    def placeholders(self) -> set[str]:
        """Return every word in braces. Those that name nothing stay as they are."""
        texts = self._templates.values()
        return {name.decode() for text in texts for name in _PLACEHOLDER.findall(text)}

    def require_apart(self, places: Mapping[str, Path | None]) -> None:
        for key, place in places.items():
            if place and place.resolve().is_relative_to(self.folder.resolve()):
                raise InputError(
                    f"{key} lies in model.folder={self.folder}, which every call copies. Give the "
                    f"deck a folder of its own, or choose another {key}."
                )

    def copy_to(self, target: Path, values: Mapping[str, str]) -> None:
        """Links are copied as what they lead to, so a program cannot write through them."""
        shutil.copytree(self.folder, target, dirs_exist_ok=True, copy_function=_writable_copy)
        for folder in (target, *filter(Path.is_dir, target.rglob("*"))):
            folder.chmod(0o700)
        known = {name.encode(): value.encode() for name, value in values.items()}
        for name, text in self._templates.items():
            filled = (target / name).replace((target / name).with_suffix(""))
            filled.write_bytes(_PLACEHOLDER.sub(lambda found: known.get(found[1], found[0]), text))


def _writable_copy(source: str, target: str) -> None:
    shutil.copyfile(source, target)
    Path(target).chmod(Path(source).stat().st_mode | 0o600)
