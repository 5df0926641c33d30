import typer

from synthcli.cli import options
from synthcli.cli.delivery import Delivery, failed_expectations


def power(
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
    """How small a lift would a test in given units detect?

    It takes history, treatment.units and design.durations, and writes the spec for the readout.

    \b
    Example:
      synthcli power geo_plan.yaml --set "treatment.units=[market 03, market 11]"
    """
    from synthcli.spec.load import load_study
    from synthcli.workflows.planning import run_power

    study = load_study(spec, settings or [], purpose="plan")
    delivery = Delivery(force, as_json, not no_plots, quiet)
    result = delivery.carry_out(run_power, study, out, jobs=jobs, scheduler=scheduler)
    raise typer.Exit(failed_expectations(result, study.origin.name))
