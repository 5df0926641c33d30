"""Synthetic-control studies from a spec. The public names load on first use, so that `--help` is quick."""

from importlib import import_module
from typing import TYPE_CHECKING

from synthcli.support.errors import DataError, EstimationError, OutputError, SpecError, SynthError
from synthcli.support.version import __version__

if TYPE_CHECKING:
    from synthcli.output.runs.result import Interval, Result
    from synthcli.output.runs.saved import load_run
    from synthcli.workflows.compare import compare
    from synthcli.workflows.diff import diff
    from synthcli.workflows.planning import design, power
    from synthcli.workflows.run import fit

__all__ = [
    "DataError",
    "EstimationError",
    "Interval",
    "OutputError",
    "Result",
    "SpecError",
    "SynthError",
    "__version__",
    "compare",
    "design",
    "diff",
    "fit",
    "load_run",
    "power",
]

_HOMES = {
    "fit": "workflows.run",
    "compare": "workflows.compare",
    "diff": "workflows.diff",
    "power": "workflows.planning",
    "design": "workflows.planning",
    "Result": "output.runs.result",
    "Interval": "output.runs.result",
    "load_run": "output.runs.saved",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'synthcli' has no attribute {name!r}")
    return getattr(import_module(f"synthcli.{_HOMES[name]}"), name)
