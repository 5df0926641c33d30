import json
from pathlib import Path

import jsonschema
import pytest
import yaml
from helpers import SPECS

from synthcli.spec.load import load_study
from synthcli.spec.schema import spec_schema
from synthcli.support.errors import SpecError

TEXT = """\
data:
  path: data/panel.csv
  unit: country
  time: year
  outcome: gdp
treatment:
  units: [NO, NA, 06270, 1e3, Null]
  start: 1990
estimator: tasc
options:
  em_tol: 1e-4
"""


def study(text=TEXT, *overrides):
    Path("s.yaml").write_bytes(text.encode() if isinstance(text, str) else text)
    return load_study("s.yaml", overrides)


def test_units_stay_text_and_numbers_are_numbers():
    spec = study().spec
    assert spec.treatment.units == ["NO", "NA", "06270", "1e3", "Null"]
    assert (spec.name, spec.options["em_tol"], spec.options["n_em_iter"]) == ("s", 1e-4, 50)


@pytest.mark.parametrize(
    "text",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("data/panel", "data\\panel"),
        TEXT.replace("\n  ", "\n\xa0\xa0"),
        f"---\n{TEXT}# é\n".encode("cp1252"),
    ],
    ids=range(6),
)
def test_a_spec_reads_the_same_however_it_was_saved(text):
    assert study(text).spec == study().spec


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("outcome", "outcom"), "line 5: unknown key 'data.outcom'. Did you mean 'outcome'"),
        (TEXT + "  n_em_itr: 5\n", "line 12: unknown key 'options.n_em_itr' for tasc. Did you mean 'n_em_iter'"),
        (TEXT + "estimator: sc\n", "line 12: 'estimator' is repeated; it is also on line 9"),
        (TEXT.replace("tasc", "tasx"), "line 9: there is no estimator"),
        (TEXT + "alpha: 5\n", "line 12: alpha is '5', but should be less than 1"),
        (TEXT + "alpha: .nan\n", "line 12: alpha"),
        (TEXT + "  d: 0\n", "options.d is '0'.*auto"),
        (TEXT + "  n_em_iter: 99999999999\n", "less than or equal to 1000000"),
        (TEXT + "checks: [placebo]\n", "line 12.*placebo_space"),
        (TEXT + "expect: {at: {min: 1}}\n", "Did you mean 'att'"),
        (TEXT.replace("  start: 1990\n", ""), "line 6: treatment needs units and start"),
        (TEXT.replace("  unit", "\tunit"), "line 3.*tabs"),
        (TEXT.replace("data/panel.csv", '"C:\\Users\\panel.csv"'), "line 2.*forward slashes"),
        (TEXT.replace("data/panel.csv", "https://example.org/a.csv"), "Download the file"),
        (TEXT + "name: !!python/object/apply:os.mkdir [made]\n", "line 12: the YAML tag"),
        ("a: " + "[" * 5000, "levels deep"),
        ("a: &a [*a]", "aliases"),
        ("a0: &a0 [x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 9}]\n" for k in range(12)), "aliases"),
        ("#" * 2_000_001, "too large"),
        ("", "is not a spec"),
    ],
    ids=range(20),
)
def test_a_wrong_spec_names_the_line_and_the_remedy(text, message):
    with pytest.raises(SpecError, match=message):
        study(text)
    assert not Path("made").exists()


def test_all_problems_come_at_once():
    with pytest.raises(SpecError) as caught:
        study(TEXT + "  dd: 2\nalpha: 7\nsed: 1\n")
    assert len(caught.value.problems) == 3


def test_overrides():
    spec = study(
        TEXT,
        "options.d=3",
        "treatment.units=[007, NO]",
        "data.to=1999",
        "expect.details.d.min=2",
        "options.em_tol=null",
    ).spec
    assert (spec.options["d"], spec.options["em_tol"], spec.treatment.units, spec.data.to) == (
        3,
        None,
        ["007", "NO"],
        "1999",
    )
    assert spec.expect["details.d"].min == 2


@pytest.mark.parametrize(
    ("setting", "message"), [("alpha", "KEY=VALUE"), ("alpah=0.1", "with --set.*'alpha'"), ("estimator.x=1", "no keys")]
)
def test_a_wrong_override(setting, message):
    with pytest.raises(SpecError, match=message):
        study(TEXT, setting)


@pytest.mark.parametrize("key", ["lambda", "lambda_"])
def test_lambda_has_two_spellings(key):
    assert study(TEXT, "estimator=msqrt", f"options={{{key}: 0.5}}").spec.options["lambda"] == 0.5


def test_the_shipped_schema_is_current_and_refuses_a_wrong_option():
    assert json.loads((SPECS / "spec.schema.json").read_bytes()) == spec_schema()
    spec = yaml.safe_load((SPECS / "prop99_sc.yaml").read_bytes())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(spec | {"options": {"d": 2}}, spec_schema())


@pytest.mark.parametrize("path", sorted(SPECS.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_shipped_spec_follows_the_schema_and_points_editors_at_it(path):
    jsonschema.validate(yaml.safe_load(path.read_bytes()), spec_schema())
    assert path.read_text("utf-8").startswith("# yaml-language-server: $schema=spec.schema.json\n")
    assert load_study(path, purpose="either").spec.name == path.stem
