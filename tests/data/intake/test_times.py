"""Time stamps, the steps between them, and gaps."""

import numpy as np
import pandas as pd
import pytest

from tsbench.errors import TsbenchError


def file(stamps, name="when"):
    return f"{name};y\n" + "".join(f"{stamp};{value}\n" for value, stamp in enumerate(stamps))


def following(table, count=2):
    return [
        str(t).removesuffix(" 00:00:00") for t in table.spacing.after(table.frame.index[-1], count)
    ]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M", "%Y/%-m/%-d %-H:%M", "%Y-%m-%d %H:%M:%S.%f"),
        *("%d.%m.%Y %H:%M", "%d/%m/%y %H:%M", "%-m/%-d/%Y %-I:%M %p", "%m-%d-%Y %I:%M:%S %p"),
        *("%d-%b-%y %H:%M", "%b %d, %Y, %I %p", "%A, %d %B %Y %H:%M", "%Y%m%d %H:%M"),
        *("%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%dT%H%M%S"),
    ],
)
def test_spellings(read, form):
    times = pd.date_range("2021-03-10", periods=60, freq="6h")
    assert list(read(file(times.strftime(form))).frame.index) == list(times)


@pytest.mark.parametrize(
    ("stamps", "expected", "season"),
    [
        (["2020-01-31", "2020-02-29", "2020-03-31"], ["2020-04-30", "2020-05-31"], 12),
        (["2020-11-30", "2020-12-30", "2021-01-30"], ["2021-02-28", "2021-03-30"], 12),
        (
            ["2020-04-30", "2020-05-29", "2020-06-30", "2020-07-31"],
            ["2020-08-31", "2020-09-30"],
            12,
        ),
        (["2020-11", "2020-12", "2021-01"], ["2021-02-01", "2021-03-01"], 12),
        (["Nov-20", "Dec-20", "Jan-21"], ["2021-02-01", "2021-03-01"], 12),
        (["202011", "202012", "202101"], ["2021-02-01", "2021-03-01"], 12),
        (["11.2020", "12.2020", "01.2021"], ["2021-02-01", "2021-03-01"], 12),
        (["2020Q3", "2020Q4", "2021Q1"], ["2021-04-01", "2021-07-01"], 4),
        (["2020-W52", "2020-W53", "2021-W01"], ["2021-01-11", "2021-01-18"], 52),
        (["1750-01-01", "1751-01-01", "1752-01-01"], ["1753-01-01", "1754-01-01"], 1),
        (["2020-01-01", "2020-01-29", "2020-02-26"], ["2020-03-25", "2020-04-22"], None),
        (pd.bdate_range(end="2024-05-30", periods=9), ["2024-05-31", "2024-06-03"], 5),
        (
            pd.bdate_range(end="2024-05-31", periods=30, freq="C", weekmask="1111110"),
            ["2024-06-01", "2024-06-03"],
            6,
        ),
        (
            ["2020-01-01 23:30", "2020-01-01 23:45", "2020-01-01 24:00"],
            ["2020-01-02 00:15:00", "2020-01-02 00:30:00"],
            96,
        ),
        ([1998, 1999, 2000], ["2001", "2002"], None),
    ],
)
def test_the_future_keeps_the_rhythm(read, stamps, expected, season):
    table = read(file(stamps))
    assert (following(table), table.spacing.season) == (expected, season)


@pytest.mark.parametrize(
    ("content", "last"),
    [
        (file([1600000000, 1600003600, 1600007200], "timestamp"), "2020-09-13 14:26:40+00:00"),
        (file([43831, 43832, 43833], "date"), "2020-01-03"),
        ("day,at,y\n2020-01-13,23:00,1\n2020-01-14,00:00,2\n", "2020-01-14"),
        ("Year,Month,y\n2019,12,1\n2020,1,2\n2020,2,2\n", "2020-02-01"),
    ],
)
def test_times_in_numbers_or_in_several_columns(read, content, last):
    frame = read(content).frame
    assert (frame.index[-1], list(frame)) == (pd.Timestamp(last), ["y"])


def test_a_meter_in_the_first_column_is_not_taken_for_a_clock(read):
    table = read("meter,y\n1000000000,1\n1000000001,2\n1000000002,3\n")
    assert list(table.frame) == ["meter", "y"]
    assert following(table) == ["3", "4"]


def test_day_and_month_are_never_guessed(read):
    content = file(["01/02/2020", "01/03/2020", "01/04/2020"])
    with pytest.raises(TsbenchError, match=r"Row 2.*'01/02/2020'.*--data\.date_order dmy"):
        read(content)
    assert following(read(content, date_order="dmy"), 1) == ["2020-05-01"]
    assert following(read(content, date_order="mdy"), 1) == ["2020-01-05"]


def test_the_only_even_reading_is_taken_and_said(read):
    table = read(file(pd.date_range("2019-01-01", periods=30, freq="MS").strftime("%d/%m/%Y")))
    assert following(table, 1) == ["2021-07-01"]
    assert any("dmy, the only one" in note for note in table.notes)


@pytest.mark.parametrize("start", ["2021-03-27", "2021-10-30"])
@pytest.mark.parametrize("order", [1, -1])
def test_changes_of_the_clock(read, start, order):
    times = pd.date_range(start, periods=72, freq="h", tz="Europe/Berlin")
    values = list(range(72))[::order]
    with_offsets = read(file(times[::order])).frame
    assert (list(with_offsets.index), with_offsets["y"].tolist()) == (list(times), values)

    local = file(times[::order].tz_localize(None))
    with pytest.raises(TsbenchError, match=r"--data\.time_zone"):
        read(local)
    named = read(local, time_zone="Europe/Berlin").frame
    assert (list(named.index), named["y"].tolist()) == (list(times), values)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_day_stays_a_day_when_the_clock_changes(read, zone):
    days = pd.date_range("2021-10-28", periods=6, tz="Europe/Berlin")
    assert following(read(file(days), time_zone=zone), 1) == ["2021-11-03 00:00:00+01:00"]


def days(*numbers):
    return file([f"2020-01-{number:02}" for number in numbers])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (days(1, 2, 3, 5), r"Column 'when' lacks 2020-01-04, next to row 5.*--data\.fill previous"),
        (
            days(1, 2, 2, 3),
            r"Row 4 of column 'when' repeats 2020-01-02 from row 3.*--data\.repeats",
        ),
        (days(1, 8, 15, 23, 29), "Row 5 of column 'when' holds 2020-01-23, out of step"),
        (file(["2. März 2020", "1. März 2020"], "Datum"), "holds '2. März 2020', not a time"),
        (days(1, 2, 3, 32), "Row 5 of column 'when' holds '2020-01-32', not a time"),
        (days(1, 2, 3, 4).replace("2020-01-02", ""), "Row 3 of column 'when' has no time"),
        (days(1, 2, 3, 4).replace("2020-01-04", "2200-01-04"), "row 5 jumps.*time_column none"),
    ],
)
def test_a_fault_in_the_times_is_named_with_its_flag(read, content, cause):
    with pytest.raises(TsbenchError, match=cause):
        read(content)


@pytest.mark.parametrize(("how", "value"), [("first", 1), ("last", 2), ("mean", 1.5), ("sum", 3)])
def test_repeats(read, how, value):
    assert read(days(1, 2, 2, 3), repeats=how).frame["y"].tolist() == [0, value, 3]


def test_uneven_rows_can_be_taken_as_they_come(read):
    assert read(days(1, 9, 10, 30), time_column="none").frame["y"].tolist() == [0, 1, 2, 3]


def test_gaps_stay_marked_and_a_late_start_is_never_filled_from_the_future(read):
    content = "d,a,b\n2020-01-01,1,\n2020-01-02,2,\n2020-01-03,,7\n2020-01-05,5,\n"
    table = read(content, fill="previous")
    np.testing.assert_array_equal(table.frame, [[2, 7], [np.nan, np.nan], [5, np.nan]])
    assert any("first 2 steps are left out, since 'b'" in note for note in table.notes)


def test_a_long_file_with_two_keys_and_a_hole(read):
    rows = [f"{s},{i},2020-01-0{d},{10 * s + d}" for s in (1, 2) for i in "xy" for d in (1, 2, 3)]
    assert list(read("\n".join(["store,item,day,sold", *rows])).frame) == [
        "1 / x",
        "1 / y",
        "2 / x",
        "2 / y",
    ]
    with pytest.raises(TsbenchError, match="lacks 2020-01-02 for '1 / y', next to row 6"):
        read("\n".join(["store,item,day,sold", *rows[:4], *rows[5:]]))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("time,y\n0,1\n0.5,2\n1,4\n", {"y": [1, 2, 4]}),
        ("rate,y\n1.2019,1\n1.2020,2\n", {"rate": [1.2019, 1.202], "y": [1, 2]}),
        (",y\n2020-01-01,1\n2020-01-02,2\n", {"y": [1, 2]}),
        ("id,y\na,1\na,2\nb,3\nb,4\n", {"a": [1, 2], "b": [3, 4]}),
    ],
)
def test_which_columns_are_values(read, content, expected):
    assert read(content).frame.to_dict("list") == expected
