from typing import Annotated

import typer

from synthcli.cli import console
from synthcli.cli.listings import show_options, show_rows
from synthcli.support.errors import SpecError
from synthcli.support.wording import suggest

_FITS = {"series": "one by one", "block": "together", "mean": "as their mean"}
_HOLES = {"none": "no", "donors": "in donors", "all": "yes"}


def estimators(name: Annotated[str | None, typer.Argument(help="Show this one's method and options.")] = None) -> None:
    """When to use which estimator, with options and defaults.

    \b
    Example:
      synthcli estimators tasc
    """
    from synthcli.engines.registry import ENGINES, engine_class

    if name is None:
        kinds = {name: engine_class(name) for name in ENGINES}
        rows = [
            [name, _FITS[kind.accepts.takes], _HOLES[kind.accepts.holes], kind.when] for name, kind in kinds.items()
        ]
        show_rows("Estimators", ["name", "fits the treated", "holes", "use it for"], rows)
        console.say("\nFor the method and its options: synthcli estimators NAME")
        return
    if name not in ENGINES:
        raise SpecError(f"There is no estimator '{name}'. {suggest(name, ENGINES)}")
    kind = engine_class(name)
    text = f"{name}: {kind.title}\n\n{kind.brief}\n\nUse it for: {kind.when}\n\n{kind.citation}"
    console.show(lambda screen: screen.print(text, markup=False))
    if kind.Options.model_fields:
        show_options("Options", kind.Options)
    else:
        console.say("\nIt has no options, so there is no default to change.")
