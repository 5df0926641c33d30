"""What changed between two runs, for people."""

import json
from collections.abc import Mapping, Sequence

from synthcli.results.document import Document
from synthcli.results.page import Page
from synthcli.support.exhibits import Table
from synthcli.support.wording import count, listing, number

_FIGURES = {
    "decision": "decision",
    "att": "average effect",
    "intervals.calibrated.lower": "its lower bound",
    "intervals.calibrated.upper": "its upper bound",
    "intervals.calibrated.p_value": "p-value",
    "att_percent": "effect in percent",
    "totals.effect.estimate": "total effect",
    "totals.return_on_cost.estimate": "return",
    "pre_rmse": "pre-period RMSE",
    "panel.n_donors": "donors",
    "version": "version of synthcli",
}
_CAUSES = {
    "new_periods": "new periods",
    "revised_history": "revised history",
    "units_and_spec": "other units or settings",
}
_SHOWN = 10
_COMPARED = {
    "treated": "One run no longer has its data, so only the treated units are compared. Donors may have changed too.",
    "nothing": "One run no longer has its data, so the panels are not compared.",
}


def changes_page(changes: Document) -> tuple[Page, list[Table]]:
    data, results = changes["data"], changes["results"]
    figures = results["figures"]
    leading = {label: figures[path] for path, label in _FIGURES.items() if path in figures}
    cells = {f"{cell['unit']}, {cell['period']}": cell for cell in data["cells_revised"]}
    tables = [
        _table("figures", "Results", leading or figures),
        _table("verdicts", "Verdicts", results["verdicts"]),
        _table("spec", "Spec", changes["spec"], most=None),
        _table("cells", "Revised cells", cells),
    ]
    tables = [table for table in tables if table.n_rows]
    lists = {
        "New periods": _span(data["periods_added"]),
        "Lost periods": _span(data["periods_lost"]),
        "New units": listing(data["units_added"]),
        "Lost units": listing(data["units_lost"]),
        "New warnings": listing(results["warnings_added"]),
        "Warnings gone": listing(results["warnings_lost"]),
    }
    facts = [(name, text) for name, text in lists.items() if text]
    finding = _finding(figures.get("att"), results["attribution"]) if tables or facts else "Nothing changed."
    if data["compared"] != "all" and not data["same_file"]:
        finding += f" The files that they read differ. {_COMPARED[data['compared']]}"
    title = f"From {changes['old']} to {changes['new']}"
    return Page(title, {"finding": finding}, facts=facts, whole=[table.name for table in tables]), tables


def _finding(att: Mapping[str, float | None] | None, causes: Mapping[str, float] | None) -> str:
    if att is None or att["old"] is None or att["new"] is None:
        return "The runs differ as follows."
    moved = f"The average effect moved from {number(att['old'], 4)} to {number(att['new'], 4)}."
    if causes is None:
        return f"{moved} These runs do not allow that to be split by cause."
    parts = [
        f"{'+' * (causes[key] > 0)}{number(causes[key], 3)} from {name}" for key, name in _CAUSES.items() if causes[key]
    ]
    return f"{moved} That is {', '.join(parts)}." if parts else moved


def _table(name: str, title: str, changed: Mapping[str, Mapping[str, object]], most: int | None = _SHOWN) -> Table:
    rows = [
        {"what": key, "old": _text(change["old"]), "new": _text(change["new"])}
        for key, change in list(changed.items())[:most]
    ]
    more = f" (the first {len(rows)} of {len(changed):,}; --json has all)" if len(rows) < len(changed) else ""
    return Table.of_rows(name, rows, title + more)


def _text(value: object) -> str:
    if isinstance(value, float):
        return number(value)
    return "none" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _span(periods: Sequence[str]) -> str:
    return f"{count(len(periods), 'period')}, {periods[0]} to {periods[-1]}" if len(periods) > 2 else listing(periods)
