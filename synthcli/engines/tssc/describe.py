"""TSSC's four variants and its tests, in words, tables and a figure."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from synthcli.engines.linear.engine import fit_details
from synthcli.engines.linear.fit import LinearFit
from synthcli.engines.tssc.selection import Choice
from synthcli.numerics.arrays import labels, rms
from synthcli.numerics.ranks import Interval
from synthcli.panel import Block
from synthcli.support.exhibits import Column, Figure, Line, Notice, Table, time_chart
from synthcli.support.wording import listing, percent

_VARIANT_HEADINGS = {
    "variant": "variant",
    "att": "ATT",
    "lower": "from",
    "upper": "to",
    "pre_rmse": "pre-period RMSE",
    "intercept": "intercept",
    "weight_sum": "weights' sum",
}
_TEST_HEADINGS = {
    "hypothesis": "restriction",
    "statistic": "statistic",
    "region_lower": "kept from",
    "region_upper": "to",
    "p_value": "p-value",
    "rejected": "rejected",
}


@dataclass(frozen=True, kw_only=True)
class Comparison:
    fits: dict[str, LinearFit]
    intervals: dict[str, Interval]
    selection: Choice
    size: int  # of a resample
    by_size: dict[int, str]  # the variant that Step 1 picks at each size
    forced: str | None

    @property
    def used(self) -> str:
        return self.forced or self.selection.variant

    @property
    def _block(self) -> Block:
        return self.fits[self.used].block

    @property
    def _other_choices(self) -> list[str]:
        return [f"{variant} at {size}" for size, variant in self.by_size.items() if variant != self.selection.variant]

    def details(self) -> dict[str, object]:
        variants = {
            name: {**fit_details(fit), "interval": asdict(self.intervals[name])} for name, fit in self.fits.items()
        }
        return {
            "recommended": self.selection.variant,
            "used": self.used,
            "variants": variants,
            "tests": asdict(self.selection),
            "subsample_size": self.size,
            "by_subsample_size": self.by_size,
            "converged": self.fits[self.used].converged,
        }

    def findings(self) -> list[str]:
        findings = [self.selection.explain()]
        if self._other_choices:
            findings.append(f"Another variant is chosen at other subsample sizes: {listing(self._other_choices)}.")
        else:
            findings.append(f"The choice holds at subsample sizes {listing(list(self.by_size))}.")
        if self.forced:
            findings.append(f"options.method overrides it: the result is that of {self.forced}.")
        return findings

    def notices(self) -> list[Notice]:
        notices = []
        if self._other_choices:
            message = (
                "TSSC's choice of variant is not stable. With other subsample sizes, its first step picks "
                f"{listing(self._other_choices)}. Compare the estimates of the variants before you rely on one."
            )
            notices.append(Notice("unstable_selection", message))
        if self._block.n_donors >= self._block.n_pre:
            message = (
                f"The tests by which TSSC chooses a variant are not reliable with {self._block.n_donors:,} donors and "
                f"only {self._block.words.length(self._block.n_pre)} before the treatment. Choose fewer donors with "
                "donors.include, or name a variant with options.method."
            )
            notices.append(Notice("more_donors_than_periods", message))
        return notices

    def variants_table(self) -> Table:
        rows = [
            {
                "variant": name,
                "att": fit.effects.mean(),
                "lower": self.intervals[name].lower,
                "upper": self.intervals[name].upper,
                "pre_rmse": rms(fit.residuals),
                "intercept": fit.intercept,
                "weight_sum": fit.weights.sum(),
            }
            for name, fit in self.fits.items()
        ]
        level = percent(self.intervals[self.used].level)
        title = f"The four variants, with TSSC's own {level} intervals"
        return replace(Table.of_rows("variants", rows, title), shown=_VARIANT_HEADINGS, for_paper=True)

    def weights_table(self) -> Table:
        order = np.argsort(self._block.donor_names)
        columns: dict[str, Column] = {
            "variant": labels(list(self.fits)).repeat(len(order)),
            "donor": np.tile(labels(self._block.donor_names)[order], len(self.fits)),
            "weight": np.concatenate([fit.weights[order] for fit in self.fits.values()]),
        }
        return Table("variant_weights", columns)

    def tests_table(self) -> Table:
        rows = [
            {
                "restriction": name,
                "statistic": test.statistic,
                "region_lower": test.region[0],
                "region_upper": test.region[1],
                "p_value": test.p_value,
                "rejected": test.rejected,
                "hypothesis": name.replace("_", " "),
            }
            for name, test in vars(self.selection).items()
        ]
        return replace(Table.of_rows("tests", rows, "Step 1"), shown=_TEST_HEADINGS, for_paper=True)

    def figure(self) -> Figure:
        lines = [Line(self._block.label, self._block.treated[:, 0], "observed")]
        for name, fit in self.fits.items():
            lines.append(Line(f"{name} (used)" if name == self.used else name, fit.counterfactual))
        chart = time_chart(self._block.timeline, "The four variants", lines)
        return Figure("variants", [chart], "The treated unit against the counterfactual of each variant.")
