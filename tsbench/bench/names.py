"""Models and datasets as the field writes them."""

from collections.abc import Iterable

from tsbench.config import registry

_DATASETS = {
    **{name.lower(): name for name in ("ETTh1", "ETTh2", "ETTm1", "ETTm2", "ILI")},
    **{name: name.title() for name in ("weather", "electricity", "traffic", "exchange", "solar")},
    "earth_temperature": "Earth temperature",
    "motor_temperature": "Motor temperature",
    "dhaka_stock": "Dhaka stock",
    **{f"pems0{district}": f"PEMS0{district}" for district in (3, 4, 7, 8)},
}
_MODELS = {
    "itransformer": "iTransformer",
    "ushaped": "U-shaped",
    "tstcc": "TS-TCC",
    "timellm": "Time-LLM",
    "naive": "Last value",
    "seasonal_naive": "Seasonal naive",
}


def dataset_title(name: str) -> str:
    """ETTh1 for etth1. A user's file keeps its name."""
    return _DATASETS.get(name, name)


def places_in_words(places: Iterable[tuple[str, object]]) -> str:
    """Return datasets and horizons as in "ETTh1 at 96, 192; ILI at 24"."""
    horizons: dict[str, list[str]] = {}
    for dataset, horizon in places:
        horizons.setdefault(dataset, []).append(str(horizon))
    return "; ".join(f"{dataset_title(name)} at {', '.join(own)}" for name, own in horizons.items())


def model_title(name: str) -> str:
    """PatchTST for patchtst, and a user's model by its own name instead of its path."""
    if name in registry.model_names():
        return _MODELS.get(name, registry.model_info(name).class_path.rpartition(".")[2])
    return registry.model_info(name).name if "." in name else name
