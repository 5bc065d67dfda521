"""Where the record of a run is looked for: the user's folder, and the records that ship with us."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from tsbench.bench.cells import FitCommand
from tsbench.config.code import notice_once
from tsbench.config.config import Config
from tsbench.config.resolution import resolve
from tsbench.errors import TsbenchError
from tsbench.files import SHIPPED
from tsbench.runs.folder import RunFolder, RunIndex, is_run_of
from tsbench.runs.record import DamagedRecordError, Record

RESULTS = SHIPPED / "benchmarks" / "results"
_NOT_RUN, _FAILED = "not run yet", "failed: "


@dataclass(frozen=True)
class RecordSet:
    """The records of all the runs that were asked for, or else none and the reason."""

    records: dict[FitCommand, Record]
    reason: str = ""
    shipped: bool = False


UNTRIED = RecordSet({}, _NOT_RUN)
LookUp = Callable[[Sequence[FitCommand]], RecordSet]


class Store:
    """Reads records from a folder of runs.

    Args:
        runs: The folder.
        reasons: By run id, why a run was not made, where the folder would not show it.
        failures: By run id, why a run failed just now.
    """

    def __init__(
        self,
        runs: Path,
        reasons: Mapping[str, str] | None = None,
        failures: Mapping[str, str] | None = None,
    ) -> None:
        failed = {run_id: _FAILED + reason for run_id, reason in (failures or {}).items()}
        self.runs, self.reasons = runs, {**(reasons or {}), **failed}
        self.index = RunIndex(runs)
        self._found: dict[str, Record | str] = {}

    def find(self, run: FitCommand) -> Record | str:
        """The run's record in the folder, or the reason that it has none."""
        config = run.config
        if config.id not in self._found:
            folder = self.index.folder(config)
            try:
                record = folder.finished(config) or self.index.finished_in_parts(config)
                self._found[config.id] = record or self._reason(config, folder)
            except DamagedRecordError as error:
                notice_once(str(error))
                self._found[config.id] = str(error)
            except TsbenchError as error:
                self._found[config.id] = str(error)
        return self._found[config.id]

    def own(self, runs: Sequence[FitCommand]) -> RecordSet:
        """From the folder. A figure is never made from the runs that happen to be there."""
        found = {run: self.find(run) for run in runs}
        records = {run: record for run, record in found.items() if isinstance(record, Record)}
        if len(records) == len(found):
            return RecordSet(records)
        reasons = [reason for reason in found.values() if isinstance(reason, str)]
        reason = min(reasons, key=lambda text: (not text.startswith(_FAILED), text == _NOT_RUN))
        done = f" ({len(records)} of its {len(found)} runs are done)" if records else ""
        return RecordSet({}, reason + done)

    def own_or_shipped(self, gather: Callable[[LookUp], RecordSet]) -> RecordSet:
        """What `gather` finds in the folder, or else among the shipped records.

        Those never mix with a user's, and never hide a failure.
        """
        own = gather(self.own)
        if own.records or own.reason.startswith(_FAILED):
            return own
        ours = gather(among_shipped)
        return ours if ours.records else own

    def in_batches_of(self, size: int, run: FitCommand, record: Record) -> Record:
        """The record, with `without_last_batch` as code with test batches of that size has it."""
        if size == run.config.data_args["batch_size"]:
            return record
        file, windows = (
            self.index.folder(run.config).test_arrays,
            record.test_windows // size * size,
        )
        if not (file.exists() and windows):
            return replace(record, without_last_batch=None)
        import numpy as np

        errors = np.load(file)
        means = {name: float(errors[name][:windows].mean(dtype=float)) for name in ("mse", "mae")}
        return replace(record, without_last_batch={"test_windows": windows, **means})

    def _reason(self, config: Config, folder: RunFolder) -> str:
        failure = _FAILED + folder.error.read_text("utf-8") if folder.error.exists() else None
        reason = self.reasons.get(config.id) or failure or config.unavailable_reason() or _NOT_RUN
        return reason.splitlines()[0]


def own_records(runs: Path, pattern: str = "*") -> tuple[dict[Path, Record], list[str]]:
    """The records in a folder of runs by their folders, and a message for each that is damaged."""
    records, unreadable = {}, []
    for path in sorted(runs.glob(f"{pattern}/result.json")):
        try:
            records[path.parent] = Record.read(path)
        except TsbenchError as error:
            unreadable.append(str(error))
    return records, unreadable


def among_shipped(runs: Sequence[FitCommand]) -> RecordSet:
    """The shipped records of all the runs, or none."""
    records = {}
    for run in runs:
        if not (record := shipped_record(run.config)):
            return UNTRIED
        records[run] = record
    return RecordSet(records, shipped=True)


def shipped_record(config: Config) -> Record | None:
    """The run's record among those that ship with us."""
    alike = shipped_records().get((config.model_name, config.dataset, config.horizon), [])
    return next((record for record in alike if is_record_of(record, config)), None)


def shipped_notice(configs: Iterable[Config]) -> str | None:
    """What to say before making runs of which we already ship some."""
    if not (count := sum(shipped_record(config) is not None for config in configs)):
        return None
    return (
        f"{count} of the runs to make {'has' if count == 1 else 'have'} a record that ships with "
        "tsbench. --show prints those without training."
    )


def is_record_of(record: Record, config: Config) -> bool:
    """Whether a record stands for that run, on whichever machine it was made."""
    if is_run_of(record, config):
        return True
    # A name depends on which of the mixture's datasets are at hand, and on a backbone's files.
    lacks_backbone = "backbone" in record.model_inputs and not config.model_inputs
    return (
        (config.lineage[-1].data_info.name == "mixture" or lacks_backbone)
        and (record.seed, record.revision) == (config.seed, config.model_info.revision)
        and _config_of(record).experiment == config.experiment
        and record.data["sha256"] == config.test_digest
    )


def shipped_records() -> dict[tuple[str, str, int], list[Record]]:
    """By model, dataset and horizon."""
    return _records_in(RESULTS)


@cache
def _records_in(folder: Path) -> dict[tuple[str, str, int], list[Record]]:
    records: dict[tuple[str, str, int], list[Record]] = {}
    for file in sorted(folder.glob("*.json")):
        try:
            record = read_shipped(file)
        except TsbenchError as error:
            notice_once(str(error))
        else:
            records.setdefault((record.model, record.dataset, record.horizon), []).append(record)
    return records


def file_name(record: Record) -> str:
    """What a record is called among the shipped ones. So no run can have two."""
    return f"{record.model}-{record.dataset}-{record.horizon}-{record.run_id}.json"


def read_shipped(file: Path) -> Record:
    """Open a record that ships with us, which must bear the name of its run."""
    record = Record.read(file)
    if file.name != file_name(record):
        raise DamagedRecordError(file, f"the record of its run is called {file_name(record)}")
    return record


_configs: dict[str, Config] = {}


def _config_of(record: Record) -> Config:
    if record.run_id not in _configs:
        _configs[record.run_id] = resolve(record.config)
    return _configs[record.run_id]
