"""The small picture beside a verdict: one dot for each placebo, and a mark for the treated units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.support.exhibits import Standing

_LEFT, _RIGHT, _MIDDLE, _SCATTER = 8.0, 192.0, 15.0, 18.0  # in the picture, which is 200 wide and 30 high
_SHOWN = 0.95  # the share of the placebos that the axis must hold. The others are drawn at its end.
_GOLDEN = 0.618034  # its multiples spread evenly, so dots seldom hide one another


@dataclass(frozen=True)
class StandingPicture:
    standing: Standing
    dots: str  # an SVG path
    mark: float
    n_beyond: int  # placebos that are at least as far to the right as the mark
    n_dots: int

    @classmethod
    def of(cls, standing: Standing) -> Self:
        placebos = np.asarray(standing.placebos, float)
        end = 1.1 * max(standing.treated, float(np.quantile(placebos, _SHOWN))) or 1.0
        *across, mark = _LEFT + (_RIGHT - _LEFT) * np.clip(np.append(placebos, standing.treated) / end, 0, 1)
        down = _MIDDLE + _SCATTER * (np.arange(len(placebos)) * _GOLDEN % 1 - 0.5)
        dots = "".join(f"M{x:.1f} {y:.0f}h0" for x, y in zip(across, down))
        return cls(standing, dots, round(float(mark), 1), int((placebos >= standing.treated).sum()), len(placebos))
