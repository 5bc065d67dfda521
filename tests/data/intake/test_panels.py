"""Forms of a file that only a panel reads, each against the series that was written."""

import json

import numpy as np
import pandas as pd
import pytest

from tsbench.data.intake import ReadOptions, read_panel
from tsbench.errors import TsbenchError

VALUES = np.random.default_rng(0).normal(100, 10, 240).round(1)
MONTHS = pd.date_range("2001-01", periods=240, freq="MS")
QUARTERS = pd.date_range("1961-01", periods=240, freq="QS")
WEEKS = pd.date_range("2019-01-07", periods=240, freq="7D")  # 2020 has 53
DAYS = pd.date_range("2023-01-01", periods=240)
HOURS = pd.date_range("2023-01-01", periods=240, freq="h")
YEARS = pd.Index(range(1781, 2021))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (file := tmp_path / "file.csv").write_text(text)
        return read_panel(file, ReadOptions(**options))

    return read


FORMS = {
    "year and quarter": (QUARTERS, {"year": QUARTERS.year, "quarter": QUARTERS.quarter}),
    "year and Q1": (QUARTERS, {"Year": QUARTERS.year, "Qtr": [f"Q{q}" for q in QUARTERS.quarter]}),
    "year and 1.0": (QUARTERS, {"year": QUARTERS.year * 1.0, "quarter": QUARTERS.quarter * 1.0}),
    "year and M01": (MONTHS, {"year": MONTHS.year, "period": MONTHS.strftime("M%m")}),
    "year and week": (WEEKS, {"year": WEEKS.strftime("%G"), "week": WEEKS.strftime("%V")}),
    "date and hour": (HOURS, {"date": HOURS.date, "hour": HOURS.hour}),
    "hour ending": (HOURS + pd.Timedelta("1h"), {"Date": HOURS.date, "HE": HOURS.hour + 1}),
    "decimal years": (MONTHS, {"time": np.round(MONTHS.year + (MONTHS.month - 1) / 12, 3)}),
    "mid-month": (MONTHS, {"time": np.round(MONTHS.year + (MONTHS.month - 0.5) / 12, 4)}),
    "seasons": (YEARS, {"season": [f"{year}/{(year + 1) % 100:02}" for year in YEARS]}),
    "fiscal years": (YEARS, {"year": [f"{year}-{year + 1}" for year in YEARS]}),
    "a duration": (DAYS, {"date": DAYS, "spent": [f"{n % 9}:{n % 60:02}" for n in range(240)]}),
}


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("form", FORMS)
def test_a_time_in_parts_or_in_a_rare_form(read, form, order):
    times, columns = FORMS[form]
    panel = read(pd.DataFrame(columns | {"y": VALUES})[::order])
    np.testing.assert_array_equal(panel.values, [VALUES])
    assert panel.about["end"][0] == times[-1]
    assert list(panel.spacing.up_to(times[-1], 240)) == list(times)


def test_a_total_under_a_column_of_years(read):
    text = pd.DataFrame({"year": YEARS[-30:], "y": VALUES[:30]}).to_csv(index=False)
    np.testing.assert_array_equal(read(text + "Total,3000\n\nSource: us\n").values, [VALUES[:30]])


def test_years_that_look_like_months(read):
    years = [f"{year}-{year - 1999:02}" for year in range(2001, 2011)]
    panel = read(pd.DataFrame({"year": years, "y": VALUES[:10]}))
    assert list(panel.spacing.after(panel.about["end"][0], 2)) == [2011, 2012]


def test_a_53rd_week_that_iso_does_not_have(read):
    weeks = [(year, week) for year in (2013, 2014, 2015) for week in range(1, 53 + (year == 2014))]
    panel = read(pd.DataFrame(weeks, columns=["year", "week"]).assign(y=VALUES[:157]))
    np.testing.assert_array_equal(panel.values, [VALUES[:157]])
    assert panel.about["end"][0] == pd.Timestamp.fromisocalendar(2015, 52, 1)


@pytest.mark.parametrize("stores", [2, 20, 200])
def test_an_hour_that_is_a_value_stays_one(read, stores):
    frame = pd.MultiIndex.from_product([range(stores), DAYS[:30]], names=["store", "date"])
    hours = np.random.default_rng(0).integers(24, size=len(frame))
    panel = read(frame.to_frame().assign(hour=hours))
    assert (panel.spacing.words, len(panel.values)) == ("daily", stores)


def test_a_part_can_be_named_as_the_series(read):
    frame = pd.DataFrame({"date": HOURS.date, "hour": HOURS.hour, "y": VALUES})
    np.testing.assert_array_equal(
        read(frame, series_columns=("hour",)).values, VALUES.reshape(10, 24).T
    )


def year_by_month(values):
    frame = pd.DataFrame(
        values.reshape(-1, 12), YEARS[-len(values) // 12 :], MONTHS[:12].strftime("%b")
    )
    return frame.assign(Annual=frame.mean(axis=1)).rename_axis("Year").reset_index()


def test_a_row_for_each_year_is_one_monthly_series(read):
    frame = year_by_month(VALUES).astype(str)
    frame.iloc[-1, 10:] = "***"
    panel = read("A title\n" + frame.to_csv(index=False) + "Source: us\n")
    np.testing.assert_array_equal(panel.values, [VALUES[:-3]])
    assert panel.about["end"][0] == MONTHS[-4]
    assert any("'Annual'" in note for note in panel.notes)


def test_rows_for_each_year_and_station(read):
    halves = dict(zip("ab", VALUES.reshape(2, -1), strict=True))
    panel = read(pd.concat(year_by_month(v).assign(station=name) for name, v in halves.items()))
    assert list(panel.about["name"]) == [*halves]
    np.testing.assert_array_equal(panel.values, [*halves.values()])


def test_a_fault_in_such_a_table_is_named_where_the_file_has_it(read):
    frame = year_by_month(VALUES).astype(str)
    frame.loc[3, "May"] = "lots"
    with pytest.raises(TsbenchError, match="Row 5 of column 'May'"):
        read(frame)


def test_a_total_does_not_name_the_rows(read):
    frame = pd.DataFrame(VALUES.reshape(4, -1), [*"abcd"], MONTHS[:60].strftime("%b %Y"))
    panel = read(frame.assign(Total=frame.sum(axis=1)).rename_axis("product").reset_index())
    assert list(panel.labels) == ["product"]
    np.testing.assert_array_equal(panel.values, frame)


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(dict(zip(DAYS.strftime("%F"), VALUES, strict=True))),
        json.dumps(
            [[int(t.timestamp()) * 1000, y] for t, y in zip(DAYS, VALUES, strict=True)][::-1]
        ),
        "".join(f"  {day:%Y%m%d} {y:7.1f}\r\n" for day, y in zip(DAYS, VALUES, strict=True)),
        "date y\n" + "".join(f"{day:%F} {y}\n" for day, y in zip(DAYS, VALUES, strict=True)),
        ",".join(map(str, VALUES)) + "\n",
    ],
    ids=["by time", "pairs", "aligned", "one space", "one row"],
)
def test_other_ways_to_save_one_series(read, text):
    np.testing.assert_array_equal(read(text).values, [VALUES])


def test_a_space_between_thousands_parts_no_columns(read):
    np.testing.assert_array_equal(
        read("y\n1 234\n12 345\n123 456\n").values, [[1234, 12345, 123456]]
    )


def test_series_named_by_two_numbers_without_their_fixed_facts(read):
    names = ["date", "shop", "aisle"]
    frame = pd.MultiIndex.from_product([DAYS[:40], [1, 2], [1, 2, 3]], names=names).to_frame()
    panel = read(frame.assign(y=VALUES, latitude=frame["shop"] + 0.5))
    np.testing.assert_array_equal(panel.values, VALUES.reshape(40, 6).T)


def test_days_without_a_year_are_not_months(read):
    frame = pd.DataFrame({"day": DAYS.strftime("%b %d"), "y": VALUES})
    with pytest.raises(TsbenchError, match=r"without a year.*--data\.time_column none"):
        read(frame)
    np.testing.assert_array_equal(read(frame, time_column="none").values, [VALUES])
    assert read(frame.assign(day=MONTHS.strftime("%b-%y"))).about["end"][0] == MONTHS[-1]


@pytest.mark.parametrize(
    ("times", "step", "rows", "sums"),
    [
        (HOURS, "1d", 240, [24] * 10),
        (HOURS, "1d", 226, [24] * 9),
        (HOURS.tz_localize("Asia/Tokyo"), "12h", 100, [9] + [12] * 7),
        (DAYS, "month", 181, [31, 28, 31, 30, 31, 30]),
        (DAYS, "month", 191, [31, 28, 31, 30, 31, 30]),
        (range(240), "10", 63, [10] * 6),
    ],
)
def test_a_last_sum_that_is_cut_short_is_left_out(read, times, step, rows, sums):
    panel = read(pd.DataFrame({"time": times, "y": 1})[:rows], step=step, repeats="sum")
    np.testing.assert_array_equal(panel.values, [sums])
    assert any("last step is left out" in note for note in panel.notes) == (sum(sums) < rows)
