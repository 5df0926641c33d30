"""A simulated web shop: one daily series with seasons and holidays, and two series that help to predict it."""

from dataclasses import replace
from datetime import date, timedelta
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from synthcli.panel import Block
from synthcli.replicate.generators import Generator, autoregression

_FIRST_DAY = date(2023, 1, 2)  # a Monday
_WEEK = np.array([0.08, 0.06, 0.03, 0.0, -0.05, -0.16, 0.04])
_HOLIDAYS = {(1, 1): -0.3, (7, 4): -0.35, (12, 24): -0.25, (12, 25): -0.6}


class Relaunch(Generator):
    """Daily orders, with searches for the product and the temperature. The effect is a lift in percent."""

    float_format: ClassVar[str] = "%.1f"

    n_pre: int = Field(882, ge=2, le=100_000, description="Days before the relaunch.")
    n_post: int = Field(28, ge=1, le=100_000, description="Days from the relaunch on.")

    def draw(self, rng: np.random.Generator) -> Block:
        days = np.arange(self.n_pre + self.n_post)
        dates = [_FIRST_DAY + timedelta(day) for day in days.tolist()]
        year = np.cos(2 * np.pi * (days - 200) / 365.25)
        weather = autoregression(2 * rng.standard_normal(len(days)), 0.7)
        demand = autoregression(0.015 * rng.standard_normal(len(days)), 0.97)
        holidays = np.array([_HOLIDAYS.get((day.month, day.day), 0.0) for day in dates])
        logs = 6.5 + 2e-4 * days + _WEEK[days % 7] + 0.1 * year + holidays + demand + 0.006 * weather
        orders = rng.poisson(np.exp(logs + 0.02 * rng.standard_normal(len(days))))
        controls = {
            "searches": rng.poisson(np.exp(8.5 + demand + 0.015 * rng.standard_normal(len(days)))),
            "temperature": 12 + 10 * year + weather,
        }
        covariates = {name: 1.0 * values[:, None] for name, values in controls.items()}
        block = Block.from_arrays(1.0 * orders, np.empty((len(days), 0)), self.n_pre, covariates)
        return replace(block, periods=tuple(day.isoformat() for day in dates), position=None)

    def frame(self, rng: np.random.Generator, effect: float) -> pd.DataFrame:
        block = self.draw(rng)
        lift = 1 + effect / 100 * (np.arange(len(block.periods)) >= self.n_pre)
        columns = {
            "date": block.periods,
            "orders": (block.treated[:, 0] * lift).round().astype(int),
            "searches": block.covariates["searches"][:, 0].astype(int),
            "temperature": block.covariates["temperature"][:, 0],
        }
        return pd.DataFrame(columns)
