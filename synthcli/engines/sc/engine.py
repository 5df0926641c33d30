"""Classic synthetic control: least squares on the simplex."""

from typing import Self

from synthcli.engines.base import AnyEngine, Estimate
from synthcli.engines.exhibits import donor_figure, weights_table
from synthcli.engines.linear.engine import LinearEngine, fit_details, fit_notices
from synthcli.engines.linear.fit import LinearFit
from synthcli.engines.sc.options import CITATION, WHEN, ScOptions
from synthcli.numerics.least_squares import Restrictions
from synthcli.panel import Block


class Sc(LinearEngine[ScOptions]):
    title = "Classic SC"
    when = WHEN
    brief = (
        "Classic synthetic control finds the weighted average of untreated units, with weights that are not negative "
        "and sum to one, that best tracks the treated unit before the treatment, and follows that average afterwards."
    )
    citation = CITATION
    reference = "abadie2010"
    Options = ScOptions

    def resolved(self) -> AnyEngine:
        if not self.options.predictors:
            return self
        from synthcli.engines.sc.matching import MatchedSc

        return MatchedSc(self.options, self.alpha, self.seed)

    def fixed_restrictions(self) -> Restrictions:
        return Restrictions(intercept=self.options.fixed_effects, sum_to_one=True)

    @property
    def follows_level(self) -> bool:
        return self.options.fixed_effects

    def for_planning(self) -> Self:
        return self.with_options({"draws": 2})

    def solve(self, block: Block) -> LinearFit:
        return LinearFit.of(block, self.fixed_restrictions())

    def describe(self, block: Block, solution: LinearFit) -> Estimate:
        prediction, covered = self.banded(solution)
        resamples = solution.resampled(self.subsample_size(block), self.options.draws, self.seed)
        return Estimate(
            prediction=prediction,
            interval=self.own_interval(solution, resamples),
            influence=solution.weights,
            details={**fit_details(solution), **covered},
            notices=fit_notices(solution),
            tables=[weights_table(block, solution.weights)],
            figures=[donor_figure(block, solution.weights)],
            tuning={"subsample_size": None},  # a backtest may be shorter, and draws no resamples
        )
