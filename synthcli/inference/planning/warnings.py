"""Reasons to trust a plan less."""

import math

import numpy as np
from scipy.special import bdtrc

from synthcli.inference.calibration.placebos import failure_notices
from synthcli.inference.planning.plan import Option, Plan
from synthcli.inference.planning.simulation import Past, Trial
from synthcli.reading.shaping.zeros import could_be_zeros
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing, percent

_FEW_WINDOWS = 3
_BY_CHANCE = 0.05
_FROM_CALIBRATION = {
    "calibration_unreliable": "the placebos said little about these units. Try estimator: auto, or other units",
    "backtests_only": "there were too few donors for placebos, so the interval rested on backtests alone",
}


def plan_notices(plan: Plan, history: Past) -> list[Notice]:
    """The warnings about the plan as a whole, and about its best design."""
    panel = history.panel

    def name(trial: Trial) -> str:
        units = " + ".join(sorted(panel.units[unit] for unit in trial.layout.units))
        return f"{units} from {panel.periods[trial.window.origin]}"

    failed = {name(trial): why for trial, why in plan.failures.items()}
    notices = failure_notices("simulated test", failed, plan.n_trials)
    if n_holes := int(np.isnan(panel.outcomes).sum()):
        message = (
            f"The history has {count(n_holes, 'missing cell')}. The simulated tests treat them as data.missing says. "
            "For the units' shares and for the first screening of designs, they are filled in from the common trend."
        )
        if could_be_zeros(panel.natural(), np.isnan(panel.outcomes)):
            message += " If they mean 0, set data.missing to zero."
        notices.append(Notice("missing_cells", message))
    if hopeless := sorted({option.duration for option in plan.options if math.isnan(option.lift)}):
        message = (
            f"For some designs of duration {listing(hopeless)}, even the loss of the whole outcome would not be "
            "detected often enough. They have no smallest lift. Treat more or larger units."
        )
        notices.append(Notice("nothing_detectable", message))
    return notices + _about(plan.options[0], history.fitter.engine.alpha) + _about_drift(plan.options[0], history)


def _about_drift(best: Option, history: Past) -> list[Notice]:
    if not best.drifts:
        return []
    size = percent(abs(float(history.panel.measure.as_share(best.recent_miss))))
    message = (
        f"In the latest simulated tests, the best design's units came out about {size} "
        f"{'above' if best.recent_miss > 0 else 'below'} their forecast with no treatment. If that goes on, the real "
        "test will count it as an effect. Choose other units, or wait and plan again with newer data."
    )
    return [Notice("design_drifts", message)]


def _about(best: Option, alpha: float) -> list[Notice]:
    notices = []
    n_windows = len(best.simulations)
    if best.n_independent < _FEW_WINDOWS:
        message = (
            f"The figures of the best design rest on only {count(best.n_independent, 'independent window')}. They "
            "allow for that, but they are rough, and they cannot reflect a season that the history lacks. More "
            "history would make them more reliable."
        )
        notices.append(Notice("few_windows", message))
    if best.n_false_positives and bdtrc(best.n_false_positives - 1, n_windows, alpha) < _BY_CHANCE:
        message = (
            f"The best design found an effect in {best.n_false_positives} of {n_windows} simulated tests in which "
            "there was none. Its real test may well do so too. Prefer a design with fewer false positives."
        )
        notices.append(Notice("false_positives", message))
    if (level := min(simulation.level for simulation in best.simulations)) < 1 - alpha:
        message = f"There are so few pairs that the test's level will be {percent(level)}, not {percent(1 - alpha)}."
        notices.append(Notice("level_not_attainable", message))
    for code, why in _FROM_CALIBRATION.items():
        if n := sum(any(notice.code == code for notice in simulation.notices) for simulation in best.simulations):
            notices.append(Notice(code, f"In {n} of the {n_windows} simulated tests of the best design, {why}."))
    return notices
