"""The `adapt_settings` of our models: what each must change at another look-back and horizon.

They stand apart from the models so that the leaderboard's runs can be named without PyTorch.
"""

from typing import Any

from tsbench.errors import nearest_divisor

Settings = dict[str, Any]


def psformer(settings: Settings, lookback: int, horizon: int) -> Settings:
    """Cut the look-back into equal segments, and keep RevIN's window inside it."""
    window = settings["norm_window"] and min(settings["norm_window"], lookback)
    return {"segments": nearest_divisor(lookback, settings["segments"]), "norm_window": window}


def patchtst(settings: Settings, lookback: int, horizon: int) -> Settings:
    """Shorten the patches if fewer than three fit."""
    if lookback >= 3 * settings["patch_length"]:
        return {}
    return {"patch_length": max(1, lookback // 4), "stride": max(1, lookback // 8)}


def pmdformer(settings: Settings, lookback: int, horizon: int) -> Settings:
    """Cut the look-back into equal patches, about six or more."""
    wanted = min(settings["patch_length"], max(2, lookback / 6))
    return {"patch_length": nearest_divisor(lookback, wanted)}


def ushaped(settings: Settings, lookback: int, horizon: int) -> Settings:
    """Pad the window until every level can halve its patches."""
    if settings["task"] != "forecast":  # a pre-trained backbone keeps its size
        return {}
    patch = min(settings["patch_length"], max(1, (lookback + horizon) // 32))
    padded = horizon + -(lookback + horizon) % (patch * 2 ** settings["levels"])
    return {"input_length": lookback, "output_length": padded, "patch_length": patch}


def periodic(settings: Settings, lookback: int, horizon: int) -> Settings:
    """Keep the period inside the look-back."""
    return {"period": min(settings["period"], lookback)}


def whole_patches(settings: Settings, lookback: int, horizon: int) -> Settings:
    """Keep a patch and its stride inside the look-back."""
    return {key: min(settings[key], lookback) for key in ("patch_length", "stride")}


def tqnet(settings: Settings, lookback: int, horizon: int) -> Settings:
    """Share the look-back equally among the heads."""
    return {"heads": nearest_divisor(lookback, settings["heads"])}


def moderntcn(settings: Settings, lookback: int, horizon: int) -> Settings:
    """Change the patches if there would be too few or too many."""
    if lookback < 2 * settings["patch_length"]:
        return {"patch_length": 1, "stride": 1}
    # Patches of one step are for its look-back of 6 on Exchange, and far too many elsewhere.
    return {"patch_length": 8, "stride": 4} if lookback > 64 * settings["patch_length"] else {}


def timemixer(settings: Settings, lookback: int, horizon: int) -> Settings:
    """Leave the coarsest scale at least two steps."""
    return {"scales": min(settings["scales"], max(1, lookback.bit_length() - 1))}


def pyraformer(settings: Settings, lookback: int, horizon: int) -> Settings:
    """Shrink the pyramid until its top has a node."""
    scales, children = min(settings["scales"], (lookback + 1).bit_length()), settings["children"]
    while children > 2 and children ** (scales - 1) > lookback + 1:
        children -= 1
    return {"scales": scales, "children": children}


def scinet(settings: Settings, lookback: int, horizon: int) -> Settings:
    """Drop the levels that the look-back is too short for."""
    return {"levels": min(settings["levels"], lookback.bit_length())}
