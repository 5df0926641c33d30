import json
from typing import Annotated

import typer

from synthcli.cli import console


def schema(results: Annotated[bool, typer.Option("--results", help="That of results.json instead.")] = False) -> None:
    """Print the JSON Schema of a spec.

    \b
    Example:
      synthcli schema > spec.schema.json
    """
    from synthcli.spec.results_schema import results_schema
    from synthcli.spec.schema import spec_schema

    console.say(json.dumps(results_schema() if results else spec_schema(), indent=2))
