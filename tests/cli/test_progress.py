import io
import sys

import pytest
from helpers import factor_block, wait_until, write_study

from synthcli.cli import meter
from synthcli.support import progress
from synthcli.support.errors import EstimationError
from synthcli.workflows import run


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for name in ("NO_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(meter, "_PATIENCE", 0)
    monkeypatch.setattr(meter, "_LOG_EVERY", -1)


def test_a_bar_appears_before_the_first_step_is_done(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    with meter.showing_progress(), progress.task("[red] work", 2) as advance:
        wait_until(lambda: "0/2" in screen.getvalue(), 20)
        advance(2)
    assert "[red] work" in screen.getvalue() and "2/2" in screen.getvalue()


def test_quick_work_shows_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(meter, "_PATIENCE", 600)
    with meter.showing_progress():
        assert list(progress.track([1, 2], "work")) == [1, 2]
    assert screen.getvalue() == ""


@pytest.mark.parametrize(("quiet", "expected"), [(False, "work: 1 of 2\nwork: 2 of 2\n"), (True, "")])
def test_off_a_terminal_the_outermost_work_prints_plain_lines(capsys, quiet, expected):
    with meter.showing_progress(quiet):
        for _ in progress.track([1, 2], "work"):
            list(progress.track([1], "inner"))
    assert capsys.readouterr().err == expected


@pytest.mark.parametrize(("n_donors", "n_pre", "is_long"), [(8, 24, False), (3000, 120, True)])
def test_a_long_study_says_so_before_its_first_fit(cli, monkeypatch, n_donors, n_pre, is_long):
    def stop(*arguments, **keywords):
        raise EstimationError("stopped at the first fit")

    monkeypatch.setattr(run, "analyse", stop)
    said = cli("run", write_study(factor_block(n_donors=n_donors, n_pre=n_pre, n_treated=20), estimator="auto")).err
    assert "first fit" in said and ("take a while" in said) == is_long
