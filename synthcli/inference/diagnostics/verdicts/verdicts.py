"""A study's verdicts, and the one on its placebos. Programs may find each by its place in the list."""

from collections.abc import Sequence

from synthcli.inference.analysis import Analysis
from synthcli.inference.calibration.rolling import rolling_forecasts
from synthcli.inference.diagnostics.checks.registry import Checks
from synthcli.inference.diagnostics.verdicts.data import data_verdict
from synthcli.inference.diagnostics.verdicts.dependence import one_donor, one_period, one_unit
from synthcli.inference.diagnostics.verdicts.past import backtest, drift, fit
from synthcli.inference.suspects.influence import Influence
from synthcli.support.exhibits import Assessment, Notice
from synthcli.support.wording import listing

_PLACEBOS = "Placebo rank"
_SOME, _MOST = 0.2, 0.5  # of the effect


def verdicts(
    analysis: Analysis, checks: Checks, influence: Influence, notices: Sequence[Notice], steps: Sequence[str]
) -> list[Assessment]:
    codes = {notice.code for notice in notices}
    found = [
        fit(analysis, is_exact="exact_fit" in codes),
        backtest(analysis, checks.placebo_time),
        _placebos_as_a_guide(analysis, has_flat_donors="flat_donors" in codes),
        one_donor(analysis, checks.leave_one_out),
        data_verdict(analysis, influence, steps, codes),
        drift(analysis),
        one_period(analysis),
    ]
    return found if analysis.design == "single" else [*found, one_unit(analysis)]


def _placebos_as_a_guide(analysis: Analysis, *, has_flat_donors: bool) -> Assessment:
    """By the share of the effect that rests on treated units unlike them. How the effect ranks is the p-value's job."""
    calibration = analysis.calibration
    if not any(analysis.n_donors):
        return Assessment(_PLACEBOS, "unknown", "No untreated units were tested, since there is no control group.")
    if calibration and rolling_forecasts(analysis.cohorts) and calibration.n_placebos is None:
        return Assessment(
            _PLACEBOS, "unknown", "This estimator is tested on earlier dates, and not on untreated units."
        )
    if calibration is None or (calibration.n_placebos is None and analysis.placebos is None):
        why = "there are too few donors. Add some" if calibration else "there is no calibration"
        return Assessment(_PLACEBOS, "unknown", f"No untreated units were tested, since {why}.")
    if has_flat_donors:
        message = (
            "All of the effect rests on units that move far more often than the donors. Coarser periods "
            "(data.frequency) would give the donors more events."
        )
        return Assessment(_PLACEBOS, "caution", message, 1.0)
    if calibration.unlike is None:
        return Assessment(_PLACEBOS, "unknown", "There are too few periods before the start to compare backtests on.")
    share = sum(calibration.unlike.values())
    if calibration.unlike:
        message = (
            f"Backtests miss {listing(list(calibration.unlike), 3)} far more than they miss untreated units, and "
            f"{share:.1%} of the effect rests on {'them' if len(calibration.unlike) > 1 else 'it'}."
        )
        if share > _SOME:
            advice = "Try another estimator with synthcli compare, or take logs."
            return Assessment(_PLACEBOS, "poor" if share > _MOST else "caution", f"{message} {advice}", share)
    else:
        message = f"None of the effect rests on units that are much harder to forecast than the {calibration.draws}."
    if any(own.resizes for own in analysis.refitters):
        message = "The treated are of another size than the donors, which biases this method. Take logs, or use auto."
        return Assessment(_PLACEBOS, "caution", message, 1.0)
    return Assessment(_PLACEBOS, "good", message, share)
