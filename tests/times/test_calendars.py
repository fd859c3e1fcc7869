"""An unbroken series has no gap in any calendar, a broken one has its own, and both continue."""

import numpy as np
import pandas as pd
import pytest

from arjax import InputError
from arjax.times.ahead import continued, index_at, read_like
from arjax.times.arrange import arrange

K = np.arange(130)
HOURS = pd.date_range("2020-12-29 03:00", periods=130, freq="h")
HALF_HOURS = pd.date_range("2020-12-30", periods=130, freq="30min")
DAYS = pd.date_range("2020-11-01", periods=130)
AUTUMN = pd.date_range("2021-10-30", periods=60, freq="h", tz="Europe/Rome").tz_localize(None)
SPRING = pd.date_range("2021-03-13", periods=60, freq="h", tz="America/Denver").tz_localize(None)
BEFORE = HOURS - pd.Timedelta(hours=1)


def parts(count, name="part"):
    return {"year": 1990 + K // count, name: K % count + 1}


def spelt(count, form):
    return {"when": [form.format(1990 + k // count, k % count + 1) for k in K]}


def weeks(start):
    """Each week belongs to the year that holds the day of the week of ``start``."""
    days = pd.date_range(start, periods=130, freq="7D")
    return {"year": days.year, "week": (days.day_of_year - 1) // 7 + 1}


def local(start, zone, freq="D"):
    return pd.date_range(start, periods=130, freq=freq).tz_localize(zone)


def restarting(step, count):
    years = pd.to_datetime((2014 + K // count).astype(str), format="%Y")
    return {"d": years + pd.to_timedelta(step * (K % count), "D")}


def ymd(times):
    return {"year": times.year, "month": times.month, "day": times.day}


CALENDARS = {
    "half-yearly": [
        parts(2, "semester"),
        *(spelt(2, form) for form in ("{}-{}", "{}S{}", "{}{}", "{}.{}", "Semester {1} {0}")),
    ],
    "3 periods a year": [
        parts(3, "term"),
        parts(3, "wave"),
        spelt(3, "{1}/{0}"),
        {"t": [f"{1990 + k // 3}-{'I' * (k % 3 + 1)}" for k in K]},
        *(spelt(3, form) for form in ("{}-{}", "{}T{}", "{}:{}", "{}.{}", "{}{}")),
        {"year": [f"{y}/{(y + 1) % 100:02}" for y in 1990 + K // 3], "term": K % 3 + 1},
    ],
    "6 periods a year": [parts(6, "bimonth")],
    "13 periods a year": [parts(13), spelt(13, "{}-P{:02}"), spelt(13, "{}{:02}")],
    "26 periods a year": [parts(26, "biweek")],
    "36 periods a year": [
        parts(36, "dekad"),
        {"year": 1990 + K // 36, "month": K // 3 % 12 + 1, "dekad": K % 3 + 1},
    ],
    "weekly (ISO": [weeks("2014-06-05")],
    "weekly (US epi": [
        weeks("2015-06-10"),
        weeks("2014-06-04"),
        dict(zip(("MMWR YEAR", "MMWR WEEK"), weeks("2014-06-04").values(), strict=True)),
        {"epiweek": 100 * weeks("2014-06-04")["year"] + weeks("2014-06-04")["week"]},
    ],
    "weekly (a week for each Sun": [weeks("2016-02-07")],
    "weekly (52": [{"w": [f"{2019 + k // 52}w{k % 52 + 1}" for k in K]}],
    "weekly (53": [parts(53, "week")],
    "on 52 days of each year": [restarting(7, 52)],
    "on 46 days of each year": [restarting(8, 46)],
    "on 2 days of each month": [
        {"d": pd.date_range("2019-01-01", periods=130, freq=freq)} for freq in ("SMS", "SME")
    ],
    "daily": [
        {"d": local("2021-10-01", "Europe/London").tz_convert("UTC")},
        {"d": local("2021-03-01", "Europe/London").tz_convert(None)},
        {"d": local("2021-01-01 18:00", "America/New_York").tz_convert("UTC")},
        {"d": local("2021-01-01 23:00", "UTC").tz_convert("Europe/London")},
        {"d": local("2021-01-01 09:30", "Australia/Sydney")},
        {"d": DAYS.to_period("D")},
        {"year": DAYS.year, "doy": DAYS.day_of_year},
        {"year": DAYS.year, "n": DAYS.day_of_year},
        {"d": DAYS.strftime("%Y%j").astype(int)},
    ],
    "weekdays": [{"d": local("2021-01-04", "Europe/Berlin", "B").tz_convert("UTC")}],
    "monthly": [
        {"d": local("2010-01-01", "Europe/London", "MS").tz_convert("UTC")},
        *({"d": local("2010-01-01", None, freq)} for freq in ("BME", "BMS", "WOM-3WED")),
        {"year": 1990 + K // 12, "m": pd.date_range("1990", periods=130, freq="MS").month_name()},
        spelt(12, "{}{:02}"),
    ],
    "quarterly": [{"q": pd.period_range("1990Q1", periods=130, freq="Q-MAR")}, parts(4, "q")],
    "yearly": [{"y": pd.period_range("1890", periods=130, freq="Y-JUN")}],
    "every 6 h": [
        {"d": local("2021-03-10", "Europe/Paris", "6h")},
        {"d": local("2021-03-01", "America/Chicago", "6h").tz_convert("UTC")},
    ],
    "every 8 h": [{"date": DAYS[K // 3], "shift": K % 3 + 1}],
    "every 1 h": [
        {"d": HOURS.strftime("%Y%m%d%H").astype(int)},
        {"date": HOURS.normalize(), "time": HOURS.strftime("%I:%M %p")},
        {"date": HOURS.normalize(), "time": HOURS.time},
        {"date": HOURS.normalize(), "time": HOURS - HOURS.normalize()},
        {"date": HOURS.normalize(), "time": HOURS.hour / 24},
        {"date": BEFORE.normalize(), "hour ending": BEFORE.hour + 1},
        ymd(HOURS) | {"hour": HOURS.hour},
        ymd(BEFORE) | {"hour": 100 * (BEFORE.hour + 1)},
        {"year": HOURS.year, "doy": HOURS.day_of_year, "hour": HOURS.hour},
    ],
    "every 30 min": [
        {"d": HALF_HOURS.strftime("%Y%m%d%H%M").astype(int)},
        {"date": HALF_HOURS.normalize(), "minute": K % 48 * 30},
        {"date": HALF_HOURS.normalize(), "period": K % 48 + 1},
        ymd(HALF_HOURS) | {"hour": HALF_HOURS.hour, "minute": HALF_HOURS.minute},
    ],
    "in steps of 60": [{"t": pd.to_timedelta(K, "min")}],
}
CASES = [(reading, pd.DataFrame(time)) for reading, times in CALENDARS.items() for time in times]


def laid_out(columns):
    frame = pd.DataFrame(columns)
    return arrange(frame, list(frame), None)


@pytest.mark.parametrize(("reading", "frame"), CASES)
def test_a_calendar_has_only_its_true_gaps_and_continues(reading, frame):
    kept = np.random.default_rng(0).permutation(np.delete(K[:110], [7, 20, 21]))
    line, cautions = laid_out(frame.iloc[kept])
    assert (line.places.tolist(), cautions) == (kept.tolist(), [])
    assert line.time.reading.startswith(reading)

    future, panel, offset = frame[110:], np.zeros(20, int), K[110:]
    labels = read_like(line.time, [future[name] for name in frame])
    assert line.time.clock.ticks(labels).tolist() == line.ticks(panel, offset).tolist()
    index = index_at(line, panel, offset)
    for name, column in frame.items():
        if column.dtype.kind != "O" or name in ("time", "m"):
            values = continued(line, column.iloc[kept], index, panel, offset)
            assert list(values) == future[name].tolist()
    if isinstance(frame.dtypes.iloc[0], pd.PeriodDtype):
        assert index.tolist() == future.iloc[:, 0].tolist()


@pytest.mark.parametrize(
    "labels",
    [
        HOURS.strftime("%Y%m%dT%H%M%SZ"),
        DAYS.strftime("%Y-%j"),
        DAYS + pd.to_timedelta(np.random.default_rng(0).integers(-9, 9, 130), "min"),
        [d for d in pd.date_range("2019-01-01", "2024-12-31") if (d.month, d.day) != (2, 29)],
        2_000_001 + np.arange(400),
        1_601_010_100 + np.arange(30),
    ],
)
def test_other_unbroken_times(labels):
    line, cautions = laid_out({"when": labels})
    assert (line.places.tolist(), cautions) == (list(range(len(labels))), [])


def test_future_weeks_decide_between_calendars_that_fit_the_past_alike():
    for start in ("2014-02-05", "2015-02-04", "2015-02-05"):
        frame = pd.DataFrame(weeks(start))
        time = laid_out(frame[:40])[0].time
        ticks = time.clock.ticks(read_like(time, [frame["year"][40:], frame["week"][40:]]))
        assert (ticks - time.first[0]).tolist() == K[40:].tolist()


@pytest.mark.parametrize("start", ["2021-01-27", "2021-09-01"])
def test_the_clocks_may_first_change_in_the_future(start):
    days = pd.Series(local(start, "Europe/London").tz_convert("UTC"), name="d")
    time = laid_out(days[:60])[0].time
    ticks = time.clock.ticks(read_like(time, [days[60:]]))
    assert (ticks - time.first[0]).tolist() == K[60:].tolist()


def test_codes_of_one_year_do_not_count_on_into_the_next():
    time = laid_out({"t": 202_001 + K[:12]})[0].time
    with pytest.raises(InputError, match=r"202101 .* another year"):
        read_like(time, [pd.Series([202_101], name="t")])


def test_panels_in_several_zones():
    zones = ["Europe/London", "America/Los_Angeles", "Asia/Tokyo", "Australia/Sydney"]
    firms = [pd.DataFrame({"d": local("2021-03-01", z).tz_convert("UTC"), "z": z}) for z in zones]
    line, cautions = arrange(pd.concat(firms), "d", "z")
    assert (line.time.reading, line.gaps, cautions) == ("daily", 0, [])


def test_a_week_53_that_other_years_vouch_for_is_a_gap():
    days = pd.date_range("2015-06-04", "2021-06-03", freq="7D").drop("2020-12-31")
    assert laid_out(days.isocalendar()[["year", "week"]])[0].gaps == 1


def serial(freq):
    return (pd.date_range("2018-01-01", periods=40, freq=freq) - pd.Timestamp("1899-12-30")).days


@pytest.mark.parametrize(
    ("columns", "gaps", "caution"),
    [
        ({"d": serial("MS")}, 0, r"serial dates, in which 43101 \(row 0\) is 2018-01-01"),
        ({"d": serial("B")}, 0, "spreadsheet serial dates"),
        (parts(5), 0, "5 periods a year"),
        (parts(3, "quarter"), 43, "quarterly, has the same gaps every year"),
        ({"year": 1990 + K // 40, "doy": K % 40 + 1}, 976, "same gaps every year"),
        (parts(9, "month"), 42, "same gaps every year"),
        ({"yymm": 100 * (50 + K // 12) + K % 12 + 1}, 880, "same gaps again and again"),
        ({"year": [2020] * 3 + [2021], "week": [50, 51, 52, 1]}, 0, "no week 53 in 2020"),
        ({"w": ["2015-W51", "2015-W52", "2016-W01", "2016-W02"]}, 1, "no week 53 in 2015"),
        ({"d": SPRING}, 1, "hour from 2021-03-14 02:00:00, when clocks changed"),
    ],
)
def test_a_guess_is_said_aloud(columns, gaps, caution):
    line, cautions = laid_out(columns)
    assert line.gaps == gaps
    assert pd.Series(cautions).str.contains(caution).tolist() == [True]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"fy": 2000 + K // 12, "month": (K + 6) % 12 + 1}, "within one year, as a fiscal year"),
        ({"season": 2000 - K // 52, "week": (39 - K) % 52 + 1}, "within one year"),
        ({"d": AUTUMN}, "Clocks went back then"),
        ({"d": 43_000 + np.cumsum([3, 17, 8, 29, 11, 40])}, "may be spreadsheet serial dates"),
        ({"year": [2021, 2021], "doy": [365, 366]}, "not one of a year's days"),
        ({"year": [2021, 2021], "week": [0, 1]}, "end of the week before"),
        ({"date": DAYS[:2], "time": ["10:00", "10:61"]}, "no such time of day"),
        ({"date": DAYS[:3], "time": ["10:00", "11:00", "noon"]}, r"noon \(row 2\)"),
        (parts(52, "week") | {"day": 1}, "weeks take no further column"),
        ({"month": [1, 2], "year": [2020, 2020]}, "neither a year nor a date"),
    ],
)
def test_times_that_cannot_be_read_are_refused_with_the_cause(columns, message):
    with pytest.raises(InputError, match=message):
        laid_out(columns)


@pytest.mark.parametrize("values", [2015 - K, 100 * (2015 - K // 12) + 12 - K % 12])
def test_years_that_run_backwards_are_noticed_under_any_name(values):
    assert (
        "'TIME_PERIOD' runs backwards"
        in arrange(pd.DataFrame({"TIME_PERIOD": values}), None, None)[1][0]
    )
