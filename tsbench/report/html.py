"""The report: one HTML file that needs no network and no script."""

import base64
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from tsbench.bench.finding import Finding
from tsbench.bench.grid import grid_of, tally
from tsbench.bench.leaderboard import Board
from tsbench.bench.overall import overall
from tsbench.bench.report_data import ReportData
from tsbench.bench.reproduction import Results
from tsbench.bench.results import VERDICTS, Status
from tsbench.bench.specs import PAPERS, Table, paper
from tsbench.errors import TsbenchError
from tsbench.files import write_text
from tsbench.report import claims, standings
from tsbench.report.details import ours_in_full, paper_in_full
from tsbench.report.figures import command_of, drawing, overview, picture_of
from tsbench.report.figures.picture import Picture
from tsbench.report.forest import forest_plot
from tsbench.report.layout import MEANINGS, SYMBOLS, Layout, counts_in_words
from tsbench.report.text_table import TextTable
from tsbench.runs.folder import RunFolder
from tsbench.runs.plot import plot_forecast
from tsbench.runs.record import Record

_SIGNATURE = '<meta name="generator" content="tsbench report">'
_MOST_RUNS_PICTURED = 12
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_SUMMARISED: tuple[Status, ...] = (*VERDICTS, "measured", "missing")


@dataclass(frozen=True)
class _Picture:
    caption: str
    source: str
    inches: float = 0


@dataclass(frozen=True, eq=False)
class _Section:
    results: Results
    layout: Layout
    counts: Counter[Status]
    pictures: list[_Picture]
    caption: str  # of the figure
    command: str


def write_report(
    runs: Path,
    out: Path,
    added: Sequence[str] = (),
    sam: float | None = None,
    specs: Sequence[Table] = (),
) -> None:
    """Report on a folder of runs. An earlier report at `out` is replaced, and nothing else is."""
    if out.exists() and (out.is_dir() or _SIGNATURE.encode() not in out.read_bytes()[:1000]):
        raise TsbenchError(f"{out} exists and is not a tsbench report. Choose another --out.")
    data = ReportData(runs, added, sam, specs)
    sections = [_section(results) for results in data.results]
    mains = {paper(name).main.name for name in PAPERS}
    main = [s for s in sections if s.results.table.name in mains and not s.results.quick]
    agreement = overview.ours_against_papers([section.results for section in main])
    ranking = overall(data.boards)
    environment = Environment(
        loader=PackageLoader("tsbench.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["settings"] = partial(_settings_of, known={})
    page = environment.get_template("report.html").render(
        papers={name: paper(name).title for name in PAPERS},
        claims=[_claims(*source) for source in claims.by_source(data.findings).items()],
        verdicts=claims.counts_in_words(data.findings),
        claims_method=claims.METHOD,
        sentences=claims.sentences,
        command_of_claim=claims.command_of,
        own=sections[: len(data.own)],
        main=main,
        others_by_paper={
            name: [s for s in sections if s.results.table.paper == name and s not in main]
            for name in PAPERS
        },
        statuses=_SUMMARISED,
        agreement=agreement and _picture("Our MSE against the paper's", agreement),
        ranking=ranking and standings.overall_table(ranking),
        boards=list(_boards(data.boards)),
        run_pictures=_run_pictures(data),
        others=data.others,
        unreadable=data.unreadable,
        meanings=MEANINGS,
        symbols=SYMBOLS,
        counts_in_words=counts_in_words,
        ours_in_full=ours_in_full,
        paper_in_full=paper_in_full,
    )
    write_text(out, page)


def _settings_of(record: Record, known: dict[int, str]) -> str:
    """Return a run's config as YAML, made once for all the tables that show its record."""
    if id(record) not in known:
        known[id(record)] = yaml.dump(record.config, Dumper=_DUMPER, sort_keys=False)
    return known[id(record)]


def _claims(
    source: str, findings: list[Finding]
) -> tuple[TextTable, list[Finding], _Picture | None]:
    table, plot = claims.text_table(source, findings), forest_plot(findings)
    caption = f"{table.title}: published effects and ours"
    return table, findings, _picture(caption, plot) if plot else None


def _boards(boards: Sequence[Board]) -> Iterator[tuple[TextTable, list[_Picture]]]:
    """Yield each board. Of those without a run of the user's, one per dataset has a picture."""
    pictured: set[str] = set()
    for board in boards:
        pictures = []
        if board.dataset not in pictured or not all(s.found.shipped for s in board.standings):
            pictures.append(_picture("Error against cost", overview.error_against_cost(board)))
            pictured.add(board.dataset)
        yield standings.text_table(board), pictures


def _section(results: Results) -> _Section:
    pictures, caption = [], ""
    if results.table.plot:
        try:
            picture = picture_of(results)
            pictures, caption = _drawn(picture), picture.caption
        except TsbenchError as error:
            caption = f"The figure cannot be drawn: {error}"
    layout, command = Layout(grid_of(results)), command_of(results)
    return _Section(results, layout, tally(results), pictures, caption, command)


def _run_pictures(data: ReportData) -> list[tuple[Record, list[_Picture]]]:
    """Pictures of one run per model and dataset: the one trained longest, whatever its score."""
    longest: dict[tuple[str, str], Path] = {}
    for folder, record in sorted(data.records.items(), key=lambda item: -item[1].seconds):
        longest.setdefault((record.model, record.dataset), folder)
    chosen = list(longest.values())[:_MOST_RUNS_PICTURED]
    run_pictures = [(data.records[path], _pictures(RunFolder(path))) for path in chosen]
    return [(record, pictures) for record, pictures in run_pictures if pictures]


def _pictures(folder: RunFolder) -> list[_Picture]:
    """Whatever the folder's files allow: a record copied on its own has none."""
    from tsbench.report.figures import one_run  # which loads PyTorch

    drawn = _drawn(one_run.loss_curves(folder))
    sample = dict(np.load(folder.test_arrays)) if folder.test_arrays.exists() else {}
    if "forecast" in sample:
        forecast = plot_forecast(sample, "", size=(5, 3))
        drawn.append(_picture("Forecast of the middle test window", forecast))
        with suppress(TsbenchError):  # the checkpoint is gone, or needs a class that is not ours
            drawn += _drawn(one_run.attention_maps(folder, sample))
    return drawn


def _drawn(picture: Picture) -> list[_Picture]:
    """Return the picture, or nothing if it has no data."""
    if not picture.panels:
        return []
    return [
        _Picture(
            picture.title, _source(drawing.rendered(picture, "png")), drawing.width_of(picture)
        )
    ]


def _picture(caption: str, figure: Figure) -> _Picture:
    return _Picture(caption, _source(drawing.png_of(figure, dpi=130)))


def _source(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()
