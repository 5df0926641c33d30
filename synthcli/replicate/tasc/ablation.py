"""The ablation of the mlsynth 1.0.0 manual: TASC against SC on TASC's own model, by the two kinds of noise."""

import numpy as np

from synthcli.numerics.arrays import Array, rms, stream
from synthcli.replicate.frame import Bench, Findings
from synthcli.replicate.tasc.generators import StateSpace
from synthcli.replicate.tasc.methods import QUICK, forecast
from synthcli.replicate.verdicts import errors_for, estimates, larger
from synthcli.support.exhibits import Boxes, Chart, Figure, Table

# (q, r): the median post-period RMSE of TASC and of SC over 30 draws, as the manual prints them.
PUBLISHED = {
    (0.01, 0.01): (0.116, 0.196),
    (0.01, 1.0): (1.103, 1.198),
    (0.1, 0.01): (0.117, 0.524),
    (0.1, 1.0): (1.130, 1.301),
}
_PUBLISHED_DRAWS = 30


def _errors(cell: tuple[StateSpace, tuple[str, ...]], rng: np.random.Generator) -> list[float]:
    design, methods = cell
    block = design.draw(rng)
    return [rms(block.treated[block.n_pre :, 0] - forecast(block, method)) for method in methods]


def ablation(bench: Bench) -> Findings:
    designs = [StateSpace(q=q, r=r) for q, r in PUBLISHED]
    quick = bench.simulate(
        "TASC ablation", _errors, [(design, QUICK) for design in designs], bench.draws(120, 200), block=20
    )
    slow = bench.simulate(
        "TASC ablation, CIM", _errors, [(design, ("CIM",)) for design in designs], bench.draws(5, 200)
    )
    verdicts = []
    rows = []
    charts = []
    for ((q, r), published), *parts in zip(PUBLISHED.items(), quick, slow):
        cell = f"q = {q:g}, r = {r:g}"
        errors = dict(zip((*QUICK, "CIM"), (column for part in parts for column in part.T)))
        spreads = {method: _error_of_median(drawn, bench.settings.seed) for method, drawn in errors.items()}
        for method, median in zip(("TASC", "SC"), published):
            tolerance = _tolerance(median, errors[method], spreads[method])
            name = f"manual's ablation, {cell}, median RMSE of {method}"
            verdicts.append(estimates(name, median, float(np.median(errors[method])), tolerance))
        verdicts.append(larger(f"manual's ablation, {cell}, RMSE of SC over TASC", errors["SC"], errors["TASC"]))
        rows += [
            {
                "q": q,
                "r": r,
                "method": name,
                "draws": len(drawn),
                "median_rmse": np.median(drawn),
                "median_se": spreads[name],
            }
            for name, drawn in errors.items()
        ]
        charts.append(Chart(cell, "", "post-period RMSE", [Boxes(errors)]))
    figure = Figure("ablation", charts, "Errors on TASC's own model, by state noise q and observation noise r.", 2)
    return Findings(verdicts, [Table.of_rows("ablation", rows)], [figure], {"ablation": rows})


def _error_of_median(draws: Array, seed: int) -> float:
    return float(np.median(stream(seed).choice(draws, (1000, len(draws))), 1).std())


def _tolerance(published: float, draws: Array, error: float) -> float:
    """The tolerance for two medians, each with its own sampling error. `error` is the standard error of ours.

    RMSEs are skewed, so a median strays further up than down. The standard error of its rank allows for that, but
    cannot reach beyond the largest of a few draws.
    """
    both = errors_for(len(draws)) * np.sqrt(1 + len(draws) / _PUBLISHED_DRAWS)
    rank = 0.5 + np.sign(published - np.median(draws)) * both * 0.5 / np.sqrt(len(draws))
    return max(both * error, abs(np.quantile(draws, np.clip(rank, 0, 1)) - np.median(draws)))
