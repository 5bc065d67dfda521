"""A run's name holds its model's revision, so the arithmetic may change only when that does."""

import shutil

import pytest
import torch

from tests.models.small import NETWORKS
from tests.revisions import answers
from tests.revisions.answers import FOLDER, agree, cases, compute, store, stored
from tsbench import kernels
from tsbench.layers.dropout import Dropout
from tsbench.models import MODELS, PatchTST, RLinear
from tsbench.training import Stage


@pytest.mark.parametrize(("name", "label"), [(n, label) for n in NETWORKS for label in cases(n)])
def test_a_model_computes_what_its_revision_did(name, label):
    command = f"python -m tests.revisions.answers {name}"
    assert label in stored(name), f"No answer is stored for this revision. Run `{command}`."
    figures, answer = compute(name, cases(name)[label]), stored(name)[label]
    assert agree(figures, answer), (
        f"{name} computes {figures}, and revision {MODELS[name].revision} computed {answer}. "
        f"If that is meant, raise the class's `revision` and run `{command}`."
    )


@pytest.mark.parametrize("name", NETWORKS)
def test_revisions_count_up_from_one_and_none_is_forgotten(name):
    numbers = sorted(int(path.stem.rpartition("-")[2]) for path in FOLDER.glob(f"{name}-*.json"))
    assert numbers == list(range(1, MODELS[name].revision + 1))


@pytest.mark.parametrize("name", ["psformer", "patchtst", "pmdformer", "csformer", "ushaped"])
def test_the_answers_hold_without_the_kernels(name):
    with kernels.using(None):
        assert agree(compute(name, {}), stored(name)["default"])


@pytest.mark.parametrize(
    ("owner", "attribute", "changed"),
    [
        (
            torch.nn.Linear,
            "reset_parameters",
            lambda self: [w.data.fill_(0.1) for w in self.parameters()],
        ),
        (PatchTST, "forward", lambda self, x, real=PatchTST.forward: real(self, x) * 1.001),
        (PatchTST, "training_loss", lambda *a, real=PatchTST.training_loss: real(*a) * 1.001),
        (PatchTST, "stages", lambda self: [Stage(freezes=("embed",))]),
        (Dropout, "__init__", lambda self, rate, real=Dropout.__init__: real(self, rate / 2)),
    ],
    ids=["initialisation", "forward", "loss", "stages", "dropout"],
)
def test_a_change_shows(monkeypatch, owner, attribute, changed):
    monkeypatch.setattr(owner, attribute, changed)
    assert not agree(compute("patchtst", {}), stored("patchtst")["default"])


def test_a_changed_model_is_stored_only_under_a_new_revision(monkeypatch, tmp_path):
    monkeypatch.setattr(answers, "FOLDER", shutil.copytree(FOLDER, tmp_path / "stored"))
    monkeypatch.setattr(answers, "SHARED_TRAINING", [])
    monkeypatch.setattr(RLinear, "stages", lambda self: [Stage(rate_scale=2)])
    first = answers.path_of("rlinear")
    before = first.read_text()
    with pytest.raises(answers.StoredAnswerError, match="raise the class's `revision`"):
        store("rlinear")
    monkeypatch.setattr(RLinear, "revision", RLinear.revision + 1)
    store("rlinear")
    assert agree(compute("rlinear", {}), stored("rlinear")["default"])
    assert first.read_text() == before
