from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from synthcli.cli import console, options
from synthcli.cli.delivery import Delivery, failed_expectations
from synthcli.cli.meter import showing_progress
from synthcli.support.errors import SpecError, SynthError, out_of_memory

if TYPE_CHECKING:
    from synthcli.spec.load import Study
    from synthcli.support.workers import Workers


def run(
    specs: Annotated[list[Path], typer.Argument(metavar="SPEC", help="YAML specs.", show_default=False)],
    out: options.Out = None,
    force: options.Force = False,
    resume: options.Resume = False,
    settings: options.Settings = None,
    as_json: options.Json = False,
    no_plots: options.NoPlots = False,
    quiet: options.Quiet = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Also print the details and the tables.")] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run studies, and write a run directory for each.

    With several specs, --out gets a subfolder for each, and one failure does not stop the rest.

    \b
    Example:
      synthcli run prop99_tasc.yaml --set options.d=3 --out runs/d3
    """
    from synthcli.output.runs.directory import distinct_names
    from synthcli.spec.load import load_study
    from synthcli.support.workers import Workers

    delivery = Delivery(force, as_json, not no_plots, quiet, resume, brief=not verbose)
    several = len(specs) > 1
    statuses = [0]
    studies = []
    for path in specs:
        try:
            studies.append(load_study(path, settings or []))
        except SynthError as error:
            statuses.append(console.report(error))
    if sum(study.spec.data.path == "-" for study in studies) > 1:
        raise SpecError("Only one study can read standard input. Save the data to a file, or run them one by one.")
    places = [out / name if out and several else out for name in distinct_names(study.spec.name for study in studies)]
    with Workers(jobs, scheduler) as workers:
        for study, place in zip(studies, places):
            try:
                statuses.append(_run_one(study, place, workers, delivery, several))
            except SynthError as error:
                statuses.append(console.report(error))
            except MemoryError as error:
                statuses.append(console.report(out_of_memory(error)))
    if several and any(statuses):
        console.note(f"{sum(map(bool, statuses))} of {len(specs)} studies failed.")
    raise typer.Exit(max(statuses))


def _run_one(study: "Study", out: Path | None, workers: "Workers", delivery: Delivery, several: bool) -> int:
    from synthcli.workflows.run import run_study

    if study.spec.has_several_outcomes:
        work = partial(run_study, study, workers, None)
        result, directory = delivery.in_steps(work, out, study.spec.name, study.fingerprint)
    else:
        delivery.check(out, study.spec.name)
        with showing_progress(delivery.quiet):
            result = run_study(study, workers)
            directory = delivery.write(result, out)
    delivery.tell(result, directory, several)
    return failed_expectations(result, study.origin.name)
