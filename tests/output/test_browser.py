"""Reports in a real browser, at a desktop's width and at a phone's."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import factor_block, spec_for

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
    for width in (1280, 360):
        page = browser.new_page(viewport={"width": width, "height": 800})
        requests = []
        page.on("request", lambda request, requests=requests: requests.append(request.url))
        page.goto(address)
        assert page.evaluate(OVERFLOWING) == []
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert page.locator("script, b, body style, img:not([src^='data:'])").count() == 0
        assert HOSTILE[0] in page.inner_text("body") and OUTCOME in page.title()
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        shown.append(page.evaluate("document.images[0].currentSrc"))
        page.close()
    assert shown[0] != shown[1], "a phone gets a plot drawn for its width"
