import json
import os
from contextlib import suppress
from pathlib import Path

import pytest
import torch

from tests.support import run, tsbench, write_series
from tsbench.config.schema import defaults, validate
from tsbench.data import Mixture, UserFile
from tsbench.errors import TsbenchError
from tsbench.models import MODELS
from tsbench.runs.evaluate import evaluate
from tsbench.runs.record import Record


def test_the_score_does_not_depend_on_the_batch_size(tiny):
    record, folder = run(tiny)
    for batch_size in (1, 32, 1000):
        again = evaluate(folder.best, {"data.batch_size": batch_size})
        assert again.test_windows == record.test_windows
        assert again.mse == pytest.approx(record.mse, abs=1e-6)


def test_an_unusual_model_is_scored_in_a_new_process_from_its_checkpoint_alone(tiny):
    del tiny["model.segments"]
    record, folder = run(tiny | {"model": "csformer", "model.width": 21, "model.heads": 7})
    folder.best.rename("alone.ckpt")
    done = tsbench("test", "--ckpt_path", "alone.ckpt", "--out", "scored")
    assert Record.read(Path("scored/result.json")).mse == record.mse
    assert f"MSE {record.mse:.4f}" in done.stdout
    assert not done.stderr


def test_testing_never_overwrites_a_result(cli, tiny):
    _, folder = run(tiny)
    assert (
        "already holds" in cli("test", "--ckpt_path", folder.best, "--out", folder.path, code=1).err
    )


def test_a_checkpoint_on_other_data(cli, tiny, tmp_path):
    _, folder = run(tiny)
    longer = write_series(tmp_path / "longer.csv", rows=1000, channels=5)
    assert "193 test windows" in cli("test", "--ckpt_path", folder.best, "--data", longer).out
    assert (
        "does not fit" in cli("test", "--ckpt_path", folder.best, "--data.horizon", 9, code=1).err
    )


class Payload:
    def __reduce__(self):
        return os.mkdir, ("ran",)


def test_a_checkpoint_cannot_run_code(cli, tiny):
    _, folder = run(tiny)
    torch.save(torch.load(folder.best, weights_only=True) | {"extra": Payload()}, "pickled.ckpt")
    assert "holds code" in cli("test", "--ckpt_path", "pickled.ckpt", code=1).err
    assert not Path("ran").exists()


@pytest.mark.parametrize("place", ["model", "data", "trainer"])
def test_a_checkpoint_cannot_import_a_module_of_its_choosing(cli, tiny, monkeypatch, place):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("stranger.py").write_text("open('ran', 'w').close()")
    checkpoint = torch.load(run(tiny)[1].best, weights_only=True)
    config, named = checkpoint["tsbench"]["config"], {"class_path": "stranger.Thing"}
    if place == "trainer":
        config["trainer"]["callbacks"] = [named]
    else:
        config[place] |= named
    torch.save(checkpoint, "strange.ckpt")
    cli("test", "--ckpt_path", "strange.ckpt", code=0 if place == "trainer" else 1)
    assert not Path("ran").exists()


def test_no_setting_of_ours_imports_what_its_value_names(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("intruder.py").write_text("open('ran', 'w').close()")
    named = {"class_path": "intruder.Thing"}
    for group, classes in {"model": MODELS, "data": {"file": UserFile, "mixture": Mixture}}.items():
        settings = {key: cls for cls in classes.values() for key in defaults(cls, group)}
        for key, cls in settings.items():
            for value in ("intruder.Thing", named, [named], {"a": named}, json.dumps({"a": named})):
                with suppress(TsbenchError):
                    validate(cls, group, {key: value})
                assert not Path("ran").exists(), key


def test_a_users_model_loads_only_when_they_name_it(cli, tiny):
    del tiny["model.segments"]
    _, folder = run(tiny | {"model": "tests.own_models.Small"})
    assert "--model" in cli("test", "--ckpt_path", folder.best, code=1).err
    assert "MSE" in cli("test", "--ckpt_path", folder.best, "--model", "tests.own_models.Small").out
