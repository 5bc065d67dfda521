"""What each revision of each model computes in a few steps of training.

    python -m tests.revisions.answers [MODEL ...]

stores the answers that are still missing: those of a new model, of a new variant in
tests/models/test_contract.py, or of a raised `revision`. It never changes one that is stored.
"""

import atexit
import json
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path
from unittest.mock import patch

import pytest

from tests.models.small import NETWORKS, settings_of
from tests.models.test_contract import VARIANTS
from tests.support import write_series
from tsbench.checks.trace import trace
from tsbench.config.resolution import resolve
from tsbench.files import write_text
from tsbench.models import MODELS
from tsbench.runs.process import configure_process

FOLDER = Path(__file__).with_name("stored")
TOLERANCE = 2e-5  # of a figure; another CPU or the kernels move one by about a tenth of that

# Adam would turn the rounding in a gradient that should be zero into a whole step.
TRAINING = {
    "model.optimizer": "sgd",
    "model.learning_rate": 0.05,
    "data.batch_size": 8,
    "data.eval_windows": 8,
    "trainer.max_epochs": 2,
    "trainer.limit_train_batches": 2,
}
# What all models share, on one whose every weight has a gradient.
SHARED_TRAINING = [
    {"optimizer": "adam", "schedule": "one_cycle", "loss": "huber"},
    {"schedule": "decay", "decay_after": 1, "first_epoch_scale": 0.5, "sam_rho": 0.5},
    {"schedule": "cosine", "sam_rho": 0.5, "sam_adaptive": True},
    {"schedule": "restarts"},
]


class StoredAnswerError(Exception):
    pass


def cases(name):
    """A model's variants, by label."""
    variants = [{}, *VARIANTS.get(name, []), *(SHARED_TRAINING if name == "rlinear" else [])]
    return {",".join(f"{k}={v}" for k, v in each.items()) or "default": each for each in variants}


@cache
def series():
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    return write_series(Path(folder, "series.csv"))


def compute(name, variant):
    with patch("tsbench.runs.fit.save_test_files"):  # a plot takes longer than the training
        return trace(resolve(TRAINING, settings_of(name, series(), variant)))


def agree(figures, answer):
    close = (figures[key] == pytest.approx(answer[key], rel=TOLERANCE) for key in answer)
    return figures.keys() == answer.keys() and all(close)


def path_of(name):
    return FOLDER / f"{name}-{MODELS[name].revision}.json"


def stored(name):
    """The answers of the model's present revision, by label."""
    return json.loads(path_of(name).read_text()) if path_of(name).exists() else {}


def store(name):
    answers = stored(name)
    for label, variant in cases(name).items():
        figures = compute(name, variant)
        if label not in answers:
            answers[label] = {k: [float(f"{x:.8g}") for x in xs] for k, xs in figures.items()}
        elif not agree(figures, answers[label]):
            raise StoredAnswerError(
                f"{name} ({label}) no longer computes what revision {MODELS[name].revision} did, "
                "and that answer stays. Undo the change, or raise the class's `revision`."
            )
    lines = (f" {json.dumps(label)}: {json.dumps(answer)}" for label, answer in answers.items())
    write_text(path_of(name), "{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    if strangers := set(sys.argv[1:]) - MODELS.keys():
        sys.exit(f"There is no model {', '.join(sorted(strangers))}.")
    configure_process()
    try:
        for model in sys.argv[1:] or NETWORKS:
            if sys.argv[1:] or cases(model).keys() - stored(model).keys():
                store(model)
    except StoredAnswerError as error:
        sys.exit(str(error))
