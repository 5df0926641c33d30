"""A calibration for an engine that forecasts over time, from its own errors at every earlier origin.

A figure's error is Student's t. Its deviation is the model's own, or more if the backtests missed by more than the
model expected. Units are backtested at the same origins, so their errors keep their dependence.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.effects.estimand import Estimand
from synthcli.effects.fits import CohortFit
from synthcli.effects.gaps import Gaps
from synthcli.inference.calibration.backtests import StudentErrors, student_quantiles
from synthcli.inference.calibration.base import Basis, Calibration
from synthcli.numerics.arrays import Array, mean, ratio, rms
from synthcli.numerics.rolling import RollingForecasts
from synthcli.panel import Block
from synthcli.support.exhibits import OUTCOME, Band, Figure, Layer, Line, Method, Rule, Sentence, Table, time_chart
from synthcli.support.wording import count, percent

_THINNING = 8  # of the quantiles, for a sample of many figures
BY_ROLLING_BACKTESTS = Method(
    "The calibrated interval",
    "The study was repeated with its start moved back to each earlier date, from a quarter of the history on. Nothing "
    "happened at those dates, so whatever was found there is forecast error. The interval is as wide as those errors "
    "call for, and never narrower than the model's own. This assumes that, without the treatment, the periods after "
    "the start would have been as easy to forecast as those before it.",
)


class RollingErrors(StudentErrors):
    """The errors of forecasts from many earlier origins.

    A long study has thousands of figures with one set of scores, so no array holds each figure in each draw.
    """

    def p_value(self, gap: Array) -> Array:
        scores = np.sort(self._evidence.ravel())
        n_as_large = len(scores) - np.searchsorted(scores, ratio(self._against_zero(gap), self.scale))
        return (1 + n_as_large) / (len(scores) + 1)

    def sample(self, n_figures: int) -> Array:
        return StudentErrors(scores=self.scores[_THINNING // 2 :: _THINNING], scale=self.scale, bias=self.bias).sample(
            n_figures
        )


def rolling_forecasts(cohorts: Sequence[CohortFit]) -> list[RollingForecasts] | None:
    """The rolling backtests of every cohort, or None.

    The errors of a pooled mean would say nothing of its units or subgroups.
    """
    found = [fit.series.rolling for fit in cohorts if fit.series.rolling and not fit.pooled]
    return found if len(found) == len(cohorts) else None


class RollingCalibration(Calibration):
    def __init__(
        self, blocks: Sequence[Block], gaps: Sequence[Gaps], alpha: float, forecasts: Sequence[RollingForecasts]
    ) -> None:
        super().__init__(blocks, gaps, alpha)
        self.forecasts = forecasts
        self._quantiles = student_quantiles(min(forecast.degrees_of_freedom for forecast in forecasts))

    @property
    def basis(self) -> Basis:
        n = min(len(forecast.origins) for forecast in self.forecasts)
        draws = count(n, "backtest")
        method = f"{draws} from earlier starts"
        return Basis(
            source="backtest",
            n=n,
            failed=0,
            n_placebos=None,
            draws=draws,
            method=method,
            explanation=BY_ROLLING_BACKTESTS,
            for_paper=Sentence(
                f"follow Student's t, with the larger of the model's standard error and that of {draws} with a rolling "
                "forecast origin"
            ),
        )

    def exhibits(self) -> tuple[list[Table], list[Figure]]:
        """The effects that were found at earlier dates, beside the real one. Cohorts would each need their own."""
        if len(self.blocks) > 1:
            return [], []
        [block], [forecasts] = self.blocks, self.forecasts
        weights = self.att.weights[0][block.n_pre :][: len(forecasts.errors), None]
        if not weights.any():  # all the periods that count lie beyond the backtests' reach
            weights = np.ones_like(weights)
        found = ratio(
            (np.nan_to_num(forecasts.errors) * weights).sum((0, 2)), (~np.isnan(forecasts.errors) * weights).sum((0, 2))
        )
        table = Table("backtests", {"time": block.times[forecasts.origins], "effect": found})
        return [table], [self._figure(block, forecasts, found)]

    def _figure(self, block: Block, forecasts: RollingForecasts, found: Array) -> Figure:
        effect, measure = self.effect(self.att), block.measure
        periods = np.arange(forecasts.origins[0], block.start + 1)
        earlier = np.interp(periods, forecasts.origins, found, right=np.nan)
        real = np.where(periods == block.start, effect.gap[0], np.nan)
        chance = np.full(len(periods), effect.half_width[0])
        layers: list[Layer] = [
            Rule("", 0.0),
            Band(f"what chance allows ({percent(1 - self.alpha)})", *measure.shown(np.array([-chance, chance]))),
            Line("effect found at an earlier start", measure.shown(earlier), "observed"),
            Rule("real effect", float(measure.shown(effect.gap)[0])),
            Line("", measure.shown(real), "secondary", marks="points"),
        ]
        timeline = replace(block.timeline.part(periods[0], block.start + 1), starts=[], cooldown=())
        axis = "average effect, in percent" if measure.transform == "log" else f"average effect on {OUTCOME}"
        n_ahead, n_tested = block.horizon.stop - block.n_pre, len(forecasts.errors)
        caption = (
            "The study repeated at each earlier date, when nothing had happened. The real effect is clear if it lies "
            "outside the band. Earlier forecasts had less history, so their errors are scaled to the real one's."
        )
        if n_tested < n_ahead:
            caption += f" They reach {block.words.length(n_tested)} ahead, and the real study {n_ahead:,}."
        chart = time_chart(timeline, "The real effect beside those at earlier dates", layers, axis)
        return Figure("backtests", [chart], caption)

    def _errors(self, estimand: Estimand, shape: tuple[int, ...]) -> RollingErrors:
        """The error distribution of an estimand.

        Cohorts and arms live through the same periods, so their errors are not assumed to cancel.
        """
        scale = estimand.flattened(np.sum([self._deviation(estimand, block) for block in estimand.weights], 0))
        scores = estimand.flattened(self._quantiles[:, None, None])
        return RollingErrors(scores=scores, scale=scale, bias=np.zeros_like(scale))

    def _deviation(self, estimand: Estimand, block: int) -> Array:
        """(keys, units): one block's part of each figure's deviation."""
        forecasts, horizon = self.forecasts[block], estimand.horizons[block]
        weights = estimand.weights[block][horizon.start : horizon.stop, None]
        leads = np.array(horizon) - self.blocks[block].n_pre
        is_forecast = (leads >= 0)[:, None, None]
        is_tested = is_forecast & (leads < len(forecasts.errors))[:, None, None]

        def summed(values: Array) -> Array:
            return estimand.summed(block, values)

        def over_units(values: Array) -> Array:
            return values if estimand.by_unit else values.sum(2, keepdims=True)

        def of_the_model(used: Array) -> Array:
            return np.sqrt(over_units(summed(forecasts.factor[leads.clip(0)] * used) ** 2).sum(1))

        tested_weights = weights * is_tested
        errors = forecasts.errors[leads.clip(0, len(forecasts.errors) - 1)]
        seen = over_units(summed(np.abs(tested_weights) * ~np.isnan(errors)))
        sums = over_units(summed(np.nan_to_num(errors) * tested_weights))
        missed = rms(ratio(sums * over_units(summed(np.abs(tested_weights))), seen), 1)
        excess = ratio(missed, of_the_model(tested_weights))
        excess = np.where(np.isnan(excess), mean(excess), excess)  # beyond the backtests' reach
        size = over_units(summed(np.abs(weights)))[:, 0] if estimand.by_unit else estimand.size[:, None]
        return ratio(of_the_model(weights * is_forecast) * np.fmax(excess, 1.0), size)
