"""Lays out runs as a table's spec: what is common once, and then what differs."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from tsbench.config.settings import Settings

_OF_THE_TEST = ("data.lookback", "data.mode", "data.target")
_ALWAYS_STATED = ("data.lookback", "data.batch_size", "trainer.max_epochs", "model.learning_rate")


@dataclass
class Run:
    """A cell's run, with the seeds at which the scripts repeat it.

    Attributes:
        settings: Its flags, but for the model, dataset, horizon and seed.
        defaults: What each flag would be if it were left out.
    """

    model: str
    label: str
    dataset: str
    horizon: int
    settings: Settings
    defaults: Settings
    drops_last_batch: bool
    seeds: list[int] = field(default_factory=list, compare=False)

    def value(self, flag: str) -> Any:
        """Return the value that a flag has in this run."""
        return self.settings.get(flag, self.defaults.get(flag))


def spec_of(title: str, runs: Sequence[Run], notes: Sequence[str]) -> Settings:
    """Return the spec whose cells are these runs."""
    datasets = list(dict.fromkeys(run.dataset for run in runs))
    horizons = {d: sorted({run.horizon for run in runs if run.dataset == d}) for d in datasets}
    seeds = _most_common(run.seeds for run in runs)
    notes, columns = list(notes), []
    if any(run.seeds != seeds for run in runs):
        if all(len(run.seeds) == 1 for run in runs):
            seeds = []
        else:
            notes.append(f"The scripts' seeds differ by cell. All cells here use {seeds}.")
    for label, own in _columns(runs):
        settings = _settings(own)
        if not seeds:
            settings["seed_everything"] = _selected(own, [run.seeds[0] for run in own])
        column: Settings = {"label": label, "model": own[0].model}
        if (covered := list(dict.fromkeys(run.dataset for run in own))) != datasets:
            column["datasets"] = covered
        if any(run.drops_last_batch for run in own):
            column["last_batch"] = "dropped"
        columns.append(column | {"set": settings})
        cells = {(run.dataset, run.horizon) for run in own}
        if gaps := [f"{d} at {h}" for d in covered for h in horizons[d] if (d, h) not in cells]:
            notes.append(f"{label}: no script runs {', '.join(gaps)}. Those settings are borrowed.")
    spec = {"title": title, "datasets": datasets, "horizons": _by_dataset(horizons), "seeds": seeds}
    spec |= {"set": _take_common(columns), "columns": columns, "notes": notes}
    return {key: value for key, value in spec.items() if value}


def _columns(runs: Sequence[Run]) -> Iterator[tuple[str, list[Run]]]:
    """Yield a column for each model, or several if the scripts run one cell in several ways."""
    for model in dict.fromkeys(run.model for run in runs):
        own = [run for run in runs if run.model == model]
        telling = _telling_flags(own)
        columns: dict[str, list[Run]] = {}
        for run in own:
            parts = [f"{flag.partition('.')[2]} {_word(run.value(flag))}" for flag in telling]
            columns.setdefault(", ".join([run.label, *parts]), []).append(run)
        yield from columns.items()


def _word(value: Any) -> str:
    # A label is a format string, in which braces would stand for a sweep's value.
    return str(value).replace("{", "(").replace("}", ")")


def _telling_flags(runs: list[Run]) -> list[str]:
    """Return few flags that tell apart all the runs of each cell, and make few columns."""
    flags = list(dict.fromkeys(flag for run in runs for flag in run.settings))

    def cells(chosen: list[str]) -> int:
        return len({_key([run.dataset, run.horizon, *map(run.value, chosen)]) for run in runs})

    def merit(flag: str) -> tuple[bool, bool, float]:
        gain = cells([*chosen, flag]) - cells(chosen)
        values = len({_key(run.value(flag)) for run in runs})
        return gain > 0, flag in _OF_THE_TEST, gain / values

    chosen: list[str] = []
    while cells(chosen) < cells(flags):
        chosen.append(max(flags, key=merit))
    return chosen


def _settings(runs: list[Run]) -> Settings:
    """Return a column's settings: first those that never change, and none at its default."""
    settings = {
        flag: _selected(runs, [run.value(flag) for run in runs])
        for flag in dict.fromkeys(flag for run in runs for flag in run.settings)
        if flag in _ALWAYS_STATED
        or any(flag not in run.defaults or run.value(flag) != run.defaults[flag] for run in runs)
    }
    return dict(sorted(settings.items(), key=lambda pair: _is_selector(pair[1])))


def _selected(runs: list[Run], values: list[Any]) -> Any:
    """Return the shortest setting that gives each run its value."""
    chosen: dict[str, dict[int, Any]] = {}
    for run, value in zip(runs, values, strict=True):
        chosen.setdefault(run.dataset, {})[run.horizon] = value
    return _by_dataset({dataset: _by_horizon(own) for dataset, own in chosen.items()})


def _by_horizon(values: dict[int, Any]) -> Any:
    if len({_key(value) for value in values.values()}) == 1:
        return next(iter(values.values()))
    return {"by_horizon": dict(sorted(values.items()))}


def _by_dataset(values: dict[str, Any]) -> Any:
    usual = _most_common(values.values())
    others = {dataset: value for dataset, value in values.items() if _key(value) != _key(usual)}
    if not others:
        return usual
    is_shared = len(others) < len(values) - 1
    return {"by_dataset": others | {"default": usual} if is_shared else values}


def _take_common(columns: list[Settings]) -> Settings:
    """Move out of the columns what they share. A lone column keeps all but its test's settings."""
    first, *others = (column["set"] for column in columns)
    common = {
        flag: value
        for flag, value in first.items()
        if (others or flag in _OF_THE_TEST)
        and all(flag in other and _key(other[flag]) == _key(value) for other in others)
    }
    for column in columns:
        column["set"] = {flag: value for flag, value in column["set"].items() if flag not in common}
    return common


def _most_common(values: Iterable[Any]) -> Any:
    values = list(values)
    counts = Counter(map(_key, values))
    return max(values, key=lambda value: counts[_key(value)])


def _key(value: Any) -> str:
    return json.dumps(value)


def _is_selector(value: Any) -> bool:
    return isinstance(value, dict) and bool({"by_dataset", "by_horizon"} & value.keys())


class _Dumper(yaml.SafeDumper):
    """Writes a setting on one line, unless it has choices within choices."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_settings(self, data: dict[Any, Any]) -> yaml.Node:
        is_nested = any(map(_is_selector, data.get("by_dataset", data).values()))
        has_flags = any("." in str(key) or key in ("label", "title") for key in data)
        return self.represent_mapping("tag:yaml.org,2002:map", data, not (is_nested or has_flags))

    def represent_items(self, data: list[Any]) -> yaml.Node:
        flat = not any(isinstance(item, dict) or " " in str(item) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flat)

    def represent_text(self, text: str) -> yaml.Node:
        # Quoted, since our reader takes `1e-4` for a number.
        return self.represent_scalar(
            "tag:yaml.org,2002:str", text, "'" if text[:1].isdigit() else None
        )


_Dumper.add_representer(dict, _Dumper.represent_settings)
_Dumper.add_representer(list, _Dumper.represent_items)
_Dumper.add_representer(str, _Dumper.represent_text)


def as_yaml(spec: Settings, repository: Path, scripts: Sequence[Path]) -> str:
    """Return the text of a spec's file, which says where it came from."""
    names = json.dumps([script.as_posix() for script in scripts], ensure_ascii=False)
    origin = f"# Imported from {names} in {json.dumps(repository.name, ensure_ascii=False)}.\n"
    return origin + yaml.dump(spec, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
