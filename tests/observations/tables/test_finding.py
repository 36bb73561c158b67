"""The time, the header and the rows are found or chosen, and what is doubtful is said."""

from datetime import date, datetime, timedelta

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import daexp
from daexp.config.request import Request
from daexp.errors import InputError
from daexp.models.builtin.lorenz63 import Lorenz63
from daexp.observations.networks.file import File

MODEL = Lorenz63(dt=0.01, params={"sigma": 10, "rho": 28, "beta": 3})


@pytest.fixture
def read(tmp_path):
    def run(text, **keys):
        """A bar ends a line."""
        path = tmp_path / "data.csv"
        path.write_text(text.replace("|", "\n"))
        return File(path=path, **keys).read(MODEL, None)

    return run


def values(record):
    return [value for batch in record.batches for value in batch.values]


@pytest.mark.parametrize(
    ("text", "keys", "origin", "times"),
    [
        ("tau,x,run_date|0.5,1,2021-03-01|2,2,2021-03-01", {}, None, [0.5, 2]),
        ("step,x|1,1|2,2", {}, None, [1, 2]),
        ("step,time,x|1,0.1,1|2,0.4,2", {}, None, [0.1, 0.4]),
        ("step,x,cpu_time|1,1,0.3|2,2,0.2|3,3,0.4", {}, None, [1, 2, 3]),
        ("t,date,x|0,2021-03-01,1|5,2021-03-02,2", {}, None, [0, 5]),
        ("T,date,x|3.5,2021-03-01,1|4.5,2021-03-02,2", {}, "2021-03-01", [0, 1]),
        ("day,year,x|0,2020,1|200,2020,2|400,2021,3", {}, None, [0, 200, 400]),
        ("day,date,x|30,2021-03-30,1|31,2021-03-31,2|1,2021-04-01,3", {}, "2021-03-30", [0, 1, 2]),
        ("year,date,x|2021,2021-03-01,1|2021,2021-03-02,2", {}, "2021-03-01", [0, 1]),
        ("day,hour,x|1,0,1|1,12,2|2,0,3", {}, None, [1, 1.5, 2]),
        ("time,date,x|00:00,2021-03-01,1|12:00,2021-03-01,2", {}, "2021-03-01", [0, 0.5]),
        ("date,time,x|2021-03-01,0000,1|2021-03-01,0130,2", {}, "2021-03-01", [0, 0.0625]),
        ("date,HR,min,x|2021-03-01,60,3,1|2021-03-02,72,4,2", {}, "2021-03-01", [0, 1]),
        ("Date,Time,x|44256,00:00,1|44256,18:00,2", {}, None, [44256, 44256.75]),
        (
            "Date,Time,x|44256,00:00,1|44256,18:00,2",
            {"time_format": "excel"},
            "2021-03-01",
            [0, 0.75],
        ),
        ("year,mm,x|2020,600,1|2021,700,2", {}, None, [2020, 2021]),
        ("year,doy|2020,100|2021,95", {"columns": {"doy": "x"}}, None, [2020, 2021]),
        ("year,month,x|2020,Dec,1|2021,Jan,2", {}, "2020-12-01", [0, 31]),
        ("yy,mm,x|99,12,1|00,1,2", {}, "1999-12-01", [0, 31]),
        ("year,quarter,x|2020,Q4,1|2021,Q1,2", {}, "2020-10-01", [0, 92]),
        ("year,week,x|2014,52,1|2014,53,2|2015,1,3", {}, "2014-12-21", [0, 7, 14]),
        ("year,week,x|2015,51,1|2015,52,2|2016,1,3", {}, "2015-12-20", [0, 7, 14]),
        ("time,x|2020-53,1|2021-01,2", {"time_format": "%Y-%V"}, "2020-12-28", [0, 7]),
        ("time,x|2021M01,1|2021M02,2", {}, "2021-01-01", [0, 31]),
        ("time,x|2020366,1|2021001,2", {}, "2020-12-31", [0, 1]),
        ("time,x|200001,1|200002,2", {}, None, [200001, 200002]),
        ("time,x|1614556800,1|1614643200,2", {}, None, [1614556800, 1614643200]),
        ("D,M,Yr,x|28,2,2021,1|1,3,2021,2", {"time": ["D", "M", "Yr"]}, "2021-02-28", [0, 1]),
        ("a,b,x|2021-03-01,0,1|2021-03-01,6,2", {"time": ["a", "b"]}, "2021-03-01", [0, 0.25]),
        ("site,year,x,y|A,1900,1901,1902|A,1901,5,6", {}, None, [1900, 1901]),
    ],
)
def test_the_time_is_found(read, text, keys, origin, times):
    record = read(text, **keys)
    assert (record.origin, record.times.tolist(), record.warnings) == (origin, times, [])


@pytest.mark.parametrize("seed", range(20))
def test_parts_in_any_order_give_the_dates(read, seed):
    rng = np.random.default_rng(seed)
    seconds = np.cumsum([0, *rng.integers(1, 10 ** rng.integers(2, 9), 6)])
    first = datetime(1896, 1, 1) + timedelta(seconds=int(rng.integers(4e9)))
    names = rng.permutation(["year", "month", "day", "hour", "minute", "second", "x", "station"])
    rows = [
        [getattr(first + timedelta(seconds=int(s)), name, 7) for name in names] for s in seconds
    ]
    record = read("|".join(",".join(map(str, row)) for row in [names, *rows]))
    assert datetime.fromisoformat(record.origin) == first
    assert_allclose(record.times * 86400, seconds)


def test_weeks_are_iso_weeks(read):
    mondays = [date(1990, 1, 1) + timedelta(weeks=week) for week in range(2000)]
    record = read("year,week,x|" + "|".join(f"{day:%G,%V},1" for day in mondays))
    assert (record.origin, record.times.tolist()) == ("1990-01-01", [*range(0, 14000, 7)])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("id,x|1,1|2,2", {}, "id seems to be something else. Name the time with obs.time"),
        ("x,y|1,2|2,3", {}, "obs.time"),
        ("900,0.5,3|900,1,4|900,2,5", {"columns": {"3": "x"}}, "obs.time"),
        ("age,x,date|0.5,1,2021-03-01|2,2,2021-03-02", {}, "Each of age, date"),
        ("a,from,to,x|k,2021-03-01,2021-03-02,1|k,2021-03-02,2021-03-03,2", {}, "Each of from, to"),
        ("2021 3 1 1 2 3|2021 3 2 2 3 4", {}, r"obs.time=\[1,2,3\]"),
        ("time,x|202052,1|202101,2", {}, "obs.time_format=%G%V"),
        ("time,x|2021030100,1|2021030125,2|2021030106,1", {}, "line 3: '2021030125'"),
        ("year,month,day,x|2021,2,28,1|2021,2,29,1", {}, "line 3: '29' in day is no day"),
        ("year,week,x|2021,52,1|2021,53,1", {}, "line 3: '53' in week"),
        ("date,hour,x|2021-03-01,6,1|2021-03-01,99,2", {}, "line 3: '99' in hour"),
        ("month,day,x|3,1,1", {"time": ["month", "day"]}, "make no date"),
        ("a,b,x|2021,1,1", {"time": []}, "one or more columns"),
        ("a,b,x|2021,1,1", {"time": [1, 2], "time_format": "number"}, "reads one column"),
        ("2021-03-01,06:00,1", {"columns": {"2": "x"}}, "column 2 .* holds the time"),
        ("time,x||0,1", {"header": 2}, "obs.header=2: that line"),
        ("time,x|0,1", {"header": 9}, "obs.header=9: that line"),
        ("time,x|0,1", {"header": 0}, "from 1, or false"),
        ("time,x|0,1", {"header": True}, "from 1, or false"),
        ("time,x|1,2,5|2,3,5", {}, "line 2 has 3 cells"),
        ("site,time,x|Aland,0,1", {"rows": {"site": ["Aland", "Alant"]}}, "Did you mean Aland"),
        ("site,time,x|A,0,1|B,1,1", {"rows": {"site": "A", "time": 1}}, "all the values"),
        ("site,time,x|A,0,1", {"rows": {"place": "A"}}, "obs.rows: .* no column place"),
    ],
)
def test_what_is_unclear_is_refused(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        ("ID,time,x|1,0,1|2,0.5,2|1,1,3", {}, "'obs.rows={ID:1}'"),
        ("time,depth (m),x|0,1,1|0,5,2", {}, "depth (m) has several values"),
        ("time,x,MDV|0,0,1|1,2,0", {}, "'obs.rows={MDV:0}'"),
        ("month,day,x|3,30,1|4,1,3", {}, "'obs.time=[month,day]'"),
        ("date,hour,x|2021-03-01,6,1|2021-03-02,9,2", {"time": "date"}, "hour of data.csv looks"),
        ("time,kind,x|0,a,1|0,b,2|1,a,3|1,b,4", {}, "They differ in kind"),
        (",x|0,1|1,2", {}, "only counts the rows"),
        ("time,x|0,1|1,-9999|2,-3", {}, "obs.missing=-9999."),
        ("time,x|0,1|1,99.9|2,3", {}, "obs.missing=99.9."),
        ("time,name,value|0,x,1|0,y,5000|1,x,999", {}, "999 for x (once, from line 4)"),
        ("time,x,r|0,1,28|1,2,-999", {"inputs": {"rho": "r"}}, "-999 for r"),
        ("time,x|0,1|1,-9999", {"missing": -9999.0}, None),
        ("time,x|0,1000|1,999|2,1003", {}, None),
        ("time,x|0,-2|1,-9|2,3", {}, None),
        (",x|0,1|1,2", {"time": 1}, None),
        ("time,id,x|0,1,1|1,2,2", {}, None),
        ("time,site,name,value|0,A,x,1|0,B,y,2|1,A,x,3", {}, None),
        ("time,replicate,x|0,1,1|0,2,2|1,1,3|1,2,4", {}, None),
        ("site,time,x|A,0,1|B,1,2|A,2,3", {"rows": {"site": ["A", "B"]}}, None),
        ("date,year,month,x|2021-03-01,2021,3,1|2021-04-02,2021,4,2", {}, None),
    ],
)
def test_doubts_are_warnings(read, text, keys, warning):
    warnings = read(text, **keys).warnings
    assert [warning in each for each in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    "keys",
    [
        ["task=assimilate"],
        ["task=check"],
        ["task=sensitivity"],
        ["task=identifiability", "estimate.rho={mean:28,std:1}"],
        ["task=tune", "task.trials=2"],
    ],
)
def test_every_task_that_reads_a_file_warns(tmp_path, keys):
    path = tmp_path / "data.csv"
    path.write_text("ID,time,x\n1,0,1\n2,0,2\n1,0.02,1.5\n2,0.04,2\n")
    result = daexp.run("model=lorenz63", "obs=file", f"obs.path={path}", *keys)
    assert "obs.rows={ID:1}" in result.metrics["warnings"][0]


@pytest.mark.parametrize(
    ("rows", "right"),
    [
        ({"id": 1}, [1, 2]),
        ({"id": "001"}, [1]),
        ({"id": [1, 2], "ok": True}, [1, 3]),
        ({"2": None}, [4]),
    ],
)
def test_rows_match_by_meaning(read, rows, right):
    text = "id,ok,time,x|001,TRUE,0,1|1.0,FALSE,1,2|2,TRUE,2,3|3,NA,3,4|4,FALSE,never,bad"
    assert values(read(text, rows=rows)) == right


def test_chosen_rows_are_the_same_data_as_a_file_of_them(read):
    chosen = read("id,time,x|1,0,1|2,0,5|1,1,2", rows={"id": 1})
    assert chosen.fingerprint == read("time,x|0,1|1,2").fingerprint


def test_rows_of_an_hdf5_file(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["time"], file["level"] = [0, 0, 1], [1.0, 2, 3]
        file["depth"] = np.float32([0.1, 5, 0.1])
    keys = ["model=local_level", "method=kf", "obs=file", f"obs.path={tmp_path / 'a.h5'}"]
    assert daexp.run(*keys, "obs.rows={depth:0.1}")["observations/value"].tolist() == [1, 3]
    with pytest.raises(InputError, match=r"obs\.header has no effect"):
        daexp.run(*keys, "obs.header=1")


def test_the_header_is_the_line_given(read):
    text = 'An "open quote;1;2|a;1;2|b;3;4|# k,v|0,1|1,2'
    assert values(read(text, header=4, columns={"v": "x"})) == [1, 2]
    assert values(read("t,z,y,x|0,1,2,3", header=False)) == [1, 2, 3]


def test_header_rows_and_column_numbers_of_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    above = [[None, "site", "time", "x"], [None, "A", 5, 9], []]
    for row in (*above, [None, "place", "t", "h"], [None, "A", 0, 1], [None, "B", 1, 2]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    file = File(path=tmp_path / "a.xlsx", header=4, rows={"place": "B"}, columns={"4": "x"})
    assert values(file.read(MODEL, None)) == [2]


def test_a_key_replaces_those_above_and_below_it():
    request = Request()
    request.give(("obs", "columns"), {"a": "x", "b": "y"})
    request = request.copy()
    request.give(("obs", "columns"), None)
    assert request.values == {("obs", "columns"): None}
    request.give(("obs", "columns", "c"), "z")
    assert request.values == {("obs", "columns", "c"): "z"}
