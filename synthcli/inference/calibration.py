"""The calibrated interval of an estimate, from errors made out of sample, and what they say of the method's own."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from synthcli.engines.base import Engine, Estimate
from synthcli.exhibits import Notice
from synthcli.inference.backtests import from_backtests, run_backtests
from synthcli.inference.conformal import Bands, from_placebos
from synthcli.inference.placebos import Placebos, failure_notices, run_placebos
from synthcli.numerics.arrays import Array, mean
from synthcli.panel.model import Panel
from synthcli.parallel import Workers
from synthcli.wording import count, percent

_SHORTFALL = 0.05  # coverage this far under the level, and beyond sampling noise, is worth a warning


@dataclass(frozen=True)
class Calibration:
    bands: Bands | None  # with None, a notice says why
    placebos: Placebos | None  # where donors were refitted, for the checks to reuse
    summary: dict[str, Any] | None
    notices: list[Notice]


def calibrate(engine: Engine[Any], panel: Panel, estimate: Estimate, workers: Workers) -> Calibration:
    gap, alpha, placebos = mean(estimate.prediction.gaps(panel), 1), engine.alpha, None
    if panel.n_treated == 1:
        placebos = run_placebos(engine, panel, workers)
        source, failed, notices = "donor", len(placebos.failed), placebos.notices()
        bands = from_placebos(
            gap, placebos.gaps, panel.n_pre, alpha, f"conformal, {len(placebos.names)} donor placebos"
        )
    elif estimate.null_gaps is not None:
        source, failed, notices = "placebo group", 0, []
        method = f"conformal, {len(estimate.null_gaps)} normalised placebo groups"
        bands = from_placebos(gap, estimate.null_gaps, panel.n_pre, alpha, method, groups=True)
    else:
        tests = run_backtests(estimate.tuned or engine, panel, workers)
        source, failed = "backtest", len(tests.failed)
        notices = failure_notices("backtest", tests.failed, failed + len(tests.origins))
        bands = from_backtests(tests, estimate.prediction.att(panel), panel.n_pre, panel.n_post, alpha)
        if bands and tests.errors.shape[1] < panel.n_post:
            message = (
                f"The pre-period allows backtests {count(tests.errors.shape[1], 'period')} ahead, and the post-period "
                f"has {panel.n_post}. The calibrated interval extrapolates their errors; data.to can shorten the study."
            )
            notices.append(Notice("short_backtests", message))
    if bands is None:
        message = f"There is no calibrated interval: it needs at least two usable {source}s."
        return Calibration(None, placebos, None, [*notices, Notice("not_calibrated", message)])

    n = len(bands.att_errors)
    if bands.interval.level < 1 - alpha:
        message = (
            f"{count(n, source)} allow a calibrated level of {percent(bands.interval.level)} at most; "
            f"{percent(1 - alpha)} needs {math.ceil(1 / alpha - 1e-9) - 1}. The interval is given at the lower level."
        )
        notices.append(Notice("level_not_attainable", message))
    held = _model_coverage(estimate, panel, bands, placebos)
    notices += _too_narrow(engine, held, n, source)
    return Calibration(bands, placebos, {"source": source, "n": n, "failed": failed} | held, notices)


def _model_coverage(estimate: Estimate, panel: Panel, bands: Bands, placebos: Placebos | None) -> dict[str, float]:
    """How often the method's own interval and band hold the errors made out of sample."""
    prediction, own, held = estimate.prediction, estimate.interval, {}
    if own:
        att = prediction.att(panel)
        held["model_interval_coverage"] = _share_within(bands.att_errors, att - own.upper, att - own.lower)
    if placebos and not math.isnan(placebos.band_coverage):
        held["model_band_coverage"] = placebos.band_coverage
    elif prediction.lower is not None and prediction.upper is not None:
        window = slice(panel.n_pre, panel.n_pre + bands.cell_errors.shape[1])
        low, high = ((bound - prediction.counterfactual)[window] for bound in (prediction.lower, prediction.upper))
        held["model_band_coverage"] = _share_within(bands.cell_errors, low, high)
    return held


def _share_within(errors: Array, low: Any, high: Any) -> float:
    return float(mean(np.where(np.isnan(errors + low), np.nan, (low <= errors) & (errors <= high))))


def _too_narrow(engine: Engine[Any], held: dict[str, float], n: int, source: str) -> list[Notice]:
    level = 1 - engine.alpha
    least = level - max(_SHORTFALL, 2 * math.sqrt(level * engine.alpha / n))
    phrases = {
        "model_interval_coverage": "ATT interval holds {} of the mean errors",
        "model_band_coverage": "band holds {} of the outcomes",
    }
    short = [phrases[key].format(f"{share:.0%}") for key, share in held.items() if share < least]
    message = (
        f"{engine.title}'s own {percent(level)} interval is too narrow on this panel: over {count(n, source)}, its "
        f"{' and its '.join(short)}. Report the calibrated interval."
    )
    return [Notice("model_interval_too_narrow", message)] if short else []
