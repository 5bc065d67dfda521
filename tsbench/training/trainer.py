"""Lightning's Trainer, which goes straight through a step if nothing hooks into its middle."""

from collections import OrderedDict
from typing import Any, cast

from lightning import Trainer
from lightning.pytorch.loops.optimization.automatic import _AutomaticOptimization
from lightning.pytorch.trainer.states import RunningStage
from torch.optim import Optimizer

from tsbench.training.forecaster import Forecaster
from tsbench.training.lean import NoProfiler
from tsbench.training.step import take_step, why_not_direct

_TRAINING = RunningStage.TRAINING


class LeanTrainer(Trainer):
    """Takes Lightning's arguments and gives its results, in less time for each step."""

    def __init__(self, **options: Any) -> None:
        options["profiler"] = options.get("profiler") or NoProfiler()
        super().__init__(**options)
        self.fit_loop.epoch_loop.automatic_optimization = _DirectOptimization(self)

    @Trainer.training.getter  # type: ignore[attr-defined, untyped-decorator]
    def training(self) -> bool:
        # Lightning asks 13 times a step, and its `==` compares the names in lower case.
        return self.state.stage is _TRAINING


class _DirectOptimization(_AutomaticOptimization):
    """The part of Lightning's loop between `on_train_batch_start` and the schedulers."""

    is_direct = False

    def run(
        self, optimizer: Optimizer, batch_idx: int, kwargs: OrderedDict[str, Any]
    ) -> dict[str, Any]:
        model = cast(Forecaster, self.trainer.lightning_module)
        if batch_idx == 0:  # a callback may change the settings between epochs
            self.is_direct = not why_not_direct(self.trainer, model)
        if not self.is_direct:
            return super().run(optimizer, batch_idx, kwargs)
        counts = self.optim_progress.optimizer
        counts.step.increment_ready()
        model._current_fx_name = "training_step"  # which lets the model call `self.log`
        loss = take_step(model, optimizer, kwargs["batch"])
        model._current_fx_name = None
        counts.zero_grad.increment_ready()
        counts.zero_grad.increment_started()
        counts.zero_grad.increment_completed()
        counts.step.increment_completed()
        return {"loss": loss}
