"""A worker process on this machine, which serves one call after another."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import forkserver
from typing import Any

from tsbench.runs.slurm import REQUEUE_SIGNAL

# Imported once by the fork server, which saves each worker several seconds.
_PRELOADED = ["tsbench.preload", "tsbench.sweep.pool", "torch._dynamo"]


def start_context() -> Any:
    """Return the platform's way to start workers."""
    if sys.platform != "linux":  # Windows cannot fork, and macOS's libraries abort after it
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_PRELOADED)
    return context


class WorkerProcess:
    """Starts a process with this one's environment, and with any `variables` added."""

    def __init__(self, context: Any, variables: dict[str, str]) -> None:
        if context.get_start_method() == "forkserver":
            _start_fork_server()
        environment = dict(os.environ) | variables
        environment.pop("WANDB_SERVICE", None)  # or every worker would hang on the runner's helper
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end, environment))
        self.process.start()
        far_end.close()

    def call(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Have it begin a call. `pipe` becomes readable when that is over."""
        with suppress(OSError):  # it has died, which `answer` reports
            self.pipe.send((function, arguments))

    def answer(self) -> Any:
        """Wait for what the call returns, or return None if the process has died."""
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            return None

    def close(self) -> None:
        """Let an idle process end, and wait until its memory is free."""
        self.pipe.close()
        self.process.join()

    def kill(self) -> None:
        """End the process, whatever it is doing."""
        self.process.kill()
        self.close()


def _start_fork_server() -> None:
    """Have it inherit an ignored Ctrl-C, or one during its imports would print a traceback."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        forkserver.ensure_running()
    finally:
        signal.signal(signal.SIGINT, handler)


def _serve(pipe: Any, environment: dict[str, str]) -> None:
    os.environ.clear()
    os.environ.update(environment)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the runner's to handle
    if REQUEUE_SIGNAL:
        signal.signal(REQUEUE_SIGNAL, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_runner, daemon=True).start()
    gc.freeze()  # so that the collection after each run need not walk through the libraries
    with suppress(EOFError, ConnectionError):  # the runner has closed the pipe
        while True:
            function, arguments = pipe.recv()
            pipe.send(function(*arguments))


def _end_with_the_runner() -> None:
    """End this worker when the runner dies, so that no run keeps holding its folder."""
    if runner := multiprocessing.parent_process():
        runner.join()
        os._exit(1)
