"""The errors that a user can meet. Each message names the place, the cause and the remedy."""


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
