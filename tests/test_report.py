"""The report in a real browser."""

import os
import re
import shutil
from dataclasses import replace
from datetime import date, datetime, timedelta

import pytest
from test_crew_command import run, solved, table

from master.crew import Delays, Leg, Timetable, generate_timetable, solve, write_plan

WIDE, NARROW = {"width": 1280, "height": 720}, {"width": 400, "height": 760}


@pytest.fixture(scope="module")
def browse():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no chromium on the PATH")
    from playwright.sync_api import sync_playwright

    def visit(folder, size=WIDE):
        page = browser.new_context(offline=True, viewport=size).new_page()
        page.errors, page.requests = [], []
        page.on("pageerror", lambda error: page.errors.append(error))
        page.on("request", lambda request: page.requests.append(request.url))
        page.goto((folder / "report.html").as_uri())
        return page

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield visit
        browser.close()


@pytest.fixture(scope="module")
def page(browse, tmp_path_factory):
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
    page = browse(folder)
    page.plan = plan
    return page


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    """March under Part 117, in which the clocks change. It is planned again, until a time limit, without one leg."""
    folder = tmp_path_factory.mktemp("month")
    flights = ["1,DEN,LAX,19:30,21:00", "2,LAX,DEN,09:10,12:30", "3,DEN,BOS,07:00,13:00", "4,BOS,DEN,14:00,16:30"]
    flights += ["5,DEN,LAX,08:00,09:30", "6,DEN,PHX,22:30,23:50", "7,PHX,DEN,05:10,08:00"]
    days = [date(2026, 1, 1) + timedelta(later) for later in range(91)]
    rows = ["date,flight,from,to,std,sta", *(f"{day},QQ{flight}" for day in days for flight in flights), "End of list"]
    source, options = (
        folder / "legs.csv",
        ["--base", "DEN", "--regulation", "faa117", "--dates", "2026-03-01:2026-03-30", "--carry"],
    )
    source.write_text("\n".join(rows))
    solved(source, folder / "first", *options)
    source.write_text(
        "\n".join([*(row for row in rows if not row.startswith("2026-03-11,QQ4")), "2026-03-09,QQ9,SEA,PDX,8:00,9:00"])
    )
    again = "--start", folder / "first/pairings.csv", "--change-cost", 50, "--time-limit", 0
    assert solved(source, folder / "out", *options, *again)["status"] == "time_limit"
    return folder / "out"


def hours(minutes):
    return "{}h{:02}".format(*divmod(round(float(minutes)), 60))


def in_sight(page, selector):
    """Whether the middle of this element is what a click there would hit."""
    return page.locator(selector).first.evaluate("""element => {
        const box = element.getBoundingClientRect();
        return element.contains(document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2));
    }""")


def test_its_figures_are_those_of_the_csv_files(browse, month):
    page, duties = browse(month), table(month / "duties.csv")
    for number in {row["pairing"] for row in duties if row["report_local"][8:10] in ("07", "08", "09")}:
        page.fill("#search", f"#{number}")
        text, own = page.inner_text("#detail"), [row for row in duties if row["pairing"] == number]
        assert re.findall(r"Rest at \w+: (\w+)", text) == [hours(row["rest_after_minutes"]) for row in own[:-1]]
        widths = [bar.bounding_box()["width"] for bar in page.locator(".chosen .duty").all()]
        for row, width in zip(own, widths, strict=True):
            report, release = (datetime.fromisoformat(row[end]) for end in ("report_local", "release_local"))
            assert f"Duty {row['duty']}: {hours(row['duty_minutes'])}" in text
            assert f"Report {report:%a %d %b %H:%M}, release {release:%a %d %b %H:%M}" in text
            assert width == pytest.approx(page.evaluate("scale") * int(row["duty_minutes"]), abs=0.1)
    for limit in "max_fdp", "min_rest", "max_flight_time":
        least = min((row for row in duties if row[f"margin_{limit}"]), key=lambda row: float(row[f"margin_{limit}"]))
        page.locator(f"[data-limit={limit}] button").first.click()
        assert hours(least[f"margin_{limit}"]) in page.inner_text(f"[data-limit={limit}] .figure")
        assert page.get_attribute(".chosen", "data-pairing") == least["pairing"]
    assert "max_fdp" not in page.inner_text("#margins") + page.inner_text("#detail")
    for section, rows in ("changes", table(month / "changes.csv")), ("uncovered", table(month / "uncovered.csv")):
        assert page.locator(f"#{section} tbody tr").count() == len(rows) > 0
    assert page.locator("#nights tbody tr").count() == sum(row["night_sit_minutes"] != "0" for row in duties) > 0
    assert all(
        f"{row['station']}\t{row['nights']}\t" in page.inner_text("#hotels") for row in table(month / "hotels.csv")
    )
    assert "Stopped at the time limit" in page.inner_text("header")
    assert ["a note" in row for row in page.locator("#rows tr").all_inner_texts()] == [True]
    assert page.errors == []


def test_the_chart_opens_at_the_period_and_narrows(browse, month):
    page, legs = browse(month), table(month / "pairings.csv")
    starts = page.locator(".days .day", has_text=re.compile(r" 1 Mar")).bounding_box()["x"]
    assert starts == pytest.approx(page.locator(".gantt").bounding_box()["x"], abs=2)
    assert page.locator(".hour:visible").count() >= 60
    lengths = [page.locator(".days .day", has_text=re.compile(f" {day} Mar")).bounding_box()["width"] for day in (7, 8)]
    assert lengths[1] == pytest.approx(lengths[0] * 23 / 24, abs=0.1)
    for date_text in "9 Mar", "Mon 09 March", "2026-03-09":
        page.fill("#search", date_text)
        assert page.locator(".leg.match").count() == sum(leg["departs_local"][:10] == "2026-03-09" for leg in legs)
    page.fill("#search", "")
    page.select_option("#airport", "BOS")
    assert page.locator(".pairing:visible").count() == len({leg["pairing"] for leg in legs if leg["to"] == "BOS"})
    page.select_option("#day", "2026-03-20")
    assert 1 <= page.locator(".pairing:visible").count() <= 3 and in_sight(page, ".days .day:has-text(' 20 Mar')")


@pytest.mark.parametrize("size", [WIDE, NARROW])
def test_each_hit_is_in_sight_also_after_zooming(browse, month, size):
    page = browse(month, size)
    page.fill("#search", "QQ2")
    assert "deadhead" not in page.inner_text("#detail .marked")
    page.fill("#search", "LAX")
    for step in range(25):
        page.fill("#zoom", str(40 + 13 * step % 60))
        # A pairing that has just come into sight is laid out in the next frame.
        page.wait_for_function("""() => {
            const leg = chosen.pairing.legs.find((leg) => leg.departs + leg.arrives === 2 * chosen.time).element;
            const box = leg.getBoundingClientRect();
            return leg.matches(".match") && document.elementFromPoint(box.x + box.width / 2, box.y + 7) === leg;
        }""")
        assert in_sight(page, "#search") and in_sight(page, "#detail h2")
        assert page.evaluate("detail.scrollWidth <= detail.clientWidth && document.body.scrollWidth <= innerWidth")
        page.press("#search", "Enter")


def test_the_keyboard_opens_a_pairing_and_paper_holds_them_all(browse, month):
    page = browse(month)
    page.focus("#zoom")
    for key in "Tab", "ArrowDown", "Enter":
        page.keyboard.press(key)
    assert page.get_attribute(".chosen", "data-pairing") == page.locator(".pairing").nth(1).get_attribute(
        "data-pairing"
    )
    page.keyboard.press("Escape")
    assert not page.is_visible("#detail")
    page.emulate_media(media="print")
    chart = page.locator(".gantt").bounding_box()
    assert chart["x"] + chart["width"] <= WIDE["width"]
    for box in (pairing.bounding_box() for pairing in page.locator(".pairing").all()):
        assert chart["x"] <= box["x"] <= chart["x"] + chart["width"] - box["width"]
        assert box["y"] + box["height"] <= chart["y"] + chart["height"]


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


@pytest.mark.parametrize("size", [WIDE, NARROW])
def test_the_demo_ends_with_a_month_view(browse, tmp_path, size):
    assert run("demo", "--out", tmp_path).exit_code == 0
    page, members, rosters = (
        browse(out := tmp_path / "rosters", size),
        table(out / "members.csv"),
        table(out / "rosters.csv"),
    )
    assert page.locator("#month tbody tr").count() == len(members) and page.locator("#month .trip").count() == len(
        rosters
    )
    row = page.locator("#month tbody tr", has=page.get_by_text(members[0]["crew"], exact=True))
    assert row.locator("td").all_inner_texts()[1:3] == [hours(members[0]["credit_minutes"]), members[0]["days_off"]]
    assert (out / row.locator("a").get_attribute("href")).exists()
    page.fill("#search", f"#{rosters[0]['pairing']}")
    page.locator(".trip.match").first.press("Enter")
    crew = [one["crew"] for one in rosters if one["pairing"] == rosters[0]["pairing"]]
    assert page.locator("#month tbody tr:visible").count() == len(crew) and ", ".join(crew) in page.inner_text(
        "#detail"
    )
    assert page.evaluate("document.body.scrollWidth <= innerWidth") and (page.errors, len(page.requests)) == ([], 1)
