import csv
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from tests.report.conftest import HOSTILE
from tsbench.report.layout import Layout
from tsbench.report.markup import latex, markdown
from tsbench.report.terminal import print_table
from tsbench.report.tidy import FIELDS, as_csv, tidy_rows


def test_the_terminal_shows_ours_the_papers_and_the_difference(table11, capsys):
    print_table(Layout(table11))
    out = capsys.readouterr().out
    first = next(line for line in out.splitlines() if line.startswith("etth1"))
    assert first.split()[:7] == "etth1 96 MSE 0.356 0.352 +1.0% reproduced".split()
    assert " 0.455 0.414 +10.0% off " in " ".join(out.split())
    assert "look-back 96" in out
    assert out.splitlines()[-1].startswith("5 reproduced, 5 off")


def test_a_narrow_terminal_loses_no_figure(table11, capsys, monkeypatch):
    def figures():
        print_table(Layout(table11))
        return sorted(word for word in capsys.readouterr().out.split() if word[:2] in ("0.", "1."))

    wide = figures()
    monkeypatch.setattr("tsbench.report.terminal._PIPE_WIDTH", 80)
    assert figures() == wide


def test_markdown_is_a_table_with_the_best_in_bold(table11):
    html = MarkdownIt().enable("table").render(markdown(Layout(table11)))
    assert html.count("<tr>") == 1 + 8 * 5 * 2
    assert "<td><strong>0.356</strong></td>\n<td><strong>0.352</strong></td>" in html
    assert "<td>0.455</td>" in html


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
    tables = latex(Layout(table11)) + latex(Layout(hostile))
    assert r"\textbf{0.356} & \textbf{0.352} & +1.0\% reproduced" in tables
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
    print_table(Layout(hostile))
    assert capsys.readouterr().out.startswith(HOSTILE)
    tokens = MarkdownIt().enable("table").parse(markdown(Layout(hostile)))
    pieces = [piece for token in tokens for piece in token.children or ()]
    assert {piece.type for piece in pieces} == {"text"}
    assert f"{HOSTILE}: ours" in [piece.content for piece in pieces]
    assert (
        next(csv.DictReader(as_csv(FIELDS, tidy_rows(hostile)).splitlines()))["column"]
        == f"'{HOSTILE}"
    )
    assert f"{HOSTILE}.csv" in shlex.split(hostile.cells[0].cell.runs[0].command)
