import io
import sys

import pytest
from helpers import wait_until

from synthcli.cli import meter
from synthcli.support import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for name in ("NO_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(meter, "_PATIENCE", 0)
    monkeypatch.setattr(meter, "_LOG_EVERY", 0.01)


def test_a_bar_appears_before_the_first_step_is_done(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    with meter.showing_progress(), progress.task("[red] work", 2):
        wait_until(lambda: "0 of 2" in screen.getvalue(), 20)
    assert "[red] work: 0 of 2" in screen.getvalue()


def test_quick_work_shows_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(meter, "_PATIENCE", 600)
    with meter.showing_progress():
        assert list(progress.track([1, 2], "work")) == [1, 2]
    assert screen.getvalue() == ""


def test_a_log_names_the_outermost_work_during_one_long_step(monkeypatch):
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())
    with meter.showing_progress(), progress.task("work", 2), progress.task("inner", 5):
        seen = len(log.getvalue())
        wait_until(lambda: log.getvalue()[seen:].count("\n") > 2, 20)
        assert log.getvalue().splitlines()[-1] == "work: 0 of 2"


def test_a_stage_that_counts_no_steps_is_not_silent(monkeypatch):
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())
    with meter.showing_progress():
        wait_until(log.getvalue, 20)
    assert log.getvalue().startswith("Working, for ")


def test_the_time_left_follows_the_pace_after_the_first_step(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(meter.time, "monotonic", lambda: clock[0])
    task = meter._Task("work", 24)
    states = []
    for clock[0] in (100, 102, 104, 106):
        task.advance(1)
        states.append(task.state)
    assert states[2:] == ["work: 3 of 24", "work: 4 of 24, about 40 s left of that"]
