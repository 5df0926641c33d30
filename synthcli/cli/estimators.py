from typing import Annotated

import typer

from synthcli.cli import console
from synthcli.cli.listings import show_options, show_rows

_FITS = {"series": "one by one", "block": "together", "mean": "as their mean"}
_HOLES = {"none": "no", "donors": "in donors", "all": "yes"}


def estimators(name: Annotated[str | None, typer.Argument(help="Show this one's method and options.")] = None) -> None:
    """When to use which estimator, with options and defaults.

    \b
    Example:
      synthcli estimators tasc
    """
    from synthcli.engines.registry import engine_class, estimator_names

    if name is None:
        names, notices = estimator_names()
        kinds = {name: engine_class(name) for name in names}
        rows = [
            [name, _FITS[kind.accepts.takes], _HOLES[kind.accepts.holes], kind.when] for name, kind in kinds.items()
        ]
        show_rows("Estimators", ["name", "fits the treated", "holes", "use it for"], rows)
        console.say("\nFor the method and its options: synthcli estimators NAME")
        console.warn(map(vars, notices))
        return
    kind = engine_class(name, "NAME")
    text = f"{name}: {kind.title}\n\n{kind.brief}\n\nUse it for: {kind.when}\n\n{kind.citation}"
    console.show(lambda screen: screen.print(text, markup=False))
    if kind.Options.model_fields:
        show_options("Options", kind.Options)
    else:
        console.say("\nIt has no options, so there is no default to change.")
