"""However a table is saved, it reads as the clean one does, or is refused with the cure."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from daexp.errors import InputError
from daexp.models.builtin.lorenz63 import Lorenz63
from daexp.observations.networks.file import File
from daexp.observations.tables import table

MODEL = Lorenz63(dt=0.01, params={"sigma": 10, "rho": 28, "beta": 3})
CLEAN = "time,x,y\n0,1.5,1200.5\n0.5,,4\n"


@pytest.fixture
def read(tmp_path):
    def run(content, start=None, **keys):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return File(path=path, **keys).read(MODEL, start)

    return run


def values(record):
    return np.concatenate([batch.values for batch in record.batches])


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Time;Y;X\n0,5;4;n/a\n0;1.200,5;1,5\n",
        'time,x,y\n0,1.5,"1,200.5"\n0.5,NA,4\n',
        "# time x y\n0   1.5 1.2005D+03\n0.5 nan 4 # late\n",
        "time (s) x (m) y (m)\n0 1.5 1200.5\n0.5 - 4\n",
        "Survey, spring\nStation,12\n\ntime,x,y\ns,m,m\n0,1.5,1200.5\n,,\n0.5,,4\nSource: us\n",
        "| time | x | y |\n|---|---|---|\n| 0 | 1.5 | 1200.5 |\n| 0.5 | | 4 |\n",
        ",time,x,y\n0,0,1.5,1200.5\n1,0.5,,4\n",
        "time,x,y,\n0,1.5,1200.5,\ntime,x,y,\n0.5,,4,\n",
        "name,time,value\ny,0.5,4\nx,0,1.5\nx,0.5,\ny,0,1200.5\n",
        "value,name,time\n1.5,x,0\n1200.5,y,0\n,x,0.5\n4,y,0.5\n",
        "0,x,1.5\n0,y,1200.5\n0.5,x,\n0.5,y,4\n",
    ],
)
def test_spellings_of_one_table(read, text):
    record = read(text)
    assert_array_equal(record.times, [0, 0.5])
    assert_array_equal(values(record), [1.5, 1200.5, np.nan, 4])
    assert record.batches[0].operator is record.batches[1].operator


@pytest.mark.parametrize("seed", range(150))
def test_random_tables_in_random_dialects(read, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    count, delimiter = rng.integers(2, 12), pick(",", ", ", ";", "\t", "  ", "|")
    mark = "." if "," in delimiter else pick(".", ",")
    days = np.cumsum(rng.integers(1, 40, count)) * 1.0
    days -= days[0]
    data = rng.normal(size=(count, 3)) * 10.0 ** rng.integers(-8, 8)
    data[rng.random(data.shape) < 0.2] = np.nan
    form = pick(None, "%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%Y", "%Y-%m-%d %H:%M")
    gap = pick("NA", "NaN", "null", "-", "" if delimiter != "  " else "?")
    lines = []
    for row in rng.permutation(count):
        day = datetime(2020, 1, 25) + timedelta(days[row])
        cells = [gap if np.isnan(v) else repr(v).replace(".", mark) for v in data[row].tolist()]
        lines.append(delimiter.join([day.strftime(form) if form else f"{days[row]:g}", *cells]))
        lines += pick([], [], [""], ["# checked"])
    header = pick([], [delimiter.join(["Time", "x", "Y", "z"])])
    lines = pick([], ["Messung bei Föhn"], ["====="]) + header + lines
    text = pick("\n", "\r\n", "\r").join(lines)
    record = read(text.encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")))
    assert_array_equal(record.times, days)
    assert_array_equal(values(record), data.ravel())


def test_damaged_tables_are_read_or_refused(read):
    rng, outcomes = np.random.default_rng(0), set()
    samples = [CLEAN, "date variable value std\n2020-01-02 10:00 x 1 2\n2020-01-03 11:00 y 3 1\n"]
    for trial in range(1500):
        content = bytearray(samples[trial % 2].encode())
        for _ in range(rng.integers(1, 6)):
            at = rng.integers(len(content) + 1)
            new = rng.choice(list(b',;\t \n"#-/:.0e9x(\xff'), rng.integers(3)).tolist()
            content[at : at + rng.integers(5)] = new
        try:
            record = read(bytes(content))
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            assert (np.diff(record.times) > 0).all() and not np.isinf(values(record)).any()
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("time,x\n0,abc\n1,2\n", {}, "line 2: 'abc' in x is no number"),
        ("time,x\n# note\n0,1\n1,1_0\n", {}, "line 4: '1_0'"),
        ("time,x\n#DIV/0!,1\n1,2\n", {}, "line 2: '#DIV/0!'"),
        ("time,x\n0,1\n1,inf\n", {}, "line 3: 'inf'"),
        ("time,x\n0,1\n,2\n", {}, "line 3: '' in time is no time"),
        ("time,x\n0,1\n1,2,5\n2,3\n", {}, "line 3 has 3 cells"),
        ('time,x,note\n0,1,"a\n1,2,b\n', {}, "line 2: a quotation mark"),
        ("date,x\n03/04/2020,1\n", {}, "obs.time_format=day_first"),
        ("date,x\n2020-02-28,1\n2020-02-30,1\n", {}, "line 3: '2020-02-30'"),
        ("date,x\n3 Apr 2020,1\n4 Apr 202,1\n", {}, "line 3: '4 Apr 202'"),
        (CLEAN, {"expressions": {"q": "x*y"}}, "obs.expressions.q is observed by nothing"),
        ("time;x\n0;1,120\n", {}, "obs.decimal"),
        ("time;x\n0;1.120\n1;963\n", {}, "obs.decimal"),
        ("time,a,b\n0,1,2\n", {}, "obs.columns"),
        ("time,x,x\n0,1,2\n", {}, "2 columns called x"),
        ("time,x,std\n0,1,0\n", {}, "line 2: '0' in std"),
        (CLEAN, {"distribution": "poisson"}, "line 2: '1.5'"),
        (CLEAN, {"sheet": "a"}, "obs.sheet has no effect"),
        (CLEAN, {"start": 3.0}, "after every row"),
        ("", {}, "no rows"),
    ],
)
def test_refusals_name_the_cause(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


@pytest.mark.parametrize(
    "cell",
    ["2020-04-03T14:00+02:00", "April 3rd, 2020 12:00 PM", "03.04.20 12:00", "2020/4/3 12:00"],
)
@pytest.mark.parametrize("start", ["2020-04-01", 20200401.0])
def test_dates_count_from_the_start(read, cell, start):
    record = read(f"date;x\n{cell};1\n", start)
    assert (record.origin, record.start, record.times.tolist()) == ("2020-04-01", 0, [2.5])


def test_a_spreadsheets_day_numbers(read):
    text = "date,x\n43831,1\n43832.5,2\n"
    assert "obs.time_format=excel" in str(read(text).notes)
    record = read(text, time_format="excel")
    assert (record.origin, record.times.tolist()) == ("2020-01-01", [0, 1.5])


def test_std_follows_the_columns_and_the_file_comes_first(read):
    record = read("time,z,x,x_sd\n0,3,1,0.5\n1,3,1,\n", std=[30, 10])
    assert [batch.errors.std.tolist() for batch in record.batches] == [[0.5, 30], [10, 30]]


def test_std_by_name(read):
    record = read("time,z,x\n0,3,1\n", std={"x": 10.0, "z": 30.0})
    assert record.batches[0].errors.std.tolist() == [10, 30]


def test_what_is_left_out_is_said(read):
    record = read("time,x,flag\n0,1,a\n1,-9,b\n1,2,c\n", 0.5, missing=-9.0)
    assert_array_equal(values(record), [2, np.nan])
    assert "not used: flag" in str(record.notes) and "run.start, not used: 1" in str(record.notes)


@pytest.mark.parametrize("code", ["-999", "-999,9", "Inf"])
def test_a_number_given_as_text_means_missing(read, code):
    record = read(f"time;x\n0;1,5\n1;{code}\n", missing=code)
    assert_array_equal(values(record), [1.5, np.nan])


def test_years_as_numbers_leave_the_months_unused(read):
    record = read("year,month,x\n2000,1,1\n2001,2,2\n", time_format="number")
    assert record.times.tolist() == [2000, 2001] and "not used: month" in str(record.notes)


def test_obs_std_is_needed_only_where_the_file_gives_none(read):
    assert read("time,x,std\n0,1,2\n", std={"z": 1.0}).batches[0].errors.std.tolist() == [2]
    assert "default" in read(CLEAN).notes[-1] and "default" not in read(CLEAN, std=2.0).notes[-1]


def test_a_column_observes_an_expression(read):
    batch = read("time,total\n0,1\n", columns={"total": "x+2*z"}).batches[0]
    assert_allclose(batch.operator(np.array([1.0, 2, 3])), [7])


def test_limits(read, tmp_path, monkeypatch):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(table.MOST_BYTES + 1)
    with pytest.raises(InputError, match="the limit is"):
        File(path=tmp_path / "large.csv").read(MODEL, None)
    monkeypatch.setattr(table, "MOST_CELLS", 8)
    with pytest.raises(InputError, match="more than 8 cells"):
        read(CLEAN)


def test_excel(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    sheet = book.create_sheet("Data")
    for row in (["Survey"], [], ["Date", "x"], [datetime(2020, 4, 3), 1.125]):
        sheet.append(row)
    sheet.append([datetime(2020, 4, 4, 12), "#N/A"])
    book.save(tmp_path / "a.xlsx")
    record = File(path=tmp_path / "a.xlsx").read(MODEL, None)
    assert_array_equal([record.times, values(record)], [[0, 1.5], [1.125, np.nan]])
    with pytest.raises(InputError, match="Did you mean Data"):
        File(path=tmp_path / "a.xlsx", sheet="Date").read(MODEL, None)


def test_a_workbooks_number_is_never_taken_for_thousands(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["time", "x"], [0, "1,5"], [1, 1.125]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="row 3"):
        File(path=tmp_path / "a.xlsx").read(MODEL, None)
