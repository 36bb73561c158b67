"""`obs.time_unit`: calendar months and other units, and the dates that come back from them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daexp
from daexp.display.export import estimate_rows
from daexp.netcdf.times import TimeUnits
from daexp.numerics.clock import DAY, Clock

STARTS = pd.date_range("1999-02-01", periods=31, freq="MS")
MIDDLES = STARTS[:-1] + (STARTS[1:] - STARTS[:-1]) / 2
MONTHLY = {
    "start": STARTS,
    "fifteenth": STARTS + pd.Timedelta(days=14),
    "middle": MIDDLES,
    "middle day": MIDDLES.floor("D"),
    "end": pd.date_range("1999-02-28", periods=30, freq="ME"),
    "last working day": pd.date_range("1999-02-01", periods=30, freq="BME"),
}
WALK = ("model=linear", "model.matrix=1", "model.names=[y]", "method=kf", "obs=file")


def moments(dates):
    return dates.to_numpy("datetime64[us]").astype(np.int64)


def table(folder, dates, values=None):
    values = np.sin(np.arange(len(dates))) if values is None else values
    pd.DataFrame({"date": dates, "y": values}).to_csv(folder / "y.csv", index=False)
    return f"obs.path={folder / 'y.csv'}"


@pytest.mark.parametrize(("unit", "stride"), [("months", 1), ("quarters", 3), ("years", 12)])
@pytest.mark.parametrize("dates", MONTHLY.values(), ids=MONTHLY)
def test_rows_a_calendar_unit_apart_get_whole_numbers(dates, unit, stride):
    rows = moments(dates[::stride])
    clock = Clock.for_rows(rows, rows[0], unit)
    assert clock.times(rows).tolist() == list(range(len(rows)))
    assert clock.dates(clock.times(rows)).astype(np.int64).tolist() == rows.tolist()


def test_any_dates_keep_their_order_and_come_back():
    rows = np.unique(np.random.default_rng(0).integers(-4000, 4000, 3000)) * (DAY // 4)
    for origin in rows[:40]:
        clock = Clock.for_rows(rows, origin, "months")
        assert (np.diff(clock.times(rows)) > 0).all()
        assert (clock.dates(clock.times(rows)).astype(np.int64) == rows).all()


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_months_of_a_model_s_calendar(tmp_path, calendar):
    units = TimeUnits.parse("days since 1850-01-01", calendar)
    days = [(units.moment(f"1850-{m:02d}-15") - units.origin) / DAY for m in range(1, 13)]
    time = ("time", days, {"units": "days since 1850-01-01", "calendar": calendar})
    xr.Dataset({"y": ("time", np.ones(12))}, {"time": time}).to_netcdf(tmp_path / "y.nc")
    result = daexp.run(*WALK, f"obs.path={tmp_path / 'y.nc'}", "obs.time_unit=months")
    assert result["time"].tolist() == list(range(12))


@pytest.mark.parametrize(
    ("unit", "frequency"), [("hours", "h"), ("weeks", "7D"), ("months", "ME"), ("years", "YS")]
)
def test_results_and_forecasts_keep_their_dates(tmp_path, unit, frequency):
    dates = pd.date_range("2019-09-30", periods=9, freq=frequency)
    keys = (table(tmp_path, dates[:5]), f"obs.time_unit={unit}", "run.forecast=4")
    result = daexp.run(*WALK, *keys, folder=tmp_path / "run")
    assert result["time"].tolist() == list(range(5))
    for estimate, expected in (("analysis", dates[:5]), ("prediction", dates[4:])):
        exported = [row[0] for row in estimate_rows(result, estimate)][1:]
        assert pd.to_datetime(exported).tolist() == expected.tolist()
    with xr.open_dataset(tmp_path / "run" / "result.h5", engine="h5netcdf") as stored:
        assert (stored.coords["time" if unit == "hours" else "date"].values == dates[:5]).all()


def test_a_seasonal_model_agrees_with_statsmodels(tmp_path):
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    values = np.random.default_rng(0).normal(size=30).cumsum() + np.resize([2, -1, 0, -1], 30)
    other = UnobservedComponents(values, "local level", seasonal=4, loglikelihood_burn=0)
    other.initialize_known(np.zeros(4), 100 * np.eye(4))
    expected = other.filter([0.25, 1.0, 0.01])
    model = {"matrix": other["transition"], "names": list("abcd"), "noise_std": [1, 0.1, 0, 0]}
    result = daexp.run(
        *("model=linear", "method=kf", "obs=file", table(tmp_path, MONTHLY["end"], values)),
        *("obs.expressions={y:a+b}", "obs.std=0.5", "prior.std=10", "obs.time_unit=months"),
        {"model": model},
    )
    assert result.metrics["log_likelihood"] == pytest.approx(expected.llf_obs.sum(), rel=1e-9)


def test_a_map_between_monthly_rows_in_days_is_told_of_the_key(tmp_path):
    path = table(tmp_path, STARTS)
    assert "obs.time_unit" in str(daexp.run(*WALK, path).metrics["warnings"])
    assert "time_unit" not in str(daexp.run(*WALK, path, "obs.time_unit=days").metrics["warnings"])
    with pytest.raises(daexp.InputError, match=r"obs\.time_unit"):
        daexp.run(*WALK, path, "model.matrix=-1", "model.dt=30.4375")


def test_numbers_are_not_converted(tmp_path):
    (tmp_path / "y.csv").write_text("year,y\n1990,1\n1991,2\n")
    keys = (*WALK, f"obs.path={tmp_path / 'y.csv'}")
    assert daexp.run(*keys, "obs.time_unit=years")["time"].tolist() == [1990, 1991]
    with pytest.raises(daexp.InputError, match="converts only dates"):
        daexp.run(*keys, "obs.time_unit=months")
