"""The estimator `gp`, and the engine that it shares with `auto`."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from synthcli.engines.bands import band_details, with_band
from synthcli.engines.base import Calibrating, Cost, Engine, Estimate, Failure, OptionsT, Prediction, attempt
from synthcli.engines.exhibits import block_details, donor_figure, own_unit_columns, predictands, weight_matrix
from synthcli.engines.gp.across_units import Recipe
from synthcli.engines.gp.describe import members_figure, members_table
from synthcli.engines.gp.ensemble import Blender, Ensemble
from synthcli.engines.gp.members import Members
from synthcli.engines.gp.ridge import AllDonors
from synthcli.numerics.arrays import Array, mean
from synthcli.numerics.prediction_intervals import Noise
from synthcli.panel import Accepts, Block
from synthcli.panel.draws import Group
from synthcli.support.errors import DataError
from synthcli.support.strict import Strict
from synthcli.support.wording import listing

ALL_DONORS = (
    Recipe("all donors, as measured", AllDonors, relative=False),
    Recipe("all donors, relative to size", AllDonors, relative=True),
)


class EnsembleEngine(Engine[OptionsT, Ensemble]):
    """Predicts each treated unit with a blend of `members`."""

    members: ClassVar[Members]
    accepts = Accepts(takes="block", holes="all", fewest_values=2)
    sets_suspects_aside = True
    calibration = Calibrating(any_size=True, batch=10_000)

    def check(self, block: Block) -> None:
        super().check(block)
        empty = np.flatnonzero(np.isnan(block.outcomes[: block.n_pre]).all(0))
        if len(empty):
            names = listing(sorted(block.units[unit] for unit in empty))
            raise DataError(f"{self.title} needs values before the treatment for {names}. Add their data.")

    def cost(self, block: Block) -> Cost:
        return Cost(refit=len(self.members.names) * (2.4e-3 + 2.4e-7 * block.outcomes.size))

    def solve(self, block: Block) -> Ensemble:
        return Blender(self.members, block).treated()

    def predict_from(self, block: Block, solution: Ensemble, *, band: bool = True) -> Prediction:
        prediction = Prediction(solution.blend.counterfactual, backtests=solution.blend.backtests)
        return self._banded(prediction, block.treated, block.n_pre)

    def predict_groups(self, block: Block, groups: Sequence[Group], *, band: bool = True) -> list[Prediction | Failure]:
        if refusal := attempt(self.check, block.placebo(groups[0].targets, groups[0].left_out)):
            return [refusal] * len(groups)
        rows = {left_out: row for row, left_out in enumerate(dict.fromkeys(group.left_out for group in groups))}
        blend = Blender(self.members, block).left_out(np.array(list(rows)))
        counterfactual = blend.counterfactual
        backtests = blend.backtests
        predictions: list[Prediction | Failure] = []
        for group in groups:
            first = rows[group.left_out] * len(group.left_out)
            columns = [first + group.left_out.index(target) for target in group.targets]
            prediction = Prediction(counterfactual[:, columns], backtests=[part[:, columns] for part in backtests])
            if band:
                prediction = self._banded(prediction, block.donors[:, list(group.targets)], block.n_pre)
            predictions.append(prediction)
        return predictions

    def predict_means(self, block: Block, groups: Sequence[Group], means: Array) -> list[Prediction] | None:
        first = block.placebo(groups[0].targets, groups[0].left_out)
        if attempt(self.check, first) or np.isnan(means[: block.n_pre]).any() or block.controls:
            return None
        blend = Blender(self.members, block, pooled=True).means(np.array([group.left_out for group in groups]), means)
        counterfactual = blend.counterfactual
        backtests = blend.backtests
        return [
            Prediction(counterfactual[:, [column]], backtests=[part[:, [column]] for part in backtests])
            for column in range(len(groups))
        ]

    def describe(self, block: Block, solution: Ensemble) -> Estimate:
        prediction = self.predict_from(block, solution)
        effects = prediction.effects(block)
        noise = _noise(prediction, block.treated, block.n_pre)
        names = self.members.names
        members = members_table(block, solution.blend, names)
        details = {
            "weights": dict(zip(names, members.columns["weight"])),
            "carry": solution.persistence,
            "n_placebos": solution.n_validation_donors,
            **band_details(in_sample=False),
        }
        tables = [members, weight_matrix(block, solution.weights, coefficient=solution.coefficients)]
        by_unit = {}
        if block.n_treated > 1:
            details |= block_details(block, effects, solution.weights)
            tables.append(predictands(block, effects, noise, self.alpha))
            by_unit = own_unit_columns(effects, solution.weights, noise, self.alpha)
        return Estimate(
            prediction=prediction,
            interval=noise.interval(prediction.att(block), self.alpha),
            influence=np.abs(solution.weights).sum(1),
            details=details,
            tables=tables,
            figures=[donor_figure(block, solution.weights.mean(1)), members_figure(block, solution.blend, names)],
            by_unit=by_unit,
        )

    def _banded(self, prediction: Prediction, observed: Array, n_pre: int) -> Prediction:
        return with_band(prediction, n_pre, _noise(prediction, observed, n_pre).bounds(self.alpha))


def _noise(prediction: Prediction, observed: Array, n_pre: int) -> Noise:
    """Estimates the noise from each series' backtests, or without any from its gaps before the treatment."""
    errors = (observed - prediction.counterfactual)[:n_pre]
    if prediction.backtests:
        held_out = np.vstack(prediction.backtests)
        tested = ~np.isnan(mean(held_out, 0))
        errors = np.vstack([held_out, np.where(tested, np.nan, errors)])
    return Noise.of(errors, len(observed) - n_pre, "general", zero_mean=True)


class GpOptions(Strict):
    """The options of `gp`. There are none, because every setting is weighted by the data."""


class Gp(EnsembleEngine[GpOptions]):
    title = "Gaussian process"
    when = "Treated units of any size, one or many; large panels; holes."
    brief = (
        "The untreated units show how a unit's history relates to its future. That relation, learned by ridge "
        "regression across them, is applied to the treated unit's own history: once on the outcome as measured, and "
        "once relative to each unit's size."
    )
    citation = "Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, has the algebra."
    reference = "rasmussen2006"
    Options = GpOptions
    members = Members(ALL_DONORS)
