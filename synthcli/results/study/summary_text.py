"""What a study found, for someone who will read nothing else: one interval, one p-value, and no false precision."""

import math
from dataclasses import replace

from synthcli.results.estimates import IntervalEstimate, WithBounds, is_significant
from synthcli.results.headline import IntervalRecord
from synthcli.results.page import Tile
from synthcli.results.rounding import Rounding, estimate_tile, interval_words, rounded, to_digits
from synthcli.results.study.stored import StoredStudy
from synthcli.support.wording import count, in_words, p_text, percent

ONE_READING = "Its interval holds for one look only: to read a test again and again, plan for that with plan.looks."


def summary_sentences(study: StoredStudy) -> dict[str, str]:
    """The first paragraph. Each sentence has a name, by which a question can reword it."""
    panel = study.record.panel
    sentences = {"difference": _difference(study), "meaning": _meaning(study), "total": _total_beside_typical(study)}
    if not panel.n_donors:
        sentences["no control group"] = _without_a_control_group(study)
    if study.record.while_off:
        sentences["while on"] = "That is for the periods in which the treatment was on."
    if cooldown := panel.cooldown:
        sentences["cooldown"] = f"That includes {count(cooldown, 'period')} of cooldown after the treatment's end."
    if panel.planned_end:
        sentences["unfinished"] = f"The treatment runs until {panel.planned_end}, so these are the figures so far."
        sentences["one reading"] = ONE_READING
    if poor := [f'"{verdict.topic}"' for verdict in study.record.trust if verdict.status == "poor"]:
        which = f"verdicts on {in_words(poor)} are" if len(poor) > 1 else f"verdict on {poor[0]} is"
        sentences["verdicts"] = f"Do not rely on this yet: the {which} poor."
    return sentences


def summary_tiles(study: StoredStudy) -> list[Tile]:
    record, measure, side = study.record, study.measure, study.side
    totals = record.totals
    tiles = []
    if study.lift:
        label = "Lift of the typical unit" if study.lift_is_typical else "Lift"
        tiles.append(estimate_tile(label, study.lift, side, "%"))
    if study.lift and study.lift_is_typical and measure.adds_up:
        tiles.append(estimate_tile("Lift of the total", totals.percent, side, "%"))
    if measure.adds_up:
        label = f"Total incremental {measure.name}"
        tiles.append(estimate_tile(label, totals.effect, side, measured_in=measure.total_unit))
    if not measure.is_relative:
        tiles.append(_average_tile(study))
    if measure.adds_up:
        tiles.append(_actual_tile("Actual total", totals.observed, totals.effect.with_bounds))
    elif not measure.is_relative:
        tiles.append(_actual_tile("Actual average", record.mean_counterfactual + record.att, record.with_bounds))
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


def _difference(study: StoredStudy) -> str:
    measure, panel = study.measure, study.record.panel
    lift = _quoted_lift(study)
    figure, unit = (lift.with_bounds, "%") if lift else (study.record.with_bounds, "")
    size = Rounding.for_figure(figure, unit, signed=False)(abs(figure[0]))
    side = "lower" if figure[0] < 0 else "higher"
    if not lift:
        whose = f"{measure.fitted}{panel.where}"
        change = " ".join(filter(None, ["on average", size, measure.fitted_unit, side]))
    elif study.lift_is_typical:
        whose, change = f"{measure.subject} in the typical one of {panel.who}", f"{size} {side}"
    else:
        together = "" if panel.design == "single" else ", taken together,"
        whose, change = f"{measure.subject}{panel.where}{together}", f"{size} {side}"
    text = f"{_when(study)}, {whose} came out {change} than expected without the treatment"
    interval = _quoted_interval(study)
    if interval is None:
        return f"{text}."
    p_value = p_text(interval.p_value, study.record.n_placebos)
    return f"{text} ({interval_words(interval.level, rounded(figure, unit)[1], study.side)}; {p_value})."


def _meaning(study: StoredStudy) -> str:
    interval, detectable = _quoted_interval(study), study.record.detectable
    if interval is None:
        return "There is no interval, so it is not known whether that is chance."
    if detectable is None:
        return "This is the method's own interval. It is not calibrated, and is often too narrow."
    if study.side and is_significant(interval.p_value, interval.level):
        return "The bound leaves out zero: chance alone rarely gives so large a difference."
    if interval.significant and not study.side:
        return "The interval leaves out zero: chance alone rarely gives so large a difference."
    change = "fall" if detectable.direction == "decrease" else "rise"
    least = abs(detectable.percent_in_direction)
    size = f"{to_digits(detectable.effect)} {study.measure.fitted_unit}".strip()
    if _quoted_lift(study) and math.isfinite(least) and not (change == "fall" and least >= 100):
        size = to_digits(least, unit="%")
    doubt = "The interval includes zero, so this may be chance"
    if study.side:
        doubt = f"Only a {change} was tested for, and none stands out from chance"
    return (
        f"{doubt}. That does not show that there was no effect: the study could reliably "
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
    """Large and small units may move apart, so the total and the typical effect can even differ in sign."""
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
    typical = "period" if study.record.panel.design == "single" else "unit"
    return f"But the {text}: large {typical}s count for more in it than in the typical one."


def _when(study: StoredStudy) -> str:
    """The first and the last period in which some cell counts."""
    exhibits = study.run.exhibits
    calendar, effects = exhibits.calendar, exhibits.table("effects")
    measured = calendar.places_of(effects["time"][effects["n_units"] > 0])
    first, last = calendar.periods[measured[0]], calendar.periods[measured[-1]]
    counter = f"{exhibits.names.time} " if calendar.position and calendar.position[-1] < 1000 else ""  # not a year
    if len(study.record.panel.cohorts) > 1 and (window := study.request.event_window):
        return f"From {max(window[0], 0)} to {count(window[1], calendar.period_word)} after each one's start"
    if len(study.record.panel.cohorts) > 1:
        return f"From each one's start ({counter}{first} at the earliest) to {last}"
    return f"From {counter}{first} to {last}" if len(measured) > 1 else f"In {counter}{first}"


def _average_tile(study: StoredStudy) -> Tile:
    measure, interval = study.measure, study.record.intervals.reported
    each = "period" if study.record.panel.design == "single" else "unit and period"
    estimate, bounds = rounded(study.record.with_bounds)
    words = interval_words(interval.level, bounds, study.side) if interval else ""
    unit = measure.unit or (measure.subject if measure.subject != measure.name else "")
    return Tile(f"Average for each {each}", estimate, "; ".join(filter(None, [unit, words])))


def _actual_tile(label: str, observed: float, effect: WithBounds) -> Tile:
    rounding = Rounding.for_figure(effect, signed=False)
    actual = replace(rounding, decimals=max(0, rounding.decimals))(observed)
    return Tile(label, actual, f"against {rounding(observed - effect[0])} expected")
