"""A paper's experimental section: specs as LaTeX floats, with each figure as a PDF."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tsbench.bench.cells import Selection
from tsbench.bench.claims import Claims
from tsbench.bench.grid import grid_of
from tsbench.bench.report_data import ReportData
from tsbench.bench.reproduction import Results
from tsbench.bench.specs import Table
from tsbench.console import notice
from tsbench.errors import TsbenchError
from tsbench.files import write_text
from tsbench.report import claims, markup
from tsbench.report.figures import command_of, drawing, picture_of
from tsbench.report.layout import Layout

_SIGNATURE = "% Written by tsbench report, which will replace it."


def write_section(runs: Path, out: Path, specs: Sequence[Table], added: Sequence[str] = ()) -> None:
    """Write a figure for each spec that has a `plot`, a table for each other, and any verdicts."""
    if not specs:
        raise TsbenchError(f"Name the specs that go into {out}, as in `tsbench report main.yaml`.")
    if out.exists() and (out.is_dir() or not out.read_bytes().startswith(_SIGNATURE.encode())):
        raise TsbenchError(f"{out} exists and is not a tsbench report. Choose another --out.")
    # These go into LaTeX commands, where most signs would not stay text.
    names = {table: re.sub(r"[^A-Za-z0-9]+", "-", table.key) for table in specs}
    if len(set(names.values())) < len(names):
        raise TsbenchError("Two specs would have the same label in LaTeX. Rename one of the files.")
    pdfs = {table: out.with_name(f"figure-{names[table]}.pdf") for table in specs if table.plot}
    for path in pdfs.values():
        drawing.check_destination(path)
    floats = []
    for table in specs:
        # A quick pass stands in only while there is nothing else.
        passes = ReportData(runs, added, specs=[table]).own
        results = next((one for one in passes if _has_own_runs(one)), passes[0])
        if table.plot:
            floats.append(_figure(results, pdfs[table], names[table]))
        else:
            floats.append(_table(results, names[table]))
        if table.claims:
            floats.append(_verdicts(table, runs))
    write_text(out, "\n".join([_SIGNATURE, *floats]))


def _has_own_runs(results: Results) -> bool:
    return any(result.records and not result.shipped for result in results.cells)


def _table(results: Results, name: str) -> str:
    grid = grid_of(results)
    grid.notes += results.table.notes
    if any(result.status == "missing" and result.cell.parts for result in results.cells):
        grid.notes.append(f"Some runs are missing. To make them: {command_of(results)}")
        notice(f"{results.table.caption}: {grid.notes[-1]}")
    return markup.latex(Layout(grid), label=f"tab:{name}")


def _verdicts(table: Table, runs: Path) -> str:
    findings = Claims([(table, claim) for claim in table.claims], Selection(), runs).findings()
    verdicts = claims.text_table(table.title, findings)
    return markup.latex_text_table(replace(verdicts, title=f"{table.title}: verdicts"))


def _figure(results: Results, path: Path, name: str) -> str:
    picture = picture_of(results)
    if picture.missing_note:
        notice(f"{picture.title}: {picture.missing_note}")
    kind, body = "figure", []
    if picture.panels:
        drawing.save(picture, path, with_notes=False)
        width = drawing.width_of(picture)
        kind += "*" if width > 1.1 * drawing.COLUMN else ""
        body = [
            rf"\sbox0{{\includegraphics{{{path.name}}}}}%",
            r"\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi",
        ]
    caption = " ".join([f"{picture.title.rstrip('.')}.", *results.table.notes, picture.caption])
    lines = [
        rf"\begin{{{kind}}}[tp]",
        r"\centering",
        *body,
        rf"\caption{{{markup.latex_text(caption)}}}\label{{fig:{name}}}",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"
