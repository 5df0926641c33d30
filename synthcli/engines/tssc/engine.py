"""TSSC: test the restrictions of classic SC, then fit the most restricted variant that the data allow."""

import math
from dataclasses import replace
from typing import Literal

from pydantic import Field

from synthcli.engines.base import Calibrating, Cost, Estimate
from synthcli.engines.exhibits import donor_figure, weights_table
from synthcli.engines.linear.engine import LinearEngine, LinearOptions, fit_notices
from synthcli.engines.linear.fit import LinearFit, Resamples
from synthcli.engines.tssc.describe import Comparison
from synthcli.engines.tssc.selection import VARIANTS, Choice, Region, select
from synthcli.numerics.arrays import or_one
from synthcli.numerics.least_squares import Restrictions
from synthcli.panel import Block

_OTHER_SIZES = (0.5, 0.75, 1.0)  # the paper's range for m, as shares of the pre-period


class TsscOptions(LinearOptions):
    test_region: Region = Field("two_sided", description="two_sided as in the paper, or upper as in its code.")
    method: Literal["auto", "SC", "MSCa", "MSCb", "MSCc"] = Field("auto", description="Force a variant.")
    step2: Literal["periods", "paper"] = Field(
        "periods", description="The own interval redraws whole periods; or, as in the paper, the fit's residuals."
    )


class Tssc(LinearEngine[TsscOptions]):
    title = "TSSC"
    when = "Treated units that may lie above, below or steeper than their donors; more periods than donors."
    brief = (
        "Two-Step Synthetic Control first tests whether the data allow the restrictions of classic synthetic control "
        "(weights that sum to one, no intercept), then fits the most restricted of four variants that they allow."
    )
    citation = "Li and Shankar (2024), Management Science, doi:10.1287/mnsc.2023.4878."
    reference = "li2024"
    Options = TsscOptions
    calibration = Calibrating(batch=5)

    def fixed_restrictions(self) -> Restrictions | None:
        return VARIANTS.get(self.options.method)

    def cost(self, block: Block) -> Cost:
        cells = block.outcomes.size
        resampling = self.options.draws * (4e-5 + 3e-8 * cells)
        tuning = 0.0 if self.fixed_restrictions() else resampling
        return replace(super().cost(block), tuning=tuning)

    def solve(self, block: Block) -> LinearFit:
        restrictions = self.fixed_restrictions()
        if not restrictions:
            free = LinearFit.of(block, VARIANTS["MSCc"])
            selection = self._select(free, self._resampled(free, self.subsample_size(block)))
            restrictions = VARIANTS[selection.variant]
        return LinearFit.of(block, restrictions)

    def fit(self, block: Block) -> Estimate:
        """Fits and describes the block in one step. The description fits all four variants, so no separate solve is
        needed.
        """
        return self._estimate(self._compare(block))

    def describe(self, block: Block, solution: LinearFit) -> Estimate:
        return self.fit(block)

    def _compare(self, block: Block) -> Comparison:
        size = self.subsample_size(block)
        fits = {name: LinearFit.of(block, restrictions) for name, restrictions in VARIANTS.items()}
        resamples = {name: self._resampled(fit, size) for name, fit in fits.items()}
        free = fits["MSCc"]
        selection = self._select(free, resamples["MSCc"])
        by_size = {size: selection.variant}
        for other in {max(2, math.ceil(share * block.n_pre)) for share in _OTHER_SIZES} - {size}:
            by_size[other] = self._select(free, self._resampled(free, other)).variant
        if self.options.step2 == "paper":
            resamples = {name: fit.regenerated(size, self.options.draws, self.seed) for name, fit in fits.items()}
        return Comparison(
            fits=fits,
            intervals={name: self.own_interval(fit, resamples[name]) for name, fit in fits.items()},
            selection=selection,
            size=size,
            by_size=dict(sorted(by_size.items())),
            forced=None if self.options.method == "auto" else self.options.method,
        )

    def _estimate(self, comparison: Comparison) -> Estimate:
        fit = comparison.fits[comparison.used]
        prediction, covered = self.banded(fit)
        return Estimate(
            prediction=prediction,
            interval=comparison.intervals[comparison.used],
            influence=fit.weights,
            details={**comparison.details(), **covered},
            findings=comparison.findings(),
            notices=[*comparison.notices(), *fit_notices(fit)],
            tables=[
                weights_table(fit.block, fit.weights, share_of_sum=fit.weights / or_one(fit.weights.sum())),
                comparison.variants_table(),
                comparison.tests_table(),
                comparison.weights_table(),
            ],
            figures=[comparison.figure(), donor_figure(fit.block, fit.weights)],
            tuning={"method": comparison.used, "subsample_size": None},
        )

    def _resampled(self, fit: LinearFit, size: int) -> Resamples:
        return fit.resampled(size, self.options.draws, self.seed)

    def _select(self, free: LinearFit, resamples: Resamples) -> Choice:
        return select(free, resamples, self.alpha, self.options.test_region)
