"""The releases called the hook `adapt_settings` by the name `suited`."""

import pytest

from tsbench.config.resolution import resolve
from tsbench.models import PSformer


class OldName(PSformer):
    @classmethod
    def suited(cls, settings, lookback, horizon):
        return super().suited(settings, lookback, horizon) | {"encoders": 2}


class NewName(PSformer):
    @classmethod
    def adapt_settings(cls, settings, lookback, horizon):
        return super().adapt_settings(settings, lookback, horizon) | {"encoders": 2}


@pytest.mark.parametrize("model", [OldName, NewName])
def test_a_class_may_override_the_hook_by_either_name(model):
    config = resolve({"model": model, "data": "demo", "data.lookback": 24})
    assert config.lookback_flags() == {"model.segments": 24, "model.encoders": 2}


def test_a_program_may_call_the_hook_by_its_old_name():
    assert PSformer.suited({"segments": 32, "norm_window": None}, 24, 8)["segments"] == 24
