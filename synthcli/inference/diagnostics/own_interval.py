"""What the calibration says of a method's own interval."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from scipy.special import erf

from synthcli.effects.fits import CohortFit
from synthcli.inference.calibration.base import Calibration
from synthcli.inference.calibration.placebos import Placebos
from synthcli.inference.figures import Figures
from synthcli.inference.summary import CalibrationReport, Summary
from synthcli.numerics.arrays import mean, ratio, rms
from synthcli.numerics.ranks import Interval
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, number, percent

# The errors carry the noise of the treated's own scale, so only a shortfall this large shows that the fault is the
# interval's. A 95% interval falls this short at about half the right width.
_SHORTFALL = 0.3
# The treated may be easier to predict than any placebo, so their own backtests must miss by this many of the
# interval's standard errors as well; unless the interval is this many times narrower than the calibrated one.
_OWN_MISS, _FAR_NARROWER = 1.5, 6.0


def calibration_report(
    calibration: Calibration,
    figures: Figures,
    own: Interval | None,
    placebos: Placebos | None,
    cohorts: Sequence[CohortFit],
) -> CalibrationReport | None:
    if not calibration.basis:
        return None
    sizes = figures.att.errors.sizes[: figures.att.errors.n_draws[0]]
    has_bands = placebos is not None and not math.isnan(placebos.band_coverage)
    tables, plots = calibration.exhibits()
    return CalibrationReport(
        tables=tables,
        figures=plots,
        **vars(calibration.basis),
        unlike=calibration.unlike,
        interval_coverage=float(np.mean(sizes <= (own.upper - own.lower) / 2)) if own else None,
        band_coverage=placebos.band_coverage if placebos and has_bands else _band_coverage(figures, cohorts),
    )


def _band_coverage(figures: Figures, cohorts: Sequence[CohortFit]) -> float | None:
    """The share of normal errors, as large as the calibrated ones, that the real band would hold.

    It serves where placebos have no band.
    """
    z = NormalDist().inv_cdf((1 + figures.att.level[0]) / 2)
    shares = [
        erf(z * ratio((fit.series.upper - fit.series.lower) / 2, half) / math.sqrt(2))[fit.cells > 0]
        for fit, half in zip(cohorts, figures.series_bands)
    ]
    share = float(mean(np.concatenate(shares)))
    return None if math.isnan(share) else share


def too_narrow(study: Summary) -> list[Notice]:
    own = study.description.interval
    calibration = study.calibration
    if own is None or calibration is None or calibration.interval_coverage is None:
        return []
    noise = 2 * math.sqrt(own.level * (1 - own.level) / calibration.n)
    if calibration.interval_coverage >= own.level - max(_SHORTFALL * own.level, noise):
        return []
    half = (own.upper - own.lower) / 2
    standard_error = half / NormalDist().inv_cdf((1 + own.level) / 2)
    is_far_narrower = study.figures.att.half_width[0] >= _FAR_NARROWER * half
    if _backtest_miss(study.cohorts) <= _OWN_MISS * standard_error and not is_far_narrower:
        return []
    message = (
        f"{study.method.title}'s own {percent(own.level)} interval is too narrow on this panel: where there was no "
        f"treatment ({count(calibration.n, calibration.source)}), an interval of that width would have been right "
        f"only {calibration.interval_coverage:.0%} of the time. Report the calibrated interval."
    )
    return [Notice("model_interval_too_narrow", message)]


def _backtest_miss(cohorts: Sequence[CohortFit]) -> float:
    """The size of the treated's own mean error in their backtests; NaN without any."""
    cells = np.array([fit.cells.sum() for fit in cohorts])
    misses = [rms(np.array([mean(errors) for errors in fit.series.backtests or ()])) for fit in cohorts]
    return float(np.linalg.norm(cells / cells.sum() * misses))


def off_centre(title: str, own: Interval | None, att: float) -> list[Notice]:
    if own is None or own.lower - 1e-9 * abs(att) <= att <= own.upper + 1e-9 * abs(att):
        return []
    message = (
        f"The estimate, {number(att, 3)}, lies outside {title}'s own interval, {number(own.lower, 3)} to "
        f"{number(own.upper, 3)}. That interval is centred on a bias-corrected figure, about "
        f"{number((own.lower + own.upper) / 2, 3)}, because the fit misses on one side before the treatment."
    )
    return [Notice("outside_own_interval", message)]
