"""Does the method find an effect at a date when nothing happened? Only the pre-period is used."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.effects.alignment import Alignment
from synthcli.engines.base import Failure, attempt
from synthcli.inference.analysis import Analysis, analyse, draws_for
from synthcli.inference.diagnostics.checks.check import Check, not_run
from synthcli.numerics.ranks import Interval
from synthcli.panel import Block, Window
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Band, Column, Figure, Layer, Line, Notice, Table, time_chart
from synthcli.support.records import Measured, Omitted, Record
from synthcli.support.wording import p_text, percent
from synthcli.support.workers import Workers


class PlaceboTime(Record):
    start: str
    att: float
    pre_rmse: Measured
    interval: Omitted[Interval] = None
    p_value: Omitted[float] = None
    predictors_left_out: Omitted[list[str]] = None


def placebo_time(analysis: Analysis, workers: Workers) -> Check:
    candidates = [attempt(_backdated, analysis, block) for block in analysis.blocks]
    blocks = sorted((block for block in candidates if isinstance(block, Block)), key=lambda block: block.start)
    failures = [failure for failure in candidates if isinstance(failure, Failure)]
    earlier = attempt(_analysed, analysis, blocks, workers) if blocks else failures[0]
    if isinstance(earlier, Failure):
        return not_run("placebo_time", earlier.reason)

    start = earlier.cohorts[0].start
    att = earlier.att
    when = (
        f"backdated to {start}" if len(blocks) == 1 else f"with {len(blocks)} cohorts backdated, the first to {start}"
    )
    size = analysis.measure.effect_text(att)
    finding = f"Placebo in time: {when}, the effect is {size}"
    notices = [notice for notice in earlier.notices if notice.code == "failed_refits"]
    if interval := earlier.calibrated or earlier.description.interval:
        kind = "calibrated" if earlier.calibrated else "uncalibrated"
        finding += f" ({kind} {p_text(interval.p_value, earlier.n_placebos)})"
        if not interval.lower <= 0 <= interval.upper:
            message = (
                f"An effect of {size} appears from {start}, before the treatment began. The method finds an effect "
                "where there was none, so do not trust the estimate."
            )
            notices.append(Notice("placebo_time_effect", message))
    finding += "."
    kept = {predictor.name for predictor in earlier.blocks[0].predictors}
    if lost := [predictor.name for predictor in analysis.blocks[0].predictors if predictor.name not in kept]:
        finding += f" The predictors' windows moved back too, which left no values for: {'; '.join(lost)}."
    axis = Alignment(earlier.cohorts)
    columns: dict[str, Column] = {
        axis.key: axis.times,
        "post": axis.counted,
        "observed": axis.observed,
        "counterfactual": axis.counterfactual,
        "gap": axis.gap,
    }
    summary = PlaceboTime(
        start=start,
        att=att,
        pre_rmse=earlier.pre_rmse,
        interval=interval,
        p_value=interval.p_value if interval else None,
        predictors_left_out=lost or None,
    )
    return Check(
        summary=summary,
        finding=finding,
        tables=[Table("placebo_time", columns)],
        figures=[_figure(earlier, axis, start)],
        notices=notices,
    )


def _analysed(analysis: Analysis, blocks: Sequence[Block], workers: Workers) -> Analysis:
    """Analyses a backdated study.

    Backdated cohorts end in different periods, so their units cannot change places as a re-randomisation needs.
    """
    draws = draws_for(analysis.fitter.engine, blocks, randomised=len(blocks) == 1)
    return analyse(analysis.fitter, blocks, workers, calibrated=analysis.calibration is not None, draws=draws)


def _backdated(analysis: Analysis, block: Block) -> Block:
    """The block with its start moved back by the length of the study, or by a third of the pre-period if
    that is less.
    """
    if block.n_pre < 2:
        raise DataError("it needs more than one period before the start.")
    counted = block.counted_span
    shift = max(1, min(counted.stop - block.start, block.n_pre // 3))
    earlier = block.backdated(Window(block.n_pre - shift, block.n_pre))
    if counted.start > block.start:  # the event window skips the first periods
        earlier = replace(earlier, event_window=(min(counted.start - block.start, shift - 1), shift - 1))
    n_values = (~np.isnan(earlier.donors[: earlier.n_pre])).sum(0)
    earlier = earlier.without_donors(
        np.flatnonzero(n_values < analysis.fitter.engine.accepts.fewest_values)
    ).canonical()
    if np.isnan(earlier.treated[earlier.counted_span]).all(0).any():
        raise DataError("a treated unit has no outcome in the last periods before its start.")
    analysis.fitter.check(earlier)
    return earlier


def _figure(earlier: Analysis, axis: Alignment, start: str) -> Figure:
    path = axis.counterfactual
    layers: list[Layer] = [Line(axis.label, axis.observed, "observed"), Line("counterfactual", path, "estimate")]
    if earlier.calibrated:
        half = np.full(len(path), np.nan)
        by_event_time = earlier.figures.by_event_time
        half[axis.counted] = by_event_time.half_width[by_event_time.estimand.size > 0]
        lower, upper = map(earlier.measure.possible, (path - half, path + half))
        layers.append(Band(f"calibrated {percent(earlier.calibrated.level)} band", lower, upper))
    title = f"Treatment backdated to {start}" if len(earlier.cohorts) == 1 else "Each start backdated"
    caption = "The study repeated on the periods before the real treatment. The two lines should stay together."
    return Figure("placebo_time", [time_chart(axis.timeline, title, layers)], caption)
