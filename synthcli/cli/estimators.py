from typing import Annotated

import typer

from synthcli.cli import console
from synthcli.cli.listings import show_options, show_rows
from synthcli.errors import SpecError
from synthcli.wording import suggest

_HOLES = {"none": "no", "donors": "in donors", "all": "yes"}


def estimators(name: Annotated[str | None, typer.Argument(help="Show this one's method and options.")] = None) -> None:
    """When to use which estimator, with options and defaults.

    \b
    Example:
      synthcli estimators tasc
    """
    from synthcli.inference.catalog import estimator_class, estimator_names

    if name is None:
        kinds = {name: estimator_class(name) for name in estimator_names()}
        rows = [[name, "many" if k.many_treated else "one", _HOLES[k.holes], k.when] for name, k in kinds.items()]
        show_rows("Estimators", ["name", "treated", "holes", "use it for"], rows)
        console.say("\nFor the method and its options: synthcli estimators NAME")
        return
    if name not in estimator_names():
        raise SpecError(f"There is no estimator '{name}'. {suggest(name, estimator_names())}")
    kind = estimator_class(name)
    text = f"{name}: {kind.title}\n\n{kind.brief}\n\nUse it for: {kind.when}\n\n{kind.citation}"
    console.show(lambda screen: screen.print(text, markup=False))
    show_options("Options", kind.Options)
