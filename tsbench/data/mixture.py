"""Several datasets at once, sampled as in the U-shaped Transformer's pre-training."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tsbench.console import notice
from tsbench.data.base import Size, Split, WindowDataModule
from tsbench.data.catalogue import SERIES
from tsbench.data.origins import Blend
from tsbench.data.series import SeriesDataModule
from tsbench.data.sources import MissingDataError
from tsbench.data.windows import Batch, evenly_spaced, gather, standardise_whole
from tsbench.errors import require_at_least, unknown

_PAPERS_MIX = (
    *("etth1", "etth2", "ettm1", "ettm2", "electricity", "ili", "traffic", "weather"),
    *("dhaka_stock", "earth_temperature", "motor_temperature", "sine", "log"),
)
_SCORED_PER_DATASET = 128


class Mixture(WindowDataModule):
    """One-channel windows from several datasets, each scaled by its own statistics.

    Every window lies in its dataset's own split, so pre-training never sees a test row.

    Args:
        datasets: Their names. Those that are absent or too short are left out, with a notice.
        stride: Rows between windows. Each is also shifted by up to half of that, at random.
        windows_per_epoch: Windows drawn in an epoch, from every dataset equally often.
    """

    name = "mixture"

    def __init__(
        self,
        *,
        datasets: Sequence[str] = _PAPERS_MIX,
        stride: int = 32,
        windows_per_epoch: int = 16_384,
        **windows: Any,
    ) -> None:
        super().__init__(**windows)
        require_at_least(1, "data", stride=stride, windows_per_epoch=windows_per_epoch)
        for name in datasets:
            if name.lower() not in SERIES:
                raise unknown("dataset", name, SERIES)
        self.members = {
            name.lower(): SERIES[name.lower()](lookback=1, horizon=1) for name in datasets
        }
        self.stride, self.windows_per_epoch = stride, windows_per_epoch

    def digest(self) -> str:
        return Blend(list(self.members.values())).digest()

    def files(self) -> dict[str, Path]:
        return {place: path for module in self._at_hand() for place, path in module.files().items()}

    def size(self) -> Size:
        scored = _SCORED_PER_DATASET * len(self.members)  # at most
        return Size(1, self.windows_per_epoch, scored, scored)

    def describe(self) -> dict[str, Any]:
        used = {name: self.members[name].digest() for name in self.grids}
        mix = {"protocol": "whole_window", "datasets": used, "left_out": self.left_out}
        return super().describe() | mix

    def load(self) -> None:
        self.left_out: dict[str, str] = {}
        self.grids: dict[str, dict[Split, Tensor]] = {}
        pieces: list[Tensor] = []
        is_test: list[Tensor] = []
        for name, module in self.members.items():
            if module.unavailable_reason():
                self.left_out[name] = "absent"
                continue
            module.setup()
            channels, rows = module.series.shape
            # Channels are laid end to end, so one number locates any window of any dataset.
            offsets = sum(map(len, pieces)) + rows * torch.arange(channels)[:, None]
            grids = self._grids(module.ends)
            if not all(len(grid) for grid in grids.values()):
                self.left_out[name] = "too short"
                continue
            self.grids[name] = {split: (offsets + grid).flatten() for split, grid in grids.items()}
            pieces.append(module.series.flatten())
            is_test.append((torch.arange(rows) >= module.ends[1]).repeat(channels))
        reasons = ", ".join(f"{name} ({reason})" for name, reason in self.left_out.items())
        if not pieces:
            raise MissingDataError(f"No dataset of the mixture is usable: {reasons}.")
        if reasons:
            notice(f"Left out of the mixture: {reasons}.")
        self.columns, self.series = ["value"], torch.cat(pieces)[None]
        self._is_test = torch.cat(is_test)

    def indices(self, split: Split) -> Tensor:
        self._require_split(split)
        if split == "train":
            return self.draw(np.random.default_rng(self.seed))
        grids = [grids[split] for grids in self.grids.values()]
        count = min(_SCORED_PER_DATASET, *map(len, grids))  # equal shares, as in training
        return torch.cat([evenly_spaced(grid, count) for grid in grids])

    def draw(self, rng: np.random.Generator) -> Tensor:
        grids = [grids["train"].numpy() for grids in self.grids.values()]
        sizes = np.array([len(grid) for grid in grids])
        weights = np.repeat(1 / (sizes * len(grids)), sizes)
        chosen = rng.choice(np.concatenate(grids), self.windows_per_epoch, p=weights)
        return torch.from_numpy(chosen + rng.integers(0, self.stride // 2 + 1, len(chosen)))

    def batch(self, index: Tensor) -> Batch:
        windows = standardise_whole(gather(self.series, index, self.lookback, self.horizon))
        return Batch(windows[:, : self.lookback], windows[:, self.lookback :], index)

    def _series_before_test(self) -> Tensor:
        return self.series.masked_fill(self._is_test.to(self.series.device), torch.nan)

    def _at_hand(self) -> list[SeriesDataModule]:
        return [module for module in self.members.values() if not module.unavailable_reason()]

    def _grids(self, ends: tuple[int, int, int]) -> dict[Split, Tensor]:
        def grid(start: int, end: int) -> Tensor:
            return torch.tensor(range(start, end - self.horizon + 1, self.stride), dtype=torch.long)

        return {
            "train": grid(self.lookback, ends[0] - self.stride // 2),  # room for the shift
            "validation": grid(ends[0], ends[1]),
            "test": grid(ends[1], ends[2]),
        }
