"""A table cut down to a few minutes: it shows that everything runs, and reproduces nothing."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from tsbench.bench.cells import Cell, FitCommand, Selection, cells_of
from tsbench.bench.plots import has_curves
from tsbench.bench.specs import Table
from tsbench.config.config import Config
from tsbench.config.settings import Settings
from tsbench.errors import TsbenchError

_CORE_SECONDS = 560  # for a whole table
_SETUP_SECONDS, _LEAST_SECONDS = 2.0, 0.4  # of each run: to start it, and for its steps
_SECONDS_PER_PARAMETER = 2e-7  # to draw it, and to save it with its optimiser state
_FIGURE_SECONDS = 3  # of each run at most, since a figure often has only one
_BATCH_SIZE, _CURVE_EPOCHS = 8, 3
_TOO_LARGE = 4  # times its share of the time, at the least that is worth running


def quick_folder(runs: Path, table: Table) -> Path:
    """Quick runs are kept apart from real ones."""
    return runs / "quick" / f"{table.paper}-{table.key}"


def shorten(table: Table, cells: list[Cell]) -> tuple[list[Cell], dict[FitCommand, str]]:
    """The cells with shortened runs, and the reason for each run that is too large even so.

    The cuts depend on the table alone, not on the machine or a filter, so their runs are reused.
    """
    whole = {run for cell in cells_of(table, Selection()) for run in _unchosen(cell).runs}
    share = max(_LEAST_SECONDS, _CORE_SECONDS / max(1, len(whole)) - _SETUP_SECONDS)
    allowed, cut = _TOO_LARGE * share, partial(_cuts, share=share)
    if table.plot:
        # Its models are scored on the same windows, so that they can share a panel.
        epochs = _CURVE_EPOCHS if has_curves(table) else 1
        cut = partial(cut, share=min(share, _FIGURE_SECONDS), epochs=epochs, windows=_BATCH_SIZE)
    cells = [_unchosen(cell) for cell in cells]
    shortened: dict[FitCommand, FitCommand] = {}
    too_large: dict[FitCommand, str] = {}
    for run in dict.fromkeys(run for cell in cells for run in cell.runs):
        try:
            flags, seconds = cut(run.config)
        except TsbenchError:  # the plan reports why this run cannot be made
            flags, seconds = {}, 0.0
        shortened[run] = FitCommand(run.configs, run.flags | flags)
        if seconds > allowed:
            too_large[shortened[run]] = "too large for a quick pass"
    return [
        replace(
            cell, parts=[[[shortened[r] for r in runs] for runs in part] for part in cell.parts]
        )
        for cell in cells
    ], too_large


def _unchosen(cell: Cell) -> Cell:
    """The cell with its first candidate alone: a few steps cannot tell which is best."""
    return replace(cell, parts=[part[:1] for part in cell.parts])


def _cuts(
    config: Config, share: float, epochs: int = 1, windows: int = 0
) -> tuple[Settings, float]:
    """Flags that fit a run into about `share` seconds, and the time of the least it can do."""
    from tsbench.sweep import cost
    from tsbench.training.forecaster import count_parameters

    if reason := config.model.unavailable_reason(config.model_args):
        raise TsbenchError(reason)
    batch_size = min(_BATCH_SIZE, config.data_args["batch_size"])
    step, scoring = cost.step_seconds(config, batch_size), cost.window_seconds(config)[1]
    model = cost.skeleton(config)
    stages = max(1, len(model.stages()))
    affordable = int(0.15 * share / stages / (scoring + 1e-6))
    flags: Settings = {
        "data.batch_size": batch_size,
        "data.eval_windows": windows or min(256, max(batch_size, affordable)),
        "trainer.max_epochs": epochs,
        "trainer.limit_train_batches": max(1, int(0.7 * share / epochs / stages / step)),
    }
    flags |= {f"model.{key}": 1 for key in config.model_args if key.endswith("_epochs")}
    if config.model_args.get("learning_rate") == "auto":
        flags["model.learning_rate"] = 1e-4
    least = stages * (step + 2 * batch_size * scoring)
    least += count_parameters(model) * _SECONDS_PER_PARAMETER
    if config.pretrain:
        earlier, seconds = _cuts(config.pretrain, share)
        flags |= {f"pretrain.{key}": value for key, value in earlier.items()}
        least = max(least, seconds)
    return flags, least
