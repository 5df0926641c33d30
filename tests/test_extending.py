"""The examples on the architecture page, installed and run as a reader would."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, factor_block, process, write_study

PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")
EXAMPLES = dict(re.findall(r"(?ms)^```\w+\n# (\S+)\n(.*?)^```", PAGE))


def run_with(folder, *arguments):
    return process(*arguments, env=os.environ | {"PYTHONPATH": str(folder)}, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder into which the example is installed, beside four plug-ins that cannot be used."""
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    for name in ("pyproject.toml", "synthcli_shift.py"):
        (source / name).write_text(EXAMPLES[name], "utf-8")
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *offline, "--target", site, source], check=True)

    (site / "raises.py").write_text("raise RuntimeError('no licence')", "utf-8")
    (site / "faulty-1.dist-info").mkdir()
    (site / "faulty-1.dist-info" / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1\n", "utf-8")
    faulty = [
        "broken = raises:X",
        "other = json:dumps",
        "half = synthcli.engines.base:Engine",
        "sc = synthcli_shift:Shift",
    ]
    (site / "faulty-1.dist-info" / "entry_points.txt").write_text(
        "\n".join(["[synthcli.estimators]", *faulty]), "utf-8"
    )
    return site


def test_a_plug_in_finds_the_planted_effect_and_its_run_outlives_it(site, cli):
    spec = write_study(estimator="shift", options={"window": 5}, checks=["placebo_space"])
    done = run_with(site, "run", spec, "--out", "run", "--json", "--no-plots", "--jobs", "2")
    found = json.loads(done.stdout)
    assert found["att"] == pytest.approx(2, abs=0.5) and found["intervals"]["calibrated"]["lower"] < 2
    assert "plugin_failed" not in done.stderr
    assert cli("run", spec).status == 2 and cli("report", "run", "--out", "again", "--no-plots").status == 0


def test_plug_ins_that_fail_are_named_and_break_nothing_else(site):
    listed = run_with(site, "estimators")
    assert listed.returncode == 0 and "shift" in listed.stdout and "tasc" in listed.stdout
    reasons = ["RuntimeError: no licence", "not a subclass", "does not define describe", "has the same name"]
    assert listed.stderr.count("plugin_failed") == 4 and all(reason in listed.stderr for reason in reasons)

    assert run_with(site, "run", write_study(), "--no-plots").returncode == 0
    assert "Shifted" not in next(Path("outputs").rglob("report.html")).read_text("utf-8")
    refused = run_with(site, "run", write_study(estimator="broken"))
    assert refused.returncode == 2 and "no licence" in refused.stderr and "Traceback" not in refused.stderr


def test_a_new_question_is_one_folder_and_one_line():
    package = shutil.copytree(ROOT / "synthcli", "copy/synthcli")
    question = Path("copy/synthcli/questions/early/question.py")
    question.parent.mkdir()
    question.write_text(EXAMPLES["synthcli/questions/early/question.py"], "utf-8")
    [line] = re.findall(r'`("synthcli.questions.early.+?",)`', PAGE)
    registry = Path(package, "questions/__init__.py")
    registry.write_text(registry.read_text("utf-8").replace(':Arms",', f':Arms",\n{line}'), "utf-8")

    block = factor_block(effect=2, noise=0.05)
    block.outcomes[-3:, 0] += 10
    spec = write_study(block, early_periods=3, expect={"early_effect.lower": {"min": 1}})
    done = run_with(Path("copy").resolve(), "run", spec, "--out", "run", "--no-plots")
    assert done.returncode == 0, done.stderr
    assert json.loads(Path("run/results.json").read_bytes())["early_effect"]["att"] == pytest.approx(2, abs=0.2)
    assert "In the first 3 periods, the average effect was" in Path("run/report.html").read_text("utf-8")
