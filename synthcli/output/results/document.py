"""Typed results as the records of results.json."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np

from synthcli.effects.averages import design_of
from synthcli.inference.analysis import Analysis
from synthcli.inference.totals import detectable, money_of
from synthcli.output.results.encoding import Document, plain
from synthcli.panel import Block, Panel
from synthcli.support.exhibits import Notice
from synthcli.support.version import FORMAT_VERSION, __version__
from synthcli.support.wording import listing

_WEIGHTS = {
    "att": "Every treated cell that counts and is observed has the same weight.",
    "unit": "A unit's effect is the mean over its cells. It enters the ATT by their number.",
    "cohort": "A cohort's effect is the mean over its cells. It enters the ATT by their number.",
    "event_time": "An event time's effect is the mean over the units observed then, so cohorts count by their units.",
}


def headline(analysis: Analysis, cost: float | None) -> dict[str, object]:
    effects = analysis.effects
    totals = analysis.totals
    intervals = {"model": analysis.description.interval, "calibrated": analysis.calibrated}
    return {
        "att": effects.att,
        "att_percent": effects.att_percent,
        "cumulative_effect": totals.cumulative.estimate,
        "pre_rmse": effects.pre_rmse,
        "intervals": {kind: interval and asdict(interval) for kind, interval in intervals.items()},
        "totals": asdict(totals) | (asdict(money_of(totals.effect, cost)) if cost else {}),
        "detectable": analysis.calibration and asdict(detectable(effects, analysis.calibration)),
        "calibration": _calibration_record(analysis),
    }


def _calibration_record(analysis: Analysis) -> dict[str, object] | None:
    calibration = analysis.calibration
    held = analysis.own_coverage
    if calibration is None or held is None:
        return None
    coverage = {"model_interval_coverage": held.interval, "model_band_coverage": held.band}
    return {
        "source": calibration.source,
        "n": calibration.n,
        "failed": calibration.failed,
        "band_level": min(float(np.fmin.reduce(margin.level)) for margin in calibration.margins.by_series),
        **{key: share for key, share in coverage.items() if share is not None},
    }


def estimand_record(analysis: Analysis, *, not_yet_treated: bool) -> dict[str, object]:
    until_next = not_yet_treated and analysis.design == "staggered"
    return {
        "description": estimand_text(until_next=until_next),
        "pool": "mean" if any(fit.pooled for fit in analysis.cohorts) else "each",
        "not_yet_treated": until_next,
        "weights": _WEIGHTS,
    }


def estimand_text(*, until_next: bool) -> str:
    if until_next:
        return (
            "The mean effect on the treated, each cohort from its start until the next cohort adopts, against units "
            "that are never treated or not yet treated."
        )
    return "The mean effect on the treated, each from its own start on, against units that are never treated."


def panel_record(blocks: Sequence[Block]) -> dict[str, object]:
    first = blocks[0]
    periods = max((block.periods for block in blocks), key=len)
    stop = max(block.counted.stop for block in blocks)
    cohorts = [
        {
            "start": block.periods[block.start],
            "end": block.periods[block.counted.stop - 1],
            "units": sorted(block.treated_names),
            "n_donors": block.n_donors,
            "n_pre": block.n_pre,
            "n_post": len(block.counted),
        }
        for block in blocks
    ]
    return {
        "design": design_of(blocks),
        "treated": sorted(name for block in blocks for name in block.treated_names),
        "n_donors": first.n_donors,
        "n_pre": first.n_pre,
        "n_post": stop - first.start,
        "first": periods[0],
        "start": periods[first.start],
        "end": periods[stop - 1],
        "last": periods[-1],
        "washout": first.washout,
        "scale": first.scale,
        "cohorts": cohorts,
    }


def history_record(panel: Panel) -> dict[str, object]:
    periods = panel.periods
    return {"first": periods[0], "last": periods[-1], "n_periods": len(periods), "n_units": len(panel.units)}


def finish_document(body: Mapping[str, object], notices: Sequence[Notice], seed: int) -> Document:
    """Strict JSON, with a warning for each value that had to become null."""
    undefined: list[str] = []
    values = {key: plain(value, undefined, key) for key, value in body.items()}
    notices = list(notices)
    if "att_percent" in undefined:
        notices.append(Notice("no_percent", "att_percent is null, because the mean counterfactual is zero."))
    if others := [path for path in dict.fromkeys(undefined) if path != "att_percent"]:
        message = f"Null, because the panel has no values to compute them from: {listing(others)}."
        notices.append(Notice("undefined_values", message))
    return {
        "format_version": FORMAT_VERSION,
        **values,
        "warnings": [asdict(notice) for notice in dict.fromkeys(notices)],
        "provenance": {"version": __version__, "seed": seed},
    }


def expectation_notes(document: Document) -> list[str]:
    return [f"Expectation {'met' if rule['passed'] else 'FAILED'}: {rule['message']}" for rule in document["expect"]]
