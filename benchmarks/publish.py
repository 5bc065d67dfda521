"""Rewrites the docs' result tables and picture from the shipped records: `make docs`."""

import re
from collections import Counter
from pathlib import Path

import matplotlib as mpl

from tsbench.bench.cells import Selection
from tsbench.bench.leaderboard import Board, Leaderboard
from tsbench.bench.outcomes import VERDICTS, verdict
from tsbench.bench.reference import find_reference
from tsbench.bench.specs import PAPERS, paper
from tsbench.bench.store import shipped_records
from tsbench.files import write_text
from tsbench.models import MODELS
from tsbench.report import figures, standings
from tsbench.report.layout import SHIPPED_MARK
from tsbench.report.markup import markdown_grid
from tsbench.runs.resolution import resolve

ROOT = Path(__file__).parent.parent
PAGES = [
    ROOT / page
    for page in ("README.md", "docs/results.md", "docs/baselines.md", "docs/leaderboard.md")
]
PICTURE = ROOT / "docs/leaderboard.svg"
_BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_HEADINGS = [
    "model",
    "data",
    "horizon",
    "look-back",
    "our MSE / MAE",
    "paper's MSE",
    "difference",
    "status",
    "from",
]


def recipe_rows() -> list[list[str]]:
    """A row for each record that is a published cell's own run, at the recipe's seed."""
    rows = []
    for record in (record for alike in shipped_records().values() for record in alike):
        reference = find_reference(resolve(record.config))
        if not reference or reference.differences or reference.table.first_steps:
            continue
        if record.seed != reference.cell.runs[0].config.seed:
            continue
        mse, printed = reference.scores(record)["mse"], reference.cell.published["mse"].value
        dropped = f" ({mse:.3f})" * (reference.cell.column.last_batch == "dropped")
        table = (
            f"{paper(reference.table.paper).title} {reference.table.key.replace('table', 'Table ')}"
        )
        rows.append(
            [
                *(record.model, record.dataset, str(record.horizon), str(record.lookback)),
                f"{record.mse:.3f}{dropped} / {record.mae:.3f}",
                *(f"{printed:.3f}", f"{mse / printed - 1:+.1%}", verdict(mse, printed), table),
            ]
        )
    return sorted(rows, key=lambda row: ([*MODELS].index(row[0]), row[1], int(row[2])))


def board() -> Board:
    """The leaderboard that we have run."""
    selection = Selection(datasets=["etth2"], horizons=[96])
    return Leaderboard(selection, ROOT / "no runs of a user").boards()[0]


def blocks() -> dict[str, str]:
    """The generated parts of the pages, by name."""
    rows, sheet = recipe_rows(), standings.sheet(board())
    own = [row for row in rows if row[0] in PAPERS]
    statuses = {name: Counter(row[7] for row in own if row[0] == name) for name in PAPERS}
    counts = [[paper(n).title, *(str(c[s]) for s in VERDICTS)] for n, c in statuses.items() if c]
    ranking = [[cell.removesuffix(SHIPPED_MARK) for cell in row] for row in sheet.rows]
    headline = [[row[0], *row[3:8]] for row in own if row[1:3] == ["etth1", "96"]]
    return {
        "headline": markdown_grid([_HEADINGS[0], *_HEADINGS[3:8]], headline),
        "counts": markdown_grid(["cells run", *VERDICTS], counts),
        "papers": markdown_grid(_HEADINGS, own),
        "baselines": markdown_grid(_HEADINGS, [row for row in rows if row[0] not in PAPERS]),
        "leaderboard": markdown_grid(sheet.headings, ranking),
    }


def rewritten(text: str, generated: dict[str, str]) -> str:
    """A page with each of its marked blocks up to date."""
    return _BLOCK.sub(lambda found: f"{found[1]}{generated[found[2]]}\n{found[3]}", text)


def picture_label() -> str:
    """The runs behind the picture, which it carries so that a stale one can be told."""
    return " ".join(record.run_id for standing in board().standings for record in standing.records)


def main() -> None:
    """Write the pages and the picture."""
    generated = blocks()
    for page in PAGES:
        write_text(page, rewritten(page.read_text("utf-8"), generated))
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "tsbench"}):
        metadata = {"Description": picture_label(), "Date": None, "Creator": None}
        figures.error_against_cost(board()).savefig(PICTURE, metadata=metadata)


if __name__ == "__main__":
    main()
