"""A run's name covers the code that makes it, and nothing else about that code."""

import importlib
import sys
from pathlib import Path
from textwrap import dedent
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tsbench
from tests.support import flags, write_yaml
from tsbench.config.resolution import resolve
from tsbench.models import DLinear
from tsbench.runs.record import Record

LEVEL = pd.DataFrame({"level": np.tile([1.0, -1.0], 100)})  # scaling leaves it as it is
CONSTANT = """
from tsbench import Forecaster
{head}

class Net(Forecaster):
    def forward(self, history):
        {first}
        return 0 * history[:, : self.horizon] + {value}
"""


def net(value, head="", first="pass"):
    return CONSTANT.format(head=head, first=first, value=value)


class Project:
    """The user's files in the working folder."""

    def write(self, **files):
        for name, source in files.items():
            path = Path(name.replace("__", "/") + ".py")
            path.parent.mkdir(exist_ok=True)
            path.write_text(dedent(source))
        importlib.invalidate_caches()

    def restart(self):
        for name in [name for name in sys.modules if name.startswith("my")]:
            del sys.modules[name]

    def name(self, **files):
        """That of the run in a new process, after these edits."""
        self.write(**files)
        self.restart()
        return resolve({"model": "mynet.Net", "data": "demo"}).name


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)  # it would miss edits within a second
    yield (project := Project())
    project.restart()


@pytest.fixture
def cell(monkeypatch):
    """Run a notebook's cell, and return the notebook."""
    monkeypatch.setitem(sys.modules, "__main__", notebook := ModuleType("__main__"))
    return lambda source: exec(dedent(source), vars(notebook)) or notebook


def forecast_by(model):
    return tsbench.fit(LEVEL, 2, model, runs="runs").forecast(LEVEL)["level"].iloc[0]


def scores():
    return sorted(Record.read(path).mae for path in Path("runs").glob("*/result.json"))


def test_editing_an_imported_file_gives_a_new_score(cli, project):
    LEVEL.to_csv("level.csv", index=False)
    command = ["fit", "--model", "mynet.Net", "--data", "level.csv", "--data.horizon", 2]
    project.write(mynet=net("value()", "import scipy\nfrom myparts import value"))
    for value in (2, 200):
        project.write(myparts=f"def value(): return {value}")
        project.restart()
        assert f"MAE {value}.0000" in cli(*command).out
    folder = min(Path("runs").iterdir(), key=lambda path: Record.read(path / "result.json").mae)
    assert "scipy" in Record.read(folder / "result.json").versions
    tested = cli("test", "--ckpt_path", folder / "best.ckpt", "--model", "mynet.Net")
    assert "code of Net has changed" in tested.err


@pytest.mark.parametrize(
    ("model", "files"),
    [
        (
            net("mya.value()", "import mya"),
            {"mya": "from myb import value", "myb": "def value(): return X"},
        ),
        (
            net("V", "from mypack.a import V"),
            {"mypack__a": "from .b import *", "mypack__b": "V = X"},
        ),
        (net("b.V", "from mypack import b"), {"mypack__b": "V = X"}),
        (net("V", first="from mylate import V"), {"mylate": "V = X"}),
        (net("m.V", "import importlib\nm = importlib.import_module('mya')"), {"mya": "V = X"}),
        (net("1", "import mypatch"), {"mypatch": "import os\nos.getenv('X')"}),
        (net("V", "V = int(open('myvalue.py').read())"), {"myvalue": "X"}),
    ],
    ids=["two deep", "relative", "submodule", "late", "dynamic", "side effect", "read at import"],
)
def test_every_way_to_import_counts(project, model, files):
    def name(value):
        return project.name(mynet=model, **{k: s.replace("X", value) for k, s in files.items()})

    assert name("1") == name("1") != name("2")


def test_a_file_that_is_not_imported_does_not_count(project):
    assert project.name(mynet=net(1), myother="V = 1") == project.name(myother="V = 2")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 12), st.sampled_from(["", "# é", "    # x = 1"]))))
def test_comments_and_layout_do_not_count(project, insertions):
    plain = project.name(mynet=net("myparts.f(1)", "import myparts"), myparts="f = lambda x: 'a'")
    lines = net("myparts.f(\n1,\n)", "import myparts", '"""Says more."""; pass').splitlines()
    for place, text in insertions:
        lines.insert(place, text)
    assert project.name(mynet="\r\n".join(lines), myparts='f = (lambda x:\n "a")  # f') == plain


@pytest.mark.parametrize(
    "source",
    [
        net("X"),
        net("VALUE", "VALUE = X * 1"),
        net("value()", "def value(v=X): return v"),
        net("Part().value", "class Part: value = X"),
        net("value()", "import functools\n@functools.cache\ndef value(): return X"),
        net("value()", "import torch\n@torch.no_grad()\ndef value(): return X"),
    ],
    ids=["code", "global", "default", "attribute", "cached", "decorated"],
)
def test_the_imported_code_counts_and_not_the_file_on_disk(project, source):
    project.write(mynet=source.replace("X", "2"))
    module = importlib.import_module("mynet")
    project.write(mynet=source.replace("X", "200"))
    assert forecast_by(module.Net) == 2
    assert forecast_by(importlib.reload(module).Net) == 200
    assert scores() == [2, 200]


def test_a_class_in_a_notebook(cell):
    first = cell(net("value(settings)", "def value(settings): return settings.level"))
    cell("import argparse, torch; settings = argparse.Namespace(level=torch.tensor(2.0))")
    earlier = first.Net
    assert forecast_by(earlier) == 2
    assert forecast_by(cell("settings.level += 1").Net) == 3
    assert forecast_by(cell("def value(settings): return 4").Net) == 4
    assert forecast_by(cell(net(5)).Net) == 5
    assert forecast_by(earlier) == 4  # the object that was given, not what its name now means
    assert forecast_by(cell("# Again.\n\n" + net("(\n5)")).Net) == 5
    assert scores() == [2, 3, 4, 5]


def test_what_training_itself_changes_is_no_edit(cell):
    notebook = cell(net(1, "calls = []", "calls.append(1)"))
    for _ in range(2):
        tsbench.fit(LEVEL, 2, notebook.Net, runs="runs")
    assert notebook.calls
    assert len(scores()) == 1


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (net("1", "import importlib", "importlib.import_module('os')"), "calls `import_module`"),
        (net("next(ones)", "ones = (1 for _ in range(99))"), "uses a generator"),
    ],
)
def test_code_that_cannot_be_identified_is_never_reused(cell, capsys, source, cause):
    notebook = cell(source)
    for _ in range(2):
        forecast_by(notebook.Net)
        assert cause in capsys.readouterr().err
    assert len(scores()) == 2


def write_table(series):
    columns = [{"label": "Net", "model": "mynet.Net"}]
    write_yaml("table.yaml", {"datasets": [series.name], "horizons": [2, 4], "columns": columns})
    return ["reproduce", "table.yaml", "--jobs", 1, "--format", "csv"]


def test_an_edit_during_a_sweep_stops_it_with_the_reason(cli, project, series):
    edit = "if not history.is_meta: open('myparts.py', 'w').write('V = 200')"
    project.write(mynet=net("V", "from myparts import V", edit), myparts="V = 2")
    answer = cli(*write_table(series), code=1)
    assert "changed after the sweep began" in answer.err
    assert len(scores()) == 1
    assert scores()[0] < 3


def test_a_sweep_finds_its_runs_of_code_that_cannot_be_identified(cli, project, series):
    project.write(mynet=net("1", first="__import__('os')"))
    assert cli(*write_table(series)).out.count(",measured,") == 4


def test_a_new_revision_renames_that_models_runs_alone(cli, tiny, monkeypatch):
    del tiny["model.segments"]
    commands = [["fit", *flags(tiny | {"model": name})] for name in ("dlinear", "nlinear")]
    for command in commands:
        cli(*command)
    monkeypatch.setattr(DLinear, "revision", DLinear.revision + 1, raising=False)
    assert ["epoch" in cli(*command).err for command in commands] == [True, False]
    revisions = [Record.read(path).revision for path in Path("runs").glob("dlinear*/result.json")]
    assert sorted(revisions) == [1, 2]
