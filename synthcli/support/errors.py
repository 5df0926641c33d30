"""The errors that a user can meet. Each message names the place, the cause and the remedy."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self, TypeVar

T = TypeVar("T")


class Problem(str):
    """A message about one key of the spec, so that the key's line can be put before it."""

    key: tuple[str, ...] = ()

    @classmethod
    def about(cls, key: str, message: str) -> Self:
        """A problem with one key of the spec.

        `key` is dotted. After a colon it may say which of the key's entries is meant.
        """
        problem = cls(message)
        problem.key = tuple(key.partition(":")[0].split("."))
        return problem


class SynthError(Exception):
    """Base of every error that synthcli raises on purpose. `problems` holds one message for each thing wrong."""

    exit_status = 2

    def __init__(self, *problems: str, key: str | None = None) -> None:
        super().__init__(*problems)
        self.problems = tuple(Problem.about(key, problem) for problem in problems) if key else problems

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


def out_of_memory(cause: MemoryError) -> EstimationError:
    error = EstimationError("synthcli ran out of memory. Use fewer donors, periods or draws, or lower --jobs.")
    error.__cause__ = cause
    return error


class Gathering:
    """Runs independent steps, each in a `with`, so that the user hears of all their problems at once."""

    def __init__(self) -> None:
        self._errors: list[SpecError | DataError] = []

    @contextmanager
    def step(self) -> Iterator[None]:
        try:
            yield
        except (SpecError, DataError) as error:
            self._errors.append(error)

    def raise_any(self) -> None:
        if self._errors:
            problems = dict.fromkeys(problem for error in self._errors for problem in error.problems)
            raise type(self._errors[0])(*problems)


def collect(*steps: Callable[[], T]) -> list[T]:
    """A `Gathering` of steps that are alike."""
    gathering = Gathering()
    results = []
    for step in steps:
        with gathering.step():
            results.append(step())
    gathering.raise_any()
    return results
