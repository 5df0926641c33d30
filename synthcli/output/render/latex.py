"""table.tex: a booktabs table to \\input in a paper."""

import re

from synthcli.inference.totals import Bounded
from synthcli.output.content.answer import Answer
from synthcli.output.content.page import PaperTable
from synthcli.output.content.rounding import p_figure, rounded, to_digits
from synthcli.support.wording import count, percent, printable

_SPECIAL = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after a row's end they would be its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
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


def study_table(answer: Answer) -> PaperTable:
    analysis = answer.analysis
    totals = analysis.totals
    interval = answer.interval
    first = analysis.blocks[0]
    figures: dict[str, tuple[Bounded | None, str]] = {
        "Average effect" + ("" if first.scale == "levels" else ", in logs"): (answer.att, ""),
        "Percentage effect": (answer.lift, "%"),
        "Total effect": (totals.effect, ""),
    }
    rows = [[name, *rounded(figure, unit)] for name, (figure, unit) in figures.items() if figure]
    if interval:
        rows.append(["p-value", p_figure(interval.p_value), ""])
    rows += [
        ["Pre-period RMSE", to_digits(analysis.effects.pre_rmse, 3), ""],
        ["Treated units", f"{sum(block.n_treated for block in analysis.blocks):,}", ""],
        ["Donors", f"{first.n_donors:,}", ""],
    ]
    note = f"Estimator: {analysis.fitter.engine.title}. The effect is over {count(totals.n_cells, 'treated cell')}."
    if interval:
        kind = "calibrated" if analysis.calibrated else "the method's own, and not calibrated"
        note += f" The interval is {kind} ({interval.method})."
    header = ["", "Estimate", f"{percent(interval.level)} interval" if interval else "Interval"]
    return PaperTable(answer.title, header, rows, note)


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _figures(text: str) -> str:
    """With true minus signs."""
    return re.sub(r"-(?=\d)", "$-$", escaped(text))
