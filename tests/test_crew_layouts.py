"""Schedules whose flights depend on a column that is easily overlooked."""

import json

import pytest
from test_crew_command import run

MONDAY = ("--dates", "2026-06-01:2026-06-07")
LAYOUTS = {
    "a passenger schedule": (
        """carrier,fltno,depapt,arrapt,deptim,arrtim,arrday,days,stops,inpacft,service,efffrom,effto,operating
        QQ,5,SEA,BOS,2200,0630,1,2,00,739,J,20260601,20260607,O
        QQ,5,SEA,PWM,2200,0900,1,2,01,739,J,20260601,20260607,O
        QQ,6005,SEA,PDX,0700,0800,,2,00,E75,J,20260601,20260607,N
        QQ,8005,SEA,YVR,0700,1200,,2,00,RFS,V,20260601,20260607,""",
        ["SEA 2026-06-03T05:00Z BOS 2026-06-03T10:30Z"],
    ),
    "days later at both ends": (
        """AL,FNR,DEP,ARR,STD,DDC,STA,ADC,Mo,Tu,We,Th,Fr,Sa,Su,Start_Op,End_Op
        QQ,QQ9,LIS,ACC,22:00,0,03:00,1,,1,,,,,,01JUN26,07JUN26
        QQ,QQ9,ACC,JNB,05:00,1,13:00,1,,1,,,,,,01JUN26,07JUN26""",
        ["LIS 2026-06-02T21:00Z ACC 2026-06-03T03:00Z", "ACC 2026-06-03T05:00Z JNB 2026-06-03T11:00Z"],
    ),
    "Portuguese weekdays": (
        """Nº Voo,Seg,Ter,Qua,Qui,Sex,Sáb,Dom,Início Operação,Fim Operação,Cód. Origem,Cód Destino,STD,STA
        12,0,0,0,0,0,6,0,2026-06-01,2026-06-07,SBSP,SBRJ,08:00,09:00""",
        ["SBSP 2026-06-06T11:00Z SBRJ 2026-06-06T12:00Z"],
    ),
    "a validity": (
        """Origin Code,Destination Code,Dep. Time,Arr. Time,Days,Validity From,Validity To
        Goa (GOI),Mumbai (BOM),06:00,07:10,Daily,04-Jun-2026,04-Jun-2026""",
        ["GOI 2026-06-04T00:30Z BOM 2026-06-04T01:40Z"],
    ),
    "seconds": (
        """flight,ADEP,ADES,STD UTC,STA UTC
        QQ1,EHAM,EDDF,2026-06-01 06:00:29,2026-06-01 06:59:31""",
        ["EHAM 2026-06-01T06:00Z EDDF 2026-06-01T07:00Z"],
    ),
    "marketing carriers": (
        """FL_DATE,MKT_UNIQUE_CARRIER,MKT_CARRIER_FL_NUM,ORIGIN,DEST,CRS_DEP_TIME,CRS_ARR_TIME
        2026-06-01,QQ,77,DEN,SLC,800,930""",
        ["DEN 2026-06-01T14:00Z SLC 2026-06-01T15:30Z"],
    ),
}


def read(tmp_path, text, *options, encoding="utf-8"):
    (tmp_path / "legs.csv").write_bytes("\r\n".join(map(str.strip, text.splitlines())).encode(encoding))
    result = run("read", tmp_path / "legs.csv", "--json", *options)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def flights(found):
    return [" ".join(leg[key] for key in ("origin", "departs", "destination", "arrives")) for leg in found["legs"]]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_is_read_however_it_is_saved(tmp_path, layout):
    text, expected = LAYOUTS[layout]
    assert read(tmp_path, text)["warnings"] == []
    for saved, encoding in (
        (text, "utf-8-sig"),
        ("Summer\n\n" + text.replace(",", ";"), "cp1252"),
        (text.upper(), "utf-16"),
    ):
        assert flights(read(tmp_path, saved, encoding=encoding)) == expected


def test_what_no_pilot_flies_is_listed(tmp_path):
    causes = [row["cause"] for row in read(tmp_path, LAYOUTS["a passenger schedule"][0])["rows"]]
    assert [word in cause for word, cause in zip(["through", "code share", "lorry"], causes, strict=True)] == [True] * 3
    assert "rounded" in read(tmp_path, LAYOUTS["seconds"][0])["rows"][0]["cause"]
    assert read(tmp_path, LAYOUTS["marketing carriers"][0], "--carrier", "QQ")["legs"][0]["name"].startswith("QQ77")


@pytest.mark.parametrize(
    ("headers", "cells", "warns"),
    [
        ("Verkehrstage", "1.3.5..", True),
        ("Gültig ab", "2026-06-03", True),
        ("Lun,Mar,Mer,Jeu,Ven,Sam,Dim", "x,,x,,,,", True),
        ("Mon,Tue,Wed,Thu,Fri", "1,0,1,0,0", True),
        ("Arr Day Change", "1", True),
        ("Seats,Terminal,Remark", "135,2,new", False),
    ],
)
def test_unused_columns_are_listed_and_may_bring_a_warning(tmp_path, caplog, headers, cells, warns):
    found = read(tmp_path, f"flight,from,to,std,sta,{headers}\nQQ1,LIS,OPO,08:00,09:00,{cells}", *MONDAY)
    assert found["unused_columns"] == headers.split(",")
    assert ["when a flight operates" in warning for warning in found["warnings"]] == [True] * warns
    caplog.clear()
    run("solve", tmp_path / "legs.csv", *MONDAY, "--base", "LIS", "--out", tmp_path / "out", "--time-limit", 0)
    assert ("when a flight operates" in caplog.text) == warns


def test_an_impossible_speed_names_utc(tmp_path):
    text = "flight,from,to,departure,arrival\nQQ1,LHR,FRA,2026-06-01 06:00,2026-06-01 07:25"
    assert "--utc" in read(tmp_path, text)["warnings"][0] and not read(tmp_path, text, "--utc")["warnings"]


def test_fleets_saved_as_numbers_and_mixed(tmp_path):
    text = "from,to,std,sta,fleet\nLIS,OPO,08:00,09:00,319.0\nOPO,LIS,10:00,11:00,AT7\nLIS,FAO,12:00,13:00,319"
    assert "2 fleets (319, AT7)" in read(tmp_path, text, *MONDAY)["warnings"][0]
    chosen = read(tmp_path, text, *MONDAY, "--fleet", "319")
    assert (len(chosen["legs"]), chosen["warnings"]) == (14, [])


@pytest.mark.parametrize(
    ("file", "options", "count", "leaves"),
    [
        ("oag_lorries_and_stops.csv", [], 2, "2026-06-01T16:00Z"),
        ("day_offset_columns.csv", [], 2, "2026-06-02T02:00Z"),
        ("siros_weekday_columns.csv", ["--utc"], 4, "2026-06-03T15:00Z"),
        ("validity_from_to.xlsx", [], 4, "2026-06-04T09:00Z"),
        ("seconds.csv", ["--utc"], 2, "2026-06-01T08:00Z"),
        ("city_and_code.csv", [], 2, "2026-06-01T02:50Z"),
        ("origin_code_headers.csv", ["--dates", "2026-06-01"], 2, "2026-06-01T01:00Z"),
    ],
)
def test_the_shared_cases(shared, file, options, count, leaves):
    legs = json.loads(run("read", shared / "cases/crew" / file, "--json", *options).stdout)["legs"]
    assert (len(legs), legs[-1]["departs"]) == (count, leaves)
