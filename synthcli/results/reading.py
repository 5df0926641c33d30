"""The panel as it was understood: its periods, and a small map of what became of each cell."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from synthcli.numerics.arrays import largest_first
from synthcli.panel import Block, Panel
from synthcli.results.page import Facts
from synthcli.support.records import Record
from synthcli.support.wording import count, number, printable

MARKS = {
    "observed": ".",
    "treated": "T",
    "missing": "?",
    "filled": "f",
    "zeroed": "0",
    "dropped": "x",
}  # the worst last
_STATE = {name: place for place, name in enumerate(MARKS)}
_ROWS, _COLUMNS, _NAME = 8, 50, 20


class Cells(Record):
    observed: int
    missing: int
    filled: int
    zeroed: int
    dropped: int


class DataRead(Record):
    step: str
    first: str
    last: str
    last_untreated: str
    first_treated: str
    cells: Cells

    @property
    def facts(self) -> Facts:
        start = (
            f"the model learns from the data up to {self.last_untreated}, and the treatment begins in "
            f"{self.first_treated}"
        )
        return [
            ("Step", f"{self.step}, from {self.first} to {self.last}"),
            ("Start", start),
            ("Values", ", ".join(f"{n:,} {name}" for name, n in self.cells if n)),
        ]


def as_read(panel: Panel, blocks: Sequence[Block]) -> tuple[DataRead, list[str]]:
    """The record of how a panel was read, and the lines of its map."""
    states = _states(panel, blocks)
    cells = dict(zip(MARKS, np.bincount(states.ravel(), minlength=len(MARKS)).tolist()))
    legend = "   ".join(f"{mark} {name}" for name, mark in MARKS.items() if cells[name])
    cells["observed"] += cells.pop("treated")
    first = blocks[0]
    record = DataRead(
        step=step_of(panel),
        first=panel.periods[0],
        last=panel.periods[-1],
        last_untreated=first.periods[first.n_pre - 1],
        first_treated=first.periods[first.start],
        cells=Cells(**cells),
    )
    return record, [*_map(states, panel), legend]


def step_of(panel: Panel) -> str:
    if (word := panel.period_word) != "period":
        return f"one {word}"
    line = panel.dates or panel.position
    if line is None:
        return "one period"
    steps = np.diff(line)
    least, usual, most = (float(step) for step in (steps.min(), np.median(steps), steps.max()))
    size = f"{usual:,.6g}" + (f" day{'s' * (usual != 1)}" if panel.dates else "")
    return size if most < 1.11 * least else f"mostly {size}, and from {number(least, 3)} to {number(most, 3)}"


def _states(panel: Panel, blocks: Sequence[Block]) -> NDArray[np.intp]:
    states = np.where(np.isnan(panel.outcomes), _STATE["missing"], _STATE["observed"])
    column = {unit: place for place, unit in enumerate(panel.units)}
    is_used = np.zeros(len(column), bool)
    for block in blocks:
        columns = [column[unit] for unit in block.units]
        is_used[columns] = True
        block_states = states[: len(block.periods), columns]
        block_states[:, : block.n_treated] = np.maximum(
            block_states[:, : block.n_treated], _STATE["treated"] * block.counted
        )
        if block.made_up is not None:
            block_states[block.made_up] = _STATE["filled" if panel.made_up is None else "zeroed"]
        states[: len(block.periods), columns] = block_states
    states[:, ~is_used] = _STATE["dropped"]
    return states


def _map(states: NDArray[np.intp], panel: Panel) -> list[str]:
    """The treated, and then the units with most to show. A mark stands for the worst of the cells that it covers."""
    n_periods = len(states)
    each = -(-n_periods // _COLUMNS)
    marks = np.maximum.reduceat(states, np.arange(0, n_periods, each))
    is_treated = (states == _STATE["treated"]).any(0)
    n_odd = (states > _STATE["treated"]).sum(0)
    candidates = np.flatnonzero(is_treated | (n_odd > 0))
    notable = candidates[largest_first(n_odd[candidates] * 1.0, [panel.units[unit] for unit in candidates.tolist()])]
    shown = sorted(notable[:_ROWS].tolist(), key=lambda unit: not is_treated[unit])
    rows = [(printable(panel.units[unit]).replace("\n", " ")[:_NAME], marks[:, unit]) for unit in shown]
    for noun, wanted in (("more treated unit", True), ("other unit", False)):
        if len(rest := np.setdiff1d(np.flatnonzero(is_treated == wanted), shown)):
            rows.append((count(len(rest), noun), marks[:, rest].max(1)))
    width = max(len(name) for name, _ in rows)
    symbols = list(MARKS.values())
    ends = f"{panel.periods[0]} to {panel.periods[-1]}" + f", {each} {panel.words.periods} to a mark" * (each > 1)
    return [
        f"{'':{width}}  {ends}",
        *(f"{name:{width}}  {''.join(symbols[state] for state in row)}" for name, row in rows),
    ]
