"""Rewrites the docs' result tables and pictures from the shipped records: `make docs`."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import fmean, median

import matplotlib as mpl

from benchmarks.index import index_text
from tsbench.bench.cells import COUNTED, FitCommand, Selection, cells_of
from tsbench.bench.claims import Claims, find_claims
from tsbench.bench.counts import COUNTS, counts_of, key_of
from tsbench.bench.finding import Finding
from tsbench.bench.grid import grid_of, tally
from tsbench.bench.leaderboard import Board
from tsbench.bench.names import dataset_title, model_title
from tsbench.bench.overall import overall
from tsbench.bench.reference import Reference, find_reference
from tsbench.bench.report_data import ReportData
from tsbench.bench.reproduction import Reproduction, Results
from tsbench.bench.results import VERDICTS, CellResult, Status, verdict
from tsbench.bench.significance import period_gap
from tsbench.bench.specs import AVERAGE, PAPERS, all_tables, paper
from tsbench.bench.store import among_shipped, shipped_records
from tsbench.config.index import INDEX
from tsbench.config.resolution import resolve
from tsbench.files import write_text
from tsbench.models import MODELS
from tsbench.report import claims, standings
from tsbench.report.figures.overview import error_against_cost
from tsbench.report.forest import forest_plot
from tsbench.report.layout import SHIPPED_MARK, SHIPPED_NOTE, Layout, difference
from tsbench.report.markup import markdown, markdown_grid, markdown_text_table
from tsbench.report.text_table import TextTable, format_interval
from tsbench.runs import same_test
from tsbench.runs.record import Record

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BOARD_PICTURE, CLAIMS_PICTURE = ROOT / "docs/leaderboard.svg", ROOT / "docs/claims.svg"

_BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_NO_RUNS = ROOT / "no runs of a user"
_BOARDS, _PICTURED = ("etth1", "etth2", "exchange"), "etth2"
_ZERO_SHOT_BOARDS = ("etth1", "etth2")
_MEASURED: tuple[Status, ...] = (*VERDICTS, "measured")
_SCORES = ["our MSE", "paper's", "difference", "status"]


@cache
def main_table(name: str) -> Results:
    """A paper's main table, from the shipped records."""
    return Reproduction(paper(name).main, Selection(), _NO_RUNS).results()


def table_block(name: str) -> str:
    """That table as `tsbench reproduce` prints it, without its title or the marks of its source."""
    lines = markdown(Layout(grid_of(main_table(name)))).splitlines()[2:]
    return "\n".join(line for line in lines if SHIPPED_NOTE not in line).replace(SHIPPED_MARK, "")


def counts_block() -> str:
    """How many cells of each main table have each status, by the rule of `tally`."""
    rows = []
    for name in PAPERS:
        counts, table = tally(main_table(name)), paper(name).main
        figures = [sum(counts.values()), *(counts[status] for status in _MEASURED)]
        rows.append([f"{paper(name).title}, {table.number}", *map(str, figures)])
    return markdown_grid(["main table", "cells", *_MEASURED], rows)


def _measured_cells() -> list[CellResult]:
    cells = (result for name in PAPERS for result in main_table(name).cells)
    return [result for result in cells if result.ours and result.cell.horizon != AVERAGE]


def models_block() -> str:
    """The same cells by model, with how far its MSE is from the papers'."""
    by_model: dict[str, list[CellResult]] = {}
    for result in _measured_cells():
        by_model.setdefault(result.cell.column.model, []).append(result)
    rows = []
    for model in (model for model in MODELS if model in by_model):
        counts = Counter(result.status for result in by_model[model])
        gaps = [gap for result in by_model[model] if (gap := difference(result, "mse")) is not None]
        typical = f"{median(gaps):+.1%}" if gaps else "–"
        rows.append([model_title(model), *(str(counts[status]) for status in _MEASURED), typical])
    return markdown_grid(["model", *_MEASURED, "median difference"], rows)


def _scores(record: Record, reference: Reference) -> list[str]:
    ours, printed = reference.scores(record)["mse"], reference.cell.published["mse"].value
    return [f"{ours:.3f}", f"{printed:.3f}", f"{ours / printed - 1:+.1%}", verdict(ours, printed)]


def headline_block() -> str:
    """Four of the papers on ETTh1 at horizon 96."""
    rows = []
    for name in PAPERS:
        run = FitCommand((), {"model": name, "data": "etth1"})
        if (found := among_shipped([run]).records) and (reference := find_reference(run.config)):
            rows.append(
                [paper(name).title, str(found[run].lookback), *_scores(found[run], reference)]
            )
    return markdown_grid(["model", "look-back", *_SCORES], rows)


def other_cells_block() -> str:
    """The published cells that we have run outside the main tables."""
    shown = {record.run_id for result in _measured_cells() for record in result.records.values()}
    rows = []
    for record in (record for alike in shipped_records().values() for record in alike):
        is_univariate = record.config["data"]["init_args"].get("mode") == "univariate"
        if record.run_id in shown or (record.model in PAPERS and not is_univariate):
            continue
        reference = find_reference(resolve(record.config))
        if not reference or reference.differences or reference.table.rows_are_steps:
            continue
        if record.seed == reference.cell.runs[0].config.seed:
            data = dataset_title(record.dataset) + (", one channel" if is_univariate else "")
            source = f"{paper(reference.table.paper).title}, {reference.table.number}"
            place = [model_title(record.model), data, str(record.horizon)]
            rows.append([*place, *_scores(record, reference), source])
    rows.sort(key=lambda row: (row[0].lower(), row[1], int(row[2])))
    return markdown_grid(["model", "data", "horizon", *_SCORES, "from"], rows)


@cache
def findings() -> list[Finding]:
    """Return the papers' claims, from the shipped records."""
    return Claims(find_claims([]), Selection(), _NO_RUNS).findings()


def claims_block() -> str:
    """Return each paper's claims, as `tsbench claims` prints them."""
    parts = []
    for title, own in claims.by_source(findings()).items():
        table = claims.text_table(title, own)
        notes = [note for note in table.notes if note not in (SHIPPED_NOTE, claims.METHOD)]
        parts.append(markdown_text_table(replace(table, notes=notes)).rstrip())
    return "\n\n".join(parts).replace(SHIPPED_MARK, "")


def counts_text() -> str:
    """Return the figures of every cell that is counted, as `tsbench.bench.counts` reads them."""
    cells = {
        key_of(cell, table.metrics): (cell, table.metrics)
        for table in all_tables()
        if COUNTED & set(table.metrics)
        for cell in cells_of(table, Selection())
    }
    lines = (f'"{key}": {json.dumps(counts_of(*cell))}' for key, cell in cells.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


@cache
def boards() -> list[Board]:
    """Return the boards that have been run, as the report has them."""
    return ReportData(_NO_RUNS).boards


def board(dataset: str) -> Board:
    """The leaderboard at horizon 96."""
    return next(board for board in boards() if (board.dataset, board.horizon) == (dataset, 96))


def text_block(table: TextTable) -> str:
    """A plain table, without the marks of its source."""
    rows = [[cell.removesuffix(SHIPPED_MARK) for cell in row] for row in table.rows]
    return markdown_grid(table.headings, rows)


def overall_block(pooled: Sequence[Board]) -> str:
    """Return the rank across those boards, after the note that says which it rests on."""
    ranking = overall(pooled)
    assert ranking
    table = standings.overall_table(ranking)
    return f"{table.notes[0]}\n\n{text_block(table)}"


def horizons_block() -> str:
    """Return each board's MSEs, for the models that were run beyond horizon 96."""
    labels = list(
        dict.fromkeys(s.entry.label for b in boards() if b.horizon > 96 for s in b.ranked)
    )
    rows = []
    for board in boards():
        shown = [s for s in board.ranked if s.entry.label in labels]
        errors = {s.entry.label: f"{s.value('mse').mean:.3f}" for s in shown}
        for leader in (s.entry.label for s in shown if s.rank == shown[0].rank):
            errors[leader] = f"**{errors[leader]}**"
        place = [dataset_title(board.dataset), str(board.horizon)]
        rows.append([*place, *(errors.get(label, "–") for label in labels)])
    return markdown_grid(["data", "horizon", *labels], rows)


def lookback_block() -> str:
    """Say how far validation's look-back is behind the one that the test would have chosen."""
    gaps: dict[str, list[float]] = {}
    for board in boards():
        for standing in (s for s in board.ranked if s.records[0].parameters):
            best = min(r.mse for r in among_shipped(standing.entry.trials).records.values())
            gaps.setdefault(board.dataset, []).append(standing.records[0].mse / best - 1)
    by = ", ".join(f"{fmean(own):.1%} on {dataset_title(name)}" for name, own in gaps.items())
    return (
        f"At seed 1, validation's choice trails the best look-back in test MSE by a mean of {by}."
    )


def zero_shot_block() -> str:
    """Return Chronos beside each board's leader. It is not ranked, since it had one look-back."""
    rows = []
    for dataset in _ZERO_SHOT_BOARDS:
        leader = board(dataset).ranked[0].records
        for record in shipped_records().get(("chronos", dataset, 96), []):
            other_test = same_test.difference([record.scored_on], [leader[0].scored_on])
            if other_test or not (gap := period_gap([leader], [[record]])):
                continue
            name = f"{resolve(record.config).model_args['backbone']} (pre-trained)"
            place = [name, dataset_title(dataset), str(record.lookback)]
            scores = [f"{record.mse:.3f}", f"{record.mae:.3f}", f"{gap.effect:+.1%}"]
            rows.append([*place, *scores, format_interval(gap.low, gap.high)])
    headings = ["model", "data", "look-back", "MSE", "MAE", "behind the leader", "95% interval"]
    return markdown_grid(headings, rows)


def blocks() -> dict[str, str]:
    """The generated parts of the pages, by name."""
    return {
        **{name: table_block(name) for name in PAPERS},
        **{f"fair_{name}": text_block(standings.text_table(board(name))) for name in _BOARDS},
        "counts": counts_block(),
        "models": models_block(),
        "headline": headline_block(),
        "other_cells": other_cells_block(),
        "claims": claims_block(),
        "verdicts": f"Of the {len(findings())} claims: {claims.counts_in_words(findings())}.",
        "overall": overall_block([board(dataset) for dataset in _BOARDS]),
        "overall_horizons": overall_block(boards()),
        "horizons": horizons_block(),
        "lookbacks": lookback_block(),
        "zero_shot": zero_shot_block(),
    }


def rewritten(text: str, generated: dict[str, str]) -> str:
    """A page with each of its marked blocks up to date."""
    return _BLOCK.sub(lambda found: f"{found[1]}{generated[found[2]]}\n{found[3]}", text)


def picture_labels() -> dict[Path, str]:
    """Return what each picture rests on, which it carries so that a stale one can be told."""
    runs = (record.run_id for s in board(_PICTURED).standings for record in s.records)
    effects = (f"{f.claim.name} {f.effect.value:.4f}" for f in _judged() if f.effect)
    return {BOARD_PICTURE: " ".join(runs), CLAIMS_PICTURE: " ".join(effects)}


def _judged() -> list[Finding]:
    return [finding for finding in findings() if finding.verdict != "not run"]


def main() -> None:
    """Write the index, the counts, the pages and the pictures."""
    write_text(INDEX, index_text())
    write_text(COUNTS, counts_text())
    generated = blocks()
    for page in PAGES:
        write_text(page, rewritten(page.read_text("utf-8"), generated))
    figures = {
        BOARD_PICTURE: error_against_cost(board(_PICTURED)),
        CLAIMS_PICTURE: forest_plot(_judged(), with_text=True),
    }
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "tsbench"}):
        for path, label in picture_labels().items():
            if figure := figures[path]:
                figure.savefig(path, metadata={"Description": label, "Date": None, "Creator": None})


if __name__ == "__main__":
    main()
