"""Keeps PyTorch's threads from spinning while other programs need the cores.

Between two operations, OpenMP's threads spin for some milliseconds. On an idle machine that is
fastest. On a busy one, they use up the time that the thread they wait for needs. Fewer threads
would change a score's rounding, so only their way of waiting is changed.
"""

import ctypes
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import groupby
from pathlib import Path
from threading import Event, Thread

import torch

from tsbench.kernels.library import gomp_parallel

_STAT = Path("/proc/stat")
_SECONDS_BETWEEN_LOOKS = 0.2
_SLACK = 0.3  # of a core, for the system's own work and its coarse clock


@contextmanager
def sharing_cores() -> Iterator[None]:
    """Let the threads sleep between operations whenever they lack a core each."""
    threads, stop = torch.get_num_threads(), Event()
    if threads == 1 or not _STAT.exists() or not gomp_parallel():
        yield
        return
    watcher = Thread(target=_watch, args=(threads, stop), name="tsbench-cores", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stop.set()
        watcher.join()


def _watch(threads: int, stop: Event) -> None:
    for is_crowded, looks in groupby(_crowding(threads, stop)):
        with _without_spinning(threads) if is_crowded else nullcontext():
            for _ in looks:  # until the answer changes
                pass


def _crowding(threads: int, stop: Event) -> Iterator[bool]:
    """Say after each short while, until the stop, whether there were fewer cores than threads."""
    then, before = time.monotonic(), _available_seconds()
    while not stop.wait(_SECONDS_BETWEEN_LOOKS):
        now, after = time.monotonic(), _available_seconds()
        yield (after - before) / (now - then) < threads - _SLACK
        then, before = now, after


def _available_seconds() -> float:
    """Return the time so far that this process's cores have been idle, or worked for it."""
    ours = {f"cpu{core}" for core in os.sched_getaffinity(0)}
    rows = (line.split() for line in _STAT.read_text().splitlines())
    ticks = sum(int(row[4]) + int(row[5]) for row in rows if row[0] in ours)  # idle, and for disks
    return ticks / os.sysconf("SC_CLK_TCK") + time.process_time()


@contextmanager
def _without_spinning(threads: int) -> Iterator[None]:
    """Keep a second team of threads asleep, so that OpenMP has more threads than there are cores.

    GNU OpenMP then hardly spins, as its manual says under GOMP_SPINCOUNT. It reads that variable
    only when it is loaded, so this is the one way to change its mind during a run.
    """
    size, done = max(2, len(os.sched_getaffinity(0)) - threads + 2), Event()

    def keep_a_team() -> None:  # which lasts as long as the thread that started it
        do_nothing = ctypes.CDLL(None).getpid
        gomp_parallel()(do_nothing, None, size, 0)
        done.wait()

    keeper = Thread(target=keep_a_team, name="tsbench-idle-team", daemon=True)
    keeper.start()
    try:
        yield
    finally:
        done.set()
        keeper.join()
