"""Whether the fields of a record have their types and ranges, and agree with one another."""

import math
from collections.abc import Iterator
from dataclasses import asdict, fields
from types import UnionType
from typing import TYPE_CHECKING, Any, get_args, get_origin

from tsbench.runs.same_test import ALL, Test

if TYPE_CHECKING:
    from tsbench.runs.record import Record

SPANS = 96  # of `mse_by_span`
_ROUNDING = 1e-4  # the spans keep five digits
_UNDERFLOW = 1e-30  # in single precision, the square of a tiny error is zero
_COUNTS = ("lookback", "horizon", "test_windows")
_NEEDED: dict[str, type] = {
    "config.seed_everything": int,
    "config.trainer": dict,
    "config.model.class_path": str,
    "config.model.init_args": dict,
    "config.data.class_path": str,
    "config.data.init_args.lookback": int,
    "config.data.init_args.horizon": int,
}


def first_fault(record: "Record") -> str | None:
    """Return a record's first fault, or None. Each kind of check relies on those before it."""
    for check in (_types, _layout, _ranges, _settings, _scores, _test):
        if fault := next(check(record), None):
            return fault
    return None


def _types(record: "Record") -> Iterator[str]:
    for field in fields(record):
        if not _has_type(getattr(record, field.name), field.type):
            yield f"{field.name} cannot be {getattr(record, field.name)!r:.40}"


def _has_type(value: Any, kind: Any) -> bool:
    if kind is float:
        return type(value) in (int, float) and math.isfinite(value)
    if kind is Any or type(value) is kind:
        return True
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return any(_has_type(value, part) for part in parts)
    if origin is list:
        return isinstance(value, list) and all(_has_type(item, parts[0]) for item in value)
    if origin is dict:
        return isinstance(value, dict) and all(_has_type(v, parts[1]) for v in value.values())
    return False


def _layout(record: "Record") -> Iterator[str]:
    needed = dict(_NEEDED)
    if "data" not in record.code:  # a data class of the user's may do without these
        needed |= {"data.sha256": str, "config.data.init_args.batch_size": int}
    for path, kind in needed.items():
        value: Any = vars(record)
        for key in path.split("."):
            value = value.get(key) if isinstance(value, dict) else None
        if not isinstance(value, kind):
            yield f"it has no {path}"
    if type(record.config["trainer"].get("accumulate_grad_batches", 1)) is not int:
        yield "its accumulate_grad_batches is no whole number"
    if record.without_last_batch and {"test_windows", "mse", "mae"} - {*record.without_last_batch}:
        yield "without_last_batch lacks its count of windows or a score"


def _ranges(record: "Record") -> Iterator[str]:
    for name, value in vars(record).items():
        if name in ("other_metrics", "without_last_batch") and value:
            value = min(value.values())
        elif name == "mse_by_span" and value:
            value = min(value)
        elif name == "step_mse_by_span":
            value = min((span for spans in value.values() for span in spans), default=0)
        if type(value) in (int, float) and value < (least := int(name in _COUNTS)):
            yield f"{name} is {value}, below {least}"


def _settings(record: "Record") -> Iterator[str]:
    data = record.config["data"]["init_args"]
    for name, elsewhere in (
        ("lookback", data["lookback"]),
        ("horizon", data["horizon"]),
        ("seed", record.config["seed_everything"]),
    ):
        if getattr(record, name) != elsewhere:
            yield f"{name} is {getattr(record, name)}, but its config has {elsewhere}"
    if (record.best_epoch or 0) > record.epochs:
        yield f"best_epoch is {record.best_epoch}, but there were {record.epochs} epochs"


def _scores(record: "Record") -> Iterator[str]:
    windows = record.test_windows
    if record.mae**2 > record.mse * (1 + _ROUNDING) + _UNDERFLOW:
        yield f"an mse of {record.mse} is too low for an mae of {record.mae}"
    for name, spans in {"mse": record.mse_by_span, **record.step_mse_by_span}.items():
        where = "mse_by_span" if name == "mse" else "step_mse_by_span"
        score = record.scores.get(name)
        if spans and len(spans) != min(SPANS, windows):
            yield f"test_windows is {windows}, but {where} has {len(spans)} spans"
        elif spans:
            size, longer = divmod(windows, len(spans))  # the first spans hold one window more
            mean = (size * sum(spans) + sum(spans[:longer])) / windows
            if score is None or not math.isclose(mean, score, rel_tol=_ROUNDING):
                yield f"{name} is {score}, but {where} averages {mean:.5g}"
    if whole_batches := record.without_last_batch:
        kept = whole_batches["test_windows"]
        size = record.config["data"]["init_args"].get("batch_size")
        if kept > windows or (type(size) is int and kept != windows - windows % max(1, size)):
            yield f"test_windows is {windows}, but without_last_batch has {kept}"
        for metric in ("mse", "mae"):
            if whole_batches[metric] * kept > getattr(record, metric) * windows * (1 + _ROUNDING):
                yield f"{metric} is too low for that of without_last_batch"


def _test(record: "Record") -> Iterator[str]:
    if record.test is None:
        return
    if record.test.keys() != {field.name for field in fields(Test)}:
        yield "its test lacks a part, or has one too many"
    elif record.test != asdict(record.test_by_settings(record.test["windows"].startswith(ALL))):
        yield "its test is not that of its config and data"
