"""Reads settings as users write them, in files and flags, and combines layers of them."""

import json
from collections.abc import Iterator, Mapping
from functools import cache, reduce
from pathlib import Path
from typing import Any

import yaml
from jsonargparse import get_loader

from tsbench.errors import TsbenchError, unknown
from tsbench.files import FORMAT_VERSION, SHIPPED

Settings = dict[str, Any]

RECIPES = SHIPPED / "configs"
_SELECTORS = {"by_horizon", "by_dataset"}


def parse_yaml(text: str) -> Any:
    """Parse YAML, taking `1e-4` for a number."""
    return get_loader("yaml")(text)


def read_yaml(path: Path) -> Settings:
    """Read a YAML file of keys and values, in UTF-8 or, as PowerShell saves it, UTF-16."""
    content = path.read_bytes()
    try:
        parsed = parse_yaml(content.decode(json.detect_encoding(content)))  # YAML's rule is JSON's
    except UnicodeDecodeError as error:
        raise TsbenchError(f"{path} is not UTF-8 text. Save it as UTF-8.") from error
    except yaml.YAMLError as error:
        raise TsbenchError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from error
    if not isinstance(parsed, dict):
        raise TsbenchError(f"{path} must hold YAML keys and values, such as `model: psformer`.")
    return parsed


def read_settings(file: str | Path) -> Settings:
    """Read a YAML file or a result record by its path, or a shipped YAML file by its name."""
    path = Path(file).expanduser()
    if not path.is_file():
        shipped = {recipe.stem: recipe for recipe in sorted(RECIPES.glob("*.yaml"))}
        if path.suffix or len(path.parts) > 1:
            hint = f" --config {path.stem} is the shipped one." if path.stem in shipped else ""
            raise TsbenchError(f"There is no config file {path}. Check the path.{hint}")
        if path.name.lower() not in shipped:
            raise unknown("config", path.name, shipped)
        path = shipped[path.name.lower()]
    settings = read_yaml(path)
    return nest(_config_in_record(settings, path) if "run_id" in settings else settings)


def _config_in_record(record: Settings, path: Path) -> Settings:
    version, config = record.get("format_version"), record.get("config")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise TsbenchError(f"{path} is from a newer tsbench. Upgrade to open it.")
    if not (isinstance(version, int) and isinstance(config, dict)):
        raise TsbenchError(f"{path} is damaged or not a tsbench result.")
    return config


def nest(settings: Mapping[str, Any]) -> Settings:
    """Turn dotted keys into nested ones, and move `init_args` up beside their `class_path`."""
    return merge(*(_entry(*str(key).split("."), value=value) for key, value in settings.items()))


def _entry(key: str, *rest: str, value: Any) -> Settings:
    for part in reversed(rest):
        value = {part: value}
    if key in ("model", "data") and isinstance(value, str | type):
        value = {"class_path": value}
    elif key in ("model", "data") and isinstance(value, dict):
        arguments = value.get("init_args") or {}
        if not isinstance(arguments, dict):
            raise TsbenchError(f"{key}.init_args must hold settings, not {arguments!r}.")
        value = {k: v for k, v in value.items() if k != "init_args"} | arguments
    elif key == "pretrain" and isinstance(value, dict):
        value = nest(value)
    elif key == "pretrain" and isinstance(value, str):
        value = read_settings(value)
    elif key in ("model", "data", "trainer") and not isinstance(value, dict | None):
        raise TsbenchError(f"`{key}` must hold settings, not {value!r}.")
    return {} if value is None and key in ("model", "data", "trainer") else {key: value}


def merge(*layers: Settings) -> Settings:
    """Merge layers of nested settings key by key. A later layer wins."""

    def over(base: Any, top: Any) -> Any:
        if not (_is_group(base) and _is_group(top)):
            return top
        return base | {key: over(base.get(key), value) for key, value in top.items()}

    return reduce(over, layers, {})


def _is_group(value: Any) -> bool:
    return isinstance(value, dict) and not _SELECTORS & value.keys()


def select(value: Any, dataset: str, horizon: int | None) -> Any:
    """Resolve `by_dataset` (the name, else `default`) and `by_horizon` (the nearest listed)."""
    if not isinstance(value, dict):
        return value
    if _is_group(value):
        return {key: select(inner, dataset, horizon) for key, inner in value.items()}
    selector, choices = next(iter(value.items()))
    if len(value) > 1 or not isinstance(choices, dict) or not choices:
        raise TsbenchError(
            f"{value} must be one selector with its choices, as by_horizon: {{96: 1}}."
        )
    if selector == "by_dataset":
        if dataset not in choices and "default" not in choices:
            raise TsbenchError(f"{value} has no entry for {dataset}. Add one, or a `default`.")
        return select(choices.get(dataset, choices.get("default")), dataset, horizon)
    if horizon is None or not all(str(listed).isdigit() for listed in choices):
        raise TsbenchError(f"{value} must list horizons, for a setting other than the horizon.")
    nearest = min(choices, key=lambda listed: abs(int(listed) - horizon))
    return select(choices[nearest], dataset, horizon)


def flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield nested settings as pairs of a flag's name and its value."""
    for key, value in settings.items():
        if isinstance(value, dict) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}".removesuffix(".class_path"), value


@cache
def recipe_path(model: str, dataset: str) -> Path | None:
    """Return the model's recipe for the dataset, else its general one, else its one for ETTh1."""
    paths = (RECIPES / f"{name}.yaml" for name in (f"{model}_{dataset}", model, f"{model}_etth1"))
    return next((path for path in paths if path.is_file()), None)


def borrows_recipe(model: str, dataset: str) -> bool:
    """Return whether `recipe_path` falls back on settings that were made for ETTh1."""
    return dataset != "etth1" and recipe_path(model, dataset) == RECIPES / f"{model}_etth1.yaml"
