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
    from synthcli.engines.registry import estimator_names
    from synthcli.spec.results_schema import results_schema
    from synthcli.spec.schema import spec_schema

    names, notices = ([], []) if results else estimator_names()
    console.say(json.dumps(results_schema() if results else spec_schema(names), indent=2))
    console.warn(map(vars, notices))
