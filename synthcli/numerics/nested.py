"""Abadie's nested problem: the predictor weights v whose simplex fit to the predictors tracks the outcome best.

D (K, J) is the donors' predictors less the treated unit's, and E (T, J) the same for the outcomes. The inner fit w(v)
minimises |diag(sqrt v) D w| on the simplex, and the outer problem minimises |E w(v)|.

A trial v gives a set of donors S and the signs of r = D w. Any weights on S whose residual r' has those signs are the
inner fit of v' = v r / r', which leaves the optimality conditions as they were. So each trial stands for a whole
region, whose best point is one more least-squares problem. The search over regions is evolutionary.
"""

from dataclasses import dataclass

import numpy as np

from synthcli.numerics.arrays import Array, Mask, or_one
from synthcli.numerics.least_squares import nonnegative_fit, simplex_fit

_LOWEST = np.log(1e-8)  # of a trial weight, against the largest
_FIRST_DRAWS = 240
_ROUNDS, _PARENTS, _CHILDREN = 6, 8, 60
_BINDING = 1e5  # a row with this weight acts as a constraint
_MATCHED = 1e-9  # a smaller miss on a predictor, in its standard deviations, counts as none
_COLLINEAR = 1e-7  # shares that add up to 100 are collinear but for rounding, which must not set the slopes
_DUST = 1e-8  # a smaller donor weight is left over from the floor under the predictors' weights
_REACHED = 1e-4  # the refit from v' may be this much worse than its region promised, as a share


@dataclass(frozen=True)
class PredictorMatch:
    predictor_weights: Array  # (K,), summing to one
    weights: Array  # (J,)
    loss: float  # the mean of (E w) squared


def match(D: Array, E: Array, predictor_weights: Array) -> PredictorMatch:
    """The inner fit for given predictor weights."""
    weights = simplex_fit(np.sqrt(predictor_weights)[:, None] * D)
    weights = np.where(weights > _DUST, weights, 0.0)
    weights /= weights.sum()
    return PredictorMatch(predictor_weights / predictor_weights.sum(), weights, float(np.mean((E @ weights) ** 2)))


def exact_match(D: Array, E: Array) -> Array | None:
    """The weights that fit the outcome best among those that match every predictor.

    It is None if no weights match them.
    """
    if np.abs(D @ simplex_fit(D)).max() > _MATCHED:
        return None
    return _on_simplex(np.vstack([_normalised(E), _BINDING * D])[None])[0]


def regression_weights(predictors: Array, outcomes: Array) -> Array:
    """The predictors' weights from regressions.

    Stata's default: regress each period's outcomes (T, N) on the predictors (K, N), and add the squared slopes.
    """
    centred = predictors - predictors.mean(1, keepdims=True)
    slopes = np.linalg.lstsq(centred.T, (outcomes - outcomes.mean(1, keepdims=True)).T, rcond=_COLLINEAR)[0]
    squares = (slopes**2).sum(1)
    return squares if squares.any() else np.ones(len(predictors))


class Search:
    """The search for the predictors' weights. Restarts share what they learn of each region, and nothing else."""

    def __init__(self, D: Array, E: Array) -> None:
        self._D = D
        self._E = E
        self._scaled = _normalised(E)
        self._regions: dict[bytes, tuple[float, Array]] = {}

    def run(self, starts: Array, rng: np.random.Generator) -> PredictorMatch:
        """Searches from random draws and the predictor weights `starts` (n, K), which it never does worse than."""
        known = np.log(np.maximum(starts / starts.max(1, keepdims=True), np.exp(_LOWEST)))
        trials = np.vstack([known, rng.uniform(_LOWEST, 0, (_FIRST_DRAWS, len(self._D)))])
        losses = self._losses(trials)
        for _ in range(_ROUNDS):
            _, distinct = np.unique(losses, return_index=True)
            children = _mutated(rng.choice(trials[distinct[:_PARENTS]], _CHILDREN), rng)
            trials = np.vstack([trials, children])
            losses = np.concatenate([losses, self._losses(children)])
        found = [match(self._D, self._E, start) for start in starts]
        return min([*found, self._best_reached(trials, losses)], key=lambda match: match.loss)

    def _best_reached(self, trials: Array, losses: Array) -> PredictorMatch:
        """The best match that the trials really reach.

        Rounding can misplace a trial, so a region counts only once a refit from v' has reached its best point.
        """
        refits = []
        for place in np.unique(losses, return_index=True)[1]:
            refits.append(match(self._D, self._E, self._reaching(trials[place])))
            best = min(refits, key=lambda match: match.loss)
            if best.loss <= losses[place] * (1 + _REACHED):
                break
        return best

    def _reaching(self, trial: Array) -> Array:
        """The weights v', for the best point of the trial's region."""
        weights = self._inner_fits(trial[None])[0]
        misses = self._D @ weights
        _, best = self._region(weights > 0, misses > 0)
        return np.exp(trial) * np.maximum(np.abs(misses), 1e-300) / np.maximum(np.abs(self._D @ best), _MATCHED)

    def _losses(self, trials: Array) -> Array:
        weights = self._inner_fits(trials)
        above = weights @ self._D.T > 0
        return np.array([self._region(donors, signs)[0] for donors, signs in zip(weights > 0, above)])

    def _inner_fits(self, trials: Array) -> Array:
        return _on_simplex(_normalised(np.exp(trials / 2)[:, :, None] * self._D))

    def _region(self, donors: Mask, above: Mask) -> tuple[float, Array]:
        """The least loss on these donors with the predictors missed on these sides, and its weights."""
        key = donors.tobytes() + above.tobytes()
        if key not in self._regions:
            weights = np.zeros(len(donors))
            weights[donors] = _best_within(
                self._scaled[:, donors], np.where(above, 1, -1)[:, None] * self._D[:, donors]
            )
            gaps = self._E @ weights
            self._regions[key] = (float(gaps @ gaps) / len(gaps), weights)
        return self._regions[key]


def _best_within(E: Array, signed: Array) -> Array:
    """Minimise |E w| on the simplex with signed w >= 0, through a slack for each of its rows."""
    T, n = E.shape
    K = len(signed)
    A = np.zeros((T + K + 1, n + K))
    A[:T, :n] = E
    A[T:-1, :n] = _BINDING * signed
    np.fill_diagonal(A[T:-1, n:], -1.0)
    A[-1, :n] = 1.0
    target = np.zeros(len(A))
    target[-1] = 1.0
    weights = nonnegative_fit(A, target)[:n]
    return weights / weights.sum()


def _on_simplex(rows: Array) -> Array:
    """(B, J): for each matrix of (B, n, J), the weights that minimise |matrix w|. Ties fall as they may."""
    systems = np.concatenate([rows, np.ones_like(rows[:, :1])], 1)
    target = np.zeros(systems.shape[1])
    target[-1] = 1.0
    weights = np.array([nonnegative_fit(system, target) for system in systems])
    return weights / weights.sum(1, keepdims=True)


def _normalised(rows: Array) -> Array:
    """The rows, scaled so that the shortest column has length 1.

    The fit of the nearest donors then stays above rounding.
    """
    lengths = np.linalg.norm(rows, axis=-2, keepdims=True)
    shortest = np.maximum(lengths.min(-1, keepdims=True), 1e-6 * lengths.max(-1, keepdims=True))
    return rows / or_one(shortest)


def _mutated(parents: Array, rng: np.random.Generator) -> Array:
    """Logs of weights (n, K): about two of each row are drawn anew, and the others move a little."""
    anew = rng.random(parents.shape) < 2 / parents.shape[1]
    children = np.where(anew, rng.uniform(_LOWEST, 2, parents.shape), parents + rng.standard_normal(parents.shape))
    return np.maximum(children - children.max(1, keepdims=True), _LOWEST)
