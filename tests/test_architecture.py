import ast
import re
import subprocess
import sys

import pytest
from helpers import ROOT

from synthcli.engines.registry import ENGINES

PACKAGE = ROOT / "synthcli"
LAYERS = [
    {"cli", "__main__"},
    {"replicate", "__init__"},
    {"workflows"},
    {"output"},
    {"spec"},
    {"questions"},
    {"results"},
    {"inference"},
    {"effects"},
    {"engines"},
    {"reading"},
    {"panel"},
    {"numerics"},
    {"support"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def modules():
    for path in sorted(PACKAGE.rglob("*.py")):
        yield path.relative_to(PACKAGE).parts[0].removesuffix(".py"), path, ast.parse(path.read_text("utf-8"))


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_only_down():
    upward = [
        (path.name, name)
        for layer, path, tree in modules()
        for name in imports(tree)
        if name.startswith("synthcli.") and DEPTH[name.split(".")[1]] < DEPTH[layer]
    ]
    assert upward == []


@pytest.mark.parametrize(
    ("libraries", "home"),
    [
        ({"joblib", "distributed", "multiprocessing"}, "support"),
        ({"matplotlib", "jinja2"}, "output"),
        ({"requests"}, "reading"),
    ],
)
def test_a_library_with_side_effects_has_one_home(libraries, home):
    assert {layer for layer, _, tree in modules() if libraries & {name.split(".")[0] for name in imports(tree)}} == {
        home
    }


def test_output_knows_no_estimator_by_name():
    texts = {
        node.value
        for layer, _, tree in modules()
        for node in ast.walk(tree)
        if layer == "output" and isinstance(node, ast.Constant)
    }
    assert not texts & (set(ENGINES) - {"auto"})


def test_workflows_and_output_know_no_question_by_name():
    words = re.compile(r"money|spend|cost|\barms?\b|_arms?\b|spillover|\blooks\b|subgroup", re.IGNORECASE)
    files = [
        path for layer in ("workflows", "output") for path in (PACKAGE / layer).rglob("*.*") if path.suffix != ".pyc"
    ]
    assert files and [(path.name, word) for path in files for word in words.findall(path.read_text("utf-8"))] == []


def test_output_uses_no_engine():
    used = [name for layer, _, tree in modules() if layer == "output" for name in imports(tree)]
    assert [name for name in used if name.startswith("synthcli.engines")] == []


def test_a_stage_of_reading_never_reaches_back_from_a_later_one():
    stages = ["formats", "cells", "shaping"]
    backward = [
        (path.name, name)
        for _, path, tree in modules()
        if path.parent.name in stages
        for name in imports(tree)
        if any(name.startswith(f"synthcli.reading.{later}.") for later in stages[stages.index(path.parent.name) + 1 :])
    ]
    assert backward == []


def test_a_packages_init_holds_no_algorithm():
    inits = [(path, tree) for _, path, tree in modules() if path.name == "__init__.py" and path.parent != PACKAGE]
    defined = [path for path, tree in inits for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    assert inits and defined == []


def test_the_tests_mirror_the_package():
    layers = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")} == layers


def test_engines_neither_print_nor_touch_files():
    sources = [
        path.read_text("utf-8")
        for layer, path, _ in modules()
        if layer in ("engines", "effects", "inference", "numerics")
    ]
    assert sources and not any(re.search(r"\bprint\(|\bopen\(|pathlib", source) for source in sources)


def test_help_loads_no_numerical_library():
    code = "import sys; from synthcli.cli import invoke; invoke(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "typer" in loaded and not {"numpy", "pandas", "pydantic", "matplotlib", "scipy"} & set(loaded)
