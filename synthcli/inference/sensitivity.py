"""How much a violated trend would have to explain (Rambachan and Roth 2023), and the covariance of the event study."""

import numpy as np

from synthcli.effects.signed_draws import paired
from synthcli.inference.figures import Figures
from synthcli.inference.honest_did import MOST_EACH_SIDE, covariance_of
from synthcli.numerics.arrays import Array, Indices


def worst_earlier_step(figures: Figures) -> float:
    """The largest change from one held-out lead to the next, or from the fit to the first. NaN without any."""
    if figures.backtest is None:
        return np.nan
    if figures.anchored:
        return float(np.fmax.reduce(np.abs(np.diff(figures.leads.gap))))
    held_out = figures.are_held_out
    first = int(held_out.argmax()) if held_out.any() else len(held_out) - 1
    leads = figures.leads.gap[max(first - 1, 0) :] if first else np.append(0.0, figures.leads.gap)
    steps = np.diff(leads[~np.isnan(leads)])
    return float(np.abs(steps).max()) if len(steps) else np.nan


def breakdown(figures: Figures, washout: int) -> float:
    """The multiple M of that step at which the ATT's interval reaches zero; 0 if it holds zero already.

    Under relative magnitudes the bias grows by at most M steps a period, so it is (e + 1) M steps at event time e.
    The interval is widened by the ATT's mean of that. The step is taken as estimated: its own error is left out.
    """
    events = figures.by_event_time.estimand
    n_steps = np.average(events.keys + 1 + washout, weights=events.size)
    margin = max(abs(figures.att.gap[0]) - figures.att.half_width[0], 0.0)
    step = worst_earlier_step(figures)
    return float(margin / (n_steps * step)) if step > 0 else np.nan


def event_covariance(figures: Figures) -> tuple[Indices, Array] | None:
    """The event times, and their covariance: the placebos' correlations, with the standard errors that are reported.

    None where the leads and the effects share no draws, as with backtests alone.
    """
    effects = [figures.leads, figures.by_event_time]
    scores = paired(figures.paired_leads.errors.standardised, figures.by_event_time.errors.standardised)
    if scores is None:
        return None
    times = np.concatenate([effect.estimand.keys for effect in effects])
    errors = np.concatenate([effect.standard_error for effect in effects])
    kept = (errors > 0) & (np.abs(times + 0.5) < MOST_EACH_SIDE)
    return times[kept], covariance_of(scores[:, kept], errors[kept])
