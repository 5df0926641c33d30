"""The engine beneath `did`, `sdid`, `gsc` and `mc`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self, TypeVar

import numpy as np
from pydantic import Field

from synthcli.engines.bands import band_details, with_band
from synthcli.engines.base import Description, Engine, FittedStudy, Prediction, SolutionT
from synthcli.engines.two_way.resampling import Spread
from synthcli.numerics.arrays import Array, Mask
from synthcli.numerics.prediction_intervals import Noise
from synthcli.numerics.ranks import normal_interval
from synthcli.numerics.two_way import TwoWay, cut_off
from synthcli.panel import Block, Panel
from synthcli.support import limits
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice, Table
from synthcli.support.strict import Strict, Texts
from synthcli.support.wording import listing, number


class TwoWayOptions(Strict):
    covariates: Texts = Field([], description="Time-varying columns to adjust for. The treatment must not move them.")
    draws: int = Field(200, ge=0, le=limits.DRAWS, description="For the standard error; 0 turns it off.")


OptionsT = TypeVar("OptionsT", bound=TwoWayOptions)


class TwoWayEngine(Engine[OptionsT, SolutionT]):
    @property
    def covariates(self) -> list[str]:
        return self.options.covariates

    def with_indicators(self, panel: Panel) -> Self:
        return self.with_options({"covariates": panel.regressors_for(self.covariates)})

    def regressors(self, block: Block) -> Array:
        """The covariates as one array (p, T, N)."""
        return np.array([block.covariates[name] for name in self.covariates]).reshape(-1, *block.outcomes.shape)

    def untreated(self, block: Block) -> Mask:
        """(T, N): the cells to fit, which have their outcome and every covariate."""
        seen = ~np.isnan(block.outcomes + self.regressors(block).sum(0))
        seen[block.n_pre :, : block.n_treated] = False
        return seen

    def check_linked(self, block: Block, seen: Mask, units: Sequence[str]) -> None:
        if seen[: block.n_pre].all() and seen[:, -1].all():
            return
        periods_apart, units_apart = cut_off(seen)
        names = [name for name, apart in zip([*block.periods, *units], [*periods_apart, *units_apart]) if apart]
        if names:
            raise DataError(
                f"{self.title} cannot compare the values for {listing(names)} with the rest of the panel, because too "
                "many untreated values of the outcome or the covariates are missing there. Add data, narrow "
                "data.from and data.to, or list such units in donors.exclude."
            )

    def banded(
        self, block: Block, counterfactual: Array, *, band: bool, converged: bool = True, observed: Array | None = None
    ) -> Prediction:
        """A prediction with the method's own band. `observed` is that of the treated units, by default."""
        prediction = Prediction(counterfactual, converged=converged)
        if not band:
            return prediction
        gaps = (block.treated if observed is None else observed) - counterfactual
        noise = Noise.of(gaps[: block.n_pre], block.n_post, zero_mean=True)
        return with_band(prediction, block.n_pre, noise.bounds(self.alpha))

    def shared_parts(
        self, block: Block, coefficients: Array, first_fitted: int = 0
    ) -> tuple[dict[str, object], list[Table], list[Notice]]:
        """The details, tables and warnings about the band, and the covariates as fitted from unit `first_fitted` on."""
        details = {**band_details(in_sample=False), "coefficients": dict(zip(self.covariates, coefficients))}
        if not self.covariates:
            return details, [], []
        table = Table("coefficients", {"covariate": self.covariates, "coefficient": coefficients}, "Covariates")
        absorbed = TwoWay(self.untreated(block), self.regressors(block)).absorbed
        names = [name for name, is_absorbed in zip(self.covariates, absorbed) if is_absorbed]
        message = (
            f"No adjustment is made for {listing(names)}. Without the treatment it is the same for all units, or the "
            "same in all periods, so the model already allows for it. Remove it from options.covariates. If trends "
            "depend on a characteristic that does not change over time, name it in options.adjust_for, with "
            "estimator: did."
        )
        notices = [Notice("covariate_absorbed", message)] if names else []
        unused = TwoWay(self.untreated(block)[:, first_fitted:], self.regressors(block)[:, :, first_fitted:]).absorbed
        if names := [name for name, only_in_treated in zip(self.covariates, unused & ~absorbed) if only_in_treated]:
            message = (
                f"No adjustment is made for {listing(names)}, so its influence is counted as part of the effect. It "
                "changes only in the treated units, and its coefficient is fitted on the donors alone. To learn the "
                "coefficient from the treated units' own history, use did or sdid with options.covariate_cells: "
                "untreated, or mc."
            )
            notices.append(Notice("covariate_only_in_treated", message))
        return details, [table], notices

    def with_spread(self, description: Description, study: FittedStudy, spread: Spread | str) -> Description:
        """The description with the method's own interval. Given a text, it has that reason for having none."""
        if isinstance(spread, str):
            notice = Notice("no_model_interval", f"{self.title} has no interval of its own, because {spread}.")
            details = {**description.details, "standard_error": None}
            return replace(description, details=details, notices=[*description.notices, notice])
        name = f"{'clustered ' if study.blocks[0].is_clustered else ''}{spread.method} standard error"
        return replace(
            description,
            interval=normal_interval(study.att, spread.deviation, self.alpha, name),
            details={**description.details, "standard_error": spread.deviation, "variance": spread.method},
            findings=[*description.findings, f"The {name} is {number(spread.deviation, 3)}."],
            notices=[*description.notices, *spread.notices()],
        )


def implied_weights(loadings: Array, n_treated: int) -> Array:
    """(donors,): the weights of least norm that sum to one and give the treated's mean `loadings` (r, N)."""
    donors = loadings[:, n_treated:]
    centre = donors.mean(1)
    target = loadings[:, :n_treated].mean(1) - centre
    return np.asarray(1 / donors.shape[1] + np.linalg.lstsq(donors - centre[:, None], target, rcond=1e-8)[0])
