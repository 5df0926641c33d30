"""Classic synthetic control: least squares on the simplex."""

from dataclasses import replace

from synthcli.engines.base import Cost, Estimate
from synthcli.engines.exhibits import donor_figure, weights_table
from synthcli.engines.linear.engine import LinearEngine, LinearOptions, fit_details, fit_notices
from synthcli.engines.linear.fit import LinearFit
from synthcli.numerics.least_squares import SIMPLEX, Restrictions
from synthcli.panel import Block


class Sc(LinearEngine[LinearOptions]):
    title = "Classic SC"
    when = "Treated units that lie among their donors; weights that are easy to explain."
    brief = (
        "Classic synthetic control finds the weighted average of untreated units, with weights that are not negative "
        "and sum to one, that best tracks the treated unit before the treatment, and follows that average afterwards."
    )
    citation = "Abadie, Diamond and Hainmueller (2010), Journal of the American Statistical Association 105(490)."
    Options = LinearOptions

    def fixed_restrictions(self) -> Restrictions | None:
        return SIMPLEX

    def cost(self, block: Block) -> Cost:
        cells = block.outcomes.size
        return replace(super().cost(block), fit=self.options.draws * (6e-5 + 3e-8 * cells))

    def solve(self, block: Block) -> LinearFit:
        return LinearFit.of(block, SIMPLEX)

    def describe(self, block: Block, solution: LinearFit) -> Estimate:
        prediction, covered = self.banded(solution)
        resamples = solution.resampled(self.subsample_size(block), self.options.draws, self.seed)
        return Estimate(
            prediction=prediction,
            interval=solution.interval(resamples, self.alpha, self.seed),
            influence=solution.weights,
            details={**fit_details(solution), **covered},
            notices=fit_notices(solution),
            tables=[weights_table(block, solution.weights)],
            figures=[donor_figure(block, solution.weights)],
            tuning={"subsample_size": None},  # a backtest may be shorter, and draws no resamples
        )
