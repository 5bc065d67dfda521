"""Time-LLM's prompt, and the backbones that it takes."""

import json
import re
import shutil
from pathlib import Path

import pytest
import torch
from tokenizers import Tokenizer

from tests.models import references
from tests.models.small import BACKBONES, batch, build
from tsbench.errors import TsbenchError
from tsbench.models import TimeLLM

FOLDER = BACKBONES["timellm"]


def test_the_prompt_gives_the_statistics_that_the_published_codes_does():
    arrays, _ = references.read("timellm")
    model, tokenizer = build("timellm", {}), Tokenizer.from_file(str(FOLDER / "tokenizer.json"))
    tokens = model.prompt(model.norm(arrays["history"].mT)[0].flatten(0, 1))
    published = bytes(arrays["prompts"].tolist()).decode().splitlines()
    for text, theirs in zip(tokenizer.decode_batch(tokens.tolist()), published, strict=True):
        ours, others = ([*map(float, re.findall(r"-?\d+\.?\d*", t))] for t in (text, theirs))
        assert ours[:5] == pytest.approx(others[:5], abs=5.1e-4)  # the lengths, and three values
        assert ("trend is up" in text) == ("upward" in theirs)
        # Theirs has each lag twice, as k and as 24 − k.
        assert set(ours[5:8]) <= {min(lag, 24 - lag) for lag in others[-5:]} <= set(ours[5:])


def test_a_llama_serves_as_well_and_computes_what_transformers_own_does():
    from transformers import LlamaConfig, LlamaForCausalLM

    sizes = {"hidden_size": 16, "intermediate_size": 8, "num_attention_heads": 2}
    llama = LlamaForCausalLM(LlamaConfig(vocab_size=128, num_hidden_layers=1, **sizes)).eval()
    llama.save_pretrained("llama")
    shutil.copy(FOLDER / "tokenizer.json", "llama")
    model, seen = build("timellm", {"backbone": "llama"}).eval(), []
    model.backbone.register_forward_hook(lambda *call: seen.extend(call[2:]), with_kwargs=True)
    model.forecast(batch())
    expected = llama.model(inputs_embeds=seen[0]["inputs_embeds"]).last_hidden_state
    torch.testing.assert_close(seen[1].last_hidden_state, expected)


def test_the_tokenizer_is_part_of_a_runs_name_and_its_faults_are_named():
    shutil.copytree(FOLDER, "copy")
    settings, tokenizer = {"backbone": "copy"}, Path("copy/tokenizer.json")
    before = TimeLLM.inputs_digest(settings)
    tokenizer.write_text("{}")
    assert TimeLLM.inputs_digest(settings) != before
    with pytest.raises(TsbenchError, match=r"tokenizer\.json cannot be read"):
        build("timellm", settings)
    tokenizer.unlink()
    assert "lacks tokenizer.json" in TimeLLM.unavailable_reason(settings)
    Path("copy/config.json").write_text(json.dumps({"model_type": "bert"}))
    with pytest.raises(TsbenchError, match="is no GPT-2 or Llama"):
        build("timellm", settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"blocks": 3}, "fewer than 3 blocks"),
        ({"hidden": 17}, "at most 16"),
        ({"description": "the " * 200}, "positions"),
    ],
)
def test_what_the_backbone_has_no_room_for_is_refused(settings, message):
    with pytest.raises(TsbenchError, match=message):
        build("timellm", settings)
