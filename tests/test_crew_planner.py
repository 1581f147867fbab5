"""What a planner does with the command: long haul, own costs, and a plan that lives on."""

import csv
import io
import json
import pickle
import random
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from test_crew_command import run, solved, table

from master.crew import InputError, Rules, Timetable, generate_timetable, read_pairings, read_rules, solve, write_plan
from master.crew.rules_file import rules_text
from master.crew.timetable import minutes_of

HEADER = "name,origin,departure,destination,arrival,fleet,tail\n"


def timetable(folder, *legs):
    """Each leg is given as in "A LHR 12 10:00 JFK 12 13:00", in January."""
    lines = [
        f"{name.removeprefix('TDH_')},{origin},2026-01-{day} {time},{destination},2026-01-{lands} {at},320,N1\n"
        for name, origin, day, time, destination, lands, at in map(str.split, legs)
    ]
    (folder / "legs.csv").write_text(HEADER + "".join(lines))
    return folder / "legs.csv"


def violations(folder, regulation, *legs):
    source, base = timetable(folder, *legs), legs[0].split()[1]
    (folder / "own.txt").write_text(f"Pairing 1 : Base {base} : {' , '.join(leg.split()[0] for leg in legs)};")
    checked = run("check", source, folder / "own.txt", "--base", base, "--regulation", regulation, "--json")
    return "\n".join(json.loads(checked.stdout)["violations"])


def test_fourteen_hours_of_rest_after_four_time_zones(tmp_path):
    out = "A FRA 05 09:00 BOS 05 11:30"
    assert "13h59; the least is 14h00" in violations(tmp_path, "easa", out, "B BOS 06 02:29 FRA 06 15:30")
    assert not violations(tmp_path, "easa", out, "B BOS 06 02:30 FRA 06 15:30")


def test_the_reference_time_moves_with_the_crew(tmp_path):
    legs = "A VIE 05 09:00 IST 05 13:30", "B IST 06 11:00 LHR 06 12:00", "C LHR 07 13:45 LIS 07 16:30"
    assert "not acclimated, is 11h31; the limit is 11h30" in violations(
        tmp_path, "easa", *legs, "D LIS 07 21:30 VIE 08 01:31"
    )
    assert not violations(tmp_path, "easa", *legs, "D LIS 07 21:30 VIE 08 01:30")


def test_a_night_duty_lasts_until_release(tmp_path):
    def evening(day, route, lands):
        hops = [f"{day}{i} {route[i]} {day} {17 + i}:00 {route[i + 1]} {day} {17 + i}:30" for i in range(4)]
        return [*hops, f"{day}4 {route[4]} {day + 1} 00:40 {route[5]} {day + 1} {lands}"]

    routes = ["ZRH", "GVA", "ZRH", "GVA", "ZRH", "MUC"], ["MUC", "ZRH", "GVA", "ZRH", "GVA", "ZRH"]
    for lands, broken in ("01:44", False), ("01:45", True):
        found = violations(tmp_path, "easa", *evening(12, routes[0], lands), *evening(13, routes[1], lands))
        assert ("in a row of nights, is 5" in found, bool(found)) == (broken, broken)


def test_a_theatre_lies_between_the_ends_of_a_duty(tmp_path):
    legs = "A SLC 05 09:00 HNL 05 13:00", "B HNL 07 07:00 ATL 07 20:30", "C ATL 08 12:45 BOS 08 15:15"
    assert "not acclimated, is 13h45; the limit is 13h30" in violations(
        tmp_path, "faa117", *legs, "D BOS 08 20:30 SLC 08 23:45"
    )


def test_a_long_deadhead_earns_a_long_rest(tmp_path):
    legs = "TDH_A BOS 05 18:00 SEA 05 21:30", "TDH_B SEA 05 23:30 FAI 06 02:30"
    assert "the least is 13h30 (14 CFR 117.25(g))" in violations(
        tmp_path, "faa117", *legs, "C FAI 06 14:00 BOS 07 01:00"
    )


def test_python_warns_where_time_zones_are_missing(caplog):
    solve(generate_timetable(1, 1), Rules.under("faa117"), time_limit=0)
    assert caplog.text.count("the limits are read by UTC") == 1


def test_an_endless_duty_is_not_planned_but_still_opens(tmp_path, caplog):
    source = timetable(tmp_path, "A MAD 05 18:00 ORY 05 20:00", "B ORY 06 06:30 MAD 06 11:30")
    options, out, stored = ("--base", "MAD", "--regulation", "easa"), tmp_path / "out", tmp_path / "stored.txt"
    assert solved(source, out, *options)["uncovered"] == 2
    figures = solved(source, out, *options, "--set", "max_duty_span=20h")["figures"]
    assert (figures["longest_duty_minutes"], figures["night_sits"]) == (1110, 1)
    assert table(out / "duties.csv")[0]["night_sit_minutes"] == "630"
    assert table(out / "pairings.csv")[1]["note"] == "after a night in a sit"
    stored.write_text((out / "pairings.txt").read_text())
    for option in "--start", "--lock", None:
        caplog.clear()
        if option:
            summary = solved(source, out, *options, option, stored)
            assert (summary["uncovered"], summary["lower_bound"]) == (1, pytest.approx(summary["cost"]))
        else:
            assert run("check", source, stored, *options).exit_code == 0
        assert "pairing 1: duty 1 lasts 18h30" in caplog.text


def test_a_crew_that_is_carried_in_with_an_endless_duty_comes_home(tmp_path):
    legs = "A MAD 05 04:00 ORY 05 06:00", "B ORY 05 15:00 LIS 05 16:00", "C LIS 05 21:00 OPO 05 22:00"
    source = timetable(tmp_path, *legs, "D OPO 06 20:00 MAD 06 22:00")
    (tmp_path / "old.txt").write_text("Pairing 1 : Base MAD : A , TDH_B , TDH_C , D;")
    options = "--base", "MAD", "--regulation", "easa", "--dates", "2026-01-06", "--carry-in", tmp_path / "old.txt"
    assert solved(source, tmp_path / "out", *options)["uncovered"] == 0


def test_each_pairing_gets_the_fewest_pilots_and_pays_for_them(tmp_path):
    legs = ["A LAX 05 08:00 DEN 05 11:30", "B DEN 05 13:00 LAX 05 14:30", "C LAX 05 16:00 AMS 06 11:30"]
    legs += ["D AMS 07 13:00 LAX 07 15:00", "E LAX 05 10:00 HKG 06 17:30", "F HKG 08 01:00 LAX 07 22:15"]
    source, out, options = timetable(tmp_path, *legs), tmp_path / "out", ("--base", "LAX", "--regulation", "faa117")
    assert solved(source, out, *options, "--set", "max_pilots=3")["uncovered"] == 2
    assert "3 pilots may have at most 13h00" in table(out / "uncovered.csv")[0]["reason"]
    summary = solved(source, out, *options, "--set", "max_pilots=4")
    assert {row["leg"]: row["pilots"] for row in table(out / "pairings.csv")} == dict(zip("ABCDEF", "223344"))
    assert sorted(row["pilots"] for row in table(out / "duties.csv")) == list("23344")
    assert summary["cost"] == 300 + 1.5 * (630 + 660 + 60) + 2 * (930 + 795 + 60)
    assert list(table(out / "rooms.csv")[0].values())[:4] == ["AMS", "2026-01-06", "1", "3"]
    checked = run("check", source, out / "pairings.txt", *options, "--set", "max_pilots=4", "--json")
    assert (checked.exit_code, json.loads(checked.stdout)["cost"]) == (0, summary["cost"])
    assert run("check", source, out / "pairings.txt", *options).exit_code == 1


def test_the_long_haul_case(shared, tmp_path):
    source = shared / "cases/crew/long_haul.csv"
    options = ["--base", "SFO", "--dates", "2026-06-01:2026-06-07", "--cyclic", "week", "--regulation", "faa117"]
    options += ["--set", "max_pilots=4", "--set", "max_span=7d"]
    summary = solved(source, tmp_path, *options)
    assert (summary["legs"], summary["uncovered"]) == (48, 0)
    assert run("check", source, tmp_path / "pairings.txt", *options).exit_code == 0


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("max_flight_time=17h", "laxer than the 9h00"),
        ("min_rest_at.JFK=9h", "min_rest_at.JFK is 9h00, which is laxer"),
        ("max_pilots=5", "must be 2, 3 or 4"),
        ("rest_facility=0", "must be 1, 2 or 3"),
        ("hard_base_limits=often", "true or false"),
    ],
)
def test_wrong_rules_are_refused(setting, words):
    assert words in run("rules", "--regulation", "faa117", "--set", setting).stderr


def test_rule_files_of_each_version(tmp_path, caplog):
    file = tmp_path / "rules.toml"
    rules = Rules.under("easa", max_pilots=3, banned_layovers="ORY, CDG", hard_base_limits="yes", per_diem=2.5)
    rules = (
        rules.changed("hotel_cost_at.LHR", 240).changed("min_crews.LIS.2026-01-05", 3).changed("briefing_at.LIS", "1h")
    )
    file.write_text(rules_text(rules))
    assert read_rules(file) == rules and "version = 3" in file.read_text()
    file.write_text('version = 2\nregulation = "faa117"\nmax_fdp = "15h"\nmax_duty_span = "none"')
    assert read_rules(file) == Rules.under("faa117") and "line 3 is not used" in caplog.text
    file.write_text(file.read_text().replace("version = 2", "version = 3"))
    with pytest.raises(InputError, match="laxer"):
        read_rules(file)


WEEK = [
    leg
    for day in range(12, 16)
    for leg in (f"{day}1 FRA {day} 20:00 VIE {day} 21:30", f"0{day}2 VIE {day + 1} 09:00 FRA {day + 1} 10:30")
] + ["=X FRA 13 12:00 ZRH 13 13:00", "1-2 ZRH 13 14:00 FRA 13 15:00"]


def test_own_costs_and_any_excess_are_shown(tmp_path):
    settings = "credit_hour_cost=120", "per_diem=2", "hotel_cost_at.vie=90", "max_credit.FRA=10h", "min_crews.FRA=2"
    options = [part for setting in settings for part in ("--set", setting)]
    result = run("solve", timetable(tmp_path, *WEEK), "--base", "FRA", "--out", tmp_path / "out", *options)
    assert "FRA has 4.0 hours of work above its max_credit" in result.stderr
    assert "FRA has 1 fewer crews out on 2026-01-12 than its min_crews" in result.stderr
    parts = json.loads((tmp_path / "out/summary.json").read_text())["cost_parts"]
    assert (parts["hotels"], parts["work"]) == (4 * 90, 14 * 120)
    assert table(tmp_path / "out/hotels.csv") == [
        {"station": "VIE", "nights": "4", "dates": "2026-01-12 2026-01-13 2026-01-14 2026-01-15"}
    ]
    hard = "--base", "FRA", "--set", "max_credit.FRA=10h", "--set", "hard_base_limits=true"
    assert run("check", tmp_path / "legs.csv", tmp_path / "out/pairings.txt", *hard).exit_code == 1


def test_now_keeps_what_was_flown_and_the_numbers(tmp_path, caplog):
    def lines():
        return (tmp_path / "out/pairings.txt").read_text().splitlines()

    old = tmp_path / "old.txt"
    old.write_text("".join(f"Pairing {day} : Base FRA : {day}1 , 0{day}2;\n" for day in range(12, 16)))
    # The first crew is called back too early, the second loses its way home, and the round trip was never planned.
    legs = [leg.replace("13 09:00", "12 21:45").replace("13 10:30", "12 23:00") for leg in WEEK if leg[:4] != "0132"]
    options = "--base", "FRA", "--start", old, "--now"
    solved(timetable(tmp_path, *legs), tmp_path / "out", *options, "2026-01-14T03:00+01:00")
    assert lines()[0] == "Pairing 12 : Base FRA : 121 , 0122;" and "stays as flown, although the sit" in caplog.text
    assert (
        lines()[1].startswith("Pairing 13 : Base FRA : 131 , ") and lines()[-1] == "Pairing 15 : Base FRA : 151 , 0152;"
    )
    assert all("before --now" in row["reason"] for row in table(tmp_path / "out/uncovered.csv"))
    stranded = run("solve", timetable(tmp_path, *legs[:3]), "--out", tmp_path / "out", *options, "2026-01-14T03:00Z")
    assert lines()[1:] == ["Pairing 13 : Base FRA : 131;"] and "no pairing brings home" in stranded.stderr
    assert (
        "end it with Z" in run("solve", tmp_path / "legs.csv", "--out", tmp_path, *options, "2026-01-14 03:00").stderr
    )


def test_a_crew_under_way_keeps_the_pilots_with_which_it_left(tmp_path, caplog):
    out, options = "A JFK 05 18:00 LHR 06 06:00", ("--base", "JFK", "--regulation", "faa117", "--set", "max_pilots=4")
    solved(timetable(tmp_path, out, "B LHR 07 12:00 JFK 07 14:50"), tmp_path / "old", *options)
    source = timetable(tmp_path, out, "B LHR 07 12:00 JFK 07 16:10")
    options += "--now", "2026-01-06T12:00Z", "--start"
    solved(source, tmp_path / "out", *options, tmp_path / "old/pairings.csv")
    rows = [(row["role"], row["pilots"]) for row in table(tmp_path / "out/pairings.csv")]
    assert rows == [("operate", "2"), ("deadhead", "2")] and "taken to have left" not in caplog.text
    solved(source, tmp_path / "out", *options, tmp_path / "old/pairings.txt")
    assert "taken to have left" in caplog.text


def test_a_crew_under_way_needs_the_legs_before_the_chosen_dates(tmp_path):
    legs = "A DEN 05 19:00 ORD 05 22:30", "B ORD 06 00:10 MSP 06 01:40", "C MSP 06 02:30 DEN 06 03:30"
    source = timetable(tmp_path, *legs, "D DEN 06 04:10 SLC 06 05:40", "E SLC 06 06:20 DEN 06 07:50")
    (old := tmp_path / "old.txt").write_text("Pairing 1 : Base DEN : A , B , C;")
    options = "--base", "DEN", "--regulation", "faa117", "--dates", "2026-01-06", "--start", old
    options += "--now", "2026-01-06T07:00Z"
    assert "its leg A is not in the timetable" in run("solve", source, "--out", tmp_path / "out", *options).stderr
    solved(source, tmp_path / "out", *options, "--carry")
    assert (tmp_path / "out/pairings.txt").read_text().splitlines()[0] == old.read_text()


def test_a_report_before_now_is_named(tmp_path):
    (old := tmp_path / "old.txt").write_text("Pairing 1 : Base FRA : 121 , 0122;")
    source = timetable(tmp_path, *WEEK[:2], *WEEK[-2:])
    options = "--base", "FRA", "--set", "briefing=60", "--start", old, "--out", tmp_path / "out", "--now"
    assert "reported before --now" in run("solve", source, *options, "2026-01-13T11:30+01:00").stderr
    assert "reported before --now" not in run("solve", source, *options, "2026-01-13T11:00+01:00").stderr


def test_a_locked_pairing_leaves_an_unchanged_one_its_number(tmp_path):
    (old := tmp_path / "old.txt").write_text("Pairing 1 : Base FRA : 131 , 0132;")
    (lock := tmp_path / "lock.txt").write_text("Pairing 1 : Base FRA : 121 , 0122;")
    solved(timetable(tmp_path, *WEEK[:4]), tmp_path / "out", "--base", "FRA", "--start", old, "--lock", lock)
    assert (tmp_path / "out/pairings.txt").read_text().splitlines()[0] == old.read_text()


def test_rows_above_a_header_that_was_sorted_in_are_not_lost(tmp_path, caplog):
    source, out = timetable(tmp_path, *WEEK[:4]), tmp_path / "out"
    cost = solved(source, out, "--base", "FRA")["cost"]
    (saved := tmp_path / "saved.csv").write_text(
        "\n".join(sorted((out / "pairings.csv").read_text("utf-8-sig").splitlines()))
    )
    assert json.loads(run("check", source, saved, "--base", "FRA", "--json").stdout)["cost"] == cost
    header, first, *others = source.read_text().splitlines()
    source.write_text("\n".join([first, header, *others]))
    run("read", source)
    assert "line 1 stands above the header" in caplog.text
    caplog.clear()
    run("check", source, saved, "--base", "FRA")
    assert caplog.text.count("stands above the header") == 1


@pytest.mark.parametrize(
    ("release", "report", "clock"),
    [
        ("2026-03-08T10:30", "2026-03-09T12:00", None),  # 03:30, just after the clocks went forward
        ("2026-11-01T10:30", "2026-11-02T10:45", None),  # 02:30, just after they went back
        ("2026-02-03T02:00", "2026-02-04T04:00", "UTC"),
    ],
)
def test_hotel_nights_go_by_the_stations_own_clock(release, report, clock):
    ends = [minutes_of(datetime.fromisoformat(moment)) for moment in (release, report)]
    known = Timetable([], ["DEN"], {"LAX": "America/Los_Angeles"}, clock=clock)
    assert len(known.hotel_nights(*ends, "LAX")) == 1


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("briefing=1", "write 1h"),
        ("briefing_at.FRA=1.5", "write 1.5h"),
        ("min_sit=0.45", "write 0.45h"),
        ("min_rest_at.VIE=12", "write 12h"),
        ("max_crews.FRA.2025-01-12=0", "none of its dates"),
    ],
)
def test_a_likely_slip_in_a_rule_brings_a_warning(tmp_path, caplog, setting, words):
    (empty := tmp_path / "empty.txt").write_text("")
    run("check", timetable(tmp_path, *WEEK), empty, "--base", "FRA", "--set", setting)
    assert words in caplog.text


def test_a_plan_of_version_0_1_with_cities_in_its_names_opens(tmp_path):
    rows = "1,2026-02-02,Denver (DEN),Chicago (ORD),08:00,11:30\n2,2026-02-02,Chicago (ORD),Denver (DEN),12:30,15:30"
    (source := tmp_path / "legs.csv").write_text("flight,date,from,to,departure,arrival\n" + rows)
    legs = "1_2026-02-02_DENVER%20(DEN) , 2_2026-02-02_CHICAGO%20(ORD)"
    (old := tmp_path / "old.txt").write_text(f"Pairing 1 : Base DENVER%20(DEN) : {legs};")
    found = json.loads(run("check", source, old, "--base", "Denver (DEN)", "--utc", "--json").stdout)
    assert (found["uncovered"], found["violations"]) == (0, [])


def test_pickles_without_the_newer_fields_open():
    plan = solve(timetable := generate_timetable(1, 1), rules := Rules())
    del vars(rules)["min_credit"], vars(plan.statistics)["techniques"]
    rules, statistics = pickle.loads(pickle.dumps((rules, plan.statistics)))
    assert solve(timetable, rules).cost and "rounds" in str(statistics)


def test_the_files_have_the_order_of_the_plan(tmp_path):
    timetable = generate_timetable(2, 2)
    plan = solve(timetable, start=solve(timetable).pairings[::-1][:-1])
    write_plan(plan, tmp_path)
    assert read_pairings(tmp_path / "pairings.txt", timetable) == list(plan.pairings)


@pytest.mark.parametrize("saved", ["as it is", "semicolons", "tabs", "xlsx"])
def test_pairings_csv_opens_after_a_spreadsheet_has_saved_it(tmp_path, saved):
    source, out, file = timetable(tmp_path, *WEEK), tmp_path / "out", tmp_path / "saved"
    cost, text = solved(source, out, "--base", "FRA")["cost"], (out / "pairings.txt").read_text()
    rows = table(out / "pairings.csv")
    assert [rows[0][name] for name in ("fleet", "tail", "departs_utc")] == ["320", "N1", "2026-01-12T19:00Z"]
    for row in rows if saved != "as it is" else ():
        row["leg"] = {"1-2": "01-Feb", "'=X": "=X"}.get(row["leg"], row["leg"].lstrip("0"))
        row["departs_local"] = "{2}/{1}/{0} {3}".format(*row["departs_local"].replace(" ", "-").split("-"))
    cells = [["Week 3"], list(rows[0]), *(list(row.values()) for row in random.Random(0).sample(rows, len(rows)))]
    if saved == "xlsx":
        book = openpyxl.Workbook()
        for row in cells:
            book.active.append([int(cell) if cell.isdigit() else cell.replace("=", "'=") for cell in row])
        book.save(file)
    else:
        csv.writer(written := io.StringIO(), delimiter={"semicolons": ";", "tabs": "\t"}.get(saved, ",")).writerows(
            cells
        )
        file.write_bytes(written.getvalue().encode("utf-16" if saved == "tabs" else "cp1252"))
    assert json.loads(run("check", source, file, "--base", "FRA", "--json").stdout)["cost"] == cost
    for option in "--start", "--lock":
        solved(source, out, "--base", "FRA", option, file)
        assert (out / "pairings.txt").read_text() == text


@pytest.mark.parametrize("name", ["pairings.txt", "duties.csv", "summary.json"])
def test_a_locked_file_leaves_the_old_results_whole_and_the_new_ones_safe(tmp_path, monkeypatch, name):
    out, replace = tmp_path / "out", Path.replace
    solved(timetable(tmp_path, *WEEK[:2]), out, "--base", "FRA")
    before = {file.name: file.read_bytes() for file in out.iterdir()}

    def refuse(draft, target):
        if Path(target).name == name:
            raise PermissionError(13, "Access is denied", str(draft), 5, str(target))
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", refuse)
    result = run("solve", timetable(tmp_path, *WEEK), "--base", "FRA", "--out", out)
    assert result.exit_code == 1 and f"the new ones are in {out / 'new-1'}" in result.stderr
    assert {file.name: file.read_bytes() for file in out.iterdir() if file.is_file()} == before
    assert {file.name for file in (out / "new-1").iterdir()} == before.keys()
    assert json.loads((out / "new-1/summary.json").read_text())["legs"] == len(WEEK)
