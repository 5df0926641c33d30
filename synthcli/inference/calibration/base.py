"""A calibration measures errors where there was no treatment, and so turns an `Estimand` into an `Effect`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from synthcli.effects.distribution import ErrorDistribution
from synthcli.effects.effect import Effect
from synthcli.effects.estimand import Estimand
from synthcli.effects.gaps import Gaps
from synthcli.numerics.arrays import Array
from synthcli.panel import Block
from synthcli.support.exhibits import Figure, Method, Sentence, Table


@dataclass(frozen=True, kw_only=True)
class Basis:
    """What the calibrated intervals rest on, in the calibration's own words. Nothing else needs to know its kind."""

    source: str  # what one draw is
    n: int
    failed: int
    n_placebos: int | None  # that p-values are ranked among, which sets their floor; None where they have no floor
    n_pooled: int | None = None  # errors in all, where the placebos are pooled with earlier dates
    draws: str  # such as "38 donor placebos"
    method: str  # the same, with how they are used
    explanation: Method  # for the report
    for_paper: Sentence  # it follows "The 95% interval and the p-value"


class Calibration:
    """Gives any estimand its estimate and its error distribution.

    The base class has measured no errors, so its effects have no bounds.
    """

    own_leads: "Calibration | None" = None  # the latest backtest on these draws, where the reported leads use others

    def __init__(self, blocks: Sequence[Block], gaps: Sequence[Gaps], alpha: float) -> None:
        self.blocks = blocks
        self.gaps = gaps
        self.alpha = alpha
        self.att = Estimand.att(blocks, gaps)

    @property
    def basis(self) -> Basis | None:
        return None

    @property
    def unlike(self) -> Mapping[str, float] | None:
        """The treated units that are unlike the placebos, with their shares of the effect. None if unknown."""
        return None

    def forecast_difficulty(self) -> tuple[Array, Array]:
        """How hard each treated unit and each placebo is to forecast. This is the measurement behind `unlike`."""
        return np.empty(0), np.empty(0)

    def exhibits(self) -> tuple[list[Table], list[Figure]]:
        """What it has to show of its own errors."""
        return [], []

    def effect(self, estimand: Estimand) -> Effect:
        gap = estimand.flattened(estimand.value(self.gaps)[:, 0])
        return Effect(estimand=estimand, gap=gap, errors=self._errors(estimand, gap.shape), alpha=self.alpha)

    def _errors(self, estimand: Estimand, shape: tuple[int, ...]) -> ErrorDistribution:
        unknown = np.full(shape, np.nan)
        return ErrorDistribution(scores=np.empty((0, *shape)), scale=unknown, bias=unknown)
