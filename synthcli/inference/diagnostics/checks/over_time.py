"""What the tests that compare periods share. They find effects too often, so each is tried on placebos."""

from collections.abc import Callable

import numpy as np

from synthcli.effects.fitter import Fitter
from synthcli.engines.base import Failure, attempt
from synthcli.inference.analysis import Analysis
from synthcli.panel import Block
from synthcli.panel.draws import Group
from synthcli.support.records import Later, Record
from synthcli.support.wording import count, percent
from synthcli.support.workers import Workers

PValue = Callable[[Fitter, Block], float]
_FEWEST, _MOST = 5, 40  # placebos
_MOST_SECONDS = 20.0  # as the engine reckons its refits


class FalseAlarms(Record):
    """How often a test rejects for the untreated units of this panel."""

    false_positive_rate: Later[float | None]
    n_placebos: Later[int]


def why_not_over_time(analysis: Analysis) -> str | None:
    """The reason why a test that compares periods cannot be made, if there is one. Such a test needs one start."""
    if analysis.design == "staggered":
        return "it needs one start for all treated units. Study each cohort alone, with the others in donors.exclude."
    if analysis.fitter.engine.accepts.no_donors:
        return (
            "it takes the periods to be interchangeable, and this estimator relies on their order. See backtests.png."
        )
    block = analysis.blocks[0]
    if block.n_pre < 2:
        return "it needs more than one period before the start."
    if block.weights is not None or not block.counted[block.horizon].all():
        return "it takes no data.weight, event_window, or treatment that switches off and on."
    return None


def false_alarms(
    analysis: Analysis, fitter: Fitter, test: PValue, n_refits: int, workers: Workers
) -> tuple[FalseAlarms, str]:
    """The test's false alarms on the placebos, with a sentence about them."""
    block = analysis.blocks[0]
    groups = analysis.draws.groups(block)
    pieces = fitter.pieces(block)
    affordable = _MOST_SECONDS / (n_refits * len(pieces) * fitter.engine.cost(pieces[0]).refit)
    n = min(len(groups), int(np.clip(affordable, _FEWEST, _MOST)))
    chosen = [groups[place] for place in np.linspace(0, len(groups) - 1, n).round().astype(int)]
    results = workers.map(_p_value, (fitter, block, test), chosen, "The same test on placebos")
    p_values = np.array([result for result in results if not isinstance(result, Failure)])
    caution = "On real panels this test finds effects that are not there far more often than it should."
    if len(p_values) < _FEWEST:
        return FalseAlarms(
            false_positive_rate=None, n_placebos=0
        ), f"{caution} Here there are too few donors to measure that."
    n_rejected = int((p_values <= analysis.alpha + 1e-12).sum())
    rate = n_rejected / len(p_values)
    sentence = (
        f"{caution} On this panel it finds a false effect in {n_rejected} of "
        f"{count(len(p_values), 'untreated placebo')} ({rate:.0%}, where {percent(analysis.alpha)} would be right)."
    )
    return FalseAlarms(false_positive_rate=rate, n_placebos=len(p_values)), sentence


def _p_value(shared: tuple[Fitter, Block, PValue], group: Group) -> float | Failure:
    fitter, block, test = shared
    return attempt(test, fitter, block.placebo(group.targets, group.left_out))
