"""Constrained least squares refitted on many resamples of the periods.

`Problems` solves any resample. Three shortcuts give the same answer sooner, each where it applies, and hand back the
resamples that they cannot vouch for.
"""

from collections.abc import Callable

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask, batch_size, batches, or_one, rms, scale_of
from synthcli.numerics.least_norm import shortest_exact_fit
from synthcli.numerics.least_squares import Problems, Restrictions
from synthcli.numerics.pivoting import block_pivoting

# From each period's share in each resample (B, T), to the weights (B, n) and which of them are the optimum (B,).
Shortcut = Callable[[Array], tuple[Array, Mask]]

_FEW_DONORS = 60  # up to here, the normal equations of all the donors are cheap
_CONDITION = 1e4  # the normal equations square it
_PILOTS = 3  # resamples that show which shortcut suits the rest
_TOGETHER = 32  # resamples whose working sets fit in the processor's cache
_ADDED, _ROUNDS = 8, 12  # how a working set grows
_TIE = 1e-8  # a donor whose reduced cost is this near zero might share the weight


def refit_on_resamples(X: Array, y: Array, restrictions: Restrictions, rows: Indices) -> tuple[Array, Array]:
    """Weights (B, n) and intercepts (B,) for each row of `rows` (B, m), which indexes the periods of X (T, n)."""
    T, n = X.shape
    B, m = rows.shape
    shares = np.bincount((rows + T * np.arange(B)[:, None]).ravel(), minlength=B * T).reshape(B, T) / m
    weights = np.zeros((B, n))
    solved = np.zeros(B, bool)
    if found := _shortcut(X, y, restrictions, rows):
        shortcut, size = found
        for start in range(0, B, size):
            part = slice(start, start + size)
            weights[part], solved[part] = shortcut(shares[part])
            if not solved[part].any():
                break
    for rest in batches(np.flatnonzero(~solved), m * n):
        weights[rest] = _in_full(X[rows[rest]], y[rows[rest]], restrictions)
    if restrictions.sum_to_one:
        weights /= weights.sum(1, keepdims=True)
    if not restrictions.intercept:
        return weights, np.zeros(B)
    return weights, shares @ y - np.einsum("bn,bn->b", shares @ X, weights)


def _in_full(X: Array, y: Array, restrictions: Restrictions) -> Array:
    fits = Problems(X, y, restrictions)
    fits.settle_ties()  # an unsettled tie still leaves an optimum
    return fits.weights


def _shortcut(X: Array, y: Array, restrictions: Restrictions, rows: Indices) -> tuple[Shortcut, int] | None:
    """A quicker way to refit resamples, if there is one, and how many it takes at a time."""
    T, n = X.shape
    form = _Form(X, y, restrictions)
    if n <= _FEW_DONORS:
        if n + 1 >= T or np.linalg.cond(form.A / or_one(rms(form.A, 0))) > _CONDITION:
            return None
        return form.with_all_donors, batch_size(max(T, n * n))
    pilots = rows[:_PILOTS]
    used = np.count_nonzero(Problems(X[pilots], y[pilots], restrictions).weights, 1).mean()
    distinct = np.mean([len(np.unique(pilot)) for pilot in pilots])
    if used >= 0.9 * distinct - 1:
        return form.as_exact_fits, _TOGETHER
    if used + _ADDED < 0.7 * distinct:
        return _WorkingSets(form, Problems(X[None], y[None], restrictions).weights[0]).solve, _TOGETHER
    return None


class _Form:
    """The problem min |A u - b|^2 + s (sum(u) - 1)^2 over u >= 0, where s is 1 if the weights sum to one,
    and 0 if not.
    """

    def __init__(self, X: Array, y: Array, restrictions: Restrictions) -> None:
        self.centred = restrictions.intercept
        self.s = float(restrictions.sum_to_one)
        data = np.column_stack([X - self.s * y[:, None], (1 - self.s) * y])
        if self.centred:
            data = data - data.mean(0)
        # A low quantile, so that a few huge donors do not push the fit of the near ones below rounding.
        data = data / (np.quantile(rms(data, 0), 0.25) or scale_of(data))
        self.A = np.ascontiguousarray(data[:, :-1])
        self.b = data[:, -1]
        self.columns = np.ascontiguousarray(self.A.T)

    def with_all_donors(self, shares: Array) -> tuple[Array, Mask]:
        T, n = self.A.shape
        data = np.column_stack([self.A, self.b])
        moments = (shares @ (data[:, :, None] * data[:, None]).reshape(T, -1)).reshape(-1, n + 1, n + 1)
        if self.centred:
            means = shares @ data
            moments -= means[:, :, None] * means[:, None]
        varied = (np.einsum("bii->bi", moments)[:, :n] > 1e-10 * (self.A**2).mean(0)).all(1)
        moments += self.s
        u, solved = block_pivoting(moments[:, :n, :n], moments[:, :n, n], np.ones((len(shares), n), bool))
        # With too few distinct periods, or a donor that is constant in them, the tie-break must choose the optimum.
        return u, solved & varied & ((shares > 0).sum(1) > n + 1)

    def as_exact_fits(self, shares: Array) -> tuple[Array, Mask]:
        """Solves the resamples that are fitted exactly.

        With far more donors than periods no error is left, so it does not matter how often a period was drawn.
        """
        u = np.zeros((len(shares), len(self.columns)))
        solved = np.zeros(len(shares), bool)
        for index, drawn in enumerate(shares > 0):
            A = self.A[drawn]
            b = self.b[drawn]
            if self.centred:
                A = (A - A.mean(0))[1:]
                b = (b - b.mean())[1:]
            if self.s:
                A = np.vstack([A, np.ones(A.shape[1])])
                b = np.append(b, 1.0)
            u[index], solved[index] = shortest_exact_fit(A, b)
        return u, solved


class _WorkingSets:
    """A solver for problems in which few of many donors get weight.

    It fits on those, adds the ones that would lower the error most, and repeats.
    """

    def __init__(self, form: _Form, whole_fit: Array) -> None:
        self._form = form
        self._start = whole_fit / (1 + form.s * np.mean((form.A @ whole_fit) ** 2))
        lengths = or_one(np.sqrt((form.A**2).mean(0) + form.s))
        self._directions = np.vstack([form.A, np.ones(len(lengths))]) / lengths

    def solve(self, shares: Array) -> tuple[Array, Mask]:
        u = np.tile(self._start, (len(shares), 1))
        solved = np.zeros(len(shares), bool)
        left = np.arange(len(shares))
        gains = self._gains(self._start[None], shares)
        for _ in range(_ROUNDS):
            u[left], fitted = self._refit(u[left], gains, shares[left])
            gains = self._gains(u[left], shares[left])
            best = gains.max(1)
            solved[left] = fitted & (best < -_TIE)
            open_ = fitted & (best > _TIE)
            left = left[open_]
            gains = gains[open_]
            if not len(left):
                break
        return u, solved

    def _gains(self, u: Array, shares: Array) -> Array:
        """How fast the error would fall with each donor's weight; -inf for those that have some."""
        form = self._form
        has_weight = u > 0
        used = np.flatnonzero(has_weight.any(0))
        residuals = form.b - u[:, used] @ form.columns[used]
        if form.centred:
            residuals = residuals - (residuals * shares).sum(1, keepdims=True)
        shortfall = np.broadcast_to(form.s * (1 - u.sum(1)), len(shares))
        gains = np.column_stack([residuals * shares, shortfall]) @ self._directions
        np.copyto(gains, -np.inf, where=has_weight)
        return gains

    def _refit(self, u: Array, gains: Array, shares: Array) -> tuple[Array, Mask]:
        form = self._form
        size = min(np.count_nonzero(u, 1).max() + _ADDED, u.shape[1] - 1)
        costs = -gains
        costs[u > 0] = -np.inf
        chosen = np.argpartition(costs, size, axis=1)[:, :size]
        columns = form.columns[chosen]
        if form.centred:
            columns -= columns @ shares[:, :, None]
        roots = np.sqrt(shares)
        columns *= roots[:, None]
        G = columns @ columns.mT + form.s
        h = (columns @ (roots * form.b)[:, :, None])[:, :, 0] + form.s
        values, fitted = block_pivoting(G, h, np.take_along_axis(costs, chosen, 1) < 0)
        refitted = np.zeros_like(u)
        np.put_along_axis(refitted, chosen, values, 1)
        return refitted, fitted
