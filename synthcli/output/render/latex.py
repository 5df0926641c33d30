"""Booktabs tables and a paragraph on the method, each to \\input in a paper."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from synthcli.results.excerpt import excerpt
from synthcli.results.page import PaperTable, Paragraph, Presentation
from synthcli.support.exhibits import Table
from synthcli.support.wording import count, printable

_SPECIAL = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after a row's end they would be its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "≤": r"$\leq$",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "\n": " ",
}
_ONLY_IN_T1 = re.compile("[ĄąĘęĮįŲųǪǫÐðĐđÞþŊŋ«»‹›„‚]+")  # which pdfLaTeX's default encoding lacks
_T1 = r"\ifdefined\Umathcode\else\fontencoding{T1}\selectfont\fi"
_ROWS, _WIDE = 35, 5  # rows that fit on a page; columns beyond which the type is smaller
_MOST_ACROSS = 4  # studies side by side
_PREAMBLE = (
    r"% Needs \usepackage{booktabs}. Names in other scripts than Latin need LuaLaTeX or XeLaTeX, and their font."
)


def latex_files(presentation: Presentation, study: str) -> dict[str, str]:
    """The LaTeX files of a run, by their names. Each table's label is tab:<study>-<file>."""
    page = presentation.page
    tables = {table.name: _for_paper(table) for table in presentation.tables if table.for_paper and table.n_rows}
    tables |= {"table": page.paper} if page.paper else {}
    tables |= page.more_for_paper
    stem = re.sub(r"[^A-Za-z0-9]+", "-", study).strip("-")
    files = {f"{name}.tex": latex_text(table, f"tab:{stem}-{name.replace('_', '-')}") for name, table in tables.items()}
    if page.for_methods:
        files |= {"methods.tex": _paragraph(page.for_methods), "references.bib": page.for_methods.bibtex}
    return files


def _for_paper(table: Table) -> PaperTable:
    shown = excerpt(table, _ROWS)
    return PaperTable(
        shown.title,
        shown.header,
        shown.rows,
        f"{count(shown.more, 'more row')} in {table.name}.csv." * bool(shown.more),
    )


def _paragraph(paragraph: Paragraph) -> str:
    lines = ["% Cites references.bib."]
    for sentence in (*paragraph.sentences, paragraph.last):
        cites = rf"~\cite{{{','.join(sentence.cites)}}}" if sentence.cites else ""
        lines.append(f"{escaped(sentence.text.removesuffix('.'))}{cites}.")
    return "\n".join(lines) + "\n"


def latex_text(table: PaperTable, label: str) -> str:
    """A table with too many studies for one page's width is continued in further ones, under the same number."""
    n_columns = max(len(table.header) - 1, 1)
    n_parts = math.ceil(n_columns / _MOST_ACROSS) if table.has_studies_across else 1
    width = math.ceil(n_columns / n_parts)
    first, *others = (_some_columns(table, start, width) for start in range(1, n_columns + 1, width))
    lines = [_PREAMBLE, *_float(first, [rf"\caption{{{escaped(table.caption)}}}", rf"\label{{{label}}}"])]
    for part in others:
        lines += _float(part, [r"\addtocounter{table}{-1}", rf"\caption[]{{{escaped(table.caption)} (continued)}}"])
    return "\n".join(lines) + "\n"


def _some_columns(table: PaperTable, start: int, width: int) -> PaperTable:
    def cut(row: Sequence[str]) -> list[str]:
        return [row[0], *row[start : start + width]]

    rows, last_rows = list(map(cut, table.rows)), list(map(cut, table.last_rows))
    return replace(table, header=cut(table.header), rows=rows, last_rows=last_rows)


def _float(table: PaperTable, caption: Sequence[str]) -> list[str]:
    n_columns = len(table.header)
    is_wide = n_columns > (_MOST_ACROSS - 1 if table.has_studies_across else _WIDE)
    alignment = ("c" if table.has_studies_across else "r") * (n_columns - 1)
    if table.has_text:
        alignment = r"p{0.45\linewidth}" + alignment[1:]
    return [
        r"\begin{table}[htbp]",
        r"\centering" + r"\footnotesize\setlength{\tabcolsep}{3pt}" * is_wide,
        *caption,
        rf"\begin{{tabular}}{{l{alignment}}}",
        r"\toprule",
        _row([_heading(cell, stacked=is_wide, side=alignment[-1:]) for cell in table.header]),
        r"\midrule",
        *_rows(table.rows),
        *([r"\midrule", *_rows(table.last_rows)] if table.last_rows else []),
        r"\bottomrule",
        r"\end{tabular}",
        r"\par\smallskip",
        rf"\begin{{minipage}}{{0.9\linewidth}}\footnotesize {escaped(table.note)}\end{{minipage}}",
        r"\end{table}",
    ]


def _rows(rows: Sequence[Sequence[str]]) -> list[str]:
    return [_row(list(map(_figures, row))) for row in rows]


def escaped(text: str) -> str:
    safe = "".join(_SPECIAL.get(character, character) for character in printable(text))
    safe = re.sub(r"([-',])(?=\1)", r"\1{}", safe)  # a pair would make a dash or a quotation mark
    return _ONLY_IN_T1.sub(lambda found: f"{{{_T1} {found.group()}}}", safe)


def _heading(text: str, *, stacked: bool, side: str) -> str:
    words = [escaped(word) for word in text.split()]
    return rf"\shortstack[{side}]{{" + r"\\".join(words) + "}" if stacked and len(words) > 1 else " ".join(words)


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _figures(text: str) -> str:
    """A cell of figures in LaTeX, with true minus signs."""
    return re.sub(r"(?<![\w])-(?=\d)", "$-$", escaped(text))
