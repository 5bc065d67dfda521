"""Repositories in the manner of Time-Series-Library, written for these tests."""

from pathlib import Path
from textwrap import dedent, indent

import pytest

from tsbench.config.code import one_version

HEAD = """\
import numpy as np
import torch
from torch import nn

from layers.Map import TimeMap
{imports}


class Model(nn.Module):
    def __init__(self, configs, unused_argument=16):
        super().__init__()
        self.map = TimeMap(configs.seq_len, configs.pred_len)
{init}

    def forward(self, {arguments}):
{forward}
"""
LAYER = """\
from torch import nn

from utils.numbers import SCALE


class TimeMap(nn.Linear):
    def forward(self, x):
        return SCALE * super().forward(x.view(x.shape).permute(0, 2, 1)).permute(0, 2, 1)
"""
FOUR = "x, x_mark_enc, x_dec, x_mark_dec, mask=None"


@pytest.fixture
def write_model(tmp_path):
    """Writes a model's file into a repository that has no __init__.py, and gives its path."""

    def write(forward="return self.map(x)", init="", arguments=FOUR, imports="", **where):
        root = tmp_path / where.get("root", "repository")
        parts = {"init": init, "forward": forward}
        parts = {name: indent(dedent(text), " " * 8) for name, text in parts.items()}
        file = root / where.get("folder", "models") / f"{where.get('name', 'MyModel')}.py"
        files = {file: HEAD.format(arguments=arguments, imports=imports, **parts)}
        files |= {root / "layers/Map.py": LAYER}
        files |= {root / "utils/numbers.py": f"SCALE = {where.get('scale', 1)}\n"}
        for path, text in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        return str(file.relative_to(Path.cwd()))

    return write


@pytest.fixture
def small(series):
    """Flags for a training of a blink."""
    return ["--data", series, "--seq_len", 16, "--pred_len", 8, "--train_epochs", 1, "--lr", 0.01]


@pytest.fixture
def command():
    with one_version():
        yield
