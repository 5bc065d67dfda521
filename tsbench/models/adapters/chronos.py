"""Chronos (Bolt, 2 and 3), zero-shot, through Amazon's own package."""

import warnings
from typing import Any, Literal

import torch
from torch import Tensor

from tsbench.data import backbones
from tsbench.data.backbones import Backbone
from tsbench.errors import TsbenchError
from tsbench.training import Forecaster

_BOLT, _TWO, _THREE = "ChronosBoltPipeline", "Chronos2Pipeline", "Chronos3Pipeline"
_OPTIONS: dict[str, dict[str, bool]] = {
    _BOLT: {},
    # Cross-learning shows a window the later ones in its batch, which hold its targets.
    _TWO: {"cross_learning": False},
    # The values are standardised, so neither their sign nor their being whole means anything.
    _THREE: {"cross_learning": False, "clip_nonnegative": False, "snap_integers": False},
}
# Chronos-2 and 3 bound their batches themselves. Beyond 64 steps, Bolt makes nine of each series.
_BOLT_BATCH = 256
_UNSEEN = dict.fromkeys(("etth1", "etth2", "ettm1", "ettm2", "weather"))
# What its authors, or the benchmarks that list it, say of its pre-training. None: not seen.
_OVERLAP: dict[str, dict[str, str | None]] = {
    _BOLT: _UNSEEN | {"traffic": None, "electricity": "saw"},
    _TWO: _UNSEEN | {"electricity": "probably saw"},
    _THREE: {},
}


class Chronos(Forecaster):
    """Forecasts the median of a pre-trained Chronos model. Nothing is trained.

    Args:
        backbone: The model's name on the Hugging Face hub, or a folder with its config.json and
            model.safetensors.
        unroll: What Bolt reads as history when it goes on beyond its 64 steps: each of its nine
            `quantiles`, or only the `median`, as its package did before version 2. That is about
            six times as fast.
    """

    zero_shot = True
    inputs_digest = staticmethod(backbones.inputs_digest)
    unavailable_reason = staticmethod(backbones.chronos_unavailable_reason)

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        backbone: str = "amazon/chronos-bolt-small",
        unroll: Literal["quantiles", "median"] = "quantiles",
        **training: Any,
    ) -> None:
        super().__init__(lookback, horizon, channels, **training)
        if reason := backbones.chronos_unavailable_reason({"backbone": backbone}):
            raise TsbenchError(reason)
        self.backbone = Backbone(backbone)
        self.family = str(self.backbone.config().get("chronos_pipeline_class"))
        if self.family not in _OPTIONS:
            raise TsbenchError(f"{backbone} is not Chronos-Bolt, Chronos-2 or Chronos-3.")
        if unroll == "median" and self.family != _BOLT:
            raise TsbenchError(f"--model.unroll is for Chronos-Bolt, which {backbone} is not.")
        self.unroll = unroll
        self._pipelines: dict[torch.device, Any] = {}

    @property
    def pipeline(self) -> Any:
        """Chronos on this model's device. It is no module, so checkpoints lack its weights."""
        device = torch.device(self.device)
        if device not in self._pipelines:
            self._pipelines = {device: self._load(device)}
        return self._pipelines[device]

    def _load(self, device: torch.device) -> Any:
        """Load it straight onto the device, by which its package chooses the precision."""
        import chronos
        from transformers.utils.logging import disable_progress_bar

        # Otherwise each backtest would draw one.
        disable_progress_bar()  # type: ignore[no-untyped-call]
        options = {"use_safetensors": True, "local_files_only": True, "device_map": str(device)}
        try:
            return getattr(chronos, self.family).from_pretrained(self.backbone.folder, **options)
        except Exception as error:  # its libraries raise types of their own
            raise TsbenchError(f"{self.backbone.folder} cannot be loaded: {error}") from error

    def pretraining_overlap(self, dataset: str) -> str | None:
        verb = _OVERLAP[self.family].get(dataset, "may have seen")
        return verb and f"its pre-training {verb} this dataset"

    def forward(self, history: Tensor) -> Tensor:
        series = history.mT.float().cpu()
        if self.family == _BOLT:
            parts = torch.split(series.flatten(0, 1), _BOLT_BATCH)
            forecast = torch.cat([self._unrolled(part) for part in parts])
        else:
            forecast = torch.stack(self._medians(series, self.horizon))
        return forecast.reshape(*series.shape[:2], -1).mT.to(history)

    def _unrolled(self, series: Tensor) -> Tensor:
        """Return Bolt's forecast of (series, steps)."""
        steps = self.pipeline.model_prediction_length if self.unroll == "median" else self.horizon
        for done in range(0, self.horizon, steps):
            block = self._medians(series, min(steps, self.horizon - done))
            series = torch.cat([series, block], dim=-1)
        return series[:, -self.horizon :]

    def _medians(self, series: Tensor, steps: int) -> Any:
        with warnings.catch_warnings(action="ignore"):  # of unrolling a long horizon
            _, medians = self.pipeline.predict_quantiles(  # it calls them means
                series,
                prediction_length=steps,
                quantile_levels=[0.5],
                **_OPTIONS[self.family],
            )
        return medians
