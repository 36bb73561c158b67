"""Formats that are not read, known by their first bytes, and what to do about each."""

import io
import re
import zipfile
from pathlib import Path

from daexp.errors import InputError

_CSV = "Save the table as CSV"
_PANDAS = _CSV + ", as with pandas.read_{}(OLD).to_csv(NEW, index=False)"
_NUMPY = "Save the times and values as columns, with numpy.savetxt"
_R = "Save the table as CSV, with write.csv in R"
_UNPACK = "Unpack it, and give the file of observations"
_SIGNS = (
    (rb"\xd0\xcf\x11\xe0", "an old (.xls) or locked Excel workbook", "Save it as .xlsx or CSV"),
    (rb"PAR1[\x00-\x1f]", "a Parquet file", _PANDAS.format("parquet")),
    (rb"ARROW1\0\0|FEA1\0", "a Feather or Arrow file", _PANDAS.format("feather")),
    (
        rb"MATLAB \d\.\d MAT-file|[\0\x01\x0a\x14\x1e\x28\x32\x33]\0{3}.{3}\0.{3}\0[\0\x01]\0{3}"
        rb"[\x02-\x40]\0{3}[a-zA-Z]\w*\0",
        "a MATLAB .mat file",
        _CSV + ", with writetable or writematrix",
    ),
    (rb"\x93NUMPY", "a NumPy .npy file", _NUMPY),
    (rb"\x80[\x02-\x05]", "a Python pickle", _CSV),
    (
        rb"(?:.{0,80}\n)?GRIB.{3}[\x01\x02]",
        "a GRIB file",
        "Convert it, as with: cdo -f nc copy OLD NEW",
    ),
    (rb"(?:.{0,80}\n)?BUFR.{3}[\x02-\x04]", "a BUFR file", _CSV + ", as with pdbufr"),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "Convert it, as with: h4toh5 OLD NEW"),
    (rb"RD[XAB][23]\n", "an RData file", _R),
    (rb"X\n\0\0\0[\x02\x03]|A\n[23]\n\d{6}\n", "an RDS file", _R),
    (rb"SQLite format 3\0", "an SQLite database", _CSV + ", as with sqlite3 -csv -header"),
    (rb"<stata_dta>", "a Stata file", _PANDAS.format("stata")),
    (rb"\$FL[23]@", "an SPSS file", _PANDAS.format("spss")),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS file", _PANDAS.format("sas")),
    (rb"SIMPLE  = {20}T", "a FITS file", _CSV),
    (rb"%PDF-", "a PDF document", "Copy its table into a spreadsheet, and save that as CSV"),
    (rb"II\*\0|MM\0\*", "a TIFF image", "Convert it, as with: gdal_translate -of netCDF OLD NEW"),
    (rb"\x89PNG|\xff\xd8\xff", "a picture (PNG or JPEG)", "Give a table of the numbers"),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", "Unpack it first"),
    (rb"\x1f\x9d", "compressed (.Z)", "Unpack it first"),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7z or RAR archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (
        rb"(?:\xef\xbb\xbf)?\s*(?i:<!doctype html|<html|<table)",
        "an HTML page",
        "If a download gave it, fetch the data file itself; else save its table as CSV",
    ),
    (rb"(?:\xef\xbb\xbf)?\s*(?:<\?xml|<[\w:]+[^<>]*>\s*<\w)", "an XML file", _CSV),
    (
        rb"version https://git-lfs",
        "a Git LFS pointer",
        "Fetch the data with: git lfs pull",
    ),
)


def refuse_foreign(content: bytes, path: Path) -> None:
    for sign, name, cure in _SIGNS:
        if re.match(sign, content[:1024], re.DOTALL):
            raise _refusal(path, name, cure)


def refuse_other_archives(content: bytes, path: Path) -> None:
    """Refuse a zip archive that is no .xlsx workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise _refusal(path, "a damaged workbook or zip archive", "Copy it again") from None
    if "xl/workbook.bin" in names:
        raise _refusal(path, "a binary (.xlsb) workbook", "Save it as .xlsx or CSV")
    if "content.xml" in names:
        raise _refusal(path, "an OpenDocument (.ods) file", "Save it as .xlsx or CSV")
    if "word/document.xml" in names:
        raise _refusal(path, "a Word document", _CSV)
    if names and all(name.endswith(".npy") for name in names):
        raise _refusal(path, "a NumPy .npz file", _NUMPY)
    if "[Content_Types].xml" not in names:
        raise _refusal(path, "a zip archive", _UNPACK)


def _refusal(path: Path, name: str, cure: str) -> InputError:
    return InputError(f"{path} is {name}, which is not read. {cure}.")
