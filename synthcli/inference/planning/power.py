"""The chance that a test detects a lift, from its simulations on past windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

from synthcli.inference.planning.schedule import n_independent
from synthcli.inference.planning.simulation import SimulatedTest
from synthcli.numerics.arrays import Array, rms
from synthcli.panel import Measure

_LUCK = 1.5  # standard errors: the best of ten equal designs looks about this much better than it is
RECENT = 3  # windows
_LEAST_VARIATION = 0.25  # of the half-width, from window to window: a few windows can agree by chance


@dataclass(frozen=True, kw_only=True)
class PowerCurve:
    """The chance of detecting each lift.

    A lift is detected where the effect plus the estimate's error exceeds the interval's half-width.
    """

    half: float
    spread: float  # of that error, and of the half-width from one window to the next
    degrees_of_freedom: int  # few windows tell the spread only roughly, so the error follows Student's t
    roughest: float  # the worst window's error or half-width, over the usual half-width
    measure: Measure

    @classmethod
    def of(cls, simulations: Sequence[SimulatedTest], measure: Measure) -> Self:
        """Builds the curve from simulated tests.

        The error is what the calibration implies, or what the simulations showed if that is more.

        The half-width gets a margin, since the design that ranks first has usually been lucky.
        """
        halves = np.array([simulation.half for simulation in simulations])
        errors = np.array([simulation.error for simulation in simulations])
        implied = rms(np.array([simulation.spread for simulation in simulations]))
        variation = max(halves.std(ddof=1), _LEAST_VARIATION * halves.mean())
        n = n_independent([simulation.window for simulation in simulations])
        return cls(
            half=rms(halves) + _LUCK * variation / np.sqrt(n),
            spread=max(float(np.hypot(max(rms(errors), implied), variation)), 1e-15),
            degrees_of_freedom=n,
            roughest=max(1.0, max(halves.max(), np.abs(errors).max()) / max(rms(halves), 1e-15)),
            measure=measure,
        )

    def power(self, lifts: Array) -> Array:
        """The chance of an interval that leaves out zero on the lift's own side. Lifts are shares, above -1."""
        effects = np.abs(self.measure.as_gap(lifts))
        margins = (effects - self.half) / self.spread
        return np.minimum(stdtr(self.degrees_of_freedom, margins), ndtr(margins))  # doubt must never count as power

    def smallest_lift(self, power: float, sign: int, *, in_a_bad_stretch: bool = False) -> float:
        """The smallest lift of this sign that is detected with this power.

        It is NaN where even the loss of everything would not be detected so often.
        """
        effect = sign * (self.half + stdtrit(self.degrees_of_freedom, power) * self.spread)
        lift = float(self.measure.as_share(effect * (self.roughest if in_a_bad_stretch else 1)))
        return lift if lift >= -1 else np.nan


def recent_miss(simulations: Sequence[SimulatedTest]) -> float:
    """The mean error of the last three windows, weighted toward the latest. It is 0 if the last two differ in sign."""
    errors = np.array([simulation.error for simulation in simulations[-RECENT:]])
    if errors[-1] * errors[-2] <= 0:
        return 0.0
    return float(np.average(errors, weights=np.arange(1, len(errors) + 1)))
