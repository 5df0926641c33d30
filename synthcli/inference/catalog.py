"""Every estimator that a spec can name: the registry's engines, and `auto`, which is built on them."""

from typing import Any

from synthcli.engines.base import Engine
from synthcli.engines.registry import ENGINES, engine_class


def estimator_names() -> list[str]:
    return [*ENGINES, "auto"]


def estimator_class(name: str) -> type[Engine[Any]]:
    if name == "auto":
        from synthcli.inference.auto import Auto

        return Auto
    return engine_class(name)
