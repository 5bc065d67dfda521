import gzip
import hashlib
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import pytest

from tsbench.config.resolution import resolve
from tsbench.data.catalogue import PUBLISHED
from tsbench.data.sources import Source, checksums
from tsbench.errors import TsbenchError
from tsbench.runs.tracking import Tracking
from tsbench.sweep.executor import RunStatus
from tsbench.sweep.plan import Job
from tsbench.sweep.scheduler import sweep

CONTENT = b"date,OT\n" + b"2020-01-01,1\n" * 20_000
PACKED = gzip.compress(CONTENT)


def sha256(content):
    return hashlib.sha256(content).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        if self.path == "/absent":
            self.send_error(404)
            return
        body = {"/other": b"<html>", "/packed": PACKED}.get(self.path, CONTENT)
        is_flaky = self.server.asked == ["/flaky"]
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:999] if self.path == "/cut" or is_flaky else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("TSBENCH_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("TSBENCH_OFFLINE")
    monkeypatch.setattr("pooch.core.time", SimpleNamespace(sleep=lambda _: None))
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_a_download_happens_once_and_shows_progress(server, capsys):
    source = Source("set/file.csv", sha256(CONTENT), f"{server.url}/good")
    assert source.fetch().read_bytes() == source.fetch().read_bytes() == CONTENT
    assert server.asked == ["/good"]
    assert "260.0/260.0 kB" in capsys.readouterr().err


def test_a_gzipped_download_is_unpacked(server):
    source = Source("a.txt", sha256(CONTENT), f"{server.url}/packed", sha256_gzip=sha256(PACKED))
    assert source.fetch().read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("path", "cause"), [("absent", "404"), ("cut", "cut short"), ("other", "checksum")]
)
def test_a_bad_download_is_explained_and_leaves_nothing(server, tmp_path, path, cause):
    with pytest.raises(TsbenchError, match=cause):
        Source("set/file.csv", sha256(CONTENT), f"{server.url}/{path}").fetch()
    assert not list(tmp_path.rglob("*"))


def test_offline_forbids_downloads(server, monkeypatch):
    monkeypatch.setenv("TSBENCH_OFFLINE", "1")
    with pytest.raises(TsbenchError, match="TSBENCH_OFFLINE"):
        Source("file.csv", sha256(CONTENT), f"{server.url}/good").fetch()
    assert not server.asked


def test_the_data_command_fetches_what_it_can(server, monkeypatch, cli):
    for name, module in PUBLISHED.items():
        url = module.source.url and f"{server.url}/{'absent' if name == 'ili' else 'good'}"
        monkeypatch.setattr(module, "source", Source(f"{name}.csv", sha256(CONTENT), url))
    assert "present" not in cli("data", "--list").out
    assert not server.asked
    answer = cli("data", code=1)
    states = {
        line.split()[0]: line.split()[2] for line in answer.out.splitlines() if ".csv" in line
    }
    assert (states["etth1"], states["solar"], states["ili"]) == ("present", "present", "absent")
    assert "404" in answer.err


def test_a_first_sweep_downloads_once_before_its_workers_and_tries_again(server, monkeypatch):
    class Recorder:
        slots, tracking, ended = 2, Tracking(), ()

        def start(self, config):
            assert PUBLISHED["etth1"].source.find(), "a worker would download it"
            self.ended += ((config, RunStatus("finished")),)

        def wait(self, _):
            ended, self.ended = self.ended, ()
            return ended

    for name, path in (("etth1", "flaky"), ("etth2", "absent")):
        source = Source(f"{name}.csv", sha256(CONTENT), f"{server.url}/{path}")
        monkeypatch.setattr(PUBLISHED[name], "source", source)
    runs = product(("etth1", "etth2"), (96, 192))
    jobs = [Job(resolve({"model": "naive", "data": d, "data.horizon": h}), 1) for d, h in runs]
    failures = sweep(jobs, Path("runs"), Recorder())
    assert server.asked == ["/flaky", "/flaky", "/absent"]
    assert ["404" in reason for reason in failures.values()] == [True, True]


@pytest.mark.skipif(os.name == "nt", reason="a link needs special rights there")
def test_a_link_that_moves_to_a_file_of_the_same_size_and_age_gets_that_files_checksum(tmp_path):
    link = tmp_path / "link.csv"
    for content in (b"1,2", b"3,4"):
        file = tmp_path / content.hex()
        file.write_bytes(content)
        os.utime(file, ns=(0, 0))
        link.unlink(missing_ok=True)
        link.symlink_to(file)
        assert checksums(link)[0] == hashlib.sha256(content).hexdigest()
