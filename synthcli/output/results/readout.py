"""readout.yaml: the spec to run once a planned test is over."""

from collections.abc import Sequence
from textwrap import indent

from synthcli.output.results.inputs import yaml_bytes
from synthcli.spec.model import Spec
from synthcli.support.wording import count


def readout_bytes(spec: Spec, units: Sequence[str], duration: int) -> bytes:
    """It keeps all that the promise rests on: how the data is shaped, the donors, the estimator and its level."""
    given = spec.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    data = {key: value for key, value in given["data"].items() if key != "to"}
    kept = {
        key: value for key, value in given.get("treatment", {}).items() if key in ("washout", "pool", "cost", "cluster")
    }
    rest = {key: given[key] for key in ("donors", "seed", "checks", "plots") if key in given}
    method = {"estimator": spec.estimator, "options": spec.options, "alpha": spec.alpha}
    washout = spec.treatment.washout
    after = f", after {count(washout, 'period')} of washout" if washout else ""
    lines = [
        "# After the test, point data.path at the history with the test's periods added, and fill in the two dates.",
        "# Change nothing else, or the plan's figures no longer hold.",
        _yaml({"name": f"{spec.name}_readout", "data": data}),
        "treatment:",
        indent(_yaml({"units": list(units)}), "  "),
        f"  start:  # FILL IN: the first period that counts{after}",
        f"  end:  # FILL IN: the last, which makes {count(duration, 'period')} in all",
        indent(_yaml(kept), "  ") if kept else "",
        "" if "cost" in kept else "  # cost: what the test cost in all, to get the cost per incremental unit",
        _yaml(method | rest),
    ]
    return ("\n".join(filter(None, lines)) + "\n").encode()


def _yaml(values: dict[str, object]) -> str:
    return yaml_bytes(values).decode().rstrip("\n")
