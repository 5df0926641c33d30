"""What a study found, for someone who will read nothing else: one interval, one p-value, and no false precision."""

import math

from synthcli.results.estimates import IntervalEstimate, WithBounds, is_significant
from synthcli.results.headline import IntervalRecord
from synthcli.results.page import DO_NOT_RELY, Tile
from synthcli.results.rounding import (
    Rounding,
    actual_and_expected,
    estimate_tile,
    interval_words,
    likely_range,
    rounded,
    to_digits,
)
from synthcli.results.study.stored import StoredStudy
from synthcli.support.wording import capitalised, in_words, p_text, percent

ONE_READING = (
    "The interval holds only if you look at the result once. To read a test repeatedly while it runs, set plan.looks "
    "before it starts."
)
IN_ANSWER = ("difference", "meaning", DO_NOT_RELY)


def summary_sentences(study: StoredStudy) -> dict[str, str]:
    """The answer and its explanation. Each sentence has a name, by which a question can reword it."""
    panel, words = study.record.panel, study.words
    sentences = {
        "difference": _difference(study),
        "meaning": _meaning(study),
        "chance": _chance(study),
        "total": _total_beside_typical(study),
    }
    if not panel.n_donors:
        sentences["no control group"] = _without_a_control_group(study)
    if study.record.while_off:
        sentences["while on"] = f"The effect is for the {words.periods} in which the treatment was on."
    if cooldown := panel.cooldown:
        sentences["cooldown"] = f"The figures include {words.length(cooldown)} of cooldown after the treatment ended."
    if panel.planned_end:
        last = words.named(panel.planned_end)
        sentences["unfinished"] = f"The treatment runs until {last}, so these are the figures so far."
        sentences["one reading"] = ONE_READING
    if poor := [f'"{verdict.title}"' for verdict in study.record.trust if verdict.status == "poor"]:
        which = f"verdicts on {in_words(poor)} are" if len(poor) > 1 else f"verdict on {poor[0]} is"
        sentences[DO_NOT_RELY] = f"Do not rely on this yet: the {which} poor."
    return sentences


def summary_tiles(study: StoredStudy) -> list[Tile]:
    record, measure, side = study.record, study.measure, study.side
    totals = record.totals
    tiles = []
    if study.lift:
        label = f"Lift of the typical {study.words.unit}" if study.lift_is_typical else "Lift"
        tiles.append(estimate_tile(label, study.lift, side, "%"))
    if study.lift and study.lift_is_typical and measure.adds_up:
        tiles.append(estimate_tile("Lift of the total", totals.percent, side, "%"))
    if measure.adds_up:
        label = f"Total incremental {measure.name}"
        tiles.append(estimate_tile(label, totals.effect, side, measured_in=measure.total_unit))
    if not measure.is_relative:
        tiles.append(_average_tile(study))
    if measure.adds_up:
        label = f"Actual total {measure.name}"
        tiles.append(_actual_tile(label, totals.observed, totals.effect.with_bounds, measure.total_unit))
    elif not measure.is_relative:
        actual = record.mean_counterfactual + record.att
        tiles.append(_actual_tile("Actual average", actual, record.with_bounds, measure.unit))
    if left := record.while_off:
        estimate, bounds = rounded(left.with_bounds)
        label = f"Average left while the treatment is off{measure.scale_note}"
        tiles.append(Tile(label, estimate, interval_words(left.level, bounds)))
    return tiles


def _quoted_lift(study: StoredStudy) -> IntervalEstimate | None:
    """The lift, where the first sentence can give it with the interval that is reported."""
    return study.lift if study.record.calibration or not study.record.intervals.reported else None


def _quoted_interval(study: StoredStudy) -> IntervalRecord | None:
    """The interval and the p-value of the figure that the first sentence gives."""
    interval, lift = study.record.intervals.reported, _quoted_lift(study)
    if interval is None or lift is None:
        return interval
    return interval.model_copy(update={"lower": lift.lower, "upper": lift.upper, "p_value": lift.p_value})


def _quoted_figure(study: StoredStudy) -> tuple[WithBounds, str]:
    """The figure that the answer gives, and "%" if that is the lift."""
    lift = _quoted_lift(study)
    return (lift.with_bounds, "%") if lift else (study.record.with_bounds, "")


def _difference(study: StoredStudy) -> str:
    measure, panel = study.measure, study.record.panel
    figure, unit = _quoted_figure(study)
    size = Rounding.for_figure(figure, unit, signed=False)(abs(figure[0]))
    side = "lower" if figure[0] < 0 else "higher"
    whose, change = f"{measure.subject}{study.where}", f"{size} {side}"
    if not unit:
        whose = f"{measure.fitted}{study.where}"
        per_cell = study.per_cell if measure.adds_up and not measure.is_relative else ""
        change = " ".join(filter(None, ["on average", size, measure.fitted_unit, side, per_cell]))
    elif study.lift_is_typical:
        whose = f"{measure.subject} in the typical one of {study.words.some(panel.treated)}"
    so_far = " so far" if panel.planned_end else ""
    return f"{_when(study)}{so_far}, {whose} came out {change} than expected without the treatment."


def _stands_out(study: StoredStudy, interval: IntervalRecord) -> bool:
    return is_significant(interval.p_value, interval.level) if study.side else interval.significant


def _meaning(study: StoredStudy) -> str:
    interval = _quoted_interval(study)
    figure, unit = _quoted_figure(study)
    if interval is None or math.isnan(figure[1] + figure[2]):
        return "There is no interval, so it is not known whether that is chance."
    if study.record.detectable is None:
        bounds = interval_words(interval.level, rounded(figure, unit)[1])
        return f"The method's own interval is not calibrated, and is often too narrow ({bounds})."
    likely = likely_range("effect", figure, interval.level, unit, study.side)
    if _stands_out(study, interval):
        return f"{likely}."
    return f"{likely}, so the difference may be chance."


def _chance(study: StoredStudy) -> str:
    """The p-value in words. For an effect that does not stand out, also how large it would have had to be."""
    interval, detectable = _quoted_interval(study), study.record.detectable
    if interval is None or math.isnan(interval.p_value):
        return ""
    p_value = p_text(interval.p_value, study.record.n_placebos).partition(",")[0]
    if detectable is None:
        return f"The method's own test gives {p_value}."
    if _stands_out(study, interval):
        return f"Chance alone rarely gives so large a difference ({p_value})."
    change = "fall" if detectable.direction == "decrease" else "rise"
    least = abs(detectable.percent_in_direction)
    size = f"{to_digits(detectable.effect)} {study.measure.fitted_unit}".strip()
    if _quoted_lift(study) and math.isfinite(least) and not (change == "fall" and least >= 100):
        size = to_digits(least, unit="%")
    doubt = "Chance alone can give a difference of this size"
    if study.side:
        doubt = f"Only a {change} was tested for, and none stands out from chance"
    return (
        f"{doubt} ({p_value}). That does not show that there was no effect: the study could reliably "
        f"({percent(detectable.power)} of the time) have detected only a {change} of {size} or more."
    )


def _without_a_control_group(study: StoredStudy) -> str:
    controls = study.request.data.controls
    source = f"the history and from {in_words(controls)}" if controls else "the history alone"
    return (
        f"There is no control group. What was expected is a forecast from {source}, so this assumes that nothing else "
        f"changed {study.measure.subject} at the same time."
    )


def _total_beside_typical(study: StoredStudy) -> str:
    """A sentence on the total, where it may differ from the typical effect.

    Large and small units may move apart, so the total and the typical effect can even differ in sign.
    """
    measure, total = study.measure, study.record.totals.effect
    lift = _quoted_lift(study)
    differs = total.estimate * (lift.estimate if lift else study.record.att) < 0
    if not measure.adds_up or not (differs or study.lift_is_typical):
        return ""
    size = Rounding.for_figure(total.with_bounds, signed=False)(abs(total.estimate))
    words = interval_words(total.level, rounded(total.with_bounds)[1], study.side)
    change = " ".join(filter(None, [size, measure.total_unit, "lower" if total.estimate < 0 else "higher"]))
    text = f"total of {measure.name} came out {change}{f' ({words})' if words else ''}"
    if not differs:
        return f"The {text}."
    parts = study.words.periods if study.record.panel.design == "single" else study.words.units
    return f"But the {text}, because large {parts} count for more in a total."


def _when(study: StoredStudy) -> str:
    """The first and the last period in which some cell counts."""
    exhibits = study.run.exhibits
    calendar, effects = exhibits.calendar, exhibits.table("effects")
    measured = calendar.places_of(effects["time"][effects["n_units"] > 0])
    first, last = calendar.periods[measured[0]], calendar.periods[measured[-1]]
    words = study.words
    if len(study.record.panel.cohorts) == 1:
        return capitalised(words.during(first, last))
    if window := study.request.event_window:
        return f"From {max(window[0], 0)} to {words.length(window[1])} after each {words.unit}'s own start"
    return f"From each {words.unit}'s own start until {words.named(last)}"


def _average_tile(study: StoredStudy) -> Tile:
    measure, interval = study.measure, study.record.intervals.reported
    estimate, bounds = rounded(study.record.with_bounds)
    words = interval_words(interval.level, bounds, study.side) if interval else ""
    unit = measure.unit or (measure.subject if measure.subject != measure.name else "")
    return Tile(f"Effect {study.per_cell}", estimate, "; ".join(filter(None, [unit, words])))


def _actual_tile(label: str, observed: float, effect: WithBounds, unit: str) -> Tile:
    actual, expected = actual_and_expected(observed, effect)
    return Tile(label, actual, "; ".join(filter(None, [unit, f"against {expected} expected"])))
