"""One test for several effects that share their placebos: outcomes, arms or specifications."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.signed_draws import SignedDraws, paired
from synthcli.numerics.arrays import Array, Indices, mean, median, or_one
from synthcli.numerics.ranks import rank_p_value

_TIE_BREAK = 1e-6  # far less than the step between two p-values


@dataclass(frozen=True)
class Scores:
    """How far an effect, and each of its placebos, goes beyond the bound on bias. Their mean size is 1."""

    p_value: float  # of this effect alone
    real: float
    placebos: list[float]  # by the draws' numbers; NaN for a draw that this effect lacks
    source: str | None  # of the draws
    two_sided: bool  # and then they are signed. Otherwise a large score speaks for the side that is tested.
    is_ranked: bool = True  # its own p-value is a rank among these placebos, and not pooled with other errors

    @classmethod
    def of(cls, effect: Effect) -> Self:
        shared = effect.errors.shared
        draws = replace(shared, side=effect.side).signed
        errors = np.append(effect.gap, draws.values[:, 0])
        bias = effect.errors.bias[0]
        beyond = effect.side * errors - bias if effect.side else np.sign(errors) * (np.abs(errors) - bias).clip(0)
        real, *placebos = (beyond / or_one(mean(np.abs(beyond)))).tolist()
        return cls(
            p_value=float(effect.p_value[0]),
            real=real,
            placebos=placebos if draws.source else [],
            source=draws.source,
            two_sided=not effect.side,
            is_ranked=shared is effect.errors,
        )


def are_joint(tests: Sequence[Scores]) -> bool:
    """Whether their p-values can be adjusted by their shared placebos."""
    return all(test.is_ranked for test in tests) and len(_together(tests)) > 2


def adjusted_p_values(tests: Sequence[Scores]) -> Array:
    """P-values such that, where no test has an effect, some one is significant no more often than the level allows.

    This is Westfall and Young's step-down on the smallest p-value: each test's own is ranked among the placebos'
    smallest, over itself and the weaker tests. It is never above Holm's, which serves where placebos are too few.
    """
    unadjusted = np.array([test.p_value for test in tests])
    order = np.argsort(unadjusted, kind="stable")
    holm = _in_steps(
        unadjusted, order, unadjusted[order] * ((~np.isnan(unadjusted)).sum() - np.arange(len(unadjusted)))
    )
    if not are_joint(tests):
        return holm
    strengths = _strengths(np.abs(_together(tests)) if tests[0].two_sided else _together(tests))
    order = np.argsort(-strengths[0], kind="stable")
    strongest = np.fmax.accumulate(strengths[1:, order[::-1]], 1)[:, ::-1]
    stepped = np.array([_rank(strengths[0, test], strongest[:, step]) for step, test in enumerate(order)])
    # Holm's can be the smaller only where some draws failed for some of the tests.
    return np.minimum(_in_steps(unadjusted, order, stepped), holm)


def _in_steps(unadjusted: Array, order: Indices, stepped: Array) -> Array:
    """The adjusted p-values in the tests' own order. None is below its unadjusted one, or below an earlier step's."""
    adjusted = np.empty(len(unadjusted))
    adjusted[order] = np.maximum.accumulate(np.maximum(stepped, unadjusted[order])).clip(max=1)
    return adjusted


def _strengths(sizes: Array) -> Array:
    """(draws, tests): higher where a draw's own p-value is smaller. Among equal p-values, the larger score is higher.

    Without that second rule, the adjusted p-value of a huge effect could not be as small as an unadjusted one.
    """
    p_values = np.full(sizes.shape, np.nan)
    for test, column in enumerate(sizes.T):
        is_known = ~np.isnan(column)
        ordered = np.sort(column[is_known])
        p_values[is_known, test] = 1 - np.searchsorted(ordered, column[is_known]) / len(ordered)
    return _TIE_BREAK * np.arctan(sizes) - p_values


def joint_test(tests: Sequence[Scores]) -> tuple[float, int]:
    """The p-value of the median score, among the placebos' own medians; and how many those are."""
    if len(_together(tests)) <= 2:
        return np.nan, 0
    medians = median(_together(tests), 1)
    sizes = np.abs(medians) if tests[0].two_sided else medians
    return _rank(sizes[0], sizes[1:]), len(sizes) - 1


def _together(tests: Sequence[Scores]) -> Array:
    """(1 + draws, tests): the real study, and then the draws that most of the tests have."""
    scores = paired(*(SignedDraws(test.source, np.array([test.real, *test.placebos])[:, None]) for test in tests))
    if scores is None:
        return np.empty((0, len(tests)))
    return scores[np.isnan(scores).mean(1) < 0.5]


def _rank(score: float, others: Array) -> float:
    return rank_p_value(score, others[~np.isnan(others)])
