"""What the calibration says of a method's own interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.special import erf

from synthcli.effects.fits import CohortFit
from synthcli.inference.calibration.calibration import Calibration
from synthcli.inference.calibration.placebos import Placebos
from synthcli.numerics.arrays import mean, ratio
from synthcli.numerics.ranks import Interval
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, number, percent

# The errors carry the noise of the treated's own scale, so only a shortfall this large shows that the fault is the
# interval's. A 95% interval falls this short at about half the right width.
_SHORTFALL = 0.3
# The treated may be easier to predict than any placebo, so their own backtests must miss by this many of the
# interval's standard errors as well; unless the interval is this many times narrower than the calibrated one.
_OWN_MISS, _FAR_NARROWER = 1.5, 6.0


@dataclass(frozen=True)
class OwnCoverage:
    interval: float | None  # the share of the calibration's errors, on the treated's scale, that it holds
    band: float | None  # the share of the placebos' outcomes that their own bands hold


def own_coverage(
    own: Interval | None, calibration: Calibration, placebos: Placebos | None, cohorts: Sequence[CohortFit]
) -> OwnCoverage:
    interval = float(np.mean(calibration.att_sizes <= (own.upper - own.lower) / 2)) if own else None
    if placebos and not math.isnan(placebos.band_coverage):
        return OwnCoverage(interval, placebos.band_coverage)
    return OwnCoverage(interval, _band_coverage(calibration, cohorts))


def _band_coverage(calibration: Calibration, cohorts: Sequence[CohortFit]) -> float | None:
    """Where placebos have no band: what the real one would hold of normal errors as large as the calibrated."""
    z = NormalDist().inv_cdf((1 + calibration.interval.level) / 2)
    shares = [
        erf(z * ratio((fit.series.upper - fit.series.lower) / 2, half) / math.sqrt(2))[fit.cells > 0]
        for fit, half in zip(cohorts, calibration.margins.cells)
    ]
    share = float(mean(np.concatenate(shares)))
    return None if math.isnan(share) else share


def too_narrow(title: str, own: Interval | None, held: OwnCoverage, calibration: Calibration) -> list[Notice]:
    if own is None or held.interval is None:
        return []
    noise = 2 * math.sqrt(own.level * (1 - own.level) / calibration.n)
    if held.interval >= own.level - max(_SHORTFALL * own.level, noise):
        return []
    half = (own.upper - own.lower) / 2
    standard_error = half / NormalDist().inv_cdf((1 + own.level) / 2)
    calibrated_half = (calibration.interval.upper - calibration.interval.lower) / 2
    if calibration.own_miss <= _OWN_MISS * standard_error and calibrated_half < _FAR_NARROWER * half:
        return []
    message = (
        f"{title}'s own {percent(own.level)} interval is too narrow on this panel: it holds {held.interval:.0%} of the "
        f"errors of {count(calibration.n, calibration.source)}, scaled to the treated. Report the calibrated interval."
    )
    return [Notice("model_interval_too_narrow", message)]


def off_centre(title: str, own: Interval | None, att: float) -> list[Notice]:
    if own is None or own.lower - 1e-9 * abs(att) <= att <= own.upper + 1e-9 * abs(att):
        return []
    message = (
        f"The estimate, {number(att, 3)}, lies outside {title}'s own interval, {number(own.lower, 3)} to "
        f"{number(own.upper, 3)}. That interval is centred on a bias-corrected figure, about "
        f"{number((own.lower + own.upper) / 2, 3)}, because the fit misses on one side before the treatment."
    )
    return [Notice("outside_own_interval", message)]
