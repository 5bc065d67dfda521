import csv
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from tests.report.conftest import HOSTILE
from tsbench.bench.cells import Selection
from tsbench.bench.grid import Grid, GridCell, Row, grid_of, tally
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.results import Value
from tsbench.bench.specs import find_table
from tsbench.report.details import details
from tsbench.report.layout import Layout
from tsbench.report.markup import latex, markdown
from tsbench.report.terminal import print_table
from tsbench.report.tidy import FIELDS, as_csv, tidy_rows


def laid_out(results):
    return Layout(grid_of(results))


def test_the_terminal_looks_like_the_paper_and_marks_where_we_agree(table11, capsys):
    print_table(laid_out(table11))
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[2:4] == ["PSformer PatchTST", "MSE MAE MSE MAE"]
    assert lines[5] == "ETTh1 96 0.356✓ 0.389 0.455✗ 0.461"
    assert lines[9].startswith("Avg 0.401✓")
    assert "Wins 4 4 0 0" in lines
    assert "Look-backs differ: 512 for PSformer; 96 for PatchTST." in lines
    assert sum("SAMformer" in line for line in lines) == 1  # with the other empty columns
    assert (tally(table11)["reproduced"], tally(table11)["off"]) == (4, 4)


def two_columns(*rows):
    def cells(row):
        pairs = zip("AB", row, strict=True)
        return {label: GridCell({"mse": Value(mse)}, "own") for label, mse in pairs if mse}

    return [Row("etth1", str(horizon), cells(row)) for horizon, row in enumerate(rows, 1)]


def test_no_model_wins_a_row_that_a_rival_has_not_run():
    rows = two_columns((1, 2), (1, 2), (None, 2), (None, 2), (None, 2))
    for row in rows:
        row.cells["C"] = GridCell({"mse": Value(3)}, "own")
    layout = Layout(Grid("", ["mse"], list("ABC"), rows))
    assert [figures[0].text for figures in layout.lines[-1].figures.values()] == ["2", "0", "0"]
    assert layout.notes == ["Wins counts only the 2 rows in which every model has a figure."]


def test_models_that_share_no_rows_have_no_count_of_wins():
    layout = Layout(Grid("", ["mse"], list("AB"), two_columns((1, None), (None, 2), (None, 2))))
    assert [line.horizon for line in layout.lines] == ["1", "2", "3"]
    assert not layout.notes


def test_the_details_have_the_papers_figure_and_the_difference(table11):
    first = "PSformer ETTh1 96 0.356 0.352 0.389 0.385 +1.0% reproduced"
    assert details(table11).rows[0] == first.split()


@pytest.mark.parametrize("width", [80, 120])
def test_a_full_table_fits_the_terminal_and_loses_no_figure(capsys, monkeypatch, width):
    results = Reproduction(find_table("psformer/table2"), Selection(), Path("runs")).results()
    monkeypatch.setattr("tsbench.report.terminal._PIPE_WIDTH", width)
    print_table(Layout(grid_of(results, quote=True)))
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= width
    printed = [n.value for result in results.cells for n in result.cell.published.values()]
    assert sorted(map(float, re.findall(r"\d\.\d{3}", out))) == sorted(printed)


def test_markdown_has_the_best_in_bold_and_the_second_underlined(table11):
    html = MarkdownIt().enable("table").render(markdown(Layout(grid_of(table11, quote=True))))
    assert html.count("<tr>") == 1 + 8 * 5 + 1
    first = re.findall("<td>(.*)</td>", html)[:24]
    assert first[:3] == ["ETTh1", "96", "<strong>0.356</strong> ✓"]
    assert first[2::2].count("<ins>0.373</ins>") == 1  # ModernTCN, the lowest of the paper's others


def test_csv_has_one_unrounded_row_per_figure(table11):
    rows = list(csv.DictReader(as_csv(FIELDS, tidy_rows(table11)).splitlines()))
    assert len(rows) == 8 * 5 * 11 * 2
    assert (rows[0]["status"], float(rows[0]["ours"]), rows[0]["paper"]) == (
        "reproduced",
        0.352 * 1.01,
        "0.352",
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
def test_latex_compiles_and_fits_the_page(table11, hostile):
    tables = latex(Layout(grid_of(table11, quote=True))) + latex(laid_out(hostile))
    assert r"ETTh1 & 96 & \textbf{0.356} & \textbf{0.389}" in tables
    assert not re.search("reproduce|missing", tables)
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    Path("t.tex").write_text(f"{preamble}\n{tables}\n\\end{{document}}", encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    assert "too large" not in done.stdout


def test_users_text_stays_text(hostile, capsys):
    print_table(laid_out(hostile))
    assert capsys.readouterr().out.startswith(HOSTILE)
    tokens = MarkdownIt().enable("table").parse(markdown(laid_out(hostile)))
    pieces = [piece for token in tokens for piece in token.children or ()]
    assert {piece.type for piece in pieces} == {"text"}
    assert f"{HOSTILE} MSE" in [piece.content for piece in pieces]
    assert (
        next(csv.DictReader(as_csv(FIELDS, tidy_rows(hostile)).splitlines()))["column"]
        == f"'{HOSTILE}"
    )
    assert f"{HOSTILE}.csv" in shlex.split(hostile.cells[0].cell.runs[0].command)
