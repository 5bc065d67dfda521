"""Training steps replayed as one CUDA graph, and checked against plain ones."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from tsbench.console import notice
from tsbench.data import Batch
from tsbench.training import capture
from tsbench.training.capturable_adam import CapturableAdam, why_not_capturable
from tsbench.training.capture import CaptureError
from tsbench.training.forecaster import Forecaster
from tsbench.training.snapshot import Snapshot
from tsbench.training.step import take_step, why_not_direct
from tsbench.training.step_state import copied, difference, state_of

_FIRST_CHECKS = 3
_LOSS_TOLERANCE = 1e-3


class StepGraph:
    """One captured step: both passes of SAM, the clipping and the optimiser."""

    def __init__(self, model: Forecaster, optimizer: CapturableAdam, batch: Batch) -> None:
        self._optimizer = optimizer
        parts: list[Any] = [_empty_like(p) if isinstance(p, Tensor) else p for p in batch]
        self._batch = type(batch)(*parts)
        self._refill(batch)
        numbers: list[list[float]] = []

        def step() -> None:
            self._loss = take_step(model, optimizer.twin, self._batch)
            numbers.append(_plain_numbers(model))

        before = _snapshot(model, optimizer.twin)
        vars(model)["log"] = _refuse_to_log
        try:
            with capture.draws_undone():
                self._graph = capture.capture(step)
            # The graph knows the model's caches only by their addresses, so they must live on.
            self._kept = Snapshot(model)
        finally:
            if model.sam:
                model.sam.restore()
            optimizer.twin.zero_grad()
            before.restore()
        if numbers[-1] != numbers[-2]:
            raise CaptureError("the model changes a Python number in each step")

    def replay(self, batch: Batch) -> Tensor:
        """Train on a batch of the captured shape, and return its loss."""
        self._refill(batch)
        self._graph.replay()
        return self._loss.clone()

    def _refill(self, batch: Batch) -> None:
        self._optimizer.refill()
        for held, part in zip(self._batch, batch, strict=True):
            if isinstance(held, Tensor) and isinstance(part, Tensor):
                held.copy_(part)


class GraphedTraining:
    """Takes the steps of one training by a graph, for as long as that gives what plain ones do.

    The first replays are checked, and so is the first of each epoch, in case the model goes by
    the epoch. A batch of another shape, such as a short last one, takes a plain step.

    Attributes:
        replays: How many steps the graph has taken in this epoch.
    """

    def __init__(self, model: Forecaster, optimizer: Optimizer) -> None:
        self.model, self.optimizer, self.replays = model, optimizer, 0
        self._given_up, self._checks_due = False, _FIRST_CHECKS
        self._layout: list[Any] | None = None
        self._adam: CapturableAdam | None = None
        self._graph: StepGraph | None = None

    def begin_epoch(self) -> None:
        """Have the next replay checked, or give up if the run is not one for a graph."""
        self.replays, self._checks_due = 0, max(1, self._checks_due)
        reason = why_not_direct(self.model.trainer, self.model)
        if reason := reason or why_not_capturable(self.optimizer):
            self._give_up(reason)
        elif not capture.is_cuda(self.model.device):
            self._give_up("the run is not on a CUDA device")

    def step(self, batch: Batch) -> Tensor:
        """Train on one batch, and return its loss."""
        if self._wants_graph(batch):
            try:
                graph = self._graph or self._capture(batch)
                if self._checks_due:
                    return self._checked_step(graph, batch)
                loss = graph.replay(batch)
                self.replays += 1
                return loss
            except CaptureError as error:
                self._give_up(str(error))
        return take_step(self.model, self.optimizer, batch)

    def _wants_graph(self, batch: Batch) -> bool:
        if self._given_up:
            return False
        layout = [(p.shape, p.dtype) if isinstance(p, Tensor) else p for p in batch]
        self._layout = self._layout or layout
        # Adam makes its state in its first step, and a graph of that would reset it every time.
        return layout == self._layout and bool(self.optimizer.state)

    def _capture(self, batch: Batch) -> StepGraph:
        self._adam = CapturableAdam(self.optimizer)
        try:
            self._graph = StepGraph(self.model, self._adam, batch)
        except CaptureError:
            raise
        except Exception as error:  # if the fault is the model's, the plain step raises it again
            cause = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
            raise CaptureError(f"the step could not be captured ({cause})") from error
        return self._graph

    def _checked_step(self, graph: StepGraph, batch: Batch) -> Tensor:
        start, before = (
            copied(state_of(self.model, self.optimizer)),
            _snapshot(self.model, self.optimizer),
        )
        with capture.draws_undone():
            replayed_loss = graph.replay(batch)
        replayed = copied(state_of(self.model, self.optimizer))
        before.restore()
        loss, plain = (
            take_step(self.model, self.optimizer, batch),
            state_of(self.model, self.optimizer),
        )
        same_loss = torch.allclose(replayed_loss, loss, rtol=_LOSS_TOLERANCE, equal_nan=True)
        if differing := (difference(start, replayed, plain) if same_loss else "loss"):
            self._give_up(f"its {differing} differed from a plain step's")
            return loss
        # The graph's result stands, so that a resumed run, which checks more steps, is the same.
        for kind, tensors in plain.items():
            for tensor, value in zip(tensors, replayed[kind], strict=True):
                tensor.copy_(value)
        self._checks_due -= 1
        self.replays += 1
        return replayed_loss

    def _give_up(self, reason: str) -> None:
        if not self._given_up and self.model.trainer.is_global_zero:
            notice(f"Training without a CUDA graph: {reason}.")
        if self._adam:
            self._adam.release()
        self._given_up, self._adam, self._graph = True, None, None


def _snapshot(model: Forecaster, optimizer: Optimizer) -> Snapshot:
    return Snapshot(model, optimizer.state)


def _empty_like(tensor: Tensor) -> Tensor:
    # With its gaps too, since the choice of kernels goes by the strides.
    return tensor.new_empty_strided(tensor.shape, tensor.stride())


def _plain_numbers(model: nn.Module) -> list[float]:
    values = (value for module in model.modules() for value in vars(module).values())
    return [value for value in values if isinstance(value, int | float)]


def _refuse_to_log(*_: Any, **__: Any) -> None:
    raise CaptureError("the model logs a value in each step")
