"""Lightning's Trainer, which goes straight through a step if nothing hooks into its middle."""

from collections import OrderedDict
from typing import Any, cast

from lightning import Trainer
from lightning.pytorch.loops.optimization.automatic import _AutomaticOptimization
from lightning.pytorch.trainer.states import RunningStage
from torch.optim import Optimizer

from tsbench.training.forecaster import Forecaster
from tsbench.training.graph import GraphedTraining
from tsbench.training.lean import NoProfiler
from tsbench.training.step import take_step, why_not_direct

_TRAINING = RunningStage.TRAINING


class LeanTrainer(Trainer):
    """Takes Lightning's arguments and gives its results, in less time for each step."""

    def __init__(self, **options: Any) -> None:
        options["profiler"] = options.get("profiler") or NoProfiler()
        super().__init__(**options)
        self._optimization = _DirectOptimization(self)
        self.fit_loop.epoch_loop.automatic_optimization = self._optimization

    @property
    def graphed_steps(self) -> int:
        """Return how many of this epoch's steps a CUDA graph has taken."""
        return self._optimization.graphed.replays if self._optimization.graphed else 0

    def fit(self, *args: Any, **kwargs: Any) -> None:
        try:
            super().fit(*args, **kwargs)
        finally:
            self._optimization.graphed = None  # which frees the graph's memory

    @Trainer.training.getter  # type: ignore[attr-defined, untyped-decorator]
    def training(self) -> bool:
        # Lightning asks 13 times a step, and its `==` compares the names in lower case.
        return self.state.stage is _TRAINING


class _DirectOptimization(_AutomaticOptimization):
    """The part of Lightning's loop between `on_train_batch_start` and the schedulers."""

    is_direct = False
    graphed: GraphedTraining | None = None

    def run(
        self, optimizer: Optimizer, batch_idx: int, kwargs: OrderedDict[str, Any]
    ) -> dict[str, Any]:
        model = cast(Forecaster, self.trainer.lightning_module)
        if batch_idx == 0:  # a callback may change the settings between epochs
            self._begin_epoch(model, optimizer)
        if not self.is_direct:
            return super().run(optimizer, batch_idx, kwargs)
        counts = self.optim_progress.optimizer
        counts.step.increment_ready()
        model._current_fx_name = "training_step"  # which lets the model call `self.log`
        batch = kwargs["batch"]
        loss = self.graphed.step(batch) if self.graphed else take_step(model, optimizer, batch)
        model._current_fx_name = None
        counts.zero_grad.increment_ready()
        counts.zero_grad.increment_started()
        counts.zero_grad.increment_completed()
        counts.step.increment_completed()
        return {"loss": loss}

    def _begin_epoch(self, model: Forecaster, optimizer: Optimizer) -> None:
        self.is_direct = not why_not_direct(self.trainer, model)
        if isinstance(model, Forecaster) and model.cuda_graph:
            self.graphed = self.graphed or GraphedTraining(model, optimizer)
            self.graphed.begin_epoch()
