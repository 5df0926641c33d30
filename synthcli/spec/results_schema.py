"""The JSON Schema of results.json, generated from its records."""

from collections.abc import Mapping
from functools import cache

from pydantic.json_schema import JsonSchemaValue, models_json_schema

from synthcli.questions import QUESTIONS
from synthcli.questions.question import Question
from synthcli.results.comparison import ComparisonRecord
from synthcli.results.document import Common
from synthcli.results.outcomes import OutcomesRecord
from synthcli.results.overview import OverviewRecord
from synthcli.results.plan.record import PlanRecord
from synthcli.results.replication import ReplicationRecord
from synthcli.results.specifications import CurveRecord
from synthcli.results.study.record import StudyRecord
from synthcli.support.records import Record

_OTHER_KINDS: tuple[type[Record], ...] = (ComparisonRecord, CurveRecord, PlanRecord, ReplicationRecord, OverviewRecord)


@cache
def results_schema() -> Mapping[str, object]:
    """The JSON Schema of results.json. Later releases may add keys to format 1, and keep all of these."""
    of_questions = [question.Results for question in QUESTIONS]
    records: list[type[Record]] = [Common, StudyRecord, OutcomesRecord, *of_questions, *_OTHER_KINDS]
    references, whole = models_json_schema([(record, "validation") for record in records])
    schema = {record: _expanded(references[record, "validation"], whole["$defs"]) for record in records}

    study = {**schema[StudyRecord], "allOf": [schema[OutcomesRecord], *(schema[record] for record in of_questions)]}
    schema[ComparisonRecord]["properties"]["estimators"]["items"]["allOf"] = [
        schema[question.Results]
        for question in QUESTIONS
        if question.answer_in_comparison is not Question.answer_in_comparison
    ]
    heading = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "synthcli results.json"}
    return {**schema[Common], **heading, "oneOf": [study, *(schema[record] for record in _OTHER_KINDS)]}


def _expanded(node: JsonSchemaValue, definitions: JsonSchemaValue) -> JsonSchemaValue:
    """A schema with its references written out, and without the titles and defaults, which say nothing here."""
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    expanded: JsonSchemaValue = {}
    for keyword, value in node.items():
        if keyword == "properties":
            expanded[keyword] = {key: _expanded(field, definitions) for key, field in value.items()}
        elif keyword in ("anyOf", "allOf", "prefixItems"):
            expanded[keyword] = [_expanded(part, definitions) for part in value]
        elif keyword not in ("title", "default"):
            expanded[keyword] = _expanded(value, definitions) if isinstance(value, dict) else value
    return expanded
