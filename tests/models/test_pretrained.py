"""GPT4TS, MOMENT and Time-LLM on tiny random backbones, in files laid out as the real ones are."""

import csv
import hashlib
import json
import shutil
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import numpy as np
import pytest
import torch
from safetensors.torch import load_file, save_file

from tests.models.small import BACKBONES, batch, build, settings_of
from tests.support import run, weights
from tsbench.bench.leaderboard import Board, Entry, Standing
from tsbench.bench.reference import find_reference
from tsbench.bench.store import RecordSet, is_record_of
from tsbench.config.resolution import resolve, resolve_with_recipe
from tsbench.data.backbones import Backbone
from tsbench.errors import TsbenchError
from tsbench.models import MODELS
from tsbench.models.baselines import gpt4ts
from tsbench.report.standings import text_table
from tsbench.runs.evaluate import evaluate
from tsbench.sweep.cost import skeleton

both = pytest.mark.parametrize("name", ["gpt4ts", "moment"])
BRIEF = {"data.eval_windows": 8, "trainer": {"max_epochs": 1, "limit_train_batches": 2}}
A_WEIGHT = {
    "gpt4ts": "h.1.mlp.c_fc.weight",
    "moment": "encoder.block.1.layer.0.SelfAttention.k.weight",
}


@pytest.fixture(autouse=True)
def no_real_weights(tmp_path, monkeypatch):
    monkeypatch.setenv("TSBENCH_DATA", str(tmp_path / "data"))


def copied(name, change=None, folder="copy"):
    """Settings for a copy of the backbone, whose weights `change` may alter."""
    shutil.copytree(BACKBONES[name], folder, dirs_exist_ok=True)
    if change:
        save_file(
            change(load_file(BACKBONES[name] / "model.safetensors")), f"{folder}/model.safetensors"
        )
    return {"backbone": str(folder)}


@both
def test_a_run_is_named_by_its_weights_and_its_checkpoints_hold_only_what_it_trained(name, series):
    settings = settings_of(name, series, copied(name)) | BRIEF
    record, folder = run(settings)
    content = Path("copy/model.safetensors").read_bytes()
    assert record.model_inputs["backbone"] == hashlib.sha256(content).hexdigest()
    assert resolve(settings_of(name, series) | BRIEF).id == record.run_id

    trained = {"head.weight", "head.bias", "backbone_sha256"}
    if name == "gpt4ts":
        layers = ["embed", "backbone.ln_f", *(f"backbone.h.{i}.ln_{j}" for i in "01" for j in "12")]
        trained |= {f"{layer}.{part}" for layer in layers for part in ("weight", "bias")}
        trained |= {"backbone.wpe.weight"}
    assert weights(folder.best).keys() == weights(folder.last).keys() == trained

    copied(name, lambda stored: stored | {A_WEIGHT[name]: stored[A_WEIGHT[name]] + 1})
    assert resolve_with_recipe([], settings).id != record.run_id
    with pytest.raises(TsbenchError, match="trained on another backbone"):
        evaluate(folder.best, {})
    assert evaluate(folder.best, {"model.backbone": str(BACKBONES[name])}).mse == record.mse


def test_a_record_is_found_without_its_backbone_and_marked_on_the_leaderboard(series):
    copied("moment", folder="data/backbones/lab/Tiny")
    settings = settings_of("moment", series, {"backbone": "lab/Tiny"}) | BRIEF
    record, _ = run(settings)
    copied("moment", lambda stored: stored | {"more": torch.ones(1)}, "data/backbones/lab/Tiny")
    assert not is_record_of(record, resolve(settings))
    shutil.rmtree("data/backbones")
    assert is_record_of(record, resolve(settings))
    assert not is_record_of(record, resolve(settings | {"model.backbone": "lab/Other"}))

    entry = Entry("MOMENT", "moment", "etth1", 96, {}, [1])
    found = [RecordSet({0: one}) for one in (record, replace(record, model_inputs={}))]
    board = Board("etth1", 96, [Standing(entry, records) for records in found], {})
    assert [row[1] for row in text_table(board).rows] == ["MOMENT (pre-trained)", "MOMENT"]


@both
def test_a_missing_or_misshapen_weight_is_named(name):
    key = A_WEIGHT[name]
    with pytest.raises(TsbenchError, match=f"lacks the weight {key}"):
        build(name, copied(name, lambda stored: {k: w for k, w in stored.items() if k != key}))
    with pytest.raises(TsbenchError, match=f"{key} .* has the shape"):
        build(name, copied(name, lambda stored: stored | {key: torch.zeros(3)}))


@both
@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("model.safetensors", b"cut short", "cannot be read"),
        ("config.json", b"<html>", "is not a model's config"),
        ("config.json", b'{"n_embd": "wide", "t5_config": {"d_model": "wide"}}', "does not suit"),
    ],
)
def test_a_damaged_file_is_refused(name, file, content, message):
    settings = copied(name)
    Path("copy", file).write_bytes(content)
    with pytest.raises(TsbenchError, match=message):
        build(name, settings)


def test_pickled_weights_are_never_read():
    settings = copied("gpt4ts")
    torch.save(load_file("copy/model.safetensors"), "copy/pytorch_model.bin")
    Path("copy/model.safetensors").unlink()
    with pytest.raises(TsbenchError, match=r"lacks model\.safetensors"):
        build("gpt4ts", settings)


def test_gpt2_also_loads_as_a_language_model_saves_it_and_its_config_gives_only_sizes():
    settings = copied("gpt4ts", lambda stored: {f"transformer.{k}": w for k, w in stored.items()})
    config = json.loads(Path("copy/config.json").read_text())
    Path("copy/config.json").write_text(json.dumps(config | {"attn_implementation": "other"}))
    ours, theirs = (build("gpt4ts", s).eval().forecast(batch()) for s in ({}, settings))
    assert torch.equal(ours, theirs)


@both
def test_without_weights_a_cell_says_how_to_get_them(cli, name):
    cell = ["--models", name, "--datasets", "etth1", "--horizons", 96, "--format", "csv"]
    shown = cli("reproduce", "psformer/table11", *cell, "--show").out
    row, advice = next(csv.DictReader(shown.splitlines())), MODELS[name].published_name
    assert row["status"] == "missing"
    assert f"tsbench data {advice}" in shown
    assert f"tsbench data {advice}" in cli("fit", "--model", name, "--data", "demo", code=1).err


def test_without_the_extra_the_message_gives_its_install_line(cli, monkeypatch):
    monkeypatch.setattr("tsbench.data.backbones.find_spec", lambda name: None)
    command = [
        "fit",
        "--model",
        "moment",
        "--data",
        "demo",
        "--model.backbone",
        BACKBONES["moment"],
    ]
    assert "pip install '.[pretrained]'" in cli(*command, code=1).err


@both
def test_a_stand_in_never_passes_for_the_published_backbone(name):
    cell = {"model": name, "data": "etth1"}
    assert not find_reference(resolve_with_recipe([], cell)).differences
    other = resolve_with_recipe([], cell | {"model.backbone": str(BACKBONES[name])})
    assert "model.backbone" in find_reference(other).differences

    copied(name, folder=f"data/backbones/{MODELS[name].published_name}")
    with pytest.raises(TsbenchError, match="does not hold"):
        resolve_with_recipe([], cell).make_model(7)


COMMIT = "0123456789" * 4


class Hub(SimpleHTTPRequestHandler):
    """Serves a folder with the two headers by which the Hugging Face hub names a file's version."""

    def end_headers(self):
        self.send_header("X-Repo-Commit", COMMIT)
        self.send_header("ETag", f'"{Path(self.path).stem}"')
        super().end_headers()


def test_a_backbone_is_downloaded_from_one_commit_which_its_record_names(cli, monkeypatch, series):
    copied("moment", folder=f"hub/lab/Tiny/resolve/{COMMIT}")
    copied("timellm", folder=f"hub/lab/Words/resolve/{COMMIT}")
    copied("timellm", folder="hub/lab/Words/resolve/main")
    # The branch moves on while the download starts.
    copied("gpt4ts", folder="hub/lab/Tiny/resolve/main")
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", False)
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_DISABLE_IMPLICIT_TOKEN", True)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Hub, directory="hub")) as hub:
        Thread(target=hub.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{hub.server_port}")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        assert "TSBENCH_OFFLINE" in cli("data", "lab/Tiny", code=1).err
        monkeypatch.setenv("TSBENCH_OFFLINE", "0")
        assert "404" in cli("data", "lab/absent", code=1).err
        assert cli("data", "lab/Tiny").out.count("present") == 2
        cli("data", "lab/Words")
        hub.shutdown()
    assert "backbones/lab/Words/tokenizer.json" in Backbone("lab/Words").files()
    ours, theirs = (
        build("moment", s).eval().forecast(batch()) for s in ({}, {"backbone": "lab/Tiny"})
    )
    assert torch.equal(ours, theirs)
    record, _ = run(settings_of("moment", series, {"backbone": "lab/Tiny"}) | BRIEF)
    assert record.model_inputs["backbone_revision"] == COMMIT
    assert len(Backbone("lab/Tiny").files()) == 3  # so that a cluster's workers name it alike


def test_a_buffer_that_no_file_holds_keeps_its_values(monkeypatch):
    """GPT-2 has such a mask in transformers 5.0."""
    gpt2 = gpt4ts._gpt2

    def with_a_mask(architecture):
        network = gpt2(architecture)
        network.register_buffer("mask", torch.ones(2, 2).tril(), persistent=False)
        return network

    monkeypatch.setattr(gpt4ts, "_gpt2", with_a_mask)
    assert build("gpt4ts", {}).cpu().backbone.mask.tolist() == [[1, 0], [1, 1]]


def test_moment_has_the_published_encoder():
    model = skeleton(resolve_with_recipe([], {"model": "moment", "data": "etth1"}))
    vocabulary = 32_128 * 1024  # which we leave out
    assert sum(w.numel() for w in model.backbone.encoder.parameters()) + vocabulary == 341_231_104


def test_the_cosine_of_gpt4ts_can_outlast_its_training():
    schedule = build("gpt4ts", {"schedule": "cosine", "cosine_length": 20}).schedule
    factors = [schedule.factor(epoch, epochs=10) for epoch in range(10)]
    np.testing.assert_allclose(factors, (1 + np.cos(np.pi * np.arange(10) / 20)) / 2)
