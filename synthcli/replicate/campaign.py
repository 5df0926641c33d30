"""A simulated advertising campaign, with several outcomes, its spend, and a neighbour that loses sales."""

from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from synthcli.replicate.generators import Donors, Post, Pre, Treated
from synthcli.replicate.geo import GeoSales
from synthcli.support.strict import Texts

_USUAL_SPEND = 0.05  # of sales
_LATE = 0.2  # the share of a day's extra sales that comes over the following week
_VISITS, _SIGNUPS = 4.0, 0.1  # for each 1 of sales


class Campaign(GeoSales):
    """Daily sales, visits, sign-ups and ad spend. The effect is the return on the extra spend; sign-ups do not move."""

    float_format: ClassVar[str] = "%.1f"

    n_donors: Donors = 21
    n_pre: Pre = 182
    n_post: Post = 35
    n_treated: Treated = 3
    markets: Texts = Field([], description="Where the campaign runs. By default, the first `n_treated` markets.")
    cooldown: int = Field(7, ge=0, description="The last periods, in which spend is back to normal.")
    extra_spend: float = Field(0.06, ge=-0.05, description="As a share of sales. The usual spend is 0.05.")
    poached: float = Field(0.0, ge=0, le=1, description="The share of the extra sales that the last market loses.")

    @model_validator(mode="after")
    def _has_a_campaign(self) -> Self:
        if self.cooldown >= self.n_post:
            raise ValueError("has a cooldown as long as n_post. Shorten it.")
        if unknown := set(self.markets) - set(self.market_names):
            raise ValueError(f"has no market '{min(unknown)}'. They are called {self.market_names[0]} and so on.")
        return self

    def frame(self, rng: np.random.Generator, effect: float) -> pd.DataFrame:
        block = self.draw(rng)
        sales = block.outcomes
        usual = sales[: self.n_pre].mean(0)
        is_on = (np.arange(self.n_periods) >= self.n_pre) & (np.arange(self.n_periods) < self.n_periods - self.cooldown)
        is_treated = np.isin(block.units, self.markets or block.treated_names)
        extra = self.extra_spend * usual * np.outer(is_on, is_treated)
        delays = np.append(1 - _LATE, np.full(7, _LATE / 7))
        gained = effect * np.apply_along_axis(np.convolve, 0, extra, delays)[: self.n_periods]
        change = gained.copy()
        change[:, -1] -= self.poached * gained.sum(1)
        columns = {
            "market": np.array(block.units),
            "date": np.array(block.periods)[:, None],
            "sales": (sales + change).round().astype(int),
            "visits": rng.poisson(_VISITS * sales) + (_VISITS * gained / 2).round().astype(int),
            "signups": rng.poisson(_SIGNUPS * sales),
            "ad_spend": (_USUAL_SPEND * usual * rng.lognormal(0, 0.1, sales.shape) + extra).clip(0),
        }
        return pd.DataFrame({name: np.broadcast_to(values, sales.shape).T.ravel() for name, values in columns.items()})
