"""Augmented synthetic control: a ridge regression corrects what the simplex fit misses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from synthcli.engines.bands import band_details, with_band
from synthcli.engines.base import Calibrating, Cost, Engine, Estimate, Prediction, Shortcut
from synthcli.engines.exhibits import donor_figure, tuning_figure, tuning_table, weights_table
from synthcli.engines.predictors import Means, check_predictors
from synthcli.numerics.arrays import Array, mean, or_one, rms, weighted_mean
from synthcli.numerics.augmented import Augmentation, PenaltySearch, PlaceboAugmentation
from synthcli.numerics.gram import suits_a_gram
from synthcli.numerics.prediction_intervals import Noise
from synthcli.panel import Accepts, Block
from synthcli.panel.draws import Group
from synthcli.reading.request import PredictorRequest, Predictors
from synthcli.support.exhibits import Notice
from synthcli.support.strict import Strict
from synthcli.support.wording import number

_FAR = 1.0  # negative weights that add up to this much are as large as a whole synthetic control


class AscmOptions(Strict):
    lambda_: float | None = Field(
        None, alias="lambda", gt=0, description="A fixed ridge penalty. By default, it is cross-validated."
    )
    fixed_effects: bool = Field(False, description="Take each unit's pre-period mean out first.")
    covariates: Predictors = Field([], description="Also match on these columns' means before the treatment.")
    residualize: bool = Field(False, description="Match the covariates exactly, by regressing them out first.")

    @model_validator(mode="after")
    def _has_covariates(self) -> Self:
        if self.residualize and not self.covariates:
            raise ValueError("has residualize, but no covariates. List them, or remove it.")
        return self


@dataclass(frozen=True, kw_only=True)
class Augmented:
    weights: Array
    penalty: float
    problem: Augmentation
    validation: PenaltySearch | None
    means: Means


class Ascm(Engine[AscmOptions, Augmented]):
    title = "Augmented SC"
    when = "Classic SC fits poorly, and you accept negative weights; or you want augsynth's or GeoLift's number."
    brief = (
        "Augmented synthetic control starts from the weighted average of untreated units that best tracks the treated "
        "before the treatment. A ridge regression then estimates what the remaining misfit implies for later periods, "
        "and corrects for it. That may give some units a negative weight."
    )
    citation = "Ben-Michael, Feller and Rothstein (2021), Journal of the American Statistical Association 116(536)."
    reference = "benmichael2021"
    Options = AscmOptions
    accepts = Accepts(takes="mean")
    calibration = Calibrating(additive=True, retunes=False, batch=100)

    @property
    def predictors(self) -> Sequence[PredictorRequest]:
        return self.options.covariates

    @property
    def follows_level(self) -> bool:
        return self.options.fixed_effects

    @property
    def fewest_pre(self) -> int:
        return 2 if self.options.lambda_ else 3

    def check(self, block: Block) -> None:
        super().check(block)
        check_predictors(block)

    def cost(self, block: Block) -> Cost:
        return Cost(refit=5e-4 + 1.5e-7 * block.outcomes.size)

    def solve(self, block: Block) -> Augmented:
        pre = _treated_mean_and_donors(block)[: block.n_pre]
        rows = _less_donors_mean(pre - pre.mean(0) if self.options.fixed_effects else pre)
        means = Means.of(block, block.outcomes)
        Z = _scaled_like(_less_donors_mean(means.values[means.used]), rows)
        inverse = np.linalg.pinv(Z[:, 1:]) if self.options.residualize else None
        rows = np.vstack([rows, Z]) if inverse is None else rows - rows[:, 1:] @ inverse @ Z
        problem = Augmentation(rows[:, 1:], rows[:, 0], block.n_pre if self.options.fixed_effects else 0)
        validation = None if self.options.lambda_ else problem.validate()
        penalty = validation.chosen if validation else self.options.lambda_
        assert penalty
        weights = problem.weights(penalty)
        if inverse is not None:
            weights = weights + inverse @ (Z[:, 0] - Z[:, 1:] @ weights)
        return Augmented(weights=weights, penalty=penalty, problem=problem, validation=validation, means=means)

    def predict_from(self, block: Block, solution: Augmented, *, band: bool = True) -> Prediction:
        prediction = Prediction(self._path(block, solution.weights, block.treated)[:, None], pooled=block.n_treated > 1)
        return with_band(prediction, block.n_pre, _noise(block, solution).bounds(self.alpha)) if band else prediction

    def shortcut(self, block: Block, *, band: bool) -> Shortcut | None:
        penalty = self.options.lambda_
        if not penalty or not suits_a_gram(block.donors):
            return None
        pre = block.donors[: block.n_pre]
        n_centred = block.n_pre if self.options.fixed_effects else 0
        rows = pre - pre.mean(0) if n_centred else pre
        shared = PlaceboAugmentation(rows - rows.mean(1, keepdims=True), penalty, n_centred)

        def predict(group: Group) -> Prediction | None:
            targets, left_out = np.array(group.targets), np.array(group.left_out)
            if (weights := shared.weights(targets, left_out)) is None:
                return None
            path = self._path(block, weights, block.donors[:, targets])
            prediction = Prediction(path[:, None], pooled=len(targets) > 1)
            if not band:
                return prediction
            noise = _noise_of(shared.held_out_errors(targets, left_out, weights), block)
            return with_band(prediction, block.n_pre, noise.bounds(self.alpha))

        return predict

    def describe(self, block: Block, solution: Augmented) -> Estimate:
        prediction = self.predict_from(block, solution)
        weights = solution.weights
        simplex = solution.problem.simplex
        simplex_gaps = mean(block.treated, 1) - self._path(block, simplex, block.treated)
        att = prediction.att(block)
        negative = -float(weights[weights < 0].sum()) + 0.0
        distance = float(np.linalg.norm(weights - simplex))
        simplex_att = float(weighted_mean(simplex_gaps, block.cell_weights.sum(1)))
        details = {
            "lambda": solution.penalty,
            "negative_weight": negative,
            "distance_from_simplex": distance,
            "pre_rmse": rms(prediction.gaps(block)[: block.n_pre]),
            "simplex_att": simplex_att,
            "simplex_pre_rmse": rms(simplex_gaps[: block.n_pre]),
            **band_details(in_sample=False),
        }
        finding = (
            f"The correction moves the effect from {number(simplex_att, 3)} to {number(att, 3)}. To do so it "
            f"extrapolates: negative weights add up to {negative:.2f}, and the weights lie {distance:.2f} from those "
            "of the simplex fit."
        )
        tables = [weights_table(block, weights, simplex_weight=simplex)]
        figures = [donor_figure(block, weights)]
        if solution.means.names:
            tables.append(solution.means.balance_table(weights))
        if validation := solution.validation:
            errors = np.sqrt(validation.errors)
            tables.append(tuning_table("lambda", validation.penalties, errors))
            figures.append(tuning_figure("lambda", validation.penalties, errors, solution.penalty, log=True))
        return Estimate(
            prediction=prediction,
            interval=_noise(block, solution).interval(att, self.alpha),
            influence=np.abs(weights),
            details=details,
            findings=[finding],
            notices=[*solution.means.notices(), *_extrapolation_notices(negative)],
            tables=tables,
            figures=figures,
            tuning={"lambda_": solution.penalty},
        )

    def _path(self, block: Block, weights: Array, treated: Array) -> Array:
        path = block.donors @ weights
        if self.options.fixed_effects:
            path += mean((treated - path[:, None])[: block.n_pre])
        return path


def _treated_mean_and_donors(block: Block) -> Array:
    return np.column_stack([mean(block.treated, 1), block.donors])


def _less_donors_mean(rows: Array) -> Array:
    return rows - rows[:, 1:].mean(1, keepdims=True)


def _scaled_like(Z: Array, rows: Array) -> Array:
    """The covariates, each rescaled to the standard deviation that all the donors' outcomes have."""
    if Z.shape[1] < 3:  # one donor
        return Z
    return Z / or_one(Z[:, 1:].std(1, ddof=1, keepdims=True)) * (rows[:, 1:].std(ddof=1) or 1.0)


def _noise(block: Block, solution: Augmented) -> Noise:
    """Estimates the noise from held-out errors.

    A small penalty leaves almost no gap in the fitted periods, so each is held out of the ridge step.
    """
    return _noise_of(solution.problem.held_out_errors(solution.penalty)[: block.n_pre], block)


def _noise_of(errors: Array, block: Block) -> Noise:
    return Noise.of(errors[:, None], max(1, int(block.measured.sum())), "general", zero_mean=True)


def _extrapolation_notices(negative: float) -> list[Notice]:
    if negative < _FAR:
        return []
    message = (
        f"The negative weights add up to {negative:.2f}, so the forecast lies far outside the range of the untreated "
        "units, and is mostly an extrapolation. Try options.fixed_effects, a larger options.lambda, or estimator: "
        "auto."
    )
    return [Notice("extrapolates", message)]
