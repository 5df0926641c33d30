"""Fits any block with any engine: unit by unit, all units at once, or their mean, as the engine requires."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from synthcli.engines.base import AnyEngine, Failure, Prediction, attempt
from synthcli.numerics.arrays import Array, mean, weighted_mean
from synthcli.numerics.groups import in_roles
from synthcli.numerics.rolling import RollingForecasts
from synthcli.numerics.series import filled_from_peers
from synthcli.panel import Block
from synthcli.panel.draws import Group

Pool = Literal["each", "mean"]
TREATED_MEAN = "treated mean"


@dataclass(frozen=True, kw_only=True)
class Series:
    """Observed and counterfactual (T, k) over the same units: a column for each, or one for their mean."""

    observed: Array
    counterfactual: Array
    lower: Array  # the method's own bounds; NaN where it has none
    upper: Array
    converged: bool
    backtests: Sequence[Array] | None  # as in `Prediction`
    rolling: RollingForecasts | None = None  # the same

    @classmethod
    def of(cls, observed: Array, predictions: Sequence[Prediction | Failure]) -> Self:
        """Builds the series from the predictions of its columns, in order.

        A failure stands for one column, and leaves it empty.
        """
        blank = np.full((len(observed), 1), np.nan)
        parts = [Prediction(blank) if isinstance(part, Failure) else part for part in predictions]
        backtests = [part.backtests for part in parts if part.backtests is not None]
        rolling = [part.rolling for part in parts if part.rolling is not None]

        def joined(bounds: Sequence[Array | None]) -> Array:
            pairs = zip(bounds, parts)
            return np.hstack([part.counterfactual * np.nan if bound is None else bound for bound, part in pairs])

        return cls(
            observed=observed,
            counterfactual=np.hstack([part.counterfactual for part in parts]),
            lower=joined([part.lower for part in parts]),
            upper=joined([part.upper for part in parts]),
            converged=all(part.converged for part in parts),
            backtests=[np.hstack(window) for window in zip(*backtests)] if len(backtests) == len(parts) else None,
            rolling=RollingForecasts.side_by_side(rolling) if len(rolling) == len(parts) else None,
        )

    @property
    def gaps(self) -> Array:
        return self.observed - self.counterfactual


@dataclass(frozen=True)
class Fitter:
    engine: AnyEngine
    pool: Pool | None = None  # by default, the method's own way

    def pools(self, block: Block) -> bool:
        """Whether this block's treated units are fitted as their mean."""
        wanted = self.pool or ("mean" if self.engine.accepts.takes == "mean" else "each")
        return wanted == "mean" and block.n_treated > 1 and not self.engine.accepts.fits_the_mean

    def tuned(self, tuning: Mapping[str, object]) -> Self:
        return replace(self, engine=self.engine.with_options(tuning))

    def stretches(self, block: Block) -> list[Block]:
        """The block up to each donor's departure, with the donors that are still there. The shortest first."""
        if block.off is None or self.engine.accepts.departures:
            return [block]
        departed = block.departed[:, block.n_treated :]
        ends = [*np.unique(departed.argmax(0)[departed[-1]]).tolist(), len(departed)]
        return [block.until(end).without_donors(np.flatnonzero(departed[end - 1])) for end in ends]

    def pieces(self, block: Block) -> list[Block]:
        """What the engine is given, in the order of the series."""
        if self.pools(block):
            return [block if self._pools_itself(block) else _as_one_unit(block)]
        if self.engine.accepts.takes == "block" or block.n_treated == 1:
            return [block]
        return [block.with_treated([unit]) for unit in range(block.n_treated)]

    def check(self, block: Block) -> None:
        for stretch in self.stretches(block):
            for piece in self.pieces(stretch):
                self.engine.check(piece)

    def observed(self, block: Block) -> Array:
        """The observed series (T, k) that are fitted.

        In a mean, a unit's holes are filled from the others, so that it is always over all of them.
        """
        return pooled_series(block.treated, block) if self.pools(block) else block.treated

    def refit(self, block: Block) -> Series | Failure:
        """Fits a block without the method's own bounds. It fails only if every series does."""
        parts = []
        for stretch in self.stretches(block):
            results = [attempt(self.engine.refit, piece, band=False) for piece in self.pieces(stretch)]
            parts.append(_gathered(self.observed(stretch), results))
        return _stitched_or_failed(parts)

    def refit_groups(self, block: Block, groups: Sequence[Group], *, band: bool) -> list[Series | Failure]:
        """Fits each group of donors in the place of the block's treated units."""
        stretches = self.stretches(block)
        if len(stretches) == 1:
            return self._refit_groups(block, groups, band=band)
        parts = [
            self._refit_groups(stretch, [_moved(group, block, stretch) for group in groups], band=band)
            for stretch in stretches
        ]
        return [_stitched_or_failed(pieces) for pieces in zip(*parts)]

    def _pools_itself(self, block: Block) -> bool:
        """Whether the engine averages the treated units itself. It cannot where they have weights."""
        return self.engine.accepts.takes == "mean" and block.weights is None

    def _refit_groups(self, block: Block, groups: Sequence[Group], *, band: bool) -> list[Series | Failure]:
        pooled = self.pools(block)
        outcomes = [block.donors[:, list(group.targets)] for group in groups]
        if pooled:
            outcomes = [pooled_series(members, block) for members in outcomes]
        if pooled and not self._pools_itself(block):
            results = [[result] for result in self._refit_means(block, groups, np.hstack(outcomes), band=band)]
        elif pooled or self.engine.accepts.takes == "block":
            results = [[result] for result in self.engine.predict_groups(block, groups, band=band)]
        else:
            singles = [Group((target,), group.left_out) for group in groups for target in group.targets]
            answers = iter(self.engine.predict_groups(block, singles, band=band))
            results = [[next(answers) for _ in group.targets] for group in groups]
        return [_gathered(observed, parts) for observed, parts in zip(outcomes, results)]

    def _refit_means(
        self, block: Block, groups: Sequence[Group], means: Array, *, band: bool
    ) -> Sequence[Prediction | Failure]:
        if not band and (predictions := self.engine.predict_means(block, groups, means)):
            return predictions
        blocks = [_as_one_unit(block.placebo(group.targets, group.left_out)) for group in groups]
        return self.engine.predict_blocks(blocks, band=band)


def pooled_series(members: Array, block: Block) -> Array:
    """(T, 1): the mean of all `members` (T, m), in the roles of the block's treated; NaN where none has a value."""
    if np.isnan(members).any():
        members = filled_from_peers(members, block.n_pre)
    if block.weights is None:
        return mean(members, 1)[:, None]
    return weighted_mean(members, in_roles(block.treated_weights, members.shape[1]), 1)[:, None]


def stitched(stretches: Sequence[Series]) -> Series:
    """Joins the fits of several stretches.

    Each period comes from the first stretch that reaches it, which has the most donors.
    """
    whole, *shorter = reversed(stretches)
    for earlier in shorter:
        counterfactual, lower, upper = (
            np.vstack([early, late[len(early) :]])
            for early, late in zip(
                (earlier.counterfactual, earlier.lower, earlier.upper),
                (whole.counterfactual, whole.lower, whole.upper),
            )
        )
        converged = earlier.converged and whole.converged
        whole = replace(
            earlier,
            observed=whole.observed,
            counterfactual=counterfactual,
            lower=lower,
            upper=upper,
            converged=converged,
        )
    # An engine's own backtests are in the windows of one stretch, which are not the whole block's.
    return replace(whole, backtests=None, rolling=None) if shorter else whole


def _stitched_or_failed(stretches: Sequence[Series | Failure]) -> Series | Failure:
    failures = [stretch for stretch in stretches if isinstance(stretch, Failure)]
    return failures[0] if failures else stitched([stretch for stretch in stretches if isinstance(stretch, Series)])


def _moved(group: Group, block: Block, stretch: Block) -> Group:
    """The group, given by its positions among the stretch's donors."""
    targets, left_out = (
        tuple(stretch.donor_names.index(block.donor_names[donor]) for donor in columns)
        for columns in (group.targets, group.left_out)
    )
    return Group(targets, left_out)


def _as_one_unit(block: Block) -> Block:
    def pooled(values: Array) -> Array:
        return np.hstack([pooled_series(values[:, : block.n_treated], block), values[:, block.n_treated :]])

    return replace(
        block,
        outcomes=pooled(block.outcomes),
        units=(TREATED_MEAN, *block.donor_names),
        covariates={name: pooled(values) for name, values in block.covariates.items()},
        predictors=[predictor.with_values(pooled) for predictor in block.predictors],
        denominator=None,
        offset=None,
        made_up=None,
        amounts={},
        weights=None,
        attributes={},
        off=None,
        n_treated=1,
    )


def _gathered(observed: Array, results: Sequence[Prediction | Failure]) -> Series | Failure:
    failures = [result for result in results if isinstance(result, Failure)]
    return failures[0] if len(failures) == len(results) else Series.of(observed, results)
