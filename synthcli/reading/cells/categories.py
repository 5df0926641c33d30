"""A covariate that holds words, as a 0/1 indicator for each of them."""

import numpy as np

from synthcli.panel.panel import indicator_name
from synthcli.reading.cells.records import Quantity
from synthcli.reading.cells.selection import Selection
from synthcli.reading.cells.values import read_quantity
from synthcli.reading.formats.log import Log
from synthcli.reading.request import Data
from synthcli.reading.text import fold
from synthcli.support import limits
from synthcli.support.errors import DataError
from synthcli.support.wording import listing


def read_covariate(table: Selection, column: int, name: str, data: Data, log: Log) -> dict[str, Quantity]:
    """The column under its name; or, if it has several words and no number, its indicators under theirs."""
    quantity = read_quantity(table, [column], data, log)
    has_a_word = np.isinf(quantity.values)
    if np.isfinite(quantity.values).any() or not has_a_word.any():
        return {name: quantity}
    coded = table.labels(column)
    spellings: dict[str, list[int]] = {}
    for code in sorted(np.unique(coded.codes[has_a_word]).tolist(), key=coded.texts.__getitem__):
        spellings.setdefault(fold(coded.texts[code]), []).append(code)
    words = [coded.texts[spellings[folded][0]] for folded in sorted(spellings)]
    if len(words) < 2:
        return {name: quantity}
    if len(words) > limits.CATEGORIES or len(words) * len(table) > limits.DATA_BYTES / 8:
        raise DataError(
            f"{table.sheet.name}: column '{quantity.title}' has {len(words):,} different words ({listing(words, 3)}), "
            "which is too many to give each its own indicator. Group them into fewer categories."
        )
    log.steps.append(f"{name}: made an indicator for each of {listing(words)}.")
    indicators = [np.where(has_a_word, np.isin(coded.codes, spellings[fold(word)]), np.nan) for word in words]
    return {
        indicator_name(name, word): Quantity(quantity.title, indicator, str)
        for word, indicator in zip(words, indicators)
    }
