"""The fields that today's pages need and release 0.3 lacks, and a short page for the releases before it."""

import math
from dataclasses import replace

import numpy as np

from synthcli.inference.request import Request
from synthcli.results.document import Document
from synthcli.results.page import Page, Presentation
from synthcli.results.panel import PanelRecord
from synthcli.results.rounding import with_interval
from synthcli.results.run import Run
from synthcli.results.study.figures import StudyPlots
from synthcli.support.exhibits import Assessment

_SUMMARY_TABLES = ("comparison", "ranking", "checks")


def has_full_page(document: Document) -> bool:
    return not document["provenance"]["version"].startswith(("0.1.", "0.2."))


def with_later_fields(run: Run) -> Run:
    """A run of release 0.3 with the fields that were added since. They serve its page, and are not saved."""
    document = _with_n_placebos(run.document)
    if "estimators" in document:
        document["estimators"] = list(map(_with_n_placebos, document["estimators"]))
    if "att" in document:
        document |= {"panel": _complete_panel(run), "mean_counterfactual": _mean_counterfactual(run)}
    parts = {folder: with_later_fields(part) for folder, part in run.parts.items()}
    return replace(run, document=document, parts=parts)


def present_briefly(run: Run, request: Request | None) -> Presentation:
    """The average effect with the plots of its path, or for another kind of run its main table."""
    document, exhibits = run.document, run.exhibits
    if "att" not in document or request is None:
        tables = [
            replace(table, title=table.name.capitalize() * (table.name in _SUMMARY_TABLES)) for table in exhibits.tables
        ]
        page = Page(f"{document['name']} ({document['kind']})", {}, methods=exhibits.methods, whole=_SUMMARY_TABLES)
        return Presentation(page, tables, [])

    panel, calibrated = PanelRecord.model_validate(_complete_panel(run)), document["intervals"]["calibrated"]
    interval = calibrated or document["intervals"]["model"] or dict.fromkeys(("lower", "upper", "level"), math.nan)
    effect = with_interval((document["att"], interval["lower"], interval["upper"]), interval["level"])
    sentences = {
        "difference": f"The average effect on {exhibits.measure.axis}{panel.where(exhibits.words)} is {effect}.",
        "meaning": "" if calibrated else "There is no calibrated interval, and a method's own is often too narrow.",
    }
    effects = exhibits.table("effects")
    levels = np.full(effects.n_rows, interval["level"] if calibrated else math.nan)
    effects = replace(effects, columns={"calibrated_level": levels, **effects.columns})
    plots = StudyPlots(replace(exhibits, tables=[*exhibits.tables, effects]), panel, document["att"], request)
    figures = plots.every_figure()
    page = Page(
        title=f"Effect on {exhibits.measure.subject}{panel.where(exhibits.words)}",
        sentences=sentences,
        description=request.description or "",
        verdicts=[Assessment(**verdict) for verdict in document.get("trust", ())],
        facts=[("Study", document["name"]), *panel.facts(exhibits.words)],
        methods=exhibits.methods,
        leading=plots.leading(figures),
    )
    return Presentation(page, exhibits.tables, figures)


def _with_n_placebos(headline: Document) -> Document:
    calibration = headline.get("calibration")
    if not calibration:
        return dict(headline)
    n_placebos = None if calibration["source"] == "backtest" else calibration["n"]
    return headline | {"calibration": calibration | {"n_placebos": n_placebos}}


def _complete_panel(run: Run) -> Document:
    """The record of the panel with today's fields.

    The first release knew one cohort, whose effect was measured to the last period.
    """
    known, periods = run.document["panel"], run.exhibits.calendar.periods
    design = "single" if len(known["treated"]) == 1 else "block"
    panel = {"design": design, "end": known["last"], "dates": None, "washout": 0, "cooldown": 0, "scale": "levels"}
    panel |= known
    return {
        "cohorts": [panel | {"units": known["treated"]}],
        **panel,
        "last_fitted": periods[known["n_pre"] - 1],
        "n_after_end": len(periods) - known["n_pre"] - known.get("washout", 0) - known["n_post"],
    }


def _mean_counterfactual(run: Run) -> float:
    """The base of the percentage, from which the page takes the average that was expected."""
    att, percent = run.document["att"], run.document["att_percent"]
    cells = run.exhibits.table("counterfactual")
    counted = cells["counted" if "counted" in cells.columns else "post"]
    unweighted = float(np.mean(cells["counterfactual"][(counted > 0) & ~np.isnan(cells["gap"])]))
    is_the_base = percent and run.exhibits.measure.transform == "levels"
    return math.copysign(100 * att / percent, unweighted) if is_the_base else unweighted
