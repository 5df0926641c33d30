"""What reading has to tell: warnings, and the changes that it made."""

from dataclasses import dataclass, field

from synthcli.reading.formats.table import How
from synthcli.support.exhibits import Notice


@dataclass
class Log:
    """The warnings and the changes that the stages of reading report."""

    how: How = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)  # each change to the data, in rows and units

    def warn(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, message))

    def changed(self, code: str, message: str) -> None:
        """Records a change that the spec did not ask for."""
        self.warn(code, message)
        self.steps.append(message)
