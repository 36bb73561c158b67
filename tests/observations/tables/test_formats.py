"""Packed text, JSON and workbooks read as the plain table does; other formats are named."""

import bz2
import gzip
import io
import lzma
import pickle
import re
import sqlite3
import tarfile
import zipfile
from datetime import date, datetime, time, timedelta

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from daexp.errors import InputError
from daexp.models.builtin.lorenz63 import Lorenz63
from daexp.observations.tables import formats
from daexp.storage.observation_file import AnyFile

MODEL = Lorenz63(dt=0.01, params={"sigma": 10, "rho": 28, "beta": 3})
CLEAN = b"time,x\n0,3.125\n1,3.6\n"


@pytest.fixture
def record(tmp_path):
    def run(content, **keys):
        (tmp_path / "data").write_bytes(content)
        return AnyFile(path=tmp_path / "data", **keys).read(MODEL, None)

    return run


@pytest.fixture
def read(record):
    def run(content, **keys):
        found = record(content, **keys)
        return [found.times, np.concatenate([batch.values for batch in found.batches])]

    return run


def saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred():
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return file.getvalue()


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table a (time, x)")
    content = connection.serialize()
    connection.close()
    return content


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CLEAN),
        gzip.compress(CLEAN[:10]) + gzip.compress(CLEAN[10:]),
        gzip.compress(CLEAN.decode().encode("utf-16")),
        bz2.compress(CLEAN),
        lzma.compress(CLEAN),
        b'[\n {\n "time": 0,\n "x": 3.125\n },\n {"x": 3.6, "time": 1, "remark": "late"}\n]',
        b'{"time": 0, "x": 3.125}\n{"time": 1, "x": "3.6"}\n',
        b'{"x": [3.125, 3.6], "time": ["2020-01-01", "2020-01-02T00:00Z"]}',
        b'{"station": "A"}\n' + CLEAN,
        b"[Data]\n" + CLEAN,
        b"[[Site]]\n" + CLEAN,
        b'// Exported\n{"time": [0, 1],\n"x": [3.125, 3.6]}',
        b"GRIB extract\n" + CLEAN,
        b"BZh9 station\n" + CLEAN,
    ],
    ids=range(14),
)
def test_forms_of_one_table(read, content):
    assert_array_equal(read(content), [[0, 1], [3.125, 3.6]])


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed_text_is_limited_and_checked(read, monkeypatch, pack):
    with pytest.raises(InputError, match="damaged or cut short"):
        read(pack(CLEAN)[:-6])
    monkeypatch.setattr(formats, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over 1,000 bytes"):
        read(pack(CLEAN + b"2,1\n" * 1000))


REFUSED = [
    ("JSON, but no flat table", b'{"table": {"columnNames": ["time", "x"], "rows": [[0, 1]]}}'),
    ("JSON, but no flat table", b"[[0, 1], [1, 2]]"),
    ("JSON, but no flat table", b'{"time": [0, 1], "x": [1]}'),
    ("damaged JSON", b'[{"time": 0, "x": 1},\n{"time": 1, "x'),
    ("damaged JSON", b"[" * 100_000),
    ("milliseconds", b'[{"date": 1577836800000, "x": 1}]'),
    ("Parquet", b"PAR1\x15\x04\x15"),
    ("Feather", b"ARROW1\0\0\xff\xff"),
    ("MATLAB", saved(lambda file: scipy.io.savemat(file, {"x": [1.0]}))),
    ("MATLAB", saved(lambda file: scipy.io.savemat(file, {"x": [1.0]}, format="4"))),
    ("MATLAB", b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n"),
    (".npy", saved(lambda file: np.save(file, [1]))),
    (".npz", saved(lambda file: np.savez(file, x=[1]))),
    ("pickle", pickle.dumps([1])),
    ("zip archive", zipped({"a.csv": CLEAN})),
    ("damaged workbook or zip", zipped({"a.csv": CLEAN})[:-30]),
    ("tar archive", tarred()),
    ("OpenDocument", zipped({"mimetype": "", "content.xml": ""})),
    (".xls", b"\xd0\xcf\x11\xe0\xa1\xb1"),
    ("GRIB", b"GRIB\0\0\0\x02\0"),
    ("RDS", gzip.compress(b"X\n\0\0\0\x03\0\x04")),
    ("RData", lzma.compress(b"RDX3\nX\n\0\0\0\x03")),
    ("compressed NetCDF", gzip.compress(b"CDF\x01\0\0")),
    ("SQLite", database()),
    ("XML", b'<?xml version="1.0"?>\n<a>\n0 1\n1 2\n</a>'),
    ("XML", '<?xml version="1.0"?>\n<a>\n0 1\n1 2\n</a>'.encode("utf-16")),
    ("HTML", b"\n<!DOCTYPE html>\n<p>Error 404 1</p>"),
    ("PDF", b"%PDF-1.7\n1 0 obj\n2 0 obj\n"),
    ("Git LFS", b"version https://git-lfs.github.com/spec/v1\nsize 12\n"),
]


@pytest.mark.parametrize(("name", "content"), REFUSED, ids=[name for name, _ in REFUSED])
def test_other_formats_are_refused_by_name(read, name, content):
    with pytest.raises(InputError, match=r"/data\b.*" + re.escape(name)):
        read(content)


def test_keys_for_text_are_refused_on_json(read):
    with pytest.raises(InputError, match=r"obs\.delimiter has no effect"):
        read(b'[{"time": 0, "x": 1}]', delimiter="comma")


def workbook(*rows, change=lambda book: None):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in rows:
        book.active.append(row)
    change(book)
    return saved(book.save)


def edited(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return zipped({name: re.sub(old, new, archive.read(name)) for name in archive.namelist()})


def test_a_hidden_sheet_is_read_only_if_named(read):
    def hide(book):
        shown = book.create_sheet("data")
        shown.append(["t", "x"])
        shown.append([0, 1])
        book.active = 1
        book["Sheet"].sheet_state = "hidden"

    content = workbook(["t", "x"], [0, 100], change=hide)
    assert_array_equal([read(content), read(content, sheet=1)], [[[0], [1]], [[0], [100]]])


@pytest.mark.parametrize(
    "clocks",
    [
        [time(0), time(6), time(12)],
        ["00:00", "06:00", "12:00"],
        [timedelta(hours=hours) for hours in (0, 6, 12)],
    ],
)
def test_a_date_beside_a_time_of_day(read, clocks):
    rows = [[datetime(2020, 1, day), clock, day] for day, clock in enumerate(clocks, 1)]
    assert_array_equal(read(workbook(["date", "time", "x"], *rows)), [[0, 1.25, 2.5], [1, 2, 3]])


def test_the_midnight_that_ends_a_day(read):
    def as_clock(book):
        book.active["B3"].number_format = "h:mm"

    rows = [date(2020, 1, 1), time(18), 1], [date(2020, 1, 1), 1, 2]
    assert_array_equal(read(workbook(["date", "time", "x"], *rows, change=as_clock))[0], [0, 0.25])


@pytest.mark.parametrize(
    ("day", "keys"), [(42369, {"time_format": "excel"}), (date(2020, 1, 1), {})]
)
def test_a_workbook_that_counts_from_1904(record, day, keys):
    content = workbook(
        ["date", "x"], [day, 1], change=lambda book: setattr(book, "epoch", datetime(1904, 1, 1))
    )
    assert record(content, **keys).origin == "2020-01-01"


@pytest.mark.parametrize("stored", [b"<v/>", b"<v>0</v>"])
@pytest.mark.parametrize("last", [[1, "=B2*2"], ["=A2+1", 2], ["=A2+1", "=B2*2"]])
def test_a_formula_with_no_stored_value_is_refused(read, last, stored):
    content = edited(workbook(["time", "x"], [0, 1], last), rb"<v ?/>|<v></v>", stored)
    with pytest.raises(InputError, match=r"row 3.*formula with no stored value.*save it"):
        read(content)


def test_formulas_that_are_calculated_or_not_needed(read):
    content = workbook(["time", "x"], [0, 1], [1, "=B2*2"])
    assert_array_equal(read(edited(content, rb"<v ?/>|<v></v>", b"<v>2</v>"))[1], [1, 2])
    assert_array_equal(read(edited(content, b'r="B3"', b'r="B3" t="str"'))[1], [1, np.nan])
    rows = [0, 1, "=B2*2"], [1, 2, "=B3*2"], ["Total", "=SUM(B2:B3)"]
    assert_array_equal(read(workbook(["time", "x", "twice"], *rows)), [[0, 1], [1, 2]])
