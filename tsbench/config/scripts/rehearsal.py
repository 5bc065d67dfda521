"""Runs a repository's own command at almost no cost, and watches what it does.

An epoch is three steps on two windows of generated data. The model runs once in each mode, and
later calls get that answer back. No weight changes. In validation and test, the forecast is the
truth plus an error of our choosing, which shows what early stopping follows.
"""

import argparse
import inspect
import io
import random
import re
import runpy
import sys
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, redirect_stdout
from copy import deepcopy
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor, nn
from torch.optim.optimizer import register_optimizer_step_pre_hook
from torch.utils._pytree import tree_leaves, tree_map_only
from torch.utils.data import DataLoader, SequentialSampler

from tsbench.config.scripts.observations import (
    DROPOUT_SEED,
    STEPS_PER_EPOCH,
    WINDOWS,
    FirstStep,
    Loader,
    Series,
    Training,
)
from tsbench.config.scripts.shell import Command
from tsbench.config.scripts.surroundings import on_old_libraries_and_a_cpu, serving_files
from tsbench.errors import TsbenchError

_UNSEEDED = 2**40 + 1
_TEST_ERROR = 0.7
_OUTPUT = re.compile("checkpoints|ckpt_dir|save|log|out|result")


class Stop(BaseException):
    """Ends a rehearsal early. The repository's `except Exception` lets it pass."""


class _Built(NamedTuple):
    """A module that the repository's script built, rather than another module."""

    module: nn.Module
    arguments: dict[str, Any]
    seed: int


class Rehearsal:
    """One run of a command.

    Args:
        command: What to run.
        root: The copy of the repository.
        files: The series for each name of a benchmark's file.
        datasets: If any are given, a command on another dataset ends at once.
        worsening: Let the validation MSE rise with each epoch, while every other error falls.
            Such a rehearsal ends after one training, and keeps that one's weights.
    """

    def __init__(
        self,
        command: Command,
        root: Path,
        files: Mapping[str, Series],
        datasets: Collection[str] = (),
        worsening: bool = False,
    ) -> None:
        self.command, self.root, self.files = command, root, files
        self.datasets, self.worsening = datasets, worsening
        self.trainings: list[Training] = []
        self.output = io.StringIO()
        self._flags = argparse.Namespace()
        self._read: set[str] = set()
        self._series: Series | None = None
        self._frame = pd.DataFrame()
        self._built: list[_Built] = []
        self._loaders: dict[Any, tuple[Loader, Any]] = {}  # with the one batch that each serves
        self._answers: dict[bool, Any] = {}  # of the model, by whether it was in training mode
        self._split, self._batch = "", list[Tensor]()
        self._penalties: list[Tensor] = []
        self._output_before_score = 0

    def run(self) -> None:
        """Run the command, and fill `trainings`."""
        file = self.command.folder / self.command.file
        torch.manual_seed(_UNSEEDED)
        with ExitStack() as stack:
            for context in (
                chdir(self.command.folder),
                patch.object(sys, "argv", [self.command.file, *self.command.arguments]),
                patch.object(sys, "path", [str(file.parent), *sys.path]),
                redirect_stdout(self.output),
                redirect_stderr(self.output),
                on_old_libraries_and_a_cpu(),
                serving_files(self._frame_for),
                self._watching(),
            ):
                stack.enter_context(context)
            try:
                runpy.run_path(str(file), run_name="__main__")
            finally:
                torch.set_anomaly_enabled(False)
                self._finish_training()

    @contextmanager
    def _watching(self) -> Iterator[None]:
        hooks: list[tuple[Any, str, Callable[..., Any]]] = [
            (argparse.ArgumentParser, "parse_known_args", self._parse),
            (nn.Module, "__init__", self._build_module),
            (DataLoader, "__init__", self._build_loader),
            (DataLoader, "__iter__", self._iterate),
            (DataLoader, "__len__", lambda _, loader: self._length(loader)),
            (torch.autograd, "backward", self._backward),
            (nn.utils, "clip_grad_norm_", self._clipping("norm")),
            (nn.utils, "clip_grad_value_", self._clipping("value")),
        ]
        with ExitStack() as stack:
            for owner, name, hook in hooks:
                stack.enter_context(patch.object(owner, name, _around(getattr(owner, name), hook)))
            stack.enter_context(register_optimizer_step_pre_hook(self._step))
            yield

    @property
    def _training(self) -> Training:
        return self.trainings[-1]

    def _parse(self, parse: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        flags, others = parse(*arguments, **options)
        if type(flags) is argparse.Namespace and len(vars(flags)) >= len(vars(self._flags)):
            for name, value in vars(flags).items():
                # A made-up checkpoint must not replace a real one.
                if isinstance(value, str) and value.startswith(("/", "~")) and _OUTPUT.search(name):
                    setattr(flags, name, str(self.root / "elsewhere" / value.lstrip("/~")))
            flags.__class__ = _noting_reads(self._read)
            self._flags = flags
        return flags, others

    def _frame_for(self, file: str) -> pd.DataFrame | None:
        series, flags = self.files.get(file.lower()), vars(self._flags)
        is_the_data = series or file == Path(str(flags.get("data_path"))).name
        if is_the_data and self.datasets and not (series and series.dataset in self.datasets):
            raise Stop
        if not series:
            return None
        if not series.has_fixed_borders and {"seq_len", "pred_len"} <= flags.keys():
            enough = 10 * (flags["pred_len"] + 20) + 5 * flags["seq_len"]
            series = series._replace(rows=min(series.rows, enough))
        series = series._replace(target=str(flags.get("target") or series.target))
        if series != self._series:
            self._series, self._frame = series, series.frame()
        return self._frame

    def _build_module(self, build: Callable[..., None], *arguments: Any, **options: Any) -> None:
        build(*arguments, **options)
        frames = list(_methods_of_modules())
        if not frames or frames[-1].f_code.co_name != "__init__":
            return
        names, _, _, values = inspect.getargvalues(frames[-1])
        is_own = Path(frames[-1].f_code.co_filename).resolve().is_relative_to(self.root)
        if is_own and values["self"] is arguments[0]:
            given = {name: values[name] for name in names[1:]}
            self._built.append(_Built(arguments[0], given, torch.initial_seed()))

    def _build_loader(
        self, build: Callable[..., None], loader: Any, *arguments: Any, **options: Any
    ) -> None:
        build(loader, *arguments, **options)
        if not self._series:
            raise TsbenchError("its data is none of the benchmarks that tsbench has")
        batch = loader.collate_fn([loader.dataset[place] for place in WINDOWS])
        if not (isinstance(batch, list | tuple) and len(batch) > 1 and batch[1].ndim == 3):
            raise TsbenchError("its batches do not begin with the history and the future")
        row = _row_of(batch[0][0, :, -1].numpy(), self._frame.iloc[:, -1].to_numpy())
        shuffles = not isinstance(loader.sampler, SequentialSampler)
        sizes = len(loader.dataset), loader.batch_size
        self._loaders[loader] = Loader(row, *sizes, loader.drop_last, shuffles, self.place()), batch

    def _split_of(self, loader: Any) -> str:
        rows = sorted({facts.row for facts, _ in self._loaders.values()})
        row = self._loaders[loader][0].row
        return "train" if row == rows[0] else "validation" if row == rows[1] else "test"

    def _length(self, loader: Any) -> int:
        return STEPS_PER_EPOCH if self._split_of(loader) == "train" else 1

    def _iterate(self, _: Any, loader: Any) -> Iterator[Any]:
        split, (facts, batch) = self._split_of(loader), self._loaders[loader]
        if any(_methods_of_modules()):
            raise TsbenchError(f"its model reads the dataset itself, at {self.place()}")
        if split == "train":
            self._begin_epoch()
        if self.trainings:
            self._training.loaders[split] = facts
            self._training.places[split] = self.place()
        for _ in range(self._length(loader)):
            self._split, self._batch = split, batch
            yield tree_map_only(Tensor, Tensor.clone, batch)
        self._output_before_score = self.output.tell()

    def _begin_epoch(self) -> None:
        weighty = [built for built in self._built if any(True for _ in built.module.parameters())]
        self._built = []
        if weighty:
            self._finish_training()
            if self.trainings and self.worsening:
                raise Stop
            self._adopt(max(weighty, key=lambda built: _size(built.module)))
        if not self.trainings:
            raise TsbenchError("it builds no model of its own that has weights")
        self._training.rates.append([])

    def _adopt(self, built: _Built) -> None:
        """Begin a training, and take over the model's forward and its checkpoints."""
        model, seed = built.module, None if built.seed == _UNSEEDED else built.seed
        assert self._series
        name = Path(inspect.getfile(type(model).__init__)).resolve(), type(model).__name__
        training = Training(name, seed, self._series, flags=_plain(vars(self._flags)))
        self.trainings.append(training)
        self._arguments, self._answers = built.arguments, {}
        if self.worsening:
            training.weights = deepcopy(dict(model.state_dict()))

        def restore(state: Mapping[str, Any], *_: Any, **__: Any) -> None:
            training.restored = int(state["epoch"]) if "epoch" in state else None

        vars(model).update(
            forward=_around(model.forward, self._forward),
            state_dict=lambda *_, **__: {"epoch": torch.tensor(len(training.rates))},
            load_state_dict=restore,
        )
        self._model = model

    def _finish_training(self) -> None:
        if not self.trainings or self._training.fields:
            return
        training, (first, *_) = self._training, [*self._arguments.values(), None]
        if first is self._flags:
            training.fields = {k: v for k, v in training.flags.items() if k in self._read}
        elif hasattr(first, "seq_len"):
            training.fields = _plain(first if isinstance(first, dict) else vars(first))
        else:
            training.fields = _plain(self._arguments)
        text = self.output.getvalue()[self._output_before_score :]
        printed = re.findall(r"(?i)\bmse\W{0,4}(\d+\.\d+)", text)
        is_ours = (abs(float(number) - _TEST_ERROR**2) < 0.006 for number in printed)
        training.score_is_printed = not printed or any(is_ours)

    def _forward(self, forward: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        mode, training = self._model.training, self._training
        if mode not in self._answers:
            with torch.no_grad(), _seeded():
                self._answers[mode] = forward(*arguments, **options)
        output = tree_map_only(Tensor, _new_leaf, self._answers[mode])
        forecast, *others = tree_leaves(output)
        horizon = training.flags.get("pred_len", forecast.shape[1])
        history, future = self._batch[0].float(), self._batch[1][:, -horizon:].float()
        if self._split != "train":
            shape = forecast[:, -horizon:].shape
            with torch.no_grad():
                forecast[:, -horizon:] = future[..., -shape[-1] :] + self._error(shape)
        elif not training.step and torch.is_grad_enabled():
            targets = slice(-1 if training.flags.get("features") == "MS" else 0, None)
            predicted = forecast.detach()[:, -horizon:, targets].clone()
            training.step = FirstStep(history, future[..., targets], predicted)
            training.places["forward"] = self.place()
            given = (x for x in tree_leaves((arguments, options))[1:] if isinstance(x, Tensor))
            training.takes_marks = any(x.shape[:2] == history.shape[:2] for x in given)
            numbers = (x for x in others if isinstance(x, Tensor) and x.requires_grad)
            self._penalties = [number for number in numbers if number.ndim == 0]
            torch.set_anomaly_enabled(True, False)  # so that the loss knows the line that made it
        return output

    def _error(self, shape: torch.Size) -> Tensor:
        """Return the error of a forecast in validation or test, for the present epoch."""
        epoch = len(self._training.rates)
        if not self.worsening:
            return torch.full(shape, _TEST_ERROR if self._split == "test" else 1 + 10 / epoch)
        error = torch.full(shape, 2 - epoch / 1000)
        if self._split == "validation":  # one large miss grows, which counts only when squared
            error[0, 0] += (20 + epoch / 2000) * error[..., 0].numel() ** 0.5
        return error

    def _backward(self, _: Any, loss: Tensor, *__: Any, **___: Any) -> None:
        step = self._training.step if self.trainings else None
        if not step or step.place:
            return
        made_at = "".join(loss.grad_fn.metadata.get("traceback_", [])) if loss.grad_fn else ""  # type: ignore[attr-defined]
        lines = re.findall(r'File "(.+?)", line (\d+)', made_at)
        step.loss, step.place = loss.item(), self._innermost(lines) or self.place()
        torch.set_anomaly_enabled(False)
        if self._penalties:
            slopes = torch.autograd.grad(loss, self._penalties, materialize_grads=True)
            step.penalties, step.slopes = (
                [x.item() for x in xs] for xs in (self._penalties, slopes)
            )

    def _clipping(self, kind: str) -> Callable[..., Tensor]:
        def clip(_: Any, parameters: Any, *limit: float, **named: float) -> Tensor:
            self._training.clipping = kind, float([*limit, *named.values()][0])
            return torch.zeros(())

        return clip

    def _step(self, optimizer: Any, *_: Any) -> None:
        training = self._training
        if not training.optimizer:
            training.optimizer = type(optimizer).__name__
            training.learning_rate = float(optimizer.defaults["lr"])
            training.groups = [_plain(group) for group in optimizer.param_groups]
            training.places["step"] = self.place()
        training.rates[-1].append(float(optimizer.param_groups[0]["lr"]))

    def place(self, error: BaseException | None = None) -> str:
        """Return the repository's innermost line among those that are running, or that failed."""
        frames = traceback.walk_tb(error.__traceback__) if error else _outermost_first()
        return self._innermost([(frame.f_code.co_filename, line) for frame, line in frames])

    def _innermost(self, lines: list[tuple[str, Any]]) -> str:
        for file, line in reversed(lines):
            if Path(file).is_relative_to(self.root):
                return f"{Path(file).relative_to(self.root).as_posix()}:{line}"
        return ""


def _around(original: Callable[..., Any], hook: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function that calls the hook, with the original as its first argument."""
    return lambda *arguments, **options: hook(original, *arguments, **options)


def _outermost_first() -> list[tuple[FrameType, int]]:
    return list(traceback.walk_stack(sys._getframe()))[::-1]


def _methods_of_modules() -> Iterator[FrameType]:
    """Yield the running methods of any `nn.Module`, the innermost first."""
    for frame, _ in traceback.walk_stack(sys._getframe()):
        is_method = frame.f_code.co_varnames[:1] == ("self",)
        if is_method and issubclass(type(frame.f_locals.get("self")), nn.Module):
            yield frame


def _noting_reads(read: set[str]) -> type[argparse.Namespace]:
    """Return a class for parsed arguments that adds to `read` whatever a model reads of them."""

    class Namespace(argparse.Namespace):
        def __getattribute__(self, name: str) -> Any:
            if name not in read and any(_methods_of_modules()):
                read.update(super().__getattribute__(name) if name == "__dict__" else [name])
            return super().__getattribute__(name)

    return Namespace


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values that a spec can hold."""

    def is_plain(value: Any) -> bool:
        if isinstance(value, list | tuple):
            return all(map(is_plain, value))
        return value is None or type(value) in (bool, int, float, str)

    plain = {name: deepcopy(value) for name, value in values.items() if is_plain(value)}
    return {k: list(value) if isinstance(value, tuple) else value for k, value in plain.items()}


def _row_of(window: Any, series: Any) -> int:
    """Return the row at which a window begins, however it was scaled."""
    start = window[:16] - window[:16].mean()
    candidates = sliding_window_view(series, len(start))
    return int((candidates @ start / candidates.std(axis=1)).argmax())


def _new_leaf(tensor: Tensor) -> Tensor:
    return tensor.detach().clone().requires_grad_(tensor.is_floating_point())


def _size(module: nn.Module) -> int:
    return sum(weight.numel() for weight in module.parameters())


@contextmanager
def _seeded() -> Iterator[None]:
    """Fix what dropout draws, and keep the seed that the next repeat's model will be built with."""
    with torch.random.fork_rng(devices=[]):
        random.seed(DROPOUT_SEED)
        np.random.seed(DROPOUT_SEED)
        torch.manual_seed(DROPOUT_SEED)
        yield
