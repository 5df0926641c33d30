"""The errors to expect of an effect if the treatment did nothing, from placebos that are each scaled by their past."""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cached_property

import numpy as np

from synthcli.effects.cohorts import design_of
from synthcli.effects.estimand import Estimand
from synthcli.effects.gaps import Gaps
from synthcli.inference.calibration.backtests import BacktestCalibration, degrees_of_freedom
from synthcli.inference.calibration.base import Basis, Calibration
from synthcli.inference.calibration.placebo_errors import PlaceboErrors
from synthcli.inference.calibration.placebos import Placebos
from synthcli.inference.calibration.scales import History, ScaleModel, Scales
from synthcli.inference.calibration.selection import SelectionBias, are_chosen_by_level
from synthcli.numerics.arrays import Array, or_one, ratio
from synthcli.numerics.groups import in_roles
from synthcli.panel import Block
from synthcli.support.exhibits import Method, Notice, Sentence
from synthcli.support.wording import ADVICE_TO_COMPARE, count, listing

_MOST_UNIT_DRAWS = 1_200
_TIMES_THE_LARGEST = 3.0  # no scaled error is larger than this many times the largest unscaled one
_LEAST_OF_OWN_MISS = 0.5  # no standard error is under this share of the treated's mean miss in their backtests
_NOTABLY_WIDER, _NOTABLE_SHARE = 1.2, 0.2
BY_PLACEBOS = Method(
    "The calibrated interval",
    "The method is also applied to untreated units, as if they had been treated. These repeats are called placebos. "
    "Their true effect is zero, so whatever they find is error. Each error is scaled up or down by how much harder or "
    "easier the treated units were to forecast before the treatment, and the scaled errors set the width of the "
    "interval. This assumes that, without the treatment, the treated units would not have become harder to forecast "
    "by more than the untreated ones did.",
)


class PlaceboCalibration(Calibration):
    """A calibration from placebos.

    Each figure is worked out for every placebo, divided by its scale, and multiplied by the real study's.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        gaps: Sequence[Gaps],
        alpha: float,
        placebos: Placebos,
        *,
        offsets: bool,
        floor: BacktestCalibration | None = None,
        randomised: bool = False,
    ) -> None:
        """Works out the scales of the real study and of its placebos.

        With `randomised`, the real study is one more draw like the placebos, and so needs no allowance of any kind.
        """
        super().__init__(blocks, gaps, alpha)
        self.placebos = placebos
        self._degrees_of_freedom = (
            _degrees_of_freedom_of_groups(blocks) if placebos.overlap and not randomised else None
        )
        self._cautious = not randomised
        self._floor = floor
        self._real = [History.of(block, cohort_gaps, offsets=offsets) for block, cohort_gaps in zip(blocks, gaps)]
        self._groups = [
            History.of(block, cohort_gaps, offsets=offsets) for block, cohort_gaps in zip(blocks, placebos.gaps)
        ]
        # For one unit's own figure, every stand-in of every draw takes its role in turn.
        self._singles = [cohort_gaps.one_by_one(_MOST_UNIT_DRAWS) for cohort_gaps in placebos.gaps]
        self._single_models = [ScaleModel(history.one_by_one(_MOST_UNIT_DRAWS)) for history in self._groups]
        self._group_models: dict[tuple[int, bytes], ScaleModel] = {}
        self._selection_biases = {
            c: SelectionBias(blocks[c], self._singles[c], model.placebos.spread, model.scales(self._real[c]).spread[0])
            for c, model in enumerate(self._single_models if not randomised and are_chosen_by_level(blocks) else ())
            if not placebos.resized[c]  # those show the drift themselves
        }

    @cached_property
    def basis(self) -> Basis:
        block = self.blocks[0]
        n = int(self.effect(self.att).errors.n_draws[0])
        draws = self._counted(n)
        method = f"conformal, {draws}"
        if block.is_clustered and self.placebos.overlap:
            method += f" from {len(block.donor_clusters):,} whole clusters"
        ranked = f"rank the estimate among {draws}, each scaled by how well it was forecast before the treatment"
        return Basis(
            source=self._source,
            n=n,
            failed=len(self.placebos.failed),
            n_placebos=n,
            draws=draws,
            method=method,
            explanation=BY_PLACEBOS,
            for_paper=Sentence(ranked, ["abadie2010", "vovk2005"]),
        )

    @cached_property
    def unlike(self) -> dict[str, float] | None:
        """The treated units that the estimator predicts far worse than the placebos, each with its share of the gaps'
        sizes.
        """
        if any(np.isnan(history.backtests).all() for history in (*self._real, *self._groups)):
            return None
        sums = [
            np.abs((self.att.weights[c] * np.nan_to_num(cohort_gaps.values[:, 0])).sum(0))
            for c, cohort_gaps in enumerate(self.gaps)
        ]
        total = float(or_one(sum(map(np.sum, sums))))
        found = {name: float(sums[c][units].sum()) / total for c in self.att.weights for name, units in self._unlike(c)}
        return dict(sorted(found.items(), key=lambda pair: (-pair[1], pair[0])))

    def forecast_difficulty(self) -> tuple[Array, Array]:
        treated = [model.difficulty(history).ravel() for model, history in zip(self._single_models, self._real)]
        return np.concatenate(treated), np.concatenate([model.difficulties for model in self._single_models])

    def notices(self) -> list[Notice]:
        notices = []
        if self.unlike and sum(self.unlike.values()) > _NOTABLE_SHARE:
            message = (
                f"Tested on the data before the start, the model forecast {listing(list(self.unlike))} far worse than "
                f"the untreated {self.blocks[0].words.units}. The interval was widened to allow for that, but the "
                f"estimate itself is likely biased. {ADVICE_TO_COMPARE}"
            )
            notices.append(Notice("calibration_unreliable", message))
        if self._floor:
            message = (
                f"The outcome seldom changes in the untreated {self.blocks[0].words.units}, and often does in the "
                "treated ones, so the placebos say little about the error here. The interval was therefore made at "
                "least as wide as the treated ones' own earlier forecast errors. Longer periods (data.frequency) "
                "would give the untreated ones more events."
            )
            notices.append(Notice("flat_donors", message))
        if (growth := self._growth_for_selection_bias()) > _NOTABLY_WIDER:
            message = (
                f"The treated {self.blocks[0].words.units} have a higher or lower level than the untreated ones, and "
                "among the untreated ones the forecast errors depend on the level. Part of the effect may be such an "
                f"error. The intervals were made up to {growth:.1f} times as wide to allow for it. Untreated ones at "
                "a similar level (donors.include) would narrow them."
            )
            notices.append(Notice("chosen_by_level", message))
        if self.unlike is None:
            message = (
                f"There are too few {self.blocks[0].words.periods} before the start to test the model's forecasts on "
                f"them. If a treated {self.blocks[0].words.unit} is unusually hard to forecast, the interval is too "
                "narrow. Add more history if you can."
            )
            notices.append(Notice("calibration_unreliable", message))
        return notices

    @property
    def _source(self) -> str:
        one_donor = "donor cluster" if self.blocks[0].is_clustered else "donor"
        return "placebo group" if self.placebos.overlap else one_donor

    def _counted(self, n_placebos: int) -> str:
        return count(n_placebos, "donor placebo" if self._source == "donor" else self._source)

    @staticmethod
    def _stand_ins(gaps: Gaps, estimand: Estimand) -> Gaps:
        return gaps.one_by_one(_MOST_UNIT_DRAWS) if estimand.by_unit else gaps

    def _growth_for_selection_bias(self) -> float:
        """How many times as wide selection bias makes the ATT's interval, or that of the total, which a few large units
        may carry.
        """
        if not self._selection_biases:
            return 1.0
        estimands = (self.att, self.att.in_natural_units(self.blocks, self.gaps))
        return max(
            float(ratio(errors.bound(self.alpha), replace(errors, selection_bias=None).bound(self.alpha))[0])
            for errors in map(self._errors, estimands)
        )

    def _errors(self, estimand: Estimand, shape: tuple[int, ...] = ()) -> PlaceboErrors:
        errors, real, placebos = self.with_scales(estimand)
        limits = (_largest_credible(errors, real, placebos), _LEAST_OF_OWN_MISS * np.abs(real.backtest_mean[:, 0]))
        ceiling, least_deviation = map(estimand.flattened, limits) if self._cautious else (None, None)
        selection_biases = [
            estimand.part(c)[:, None] * of_cohort.of(estimand, c)
            for c, of_cohort in self._selection_biases.items()
            if c in estimand.weights
        ]
        return PlaceboErrors(
            scores=estimand.flattened(scores_of(errors, placebos)),
            scale=estimand.flattened(real.spread[:, 0]),
            bias=estimand.flattened(np.abs(real.bias[:, 0])),
            ceiling=ceiling,
            least_deviation=least_deviation,
            ids=None if estimand.by_unit else self.placebos.ids,
            degrees_of_freedom=self._degrees_of_freedom,
            selection_bias=estimand.flattened(np.sum(selection_biases, 0)) if selection_biases else None,
            floor=estimand.flattened(self._floor.deviation(estimand)) if self._floor else None,
            floor_degrees_of_freedom=degrees_of_freedom(self._floor.n_windows) if self._floor else 1.0,
        )

    def with_scales(self, estimand: Estimand) -> tuple[Array, Scales, Scales]:
        """The placebos' errors, the real study's scales and the placebos' own. All broadcast to (keys, D, units)."""
        if estimand.by_unit:
            [block] = estimand.weights
            model = self._single_models[block]
            real = model.scales(self._real[block], cautious=True)
            return estimand.value(self._singles), real.at(np.s_[None]), model.placebos.at(np.s_[None])
        parts = [(estimand.part(block)[:, None, None], self._scales(estimand, block)) for block in estimand.weights]
        scales = Scales.of_sum(parts)
        return estimand.value(self.placebos.gaps), scales.at(np.s_[:, :1]), scales.at(np.s_[:, 1:])

    def _scales(self, estimand: Estimand, block: int) -> Scales:
        """The scales (keys, 1 + draws, 1) of one block's part of each figure. The real study comes first."""
        # A unit whose cells have both signs, as under a changing dose, still brings the noise of them all.
        weights = np.copysign(estimand.unit_weights(block, absolute=True), estimand.unit_weights(block))
        n_draws, n_stand_ins = self.placebos.gaps[block].units.shape
        roles = in_roles(weights, n_stand_ins)
        scales = np.zeros((len(fields(Scales)), len(weights), 1 + n_draws, 1))
        # Figures that have the same stand-ins share the placebos' scales.
        figures: dict[bytes, list[int]] = {}
        for figure in np.flatnonzero(weights.any(1)).tolist():
            figures.setdefault(np.sign(roles[figure]).tobytes(), []).append(figure)
        for rows in figures.values():
            model = self._group_model(block, roles[rows[-1]] if estimand.running else roles[rows].sum(0))
            of_treated = model.scales(self._real[block].mixed(weights[rows]), cautious=self._cautious)
            scales[:, rows, 0, 0] = of_treated.stacked[:, 0]
            scales[:, rows, 1:] = model.placebos.stacked[:, None]
        return Scales(*scales)

    def _group_model(self, block: int, roles: Array) -> ScaleModel:
        key = block, np.round(ratio(roles, np.abs(roles).sum()), 12).tobytes()
        if key not in self._group_models:
            self._group_models[key] = ScaleModel(self._groups[block].mixed(roles[None]))
        return self._group_models[key]

    def _unlike(self, block: int) -> list[tuple[str, list[int]]]:
        """The treated units of one block that are unlike the placebos, or else the whole cohort if it is."""
        names = self.blocks[block].treated_names
        alone = self._single_models[block].is_unlike(self._real[block])[0]
        if alone.any() and not self.gaps[block].pooled:
            return [(names[unit], [unit]) for unit in np.flatnonzero(alone).tolist()]
        weights = self.att.weights[block].sum(0)
        model = self._group_model(block, in_roles(weights, self.placebos.gaps[block].units.shape[1]))
        together = model.is_unlike(self._real[block].mixed(weights[None]))
        return [(f"the {self.blocks[block].label}", list(range(len(names))))] if together.any() else []


def _degrees_of_freedom_of_groups(blocks: Sequence[Block]) -> int | None:
    """The degrees of freedom that allow for placebo groups sharing their members.

    Overlapping groups are all made of the same few donors, whose spread is itself an estimate.

    Cohorts of single units need no allowance for that: they miss less often than they should even without it.
    """
    if design_of(blocks) == "staggered" and not blocks[0].is_clustered:
        return None
    return min(len(block.donor_clusters) for block in blocks) - 1


def scores_of(errors: Array, scales: Scales) -> Array:
    """(draws, keys, units): how far each error (keys, draws, units) goes beyond the bias, in spreads, with its sign."""
    beyond = np.maximum(np.abs(errors) - np.abs(scales.bias), 0.0)
    return (np.sign(errors) * ratio(beyond, scales.spread)).swapaxes(0, 1)


def _largest_credible(errors: Array, real: Scales, placebos: Scales) -> Array:
    """(keys, units): a multiple of the largest error of any placebo, or of the treated in their backtests.

    A placebo that is smaller than the treated is first made as large. A placebo that happened to be calm before the
    start has a huge score, and this keeps it from setting the interval.
    """
    as_they_are = np.fmax.reduce(np.abs(errors), 1)
    resized = np.fmax.reduce(ratio(np.abs(errors), placebos.size), 1) * real.size[:, 0]
    return _TIMES_THE_LARGEST * np.fmax(np.fmax(as_they_are, resized), real.backtest_error[:, 0])
