from functools import partial
from typing import Annotated

import typer

from synthcli.cli import options
from synthcli.cli.delivery import Delivery, failed_expectations


def compare(
    spec: options.SpecFile,
    estimators: Annotated[
        str | None, typer.Option("--estimators", metavar="A,B,C", help="By default, all of them.")
    ] = None,
    out: options.Out = None,
    force: options.Force = False,
    resume: options.Resume = False,
    settings: options.Settings = None,
    as_json: options.Json = False,
    no_plots: options.NoPlots = False,
    quiet: options.Quiet = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Rank estimators on one study, or run it under many choices.

    With `vary` in the spec, every combination runs, and there is one joint test. Without it, estimators are ranked
    by placebo error. The spec's options go to the spec's estimator. The others keep their defaults.

    \b
    Example:
      synthcli compare prop99_tasc.yaml --estimators tasc,sc,rsc
    """
    from synthcli.spec.load import load_study
    from synthcli.support.workers import Workers
    from synthcli.workflows.compare import run_comparison, with_estimators
    from synthcli.workflows.specifications import run_specifications

    delivery = Delivery(force, as_json, not no_plots, quiet, resume)
    study = load_study(spec, settings or [])
    names = (estimators or "").replace(",", " ").split()
    if not study.spec.vary:
        result = delivery.carry_out(
            lambda study, workers: run_comparison(study, names, workers), study, out, jobs=jobs, scheduler=scheduler
        )
        raise typer.Exit(failed_expectations(result, study.origin.name))
    study = with_estimators(study, names)
    with Workers(jobs, scheduler) as workers:
        work = partial(run_specifications, study, workers, None)
        result, directory = delivery.in_steps(work, out, study.spec.name, study.fingerprint)
    delivery.tell(result, directory)
    raise typer.Exit(failed_expectations(result, study.origin.name))
