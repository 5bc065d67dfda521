"""One table, however it is saved."""

import csv
import gzip
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tsbench.data.intake import Expected, ReadOptions, read_table
from tsbench.data.intake.decoding import as_utf8
from tsbench.errors import TsbenchError

DAYS = pd.date_range("2020-01-11", periods=3)
CLEAN = "date,a,b\n2020-01-11,1.5,2000\n2020-01-12,-3,4000\n2020-01-13,5,6000\n"
GERMAN = "date;a;b\n11.01.2020;1,5;2.000\n12.01.2020;-3;4.000\n13.01.2020;5;6.000\n"
EXPECTED = pd.DataFrame({"a": [1.5, -3, 5], "b": [2000.0, 4000, 6000]}, index=DAYS)


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def workbook(file):
    with pd.ExcelWriter(file) as book:
        pd.DataFrame([["See the next sheet"]]).to_excel(
            book, sheet_name="cover", index=False, header=False
        )
        EXPECTED.rename_axis("day").to_excel(book, sheet_name="data", startrow=2, startcol=1)


FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "german": GERMAN,
    "declared separator": "sep=;\r\n" + GERMAN,
    "carriage returns": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "separator at the end": CLEAN.replace("\n", ",\n"),
    "stray spaces": CLEAN.replace(",", " , "),
    "title": "Sales, by day\nExported 2024-05-01\n\n" + CLEAN,
    "padded title": "Sales,,\n,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n2020-01-12", "\n\n,,\n  \n2020-01-12") + "\n\n",
    "footer": CLEAN + "Total,3.5,12000\nSource: our shop 2020\n",
    "header again": CLEAN.replace("\n2020-01-13", "\ndate,a,b\n2020-01-13"),
    "newest first": "date,a,b\n2020-01-13,5,6000\n2020-01-12,-3,4000\n2020-01-11,1.5,2000\n",
    "time last": "a,b,when\n1.5,2000,2020-01-11\n-3,4000,2020-01-12\n5,6000,2020-01-13\n",
    "row numbers": EXPECTED.rename_axis("date").reset_index().to_csv(),
    "unnamed index": EXPECTED.to_csv(),
    "text and empty columns": EXPECTED.assign(shop="x", note=None).to_csv(),
    "thousands": CLEAN.replace("2000", '"2,000"').replace("4000", "4 000").replace("6000", "6'000"),
    "money": CLEAN.replace("1.5", "$1.50").replace("-3", "($3.00)").replace("2000", '"$2,000.00"'),
    "signs": CLEAN.replace("1.5", "+15e-1").replace("-3", "−3"),
    "long": EXPECTED.rename_axis("ds")
    .melt(ignore_index=False, var_name="unique_id", value_name="y")
    .to_csv(),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "gzip": gzip.compress(GERMAN.encode("utf-16")),
    "parquet": saved(EXPECTED.to_parquet),
    "xlsx": saved(workbook),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_table_however_it_is_saved(read, form):
    frame = read(FORMS[form]).frame
    assert frame.to_dict("list") == EXPECTED.to_dict("list")
    assert list(frame.index) == list(DAYS)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("a,b\n1,2\n3,4\n", ["a", "b"]),
        ("0,1\n1,2\n3,4\n", ["0", "1"]),
        ("0,OT\n1,2\n3,4\n", ["0", "OT"]),
        ("1,2\n3,4\n", ["column 1", "column 2"]),
        ("date,101,102\n2020-01-01,1,2\n2020-01-02,3,4\n", ["101", "102"]),
        ("2020-01-01,1,2\n2020-01-02,3,4\n", ["column 2", "column 3"]),
        ("year,a,b\n1999,1,2\n2000,3,4\n", ["a", "b"]),
        (",a,b\n0,1,2\n1,3,4\n", ["a", "b"]),
    ],
)
def test_headers(read, content, columns):
    assert read(content).frame.to_dict("list") == dict(zip(columns, [[1, 3], [2, 4]], strict=True))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Température °C", "cp1252"),
        ("Größe €", "cp1252"),
        ("été", "cp1252"),
        ("crème", "cp1252"),
        ("Температура воздуха за день", "cp1251"),
        ("Πωλήσεις", "cp1253"),
        ("Sprzedaż", "cp1250"),
        ("売上", "cp932"),
        ("매출", "cp949"),
    ],
)
def test_code_pages(read, name, encoding):
    table = read(CLEAN.replace(",a,", f",{name},").encode(encoding))
    assert list(table.frame) == [name, "b"]
    named = re.match(r"(\w+) text \(if names look wrong, set --data.encoding\)", table.notes[0])
    assert name.encode(encoding).decode(named[1]) == name


def test_a_given_encoding_counts_unless_the_file_has_a_mark(read):
    text = CLEAN.replace(",a,", ",Łódź,")
    for saved_as in ("cp1250", "utf-8-sig", "utf-16"):
        assert list(read(text.encode(saved_as), encoding="cp1250").frame) == ["Łódź", "b"]
    with pytest.raises(TsbenchError, match=r"not utf-8 text.*--data.encoding"):
        read(text.encode("cp1250"), encoding="utf-8")


@pytest.mark.parametrize("name", ["Coût", "naïve", "año", "£ódŸ"])
def test_a_name_that_is_asked_for_settles_an_ambiguous_code_page(read, name):
    """The releases took all of these for cp1252, and their checkpoints hold the names."""
    content = CLEAN.replace(",a,", f",{name},").encode("cp1252")
    assert list(read(content, columns=(name,)).frame) == [name]
    assert list(read_table(Path("upload"), ReadOptions(), Expected(channels=(name,))).frame) == [
        name
    ]


def test_an_accent_counts_however_late_it_comes():
    rows = "".join(f"shop number {n},{t},1\n" for n in range(12_000) for t in (1, 2))
    text = f"unique_id,ds,y\n{rows}Zürich,1,1\nZürich,2,1\n"
    assert "Zürich" in as_utf8(text.encode("cp1252"), None, "")[0].decode()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "It is empty"),
        ("date,a\n", "no rows of data"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not text"),
        (b"\xd0\xcf\x11\xe0rest", "Save it as xlsx"),
        (FORMS["gzip"][:-12], "damaged gzip"),
        (FORMS["parquet"][:-9], "damaged Parquet"),
        (FORMS["xlsx"][:-90], "not a sound xlsx"),
        (CLEAN.replace("-3", "oops"), "Row 3 of column 'a' holds 'oops'"),
        (CLEAN.replace("1.5", "1.5.1"), "Row 2 of column 'a' holds '1.5.1'"),
        ("a,b\n1,x\n3,4\n5,6\n", "Row 2 of column 'b' holds 'x'"),
        (CLEAN.replace("-3", "inf"), "Row 3 of column 'a' holds 'inf'"),
        (CLEAN.replace("-3", '"-3,5"').replace(",5,", ",5.5,"), "Row 3 of column 'a' holds '-3,5'"),
        (CLEAN.replace("-3", ""), "Row 3 of column 'a' is empty.*--data.fill previous"),
        (CLEAN.replace("-3", "N/A"), "Row 3 of column 'a' is empty"),
        (CLEAN.removesuffix(",6000\n"), "Row 4 of column 'b' is empty"),
        ("y\n1\n\n3\n", "Row 3 of column 'y' is empty"),
        (CLEAN.replace("4000", "4,000"), "Row 3 has more cells"),
        (CLEAN.replace("-3", '"-3'), "stray quote|Row 3"),
        (CLEAN.replace(",b", ",a"), "2 columns are called 'a'"),
        ("date;a\n2020-01-01;1.234\n2020-01-02;987\n", "Row 2.*'1.234'.*--data.decimal"),
        ('date,a\n2020-01-01,"1,234"\n2020-01-02,987\n', "--data.decimal"),
        ("y\n1,5\n2,25\n3,75\n", "--data.separator"),
        ("date,shop\n2020-01-01,x\n2020-01-02,y\n", "no column of numbers"),
    ],
    # Packed bytes hold the time of day, and every worker must collect the same names.
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(TsbenchError, match=f"^upload: .*({cause})"):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        ("date;a\n2020-01-01;1.234\n2020-01-02;987\n", {"decimal": "comma"}, [1234, 987]),
        ("date;a\n2020-01-01;1.234\n2020-01-02;987\n", {"decimal": "point"}, [1.234, 987]),
        ("a\n1,5\n2,25\n", {"separator": ";"}, [1.5, 2.25]),
        ("7,8\n1,2\n3,4\n", {"header_row": 1, "columns": ("7",)}, [1, 3]),
        (CLEAN.replace("2000", "oops"), {"columns": ("a",)}, [1.5, -3, 5]),
    ],
)
def test_the_flag_that_a_message_names_settles_it(read, content, options, values):
    assert read(content, **options).frame.squeeze().tolist() == values


def test_a_text_column_is_left_out_with_a_notice(read):
    assert "left out, as text: 'shop'" in read(FORMS["text and empty columns"]).notes


def test_names_cannot_steer_a_terminal(read):
    assert list(read(CLEAN.replace(",a,", ",a\x1b[2J,")).frame) == ["a [2J", "b"]


@pytest.mark.parametrize(
    ("saved_as", "name"),
    [("Zu\u0308rich", "Z\u00fcrich"), ("a\x1b[2J", "a [2J"), ("a\u202eb", "a b")],
)
def test_a_series_is_named_alike_in_a_wide_and_a_long_file(read, saved_as, name):
    rows = [f"{day:%F},{shop},{day.day}" for shop in (saved_as, "b") for day in DAYS]
    long = read("\n".join(["date,shop,sold", *rows]))
    wide = read(CLEAN.replace(",a,", f",{saved_as},"))
    assert set(long.frame) == set(wide.frame) == {name, "b"}


DIALECTS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "marks": st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ",")]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "dates": st.sampled_from(
            ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]
        ),
        "step": st.sampled_from(["D", "B", "W", "MS", "ME", "QE"]),
        "line_end": st.sampled_from(["\n", "\r\n"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        **dict.fromkeys(["title", "long", "reverse", "blank", "packed"], st.booleans()),
    }
)


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(DIALECTS, st.integers(0, 2**32 - 1))
def test_a_table_in_a_random_dialect_reads_back_the_same(read, dialect, seed):
    rng = np.random.default_rng(seed)
    times = pd.date_range(
        pd.Timestamp("1990") + pd.Timedelta(days=rng.integers(9000)),
        periods=30,
        freq=dialect["step"],
    )
    names = ["café", "load; kW", 'x "y", z'][: rng.integers(1, 4)]
    values = (rng.normal(size=(30, len(names))) * 10.0 ** rng.integers(0, 10, len(names))).round(2)
    group, decimal = dialect["marks"]
    spelling = str.maketrans({",": group, ".": decimal})
    cells = [[f"{value:,.2f}".translate(spelling) for value in row] for row in values]
    dated = list(zip(times.strftime(dialect["dates"]), cells, strict=True))
    if dialect["long"]:
        header = ["unique_id", "ds", "y"]
        rows = [[name, time, row[i]] for i, name in enumerate(names) for time, row in dated]
    else:
        header, rows = ["When", *names], [[time, *row] for time, row in dated]
    rows = rows[::-1] if dialect["reverse"] else rows
    rows[7:7] = [[]] * dialect["blank"]
    text = io.StringIO()
    options = {"lineterminator": dialect["line_end"], "quoting": dialect["quoting"]}
    writer = csv.writer(text, delimiter=dialect["separator"], **options)
    writer.writerows([["Monthly report"], []] * dialect["title"] + [header, *rows])
    content = text.getvalue().encode(dialect["encoding"])

    frame = read(gzip.compress(content) if dialect["packed"] else content).frame
    assert list(frame.index) == list(times)
    assert frame.to_dict("list") == dict(zip(names, values.T.tolist(), strict=True))


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(["clean", "german", "long", "title"]), st.data())
def test_damage_never_ends_in_a_traceback(read, form, data):
    content = bytearray(FORMS[form].encode())
    for _ in range(data.draw(st.integers(1, 4))):
        place = data.draw(st.integers(0, len(content)))
        content[place : place + data.draw(st.integers(0, 12))] = data.draw(
            st.sampled_from(
                [b"", b",", b";", b"\n", b'"', b"9", b"x", b"-", b".", b"\xff", b" 1:30"]
            )
        )
    try:
        frame = read(bytes(content), fill="previous", repeats="mean").frame
    except TsbenchError as error:
        assert str(error).startswith("upload: ")
    else:
        assert np.isfinite(frame.ffill().to_numpy()).all()


@pytest.mark.parametrize(
    "frame",
    [
        EXPECTED,
        EXPECTED.to_period(),
        EXPECTED.convert_dtypes().rename_axis("t").reset_index(),
        EXPECTED.assign(day=DAYS.date).reset_index(drop=True),
        EXPECTED.astype(object),
    ],
)
def test_a_dataframe_is_read_like_a_file(frame):
    table = read_table(frame, ReadOptions())
    assert table.frame.to_dict("list") == EXPECTED.to_dict("list")
    assert list(table.frame.index) == list(DAYS)


def test_times_across_the_header_are_turned(read):
    frame = read("id,2020-01-01,2020-01-02,2020-01-03\na,1,2,3\nb,4,5,6\n").frame
    assert frame.to_dict("list") == {"a": [1, 2, 3], "b": [4, 5, 6]}
    assert list(frame.index.day) == [1, 2, 3]
    assert read("2020-01-01,2020-01-02,2020-01-03,id\n1,2,3,a\n4,5,6,b\n").frame.equals(frame)
    with pytest.raises(TsbenchError, match="Row 3 of column '2020-01-02' holds 'x'"):
        read("id,2020-01-01,2020-01-02,2020-01-03\na,1,2,3\nb,4,x,6\n")
