"""Falsification checks, written once for all engines. Each gives a summary, a table and a plot."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from synthcli.engines.base import Engine, Estimate, Failure, Prediction, attempt
from synthcli.engines.shared import SHOWN, largest_first, texts, time_chart
from synthcli.exhibits import Band, Bars, Chart, Figure, Layer, Line, Notice, Rule, Table
from synthcli.inference.calibration import Calibration, calibrate
from synthcli.inference.placebos import Placebos, failure_notices, run_placebos
from synthcli.numerics.arrays import Array, mean, rms
from synthcli.numerics.ranks import rank_p_value
from synthcli.panel.model import Panel
from synthcli.parallel import Workers
from synthcli.wording import count, number

FILTERS = (10, 5, 2)  # keep placebos whose pre-period mean squared error is within this multiple of the treated's
_MOST_DROPPED, _INFLUENTIAL = 10, 0.01


@dataclass(frozen=True)
class Case:
    """An estimate, and what is needed to refit it."""

    engine: Engine[Any]
    panel: Panel
    estimate: Estimate
    calibration: Calibration | None
    workers: Workers

    @property
    def gap(self) -> Array:
        return mean(self.estimate.prediction.gaps(self.panel), 1)


@dataclass(frozen=True)
class Check:
    summary: dict[str, Any] | None  # with None, a notice says why
    finding: str = ""
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    notices: Sequence[Notice] = ()


def placebo_space(case: Case) -> Check:
    """Is the treated unit's gap unusual among the gaps of units that were not treated?"""
    panel, shared = case.panel, case.calibration and case.calibration.placebos
    placebos = shared or run_placebos(case.engine, panel, case.workers)
    notices = [] if shared else placebos.notices()
    if not placebos.names:
        return Check(None, notices=[*notices, _not_run("placebo_space", "no placebo could be fitted.")])
    gaps, names = np.vstack([case.gap, placebos.gaps]), [panel.label, *placebos.names]
    pre, post = rms(gaps[:, : panel.n_pre], 1), rms(gaps[:, panel.n_pre :], 1)
    # Exact fits share one floor, so that rounding does not rank them.
    ratios = post / np.maximum(pre, 1e-8 * np.median(post) + 1e-300)
    p_value, rank = rank_p_value(ratios[0], ratios[1:]), int((ratios >= ratios[0]).sum())
    kept = {f"{k}x": pre[1:] ** 2 <= k * pre[0] ** 2 for k in FILTERS}
    filters = {
        k: {"n_placebos": keep.sum(), "p_value": rank_p_value(ratios[0], ratios[1:][keep])} for k, keep in kept.items()
    }
    summary = {"p_value": p_value, "rank": rank, "ratio": ratios[0], "n_placebos": len(placebos.names)}
    summary |= {"failed": len(placebos.failed), "filters": filters}

    order, T = largest_first(ratios, names), len(panel.periods)
    columns = {"unit": texts(names), "treated": np.arange(len(names)) == 0, "att": mean(gaps[:, panel.n_pre :], 1)}
    columns |= {"pre_rmse": pre, "post_rmse": post, "ratio": ratios}
    paths = {
        "unit": texts(names)[order].repeat(T),
        "time": np.tile(panel.times, len(names)),
        "gap": gaps[order].ravel(),
    }
    tables = [
        Table("placebo_space", {key: values[order] for key, values in columns.items()}, "Placebos in space"),
        Table("placebo_gaps", paths),
    ]
    shown = [i for place, i in enumerate(order) if place < 2 * SHOWN or i == 0]
    bars = Bars([names[i] for i in shown], ratios[shown], highlight=panel.label)
    chart = Chart("Error after against error before", "post / pre RMSPE", panel.names.unit, [bars])
    caption = "The real gap among placebo gaps. Later panels keep only placebos that fit about as well beforehand."
    figures = [
        Figure("placebo_space", gap_charts(panel, case.gap, placebos), caption, columns=2, share_y=True),
        Figure("placebo_ratios", [chart], "A real effect should put the treated unit near the top."),
    ]
    finding = f"Placebos in space: the post/pre error ratio ranks {rank} of {len(names)} (p = {p_value:.3f})."
    return Check(summary, finding, tables, figures, notices)


def gap_charts(panel: Panel, gap: Array, placebos: Placebos, prefix: str = "") -> list[Chart]:
    """All placebo gaps, and then those that pass each pre-fit filter."""
    own, charts = rms(gap[: panel.n_pre]), []
    for k in (None, *FILTERS):
        gaps = placebos.gaps if k is None else placebos.gaps[placebos.pre_rmse**2 <= k * own**2]
        title = f"{prefix}{'All placebos' if k is None else f'Pre-fit within {k}x'} ({len(gaps)})"
        layers: list[Layer] = [Line("placebos", gaps, "background"), Rule("", 0.0), Line(panel.label, gap, "estimate")]
        charts.append(time_chart(panel, title, layers, f"gap in {panel.names.outcome}"))
    return charts


def placebo_time(case: Case) -> Check:
    """Does the method find an effect at a date when nothing happened? Only the pre-period is used."""
    real = case.panel
    panel = real.backdated(real.n_pre - max(1, min(real.n_post, real.n_pre // 3)), real.n_pre).canonical()
    estimate = attempt(case.engine.run, panel)
    if isinstance(estimate, Failure):
        return Check(None, notices=[_not_run("placebo_time", estimate.reason)])
    calibration = calibrate(case.engine, panel, estimate, case.workers) if case.calibration else None
    bands = calibration.bands if calibration else None
    interval, prediction = bands.interval if bands else estimate.interval, estimate.prediction
    observed, path = mean(prediction.observed(panel), 1), mean(prediction.counterfactual, 1)
    start, att, post = panel.periods[panel.n_pre], prediction.att(panel), np.arange(len(path)) >= panel.n_pre
    summary = {"start": start, "att": att, "pre_rmse": rms(prediction.gaps(panel)[~post])}
    finding = f"Placebo in time: backdated to {start}, the effect is {number(att)}"
    notices = [notice for notice in (calibration.notices if calibration else []) if notice.code == "failed_refits"]
    if interval:
        summary |= {"interval": asdict(interval), "p_value": interval.p_value}
        finding += f" (p = {interval.p_value:.3f})"
        if not interval.lower <= 0 <= interval.upper:
            message = f"An effect of {number(att)} appears from {start}, before the treatment. Distrust the estimate."
            notices.append(Notice("placebo_time_effect", message))
    layers: list[Layer] = [Line(panel.label, observed, "observed"), Line("counterfactual", path, "estimate")]
    if bands:
        half = np.concatenate([np.full(panel.n_pre, np.nan), bands.periods])
        layers.append(Band("calibrated band", path - half, path + half))
    columns = {"time": panel.times, "post": post, "observed": observed, "counterfactual": path, "gap": observed - path}
    caption = "The study repeated on the periods before the real treatment. The two lines should stay together."
    figure = Figure("placebo_time", [time_chart(panel, f"Treatment backdated to {start}", layers)], caption)
    return Check(summary, finding + ".", [Table("placebo_time", columns)], [figure], notices)


def leave_one_out(case: Case) -> Check:
    """Does the estimate survive the loss of any one influential donor?"""
    panel, influence, att = case.panel, case.estimate.influence, case.estimate.prediction.att(case.panel)
    ranked = np.argsort(-influence, kind="stable")[:_MOST_DROPPED]
    dropped = [int(i) for i in ranked if influence[i] > min(_INFLUENTIAL * influence.sum(), influence.max() / 2)]
    results = dict(zip(dropped, case.workers.map(_without, (case.engine, panel), dropped, "Leaving donors out")))
    fits = {i: result for i, result in results.items() if isinstance(result, Prediction)}
    failed = {panel.donor_names[i]: result.reason for i, result in results.items() if isinstance(result, Failure)}
    notices = failure_notices("leave-one-out", failed, len(dropped))
    if not fits:
        return Check(None, notices=[*notices, _not_run("leave_one_out", "no donor could be left out.")])
    names, effects = [panel.donor_names[i] for i in fits], np.array([fit.att(panel) for fit in fits.values()])
    errors = np.array([rms(fit.gaps(panel)[: panel.n_pre]) for fit in fits.values()])
    worst = int(np.abs(effects - att).argmax())
    if abs(effects[worst] - att) > max(abs(att) / 2, rms(case.gap[: panel.n_pre])):
        message = f"Without {names[worst]} the effect is {number(effects[worst])} in place of {number(att)}."
        notices.append(Notice("fragile_to_one_donor", message))
    summary = {
        "att_min": effects.min(),
        "att_max": effects.max(),
        "att": dict(zip(names, effects)),
        "failed": len(failed),
    }
    columns = {
        "dropped": names,
        "influence": influence[list(fits)] / influence.sum(),
        "att": effects,
        "pre_rmse": errors,
    }
    prediction = case.estimate.prediction
    layers = [
        Line("without one donor", np.array([mean(fit.counterfactual, 1) for fit in fits.values()]), "background"),
        Line(panel.label, mean(prediction.observed(panel), 1), "observed"),
        Line("with all donors", mean(prediction.counterfactual, 1), "estimate"),
    ]
    caption = "The counterfactual with each influential donor left out in turn."
    finding = (
        f"Leave one out: over {count(len(fits), 'donor')}, the effect runs from {number(effects.min())} to "
        f"{number(effects.max())}."
    )
    figure = Figure("leave_one_out", [time_chart(panel, "Leave one donor out", layers)], caption)
    return Check(summary, finding, [Table("leave_one_out", columns, "Leave one donor out")], [figure], notices)


def _without(shared: tuple[Engine[Any], Panel], donor: int) -> Prediction | Failure:
    return attempt(shared[0].refit, shared[1].without_donors([donor]), False)


def _not_run(check: str, reason: str) -> Notice:
    return Notice("check_not_run", f"The check {check} did not run: {reason}")


CHECKS: dict[str, Callable[[Case], Check]] = {
    check.__name__: check for check in (placebo_space, placebo_time, leave_one_out)
}
