"""A generator's panel with a planted effect, and as a long CSV file."""

import math
from collections.abc import Sequence

import numpy as np

from synthcli.replicate.campaign import Campaign
from synthcli.replicate.dscar.generators import SmallAutoregression, Stations
from synthcli.replicate.generators import Generator
from synthcli.replicate.geo import GeoSales
from synthcli.replicate.msqrt.generators import SparseBlock
from synthcli.replicate.relaunch import Relaunch
from synthcli.replicate.staggered import Staggered
from synthcli.replicate.tasc.generators import AuthorsModel, StateSpace
from synthcli.replicate.tssc.generators import HullExample, ThreeFactors
from synthcli.spec.overrides import overridden
from synthcli.spec.problems import Origin, validated
from synthcli.support.errors import SpecError
from synthcli.support.wording import suggest

GENERATORS: dict[str, type[Generator]] = {
    "msqrt": SparseBlock,
    "dscar": Stations,
    "dscar_example": SmallAutoregression,
    "tasc": StateSpace,
    "tasc_authors": AuthorsModel,
    "tssc": ThreeFactors,
    "tssc_example": HullExample,
    "staggered": Staggered,
    "geo": GeoSales,
    "campaign": Campaign,
    "relaunch": Relaunch,
}


def simulated_csv(name: str, settings: Sequence[str], effect: float, seed: int) -> str:
    if name not in GENERATORS:
        raise SpecError(f"There is no design '{name}'. {suggest(name, GENERATORS)}")
    if not math.isfinite(effect):
        raise SpecError(f"--effect is {effect}. Give a finite number.")
    generator = validated(GENERATORS[name], overridden(settings), Origin("--set"), owner=f" for {name}")
    frame = generator.frame(np.random.default_rng(seed), effect)
    return frame.to_csv(index=False, float_format=generator.float_format, lineterminator="\n")
