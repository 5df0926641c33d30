"""A paragraph for a paper's methods section, from what was run, with its references."""

from collections.abc import Mapping
from importlib.resources import files

from synthcli.results.page import Paragraph
from synthcli.results.study.sample_text import sample_sentences
from synthcli.results.study.stored import StoredStudy
from synthcli.support.exhibits import Sentence
from synthcli.support.wording import count, in_words, listing, number, p_text, percent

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
_REPORTED_AS = {"method": "used", "adjust_for": "adjusted_for", "n_em_iter": "iterations"}  # options, in `details`
_SOFTWARE = """@misc{{synthcli,
  author = {{{{The synthcli maintainers}}}},
  title = {{synthcli}},
  note = {{Version {version}}}
}}"""


def estimator_with_settings(study: StoredStudy) -> str:
    title, settings = study.run.exhibits.methods[0].title, _settings(study)
    return f"{title} ({settings})" if settings else title


def _settings(study: StoredStudy) -> str:
    """The settings that the fits report, and then the other options that are not at their defaults. Such as `d = 2`."""
    details = study.record.details
    by_fit = details.get("fits")
    fits = list(by_fit.values()) if isinstance(by_fit, Mapping) else [details]
    found = []
    for key, name in _SETTINGS.items():
        values = sorted(
            {
                _text(of_fit[key])
                for of_fit in (details, *fits)
                if of_fit.get(key) or (key == "factors" and key in of_fit)
            }
        )
        if values:
            found.append(f"{name} = {values[0]}" if len(values) == 1 else f"{name} by fit: {listing(values)}")
    reported = {key for key in _SETTINGS if any(of_fit.get(key) for of_fit in (details, *fits))}
    for option, value in study.run.exhibits.changed_options.items():
        if _REPORTED_AS.get(option, option) not in reported:
            found.append(f"{option} = {value}")
    return "; ".join(found)


def methods_paragraph(study: StoredStudy) -> Paragraph | None:
    """The paragraph for methods.tex.

    It is None for a run of an earlier release that did not store how its interval was made.
    """
    record, provenance = study.record, study.run.common.provenance
    if record.calibration and not study.run.exhibits.interval_in_paper:
        return None
    references = files(__package__).joinpath("references.bib").read_text("utf-8").strip().split("\n\n")
    references.append(_SOFTWARE.format(version=provenance.version))
    entries = {entry.partition("{")[2].partition(",")[0]: entry for entry in references}
    method, settings = study.run.exhibits.methods[0], _settings(study)
    sentences = [
        Sentence(
            f"We estimate the effect on {study.measure.fitted}{study.where} by {method.title}",
            [method.reference] if method.reference in entries else [],
        ),
        Sentence(method.brief),
        *([Sentence(f"Its settings are {settings}")] if settings else []),
        *map(Sentence, sample_sentences(study)),
        _interval(study),
    ]
    if leads := record.pre_trend:
        test = f"A joint test of the {count(leads.n_leads, 'lead')} of the event study"
        sentences.append(Sentence(f"{test} gives {p_text(leads.p_value, leads.n_placebos)}"))
    if study.has_breakdown_value:
        sentences.append(Sentence("The breakdown value uses relative magnitudes of earlier changes", ["rambachan2023"]))
    if record.checks.conformal:
        sentences.append(Sentence("As a check, we also run a conformal test over time", ["chernozhukov2021"]))
    software = Sentence(f"We used synthcli {provenance.version}, with seed {provenance.seed}", ["synthcli"])
    return Paragraph(sentences, software, entries)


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
