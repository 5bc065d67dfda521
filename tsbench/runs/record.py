"""The result record: one JSON file that says what was scored, and what produced it."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from statistics import fmean
from typing import Any, Self

from tsbench.errors import TsbenchError
from tsbench.files import FORMAT_VERSION, write_text
from tsbench.metrics import Steps
from tsbench.runs.same_test import Test
from tsbench.runs.validity import first_fault

_SHORTENING = ("limit_test_batches", "fast_dev_run", "overfit_batches")  # of Trainer's settings
NOTICEABLE = 1e-4  # a change of a standardised forecast that is more than rounding


class DamagedRecordError(TsbenchError):
    """A file is no record, or one that cannot be true."""

    def __init__(self, path: Path, fault: str) -> None:
        super().__init__(f"{path} is damaged: {fault}. Delete it to score the run again.")


@dataclass(frozen=True, kw_only=True)
class Record:
    """The fields of `result.json`. docs/formats.md describes the main ones.

    Attributes:
        task: Under `pretrain`, the scores are reconstruction errors.
        step_mse_by_span: As `mse_by_span`, for the scores of `model.first_steps`.
        parameters: The trainable ones, whichever stage trains them.
        epochs: Over all stages.
        learning_rate: As given, or as the range test found it.
        diverged: A warning that training diverged, which tables print.
        seconds_per_step: The median time per batch, over the epochs on `hardware`.
        moved_after: The epochs that had ended when the run was continued on `hardware`, from other
            hardware or from a checkpoint that names none. `seconds` includes them.
        busy_cores: Processor time over wall time. On a CPU, less than 1 means that the run waited
            for other work, which estimates allow for.
        pretraining: The run that this one started from, with the datasets that it really used.
        code: The hash of any class or loss of the user's.
        model_inputs: The identity of pre-trained weights, and the commit that they came from.
        batch_dependence: The figure of `dependence` for later windows alone.
        dependence: For a user's model, how far each of the audit's probes moved a forecast.
        datasets_opened: The data files that such a model read.
        files_opened: The other files that it read.
        environment: The variables that it read, each with only a hash of its value.
        own_loss: What training minimised, if that is a loss of the user's.
        unused: Warnings that a part of the user's model is not used, which tables print.
        pretraining_overlap: A warning, if outside weights may have seen this dataset.
        tf32: Whether products were allowed to round their inputs to TF32.
        divided: The `parts`, `scoring_batch` and `offload` that lack of memory led to.
        batch_norm: For a model that has it: `one device`, `synchronised` or `per device`.
        kernels: Those of the test pass: `avx512`, `avx2`, `neon`, or `none` for plain PyTorch.
    """

    format_version: int = FORMAT_VERSION
    run_id: str
    model: str
    dataset: str
    lookback: int
    horizon: int
    seed: int
    task: str
    mse: float
    mae: float
    other_metrics: dict[str, float] = field(default_factory=dict)
    mse_by_span: list[float] = field(default_factory=list)
    step_mse_by_span: dict[str, list[float]] = field(default_factory=dict)
    test_windows: int
    test: dict[str, str] | None = None
    without_last_batch: dict[str, float] | None = None
    parameters: int
    epochs: int
    best_epoch: int | None = None
    val_mse: float | None = None
    learning_rate: float | None = None
    diverged: str | None = None
    seconds: float
    seconds_per_step: float | None = None
    moved_after: int = 0
    busy_cores: float | None = field(default=None, compare=False)
    data: dict[str, Any]
    pretraining: dict[str, Any] | None = None
    config: dict[str, Any]
    revision: int = 1
    code: dict[str, str] = field(default_factory=dict)
    model_inputs: dict[str, Any] = field(default_factory=dict)
    batch_dependence: float | None = None
    dependence: dict[str, float] = field(default_factory=dict)
    datasets_opened: list[str] = field(default_factory=list)
    files_opened: dict[str, str] = field(default_factory=dict)
    environment: dict[str, str] = field(default_factory=dict)
    own_loss: str | None = None
    unused: list[str] = field(default_factory=list)
    pretraining_overlap: str | None = None
    precision: str
    tf32: bool | None = None
    divided: dict[str, int] = field(default_factory=dict)
    batch_norm: str | None = None
    kernels: str | None = None
    hardware: dict[str, Any]
    versions: dict[str, str]
    commit: str | None

    @property
    def scores(self) -> dict[str, float]:
        """Return every stored score, by name."""
        return {"mse": self.mse, "mae": self.mae, **self.other_metrics}

    def spans(self, steps: Steps) -> list[float]:
        """Return `mse_by_span` for those steps of the forecast; empty if the run has none."""
        stored = {"mse": self.mse_by_span, **self.step_mse_by_span}
        parts = [stored.get(f"mse{suffix}", []) for suffix in steps.suffixes]
        return [fmean(span) for span in zip(*parts, strict=False)]

    @property
    def scored_on(self) -> Test:
        """Return the test that the record states, or else the one that its settings imply."""
        if self.test:
            return Test(**self.test)
        trainer, data = self.config["trainer"], self.config["data"]["init_args"]
        is_cut = any(repr(trainer.get(name) or 1.0) != "1.0" for name in _SHORTENING)
        return self.test_by_settings(not is_cut and data.get("eval_windows") != self.test_windows)

    def test_by_settings(self, on_all_windows: bool) -> Test:
        """Return the test that the config and the data's checksum make."""
        dataset = self.dataset
        if "data" in self.code:  # a class of the user's may cut its rows in any way
            dataset += f" {self.code['data'][:8]}"
        settings, sample = self.config["data"]["init_args"], self.test_windows
        checksum = str(self.data.get("sha256", ""))
        return Test.of(dataset, checksum, settings, self.task, None if on_all_windows else sample)

    @property
    def device(self) -> str:
        """Return the name of what `seconds` were spent on."""
        name = str(self.hardware.get("device"))
        return f"{name} after other hardware" if self.moved_after else name

    @property
    def is_on_a_gpu(self) -> bool:
        """Return whether a GPU made the run."""
        return self.hardware.get("accelerator") not in (None, "cpu")

    @property
    def undisturbed_seconds(self) -> float:
        """Return `seconds`, less the time in which a run on a CPU had to wait for a core."""
        return self.seconds * (1.0 if self.is_on_a_gpu else min(1.0, self.busy_cores or 1.0))

    @property
    def validation(self) -> float:
        """Return `val_mse` for ranking, such that a run without one comes last."""
        return math.inf if self.val_mse is None else self.val_mse

    @property
    def scaled_with_future(self) -> bool:
        """Return whether each window's scaling saw its own targets, which flatters the score."""
        return self.data.get("protocol") == "whole_window" or self.data.get("name") == "mixture"

    @property
    def leak(self) -> str | None:
        """Return how the model may have seen what it was scored on, if so."""
        if self.scaled_with_future:
            return "each window is scaled with its own future"
        if self.datasets_opened:
            return f"the model opened the data file {', '.join(self.datasets_opened)}"
        if (self.batch_dependence or 0) > NOTICEABLE:
            return "a forecast depends on later windows in its batch, which hold its targets"
        return self.pretraining_overlap

    @property
    def warnings(self) -> list[str]:
        """Return the sentences that belong beside the score, wherever it is shown."""
        return [self.diverged, *self.unused] if self.diverged else self.unused

    @property
    def parts(self) -> int:
        """Return the number of parts of each batch over which gradients were accumulated."""
        asked = self.config["trainer"].get("accumulate_grad_batches", 1)
        return self.divided.get("parts", int(asked))

    @property
    def partial_batch_note(self) -> str:
        """Say what worked a little differently for seeing only parts of batches, if anything."""
        affected = ["batch norm"] if self.batch_norm else []
        if self.config.get("model", {}).get("init_args", {}).get("sam_rho"):
            affected.append("SAM")
        if self.parts == 1 or not affected:
            return ""
        return f"{' and '.join(affected)} saw 1/{self.parts} of each batch at a time"

    def write(self, path: Path) -> None:
        """Store the record atomically."""
        write_text(path, json.dumps(asdict(self), indent=1, allow_nan=False) + "\n")

    @classmethod
    def read(cls, path: Path) -> Self:
        """Open a stored record, and refuse one whose fields cannot be true."""
        try:
            stored = json.loads(path.read_bytes())
            if stored["format_version"] > FORMAT_VERSION:
                raise TsbenchError(f"{path} is from a newer tsbench. Upgrade to open it.")
            record = cls(**{f.name: stored[f.name] for f in fields(cls) if f.name in stored})
        except (ValueError, TypeError, KeyError) as error:
            raise DamagedRecordError(path, "it is not a tsbench result") from error
        if fault := first_fault(record):
            raise DamagedRecordError(path, fault)
        return record


def leak_among(records: Iterable[Record]) -> str | None:
    """Return the first leak that any of the records has."""
    return next((record.leak for record in records if record.leak), None)


def devices_among(records: Iterable[Record]) -> str:
    """Return the names of the devices that made the records, each once."""
    return " or ".join(sorted({record.device for record in records}))


def warnings_among(records: Iterable[Record]) -> list[str]:
    """Return the warnings of all the records, each once."""
    return list(dict.fromkeys(warning for record in records for warning in record.warnings))
