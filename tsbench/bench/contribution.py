"""Records that others add to the shipped ones: which are wanted, and what each must be."""

import json
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path

from tsbench.bench import store
from tsbench.bench.cells import FitCommand, Selection, cells_of, matching_cells, pick
from tsbench.bench.claims import Claims, find_claims
from tsbench.bench.leaderboard import Entry, protocol
from tsbench.bench.specs import AVERAGE, PAPERS, all_tables, paper
from tsbench.config.config import Config
from tsbench.config.resolution import resolve
from tsbench.config.schema import is_ours
from tsbench.console import notice
from tsbench.data.catalogue import PUBLISHED
from tsbench.errors import TsbenchError
from tsbench.runs.folder import RunFolder
from tsbench.runs.record import Record
from tsbench.runs.validity import first_fault
from tsbench.sweep.plan import Plan, make_plan

_COMMIT = re.compile("[0-9a-f]{40}")
_PERSONAL_PATH = re.compile(r'"(~|[A-Za-z]:\\\\|\\\\\\\\|\.{0,2}/)[^"]*"')


def empty_cells(
    models: Sequence[str] = (), datasets: Sequence[str] = (), horizons: Sequence[int] = ()
) -> list[list[FitCommand]]:
    """For each empty cell of the five main tables, the runs that no shipped record covers."""
    cells = [cell for name in PAPERS for cell in cells_of(paper(name).main, Selection())]
    models = pick("model", models, [cell.column.model for cell in cells])
    datasets = pick("dataset", datasets, [cell.dataset for cell in cells])
    cells = [c for c in cells if c.column.model in models and c.dataset in datasets]
    if horizons:
        rows = pick("horizon", horizons, [c.horizon for c in cells if c.horizon != AVERAGE])
        cells = [c for c in cells if c.horizon in rows]
    return [runs for cell in cells if (runs := _not_shipped(cell.runs))]


def empty_entries(entries: Iterable[Entry], runs: Path) -> list[list[FitCommand]]:
    """The same for the leaderboard. An entry's seeds are among them once its look-back is known."""
    found = store.Store(runs)
    missing = (_not_shipped([*entry.trials, *_repeats(entry, found)]) for entry in entries)
    return [own for own in missing if own]


def seeds_after(finished: Config, entries: Iterable[Entry], runs: Path) -> list[FitCommand]:
    """The runs that can start because `finished` was the last trial of its entry."""
    for e in entries:
        if (*_cell_of(finished), finished.seed) == (e.model, e.dataset, e.horizon, e.seeds[0]):
            return _not_shipped(_repeats(e, store.Store(runs)))
    return []


def _repeats(entry: Entry, found: store.Store) -> list[FitCommand]:
    """An entry's further seeds. Several people may share its trials, so shipped ones count."""
    trials: dict[FitCommand, Record] = {}
    for run in entry.trials:
        trials |= store.among_shipped([run]).records or found.own([run]).records
    return entry.repeats(trials)


def _not_shipped(runs: Iterable[FitCommand]) -> list[FitCommand]:
    return [run for run in runs if not store.among_shipped([run]).records]


def cheapest_cells(cells: Sequence[Sequence[Config]], runs: Path, count: int) -> Plan:
    """At most `count` runs, a cell at a time. A cell that cannot be finished here gets none."""
    configs = [config for cell in cells for config in cell]
    plan = make_plan(configs, runs)
    if again := [config for config in configs if _lacks_commit(config, runs)]:
        with tempfile.TemporaryDirectory() as empty:
            plan.jobs += make_plan(again, Path(empty)).jobs
        plan.finished -= len({config.id for config in again})
    jobs = {job.config.id: job for job in plan.jobs}
    possible = (cell for cell in cells if not any(config.id in plan.blocked for config in cell))
    needs = ([c.id for config in cell for c in config.lineage[::-1]] for cell in possible)
    work = [[jobs[run_id] for run_id in dict.fromkeys(ids) if run_id in jobs] for ids in needs]
    work.sort(key=lambda own: sum(job.seconds for job in own))
    in_order = {job.config.id: job for own in work for job in own}
    return replace(plan, jobs=list(in_order.values())[:count])


def set_aside_unfit(plan: Plan, runs: Path) -> None:
    """Make room for each planned run that was made before, but with local changes."""
    for config in (job.config for job in plan.jobs):
        if _lacks_commit(config, runs):
            notice(f"{config.name} was made with local changes, so it is trained again.")
            RunFolder(runs / config.name).set_aside()


def _lacks_commit(config: Config, runs: Path) -> bool:
    with suppress(TsbenchError):  # the plan says what is wrong with such a folder
        record = RunFolder(runs / config.name).finished(config)
        return record is not None and not _COMMIT.fullmatch(record.commit or "")
    return False


def add_records(wanted: Iterable[FitCommand], runs: Path) -> tuple[int, int]:
    """Copy the finished runs' records to the shipped ones. Count those added and those refused."""
    found, added, refused = store.Store(runs), 0, 0
    for run in wanted:
        if isinstance(record := found.find(run), Record):
            file = store.RESULTS / store.file_name(record)
            if reasons := faults(record, file):
                notice(f"{file.stem} is left out, since {reasons[0]}.")
                refused += 1
            else:
                record.write(file)
                added += 1
    return added, refused


def faults(record: Record, file: Path, whole: bool = True) -> list[str]:
    """Why a record may not ship; nothing if it may. A study's run need not be a `whole` recipe."""
    return list(_faults(record, file, whole))


def _faults(record: Record, file: Path, whole: bool) -> Iterator[str]:
    if fault := first_fault(record):
        yield fault
        return
    if found := _PERSONAL_PATH.search(json.dumps(asdict(record))):
        yield f"it holds the path {found[0]}"
    if not _COMMIT.fullmatch(record.commit or ""):
        yield "it was not made at a commit without local changes"
    if not (record.hardware.get("device") and record.hardware.get("accelerator")):
        yield "it does not name its hardware"
    source = PUBLISHED[record.dataset].source if record.dataset in PUBLISHED else None
    if record.data.get("altered") or (
        source and source.sha256 not in (None, record.data["sha256"])
    ):
        yield "its data is not the published file"
    if not record.config["model"]["class_path"].startswith("tsbench.models."):
        yield "its model is not one of tsbench's"
        return
    try:
        config = resolve(record.config)
    except TsbenchError as error:
        yield f"its config does not resolve ({error})"
        return
    if record.revision != config.model.revision:
        yield f"it is of revision {record.revision}, and the model is at {config.model.revision}"
    if (record.model, record.dataset, record.horizon) != _cell_of(config):
        yield "its model or dataset is not that of its config"
    if file.name != store.file_name(record):
        yield "its file is not named after its run"
    if whole and all(config.departures(recipe) for recipe in _recipes(*_cell_of(config))):
        yield "it is not the whole recipe of any table's cell"
    elif record.revision == config.model.revision and not store.is_record_of(record, config):
        yield "its run_id is not that of its config"
    windows = config.make_test_data().size().test
    if record.task != "pretrain" and record.test_windows != windows:
        yield f"it has {record.test_windows} test windows, and its data has {windows}"


def _cell_of(config: Config) -> tuple[str, str, int]:
    return config.model_name, config.dataset, config.horizon


@cache
def _runs_of_claims() -> list[FitCommand]:
    """Return the runs that a claim's own settings add to those of its table."""
    claims = [(table, claim) for table, claim in find_claims([]) if claim.set or claim.control]
    return Claims(claims, Selection(seeds=[1]), Path()).wanted()


@cache
def _recipes(model: str, dataset: str, horizon: int) -> list[Config]:
    """The runs of that model and dataset in every table and claim, and on the leaderboard."""
    runs = []
    for table in all_tables():
        if dataset in table.datasets:
            horizons = table.horizons_of(dataset)[:1] if table.rows_are_steps else [horizon]
            cells = matching_cells(table, [model], [dataset], horizons, Selection())
            runs += [run for cell in cells for run in cell.runs]
    if dataset in protocol()["datasets"]:
        runs += Entry(model, model, dataset, horizon, {}, protocol()["seeds"]).trials
    runs += [run for run in _runs_of_claims() if _cell_of(run.config) == (model, dataset, horizon)]
    return [run.config for run in runs if is_ours(run.config.model)]
