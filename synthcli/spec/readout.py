"""readout.yaml: the spec to run once a planned test is over."""

from collections.abc import Mapping, Sequence
from textwrap import indent

from synthcli.questions.looks.settings import Plan
from synthcli.results.document import Document
from synthcli.spec.model import Spec
from synthcli.spec.parse import yaml_bytes
from synthcli.support.wording import count

_KEPT = ("washout", "cooldown", "pool", "cost", "spend", "currency", "cluster", "strata")


def readout_files(spec: Spec, designs: Sequence[Document]) -> dict[str, bytes]:
    """One file for each of a plan's designs."""
    names = ["readout.yaml", *(f"readout_{design['rank']}.yaml" for design in designs[1:])]
    return {name: _readout(spec, design) for name, design in zip(names, designs)}


def _readout(spec: Spec, design: Document) -> bytes:
    """The spec for reading out a planned test.

    It keeps all that the plan rests on: how the data is shaped, the donors, the estimator and its level.
    """
    given = spec.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    data = {key: value for key, value in given["data"].items() if key != "to"}
    treated = {"arms": {arm["arm"]: arm["units"] for arm in design["arms"]}} if "arms" in design else {}
    kept = {key: value for key, value in given.get("treatment", {}).items() if key in _KEPT}
    kept |= {"strata": design["pairs"]} if "pairs" in design else {}
    rest = {key: given[key] for key in ("donors", "checks", "plots") if key in given}
    method = {"estimator": spec.estimator, "options": spec.options, "alpha": spec.alpha, "seed": spec.seed}
    washout = spec.treatment.washout
    after = f", after {count(washout, 'period')} of washout" if washout else ""
    source = "see that data.query gives" if spec.data.query else "point data.path at"
    lines = [
        f"# After the test, {source} the history with the test's periods added, and fill in the two dates.",
        f"# The environment variable in {spec.data.database} must hold the database's URL." if spec.data.query else "",
        "# Change nothing else, or the plan's figures no longer hold.",
        _yaml({"name": f"{spec.name}_readout", "data": data}),
        "treatment:",
        "" if spec.data.is_one_series else indent(_yaml(treated or {"units": design["units"]}), "  "),
        f"  start:  # FILL IN: the first period that counts{after}",
        f"  end:  # FILL IN: the last, which makes {count(design['duration'], 'period')} in all",
        indent(_yaml(kept), "  ") if kept else "",
        ""
        if {"cost", "spend"} & {*kept}
        else "  # cost: what the test cost in all; or spend: its column. For the return.",
        _yaml({"plan": _plan(spec, design, given.get("plan", {}).get("looks"))}),
        ""
        if "looks" in given.get("plan", {})
        else "  # looks: 7  # to read it, and perhaps stop, every 7 periods. Set it before the test.",
        _yaml(method | rest),
    ]
    return ("\n".join(filter(None, lines)) + "\n").encode()


def _plan(spec: Spec, design: Document, looks: int | None) -> dict[str, object]:
    assert spec.design
    lift = design["mde_percent"]
    plan = Plan(
        periods=design["duration"],
        detectable_percent=lift and float(f"{lift:.3g}"),
        power=spec.design.power,
        looks=looks,
    )
    return plan.model_dump(exclude_defaults=True)


def _yaml(values: Mapping[str, object]) -> str:
    return yaml_bytes(values).decode().rstrip("\n")
