"""Reading data for a trained model, in the way that its own file was read."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from tsbench.config.schema import validate
from tsbench.data import UserFile
from tsbench.data.intake import Expected, ReadOptions, Table, read_table
from tsbench.errors import TsbenchError

FrameOrPath = pd.DataFrame | str | Path

_OPTIONS = [field.name for field in fields(ReadOptions)]
_OF_THE_SERIES = (
    *("time_column", "series_columns", "columns", "fill", "repeats", "time_zone"),
    *("step", "missing"),
)
# Another file of the same series may have been saved in another way.
OF_THE_FILE = ("date_order", "decimal", "separator", "encoding", "header_row")


def require_reading_settings(reading: Mapping[str, Any]) -> None:
    """Refuse a setting that says nothing about how to read a file."""
    for name in reading:
        if name not in _OPTIONS:
            raise TsbenchError(
                f"{name!r} is not a setting for reading. Those are {', '.join(_OPTIONS)}."
            )


def read_as_trained(
    data: FrameOrPath, about: Mapping[str, Any], reading: Mapping[str, Any], finds_rare_forms: bool
) -> Table:
    """The channels that a checkpoint is `about`. `reading` overrides its settings."""
    require_reading_settings(reading)
    stored = about["config"]["data"]["init_args"]
    carried = {key: stored[key] for key in _OF_THE_SERIES if key in stored}
    dialect = {k: stored[k] for k in OF_THE_FILE if stored.get(k) is not None and k not in reading}
    path = "-" if isinstance(data, pd.DataFrame) else str(data)

    def file_with(dialect: Mapping[str, Any]) -> UserFile:
        return UserFile(path=path, **validate(UserFile, "data", {**carried, **dialect, **reading}))

    def read(file: UserFile) -> Table:
        source = data if isinstance(data, pd.DataFrame) else file.path
        channels, sheet = (
            tuple(map(str, about["columns"])),
            stored.get("sheet") or about.get("sheet"),
        )
        expected = Expected(sheet, channels=channels, finds_rare_forms=finds_rare_forms)
        return read_table(source, file.options, expected)

    detected, as_trained = file_with({}), file_with(dialect)
    if not isinstance(data, pd.DataFrame):
        if reason := detected.unavailable_reason():
            raise TsbenchError(reason)
        same_place = (
            detected.path.resolve() == Path(stored.get("path") or "").expanduser().resolve()
        )
        if dialect and (same_place or detected.digest() == about.get("data_sha256")):
            return read(as_trained)
    if not dialect:
        return read(detected)

    try:
        table = read(as_trained)
    except TsbenchError:
        return read(detected)
    try:
        other = read(detected)
    except TsbenchError:
        return table
    if not table.frame.equals(other.frame):
        flags = " ".join(f"--data.{key} {value}" for key, value in dialect.items())
        raise TsbenchError(
            f"The model's own file was read with {flags}, and this data gives other values with "
            "that than without. Repeat those flags, or give them the values that suit this data."
        )
    return table


def in_zone_of(time: pd.Timestamp, other: pd.Timestamp) -> pd.Timestamp:
    """Return the time in the other's zone. If either has none, its time of day is kept."""
    if time.tz and other.tz:
        return time.tz_convert(other.tz)
    return time.tz_localize(None).tz_localize(other.tz)
