"""The estimators of TASC's simulations, each given the true number of states where it takes one."""

from synthcli.engines.registry import create
from synthcli.numerics.arrays import Array
from synthcli.panel import Block

METHODS: dict[str, tuple[str, dict[str, object]]] = {
    "TASC": ("tasc", {"d": 5, "n_em_iter": 30, "em_tol": 1e-4}),
    "SC": ("sc", {}),
    "RSC": ("rsc", {"d": 5}),
    "CIM": ("cim", {}),
}
QUICK = ("TASC", "SC", "RSC")  # CIM takes fifty times as long as these together, and gets fewer draws


def forecast(block: Block, method: str, **changes: object) -> Array:
    """One method's forecast of the post-period."""
    name, options = METHODS[method]
    engine = create(name, 0.05, 0, **options | changes)
    return engine.predict(block, band=False).counterfactual[block.n_pre :, 0]
