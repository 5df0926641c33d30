"""Past windows in which a test is simulated. Each is fitted on the periods before it alone."""

import math
from dataclasses import dataclass

from synthcli.panel import Window

FEWEST_WINDOWS = 3
_MOST_WINDOWS = 8
_MOST_FOR_FINALISTS = 6
_LEAST_TRAINING = 6


@dataclass(frozen=True)
class Schedule:
    """The past windows for tests of one length, which is their duration with any washout before it."""

    length: int
    fewest_pre: int  # that the estimator can fit

    @property
    def training(self) -> int:
        """The fewest periods before a window. The calibration's own backtests begin half way into them."""
        return max(self.length, _LEAST_TRAINING, 2 * self.fewest_pre)

    @property
    def _least_step(self) -> int:
        return math.ceil(self.length / 3)

    @property
    def _least_span(self) -> int:
        return self.length + (FEWEST_WINDOWS - 1) * self._least_step

    def history_needed(self, *, searching: bool) -> int:
        """The number of periods that the history must have.

        A search needs one run of windows to pick its finalists, and a later one to measure them.
        """
        return self.training + self._least_span * (2 if searching else 1)

    def for_one_set(self, n_periods: int) -> list[Window]:
        """The windows in which one given set is simulated.

        Where the history allows, no window is fitted on less than a third of it.
        """
        span = max(self._least_span, n_periods - max(self.training, n_periods // 3))
        return self._tiled(n_periods, span, _MOST_WINDOWS)

    def for_search(self, n_periods: int) -> tuple[list[Window], list[Window]]:
        """The windows that pick the finalists, and those that measure them. No period is in both."""
        span = max(self._least_span, (n_periods - self.training) // 2)
        wanted = min(max(span // self.length, FEWEST_WINDOWS), _MOST_FOR_FINALISTS)
        measuring = self._tiled(n_periods, span, wanted)
        return self.for_one_set(measuring[0].origin), measuring

    def _tiled(self, stop: int, span: int, wanted: int) -> list[Window]:
        """Windows that fill the last `span` periods before `stop`, with the earliest first.

        They overlap only where the span cannot hold them side by side.
        """
        room = span - self.length
        step = min(max(room // (wanted - 1), self._least_step), self.length)
        n = min(wanted, room // step + 1)
        return [Window(stop - self.length - back * step, stop - back * step) for back in reversed(range(n))]


def n_independent(windows: list[Window]) -> int:
    """The number of windows that would fit side by side into the periods that these windows cover."""
    covered = {period for window in windows for period in range(window.origin, window.stop)}
    return len(covered) // (windows[0].stop - windows[0].origin)
