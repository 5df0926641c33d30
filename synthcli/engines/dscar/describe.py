"""DSCAR's matches and tests in words, tables and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

import numpy as np

from synthcli.engines.dscar.recursion import Paths
from synthcli.engines.dscar.tests import Dependence, PlaceboTest, PreTest
from synthcli.numerics.arrays import Array, Mask, labels, mean
from synthcli.panel import Block
from synthcli.support.exhibits import OUTCOME, Band, Column, Figure, Layer, Line, Notice, Rule, Table, time_chart
from synthcli.support.wording import count, listing, number, percent

_DEPENDENT, _MATERIAL = 0.025, 1.3  # a p-value, and the least inflation of the variance that is worth a warning
_SAME = 1e-6  # relative: a lag column saved in single precision still agrees


@dataclass(frozen=True, kw_only=True)
class Part:
    """One topic of the description."""

    details: Mapping[str, object] = field(default_factory=dict)
    findings: Sequence[str] = ()
    notices: Sequence[Notice] = ()
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()


def describe_matches(block: Block, paths: Paths, tolerance: float) -> Part:
    weights = paths.weights[0, :, block.n_treated :]
    exact = paths.mismatch[0] <= tolerance
    n_exact = exact[block.horizon].sum()
    quality = {
        "time": block.times,
        "exact": exact,
        "empirical_likelihood": paths.refined[0],
        "mismatch": paths.mismatch[0],
        "donors": np.count_nonzero(weights, 1),
    }
    return Part(
        details={
            "converged": bool(paths.converged.all()),
            "exact_matches": {"pre": exact[: block.n_pre].sum(), "post": n_exact},
            "mean_counterfactual": mean(paths.counterfactual[0, block.measured]),
        },
        findings=[f"The match is exact in {n_exact:,} of {count(len(block.horizon), 'post period')}."],
        notices=_match_notices(block, paths, exact),
        tables=[_weights_by_period(block, weights), Table("matches", quality)],
        figures=[_match_figure(block, paths, tolerance)],
    )


def describe_regressions(block: Block, paths: Paths, names: Sequence[str]) -> Part:
    """The coefficients of the regressions, and the importance of each variable.

    `names` are those of the matching variables, the first lag first.
    """
    fitted = np.flatnonzero(~np.isnan(paths.counterfactual[0]))
    columns: dict[str, Column] = {
        "time": block.times[fitted].repeat(len(names)),
        "variable": np.tile(labels(names), len(fitted)),
        "coefficient": paths.coefficients[0, fitted].ravel(),
        "importance": paths.importance[0, fitted].ravel(),
    }
    with_lag = fitted[fitted > 0]
    rho = dict(zip(labels(block.periods)[with_lag], paths.coefficients[0, with_lag, 0]))
    return Part(details={"rho": rho}, tables=[Table("importance", columns)])


def describe_dependence(dependence: Dependence | None) -> Part:
    notices = []
    if dependence and dependence.p_value < _DEPENDENT and dependence.inflation > _MATERIAL:
        message = (
            "DSCAR's two tests will find effects that are not there, because the treated units' errors move "
            f"together, as those of neighbours do. The variance of their mean is about {dependence.inflation:.1f} "
            "times what the tests assume. Report the calibrated interval."
        )
        notices.append(Notice("correlated_errors", message))
    return Part(details={"treated_dependence": dependence and asdict(dependence)}, notices=notices)


def describe_pre_test(block: Block, paths: Paths, test: PreTest, fdr_alpha: float) -> Part:
    rejected = labels(block.periods[: block.n_pre])[test.adjusted <= fdr_alpha].tolist()
    tested = int((~np.isnan(test.z)).sum())
    notices = []
    if rejected:
        message = (
            f"DSCAR's own test finds a gap between the treated units and their forecast in {len(rejected):,} of "
            f"{tested:,} periods before the treatment ({listing(rejected)}), so the matching misses something that "
            "moves the outcome. Add covariates, or raise options.lags."
        )
        notices.append(Notice("pre_period_test", message))
    if not tested:
        notices.append(
            Notice(
                "no_pre_period_test",
                "DSCAR's test of the periods before the treatment could not run, because its regressions fit the data "
                "exactly.",
            )
        )
    summary = {"sigma": test.sigma, "fdr_alpha": fdr_alpha, "tested": tested, "rejected": rejected}
    columns = {
        "time": block.times[: block.n_pre],
        "gap": paths.gaps[0, : block.n_pre],
        "z": test.z,
        "p_value": test.p_values,
        "fdr": test.adjusted,
    }
    return Part(
        details={"pre_period_test": summary if tested else None},
        findings=[f"The pre-period test rejects in {len(rejected):,} of {count(tested, 'period')}."],
        notices=notices,
        tables=[Table("pre_period_test", columns)],
    )


def describe_placebo_test(block: Block, paths: Paths, test: PlaceboTest | None, alpha: float, *, asked: bool) -> Part:
    if test is None:
        why = "there are too few usable donors" if asked else "of options.placebo_reps"
        return Part(notices=[Notice("no_model_interval", f"DSCAR's placebo test did not run, because {why}.")])
    notices = []
    if test.group_size < block.n_treated and not block.is_clustered:
        message = (
            f"With {block.n_donors:,} donors, each placebo group has {test.group_size} units, although "
            f"{block.n_treated:,} are treated. DSCAR's test rescales the placebos to allow for that."
        )
        notices.append(Notice("smaller_placebo_groups", message))
    if test.failed:
        message = f"DSCAR's test leaves out {count(test.failed, 'placebo draw')} in which no period could be matched."
        notices.append(Notice("failed_refits", message))
    gap = paths.gaps[0]
    half = test.half_widths(alpha)
    by_period = {"time": block.times, "gap": gap, "half_width": half, "p_value": test.p_values(gap)}
    return Part(
        details={
            "standard_error": test.errors(block.measured).std(ddof=1),
            "placebo_test": {"draws": len(test.gaps), "group_size": test.group_size, "failed": test.failed},
        },
        notices=notices,
        tables=[Table("placebo_test", {name: column[block.horizon] for name, column in by_period.items()})],
        figures=[_placebo_figure(block, gap, half, alpha)],
    )


def lag_notices(block: Block, column: str) -> list[Notice]:
    """Warns where the lag column is not the previous period's outcome.

    The treated's lags after the start are not used.
    """
    lag = block.covariates[column][1:]
    previous = block.outcomes[:-1]
    differs = np.abs(lag - previous) > _SAME * np.maximum(np.abs(lag), np.abs(previous))
    differs[block.n_pre :, : block.n_treated] = False
    cells = sorted(zip(*np.nonzero(differs)), key=lambda cell: (cell[0], block.units[cell[1]]))
    named = [
        f"{block.names.unit} {block.units[i]} at {block.names.time} {block.periods[t + 1]} "
        f"({lag[t, i]:g} against {previous[t, i]:g})"
        for t, i in cells[:8]
    ]
    message = (
        f"Column '{column}' is not the previous period's {block.names.outcome} in {count(len(cells), 'cell')}: "
        f"{listing(named, total=len(cells))}. The column was used. Remove options.lagged_outcome to take the lag from "
        "the outcome, and compare."
    )
    return [Notice("lag_mismatch", message)] if cells else []


def _weights_by_period(block: Block, weights: Array) -> Table:
    """The table and the plot of the weights over time.

    `weights` is (T, n). Donors without weight in a period are left out.
    """
    by_name = np.argsort(block.donor_names)
    period, place = np.nonzero(weights[:, by_name])
    donor = by_name[place]
    columns = {"time": block.times[period], "donor": labels(block.donor_names)[donor], "weight": weights[period, donor]}
    return Table("weights", columns)


def _match_figure(block: Block, paths: Paths, tolerance: float) -> Figure:
    mismatch = paths.mismatch[0]
    refined = paths.refined[0]
    layers: list[Layer] = [
        Line("empirical likelihood", np.where(refined, mismatch, np.nan), marks="points"),
        Line("simplex match", np.where(refined, np.nan, mismatch), marks="points"),
        Rule("exact below this", tolerance),
    ]
    chart = time_chart(block.timeline, "Match quality", layers, "mean absolute miss")
    caption = "How far the weighted donors are from the treated mean on the matching variables, in each period."
    return Figure("match_quality", [chart], caption)


def _placebo_figure(block: Block, gap: Array, half: Array, alpha: float) -> Figure:
    layers: list[Layer] = [
        Band(f"DSCAR's own band: {percent(1 - alpha)} of placebo gaps", -half, half),
        Rule("", 0.0),
        Line("gap", gap, "observed"),
    ]
    chart = time_chart(block.timeline, "Normalised placebo test", layers, f"gap in {OUTCOME}")
    caption = "A gap outside the band is larger than untreated groups show in that period."
    return Figure("placebo_test", [chart], caption)


def _match_notices(block: Block, paths: Paths, exact: Mask) -> list[Notice]:
    periods = labels(block.periods)
    matched = ~np.isnan(paths.counterfactual[0])
    inexact = block.measured & matched & ~exact
    worst = number(paths.mismatch[0, inexact].max(initial=0.0), 3)
    share = f"{inexact.sum()} of {count(len(block.horizon), 'post period')}"
    cases = [
        (
            "inexact_match",
            inexact,
            f"No weighted average of the donors matches the treated units in {share} (mean miss up to {worst}), so "
            "the nearest match was used and the estimate may be biased",
        ),
        (
            "el_fallback",
            exact & ~paths.refined[0],
            "A treated unit lies at the edge of the donors' range, where empirical likelihood has no solution, so "
            "the closest weighted average of donors was used",
        ),
        (
            "unmatched_periods",
            ~matched & (np.arange(len(periods)) > 0),
            "No donor has all the values that the matching needs, so there is no forecast",
        ),
        ("variable_dropped", paths.dropped[0], "A matching variable has no value to match, so it was left out"),
        (
            "not_converged",
            ~paths.converged[0],
            "The search for the closest weighted average of donors stopped before it found the best one",
        ),
    ]
    return [
        Notice(code, f"{text}. This happened in {listing(list(periods[hit]))}.")
        for code, hit, text in cases
        if hit.any()
    ]
