"""Odd locales, closed pipes, full disks, too little memory and outsized specs."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from helpers import COMMAND, process, write_study

from synthcli.engines.registry import engine_class
from synthcli.spec import parse
from synthcli.support.errors import SpecError

ASCII = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@linux
@pytest.mark.parametrize(
    ("arguments", "status"), [(["--help"], 0), (["run", "--help"], 0), (["--version"], 0), (["--wrong"], 2), ([], 2)]
)
def test_a_closed_pipe_does_not_change_the_exit_status(arguments, status):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, *arguments], stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == status


@linux
@pytest.mark.parametrize("arguments", [["--help"], ["estimators"]])
def test_a_full_disk_is_named(arguments):
    with Path("/dev/full").open("wb") as full:
        done = subprocess.run([*COMMAND, *arguments], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 2 and done.stderr.count(b"Cannot write to standard output") == 1


@linux
def test_accents_in_every_path_work_in_an_ascii_locale():
    Path("dossiér").mkdir()
    spec = write_study(name="dossiér/étude", data={"path": "étude.csv"}, calibrate=False)
    done = process("run", spec, "--out", "résultats", "--json", "--no-plots", env=ASCII)
    assert done.returncode == 0 and json.loads(done.stdout)["name"] == "étude" and done.stderr.isascii()
    assert process("validate", "résultats/spec.yaml", env=ASCII).returncode == 0


@linux
def test_a_program_in_an_ascii_locale_is_told_what_to_do():
    write_study(data={"path": "é.csv"})
    program = [sys.executable, "-c", "import synthcli; synthcli.fit('study.yaml')"]
    assert b"SpecError: study.yaml, line" in (errors := subprocess.run(program, env=ASCII, capture_output=True).stderr)
    assert b"PYTHONUTF8" in errors


@linux
def test_a_path_that_is_not_utf8_is_no_obstacle():
    folder = Path(os.fsdecode(b"caf\xe9"))
    folder.mkdir()
    write_study(calibrate=False)
    Path("study.csv").rename(folder / "study.csv")
    spec = Path("study.yaml").rename(folder / os.fsdecode(b"\xe9tude.yaml"))
    done = process("run", spec, "--out", folder / "run")
    assert done.returncode == 0, done.stderr
    assert process("validate", folder / "run/spec.yaml").returncode == 0


@pytest.fixture
def greedy_tasc(monkeypatch):
    monkeypatch.setattr(engine_class("tasc"), "solve", lambda *_: bytes(1 << 62))


def test_a_study_that_runs_out_of_memory_does_not_stop_the_next(cli, greedy_tasc):
    specs = write_study(name="first", estimator="tasc"), write_study(name="second")
    outcome = cli("run", *specs, "--out", "runs", "--no-plots", "--jobs", "1")
    assert outcome.status == 3 and "out of memory" in outcome.err and Path("runs/second/results.json").exists()


def test_nor_does_it_stop_a_comparison(cli, greedy_tasc):
    outcome = cli("compare", write_study(), "--estimators", "tasc,sc", "--no-plots", "--json", "--jobs", "1")
    assert outcome.json["best"] == "sc" and "out of memory" in outcome.json["failed"]["tasc"]


@pytest.mark.skipif(not yaml.__with_libyaml__, reason="needs libyaml")
def test_a_long_spec_is_read_alike_by_the_parser_in_c(monkeypatch):
    text = "a:\nb: ''\nc: [null, NO, '06']\nd: &x {e: ~, f: \"null\"}\ng:\n  <<: *x\n  h: é\n"
    short = parse.parse_yaml(text, "spec")
    monkeypatch.delattr(yaml, "BaseLoader")
    assert parse.parse_yaml(text + "#" * 60_000, "spec") == short
    with pytest.raises(SpecError, match="line 9: not valid YAML"):
        parse.parse_yaml(text + "#" * 60_000 + "\ni: ]", "spec")


def test_a_flat_spec_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.delattr(yaml, "compose")
    with pytest.raises(SpecError, match="over 200,000 values"):
        parse.parse_yaml("a: [" + "1," * 900_000 + "]", "spec")
