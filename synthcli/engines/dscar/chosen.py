"""DSCAR as `auto` runs it, saying why it was chosen."""

from dataclasses import replace

from synthcli.engines.base import Estimate
from synthcli.engines.dscar.engine import Dscar, DscarSolution
from synthcli.panel import Block

_REASON = "it alone matches on time-varying columns"


class ChosenDscar(Dscar):
    sets_suspects_aside = True

    def describe(self, block: Block, solution: DscarSolution) -> Estimate:
        estimate = super().describe(block, solution)
        return replace(
            estimate,
            details={"chosen": "dscar", "reason": _REASON, **estimate.details},
            findings=[f"DSCAR was chosen, because {_REASON}.", *estimate.findings],
        )
