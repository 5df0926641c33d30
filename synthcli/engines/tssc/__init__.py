"""Two-Step Synthetic Control."""

import math
from dataclasses import asdict
from typing import Literal

from pydantic import Field

from synthcli.engines.base import Engine as Engine
from synthcli.engines.base import Estimate, Prediction
from synthcli.engines.linear import LinearEngine, LinearFit, LinearOptions, Refits
from synthcli.engines.shared import donor_figure, time_chart, weights_table
from synthcli.engines.tssc.selection import VARIANTS, Region, Selection, select
from synthcli.exhibits import Figure, Line, Notice, Table
from synthcli.numerics.least_squares import Restrictions
from synthcli.numerics.ranks import Interval
from synthcli.panel.model import Panel
from synthcli.wording import listing

_OTHER_SIZES = (0.5, 0.75, 1.0)  # the paper's range for m, as shares of the pre-period


class TsscOptions(LinearOptions):
    test_region: Region = Field("two_sided", description="two_sided as in the paper, or upper as in its code.")
    method: Literal["auto", "SC", "MSCa", "MSCb", "MSCc"] = Field("auto", description="Force a variant.")


class Tssc(LinearEngine[TsscOptions]):
    title = "TSSC"
    when = "One treated unit that may lie above, below or steeper than its donors; more periods than donors."
    brief = (
        "Two-Step Synthetic Control first tests whether the data allow the restrictions of classic synthetic control "
        "(weights that sum to one, no intercept), then fits the most restricted of four variants that they allow."
    )
    citation = "Li and Shankar (2024), Management Science, doi:10.1287/mnsc.2023.4878."
    Options = TsscOptions

    def fixed_restrictions(self) -> Restrictions | None:
        return VARIANTS.get(self.options.method)

    def predict(self, panel: Panel, band: bool = True) -> Prediction:
        restrictions = self.fixed_restrictions()
        if not restrictions:
            restrictions = VARIANTS[self._select(LinearFit.of(panel, VARIANTS["MSCc"]), self._size(panel)).variant]
        return self._prediction(LinearFit.of(panel, restrictions), band)

    def fit(self, panel: Panel) -> Estimate:
        size = self._size(panel)
        fits = {name: LinearFit.of(panel, restrictions) for name, restrictions in VARIANTS.items()}
        refits = {name: fit.refits(size, self.options.draws, self.seed) for name, fit in fits.items()}
        intervals = {name: fit.interval(refits[name], size, self.alpha, self.seed) for name, fit in fits.items()}
        selection = self._select(fits["MSCc"], size, refits["MSCc"])
        by_size = {
            m: selection.variant if m == size else self._select(fits["MSCc"], m).variant
            for m in sorted({size, *(max(2, math.ceil(share * panel.n_pre)) for share in _OTHER_SIZES)})
        }
        used = selection.variant if self.options.method == "auto" else self.options.method
        prediction, covered = fits[used].banded(self.options, self.alpha, self.seed)
        findings, notices = self._comments(panel, selection, by_size)
        details = {
            "recommended": selection.variant,
            "used": used,
            "variants": {name: fit.describe() | {"interval": asdict(intervals[name])} for name, fit in fits.items()},
            "tests": asdict(selection),
            "subsample_size": size,
            "by_subsample_size": by_size,
            "converged": fits[used].converged,
            **covered,
        }
        weights = fits[used].weights
        tables = [weights_table(panel, weights), _variants_table(fits, intervals), _tests_table(selection)]
        figures = [_overlay(panel, fits, used), donor_figure(panel, weights)]
        notices += fits[used].notices()
        return Estimate(prediction, intervals[used], weights, details, findings, notices, tables, figures)

    def _size(self, panel: Panel) -> int:
        return self.options.subsample_size or panel.n_pre

    def _select(self, free: LinearFit, size: int, refits: Refits | None = None) -> Selection:
        refits = refits or free.refits(size, self.options.draws, self.seed)
        return select(free, refits, size, self.alpha, self.options.test_region)

    def _comments(self, panel: Panel, selection: Selection, by_size: dict[int, str]) -> tuple[list[str], list[Notice]]:
        findings, notices = [selection.explain()], []
        others = [f"{variant} at {m}" for m, variant in by_size.items() if variant != selection.variant]
        if others:
            findings.append(f"The choice does not hold at other subsample sizes: {listing(others)}.")
            message = f"Step 1 picks {listing(others)} as the subsample size changes. Compare the variants' estimates."
            notices.append(Notice("unstable_selection", message))
        else:
            findings.append(f"The choice holds at subsample sizes {listing(list(by_size))}.")
        if self.options.method != "auto":
            findings.append(f"options.method overrides it: the result is that of {self.options.method}.")
        if panel.n_donors >= panel.n_pre:
            message = (
                f"With {panel.n_donors} donors and {panel.n_pre} pre-periods, theory does not support Step 1's tests. "
                "Narrow the pool with donors.include, or fix a variant with options.method."
            )
            notices.append(Notice("more_donors_than_periods", message))
        return findings, notices


def _variants_table(fits: dict[str, LinearFit], intervals: dict[str, Interval]) -> Table:
    rows = [
        {"variant": name, "att": fit.effects.mean(), "lower": intervals[name].lower, "upper": intervals[name].upper}
        | {key: fit.describe()[key] for key in ("pre_rmse", "intercept", "weight_sum")}
        for name, fit in fits.items()
    ]
    return Table.of_rows("variants", rows, "The four variants")


def _tests_table(selection: Selection) -> Table:
    rows = [
        {"restriction": name, "statistic": test.statistic, "region_lower": test.region[0]}
        | {"region_upper": test.region[1], "p_value": test.p_value, "rejected": test.rejected}
        for name, test in vars(selection).items()
    ]
    return Table.of_rows("tests", rows, "Step 1")


def _overlay(panel: Panel, fits: dict[str, LinearFit], used: str) -> Figure:
    lines = [Line(name + " (used)" * (name == used), fit.counterfactual) for name, fit in fits.items()]
    chart = time_chart(panel, "The four variants", [Line(panel.units[0], panel.treated[:, 0], "observed"), *lines])
    return Figure("variants", [chart], "The treated unit against the counterfactual of each variant.")
