"""Rho et al. (2026) on TASC's own model: the Q, R ablation, shuffled time, and a wrong dimension."""

from dataclasses import replace

import numpy as np

from synthcli.engines.registry import create
from synthcli.numerics.arrays import Array, rms, stream
from synthcli.panel import Block
from synthcli.replicate.frame import Bench, Findings
from synthcli.replicate.tasc.generators import StateSpace
from synthcli.replicate.verdicts import Verdict, errors_for, exceeds, matches, standard_error
from synthcli.support.exhibits import Boxes, Chart, Figure, Table

# (q, r): the median post-period RMSE of TASC and of SC over 30 draws, as the mlsynth 1.0.0 manual prints them.
ABLATION = {
    (0.01, 0.01): (0.116, 0.196),
    (0.01, 1.0): (1.103, 1.198),
    (0.1, 0.01): (0.117, 0.524),
    (0.1, 1.0): (1.130, 1.301),
}
_PUBLISHED_DRAWS = 30
_TASC: dict[str, object] = {"d": 5, "n_em_iter": 30, "em_tol": 1e-4}
METHODS: dict[str, tuple[str, dict[str, object]]] = {
    "TASC": ("tasc", _TASC),
    "SC": ("sc", {}),
    "RSC": ("rsc", {"d": 5}),
    "CIM": ("cim", {}),
}
DIMENSIONS = (2, 3, 5, 7, 8)  # around the true 5
_WHY_SHUFFLE = "The authors use another generator for this test, so only its direction can be checked."


def _error(block: Block, name: str, options: dict[str, object]) -> float:
    return rms(create(name, 0.05, 0, **options).predict(block, band=False).gaps(block)[block.n_pre :])


def _errors_by_method(design: StateSpace, rng: np.random.Generator) -> list[float]:
    block = design.draw(rng)
    return [_error(block, *method) for method in METHODS.values()]


def _worse(name: str, errors: Array, than: Array) -> Verdict:
    """On paired draws, by the geometric mean of their ratios."""
    logs = np.log(errors / than)
    return exceeds(name, np.exp(logs.mean()), 1, standard_error(logs), len(logs))


def _tolerance(published: float, draws: Array, error: float) -> float:
    """For two medians, each with its own sampling error. `error` is the standard error of ours.

    RMSEs are skewed, so a median strays further up than down. The standard error of its rank allows for that, but
    cannot reach beyond the largest of a few draws.
    """
    both = errors_for(len(draws)) * np.sqrt(1 + len(draws) / _PUBLISHED_DRAWS)
    rank = 0.5 + np.sign(published - np.median(draws)) * both * 0.5 / np.sqrt(len(draws))
    return max(both * error, abs(np.quantile(draws, np.clip(rank, 0, 1)) - np.median(draws)))


def ablation(bench: Bench) -> Findings:
    draws = bench.draws(10, 200)
    results = bench.simulate("TASC ablation", _errors_by_method, [StateSpace(q=q, r=r) for q, r in ABLATION], draws)
    resamples = stream(bench.settings.seed).integers(draws, size=(1000, draws))
    verdicts, rows, charts = [], [], []
    for ((q, r), published), errors in zip(ABLATION.items(), results):
        cell, medians = f"q = {q:g}, r = {r:g}", np.median(errors, 0)
        spreads = np.median(errors[resamples], 1).std(0)
        verdicts += [
            matches(f"{cell}, median RMSE of {method}", figure, np.median(own), _tolerance(figure, own, spread))
            for method, figure, own, spread in zip(METHODS, published, errors.T, spreads)
        ]
        others = list(enumerate(METHODS))[1:]
        verdicts += [_worse(f"{cell}, RMSE of {name} over TASC", errors[:, k], errors[:, 0]) for k, name in others]
        rows += [
            {"q": q, "r": r, "method": method, "draws": draws, "median_rmse": median, "median_se": spread}
            for method, median, spread in zip(METHODS, medians, spreads)
        ]
        charts.append(Chart(cell, "", "post-period RMSE", [Boxes(dict(zip(METHODS, errors.T)))]))
    figure = Figure("ablation", charts, "Errors on TASC's own model, by state noise q and observation noise r.", 2)
    return Findings(verdicts, [Table.of_rows("ablation", rows)], [figure], {"ablation": rows})


def _errors_when_shuffled(design: StateSpace, rng: np.random.Generator) -> list[float]:
    block = design.draw(rng)
    order = np.concatenate([rng.permutation(block.n_pre), block.n_pre + rng.permutation(block.n_post)])
    both = (block, replace(block, outcomes=block.outcomes[order]))
    return [_error(version, *METHODS[method]) for method in ("TASC", "SC") for version in both]


def permutation(bench: Bench) -> Findings:
    """Shuffling the periods on each side of the treatment should hurt TASC, and cannot move SC."""
    draws = bench.draws(60, 1000)
    errors = bench.simulate("TASC permutation", _errors_when_shuffled, [StateSpace()], draws, block=5)[0].T
    ordering, rise = _worse("shuffled time, RMSE of TASC over unshuffled", errors[1], errors[0]), errors[1] - errors[0]
    share = 100 / errors[0].mean()
    size = matches(
        "shuffled time, % rise in TASC's mean RMSE",
        48.5,
        share * rise.mean(),
        share * errors_for(draws) * standard_error(rise),
    )
    unmoved = matches("shuffled time, largest change in SC's RMSE", 0.0, np.abs(errors[3] - errors[2]).max(), 1e-9)
    columns = dict(zip(("tasc", "tasc_shuffled", "sc", "sc_shuffled"), errors))
    boxes = Boxes(dict(zip(("TASC", "TASC, shuffled", "SC", "SC, shuffled"), errors)))
    chart = Chart("The order of time", "", "post-period RMSE", [boxes])
    figure = Figure("permutation", [chart], "Errors with the periods in order, and shuffled.")
    verdicts = [ordering, size.excused(ordering.status == "pass", _WHY_SHUFFLE), unmoved]
    return Findings(verdicts, [Table("permutation", columns)], [figure], {"permutation_draws": draws})


def _errors_by_dimension(design: StateSpace, rng: np.random.Generator) -> list[float]:
    block = design.draw(rng)
    return [_error(block, "tasc", _TASC | {"d": d}) for d in DIMENSIONS]


def dimension(bench: Bench) -> Findings:
    """Too small a d is worse than too large."""
    draws, designs = bench.draws(12, 500), [StateSpace(r=0.01), StateSpace(r=1.0)]
    results = bench.simulate("TASC dimension", _errors_by_dimension, designs, draws, block=2)
    verdicts, charts, rows = [], [], []
    for design, errors in zip(designs, results.swapaxes(1, 2)):
        cell, by_d = f"true d = {design.d}, r = {design.r:g}", dict(zip(DIMENSIONS, errors))
        verdicts += [_worse(f"{cell}, RMSE at d = {d} over d = {10 - d}", by_d[d], by_d[10 - d]) for d in (2, 3)]
        charts.append(Chart(cell, "fitted d", "post-period RMSE", [Boxes({str(d): by_d[d] for d in by_d})]))
        rows += [{"r": design.r, "d": d, "draws": draws, "median_rmse": np.median(by_d[d])} for d in by_d]
    figure = Figure("dimension", charts, "TASC's error with too few hidden states, and with too many.", columns=2)
    return Findings(verdicts, [Table.of_rows("dimension", rows)], [figure], {"dimension": rows})
