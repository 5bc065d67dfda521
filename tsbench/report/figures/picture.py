"""What a figure shows, as plain numbers and words. `drawing.py` turns that into a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from tsbench.bench.results import Value


@dataclass(frozen=True)
class Line:
    """Points under one name, which has the same look in every panel.

    Attributes:
        y: NaN leaves a gap where a run is missing.
        spread: The deviation over seeds at each point, or NaN.
        look: `reference` is a thick grey line behind the others; `level` has no markers.
    """

    name: str
    x: Any
    y: Any
    spread: Any = None
    look: Literal["usual", "reference", "level"] = "usual"


@dataclass(frozen=True)
class Chart:
    """A panel of lines. `ticks` names places on its x axis."""

    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    ticks: dict[float, str] = field(default_factory=dict)
    log_x: bool = False


@dataclass(frozen=True)
class Bars:
    """A panel with a bar for each label. Those that are `unranked` are hatched."""

    title: str
    x_label: str
    values: dict[str, Value]
    unranked: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Heatmap:
    """A panel of attention weights, (queries, keys). `size` is their shape before any pooling."""

    title: str
    x_label: str
    y_label: str
    weights: Any
    size: tuple[int, int]


Panel = Chart | Bars | Heatmap


@dataclass
class Picture:
    """A figure's panels, and what a reader must know about them.

    Attributes:
        command: What makes its runs.
        marks: By a line's name, the marks that follow it in the legend.
        missing: Why something is not drawn, by what that is.
    """

    title: str
    command: str = ""
    panels: list[Panel] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    marks: dict[str, str] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    width: float | None = None
    across: int | None = None

    @property
    def caption(self) -> str:
        """Return the notes, each once, and then what is missing."""
        return " ".join([*dict.fromkeys(self.notes), self.missing_note]).strip()

    def mark(self, name: str, mark: str, note: str) -> None:
        """Put a mark after a name, with the note that explains it."""
        if mark not in self.marks.get(name, ""):
            self.marks[name] = self.marks.get(name, "") + mark
        self.notes.append(note)

    @property
    def missing_note(self) -> str:
        """Say what is not drawn, and which command makes it."""
        if not self.missing:
            return "" if self.panels else f"Nothing to draw yet. To make it: {self.command}"
        # The usual reason says least, so any other comes first.
        what, why = min(self.missing.items(), key=lambda item: item[1].startswith("not run"))
        more = f" and {len(self.missing) - 1} more" if len(self.missing) > 1 else ""
        start = "Not drawn:" if self.panels else "Nothing to draw yet. It lacks"
        return f"{start} {what} ({why.rstrip('.')}){more}. To make the runs: {self.command}"
