"""Writing pictures to files."""

import re
from pathlib import Path

import matplotlib

from daexp.display.plots.style import Picture
from daexp.storage.atomic import replacing


def save(picture: Picture, folder: Path, file_format: str) -> Path:
    # A name may hold a user's key or field, which must not lead out of the folder.
    path = folder / (re.sub(r"[^\w.-]", "_", picture.name)[:200] + f".{file_format}")
    folder.mkdir(exist_ok=True)
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42}), replacing(path) as file:
        picture.figure.savefig(file, format=file_format, dpi=150 if file_format == "png" else 300)
    return path
