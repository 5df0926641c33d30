"""The engine: a forecast of one series from its own history, its calendar and any controls or donors."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from synthcli.engines.bands import with_band
from synthcli.engines.base import Calibrating, Cost, Description, Engine, Estimate, FittedStudy, Prediction
from synthcli.engines.sts.controls import check_controls, control_notices
from synthcli.engines.sts.describe import components_figure, components_table, donor_influence, findings
from synthcli.engines.sts.forecast import Forecast, forecast
from synthcli.engines.sts.model import FEWEST_VALUES, SeriesModel, fitted_model
from synthcli.engines.sts.options import StsOptions
from synthcli.engines.sts.warnings import history_notices
from synthcli.numerics.arrays import mean
from synthcli.numerics.ranks import normal_interval
from synthcli.panel import Accepts, Block
from synthcli.support.errors import DataError
from synthcli.support.wording import count, listing, number


class Sts(Engine[StsOptions, SeriesModel]):
    title = "Structural time series model"
    when = "One series, or few donors, with a long history: seasons, holidays and control series."
    brief = (
        "The outcome is forecast from its own history as the sum of a trend, seasons, holidays and short-lived "
        "deviations, with a regression on any control series or untreated units. How much each part matters is "
        "estimated by maximum likelihood, on the periods before the treatment."
    )
    citation = "Harvey and Durbin (1986), Journal of the Royal Statistical Society A 149(3)."
    reference = "harvey1986"
    Options = StsOptions
    accepts = Accepts(holes="all", fewest_values=3, no_donors=True, controls=True)
    sets_suspects_aside = True
    calibration = Calibrating(any_size=True, retunes=False, placebo_groups=39)

    @property
    def fewest_pre(self) -> int:
        return FEWEST_VALUES

    def cost(self, block: Block) -> Cost:
        return Cost(refit=0.01 + 2e-5 * len(block.periods), tuning=0.02 + 2e-4 * block.n_pre)

    def check(self, block: Block) -> None:
        super().check(block)
        past = block.treated[: block.n_pre, 0]
        has_controls = np.all([~np.isnan(block.covariates[name][: block.n_pre, 0]) for name in block.controls], 0)
        values = past[~np.isnan(past) & has_controls]
        if len(values) < FEWEST_VALUES:
            holed = [name for name in block.controls if np.isnan(block.covariates[name][: block.n_pre, 0]).any()]
            where, remedy = (
                (f" in periods that have {listing(holed)} too", ", or fewer controls") if holed else ("", "")
            )
            raise DataError(
                f"{block.label} has {count(len(values), 'value')} before the treatment{where}, and a forecast needs "
                f"{FEWEST_VALUES}. Use more history{remedy}."
            )
        if np.ptp(values) == 0:
            raise DataError(
                f"{block.label} is constant before the treatment: every value is {number(values[0])}. Its history "
                "therefore cannot show how large a change would be unusual. Check data.outcome, or add more history."
            )
        if self.options.log and (block.measure.is_relative or values.min() <= 0):
            why = "is in logs already" if block.measure.is_relative else "has values of 0 or less"
            raise DataError(f"options.log is true, but {block.label} {why}. Remove that option.", key="options.log")
        check_controls(block)

    def solve(self, block: Block) -> SeriesModel:
        return fitted_model(block, self.options)

    def predict_from(self, block: Block, solution: SeriesModel, *, band: bool = True) -> Prediction:
        return self._prediction(block, forecast(block, solution, self.seed, rolling=band))

    def describe(self, block: Block, solution: SeriesModel) -> Estimate:
        found = forecast(block, solution, self.seed, rolling=True)
        assert found.rolling
        prediction = self._prediction(block, found)
        of_mean = mean(found.rolling.factor[block.measured[block.n_pre :], :, 0], 0)
        deviation = float(np.linalg.norm(of_mean))
        return Estimate(
            prediction=prediction,
            interval=normal_interval(prediction.att(block), deviation, self.alpha, "the model's forecast variance"),
            influence=donor_influence(solution, found),
            details={
                "log": solution.is_logged,
                "seasons": {season.name: season.length for season in solution.seasons},
                "controls": list(block.controls),
                "variances": solution.variances,
            },
            findings=findings(block, solution),
            notices=history_notices(block, solution, self.options),
            tables=[components_table(block, solution, found)],
            tuning={"variances": tuple(solution.variances.items())},
        )

    def describe_study(self, study: FittedStudy, description: Description) -> Description:
        """Adds the warnings on the controls.

        Cohorts have different periods after their starts, so a staggered study has no plot of its components.
        """
        about_controls = control_notices(study.blocks, self.options, self.seed)
        table = next(table for table in description.tables if table.name == "components")
        figures = [components_figure(study.blocks[0], table)] if len(study.blocks) == 1 else []
        return replace(
            description, notices=[*description.notices, *about_controls], figures=[*description.figures, *figures]
        )

    def _prediction(self, block: Block, found: Forecast) -> Prediction:
        prediction = Prediction(found.path[:, None], backtests=found.backtests, rolling=found.rolling)
        if found.rolling is None:
            return prediction
        half_width = ndtri(1 - self.alpha / 2) * np.linalg.norm(found.rolling.factor, axis=1)
        return with_band(prediction, block.n_pre, (-half_width, half_width))


class ChosenSts(Sts):
    """The model as `auto` runs it, saying why it was chosen."""

    def describe(self, block: Block, solution: SeriesModel) -> Estimate:
        estimate = super().describe(block, solution)
        reason = "there are no untreated units"
        return replace(
            estimate,
            details={"chosen": "sts", "reason": reason, **estimate.details},
            findings=[f"The structural time series model was chosen, because {reason}.", *estimate.findings],
        )
