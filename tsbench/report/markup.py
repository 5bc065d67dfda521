"""Tables in Markdown and LaTeX."""

import re
from collections.abc import Sequence

from tsbench.report.layout import Layout
from tsbench.report.text_table import TextTable

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"},
    **{"±": r"$\pm$", "–": "--", "…": r"\dots{}", "\n": " "},
    **{"†": r"\dag{}", "−": "$-$"},
}


def markdown(layout: Layout) -> str:
    """A GitHub-flavoured table, with the best figures in bold."""
    headings = ["dataset", "horizon", "metric"] + [
        f"{column.label}: {heading}" if place == 0 else heading
        for column in layout.columns
        for place, heading in enumerate(layout.headings(column))
    ]
    rows = []
    for row in layout.rows:
        texts = [text for column in layout.columns for text in layout.texts(row, column)]
        cells = [f"**{_markdown(text)}**" if best else _markdown(text) for text, best in texts]
        rows.append([*map(_markdown, row.labels), *cells])
    body = f"{markdown_grid(headings, rows)}\n\n{layout.summary}"
    return _markdown_section(layout.title, body, [*layout.notes, layout.legend])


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


def latex(layout: Layout) -> str:
    """A booktabs table, scaled down to the page if need be, with the best figures in bold."""
    labels, rules, headings = ["", "", ""], [], ["dataset", "horizon", ""]
    for column in layout.columns:
        own = layout.headings(column)
        labels.append(rf"\multicolumn{{{len(own)}}}{{c}}{{{_latex(column.label)}}}")
        rules.append(rf"\cmidrule(lr){{{len(headings) + 1}-{len(headings) + len(own)}}}")
        headings += own
    body = []
    for previous, row in zip([None, *layout.rows], layout.rows, strict=False):
        if not previous or previous.dataset != row.dataset:
            body.append(r"\midrule")
        texts = [text for column in layout.columns for text in layout.texts(row, column)]
        cells = [rf"\textbf{{{_latex(text)}}}" if best else _latex(text) for text, best in texts]
        body.append(" & ".join([*map(_latex, row.labels), *cells]) + r" \\")
    head = [" & ".join(labels) + r" \\", "".join(rules), " & ".join(headings) + r" \\"]
    return _latex_float(layout.title, len(headings), head + body, [*layout.notes, layout.legend])


def latex_text_table(table: TextTable) -> str:
    """A plain table in LaTeX."""
    head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in (table.headings, *table.rows))
    return _latex_float(table.title, len(table.headings), [head, r"\midrule", *body], table.notes)


def _latex_float(title: str, columns: int, body: list[str], notes: Sequence[str]) -> str:
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}.",
        r"\begin{table}[htbp]",
        r"\centering",
        rf"\caption{{{_latex(title)}}}",
        r"\sbox0{\begin{tabular}{" + "l" * columns + "}",
        r"\toprule",
        *body,
        r"\bottomrule",
        r"\end{tabular}}%",
        r"\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi",
        r"\ifdim\dimexpr\ht0+\dp0>0.8\textheight\sbox0{\resizebox*{!}{0.8\textheight}{\usebox0}}\fi",
        r"\usebox0\par\smallskip",
        rf"\parbox{{\linewidth}}{{\scriptsize {_latex(' '.join(notes))}}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _latex(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))
