"""Tables in Markdown and LaTeX."""

import math
import re
from collections.abc import Sequence

from tsbench.report.layout import Figure, Layout
from tsbench.report.text_table import TextTable

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"},
    **{"±": r"$\pm$", "–": "--", "…": r"\dots{}", "\n": " "},
    **{"†": r"\dag{}", "‡": r"\ddag{}", "−": "$-$", "′": "$'$"},
}
_MOST_FIGURES_ACROSS = 14  # more would shrink the type below 6 points on an article's page


def markdown(layout: Layout) -> str:
    """A GitHub-flavoured table, with the best figures in bold and the second underlined."""
    headings = ["", ""] + [
        f"{label}{layout.column_marks[label]} {metric}" if place == 0 else metric
        for label in layout.labels
        for place, metric in enumerate(layout.metrics)
    ]
    rows = [
        [
            *map(_markdown, (line.dataset, line.horizon)),
            *(_markdown_figure(figure) for own in line.figures.values() for figure in own),
        ]
        for line in layout.lines
    ]
    notes = [*layout.legend, *layout.notes, *layout.empty_note]
    return _markdown_section(layout.title, markdown_grid(headings, rows), notes)


def _markdown_figure(figure: Figure) -> str:
    text = ("{}", "**{}**", "<ins>{}</ins>")[figure.place].format(figure.text)
    return f"{text} {_markdown(figure.symbol + figure.marks)}".rstrip()


def markdown_text_table(table: TextTable) -> str:
    """A plain table in Markdown."""
    rows = [[*map(_markdown, row)] for row in table.rows]
    return _markdown_section(table.title, markdown_grid(table.headings, rows), table.notes)


def markdown_grid(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Cells that are Markdown already, under headings that are text."""
    lines = [[*map(_markdown, headings)], ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _markdown_section(title: str, body: str, notes: Sequence[str]) -> str:
    listed = "\n".join(f"- {_markdown(note)}" for note in notes)
    return f"### {_markdown(title)}\n\n{body}\n\n{listed}\n"


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", " ".join(text.split()))


def latex(layout: Layout, label: str = "") -> str:
    """booktabs tables for a paper. They are cut into parts that stay legible on a page."""
    parts = math.ceil(len(layout.labels) * len(layout.metrics) / _MOST_FIGURES_ACROSS) or 1
    size = math.ceil(len(layout.labels) / parts) or 1
    notes = [*layout.notes]
    if any(f.place for line in layout.lines for own in line.figures.values() for f in own):
        notes.insert(0, "The best figure is bold, and the second underlined.")
    floats = []
    for start in range(0, len(layout.labels) or 1, size):
        labels, title = layout.labels[start : start + size], layout.title
        columns = "ll" + "c" * len(labels) * len(layout.metrics)
        title += " (continued)" if start else ""
        lines = _latex_lines(layout, labels)
        floats.append(_latex_float(title, columns, lines, notes, "" if start else label))
    return "".join([*(f"% {' '.join(note.split())}\n" for note in layout.empty_note), *floats])


def _latex_lines(layout: Layout, labels: list[str]) -> list[str]:
    span = len(layout.metrics)
    names = (latex_text(label) + _superscript(layout.column_marks[label]) for label in labels)
    starts = range(3, 3 + span * len(labels), span)
    lines = [
        _latex_row(["", "", *(rf"\multicolumn{{{span}}}{{c}}{{{name}}}" for name in names)]),
        "".join(rf"\cmidrule(lr){{{start}-{start + span - 1}}}" for start in starts),
        _latex_row(["", "", *map(latex_text, layout.metrics * len(labels))]),
    ]
    has_groups = not all(line.dataset for line in layout.lines)
    for number, line in enumerate(layout.lines):
        if number == 0 or line.row is None or (line.dataset and has_groups):
            lines.append(r"\midrule")
        figures = (_latex_figure(figure) for label in labels for figure in line.figures[label])
        lines.append(_latex_row([latex_text(line.dataset), line.horizon, *figures]))
    return lines


def _latex_figure(figure: Figure) -> str:
    style = ("{}", r"\textbf{{{}}}", r"\underline{{{}}}")[figure.place]
    return style.format(latex_text(figure.text)) + _superscript(figure.marks)


def _superscript(marks: str) -> str:
    return rf"\textsuperscript{{{latex_text(marks)}}}" if marks else ""


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def latex_text_table(table: TextTable) -> str:
    """A plain table in LaTeX."""
    head, *body = (_latex_row([*map(latex_text, row)]) for row in (table.headings, *table.rows))
    wrapped = rf"p{{{0.5 / max(1, len(table.prose)):.2f}\linewidth}}"
    columns = "".join(wrapped if n in table.prose else "l" for n in range(len(table.headings)))
    return _latex_float(table.title, columns, [head, r"\midrule", *body], table.notes)


def _latex_float(
    title: str, columns: str, body: list[str], notes: Sequence[str], label: str = ""
) -> str:
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}.",
        r"\begin{table*}[tp]",
        r"\centering\small\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{latex_text(title)}}}\smallskip",
        *([rf"\label{{{label}}}%"] if label else []),
        r"\sbox0{\begin{tabular}{" + columns + "}",
        r"\toprule",
        *body,
        r"\bottomrule",
        r"\end{tabular}}%",
        r"\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi",
        r"\ifdim\dimexpr\ht0+\dp0>0.8\textheight\sbox0{\resizebox*{!}{0.8\textheight}{\usebox0}}\fi",
        r"\usebox0\par\smallskip",
        rf"\parbox{{\linewidth}}{{\scriptsize {latex_text(' '.join(notes))}}}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def latex_text(text: str) -> str:
    """Return LaTeX that prints the text as it is."""
    return text.translate(str.maketrans(_LATEX))
