"""Adapts a recipe's look-back, horizon and batch size to a user's file."""

from dataclasses import replace

from tsbench.config.config import Config
from tsbench.config.schema import is_ours
from tsbench.config.settings import Settings
from tsbench.data import UserFile

_STEPS_PER_EPOCH, _SMALLEST_BATCH = 32, 4
_ROUND_TO = (32, 8, 4)  # lengths with many divisors suit the patch models


def longest_lookback(data: UserFile, horizon: int) -> int:
    """Return the longest look-back that lets two thirds of the training rows start a window."""
    most = max(1, (data.borders(len(data.read()))[0] - horizon) // 3)
    return next((most // unit * unit for unit in _ROUND_TO if most >= 3 * unit), most)


def adapt_to_file(config: Config, chosen: Settings) -> Settings:
    """Return the flags that adapt a recipe to its file, except those that are `chosen`."""
    data = config.make_data() if config.data is UserFile else None
    if not isinstance(data, UserFile) or data.unavailable_reason():
        return {}
    changes: Settings = {}

    def settle(group: str, name: str, value: int) -> None:
        nonlocal config
        arguments = getattr(config, f"{group}_args")
        if name not in chosen.get(group, {}) and value != arguments[name]:
            changes[f"{group}.{name}"] = value
            config = replace(config, **{f"{group}_args": arguments | {name: value}})

    train, validation, _ = data.borders(len(data.read()))
    settle("data", "horizon", min(config.horizon, max(1, (validation - train) // 2)))
    settle("data", "lookback", min(data.lookback, longest_lookback(data, config.horizon)))
    windows = train - config.data_args["lookback"] - config.horizon + 1
    fitting = 1 << max(1, windows // _STEPS_PER_EPOCH).bit_length() - 1
    settle("data", "batch_size", min(data.batch_size, max(_SMALLEST_BATCH, fitting)))
    if "period" in config.model_args and is_ours(config.model):
        settle("model", "period", data.season())
    for flag, value in config.lookback_flags().items():
        settle("model", flag.removeprefix("model."), value)
    return changes
