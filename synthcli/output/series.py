"""The tables and the two plots that every study has."""

import numpy as np

from synthcli.engines.base import Prediction
from synthcli.engines.shared import texts, time_chart
from synthcli.exhibits import Band, Figure, Layer, Line, Role, Rule, Table
from synthcli.inference.conformal import Bands
from synthcli.numerics.arrays import Array, mean
from synthcli.panel.model import Panel
from synthcli.spec.model import Plots
from synthcli.wording import percent


class Series:
    """One estimate's paths. Bounds that a method lacks, and calibrated bounds before the treatment, are NaN."""

    def __init__(self, panel: Panel, prediction: Prediction, bands: Bands | None) -> None:
        self.panel, self.bands = panel, bands
        self.observed, self.counterfactual = prediction.observed(panel), prediction.counterfactual
        nothing = np.full_like(self.counterfactual, np.nan)
        self.lower = nothing if prediction.lower is None else prediction.lower
        self.upper = nothing if prediction.upper is None else prediction.upper
        self.cells, self.periods, self.path = nothing.copy(), nothing[:, 0].copy(), nothing[:, 0].copy()
        if bands:
            post = slice(panel.n_pre, None)
            self.cells[post], self.periods[post], self.path[post] = bands.cells, bands.periods, bands.path
        self.gap = mean(self.observed - self.counterfactual, 1)

    def counterfactual_table(self) -> Table:
        panel, (T, k) = self.panel, self.counterfactual.shape
        names = texts(panel.treated_names if k == panel.n_treated else ["treated mean"])
        order = np.argsort(names)
        values = {
            "observed": self.observed,
            "counterfactual": self.counterfactual,
            "gap": self.observed - self.counterfactual,
            "lower": self.lower,
            "upper": self.upper,
            "calibrated_lower": self.counterfactual - self.cells,
            "calibrated_upper": self.counterfactual + self.cells,
        }
        index = {
            "unit": names[order].repeat(T),
            "time": np.tile(panel.times, k),
            "post": np.tile(np.arange(T) >= panel.n_pre, k),
        }
        return Table("counterfactual", index | {name: column[:, order].T.ravel() for name, column in values.items()})

    def effects_table(self) -> Table:
        """The effect on the treated mean in each post period. Bounds are on the effect."""
        post = slice(self.panel.n_pre, None)
        columns = {
            "time": self.panel.times,
            "effect": self.gap,
            **dict(zip(("lower", "upper"), self._own_effect_bounds())),
        }
        columns |= {"calibrated_lower": self.gap - self.periods, "calibrated_upper": self.gap + self.periods}
        columns |= {"path_lower": self.gap - self.path, "path_upper": self.gap + self.path}
        return Table("effects", {name: column[post] for name, column in columns.items()})

    def figures(self, method: str, alpha: float, style: Plots) -> list[Figure]:
        panel, centre = self.panel, mean(self.counterfactual, 1)
        level = percent(self.bands.interval.level) if self.bands else ""
        own = f"{method}'s own {percent(1 - alpha)} band"
        role: Role = "secondary" if self.bands else "estimate"
        levels: list[Layer] = [
            Line(panel.label, mean(self.observed, 1), "observed"),
            Line("counterfactual", centre, "estimate"),
            Band(f"calibrated {level} band", centre - self.periods, centre + self.periods),
            Band(own, mean(self.lower, 1), mean(self.upper, 1), role),
        ]
        gaps: list[Layer] = [
            Rule("", 0.0),
            Line("observed minus counterfactual", self.gap, "observed"),
            Band(f"calibrated {level} band", self.gap - self.periods, self.gap + self.periods),
            Band("the same, for all periods at once", self.gap - self.path, self.gap + self.path, "background"),
            Band(own, *self._own_effect_bounds(), role),
        ]
        subject = panel.label if panel.n_treated == 1 else f"The {panel.label}"
        first = time_chart(panel, style.title or f"{subject}, with and without the treatment", levels)
        second = time_chart(
            panel, style.gap_title or f"Effect on {panel.names.outcome}", gaps, f"gap in {panel.names.outcome}"
        )
        return [
            Figure(
                "counterfactual",
                [first],
                "What happened, and the estimate of what would have happened without the treatment.",
            ),
            Figure(
                "gap",
                [second],
                "The difference between the two. Where a band leaves out zero, the effect stands out from chance.",
            ),
        ]

    def _own_effect_bounds(self) -> tuple[Array, Array]:
        return mean(self.observed - self.upper, 1), mean(self.observed - self.lower, 1)
