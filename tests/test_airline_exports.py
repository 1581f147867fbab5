"""Timetables as airlines export them: schedules by weekday, several clocks, SSIM's fine print, and packed files."""

import gzip
import json
import zipfile
from datetime import date

import pytest
from click.testing import CliRunner
from test_crew_reading import EXPECTED, HEADER, LEG, TABLE, read, ssim, times

from master.crew import InputError
from master.crew.command import main
from master.crew.reading.weekdays import are_flags, parse_weekdays


def understood(*arguments):
    result = CliRunner().invoke(main, ["read", *map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(result.stdout) if result.exit_code == 0 else result.output


@pytest.mark.parametrize(
    ("file", "options", "count", "leg", "warning"),
    [
        ("utc_and_local_columns.csv", "", 4, "2026-09-08T00:10Z 2026-09-08T02:35Z", None),
        ("utc_and_local_columns.csv", "--utc", 4, "2026-09-09T00:10Z 2026-09-09T02:35Z", None),
        ("weekly_op_days.csv", "", 40, "2026-02-01T20:00Z 2026-02-01T21:35Z", None),
        ("weekly_op_days.csv", "--column date=EffDate", 40, "2026-02-01T20:00Z 2026-02-01T21:35Z", None),
        ("ssim_codeshare.ssim", "--carrier ZZ", 4, "2026-02-02T06:00Z 2026-02-02T07:25Z", None),
        ("ssim_two_carriers.ssim", "", 8, None, "--carrier"),
        ("ssim_two_carriers.ssim", "--carrier YY", 4, None, None),
        ("ssim_open_period.ssim", "", 14, "2026-02-08T08:10Z 2026-02-08T09:40Z", None),
        ("ssim_open_period.ssim", "--dates 2026-02-01:2026-02-28", 14, None, None),
        ("ssim_utc_dates.ssim", "--dates 2026-02-03:2026-02-03", 2, "2026-02-04T00:30Z 2026-02-04T02:00Z", None),
        ("ssim_cut_short.ssim", "", 4, None, "record 5"),
        ("ssim_stale_offset.ssim", "", 6, "2026-03-29T05:00Z 2026-03-29T09:05Z", "offset at FRA"),
        ("ssim_date_variation.ssim", "", 0, None, "lorry"),
        ("huawei_layout.csv", "--clock UTC", 4, "2026-03-14T08:00Z 2026-03-14T09:30Z", None),
        ("anac_brasilia_time.csv", "--clock America/Sao_Paulo", 2, "2026-03-14T14:40Z 2026-03-14T17:30Z", None),
        ("anac_brasilia_time.csv", "", 2, "2026-03-14T11:00Z 2026-03-14T13:55Z", "Brasília"),
        ("bts_no_flight_number.csv", "", 4, None, None),
        ("daily_no_date.csv", "--dates 2026-02-02:2026-02-08", 28, "2026-02-02T03:20Z 2026-02-02T04:30Z", None),
        ("route_in_one_column.csv", "", 2, "2026-09-07T21:00Z 2026-09-07T23:10Z", None),
        ("bts_closed_airport.csv", "", 4, "2015-02-02T15:00Z 2015-02-02T16:40Z", None),
    ],
)
def test_the_shared_cases(shared, file, options, count, leg, warning):
    found = understood(shared / "cases/timetables" / file, *options.split())
    assert len(found["legs"]) == count
    assert leg is None or leg in [f"{one['departs']} {one['arrives']}" for one in found["legs"]]
    assert warning in " ".join(found["warnings"]) if warning else not found["warnings"]


@pytest.mark.parametrize(
    ("file", "cause"),
    [("bts_scheduled_out_actual_in", "CRS_ARR_TIME"), ("bts_no_year", "year is missing"), ("daily_no_date", "--dates")],
)
def test_the_shared_cases_that_are_refused(shared, file, cause):
    assert cause in understood(shared / f"cases/timetables/{file}.csv")


@pytest.mark.parametrize(
    ("days", "texts"),
    [
        ("135", ["135", "1.3.5..", "1-3-5--", "1 3 5", "1,3,5", "135.0", "1030500", "M.W.F..", "YNYNYNN", "MoWeFr"]),
        ("135", ["Mon, Wed & Fri", "MON/WED/FRI", "Mon-Wed-Fri", "Mondays, Wednesdays and Fridays", "X2467"]),
        ("1234567", ["Daily", "DLY", "every day", "1234567", "MTWTFSS", "Mon-Sun", "1-7"]),
        ("12467", ["Except WED/FRI", "Daily except Wed, Fri", "daily exc. 35", "Sat to Tue, Thu"]),
        ("2", ["Every TUE", "Tues", ".2.....", "2", "Tuesday only"]),
        ("12345", ["Weekdays", "Mon\u2013Fri", "1-5", ".MTWTF.", "except weekends"]),
    ],
)
def test_weekdays(days, texts):
    assert {text: "".join(map(str, sorted(parse_weekdays(text)))) for text in texts} == dict.fromkeys(texts, days)


@pytest.mark.parametrize("text", ["0123456", "8", "T", "twice weekly", "Except daily", "11", "Mon-Fry", "except"])
def test_what_names_no_weekdays(text):
    with pytest.raises(ValueError, match="names no days"):
        parse_weekdays(text)


def test_flags_that_have_lost_their_leading_zeros():
    assert are_flags(["1010100", "1", "100"]) and not are_flags(["1", "1"])
    assert (parse_weekdays("1", flags=True), parse_weekdays("10100", flags=True)) == ({7}, {3, 5})


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("Valid from,Valid to,Days", "18/03/2024,31/03/2024,Every WED"),
        ("Period,Frequency", "18MAR24-31MAR24,3"),
        ("Period,Frequency", "2024-03-18 - 2024-03-31,..3...."),
        ("Start date,End date,Day", "2024-03-18,,Wed"),
        ("Mon,Tue,Wed,Thu,Fri,Sat,Sun", ",,X,,,,"),
    ],
)
def test_ways_to_write_a_schedule(tmp_path, columns, cells):
    text = f"Flight,From,To,STD,STA,{columns}\n1,JFK,LAX,22:30,01:45,{cells}"
    timetable = read(tmp_path, text, dates=(date(2024, 3, 18), date(2024, 4, 2)))
    assert times(timetable) == [EXPECTED[0], ("JFK", EXPECTED[0][1] + 7 * 1440, 375)]


def test_weekdays_beside_a_date_are_never_ignored_silently(tmp_path, caplog):
    text = f"{HEADER.strip()},Op Days\n1,2024-03-20,JFK,LAX,22:30,01:45,"
    with pytest.raises(InputError, match="does not fly on 2024-03-20"):
        read(tmp_path, text + "12.....")
    assert len(read(tmp_path, text + "1234567").legs) == 1 and "Op Days is not used" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "Flight,Date LT,From,To,STD UTC,STA UTC\n1,2024-03-20,JFK,LAX,02:30,08:45",
        "Flight,Date UTC,From,To,STD local,STA local\n1,2024-03-21,JFK,LAX,22:30,01:45",
        "Flight,DateUTC,From,To,StdLT,StdUTC,StaLT,StaUTC\n1,2024-03-21,JFK,LAX,22:30,02:30,01:45,08:45",
        "Flight,Date,Sector,STD,STA\n1,2024-03-20,JFKLAX,1899-12-30 22:30:00,12/30/1899 1:45:00 AM",
        "Flight,Date,From,To,CRSDepTime,DepTime,ArrTime,CRSElapsedTime\n1,2024-03-20,JFK,LAX,2230,2330,0245,375",
    ],
)
def test_clocks_routes_and_actual_times(tmp_path, text):
    assert times(read(tmp_path, text)) == EXPECTED[:1]


def test_actual_times_alone_bring_a_warning(tmp_path, caplog):
    read(tmp_path, "Flight,Date,From,To,DepTime,ArrTime,DepDelay\n1,2024-03-20,JFK,LAX,2330,0245,60")
    assert "actual times" in caplog.text


def test_one_clock_shows_times_as_typed(tmp_path):
    timetable = read(tmp_path, f"{HEADER}1,2024-03-20,JFK,QQQ,08:00,09:30", clock="Asia/Shanghai")
    leg = timetable.legs[0]
    assert (leg.departs % 1440, f"{timetable.local(leg.arrives, 'QQQ'):%H:%M}") == (0, "09:30")


def test_refusals_list_all_headers_and_all_unknown_airports(tmp_path):
    with pytest.raises(InputError, match="line 2: the airports QQQ, QQZ are unknown"):
        read(tmp_path, f"{HEADER}1,2024-03-20,JFK,QQQ,08:00,09:30\n2,2024-03-20,QQZ,JFK,10:00,11:30")
    with pytest.raises(InputError, match="Vol, Jour, De"):
        read(tmp_path, "Vol,Jour,De\n1,2,3")


def test_packed_files(tmp_path):
    assert times(read(tmp_path, gzip.compress(TABLE.encode()))) == EXPECTED
    with zipfile.ZipFile(tmp_path / "packed", "w") as archive:
        archive.writestr("folder/summer.ssim", ssim(LEG))
    assert len(read(tmp_path, (tmp_path / "packed").read_bytes(), bases=["RUN"]).legs) == 6
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, gzip.compress(TABLE.encode())[:-12])


def placed(**fields):
    record = list(f"3 XX   410101J{LEG}".ljust(200))
    for place, text in fields.items():
        record[int(place[2:]) - 1 : int(place[2:]) - 1 + len(text)] = text
    return "".join(record)[14:]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"at129": "YY"}, "wet lease"),
        ({"at132": "YY"}, "wet lease"),
        ({"at149": "L"}, "code share"),
        ({"at73": "BUS"}, "bus"),
    ],
)
def test_ssim_leaves_out_what_other_pilots_fly(tmp_path, fields, cause):
    text = ssim(placed(at129="YY XX"), placed(at44="0100", **fields))
    timetable = read(tmp_path, text, bases=["RUN"])
    assert len(timetable.legs) == 6 and cause in timetable.remarks[0].cause
    assert len(read(tmp_path, text, bases=["RUN"], deadhead_on_others=True).rides) == 6


def test_ssim_date_variation(tmp_path):
    assert read(tmp_path, ssim(placed(at193="02")), bases=["RUN"]).legs[0].block == 130 + 1440
