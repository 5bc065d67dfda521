"""Writes the index of our classes, which `tsbench.config.index` reads. `make docs` does so too."""

import json
from dataclasses import asdict
from typing import Any

from lightning import Trainer

from tsbench.config.index import HOOKS, INDEX, declarations
from tsbench.config.schema import class_path, defaults
from tsbench.data.catalogue import PUBLISHED, SERIES
from tsbench.data.mixture import Mixture
from tsbench.files import write_text
from tsbench.models import MODELS
from tsbench.training import Forecaster

# Those that shipped settings use. Lightning's whole list changes between its versions.
_TRAINER_SETTINGS = (
    *("max_epochs", "max_steps", "limit_train_batches", "precision", "gradient_clip_val"),
    *("gradient_clip_algorithm", "accumulate_grad_batches"),
)


def index_text() -> str:
    """Return the content of the index, with a line for each class."""
    trainer = {key: defaults(Trainer, "trainer")[key] for key in _TRAINER_SETTINGS}
    groups = {
        "model": {name: _model(cls) for name, cls in MODELS.items()},
        "data": {
            name: _entry(cls, "data")
            | ({"source": asdict(PUBLISHED[name].source)} if name in PUBLISHED else {})
            for name, cls in (SERIES | {"mixture": Mixture}).items()
        },
        "base": {"forecaster": _entry(Forecaster, "model")},
        "trainer": {"trainer": {"class_path": "lightning.Trainer", "defaults": trainer}},
    }
    parts = [f'"declarations": "{declarations()}"']
    for group, entries in groups.items():
        lines = ",\n".join(f' "{name}": {json.dumps(entry)}' for name, entry in entries.items())
        parts.append(f'"{group}": {{\n{lines}\n}}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def _entry(cls: type, group: str) -> dict[str, Any]:
    return {"class_path": class_path(cls), "defaults": defaults(cls, group)}


def _model(cls: type[Forecaster]) -> dict[str, Any]:
    """Return a model's entry, with the import path of each hook that it overrides."""
    hooks = {}
    for name in HOOKS:
        hook = getattr(cls, name)
        if hook.__module__ != Forecaster.__module__:
            hooks[name] = f"{hook.__module__}:{hook.__qualname__}"
    return _entry(cls, "model") | {"revision": cls.revision, "hooks": hooks}


if __name__ == "__main__":
    write_text(INDEX, index_text())
