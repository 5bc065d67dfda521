"""Logs to Weights & Biases. Logging never prompts, and never costs a run its result."""

import io
import os
import secrets
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, redirect_stderr, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from tsbench.console import notice, shell_words
from tsbench.data.sources import is_offline
from tsbench.errors import TsbenchError
from tsbench.files import write_text
from tsbench.runs.best_checkpoint import EpochRow
from tsbench.runs.folder import RunFolder
from tsbench.runs.record import Record

WandbMode = Literal["off", "offline", "online"]
Entry = Callable[[Any], dict[str, Any]]  # makes what is logged, given the module `wandb`

_WAIT_VARIABLE, _WAIT_SECONDS = "TSBENCH_WANDB_WAIT", 30
_GRACE_SECONDS = 10  # for W&B's own time limit to fire first
_TROUBLE_FILE = "wandb/not_uploaded.txt"  # how a sweep's runner learns of a worker's trouble


@dataclass
class Tracking:
    """Whether runs are logged to W&B, and in which group. After one failure, all log offline."""

    mode: WandbMode = "off"
    group: str | None = None
    has_failed: bool = False

    @contextmanager
    def run(self, folder: Path, name: str, config: dict[str, Any]) -> Iterator["WandbRun | None"]:
        """Yield a folder's W&B run, which stays the same after an interruption, or None if off."""
        if self.mode == "off":
            yield None
            return
        run, exit_code = WandbRun(self, folder, {"name": name, "config": config}), 1
        try:
            yield run
            exit_code = 0
        finally:
            run.finish(exit_code)

    def fail(self, reason: str, folder: Path, *within: str) -> None:
        """Say once where the logs are, and stop waiting for the server."""
        if not self.has_failed:
            # Only the folder is quoted, since the shell is to expand the stars.
            logs = os.sep.join([shell_words([str(folder)]), *within, "wandb", "*run-*"])  # noqa: PTH118
            notice(
                f"W&B logs offline, since {reason}. Training and results are not affected. "
                f"Upload the logs with `wandb sync {logs}`."
            )
        self.mode, self.has_failed = "offline", True

    def notice_trouble(self, folder: Path) -> None:
        """Take over the failure, if any, of a worker's run in a sweep's folder."""
        if self.mode != "off" and (file := folder / _TROUBLE_FILE).exists():
            self.fail(file.read_text("utf-8"), folder.parent, "*")

    def environment(self) -> dict[str, str]:
        """Return the variables that give another machine this one's login, server and project."""
        if self.mode == "off":
            return {}
        found: dict[str, str | None] = {"WANDB_PROJECT": _project()}
        if self.mode == "online" and not is_offline():
            with suppress(Exception):  # the worker then says that there is no login
                found |= {"WANDB_BASE_URL": _settings().base_url}
                found |= {"WANDB_ENTITY": _settings().entity}
                found |= {"WANDB_API_KEY": getattr(_login(), "api_key", None)}
        own = {k: v for k, v in os.environ.items() if k.startswith("WANDB_")}
        own.pop("WANDB_SERVICE", None)  # the address of this process's own helper
        return own | {name: value for name, value in found.items() if value}


class WandbRun:
    """One run's log. No call raises, and none waits for longer than the limit."""

    def __init__(self, tracking: Tracking, folder: Path, about: dict[str, Any]) -> None:
        self._tracking, self._folder, self._about = tracking, folder, about
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
        self._wait = _wait_seconds()
        self._entries: list[tuple[Entry, int | None]] = []
        self._run: Any = None
        (folder / _TROUBLE_FILE).unlink(missing_ok=True)
        if tracking.mode == "online":
            self._guarded(self._start_online, "it failed to start")
        if self._run is None:
            self._guarded(lambda: self._start("offline"), "it failed to start")

    def log(self, entry: Entry, step: int | None = None) -> None:
        """Add an entry. It is kept too, in case the log has to be written again."""
        self._entries.append((entry, step))
        if self._run and not self._guarded(lambda: self._send(entry, step), "it stopped"):
            self._run = None

    def finish(self, exit_code: int) -> None:
        """Close the log. If W&B's own process was lost, write all of it again, offline."""
        if not (self._run and self._guarded(lambda: self._close(exit_code), "it stopped")):
            self._guarded(lambda: self._write_again(exit_code), "it stopped")

    def _start_online(self) -> None:
        if is_offline():
            self._fail("TSBENCH_OFFLINE is set")
        elif not _login():
            self._fail("you are not logged in")
        else:
            self._start("online")

    def _start(self, mode: Literal["online", "offline"]) -> None:
        import wandb  # slow, so only when it is wanted

        id_file = self._folder / "wandb_id"
        if not id_file.exists():
            write_text(id_file, secrets.token_hex(6))
        settings = wandb.Settings(
            silent=True,
            console="off",
            init_timeout=self._wait,
            finish_timeout=self._wait,
            finish_timeout_raises=True,
        )
        try:
            self._run = wandb.init(
                project=_project(),
                id=id_file.read_text("utf-8"),
                group=self._tracking.group,
                dir=self._folder.resolve(),
                mode=mode,
                resume="allow" if mode == "online" else None,
                reinit="create_new",
                settings=settings,
                **self._about,
            )
        except Exception:
            id_file.unlink()  # W&B holds on to the id of a start that failed
            raise

    def _send(self, entry: Entry, step: int | None) -> None:
        import wandb

        self._run.log(entry(wandb), step=step, commit=True)

    def _close(self, exit_code: int) -> None:
        try:
            self._run.finish(exit_code)
        except TimeoutError:  # its log on disk is whole
            self._fail(f"the upload took over {self._wait:g} s")

    def _write_again(self, exit_code: int) -> None:
        import wandb

        with suppress(Exception):
            wandb.teardown()
        self._start("offline")
        for entry, step in self._entries:
            self._send(entry, step)
        self._run.finish(exit_code)

    def _guarded(self, call: Callable[[], None], failure: str) -> bool:
        """Make a call in a thread, and return whether it ended in time and without an error."""
        done: Future[None] = Future()

        def work() -> None:
            try:
                call()
                done.set_result(None)
            except BaseException as error:
                done.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        try:
            done.result(self._wait + _GRACE_SECONDS)
        except Exception as error:
            cause = " ".join(str(error).split()).split(". ")[0].rstrip(".")[:160]
            self._fail(f"{failure} ({cause or 'no answer'})")
            return False
        return True

    def _fail(self, reason: str) -> None:
        with suppress(OSError):
            write_text(self._folder / _TROUBLE_FILE, reason)
        self._tracking.fail(reason, self._folder)


def _wait_seconds() -> float:
    text = os.environ.get(_WAIT_VARIABLE) or str(_WAIT_SECONDS)
    if not (text.isdecimal() and int(text)):
        raise TsbenchError(f"{_WAIT_VARIABLE} must be a whole number of seconds, not {text!r}.")
    return int(text)


def _settings() -> Any:
    """Return W&B's settings with its files and variables read, which `wandb.Settings()` omits."""
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    from wandb.sdk import wandb_setup

    with redirect_stderr(io.StringIO()):  # it announces each file that it reads
        return wandb_setup.singleton().settings


def _login() -> Any:
    """Return the credentials that W&B itself would find, or None."""
    host = _settings().base_url
    from wandb.sdk.lib.wbauth import authenticate_session

    return authenticate_session(host=host, source="tsbench", prompt=False, update_session=False)


def _project() -> str:
    return str(os.environ.get("WANDB_PROJECT") or _settings().project or "tsbench")


def log_epoch(run: WandbRun, row: EpochRow) -> None:
    """Add an epoch to the curves."""
    run.log(lambda _: row, row["epoch"])


def log_result(run: WandbRun, record: Record, folder: RunFolder) -> None:
    """Add the final scores and the forecast plot."""

    def entry(wandb: Any) -> dict[str, Any]:
        scores = {"mse": record.mse, "mae": record.mae, **record.other_metrics}
        logged: dict[str, Any] = {f"test_{name}": value for name, value in scores.items()}
        logged |= {"test_windows": record.test_windows, "parameters": record.parameters}
        if folder.plot.exists():
            logged["forecast"] = wandb.Image(str(folder.plot))
        return logged

    run.log(entry, record.epochs + 1)
