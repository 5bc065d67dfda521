import signal
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
import torch

from tests.support import assert_same_weights, flags, run, tsbench
from tsbench.runs import provenance
from tsbench.runs.folder import RunFolder
from tsbench.runs.record import Record


def state(folder):
    """Everything in last.ckpt that training depends on."""
    last = torch.load(folder.last, weights_only=True)
    checkpoint, (optimizer,) = last["callbacks"]["Keeper"], last["optimizer_states"]
    tensors = {"weights": last["state_dict"], "optimizer": optimizer["state"]}
    plain = {
        key: checkpoint[key] for key in ("stage", "waited", "best_mse", "best_epoch", "stopped")
    }
    plain |= {key: last[key] for key in ("global_step", "lr_schedulers")}
    curves = pd.read_csv(folder.metrics).filter(regex="^(?!seconds)").to_dict("list")
    return tensors, plain | {"groups": optimizer["param_groups"], "curves": curves}


def assert_same_state(first, second):
    (tensors, plain), (other_tensors, other_plain) = state(first), state(second)
    torch.testing.assert_close(tensors, other_tensors, rtol=0, atol=0)
    assert plain == other_plain
    assert_same_weights(first.best, second.best)
    assert Record.read(first.result).mse == Record.read(second.result).mse


@pytest.mark.parametrize(
    ("mishap", "code", "schedule"),
    [("kill", -signal.SIGKILL, "decay"), ("interrupt", 130, "one_cycle")],
)
def test_two_epochs_a_stop_and_two_more_equal_four(
    cli, tiny, tmp_path, monkeypatch, mishap, code, schedule
):
    del tiny["model.segments"]
    settings = tiny | {
        "model": "tests.own_models.Small",
        "model.sam_rho": 0.1,
        "trainer.max_epochs": 4,
    }
    settings |= {"model.schedule": schedule, "model.decay_after": 1, "model.patience": 3}
    _, undisturbed = run(settings)
    monkeypatch.setenv("MISHAPS", str(tmp_path))
    (tmp_path / f"{mishap}-8-3").touch()
    stopped = tsbench("fit", *flags(settings), "--out", "run", code=code)
    assert "Traceback" not in stopped.stderr
    assert "Warning" not in stopped.stderr
    assert not Path("run/result.json").exists()
    assert "Continuing after epoch 2" in cli("fit", *flags(settings), "--out", "run").err
    assert (tmp_path / "epochs").read_text().split()[1::2] == ["1", "2", "3", "4"]
    assert_same_state(undisturbed, RunFolder(Path("run")))


class Stop(Exception):
    pass


def stop(_):
    raise Stop


@pytest.mark.parametrize(
    "model",
    [
        {"model": "psformer", "model.segments": 4, "model.patience": 1, "model.learning_rate": 0.1},
        {
            "model": "pmdformer",
            "model.patch_length": 4,
            "model.decoupling": "san",
            "model.san_slice": 4,
            "model.san_epochs": 2,
        },
        {
            "model": "patchtst",
            "model.width": 16,
            "model.task": "finetune",
            "model.head_epochs": 2,
            "model.schedule": "one_cycle",
        },
    ],
    ids=["early stopping", "san", "fine-tuning"],
)
def test_a_stop_after_every_epoch_of_every_stage_changes_nothing(tiny, model):
    settings = {k: v for k, v in tiny.items() if not k.startswith("model")} | model
    settings["trainer.max_epochs"] = 30 if "model.patience" in model else 2
    record, undisturbed = run(settings, "undisturbed")
    for _ in range(record.epochs):
        with pytest.raises(Stop):
            run(settings, on_epoch=stop)
    assert_same_state(undisturbed, run(settings, on_epoch=stop)[1])


@pytest.mark.parametrize(
    ("machines", "moved_after", "device"),
    [
        ("AAAAA", 0, "A"),
        ("AAABB", 3, "B after other hardware"),
        ("ABAAA", 2, "A after other hardware"),
        ("AAAAB", 4, "B after other hardware"),
    ],
)
def test_a_run_that_moves_keeps_each_machines_times_apart(
    tiny, monkeypatch, machines, moved_after, device
):
    """The letters name the machines of four epochs and the test."""
    settings = tiny | {"trainer.max_epochs": 4}
    for machine in machines[:-1]:
        monkeypatch.setattr(provenance, "processor", partial(str, machine))
        with pytest.raises(Stop):
            run(settings, on_epoch=stop)
    monkeypatch.setattr(provenance, "processor", partial(str, machines[-1]))
    record, folder = run(settings)
    epochs = pd.read_csv(folder.metrics)
    here = epochs.loc[epochs["epoch"] > moved_after, "seconds_per_step"]
    assert (record.moved_after, record.device) == (moved_after, device)
    assert record.seconds_per_step == (pytest.approx(here.median()) if len(here) else None)
    assert record.seconds > epochs["seconds"].sum()
