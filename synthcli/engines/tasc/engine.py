"""TASC: learn the state-space model on the pre-period, then follow its states through the donors."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from statistics import NormalDist
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from synthcli.engines.base import Calibrating, Cost, Engine, Estimate, Failure, Prediction, attempt
from synthcli.engines.exhibits import donor_figure, tuning_figure, tuning_table, weights_table
from synthcli.engines.tasc.describe import implied_weights, model_figure, model_tables, qq_exhibits
from synthcli.engines.tasc.diagnostics import diagnose, state_residuals, warn_of
from synthcli.engines.tasc.em import Model
from synthcli.engines.tasc.forecast import DimensionSearch, Forecaster, choose_dimension
from synthcli.engines.tasc.smoother import Posterior
from synthcli.numerics.arrays import Array, mean, or_one, rms
from synthcli.numerics.ranks import Interval, normal_interval
from synthcli.panel import Accepts, Block
from synthcli.panel.draws import Group
from synthcli.support import limits
from synthcli.support.errors import DataError, SpecError
from synthcli.support.exhibits import Notice
from synthcli.support.strict import Strict
from synthcli.support.wording import count, listing


class TascOptions(Strict):
    d: Annotated[int, Field(ge=1, le=100)] | Literal["auto"] = Field(
        "auto", description="Dimension of the hidden state; auto picks it on held-out pre-periods."
    )
    n_em_iter: int = Field(50, ge=1, le=limits.ITERATIONS, description="The most EM iterations.")
    em_tol: float | None = Field(None, gt=0, description="Stop once A and H, on the scaled data, move by less.")
    converge: bool = Field(False, description="Run an accelerated EM until the likelihood is level.")
    diagonal_Q: bool = Field(True, description="Independent shocks to the states.")
    diagonal_R: bool = Field(True, description="Independent noise across units.")


@dataclass(frozen=True)
class TascSolution:
    forecaster: Forecaster
    posterior: Posterior
    search: DimensionSearch | None


class Tasc(Engine[TascOptions, TascSolution]):
    title = "TASC"
    when = "Noisy outcomes with a persistent trend; panels with holes."
    brief = (
        "Time-Aware Synthetic Control explains all units by a few hidden series that evolve over time. It learns them "
        "from the periods before the treatment, follows them afterwards through the untreated units, and reads off "
        "what the treated unit would have done."
    )
    citation = "Rho, Illick, Narasipura, Abadie, Hsu and Misra (2026), Time-Aware Synthetic Control, arXiv:2601.03099."
    reference = "rho2026"
    Options = TascOptions
    accepts = Accepts(holes="all", fewest_values=2)
    calibration = Calibrating(batch=10_000)

    @property
    def fewest_pre(self) -> int:
        return 3 if self.options.d == "auto" else max(3, self.options.d + 1)

    def check(self, block: Block) -> None:
        largest = min(block.n_donors, block.n_pre - 1)
        if self.options.d != "auto" and self.options.d > largest > 0 and block.n_pre >= 3:
            raise SpecError(
                f"options.d is {self.options.d}, but {count(block.n_donors, 'donor')} and "
                f"{block.words.length(block.n_pre)} before the treatment allow at most {largest}. Lower it, or set it "
                "to auto.",
                key="options.d",
            )
        super().check(block)
        if not self.options.diagonal_R and len(block.units) > limits.FULL_R_UNITS:
            raise SpecError(
                f"options.diagonal_R is false, which works with at most {limits.FULL_R_UNITS:,} units. Set it to true."
            )
        thin = np.flatnonzero((~np.isnan(block.outcomes[: block.n_pre])).sum(0) < self.accepts.fewest_values)
        if len(thin):
            raise DataError(
                f"TASC needs two values before the treatment for every unit, and these have fewer: "
                f"{listing(sorted(block.units[i] for i in thin))}. Add their data, or leave them out."
            )

    def cost(self, block: Block) -> Cost:
        return Cost(
            refit=(1_000 if self.options.converge else self.options.n_em_iter) * (3e-4 + 1.2e-8 * block.outcomes.size)
        )

    def solve(self, block: Block) -> TascSolution:
        y = block.outcomes.copy()
        y[block.n_pre :, 0] = 0.0  # its weight there is zero, so any finite value serves
        forecaster, search = self._learn(y, block.n_pre)
        return TascSolution(forecaster, forecaster.posterior([0]), search)

    def predict_from(self, block: Block, solution: TascSolution, *, band: bool = True) -> Prediction:
        return self._prediction(solution.forecaster, solution.posterior, target=0)

    def predict_groups(self, block: Block, groups: Sequence[Group], *, band: bool = True) -> list[Prediction | Failure]:
        """Predicts each group of donors.

        EM sees only the pre-period and treats all units alike, so one model serves every group.
        """
        forecaster = attempt(self._learn_donors, block)
        if isinstance(forecaster, Failure):
            return [forecaster] * len(groups)
        without = lru_cache(maxsize=1)(forecaster.posterior)  # a group's members come one after another
        # By default EM runs a fixed number of iterations, as published, so it has no rule that it could fail to meet.
        has_stopping_rule = self.options.converge or self.options.em_tol is not None
        converged = not (has_stopping_rule and forecaster.learned.at_cap)

        def predict(group: Group) -> Prediction:
            prediction = self._prediction(forecaster, without(group.left_out), target=group.targets[0])
            return replace(prediction, converged=converged)

        return [attempt(predict, group) for group in groups]

    def describe(self, block: Block, solution: TascSolution) -> Estimate:
        forecaster = solution.forecaster
        prediction = self.predict_from(block, solution)
        found = diagnose(block, forecaster, solution.posterior)
        search = solution.search
        notices = warn_of(found, block, forecaster, prediction, search)
        qq_table, qq_figure = qq_exhibits(state_residuals(block, forecaster, solution.posterior))
        weights = implied_weights(forecaster)
        influence = np.abs(weights) * rms(block.donors - mean(block.donors, 0), 0)
        by_donor = weights_table(block, weights, share_of_influence=influence / or_one(influence.sum()))
        tables = [by_donor, *model_tables(block, forecaster, solution.posterior), qq_table]
        figures = [
            model_figure(block, solution.posterior, found.log_likelihood),
            qq_figure,
            donor_figure(block, weights),
        ]
        finding = f"{count(found.d, 'hidden state')}, learned in {count(found.iterations, 'EM iteration')}."
        if found.stopped_at_cap:
            finding += f" That is the cap; {found.movement}."
        if search:
            tables.append(tuning_table("d", search.dimensions, search.errors))
            figures.append(tuning_figure("d", search.dimensions, search.errors, search.best))
            finding += " That dimension had the least error on held-out pre-periods."
        elif self.options.d == "auto":
            notices.append(
                Notice(
                    "not_tuned",
                    "The panel is too small to choose the number of hidden states (options.d), so one state was used.",
                )
            )
        return Estimate(
            prediction=prediction,
            interval=self._interval(block, solution, prediction.att(block)),
            influence=influence,
            details=asdict(found),
            findings=[finding],
            notices=notices,
            tables=tables,
            figures=figures,
            tuning={"d": max(1, min(found.d, block.n_donors - 1))},  # a placebo has one donor fewer
        )

    def _learn(self, y: Array, n_pre: int) -> tuple[Forecaster, DimensionSearch | None]:
        options = self.options
        model = Model(
            d=1 if options.d == "auto" else options.d,
            iterations=options.n_em_iter,
            tolerance=options.em_tol,
            diagonal_Q=options.diagonal_Q,
            diagonal_R=options.diagonal_R,
            converge=options.converge,
        )
        search = choose_dimension(y[:n_pre], model) if options.d == "auto" else None
        if search:
            model = replace(model, d=search.best)
        return Forecaster(y, n_pre, model), search

    def _learn_donors(self, block: Block) -> Forecaster:
        self.check(block.placebo([0]))
        return self._learn(block.donors, block.n_pre)[0]

    def _prediction(self, forecaster: Forecaster, posterior: Posterior, *, target: int) -> Prediction:
        path, deviation = forecaster.path(target, posterior)
        half = -NormalDist().inv_cdf(self.alpha / 2) * deviation
        return Prediction(path[:, None], (path - half)[:, None], (path + half)[:, None])

    def _interval(self, block: Block, solution: TascSolution, att: float) -> Interval:
        theta = solution.forecaster.theta
        states = 1 + np.flatnonzero(block.measured)  # state 0 comes before the first period
        average = np.zeros_like(solution.posterior.means)
        average[states] = theta.H[0] / len(states)
        variance = solution.posterior.variance_of(average) + theta.noise_variances[0] / len(states)
        deviation = solution.forecaster.scale * math.sqrt(variance)
        return normal_interval(att, deviation, self.alpha, "posterior of the state-space model")
