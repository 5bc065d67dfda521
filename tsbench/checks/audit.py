"""Checks a trained model for faults that published code has had, and for easy mistakes."""

import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import torch

from tsbench.bench.cells import FitCommand
from tsbench.bench.names import dataset_title
from tsbench.bench.store import shipped_record
from tsbench.checks.known import best_known, too_good
from tsbench.checks.reloading import reload_gaps
from tsbench.config.config import Config
from tsbench.config.schema import class_path, is_importable
from tsbench.data import WindowDataModule
from tsbench.runs.checkpoint import load_model, read_checkpoint
from tsbench.runs.fit import fit
from tsbench.runs.folder import RunFolder, RunIndex
from tsbench.runs.placement import on_device_of
from tsbench.runs.record import NOTICEABLE, Record
from tsbench.runs.same_test import difference
from tsbench.training import Forecaster, probes
from tsbench.training.dependence import BEYOND_NOISE, dependence
from tsbench.training.forecaster import count_parameters

_RELOAD_TOLERANCE = 1e-3  # the run may have been made on another device
_IDLE_SHARE = 0.01  # below this lie the biases that a softmax or a norm cancels

# For each check: the cause that it probes, and what to say if a forecast stays or moves.
_CAUSES = {
    "batch": (
        "later_values",
        "A forecast does not use the values of later windows",
        "A forecast moves by {} when the rows after its look-back change. The later windows of a "
        "test batch hold those rows, which are its targets, so the score may be too good",
    ),
    "neighbours": (
        "other_values",
        "It does not use the earlier values of other windows",
        "A forecast moves by {} when other windows in its batch change only in earlier rows. That "
        "alone is no leak, but the score depends on the batch size",
    ),
    "stamps": (
        "time_stamps",
        "It does not use the time stamps of other windows",
        "A forecast moves by {} when other windows in its batch get other time stamps. That is no "
        "leak, but it may have taken theirs for its own, and the score depends on the batch size",
    ),
    "memory": (
        "earlier_batches",
        "It does not remember earlier batches",
        "A forecast moves by {} when another batch is forecast first, so the model remembers "
        "earlier batches. That is no leak, but it sees more than its look-back",
    ),
    "repeat": (
        "randomness",
        "A repeated forecast is the same",
        "A repeated forecast moves by {}, so the model is random in testing",
    ),
}


@dataclass(frozen=True)
class Finding:
    """One check: its figure, whether that is a fault, and a sentence. NaN is a check not made."""

    check: str
    figure: float
    passed: bool
    sentence: str


def audit(records: Mapping[FitCommand, Record], runs: Path) -> list[Finding]:
    """Check every run by its record, and the model of the first one that has its files."""
    index = RunIndex(runs)
    places = ((run.config, index.folder(run.config)) for run in records)
    whole = ((c, f) for c, f in places if f.best.exists() and f.test_arrays.exists())
    if not (found := next(whole, None)):
        return []
    every = list(records.values())
    # Records of our own models, and older ones, do not have the probes' figures.
    moves = [record.dependence for record in every if record.dependence] or [moves_of(*found)]
    return [
        *(_cause_finding(check, moves) for check in _CAUSES),
        _files_finding(every),
        _environment_finding(every),
        reload_finding(
            reload_gaps([found])[0], is_importable(found[0].model), moves[0].get("randomness", 0.0)
        ),
        idle_finding(*found),
        _known_finding(every),
        _against_baselines(_first_per_dataset(records)),
    ]


@torch.no_grad()
def moves_of(config: Config, folder: RunFolder) -> dict[str, float]:
    """Return how far each cause moves a forecast of the run's model, in its first test batch."""
    data = config.make_test_data()
    with _trained(config, folder, data) as model:
        index = next(iter(data.test_dataloader()))
        return dependence(model, data.batch(index.to(model.device)), data)


@contextmanager
def _trained(config: Config, folder: RunFolder, data: WindowDataModule) -> Iterator[Forecaster]:
    """Yield the run's trained model, with it and the data on the run's device."""
    with on_device_of(config) as device:
        model = load_model(read_checkpoint(folder.best), config, data.channels)
        data.series = data.series.to(device)
        yield model.to(device)


def _cause_finding(check: str, moves: Sequence[Mapping[str, float]]) -> Finding:
    cause, if_it_stays, if_it_moves = _CAUSES[check]
    moved = max(own.get(cause, 0.0) for own in moves)
    if moved <= NOTICEABLE:
        return Finding(check, moved, True, f"{if_it_stays} ({moved:.2g}).")
    return Finding(check, moved, False, f"{if_it_moves.format(f'{moved:.2g}')}.")


def _files_finding(records: Sequence[Record]) -> Finding:
    datasets = sorted({name for record in records for name in record.datasets_opened})
    others = sorted({path for record in records for path in record.files_opened})
    sentences = []
    if datasets:
        sentences.append(
            f"The model opens the data file {', '.join(datasets)}. Such a file holds the test "
            "rows, so the score may be too good."
        )
    if others:
        sentences.append(
            f"The model opens {', '.join(others)}. The names of its runs do not cover that, so "
            "check that it was made without the test rows, and give its path as a --model setting."
        )
    count = len(datasets) + len(others)
    return Finding("files", count, not count, " ".join(sentences) or "It opens no unnamed file.")


def _environment_finding(records: Sequence[Record]) -> Finding:
    names = sorted({name for record in records for name in record.environment})
    sentence = "It reads no environment variable."
    if names:
        sentence = (
            f"The model reads the environment variable {', '.join(names)}. A new value may not "
            "give a new run, so make it a --model setting."
        )
    return Finding("environment", len(names), not names, sentence)


def reload_finding(moved: float, in_new_process: bool = True, randomness: float = 0.0) -> Finding:
    """Judge how far a reloaded checkpoint's forecast has `moved` from the run's own.

    `randomness` is how far the model's forecast moves when it is merely repeated.
    """
    tolerance = max(_RELOAD_TOLERANCE, BEYOND_NOISE * randomness)
    where = "in a new process" if in_new_process else "into a new instance"
    sentence = f"The checkpoint, loaded {where}, forecasts the same ({moved:.2g})."
    if math.isnan(moved):
        sentence = f"The checkpoint could not be loaded {where}."
    elif _RELOAD_TOLERANCE < moved <= tolerance:
        sentence = f"The checkpoint, loaded {where}, differs no more than a repeat ({moved:.2g})."
    elif moved > tolerance:
        sentence = (
            f"The checkpoint, loaded {where}, forecasts {moved:.2g} away, so the model holds "
            "something that it does not save: register that as a buffer."
        )
    return Finding("reload", moved, moved <= tolerance, sentence)


def idle_finding(config: Config, folder: RunFolder) -> Finding:
    """Find how many of the trained model's parameters have no effect on its forecast."""
    data = config.make_data()
    with _trained(config, folder, data) as model:
        idle, total = probes.idle_parameters(model, probes.sample(data)), count_parameters(model)
    count = sum(idle.values())
    share = count / max(1, total)
    sentence = f"{count:,} of {total:,} parameters ({share:.1%}) have no effect on the forecast"
    if share > _IDLE_SHARE:
        sentence += f"; the largest such tensor is {max(idle, key=lambda name: idle[name])}"
    return Finding("parameters", share, share <= _IDLE_SHARE, f"{sentence}.")


def _known_finding(records: Sequence[Record]) -> Finding:
    shares = {record.mse / best: record for record in records if (best := best_known(record))}
    if not shares:
        return Finding("known", math.nan, True, "No other score is known on this test.")
    record = shares[min(shares)]
    if warning := too_good(record):
        return Finding("known", min(shares), False, f"{_place(record)}: {warning}")
    return Finding("known", min(shares), True, "No score is far below the best known one.")


def _first_per_dataset(records: Mapping[FitCommand, Record]) -> dict[FitCommand, Record]:
    """Keep each dataset's first run, which is the one at the shortest horizon."""
    first: dict[str, FitCommand] = {}
    for run, record in records.items():
        first.setdefault(record.dataset, run)
    return {run: records[run] for run in first.values()}


def _against_baselines(records: Mapping[FitCommand, Record]) -> Finding:
    worst, parts = 0.0, []
    for run, record in records.items():
        last, ridge = (_baseline(name, run.config) for name in ("naive", "ridge"))
        if unlike := difference([record.scored_on], [ridge.scored_on]):
            sentence = f"It cannot be set beside simple models, since its test has {unlike}."
            return Finding("baselines", math.nan, False, sentence)
        worst = max(worst, record.mse / min(last.mse, ridge.mse))
        parts.append(
            f"{record.mse:.3f} against their {last.mse:.3f} and {ridge.mse:.3f} on {_place(record)}"
        )
    verdict = "It beats the last value and ridge regression"
    if worst >= 1:
        verdict = "The last value or ridge regression is as good or better"
    sentence = f"{verdict}: MSE {'; '.join(parts)}."
    return Finding("baselines", worst, worst < 1, sentence)


def _place(record: Record) -> str:
    return f"{dataset_title(record.dataset)} at {record.horizon}"


def _baseline(model: str, config: Config) -> Record:
    """Return a run of that model on the same data, windows and look-back."""
    data = {k: v for k, v in config.data_args.items() if k not in ("batch_size", "drop_last")}
    flags = {"model": model, "data": {"class_path": class_path(config.data), **data}}
    baseline = FitCommand((), flags | {"test_on": config.test_on}).config
    if shipped := shipped_record(baseline):
        return shipped
    with tempfile.TemporaryDirectory(prefix="tsbench-audit-") as scratch:
        return fit(baseline, Path(scratch))
