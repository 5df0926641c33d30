import typer

from synthcli.cli import options
from synthcli.cli.delivery import Delivery, failed_expectations


def design(
    spec: options.SpecFile,
    out: options.Out = None,
    force: options.Force = False,
    settings: options.Settings = None,
    as_json: options.Json = False,
    no_plots: options.NoPlots = False,
    quiet: options.Quiet = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Choose the units and the duration for a test.

    It searches under the limits in the spec's design section, and writes the spec for the readout.

    \b
    Example:
      synthcli design geo_plan.yaml --set design.budget=50000
    """
    from synthcli.spec.load import load_study
    from synthcli.workflows.planning import run_design

    study = load_study(spec, settings or [], purpose="plan")
    delivery = Delivery(force, as_json, not no_plots, quiet)
    result = delivery.carry_out(run_design, study, out, jobs=jobs, scheduler=scheduler)
    raise typer.Exit(failed_expectations(result, study.origin.name))
