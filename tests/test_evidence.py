"""The measured figures in the manual are those in benchmarks/results, and each table says where it came from."""

import re

import pytest
from helpers import ROOT

RESULTS = ROOT / "benchmarks" / "results"


def cells(table, columns, rows=""):
    """The first number of each cell in some columns of a table, for the rows that match a pattern."""
    lines = [line for line in (RESULTS / f"{table}.md").read_text("utf-8").splitlines() if line.startswith("| ")]
    header, _, *body = ([cell.strip() for cell in line[1:-1].split("|")] for line in lines)
    chosen = [row for row in body if re.search(rows, " | ".join(row))]
    texts = [row[header.index(column)] for row in chosen for column in columns.split("|")]
    return [float(re.search(r"-?[\d,.]+", text)[0].replace(",", "")) for text in texts if text]


def one(table, column, row=""):
    [value] = cells(table, column, row)
    return value


def share(table, column, row=""):
    return f"{one(table, column, row):.0f}%"


def span(table, columns, rows="", form="{:.0f}%"):
    values = cells(table, columns, rows)
    return f"{form.format(min(values))} to {form.format(max(values))}"


def in_footer(table, pattern):
    return re.search(pattern, (RESULTS / f"{table}.md").read_text("utf-8"))[1]


def readme():
    yield f"intervals miss in {span('coverage_auto', 'missed')} of studies"
    yield f"Its error is {one('errors', 'one unit', '`auto`'):.2f} times"
    small, large = (one("studies", "time", row) for row in ("Prop 99", "730, 1 treated"))
    yield f"takes about {small:.0f} seconds, and one of 210 markets over 730 days about {large:.0f}."


def errors_and_coverage():
    unit, group = (one("errors", column, "`auto`") for column in ("one unit", "blocks"))
    yield f"is {unit:.2f} times that of `sc` for one unit, and {group:.2f} times for a group"
    yield f"`did` is {one('errors', 'one unit', '`did`'):.1f} times"
    missed = cells("coverage_auto", "missed")
    yield f"Over {len(missed)} kinds of treated units, `auto` misses in {span('coverage_auto', 'missed')}"
    largest, lowest = (share("coverage_auto", "held back", row) for row in ("2 units, the largest", "lowest eight"))
    yield f"`auto` misses in {largest} and {lowest} of those"
    yield "`msqrt` misses in up to {:.0f}% of studies, and `mc` in up to {:.0f}%".format(
        *(max(cells(f"coverage_{name}", "missed")) for name in ("msqrt", "mc"))
    )
    yield f"out of seven, `sc` misses in {share('coverage_sc', 'missed', '2 of 7')}"
    yield f"that of `sc` misses in up to {max(cells('coverage_sc', 'own missed')):.0f}%"
    yield f"miss in {span('donors', '90% missed')} of studies, and 95% intervals in {span('donors', '95% missed')}."
    alone, three, every = (one("donors", "error", f"^dated . {n} ") for n in (1, 3, "all"))
    yield f"{alone} times that of release 0.3 with one donor, {three} times with three, and {every} times with all"
    yield f"the error is {one('donors', 'error', '^the 18 . 1 ')} times as large with one donor"
    yield f"smaller, at {one('donors', 'error, held back', '^the 18 . 1 '):.2f} with one donor"
    yield f"a total misses in {span('totals_auto', 'levels|log|log1p|per')}"
    yield f"holds the true return in {span('returns', 'held')}"
    yield f"holds it in {span('returns', 'regression held')}"


def one_series():
    yield (
        f"miss in {span('series', '90% interval missed')} of studies, and the 95% intervals in "
        f"{span('series', '95% interval missed')}"
    )
    yield in_footer("series_peers", r"(\S+ times that of statsforecast's AutoETS)")
    yield in_footer("series_peers", r"(and \S+ times that of pycausalimpact)")
    yield in_footer("series_peers", r"(intervals missed in \S+)")
    days, average = cells("series_holidays", "ratio")
    yield f"days to {days} of what it was, and that of the average effect to {average}"


def other_figures():
    every, arm, between = (span("assignments", name) for name in ("all the treated", "an arm", "their difference"))
    yield f"miss in {every} of studies for all the treated units, {arm} for one arm, and {between} for the difference"
    yield f"is significant in {share('staggered_looks', 'some look was significant at 10%')} of tests"
    before, after = "some one, unadjusted", "adjusted, or joint"
    yield (
        f"in {share('joint', before, '`auto`')} of studies. After adjustment, that falls to "
        f"{share('joint', after, '`auto`')}"
    )
    yield f"falls from {share('joint', before, 'twelve')} to {share('joint', after, 'twelve')}"
    yield f"spillover miss in {span('spillover', 'direct|exposed|net')}"
    yield (
        f"rejects {span('leads', 'rejected, sound')} of sound studies. It rejects "
        f"{span('leads', 'rejected, with a drift')}"
    )
    yield "in {:.0f}% of tests with one treated unit, and {:.0f}% with four".format(*cells("looks", "false, six looks"))
    yield f"holds the planted one in {span('stopped_returns', 'it holds the return')}"
    yield f"is {100 * (max(cells('stopped_returns', 'their median estimate over the truth')) - 1):.0f}% too high"
    yield f"miss in {span('adjusted', 'simulated panels')} of simulated studies"
    yield f"26 units, they miss in {span('adjusted', 'real panels')}."
    yield f"does so in {span('over_time', 'conformal')} of studies, and `t_test` in {span('over_time', 't-test')}"
    yield f"it is {span('over_time', 'conformal, iid')}"


def verdicts_and_faults():
    def found(rows):
        return span("verdicts", "one unit|four units|cohorts", rows)

    yield f"call {found('sound.*poor')} of sound studies poor, and advise some caution in {found('caution')}"
    yield f"find {found('earlier drift')} of earlier drifts, and {found('shock|odd|zeroed')} of the others"
    yield f"makes {found('three half-widths')} of studies poor"
    yield f"up to {max(cells('faults', 'width, kept')):,.0f} times as wide"
    error, width = (max(cells("faults", f"{name}, screened")) for name in ("error", "width"))
    yield f"at most {error} times that of the clean study, and the width at most {width} times"
    yield f"named in {span('faults', 'named')} of studies"
    yield f"names {span('faults_in_counts', 'named')} of them"
    yield f"up to {max(cells('faults_in_counts', 'width, screened')):.1f} times as wide"
    yield f"aside in {share('no_faults', 'with a cell set aside', '^real')} of studies on real panels"


def plans_and_generators():
    yield (
        "in {:.0f}% of searched sets, {:.0f}% of pairs and {:.0f}% of two-arm tests. **On GeoLift's example it is "
        "detected in only {:.0f}%"
    ).format(*cells("promises", "detected"))
    yield f"a bad stretch in {share('promises', 'the lift for a bad stretch', 'GeoLift')}"
    n, false, detected = (one("dated_plans", name, "^all") for name in ("lifts planted", "false positives", "detected"))
    yield (
        f"{n:.0f} plans gave {false:.0f}% false positives in the periods that followed, and detected the promised "
        f"lift {detected:.0f}%"
    )
    yield f"true restrictions in {span('tssc', 'Step 1 rejects')}"
    long, short = (span("tssc", "chosen", rf"^\d+ . {T2} ") for T2 in ("[23]0", 5))
    yield f"the effect in {long} of draws. With five it does so in only {short}"
    own, calibrated = (span("msqrt", name, r"^\d . 400 ") for name in ("own cells", "cells"))
    yield f"hold {own} of cells, and the calibrated bands {calibrated}"
    yield "they reject in {:.0f}% and {:.0f}%, while the calibrated 90% interval still holds in {:.0f}%".format(
        *cells("dscar", "pre-period test rejects|placebo test rejects|calibrated ATT interval", "side by side")
    )


def performance():
    small, wide, _, _, many = cells("studies", "imports")
    yield (
        f"takes {small:.1f} imports on Proposition 99. It takes {wide:.1f} imports for one of 210 markets over 730 "
        f"days, and {many:.1f} for"
    )
    yield f"more than {max(cells('studies', 'memory')):.0f} MB"
    _, twelve, strata, looks, arms, spillovers = cells("geo_tests", "ratio")
    yield f"among 72 takes {twelve} times as long"
    yield f"takes {arms} times as long, with spillovers {spillovers} times, and with weekly looks {looks} times"
    yield f"one treated market | {strata} times"
    yield f"as long as {5 * one('loops', 'time', 'one run') / one('loops', 'time', '5 runs'):.1f} runs"
    yield f"memory grows by {one('loops', 'memory', '^64') / one('loops', 'memory', '^8') - 1:.0%}"
    yield f"take {one('long_series', 'times the Proposition 99 study', 'days')} times as long"
    time, memory = (one("long_series", name, "^50") / one("long_series", name, "^12") for name in ("time", "memory"))
    yield f"a factor of {time:.1f}, and the memory by {memory:.1f}"
    yield "take {:.0f}, {:.0f} and {:.0f} imports".format(*cells("corners", "ratio", "x 2,000"))
    yield f"--preset demo` takes {one('corners', 'ratio', 'replicate')} imports"
    yield f"| {one('corners', 'ratio', '`design`'):.0f} imports"
    yield f"| {span('corners', 'ratio', '`gsc`, (5%|a donor)', '{:.0f}')} times"
    yield f"at most {max(cells('screen', 'share'))}% of a study's time"
    yield f"in {span('database', 'ratio', form='{}')} times the time"
    yield f"take {one('reading', 'ratio', '^1,000,000'):.1f} times as long"


def peers():
    tasc, msqrt = (span("speed", "ratio", rows, "{:.0f}") for rows in ("^TASC, N", "bare solver"))
    yield (
        f"TASC {tasc}, TSSC {one('speed', 'ratio', '^TSSC'):.0f}, DSCAR {one('speed', 'ratio', '^DSCAR'):.0f}, MSQRT "
        f"{msqrt}"
    )
    yield f"| {span('applied', 'ratio', 'against (mlsynth|pysyncon)', '{:.0f}')} |"
    yield "{:.0f} with GeoLift's estimator, and {:.1f} with `auto`".format(*cells("design", "ratio"))
    small, large, *completion, cohorts, adjusted = cells("two_way", "fastest / ours")
    yield (
        f"SDID {large:.0f} on 500 units; matrix completion {min(completion):.1f} to {max(completion):.1f}; DiD "
        f"{adjusted:.1f} with"
    )
    yield f"diff-diff | {cohorts:.1f} times as fast"
    yield f"panelkit | {small:.1f} times as fast"
    for row in ("N = 50,", "lambda 0.04", "^`sc`"):
        yield f"| {one('speed', 'ratio', row):.1f} times as fast"


@pytest.mark.parametrize(
    ("page", "claims"),
    [
        ("README.md", readme),
        *(
            ("docs/accuracy.md", claims)
            for claims in (errors_and_coverage, one_series, other_figures, verdicts_and_faults, plans_and_generators)
        ),
        ("docs/performance.md", performance),
        ("docs/performance.md", peers),
    ],
)
def test_the_manual_quotes_the_measured_figures(page, claims):
    without_links = re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", (ROOT / page).read_text("utf-8"))
    text = " ".join(without_links.split())
    assert [claim for claim in claims() if claim not in text] == []


def test_every_table_names_its_commit_and_its_machine():
    origin = re.compile(r"Measured at (or before )?commit [0-9a-f]{7}, on .+\.")
    last_lines = {path.name: path.read_text("utf-8").splitlines()[-1] for path in RESULTS.glob("*.md")}
    assert last_lines and [name for name, line in last_lines.items() if not origin.fullmatch(line)] == []
