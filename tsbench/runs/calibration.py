"""How far forecasts miss: intervals from the validation rows, checked on the test rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional

from tsbench.data import SeriesDataModule
from tsbench.data.base import Split
from tsbench.data.windows import evenly_spaced
from tsbench.errors import TsbenchError
from tsbench.training import Forecaster

LEVELS = range(1, 100)  # per cent
_MOST_VALUES, _MOST_WINDOWS, _LEAST_WINDOWS = 16_000_000, 2048, 32
_TINY = 1e-9


@dataclass(frozen=True)
class Calibration:
    """An interval is the forecast ± `scale` × a level's `quantiles`, times the channel's deviation.

    Attributes:
        scale: (horizon, targets), the mean absolute validation error.
        quantiles: (levels, targets), of the validation errors as multiples of that.
        coverage: (levels,), the share of the test values that such intervals held.
        mae: (targets,), on the test rows and in the data's own units. NaN where none has a value.
        rmse: Likewise.
    """

    scale: Tensor
    quantiles: Tensor
    coverage: Tensor
    mae: Tensor
    rmse: Tensor


def level_index(interval: int) -> int:
    """Return the place among `LEVELS` of an interval in per cent."""
    if interval not in LEVELS:
        raise TsbenchError(
            f"An interval is a whole per cent from 1 to 99, such as 90, not {interval}."
        )
    return LEVELS.index(interval)


def calibrate(model: Forecaster, data: SeriesDataModule) -> Calibration:
    """Measure a trained model on its data."""
    data.setup()
    model.to(data.series.device).eval()
    fitting = _MOST_VALUES // (data.horizon * data.channels)
    count = min(data.eval_windows or _MOST_WINDOWS, max(_LEAST_WINDOWS, fitting))
    errors = torch.cat([*_errors(model, data, "validation", count)])
    scale = _smoothed(errors.nanmean(0))
    levels = torch.tensor(LEVELS) / 100
    ratios = (errors / scale).flatten(0, 1).T
    quantiles = torch.stack([r.nanquantile(levels, interpolation="higher") for r in ratios])
    # A channel without a value in the validation rows borrows from the others.
    quantiles = torch.where(quantiles.isnan(), quantiles.nanmean(0), quantiles)

    sums = torch.zeros(3, len(quantiles), dtype=torch.float64)
    first_to_hold = torch.zeros(len(LEVELS) + 1)
    for batch in _errors(model, data, "test", data.eval_windows):
        sums += torch.stack(
            [(~batch.isnan()).sum((0, 1)), batch.nansum((0, 1)), batch.square().nansum((0, 1))]
        )
        ratios = (batch / scale).flatten(0, 1).T.contiguous()
        places = torch.searchsorted(quantiles, ratios)[~ratios.isnan()]
        first_to_hold += torch.bincount(places, minlength=len(first_to_hold))
    values, absolute, squared = sums
    deviation = torch.from_numpy(data.deviation[-len(values) :])
    coverage = (first_to_hold.cumsum(0)[:-1] / values.sum()).float()
    mae, rmse = absolute / values * deviation, (squared / values).sqrt() * deviation
    return Calibration(scale, quantiles.T.contiguous(), coverage, mae, rmse)


def _errors(
    model: Forecaster, data: SeriesDataModule, split: Split, count: int | None
) -> Iterator[Tensor]:
    """Yield the absolute errors, a batch at a time. Those of filled gaps are NaN."""
    for index in torch.split(evenly_spaced(data.indices(split), count), data.scoring_batch_size()):
        batch = data.batch(index.to(data.series.device))
        errors = (model.forecast(batch.without_future()) - batch.future).abs()
        yield (errors if batch.observed is None else errors.where(batch.observed, torch.nan)).cpu()


def _smoothed(scale: Tensor) -> Tensor:
    """Average over neighbouring steps, since few windows give a ragged curve."""
    scale = torch.where(scale.isnan(), scale.nanmean(), scale)
    reach = len(scale) // 8
    pooled = functional.avg_pool1d(scale.T, 2 * reach + 1, 1, reach, count_include_pad=False)
    return pooled.T.clamp(min=_TINY).contiguous()
