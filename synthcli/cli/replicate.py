from enum import StrEnum
from functools import partial
from typing import Annotated

import typer

from synthcli.cli import console, options
from synthcli.cli.delivery import Delivery
from synthcli.support import limits
from synthcli.support.errors import SpecError
from synthcli.support.wording import number


class Paper(StrEnum):
    tasc = "tasc"
    tssc = "tssc"
    dscar = "dscar"
    msqrt = "msqrt"
    sdid = "sdid"
    all = "all"


class Preset(StrEnum):
    demo = "demo"
    paper = "paper"


def replicate(
    paper: Annotated[Paper, typer.Argument(show_default=False, help="Whose results to redo.")],
    preset: Annotated[Preset, typer.Option(help="demo is quick; paper has the published sizes.")] = Preset.demo,
    draws: Annotated[
        int | None,
        typer.Option(
            min=5, max=limits.DRAWS, metavar="N", help="Monte Carlo draws in each cell, in place of the preset's."
        ),
    ] = None,
    penalty: Annotated[
        float | None,
        typer.Option("--lambda", min=1e-6, max=1e6, metavar="X", help="msqrt: this penalty, not a tuned one."),
    ] = None,
    setting: Annotated[int | None, typer.Option(min=1, max=2, metavar="N", help="msqrt: setting 1 or 2 alone.")] = None,
    burn_in: Annotated[
        int | None, typer.Option(min=0, max=1000, metavar="N", help="msqrt: the generator's burn-in, by default 50.")
    ] = None,
    seed: options.Seed = 0,
    resume: options.Resume = False,
    out: options.Out = None,
    force: options.Force = False,
    as_json: options.Json = False,
    no_plots: options.NoPlots = False,
    quiet: options.Quiet = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Redo a paper's results, and print published beside obtained.

    Exit status 1 means that a check failed. Finished draws are saved as they come.

    \b
    Example:
      synthcli replicate msqrt --preset demo
    """
    from synthcli.replicate.frame import Settings
    from synthcli.replicate.papers import run_replication
    from synthcli.support.workers import Workers

    delivery = Delivery(force, as_json, not no_plots, quiet, resume)
    if paper not in (Paper.msqrt, Paper.all) and (penalty, setting, burn_in) != (None, None, None):
        raise SpecError(f"--lambda, --setting and --burn-in are for msqrt, and not for {paper}. Remove them.")
    settings = Settings(paper.value, preset.value, seed, draws, penalty, setting, burn_in)
    with Workers(jobs, scheduler) as workers:
        work = partial(run_replication, settings, workers)
        result, directory = delivery.in_steps(work, out, settings.name, vars(settings))
    delivery.tell(result, directory)
    failed = [check for check in result.to_dict()["checks"] if check["status"] == "fail"]
    for check in failed:
        obtained = number(check["obtained"]) if isinstance(check["obtained"], float) else check["obtained"]
        console.note(f"{check['name']}: published {check['published']}, obtained {obtained}", "check failed", 31)
    raise typer.Exit(int(bool(failed)))
