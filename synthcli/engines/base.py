"""The interface between an estimator and everything else.

An engine solves for its parameters, predicts from them (all that a refit needs), and separately describes its fit.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, ParamSpec, Self, TypeVar

import numpy as np

from synthcli.numerics.arrays import Array, batches, mean, weighted_mean
from synthcli.numerics.gram import WORTH_SHARING
from synthcli.numerics.ranks import Interval
from synthcli.numerics.rolling import RollingForecasts
from synthcli.panel import Accepts, Block, Panel
from synthcli.panel.draws import Group
from synthcli.reading.request import PredictorRequest
from synthcli.support.errors import DataError, EstimationError, SpecError
from synthcli.support.exhibits import Column, Figure, Method, Notice, Table
from synthcli.support.strict import Strict
from synthcli.support.wording import count

OptionsT = TypeVar("OptionsT", bound=Strict)
SolutionT = TypeVar("SolutionT")
_Result = TypeVar("_Result")
_Arguments = ParamSpec("_Arguments")


@dataclass(frozen=True)
class Prediction:
    """The counterfactual (T, series), with the method's own bounds on it, NaN where it has none."""

    counterfactual: Array
    lower: Array | None = None
    upper: Array | None = None
    converged: bool = True
    pooled: bool = False  # its one series is the treated units' mean; otherwise there is one for each
    backtests: Sequence[Array] | None = None  # errors (periods, series) in the block's windows, if made anyway
    rolling: RollingForecasts | None = None  # its errors at every earlier origin, which then calibrate it

    def observed(self, block: Block) -> Array:
        """The series that the counterfactual stands against."""
        return mean(block.treated, 1)[:, None] if self.pooled else block.treated

    def gaps(self, block: Block) -> Array:
        return self.observed(block) - self.counterfactual

    def effects(self, block: Block) -> Array:
        """(horizon, treated): each unit's gaps, NaN in the cells that do not count."""
        return np.where(block.counted, self.gaps(block), np.nan)[block.horizon]

    def att(self, block: Block) -> float:
        weights = block.cell_weights.sum(1, keepdims=True) if self.pooled else block.cell_weights
        return float(weighted_mean(self.gaps(block), weights))


Shortcut = Callable[[Group], Prediction | None]  # None for a group that must be refitted from scratch


@dataclass(frozen=True)
class Failure:
    """A refit that gave no result."""

    reason: str


@dataclass(frozen=True, kw_only=True)
class Description:
    """All that a method says of its own fit."""

    interval: Interval | None  # its own, for the ATT; with None, a notice says why
    influence: Array  # (donors,) how much the counterfactual depends on each, on any non-negative scale
    details: Mapping[str, object] = field(default_factory=dict)
    findings: Sequence[str] = ()  # sentences for the summary
    notices: Sequence[Notice] = ()
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    by_unit: Mapping[str, Column] = field(default_factory=dict)  # more columns for the table of effects by unit


@dataclass(frozen=True, kw_only=True)
class Estimate(Description):
    prediction: Prediction
    tuning: Mapping[str, object] = field(default_factory=dict)  # options that fix what it chose, for quicker refits
    solution: object = None  # where `describe_study` has a use for it

    def __post_init__(self) -> None:
        """Makes sure that `details` says whether the fit converged."""
        object.__setattr__(self, "details", {"converged": self.prediction.converged, **self.details})


@dataclass(frozen=True, kw_only=True)
class Cost:
    """Rough seconds on one core, from the panel's size alone. They bound how many refits a check may ask for."""

    refit: float  # with the tuning fixed
    tuning: float = 0.0  # more for a placebo that is tuned afresh


@dataclass(frozen=True)
class Calibrating:
    """What the calibration needs to know of a method's errors, and of the cost of its refits."""

    any_size: bool = False  # it follows a unit of any level and size, so its misses have no lasting offset
    additive: bool = False  # it takes a common shock to move units of every size by the same amount
    weights_periods: bool = False  # so its gap need not average zero over the whole pre-period
    retunes: bool = True  # one unit's placebos are tuned afresh; not where the tuning is the whole panel's
    overfits: bool = True  # its gaps before the start are smaller than the errors of a forecast would be
    batch: int = 1  # how many placebo series `predict_groups` should get at once
    placebo_groups: int = 199  # how many are worth drawing, given what a refit costs


@dataclass(frozen=True)
class FittedStudy:
    blocks: Sequence[Block]  # one for each cohort
    tunings: Sequence[Mapping[str, object]]  # as in `Estimate`, for each
    att: float
    solutions: Sequence[object]  # as in `Estimate`; None for a cohort that was not fitted as it stands


class Engine(ABC, Generic[OptionsT, SolutionT]):
    """One estimator with its settings. It reads a block and returns data: no files, printing or plotting."""

    title: ClassVar[str]
    when: ClassVar[str]  # when to choose it
    brief: ClassVar[str]  # the method, for a reader of the report
    citation: ClassVar[str]
    reference: ClassVar[str] = ""  # its paper's key in references.bib
    Options: ClassVar[type[Strict]]

    accepts: ClassVar[Accepts] = Accepts()
    calibration: ClassVar[Calibrating] = Calibrating()
    # Under `data.suspect: auto`. A published method keeps suspect cells, so that it agrees with other software.
    sets_suspects_aside: ClassVar[bool] = False

    def __init__(self, options: OptionsT, alpha: float = 0.05, seed: int = 0) -> None:
        self.options = options
        self.alpha = alpha
        self.seed = seed

    @classmethod
    def method(cls) -> Method:
        return Method(cls.title, cls.brief, cls.citation, cls.reference)

    def method_as_set(self) -> Method:
        """The method with these options, where they change what it does or whom to cite."""
        return self.method()

    @abstractmethod
    def solve(self, block: Block) -> SolutionT:
        """The parameters, tuning included. The treated units' outcomes after the pre-period never inform them."""

    @abstractmethod
    def predict_from(self, block: Block, solution: SolutionT, *, band: bool = True) -> Prediction:
        """The counterfactual of a solution. Without `band`, the method's own bounds may be skipped."""

    @abstractmethod
    def describe(self, block: Block, solution: SolutionT) -> Estimate:
        """The prediction with the method's own interval, tables, figures and warnings."""

    def for_study(self, blocks: Sequence[Block]) -> Self:
        """The engine, with the options fixed that the method chooses once for all cohorts."""
        return self

    def describe_study(self, study: FittedStudy, description: Description) -> Description:
        """The fits' joint description, with what only all cohorts together can show, such as a standard error."""
        return description

    def predict(self, block: Block, *, band: bool = True) -> Prediction:
        return self.predict_from(block, self.solve(block), band=band)

    def fit(self, block: Block) -> Estimate:
        return self.describe(block, self.solve(block))

    def refit(self, block: Block, *, band: bool = True) -> Prediction:
        """Works as `predict`, on a block that has not been checked."""
        self.check(block)
        return self.predict(block, band=band)

    def predict_groups(self, block: Block, groups: Sequence[Group], *, band: bool = True) -> list[Prediction | Failure]:
        """Refits with each group of donors as the treated.

        The groups are of one size. Override it where refits can share work.
        """
        shortcut = self.shortcut(block, band=band) if self._can_share_work(block, groups) else None
        if shortcut is None:
            return self._from_scratch(block, groups, band=band)
        return [shortcut(group) or self._from_scratch(block, [group], band=band)[0] for group in groups]

    def shortcut(self, block: Block, *, band: bool) -> Shortcut | None:
        """A quicker way to fit the placebos of a large, complete panel from one factorisation, if the
        method has one.
        """
        return None

    def _from_scratch(self, block: Block, groups: Sequence[Group], *, band: bool) -> list[Prediction | Failure]:
        predictions = []
        for batch in batches(np.arange(len(groups)), block.outcomes.size):
            placebos = [block.placebo(groups[i].targets, groups[i].left_out) for i in batch]
            predictions += self.predict_blocks(placebos, band=band)
        return predictions

    def _can_share_work(self, block: Block, groups: Sequence[Group]) -> bool:
        """Whether these placebos are large, and differ in nothing but the donors that they leave out."""
        is_plain = block.weights is None and block.off is None and not self.covariates and not self.predictors
        if not groups or not is_plain or block.donors.size < WORTH_SHARING or np.isnan(block.donors).any():
            return False
        return not attempt(self.check, block.placebo(groups[0].targets, groups[0].left_out))

    def predict_means(self, block: Block, groups: Sequence[Group], means: Array) -> list[Prediction] | None:
        """Predicts each group's mean (T, groups) as the one treated unit.

        It gives None unless the method has a shortcut for that.
        """
        return None

    def predict_blocks(self, blocks: Sequence[Block], *, band: bool = True) -> list[Prediction | Failure]:
        """Refits each of several blocks of one shape."""
        return [attempt(self.refit, block, band=band) for block in blocks]

    @property
    def covariates(self) -> list[str]:
        """The columns to read beside the outcome."""
        return []

    @property
    def characteristics(self) -> list[str]:
        """More columns to read, of which only each unit's last value before the start matters."""
        return []

    def with_indicators(self, panel: Panel) -> Self:
        """The engine, with each covariate that holds words replaced by its indicators."""
        return self

    @property
    def predictors(self) -> Sequence[PredictorRequest]:
        """The means over windows of periods that it matches on."""
        return []

    @property
    def follows_level(self) -> bool:
        """Whether it can match a treated unit that lies above or below all the donors."""
        return self.calibration.any_size

    @property
    def is_anchored(self) -> bool:
        """Whether it fits one period alone, so that its gaps in all earlier ones are leads in their own right."""
        return False

    @property
    def fewest_pre(self) -> int:
        """The shortest pre-period that it can fit, with these options."""
        return 2

    def cost(self, block: Block) -> Cost:
        return Cost(refit=2e-4 + 1e-7 * block.outcomes.size)

    def resolved(self) -> "AnyEngine":
        """The engine that does the work, where the options hand it to another."""
        return self

    def without_donors(self) -> "AnyEngine":
        """The engine that does the work, where no unit is untreated."""
        return self

    def for_one_pre_period(self) -> Self:
        """The engine, with the options under which it can work from one period before the start, if there are any."""
        return self

    def for_planning(self) -> Self:
        """The engine, with the least work on its own interval, which planning does not use.

        Its predictions stay the same.
        """
        return self

    def with_options(self, changes: Mapping[str, object]) -> Self:
        return type(self)(self.options.model_copy(update=changes), self.alpha, self.seed)

    def check(self, block: Block) -> None:
        """Refuse a block that this engine, with these options, cannot fit."""
        if block.n_pre < self.fewest_pre:
            raise DataError(
                f"{self.title} needs {count(self.fewest_pre, 'period')} before the treatment, and there "
                f"{'is' if block.n_pre == 1 else 'are'} {block.n_pre:,}. Check treatment.start, treatment.washout and "
                "data.from." + (" With one, only estimator: did can be used." if block.n_pre == 1 else "")
            )
        if block.n_donors < 1 and not self.accepts.no_donors:
            raise DataError("No untreated unit is left to be a donor. Check donors.include and donors.exclude.")


AnyEngine = Engine[Any, Any]  # each engine has types of its own for its options and its solution


def attempt(
    work: Callable[_Arguments, _Result], *arguments: _Arguments.args, **keywords: _Arguments.kwargs
) -> _Result | Failure:
    """The result of a refit, or why there is none, for the caller to count and report."""
    try:
        return work(*arguments, **keywords)
    except (EstimationError, DataError, SpecError, np.linalg.LinAlgError) as error:
        return Failure(str(error))
