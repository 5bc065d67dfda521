"""A run that is out of memory divides its batches, goes on, and says so."""

from pathlib import Path

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tests.own_models import Line
from tests.support import run
from tsbench.config.code import one_version
from tsbench.config.resolution import resolve
from tsbench.errors import OutOfMemoryError
from tsbench.models import PSformer
from tsbench.runs.division import Division


@pytest.fixture
def room(monkeypatch):
    """How many windows fit in memory, in training and in scoring, from which epoch on."""
    room, forward = {"training": 99, "scoring": 99, "from epoch": 0}, Line.forward

    def crowded(self, history):
        is_late = self.current_epoch >= room["from epoch"]
        if is_late and len(history) > room["training" if self.training else "scoring"]:
            raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 9.00 GiB")
        return forward(self, history)

    monkeypatch.setattr(Line, "forward", crowded)
    with one_version():  # so that more room does not count as an edit of the model
        yield room


@pytest.fixture
def line(tiny):
    del tiny["model.segments"]
    return tiny | {"model": Line, "model.schedule": "one_cycle", "trainer.max_epochs": 3}


@pytest.mark.parametrize(
    ("limits", "changes", "divided"),
    [
        ({"training": 10}, {}, {"parts": 4}),
        ({"training": 10}, {"trainer.limit_train_batches": 3}, {"parts": 4}),
        ({"training": 10}, {"trainer.accumulate_grad_batches": 2}, {"parts": 4}),
        ({"training": 10, "from epoch": 1}, {}, {"parts": 4}),
        ({"scoring": 20}, {}, {"scoring_batch": 16}),
        ({"training": 16, "scoring": 5}, {}, {"parts": 2, "scoring_batch": 4}),
    ],
)
def test_it_ends_on_the_score_that_ample_memory_gives(line, room, capsys, limits, changes, divided):
    ample = run(line | changes, "ample")[0]
    room |= limits
    record, folder = run(line | changes)
    assert (ample.divided, record.divided) == ({}, divided)
    assert (record.mse, record.val_mse) == pytest.approx((ample.mse, ample.val_mse), rel=1e-5)
    assert (record.epochs, record.test) == (3, ample.test)
    assert "Out of memory, so" in capsys.readouterr().err
    assert list(Path("runs").iterdir()) == [folder.path]


def test_the_record_says_what_saw_only_a_part_even_after_a_stop(line, room):
    def stop(row):
        raise KeyboardInterrupt

    room["training"] = 16
    with pytest.raises(KeyboardInterrupt):
        run(line | {"model.sam_rho": 0.1}, on_epoch=stop)
    room["training"] = 99
    record = run(line | {"model.sam_rho": 0.1})[0]
    assert record.partial_batch_note == "SAM saw 1/2 of each batch at a time"


def test_a_run_that_may_not_divide_leaves_that_to_its_caller(line, room):
    room["training"] = 16
    with pytest.raises(OutOfMemoryError):
        run(line, may_divide=False)
    room["training"] = 99
    assert run(line)[0].divided == {}


def test_a_window_that_does_not_fit_keeps_its_activations_on_the_host(tiny, monkeypatch):
    settings, forward = (
        tiny | {"data.batch_size": 2, "trainer.limit_train_batches": 3},
        PSformer.forward,
    )
    ample = run(settings, "ample")[0]

    def keeps_too_much(self, history):
        if self.training and not torch._C._autograd._top_saved_tensors_default_hooks(False):
            raise torch.OutOfMemoryError("CUDA out of memory.")
        return forward(self, history)

    monkeypatch.setattr(PSformer, "forward", keeps_too_much)
    record = run(settings)[0]
    assert record.divided == {"parts": 2, "offload": 1}
    assert record.mse == pytest.approx(ample.mse, rel=1e-4)


def test_one_window_that_does_not_fit_is_an_error_with_advice(tiny, monkeypatch):
    def too_large(self, history):
        raise torch.OutOfMemoryError("CUDA out of memory.")

    monkeypatch.setattr("tsbench.models.PSformer.forward", too_large)
    with pytest.raises(OutOfMemoryError, match=r"even one window at a time\. Use a smaller model"):
        run(tiny)


@given(st.integers(1, 130))
def test_the_parts_are_always_of_one_size_and_end_on_single_windows(size):
    config, division, counts = (
        resolve({"model": "naive", "data": "demo", "data.batch_size": size}),
        Division(),
        [1],
    )
    while counts[-1] < size:
        division = division.with_less_for_training(config)
        assert size % division.parts == 0
        assert division.parts >= 2 * counts[-1]
        counts.append(division.parts)
    last_resort = division.with_less_for_training(config)
    assert (division.offload, last_resort.offload) == (False, True)
    with pytest.raises(OutOfMemoryError):
        last_resort.with_less_for_training(config)
