"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

SpecFile = Annotated[Path, Argument(metavar="SPEC", help="A YAML spec.", show_default=False)]
Out = Annotated[
    Path | None, Option("--out", "-o", metavar="DIR", help="Write here, in place of outputs/<name>/<UTC time>.")
]
Force = Annotated[bool, Option("--force", help="Replace what an earlier run wrote there.")]
Resume = Annotated[bool, Option("--resume", help="Go on from where the same command stopped.")]
Overwrite = Annotated[bool, Option("--force", help="Replace a file that exists.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a key of the spec, such as options.d=3.")
]
Json = Annotated[bool, Option("--json", help="Print JSON alone, on one line.")]
NoPlots = Annotated[bool, Option("--no-plots", help="Write no pictures.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="No summary and no progress. Warnings and errors remain.")]
Jobs = Annotated[
    int | None, Option("--jobs", "-j", metavar="N", help="Worker processes. By default all cores, once that pays.")
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Send the refits to this Dask cluster.")
]
Seed = Annotated[int, Option("--seed", min=0, metavar="N", help="Seeds every random draw.")]
