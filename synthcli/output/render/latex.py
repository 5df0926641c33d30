"""table.tex: a booktabs table to \\input in a paper."""

import re

from synthcli.output.content.page import PaperTable
from synthcli.support.wording import printable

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
_PREAMBLE = (
    r"% Needs \usepackage{booktabs}. Names in other scripts than Latin need LuaLaTeX or XeLaTeX, and their font."
)


def latex_text(table: PaperTable) -> str:
    lines = [
        _PREAMBLE,
        r"\begin{table}[htbp]",
        r"\centering",
        rf"\caption{{{escaped(table.caption)}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        r"\toprule",
        _row([escaped(cell) for cell in table.header]),
        r"\midrule",
        *(_row([escaped(name), *map(_figures, cells)]) for name, *cells in table.rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\par\smallskip",
        rf"\begin{{minipage}}{{0.9\linewidth}}\footnotesize {escaped(table.note)}\end{{minipage}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    safe = "".join(_SPECIAL.get(character, character) for character in printable(text))
    return re.sub(r"([-',])(?=\1)", r"\1{}", safe)  # a pair would make a dash or a quotation mark


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _figures(text: str) -> str:
    """With true minus signs."""
    return re.sub(r"-(?=\d)", "$-$", escaped(text))
