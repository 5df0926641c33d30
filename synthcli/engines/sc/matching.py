"""Abadie's synthetic control: the donors' weights match the treated unit's predictors, not its whole path."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synthcli.engines.bands import band_details, with_band
from synthcli.engines.base import Calibrating, Cost, Engine, Estimate, Prediction
from synthcli.engines.exhibits import donor_figure, weights_table
from synthcli.engines.predictors import Means, check_predictors
from synthcli.engines.sc.options import CITATION, WHEN, ScOptions
from synthcli.numerics.arrays import Array, mean, stream
from synthcli.numerics.least_squares import simplex_fit
from synthcli.numerics.nested import PredictorMatch, Search, exact_match, match, regression_weights
from synthcli.panel import Block
from synthcli.reading.request import PredictorRequest
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import number

_SEARCH_STREAM = 3
_AGREEMENT = 1e-3  # restarts agree if their errors lie within this share of the best


@dataclass(frozen=True)
class Matched:
    means: Means
    matches: list[PredictorMatch]  # one for each restart, the best first
    exact: bool  # every predictor is matched, so their weights make no difference

    @property
    def best(self) -> PredictorMatch:
        return self.matches[0]


class MatchedSc(Engine[ScOptions, Matched]):
    title = "Predictor SC"
    when = WHEN
    brief = (
        "Synthetic control finds the weighted average of untreated units, with weights that are not negative and sum "
        "to one, that is most like the treated unit in some predictors of the outcome, and follows that average after "
        "the treatment begins."
    )
    citation = CITATION
    reference = "abadie2010"
    Options = ScOptions
    calibration = Calibrating(batch=2, placebo_groups=39)

    @property
    def predictors(self) -> Sequence[PredictorRequest]:
        return self.options.predictors

    @property
    def follows_level(self) -> bool:
        return self.options.fixed_effects

    @property
    def _rule(self) -> str:
        weights = self.options.predictor_weights
        return "given" if isinstance(weights, list) else weights or "nested"

    def check(self, block: Block) -> None:
        super().check(block)
        check_predictors(block)
        if not block.predictors:
            raise DataError(
                "No predictor has a value before this start. Add a predictor without a window of its own, such as "
                "the outcome."
            )

    def cost(self, block: Block) -> Cost:
        if self._rule != "nested":
            return super().cost(block)
        search = 0.02 + 4e-5 * len(block.predictors) * block.n_donors
        return Cost(refit=search, tuning=(self.options.restarts - 1) * search)

    def solve(self, block: Block) -> Matched:
        outcomes = self._outcomes(block)
        means = Means.of(block, outcomes)
        if not len(means.used):
            raise DataError(
                "Each of options.predictors is the same for every unit, so there is nothing to match on. Choose a "
                "predictor that differs between the units.",
                key="options.predictors",
            )
        values = means.values[means.used]
        scaled = values / values.std(1, ddof=1, keepdims=True)
        pre = outcomes[: block.n_pre]
        D = scaled[:, 1:] - scaled[:, :1]
        E = pre[:, 1:] - pre[:, :1]
        equal = np.ones(len(D))
        if (weights := exact_match(D, E)) is not None:
            return Matched(means, [PredictorMatch(equal / len(D), weights, mean((E @ weights) ** 2))], exact=True)
        if self._rule == "nested":
            search = Search(D, E)
            starts = np.array([equal, regression_weights(scaled, pre)])
            seeds = [stream(self.seed, _SEARCH_STREAM, restart) for restart in range(self.options.restarts)]
            matches = sorted((search.run(starts, rng) for rng in seeds), key=lambda match: match.loss)
        elif self._rule == "regression":
            matches = [match(D, E, regression_weights(scaled, pre))]
        else:
            matches = [match(D, E, equal if self._rule == "equal" else self._listed_weights(block, means))]
        return Matched(means, matches, exact=False)

    def predict_from(self, block: Block, solution: Matched, *, band: bool = True) -> Prediction:
        counterfactual = (block.donors @ solution.best.weights)[:, None] + self._intercept(block, solution)
        prediction = Prediction(counterfactual)
        if not band:
            return prediction
        return with_band(prediction, block.n_pre, self.options.noise(block, counterfactual).bounds(self.alpha))

    def describe(self, block: Block, solution: Matched) -> Estimate:
        prediction = self.predict_from(block, solution)
        best = solution.best
        means = solution.means
        predictor_weights = np.zeros(len(means.names))
        predictor_weights[means.used] = best.predictor_weights
        bound = self._outcome_only_error(block)
        att = prediction.att(block)
        details = {
            "att": att,
            "pre_rmse": np.sqrt(best.loss),
            "mspe": best.loss,
            "outcome_only_mspe": bound,
            "predictor_rule": self._rule,
            "predictor_weights": predictor_weights,
            "restart_mspe": [match.loss for match in solution.matches],
            "intercept": self._intercept(block, solution),
            "weight_sum": best.weights.sum(),
            "active_donors": np.count_nonzero(best.weights),
            "converged": True,
            **band_details(in_sample=False),
        }
        finding = (
            f"The mean squared error before the treatment is {number(best.loss)}. No weights can do better than "
            f"{number(bound)}, which matching on the outcome alone reaches."
        )
        return Estimate(
            prediction=prediction,
            interval=self.options.noise(block, prediction.counterfactual).interval(att, self.alpha),
            influence=best.weights,
            details=details,
            findings=[finding],
            notices=[*means.notices(), *_search_notices(block, solution)],
            tables=[
                weights_table(block, best.weights),
                means.balance_table(best.weights, predictor_weight=predictor_weights),
            ],
            figures=[donor_figure(block, best.weights)],
            tuning={"restarts": 1},
        )

    def _outcomes(self, block: Block) -> Array:
        """The outcomes as they are matched."""
        if self.options.fixed_effects:
            return block.outcomes - block.outcomes[: block.n_pre].mean(0)
        return block.outcomes

    def _intercept(self, block: Block, solution: Matched) -> float:
        if not self.options.fixed_effects:
            return 0.0
        return mean((block.treated[:, 0] - block.donors @ solution.best.weights)[: block.n_pre])

    def _listed_weights(self, block: Block, means: Means) -> Array:
        """The predictors' weights, where the spec lists them.

        A repeated predictor's weight goes to the one that it repeats.
        """
        listed = np.array(self.options.predictor_weights)[[predictor.number for predictor in block.predictors]]
        weights = np.array([listed[means.stands_for == row].sum() for row in means.used])
        if not weights.any():
            raise DataError(
                "options.predictor_weights gives no weight to any predictor that differs between the units. Give "
                "such a predictor a weight above 0.",
                key="options.predictor_weights",
            )
        return weights

    def _outcome_only_error(self, block: Block) -> float:
        pre = self._outcomes(block)[: block.n_pre]
        E = pre[:, 1:] - pre[:, :1]
        return mean((E @ simplex_fit(E)) ** 2)


def _search_notices(block: Block, solution: Matched) -> list[Notice]:
    if solution.exact:
        message = (
            "The donors can match every predictor exactly, so the predictors' weights make no difference. Of all the "
            "exact matches, the one that tracks the outcome best was taken. Other programs may take another."
        )
        return [Notice("predictors_matched_exactly", message)]
    best = solution.best
    worst = solution.matches[-1]
    if worst.loss <= best.loss * (1 + _AGREEMENT):
        return []
    moved = abs(mean(block.donors[block.horizon] @ (worst.weights - best.weights)))
    message = (
        f"The {len(solution.matches)} searches for the predictors' weights ended at mean squared errors from "
        f"{number(best.loss, 4)} to {number(worst.loss, 4)}, with effects about {number(moved, 2)} apart. The best "
        "was kept, and a still better one may exist. Raise options.restarts."
    )
    return [Notice("restarts_disagree", message)]
