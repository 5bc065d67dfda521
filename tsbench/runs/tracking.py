"""Weights & Biases. Logging never prompts, and never costs a run its result."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from tsbench.console import notice
from tsbench.data.sources import is_offline
from tsbench.files import write_text
from tsbench.runs.best_checkpoint import EpochRow
from tsbench.runs.folder import RunFolder
from tsbench.runs.record import Record

WandbMode = Literal["off", "offline", "online"]


@dataclass(frozen=True)
class Tracking:
    """Whether runs are logged to W&B, and in which group."""

    mode: WandbMode = "off"
    group: str | None = None

    @contextmanager
    def run(self, folder: Path, name: str, config: dict[str, Any]) -> Iterator[Any]:
        """The W&B run that belongs to a folder, the same one after an interruption; or None."""
        if self.mode == "off":
            yield None
            return
        run = self._start(folder, name, config)
        exit_code = 1
        try:
            yield run
            exit_code = 0
        finally:
            run.finish(exit_code)

    def _start(self, folder: Path, name: str, config: dict[str, Any]) -> Any:
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
        import wandb  # slow, so only when it is wanted

        id_file = folder / "wandb_id"
        if not id_file.exists():
            write_text(id_file, secrets.token_hex(6))
        options: dict[str, Any] = {
            "project": os.environ.get("WANDB_PROJECT", "tsbench"),
            "id": id_file.read_text(),
            "name": name,
            "group": self.group,
            "config": config,
            "dir": folder.resolve(),
            "reinit": "create_new",
            "settings": wandb.Settings(silent=True, console="off", init_timeout=30),
        }
        if self.mode == "online":
            reason = "TSBENCH_OFFLINE is set" if is_offline() else "you are not logged in"
            try:
                if not is_offline() and _has_credentials(wandb.Settings()):
                    return wandb.init(mode="online", resume="allow", **options)
            except wandb.Error as error:
                reason = f"it failed to start ({error})"
            notice(f"W&B logs offline, since {reason}. Upload later with `wandb sync`.")
        return wandb.init(mode="offline", **options)


def _has_credentials(settings: Any) -> bool:
    from wandb.sdk.lib.wbauth import read_netrc_auth

    variables = ("WANDB_API_KEY", "WANDB_IDENTITY_TOKEN_FILE")
    host = os.environ.get("WANDB_BASE_URL", settings.base_url)
    return any(map(os.environ.get, variables)) or bool(read_netrc_auth(host=host))


def log_epoch(run: Any, row: EpochRow) -> None:
    """Add an epoch to the curves."""
    run.log(row, step=row["epoch"], commit=True)


def log_result(run: Any, record: Record, folder: RunFolder) -> None:
    """Add the final scores and the forecast plot."""
    import wandb

    scores = {"mse": record.mse, "mae": record.mae, **record.other_metrics}
    logged: dict[str, Any] = {f"test_{name}": value for name, value in scores.items()}
    logged |= {"test_windows": record.test_windows, "parameters": record.parameters}
    if folder.plot.exists():
        logged["forecast"] = wandb.Image(str(folder.plot))
    run.log(logged, step=record.epochs + 1, commit=True)
