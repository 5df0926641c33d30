"""What an engine said of each of several fits, as one description of the study."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from synthcli.effects.fits import Fits, Piece
from synthcli.engines.base import Description
from synthcli.engines.exhibits import donor_figure
from synthcli.numerics.arrays import Array, labels, or_one
from synthcli.numerics.ranks import Interval, normal_interval
from synthcli.support.exhibits import Column, Notice, Table, stacked
from synthcli.support.wording import count, listing

_FINDINGS = 5  # fits whose findings are told one by one


def describe(fits: Fits) -> Description:
    """Combines what the method says of each cohort's fit. `influence` follows the first cohort's donors."""
    pieces = fits.pieces
    if len(pieces) == 1:
        return _with_donor_figure(pieces[0])
    cells = np.array([fits.cohorts[piece.cohort].cells[:, piece.columns].sum() for piece in pieces])
    shares = cells / cells.sum()
    names = _names(fits)
    influence = _influence(fits, shares)
    return Description(
        interval=_interval([piece.estimate.interval for piece in pieces], shares),
        influence=influence,
        details=_details(dict(sorted(zip(names, (piece.estimate.details for piece in pieces))))),
        findings=_findings(names, pieces),
        notices=_notices(names, pieces),
        tables=_tables(fits, names, shares),
        figures=[donor_figure(fits.cohorts[0].block, influence, label="share of the weight")] if len(influence) else [],
        by_unit=_by_unit(pieces),
    )


def _with_donor_figure(piece: Piece) -> Description:
    """The figures, with a plot of the donors' influence where the method drew none.

    A method without weights still depends on some donors more than on others.
    """
    estimate = piece.estimate
    if not piece.block.n_donors or any(figure.name == "weights" for figure in estimate.figures):
        return estimate
    shares = estimate.influence / or_one(estimate.influence.sum())
    return replace(
        estimate, figures=[*estimate.figures, donor_figure(piece.block, shares, label="share of the weight")]
    )


def _is_one_unit(fits: Fits, piece: Piece) -> bool:
    return piece.block.n_treated == 1 and not fits.cohorts[piece.cohort].pooled


def _names(fits: Fits) -> list[str]:
    """A different name for each fit. Cohorts whose starts were moved back may share a start, and are then numbered."""
    names = []
    times_used = Counter[str]()
    for piece in fits.pieces:
        name = piece.block.label if _is_one_unit(fits, piece) else f"cohort {fits.cohorts[piece.cohort].start}"
        times_used[name] += 1
        names.append(name if times_used[name] == 1 else f"{name} ({times_used[name]})")
    return names


def _interval(intervals: Sequence[Interval | None], shares: Array) -> Interval | None:
    """The mean of the fits' own bounds. They share donors, so their errors are not assumed to cancel."""
    known = [interval for interval in intervals if interval]
    if len(known) < len(intervals):
        return None
    lower = float(shares @ [interval.lower for interval in known])
    upper = float(shares @ [interval.upper for interval in known])
    level = min(interval.level for interval in known)
    if level <= 0:
        return None
    deviation = (upper - lower) / 2 / NormalDist().inv_cdf((1 + level) / 2)
    method = f"the mean of the bounds of {len(known)} fits, each by {known[0].method}"
    return replace(normal_interval((lower + upper) / 2, deviation, 1 - level, method), level=level)


def _influence(fits: Fits, shares: Array) -> Array:
    total: dict[str, float] = defaultdict(float)
    for piece, share in zip(fits.pieces, shares):
        of_piece = piece.estimate.influence
        for donor, part in zip(piece.block.donor_names, share * of_piece / or_one(of_piece.sum())):
            total[donor] += part
    return np.array([total[donor] for donor in fits.cohorts[0].block.donor_names])


def _details(by_fit: Mapping[str, Mapping[str, object]]) -> dict[str, object]:
    """The details of several fits as one record. Words on which all fits agree stand at the top as well."""
    first, *others = by_fit.values()
    agreed = {
        key: value
        for key, value in first.items()
        if isinstance(value, str) and all(other.get(key) == value for other in others)
    }
    return {**agreed, "converged": all(details["converged"] for details in by_fit.values()), "fits": by_fit}


def _findings(names: Sequence[str], pieces: Sequence[Piece]) -> list[str]:
    told = [(name, piece.estimate.findings) for name, piece in zip(names, pieces) if piece.estimate.findings]
    if len(told) > _FINDINGS:
        return [f"There are {len(pieces):,} separate fits. Each is described under details.fits in results.json."]
    return [f"{name}: {' '.join(findings)}" for name, findings in sorted(told)]


def _notices(names: Sequence[str], pieces: Sequence[Piece]) -> list[Notice]:
    """The warnings of all the fits, with one for each code."""
    by_code: dict[str, dict[str, str]] = defaultdict(dict)
    for name, piece in zip(names, pieces):
        for notice in piece.estimate.notices:
            by_code[notice.code][name] = notice.message
    notices = []
    for code, messages in by_code.items():
        first, *others = sorted(messages)
        also = f" The same is true of {count(len(others), 'other fit')}: {listing(others)}." if others else ""
        notices.append(Notice(code, f"{first}: {messages[first]}{also}"))
    return notices


def _tables(fits: Fits, names: Sequence[str], shares: Array) -> list[Table]:
    """Stacks the fits' tables that have the same name, adding the cohort or the unit that each row is about."""
    stacks: dict[str, list[Table]] = defaultdict(list)
    unit_by_unit = len(fits.pieces) > len(fits.cohorts)
    for place in sorted(range(len(names)), key=lambda place: (fits.pieces[place].cohort, names[place])):
        piece = fits.pieces[place]
        for table in piece.estimate.tables:
            keys = {}
            if len(fits.cohorts) > 1:
                keys["cohort"] = labels([fits.cohorts[piece.cohort].start] * table.n_rows)
            if unit_by_unit:
                keys["unit"] = labels([piece.block.label] * table.n_rows)
            scaled = {name: np.asarray(table.columns[name]) * shares[place] for name in table.shares}
            stacks[table.name].append(replace(table, columns={**keys, **table.columns, **scaled}))
    return [replace(parts[0], columns=stacked([part.columns for part in parts])) for parts in stacks.values()]


def _by_unit(pieces: Sequence[Piece]) -> dict[str, Column]:
    described = [piece.estimate.by_unit for piece in pieces]
    return stacked(described) if all(described) else {}
