"""`estimator: auto`: a stack for one treated unit, and the engine that suits the design for a block."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from synthcli.engines.base import Engine, Estimate, Prediction
from synthcli.engines.registry import create
from synthcli.engines.shared import band_details, time_chart, with_band
from synthcli.exhibits import Bars, Chart, Figure, Line, Notice, Table
from synthcli.inference.stacking import Stack, stack
from synthcli.numerics.arrays import or_one
from synthcli.numerics.prediction_intervals import Noise
from synthcli.panel.model import Panel
from synthcli.strict import Strict, Texts
from synthcli.wording import count, listing

_NO_INTERVAL = {"draws": 20}  # the fewest allowed: a member's own interval is not used
MEMBERS: dict[str, tuple[str, dict[str, Any]]] = {
    "sc": ("sc", _NO_INTERVAL),
    "MSCa": ("tssc", {"method": "MSCa", **_NO_INTERVAL}),
    "MSCb": ("tssc", {"method": "MSCb", **_NO_INTERVAL}),
    "rsc_d2": ("rsc", {"d": 2}),
    "tasc_d2": ("tasc", {"d": 2}),
    "tasc_d4": ("tasc", {"d": 4}),
}


class AutoOptions(Strict):
    exog_covariates: Texts = Field([], description="Time-varying columns. With them, DSCAR is used.")
    lagged_outcome: str | None = Field(None, description="As for dscar. With it, DSCAR is used.")
    standardize: bool = Field(False, description="As for dscar, where that is used.")


class Auto(Engine[AutoOptions]):
    title = "Auto"
    when = "You have no reason to prefer one method: a stack for one treated unit, MSQRT or DSCAR for a block."
    brief = (
        "For one treated unit, several synthetic-control methods are combined, weighted by how well each predicts the "
        "untreated units, and part of the last error before the treatment is carried forward. For a block of treated "
        "units, or with covariates, MSQRT or DSCAR is chosen by the design."
    )
    citation = "The methods that it uses are cited by: synthcli estimators NAME."
    Options = AutoOptions
    many_treated = True
    holes = "all"

    def covariates(self) -> list[str]:
        return self._dscar().covariates()

    def check(self, panel: Panel) -> None:
        super().check(panel)
        if choice := self._choose(panel):
            choice[1].check(panel)

    def predict(self, panel: Panel, band: bool = True) -> Prediction:
        if choice := self._choose(panel):
            return choice[1].predict(panel, band)
        return self._prediction(panel, self._stack(panel))[0]

    def fit(self, panel: Panel) -> Estimate:
        if not (choice := self._choose(panel)):
            return self._describe(panel, self._stack(panel))
        name, engine, reason = choice
        estimate = engine.fit(panel)
        findings = [f"{engine.title} was chosen, because {reason}. See {engine.citation}", *estimate.findings]
        return replace(estimate, details={"chosen": name, "reason": reason, **estimate.details}, findings=findings)

    def _dscar(self) -> Engine[Any]:
        return create("dscar", self.alpha, self.seed, **self.options.model_dump())

    def _choose(self, panel: Panel) -> tuple[str, Engine[Any], str] | None:
        if self.options.exog_covariates or self.options.lagged_outcome:
            return "dscar", self._dscar(), "it alone matches on time-varying columns"
        if panel.n_treated == 1:
            return None
        msqrt = create("msqrt", self.alpha, self.seed)
        if not panel.suits(msqrt.holes):
            return "dscar", self._dscar(), "several units are treated and the panel has holes"
        if panel.n_pre < 10:
            return "dscar", self._dscar(), "several units are treated and the pre-period is too short for MSQRT"
        return "msqrt", msqrt, "several units are treated, with a complete panel and no covariates"

    def _members(self) -> dict[str, Engine[Any]]:
        return {label: create(name, self.alpha, self.seed, **options) for label, (name, options) in MEMBERS.items()}

    def _stack(self, panel: Panel) -> Stack:
        return stack(self._members(), panel, self.seed)

    def _prediction(self, panel: Panel, result: Stack) -> tuple[Prediction, Noise]:
        path = result.counterfactual[:, None]
        noise = Noise.of((panel.treated - path)[: panel.n_pre], panel.n_post, "general", assume_zero_mean=True)
        converged = all(member.converged for member in result.members.values())
        return with_band(panel, path, noise.bounds(self.alpha), converged), noise

    def _describe(self, panel: Panel, result: Stack) -> Estimate:
        prediction, noise = self._prediction(panel, result)
        names, engines = list(result.members), self._members()
        shares = [engines[name].fit(panel).influence for name in names]
        influence = result.weights @ np.array([share / or_one(share.sum()) for share in shares])
        details: dict[str, Any] = {"chosen": "stack", "weights": dict(zip(names, result.weights))}
        details |= {
            "carry": result.carry,
            "n_placebos": result.n_placebos,
            "converged": prediction.converged,
            **band_details(False),
        }
        ranked = [f"{names[k]} {result.weights[k]:.2f}" for k in np.argsort(-result.weights, kind="stable")]
        findings = [f"The stack's weights, from {count(result.n_placebos, 'placebo')}: {listing(ranked, len(ranked))}."]
        notices = [Notice("member_left_out", f"The stack lacks {name}. {why}") for name, why in result.left_out.items()]
        if result.failed_placebos:
            notices.append(
                Notice("failed_refits", f"{count(result.failed_placebos, 'placebo')} could not train the stack.")
            )
        if not prediction.converged:
            notices.append(Notice("not_converged", "A member of the stack did not converge."))

        effects = [member.att(panel) for member in result.members.values()]
        table = Table("members", {"member": names, "weight": result.weights, "att": effects}, "Members of the stack")
        lines = [
            Line(
                "members", np.array([member.counterfactual[:, 0] for member in result.members.values()]), "background"
            ),
            Line(panel.label, panel.treated[:, 0], "observed"),
            Line("stack", result.counterfactual, "estimate"),
        ]
        charts = [
            time_chart(panel, "Members", lines),
            Chart("Their weights", "weight", "", [Bars(names, result.weights)]),
        ]
        figure = Figure("members", charts, "Each member's counterfactual, and its weight in the stack.", columns=2)
        interval = noise.interval(prediction.att(panel), self.alpha)
        return Estimate(prediction, interval, influence, details, findings, notices, [table], [figure])
