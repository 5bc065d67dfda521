"""Tables in Markdown and LaTeX."""

import re

from tsbench.report.layout import Layout

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"},
    **{"±": r"$\pm$", "–": "--", "…": r"\dots{}", "\n": " "},
}


def markdown(layout: Layout) -> str:
    """A GitHub-flavoured table, with the best figures in bold."""
    headings = ["dataset", "horizon", "metric"] + [
        f"{column.label}: {heading}" if place == 0 else heading
        for column in layout.columns
        for place, heading in enumerate(layout.headings(column))
    ]
    rows = [[_markdown(heading) for heading in headings], ["---"] * len(headings)]
    for row in layout.rows:
        texts = [text for column in layout.columns for text in layout.texts(row, column)]
        cells = [f"**{_markdown(text)}**" if best else _markdown(text) for text, best in texts]
        rows.append([*map(_markdown, row.labels), *cells])
    table = "\n".join(f"| {' | '.join(cells)} |" for cells in rows)
    notes = "\n".join(f"- {_markdown(note)}" for note in (*layout.notes, layout.legend))
    return f"### {_markdown(layout.title)}\n\n{table}\n\n{layout.summary}\n\n{notes}\n"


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
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}.",
        r"\begin{table}[htbp]",
        r"\centering",
        rf"\caption{{{_latex(layout.title)}}}",
        r"\sbox0{\begin{tabular}{" + "l" * len(headings) + "}",
        r"\toprule",
        " & ".join(labels) + r" \\",
        "".join(rules),
        " & ".join(headings) + r" \\",
        *body,
        r"\bottomrule",
        r"\end{tabular}}%",
        r"\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi",
        r"\ifdim\dimexpr\ht0+\dp0>0.8\textheight\sbox0{\resizebox*{!}{0.8\textheight}{\usebox0}}\fi",
        r"\usebox0\par\smallskip",
        rf"\parbox{{\linewidth}}{{\scriptsize {_latex(' '.join([*layout.notes, layout.legend]))}}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _latex(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))
