"""A trained model reads later files as it read its own."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import tsbench

DAYS = pd.date_range("2024-01-01", periods=120, name="day")
LEVELS = {"North": 10.0, "South": 5000.0, "Sheet1": 7.0}


def write_workbook(path, *sheets):
    with pd.ExcelWriter(path) as book:
        for sheet in sheets:
            pd.DataFrame({"sold": LEVELS[sheet]}, DAYS).to_excel(book, sheet_name=sheet)
    return Path(path)


def next_value(model, data, **reading):
    return model.forecast(data, **reading)["sold"].iloc[0]


def test_the_trained_sheet_is_read_wherever_the_workbook_is():
    book = write_workbook("sales.xlsx", "North", "South")
    model = tsbench.fit(book, 3, "naive", sheet="South", runs="runs")
    shutil.copy(book, "copy.xlsx")
    from_the_copy = tsbench.fit("copy.xlsx", 3, "naive", sheet="South", runs="runs")
    assert next_value(model, book.resolve()) == next_value(from_the_copy, "copy.xlsx") == 5000
    assert next_value(model, write_workbook("later.xlsx", "Sheet1", "North", "South")) == 5000
    assert next_value(model, book, sheet="North") == 10
    assert next_value(model, write_workbook("alone.xlsx", "Sheet1")) == 7
    with pytest.raises(tsbench.TsbenchError, match="Unknown sheet 'South'"):
        model.forecast(write_workbook("others.xlsx", "North", "Sheet1"))


def test_a_sheet_that_was_read_by_default_is_kept_when_the_order_changes():
    model = tsbench.fit(write_workbook("sales.xlsx", "North", "South"), 3, "naive")
    assert next_value(model, write_workbook("later.xlsx", "South", "North")) == 10


def test_a_decimal_mark_that_had_to_be_given_is_never_dropped_in_silence():
    def write(path, value):
        Path(path).write_text("day,sold\n" + "".join(f"{day:%F},{value}\n" for day in DAYS))
        return path

    model = tsbench.fit(write("sales.csv", "1.234"), 3, "naive", decimal="comma")
    assert next_value(model, write("copy.csv", "1.234")) == 1234
    assert next_value(model, write("points.csv", "12.5")) == 12.5
    with pytest.raises(tsbench.TsbenchError, match=r"--data\.decimal comma"):
        model.forecast(write("later.csv", "1.250"))
    assert next_value(model, "later.csv", decimal="comma") == 1250
    assert next_value(model, "later.csv", decimal="point") == 1.25
