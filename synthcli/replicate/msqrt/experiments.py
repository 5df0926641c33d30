"""Shen, Song and Abadie (2025), section 6: error and bias of MSQRT as the treated block grows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from synthcli.engines.registry import create
from synthcli.numerics.arrays import Array, rms
from synthcli.numerics.homotopy import Homotopy
from synthcli.panel import Block
from synthcli.replicate.frame import Bench, Findings
from synthcli.replicate.msqrt.generators import SparseBlock
from synthcli.replicate.verdicts import Verdict, errors_for, estimates, holds, matches, standard_error, tolerance_of
from synthcli.support.exhibits import Band, Boxes, Chart, Figure, Layer, Line, Rule, Table

# Donors, weights above zero, and treated units. The demo keeps the paper's proportions.
SIZES = {"demo": (100, 250, (30, 60, 100)), "paper": (400, 1000, tuple(range(50, 401, 50)))}
AT_FULL_SIZE = SparseBlock(n_donors=400, n_treated=200, nonzeros=1000)  # where the two readings are one design
_PUBLISHED = (0.71, 0.73)  # Table 1, which can only be setting 2: in setting 1 a unit's own deviation is 2.3
_FIVE_EACH = 5
_COMPARED = 6  # treated units of each draw that also get a lasso of their own
_AS_A_LASSO = 0.07  # MSQRT's RMSE lies within this share of the lassos' throughout these designs
_WHY_LEVEL = (
    "The error follows from lambda, which is not published, and from the number of true weights that each unit has. A "
    f"plain lasso for each unit, at the same penalty, has the same error on these draws to within {_AS_A_LASSO:.0%}."
)
_WHY_BIAS = (
    "The penalty shrinks the weights and there is no intercept, so the counterfactual of these positive outcomes is "
    "slightly low. A plain lasso for each unit has the same bias on these draws."
)


@dataclass(frozen=True)
class Interpretation:
    """One way to draw the treated units. The paper's count of true weights may be of all units, or five for each."""

    setting: int
    weights: str

    @property
    def name(self) -> str:
        return f"setting {self.setting}" + (f", {self.weights}" if self.weights else "")

    def design(self, n_donors: int, in_all: int, n_treated: int) -> SparseBlock:
        nonzeros = _FIVE_EACH * n_treated if self.weights == "five weights each" else in_all
        return SparseBlock(n_donors=n_donors, n_treated=n_treated, nonzeros=nonzeros, setting=self.setting)


READINGS = (Interpretation(1, ""), Interpretation(2, "weights shared out"), Interpretation(2, "five weights each"))
Designer = Callable[[Interpretation, int], SparseBlock]


@dataclass(frozen=True)
class Errors:
    """The errors of one design, a value for each draw."""

    rmse: Array  # over the post-period
    bias: Array  # in its first period
    converged: Array
    over_lasso: Array  # the log of the RMSE over that of the lassos, on the units that have one
    bias_less_lasso: Array

    @property
    def errs_as_a_lasso(self) -> bool:
        return abs(self.over_lasso.mean()) <= _AS_A_LASSO + 2 * standard_error(self.over_lasso)


def _penalty(design: SparseBlock, rng: np.random.Generator) -> float:
    return create("msqrt").solve(design.draw(rng)).penalty


def _errors(cell: tuple[SparseBlock, float], rng: np.random.Generator) -> list[float]:
    """The figures of `Errors` for one draw."""
    design, penalty = cell
    block = design.draw(rng)
    prediction = create("msqrt", lambda_=penalty).predict(block)
    gaps = prediction.gaps(block)[block.n_pre :]
    compared = gaps[:, :_COMPARED]
    plain = _lasso_gaps(block, penalty)
    return [
        rms(gaps),
        gaps[0].mean(),
        prediction.converged,
        math.log(rms(compared) / rms(plain)),
        (compared - plain)[0].mean(),
    ]


def _lasso_gaps(block: Block, penalty: float) -> Array:
    """The gaps of a plain lasso for each unit.

    With more units than periods, the nuclear norm gives each unit's fit less weight, as a larger penalty would.
    """
    own_penalty = penalty * math.sqrt(max(1, block.n_treated / block.n_pre))
    X = block.donors[: block.n_pre]
    Y = block.treated[:, :_COMPARED]
    theta = np.column_stack([Homotopy(X, y).solve(own_penalty)[0] for y in Y[: block.n_pre].T])
    return (Y - block.donors @ theta)[block.n_pre :]


def _penalties(bench: Bench, readings: list[Interpretation], design: Designer, n_treated: int) -> dict[int, float]:
    """The penalty by setting: the one that was asked for, or else cross-validated on one draw."""
    settings = sorted({reading.setting for reading in readings})
    if bench.settings.penalty:
        return dict.fromkeys(settings, bench.settings.penalty)
    tuned_on = [design(READINGS[setting - 1], n_treated) for setting in settings]
    return dict(zip(settings, bench.simulate("MSQRT lambda", _penalty, tuned_on, 1).ravel().tolist()))


def monte_carlo(bench: Bench) -> Findings:
    n, in_all, sizes = SIZES[bench.settings.preset]
    draws = bench.draws(16, 500)
    readings = [reading for reading in READINGS if bench.settings.setting in (None, reading.setting)]
    burn_in = {} if bench.settings.burn_in is None else {"burn_in": bench.settings.burn_in}

    def design(reading: Interpretation, n_treated: int) -> SparseBlock:
        return reading.design(n, in_all, n_treated).model_copy(update=burn_in)

    penalties = _penalties(bench, readings, design, sizes[(len(sizes) - 1) // 2])
    keys = [(reading, m) for reading in readings for m in sizes]
    cells = [(design(reading, m), penalties[reading.setting]) for reading, m in keys]
    found = {key: Errors(*errors.T) for key, errors in zip(keys, bench.simulate("MSQRT draws", _errors, cells, draws))}

    verdicts = []
    if n == AT_FULL_SIZE.n_donors:
        verdicts = [
            _level(f"{setting.name}, RMSE at m = {m}", found[setting, m]) for setting, m in keys if setting.setting == 2
        ]
    elif 2 in penalties:  # nothing is published of the level at the demo's size
        cell = AT_FULL_SIZE.model_copy(update=burn_in), penalties[2]
        [full] = bench.simulate("MSQRT at full size", _errors, [cell], bench.draws(6, 500))
        verdicts = [_level(f"setting 2, RMSE at n = 400 and m = {AT_FULL_SIZE.n_treated}", Errors(*full.T))]
    for reading in readings:
        by_size = [found[reading, m] for m in sizes]
        verdicts.append(_unbiased(f"{reading.name}, bias", by_size))
        if reading.setting == 2:
            verdicts.append(_flat(f"{reading.name}, RMSE at the largest m over the smallest", by_size[0], by_size[-1]))
    n_converged = int(sum(errors.converged.sum() for errors in found.values()))
    verdicts.append(matches("solves that converged", draws * len(found), n_converged))

    rows = {key: _row(*key, penalties[key[0].setting], errors) for key, errors in found.items()}
    shared = [row for (reading, _), row in rows.items() if reading != READINGS[-1]]
    five_each = [row for (reading, _), row in rows.items() if reading == READINGS[-1]]
    details: dict[str, object] = {"n": n, "draws": draws, "by_m": shared, "five_each": five_each}
    tables = [
        Table.of_rows("by_m", shared, f"MSQRT: error and bias, with {in_all:,} true weights shared out in setting 2"),
        Table.of_rows("five_each", five_each, "MSQRT: the same with five true weights for each treated unit"),
    ]
    for_paper = [replace(table, for_paper=True) for table in tables if table.n_rows]
    return Findings(verdicts, for_paper, _figures(readings, sizes, found), details)


def _row(reading: Interpretation, m: int, penalty: float, errors: Errors) -> dict[str, object]:
    return {
        "setting": reading.setting,
        "m": m,
        "lambda": penalty,
        "draws": len(errors.rmse),
        "rmse": errors.rmse.mean(),
        "rmse_se": standard_error(errors.rmse),
        "bias": errors.bias.mean(),
        "bias_se": standard_error(errors.bias),
    }


def _level(name: str, errors: Errors) -> Verdict:
    low, high = _PUBLISHED
    rmse = errors.rmse.mean()
    tolerance = tolerance_of(errors.rmse)
    verdict = holds(name, f"{low} to {high}", rmse, low - tolerance <= rmse <= high + tolerance, tolerance)
    return verdict.excused(errors.errs_as_a_lasso, _WHY_LEVEL).unless_wider_than(high / 10)


def _flat(name: str, first: Errors, last: Errors) -> Verdict:
    ratio = last.rmse.mean() / first.rmse.mean()
    error = ratio * np.hypot(*(standard_error(errors.rmse) / errors.rmse.mean() for errors in (first, last)))
    verdict = matches(name, 1.0, ratio, _PUBLISHED[1] / _PUBLISHED[0] - 1 + errors_for(len(first.rmse)) * error)
    return verdict.excused(first.errs_as_a_lasso and last.errs_as_a_lasso, _WHY_LEVEL).unless_wider_than(0.1)


def _unbiased(name: str, by_size: list[Errors]) -> Verdict:
    bias = np.concatenate([errors.bias for errors in by_size])
    beyond_lasso = np.concatenate([errors.bias_less_lasso for errors in by_size])
    verdict = estimates(
        name, 0.0, bias.mean(), tolerance_of(bias), scale=float(np.mean([errors.rmse for errors in by_size]))
    )
    return verdict.excused(abs(beyond_lasso.mean()) <= tolerance_of(beyond_lasso), _WHY_BIAS)


def _figures(
    readings: list[Interpretation], sizes: tuple[int, ...], found: dict[tuple[Interpretation, int], Errors]
) -> list[Figure]:
    errors = []
    biases = []
    x = np.array(sizes)
    for reading in readings:
        title = reading.name.capitalize()
        means = np.array([found[reading, m].rmse.mean() for m in sizes])
        half = 2 * np.array([standard_error(found[reading, m].rmse) for m in sizes])
        layers: list[Layer] = [Line("obtained", means, "estimate", x, "both")]
        layers.append(Band("two standard errors", means - half, means + half, x=x))
        if reading.setting == 2:
            low, high = (np.full(len(x), end) for end in _PUBLISHED)
            layers.append(Band("published, for 400 donors", low, high, "secondary", x))
        errors.append(Chart(title, "treated units, m", "RMSE", layers))
        boxes = Boxes({str(m): found[reading, m].bias for m in sizes})
        biases.append(Chart(title, "treated units, m", "error of the ATT", [boxes, Rule("", 0.0)]))
    return [
        Figure("rmse", errors, "MSQRT's error on the treated units' untreated outcomes.", len(readings)),
        Figure(
            "bias",
            biases,
            "MSQRT's error in the first post period, over the draws. The true effect is zero.",
            len(readings),
        ),
    ]


EXPERIMENTS = (monte_carlo,)
