"""The predictors' means as an engine matches on them, and the table of how well it did."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, Indices, labels, scale_of
from synthcli.panel import Block
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Column, Notice, Table
from synthcli.support.wording import listing

_SAME = 1e-9  # as a share of the values' size


@dataclass(frozen=True)
class Means:
    """The means of K predictors, for the treated units' mean and then each donor."""

    names: list[str]
    values: Array  # (K, 1 + donors)
    stands_for: Indices  # (K,) each one's own row; the earlier row that it repeats; or -1 where it is constant

    @classmethod
    def of(cls, block: Block, outcomes: Array) -> Self:
        """Works out the predictors' means. A predictor that is the outcome is taken from `outcomes`."""
        by_unit = np.array([predictor.means(outcomes, block.n_pre) for predictor in block.predictors])
        by_unit = by_unit.reshape(-1, len(block.units))
        values = np.column_stack([by_unit[:, : block.n_treated].mean(1), by_unit[:, block.n_treated :]])
        sizes = [
            scale_of(block.outcomes[: block.n_pre] if predictor.values is None else row)
            for predictor, row in zip(block.predictors, values)
        ]
        return cls([predictor.name for predictor in block.predictors], values, _originals(values, np.array(sizes)))

    @property
    def used(self) -> Indices:
        """The rows that tell units apart, and that repeat no other."""
        return np.flatnonzero(self.stands_for == np.arange(len(self.names)))

    def notices(self) -> list[Notice]:
        notices = []
        if constant := [name for name, row in zip(self.names, self.stands_for) if row < 0]:
            message = f"These predictors were left out, because they are the same for every unit: {listing(constant)}."
            notices.append(Notice("predictor_constant", message))
        repeats = [
            f"{self.names[predictor]} repeats {self.names[row]}"
            for predictor, row in enumerate(self.stands_for)
            if 0 <= row < predictor
        ]
        if repeats:
            message = (
                f"{'; '.join(repeats)}. A predictor that repeats another adds no information, so only the first of "
                "them is used."
            )
            notices.append(Notice("predictor_repeated", message))
        return notices

    def balance_table(self, weights: Array, **more: Array) -> Table:
        columns: dict[str, Column] = {
            "predictor": labels(self.names),
            "treated": self.values[:, 0],
            "synthetic": self.values[:, 1:] @ weights,
            "donor_mean": self.values[:, 1:].mean(1),
        }
        shown = {"predictor": "predictor", "treated": "treated", "synthetic": "synthetic", "donor_mean": "donors' mean"}
        return Table("balance", {**columns, **more}, "Balance on the predictors", shown)


def check_predictors(block: Block) -> None:
    """Refuses a predictor that has no value in its window for some unit."""
    problems = []
    for predictor in block.predictors:
        empty = np.isnan(predictor.means(block.outcomes, block.n_pre))
        if empty.any():
            who = "every unit" if empty.all() else listing(sorted(labels(block.units)[empty]))
            remedy = "" if empty[: block.n_treated].any() else ", or set data.missing to drop_units"
            problems.append(
                f"options: the predictor {predictor.name} is empty in its window for {who}. Change the window or "
                f"remove the predictor{remedy}."
            )
    if problems:
        raise DataError(*problems, key="options")


def _originals(values: Array, sizes: Array) -> Indices:
    """Which predictor each row repeats.

    A row repeats another if it is the same but for its origin and its unit of measure.
    """
    centred = values - values.mean(1, keepdims=True)
    lengths = np.linalg.norm(centred, axis=1)
    constant = lengths <= _SAME * sizes
    directions = centred / np.where(constant, np.inf, lengths)[:, None]
    alike = np.abs(directions @ directions.T) > 1 - 1e-13
    if values.shape[1] < 3:  # any two rows of two units are alike
        alike = np.eye(len(values), dtype=bool)
    return np.array([-1 if flat else row.argmax() for flat, row in zip(constant, alike)], np.intp)
