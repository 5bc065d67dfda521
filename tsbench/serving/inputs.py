"""Reads the file or DataFrame that is to be forecast, as the model's own file was read."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from tsbench.config.schema import validate
from tsbench.console import notice
from tsbench.data import UserFile
from tsbench.data.intake import Expected, Panel, ReadOptions, Table, read_table
from tsbench.errors import TsbenchError

FrameOrPath = pd.DataFrame | str | Path

_OPTIONS = [field.name for field in fields(ReadOptions)]
# Another file of the same series may have been saved in another way.
OF_THE_FILE = ("date_order", "decimal", "separator", "encoding", "header_row")


def source_and_options(
    data: FrameOrPath, reading: Mapping[str, Any]
) -> tuple[Path | pd.DataFrame, ReadOptions]:
    """Check that the data exists, and that `reading` holds `--data.*` settings for reading it."""
    for name in reading:
        if name not in _OPTIONS:
            raise TsbenchError(
                f"{name!r} is not a setting for reading. Those are {', '.join(_OPTIONS)}."
            )
    is_frame = isinstance(data, pd.DataFrame)
    file = UserFile(path="-" if is_frame else str(data), **validate(UserFile, "data", {**reading}))
    if not is_frame and (reason := file.unavailable_reason()):
        raise TsbenchError(reason)
    return data if isinstance(data, pd.DataFrame) else file.path, file.options


def announce(data: FrameOrPath, panel: Panel) -> None:
    """Say how the data was read."""
    notice(f"Read {'the DataFrame' if isinstance(data, pd.DataFrame) else data}:")
    for note in panel.notes:
        notice(f"  {note}")


def read_as_trained(
    data: FrameOrPath, about: Mapping[str, Any], reading: Mapping[str, Any], finds_rare_forms: bool
) -> Table:
    """Read a checkpoint's channels with its stored settings, which `reading` overrides."""
    stored = about["config"]["data"]["init_args"]
    carried = {k: stored[k] for k in _OPTIONS if k in stored and k not in (*OF_THE_FILE, "sheet")}
    dialect = {k: stored[k] for k in OF_THE_FILE if stored.get(k) is not None and k not in reading}
    source, detected = source_and_options(data, {**carried, **reading})
    as_trained = source_and_options(data, {**carried, **dialect, **reading})[1]
    channels, sheet = tuple(map(str, about["columns"])), stored.get("sheet") or about.get("sheet")
    expected = Expected(sheet, channels=channels, finds_rare_forms=finds_rare_forms)
    if not dialect or (isinstance(source, Path) and _is_own_file(source, about)):
        return read_table(source, as_trained, expected)
    try:
        table = read_table(source, as_trained, expected)
    except TsbenchError:
        return read_table(source, detected, expected)
    try:
        other = read_table(source, detected, expected)
    except TsbenchError:
        return table
    if not table.frame.equals(other.frame):
        flags = " ".join(f"--data.{key} {value}" for key, value in dialect.items())
        raise TsbenchError(
            f"The model's own file was read with {flags}, and this data gives other values with "
            "that than without. Repeat those flags, or give them the values that suit this data."
        )
    return table


def _is_own_file(path: Path, about: Mapping[str, Any]) -> bool:
    own = Path(about["config"]["data"]["init_args"].get("path") or "").expanduser()
    is_same_place = path.resolve() == own.resolve()
    return is_same_place or UserFile(path=str(path)).digest() == about.get("data_sha256")
