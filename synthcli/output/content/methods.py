"""A paragraph for a paper's methods section, from what was run, with its references."""

from collections.abc import Mapping, Sequence
from importlib.resources import files

from synthcli.inference.summary import Summary
from synthcli.output.content.answer import in_words, who
from synthcli.output.content.page import Paragraph, Sentence
from synthcli.spec.model import Spec
from synthcli.support.version import __version__
from synthcli.support.wording import count, listing, number, percent

_OWN_INTERVALS = {"Li 2020": "li2020", "Cattaneo": "cattaneo2025"}  # by what their names hold
# The keys of `details` that are settings, with their names.
_SETTINGS = {
    "d": "d",
    "iterations": "iterations",
    "used": "variant",
    "subsample_size": "subsample size",
    "lambda": "lambda",
    "ridge": "ridge",
    "factors": "factors",
    "matched_on": "matching variables",
}
_SOFTWARE = f"""@misc{{synthcli,
  author = {{{{The synthcli maintainers}}}},
  title = {{synthcli}},
  note = {{Version {__version__}}}
}}"""


def chosen_settings(study: Summary) -> str:
    """Such as `d = 2`. Where separate fits chose differently, each value is named."""
    details = study.description.details
    by_fit = details.get("fits")
    fits = list(by_fit.values()) if isinstance(by_fit, Mapping) else [details]
    found = []
    for key, name in _SETTINGS.items():
        values = sorted({_text(own[key]) for own in fits if own.get(key) or (key == "factors" and key in own)})
        if values:
            found.append(f"{name} = {values[0]}" if len(values) == 1 else f"{name} by fit: {listing(values)}")
    return "; ".join(found)


def methods_paragraph(spec: Spec, study: Summary, steps: Sequence[str]) -> Paragraph:
    settings = chosen_settings(study)
    sentences = [
        Sentence(
            f"We estimate the effect on {study.measure.fitted} in {who(study.blocks)} by {study.method.title}",
            [study.method.reference] if study.method.reference else [],
        ),
        Sentence(study.method.brief),
        Sentence(_sample(study)),
        *map(Sentence, steps),
        *([Sentence(f"Its settings are {settings}")] if settings else []),
        Sentence(f"The average effect is over {count(study.figures.n_cells, 'treated cell')}"),
        _interval(study),
        Sentence(f"We used synthcli {__version__}, with seed {spec.seed}", ["synthcli"]),
    ]
    cited = {key for sentence in sentences for key in sentence.cites}
    entries = files(__package__).joinpath("references.bib").read_text("utf-8").strip().split("\n\n")
    kept = [entry for entry in (*entries, _SOFTWARE) if entry.partition("{")[2].partition(",")[0] in cited]
    return Paragraph(sentences, "\n\n".join(kept) + "\n")


def _sample(study: Summary) -> str:
    block = study.blocks[0]
    counted = block.periods[block.start], block.periods[block.horizon.stop - 1]
    whose = f"The first of {count(len(study.blocks), 'cohort')}" if len(study.blocks) > 1 else "It"
    return (
        f"{whose} is fitted on {count(study.n_donors[0], 'untreated unit')} and {count(block.n_pre, 'period')} "
        f"({block.periods[0]} to {block.periods[block.n_pre - 1]}), and its effect is measured from "
        f"{counted[0]} to {counted[1]}"
    )


def _interval(study: Summary) -> Sentence:
    calibration, own = study.calibration, study.description.interval
    if calibration is None or study.calibrated is None:
        if own is None:
            return Sentence("No interval is given")
        cites = [key for mark, key in _OWN_INTERVALS.items() if mark in own.method]
        return Sentence(f"The {percent(own.level)} interval is the method's own: {own.method}", cites)
    kind = "one-sided bound" if study.figures.att.side else "interval"
    opening = f"The {percent(study.calibrated.level)} {kind} and the p-value"
    return Sentence(f"{opening} {calibration.for_paper.text}", calibration.for_paper.cites)


def _text(value: object) -> str:
    if isinstance(value, list):
        return in_words(value)
    return number(value, 3) if isinstance(value, float) else str(value)
