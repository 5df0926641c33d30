"""Rho et al. (2026), section 5, on the authors' generator: noise, the horizon, shuffled time, and a wrong dimension.

What the paper calls RMSE is the mean squared error against the noiseless signal. So is the error here.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from synthcli.numerics.arrays import Array, mean, stream
from synthcli.replicate.frame import Bench, Findings
from synthcli.replicate.tasc.generators import RANGES, AuthorsModel, NoiseLevel
from synthcli.replicate.tasc.methods import QUICK, forecast
from synthcli.replicate.verdicts import Verdict, errors_for, estimates, exceeds, larger, matches, tolerance_of
from synthcli.support.exhibits import Boxes, Chart, Figure, Layer, Line, Table

DIMENSIONS = (2, 3, 5, 7, 8)  # around the true 5
_LEVELS: tuple[NoiseLevel, NoiseLevel] = ("small", "large")
_STRETCH = 10  # periods over which the horizon's errors are averaged
_RISES = {"mean": 48.5, "standard deviation": 25.7}  # in percent, when time is shuffled
_ASSUMED_DRAWS = 100  # behind those two figures; our sources do not say
_FEWEST_TO_BOOTSTRAP = 30  # draws. The errors are skewed, so fewer understate how far the rises vary by chance.
# With small Q and large R, over 400 draws: each method's error over that of mlsynth 1.0.0's TASC, as a mean of logs.
_DROWNED = {"SC": -0.219, "RSC": -0.159}
_DROWNED_ERROR = 0.026
_WHY_DROWNED = (
    "With small Q and large R the states drown in the noise, and most of the five that TASC learns are noise too. An "
    "independent implementation of TASC gives ratios of {SC:.2f} for SC and {RSC:.2f} for RSC."
).format(**{method: np.exp(logs) for method, logs in _DROWNED.items()})


def _name(design: AuthorsModel) -> str:
    return f"{design.q} Q, {design.r} R"


def _errors_by_method(cell: tuple[AuthorsModel, tuple[str, ...]], rng: np.random.Generator) -> list[float]:
    design, methods = cell
    block, signal = design.with_signal(rng)
    return [mean((forecast(block, method) - signal[block.n_pre :]) ** 2) for method in methods]


def noise(bench: Bench) -> Findings:
    """The paper's experiment on the size of the noise.

    The paper claims that TASC has the least error where R is large, and nothing of the kind where it is small.
    """
    verdicts = []
    rows = []
    charts = []
    for q, r in product(_LEVELS, _LEVELS):
        design = AuthorsModel(q=q, r=r)
        cell = _name(design)
        is_main = q == r == "large"
        draws = bench.draws(800 if is_main else 60, 1000)
        [quick] = bench.simulate(f"TASC, {cell}", _errors_by_method, [(design, QUICK)], draws, block=20)
        draws = bench.draws(40 if is_main else 5, 200)
        [slow] = bench.simulate(f"TASC and CIM, {cell}", _errors_by_method, [(design, ("TASC", "CIM"))], draws)
        errors = {**dict(zip(QUICK, quick.T)), "CIM": slow[:, 1]}
        of_tasc = {"SC": quick[:, 0], "RSC": quick[:, 0], "CIM": slow[:, 0]}
        if r == "large":
            verdicts += [_worse_than_tasc(design, method, errors[method], drawn) for method, drawn in of_tasc.items()]
        rows += [
            {"q": q, "r": r, "method": method, "draws": len(drawn), "median_error": np.median(drawn)}
            for method, drawn in errors.items()
        ]
        charts.append(Chart(cell, "", "mean squared error", [Boxes(errors)], log="y"))
    figure = Figure("noise", charts, "The paper's Figures 3 and 4: errors by state noise Q and observation noise R.", 2)
    return Findings(verdicts, [Table.of_rows("noise", rows)], [figure], {"noise": rows})


def _worse_than_tasc(design: AuthorsModel, method: str, errors: Array, of_tasc: Array) -> Verdict:
    verdict = larger(f"{_name(design)}, error of {method} over TASC", errors, of_tasc)
    if design.q == "large" or method not in _DROWNED:
        return verdict
    logs = np.log(errors / of_tasc)
    tolerance = np.hypot(tolerance_of(logs), errors_for(400) * _DROWNED_ERROR)
    return verdict.excused(abs(logs.mean() - _DROWNED[method]) <= tolerance, _WHY_DROWNED)


def _errors_by_horizon(design: AuthorsModel, rng: np.random.Generator) -> Array:
    block, signal = design.with_signal(rng)
    return ((forecast(block, "TASC") - signal[block.n_pre :]) ** 2).reshape(-1, _STRETCH).mean(1)


def horizon(bench: Bench) -> Findings:
    """The paper's experiment on the horizon.

    With large R, the error grows with the horizon where Q is large, and stays about level where it is small.
    """
    designs = [AuthorsModel(q=q) for q in _LEVELS]
    steady, rising = errors = bench.simulate(
        "TASC horizon", _errors_by_horizon, designs, bench.draws(150, 1000), block=25
    )
    more = (rising[:, -1] - rising[:, 0]) - (steady[:, -1] - steady[:, 0])
    verdicts = [
        larger("large Q, large R, error in periods 91 to 100 over 51 to 60", rising[:, -1], rising[:, 0]),
        exceeds("large R, that rise less the one with small Q", more.mean(), 0, tolerance_of(more)),
    ]
    ends = designs[0].n_pre + _STRETCH * np.arange(1, errors.shape[2] + 1)
    medians = np.median(errors, 1)
    rows = [
        {"q": design.q, "last_period": end, "draws": len(rising), "median_error": median}
        for design, by_method in zip(designs, medians)
        for end, median in zip(ends, by_method)
    ]
    layers: list[Layer] = [
        Line(_name(design), median, x=ends, marks="both") for design, median in zip(designs, medians)
    ]
    chart = Chart("TASC's error by horizon", "ten periods up to", "median of the mean squared error", layers)
    figure = Figure("horizon", [chart], "The paper's Figures 5 and 6.")
    return Findings(verdicts, [Table.of_rows("horizon", rows)], [figure], {"horizon": rows})


def _errors_when_shuffled(design: AuthorsModel, rng: np.random.Generator) -> list[float]:
    block, signal = design.with_signal(rng)
    shuffled = np.concatenate([rng.permutation(block.n_pre), block.n_pre + rng.permutation(block.n_post)])
    return [
        mean((forecast(replace(block, outcomes=block.outcomes[order]), method) - signal[order][block.n_pre :]) ** 2)
        for method in ("TASC", "SC")
        for order in (np.arange(len(signal)), shuffled)
    ]


def _rises(errors: Array) -> Array:
    """How far shuffling raises the mean and the standard deviation of the errors (in order and shuffled, ..., draws),
    in percent.
    """
    summaries = np.array([errors.mean(-1), errors.std(-1)])
    return 100 * (summaries[:, 1] / summaries[:, 0] - 1)


def _rise_verdicts(errors: Array, seed: int) -> list[Verdict]:
    """Compares the rises in the errors (in order and shuffled, draws) with the published ones, by a bootstrap."""
    draws = errors.shape[1]
    names = [f"shuffled time, % rise in the {label} of TASC's error" for label in _RISES]
    figures = list(zip(names, _RISES.values(), _rises(errors)))
    if draws < _FEWEST_TO_BOOTSTRAP:
        note = f"This check needs {_FEWEST_TO_BOOTSTRAP} draws. Raise --draws."
        return [Verdict(name, published, rise, "inconclusive", note=note) for name, published, rise in figures]
    resampled = errors[:, stream(seed).integers(draws, size=(1000, draws))]
    tolerances = errors_for(draws) * _rises(resampled).std(1) * np.sqrt(1 + draws / _ASSUMED_DRAWS)
    return [estimates(*figure, tolerance) for figure, tolerance in zip(figures, tolerances)]


def permutation(bench: Bench) -> Findings:
    """The paper's experiment on shuffled time.

    Shuffling the periods on each side of the treatment should hurt TASC, and cannot move SC.
    """
    draws = bench.draws(150, 1000)
    errors = bench.simulate("TASC permutation", _errors_when_shuffled, [AuthorsModel()], draws, block=10)[0].T
    verdicts = [larger("shuffled time, error of TASC over unshuffled", errors[1], errors[0])]
    verdicts += _rise_verdicts(errors[:2], bench.settings.seed)
    verdicts.append(
        matches("shuffled time, largest change in SC's error", 0.0, np.abs(errors[3] - errors[2]).max(), 1e-9)
    )
    columns = dict(zip(("tasc", "tasc_shuffled", "sc", "sc_shuffled"), errors))
    boxes = Boxes(dict(zip(("TASC", "TASC, shuffled", "SC", "SC, shuffled"), errors)))
    chart = Chart("The order of time", "", "mean squared error", [boxes], log="y")
    figure = Figure("permutation", [chart], "Errors with the periods in order, and shuffled.")
    return Findings(verdicts, [Table("permutation", columns)], [figure], {"permutation_draws": draws})


def _errors_by_dimension(design: AuthorsModel, rng: np.random.Generator) -> list[float]:
    block, signal = design.with_signal(rng)
    return [mean((forecast(block, "TASC", d=d) - signal[block.n_pre :]) ** 2) for d in DIMENSIONS]


def dimension(bench: Bench) -> Findings:
    """The paper's experiment on the number of states.

    Too small a d is worse than too large. Our sources do not say at which noise, so Q and R are taken alike.
    """
    draws = bench.draws(80, 500)
    designs = [AuthorsModel(q=level, r=level) for level in _LEVELS]
    results = bench.simulate("TASC dimension", _errors_by_dimension, designs, draws, block=5)
    verdicts = []
    charts = []
    rows = []
    for design, errors in zip(designs, results.swapaxes(1, 2)):
        cell = _name(design)
        by_d = dict(zip(DIMENSIONS, errors))
        verdicts += [larger(f"{cell}, error at d = {d} over d = {10 - d}", by_d[d], by_d[10 - d]) for d in (2, 3)]
        boxes = Boxes({str(d): drawn for d, drawn in by_d.items()})
        charts.append(Chart(cell, "fitted d; the true one is 5", "mean squared error", [boxes], log="y"))
        rows += [
            {
                "noise": design.r,
                "r": RANGES[design.r][1],
                "d": d,
                "draws": draws,
                "median_rmse": np.median(np.sqrt(by_d[d])),
            }
            for d in by_d
        ]
    figure = Figure("dimension", charts, "TASC's error with too few hidden states, and with too many.", columns=2)
    return Findings(verdicts, [Table.of_rows("dimension", rows)], [figure], {"dimension": rows})
