"""A study checked without fitting: how its file was read, and what panel came out."""

from collections.abc import Sequence
from contextlib import suppress

from synthcli.inference.planning.constraints import space_of
from synthcli.spec.load import SpecSource, Study, load_study
from synthcli.spec.model import PlanSpec
from synthcli.support.errors import DataError, EstimationError, SpecError
from synthcli.workflows.planning import read_history
from synthcli.workflows.preparation import blamed_on, prepare_outcomes, read_panel
from synthcli.workflows.validation_page import Validation, plan_validation, validation_of


def validate_study(source: SpecSource, overrides: Sequence[str]) -> Validation:
    try:
        study = load_study(source, overrides, purpose="either")
    except SpecError as error:
        raise SpecError(*dict.fromkeys([*error.problems, *_data_problems(source, overrides)])) from error
    if isinstance(study.spec, PlanSpec):
        return _validate_plan(study, study.spec)
    try:
        each = prepare_outcomes(study)
    except EstimationError as error:  # nothing was fitted, so the fault is the data's
        raise DataError(*(f"{study.origin.name}: {problem}" for problem in error.problems)) from error
    notices = dict.fromkeys(
        notice for outcome_study in each for notice in (*outcome_study.loaded.notices, *outcome_study.prepared.notices)
    )
    return validation_of(study, each[0].loaded, each[0].prepared, list(notices))


def _validate_plan(study: Study, spec: PlanSpec) -> Validation:
    searching = not spec.treatment.named_units and not spec.data.is_one_series
    with blamed_on(study):
        loaded, history, _ = read_history(study, None, searching=searching)
        notices = space_of(history.panel, spec.design)[1] if searching else []
    return plan_validation(study, loaded, [*loaded.notices, *notices])


def _data_problems(source: SpecSource, overrides: Sequence[str]) -> Sequence[str]:
    """The problems with the data of a spec that is wrong elsewhere. Problems of the spec itself are known already."""
    try:
        with suppress(SpecError):
            study = load_study(source, overrides, only=("data", "treatment", "donors"))
            with blamed_on(study):
                read_panel(study)
    except DataError as error:
        return error.problems
    return ()
