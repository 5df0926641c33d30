"""How alike the treated and their controls are, before and after weighting, and where they have no counterpart."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logit

from synthcli.engines.adjusted.characteristics import Characteristics
from synthcli.engines.adjusted.comparison import Adjustment, Comparison, Propensity
from synthcli.numerics.arrays import Array, Indices, Mask, or_one
from synthcli.numerics.logit import independent_columns
from synthcli.panel import Block
from synthcli.support.exhibits import SHOWN, Bars, Chart, Figure, Notice, Rule, Table
from synthcli.support.wording import count, listing

_NEARLY_CERTAIN = 0.95  # a treated unit's propensity score
_TIMES_THE_USUAL_ODDS = 10.0
_BEYOND_THE_RANGE = 1.0  # standard deviations of the controls
_NOTABLE = 0.05  # of the cohort. In any skewed characteristic, a few units lie beyond the range.
_FEWEST_FOR_A_COLUMN = 3  # controls


@dataclass(frozen=True, kw_only=True)
class Balance:
    """How one cohort's characteristics compare with those of its controls."""

    block: Block
    characteristics: Characteristics
    comparisons: Sequence[Comparison]
    weights: Array  # (N,): the controls', at the start

    @classmethod
    def of(
        cls, block: Block, characteristics: Characteristics, comparisons: Sequence[Comparison], adjustment: Adjustment
    ) -> Self:
        first = comparisons[0]
        weights = first.weights + first.regression_weights if adjustment == "regression" else first.weights
        return cls(block=block, characteristics=characteristics, comparisons=comparisons, weights=weights)

    @property
    def moments(self) -> Array:
        """(4, names): the means of the treated, the controls and the weighted controls; and the pooled variance."""
        values, first = self.characteristics.values, self.comparisons[0]
        groups = (np.arange(first.n_treated), first.controls)
        means = [np.average(values[rows], 0, first.unit_weights[rows]) for rows in groups]
        variances = [
            np.average((values[rows] - mean) ** 2, 0, first.unit_weights[rows]) for rows, mean in zip(groups, means)
        ]
        return np.array([*means, self.weights @ values, sum(variances) / 2])


def balance_table(cohorts: Sequence[Balance]) -> Table:
    """The table of the characteristics before and after weighting.

    Each cohort counts as it does in the ATT. Differences are in pooled standard deviations.
    """
    sizes = [fit.block.cell_weights.sum() for fit in cohorts]
    treated, donors, weighted, variance = np.average([fit.moments for fit in cohorts], 0, sizes)
    deviation = or_one(np.sqrt(variance))
    columns = {
        "characteristic": cohorts[0].characteristics.names,
        "treated": treated,
        "donors": donors,
        "weighted_donors": weighted,
        "difference_before": (treated - donors) / deviation,
        "difference_after": ((treated - weighted) / deviation).round(12),
    }
    shown = {name: name.replace("_", " ") for name in columns}
    shown |= {"difference_before": "standardised difference", "difference_after": "after weighting"}
    return Table("balance", columns, "Balance of the characteristics before the start", shown, for_paper=True)


def balance_figure(table: Table) -> Figure:
    before, after = table["difference_before"], table["difference_after"]
    rows = np.argsort(-np.maximum(np.abs(before), np.abs(after)), kind="stable")[:SHOWN]
    names = table["characteristic"][rows].tolist()
    reach = max(0.2, 1.1 * np.abs([before, after]).max())
    charts = [
        Chart(
            title,
            "treated less untreated, in standard deviations",
            "",
            [Bars(names, values[rows]), Rule("", 0.0, "x")],
            x_limits=(-reach, reach),
        )
        for title, values in (("Before weighting", before), ("After weighting", after))
    ]
    caption = "How far the treated units differ from the untreated ones. Under 0.1 is usually thought small."
    return Figure("balance", charts, caption, columns=2)


def overlap_notices(cohorts: Sequence[Balance]) -> list[Notice]:
    """Warns of treated units that have no comparable control.

    The last set of a cohort's controls is the smallest, and so has the fewest counterparts.
    """
    redundant = dict.fromkeys(name for fit in cohorts for name in _redundant(fit.characteristics, fit.comparisons[-1]))
    notices = []
    if redundant:
        message = (
            f"These characteristics were left out of the adjustment: {listing(list(redundant))}. Among the units that "
            "are compared, each is constant or a combination of other characteristics. Remove it from "
            "options.adjust_for."
        )
        notices.append(Notice("collinear_characteristic", message))

    unmatched: dict[str, list[str]] = {}
    for cohort in cohorts:
        for why, marked in _without_counterpart(cohort.characteristics, cohort.comparisons[-1]):
            unmatched.setdefault(why, []).extend(cohort.block.units[unit] for unit in np.flatnonzero(marked))
    if told := [f"{listing(sorted(units), 5)}, because {why}" for why, units in unmatched.items() if units]:
        message = (
            f"Some treated units have no comparable untreated unit: {'; '.join(told[:5])}. Their counterfactual is "
            "taken from units that are unlike them. Leave them out, merge categories, or adjust for fewer columns."
        )
        notices.append(Notice("no_comparable_controls", message))

    n_controls, n_columns = (
        min(fit.comparisons[-1].controls.size for fit in cohorts),
        len(cohorts[0].characteristics.names),
    )
    if n_controls < _FEWEST_FOR_A_COLUMN * n_columns:
        message = (
            f"With {count(n_controls, 'untreated unit')} and {count(n_columns, 'characteristic')} or categories, the "
            "adjustment mostly fits noise. Name fewer columns in options.adjust_for."
        )
        notices.append(Notice("too_many_characteristics", message))
    return notices


def _dependent(characteristics: Characteristics, comparison: Comparison, rows: Indices) -> list[int]:
    """The places of the characteristics that add nothing among these units."""
    kept = independent_columns(characteristics.design(comparison.controls)[rows]) - 1
    return sorted(set(range(len(characteristics.names))) - set(kept.tolist()))


def _redundant(characteristics: Characteristics, comparison: Comparison) -> list[str]:
    """The characteristics that are redundant in a way that deserves a warning.

    One category of each column follows from the others, as does one that no control has. Neither is a fault.
    """
    everyone = np.concatenate([np.arange(comparison.n_treated), comparison.controls])
    dependent = _dependent(characteristics, comparison, everyone)
    for places in characteristics.categories:
        present = places[characteristics.values[np.ix_(comparison.controls, places)].any(0)]
        dependent = [place for place in dependent if place not in places or place in present[:-1]]
    return [characteristics.names[place] for place in dependent]


def _without_counterpart(characteristics: Characteristics, comparison: Comparison) -> Iterator[tuple[str, Mask]]:
    """Each reason why treated units may lack a comparable control, with the units that it applies to.

    A unit is named for its first reason alone.
    """
    n_treated, controls = comparison.n_treated, comparison.controls
    treated, others = characteristics.values[:n_treated], characteristics.values[controls]
    margins = _BEYOND_THE_RANGE * others.std(0)
    outside = (treated < others.min(0) - margins) | (treated > others.max(0) + margins)
    is_named = np.zeros(n_treated, bool)
    for name, marked, of_others in zip(characteristics.names, outside.T, others.T):
        why = f"their {name} is far outside the untreated units' range" if of_others.any() else f"only they have {name}"
        if not of_others.any() or marked.mean() >= _NOTABLE:
            yield why, marked & ~is_named
            is_named |= marked

    propensity = comparison.propensity
    if propensity.X.shape[1] == 1:  # the regression alone has fitted none
        propensity = Propensity.of(characteristics.design(controls), n_treated, controls, comparison.unit_weights)
    log_odds = propensity.log_odds[:n_treated]
    limit = max(logit(_NEARLY_CERTAIN), np.log(_TIMES_THE_USUAL_ODDS * n_treated / len(controls)))
    yield "nearly all units with their characteristics are treated", (log_odds > limit) & ~is_named
