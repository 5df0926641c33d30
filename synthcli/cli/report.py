from pathlib import Path
from typing import Annotated

import typer

from synthcli.cli import options
from synthcli.cli.delivery import Delivery
from synthcli.support.errors import SpecError


def report(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN", help="Run directories.", show_default=False)],
    out: options.Out = None,
    force: options.Force = False,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change data.label, data.measured_in or a key under plots."),
    ] = None,
    as_json: options.Json = False,
    no_plots: options.NoPlots = False,
    quiet: options.Quiet = False,
) -> None:
    """Make a run's report again, or one overview of several runs.

    It fits nothing and reads no data file. An overview has a forest plot and, where that is sound, a pooled lift.

    \b
    Example:
      synthcli report runs/spring --set "data.label=weekly sales" --out runs/spring_relabelled
      synthcli report runs/spring runs/summer runs/autumn --out runs/overview
    """
    from synthcli.output.runs.directory import default_directory
    from synthcli.workflows.overview import NAME, overview
    from synthcli.workflows.report import report as report_of

    if len(runs) == 1:
        result = report_of(runs[0], out, settings or [])
    elif settings:
        raise SpecError("--set changes the report of one run. Give it one run at a time, and then make the overview.")
    elif out and out.resolve() in [run.resolve() for run in runs]:
        raise SpecError(f"--out {out} is one of the runs, which the overview would replace. Choose another --out.")
    else:
        result = overview(runs, out or default_directory(NAME))
    delivery = Delivery(force, as_json, not no_plots, quiet, brief=len(runs) == 1)
    delivery.tell(result, delivery.write(result, out))
