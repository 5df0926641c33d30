"""The steps that every workflow takes from a study to blocks that its engine accepts."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pandas as pd

from synthcli.effects.cohorts import cohorts_of
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import AnyEngine
from synthcli.panel import Block
from synthcli.reading.load import Loaded, load
from synthcli.reading.shaping.holes import Tolerance, settle_holes
from synthcli.spec.load import Study
from synthcli.spec.model import Spec
from synthcli.support.errors import DataError, SpecError
from synthcli.support.exhibits import Notice


@dataclass(frozen=True)
class Prepared:
    fitter: Fitter
    blocks: list[Block]
    notices: list[Notice]


@contextmanager
def blamed_on(study: Study) -> Iterator[None]:
    """Puts the spec's file, and the line of the key that a problem opens with, before each problem."""
    try:
        yield
    except (DataError, SpecError) as error:
        keys = [tuple(problem.split()[0].rstrip(":").split(".")) for problem in error.problems]
        placed = [f"{study.origin.place(key)}: {problem}" for key, problem in zip(keys, error.problems)]
        raise type(error)(*placed) from error


def read_panel(study: Study, frame: pd.DataFrame | None = None) -> Loaded:
    spec = study.spec
    engine = study.engine
    loaded = load(spec.data, spec.treatment, spec.donors, engine.covariates, frame, engine.predictors)
    names = loaded.panel.names
    names = replace(names, time=spec.plots.xlabel or names.time, outcome=spec.plots.ylabel or names.outcome)
    return replace(loaded, panel=replace(loaded.panel, names=names))


def prepare(loaded: Loaded, spec: Spec, engine: AnyEngine) -> Prepared:
    """The blocks as this engine gets them, or the reason why it cannot have them."""
    fitter = Fitter(engine, spec.treatment.pool)
    tolerance = Tolerance(engine.title, engine.holes, engine.fewest_values)
    panel = loaded.panel if engine.predictors else replace(loaded.panel, predictors=())
    cohorts = cohorts_of(panel, loaded.assignment, engine, not_yet_treated=spec.donors.not_yet_treated)
    blocks = []
    notices = list(cohorts.notices)
    for cohort in cohorts.blocks:
        block, about_holes = settle_holes(cohort, spec.data.missing, tolerance)
        block = block.canonical()
        fitter.check(block)
        blocks.append(block)
        notices += about_holes
    return Prepared(fitter, blocks, list(dict.fromkeys(notices)))
