"""The interface between an estimator and everything else."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from synthcli.errors import DataError, EstimationError, SpecError
from synthcli.exhibits import Figure, Notice, Table
from synthcli.numerics.arrays import Array, mean
from synthcli.numerics.ranks import Interval
from synthcli.panel.model import Holes, Panel
from synthcli.strict import Strict
from synthcli.wording import count, listing

OptionsT = TypeVar("OptionsT", bound=Strict)
T = TypeVar("T")


@dataclass(frozen=True)
class Prediction:
    """The counterfactual (T, k), with the method's own bounds on it, NaN where it has none.

    k is the number of treated units, or 1 for an engine that predicts their mean.
    """

    counterfactual: Array
    lower: Array | None = None
    upper: Array | None = None
    converged: bool = True

    def observed(self, panel: Panel) -> Array:
        """The series that the counterfactual stands against."""
        return panel.treated if self.counterfactual.shape[1] == panel.n_treated else mean(panel.treated, 1)[:, None]

    def gaps(self, panel: Panel) -> Array:
        return self.observed(panel) - self.counterfactual

    def att(self, panel: Panel) -> float:
        return float(mean(self.gaps(panel)[panel.n_pre :]))


@dataclass(frozen=True)
class Failure:
    """A refit that gave no result."""

    reason: str


@dataclass(frozen=True)
class Estimate:
    prediction: Prediction
    interval: Interval | None  # the method's own, for the ATT; with None, a notice says why
    influence: Array  # (n,) how much the counterfactual leans on each donor, on any non-negative scale
    details: Mapping[str, Any] = field(default_factory=dict)
    findings: Sequence[str] = ()  # sentences for the summary
    notices: Sequence[Notice] = ()
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    tuned: "Engine[Any] | None" = None  # the engine with its tuning fixed, for backtests of a block
    null_gaps: Array | None = None  # (draws, T) gaps under no effect, if the method draws its own for a block


class Engine(ABC, Generic[OptionsT]):
    """One estimator with its settings. It reads a panel and returns data: no files, printing or plotting."""

    title: ClassVar[str]
    when: ClassVar[str]  # when to choose it
    brief: ClassVar[str]  # the method, for a reader of the report
    citation: ClassVar[str]
    Options: ClassVar[type[Strict]]

    many_treated: ClassVar[bool] = False
    holes: ClassVar[Holes] = "none"  # which missing cells it takes
    min_pre: ClassVar[int] = 2
    batch: ClassVar[int] = 1  # how many placebos `predict_donors` should get at once

    def __init__(self, options: OptionsT, alpha: float = 0.05, seed: int = 0) -> None:
        self.options, self.alpha, self.seed = options, alpha, seed

    @abstractmethod
    def fit(self, panel: Panel) -> Estimate:
        """The full analysis. The treated units' post-period outcomes may inform intervals, never the counterfactual."""

    def predict(self, panel: Panel, band: bool = True) -> Prediction:
        """The counterfactual that `fit` gives, tuning included. Override it to skip what refits do not need."""
        return self.fit(panel).prediction

    def predict_donors(self, panel: Panel, targets: Sequence[int], band: bool = True) -> list[Prediction | Failure]:
        """`predict` with each of these donors as the treated unit. Override it where the refits can share work."""
        return [attempt(self.refit, panel.placebo([target]), band) for target in targets]

    def run(self, panel: Panel) -> Estimate:
        """`fit`, on a panel that has not been checked."""
        self.check(panel)
        if np.isnan(panel.treated[panel.n_pre :]).all():
            raise DataError("The treated units have no outcome in the post-period.")
        return self.fit(panel)

    def refit(self, panel: Panel, band: bool = True) -> Prediction:
        """`predict`, on a panel that has not been checked."""
        self.check(panel)
        return self.predict(panel, band)

    def covariates(self) -> list[str]:
        """The columns to read beside the outcome."""
        return []

    def with_options(self, changes: Mapping[str, Any]) -> Self:
        return type(self)(self.options.model_copy(update=changes), self.alpha, self.seed)

    def check(self, panel: Panel) -> None:
        """Refuse a panel that this engine, with these options, cannot fit."""
        if panel.n_treated > 1 and not self.many_treated:
            raise DataError(
                f"{self.title} takes one treated unit, and there are {panel.n_treated}: "
                f"{listing(sorted(panel.treated_names))}. Keep one in treatment.units (and list the others in "
                "donors.exclude), or set estimator to msqrt or dscar."
            )
        if panel.n_pre < self.min_pre:
            raise DataError(
                f"{self.title} needs {count(self.min_pre, 'period')} before the treatment, and there "
                f"{'is' if panel.n_pre == 1 else 'are'} {panel.n_pre}. Check treatment.start and data.from."
            )
        if panel.n_donors < 1:
            raise DataError("No donor is left. Check donors.include and donors.exclude.")


def attempt(work: Callable[..., T], *arguments: Any) -> T | Failure:
    """The result of a refit, or why there is none, for the caller to count and report."""
    try:
        return work(*arguments)
    except (EstimationError, DataError, SpecError, np.linalg.LinAlgError) as error:
        return Failure(str(error))
