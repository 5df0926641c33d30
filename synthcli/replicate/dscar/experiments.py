"""Zheng and Chen (2024): Beijing's two air-pollution alerts, and a planted effect."""

import numpy as np

from synthcli.engines.registry import create
from synthcli.replicate.dscar.generators import SmallAutoregression
from synthcli.replicate.frame import Bench, Findings
from synthcli.replicate.generators import with_effect
from synthcli.replicate.verdicts import estimates, matches, rounding, tolerance_of
from synthcli.support.exhibits import Boxes, Chart, Figure, Rule, Table

ALERTS = {"orange": (-33.8, -24.3), "red": (-70.4, -26.2)}  # the ATT, and as a percentage
_EFFECT = 2.0
_PLACEBOS = {"demo": 100, "paper": 500}
_TESTS = {
    "placebo_p_value": "intervals.model.p_value",
    "standard_error": "details.standard_error",
    "lower": "intervals.model.lower",
    "upper": "intervals.model.upper",
    "exact_post_matches": "details.exact_matches.post",
}


def beijing(bench: Bench) -> Findings:
    verdicts = []
    figures = []
    rows = []
    for colour, (att, share) in ALERTS.items():
        study = bench.rerun(f"beijing_{colour}_dscar", f"options.placebo_reps={_PLACEBOS[bench.settings.preset]}")
        verdicts.append(study.matches(f"{colour} alert, ATT", att, "att", rounding(1)))
        verdicts.append(study.matches(f"{colour} alert, percent", share, "att_percent", rounding(1)))
        if colour == "orange":
            known = (139.1, "The paper's three figures disagree in the last digit: 105.3 + 33.8 is 139.1.")
            path = "details.mean_counterfactual"
            verdicts.append(study.matches("orange alert, mean counterfactual", 139.0, path, rounding(1), known))
            observed = study.number(path) + study.number("att")
            verdicts.append(study.checked(matches("orange alert, mean observed", 105.3, observed, rounding(1))))
        figures += study.figures(f"{colour}_alert", "counterfactual", "placebo_test")
        if study.result:
            row = {"alert": colour, "att": study.value("att"), **{k: study.value(path) for k, path in _TESTS.items()}}
            rejected = study.result.to_dict()["details"]["pre_period_test"]["rejected"]
            rows.append(row | {"pre_periods_rejected": len(rejected)})
    shifted = bench.rerun("beijing_red_dscar", "options.lagged_outcome=null", "options.placebo_reps=0")
    verdicts.append(shifted.matches("red alert without the lag column, ATT (mlsynth)", -55.7, "att", rounding(1)))
    tables = [Table.of_rows("tests", rows, "DSCAR: the tests on both alerts")] if rows else []
    return Findings(verdicts, tables, figures, {"alerts": rows})


def _estimate(design: SmallAutoregression, rng: np.random.Generator) -> float:
    block = with_effect(design.draw(rng), _EFFECT)
    return create("dscar", exog_covariates=["x1"]).predict(block).att(block)


def planted_effect(bench: Bench) -> Findings:
    """Checks that a planted effect is found.

    The manual's example prints no estimate, only the true effect. It should be found on average.
    """
    draws = bench.draws(100, 2000)
    effects = bench.simulate("DSCAR planted effect", _estimate, [SmallAutoregression()], draws, block=20)[0]
    verdicts = [estimates("planted effect, mean over draws", _EFFECT, effects.mean(), tolerance_of(effects))]
    chart = Chart("A planted effect", "", "estimated ATT", [Boxes({"DSCAR": effects}), Rule("true effect", _EFFECT)])
    figure = Figure("planted_effect", [chart], "DSCAR's estimates over draws of the eight-unit example.")
    return Findings(verdicts, [Table("planted_effect", {"att": effects})], [figure], {"planted_effect_draws": draws})


EXPERIMENTS = (beijing, planted_effect)
