from typing import Annotated

import typer

from synthcli.cli import options
from synthcli.cli.delivery import Delivery


def compare(
    spec: options.SpecFile,
    estimators: Annotated[
        str | None, typer.Option("--estimators", metavar="A,B,C", help="By default, all of them.")
    ] = None,
    out: options.Out = None,
    force: options.Force = False,
    settings: options.Settings = None,
    as_json: options.Json = False,
    no_plots: options.NoPlots = False,
    quiet: options.Quiet = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Rank several estimators on one study by placebo error.

    The spec's options go to the spec's estimator. The others keep their defaults.

    \b
    Example:
      synthcli compare prop99_tasc.yaml --estimators tasc,sc,rsc
    """
    from synthcli.spec.load import load_study
    from synthcli.workflows.compare import run_comparison

    delivery = Delivery(force, as_json, not no_plots, quiet)
    study = load_study(spec, settings or [])
    names = (estimators or "").replace(",", " ").split()
    delivery.carry_out(
        lambda study, workers: run_comparison(study, names, workers), study, out, jobs=jobs, scheduler=scheduler
    )
