"""Helpers that several test files share."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import yaml

from tsbench.config.resolution import resolve
from tsbench.runs.fit import fit
from tsbench.runs.folder import RunFolder

ROOT = Path(__file__).parent.parent
TSBENCH = [sys.executable, "-m", "tsbench"]
# For subprocesses that load a model from tests/.
WITH_TESTS = {"PYTHONPATH": str(ROOT)}
# Runs a command in a network namespace of its own, which has only loopback.
ISOLATED = [
    "unshare",
    "--map-root-user",
    "--net",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "-",
]


def require_isolation():
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"]).returncode:
        pytest.skip("needs `unshare --net` and `ip`")


def write_series(path, rows=400, channels=3, values=None):
    """A CSV file in the benchmarks' layout: noisy sines, unless values are given."""
    if values is None:
        waves = np.sin(np.arange(rows)[:, None] / (2 + np.arange(channels)))
        values = waves + np.random.default_rng(0).normal(0, 0.2, (rows, channels))
    frame = pd.DataFrame(values, columns=[*map(str, range(values.shape[1] - 1)), "OT"])
    frame.insert(0, "date", pd.date_range("2020-01-01", periods=len(frame), freq="h"))
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.to_csv(path, index=False)
    return path


def flags(settings):
    words = ((f"--{k}", v if isinstance(v, str) else json.dumps(v)) for k, v in settings.items())
    return [word for pair in words for word in pair]


def run(settings, runs="runs", **options):
    """Fit in this process; return the record and the run's folder."""
    config = resolve(settings)
    return fit(config, Path(runs), **options), RunFolder(Path(runs, config.name))


def weights(checkpoint):
    return torch.load(checkpoint, weights_only=True)["state_dict"]


def assert_same_weights(first, second):
    torch.testing.assert_close(weights(first), weights(second), rtol=0, atol=0)


def write_yaml(path, content):
    Path(path).write_text(yaml.safe_dump(content, sort_keys=False))
    return path


def tsbench(*words, code=0, env=None, **options):
    """Run a command line in a new process."""
    command, env = [*TSBENCH, *map(str, words)], os.environ | WITH_TESTS | (env or {})
    done = subprocess.run(command, capture_output=True, text=True, env=env, timeout=600, **options)
    assert done.returncode == code, done.stdout + done.stderr
    return done


def start_tsbench(*words, env=None, **options):
    command, env = [*TSBENCH, *map(str, words)], os.environ | WITH_TESTS | (env or {})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, env=env, **pipes, **options)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


class DeadlineWhen(float):
    """A deadline that passes when something has happened, however long that takes."""

    def __new__(cls, happened):
        deadline = super().__new__(cls)
        deadline.happened = happened
        return deadline

    def __le__(self, now):
        return self.happened()

    def __gt__(self, now):
        return not self.happened()


def read_wandb(file):
    """A finished offline run. W&B's service writes it out only after `finish` has returned."""
    wait_until(lambda: any(record.HasField("exit") for record in _wandb_records(file)))
    records = _wandb_records(file)
    run = next(record.run for record in records if record.HasField("run"))
    history = [
        {
            item.key or ".".join(item.nested_key): json.loads(item.value_json)
            for item in r.history.item
        }
        for r in records
        if r.HasField("history")
    ]
    config = {item.key: json.loads(item.value_json) for item in run.config.update}
    return {"id": run.run_id, "group": run.run_group, "config": config, "history": history}


def _wandb_records(file):
    """The whole records so far in a log of 32 KiB blocks, each of framed pieces."""
    from wandb.proto.wandb_internal_pb2 import Record as WandbRecord  # other tests need no W&B

    content, position, piece, records = file.read_bytes(), 7, b"", []
    while position + 7 <= len(content):
        if 32768 - position % 32768 < 7:
            position += 32768 - position % 32768
            continue
        length = int.from_bytes(content[position + 4 : position + 6], "little")
        kind = content[position + 6]
        piece += content[position + 7 : position + 7 + length]
        position += 7 + length
        if kind in (1, 4) and position <= len(content):  # a whole record, or its last piece
            records.append(WandbRecord.FromString(piece))
            piece = b""
    return records
