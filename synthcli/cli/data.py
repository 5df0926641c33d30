from typing import Annotated

import typer

from synthcli.cli import console
from synthcli.cli.listings import show_rows
from synthcli.cli.meter import showing_progress
from synthcli.support.errors import DataError, SpecError
from synthcli.support.wording import printable

data = typer.Typer(
    rich_markup_mode=None,
    no_args_is_help=True,
    help="Show and download the public data sets.\n\n\b\nExample:\n  synthcli data fetch showroom",
)


@data.command("list")
def list_sets() -> None:
    """Show the data sets, and which are downloaded.

    \b
    Example:
      synthcli data list
    """
    from synthcli.reading.datasets import DATASETS, cache_folder, is_present

    rows = [[name, "yes" if is_present(name) else "no", f"{d.about} ({d.credit})"] for name, d in DATASETS.items()]
    show_rows("Data sets", ["name", "here", "content"], rows)
    console.say(printable(f"\nThey are kept in {cache_folder()}, which SYNTHCLI_DATA_DIR overrides."))


@data.command()
def fetch(
    names: Annotated[list[str] | None, typer.Argument(metavar="NAME", help="By default, all of them.")] = None,
) -> None:
    """Download data sets, and check them against their checksums.

    \b
    Example:
      synthcli data fetch beijing_orange beijing_red
    """
    from synthcli.reading import datasets

    if not names or names == ["all"]:
        names = list(datasets.DATASETS)
    for name in names:
        datasets.location(name)  # so that a wrong name is refused before any download
    status = 0
    for name in dict.fromkeys(names):
        try:
            with showing_progress():
                path = datasets.fetch(name)
            console.say(printable(f"{name}: {path}"))
        except (DataError, SpecError) as error:
            status = console.report(error)
    raise typer.Exit(status)
