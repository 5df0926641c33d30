"""What the package says of itself is true."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import yaml
from helpers import ROOT

import synthcli

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == synthcli.__version__


def test_every_library_that_is_imported_is_declared():
    extras = [own for extra in ("dask", "excel", "parquet", "sql") for own in PROJECT["optional-dependencies"][extra]]
    declared = {name for own in [*PROJECT["dependencies"], *extras] for name in re.findall(r"[a-z][\w-]+", own)}
    nodes = [node for path in ROOT.glob("synthcli/**/*.py") for node in ast.walk(ast.parse(path.read_bytes()))]
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    typing_only = {"_typeshed", "pydantic_core"}
    imported = {module.split(".")[0] for module in modules} - sys.stdlib_module_names - typing_only - {"synthcli"}
    owners = packages_distributions()
    assert [name for name in imported if not declared & {own.lower() for own in owners[name]}] == []
