import os
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from helpers import COMMAND, PROP99, ROOT

from synthcli.spec.load import load_study

CSV = ROOT / "data/prop99.csv"
LONG = pd.read_csv(CSV)
WIDE = LONG.pivot(index="year", columns="state", values="cigsale")
FLAGGED = LONG.assign(coastal=LONG.state < "D", policy=(LONG.state == "California") & (LONG.year >= 1989))
NAMED = ["--treated", "California", "--start", "1989"]


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (LONG.to_csv(), NAMED),
        (
            LONG[["cigsale", "year", "state"]].set_axis(list("abc"), axis=1).to_csv(index=False, sep=";", decimal=","),
            NAMED,
        ),
        (FLAGGED.sample(frac=1, random_state=0).to_csv(index=False), []),
        (LONG.assign(year=LONG.year.map("{}-12-31".format)).to_csv(index=False), NAMED),
        (LONG.rename(columns={"cigsale": 'packs: "sold" #1'}).to_csv(index=False), NAMED),
        (LONG.assign(price=LONG.cigsale / 7)[["price", *LONG]].to_csv(index=False), [*NAMED, "--outcome", "CIGSALE"]),
        ("Sales\n" + WIDE.to_csv(), NAMED),
        (WIDE.T.to_csv(), NAMED),
        (WIDE.to_csv(index=False), ["--treated", "California", "--start", "20"]),
    ],
    ids=range(9),
)
def test_init_writes_a_spec_that_runs(cli, content, flags):
    Path("my data.csv").write_text(content, "utf-8")
    assert "Next: synthcli run" in cli("init", "my data.csv", "--estimator", "sc", "--out", "specs/s.yaml", *flags).out
    outcome = cli("run", "specs/s.yaml", "--json", "--no-plots", "--set", "calibrate=false")
    assert outcome.json["att"] == pytest.approx(-19.514, abs=1e-3)


def test_what_cannot_be_guessed_is_marked_and_the_spec_is_not_overwritten(cli):
    assert "Fill in treatment.units, treatment.start" in cli("init", CSV).out
    assert Path("prop99.yaml").read_text("utf-8").count("FILL IN") == 2
    assert "treatment" in cli("validate", "prop99.yaml").err
    assert cli("init", CSV, *NAMED).status == 2 and cli("init", CSV, *NAMED, "--force").status == 0


def test_a_problem_that_remains_is_reported(cli):
    outcome = cli("init", CSV, "--treated", "Californa", "--start", "1989")
    assert "Did you mean 'California'" in outcome.err and "Next" not in outcome.out


def test_a_column_that_only_marks_units_leaves_the_start_to_fill_in(cli):
    LONG.assign(treated=LONG.state == "California").to_csv("d.csv")
    assert "Fill in treatment.start" in cli("init", "d.csv").out
    assert load_study("d.yaml").spec.treatment.column == "treated"


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_at_a_terminal_it_asks_until_the_answer_fits():
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"\n\n\nCalifornai\ncalifornia\n\n1889\n1989\n")
    subprocess.run(
        [*COMMAND, "init", CSV], stdin=terminal, stderr=terminal, stdout=subprocess.PIPE, timeout=60, check=True
    )
    treatment = load_study("prop99.yaml").spec.treatment
    assert (treatment.units, treatment.start) == (["California"], "1989")
    os.close(keyboard)
    os.close(terminal)


def test_validate_says_how_the_file_was_read(cli):
    outcome = cli("validate", PROP99)
    assert outcome.status == 0 and all(text in outcome.out for text in ("delimiter comma", "38 donors", "19 before"))
    assert cli("validate", PROP99, "--json").json["panel"]["n_post"] == 12 and not list(Path().iterdir())


def test_validate_lists_the_problems_of_spec_and_data_at_once(cli):
    settings = ["alpha=3", "options.x=1", "treatment.units=Calfornia", "donors.exclude=Utha"]
    outcome = cli("validate", PROP99, "--json", *(f"--set={setting}" for setting in settings))
    assert outcome.status == 2 and len(outcome.json["problems"]) == outcome.err.count("error:") == 4


def written(cli, rows, *flags):
    rows.to_csv("d.csv", index=False)
    return cli("init", "d.csv", *flags).out, Path("d.yaml").read_text("utf-8")


def test_an_extra_dimension_is_left_to_choose_and_no_run_accepts_the_mark(cli):
    rows = pd.concat([LONG.assign(age="20-24"), LONG.assign(age="25-29", cigsale=LONG.cigsale * 2)])
    said, text = written(cli, rows, *NAMED, "--estimator", "sc")
    assert "Fill in data.where.age," in said and "one of 20-24, 25-29" in text
    assert cli("run", "d.yaml").status == 2
    outcome = cli("run", "d.yaml", "--json", "--no-plots", "--set", "data.where.age=20-24")
    assert outcome.json["att"] == pytest.approx(-19.514, abs=1e-3)


def test_single_events_need_a_frequency_and_an_aggregate(cli):
    moments = pd.Timestamp("2024") + pd.to_timedelta(range(len(LONG)), "h") * 1.37
    rows = pd.DataFrame({"created_at": moments.round("s"), "state": LONG.state, "amount": LONG.cigsale})
    said, _ = written(cli, rows, "--treated", "Utah", "--start", "2024-02-19")
    assert "Fill in data.frequency, data.aggregate," in said and cli("run", "d.yaml").status == 2


def test_year_and_month_make_one_period(cli):
    rows = LONG.assign(month=LONG.year % 12 + 1, year=LONG.year // 12 + 1850)
    said, text = written(cli, rows, "--treated", "Utah", "--start", "2015-10")
    assert "Next" in said and "time: [year, month]" in text


@pytest.mark.parametrize("key", ["column", "start_column"])
def test_staggered_starts_are_seen(cli, key):
    first = LONG.state.map({"Utah": 1985, "Ohio": 1990})
    marks = {"law": (LONG.year >= first) * 1} if key == "column" else {"first_treat": first.fillna(0).astype(int)}
    said, text = written(cli, LONG.assign(post=LONG.year > 1984, **marks))
    assert "Next" in said and f"  {key}: {next(iter(marks))}" in text


def test_a_copy_of_the_period_or_the_unit_is_no_outcome(cli):
    rows = LONG.assign(code=LONG.year, fips=pd.factorize(LONG.state)[0])[["code", "fips", *LONG]]
    said, _ = written(cli, rows, *NAMED)
    assert "unit 'state', time 'year', outcome 'cigsale'" in said and "Next" in said


@pytest.mark.parametrize(
    ("more", "flags", "lacking"),
    [
        ({"coastal": LONG.state < "D"}, ["--start", "1989"], "treatment.units"),
        ({"price": LONG.cigsale**0.5}, NAMED, "data.outcome"),
        ({"ban": FLAGGED.policy, "tax": (LONG.state == "Utah") & (LONG.year > 1980)}, [], "treatment.units"),
    ],
)
def test_it_does_not_say_run_over_a_guess(cli, more, flags, lacking):
    said, text = written(cli, LONG.assign(**more), *flags)
    assert f"Fill in {lacking}" in said and "Next" not in said and all(name in text for name in more)
    assert cli("run", "d.yaml").status == 2


def test_a_month_beside_a_year_is_no_unit(cli):
    table = WIDE.reset_index(drop=True).assign(Year=WIDE.index // 12 + 1850, Month=WIDE.index % 12 + 1)
    assert "a wide file, time 'Year, Month'" in written(cli, table)[0]
