import gc
import json
import os
from dataclasses import dataclass, replace

import pytest
from hypothesis import HealthCheck, settings
from jsonschema import Draft202012Validator

from synthcli.cli import invoke
from synthcli.engines.registry import ENGINES, engine_class
from synthcli.output.runs.fresh import FreshResult
from synthcli.spec.expect import misspelt
from synthcli.spec.results_schema import results_schema
from synthcli.support.workers import one_thread

settings.register_profile(
    "quick", derandomize=True, max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
# The tests already use every core, so a study starts workers only where a test gives their number.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"


def pytest_collection_finish():
    """The libraries and the collected tests live to the end, so the garbage collector need not search them again."""
    gc.freeze()
    gc.set_threshold(200_000)  # as the command does


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with one_thread():
        yield


def paths_of(node, path=""):
    parts = node.items() if isinstance(node, dict) else enumerate(node[:2]) if isinstance(node, list) else ()
    return {path} - {""} | {own for key, value in parts for own in paths_of(value, f"{path}.{key}".lstrip("."))}


@pytest.fixture(autouse=True, scope="session")
def every_result_follows_the_schema():
    """Every result that any test makes is valid, and `expect` accepts the path of each of its fields."""
    paths = set()
    Draft202012Validator.check_schema(results_schema())
    validator = Draft202012Validator(results_schema())
    original = FreshResult.__init__

    def checked(self, *arguments):
        original(self, *arguments)
        validator.validate(self._document)
        paths.update(paths_of(self._document))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(FreshResult, "__init__", checked)
        yield
    assert sorted({misspelt(path, results_schema()) for path in paths} - {None}) == []


@pytest.fixture
def placebo_groups(monkeypatch):
    """Returns a function that limits how many placebo groups every estimator draws, for tests of many studies."""

    def limit(most):
        for engine in map(engine_class, ENGINES):
            fewer = min(most, engine.calibration.placebo_groups)
            monkeypatch.setattr(engine, "calibration", replace(engine.calibration, placebo_groups=fewer))

    return limit


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        status = invoke([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
