"""Failures that a user can put right."""

import sysconfig
import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

_NOT_THE_USERS = (Path(__file__).parent, Path(sysconfig.__file__).parent)


class TsbenchError(Exception):
    """A failure whose message names the cause and the fix, so it needs no traceback."""


class OutOfMemoryError(TsbenchError):
    """A run needs more memory than its device has free."""


def is_users_file(path: str) -> bool:
    """Return whether a path lies outside tsbench, Python itself and the installed libraries."""
    place = Path(path)
    return not (
        path.startswith("<")
        or {"site-packages", "dist-packages"} & set(place.parts)
        or any(place.is_relative_to(folder) for folder in _NOT_THE_USERS)
    )


def users_lines(error: BaseException) -> list[str]:
    """Return the lines of the user's own code that an error passed through, the innermost first."""
    return [
        f"{frame.filename}, line {frame.lineno}: {frame.line}"
        for frame in reversed(traceback.extract_tb(error.__traceback__))
        if is_users_file(frame.filename) and Path(frame.filename).is_absolute()
    ]


def crash_in_users_code(error: BaseException) -> str | None:
    """Describe an error by the user's own lines alone, or return None if it passed through none."""
    if not (lines := users_lines(error)):
        return None
    cause = f"{type(error).__name__}: {' '.join(str(error).split())}"
    return "\n  called from ".join([f"{cause} ({lines[0]})", *lines[1:4]])


def unknown(kind: str, name: str, choices: Iterable[str]) -> TsbenchError:
    """Return the error for a name that is not among `choices`."""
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
    """Return the divisor of `whole` that is closest to `wanted`."""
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
