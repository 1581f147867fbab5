"""The report in a real browser."""

import os
import shutil
from dataclasses import replace

import pytest

from master.crew import Delays, Leg, Timetable, generate_timetable, solve, write_plan


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no chromium on the PATH")
    from playwright.sync_api import sync_playwright

    legs = list(generate_timetable(3, 3).legs)
    start = legs[-1].arrives + 3000
    legs += [
        Leg("out", "HUB1", start, "OUT1", start + 60, "<b>x</b>"),
        Leg("back", "OUT1", start + 90, "HUB1", start + 150, "</script><img src=x>"),
        Leg("lost", "FAR", start, "AWAY", start + 60, "=1+1"),
    ]
    delays = Delays({leg.name: [0, 90 * (leg.name == "out")] for leg in legs})
    plan, folder = solve(Timetable(legs, ["HUB1", "HUB2"]), delays=delays), tmp_path_factory.mktemp("report")
    write_plan(replace(plan, pairings=plan.pairings[::-1]), folder)  # the chart must not rely on their order
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_context(offline=True).new_page()
        page.plan, page.errors, page.requests = plan, [], []
        page.on("pageerror", lambda error: page.errors.append(error))
        page.on("request", lambda request: page.requests.append(request.url))
        page.goto((folder / "report.html").as_uri())
        yield page
        browser.close()


def test_it_draws_every_pairing_offline(page):
    assert page.locator(".pairing").count() == len(page.plan.pairings)
    assert page.locator(".pairing .leg").count() == sum(len(pairing.steps) for pairing in page.plan.pairings)
    assert page.locator("#convergence path").count() == 2
    assert (page.errors, len(page.requests)) == ([], 1)


def test_each_chart_begins_with_its_earliest_pairing(page):
    for base, chart in zip(["HUB1", "HUB2"], page.locator(".gantt").all(), strict=True):
        first = chart.locator(".pairing").first
        drawn = page.plan.pairings[-int(first.get_attribute("data-pairing"))]
        assert drawn.departs == min(pairing.departs for pairing in page.plan.pairings if pairing.base == base)
        assert first.evaluate("element => element.style.top") == "4px"


def test_search_finds_a_flight_and_names_stay_text(page):
    page.fill("#search", "<b>x</b>")
    assert page.locator(".pairing.match").count() == 1
    assert "</script><img src=x>" in page.inner_text("#detail")
    assert page.locator("b, img").count() == 0
    page.fill("#search", "=1+1")
    assert page.inner_text("#matches") == "0 pairings, 1 uncovered"


def test_uncovered_legs_and_risks(page):
    assert "no earlier flights bring a crew from a base to FAR" in page.inner_text("#uncovered")
    riskiest = page.locator("#risks tbody tr").first
    assert "<b>x</b>" in riskiest.inner_text() and "50%" in riskiest.inner_text()
    riskiest.locator("button").click()
    assert page.locator(".chosen").count() == 1
