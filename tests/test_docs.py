"""The manual's commands, specs and code run, and what it says of options and links is true."""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

from synthcli.engines.registry import ENGINES, engine_class
from synthcli.inference.planning.request import Design
from synthcli.reading.datasets import is_present
from synthcli.reading.request import Data, Donors, Treatment
from synthcli.spec.expect import WARNING_CODES
from synthcli.spec.model import Spec
from synthcli.spec.problems import keys_of
from synthcli.support.style import Plots

PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text("utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", PAGES[page])


def run_line(cli, line):
    words = shlex.split(line, comments=True)
    if words[1:3] == ["data", "fetch"] and not all(map(is_present, words[3:])):
        pytest.skip(f"needs: {line}")
    if "|" in words:
        if not shutil.which("jq"):
            pytest.skip("needs jq")
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        return subprocess.check_output(
            ["bash", "-o", "pipefail", "-c", line], env=os.environ | {"PATH": path}, text=True
        )
    outcome = cli(*words[1:])
    assert words[0] == "synthcli" and outcome.status == 0, outcome.err
    return outcome.out


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
def test_a_page_runs_from_top_to_bottom(cli, page):
    """`sh` blocks run, and `text` blocks are their output. `bash` blocks take long, so only their flags are checked."""
    for kind, text in blocks(page):
        if kind == "yaml" and (named := re.match(r"# (\S+\.yaml)\n", text)):
            Path(named[1]).write_text(text, "utf-8")
        elif kind == "python":
            exec(text, {"__name__": "page"})
        elif kind == "sh":
            for line in text.splitlines():
                printed = " ".join(run_line(cli, line).split())
        elif kind == "text":
            for passage in text.split("\n\n"):
                assert " ".join(passage.split()) in printed
        else:
            for command, rest in re.findall(r"synthcli (\w+)(.*)", text):
                assert set(re.findall(r"--[\w-]+", rest)) <= set(re.findall(r"--[\w-]+", cli(command, "--help").out))


@pytest.mark.parametrize("name", ENGINES)
def test_a_methods_page_has_all_its_options(name):
    assert [
        key for key in keys_of(engine_class(name).Options) if f"`{key}`" not in PAGES[f"docs/methods/{name}.md"]
    ] == []


def test_the_spec_page_has_every_key():
    words = set(re.findall(r"\w+", PAGES["docs/spec.md"]))
    assert {key for model in (Spec, Data, Treatment, Donors, Plots) for key in keys_of(model)} <= words


def test_links_lead_somewhere():
    links = [
        (ROOT / page).parent / target for page in PAGES for target in re.findall(r"\]\(([^)#:]+)[)#]", PAGES[page])
    ]
    assert links and [link for link in links if not link.exists()] == []


def test_the_planning_page_has_every_key():
    assert [key for key in keys_of(Design) if f"`{key}`" not in PAGES["docs/planning.md"]] == []


def test_every_warning_has_a_line_on_what_to_do_and_no_other_has():
    trees = [ast.parse(path.read_text("utf-8")) for path in ROOT.glob("synthcli/**/*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    makers = ("Notice", "log.warn", "log.changed", "_left_out")
    codes = [node.args[0] for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) in makers]
    raised = {part.value for code in codes for part in ast.walk(code) if isinstance(part, ast.Constant)}
    rows = re.findall(r"(?m)^\| (`.*?`) \| .+ \| .+ \|$", PAGES["docs/warnings.md"])
    listed = set(re.findall(r"\w+", " ".join(rows)))
    assert len(raised) > 80 and raised <= listed == set(WARNING_CODES)
    assert listed <= {node.value for node in nodes if isinstance(node, ast.Constant)}
