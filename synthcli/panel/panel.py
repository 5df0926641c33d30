"""Outcomes by period and unit. A panel knows no treatment."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Labels, Mask
from synthcli.panel.calendar import Calendar
from synthcli.panel.measure import Measure
from synthcli.panel.predictor import Predictor
from synthcli.panel.vocabulary import Names, Vocabulary


@dataclass(frozen=True, kw_only=True)
class Panel(Calendar):
    """An outcome for several units over time. Periods down, units across. A missing cell is NaN."""

    outcomes: Array
    units: tuple[str, ...]
    covariates: Mapping[str, Array] = field(default_factory=dict)
    predictors: Sequence[Predictor] = ()
    controls: Sequence[str] = ()  # those of the covariates that `data.controls` names
    characteristics: Sequence[str] = ()  # those that trends may depend on, and that the estimator adjusts for
    holidays: Mapping[str, Sequence[float]] = field(default_factory=dict)  # each one's days, counted from 1970
    names: Names = Names()
    measure: Measure = Measure()
    denominator: Array | None = None  # (T, N), without holes: what the natural outcome was divided by
    offset: Array | None = None  # (T, N): what was subtracted from the outcomes, in a triple difference
    made_up: Mask | None = None  # (T, N): cells that were empty, and were read as 0 or filled in
    amounts: Mapping[str, Array] = field(default_factory=dict)  # (T, N) each: what questions need, by its spec key
    weights: Array | None = None  # (N,): how much each unit counts
    attributes: Mapping[str, Labels] = field(default_factory=dict)  # (N,) each: what is known of every unit

    @property
    def words(self) -> Vocabulary:
        return Vocabulary.of(self, self.names)

    @property
    def reported(self) -> Array:
        """The outcomes that percentages and plots are about, on the fitted scale: with any offset added back."""
        return self.outcomes if self.offset is None else self.outcomes + self.offset

    def natural(self) -> Array:
        """The reported outcomes in their natural units."""
        return self.measure.natural(self.reported, self.denominator)

    def indicators_of(self, column: str) -> list[str]:
        """The covariates that a column of words became. For any other column, its own name."""
        made = [name for name in self.covariates if name.startswith(indicator_name(column, ""))]
        return [column] if column in self.covariates or not made else made

    def regressors_for(self, columns: Iterable[str]) -> list[str]:
        """The covariates that stand for these columns in a model with a constant: all categories but the first."""
        return [name for names in map(self.indicators_of, columns) for name in names[1:] or names]

    def with_units(self, columns: Sequence[int] | Indices) -> Self:
        """The panel with these columns alone, in this order."""
        chosen = np.asarray(columns, np.intp)
        return replace(
            self._with_cells(slice(None), chosen),
            units=tuple(map(self.units.__getitem__, chosen.tolist())),
            weights=None if self.weights is None else self.weights[chosen],
            attributes={name: values[chosen] for name, values in self.attributes.items()},
            predictors=[predictor.with_values(lambda values: values[:, chosen]) for predictor in self.predictors],
        )

    def beside(self, *others: "Panel") -> Self:
        """This panel's columns, followed by those of other panels that have the same periods and variables."""
        parts: list[Panel] = [self, *others]

        def joined(arrays: Iterable[Array | None]) -> Array:
            return np.concatenate([array for array in arrays if array is not None], -1)

        predictors = [
            predictor
            if predictor.values is None
            else replace(predictor, values=joined(part.predictors[place].values for part in parts))
            for place, predictor in enumerate(self.predictors)
        ]
        return replace(
            self,
            outcomes=joined(part.outcomes for part in parts),
            units=tuple(unit for part in parts for unit in part.units),
            covariates={name: joined(part.covariates[name] for part in parts) for name in self.covariates},
            predictors=predictors,
            denominator=None if self.denominator is None else joined(part.denominator for part in parts),
            offset=None if self.offset is None else joined(part.offset for part in parts),
            made_up=None,
            amounts={key: joined(part.amounts[key] for part in parts) for key in self.amounts},
            weights=None if self.weights is None else joined(part.weights for part in parts),
            attributes={name: np.concatenate([part.attributes[name] for part in parts]) for name in self.attributes},
        )

    def with_periods(self, rows: Indices) -> Self:
        """The panel with these periods alone, in this order."""
        return replace(
            self._with_cells(rows, slice(None)),
            periods=tuple(self.periods[row] for row in rows.tolist()),
            position=self.position and tuple(self.position[row] for row in rows.tolist()),
            dates=self.dates and tuple(self.dates[row] for row in rows.tolist()),
            predictors=[predictor.with_periods(rows) for predictor in self.predictors],
        )

    def until(self, n_periods: int) -> Self:
        """The first `n_periods` periods alone."""
        return replace(
            self._with_cells(slice(n_periods), slice(None)),
            periods=self.periods[:n_periods],
            position=self.position and self.position[:n_periods],
            dates=self.dates and self.dates[:n_periods],
            predictors=[predictor.with_periods(slice(n_periods)) for predictor in self.predictors],
        )

    def _with_cells(self, rows: Indices | slice, columns: Indices | slice) -> Self:
        def taken(values: Array) -> Array:
            """Takes these cells of an array. A characteristic that never changes is stored as one row, and stays so."""
            if values.strides[0]:
                return values[rows, columns]
            row = values[0, columns]
            return np.broadcast_to(row, (len(values[rows, 0]), len(row)))

        return replace(
            self,
            outcomes=self.outcomes[rows, columns],
            covariates={name: taken(values) for name, values in self.covariates.items()},
            denominator=None if self.denominator is None else self.denominator[rows, columns],
            offset=None if self.offset is None else self.offset[rows, columns],
            amounts={key: values[rows, columns] for key, values in self.amounts.items()},
            made_up=None if self.made_up is None else self.made_up[rows, columns],
        )


def indicator_name(column: str, category: str) -> str:
    return f"{column}: {category}"


def data_order(values: Array) -> Indices:
    """The columns in lexical order of their values, first period first."""
    head = np.nan_to_num(values[:8], nan=np.inf)
    order = np.lexsort(head[::-1])
    tied = (head[:, order[1:]] == head[:, order[:-1]]).all(0).any()
    return np.lexsort(values[::-1]) if tied else order
