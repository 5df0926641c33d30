"""The event study in the form that HonestDiD takes: changes since the last period before the start."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.signed_draws import paired
from synthcli.inference.calibration.base import Calibration
from synthcli.inference.calibration.scores import PlaceboCalibration
from synthcli.numerics.arrays import Array, Indices, or_one, rms

MOST_EACH_SIDE = 100  # event times


@dataclass(frozen=True, kw_only=True)
class RebasedEvents:
    """The effects by event time and their covariance, as changes since the last period before the start.

    The reference period, in which every change is zero, is left out.
    """

    event_times: Indices
    estimates: Array
    covariance: Array
    n_leads: int
    weights: Array  # of each event time in the ATT

    @classmethod
    def of(cls, study: Calibration, held_out: Calibration | None, *, overfits: bool) -> Self | None:
        """The event study as changes since the last period before the start.

        It is None without a lead, or without placebos. A method that `overfits` takes its leads from a backtest.
        """
        first = study.blocks[0]
        before = held_out if overfits else study
        n_after = max(block.counted_span.stop - block.n_pre for block in study.blocks)
        if before is None or not isinstance(study, PlaceboCalibration) or n_after > MOST_EACH_SIDE:
            return None
        leads, effects = _leads(before, is_backtest=overfits), _effects(study)
        scores = paired(leads.errors.standardised, effects.errors.standardised)
        if scores is None:
            return None
        reference = -1 - first.washout
        earliest = max(first.event_window[0], -MOST_EACH_SIDE) if first.event_window else -MOST_EACH_SIDE
        times = np.concatenate([leads.estimand.keys, effects.estimand.keys])
        errors = np.concatenate([leads.standard_error, effects.standard_error])
        kept = (errors > 0) & (times != reference) & (times >= min(earliest, reference))
        events = study.att.grouped("event time")
        shares = dict(zip(events.keys.tolist(), events.size / events.size.sum()))
        weights = np.array([shares.get(time, 0.0) for time in times[kept].tolist()])
        n_leads = int((times[kept] < reference).sum())
        if not n_leads or not np.isclose(weights.sum(), 1):
            return None
        return cls(
            event_times=times[kept],
            estimates=np.concatenate([leads.gap, effects.gap])[kept],
            covariance=covariance_of(scores[:, kept], errors[kept]),
            n_leads=n_leads,
            weights=weights,
        )


def covariance_of(scores: Array, standard_errors: Array) -> Array:
    """The covariance that has the correlations of the placebos' scores (draws, figures), and these standard errors."""
    scores = np.nan_to_num(scores)
    scores = scores / or_one(rms(scores, 0))
    # One more draw's worth of independence keeps it invertible where there are fewer draws than figures.
    correlation = scores.T @ scores / (len(scores) + 1)
    np.fill_diagonal(correlation, 1.0)
    return correlation * np.outer(standard_errors, standard_errors)


def _leads(source: Calibration, *, is_backtest: bool) -> Effect:
    horizons = {c: block.horizon if is_backtest else range(block.n_pre) for c, block in enumerate(source.blocks)}
    cells = source.att.over(horizons, source.blocks, source.gaps)
    return source.effect(replace(cells, by="event time", bases={c: horizon[-1] for c, horizon in horizons.items()}))


def _effects(study: Calibration) -> Effect:
    """The effect at each event time.

    HonestDiD needs every period after the reference, so those before the first that counts are included.
    """
    blocks = dict(enumerate(study.blocks))
    horizons = {c: range(block.n_pre, block.counted_span.stop) for c, block in blocks.items()}
    weights = dict(study.att.over(horizons, study.blocks, study.gaps).weights)
    for c, block in blocks.items():
        weights[c][block.counted_span] = study.att.weights[c][block.counted_span]
    bases = {c: block.n_pre - 1 for c, block in blocks.items()}
    return study.effect(replace(study.att, weights=weights, horizons=horizons, by="event time", bases=bases))
