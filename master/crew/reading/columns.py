"""Finds the table of legs in a file, and which column holds what."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from master.crew.errors import InputError, nearest
from master.crew.reading.selection import Selection
from master.crew.reading.sheets import HEADER_WITHIN, Sheet, Table, find_table, plain, says_local, says_utc
from master.crew.reading.weekdays import NAMES

log = logging.getLogger("master.crew")

# Of a field's names the first that is there counts.
_SCHEDULED = {
    "departure": "crsdeptime hourdep std scheduleddeparture scheduleddeparturetime scheddep scheddeptime "
    "planneddeparture partidaprevista horariopartida",
    "arrival": "crsarrtime hourarr sta scheduledarrival scheduledarrivaltime schedarr schedarrtime plannedarrival "
    "chegadaprevista horariochegada",
}
_EITHER = {  # scheduled or actual
    "departure": "departuretime departure departs depart deptime dep dptrtime depttime dptr dept deptim",
    "arrival": "arrivaltime arrival arrives arrive arrtime arr arrvtime arrv arrtim",
}
_PORTUGUESE_DAYS = "seg", "ter", "qua", "qui", "sex", "sab", "dom"
_USUAL = {
    "name": "legnb legid legname leg name",
    "flight": "flight flightnumber flightno flightnr flightnum flt fltno fltnum fltnr flightid opcarrierflnum flnum "
    "flightnumberreportingairline flightnumberoperatingairline numerovoo novoo nvoo nrvoo fnr mktcarrierflnum "
    "flightnumbermarketingairline",
    "carrier": "opal operatingcarrier carrier airline uniquecarrier opuniquecarrier reportingairline operatingairline "
    "opcarrier flightcarrier airlinecode carriercode mktal al siglaicaoempresaaerea codempresa "
    "mktuniquecarrier mktcarrier marketingairlinenetwork iatacodemarketingairline",
    "fleet": "fleet aircrafttype actype equipment equip eqp eqpt aircraft type modeloequipamento equipmentname "
    "equipmentcode equipmenttype fleettype inpacft",
    "aircraft": "tailnum tailnumber tailno tail registration reg acreg aircraftregistration",
    "origin": "origin from airportdep departureairport depairport originairport departurestation depstation orig adep "
    "dptrstn depstn deptstn depapt siglaicaoaeroportoorigem codorigem origincode",
    "destination": "destination to airportarr arrivalairport arrairport destinationairport arrivalstation arrstation "
    "dest ades arrvstn arrstn arrapt siglaicaoaeroportodestino coddestino destinationcode destcode",
    "route": "route sector citypair routing",
    "date": "departuredate datedep depdate dptrdate deptdate flightdate fldate fltdate date day",
    "departure": f"{_SCHEDULED['departure']} {_EITHER['departure']}",
    "arrival_date": "arrivaldate datearr arrdate arrvdate",
    "arrival": f"{_SCHEDULED['arrival']} {_EITHER['arrival']}",
    "departure_days": "departuredayoffset depdayoffset departuredaychange ddc",
    "arrival_days": "arrflag arrivaldayoffset arrdayoffset dayoffset daychange arrivaldaychange adc arrday",
    "block": "crselapsedtime block blocktime blockminutes blockmins blockmin blk duration elapsed scheduledtime",
    "weekdays": "opdays daysofoperation daysofoperations operatingdays daysofweek daysop doop weekdays days frequency "
    "freq dow dayofweek weekday pattern",
    "first_date": "effdate effectivedate effectivefrom effective efffrom eff validfrom startdate fromdate datefrom "
    "periodfrom periodstart firstdate start validityfrom validitystart startop iniciooperacao",
    "last_date": "discdate discontinuedate discontinued disc effectiveto effectiveuntil effto validto validuntil "
    "validtill enddate todate dateto periodto periodend lastdate until end validityto validityend endop "
    "fimoperacao",
    "period": "period periodofoperation validity",
    "stops": "stops numberofstops",
    "operating": "operating",
    "service": "service servicetype",
    "year": "year",
    "month": "month",
    "day_of_month": "dayofmonth",
    "arrival_delay": "arrdelay arrivaldelay",
    "late_aircraft_delay": "lateaircraftdelay",
} | {name: f"{name} {name[:3]} {name[:2]} {short}" for name, short in zip(NAMES, _PORTUGUESE_DAYS)}
FIELDS = {field: names.split() for field, names in _USUAL.items()}
TIMES = {"departure": "date", "arrival": "arrival_date"}  # each with the field of its date
_ACTUAL = re.compile(r"actual|^act(dep|arr)|real$|^at[ad]$|^wheels")


def leg_table(sheets: Sequence[Sheet], selection: Selection) -> Table:
    """The one sheet that has the columns of legs."""
    for field in selection.columns.keys() - FIELDS.keys():
        raise InputError(f"--column: there is no field {field}{nearest(field, FIELDS)}")
    if selection.sheet is not None:
        named = [sheet for sheet in sheets if sheet.name.lower().endswith(f" {selection.sheet.lower()}")]
        titles = ", ".join(sheet.name.rpartition(", sheet ")[2] for sheet in sheets)
        sheets = named or _refuse(f"there is no sheet {selection.sheet}; there are: {titles}")
    found = (find_table(sheet, FIELDS, selection.columns) for sheet in sheets)
    tables = [_with_airports(table, selection) for table in found if table]
    complete = [table for table in tables if not _lacking(table, selection)]
    if len(complete) > 1:
        names = "; ".join(table.sheet.name for table in complete)
        _refuse(f"several sheets hold legs; choose one with --sheet: {names}")
    if complete:
        return _scheduled(_on_one_clock(complete[0], selection), selection)
    if not tables:
        rows = [cells for sheet in sheets[:1] for _, cells in islice(sheet.rows(), HEADER_WITHIN)]
        widest = max(rows, key=lambda cells: sum(map(bool, cells)), default=[])
        _refuse(
            f"{sheets[0].name if sheets else 'the workbook'}: no header names the columns of a timetable; see --column."
            + f" The headers seem to be: {', '.join(filter(None, widest))[:600]}" * bool(widest)
        )
    table = max(tables, key=lambda table: len(table.columns))
    field = _lacking(table, selection)[0]
    raise refusal(table, f"no column holds the {field}; name it with --column {field}=HEADER")


def _with_airports(table: Table, selection: Selection) -> Table:
    """Columns such as DEP and ARR hold times in some tables, and airports in others."""
    if table.columns.keys() & {"origin", "destination", "route"}:
        return table
    airports = {
        end: title
        for end, field in (("origin", "departure"), ("destination", "arrival"))
        for title, cells in zip(table.header, table.sample())
        if plain(title) in _EITHER[field].split() and cells and all(cell.isalpha() for cell in cells)
    }
    return (len(airports) == 2 and find_table(table.sheet, FIELDS, {**airports, **selection.columns})) or table


def refusal(table: Table, cause: str) -> InputError:
    headers = ", ".join(filter(None, table.header))
    return InputError(f"{table.sheet.where(table.header_number)}: {cause}. The headers are: {headers}")


def _refuse(message: str) -> list[Sheet]:
    raise InputError(message)


def _lacking(table: Table, selection: Selection) -> list[str]:
    has = table.columns
    needed = [*(["origin", "destination"] * ("route" not in has)), "departure", *(["arrival"] * ("block" not in has))]
    needed += [*selection.columns, *["carrier"] * (bool(selection.carrier) and "flight" not in has)]
    return [field for field in needed + ["fleet"] * bool(selection.fleets) if field not in has]


def is_bts(table: Table) -> bool:
    return plain(table.title("departure")) == "crsdeptime"


def has_actual_times(table: Table) -> bool:
    return any(_ACTUAL.search(plain(header)) for header in table.header)


def _on_one_clock(table: Table, selection: Selection) -> Table:
    """Where a time stands twice, in UTC and local, take the one on the clock of the date."""
    columns, header = dict(table.columns), table.header
    in_utc = selection.utc or says_utc(table.title("date"))
    for field in [field for field in TIMES if field in columns and field not in selection.columns]:
        twins = [index for index, title in enumerate(header) if plain(title) in FIELDS[field]]
        twins = [index for index in twins if plain(header[index]) == plain(table.title(field))]
        clocks = {says_utc(header[index]): index for index in reversed(twins)}
        columns[field] = clocks.get(in_utc, columns[field])
        if field == "departure" and len(clocks) > 1 and "date" in columns:
            if not (in_utc or says_local(table.title("date"))):
                message = "%s: the times stand in UTC and local, and %s is taken to be local; --utc changes that"
                log.warning(message, table.sheet.where(table.header_number), table.title("date"))
    return replace(table, columns=columns)


def _scheduled(table: Table, selection: Selection) -> Table:
    """Beside a scheduled time or a delay, a time with a plain name is the actual one."""
    airports = {table.title("origin"), table.title("destination")}
    headers, columns = {plain(title) for title in table.header if title not in airports}, dict(table.columns)
    delays = any(re.match(r"(dep|arr)(arture|ival)?delay", header) for header in headers)
    twice = any(headers & {*_SCHEDULED[field].split()} and headers & {*_EITHER[field].split()} for field in TIMES)
    kinds = {field: plain(table.title(field)) for field in TIMES if field in columns}
    actual = [
        field
        for field, name in kinds.items()
        if _ACTUAL.search(name) or (name in _EITHER[field].split() and (delays or twice))
    ]
    if actual == ["arrival"] and "block" in columns and "arrival" not in selection.columns:
        del columns["arrival"]
    elif len(actual) == 1 and len(kinds) == 2 and actual[0] not in selection.columns:
        field, wanted = actual[0], "CRS_DEP_TIME" if actual == ["departure"] else "CRS_ARR_TIME"
        raise refusal(
            table,
            f"{table.title(field)} is the actual {field}, but the other time is scheduled. Export the scheduled "
            f"{field} too (BTS calls it {wanted}), or insist with --column {field}=HEADER",
        )
    elif actual:
        titles = " and ".join(map(table.title, actual))
        log.warning(
            "%s: %s seem to hold actual times, not scheduled ones", table.sheet.where(table.header_number), titles
        )
    return replace(table, columns=columns)
