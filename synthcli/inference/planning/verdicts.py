"""How far the best design of a plan can be trusted."""

from collections.abc import Sequence

from synthcli.inference.diagnostics.verdicts.data import steps_verdict
from synthcli.inference.planning.plan import Plan
from synthcli.support.exhibits import Assessment

_RESEMBLANCE = "Resemblance to the whole"
_ALIKE = 0.8  # a correlation with the whole


def plan_verdicts(plan: Plan, codes: set[str], steps: Sequence[str]) -> list[Assessment]:
    best = plan.options[0]
    n_windows = len(best.simulations)
    evidence = (
        f"The figures come from simulating the test at {n_windows} past dates. Those simulations overlap, so they are "
        f"worth {best.n_independent} independent"
    )
    evidence += " one." if best.n_independent == 1 else " ones."
    if plan.n_screened:
        evidence += " The best designs were chosen on still earlier data, so the choice does not flatter them."
    alarms = f"With no treatment, the test found an effect in {best.n_false_positives or 'none'} of those simulations."
    if "calibration_unreliable" in codes:
        alarms += " But the estimator predicts these units badly: see the warnings."
    if best.drifts:
        alarms += " In the latest simulations its estimates were all off on the same side: see the warnings."
    rate = best.n_false_positives / n_windows
    alike = (
        f"The total of the treated units has a correlation of {best.resemblance:.2f} with the total of all units. The "
        "nearer that is to 1, the better the result should apply to the rest."
    )
    is_in_doubt = best.n_false_positives or best.drifts
    false_positives = Assessment("False positives", "caution" if is_in_doubt else "good", alarms, rate)
    if codes & {"false_positives", "calibration_unreliable"}:
        false_positives = Assessment("False positives", "poor", alarms, rate)
    resemblance = Assessment(_RESEMBLANCE, "good" if best.resemblance >= _ALIKE else "caution", alike, best.resemblance)
    if len(best.units) == plan.markets.volumes.shape[1]:
        resemblance = Assessment(_RESEMBLANCE, "unknown", "Everything is treated, so there is no control group.")
    return [
        Assessment("Evidence", "caution" if "few_windows" in codes else "good", evidence, best.n_independent),
        false_positives,
        resemblance,
        steps_verdict(steps, codes),
    ]
