"""The questions as one spec puts them."""

from synthcli.inference.request import Request
from synthcli.panel import Panel
from synthcli.questions import QUESTIONS
from synthcli.questions.question import AnyQuestion
from synthcli.reading.request import Columns
from synthcli.support.exhibits import Notice


def asked_questions(request: Request) -> list[AnyQuestion]:
    return [question for question in (kind(request) for kind in QUESTIONS) if question.is_asked]


def columns_needed(request: Request) -> Columns:
    wanted = [question.columns for question in asked_questions(request)]
    return Columns(
        amounts={key: name for columns in wanted for key, name in columns.amounts.items()},
        averaged=[key for columns in wanted for key in columns.averaged],
        labels={key: name for columns in wanted for key, name in columns.labels.items()},
    )


def check_panel(request: Request, panel: Panel) -> list[Notice]:
    return [notice for kind in QUESTIONS for notice in kind(request).check(panel)]
