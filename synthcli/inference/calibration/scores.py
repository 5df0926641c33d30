"""The errors to expect of an effect if the treatment did nothing, from placebos that are each scaled by their past."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from synthcli.effects.cohorts import design_of
from synthcli.effects.effect import Effect
from synthcli.effects.estimand import Estimand
from synthcli.effects.gaps import Gaps
from synthcli.inference.calibration.backtests import BacktestCalibration
from synthcli.inference.calibration.base import Calibration
from synthcli.inference.calibration.placebos import Placebos
from synthcli.inference.calibration.scales import History, ScaleModel
from synthcli.inference.calibration.selection import Drift, are_chosen_by_level
from synthcli.numerics.arrays import Array, or_one, ratio
from synthcli.numerics.groups import in_roles
from synthcli.panel import Block
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing

_MOST_UNIT_DRAWS = 1_200
_NOTABLY_WIDER, _NOTABLE_SHARE = 1.2, 0.2


class PlaceboCalibration(Calibration):
    """Each figure is worked out for every placebo, divided by its scale, and multiplied by the real study's."""

    def __init__(
        self,
        blocks: Sequence[Block],
        gaps: Sequence[Gaps],
        alpha: float,
        placebos: Placebos,
        *,
        offsets: bool,
        floor: BacktestCalibration | None = None,
        by_lot: bool = False,
    ) -> None:
        """`by_lot`: the real study is one more draw like the placebos, and so needs no allowance of any kind."""
        super().__init__(blocks, gaps, alpha)
        one = "donor cluster" if blocks[0].is_clustered else "donor"
        self.source = "placebo group" if placebos.overlap else one
        self.n = int(placebos.fitted.sum())
        self.failed = len(placebos.failed)
        self._placebos = placebos.gaps
        self._ids = placebos.ids
        self._freedom = _freedom(blocks) if placebos.overlap and not by_lot else None
        self._cautious = not by_lot
        self._floor = floor
        self._real = [History.of(block, own, offsets=offsets) for block, own in zip(blocks, gaps)]
        self._groups = [History.of(block, own, offsets=offsets) for block, own in zip(blocks, placebos.gaps)]
        # For one unit's own figure, every stand-in of every draw takes its role in turn.
        self._singles = [own.one_by_one(_MOST_UNIT_DRAWS) for own in placebos.gaps]
        self._single_models = [ScaleModel(history.one_by_one(_MOST_UNIT_DRAWS)) for history in self._groups]
        self._group_models: dict[tuple[int, bytes], ScaleModel] = {}
        self._drifts = {
            c: Drift(blocks[c], self._singles[c], model.placebos.spread, model.scales(self._real[c]).spread[0])
            for c, model in enumerate(self._single_models if not by_lot and are_chosen_by_level(blocks) else ())
            if not placebos.resized[c]  # those show the drift themselves
        }

    @cached_property
    def unlike(self) -> dict[str, float] | None:
        """Those that the estimator predicts far worse than the placebos, each with its share of the gaps' sizes."""
        if any(np.isnan(history.backtests).all() for history in (*self._real, *self._groups)):
            return None
        sums = [
            np.abs((self.att.weights[c] * np.nan_to_num(own.values[:, 0])).sum(0)) for c, own in enumerate(self.gaps)
        ]
        total = float(or_one(sum(map(np.sum, sums))))
        found = {name: float(sums[c][units].sum()) / total for c in self.att.weights for name, units in self._unlike(c)}
        return dict(sorted(found.items(), key=lambda pair: (-pair[1], pair[0])))

    def notices(self) -> list[Notice]:
        notices = []
        if self.unlike and sum(self.unlike.values()) > _NOTABLE_SHARE:
            message = (
                f"In backtests the estimator misses {listing(list(self.unlike))} far more than it misses comparable "
                "placebos, so they say little about its error here. The calibrated interval was widened to allow for "
                "that, but the estimate itself is likely biased. Try synthcli compare."
            )
            notices.append(Notice("calibration_unreliable", message))
        if self._floor:
            message = (
                "The donors seldom move, and the treated do, so placebos say little of the error here. The calibrated "
                "interval is at least as wide as the treated's own backtests call for. Coarser periods "
                "(data.frequency) would give the donors more events."
            )
            notices.append(Notice("flat_donors", message))
        if (growth := self._growth_for_drift()) > _NOTABLY_WIDER:
            message = (
                "The treated lie above or below the donors, and the donors' own errors depend on their level, so part "
                f"of the effect may be that drift. Calibrated intervals were made up to {growth:.1f} times as wide to "
                "allow for it. Donors that are more like the treated (donors.include) would narrow it."
            )
            notices.append(Notice("chosen_by_level", message))
        if self.unlike is None:
            message = (
                "A pre-period is too short for the estimator to be backtested on it, so placebos are scaled by their "
                "volatility alone. The calibrated interval cannot show a treated unit that is hard to predict."
            )
            notices.append(Notice("calibration_unreliable", message))
        return notices

    def _growth_for_drift(self) -> float:
        """Of the ATT's interval or the total's, which a few large units may carry."""
        if not self._drifts:
            return 1.0
        effects = map(self.effect, (self.att, self.att.in_natural_units(self.blocks, self.gaps)))
        return max(float(ratio(own.half_width, replace(own, drift=None).half_width)[0]) for own in effects)

    def _with_errors(self, effect: Effect) -> Effect:
        effect = self._with_scores(effect)
        estimand = effect.estimand
        if parts := [
            estimand.part(c)[:, None] * own.of(estimand, c) for c, own in self._drifts.items() if c in estimand.weights
        ]:
            effect = replace(effect, drift=np.sum(parts, 0))
        if self._floor:
            effect = replace(effect, floor=self._floor.deviation(estimand), floor_freedom=self._floor.n)
        return effect

    def _with_scores(self, effect: Effect) -> Effect:
        estimand = effect.estimand
        if estimand.by_unit:
            [block] = estimand.weights
            model = self._single_models[block]
            own = model.scales(self._real[block], cautious=True)
            scores = _scores(estimand.value(self._singles), model.placebos.bias, model.placebos.spread)
            return replace(effect, scores=scores, scale=own.spread, bias=np.abs(own.bias), freedom=self._freedom)

        # The first column is the real study's, and the others are the placebos'. Cohorts' scales add in quadrature.
        bias, variance = np.zeros((2, len(estimand.keys), 1 + len(self._placebos[0].units), 1))
        for block in estimand.weights:
            part = estimand.part(block)[:, None, None]
            own_bias, own_spread = self._scales(estimand, block)
            bias += part * own_bias
            variance += (part * own_spread) ** 2
        spread = np.sqrt(variance)
        scores = _scores(estimand.value(self._placebos), bias[:, 1:], spread[:, 1:])
        effect = replace(effect, ids=self._ids, freedom=self._freedom)
        return replace(effect, scores=scores, scale=spread[:, 0], bias=np.abs(bias[:, 0]))

    def _scales(self, estimand: Estimand, block: int) -> Array:
        """(2, keys, 1 + draws, 1): the bias and the spread of one block's part of each figure."""
        weights = estimand.unit_weights(block)
        n_draws, n_stand_ins = self._placebos[block].units.shape
        roles = in_roles(weights, n_stand_ins)
        scales = np.zeros((2, len(weights), 1 + n_draws, 1))
        # Figures that have the same stand-ins share the placebos' scales.
        figures: dict[bytes, list[int]] = {}
        for figure in np.flatnonzero(weights.any(1)).tolist():
            figures.setdefault(np.sign(roles[figure]).tobytes(), []).append(figure)
        for rows in figures.values():
            model = self._group_model(block, roles[rows[-1]] if estimand.running else roles[rows].sum(0))
            own = model.scales(self._real[block].mixed(weights[rows]), cautious=self._cautious)
            scales[:, rows, 0, 0] = own.bias[0], own.spread[0]
            scales[:, rows, 1:] = model.placebos.bias[None], model.placebos.spread[None]
        return scales

    def _group_model(self, block: int, roles: Array) -> ScaleModel:
        key = block, np.round(ratio(roles, np.abs(roles).sum()), 12).tobytes()
        if key not in self._group_models:
            self._group_models[key] = ScaleModel(self._groups[block].mixed(roles[None]))
        return self._group_models[key]

    def _unlike(self, block: int) -> list[tuple[str, list[int]]]:
        """Some units, or else the whole cohort."""
        names = self.blocks[block].treated_names
        alone = self._single_models[block].scales(self._real[block]).unlike[0]
        if alone.any() and not self.gaps[block].pooled:
            return [(names[unit], [unit]) for unit in np.flatnonzero(alone).tolist()]
        weights = self.att.weights[block].sum(0)
        model = self._group_model(block, in_roles(weights, self._placebos[block].units.shape[1]))
        together = model.scales(self._real[block].mixed(weights[None])).unlike
        return [(f"the {self.blocks[block].label}", list(range(len(names))))] if together.any() else []


def _freedom(blocks: Sequence[Block]) -> int | None:
    """Overlapping groups are all made of the same few donors, whose spread is itself an estimate.

    Cohorts of single units need no allowance for that: they miss less often than they should even without it.
    """
    if design_of(blocks) == "staggered" and not blocks[0].is_clustered:
        return None
    return min(len(block.donor_clusters) for block in blocks) - 1


def _scores(errors: Array, bias: Array, spread: Array) -> Array:
    """(draws, keys, units): how far each error (keys, draws, units) goes beyond the bias, in spreads, with its sign."""
    beyond = np.maximum(np.abs(errors) - np.abs(bias), 0.0)
    return (np.sign(errors) * ratio(beyond, spread)).swapaxes(0, 1)
