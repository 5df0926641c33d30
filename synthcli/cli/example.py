import re
from pathlib import Path
from typing import Annotated

import typer

from synthcli.cli import console, options
from synthcli.cli.delivery import command_line, write_files
from synthcli.cli.listings import show_rows
from synthcli.support.errors import SpecError
from synthcli.support.shipped import SCHEMA_FILE, shipped
from synthcli.support.wording import listing, printable, suggest


def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list them.")] = None,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="Copy into this folder.")] = Path(),
    force: options.Overwrite = False,
) -> None:
    """List the shipped studies, or copy one with its data.

    \b
    Example:
      synthcli example prop99_tasc
    """
    import yaml

    texts = {path.stem: path.read_text("utf-8") for path in sorted(shipped("specs").glob("*.yaml"))}
    if name is None:
        rows = [[stem, yaml.safe_load(text)["description"]] for stem, text in texts.items()]
        show_rows("Shipped studies", ["name", "study"], rows)
        console.say("\nTo copy one here: synthcli example NAME")
        return
    name = name.removesuffix(".yaml")
    if name not in texts:
        raise SpecError(f"There is no example '{name}'. {suggest(name, texts)}")
    data = yaml.safe_load(texts[name])["data"]
    spec = out / f"{name}.yaml"
    files = {spec: re.sub(r"path: \.\./data/", "path: ", texts[name]).encode()}
    copied = [shipped("specs") / SCHEMA_FILE, *([shipped("specs") / data["path"]] if "path" in data else [])]
    files |= {out / path.name: path.read_bytes() for path in copied}
    write_files(files, force)
    console.say(printable(f"Wrote {listing(list(files))}. Next:"))
    if "dataset" in data:
        console.say(f"  {command_line('data', 'fetch', data['dataset'])}")
    keys = yaml.safe_load(texts[name])
    command = "compare" if "vary" in keys else "design" if "design" in keys else "run"
    console.say(f"  {command_line(command, spec)}")
