"""Reads JSON, and the .tsf files of the Monash archive."""

import json
import re
from contextlib import suppress
from typing import Any

import pandas as pd

from tsbench.errors import TsbenchError

_TSF = re.compile(rb"\s*(#.*\s*)*@(relation|attribute)\b", re.IGNORECASE)
_TSF_STEPS = {
    **{"yearly": pd.DateOffset(years=1), "quarterly": pd.DateOffset(months=3)},
    **{"monthly": pd.DateOffset(months=1), "weekly": "7D", "daily": "1D", "hourly": "1h"},
    **{"half_hourly": "30min", "10_minutes": "10min", "minutely": "1min", "4_seconds": "4s"},
}


def read_other_text(content: bytes) -> tuple[pd.DataFrame, str] | None:
    """Return the table in a JSON or .tsf file and the format's name, or None for other text."""
    if _TSF.match(content[:65536]):
        return _read_tsf(content.decode()), "Monash .tsf"
    if re.match(rb'\s*(\[\s*[\[{\]\d-]|{\s*")', content):
        with suppress(ValueError):
            return _frame_of_json(json.loads(content)), "JSON"
        with suppress(ValueError):
            records = [json.loads(line) for line in content.splitlines() if line.strip()]
            return _frame_of_json(records), "JSON lines"
        if re.match(rb'\s*(\[\s*)?{\s*"', content):
            raise TsbenchError("It starts like JSON, but is damaged or cut short. Fetch it again.")
    return None


def _frame_of_json(parsed: Any) -> pd.DataFrame:
    if isinstance(parsed, list):
        is_records = all(isinstance(item, dict) for item in parsed)
        frame = pd.json_normalize(parsed) if is_records else pd.DataFrame(parsed)
        return frame if is_records else frame.rename(columns=lambda place: f"column {place + 1}")
    if {"columns", "data"} <= parsed.keys():  # as pandas' orient="split"
        return pd.DataFrame(parsed["data"], parsed.get("index"), parsed["columns"])
    lists = {name: value for name, value in parsed.items() if isinstance(value, list) and value}
    records = [name for name, value in lists.items() if isinstance(value[0], dict)]
    if len(records) == 1:
        return _frame_of_json(parsed[records[0]])
    if not records and len({len(value) for value in lists.values()}) == 1:
        return pd.DataFrame(lists)
    groups = [value for value in parsed.values() if isinstance(value, dict)]
    if groups and len(groups) == len(parsed):  # by column and then by row, or the other way
        frame = pd.DataFrame(parsed)
        frame = frame.T if frame.columns.str.match(r"\d").all() else frame
        return frame.rename_axis("index").infer_objects()
    if len(groups) == 1 and not lists:
        return _frame_of_json(groups[0])
    if not (groups or lists) and all(re.match(r"\d", key) for key in parsed):  # a value by time
        return pd.DataFrame({"time": [*parsed], "value": [*parsed.values()]})
    raise TsbenchError(
        'Its JSON holds no single table. Save a list of records, as in [{"date": …, "y": …}].'
    )


def _read_tsf(text: str) -> pd.DataFrame:
    head, _, body = text.partition("@data")
    attributes = re.findall(r"(?im)^@attribute\s+(\S+)\s+(\w+)", head)
    frequency = next(iter(re.findall(r"(?im)^@frequency\s+(\S+)", head)), "")
    frames = []
    for number, line in enumerate(body.splitlines(), head.count("\n") + 1):
        if not line.strip() or line.startswith("#"):
            continue
        *labels, values = line.strip().split(":")
        try:
            frame = pd.DataFrame({"value": [*map(float, values.replace("?", "nan").split(","))]})
            frame.insert(0, "step", frame.index)
            for place, ((name, kind), label) in enumerate(zip(attributes, labels, strict=True)):
                if kind != "date":
                    frame.insert(min(place, frame.shape[1] - 2), name, label)
                elif frequency in _TSF_STEPS:
                    start = pd.to_datetime(label, format="%Y-%m-%d %H-%M-%S").as_unit("us")
                    step: Any = _TSF_STEPS[frequency]
                    frame["step"] = pd.date_range(start, periods=len(frame), freq=step, unit="us")
                    frame = frame.rename(columns={"step": "timestamp"})
        except ValueError as error:
            raise TsbenchError(f"Line {number} does not follow its @attribute lines.") from error
        frames.append(frame)
    if not frames:
        raise TsbenchError("It has no series under @data.")
    return pd.concat(frames, ignore_index=True)
