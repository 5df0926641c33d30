"""Reports in a real browser, at a desktop's width and at a phone's, with scripts and without."""

import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import PROP99, factor_block, spec_for

import synthcli
from synthcli.replicate.generators import long_frame

BROWSER = os.environ.get("SYNTHCLI_BROWSER") or shutil.which("chromium") or shutil.which("google-chrome")
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
pytestmark = pytest.mark.skipif(not BROWSER, reason="needs chromium on PATH, or its path in SYNTHCLI_BROWSER")

HOSTILE = (
    "<img src=http://127.0.0.1:9/x onerror=document.title=1>",
    "</dd><script>document.title=1</script>",
    "W" * 90,
    "&amp; <b>",
)
OUTCOME = "<style>body{display:none}</style>" + "_long" * 12
DATA = {"outcome": OUTCOME}
# What is wider than the screen, other than inside a box that scrolls; and text that spills out of its own box.
OVERFLOWING = """() => [...document.body.querySelectorAll("*")].filter(element =>
    !element.parentElement.closest(".scroll, details:not([open])") && (
        element.getBoundingClientRect().right > document.documentElement.clientWidth + 1
        || (!element.matches(".scroll") && element.clientWidth && element.scrollWidth > element.clientWidth + 1)
    )).map(element => element.tagName + "." + element.className)"""


def rows(n_treated=1, delays=0):
    block = factor_block(n_donors=11 - n_treated, n_treated=n_treated, n_pre=40, effect=2)
    named = replace(block, units=(*HOSTILE, *block.units[len(HOSTILE) :]))
    return long_frame(named, np.array(delays)).rename(columns={"outcome": OUTCOME})


def study(frame, **more):
    return synthcli.fit(spec_for(**{"data": DATA, "description": HOSTILE[1]} | more), frame, jobs=1)


def plan():
    spec = spec_for(data=DATA, design={"durations": 4, "sizes": 3, "include": list(HOSTILE[::2]), "cost_per_unit": 2})
    return synthcli.design(spec | {"treatment": None}, rows(), jobs=1)


REPORTS = {
    "one unit": lambda: study(rows(), checks=["placebo_space"]),
    "a block": lambda: study(rows(3), treatment={"column": "treated", "cost": 1e9}),
    "staggered": lambda: study(rows(3, [0, 2, 2])),
    "a log": lambda: study(rows(), data=DATA | {"transform": "log"}),
    "a comparison": lambda: synthcli.compare(spec_for(data=DATA), rows(), estimators=["sc", "did"], jobs=1),
    "a design": plan,
}


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=QUIET)


@pytest.mark.parametrize("kind", REPORTS)
def test_a_report_fits_the_screen_asks_for_nothing_and_keeps_names_as_text(browser, kind):
    result = REPORTS[kind]()
    address = (Path.cwd() / result.save("run") / "report.html").as_uri()
    assert "plots_failed" not in str(result.warnings)
    shown = []
    for width, scripts in ((1280, True), (390, True), (360, False)):
        page = browser.new_page(viewport={"width": width, "height": 800}, java_script_enabled=scripts)
        requests, errors = [], []
        page.on("pageerror", lambda error, errors=errors: errors.append(error))
        page.on("request", lambda request, requests=requests: requests.append(request.url))
        page.goto(address)
        assert page.evaluate(OVERFLOWING) == []
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert page.locator("b, body style, img:not([src^='data:'])").count() == 0
        assert page.locator("script").count() == 2 and errors == []
        assert page.locator("figure").count() == page.locator("figure:has(:is(img, canvas):visible)").count() > 0
        assert HOSTILE[0] in page.inner_text("body") and OUTCOME in page.title()
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        shown.append(page.evaluate("document.images[0].currentSrc"))
        page.close()
    assert shown[0] != shown[2], "a phone gets a plot drawn for its width"


@pytest.fixture(scope="module")
def daily(tmp_path_factory):
    """A saved study of three markets with hostile names, whose effects are 6, 1,200 and -30 a day."""
    frame = rows(3)
    frame[OUTCOME] += frame.treated * frame.unit.map(dict(zip(HOSTILE, (4, 1198, -32)))).fillna(0)
    frame["time"] = pd.date_range("2025-03-01", periods=46).strftime("%Y-%m-%d")[frame.time - 1]
    result = study(frame)
    return result, (result.save(tmp_path_factory.mktemp("daily") / "run") / "report.html").as_uri()


@pytest.fixture
def opened(browser, daily):
    pages = []

    def open_report(width=1280, height=800, **settings):
        pages.append(browser.new_page(viewport={"width": width, "height": height}, **settings))
        pages[-1].goto(daily[1])
        return pages[-1]

    yield open_report
    for page in pages:
        assert OUTCOME in page.title(), "no name ran as a script"
        page.close()


def tooltip_at(chart, day, n_days=46):
    """The lines of the tooltip with the pointer on one day. The axis reaches 2% beyond the data at each end."""
    area = chart.locator(".u-over")
    area.hover(position={"x": area.bounding_box()["width"] * (0.02 + day / (n_days - 1)) / 1.04, "y": 40})
    chart.locator(".tooltip").wait_for()
    return chart.locator(".tooltip > div").all_inner_texts()


def figures_in(line):
    return [float(own.replace(",", "")) for own in re.findall(r"-?\d[\d,]*\.?\d*", line.rpartition(": ")[2])]


@pytest.mark.parametrize("width", [1280, 390])
def test_the_pointer_shows_the_date_and_the_values(opened, daily, width):
    paths = daily[0].tables["mean_paths"]
    page = opened(width, timezone_id="America/Los_Angeles")
    chart = page.locator(".chart").first
    for day in (0, 17, 43):
        when, actual, expected, *band = tooltip_at(chart, day)
        row = paths.iloc[day]
        assert when == row.time and expected.startswith("expected: ") and len(band) == (day >= 40)
        assert figures_in(actual) + figures_in(expected) == pytest.approx([row.observed, row.counterfactual], abs=0.51)
    assert figures_in(band[0]) == pytest.approx([row.calibrated_lower, row.calibrated_upper], abs=0.51)
    assert page.evaluate(OVERFLOWING) == []
    page.mouse.move(0, 0)
    chart.locator(".tooltip").wait_for(state="hidden")


def test_a_reader_can_choose_one_unit_and_see_it_alone(opened, daily):
    cells, effects = daily[0].counterfactual, daily[0].tables["unit_effects"].set_index("unit").att
    chooser = opened().locator(".chooser")
    assert sorted(chooser.locator("option").all_inner_texts()) == sorted(HOSTILE[:3])
    for unit in HOSTILE[:3]:
        chooser.locator("select").select_option(label=unit)
        assert chooser.locator(".chart-title").all_inner_texts() == [unit]
        finding = chooser.locator(".unit-finding").inner_text()
        assert finding.startswith(f"The average effect in {unit} is ") and "per day" in finding
        assert figures_in(finding.rpartition(" is ")[2].partition(" ")[0]) == pytest.approx([effects[unit]], abs=0.06)
        when, actual, expected, _ = tooltip_at(chooser.locator(".chart"), 44)
        row = cells[cells.unit == unit].iloc[44]
        assert when == row.time
        assert figures_in(actual) + figures_in(expected) == pytest.approx([row.observed, row.counterfactual], abs=0.51)
    assert chooser.locator("img, script").count() == 0


def test_a_table_sorts_by_numbers_and_by_names(opened):
    table = opened().locator("h3:text-is('Effect by unit') + div table")

    def names_after_a_click(heading):
        table.get_by_role("button", name=heading).first.click()
        return table.locator("tbody td:first-child").all_inner_texts()

    rising = [HOSTILE[2], HOSTILE[0], HOSTILE[1]]  # as text, "+1,200" would come before "+6"
    assert names_after_a_click("effect") == rising
    assert table.locator("th[aria-sort=ascending]").count() == 1
    assert names_after_a_click("effect") == rising[::-1]
    assert names_after_a_click("unit")[-1] == HOSTILE[2] and names_after_a_click("unit")[0] == HOSTILE[2]


def test_without_scripts_and_in_print_every_plot_is_a_picture(opened):
    with_scripts, without = opened(), opened(java_script_enabled=False)
    n_figures = with_scripts.locator("figure").count()
    assert (
        with_scripts.locator("canvas:visible").count() > 3 and with_scripts.locator("img:visible").count() < n_figures
    )
    assert (
        without.locator("img:visible").count() == n_figures and without.locator("canvas, select:visible").count() == 0
    )
    for part in (".answer", ".verdict", "td", "figcaption"):
        assert without.locator(part).all_inner_texts() == with_scripts.locator(part).all_inner_texts() != []
    with_scripts.emulate_media(media="print")
    assert (
        with_scripts.locator("img:visible").count() == n_figures and not with_scripts.locator("canvas:visible").count()
    )


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (390, 844)])
def test_the_first_screen_has_the_answer_the_verdict_and_the_main_plot(browser, width, height):
    page = browser.new_page(viewport={"width": width, "height": height})
    page.goto((Path.cwd() / synthcli.fit(PROP99).save("run") / "report.html").as_uri())
    for part in (".answer", ".trust", ".uplot"):
        box = page.locator(part).first.bounding_box()
        assert box["y"] + box["height"] < height
    page.close()
