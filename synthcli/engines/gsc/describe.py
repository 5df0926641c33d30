"""Factors, loadings and the choice of their number, as tables and figures."""

from collections.abc import Sequence

import numpy as np

from synthcli.engines.gsc.pools import Candidate
from synthcli.numerics.arrays import Array, labels
from synthcli.panel import Block
from synthcli.support.exhibits import Chart, Column, Figure, Line, Notice, Rule, Table, time_chart
from synthcli.support.wording import count, number

_RIVAL = 1.25  # a held-out error within this multiple of the chosen one's is no reason to reject a number of factors


def factor_tables(block: Block, factors: Array, loadings: Array) -> list[Table]:
    """The tables of a model, from factors (T, r) and loadings (r, N)."""
    T, r = factors.shape
    numbers = np.arange(1, r + 1)
    order = np.argsort(block.units)
    paths: dict[str, Column] = {
        "factor": numbers.repeat(T),
        "time": np.tile(block.times, r),
        "value": factors.T.ravel(),
    }
    by_unit: dict[str, Column] = {
        "factor": numbers.repeat(len(order)),
        "unit": np.tile(labels(block.units)[order], r),
        "treated": np.tile(order < block.n_treated, r),
        "loading": loadings[:, order].ravel(),
    }
    return [Table("factors", paths), Table("loadings", by_unit)]


def factor_figures(block: Block, factors: Array) -> list[Figure]:
    lines = [Line(f"factor {place}", path) for place, path in enumerate(factors.T, 1)]
    chart = time_chart(block.timeline, "The donors' common patterns", lines, "factor")
    return [Figure("factors", [chart], "Each unit follows these to its own degree, its loading.")] if lines else []


def choice_exhibits(candidates: Sequence[Candidate], chosen: int) -> tuple[Table, Figure]:
    numbers = np.arange(len(candidates))
    atts = [candidate.att for candidate in candidates]
    errors = [candidate.held_out for candidate in candidates]
    columns: dict[str, Column] = {"factors": numbers, "att": atts, "mspe": errors, "chosen": numbers == chosen}
    charts = [
        Chart(title, "factors", label, [Line("", y, "estimate", numbers, "both"), Rule("chosen", chosen, "x")])
        for title, label, y in (("Held-out error", "mean squared error", errors), ("Average effect", "ATT", atts))
    ]
    caption = "For each number of factors: the error on the treated units' pre-periods, and the effect."
    return Table("validation", columns, "The effect by the number of factors"), Figure("validation", charts, caption)


def fragility(candidates: Sequence[Candidate], chosen: int, deviation: float) -> list[Notice]:
    """Warns where a number of factors that predicts about as well gives an effect over a standard error away."""
    chosen_candidate = candidates[chosen]
    rivals = [place for place, other in enumerate(candidates) if other.held_out <= _RIVAL * chosen_candidate.held_out]
    furthest = max(rivals, key=lambda place: abs(candidates[place].att - chosen_candidate.att), default=chosen)
    if abs(candidates[furthest].att - chosen_candidate.att) <= max(deviation, abs(chosen_candidate.att) / 2):
        return []
    message = (
        f"The effect is {number(chosen_candidate.att, 3)} with {count(chosen, 'factor')}, and "
        f"{number(candidates[furthest].att, 3)} with {furthest}, which predicts the time before the treatment at "
        "least about as well. The data cannot decide between the two, so report both."
    )
    return [Notice("fragile_to_factors", message)]
