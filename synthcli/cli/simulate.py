from pathlib import Path
from typing import Annotated

import typer

from synthcli.cli import console, options
from synthcli.cli.delivery import command_line, write_files
from synthcli.cli.listings import show_options


def simulate(
    design: Annotated[str | None, typer.Argument(help="Leave it out to list the designs and their parameters.")] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="By default DESIGN.csv; - is standard output.")
    ] = None,
    effect: Annotated[
        float,
        typer.Option(
            metavar="SIZE", help="Added to every treated cell; for campaign, the return; for relaunch, a percentage."
        ),
    ] = 2.0,
    seed: options.Seed = 0,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A parameter of the design.")
    ] = None,
    force: options.Overwrite = False,
) -> None:
    """Write a panel from a generator, with a known effect.

    The designs are msqrt, dscar, dscar_example, tasc, tasc_authors, tssc, tssc_example, staggered, geo,
    campaign and relaunch.

    \b
    Example:
      synthcli simulate msqrt --set n_treated=20 --effect 1.5 --out markets.csv
    """
    from synthcli.replicate.simulation import GENERATORS, simulated_csv

    if design is None:
        for name, kind in GENERATORS.items():
            show_options(f"{name}: {(kind.__doc__ or '').splitlines()[0]}", kind)
        return
    text = simulated_csv(design, settings or [], effect, seed)
    if out == Path("-"):
        console.say(text.removesuffix("\n"))
        return
    out = out or Path(f"{design}.csv")
    write_files({out: text.encode()}, force)
    console.say(f"Wrote a simulated panel with an effect of {effect:g}. Next: {command_line('init', out)}")
