from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up import UNITS, VALUES, assert_read, long, notices, read, wide

import synthcli
from synthcli import DataError

PEOPLE = np.array([1000.5, 2000, 3000, 4000, 5000])


def write(name, text):
    Path(name).write_text(text, "utf-8")
    return name


def test_a_column_comes_from_another_file_in_its_own_dialect():
    people = pd.DataFrame({"Name": [name.upper() for name in UNITS], "people": PEOPLE})[::-1]
    people.to_csv("people.csv", sep=";", decimal=",", index=False)
    found = read(long(), 2013, join={"path": "people.csv", "on": {"unit": "Name"}}, per="people")
    assert_read(found, VALUES / PEOPLE)
    assert not found.notices and "for 60 of 60 rows" in found.steps[0]


def test_keys_may_be_several_and_dates_match_however_they_are_written():
    days = pd.date_range("2024-03-01", periods=12)
    long(days.strftime("%d %b %Y")).sample(frac=1, random_state=0).to_parquet("y.parquet")
    assert_read(read(long(days).drop(columns="y"), "2024-03-09", join=[{"path": "y.parquet", "on": ["unit", "time"]}]))


def test_keys_that_do_not_match_are_named_with_near_spellings():
    write("laws.csv", "unit,law\nAland,2013\nBorrea,2014\n")
    message = notices(read(long(), 2013, join={"path": "laws.csv", "on": "unit"}))["join_unmatched"]
    assert "'Borrea' (did you mean 'Borea'?)" in message and "4 keys of The DataFrame got empty cells" in message
    with pytest.raises(DataError, match=r"(?s)no unit 'Borrea'.*laws\.csv matched no row"):
        read(long(), 2013, "Borrea", join={"path": "laws.csv", "on": "unit"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit,law\nAland,2013\nAland,2014\n", r"several rows for Aland \(line 2 and line 3\), which would multiply"),
        ("unit,law\nAL,2013\nBO,2014\n", "no key matches"),
        ("state,law\nAland,2013\n", "laws.csv has no column 'unit'"),
        ("unit,y\nAland,2013\n", "all called 'y'"),
    ],
)
def test_a_join_that_would_go_wrong_is_refused(text, message):
    with pytest.raises(DataError, match=message):
        read(long(), 2013, join={"path": write("laws.csv", text), "on": "unit"})


def test_a_joined_study_runs_again_from_its_folder_and_its_checksum_covers_both_files(cli):
    wide().T.to_csv("sales.csv")
    data = "{path: sales.csv, layout: wide, unit: unit, join: [{path: laws.csv, on: unit}]}"
    write("study.yaml", f"data: {data}\ntreatment: {{start_column: law2020}}\nestimator: did\n")
    documents = []
    for law in (2012, 2013):
        write("laws.csv", f"unit,law2020\nAland,{law}\nAland,{law}\n")
        documents.append(cli("run", "study.yaml", "--json", "--no-plots", "--out", "runs/a", "--force").json)
    assert [own["panel"]["start"] for own in documents] == ["2012", "2013"]
    assert documents[0]["provenance"]["data_sha256"] != documents[1]["provenance"]["data_sha256"]
    moved = synthcli.load_run("runs/a").save("elsewhere")
    assert synthcli.fit(moved / "spec.yaml").att == documents[1]["att"]
