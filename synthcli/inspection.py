"""A study checked without fitting: how its file was read, and what panel came out."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from synthcli.errors import DataError, SpecError
from synthcli.exhibits import Notice
from synthcli.output.page import Page
from synthcli.output.summary import panel_facts
from synthcli.spec.load import SpecSource, load_study
from synthcli.study import blamed_on, describe_panel, prepare, read_panel
from synthcli.wording import count, listing, number


def inspect_study(source: SpecSource, overrides: Sequence[str]) -> tuple[Page, dict[str, Any], list[Notice]]:
    try:
        study = load_study(source, overrides)
    except SpecError as error:
        raise SpecError(*dict.fromkeys([*error.problems, *_data_problems(source, overrides)])) from error
    with blamed_on(study):
        loaded = read_panel(study)
        panel, holes = prepare(loaded.panel, study.spec, study.engine)

    missing, low, high = (
        int(np.isnan(loaded.panel.outcomes).sum()),
        np.nanmin(panel.outcomes),
        np.nanmax(panel.outcomes),
    )
    how = [f"{key.replace('_', ' ')} {listing(v) if isinstance(v, list) else v}" for key, v in loaded.how.items()]
    facts = [
        ("Data", study.spec.data.dataset or str(study.spec.data.path)),
        ("Read as", "; ".join(how)),
        *panel_facts(panel),
        ("Donors", listing(sorted(panel.donor_names))),
        ("Outcome", f"{panel.names.outcome}, from {number(low)} to {number(high)}; {count(missing, 'missing cell')}"),
        *([("Covariates", listing(list(panel.covariates)))] if panel.covariates else []),
    ]
    page = Page(f"{study.spec.name}: {study.engine.title}", "The spec and its data are valid.", facts=facts)
    document = {"name": study.spec.name, "estimator": study.spec.estimator, "read": loaded.how}
    document |= {"panel": describe_panel(panel), "outcome": {"min": float(low), "max": float(high), "missing": missing}}
    return page, document, [*loaded.notices, *holes]


def _data_problems(source: SpecSource, overrides: Sequence[str]) -> Sequence[str]:
    """Of a spec that is wrong elsewhere. Problems of the spec itself are known already."""
    try:
        with suppress(SpecError):
            study = load_study(source, overrides, only=("data", "treatment", "donors"))
            with blamed_on(study):
                read_panel(study)
    except DataError as error:
        return error.problems
    return ()
