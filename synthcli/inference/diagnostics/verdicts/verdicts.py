"""A study's verdicts, and the one on its placebos. Programs may find each by its place in the list."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.inference.analysis import Analysis
from synthcli.inference.calibration.rolling import rolling_forecasts
from synthcli.inference.diagnostics.checks.registry import Checks
from synthcli.inference.diagnostics.verdicts.data import data_verdict
from synthcli.inference.diagnostics.verdicts.dependence import one_donor, one_period, one_unit
from synthcli.inference.diagnostics.verdicts.past import backtest, drift, fit
from synthcli.inference.diagnostics.verdicts.verdict import Phrases, Verdict
from synthcli.inference.suspects.influence import Influence
from synthcli.support.exhibits import Notice, Standing
from synthcli.support.wording import listing

_PLACEBOS = "Placebo rank"
_SOME, _MOST = 0.2, 0.5  # of the effect


def verdicts(
    analysis: Analysis, checks: Checks, influence: Influence, notices: Sequence[Notice], steps: Sequence[str]
) -> list[Verdict]:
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


def _placebos_as_a_guide(analysis: Analysis, *, has_flat_donors: bool) -> Verdict:
    """The share of the effect that rests on treated units which are much harder to forecast than the placebos."""
    phrases = Phrases(analysis)
    calibration, units = analysis.calibration, phrases.words.units
    if not any(analysis.n_donors):
        return Verdict(_PLACEBOS, "unknown", f"No untreated {units} were tested, since there is no control group.")
    if calibration and rolling_forecasts(analysis.cohorts) and calibration.n_placebos is None:
        return Verdict(
            _PLACEBOS, "unknown", f"This estimator is tested on earlier dates, and not on untreated {units}."
        )
    if calibration is None or (calibration.n_placebos is None and analysis.placebos is None):
        why = "there are too few of them. Add some" if calibration else "the study has no calibration"
        return Verdict(_PLACEBOS, "unknown", f"No untreated {units} were tested, since {why}.")
    if has_flat_donors:
        message = (
            f"The outcome changes far more often in {phrases.treated} than in the untreated {units}, so those say "
            "little about the size of the errors. Longer periods (data.frequency) would give them more events."
        )
        return Verdict(_PLACEBOS, "caution", message, 1.0)
    if calibration.unlike is None:
        message = (
            f"There are too few {phrases.words.periods} before the start to compare the treated with the untreated "
            f"{units}."
        )
        return Verdict(_PLACEBOS, "unknown", message)

    share = sum(calibration.unlike.values())
    standing = _difficulty_among_placebos(phrases, of_the_hardest=share > _SOME)
    if calibration.unlike:
        message = (
            f"Before the start, the model forecast {listing(list(calibration.unlike), 3)} far worse than the untreated "
            f"{units}, and {share:.1%} of the effect rests on {'them' if len(calibration.unlike) > 1 else 'it'}."
        )
        if share > _SOME:
            advice = "Run synthcli compare to try other estimators, or set data.transform to log."
            return Verdict(_PLACEBOS, "poor" if share > _MOST else "caution", f"{message} {advice}", share, standing)
    else:
        message = (
            f"The untreated {units} are a fair guide to the size of the errors. Before the start, it was not much "
            f"harder to forecast {phrases.outcome} than in those {units}."
        )
    if any(refitter.resizes for refitter in analysis.refitters):
        message = (
            f"The treated {units} are much larger or smaller than the untreated ones, which biases this method. Set "
            "data.transform to log, or use estimator: auto."
        )
        return Verdict(_PLACEBOS, "caution", message, 1.0)
    return Verdict(_PLACEBOS, "good", message, share, standing)


def _difficulty_among_placebos(phrases: Phrases, *, of_the_hardest: bool) -> Standing | None:
    """How hard the treated are to forecast, beside the placebos.

    Among many treated units, one is always hard to forecast, so a sound study shows its typical one.
    """
    treated, placebos = phrases.analysis.calibrator.forecast_difficulty()
    treated = treated[np.isfinite(treated)]
    if not len(treated):
        return None
    shown = treated.max() if of_the_hardest else np.median(treated)
    standing = phrases.standing("how hard to forecast", float(shown), placebos, f"untreated {phrases.words.units}")
    if standing is None or len(treated) == 1:
        return standing
    return replace(
        standing, treated_label=f"the {'hardest' if of_the_hardest else 'typical'} treated {phrases.words.unit}"
    )
