"""Donors that had a shock of their own after the start, which an estimator passes straight into the effect."""

import numpy as np

from synthcli.numerics.arrays import Array, mean, median, ratio, rms
from synthcli.numerics.series import common_trend, fitted_to
from synthcli.panel import Block
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing, number

_FEWEST_DONORS, _FEWEST_PERIODS = 4, 5
_OWN_ERRORS = 6.0  # a shock is this many times the donor's own deviation before the start
_OTHERS = 4.0  # and this many times what three in four donors show
_MATERIAL = 0.02  # of all the weight; or half of an even share


def donor_shocks(block: Block, influence: Array) -> list[Notice]:
    if block.n_donors < _FEWEST_DONORS or block.n_pre < _FEWEST_PERIODS or not influence.sum():
        return []
    donors = block.donors[: block.horizon.stop]
    deviations = donors - fitted_to(common_trend(donors, block.n_pre), donors, block.n_pre)
    scores = _scores(deviations, block.n_pre)
    known = scores[~np.isnan(scores)]
    if len(known) < _FEWEST_DONORS:
        return []
    share = influence / influence.sum()
    unusual = scores > max(_OWN_ERRORS, _OTHERS * np.quantile(known, 0.75, method="lower"))
    shocked = np.flatnonzero(unusual & (share > min(_MATERIAL, 0.5 / block.n_donors)))
    if not len(shocked):
        return []
    named = [
        f"{block.donor_names[donor]} ({number(mean(deviations[block.horizon, donor]), 3)} away from its usual course "
        f"on average, and with {share[donor]:.0%} of the weight in the forecast)"
        for donor in shocked[np.argsort(-share[shocked] * scores[shocked], kind="stable")]
    ]
    message = (
        f"After the start, an untreated {block.words.unit} jumps in a way that the others do not: "
        f"{listing(named, 3)}. That jump is counted as part of the effect. If something happened there alone, list it "
        "in donors.exclude."
    )
    return [Notice("donor_shock", message)]


def _scores(deviations: Array, n_pre: int) -> Array:
    """Each donor's deviation from the common trend after the start, over that before. A quiet past counts as usual."""
    before = rms(deviations[:n_pre], 0)
    return ratio(rms(deviations[n_pre:], 0), np.maximum(before, 0.1 * median(before)))
