"""Every estimator by name: those that are built in, and those that other packages add through an entry point.

A module is imported only when its estimator is asked for.
"""

import inspect
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING

from synthcli.engines.base import AnyEngine, Engine, Failure
from synthcli.support.errors import SpecError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing, suggest

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

_GROUP = "synthcli.estimators"
_REQUIRED = ("title", "when", "brief", "citation", "Options")
ENGINES = {
    "tasc": "synthcli.engines.tasc:Tasc",
    "tssc": "synthcli.engines.tssc:Tssc",
    "dscar": "synthcli.engines.dscar:Dscar",
    "msqrt": "synthcli.engines.msqrt:Msqrt",
    "sc": "synthcli.engines.sc:Sc",
    "ascm": "synthcli.engines.ascm:Ascm",
    "rsc": "synthcli.engines.rsc:Rsc",
    "cim": "synthcli.engines.cim:Cim",
    "sts": "synthcli.engines.sts:Sts",
    "did": "synthcli.engines.sdid:Did",
    "sdid": "synthcli.engines.sdid:Sdid",
    "gsc": "synthcli.engines.gsc:Gsc",
    "mc": "synthcli.engines.mc:Mc",
    "gp": "synthcli.engines.gp:Gp",
    "auto": "synthcli.engines.auto:Auto",
}


def engine_class(name: str, place: str = "estimator") -> type[AnyEngine]:
    """The class of the estimator with this name.

    `place` says where the name was given, for the message if it cannot be used.
    """
    if name in ENGINES:
        module, attribute = ENGINES[name].split(":")
        return getattr(import_module(module), attribute)
    entry_points = _entry_points()
    if name not in entry_points:
        raise SpecError(f"{place}: there is no estimator '{name}'. {suggest(name, [*ENGINES, *entry_points])}")
    found = _load(name, entry_points)
    if isinstance(found, Failure):
        raise SpecError(f"{place}: {found.reason}")
    return found


def estimator_names() -> tuple[list[str], list[Notice]]:
    """All the estimators that can be used, and a warning for each plug-in that cannot."""
    entry_points = _entry_points()
    loaded = {name: _load(name, entry_points) for name in sorted(entry_points)}
    failures = {name: found.reason for name, found in loaded.items() if isinstance(found, Failure)}
    names = [*ENGINES, *(name for name in loaded if name not in failures)]
    return names, [Notice("plugin_failed", reason) for reason in failures.values()]


def _entry_points() -> dict[str, list["EntryPoint"]]:
    from importlib.metadata import entry_points  # which is slow to import, and seldom needed

    by_name: dict[str, list[EntryPoint]] = {}
    for entry_point in entry_points(group=_GROUP):
        by_name.setdefault(entry_point.name, []).append(entry_point)
    return by_name


def _load(name: str, entry_points: Mapping[str, list["EntryPoint"]]) -> type[AnyEngine] | Failure:
    def failure(reason: str) -> Failure:
        source = listing([entry_point.value for entry_point in entry_points[name]])
        return Failure(f"The plug-in estimator '{name}' ({source}) cannot be used: {reason}. Repair or uninstall it.")

    if name in ENGINES or len(entry_points[name]) > 1:
        return failure("another estimator has the same name")
    try:
        found = entry_points[name][0].load()
    except (Exception, SystemExit) as error:  # noqa: BLE001  (another package may raise anything, and we report it)
        return failure(f"importing it raised {type(error).__name__}: {error}")
    if not (inspect.isclass(found) and issubclass(found, Engine)):
        return failure("it is not a subclass of synthcli.engines.base.Engine")
    if lacking := [*sorted(found.__abstractmethods__), *(key for key in _REQUIRED if not hasattr(found, key))]:
        return failure(f"it does not define {listing(lacking)}")
    return found


def create(name: str, alpha: float = 0.05, seed: int = 0, **options: object) -> AnyEngine:
    kind = engine_class(name)
    return kind(kind.Options(**options), alpha, seed).resolved()
