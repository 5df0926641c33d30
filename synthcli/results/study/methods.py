"""A paragraph for a paper's methods section, from what was run, with its references."""

from collections.abc import Mapping
from importlib.resources import files

from synthcli.results.page import Paragraph
from synthcli.results.panel import PanelRecord
from synthcli.results.study.stored import StoredStudy
from synthcli.support.exhibits import Sentence
from synthcli.support.wording import count, in_words, listing, number, percent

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
    "adjusted_for": "characteristics",
    "adjustment": "adjustment",
}
_SOFTWARE = """@misc{{synthcli,
  author = {{{{The synthcli maintainers}}}},
  title = {{synthcli}},
  note = {{Version {version}}}
}}"""


def chosen_settings(details: Mapping[str, object]) -> str:
    """Such as `d = 2`. Where separate fits chose differently, each value is named."""
    by_fit = details.get("fits")
    fits = list(by_fit.values()) if isinstance(by_fit, Mapping) else [details]
    found = []
    for key, name in _SETTINGS.items():
        values = sorted(
            {_text(own[key]) for own in (details, *fits) if own.get(key) or (key == "factors" and key in own)}
        )
        if values:
            found.append(f"{name} = {values[0]}" if len(values) == 1 else f"{name} by fit: {listing(values)}")
    return "; ".join(found)


def methods_paragraph(study: StoredStudy) -> Paragraph | None:
    """None for a run of an earlier release that did not store how its interval was made."""
    record, provenance = study.record, study.run.common.provenance
    if record.calibration and not study.run.exhibits.interval_in_paper:
        return None
    references = files(__package__).joinpath("references.bib").read_text("utf-8").strip().split("\n\n")
    references.append(_SOFTWARE.format(version=provenance.version))
    entries = {entry.partition("{")[2].partition(",")[0]: entry for entry in references}
    method = study.run.exhibits.methods[0]
    settings = chosen_settings(record.details)
    sentences = [
        Sentence(
            f"We estimate the effect on {study.measure.fitted}{record.panel.where} by {method.title}",
            [method.reference] if method.reference in entries else [],
        ),
        Sentence(method.brief),
        Sentence(_sample(record.panel, record.data_read.last_untreated)),
        *map(Sentence, record.data_steps),
        *([Sentence(f"Its settings are {settings}")] if settings else []),
        Sentence(f"The average effect is over {count(record.totals.n_cells, 'treated cell')}"),
        _interval(study),
        Sentence(f"We used synthcli {provenance.version}, with seed {provenance.seed}", ["synthcli"]),
    ]
    cited = {key for sentence in sentences for key in sentence.cites}
    return Paragraph(sentences, "\n\n".join(entry for key, entry in entries.items() if key in cited) + "\n")


def _sample(panel: PanelRecord, last_fitted: str) -> str:
    cohort = panel.cohorts[0]
    whose = f"The first of {count(len(panel.cohorts), 'cohort')}" if len(panel.cohorts) > 1 else "It"
    donors = f"on {count(cohort.n_donors, 'untreated unit')} and" if cohort.n_donors else "without a control group, on"
    return (
        f"{whose} is fitted {donors} {count(cohort.n_pre, 'period')} "
        f"({panel.first} to {last_fitted}), and its effect is measured from {cohort.start} to {cohort.end}"
    )


def _interval(study: StoredStudy) -> Sentence:
    intervals, how = study.record.intervals, study.run.exhibits.interval_in_paper
    if intervals.calibrated and how:
        kind = "one-sided bound" if study.side else "interval"
        return Sentence(f"The {percent(intervals.calibrated.level)} {kind} and the p-value {how.text}", how.cites)
    if intervals.model is None:
        return Sentence("No interval is given")
    cites = [key for mark, key in _OWN_INTERVALS.items() if mark in intervals.model.method]
    return Sentence(
        f"The {percent(intervals.model.level)} interval is the method's own: {intervals.model.method}", cites
    )


def _text(value: object) -> str:
    if isinstance(value, list):
        return in_words(value)
    return number(value, 3) if isinstance(value, float) else str(value)
