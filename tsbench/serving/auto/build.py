"""Builds the `AutoModel` of some data, and tells of each step on standard error."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from tsbench.config import registry
from tsbench.config.code import identify
from tsbench.config.model_files import split_path
from tsbench.config.own_loss import find_own_loss
from tsbench.config.schema import class_path, is_ours, validate
from tsbench.console import notice
from tsbench.data import UserFile
from tsbench.data.intake import Panel, read_panel
from tsbench.errors import TsbenchError, require_at_least
from tsbench.runs.checkpoint import read_checkpoint, write_checkpoint
from tsbench.serving.auto.classical import SEASONAL_NAIVE
from tsbench.serving.auto.model import AutoModel, step_of
from tsbench.serving.auto.selection import Choice, choose
from tsbench.serving.inputs import FrameOrPath, announce, source_and_options

REVISION = 3  # raised when the methods change, so that a kept model is not taken for a new one
BUDGET_SECONDS = 300.0
_LONGEST_HORIZON = 10_000
_LONGEST_USUAL_SEASON = 366  # a young series may not yet have had a whole one
_ENOUGH_FORECASTS = 3  # folds times series
_OF_THE_NETWORKS = ("data.lookback", "data.batch_size", "seed_everything")


def build_model(
    data: FrameOrPath,
    horizon: int,
    flags: Mapping[str, Any],
    models: Sequence[str | type] = (),
    seconds: float = BUDGET_SECONDS,
    runs: Path | None = None,
) -> tuple[AutoModel, Panel, Path | None]:
    """Return the model, the panel that it was made from, and its checkpoint under `runs`."""
    if not (isinstance(horizon, int) and 1 <= horizon <= _LONGEST_HORIZON):
        raise TsbenchError(f"--horizon must be from 1 to {_LONGEST_HORIZON:,}, not {horizon}.")
    settings = {
        k: v for k, v in flags.items() if k in _OF_THE_NETWORKS or not k.startswith("data.")
    }
    reading = {k.removeprefix("data."): v for k, v in flags.items() if k not in settings}
    season = validate(UserFile, "data", {"season": reading.pop("season", None)})["season"]
    require_at_least(1, "data", season=season)
    classes = [registry.find_model(model) for model in models]
    code = [[class_path(c), c.revision if is_ours(c) else identify(c).digest] for c in classes]
    if (loss := split_path(str(settings.get("model.loss")))) and loss[1]:
        code.append(["loss", find_own_loss(loss[0], loss[1]).identity.digest])
    panel = read_panel(*source_and_options(data, reading))
    announce(data, panel)
    longest = max(map(len, panel.values))
    if season and season > max(longest, _LONGEST_USUAL_SEASON, panel.spacing.season or 0):
        raise TsbenchError(
            f"--data.season {season} is longer than the data, whose longest series has "
            f"{longest:,} steps. Give the steps in one cycle, such as 7 for a week of days."
        )

    file = None
    if runs is not None:
        name = _folder_name(data, panel, horizon, [REVISION, dict(flags), code, seconds])
        file = runs / name / "best.ckpt"
    model = _open_kept(file, models)
    if model is None:
        choice = choose(panel, horizon, season, classes, settings, seconds)
        names, step = [*panel.about["name"]], step_of(panel)
        model = AutoModel(choice, horizon, names, reading, panel.sheet, step, panel.series_columns)
        if file:
            write_checkpoint(file, model.checkpoint())
    for line in (*backtests_in_words(model.choice, len(model.names)), *model.choice.failures):
        notice(line)
    return model, panel, file


def backtests_in_words(choice: Choice, series: int) -> list[str]:
    """List each method's error beside seasonal naive's, its weight, and how far to trust them."""
    if not choice.folds:
        return [
            "There is too little history for a backtest, or it never changes. So nothing was "
            f"compared: the forecast is by {' and '.join(choice.methods)}. Treat it with care."
        ]
    weights = dict(zip(choice.methods, choice.weights.mean(axis=0), strict=True))
    baseline, width = choice.errors[SEASONAL_NAIVE], max(map(len, choice.errors))
    lines = [
        f"Backtests from {choice.folds} earlier origin(s), with a season of {choice.season}:",
        f"  {'method':<{width}}    MASE  over seasonal naive  weight",
    ]
    for name, error in sorted(choice.errors.items(), key=lambda item: item[1]):
        ratio = f"{error / baseline:.2f}" if baseline else "–"
        weight = f"{weights[name]:.0%}" if name in weights else ""
        lines.append(f"  {name:<{width}}  {error:6.3f}  {ratio:>19}  {weight:>6}".rstrip())
    lines.append("The weights were chosen on these backtests, so expect a somewhat larger error.")
    if choice.folds * series < _ENOUGH_FORECASTS or choice.intervals.count < 50:
        lines.append("There is too little history to trust these figures, or the intervals.")
    return lines


def _open_kept(file: Path | None, models: Sequence[str | type]) -> AutoModel | None:
    if file and file.exists():
        with suppress(TsbenchError):  # a damaged one is made again
            return AutoModel.from_checkpoint(read_checkpoint(file, may_be_auto=True), models)
    return None


def _folder_name(data: FrameOrPath, panel: Panel, horizon: int, settings: list[Any]) -> str:
    digest = hashlib.sha256(json.dumps([settings, panel.spacing.words], default=str).encode())
    digest.update("\0".join(panel.about["name"]).encode())
    for values in panel.values:
        digest.update(len(values).to_bytes(8) + values.tobytes())
    stem = "DataFrame" if isinstance(data, pd.DataFrame) else Path(data).name.partition(".")[0]
    return re.sub(r"[^\w-]", "_", f"auto-{stem[:40]}-{horizon}-{digest.hexdigest()[:12]}")
