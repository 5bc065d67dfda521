"""Which models to try on a user's file within a budget, and which of them won."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from tsbench.bench.cells import FitCommand
from tsbench.bench.leaderboard import BASELINE
from tsbench.bench.store import Store
from tsbench.config.adaptation import longest_lookback
from tsbench.config.schema import class_path, is_ours
from tsbench.config.settings import Settings
from tsbench.data import UserFile
from tsbench.errors import TsbenchError
from tsbench.runs.fit import warn_of_a_published_file
from tsbench.runs.folder import RunFolder
from tsbench.runs.record import Record
from tsbench.sweep import cost
from tsbench.sweep.speed import MODEST_GPU, Speed

ALWAYS = ("naive", BASELINE)
_USUAL = (
    "ridge",
    "nlinear",
    "dlinear",
    "rlinear",
    "itransformer",
    "pmdformer",
    "psformer",
    "patchtst",
)
_LOOKBACKS = (96, 192, 336, 512)
_PLANNED_SHARE = 0.5  # of the budget, since the estimates can be off by a factor of two
_LEAST_EPOCHS, _LEAST_BATCHES = 3, 16


@dataclass(frozen=True)
class PlannedRun:
    """A model's run, with a remark if the budget has shortened it."""

    run: FitCommand
    remark: str = ""


@dataclass(frozen=True)
class ModelResult:
    """A finished run, with its class path if the model is the user's."""

    record: Record
    folder: RunFolder
    remark: str
    own_class: str | None


class Comparison:
    """Models on one file, all with one look-back.

    Args:
        flags: The file, the horizon, and any settings for every run.
        models: Those to try besides the naive ones, by default the usual ones.
    """

    def __init__(self, flags: Settings, models: Sequence[str]) -> None:
        data = FitCommand((), {"model": "naive"} | flags).config.make_data()
        assert isinstance(data, UserFile)
        season = data.season()
        wanted, longest = max(4 * data.horizon, 2 * season), max(_LOOKBACKS[-1], season)
        ample = next((size for size in _LOOKBACKS if size >= wanted), longest)
        flags = {"data.lookback": min(ample, longest_lookback(data, data.horizon))} | flags
        self.notes = [*data.table().notes, f"look-back {flags['data.lookback']}, season {season}"]
        of_data = {key: value for key, value in flags.items() if key.startswith("data")}
        self.naive = [FitCommand((), {"model": model} | of_data) for model in ALWAYS]
        warn_of_a_published_file(self.naive[0].config)
        self.naive[0].config.make_data().size()  # says now if the file is too short

        named = [FitCommand((), {"model": model} | flags) for model in models or _USUAL]
        by_class = {run.config.model: run for run in named}  # however each is spelt
        self.wanted = [run for run in by_class.values() if run.config.model_name not in ALWAYS]
        self.planned_runs = [PlannedRun(run) for run in self.naive]
        self.left_out: dict[str, str] = {}

    def plan(self, budget: float, slots: int, gpus: int) -> None:
        """Fit the wanted runs into `budget` seconds, with `slots` at once on so many GPUs, if any.

        A cut changes a run's name, so it rests on fixed speeds. A timing would vary between calls.
        """
        gpu = None
        if gpus:
            slots = max(1, min(slots, len(self.wanted)))
            gpu = MODEST_GPU.shared_by(math.ceil(slots / gpus))
        runs = sorted(self.wanted, key=lambda run: cost.seconds(run.config, gpu))
        left = _PLANNED_SHARE * budget * slots
        for done, run in enumerate(runs):  # what a cheap model does not need goes to the others
            if planned := _shortened(run, min(budget, left / (len(runs) - done)), gpu):
                self.planned_runs.append(planned)
                left -= cost.seconds(planned.run.config, gpu)
            else:
                self.left_out[run.config.model_name] = "too slow for this --budget"

    def results(
        self, runs: Path, failures: Mapping[str, str]
    ) -> tuple[list[ModelResult], dict[str, str]]:
        """Return the finished models, best on validation first, and why any other is missing."""
        store, finished, missing = Store(runs, failures=failures), [], dict(self.left_out)
        for planned in self.planned_runs:
            config, found = planned.run.config, store.find(planned.run)
            if isinstance(found, Record):
                own = None if is_ours(config.model) else class_path(config.model)
                folder = store.index.folder(config)
                finished.append(ModelResult(found, folder, planned.remark, own))
            else:
                failed = config.id in failures
                missing[config.model_name] = found if failed else "the budget ran out"
        if BASELINE in missing:
            raise TsbenchError(f"Seasonal naive has no result: {missing[BASELINE]}")
        return sorted(finished, key=lambda result: result.record.validation), missing


def _shortened(run: FitCommand, seconds: float, gpu: Speed | None) -> PlannedRun | None:
    """Cut the run's epochs, and then their steps, to fit the time. Return None if it cannot."""
    config, cuts = run.config, Settings()
    if not cost.skeleton(config).stages():
        return PlannedRun(run)
    epochs = config.trainer["max_epochs"]
    batches = cost.size_of(config).train // config.data_args["batch_size"]
    while cost.seconds(FitCommand((), run.flags | cuts).config, gpu) > seconds:
        if epochs > _LEAST_EPOCHS:
            epochs = cuts["trainer.max_epochs"] = max(_LEAST_EPOCHS, 3 * epochs // 4)
        elif batches >= 2 * _LEAST_BATCHES:
            batches = cuts["trainer.limit_train_batches"] = batches // 2
        else:
            return None
    if not cuts:
        return PlannedRun(run)
    remark = f"cut to {epochs} epochs"
    if "trainer.limit_train_batches" in cuts:
        remark += f" of {batches} steps"
    return PlannedRun(FitCommand((), run.flags | cuts), remark)
