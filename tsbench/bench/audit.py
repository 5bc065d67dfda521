"""Five checks of a trained model, each after a fault in published code."""

import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from tsbench.bench.cells import FitCommand
from tsbench.bench.names import dataset_title
from tsbench.bench.store import among_shipped
from tsbench.config.config import Config
from tsbench.config.schema import class_path, is_importable
from tsbench.data import Batch
from tsbench.runs.checkpoint import load_model, read_checkpoint, stored_config
from tsbench.runs.fit import fit
from tsbench.runs.folder import RunFolder, RunIndex
from tsbench.runs.process import configure_process
from tsbench.runs.record import NOTICEABLE, Record
from tsbench.training import probes
from tsbench.training.forecaster import count_parameters

_RELOAD_TOLERANCE = 1e-3  # the run may have been made on another device
_RELOAD_SECONDS = 600
_IDLE_SHARE = 0.01  # below this lie the biases that a softmax or a norm cancels


@dataclass(frozen=True)
class Finding:
    """One check: its figure, whether that is a fault, and a sentence. NaN is a check not made."""

    check: str
    figure: float
    passed: bool
    sentence: str


def audit(records: Mapping[FitCommand, Record], runs: Path) -> list[Finding]:
    """The first four checks on the first run that has its files, and the fifth on every run."""
    index = RunIndex(runs)
    places = ((run.config, index.folder(run.config)) for run in records)
    whole = ((c, f) for c, f in places if f.best.exists() and f.test_arrays.exists())
    if not (found := next(whole, None)):
        return []
    config, folder = found
    batch, repeat, idle = probe(config, folder)
    reload = reload_finding(reload_gaps([found])[0], is_importable(config.model))
    return [batch, repeat, reload, idle, _against_baselines(records)]


def probe(config: Config, folder: RunFolder) -> tuple[Finding, Finding, Finding]:
    """The checks that need only the trained model and a few validation windows."""
    data = config.make_data()
    model = load_model(read_checkpoint(folder.best), config, data.channels)
    batch = probes.sample(data)
    idle = probes.idle_parameters(model, batch)
    return (
        _batch_finding(probes.batch_dependence(model, batch)),
        _repeat_finding(probes.randomness(model, batch)),
        _idle_finding(idle, count_parameters(model)),
    )


def _batch_finding(moved: float) -> Finding:
    sentence = f"A forecast does not depend on the other windows in its batch ({moved:.2g})."
    if moved > NOTICEABLE:
        sentence = (
            f"A forecast moves by {moved:.2g} when the other windows in its batch change; in "
            "testing those hold its targets, so the score may be too good."
        )
    return Finding("batch", moved, moved <= NOTICEABLE, sentence)


def _repeat_finding(moved: float) -> Finding:
    sentence = f"A repeated forecast is the same ({moved:.2g})."
    if moved > NOTICEABLE:
        sentence = f"A repeated forecast moves by {moved:.2g}, so the model is random in testing."
    return Finding("repeat", moved, moved <= NOTICEABLE, sentence)


def reload_finding(moved: float, in_new_process: bool = True) -> Finding:
    """What it means that a reloaded checkpoint's forecast is so far from the run's own."""
    where = "in a new process" if in_new_process else "into a new instance"
    sentence = f"The checkpoint, loaded {where}, forecasts the same ({moved:.2g})."
    if np.isnan(moved):
        sentence = f"The checkpoint could not be loaded {where}."
    elif moved > _RELOAD_TOLERANCE:
        sentence = (
            f"The checkpoint, loaded {where}, forecasts {moved:.2g} away, so the model holds "
            "something that it does not save: register that as a buffer."
        )
    return Finding("reload", moved, moved <= _RELOAD_TOLERANCE, sentence)


def _idle_finding(idle: dict[str, int], total: int) -> Finding:
    count = sum(idle.values())
    share = count / max(1, total)
    sentence = f"{count:,} of {total:,} parameters ({share:.1%}) have no effect on the forecast"
    if share > _IDLE_SHARE:
        sentence += f"; the largest such tensor is {max(idle, key=lambda name: idle[name])}"
    return Finding("parameters", share, share <= _IDLE_SHARE, f"{sentence}.")


def _against_baselines(records: Mapping[FitCommand, Record]) -> Finding:
    worst, parts = 0.0, []
    for run, record in records.items():
        last, ridge = (_baseline(name, run.config).mse for name in ("naive", "ridge"))
        worst = max(worst, record.mse / min(last, ridge))
        parts.append(
            f"{record.mse:.3f} against their {last:.3f} and {ridge:.3f} on "
            f"{dataset_title(record.dataset)} at {record.horizon}"
        )
    verdict = "It beats the last value and ridge regression"
    if worst >= 1:
        verdict = "The last value or ridge regression is as good or better"
    sentence = f"{verdict}: MSE {'; '.join(parts)}."
    return Finding("baselines", worst, worst < 1, sentence)


def _baseline(model: str, config: Config) -> Record:
    """That model on the run's own data, windows and look-back."""
    data = {k: v for k, v in config.data_args.items() if k not in ("batch_size", "drop_last")}
    run = FitCommand((), {"model": model, "data": {"class_path": class_path(config.data), **data}})
    if shipped := among_shipped([run]).records:
        return shipped[run]
    with tempfile.TemporaryDirectory(prefix="tsbench-audit-") as scratch:
        return fit(run.config, Path(scratch))


def reload_gaps(runs: Sequence[tuple[Config, RunFolder]]) -> list[float]:
    """For each run, how far its checkpoint's forecast is from the one that the run itself made."""
    if not all(is_importable(config.model) for config, _ in runs):  # a notebook's class
        return [_reload_gap(folder, config.model) for config, folder in runs]
    words = [
        word for config, f in runs for word in (str(f.path.resolve()), class_path(config.model))
    ]
    # The new process finds a class wherever this one does.
    code = f"import sys; sys.path[:0] = {sys.path!r}; from {__name__} import _main; _main()"
    try:
        out = subprocess.check_output(
            [sys.executable, "-c", code, *words], stderr=subprocess.DEVNULL, timeout=_RELOAD_SECONDS
        )
    except subprocess.SubprocessError:
        return [float("nan")] * len(runs)
    return [*map(float, out.splitlines()[-1].split())]


def _reload_gap(folder: RunFolder, model_class: str | type) -> float:
    checkpoint, sample = read_checkpoint(folder.best), np.load(folder.test_arrays)
    config = stored_config(checkpoint, {"model": model_class, "data": "demo"})
    history, future = (torch.from_numpy(sample[name])[None] for name in ("history", "future"))
    with probes.seeded(config.seed + 1):  # whoever is given the checkpoint has another seed
        model = config.make_model(history.shape[-1])
    model.load_state_dict(checkpoint["state_dict"])
    row = torch.from_numpy(sample["row"])[None] if "row" in sample else torch.zeros(1)
    calendar = torch.from_numpy(sample["calendar"])[None] if "calendar" in sample else None
    batch = Batch(history, future, row, None, None if calendar is None else lambda _: calendar)
    again = probes.seeded_forecast(model, batch.without_future())[0]
    return float(np.abs(again.numpy() - sample["forecast"]).max())


def _main() -> None:
    configure_process(quiet=True)
    pairs = zip(sys.argv[1::2], sys.argv[2::2], strict=True)
    print("\n", *[_reload_gap(RunFolder(Path(folder)), model) for folder, model in pairs])
