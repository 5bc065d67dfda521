"""The real W&B client against servers of our own, on loopback."""

import ast
import json
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from tests.support import flags, read_wandb, tsbench, write_yaml
from tsbench.runs.record import Record

KEY = "k" * 40
RUN = {"id": "1", "name": "run", "displayName": "run", "historyLineCount": 0}
RUN["project"] = {"id": "1", "name": "project", "entity": {"id": "1", "name": "team"}}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        self.server.requests.append((self.headers.get("authorization"), body))
        status = self.server.upload if "file_stream" in self.path else self.server.start
        if status == "stall":
            self.server.over.wait()
            return
        data = {"upsertBucket": {"bucket": RUN, "inserted": True}, "model": None}
        data["viewer"] = {"id": "1", "entity": "team", "username": "user", "flags": "{}"}
        answer = json.dumps({"data": data}).encode()
        self.send_response(status)
        self.send_header("content-type", "application/json")
        self.send_header("content-length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A W&B server, to which the user has logged in as `wandb login --host` does."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.over, server.start, server.upload = [], threading.Event(), 200, 200
    threading.Thread(target=server.serve_forever, daemon=True).start()
    host = f"127.0.0.1:{server.server_port}"
    (tmp_path / "settings").write_text(f"[default]\nbase_url = http://{host}\nproject = mine\n")
    (tmp_path / "netrc").write_text(f"machine {host}\n  login user\n  password {KEY}\n")
    for name in [name for name in os.environ if name.startswith("WANDB_")] + ["TSBENCH_OFFLINE"]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    for name in ("WANDB_CONFIG_DIR", "WANDB_CACHE_DIR", "WANDB_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("TSBENCH_WANDB_WAIT", "3")
    yield server
    server.over.set()
    server.shutdown()


def fit_online(settings, notices=(1,)):
    done = tsbench("fit", *flags(settings), "--wandb", "online", "--out", "run")
    assert Record.read(Path("run/result.json")).epochs == 2
    assert "Traceback" not in done.stderr
    assert done.stderr.count("with `wandb sync") in notices
    return done.stderr


@pytest.mark.parametrize("answer", [401, "stall"])
def test_a_failed_start_logs_offline(server, tiny, answer):
    server.start = answer
    assert "it failed to start" in fit_online(tiny)
    assert server.requests, "the login in the settings file was not used"
    (file,) = Path("run").glob("wandb/offline-run-*/*.wandb")
    assert len(read_wandb(file)["history"]) == 3


@pytest.mark.parametrize("answer", [401, "stall"])
def test_a_failed_upload_leaves_the_log_to_sync(server, tiny, answer):
    server.upload = answer
    # W&B reports a refused upload itself. We add a notice only if its process fails too.
    assert "`wandb sync" in fit_online(tiny, (0, 1) if answer == 401 else (1,))
    assert any(b'"mine"' in body for _, body in server.requests)
    assert list(Path("run").glob("wandb/*run-*/*.wandb"))


def test_the_log_is_whole_after_wandbs_own_process_has_died(server, tiny):
    fit_online(tiny | {"trainer.callbacks": [{"class_path": "tests.own_models.EndsWandb"}]})
    file = max(Path("run").glob("wandb/offline-run-*/*.wandb"))
    assert [row.get("epoch") for row in read_wandb(file)["history"]] == [1, 2, None]


def test_a_sweep_gives_one_notice(server, series):
    server.start = 401
    column = {"label": "naive", "model": "naive", "lookback": 8}
    write_yaml("t.yaml", {"datasets": [str(series)], "horizons": [2, 4], "columns": [column]})
    err = tsbench("reproduce", "t.yaml", "--wandb", "online", "--jobs", 1).stderr
    assert err.count("with `wandb sync") == 1
    assert len(list(Path("runs").glob("*/wandb/offline-run-*"))) == 3  # two runs and the table


def test_a_worker_elsewhere_gets_the_login_the_server_and_the_project(server):
    code = "from tsbench.runs.tracking import *; print(Tracking('online').environment())"
    out = subprocess.check_output([sys.executable, "-c", code], text=True)
    found = ast.literal_eval(out)
    assert (found["WANDB_API_KEY"], found["WANDB_PROJECT"]) == (KEY, "mine")
    assert found["WANDB_BASE_URL"] == f"http://127.0.0.1:{server.server_port}"
