"""The folder that one run owns."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from tsbench.config.config import Config
from tsbench.console import notice
from tsbench.errors import TsbenchError
from tsbench.files import remove_scratch_files, write_text
from tsbench.runs.outside import warn_of_changes
from tsbench.runs.record import Record

_OWNER = "# tsbench run "
_RUN_NAME = re.compile(r".*-\d+-[0-9a-f]{12}")


class BusyError(TsbenchError):
    """Another process is working in the run folder."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Have a folder to oneself. The lock goes with the process, however that ends."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(blocking=False)
    except Timeout as error:
        raise BusyError(f"Another process is working in {folder}. Wait for it.") from error
    with lock:
        remove_scratch_files(folder)
        yield


@dataclass(frozen=True)
class RunFolder:
    """The files of a run. `result.json` is written last, so it marks the run as finished."""

    path: Path

    @property
    def config(self) -> Path:
        """Return the path of the resolved config."""
        return self.path / "config.yaml"

    @property
    def best(self) -> Path:
        """Return the path of the weights with the best validation score."""
        return self.path / "best.ckpt"

    @property
    def last(self) -> Path:
        """Return the path of the state that resumes training after the last finished epoch."""
        return self.path / "last.ckpt"

    @property
    def metrics(self) -> Path:
        """Return the path of the table with one row per epoch."""
        return self.path / "metrics.csv"

    @property
    def test_arrays(self) -> Path:
        """Return the path of every test window's error, and of one sample forecast."""
        return self.path / "test.npz"

    @property
    def forecasts(self) -> Path:
        """Return the path of all test forecasts and their truth, which are saved on request."""
        return self.path / "forecasts.npz"

    @property
    def plot(self) -> Path:
        """Return the path of the sample forecast's picture."""
        return self.path / "forecast.png"

    @property
    def future_plot(self) -> Path:
        """Return the path of the picture that `compare` draws of its winner's forecast."""
        return self.path / "future.png"

    @property
    def result(self) -> Path:
        """Return the path of the result record."""
        return self.path / "result.json"

    @property
    def division(self) -> Path:
        """Return the path of the note on how the run divides its batches if memory runs out."""
        return self.path / "division.json"

    @property
    def error(self) -> Path:
        """Return the path of the reason why the latest attempt in a sweep failed."""
        return self.path / "error.txt"

    def files(self) -> list[Path]:
        """Return every file that a run, and later work with its weights, may have left here."""
        made = [self.result, self.last, self.best, self.metrics, self.test_arrays, self.plot]
        added = [self.future_plot, self.best.with_suffix(".onnx"), self.error, self.division]
        logs = [self.path / "wandb_id", self.path / "wandb"]
        return [*made, *added, self.forecasts, *logs, self.config]

    def require_folder(self) -> None:
        """Refuse a path that is a file."""
        if self.path.exists() and not self.path.is_dir():
            raise TsbenchError(f"{self.path} is a file. Give --out a folder.")

    def finished(self, config: Config) -> Record | None:
        """Return the record, if this run is done. A folder that holds anything else is refused."""
        if not self.path.exists():
            return None
        self.require_folder()
        # Another process of this run may be claiming the folder. It names the owner before it
        # writes anything else, so the files are looked for first and the owner afterwards.
        made = [self.result, self.best, self.last, self.metrics, self.plot, self.test_arrays]
        present = {path for path in (*made, self.config) if path.exists()}
        record = Record.read(self.result) if self.result in present else None
        owner = record.run_id if record else self._owner()
        at_stake = present - {self.config} if owner else present
        if owner != config.id and at_stake:
            raise TsbenchError(
                f"{self.path} already holds files of another run, with other settings, code or "
                "data. Choose another --out, or add --force to `tsbench fit` to set them aside."
            )
        if record:
            warn_of_changes(record)
        return record

    @contextmanager
    def claimed(self, config: Config, stale: Sequence[Path] = ()) -> Iterator[None]:
        """Hold the folder for this run, and first set any `stale` files aside."""
        with locked(self.path):
            self._move_aside(stale)
            if not self.finished(config):
                self.error.unlink(missing_ok=True)
                if not self.last.exists():  # no epoch was made in that way
                    self.division.unlink(missing_ok=True)
                write_text(self.config, f"{_OWNER}{config.id}\n{config.as_yaml()}")
            yield

    def set_aside(self) -> None:
        """Keep all that the folder holds under `earlier/`, so that its run is made again."""
        with locked(self.path):
            self._move_aside(self.files())

    def _move_aside(self, files: Sequence[Path]) -> None:
        """Move those of the files that exist to a new folder under `earlier/`."""
        if not (present := [file for file in files if file.exists()]):
            return
        places = (self.path / "earlier" / str(number) for number in count(1))
        aside = next(place for place in places if not place.exists())
        aside.mkdir(parents=True)
        for file in present:
            file.rename(aside / file.name)
        notice(f"The earlier files are kept in {aside}")

    def _owner(self) -> str | None:
        text = self.config.read_text("utf-8", errors="replace") if self.config.exists() else ""
        return text.split("\n")[0].removeprefix(_OWNER) if text.startswith(_OWNER) else None


class RunIndex:
    """Finds a run in a folder of runs: under its name, or wherever `fit --out` put it."""

    def __init__(self, runs: Path) -> None:
        self.runs = runs
        self._in_parts: dict[RunFolder, Record | None] = {}

    def folder(self, config: Config) -> RunFolder:
        """Return the folder in which the run is finished, else the one that bears its name."""
        named = RunFolder(self.runs / config.name)
        return named if named.result.exists() else self._renamed.get(config.id, named)

    def finished(self, config: Config) -> Record | None:
        """Return the run's record, if it is done."""
        return self.folder(config).finished(config)

    def finished_in_parts(self, config: Config) -> Record | None:
        """Return the record of the same run with accumulated gradients, if that is done."""
        for folder in self._by_stem.get(config.name.rpartition("-")[0], ()):
            if folder not in self._in_parts:
                self._in_parts[folder] = _record_in_parts(folder)
            if (record := self._in_parts[folder]) and is_run_of(record, config):
                return record
        return None

    def has_folder(self, model: str, dataset: str, horizon: int) -> bool:
        """Return whether any such run was started, whatever its settings."""
        return f"{model}-{dataset}-{horizon}" in self._by_stem

    @cached_property
    def _by_stem(self) -> dict[str, list[RunFolder]]:
        found: dict[str, list[RunFolder]] = {}
        for path in sorted(self.runs.glob("*")):
            found.setdefault(path.name.rpartition("-")[0], []).append(RunFolder(path))
        return found

    @cached_property
    def _renamed(self) -> dict[str, RunFolder]:
        found = {}
        for path in sorted(self.runs.glob("*"), reverse=True):
            if not _RUN_NAME.fullmatch(path.name):
                with suppress(OSError, TsbenchError):  # it may hold anything
                    found[Record.read(RunFolder(path).result).run_id] = RunFolder(path)
        return found


def is_run_of(record: Record, config: Config) -> bool:
    """Return whether a record is that run's, with each batch taken whole or in parts."""
    parts = record.config["trainer"].get("accumulate_grad_batches", 1)
    return record.run_id == config.id or (parts > 1 and record.run_id == config.in_parts(parts).id)


def _record_in_parts(folder: RunFolder) -> Record | None:
    with suppress(OSError, TsbenchError):
        if b"accumulate_grad_batches" in folder.result.read_bytes():
            return Record.read(folder.result)
    return None
