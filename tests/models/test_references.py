"""Baselines against the output of the code that made their published figures."""

import pytest
import torch

from tests.models import references
from tests.models.small import SMALL
from tsbench.layers.attention import recording_attention
from tsbench.models import MODELS
from tsbench.models.baselines.ts2vec import hierarchical_loss

SIZES = {
    "tide": {"dense": False},
    "tide_dense": {"width": 8, "step_hidden": 6, "step_width": 5},
    "scinet": {},
    "stationary": {"width": 8, "hidden": 12, "heads": 2, "projector_widths": [6, 5]}
    | {"decoder_layers": 2, "decoder_start": 5},
    "timesnet": {"width": 4, "hidden": 6, "periods": 3, "kernels": 3},
    "crossformer": {"width": 8, "hidden": 6, "heads": 2, "routers": 2},
    "pyraformer": {"width": 8, "hidden": 12, "heads": 3, "head_width": 4, "bottleneck": 5}
    | {"layers": 2, "children": 3},
    "micn": {"scales": [6, 5], "width": 6, "layers": 2},
    "crossgnn": {"width": 4, "layers": 2, "neighbours": 14},
    "pdf": {"periods": [6, 10], "patch_lengths": [1, 4], "strides": [1, 2], "kernels": [3, 5]}
    | {"width": 4, "hidden": 6, "layers": 2},
    "ts2vec": {"width": 6, "hidden": 4, "blocks": 5},
    "tnc": {"stretch": 6, "samples": 3, "width": 4, "hidden": 5},
    "tstcc": {"width": 16, "context": 8, "layers": 2, "ahead": 2},
    "gpt4ts": SMALL["gpt4ts"],
    "moment": SMALL["moment"],
    "timellm": SMALL["timellm"],
}


def loaded(file, **settings):
    """Our model with the file's weights, its inputs, and the file's arrays."""
    name = file.removesuffix("_dense")
    arrays, weights = references.read(file)
    (_, lookback, channels), horizon = arrays["history"].shape, arrays["forecast"].shape[1]
    model = MODELS[name](lookback, horizon, channels, **SIZES[file], **settings)
    state = model.state_dict()
    weights = {key: weight for key, weight in state.items() if key.startswith("backbone")} | {
        key: weight.reshape_as(state[key])
        for key, weight in getattr(references, name)(weights).items()
    }
    model.load_state_dict(weights)
    return model.eval(), {key: arrays[key] for key in ("history", *model.extra_inputs)}, arrays


@pytest.mark.parametrize("file", SIZES)
def test_the_forecast_is_that_of_the_published_code(file):
    model, inputs, arrays = loaded(file)
    assert (model(**inputs) - arrays["forecast"]).abs().max() < 1e-5


@pytest.mark.parametrize("file", ["timesnet", "crossgnn"])
def test_the_windows_of_a_training_batch_share_their_periods(file):
    model, inputs, arrays = loaded(file, dropout=0.0)
    assert (model.train()(**inputs) - arrays["forecast_batched"]).abs().max() < 1e-5
    assert not torch.allclose(arrays["forecast"], arrays["forecast_batched"], atol=1e-3)


@pytest.mark.parametrize("file", ["stationary", "pyraformer"])
def test_masked_attention_gives_the_same_while_its_weights_are_recorded(file):
    model, inputs, arrays = loaded(file)
    with recording_attention(model) as maps:
        assert (model(**inputs) - arrays["forecast"]).abs().max() < 1e-5
    assert all(len(uses) == 1 for uses in maps.values())


def test_ts2vec_gives_every_step_the_published_codes_vector_and_has_its_loss():
    model, inputs, arrays = loaded("ts2vec")
    vectors = model.encoder(model._with_calendar(**inputs))
    assert (vectors - arrays["vectors"]).abs().max() < 1e-5
    assert abs(hierarchical_loss(vectors, arrays["other_view"]) - arrays["loss"]) < 1e-5


def test_tnc_has_the_published_codes_loss():
    model, _, arrays = loaded("tnc")
    assert abs(model.neighbour_loss(arrays["stretches"]) - arrays["loss"]) < 1e-5


def test_tstcc_has_the_published_codes_loss():
    model, _, arrays = loaded("tstcc")
    views = (model.encoder(arrays[view].mT) for view in ("history", "other_view"))
    assert abs(model.pretext(*views, known=(2, 5)) - arrays["loss"]) < 1e-5
