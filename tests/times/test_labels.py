"""Every spelling of a time gives the same grid, and a doubtful one is refused."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arjax import InputError
from arjax.times.arrange import arrange
from arjax.times.timeline import lay_out

KEPT = np.delete(np.arange(30), [4, 11, 12])
SHUFFLED = np.random.default_rng(0).permutation(KEPT)
MONTHS = pd.date_range("1998-11-01", periods=30, freq="MS")
QUARTERS = pd.period_range("1997Q3", periods=30, freq="Q")
DAYS = pd.date_range("2020-02-15", periods=30)
WEEKS = pd.date_range("2020-10-05", periods=30, freq="7D")
HOURS = pd.date_range("2021-03-27 12:00", periods=30, freq="h", tz="Europe/Paris")


def timeline(labels):
    return lay_out([pd.Series(labels, name="when")], [])


def quarters(form):
    return [form.format(y=q.year, q=q.quarter, s=f"{q.year % 100:02}") for q in QUARTERS]


SPELLINGS = {
    "in steps of 1": [
        np.arange(30),
        np.arange(30) - 10.0,
        [str(1990 + j) for j in range(30)],
        pd.array(range(30), "Int64"),
        pd.Categorical(range(30), categories=range(29, -1, -1)),
        2**60 + np.arange(30),
    ],
    "in steps of 5": [1850 + 5 * np.arange(30)],
    "in steps of 0.25": [1952 + np.arange(30) / 4],
    "in steps of 0.1": [np.arange(30) * 0.1, 1990 + np.arange(30) * 0.1],
    "in steps of 0.083": [np.round(1958 + (np.arange(30) + 0.5) / 12, 3)],
    "in steps of 60": [pd.to_timedelta(np.arange(30), "min")],
    "yearly": [
        pd.period_range("1990", periods=30, freq="Y"),
        pd.date_range("1990-12-31", periods=30, freq="YE"),
        [f"{y}/{(y + 1) % 100:02}" for y in range(1990, 2020)],
        [f"{y}-{y + 1}" for y in range(1990, 2020)],
        [f"FY{y}" for y in range(1990, 2020)],
        [datetime.date(y, 7, 1) for y in range(1500, 1530)],
    ],
    "half-yearly": [[f"{2000 + j // 2}H{j % 2 + 1}" for j in range(30)]],
    "quarterly": [
        QUARTERS,
        pd.period_range("1997Q3", periods=30, freq="Q-MAR"),
        QUARTERS.to_timestamp(how="end"),
        *map(quarters, ["{y}Q{q}", "{y}-q{q}", " {y} Q{q}", "Q{q} {y}", "{y}:{q}", "{q}Q{s}"]),
        *map(quarters, ["Q{q}-{s}", "{y}.{q}", "{y}{q}", "{y} Qtr {q}"]),
        [f"{q.year}-{['I', 'II', 'III', 'IV'][q.quarter - 1]}" for q in QUARTERS],
    ],
    "monthly": [
        MONTHS,
        MONTHS.to_period("M"),
        MONTHS + pd.offsets.MonthEnd(),
        MONTHS + pd.offsets.BMonthEnd(),
        pd.date_range("1998-11-01", periods=30, freq="WOM-1FRI"),
        *map(MONTHS.strftime, ["%Y-%m", "%YM%m", "%Y:%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%y"]),
        *map(MONTHS.strftime, ["%Y %b", "%Y%m", "%Y.%m", "%Y-%m-%d", "%d.%m.%Y", "%Y%m%d"]),
    ],
    "weekly": [
        WEEKS,
        WEEKS.to_period("W"),
        *map(WEEKS.strftime, ["%G-W%V", "%G%V", "%G-%V"]),
        WEEKS - pd.to_timedelta(np.isin(np.arange(30), [7, 20]) * 1, "D"),
    ],
    "every 28 days": [pd.date_range("2020-01-20", periods=30, freq="28D")],
    "daily": [
        DAYS,
        DAYS.date,
        pd.date_range("2021-03-15", periods=30, tz="Europe/Paris"),
        DAYS + pd.to_timedelta(np.random.default_rng(1).integers(400, 600, 30), "min"),
        *map(DAYS.strftime, ["%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]),
    ],
    "weekdays": [pd.bdate_range("1969-12-10", periods=30)],
    "daily without Fri and Sat": [
        pd.bdate_range("2020-01-05", periods=30, freq="C", weekmask="Sun Mon Tue Wed Thu")
    ],
    "every 1 h": [HOURS, [each.isoformat() for each in HOURS], list(HOURS)],
}


@pytest.mark.parametrize(
    ("spacing", "labels"), [(key, labels) for key, forms in SPELLINGS.items() for labels in forms]
)
def test_shuffled_labels_with_gaps_find_their_places(spacing, labels):
    line = timeline(pd.Series(labels).iloc[SHUFFLED].reset_index(drop=True))
    np.testing.assert_array_equal(line.places, SHUFFLED)
    assert line.time.clock.describe(line.time.step).startswith(spacing)
    assert line.gaps == 3


@pytest.mark.parametrize(
    "parts",
    [
        {"year": MONTHS.year, "month": MONTHS.month},
        {"a": MONTHS.year, "b": MONTHS.month_name()},
        {"a": MONTHS.year, "b": MONTHS.strftime("M%m")},
        {"year": QUARTERS.year, "part": QUARTERS.quarter},
        {"year": QUARTERS.year, "part": quarters("Q{q}")},
        {"year": WEEKS.isocalendar().year.array, "week": WEEKS.isocalendar().week.array},
        {"y": DAYS.year, "m": DAYS.month, "d": DAYS.day},
    ],
)
def test_a_time_in_several_columns(parts):
    frame = pd.DataFrame(parts).iloc[SHUFFLED]
    for time in (list(parts), ",".join(parts), pd.MultiIndex.from_frame(frame)):
        np.testing.assert_array_equal(arrange(frame, time, None)[0].places, SHUFFLED)


def test_four_months_of_each_year_are_not_quarters():
    frame = pd.DataFrame({"year": np.repeat([2000, 2001], 4), "month": [1, 2, 3, 4] * 2})
    assert arrange(frame, "year,month", None)[0].gaps == 8
    assert timeline([f"{y}-0{m}" for y, m in frame.to_numpy()]).gaps == 8


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([2018, 2019, 2020, 20210, 2022], r"20210 \(row 3\), far from"),
        ([2018, 2019, 202, 2021, 2022], r"202 \(row 2\), far from"),
        ([*range(1970, 1995), 1959, *range(1996, 2020)], r"1959 \(row 25\), far from"),
        ([*range(1990, 2020), 10**17], r"\(row 30\), far from"),
        ([*DAYS[:9], pd.Timestamp("2200-02-24")], r"2200-02-24 \(row 9\), far from"),
        ([0, 1, 2, 3, 10**9, 10**9 + 1, 10**9 + 2], r"too many gaps.*\(row 4\)"),
        ([1950, 1955, 1961, 1965, 1970, 1975, 1980, 1985], r"1961 \(row 2\) is out of step"),
        ([*range(1990, 2000), 2000.5], r"2000.5 \(row 10\) is out of step"),
        ([*MONTHS, pd.Timestamp("1999-03-15")], "not evenly spaced.*1999-03-15"),
        ([0, 17, 48, 71, 113, 150, 163], "not evenly spaced"),
        ([97, 98, 99, 0, 1, 2], "two-digit years"),
        ([1, 2, np.nan, 4], "missing at row 2"),
        ([1, 2, np.inf], "too large"),
        ([1, 2, 2, 3], r"repeats: 2 \(row 1\) and 2 \(row 2\)"),
        (["2020Q1", "2020Q2", "2020Q5"], r"2020Q5 \(row 2\), which is not one of"),
        (["2020Q1", "2020Q2", "2020-07"], "2020-07.*written unlike"),
        (["2019", "2020", "2O21"], r"2O21 \(row 2\), which is not a time"),
        ([*MONTHS.strftime("%Y%m").astype(int), 200113], r"200113 \(row 30\)"),
        (["01/02/2020", "02/02/2020", "03/02/2020"], "day or the month"),
        (["2021-02-27", "2021-02-28", "2021-02-29"], "2021-02-29.* not a date"),
        (["2021-W52", "2021-W53"], "not an ISO week"),
        (list(DAYS.strftime("%b-%d")), "day with no year"),
        ([True, False], "not a time"),
        (np.array([0, 2**60], "datetime64[s]"), "outside the years 1 to 9999"),
    ],
)
def test_a_doubtful_time_is_refused_by_row(labels, message):
    with pytest.raises(InputError, match=message):
        timeline(labels)


def test_sparse_rows_are_taken_with_a_caution():
    line, cautions = arrange(pd.DataFrame({"t": [0, 1, 2, 3, 20, 21, 22, 23]}), "t", None)
    assert line.gaps == 16
    assert "more gaps (16) than rows (8)" in cautions[0]


def test_panels_may_keep_different_phases_and_eras():
    frame = pd.DataFrame({"t": [0, 2, 6, 5001, 5003, 9], "g": list("aaabbc")})
    line, _ = arrange(frame, "t", "g")
    assert line.places.tolist() == [0, 1, 3, 4, 5, 6]
    assert line.bounds.tolist() == [0, 4, 6, 7]


_PIECES = st.sampled_from([*"0123456789-/:. QMWHé", "2020", "1999", "12", "Jan", "T00:00", "٣"])
_CELLS = [
    st.lists(_PIECES, max_size=6).map("".join),
    st.from_regex(r"(19|20|00)[0-9]{2}(Q|M|-|-W|:|/|H)[0-9]{1,2}", fullmatch=True),
    st.integers(-(2**70), 2**70) | st.integers(0, 120),
    st.integers(199_900, 200_160),
    st.floats() | st.integers(19_500, 19_560).map(lambda value: value / 10),
    st.dates(),
    st.dates(datetime.date(2020, 1, 1), datetime.date(2020, 3, 1)),
    st.datetimes(),
]


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(st.one_of(*(st.lists(cells, max_size=8) for cells in [*_CELLS, st.one_of(_CELLS)])))
def test_any_labels_give_a_grid_or_an_input_error(labels):
    frame = pd.DataFrame({"date": pd.Series(labels, dtype=object).infer_objects()})
    assert arrange(frame, None, None)[0] is None
    try:
        line, _ = arrange(frame, "date", None)
    except InputError:
        return
    assert len(set(line.places)) == len(labels)
    assert (np.diff(line.places[np.argsort(line.time.labels.values)]) > 0).all()
