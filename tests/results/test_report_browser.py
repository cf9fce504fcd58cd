"""The report in a headless browser, at the width of a desktop and of a phone."""

from pathlib import Path

import pytest

from tests.results.browsers import chromium
from tests.results.reported import SCRIPT, TAG, subject

LAYOUT_FAULTS = Path(__file__).with_name("layout_faults.js").read_text("utf-8")
FITTED = """() => [...document.querySelectorAll(".card:not([hidden]) .chart")].every(
    chart => Math.abs(chart.querySelector("svg").clientWidth - chart.clientWidth) < 2)"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as found:
        yield found


@pytest.mark.parametrize("kind", ["run", "sweep", "comparison"])
def test_it_works_offline_names_stay_text_and_nothing_is_covered(browser, kind, tmp_path):
    address = subject(kind).report(tmp_path / "r.html").as_uri()
    page = browser.new_page(offline=True, viewport={"width": 1200, "height": 800})
    errors, requests = [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    page.wait_for_selector("body[data-drawn]", timeout=120_000)
    assert page.locator(".plot-container").count() == page.locator(".chart:visible").count() > 3
    assert TAG in page.locator("svg text").all_text_contents()
    assert page.locator("main b, main img").count() == 0
    assert page.evaluate(LAYOUT_FAULTS) == []

    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function(FITTED, timeout=120_000)
    assert page.evaluate(LAYOUT_FAULTS) == []
    if kind == "run":
        assert page.inner_text("h1") == SCRIPT
        use_the_controls(page)
        # The check itself must see a toolbar that has slipped onto a title.
        page.add_style_tag(content="#price_map .modebar { top: -35px !important; left: 0 }")
        assert any(" covers " in fault for fault in page.evaluate(LAYOUT_FAULTS))
    assert errors == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [address]
    page.close()


def use_the_controls(page):
    prices = page.locator(".card:has(#prices)")
    prices.locator("select").select_option(label="Over time, whole range")
    page.wait_for_selector("[data-shows=prices-over-time-whole-range]")
    assert page.evaluate("document.getElementById('prices').layout.yaxis.range[1]") >= 10_000
    prices.get_by_role("button", name="Highest bus").click()
    page.wait_for_function("() => document.getElementById('prices').data[1].visible === false")
    with page.expect_download() as download:
        prices.get_by_role("button", name="Save PNG").click()
    assert download.value.suggested_filename == "prices-over-time-whole-range.png"
