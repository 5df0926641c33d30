"""Li and Shankar (2024): the showroom study, four examples of a failing restriction, and Figure 2."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from synthcli.engines.registry import create
from synthcli.numerics.arrays import Array
from synthcli.replicate.frame import Bench, Findings, figure_at
from synthcli.replicate.tssc.generators import HullExample, ThreeFactors
from synthcli.replicate.verdicts import Value, Verdict, errors_for, exceeds, matches, rounding, standard_error
from synthcli.support.exhibits import Chart, Figure, Layer, Line, Rule, Table

VARIANTS = ("SC", "MSCa", "MSCb", "MSCc")
# ATT and pre-RMSE of each variant. MSCb's are the paper's; the others are from an independent solver.
SHOWROOM = ((2704.179, 768.668), (2192.795, 573.878), (1131.975, 434.448), (1149.929, 434.383))
# As the mlsynth 1.0.0 manual prints them, with the variant that it recommends.
EXAMPLES = {
    "A": (((-0.059, 0.079), (-0.147, 0.063), (-0.189, 0.062), (-0.184, 0.062)), "SC"),
    "B": (((7.973, 7.897), (-0.147, 0.063), (-3.761, 1.415), (-0.184, 0.062)), "MSCa"),
    "C": (((3.669, 1.396), (2.430, 0.721), (1.720, 0.493), (1.720, 0.493)), "MSCb"),
    "D": (((7.719, 5.303), (2.408, 0.804), (0.102, 0.434), (0.750, 0.332)), "MSCc"),
}
PRE, POST = (30, 50, 100, 200), (5, 10, 20, 30)
_MEASURES = {"att": "ATT", "pre_rmse": "pre-RMSE"}
_WHY_FREE = "The published cell holds the intercept at or above zero. The method leaves it free, and here it is -1.80."
_KNOWN: dict[str, tuple[Value, str]] = {
    "showroom, MSCb ATT": (1131.971, "The exact optimum, which cvxpy also reaches at a tight tolerance, is 1131.971."),
    "example C, MSCc ATT": (0.957, _WHY_FREE),
    "example C, MSCc pre-RMSE": (0.372, _WHY_FREE),
    "example C, variant chosen": ("MSCc", _WHY_FREE),
}


def _table(
    where: str, published: Sequence[Sequence[float]], choice: str, value: Callable[[str], Value]
) -> list[Verdict]:
    """Compares with a published table each variant's two figures, and the choice.

    `value` looks up a dotted path in the estimate's details.
    """
    claims: list[tuple[str, Value, str]] = [
        (f"{where}, {variant} {label}", figure, f"variants.{variant}.{key}")
        for variant, row in zip(VARIANTS, published)
        for (key, label), figure in zip(_MEASURES.items(), row)
    ]
    claims.append((f"{where}, variant chosen", choice, "recommended"))
    return [matches(name, figure, value(path), rounding(3), _KNOWN.get(name)) for name, figure, path in claims]


def showroom(bench: Bench) -> Findings:
    study = bench.rerun("showroom_tssc")
    verdicts = _table("showroom", SHOWROOM, "MSCb", lambda path: study.value(f"details.{path}"))
    for test, decision in {"joint": "rejected", "sum_to_one": "rejected", "zero_intercept": "kept"}.items():
        obtained = "rejected" if study.value(f"details.tests.{test}.rejected") else "kept"
        verdicts.append(matches(f"showroom, {test.replace('_', ' ')} restriction", decision, obtained))
    return Findings(list(map(study.checked, verdicts)), figures=study.figures("showroom", "variants"))


def examples(bench: Bench) -> Findings:
    verdicts = []
    charts = []
    for letter, (table, choice) in EXAMPLES.items():
        block = HullExample.model_validate({"panel": letter}).draw(np.random.default_rng(0))  # the published panels
        estimate = create("tssc", seed=bench.settings.seed).fit(block)
        verdicts += _table(f"example {letter}", table, choice, partial(figure_at, estimate.details))
        chart = estimate.figures[0].charts[0]
        lines = [replace(line, label=line.label.split()[0]) for line in chart.layers if isinstance(line, Line)]
        charts.append(replace(chart, title=f"({letter}) {estimate.details['used']} is chosen", layers=lines))
    figure = Figure("examples", charts, "TSSC's four variants where the true effect is zero.", columns=2)
    return Findings(verdicts, figures=[figure])


def _squared_errors(design: ThreeFactors, rng: np.random.Generator) -> list[float]:
    block = design.draw(rng)
    return [create("tssc", method=name).predict(block, band=False).att(block) ** 2 for name in ("SC", "MSCc")]


def figure_2(bench: Bench) -> Findings:
    """The paper's Figure 2. Where SC's restrictions hold, keeping them pays: MSE(SC) / MSE(MSCc) is under 1."""
    draws = bench.draws(1000, 10_000)
    cells = list(product(PRE, POST))
    designs = [ThreeFactors(n_pre=pre, n_post=post) for pre, post in cells]
    squares = bench.simulate("TSSC Figure 2", _squared_errors, designs, draws, block=100)
    means = squares.mean(1)
    ratios = means[:, 0] / means[:, 1]
    shares = squares / means[:, None]
    errors = ratios * [standard_error(cell[:, 0] - cell[:, 1]) for cell in shares]  # by the delta method
    tolerances = errors_for(draws) * errors
    verdicts = [
        exceeds(f"Figure 2, MSE ratio at T1 = {pre}, T2 = {post}", ratio, 1, tolerance, below=True)
        for (pre, post), ratio, tolerance in zip(cells, ratios, tolerances)
    ]
    grid = ratios.reshape(len(PRE), -1)
    spread = tolerances.reshape(len(PRE), -1)
    verdicts.append(exceeds("Figure 2, change from the least T1 to the most", *_change(grid, spread)))
    verdicts.append(exceeds("Figure 2, change from the least T2 to the most", *_change(grid.T, spread.T), below=True))

    columns = {"T1": np.repeat(PRE, len(POST)), "T2": np.tile(POST, len(PRE)), "draws": np.full(len(cells), draws)}
    columns |= {"mse_sc": means[:, 0], "mse_mscc": means[:, 1], "ratio": ratios, "ratio_se": errors}
    layers: list[Layer] = [
        Line(f"T2 = {post}", grid[:, j], x=np.array(PRE), marks="both") for j, post in enumerate(POST)
    ]
    chart = Chart(
        "The gain from SC's restrictions", "pre-periods, T1", "MSE of SC / MSE of MSCc", [*layers, Rule("", 1.0)]
    )
    figure = Figure("figure_2", [chart], "Under 1, the restricted estimator has the smaller error of the ATT.")
    return Findings(verdicts, [Table("figure_2", columns)], [figure], {"figure_2_draws": draws})


def _change(grid: Array, tolerances: Array) -> tuple[float, float, float]:
    """The last row's mean less the first's, the bound of zero, and the tolerance."""
    return (grid[-1] - grid[0]).mean(), 0.0, np.linalg.norm(tolerances[[0, -1]]).item() / grid.shape[1]


EXPERIMENTS = (showroom, examples, figure_2)
