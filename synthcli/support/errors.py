"""The errors that a user can meet. Each message names the place, the cause and the remedy."""

from collections.abc import Callable
from typing import Any


class SynthError(Exception):
    """Base of every error that synthcli raises on purpose. `problems` holds one message for each thing wrong."""

    exit_status = 2

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class SpecError(SynthError):
    """The spec or the command line is wrong."""


class DataError(SynthError):
    """The data cannot be read, or does not suit the study."""


class OutputError(SynthError):
    """A run directory cannot be written or read."""


class EstimationError(SynthError):
    """The input was valid, but the estimator could not produce a result."""

    exit_status = 3


def collect(*steps: Callable[[], Any]) -> list[Any]:
    """Run independent steps, so that the user hears of all their problems at once."""
    results, errors = [], []
    for step in steps:
        try:
            results.append(step())
        except (SpecError, DataError) as error:
            errors.append(error)
    if errors:
        raise type(errors[0])(*dict.fromkeys(problem for error in errors for problem in error.problems))
    return results
