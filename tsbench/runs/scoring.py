"""The test pass, and the record and files that it leaves."""

import math
import time
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import torch
from lightning import Trainer
from torch import Tensor
from torch.nn.modules.batchnorm import _BatchNorm

from tsbench import kernels
from tsbench.config.config import Config
from tsbench.config.schema import is_ours
from tsbench.data import WindowDataModule
from tsbench.data.catalogue import PUBLISHED
from tsbench.errors import TsbenchError
from tsbench.files import atomic
from tsbench.metrics import stored_score
from tsbench.runs import provenance
from tsbench.runs.folder import RunFolder
from tsbench.runs.placement import uses_tf32
from tsbench.runs.plot import plot_forecast, save_figure
from tsbench.runs.record import Record
from tsbench.runs.trainers import explained, synchronises_batch_norm
from tsbench.runs.validity import SPANS
from tsbench.training import Forecaster, probes
from tsbench.training.dependence import ProbingScorer
from tsbench.training.forecaster import count_parameters
from tsbench.training.metrics import Scores
from tsbench.training.scorer import Scorer


def score(config: Config, trainer: Trainer, model: Forecaster, data: WindowDataModule) -> Record:
    """Test the model as it stands. What the record says of training is left to the caller."""
    started = time.perf_counter()
    # Our own models are held to the same probes by their tests.
    is_probed = not (is_ours(config.model) or model.task == "pretrain")
    scorer = ProbingScorer(model, data) if is_probed else Scorer(model, data.metrics)
    # Seeded for the masks of a pre-training task, and for a model that is random in testing.
    with probes.seeded(config.seed), explained(trainer), kernels.watched() as usage:
        trainer.test(scorer, datamodule=data, verbose=False)
    device = trainer.strategy.root_device
    model.to(device)  # for the forecasts that follow, since Lightning leaves it on the CPU
    means, errors = model.scores.means(), model.scores.errors
    means |= {name: stored_score(means, name) or 0.0 for name in scorer.errors.measures}
    moves = scorer.moves if isinstance(scorer, ProbingScorer) else {}
    if not all(map(math.isfinite, means.values())):
        raise TsbenchError(
            "The test error is not finite, so there is no score. Look for extreme values in "
            "the test rows, or train with a lower --lr."
        )
    record = Record(
        run_id=config.id,
        model=config.model_name,
        dataset=config.dataset,
        lookback=data.lookback,
        horizon=data.horizon,
        seed=config.seed,
        task=model.task,
        mse=means.pop("mse"),
        mae=means.pop("mae"),
        other_metrics=means,
        mse_by_span=_by_span(errors["mse"]),
        step_mse_by_span={n: _by_span(errors[n]) for n in errors if n.startswith("mse_")},
        test_windows=len(model.scores.indices),
        without_last_batch=_without_last_batch(model.scores, data.batch_size),
        parameters=count_parameters(model),
        epochs=0,
        seconds=time.perf_counter() - started,
        data=data.describe(),
        config=config.as_dict(),
        revision=config.model.revision,
        code={group: identity.digest for group, identity in config.code.items()},
        model_inputs=config.model_inputs,
        batch_dependence=moves.get("later_values"),
        dependence=moves,
        pretraining_overlap=(
            model.pretraining_overlap(config.dataset) if config.dataset in PUBLISHED else None
        ),
        precision=str(trainer.precision),
        tf32=uses_tf32(device),
        batch_norm=_batch_norm(config, trainer, model),
        kernels=usage.instructions or "none",
        hardware=provenance.hardware(trainer),
        versions=_versions(config),
        commit=provenance.commit(),
    )
    test = record.test_by_settings(record.test_windows == len(data.indices("test")))
    return replace(record, test=asdict(test))


def _versions(config: Config) -> dict[str, str]:
    """Return the versions of our own libraries, and of those that the user's code imports."""
    versions: dict[str, str] = {}
    for identity in config.code.values():
        versions |= identity.versions()
    return versions | provenance.versions()


def _batch_norm(config: Config, trainer: Trainer, model: Forecaster) -> str | None:
    """Say over which windows the model's batch norms, if any, take their statistics."""
    if not any(isinstance(module, _BatchNorm) for module in model.modules()):
        return None
    if trainer.world_size == 1:
        return "one device"
    return "synchronised" if synchronises_batch_norm(config, trainer) else "per device"


def _by_span(errors: Tensor) -> list[float]:
    """Average the windows' errors over consecutive spans, so that they fit in a record."""
    spans = errors.tensor_split(min(SPANS, len(errors)))
    return [float(f"{span.mean():.5g}") for span in spans]


def _without_last_batch(scores: Scores, batch_size: int) -> dict[str, float] | None:
    """Return the score that code which drops the short last test batch would report."""
    windows = len(scores.indices) // batch_size * batch_size
    return {"test_windows": windows, **scores.means(windows)} if windows else None


@torch.no_grad()
def save_test_files(
    folder: RunFolder, model: Forecaster, data: WindowDataModule, record: Record
) -> None:
    """Keep each window's errors, and the forecast of the middle window, whatever it looks like."""
    indices, errors = model.scores
    arrays: dict[str, Any] = {"index": indices.numpy()}
    arrays |= {name: error.float().numpy() for name, error in errors.items()}
    if model.task != "pretrain":
        middle = indices[len(indices) // 2, None].to(data.series.device)
        batch = data.batch(middle)
        known = batch.without_future()
        forecast = probes.seeded_forecast(model, known)
        sample = {"history": known.history, "future": batch.future, "forecast": forecast}
        arrays |= {
            name: part[0].cpu().numpy() for name, part in (sample | model.inputs(known)).items()
        }
        title = f"{record.model} on {record.dataset}, channel {data.columns[-1]}"
        save_figure(plot_forecast(arrays, title), folder.plot)
    with atomic(folder.test_arrays) as scratch:
        np.savez_compressed(scratch, **arrays)
