"""Booktabs tables and a paragraph on the method, each to \\input in a paper."""

import re

from synthcli.results.page import PaperTable, Paragraph, Presentation, excerpt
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
_PREAMBLE = (
    r"% Needs \usepackage{booktabs}. Names in other scripts than Latin need LuaLaTeX or XeLaTeX, and their font."
)


def latex_files(presentation: Presentation, study: str) -> dict[str, str]:
    """Each table's label is tab:<study>-<file>."""
    page = presentation.page
    tables = {table.name: _for_paper(table) for table in presentation.tables if table.for_paper and table.n_rows}
    tables |= {"table": page.paper} if page.paper else {}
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
    for sentence in paragraph.sentences:
        cites = rf"~\cite{{{','.join(sentence.cites)}}}" if sentence.cites else ""
        lines.append(f"{escaped(sentence.text.removesuffix('.'))}{cites}.")
    return "\n".join(lines) + "\n"


def latex_text(table: PaperTable, label: str) -> str:
    lines = [
        _PREAMBLE,
        r"\begin{table}[htbp]",
        r"\centering" + r"\footnotesize\setlength{\tabcolsep}{3pt}" * (len(table.header) > _WIDE),
        rf"\caption{{{escaped(table.caption)}}}",
        rf"\label{{{label}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        r"\toprule",
        _row([_heading(cell, stacked=len(table.header) > _WIDE) for cell in table.header]),
        r"\midrule",
        *(_row([escaped(name), *map(_figures, cells)]) for name, *cells in (*table.rows, *table.last_rows)),
        r"\bottomrule",
        r"\end{tabular}",
        r"\par\smallskip",
        rf"\begin{{minipage}}{{0.9\linewidth}}\footnotesize {escaped(table.note)}\end{{minipage}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    safe = "".join(_SPECIAL.get(character, character) for character in printable(text))
    safe = re.sub(r"([-',])(?=\1)", r"\1{}", safe)  # a pair would make a dash or a quotation mark
    return _ONLY_IN_T1.sub(lambda found: f"{{{_T1} {found.group()}}}", safe)


def _heading(text: str, *, stacked: bool) -> str:
    words = [escaped(word) for word in text.split()]
    return r"\shortstack[r]{" + r"\\".join(words) + "}" if stacked and len(words) > 1 else " ".join(words)


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _figures(text: str) -> str:
    """With true minus signs."""
    return re.sub(r"-(?=\d)", "$-$", escaped(text))
