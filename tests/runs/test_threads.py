"""Threads spin on an idle machine, and sleep on a busy one."""

import os
import sys
import threading
from pathlib import Path
from unittest.mock import Mock

import pytest
import torch

from tests.support import wait_until
from tsbench.runs import threads
from tsbench.runs.process import cores, quiet_libraries

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and GNU OpenMP")


def write_stat(idle, for_disks=0):
    """A /proc/stat whose cores 0 and 1 have each been idle for so many seconds."""
    ticks = [round(seconds * os.sysconf("SC_CLK_TCK")) for seconds in (idle, for_disks)]
    times = "7 7 7 {} {} 7 7 7 0 0".format(*ticks)
    Path("stat").write_text("".join(f"cpu{n} {times}\n" for n in ("", 0, 1, 2)) + "intr 5\n")


@pytest.mark.parametrize(
    ("idle", "for_disks", "worked", "count", "crowded"),
    [
        (0, 0, 2, 2, False),  # alone, on both cores
        (0.5, 0, 1, 2, False),  # alone, in a part that has one thread
        (0, 1, 0, 2, False),  # waiting for a file
        (0, 0, 1.3, 2, True),  # beside one busy process
        (0.2, 0, 0.6, 2, True),
        (0.2, 0, 0.6, 1, False),
    ],
)
def test_cores_are_lacking_if_they_work_for_others(
    idle, for_disks, worked, count, crowded, monkeypatch
):
    clock = Mock(**{"monotonic.side_effect": [5, 6], "process_time.side_effect": [9, 9 + worked]})
    monkeypatch.setattr(threads, "time", clock)
    monkeypatch.setattr(threads, "_STAT", Path("stat"))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    write_stat(100)
    a_second_passes = Mock(wait=lambda _: write_stat(100 + idle, for_disks))
    assert next(threads._crowding(count, a_second_passes)) == crowded


def native_threads():
    """Those that Python did not start."""
    known = {thread.native_id for thread in threading.enumerate()}
    return {int(task.name) for task in Path("/proc/self/task").iterdir()} - known


def test_openmp_has_more_threads_than_cores_only_while_those_are_lacking(monkeypatch):
    crowded, x = threading.Event(), torch.randn(1 << 20)

    def crowding(count, stop):
        while not stop.wait(0.01):
            yield crowded.is_set()

    monkeypatch.setattr(threads, "_crowding", crowding)
    torch.set_num_threads(2)
    try:
        total, before = x.sum(), native_threads()
        with quiet_libraries():
            for _ in range(2):
                crowded.set()
                wait_until(lambda: 2 + len(native_threads() - before) > cores(), seconds=20)
                assert (torch.get_num_threads(), x.sum()) == (2, total)
                crowded.clear()
                wait_until(lambda: native_threads() <= before, seconds=20)
            crowded.set()
            wait_until(lambda: native_threads() - before, seconds=20)
        wait_until(lambda: native_threads() <= before, seconds=20)
    finally:
        torch.set_num_threads(1)
