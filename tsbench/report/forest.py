"""The forest plot: each claim's published effect beside ours and its interval."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tsbench.bench.finding import Finding

_COLOURS = {"holds": "#15803d", "reversed": "#b91c1c", "unclear": "#475569", "not run": "#94a3b8"}
_PUBLISHED: dict[str, Any] = {"marker": "D", "ms": 5, "ls": "", "color": "black", "mfc": "none"}
_TICKS = (-90, -20, -5, 0, 5, 20, 100, 1000)
_LINEAR_UP_TO = 5  # per cent. Effects run from a fraction of that to tenfold.


def forest_plot(findings: Sequence[Finding], with_text: bool = False) -> Figure | None:
    """Return the plot, or None if no claim has a figure. Its rows may spell the claims out."""
    shares = [share for finding in findings for share in _shares(finding)]
    if not shares:
        return None
    figure = Figure(
        figsize=(9 if with_text else 4.4, 1.1 + 0.3 * len(findings)), layout="constrained"
    )
    axes = figure.subplots()
    for row, finding in enumerate(findings):
        colour, effect = _COLOURS[finding.verdict], finding.effect
        if finding.published is not None:
            axes.plot(100 * finding.published, row - 0.15, **_PUBLISHED)
        if effect and finding.has_interval:
            axes.plot([100 * effect.low, 100 * effect.high], [row + 0.1] * 2, color=colour)
        if effect:
            axes.plot(100 * effect.value, row + 0.1, "o", ms=5, color=colour)
        beside = axes.get_yaxis_transform()
        axes.text(1.02, row, finding.verdict, transform=beside, va="center", size=9, color=colour)
        axes.axhspan(row - 0.5, row + 0.5, color="#f4f6f9" if row % 2 else "white", zorder=0)
    axes.axvline(0, color="black", lw=0.7)
    axes.set_xscale("symlog", linthresh=_LINEAR_UP_TO)
    axes.set_xticks(_TICKS, [f"{tick:,}" for tick in _TICKS], size=9)
    axes.set_xticks([], minor=True)
    axes.set_xlim(min(-_LINEAR_UP_TO, 150 * min(shares)), max(25, 150 * max(shares)))
    labels = [f"{f.claim.text}  {f.claim.name}" if with_text else f.claim.name for f in findings]
    axes.set_yticks(range(len(findings)), labels, size=9, parse_math=False)
    axes.set_ylim(len(findings) - 0.5, -0.5)
    axes.set_xlabel("how much higher the rival's error is, % (log scale past 5)", size=9)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(left=False)
    keys = [Line2D([], [], **_PUBLISHED), Line2D([], [], marker="o", ms=5, color="#475569")]
    names = ["published", "ours, with its 95% interval"]
    figure.legend(keys, names, loc="outside upper right", ncols=2, frameon=False, fontsize=9)
    return figure


def _shares(finding: Finding) -> list[float]:
    shares = [] if finding.published is None else [finding.published]
    if effect := finding.effect:
        shares += [effect.low, effect.high] if finding.has_interval else [effect.value]
    return shares
