"""The folder that one run owns."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from tsbench.config.config import Config
from tsbench.errors import TsbenchError
from tsbench.files import remove_scratch_files, write_text
from tsbench.runs.record import Record

_OWNER = "# tsbench run "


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
        """The resolved config."""
        return self.path / "config.yaml"

    @property
    def best(self) -> Path:
        """The weights with the best validation score."""
        return self.path / "best.ckpt"

    @property
    def last(self) -> Path:
        """All that is needed to go on after the last finished epoch."""
        return self.path / "last.ckpt"

    @property
    def metrics(self) -> Path:
        """One row per epoch."""
        return self.path / "metrics.csv"

    @property
    def test_arrays(self) -> Path:
        """The error of every test window, and one sample forecast."""
        return self.path / "test.npz"

    @property
    def plot(self) -> Path:
        """That forecast, drawn."""
        return self.path / "forecast.png"

    @property
    def future_plot(self) -> Path:
        """The forecast past the end of the data, which `compare` draws for its winner."""
        return self.path / "future.png"

    @property
    def result(self) -> Path:
        """The result record."""
        return self.path / "result.json"

    @property
    def error(self) -> Path:
        """Why the latest attempt in a sweep failed."""
        return self.path / "error.txt"

    def finished(self, config: Config) -> Record | None:
        """The record, if this run is done. A folder that holds anything else is refused."""
        if self.path.exists() and not self.path.is_dir():
            raise TsbenchError(f"{self.path} is a file. Give --out a folder.")
        record = Record.read(self.result) if self.result.exists() else None
        owner = record.run_id if record else self._owner()
        at_stake = [self.result, self.best, self.last, self.metrics, self.plot, self.test_arrays]
        at_stake += [] if owner else [self.config]
        if owner != config.id and any(path.exists() for path in at_stake):
            raise TsbenchError(
                f"{self.path} already holds files of another run, with other settings or data. "
                "Choose another --out, or delete the folder."
            )
        return record

    @contextmanager
    def claimed(self, config: Config) -> Iterator[None]:
        """Hold the folder for this run."""
        with locked(self.path):
            if not self.finished(config):
                self.error.unlink(missing_ok=True)
                write_text(self.config, f"{_OWNER}{config.id}\n{config.as_yaml()}")
            yield

    def _owner(self) -> str | None:
        text = self.config.read_text("utf-8", errors="replace") if self.config.exists() else ""
        return text.split("\n")[0].removeprefix(_OWNER) if text.startswith(_OWNER) else None
