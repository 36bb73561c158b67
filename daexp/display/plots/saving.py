"""Writing pictures to files."""

import re
from pathlib import Path

import matplotlib

from daexp.display.plots.style import Picture
from daexp.errors import InputError
from daexp.storage.atomic import replacing
from daexp.storage.authorship import picture_mark


def save(picture: Picture, folder: Path, file_format: str) -> Path:
    # A name may hold a user's key or field, which must not lead out of the folder.
    path = folder / (re.sub(r"[^\w.-]", "_", picture.name)[:200] + f".{file_format}")
    if folder.is_symlink():
        raise InputError(f"{folder} is a link, and daexp writes through none. Move it away.")
    dpi, metadata = 150 if file_format == "png" else 300, {"Creator": picture_mark(path)}
    folder.mkdir(exist_ok=True)
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42}), replacing(path) as file:
        picture.figure.savefig(file, format=file_format, dpi=dpi, metadata=metadata)
    return path
