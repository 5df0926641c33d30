"""A calibration for studies with too few donors for placebos. It uses the treated units' own earlier forecast errors.

Whole cross-sections are held out together, so the errors keep their dependence across units.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import stdtrit

from synthcli.effects.distribution import ErrorDistribution
from synthcli.effects.estimand import Estimand
from synthcli.effects.fitter import Fitter
from synthcli.effects.gaps import Gaps, by_unit
from synthcli.engines.base import Failure
from synthcli.inference.calibration.base import Basis, Calibration
from synthcli.inference.calibration.placebos import backtest, failure_notices
from synthcli.numerics.arrays import Array, Indices, rms
from synthcli.panel import Block, Window
from synthcli.support.exhibits import Method, Notice, Sentence
from synthcli.support.wording import count
from synthcli.support.workers import Workers

_MOST_ORIGINS = 8
_LEAST_FREEDOM, _MOST_FREEDOM = 1.25, 8.0  # chosen on half of the trials of `make accuracy`
_QUANTILES = 3_999  # of Student's t, which stand for draws
BY_BACKTESTS = Method(
    "The calibrated interval",
    "There were too few untreated units to test the method on. It was tested on the treated units' own past instead: "
    "several stretches before the start were each forecast from the periods before them, and the errors of those "
    "forecasts set the interval's width. This assumes that the periods after the start would have been as easy to "
    "forecast as those before it.",
)


class StudentErrors(ErrorDistribution):
    """Errors whose scores are the quantiles of Student's t. They show nothing of how two figures go together."""

    _stride = 1_543


@lru_cache(maxsize=16)
def student_quantiles(degrees_of_freedom: float) -> Array:
    return stdtrit(degrees_of_freedom, np.arange(1, _QUANTILES + 1) / (_QUANTILES + 1))


def degrees_of_freedom(n_errors: float) -> float:
    """The degrees of freedom for so many independent errors: about half of them, and never many, because real errors
    have heavy tails.
    """
    return min(_LEAST_FREEDOM + n_errors / 2, _MOST_FREEDOM)


@dataclass(frozen=True)
class Backtests:
    origins: Indices  # (K,) how many periods each was trained on
    errors: Array  # (K, window, k)
    failed: dict[str, str]

    @classmethod
    def of(cls, block: Block, gaps: Gaps) -> Self:
        """The backtests that every study has for its scale."""
        errors = [backtest[:, 0] for backtest in gaps.backtests if not np.isnan(backtest).all()]
        origins = [window.origin for window in block.windows[: len(errors)]]
        return cls(np.array(origins), np.array(errors[: len(origins)]), {})

    def before(self, block: Block) -> Self:
        """The backtests that end before the start of this backdated block, cut to the length of its forecast."""
        errors = self.errors[:, : block.n_post]
        kept = self.origins + errors.shape[1] <= block.n_pre
        return type(self)(self.origins[kept], errors[kept], {})

    @property
    def n_windows(self) -> float:
        """How many independent errors they amount to, since they overlap."""
        return 1 + float(np.ptp(self.origins)) / self.errors.shape[1]


def run_backtests(fitter: Fitter, block: Block, workers: Workers) -> Backtests:
    """Forecasts from evenly spaced origins after the first third of the pre-period, as far ahead as there is room."""
    first = max(2, block.n_pre // 3)
    length = max(1, min(block.horizon.stop - block.n_pre, (block.n_pre - first) // 2))
    n_origins = int(np.clip(block.n_pre - length - first + 1, 0, _MOST_ORIGINS))
    origins = np.linspace(first, block.n_pre - length, n_origins).round().astype(np.intp).tolist()
    windows = [Window(origin, origin + length) for origin in origins]
    results = dict(zip(origins, workers.map(_forecast, (fitter, block), windows, "Backtests")))
    failed = {block.periods[origin]: why.reason for origin, why in results.items() if isinstance(why, Failure)}
    kept = {origin: errors for origin, errors in results.items() if not isinstance(errors, Failure)}
    kept = {origin: errors for origin, errors in kept.items() if not np.isnan(errors).all()}
    n_series = 1 if fitter.pools(block) else block.n_treated
    return Backtests(np.array(list(kept)), np.reshape(list(kept.values()), (-1, length, n_series)), failed)


def _forecast(shared: tuple[Fitter, Block], window: Window) -> Array | Failure:
    return backtest(*shared, window)


class BacktestCalibration(Calibration):
    """A calibration from the treated units' own backtests.

    Each figure's error is Student's t, with the deviation that the windows show. Each cohort needs two of them.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        gaps: Sequence[Gaps],
        alpha: float,
        tests: Sequence[Backtests],
        *,
        growing: bool = True,
    ) -> None:
        """Takes each cohort's backtests. Without `growing`, errors are taken not to grow with the horizon."""
        super().__init__(blocks, gaps, alpha)
        self.n = min(len(test.origins) for test in tests)
        self.tests = tests
        self._post_errors = [_as_post_period(test, block, growing) for test, block in zip(tests, blocks)]
        self.n_windows = min(test.n_windows for test in tests)

    @property
    def basis(self) -> Basis:
        draws = count(self.n, "backtest")
        method = f"{draws} on held-out pre-periods"
        return Basis(
            source="backtest",
            n=self.n,
            failed=len({origin for tests in self.tests for origin in tests.failed}),
            n_placebos=None,
            draws=draws,
            method=method,
            explanation=BY_BACKTESTS,
            for_paper=Sentence(f"follow Student's t, with the deviation of {method}"),
        )

    def notices(self) -> list[Notice]:
        message = (
            "There are too few untreated units to test the method on, so the interval rests on the model's errors "
            "before the start alone. If the time after the start was harder to forecast than the time before, the "
            "interval is too narrow."
        )
        notices = [Notice("backtests_only", message)]
        failed = {origin: reason for test in self.tests for origin, reason in test.failed.items()}
        notices += failure_notices("backtest", failed, sum(len(test.origins) + len(test.failed) for test in self.tests))
        reach = [
            (test.errors.shape[1], block.horizon.stop - block.n_pre) for test, block in zip(self.tests, self.blocks)
        ]
        length, horizon = min(reach, key=lambda pair: pair[0] / pair[1])
        if length < horizon:
            message = (
                f"The history is only long enough to test forecasts that reach {self.blocks[0].words.length(length)} "
                f"ahead, and this study reaches {horizon:,} ahead. The interval assumes how the errors grow beyond "
                "that. Add more history, or shorten the study with treatment.end."
            )
            notices.append(Notice("short_backtests", message))
        return notices

    def figures(self, estimand: Estimand) -> Array:
        """The figures' errors (keys, windows, units) in the backtests.

        Cohorts have windows of their own, of which the latest go together.
        """
        return estimand.mean({block: self._post_errors[block][:, -self.n :] for block in estimand.weights})

    def deviation(self, estimand: Estimand) -> Array:
        """The standard deviation (keys, units) of the figures' errors.

        Cohorts share their few donors, so their errors are not assumed to cancel.
        """
        total = np.zeros(())
        for block in estimand.weights:
            part = estimand.part(block)[:, None]
            total = total + np.where(part > 0, part * rms(estimand.block_mean(block, self._post_errors[block]), 1), 0.0)
        return total

    def _errors(self, estimand: Estimand, shape: tuple[int, ...]) -> StudentErrors:
        scale = estimand.flattened(self.deviation(estimand))
        scores = estimand.flattened(student_quantiles(degrees_of_freedom(self.n_windows))[:, None, None])
        return StudentErrors(scores=scores, scale=scale, bias=np.zeros_like(scale))


def _as_post_period(tests: Backtests, block: Block, growing: bool) -> Array:
    length = tests.errors.shape[1]
    units = np.arange(block.n_treated)[None]
    windows = [Window(origin, origin + length) for origin in tests.origins.tolist()]
    errors = np.hstack(
        [by_unit(block, units, window_errors[:, None], window) for window_errors, window in zip(tests.errors, windows)]
    )
    return after_the_start(errors, block, growth_of(tests.errors, block.n_post) if growing else None)


def after_the_start(errors: Array, block: Block, growth: Array | None) -> Array:
    """(T, K, m): the errors (periods, K, m) of backtests as they would be after the real start; NaN before it.

    A window that is too short is repeated, and grows with the horizon.
    """
    leads = np.arange(block.n_post)
    repeated = errors[leads % len(errors)]
    post = repeated if growth is None else repeated * (growth / growth[leads % len(errors)])[:, None, None]
    return np.concatenate([np.full((block.n_pre, *post.shape[1:]), np.nan), post])


def growth_of(errors: Array, n_post: int) -> Array:
    """(T1,): how errors (K, window, k) grow with the horizon. Beyond the window that is extrapolated, cautiously."""
    length = errors.shape[1]
    horizons = np.arange(1, n_post + 1)
    slope, doubt = _power_law(np.arange(1, length + 1), rms(errors.swapaxes(0, 1).reshape(length, -1), 1))
    within = np.clip(slope, 0.0, 1.0)
    beyond = np.clip(slope + doubt, 0.0, 1.0) if length > 2 else 0.5
    return np.minimum(horizons, length) ** within * np.maximum(horizons / length, 1) ** beyond


def _power_law(x: Indices, y: Array) -> tuple[float, float]:
    """The slope of log y on log x, and its standard error; zeros where there is too little to fit."""
    if len(x) < 3 or not (y > 0).all():
        return 0.0, 0.0
    u = np.log(x) - np.log(x).mean()
    v = np.log(y) - np.log(y).mean()
    slope = u @ v / (u @ u)
    return slope, math.sqrt(((v - slope * u) ** 2).sum() / (len(x) - 2) / (u @ u))
