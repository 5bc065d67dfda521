"""The build, its cache, and every way in which it can fail. A small source stands in for ours."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

from tsbench import kernels
from tsbench.kernels import availability, build
from tsbench.kernels.library import Library
from tsbench.layers.transformer import mlp

SMALL_SOURCE = """
#pragma GCC visibility push(default)
extern "C" const char* instructions() { return "first"; }
extern "C" long lanes() { return 1; }
extern "C" long spin() { return 0; }
extern "C" long segment_encoder_state_size() { return 0; }
"""


def start_afresh():
    availability._native.cache_clear()
    availability._announce.cache_clear()


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    (tmp_path / "source").mkdir()
    (tmp_path / "source/kernels.cpp").write_text(SMALL_SOURCE)
    monkeypatch.setattr(build, "SOURCE", tmp_path / "source")
    monkeypatch.setattr("tsbench.console.stderr.quiet", False)
    monkeypatch.setenv("TSBENCH_KERNEL_CACHE", str(tmp_path / "the cache"))
    monkeypatch.delenv("CXX", raising=False)
    start_afresh()
    yield tmp_path / "the cache"
    start_afresh()


def plain_and_its_notice(capsys):
    """A layer runs twice and gives the plain result. Return the one line that says so."""
    capsys.readouterr()
    layer, x = mlp(3, 4, 5), torch.randn(2, 3)
    for _ in range(2):
        assert torch.equal(layer(x), layer[2](layer[1](layer[0](x))))
    out, err = capsys.readouterr()
    (line,) = (line for line in err.splitlines() if not line.startswith("Building"))
    assert not out and line.startswith("Using plain PyTorch")
    return line


def test_the_first_use_builds_with_a_notice_and_the_next_is_silent(capsys, cache):
    assert kernels.current().instructions == "first"
    assert capsys.readouterr().err.count("Building the CPU kernels") == 1
    start_afresh()
    assert kernels.current().instructions == "first"
    assert not capsys.readouterr().err
    assert len([*cache.iterdir()]) == 1


def test_another_source_compiler_or_cpu_gets_a_library_of_its_own(tmp_path, monkeypatch):
    # One command that sees another CPU on another machine, as -march=native does.
    wrapper = tmp_path / "compiler"
    wrapper.write_text('#!/bin/sh\nexec c++ -DFEATURE=$FEATURE "$@"\n')
    wrapper.chmod(0o755)
    paths = [build.library_path()]
    monkeypatch.setenv("CXX", str(wrapper))
    for feature in "12":
        monkeypatch.setenv("FEATURE", feature)
        paths.append(build.library_path())
    (tmp_path / "source/kernels.cpp").write_text(SMALL_SOURCE.replace("first", "second"))
    paths.append(build.library_path())
    assert len(set(paths)) == 4
    assert Library(paths[-1]).instructions == "second"


def test_builds_at_the_same_time_all_get_a_whole_library(cache):
    with ThreadPoolExecutor(4) as pool:
        libraries = [*pool.map(lambda _: Library(build.library_path()), range(4))]
    assert [library.instructions for library in libraries] == ["first"] * 4
    assert {path.suffix for path in cache.iterdir()} == {".so"}


def test_switched_off_nothing_is_built(capsys, monkeypatch, cache):
    monkeypatch.setenv("TSBENCH_KERNELS", "0")
    assert "TSBENCH_KERNELS is 0" in plain_and_its_notice(capsys)
    assert not cache.exists()


def test_under_autocast_nothing_is_built(capsys, cache):
    with torch.autocast("cpu"):
        assert "autocast" in plain_and_its_notice(capsys)
    assert not cache.exists()


@pytest.mark.parametrize(
    ("variable", "value", "said"),
    [
        ("PATH", "nowhere", "no C++ compiler"),
        ("CXX", "absent++", "CXX names no compiler"),
        ("CXX", "'c++", "CXX names no compiler"),
        ("CXX", "false", "false could not build them"),
        ("CXX", "true", "cannot be used"),  # it succeeds, and writes nothing
    ],
)
def test_without_a_working_compiler(capsys, monkeypatch, variable, value, said):
    monkeypatch.setenv(variable, value)
    assert said in plain_and_its_notice(capsys)


def test_a_failed_build_gives_the_compilers_reason_and_leaves_nothing(capsys, tmp_path, cache):
    (tmp_path / "source/kernels.cpp").write_text("#error this CPU is too old")
    assert "this CPU is too old" in plain_and_its_notice(capsys)
    assert not [*cache.iterdir()]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:999], lambda b: b[:-1] + b"?"])
def test_a_damaged_library_is_never_loaded_and_the_next_run_mends_it(capsys, damage):
    path = build.library_path()
    path.write_bytes(damage(path.read_bytes()))
    assert "damaged" in plain_and_its_notice(capsys)
    start_afresh()
    assert kernels.current().instructions == "first"


def test_a_read_only_cache_serves_what_it_has_and_takes_no_more(capsys, monkeypatch, cache):
    path = build.library_path()

    def refuse(*_, **__):  # permissions would not stop root
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(os, "mkdir", refuse)
    assert build.library_path() == path
    path.unlink()
    assert "Read-only file system" in plain_and_its_notice(capsys)


def test_a_file_in_the_caches_place(capsys, cache):
    cache.touch()
    assert "TSBENCH_KERNEL_CACHE" in plain_and_its_notice(capsys)
