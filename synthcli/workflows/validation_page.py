"""What `validate` tells of a study that is ready to run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synthcli.inference.preparation import Prepared
from synthcli.panel import Block
from synthcli.reading.load import Loaded
from synthcli.results.document import Document, as_json
from synthcli.results.page import Page
from synthcli.results.panel import History, PanelRecord, step_facts
from synthcli.results.reading import as_read, step_of
from synthcli.results.suspects import SuspectCells, suspect_tables
from synthcli.spec.load import Study
from synthcli.spec.vary import combinations
from synthcli.support.exhibits import Notice, Table
from synthcli.support.wording import count, listing, span, without_addresses


@dataclass(frozen=True)
class Validation:
    page: Page
    tables: list[Table]
    document: Document
    notices: list[Notice]


def validation_of(study: Study, loaded: Loaded, prepared: Prepared, notices: list[Notice]) -> Validation:
    spec, blocks = study.spec, prepared.blocks
    data_read, cell_map = as_read(loaded.panel, prepared.all_blocks)
    panel = PanelRecord.of(blocks, [block.n_donors for block in blocks], loaded.assignment.unfinished)
    first = blocks[0]
    missing = int(np.isnan(loaded.panel.outcomes).sum())
    low = min(float(np.nanmin(block.outcomes)) for block in blocks)
    high = max(float(np.nanmax(block.outcomes)) for block in blocks)
    facts = [
        *_reading_facts(study, loaded),
        *panel.facts(first.words),
        *data_read.facts,
        ("Donors", listing(sorted(first.donor_names))),
        ("Outcome", f"{first.measure.axis}, from {span(low, high)}; {count(missing, 'missing cell')}"),
    ]
    if others := [str(outcome_data.outcome) for outcome_data in spec.data.each_outcome()[1:]]:
        facts.append(("Other outcomes", listing(others)))
    if loaded.assignment.exposed:
        facts.append(("Exposed", listing(sorted(loaded.panel.units[unit] for unit in loaded.assignment.exposed))))
    if spec.vary:
        facts.append(("For compare", count(len(combinations(spec.vary)), "specification")))
    if first.covariates:
        facts.append(("Covariates", listing(list(first.covariates))))
    if first.predictors:
        facts.append(("Predictors", "; ".join(predictor.name for predictor in first.predictors)))
    document = {
        **_reading_record(study, loaded),
        "panel": as_json(panel),
        "data_read": as_json(data_read),
        "suspect_cells": [as_json(SuspectCells.of(suspect, loaded.panel)) for suspect in prepared.suspects],
        "outcome": {"min": low, "max": high, "missing": missing},
    }
    page = Page(
        f"{spec.name}: {study.engine.title}",
        {"finding": "The spec and its data are valid."},
        facts=facts,
        whole=["cohorts", "suspect_cells_shown"],
        cell_map=cell_map,
    )
    tables = [_cohorts_table(blocks)] if len(blocks) > 1 else []
    return Validation(page, [*tables, *suspect_tables(prepared.suspects, loaded.panel)], document, notices)


def plan_validation(study: Study, loaded: Loaded, notices: list[Notice]) -> Validation:
    panel = loaded.panel
    extent = f"{panel.words.length(len(panel.periods))}, {panel.periods[0]} to {panel.periods[-1]}"
    extent += f"; the step is {step_of(panel)}"
    facts = [*_reading_facts(study, loaded), ("Units", listing(sorted(panel.units))), ("History", extent)]
    page = Page(
        f"{study.spec.name}: {study.engine.title}", {"finding": "The plan and its history are valid."}, facts=facts
    )
    return Validation(page, [], {**_reading_record(study, loaded), "history": as_json(History.of(panel))}, notices)


def _reading_facts(study: Study, loaded: Loaded) -> list[tuple[str, str]]:
    data = study.spec.data
    source = without_addresses(data.query) if data.query else data.dataset or str(data.path)
    how = [f"{key.replace('_', ' ')} {listing(v) if isinstance(v, list) else v}" for key, v in loaded.how.items()]
    return [("Data", source), ("Read as", "; ".join(how)), *step_facts(loaded.steps)]


def _reading_record(study: Study, loaded: Loaded) -> Document:
    return {"name": study.spec.name, "estimator": study.spec.estimator, "read": loaded.how, "data_steps": loaded.steps}


def _cohorts_table(blocks: Sequence[Block]) -> Table:
    rows = [
        {
            "cohort": block.periods[block.start],
            "units": block.n_treated,
            "periods before": block.n_pre,
            "periods that count": len(block.horizon),
            "donors": block.n_donors,
            "treated": listing(sorted(block.treated_names), 4),
        }
        for block in blocks
    ]
    return Table.of_rows("cohorts", rows, "Cohorts")
