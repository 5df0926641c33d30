import json
import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, PROP99, ROOT, SPECS, contents, edited, factor_block, process, write_study

import synthcli
from synthcli.cli import COMMANDS
from synthcli.engines.registry import ENGINES
from synthcli.replicate.simulation import GENERATORS


def test_the_main_job(cli):
    outcome = cli("run", PROP99, "--verbose")
    (directory,) = Path("outputs/prop99_tasc").iterdir()
    files = contents(directory)
    assert outcome.status == 0 and "-17.252" in outcome.out and outcome.err == ""
    assert outcome.out.index("Calibrated interval") < outcome.out.index("own interval") and "\x1b" not in outcome.out
    assert {"results.json", "counterfactual.csv", "spec.yaml", "report.html"} <= set(files)
    assert all(files[name].startswith(b"\x89PNG") for name in ("counterfactual.png", "gap.png"))


def test_json_is_alone_on_stdout_and_equals_the_file(cli):
    outcome = cli("run", write_study(), "--json", "--no-plots", "--out", "run")
    assert outcome.json == json.loads(Path("run/results.json").read_bytes()) and outcome.out.count("\n") == 1
    assert not list(Path("run").glob("*.png"))


def test_quiet_keeps_only_the_warnings(cli):
    outcome = cli("run", write_study(factor_block(n_donors=4)), "--quiet", "--no-plots")
    assert outcome.out == "" and "few_donors" in outcome.err


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("data.outcome=cigsales", "Did you mean 'cigsale'"),
        ("options.dd=2", "unknown key"),
        ("treatment.start=1970", "no pre-period"),
        ("treatment.start=2001", "no period would be after it"),
        ("treatment.end=1980", "before the treatment starts"),
        ("data.path=nowhere.csv", "There is no file"),
    ],
)
def test_bad_input_gives_exit_2_and_leaves_nothing(cli, setting, message):
    outcome = cli("run", PROP99, "--set", setting)
    assert (outcome.status, outcome.out, list(Path().iterdir())) == (2, "", [])
    assert message in outcome.err and PROP99.name in outcome.err and "Traceback" not in outcome.err


def test_debug_adds_the_traceback(cli):
    assert "Traceback" in cli("run", "nowhere.yaml", "--debug").err


def test_an_estimator_without_a_result_gives_exit_3(cli):
    outcome = cli("run", write_study(edited(factor_block(), (slice(None), 0), 1.0), estimator="cim"))
    assert outcome.status == 3 and "constant" in outcome.err and not Path("outputs").exists()


@pytest.mark.parametrize(
    "arguments", [["run"], ["walk"], ["replicate", "x"], ["run", PROP99, "--jobs", "0"], ["estimators", "x"]]
)
def test_bad_usage_gives_exit_2(cli, arguments):
    assert cli(*arguments).status == 2


def test_a_failed_expectation_gives_exit_1_and_still_writes_the_run(cli):
    rules = {
        "att": {"max": 0},
        "panel.n_donors": {"equals": 8},
        "details.nothing": {"min": 0},
        "panel.treated.0": {"equals": "t1"},
    }
    outcome = cli("run", write_study(expect=rules), "--out", "run", "--no-plots")
    verdicts = {rule["path"]: rule["passed"] for rule in synthcli.load_run("run").to_dict()["expect"]}
    assert outcome.status == 1 and "above the maximum of 0" in outcome.err
    assert verdicts == {"att": False, "panel.n_donors": True, "details.nothing": False, "panel.treated.0": True}


def test_with_several_specs_one_failure_does_not_stop_the_rest(cli):
    good, bad = write_study(name="good"), write_study(name="bad", data={"outcome": "none"})
    outcome = cli("run", "absent.yaml", bad, good, good, "--out", "runs", "--json", "--no-plots")
    assert outcome.status == 2 and "2 of 4 studies failed" in outcome.err
    assert [json.loads(line)["name"] for line in outcome.out.splitlines()] == ["good", "good"]
    assert sorted(path.name for path in Path("runs").iterdir()) == ["good", "good-2"]


def test_piped_data_is_kept_so_that_the_run_can_be_repeated(cli):
    piped = process(
        "run",
        PROP99,
        "--set",
        "data.path=-",
        "--json",
        "--no-plots",
        "--out",
        "a",
        input=(ROOT / "data/prop99.csv").read_bytes(),
    )
    assert cli("run", "a/spec.yaml", "--json", "--no-plots").json == json.loads(piped.stdout)


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [*COMMAND, "run", write_study(factor_block(n_donors=20)), "--no-plots", "--out", "run"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.returncode == 0 and b"pipe" not in done.stderr.lower() and Path("run/results.json").exists()


def test_an_ascii_locale_is_no_obstacle():
    spec = write_study(description="Größe 東京")
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}
    assert process("run", spec, "--out", "run", "--no-plots", env=plain).returncode == 0
    assert "Größe 東京" in Path("run/report.html").read_text("utf-8")


def test_a_fault_is_one_line_and_not_exit_1():
    code = "import synthcli.cli.app as cli; cli.build_app = lambda: 1 / 0; cli.main()"
    done = subprocess.run([COMMAND[0], "-c", code], capture_output=True, text=True)
    assert done.returncode == 3 and done.stderr.count("\n") == 1 and "--debug" in done.stderr


@pytest.mark.parametrize("command", [*COMMANDS, "data list", "data fetch"])
def test_help_has_an_example(cli, command):
    assert f"Example:\n    synthcli {command}" in cli(*command.split(), "--help").out


def test_version_and_completion(cli):
    assert cli("--version").out == f"synthcli {synthcli.__version__}\n"
    asked = {"_SYNTHCLI_COMPLETE": "complete_bash", "COMP_WORDS": "synthcli repl", "COMP_CWORD": "1"}
    assert process(env=os.environ | asked).stdout.split() == [b"replicate"]


@pytest.mark.parametrize("name", ENGINES)
def test_estimators_are_described(cli, name):
    assert f" {name} " in cli("estimators").out and "default" in cli("estimators", name).out


def test_schema_prints_the_shipped_file(cli):
    assert cli("schema").json == json.loads((SPECS / "spec.schema.json").read_bytes())
    assert "oneOf" in cli("schema", "--results").json


def test_an_example_runs_where_it_is_copied_and_spares_an_edited_file(cli):
    assert all(path.stem in cli("example").out for path in SPECS.glob("*.yaml"))
    suggested = cli("example", "prop99_rsc").out.splitlines()[-1].split()[1:]
    assert cli(*suggested, "--json", "--no-plots").json["att"] == pytest.approx(-17.346, abs=1e-3)
    Path("prop99_rsc.yaml").write_text("mine", "utf-8")
    assert cli("example", "prop99_rsc").status == 2 and Path("prop99_rsc.yaml").read_bytes() == b"mine"
    assert cli("example", "prop99_sc").status == cli("example", "prop99_rsc", "--force").status == 0


@pytest.mark.parametrize("design", [name for name in GENERATORS if name not in ("campaign", "relaunch")])
def test_a_simulated_panel_goes_through_init_and_gives_back_its_effect(cli, design):
    effect = 300 if design == "geo" else 30  # its markets sell hundreds a day
    assert cli("simulate", design, "--effect", effect).status == cli("init", f"{design}.csv").status == 0
    outcome = cli("run", f"{design}.yaml", "--set", "calibrate=false", "--json", "--no-plots")
    assert outcome.json["att"] == pytest.approx(effect, rel=0.05)


@pytest.mark.parametrize(
    ("design", "file"), [("msqrt", "markets.csv"), ("dscar", "stations.csv"), ("staggered", "laws.csv")]
)
def test_the_shipped_simulations_are_the_generators_defaults(cli, design, file):
    assert cli("simulate", design, "--out", "-").out == (ROOT / "data" / file).read_text("utf-8")


def test_the_shipped_campaigns_are_made_as_their_page_says(cli):
    commands = re.findall(
        r"`(campaign\w*\.csv|relaunch\.csv)`.*`synthcli (simulate .*)`", (ROOT / "data/README.md").read_text("utf-8")
    )
    assert len(commands) == 3
    for file, command in commands:
        assert cli(*shlex.split(command), "--out", "-").out == (ROOT / "data" / file).read_text("utf-8")


def test_simulate_takes_parameters_and_refuses_wrong_ones(cli):
    assert cli("simulate", "tssc", "--set", "n_pre=5", "--set", "n_post=2", "--out", "-").out.count("\n") == 1 + 11 * 7
    assert "Did you mean 'n_pre'" in cli("simulate", "tssc", "--set", "npre=5").err
    assert "cells" in cli("simulate", "msqrt", "--set", "n_donors=999999999").err
