"""Failures that a user can put right."""

from collections.abc import Iterable
from difflib import get_close_matches


class TsbenchError(Exception):
    """A failure whose message names the cause and the fix, so it needs no traceback."""


def unknown(kind: str, name: str, choices: Iterable[str]) -> TsbenchError:
    """The error for a name that is not among `choices`."""
    choices = list(choices)
    close = get_close_matches(name.lower(), choices, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(choices[:24]) + (", …" if len(choices) > 24 else "")
    return TsbenchError(f"Unknown {kind} {name!r}.{guess} Choose from: {listed}.")


def require_at_least(minimum: float, group: str, **settings: float | None) -> None:
    """Refuse any of the settings `--group.name` that is below `minimum`; None means unset."""
    for name, value in settings.items():
        if value is not None and not value >= minimum:
            raise TsbenchError(f"--{group}.{name} must be at least {minimum}, not {value}.")


def nearest_divisor(whole: int, wanted: float) -> int:
    """The divisor of `whole` that is closest to `wanted`."""
    return min((n for n in range(1, whole + 1) if whole % n == 0), key=lambda n: abs(n - wanted))


def require_divisor(name: str, divisor: int, whole_name: str, whole: int) -> None:
    """Refuse a model setting that does not divide another, and offer the nearest that do."""
    require_at_least(1, "model", **{name: divisor})
    if whole % divisor:
        raise TsbenchError(
            f"--model.{name} {divisor} does not divide --{whole_name} {whole}. "
            f"Use --{whole_name} {max(1, round(whole / divisor)) * divisor} "
            f"or --model.{name} {nearest_divisor(whole, divisor)}."
        )
