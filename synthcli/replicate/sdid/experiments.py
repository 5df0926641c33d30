"""Arkhangelsky et al. (2021): Proposition 99, and the placebo studies on wages and on GDP."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from synthcli.effects.fitter import Fitter, Series
from synthcli.engines.registry import create
from synthcli.numerics.arrays import Array
from synthcli.reading.datasets import cache_folder
from synthcli.replicate.frame import Bench, Findings
from synthcli.replicate.sdid.placebo_model import PlaceboModel
from synthcli.replicate.verdicts import (
    Verdict,
    errors_for,
    estimates,
    exceeds,
    matches,
    rounding,
    standard_error,
    tolerance_of,
)
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Bars, Chart, Figure, Table
from synthcli.support.shipped import shipped

ESTIMATORS = ("sdid", "sc", "did", "mc")
_PUBLISHED_DRAWS = 1_000
_EXACT = "The authors' solver stops short of the optimum. The exact weights give -15.6054."
_ALL_PLACEBOS = "The paper draws 200 placebos at random. All 38, once each, give 9.371."
_OTHER_FOLDS = "Cross-validation draws its folds at random. Other implementations give -19.8 to -20.0."


@dataclass(frozen=True)
class PlaceboStudy:
    title: str
    panel: str
    policy: str
    autoregression: tuple[float, float]
    rmse: tuple[float, ...]  # for each of `ESTIMATORS`


STUDIES = (
    PlaceboStudy("CPS", "cps", "min_wage", (0.01, -0.06), (0.028, 0.037, 0.049, 0.035)),
    PlaceboStudy("Penn", "penn", "dem", (0.91, -0.22), (0.031, 0.038, 0.197, 0.058)),
)


def prop99(bench: Bench) -> Findings:
    sdid = bench.rerun("prop99_sdid")
    did = bench.rerun("prop99_sdid", "estimator=did")
    mc = bench.rerun("prop99_sdid", "estimator=mc", "options.draws=0")
    verdicts = [
        sdid.matches("Prop 99, SDID", -15.604, "att", rounding(3), (-15.6054, _EXACT)),
        sdid.matches("Prop 99, SDID's placebo SE", 8.4, "details.standard_error", rounding(1), (9.371, _ALL_PLACEBOS)),
        did.matches("Prop 99, DiD", -27.3, "att", rounding(1)),
        mc.matches("Prop 99, MC", -20.2, "att", rounding(1)).excused(
            -20.0 <= round(mc.number("att"), 1) <= -19.8, _OTHER_FOLDS
        ),
    ]
    return Findings(verdicts, figures=sdid.figures("prop99", "counterfactual", "time_weights"))


def _model(study: PlaceboStudy) -> PlaceboModel | None:
    """The model of the placebo study, or None without the file that says which units have the policy."""
    path = cache_folder() / "reference" / f"{study.panel}_assignment.csv"
    if not path.exists():
        return None
    rows = pd.read_csv(shipped("data") / f"{study.panel}.csv")
    unit, time, outcome = rows.columns
    outcomes = rows.pivot(index=time, columns=unit, values=outcome)
    try:
        policy = pd.read_csv(path, index_col=unit).loc[outcomes.columns, study.policy].to_numpy(float)
    except (KeyError, ValueError) as error:
        raise DataError(f"{path} needs the columns {unit} and {study.policy}, with 0 or 1 for each unit.") from error
    return PlaceboModel.of(outcomes.to_numpy(), policy)


def _squared_errors(model: PlaceboModel, rng: np.random.Generator) -> list[float]:
    block = model.draw(rng)
    fitters = [Fitter(create(name), "mean" if name == "sc" else None) for name in ESTIMATORS]
    fits = [fitter.refit(block) for fitter in fitters]
    return [fit.gaps[block.n_pre :].mean() ** 2 if isinstance(fit, Series) else math.nan for fit in fits]


def _rmse_verdict(name: str, published: float, squares: Array) -> Verdict:
    """Compares an RMSE with the published one. The published figure has Monte Carlo error too."""
    rmse = math.sqrt(squares.mean())
    error = standard_error(squares) / (2 * rmse) * math.sqrt(1 + len(squares) / _PUBLISHED_DRAWS)
    return estimates(name, published, rmse, errors_for(len(squares)) * error + rounding(3))


def _placebo_study(bench: Bench, study: PlaceboStudy) -> Findings:
    label = f"{study.title} placebos"
    names = [f"{label}, RMSE of {name}" for name in ESTIMATORS]
    model = _model(study)
    if model is None:
        note = (
            f"It needs reference/{study.panel}_assignment.csv in the data folder, with the column {study.policy} from "
            "the authors' R package synthdid. That file is not ours to ship."
        )
        return Findings([Verdict(name, rmse, None, "skipped", note=note) for name, rmse in zip(names, study.rmse)])
    draws = bench.draws(100, _PUBLISHED_DRAWS)
    [squares] = bench.simulate(f"SDID, {label}", _squared_errors, [model], draws, block=10)
    verdicts = [
        matches(f"{label}, the noise's lag {lag}", published, obtained, rounding(2))
        for lag, (published, obtained) in enumerate(zip(study.autoregression, model.autoregression), 1)
    ]
    verdicts += [_rmse_verdict(name, rmse, squared) for name, rmse, squared in zip(names, study.rmse, squares.T)]
    gain = squares[:, ESTIMATORS.index("did")] - squares[:, ESTIMATORS.index("sdid")]
    verdicts.append(exceeds(f"{label}, squared error of did less sdid's", gain.mean(), 0, tolerance_of(gain)))
    rmse = np.sqrt(squares.mean(0))
    table = Table(study.panel, {"estimator": ESTIMATORS, "published": study.rmse, "rmse": rmse, "draws": [draws] * 4})
    chart = Chart(label, "RMSE of the ATT, in deviations of the outcome", "estimator", [Bars(ESTIMATORS, rmse)])
    return Findings(verdicts, [table], [Figure(study.panel, [chart], f"Over {draws:,} panels with no effect.")])


def wages(bench: Bench) -> Findings:
    return _placebo_study(bench, STUDIES[0])


def gdp(bench: Bench) -> Findings:
    return _placebo_study(bench, STUDIES[1])


EXPERIMENTS = (prop99, wages, gdp)
