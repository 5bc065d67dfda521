"""Runs a model that follows the convention of Time-Series-Library (TSLib), unchanged."""

import inspect
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, ClassVar, Literal, TypeVar

import torch
from torch import Tensor, nn

from tsbench.compatibility import CudaMeans, needed_cuda
from tsbench.data import Batch
from tsbench.data.sources import checksums
from tsbench.errors import TsbenchError
from tsbench.models.adapters.tslib_configs import (
    CHANNEL_FIELDS,
    DEVICE,
    FIELDS,
    RARE_FIELDS,
    Configs,
    MissingFieldError,
)
from tsbench.models.adapters.tslib_marks import frequency_of, marks_of, needs_clock
from tsbench.models.adapters.tslib_signatures import (
    Role,
    constructor_arguments,
    roles_of,
    takes_configs,
)
from tsbench.training import Forecaster
from tsbench.training.losses import single_number, split_output
from tsbench.training.optimisation import ScheduleName

T = TypeVar("T")

# The settings that are not fields of the model.
OWN_SETTINGS = {*inspect.signature(Forecaster.__init__).parameters, "rate_factors"}
_FEATURES = {"multivariate": "M", "univariate": "S", "many_to_one": "MS"}
_LOADERS = {name.lower(): name for name in ("ETTh1", "ETTh2", "ETTm1", "ETTm2")}
_LINKED = ("data", "features", "batch_size")  # which `from_data` sets
OF_THE_MARKS = ("label_len", "freq", "embed")  # which the adapter itself reads
_LABEL_LENGTH = 48


class TSLibModel(Forecaster):
    """A TSLib model, with that library's default training. `adapt` makes a subclass for each.

    Any setting that is not one of training becomes a field of the model's `configs`.

    Args:
        rate_factors: A further factor on the rate in each epoch. The last one holds to the end.
    """

    wrapped: ClassVar[type[nn.Module]]
    open_settings: ClassVar[dict[str, Any]] = FIELDS
    recipe = "tslib"
    needs_values = True
    _insists_on_cuda: ClassVar[bool] = False

    def __init__(
        self,
        lookback: int,
        horizon: int,
        channels: int,
        *,
        schedule: ScheduleName = "decay",
        decay_rate: float = 0.5,
        decay_after: int = 2,
        patience: int | None = 3,
        rate_factors: Sequence[float] = (),
        **training: Any,
    ) -> None:
        given = {name: training.pop(name) for name in list(training) if name not in OWN_SETTINGS}
        super().__init__(
            lookback,
            horizon,
            channels,
            schedule=schedule,
            decay_rate=decay_rate,
            decay_after=decay_after,
            patience=patience,
            **training,
        )
        self.hparams.update(given)
        self.schedule = replace(self.schedule, rate_factors=tuple(rate_factors))
        self._own_fields = [name for name in given if name not in self.open_settings]
        self._changed_fields = [
            name
            for name in given
            if name not in _LINKED and given[name] != self.open_settings.get(name)
        ]
        self._fields = self._all_fields(given)
        self.configs = Configs(self._fields)
        self._frequency = frequency_of(self._fields["freq"])
        self.network = self._on(DEVICE.get(), self._build)
        self._roles = roles_of(self.network)
        with self._naming_missing_fields():
            self._cycle = self.configs.cycle if "cycle" in self._roles else 0
        self.loss_method = _loss_method_of(self.network)
        needs = {"cycle": "row", "marks": "calendar"}
        self.extra_inputs = {name for role, name in needs.items() if role in self._roles}
        self._needs_clock = "marks" in self._roles and needs_clock(self._frequency)

    @classmethod
    def from_data(cls, dataset: str, data: dict[str, Any]) -> dict[str, Any]:
        return {
            "data": _LOADERS.get(dataset, "custom"),
            "features": _FEATURES[data.get("mode", "multivariate")],
            "batch_size": data["batch_size"],
        }

    @classmethod
    def inputs_digest(cls, settings: dict[str, Any]) -> dict[str, str]:
        paths = {k: Path(v) for k, v in settings.items() if isinstance(v, str) and k not in FIELDS}
        return {name: checksums(path)[0] for name, path in paths.items() if path.is_file()}

    def inputs(self, batch: Batch) -> dict[str, Tensor]:
        inputs = super().inputs(batch)
        if self._needs_clock and batch.clock:
            calendar = inputs["calendar"]
            inputs["calendar"] = torch.cat([calendar, batch.clock(batch.row).to(calendar)], -1)
        return inputs

    def forward(
        self, history: Tensor, calendar: Tensor | None = None, row: Tensor | None = None
    ) -> Tensor:
        forecast = self._forecast_in(self._outputs(history, calendar, row)[0], history)
        return forecast.expand(-1, -1, history.shape[-1])

    def _outputs(
        self, history: Tensor, calendar: Tensor | None = None, row: Tensor | None = None
    ) -> Sequence[Any]:
        def call() -> Any:
            # A copy: these models call `view`, and the window that it is cut from holds the future.
            x = history.clone(memory_format=torch.contiguous_format)
            return self.network(*self._arguments(x, calendar, row))

        self.configs.device = history.device  # type: ignore[attr-defined]
        output = self._on(history.device, call)
        return output if isinstance(output, tuple | list) else [output]

    def _forecast_and_others(self, batch: Batch) -> tuple[Tensor, Sequence[Any]]:
        output, others = split_output(self._outputs(batch.history, **self.inputs(batch)))
        forecast = self._forecast_in(output, batch.history).expand(-1, -1, batch.history.shape[-1])
        return forecast[..., -batch.future.shape[-1] :], others

    def training_loss(self, batch: Batch) -> Tensor:
        if self.loss_method == "batch":
            return self._own_loss(batch._replace(history=batch.history.contiguous()))
        return super().training_loss(batch)

    def _compare(self, forecast: Tensor, target: Tensor) -> Tensor:
        if self.loss_method:
            return self._own_loss(forecast, target)
        return super()._compare(forecast, target)

    def _own_loss(self, *arguments: Any) -> Tensor:
        with self._naming_missing_fields():
            loss = self.network.training_loss(*arguments)  # type: ignore[operator]
        return single_number(loss, f"{self._name}.training_loss")

    def check(self, batch: Batch) -> None:
        super().check(batch)
        forecast = self._outputs(batch.history, **self.inputs(batch))[0]
        if forecast.shape[-1] < (scored := batch.future.shape[-1]):
            raise TsbenchError(
                f"{self._name}.forward returned one channel, but {scored} are scored. "
                "To score the last one alone, use --data.mode many_to_one."
            )
        known = [*self._fields_in_source(), *FIELDS, *OWN_SETTINGS]
        for name in self._own_fields:
            if name not in self.configs.fields_read and name not in known:
                close = get_close_matches(name, known, n=1)
                guess = f"Did you mean --model.{close[0]}?" if close else "Check its spelling."
                raise TsbenchError(f"{self._name} never reads --model.{name}. {guess}")

    def unused(self, batch: Batch) -> Iterator[str]:
        """Yield a sentence for each setting that has no effect."""
        if self._fields["features"] != "M" and batch.future.shape[-1] > 1:
            yield (
                f"--model.features {self._fields['features']} does not choose the channels that "
                "are scored. --data.mode does."
            )
        read = {*self.configs.fields_read, *OF_THE_MARKS}
        if unread := [name for name in self._changed_fields if name not in read]:
            yield f"It never reads {', '.join(f'--model.{name}' for name in unread)}."

    @property
    def _name(self) -> str:
        return type(self).__name__

    def _all_fields(self, given: dict[str, Any]) -> dict[str, Any]:
        for name, flag in (("seq_len", "--lookback"), ("pred_len", "--horizon")):
            if name in given:
                raise TsbenchError(f"model.{name} comes from the data. Set it with {flag}.")
        sizes = dict.fromkeys(CHANNEL_FIELDS, self.channels)
        sizes["label_len"] = min(_LABEL_LENGTH, self.lookback)
        fields = self.open_settings | given
        if takes_configs(self.wrapped):
            fields = RARE_FIELDS | fields
            del sizes["c_in"], sizes["channels"]  # a model may ask whether `configs` has these
        else:
            sizes |= {"lookback": self.lookback, "horizon": self.horizon}
        fields |= {name: size for name, size in sizes.items() if fields.get(name) is None}
        if not 0 <= fields["label_len"] <= self.lookback:
            raise TsbenchError(
                f"--model.label_len must be from 0 to the look-back, {self.lookback}."
            )
        run = {"seq_len": self.lookback, "pred_len": self.horizon, "model": self._name}
        training = {"learning_rate": self.learning_rate, "patience": self.patience}
        return run | training | {"device": DEVICE.get()} | fields

    def _arguments(self, x: Tensor, calendar: Tensor | None, row: Tensor | None) -> list[Any]:
        start = self.lookback - self._fields["label_len"]
        values: dict[Role, Any] = {"history": x, "training": self.training}
        if row is not None and self._cycle:
            values["cycle"] = row % self._cycle
        if calendar is not None and calendar.shape[-1]:
            marks = marks_of(calendar, self._fields["embed"], self._frequency)
            values["marks"] = marks[:, : self.lookback].contiguous()
            values["decoder_marks"] = marks[:, start:].contiguous()
        if "decoder" in self._roles:
            blank = x.new_zeros(len(x), self.horizon, x.shape[-1])
            values["decoder"] = torch.cat([x[:, start:], blank], dim=1)
        return [values.get(role) if isinstance(role, str) else role.value for role in self._roles]

    def _build(self) -> nn.Module:
        if takes_configs(self.wrapped):
            return self.wrapped(self.configs)
        given = {}
        for name, is_required in constructor_arguments(self.wrapped).items():
            if self._fields.get(name) is not None:
                given[name] = getattr(self.configs, name)
            elif is_required:
                raise TsbenchError(f"{self._name} needs {name}. Give it as --model.{name} VALUE.")
        return self.wrapped(**given)

    def _on(self, device: torch.device, work: Callable[[], T]) -> T:
        """Do the model's work. If its code insists on CUDA, let that mean `device` from now on."""
        with self._naming_missing_fields():
            if not self._insists_on_cuda:
                try:
                    return work()
                except (AssertionError, RuntimeError) as error:
                    if device.type == "cuda" or not needed_cuda(error):
                        raise
                    type(self)._insists_on_cuda = True
            with CudaMeans(device):
                return work()

    def _forecast_in(self, forecast: Any, history: Tensor) -> Tensor:
        batch, _, channels = history.shape
        widths = (channels, 1) if self._fields["features"] == "MS" else (channels,)
        if not (
            isinstance(forecast, Tensor)
            and forecast.ndim == 3
            and forecast.shape[0] == batch
            and forecast.shape[1] >= self.horizon
            and forecast.shape[2] in widths
        ):
            is_tensor = isinstance(forecast, Tensor)
            found = f"the shape {tuple(forecast.shape)}" if is_tensor else type(forecast).__name__
            raise TsbenchError(
                f"{self._name}.forward returned {found}. It must return (batch, horizon, "
                f"channels), here {(batch, self.horizon, channels)}."
            )
        return forecast[:, -self.horizon :]

    @contextmanager
    def _naming_missing_fields(self) -> Iterator[None]:
        try:
            yield
        except MissingFieldError as error:
            if error.name in ("root_path", "data_path"):
                raise TsbenchError(
                    f"{self._name} loads the dataset itself, so tsbench cannot keep the test rows "
                    f"from it. To run it all the same, give --model.{error.name} VALUE."
                ) from error
            absent = (n for n in self._fields_in_source() if n not in (*self._fields, error.name))
            others = ", ".join(f"--model.{name}" for name in absent)
            raise TsbenchError(
                f"{self._name} reads configs.{error.name}, which has no default. Give it, as in "
                f"--model.{error.name} VALUE."
                + (f" Its file also names {others}." if others else "")
            ) from error

    def _fields_in_source(self) -> list[str]:
        """Those that the model's file reads in some branch, whether or not that one ran."""
        with suppress(OSError, TypeError):
            source = Path(inspect.getfile(self.wrapped.__init__)).read_text("utf-8", "replace")
            code = re.sub(r"#.*", "", source)
            return list(dict.fromkeys(re.findall(r"\b(?:configs?|args)\.(\w+)\b(?! *=[^=])", code)))
        return []


def adapt(cls: type[nn.Module]) -> type[Forecaster]:
    """The `Forecaster` for a network. One called `Model` goes by the name of its file."""
    file = cls.__module__.rpartition(".")[2]
    name = file if cls.__name__ == "Model" and file != "__main__" else cls.__name__
    members = {"wrapped": cls, "__module__": cls.__module__, "__qualname__": cls.__qualname__}
    if not takes_configs(cls):  # its own defaults hold, and not the library's
        names = constructor_arguments(cls).keys() - {"seq_len", "pred_len", "device", *OWN_SETTINGS}
        fields = {name: FIELDS[name] for name in (*_LINKED, *OF_THE_MARKS, "use_amp")}
        members["open_settings"] = dict.fromkeys(sorted(names)) | fields
    return type(name, (TSLibModel,), members)


def _loss_method_of(network: nn.Module) -> Literal["batch", "pair"] | None:
    """Return what the network's `training_loss` takes: a batch, or (forecast, target)."""
    method = getattr(network, "training_loss", None)
    if not inspect.ismethod(method):
        return None
    names = [a.name for a in inspect.signature(method).parameters.values() if a.default is a.empty]
    if names == ["batch"]:
        return "batch"
    # By name, since a method of (x, y) would take a forecast for its input without any error.
    return "pair" if len(names) == 2 and re.search("forecast|pred|out|hat", names[0]) else None
