"""Shen, Song and Abadie (2025), section 6: error and bias of MSQRT as the treated block grows."""

import numpy as np

from synthcli.engines.registry import create
from synthcli.numerics.arrays import Array, rms
from synthcli.replicate.frame import Bench, Findings
from synthcli.replicate.msqrt.generators import SparseBlock
from synthcli.replicate.verdicts import Verdict, errors_for, holds, matches, standard_error
from synthcli.support.exhibits import Band, Boxes, Chart, Figure, Layer, Line, Rule, Table

# Donors, weights above zero, and treated units. The demo keeps the paper's proportions.
SIZES = {"demo": (150, 375, (20, 40, 60, 80, 100, 120, 150)), "paper": (400, 1000, tuple(range(50, 401, 50)))}
SETTINGS = (1, 2)
_PUBLISHED = (0.71, 0.73)  # Table 1, which can only be setting 2: in setting 1 a unit's own deviation is 2.3
_WHY_LEVEL = (
    "The RMSE moves with lambda, which is cross-validated here, and with m. The check fails unless it lies between the "
    "noise of 0.5 and the error of a plain average of the donors."
)
_WHY_FALLING = (
    "The RMSE is published as flat in m. With lambda and the number of true weights both fixed, it is lower for the "
    "largest block, where each unit has the fewest donors to find. The check fails if it is higher."
)
_WHY_BIAS = (
    "The penalty shrinks the weights and there is no intercept, so the counterfactual of these positive outcomes is "
    "slightly low. The check fails unless the bias is positive and under a tenth of the RMSE."
)


def _penalty(design: SparseBlock, rng: np.random.Generator) -> float:
    return create("msqrt").solve(design.draw(rng)).penalty


def _errors(cell: tuple[SparseBlock, float], rng: np.random.Generator) -> list[float]:
    """RMSE over the post-period, bias in its first period, the RMSE of the donors' mean, and whether it converged."""
    block = cell[0].draw(rng)
    prediction, post = create("msqrt", lambda_=cell[1]).predict(block), slice(block.n_pre, None)
    gaps, plain = prediction.gaps(block)[post], (block.treated - block.donors.mean(1, keepdims=True))[post]
    return [rms(gaps), gaps[0].mean(), rms(plain), prediction.converged]


def monte_carlo(bench: Bench) -> Findings:
    (n, nonzeros, sizes), draws = SIZES[bench.settings.preset], bench.draws(10, 500)
    designs = [[SparseBlock(n_donors=n, n_treated=m, nonzeros=nonzeros, setting=s) for m in sizes] for s in SETTINGS]
    penalties = bench.simulate("MSQRT lambda", _penalty, [row[(len(sizes) - 1) // 2] for row in designs], 1)[:, 0]
    cells = [(design, float(penalty)) for row, penalty in zip(designs, penalties) for design in row]
    results = bench.simulate("MSQRT draws", _errors, cells, draws).reshape(len(SETTINGS), len(sizes), draws, -1)
    rmse, bias, plain, converged = np.moveaxis(results, -1, 0)
    rows = [
        {"setting": setting, "m": m, "lambda": penalties[i], "draws": draws}
        | {"rmse": rmse[i, j].mean(), "rmse_se": standard_error(rmse[i, j])}
        | {"bias": bias[i, j].mean(), "bias_se": standard_error(bias[i, j])}
        for i, setting in enumerate(SETTINGS)
        for j, m in enumerate(sizes)
    ]
    verdicts = [_level(f"setting 2, RMSE at m = {m}", rmse[1, j], plain[1, j]) for j, m in enumerate(sizes)]
    flat = _flat("setting 2, RMSE at the largest m over the smallest", rmse[1])
    verdicts.append(flat.excused(rmse[1, -1].mean() < rmse[1, 0].mean(), _WHY_FALLING))
    for setting, own, error in zip(SETTINGS, bias, rmse.mean((1, 2))):
        unbiased = matches(f"setting {setting}, bias", 0.0, own.mean(), _tolerance(own.ravel()))
        verdicts.append(unbiased.excused(0 < own.mean() < error / 10, _WHY_BIAS))
    verdicts.append(matches("solves that converged", converged.size, int(converged.sum())))
    details: dict[str, object] = {"n": n, "draws": draws, "by_m": rows}
    table = Table.of_rows("by_m", rows, "MSQRT: error and bias by the number of treated units")
    return Findings(verdicts, [table], _figures(sizes, rmse, bias), details)


def _tolerance(draws: Array) -> float:
    return errors_for(len(draws)) * standard_error(draws)


def _level(name: str, rmse: Array, plain: Array) -> Verdict:
    (low, high), value, tolerance = _PUBLISHED, rmse.mean(), _tolerance(rmse)
    verdict = holds(name, f"{low} to {high}", value, low - tolerance <= value <= high + tolerance, tolerance)
    return verdict.excused(SparseBlock().noise - tolerance < value < plain.mean(), _WHY_LEVEL)


def _flat(name: str, rmse: Array) -> Verdict:
    first, last = rmse[0], rmse[-1]
    ratio = last.mean() / first.mean()
    error = ratio * np.hypot(standard_error(first) / first.mean(), standard_error(last) / last.mean())
    return matches(name, 1.0, ratio, _PUBLISHED[1] / _PUBLISHED[0] - 1 + errors_for(len(first)) * error)


def _figures(sizes: tuple[int, ...], rmse: Array, bias: Array) -> list[Figure]:
    errors, biases, x = [], [], np.array(sizes)
    for i, setting in enumerate(SETTINGS):
        means, half = rmse[i].mean(1), 2 * np.array([standard_error(cell) for cell in rmse[i]])
        layers: list[Layer] = [Line("obtained", means, "estimate", x, "both")]
        layers.append(Band("two standard errors", means - half, means + half, x=x))
        if setting == 2:
            layers.append(
                Band("published", np.full(len(x), _PUBLISHED[0]), np.full(len(x), _PUBLISHED[1]), "secondary", x)
            )
        errors.append(Chart(f"Setting {setting}", "treated units, m", "RMSE", layers))
        boxes = Boxes(dict(zip(map(str, sizes), bias[i])))
        biases.append(Chart(f"Setting {setting}", "treated units, m", "error of the ATT", [boxes, Rule("", 0.0)]))
    return [
        Figure("rmse", errors, "MSQRT's error on the treated units' untreated outcomes.", columns=2),
        Figure("bias", biases, "MSQRT's error in the first post period, over the draws. The true effect is zero.", 2),
    ]


EXPERIMENTS = (monte_carlo,)
