"""`vary`: which keys may be varied, and the combinations of their values."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

from synthcli.engines.registry import engine_class
from synthcli.reading.request import Data, Donors, Reading, Treatment
from synthcli.spec.model import Spec
from synthcli.spec.problems import Origin, keys_of
from synthcli.support import limits
from synthcli.support.errors import SpecError
from synthcli.support.wording import setting_in_words, suggest

Settings = dict[str, object]  # by dotted key; None for the default
_OF_THE_FILE = {"path", "dataset", "join", "unit", "time", "layout", "label", "measured_in", *keys_of(Reading)}


def check_vary(spec: Spec, origin: Origin) -> None:
    """Refuses a `vary` section that would fail in every combination."""
    n = math.prod(map(len, spec.vary.values()))
    if n > limits.COMBINATIONS:
        sizes = " x ".join(str(len(values)) for values in spec.vary.values())
        raise SpecError(
            f"{origin.place(('vary',))}: vary has {n:,} combinations ({sizes}), and the limit is "
            f"{limits.COMBINATIONS:,}. Vary fewer keys, or fewer values."
        )
    estimators = [str(name or "auto") for name in spec.vary.get("estimator", [spec.estimator])]
    for name in estimators:
        engine_class(name, f"{origin.place(('vary', 'estimator'))}: vary")
    known = _choices(estimators) if spec.vary else []
    for key, values in spec.vary.items():
        place = origin.place(("vary", key))
        if key not in known and not key.startswith("data.where."):
            raise SpecError(
                f"{place}: '{key}' cannot be varied: vary takes choices of method and data, for one file and the same "
                f"treated units. {suggest(key, known)}"
            )
        if repeated := [value for value in values if values.count(value) > 1]:
            raise SpecError(f"{place}: vary has {setting_in_words(repeated[0])} twice for {key}. Keep one.")


def combinations(vary: Mapping[str, Sequence[object]]) -> list[Settings]:
    return [dict(zip(vary, values)) for values in product(*vary.values())]


def _choices(estimators: Sequence[str]) -> list[str]:
    return [
        *("estimator", "options", "event_window", "seed"),
        *(f"options.{key}" for name in estimators for key in keys_of(engine_class(name).Options)),
        *(f"data.{key}" for key in keys_of(Data) if key not in _OF_THE_FILE),
        *(f"donors.{key}" for key in keys_of(Donors) if key != "exposed"),
        *(f"treatment.{key}" for key in keys_of(Treatment) if key in ("start", "end", "cooldown", "washout", "pool")),
    ]
