"""Typed results as the records of results.json."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np

from synthcli.effects.cohorts import design_of
from synthcli.effects.effect import POWER, Effect
from synthcli.inference.arms import Arms, Tested
from synthcli.inference.figures import Figures
from synthcli.inference.headline import Headline
from synthcli.inference.looks import Progress
from synthcli.inference.returns import Money, Quoted, with_known_spend
from synthcli.inference.sensitivity import breakdown
from synthcli.inference.spillover import Spillover
from synthcli.inference.summary import Summary
from synthcli.output.content.study_page import estimand_text
from synthcli.output.results.encoding import Document, plain
from synthcli.panel import Block, Panel
from synthcli.panel.calendar import date_of
from synthcli.support.exhibits import Notice
from synthcli.support.version import FORMAT_VERSION, __version__
from synthcli.support.wording import listing


def headline(study: Summary, cost: float | None, money: Money | None = None) -> dict[str, object]:
    figures = study.figures
    own = study.description.interval
    return {
        "att": study.att,
        "att_percent": figures.att_percent.at()[0],
        "cumulative_effect": figures.cumulative.at(-1)[0],
        "pre_rmse": study.pre_rmse,
        "intervals": {
            "model": own and {**asdict(own), "informative": not study.why_own_interval_says_nothing},
            "calibrated": _calibrated_record(study),
        },
        "totals": _totals_record(figures, with_known_spend(figures.total, cost) if cost else money)
        | {"cumulative": _effect_record(figures.cumulative, -1)}
        | ({"cost": cost} if cost else {}),
        "detectable": _detectable_record(figures) if study.calibration else None,
        "calibration": _calibration_record(study),
    }


def _calibrated_record(study: Summary) -> dict[str, object] | None:
    if study.calibrated is None:
        return None
    att = study.figures.att
    alternative = {0: "two_sided", 1: "greater", -1: "less"}[att.side]
    return {
        **asdict(study.calibrated),
        "standard_error": att.standard_error[0],
        "bias_bound": att.errors.bias[0],
        "alternative": alternative,
    }


def _totals_record(figures: Headline, money: Money | None) -> dict[str, object]:
    """Where it cannot be told whether the outcome adds up, the money keeps its numbers, as the total does."""
    adds_up = figures.measure.adds_up
    record = {
        "n_cells": figures.n_cells,
        "observed": figures.observed,
        "counterfactual": figures.counterfactual,
        "effect": _effect_record(figures.total),
        "percent": _percent_record(figures.total_percent),
        "att_percent": _percent_record(figures.att_percent),
        "natural": True,
        "meaningful": bool(adds_up),
    }
    if money:
        record["incremental_spend"] = _quoted_record(money.spend)
    if money and adds_up is not False:
        record["cost_per_unit"] = _quoted_record(money.cost_per_unit)
        tested = {"p_value_at_1": known(money.p_value_at_one), "decision": money.decision, "bounded": money.has_return}
        record["return_on_cost"] = {**_quoted_record(money.returns), **tested}
    return record


def _effect_record(effect: Effect, figure: int = 0) -> dict[str, float | None]:
    return _quoted_record(Quoted.of(effect, figure))


def _quoted_record(figure: Quoted) -> dict[str, float | None]:
    """A bound that does not exist is null, and needs no warning."""
    keys = ("estimate", "lower", "upper", "level", "standard_error", "p_value")
    return {key: known(getattr(figure, key)) for key in keys}


def _percent_record(percent: Effect) -> dict[str, float | None]:
    """Where the base may be zero, neither bound says anything."""
    record = _effect_record(percent)
    return record | {"lower": None, "upper": None} if record["standard_error"] is None else record


def known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _detectable_record(figures: Figures) -> dict[str, object]:
    return {
        "effect": figures.att.detectable()[0],
        "percent": known(figures.detectable_percent(1)),
        "power": POWER,
        "direction": "increase" if figures.sign > 0 else "decrease",
        "percent_in_direction": known(figures.sign * figures.detectable_percent(figures.sign)),
    }


def _calibration_record(study: Summary) -> dict[str, object] | None:
    calibration = study.calibration
    if calibration is None:
        return None
    coverage = {
        "model_interval_coverage": calibration.interval_coverage,
        "model_band_coverage": calibration.band_coverage,
    }
    return {
        "source": calibration.source,
        "n": calibration.n,
        "failed": calibration.failed,
        "band_level": min(float(np.fmin.reduce(effect.level)) for effect in study.figures.by_series),
        "smallest_p_value": 1 / (study.figures.att.errors.n_draws[0] + 1),
        **{key: share for key, share in coverage.items() if share is not None},
    }


def other_effects(figures: Figures) -> dict[str, object]:
    """Beside the ATT, on the same scale. A key is there only where the study has that effect."""
    records: dict[str, object] = {"event_time_average": _att_record(figures.event_time_average)}
    if figures.while_off:
        records["while_off"] = {**_att_record(figures.while_off), "n_cells": figures.while_off.estimand.n_cells[0]}
    if subgroups := figures.subgroups:
        records["subgroups"] = [
            {"value": value, "n_treated": subgroups.n_treated[value], **_att_record(effect)}
            for value, effect in subgroups.effects.items()
        ]
        records["contrasts"] = [{"values": pair, **_att_record(own)} for pair, own in subgroups.contrasts.items()]
    return records


def spillover_record(direct: Headline, spillover: Spillover, cost: float | None) -> dict[str, object]:
    """Totals in natural units, each with the average effect of its own cells."""
    parts = {"direct": direct.tested_on(0), "exposed": spillover.exposed, "net": spillover.net}
    record: dict[str, object] = {name: _effect_record(own.total) for name, own in parts.items()}
    record |= {"units": spillover.units, "exposed_att": _att_record(spillover.exposed.att)}
    if cost and direct.measure.adds_up is not False:
        record["net_return_on_cost"] = _effect_record(spillover.net.total.times(1 / cost))
    return record | {"meaningful": bool(direct.measure.adds_up)}


def arms_records(arms: Arms) -> dict[str, object]:
    def tested(own: Tested) -> dict[str, object]:
        return {**_att_record(own.effect), "adjusted_p_value": known(own.adjusted_p_value)}

    each = [
        {
            "arm": name,
            "units": arm.units,
            **tested(Tested(arm.figures.att, arm.adjusted_p_value)),
            "att_percent": known(arm.figures.att_percent.at()[0]),
            "totals": _totals_record(arm.figures, arm.money),
        }
        for name, arm in arms.each.items()
    ]
    lifts = {pair: tested(own) for pair, own in arms.lift_contrasts.items()}
    contrasts = [{"arms": pair, **tested(own), "in_percent": lifts.get(pair)} for pair, own in arms.contrasts.items()]
    return {"arms": each, "contrasts": contrasts}


def _att_record(effect: Effect) -> dict[str, float | None]:
    record = _effect_record(effect)
    return {"att": record.pop("estimate"), **record}


def breakdown_record(study: Summary) -> float | None:
    return known(breakdown(study.figures, study.blocks[0].washout))


def estimand_record(study: Summary, *, not_yet_treated: bool | str) -> dict[str, object]:
    figures = study.figures
    estimands = {
        "att": figures.att.estimand,
        "unit": figures.att.estimand.of_block(0, by_unit=True),
        "cohort": figures.by_cohort.estimand,
        "event_time": figures.by_event_time.estimand,
        "total": figures.total.estimand,
    }
    return {
        "description": estimand_text(study, not_yet_treated),
        "pool": "mean" if any(fit.pooled for fit in study.cohorts) else "each",
        "not_yet_treated": bool(not_yet_treated) and study.design == "staggered",
        "weights": {name: estimand.description for name, estimand in estimands.items()},
    }


def panel_record(blocks: Sequence[Block], n_donors: Sequence[int]) -> dict[str, object]:
    first = blocks[0]
    longest = max(blocks, key=lambda block: len(block.periods))
    periods = longest.periods
    stop = max(block.horizon.stop for block in blocks)
    cohorts = [
        {
            "start": block.periods[block.start],
            "end": block.periods[block.horizon.stop - 1],
            "units": sorted(block.treated_names),
            "n_donors": n_donors[c],
            "n_pre": block.n_pre,
            "n_post": len(block.horizon),
        }
        for c, block in enumerate(blocks)
    ]
    return {
        "design": design_of(blocks),
        "treated": sorted(name for block in blocks for name in block.treated_names),
        "n_donors": n_donors[0],
        "n_pre": first.n_pre,
        "n_post": stop - first.start,
        "first": periods[0],
        "start": periods[first.start],
        "end": periods[stop - 1],
        "last": periods[-1],
        "dates": _dates(longest, first=0, start=first.start, end=stop - 1, last=-1),
        "washout": first.washout,
        "cooldown": first.cooldown,
        "scale": first.measure.transform,
        "cohorts": cohorts,
    }


def history_record(panel: Panel) -> dict[str, object]:
    periods = panel.periods
    sizes = {"n_periods": len(periods), "n_units": len(panel.units)}
    return {"first": periods[0], "last": periods[-1], "dates": _dates(panel, first=0, last=-1), **sizes}


def _dates(panel: Panel, **periods: int) -> dict[str, str] | None:
    return {name: str(date_of(panel, period)) for name, period in periods.items()} if panel.dates else None


def progress_records(progress: Progress) -> dict[str, object]:
    records: dict[str, object] = {
        "plan": {
            "periods": progress.planned,
            "periods_read": progress.elapsed,
            "timing": progress.timing,
            "noise_ratio": known(progress.noise_ratio),
            "next_look": progress.next_look_label,
        }
    }
    if progress.every:
        records["looks"] = [
            {
                "period": look.period,
                "n_periods": look.n_periods,
                **{key: known(getattr(look, key)) for key in ("att", "lower", "upper")},
                "decision": look.decision,
            }
            for look in progress.looks
        ]
        records["decision"] = progress.decision
    return records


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
