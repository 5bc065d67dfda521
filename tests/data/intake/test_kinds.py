"""Kinds of file that invite a misreading. Each is set against the file's own cells."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tsbench.data.intake import ReadOptions, read_panel
from tsbench.errors import TsbenchError

INPUTS = Path(__file__).parents[2] / "inputs"
VALUES = np.random.default_rng(0).normal(100, 10, 96).round(1)
DAYS = pd.date_range("2024-01-01", periods=96, name="date")


def read(source, **options):
    source = INPUTS / f"{source}.csv" if isinstance(source, str) else source
    return read_panel(source, ReadOptions(**options))


def following(panel, count):
    return [f"{time:%F}" for time in panel.spacing.after(panel.about["end"][0], count)]


def test_an_unusual_code_for_no_reading_is_a_gap():
    panel, gas = read("missing_code"), pd.read_csv(INPUTS / "missing_code.csv")["gas"]
    gas = gas.mask(gas == -200)
    np.testing.assert_array_equal(panel.values[0], gas.loc[: gas.last_valid_index()])
    assert any("--data.missing -200" in note for note in panel.notes)
    assert panel.revision == 3
    assert read("missing_code", missing=("none",)).values[0].min() == -200


@pytest.mark.parametrize(("value", "shift", "warns"), [(-1200, -100, 1), (900, 0, 1), (0, 900, 0)])
def test_a_far_value_that_may_be_real_is_kept(value, shift, warns):
    values = np.where(DAYS.day == 1, value, VALUES + shift)
    panel = read(pd.DataFrame({"y": values}, DAYS))
    np.testing.assert_array_equal(panel.values, [values])
    assert sum(f"--data.missing {value}" in note for note in panel.notes) == warns
    assert panel.revision == 1


def test_a_year_and_a_month_without_a_header():
    panel = read("no_header_year_month")
    cells = pd.read_csv(INPUTS / "no_header_year_month.csv", sep=";", header=None)
    np.testing.assert_array_equal(panel.values, [cells[3]])
    assert (following(panel, 2), panel.revision) == (["2023-09-01", "2023-10-01"], 3)


@pytest.mark.parametrize(
    ("step", "parts"), [("QS", ["year", "quarter"]), ("7D", ["year", "month", "day"])]
)
def test_other_parts_of_a_date_without_a_header(step, parts):
    times = pd.date_range("2001-01-01", periods=96, freq=step)
    frame = pd.DataFrame({part: getattr(times, part) for part in parts}).assign(y=VALUES)
    frame.to_csv("parts.csv", header=False, index=False)
    panel = read(Path("parts.csv"))
    np.testing.assert_array_equal(panel.values, [VALUES])
    assert list(panel.times) == list(times)


def workbook(sheets):
    with pd.ExcelWriter("book.xlsx") as book:
        for title, rows in sheets.items():
            rows.to_excel(book, sheet_name=title)
    return Path("book.xlsx")


def test_sheets_that_follow_one_another_are_one_table():
    sales = pd.DataFrame({"sales": VALUES}, DAYS)
    months = {"March": sales[60:], "January": sales[:31], "February": sales[31:60]}
    months["January"] = pd.concat([sales[:31], pd.DataFrame({"sales": 3100}, ["Total"])])
    months["January"].index.name = "date"
    book = workbook(months | {"Other": sales.add_prefix("x")})
    panel = read(book)
    np.testing.assert_array_equal(panel.values, [VALUES])
    assert (panel.sheet, panel.revision) == (None, 3)
    np.testing.assert_array_equal(read(book, sheet="January").values, [VALUES[:31]])
    interleaved = read(workbook({"North": sales[::2], "South": sales[1::2]}))
    assert (interleaved.sheet, interleaved.revision) == ("North", 1)


def test_rows_across_are_named_by_words_and_keep_only_labels_that_they_share():
    panel = read("labels_of_turned_rows")
    assert list(panel.about["name"][1:4]) == ["– / Borvia", "North / Celdon", "South / Celdon"]
    merged = read("labels_of_turned_rows", series_columns=("country",), repeats="sum")
    assert list(merged.labels.loc["Celdon"]) == ["", "Celdon", ""]
    assert list(merged.labels.loc["Borvia"]) == ["", "Borvia", "-8.25"]


def test_a_part_of_a_name_may_be_empty_but_not_in_one_row_alone():
    panel, cells = read("blank_name_part"), pd.read_csv(INPUTS / "blank_name_part.csv")
    assert list(panel.labels["province"]) == ["", "North", "South", ""]
    np.testing.assert_array_equal(np.concatenate(panel.values), cells["cases"])
    cells.loc[70, "province"] = None
    with pytest.raises(TsbenchError, match=r"Row 71 of column 'province' names no series\. Fill"):
        read(cells)


@pytest.mark.parametrize(
    ("words", "first"), [("pop_", 2001), ("Units ", 2001), ("Sales Wk ", 1), ("{a} ", 2001)]
)
def test_words_before_the_times_in_a_header(words, first):
    cells = pd.read_csv(INPUTS / "words_in_time_header.csv", index_col="town")
    panel = read(cells.set_axis([f"{words}{first + n}" for n in range(24)], axis=1))
    np.testing.assert_array_equal(panel.values, cells)
    assert panel.time_header.name(panel.about["end"][0] + 1) == f"{words}{first + 24}"


def test_columns_for_each_year_beside_numbers_stay_series():
    frame = pd.DataFrame(VALUES.reshape(-1, 4), columns=range(2001, 2005)).add_prefix("sales_")
    assert list(read(frame.rename_axis("week")).about["name"]) == list(frame)


def test_twice_a_month():
    expected = ["2021-10-01", "2021-10-15", "2021-11-01", "2021-11-15"]
    assert following(read("twice_a_month"), 4) == expected
    late = DAYS[(DAYS.day == 15) | DAYS.is_month_end]
    assert following(read(pd.DataFrame({"y": 1.0}, late)), 2) == ["2024-04-15", "2024-04-30"]
    fortnights = pd.to_datetime(["2023-02-01", "2023-02-15", "2023-03-01", "2023-03-15"])
    assert following(read(pd.DataFrame({"y": 1.0}, fortnights)), 1) == ["2023-03-29"]


def test_columns_of_the_calendar_are_left_out_with_a_notice():
    panel = read("calendar_columns")
    assert (list(panel.about["name"]), following(panel, 1)) == (["sales"], ["2023-11-03"])
    for name in ("Quarter", "decimal year", "holiday_flag"):
        assert any("left out" in note and repr(name) in note for note in panel.notes)
    real = pd.DataFrame(
        {"week": VALUES.round(), "holiday_sales": VALUES, "on": VALUES // 100}, DAYS
    )
    assert list(read(real).about["name"]) == list(real)


def test_values_beyond_the_limits_name_them():
    with pytest.raises(TsbenchError, match=r"'y' are below 1e-150\. Use a smaller unit"):
        read("tiny_values")
    with pytest.raises(TsbenchError, match=r"above 1e\+150. Use a larger unit"):
        read(pd.DataFrame({"y": VALUES * 1e158}, DAYS))
