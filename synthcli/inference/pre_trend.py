"""One joint test that the leads of the event study are all zero."""

from typing import Self

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.numerics.arrays import Mask, mean, or_one, rms
from synthcli.numerics.ranks import rank_p_value
from synthcli.support.records import Record


class PreTrend(Record):
    p_value: float
    n_leads: int
    n_placebos: int | None = None  # that the p-value is ranked among

    @classmethod
    def of(cls, leads: Effect, event_window: tuple[int, int] | None) -> Self | None:
        """The test of the leads that are shown with an interval, or None where there is no such lead."""
        is_tested = (leads.upper > leads.lower) & (leads.estimand.n_cells > 0)
        if event_window:
            is_tested &= leads.estimand.keys >= event_window[0]
        if not is_tested.any():
            return None
        is_ranked = leads.errors.ids is not None and leads.errors.shared is leads.errors
        p_value, n_placebos = _among_placebos(leads, is_tested) if is_ranked else (_simes(leads, is_tested), None)
        return cls(p_value=p_value, n_leads=int(is_tested.sum()), n_placebos=n_placebos)


def _among_placebos(leads: Effect, is_tested: Mask) -> tuple[float, int]:
    """Rank the mean square of the leads among the placebos' own. Each lead is first divided by its usual size."""
    errors = np.vstack([leads.gap, leads.errors.signed.values])[:, is_tested]
    real, *placebos = mean((errors / or_one(rms(errors, 0))) ** 2, 1)
    fitted = np.array(placebos)[~np.isnan(placebos)]
    return rank_p_value(real, fitted), len(fitted)


def _simes(leads: Effect, is_tested: Mask) -> float:
    """Combine the leads' own p-values by Simes's (1986) rule, which holds for errors that go together."""
    p_values = np.sort(leads.p_value[is_tested])
    return float(np.min(p_values * len(p_values) / np.arange(1, len(p_values) + 1)))
