"""Every engine by name. A module is imported only when its engine is asked for."""

from importlib import import_module

from synthcli.engines.base import AnyEngine

ENGINES = {
    "tasc": "synthcli.engines.tasc:Tasc",
    "tssc": "synthcli.engines.tssc:Tssc",
    "dscar": "synthcli.engines.dscar:Dscar",
    "msqrt": "synthcli.engines.msqrt:Msqrt",
    "sc": "synthcli.engines.sc:Sc",
    "ascm": "synthcli.engines.ascm:Ascm",
    "rsc": "synthcli.engines.rsc:Rsc",
    "cim": "synthcli.engines.cim:Cim",
    "did": "synthcli.engines.sdid:Did",
    "sdid": "synthcli.engines.sdid:Sdid",
    "gsc": "synthcli.engines.gsc:Gsc",
    "mc": "synthcli.engines.mc:Mc",
    "gp": "synthcli.engines.gp:Gp",
    "auto": "synthcli.engines.auto:Auto",
}


def engine_class(name: str) -> type[AnyEngine]:
    module, attribute = ENGINES[name].split(":")
    return getattr(import_module(module), attribute)


def create(name: str, alpha: float = 0.05, seed: int = 0, **options: object) -> AnyEngine:
    kind = engine_class(name)
    return kind(kind.Options(**options), alpha, seed).resolved()
