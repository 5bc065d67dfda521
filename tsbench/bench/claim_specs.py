"""A claim as a spec states it: one column has a lower error than others. See docs/claims.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from tsbench.config.settings import Settings
from tsbench.errors import TsbenchError, unknown


@dataclass(frozen=True, eq=False)
class Claim:
    """An entry under `claims:`.

    Attributes:
        better: The label of the column that is said to have the lower error.
        than: The labels of its rivals. The claim must hold against each.
        published: The published effect in per cent, if the table's figures do not give it.
        at_most: Turns the claim into one that the effect is below this many per cent.
        set: Settings for both sides.
        control: Settings for both sides in a second comparison, which removes a confound.
        is_partial: Whether a filter took some cells or rivals away. No spec sets it.
    """

    text: str
    better: str
    than: Sequence[str]
    name: str = ""
    datasets: Sequence[str] = ()
    horizons: Sequence[int] = ()
    metric: str = ""
    published: float | None = None
    at_most: float | None = None
    set: Settings = field(default_factory=dict)
    control: Settings = field(default_factory=dict)
    note: str = ""
    is_partial: bool = False


def read_claim(spec: Any, number: int) -> Claim:
    """Return the claim that an entry states. One without a name goes by its number."""
    if not (isinstance(spec, dict) and all(spec.get(k) not in (None, "", []) for k in _NEEDED)):
        raise TsbenchError(f"Claim {number} needs `text`, `better` and `than`.")
    keys = [own.name for own in fields(Claim) if own.name != "is_partial"]
    for key, value in spec.items():
        if key not in keys:
            raise unknown("claim key", str(key), keys)
        if key in ("published", "at_most") and not _is_effect(value):
            raise TsbenchError(f"`{key}` of claim {number} must be in per cent, as in 4.5.")
        if key in ("set", "control") and not isinstance(value, dict):
            raise TsbenchError(f"`{key}` of claim {number} must be settings, as in {{a.b: 1}}.")
    claim = Claim(**spec)
    return replace(
        claim,
        text=str(claim.text),
        better=str(claim.better),
        than=[str(label) for label in _listed(claim.than)],
        name=str(claim.name or number),
        datasets=_listed(claim.datasets),
        horizons=_listed(claim.horizons),
        note=str(claim.note),
    )


_NEEDED = ("text", "better", "than")


def _is_effect(value: Any) -> bool:
    return type(value) in (int, float) and -100 < value < math.inf


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]
