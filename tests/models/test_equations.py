import numpy as np
import pytest
import torch

from tests.models import equations
from tsbench.models import MODELS

SMALL = {"width": 8, "hidden": 12}
SELF_SUPERVISED = {"end_padding": False, "activation": "relu", "residual_attention": False}
U = {"input_length": 16, "output_length": 16, "patch_length": 4, "levels": 2, "heads": 2}


@pytest.mark.parametrize(
    ("name", "lookback", "both", "model_only", "equations_only"),
    [
        ("psformer", 24, {"segments": 6, "encoders": 2}, {}, {}),
        (
            "psformer",
            24,
            {"segments": 12, "encoders": 1, "sharing": "none", "norm_window": 5},
            {},
            {},
        ),
        ("patchtst", 26, {"patch_length": 6, "stride": 3, "heads": 2, "layers": 3}, SMALL, {}),
        (
            "patchtst",
            26,
            {"patch_length": 6, "stride": 6, "heads": 2, "layers": 2},
            SMALL | SELF_SUPERVISED,
            {"supervised": False},
        ),
        ("pmdformer", 24, {"patch_length": 6, "heads": 2, "tra_layers": 2}, SMALL, {}),
        (
            "pmdformer",
            24,
            {"patch_length": 6, "heads": 2, "tra_layers": 1, "pva_patches": 3},
            SMALL,
            {},
        ),
        (
            "pmdformer",
            24,
            {"patch_length": 6, "heads": 2, "tra_layers": 1, "san_slice": 4},
            SMALL | {"decoupling": "san"},
            {},
        ),
        ("csformer", 10, {"heads": 2, "blocks": 2}, {"width": 8}, {}),
        ("ushaped", 16, U, {"width": 8}, {}),
        ("ushaped", 21, U, {"width": 8}, {}),
        ("ushaped", 16, U | {"skip_connections": False}, {"width": 8}, {}),
    ],
)
def test_forward_matches_the_papers_equations(name, lookback, both, model_only, equations_only):
    torch.manual_seed(0)
    model = MODELS[name](lookback, 8, 3, **both, **model_only).double().eval()
    for key, value in model.state_dict().items():  # so that no 0 or 1 hides a term
        if value.is_floating_point():
            value += (
                0.3 * torch.rand_like(value) if "running" in key else 0.1 * torch.randn_like(value)
            )
    weights = {key: value.numpy() for key, value in model.state_dict().items()}
    history = 5 + 3 * torch.randn(2, lookback, 3, dtype=torch.float64)
    expected = [
        getattr(equations, name)(weights, window.numpy().T, **both, **equations_only).T
        for window in history
    ]
    np.testing.assert_allclose(model(history).detach(), expected, rtol=1e-8, atol=1e-9)
