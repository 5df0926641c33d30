"""A long column of text, gathered as codes. pandas' own categories would turn 06270 and 2020.10 into numbers."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from synthcli.numerics.arrays import Indices
from synthcli.reading.formats.table import Codes

TextCells = NDArray[np.object_] | NDArray[np.bytes_]
_WORD, _MOST_WORDS = 8, 8  # bytes in a whole number; beyond so many of those, Python's own texts are quicker
_CLOCK = r"(?i)(?:T|,? )\d{1,2}:\d\d.*"
_ISO_DAY = len("2020-01-31")


def bytes_for(sample: Sequence[bytes]) -> type | str:
    """The type to read texts like these as, with room for some that are a third longer."""
    n_words = max(map(len, sample), default=0) * 4 // 3 // _WORD + 1
    return f"S{n_words * _WORD}" if n_words <= _MOST_WORDS else object


class LabelCodes:
    def __init__(self) -> None:
        self._index: dict[str, int] = {}
        self._codes: list[Codes] = []

    def add(self, cells: TextCells) -> None:
        codes, texts = _factorized_bytes(cells) if cells.dtype.kind == "S" else pd.factorize(cells)
        known = [self._index.setdefault(text, len(self._index)) for text in texts]
        self._codes.append(np.array([*known, -1], np.int32)[codes])

    def column(self) -> pd.Categorical:
        texts = pd.Index(list(self._index), object)
        return pd.Categorical.from_codes(np.concatenate(self._codes), texts, validate=False)


def _factorized_bytes(cells: TextCells) -> tuple[Indices, list[str]]:
    """Numbers the distinct texts, word by word, as whole numbers, for as long as any text goes on."""
    first, *others = cells.view(np.uint64).reshape(len(cells), cells.itemsize // _WORD).T
    codes, distinct = pd.factorize(first)
    for word in others:
        if not word.any():
            break
        own_codes, different = pd.factorize(word)
        codes, distinct = pd.factorize(codes * len(different) + own_codes)
    examples = np.empty(len(distinct), np.intp)
    examples[codes] = np.arange(len(codes))
    return codes, [text.decode() for text in cells[examples].tolist()]


def without_clocks(cells: pd.Series) -> pd.Series:
    """The cells without their times of day, so that millions of distinct stamps become a few hundred texts."""
    starts = cells.str.slice(0, _ISO_DAY + 1)
    if all(re.fullmatch(r"\d{4}-\d\d-\d\d[T ]?|", text) for text in starts.dropna().unique()):
        return starts.str.slice(0, _ISO_DAY)
    return cells.str.replace(_CLOCK, "", regex=True)
