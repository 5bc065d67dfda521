"""`make speed` must give no contender an advantage that is not its own."""

import ctypes
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import pytest

from benchmarks.speed import contenders, steps
from benchmarks.speed.race import Entrant, compete
from tsbench import kernels
from tsbench.config.resolution import resolve


def one_lap(entrant, monkeypatch):
    """Run it in this process. Return its settings of the allocator, and the kernels that it ran."""
    libc, load = Mock(), ctypes.CDLL
    monkeypatch.setattr("platform.libc_ver", lambda: ("glibc", "2.36"))
    monkeypatch.setattr(ctypes, "CDLL", lambda name: load(name) if name else libc)
    monkeypatch.setattr("tsbench.console.stderr.quiet", False)  # so that it is put back
    line = Mock(**{"recv.side_effect": EOFError})
    with kernels.watched() as usage:
        compete(entrant, line)
    line.send.assert_called_once()
    return libc.mallopt.call_args_list, usage.functions


@pytest.mark.parametrize("tuned", [True, False])
def test_all_contenders_get_the_same_allocator_and_only_ours_the_kernels(tuned, tiny, monkeypatch):
    ways = (contenders.ours, contenders.without_kernels, contenders.plain)
    entrants = [Entrant(way, resolve(tiny), tuned_allocator=tuned) for way in ways]
    settings, used = zip(*(one_lap(entrant, monkeypatch) for entrant in entrants), strict=True)
    assert settings[0] == settings[1] == settings[2]
    assert bool(settings[0]) == tuned
    assert [bool(functions) for functions in used] == [True, False, False]


def test_the_main_table_races_everyone_under_the_same_conditions():
    entrants = steps.field("patchtst", Path("release"))
    assert [*entrants] == ["ours", *steps.RIVALS]
    for entrant in entrants.values():
        assert replace(entrant, contender=contenders.ours, prepare=None) == entrants["ours"]
