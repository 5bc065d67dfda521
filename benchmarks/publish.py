"""Rewrites the docs' result tables and picture from the shipped records: `make docs`."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import matplotlib as mpl

from benchmarks.index import index_text
from tsbench.bench.cells import FitCommand, Selection
from tsbench.bench.leaderboard import Board, Leaderboard
from tsbench.bench.reference import Reference, find_reference
from tsbench.bench.reproduction import Reproduction
from tsbench.bench.results import VERDICTS, verdict
from tsbench.bench.specs import PAPERS, find_table, paper
from tsbench.bench.store import among_shipped, shipped_records
from tsbench.config.index import INDEX
from tsbench.config.resolution import resolve
from tsbench.config.settings import Settings
from tsbench.files import write_text
from tsbench.models import MODELS
from tsbench.report import figures, standings
from tsbench.report.layout import SHIPPED_MARK
from tsbench.report.markup import markdown_grid
from tsbench.runs.record import Record

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PICTURE = ROOT / "docs/leaderboard.svg"

_BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_NO_RUNS = ROOT / "no runs of a user"
_BOARDS, _PICTURED = ("etth1", "etth2", "exchange"), "etth2"
_UNIVARIATE = "patchtst/table8"
_SCORES = ["our MSE / MAE", "paper's", "difference", "status"]
_ABLATIONS: list[tuple[str, str, Settings]] = [
    ("psformer", "etth1", {"model.sam_rho": 0}),
    ("psformer", "exchange", {"model.sharing": "none"}),
    ("pmdformer", "etth2", {"model.decoupling": "none"}),
    ("csformer", "etth1", {"model.axes": ["sequence"]}),
    ("csformer", "etth1", {"model.axes": ["channel"]}),
]


@dataclass(frozen=True)
class Reproduced:
    """A record that is a published cell's own run, at the recipe's seed."""

    record: Record
    reference: Reference

    @property
    def dataset(self) -> str:
        """The data, and whether only its target was used."""
        univariate = self.reference.table.name == _UNIVARIATE
        return self.record.dataset + (", univariate" if univariate else "")

    @property
    def scores(self) -> list[str]:
        """The cells under `_SCORES`."""
        record, cell = self.record, self.reference.cell
        mse, printed = self.reference.scores(record)["mse"], cell.published["mse"].value
        without = record.without_last_batch if cell.column.last_batch != "scored" else None
        ours = f"{record.mse:.3f}" + (f" ({without['mse']:.3f})" if without else "")
        theirs = (f"{cell.published[m].value:.3f}" for m in ("mse", "mae") if m in cell.published)
        judged = [f"{mse / printed - 1:+.1%}", verdict(mse, printed)]
        return [f"{ours} / {record.mae:.3f}", " / ".join(theirs), *judged]

    @property
    def command(self) -> str:
        """What makes the run again."""
        return f"`{self.reference.cell.runs[0].command}`"


def reproduced() -> list[Reproduced]:
    """Every such record, by model, dataset and horizon."""
    found = []
    for record in (record for alike in shipped_records().values() for record in alike):
        reference = find_reference(resolve(record.config))
        if not reference or reference.differences or reference.table.first_steps:
            continue
        if record.seed == reference.cell.runs[0].config.seed:
            found.append(Reproduced(record, reference))
    return sorted(
        found, key=lambda r: ([*MODELS].index(r.record.model), r.dataset, r.record.horizon)
    )


def paper_blocks(runs: list[Reproduced]) -> dict[str, str]:
    """Each paper's main cells, the counts of their statuses, and the README's few."""
    by_paper: dict[str, list[Reproduced]] = {}
    for run in runs:
        name, table = run.record.model, run.reference.table
        if name in PAPERS and table.name in (paper(name).main.name, _UNIVARIATE):
            by_paper.setdefault(name, []).append(run)
    blocks, counts, headline = {}, [], []
    for name, own in by_paper.items():
        rows = [[r.dataset, str(r.record.horizon), *r.scores, r.command] for r in own]
        blocks[name] = markdown_grid(["data", "horizon", *_SCORES, "command"], rows)
        statuses = Counter(run.scores[-1] for run in own)
        counts.append([paper(name).title, str(len(own)), *(str(statuses[s]) for s in VERDICTS)])
        headline += [
            [paper(name).title, str(run.record.lookback), *run.scores]
            for run in own
            if (run.dataset, run.record.horizon) == ("etth1", 96)
        ]
    return blocks | {
        "counts": markdown_grid(["paper", "cells run", *VERDICTS], counts),
        "headline": markdown_grid(["model", "look-back", *_SCORES], headline),
    }


def baseline_block(runs: list[Reproduced]) -> str:
    """The baselines' cells, whichever paper printed them."""
    rows = [
        [
            *(run.record.model, run.dataset, str(run.record.horizon), *run.scores),
            f"{paper(run.reference.table.paper).title} {run.reference.table.number}",
            run.command,
        ]
        for run in runs
        if run.record.model not in PAPERS
    ]
    return markdown_grid(["model", "data", "horizon", *_SCORES, "from", "command"], rows)


def ablation_block() -> str:
    """What each change does to the MSE at horizon 96, for us and in the paper."""
    rows = []
    for model, data, change in _ABLATIONS:
        runs = [FitCommand((), {"model": model, "data": data} | flags) for flags in ({}, change)]
        found = among_shipped(runs)
        if not found.records:
            continue
        exact = (r for run in runs if (r := find_reference(run.config)) and not r.differences)
        ours = [record.mse for record in found.records.values()]
        theirs = [reference.cell.published["mse"].value for reference in exact]
        rows.append([f"`{runs[1].command}`", _change(ours), _change(theirs)])
    return markdown_grid(["command", "our MSE, before and after", "paper's"], rows)


def _change(scores: list[float]) -> str:
    if len(scores) < 2:
        return "none for this cell"
    return f"{scores[0]:.3f} → {scores[1]:.3f} ({scores[1] / scores[0] - 1:+.1%})"


def ushaped_block() -> str:
    """The small model beside ridge and the paper, over the first steps of one forecast."""
    selection = Selection(["ushaped", "ridge"])
    results = Reproduction(find_table("ushaped/table2"), selection, _NO_RUNS).results()
    measured = {
        (o.cell.dataset, o.cell.horizon, o.cell.column.label): o for o in results.cells if o.ours
    }
    rows = []
    for (dataset, steps, label), small in measured.items():
        if label == "small":
            ridge, printed = measured[dataset, steps, "Ridge"], small.cell.published["mse"].value
            scores = (small.ours["mse"].mean, ridge.ours["mse"].mean, printed)
            rows.append([dataset, steps, *(f"{score:.3f}" for score in scores), small.status])
    return markdown_grid(["data", "first steps", "our MSE", "ridge's", "paper's", "status"], rows)


@cache
def board(dataset: str) -> Board:
    """The leaderboard at horizon 96."""
    return Leaderboard(Selection(datasets=[dataset], horizons=[96]), _NO_RUNS).boards()[0]


def board_block(dataset: str) -> str:
    """That leaderboard's table."""
    text_table = standings.text_table(board(dataset))
    rows = [[cell.removesuffix(SHIPPED_MARK) for cell in row] for row in text_table.rows]
    return markdown_grid(text_table.headings, rows)


def blocks() -> dict[str, str]:
    """The generated parts of the pages, by name."""
    runs = reproduced()
    return {
        **paper_blocks(runs),
        "baselines": baseline_block(runs),
        "ablations": ablation_block(),
        "ushaped": ushaped_block(),
        **{f"fair_{dataset}": board_block(dataset) for dataset in _BOARDS},
    }


def rewritten(text: str, generated: dict[str, str]) -> str:
    """A page with each of its marked blocks up to date."""
    return _BLOCK.sub(lambda found: f"{found[1]}{generated[found[2]]}\n{found[3]}", text)


def picture_label() -> str:
    """The runs behind the picture, which it carries so that a stale one can be told."""
    return " ".join(record.run_id for s in board(_PICTURED).standings for record in s.records)


def main() -> None:
    """Write the pages and the picture."""
    write_text(INDEX, index_text())
    generated = blocks()
    for page in PAGES:
        write_text(page, rewritten(page.read_text("utf-8"), generated))
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "tsbench"}):
        metadata = {"Description": picture_label(), "Date": None, "Creator": None}
        figures.error_against_cost(board(_PICTURED)).savefig(PICTURE, metadata=metadata)


if __name__ == "__main__":
    main()
