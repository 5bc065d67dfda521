"""A resolved config: everything that decides a run's result, and the name that follows from it."""

from __future__ import annotations

import hashlib
import json
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, cast

import yaml

from tsbench.config import registry
from tsbench.config.code import Identity, identify
from tsbench.config.model_files import split_path
from tsbench.config.registry import ClassInfo
from tsbench.config.settings import Settings, flatten
from tsbench.data.origins import Origin
from tsbench.data.sources import checksums

if TYPE_CHECKING:
    from tsbench.config.own_loss import OwnLoss
    from tsbench.data import WindowDataModule
    from tsbench.training import Forecaster

# Where a run happens and what it prints. None of these changes the experiment.
HARDWARE = ("accelerator", "devices", "num_nodes", "strategy")
_DISPLAY = ("enable_progress_bar", "enable_model_summary", "logger", "log_every_n_steps")
_INCIDENTAL = {
    *(f"trainer.{key}" for key in (*HARDWARE, *_DISPLAY, "profiler", "default_root_dir")),
    *("trainer.sync_batchnorm", "data.path", "data.eval_batch_size", "model.compiled"),
    "model.cuda_graph",
}
# Like a model's revision, for the runs that take their learning rate from the range test.
RANGE_TEST_REVISION = 2


@dataclass(frozen=True)
class Config:
    """One run, with every model and data setting filled in and checked.

    Attributes:
        pretrain: A run to finish first, whose backbone this one starts from.
        pretrained: A checkpoint to take the backbone from instead.
        test_on: The name of another dataset to score the trained model on.
    """

    model_info: ClassInfo
    model_args: Settings
    data_info: ClassInfo
    data_args: Settings
    trainer: Settings
    seed: int
    pretrain: Config | None = None
    pretrained: str | None = None
    test_on: str | None = None

    @property
    def model(self) -> type[Forecaster]:
        """Return the model's class. Asking for it imports PyTorch."""
        return cast("type[Forecaster]", self.model_info.load())

    @property
    def data(self) -> type[WindowDataModule]:
        """Return the data module's class. Asking for it imports PyTorch."""
        return cast("type[WindowDataModule]", self.data_info.load())

    @property
    def test_data_info(self) -> ClassInfo:
        """Return the description of the dataset that the model is scored on."""
        return registry.dataset_info(self.test_on) if self.test_on else self.data_info

    @property
    def model_name(self) -> str:
        """Return the model's name in tables and folders."""
        return self.model_info.name

    @property
    def dataset(self) -> str:
        """Return the name of the dataset that the model is scored on."""
        return self.test_on or self.data_info.name

    @property
    def horizon(self) -> int:
        """Return the number of steps to forecast."""
        return int(self.data_args["horizon"])

    @cached_property
    def prerequisite(self) -> Config | None:
        """Return the run whose weights this one needs."""
        return replace(self, test_on=None) if self.test_on else self.pretrain

    @property
    def lineage(self) -> list[Config]:
        """Return this run, the one that it builds on, and so on."""
        return [self, *(self.prerequisite.lineage if self.prerequisite else [])]

    def unavailable_reason(self) -> str | None:
        """Return why this run cannot be made on this machine, or None."""
        return (
            self.model_info.hook("unavailable_reason")(self.model_args)
            or self._origin(self.data_info).unavailable_reason()
            or (self._origin(self.test_data_info).unavailable_reason() if self.test_on else None)
            or (self.pretrain.unavailable_reason() if self.pretrain else None)
        )

    def make_data(self) -> WindowDataModule:
        """Return the data module to train on, not yet loaded."""
        data = self.data(**self.data_args)
        data.seed = self.seed
        return data

    def make_test_data(self) -> WindowDataModule:
        """Return the data module to score on, not yet loaded."""
        if not self.test_on:
            return self.make_data()
        other = self.test_data_info
        settings = {k: v for k, v in self.data_args.items() if k in other.defaults}
        return cast("WindowDataModule", other.load()(**settings))

    def _origin(self, info: ClassInfo) -> Origin:
        """Return the object that finds and hashes a dataset, without importing its class."""
        if not info.imported:
            return info.origin(self.data_args)
        return self.make_data() if info is self.data_info else self.make_test_data()

    @property
    def test_digest(self) -> str:
        """Return the checksum of the data that the model is scored on."""
        return self._origin(self.test_data_info).digest()

    def make_model(self, channels: int) -> Forecaster:
        """Return a new model. Its weights depend on the state of the random generator."""
        lookback = self.data_args["lookback"]
        model = self.model(
            lookback=lookback, horizon=self.horizon, channels=channels, **self.model_args
        )
        if self.own_loss:
            model.register_loss(self.model_args["loss"], self.own_loss.make())
        return model

    @property
    def loss_file(self) -> tuple[Path, str] | None:
        """Return the file and the name in `--loss FILE.py:NAME`, if the loss is given so."""
        file, name = split_path(str(self.model_args.get("loss"))) or (None, None)
        return (file, name) if file and name else None

    @cached_property
    def own_loss(self) -> OwnLoss | None:
        """Return the loss that `--loss FILE.py:NAME` names, if any. This runs its file."""
        if not self.loss_file:
            return None
        from tsbench.config.own_loss import find_own_loss

        return find_own_loss(*self.loss_file)

    def lookback_flags(self) -> Settings:
        """Return the flags that adapt the model's settings to the look-back and the horizon."""
        # `suited` leads to `adapt_settings`, unless a user's class overrides that older name.
        adapt = self.model_info.hook("suited" if self.model_info.imported else "adapt_settings")
        changes = adapt(self.model_args, self.data_args["lookback"], self.horizon) or {}
        return {f"model.{k}": value for k, value in changes.items() if value != self.model_args[k]}

    def as_dict(self) -> Settings:
        """Return the config in LightningCLI's layout. Resolving it gives this config again."""
        extras = {
            "pretrain": self.pretrain and self.pretrain.as_dict(),
            "pretrained": self.pretrained,
            "test_on": self.test_on,
        }
        return {
            "seed_everything": self.seed,
            "model": {"class_path": self.model_info.class_path, "init_args": self.model_args},
            "data": {"class_path": self.data_info.class_path, "init_args": self.data_args},
            "trainer": self.trainer,
            **{key: value for key, value in extras.items() if value},
        }

    def as_yaml(self) -> str:
        """Return the config as the text of a file that `tsbench fit --config` runs."""
        return yaml.safe_dump(self.as_dict(), sort_keys=False, allow_unicode=True)

    @cached_property
    def model_inputs(self) -> dict[str, str]:
        """Return the identity of the outside files that the model reads."""
        return self.model_info.hook("inputs_digest")(self.model_args) or {}

    @cached_property
    def experiment(self) -> Settings:
        """Return the settings that affect the result, by flag name.

        Defaults are left out, so that a release which adds a setting renames no run.
        """

        def changed(info: ClassInfo, given: Settings) -> Settings:
            # By repr, since to the Trainer 1 batch is not 1.0 of the batches.
            usual = info.defaults
            return {k: v for k, v in given.items() if k not in usual or repr(v) != repr(usual[k])}

        settings = {
            "seed_everything": self.seed,
            "model": changed(self.model_info, self.model_args),
            "data": changed(self.data_info, self.data_args),
            "trainer": changed(registry.trainer_info(), self.trainer),
        }
        flat = {key: value for key, value in flatten(settings) if key not in _INCIDENTAL}
        flat |= {"model": self.model_info.class_path, "data": self.data_info.class_path}
        # The code of a model's file counts, but the place of that file does not.
        if not self.model_info.is_ours and "source_file" in vars(self.model):
            flat["model"] = self.model_name
        if self.loss_file:  # likewise
            flat["model.loss"] = f"{self.loss_file[0].name}:{self.loss_file[1]}"
        if self.model_info.revision > 1:  # so that runs from before revisions keep their names
            flat["model.revision"] = self.model_info.revision
        if self.model_args.get("learning_rate") == "auto":
            flat["model.learning_rate"] = f"auto, revision {RANGE_TEST_REVISION}"
        flat |= {f"model.{key}": value for key, value in self.model_inputs.items()}
        if self.pretrain:
            flat |= {f"pretrain.{key}": value for key, value in self.pretrain.experiment.items()}
        if self.pretrained:
            flat["pretrained"] = checksums(Path(self.pretrained))[0]
        if self.test_on:
            flat["test_on"] = self.test_on
        return {key: value for key, value in flat.items() if value != {}}

    @cached_property
    def code(self) -> dict[str, Identity]:
        """Identify the code of the model, the data module and the loss, if it is the user's."""
        infos = (self.model_info, self.data_info)
        code = {info.group: identify(info.load()) for info in infos if not info.is_ours}
        return code | {"loss": self.own_loss.identity} if self.own_loss else code

    @cached_property
    def id(self) -> str:
        """Return a hash of the experiment, its data, and the code of any class that is not ours."""
        trained_on = self._origin(self.data_info).digest()
        revision = self.make_data().revision() if self.data_info.imported else 1
        inputs = [trained_on, self.test_digest if self.test_on else trained_on]
        inputs += [identity.digest for identity in self.code.values()]
        inputs += [f"data revision {revision}"] if revision > 1 else []
        inputs += [self.pretrain.id] if self.pretrain else []
        text = json.dumps([self.experiment, inputs], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    @cached_property
    def name(self) -> str:
        """Return the name of the run's folder."""
        return re.sub(r"[^\w-]", "_", f"{self.model_name}-{self.dataset}-{self.horizon}-{self.id}")

    def differences(self, other: Config) -> list[str]:
        """Return the flags in which two experiments differ."""
        ours, theirs = self.experiment, other.experiment
        return [key for key in ours | theirs if ours.get(key) != theirs.get(key)]

    def departures(self, recipe: Config) -> list[str]:
        """Return the differences that make this another experiment than a paper's recipe.

        Another seed does not, and nor does taking each batch in parts.
        """
        parts = "trainer.accumulate_grad_batches"
        allowed = ("seed_everything", parts, f"pretrain.{parts}")
        return [flag for flag in self.differences(recipe) if flag not in allowed]

    def in_parts(self, parts: int) -> Config:
        """Return the same run with its gradients accumulated over so many parts of each batch."""
        trainer = self.trainer | {"accumulate_grad_batches": parts}
        return replace(
            self, trainer=trainer, pretrain=self.pretrain and self.pretrain.in_parts(parts)
        )
