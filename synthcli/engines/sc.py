"""Classic synthetic control: least squares on the simplex."""

from synthcli.engines.base import Estimate, Prediction
from synthcli.engines.linear import LinearEngine, LinearFit, LinearOptions
from synthcli.engines.shared import donor_figure, weights_table
from synthcli.numerics.least_squares import SIMPLEX, Restrictions
from synthcli.panel.model import Panel


class Sc(LinearEngine[LinearOptions]):
    title = "Classic SC"
    when = "One treated unit that lies among its donors; weights that are easy to explain."
    brief = (
        "Classic synthetic control finds the weighted average of untreated units, with weights that are not negative "
        "and sum to one, that best tracks the treated unit before the treatment, and follows that average afterwards."
    )
    citation = "Abadie, Diamond and Hainmueller (2010), Journal of the American Statistical Association 105(490)."
    Options = LinearOptions
    batch = 10

    def fixed_restrictions(self) -> Restrictions:
        return SIMPLEX

    def predict(self, panel: Panel, band: bool = True) -> Prediction:
        return self._prediction(LinearFit.of(panel, SIMPLEX), band)

    def fit(self, panel: Panel) -> Estimate:
        fit, size = LinearFit.of(panel, SIMPLEX), self.options.subsample_size
        prediction, covered = fit.banded(self.options, self.alpha, self.seed)
        return Estimate(
            prediction,
            fit.interval(fit.refits(size, self.options.draws, self.seed), size, self.alpha, self.seed),
            influence=fit.weights,
            details=fit.describe() | covered,
            notices=fit.notices(),
            tables=[weights_table(panel, fit.weights)],
            figures=[donor_figure(panel, fit.weights)],
        )
