"""Is the treated units' gap unusual among the gaps of units that were not treated?"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.effects.alignment import Alignment
from synthcli.inference.analysis import Analysis
from synthcli.inference.calibration.placebos import Placebos
from synthcli.inference.diagnostics.checks.check import Check, gap_axis, not_run
from synthcli.numerics.arrays import Array, Mask, labels, largest_first, rms, weighted_mean
from synthcli.numerics.ranks import rank_p_value
from synthcli.panel import Measure
from synthcli.support.exhibits import SHOWN, Bars, Chart, Column, Figure, Layer, Line, Rule, Table, time_chart
from synthcli.support.records import Measured, Record
from synthcli.support.wording import p_text
from synthcli.support.workers import Workers

FILTERS = (10, 5, 2)  # keep placebos whose pre-period mean squared error is within this multiple of the treated's


class Filtered(Record):
    n_placebos: int
    p_value: float


class PlaceboSpace(Record):
    p_value: float
    rank: int
    ratio: Measured
    n_placebos: int
    failed: int
    filters: dict[str, Filtered]


@dataclass(frozen=True)
class Lineup:
    """The real mean gap, and then each placebo's."""

    axis: Alignment
    names: list[str]
    gaps: Array  # (1 + placebos, places)
    att: Array
    measure: Measure

    @classmethod
    def of(cls, analysis: Analysis, placebos: Placebos) -> Self:
        axis = Alignment(analysis.cohorts)
        fitted = placebos.fitted
        gaps = axis.of_placebos(placebos.gaps)[:, fitted].T
        att = analysis.figures.att.estimand.value(placebos.gaps)[0, fitted, 0]
        names = [axis.label, *labels(placebos.names)[fitted]]
        return cls(axis, names, np.vstack([axis.gap, gaps]), np.append(analysis.att, att), analysis.measure)

    @property
    def pre_rmse(self) -> Array:
        return rms(self.gaps[:, self.axis.fitted], 1)

    @property
    def post_rmse(self) -> Array:
        """The root mean square gap after the start. Each period has its weight in the ATT."""
        return np.sqrt(weighted_mean(self.gaps**2, self.axis.weights, 1))

    def within(self, multiple: float) -> Mask:
        """The placebos whose pre-period mean squared error is within this multiple of the real one's."""
        squares = self.pre_rmse**2
        return squares[1:] <= multiple * squares[0]

    def charts(self, prefix: str = "") -> list[Chart]:
        """Charts of all placebo gaps, and then those that pass each filter."""
        shown = {"All placebos": self.gaps[1:]}
        shown |= {f"Pre-fit within {multiple}x": self.gaps[1:][self.within(multiple)] for multiple in FILTERS}
        timeline = self.axis.timeline
        charts = []
        for title, gaps in shown.items():
            real = Line(self.names[0], self.measure.shown(self.gaps[0]), "estimate")
            layers: list[Layer] = [Line("placebos", self.measure.shown(gaps), "background"), Rule("", 0.0), real]
            charts.append(time_chart(timeline, f"{prefix}{title} ({len(gaps)})", layers, gap_axis(self.measure)))
        return charts


def placebo_space(analysis: Analysis, workers: Workers) -> Check:
    if not any(analysis.n_donors):
        return not_run("placebo_space", "there are no donors.")
    placebos, notices = analysis.some_placebos(workers)
    if not placebos.fitted.any():
        return not_run("placebo_space", "no placebo could be fitted.", notices)
    lineup = Lineup.of(analysis, placebos)
    # Exact fits share one floor, so that rounding does not rank them.
    ratios = lineup.post_rmse / np.maximum(lineup.pre_rmse, 1e-8 * np.median(lineup.post_rmse) + 1e-300)
    p_value = rank_p_value(ratios[0], ratios[1:])
    rank = int((ratios >= ratios[0]).sum())
    kept = {f"{multiple}x": ratios[1:][lineup.within(multiple)] for multiple in FILTERS}
    summary = PlaceboSpace(
        p_value=p_value,
        rank=rank,
        ratio=ratios[0],
        n_placebos=len(ratios) - 1,
        failed=len(placebos.failed),
        filters={
            name: Filtered(n_placebos=len(others), p_value=rank_p_value(ratios[0], others))
            for name, others in kept.items()
        },
    )
    return Check(
        summary=summary,
        finding=(
            f"Placebos in space: the post/pre error ratio ranks {rank} of {len(ratios)} "
            f"({p_text(p_value, len(ratios) - 1)})."
        ),
        tables=_tables(lineup, ratios),
        figures=_figures(lineup, ratios, analysis.blocks[0].names.unit),
        notices=notices,
    )


def _tables(lineup: Lineup, ratios: Array) -> list[Table]:
    order = largest_first(ratios, lineup.names)
    names = labels(lineup.names)[order]
    ranking: dict[str, Column] = {
        "unit": names,
        "treated": order == 0,
        "att": lineup.att[order],
        "pre_rmse": lineup.pre_rmse[order],
        "post_rmse": lineup.post_rmse[order],
        "ratio": ratios[order],
    }
    paths: dict[str, Column] = {
        "unit": names.repeat(lineup.gaps.shape[1]),
        lineup.axis.key: np.tile(np.asarray(lineup.axis.times), len(names)),
        "gap": lineup.gaps[order].ravel(),
    }
    return [Table("placebo_space", ranking, "Placebos in space"), Table("placebo_gaps", paths)]


def _figures(lineup: Lineup, ratios: Array, unit: str) -> list[Figure]:
    order = largest_first(ratios, lineup.names)
    shown = [row for place, row in enumerate(order) if place < 2 * SHOWN or row == 0]
    bars = Bars([lineup.names[row] for row in shown], ratios[shown], highlight=lineup.names[0])
    chart = Chart("Error after against error before", "post / pre RMSPE", unit, [bars])
    caption = "The real gap among placebo gaps. Later panels keep only placebos that fit about as well beforehand."
    return [
        Figure("placebo_space", lineup.charts(), caption, columns=2, share_y=True),
        Figure("placebo_ratios", [chart], "A real effect should put the treated unit near the top."),
    ]
