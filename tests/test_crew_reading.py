import csv
import unicodedata
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from master.crew import InputError, Rules, read_delays, read_rules, read_timetable
from master.crew.reading.cells import parse_clock, parse_date
from master.crew.rules_file import rules_text
from master.crew.timetable import minutes_of

HEADER = "Flight,Date,From,To,Departure,Arrival\n"
TABLE = HEADER + "Ré1,2024-03-20,JFK,LAX,22:30,01:45\nX2,2024-03-21,LAX,JFK,09:05,17:20\n"
EXPECTED = [
    ("JFK", minutes_of(datetime(2024, 3, 21, 2, 30)), 375),
    ("LAX", minutes_of(datetime(2024, 3, 21, 16, 5)), 315),
]


def read(tmp_path, content, **options):
    (tmp_path / "legs").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_timetable(tmp_path / "legs", **({"bases": ["JFK"]} | options))


def times(timetable):
    return [(leg.origin, leg.departs, leg.block) for leg in timetable.legs]


@pytest.mark.parametrize(
    "content",
    [
        *(TABLE.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(TABLE.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        *(TABLE.replace("\n", newline) for newline in ("\r\n", "\r", ",,\n", "\n\n,,,,,\n")),
        "sep=;\n" + TABLE.replace(",", ";"),
        "Summer plan, draft 2\n\n" + TABLE + "Total\n",
        TABLE + "Total,,,,,2\n",
        unicodedata.normalize("NFD", TABLE),
        TABLE.lower().replace("ré", "Ré"),
        TABLE.replace("2024-03-20", "20/03/2024").replace("2024-03-21", "21/3/24"),
        TABLE.replace("2024-03-20", "3/20/2024").replace("2024-03-21", "21-Mar-24"),
        TABLE.replace("2024-03-20", "45371").replace("22:30", "0.9375"),
        TABLE.replace("22:30", "10:30 PM")
        .replace("01:45", "01:45+1")
        .replace("09:05", "905")
        .replace("17:20", "17:20:00"),
        TABLE.replace("22:30", "2024-03-21T02:30Z").replace("01:45", "2024-03-21 01:45-07:00"),
    ],
)
def test_ways_to_save_a_table(tmp_path, content):
    timetable = read(tmp_path, content)
    assert (times(timetable), timetable.legs[0].flight) == (EXPECTED, "Ré1")


def test_xlsx_with_typed_cells_and_columns_of_its_own(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Legs")
    sheet.append(["Vol", "Date", "De", "To", "STD", "STA"])
    sheet.append([1, datetime(2024, 3, 20), "JFK", "LAX", time(22, 30), time(1, 45)])
    sheet.append([2, date(2024, 3, 21), "LAX", "JFK", 905, "17:20"])
    book.save(tmp_path / "legs.xlsx")
    with pytest.raises(InputError, match="--column origin=HEADER"):
        read_timetable(tmp_path / "legs.xlsx", bases=["JFK"])
    assert (
        times(read_timetable(tmp_path / "legs.xlsx", bases=["JFK"], columns={"origin": "De", "flight": "Vol"}))
        == EXPECTED
    )


@pytest.mark.parametrize(
    ("row", "options", "block"),
    [
        ("1,2024-01-10,LAX,SYD,22:30,08:30", {}, 900),  # lands two dates later
        ("1,2024-01-10,AKL,HNL,10:00,20:00", {}, 540),  # lands the date before
        ("1,2024-03-09,LAX,JFK,23:00,08:00", {}, 300),  # the clocks go forward in flight
        ("1,2024-11-03,JFK,BOS,01:30,03:00", {"clock_change": "earlier"}, 150),
        ("1,2024-11-03,JFK,BOS,01:30,03:00", {"clock_change": "later"}, 90),
        ("1,2024-01-10,JFK,QQQ,10:00,23:00", {"zones": {"QQQ": "Europe/Paris"}}, 420),
        ("1,2024-01-10,JFK,LAX,10:00,16:00", {"utc": True}, 360),
        ("1,01/02/2024,KJFK,BOS,23:00,24:00", {"date_order": "dmy"}, 60),
    ],
)
def test_local_times(tmp_path, row, options, block):
    assert read(tmp_path, HEADER + row, bases=[row.split(",")[2]], **options).legs[0].block == block


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ("1,01/02/2024,JFK,BOS,10:00,11:00", {}, "line 2: 01/02/2024.*--date-order"),
        ("1,2024-01-10,JFK,QQQ,10:00,11:00", {}, "line 2: the airport QQQ.*--zone"),
        ("1,2024-11-03,JFK,BOS,01:30,03:00", {}, "line 2: 01:30 at JFK.*--clock-change"),
        ("1,2024-03-10,JFK,BOS,01:00,02:30", {}, "line 2: 02:30 at BOS.*--clock-change"),
        ("1,2024-01-10,JFK,BOS,10:00,09:00", {}, "line 2: 1 lands before"),
        ("1,2024-02-30,JFK,BOS,10:00,11:00", {}, "line 2.*not a date that exists"),
        ("1,2024-01-10,JFK,BOS,10:00,11:00", {"bases": []}, r"--base.*JFK \(1 departures"),
        ("1,2024-01-10,JFK,BOS,10:00,11:00", {"fleets": ["738"]}, "--column fleet"),
        ("1,2024-01-10,JFK,BOS,10:00,11:00", {"zones": {"JFK": "Mars/Base"}}, "no time zone"),
        ("1,2024-01-10,JFK,BOS,8,10", {}, "line 2: the departure 8 may be hours or minutes"),
        ("1,2024-01-10,JFK,BOS,8:00,10", {}, "line 2: the arrival 10 may be hours or minutes"),
        ("1,2024-01-10,JFK,BOS,10:00,11:00\n2,2024-01-10,KBOS,JFK,12:00,13:00", {}, "line 3: KBOS is the airport BOS"),
        ("1,2024-01-10,JFK,BOS,10:00,11:00", {"carrier": "UA"}, "line 2: the flight 1 names no carrier"),
        ("1,2024-01-10,JFK,BOS,23:00,24:30", {}, r"as in 00:30\+1"),
        *(("", {"days": days}, "first and the last") for days in (1, range(1, 8), [1, 2, 3], "12")),
        *(("", {"dates": dates}, "first and the last") for dates in ("2024-03-05:2024-03-06", ("a", "b"))),
    ],
)
def test_refusals_name_the_place_and_the_option(tmp_path, row, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, HEADER + row, **options)


@pytest.mark.parametrize("cells", ["01:30+1,04:50+1", "01:30+1,04:50", "0130+1,450"])
def test_a_departure_on_the_next_day(tmp_path, cells):
    timetable = read(tmp_path, f"{HEADER}1,2024-03-05,JFK,BOS,{cells}")
    assert times(timetable) == [("JFK", minutes_of(datetime(2024, 3, 6, 6, 30)), 200)]


def test_a_date_in_parts_and_a_carrier_in_small_letters(tmp_path):
    text = "Year,Month,DayofMonth,Carrier,Flight,From,To,STD,STA\n2024,3,5,b6,1,JFK,BOS,8:00,9:00"
    assert read(tmp_path, text).legs[0].name == "B61_2024-03-05_JFK"
    with pytest.raises(InputError, match="line 2: the month is missing"):
        read(tmp_path, text.replace(",3,", ",NA,"))


def test_a_short_time_beside_longer_ones_is_hours_and_minutes(tmp_path):
    assert read(tmp_path, f"{HEADER}1,2024-03-05,JFK,BOS,8,110").legs[0].block == 62


@pytest.mark.parametrize(("block", "minutes"), [("0200", 120), ("200", 120), ("2", 120), ("0120", 120), ("125", 125)])
def test_the_times_tell_what_a_block_time_means(tmp_path, block, minutes):
    timetable = read(tmp_path, f"{HEADER.strip()},Block\n1,2024-03-05,JFK,BOS,08:00,10:00,{block}")
    assert (timetable.legs[0].block, len(timetable.remarks)) == (minutes, minutes != 120)


@pytest.mark.parametrize("block", ["0230", "2"])
def test_an_ambiguous_block_time_alone_is_refused(tmp_path, block):
    with pytest.raises(InputError, match=f"line 2: the block (time )?{block} may be"):
        read(tmp_path, f"{HEADER.replace('Arrival', 'Block')}1,2024-03-05,JFK,BOS,08:00,{block}")


@pytest.mark.parametrize("content", ["All times UTC\n" + TABLE, TABLE.replace("Date", "Date (UTC)")])
def test_a_note_on_utc_brings_a_warning(tmp_path, caplog, content):
    read(tmp_path, TABLE)
    assert not caplog.text
    assert times(read(tmp_path, content)) == EXPECTED
    assert "line 1 speaks of UTC" in caplog.text


def test_another_airlines_history_brings_a_warning(shared, caplog):
    timetable = read_timetable(shared / "data/bts/ontime_2008_01_HA.csv", bases=["HNL"], days=(1, 1))
    read_delays(shared / "data/bts/ontime_2008_01_HA.csv", timetable)
    assert not caplog.text
    read_delays(shared / "data/bts/ontime_2008_01_F9.csv", timetable)
    assert f"{len(timetable.legs)} of {len(timetable.legs)} legs: 0 borrow delays from their route" in caplog.text


@pytest.mark.parametrize("text", ["25:00", "9:75", "0.25", "10:00:75", "13:00 pm", "noon", "12345"])
def test_what_is_no_time(text):
    with pytest.raises(ValueError, match=text[:2]):
        parse_clock(text)


@pytest.mark.parametrize(
    "text", ["2024-03-05", "20240305", "05MAR24", "5 March 2024", "Tue, Mar 5, 2024", "5.3.2024", "2024/3/5 00:00:00"]
)
def test_dates(text):
    assert parse_date(text) == date(2024, 3, 5)


def ssim(*legs, mode="L"):
    records = ["1AIRLINE STANDARD SCHEDULE DATA SET", f"2{mode}XX", *(f"3 XX   410101J{leg}" for leg in legs), "5 XX"]
    return "".join(record.ljust(200) + "\n" for record in records)


LEG = "06JUN0526JUN051  4    RUN23302330+0400  DZA00400040+0300  733"


def test_ssim_periods_weekdays_and_clocks(tmp_path):
    timetable = read(tmp_path, ssim(LEG, LEG.replace("733", "772")), bases=["RUN"], fleets=["733"])
    assert [timetable.local(leg.departs, "RUN").day for leg in timetable.legs] == [6, 9, 13, 16, 20, 23]
    assert times(timetable)[0] == ("RUN", minutes_of(datetime(2005, 6, 6, 19, 30)), 130)
    assert "772" in timetable.remarks[0].cause
    fortnightly = read(
        tmp_path,
        ssim(LEG.replace(" RUN", "2RUN"), mode="U").replace("\n", ""),
        bases=["RUN"],
        dates=(date(2005, 6, 7), date(2005, 7, 1)),
    )
    assert times(fortnightly) == [("RUN", minutes_of(datetime(2005, 6, day, 23, 30)), 70) for day in (6, 9, 20, 23)]
    with pytest.raises(InputError, match=r"line 3.*--dates"):
        read(tmp_path, ssim(LEG.replace("26JUN05", "00XXX00")), bases=["RUN"])


def test_limits_on_size(tmp_path):
    with pytest.raises(InputError, match=r"expand to .* more than the limit"):
        read(tmp_path, ssim(*[LEG.replace("26JUN05", "26JUN65")] * 500), bases=["RUN"])
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(600_000_000)
    with pytest.raises(InputError, match="limit of 500 MB"):
        read_timetable(tmp_path / "huge")
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.write(tmp_path / "huge", "xl/worksheets/sheet1.xml")
    with pytest.raises(InputError, match="unpacks to more"):
        read_timetable(tmp_path / "bomb.xlsx")


@pytest.mark.parametrize(
    "header",
    [
        "FL_DATE,OP_UNIQUE_CARRIER,OP_CARRIER_FL_NUM,ORIGIN,DEST,CRS_DEP_TIME,CRS_ARR_TIME,CRS_ELAPSED_TIME,ARR_DELAY,LATE_AIRCRAFT_DELAY",
        "FlightDate,Reporting_Airline,Flight_Number_Reporting_Airline,Origin,Dest,CRSDepTime,CRSArrTime,CRSElapsedTime,ArrDelay,LateAircraftDelay",
    ],
)
def test_todays_bts_files_and_borrowed_delays(tmp_path, header):
    rows = [
        (1, "B6,1,JFK,BOS,0800,0900,60.00,50.00,20.00"),
        (1, "B6,2,BOS,JFK,1000,1100,60.00,-5.00,"),
        (1, "AA,9,JFK,BOS,0800,0900,60.00,99.00,"),
        (2, "B6,1,JFK,BOS,0800,0900,60.00,,"),  # cancelled, so it borrows on its route
        (2, "B6,3,JFK,BOS,0930,1030,60.00,7.00,"),
        (2, "B6,4,JFK,BOS,1500,1600,60.00,8.00,"),
        (3, "B6,5,JFK,DCA,0800,0900,60.00,11.00,"),  # only the airport has a record
    ]
    text = header + "".join(f"\n1/{day}/2024 12:00:00 AM,{row}" for day, row in rows)
    timetable = read(tmp_path, text, carrier="B6", days=(1, 1))
    own = read_delays(tmp_path / "legs", timetable, carrier="B6")
    assert {name: list(delays) for name, delays in own.items()} == {
        "B61_2024-01-01_JFK": [30, 7, 11],
        "B62_2024-01-01_BOS": [0, 0, 0],
    }
    assert list(read_delays(tmp_path / "legs", timetable, actual=True)["B61_2024-01-01_JFK"]) == [30]


def test_every_bts_row_is_accounted_for_and_block_times_agree(shared):
    odd = 0
    for carrier, base in ("HA", "HNL"), ("F9", "DEN"):
        path = shared / f"data/bts/ontime_2008_01_{carrier}.csv"
        rows, timetable = list(csv.DictReader(path.open())), read_timetable(path, bases=[base])
        assert len(timetable.legs) + sum(not remark.used for remark in timetable.remarks) == len(rows)
        elapsed = {
            f"{carrier}{row['FlightNum']}_2008-01-{int(row['DayofMonth']):02}_{row['Origin']}": int(
                row["CRSElapsedTime"]
            )
            for row in rows
        }
        assert all(leg.block == elapsed[leg.name] for leg in timetable.legs if leg.name in elapsed)
        odd += sum("block time" in remark.cause for remark in timetable.remarks)
    assert odd == 15


def test_rules_files(tmp_path):
    rules = Rules(
        min_rest="7h30", max_span="4d", min_sit=32.5, min_sit_at={"A.B": 45}, max_crews={"DEN": {date(2008, 1, 2): 3}}
    )
    assert (rules.min_rest, rules.max_span) == (450, 5760)
    for written in Rules(), rules:
        (tmp_path / "rules.toml").write_text(rules_text(written), "utf-16")
        assert read_rules(tmp_path / "rules.toml") == written
    (tmp_path / "rules.toml").write_text("version = 1\nmin_rest = 7h30  # no quotes\n[min_sit_at]\nDEN = 0:45\n")
    assert read_rules(tmp_path / "rules.toml") == Rules(min_rest=450, min_sit_at={"DEN": 45})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 4", "version 4"),
        ("", "is empty"),
        ("\nmin_rst = 4", "line 2: there is no rule min_rst; the nearest is min_rest"),
        ("min_rest = 'soon'", "line 1: min_rest must be minutes"),
        ("span_pay_ratio = 0,25", "line 1"),
        ("[min_sit_at]\nDEN = 40\nmin_rest = 600", "line 3: min_rest stands under"),
    ],
)
def test_bad_rules_files(tmp_path, text, message):
    (tmp_path / "rules.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_rules(tmp_path / "rules.toml")
