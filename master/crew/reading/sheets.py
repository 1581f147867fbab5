"""Rows of cells from CSV, xlsx or a zipped CSV, and the header among them."""

import csv
import dataclasses
import io
import itertools
import logging
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from master.crew.errors import InputError
from master.crew.reading.text import MOST_BYTES, decode, read_unpacked

log = logging.getLogger("master.crew")
HEADER_WITHIN = 40  # rows; titles and notes may stand above it
# A dated table does not need these fields, so their headers may repeat.
_MAY_REPEAT = ("first_date", "last_date", "period", "weekdays", "route", "aircraft", "stops", "operating", "service")
_SAMPLE = 500  # rows
Row = tuple[int, list[str]]  # its number in the file, and its cells


@dataclass(frozen=True)
class Sheet:
    """`rows` yields those that are not empty, from the top each time that it is called."""

    name: str
    unit: str  # line or row
    rows: Callable[[], Iterator[Row]]

    def where(self, number: int) -> str:
        return f"{self.name}, {self.unit} {number}"


def open_sheets(path: Path, encoding: str | None = None, data: bytes | None = None) -> list[Sheet]:
    data = read_unpacked(path) if data is None else data
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as xlsx or CSV")
    if not data.startswith(b"PK\x03\x04"):
        return [_csv_sheet(str(path), decode(data, path, encoding))]
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
            raise InputError(f"{path} unpacks to more than the limit of {MOST_BYTES // 1_000_000} MB")
        if "[Content_Types].xml" in archive.namelist():
            return _workbook_sheets(path, data)
        tables = [name for name in archive.namelist() if name.lower().endswith(".csv") and "__MACOSX" not in name]
        sheets = [_csv_sheet(f"{path}, {name}", decode(archive.read(name), path, encoding)) for name in tables]
    except InputError:
        raise
    except Exception as error:  # zipfile and openpyxl raise many kinds for a damaged file
        raise InputError(f"{path} is a damaged zip or xlsx file: {error}") from None
    if not sheets:
        raise InputError(f"{path} holds no CSV file and is no xlsx workbook")
    return sheets


def _csv_sheet(name: str, text: str) -> Sheet:
    sample = text[:20_000]
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', sample)
    lines = re.sub(r'"[^"]*"', "", sample).splitlines()[:HEADER_WITHIN]
    # The separator is the one that most lines agree on, with the greatest count.
    delimiter = (
        declared[1] if declared else max(",;\t|", key=lambda mark: _agreement([line.count(mark) for line in lines]))
    )

    def rows() -> Iterator[Row]:
        reader, number = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
        try:
            for cells in reader:
                if any(cells := [cell.strip() for cell in cells]):
                    yield number, cells
                number = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{name}, line {number}: {error}; a quote may be left open") from None

    return Sheet(name, "line", rows)


def _agreement(counts: list[int]) -> int:
    return max((count * counts.count(count) for count in counts), default=0)


def _workbook_sheets(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl  # slow to load, and most inputs do without

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which we do not read
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)

    def sheet(source: Any) -> Sheet:
        def rows() -> Iterator[Row]:
            source.reset_dimensions()  # some programs write wrong ones
            try:
                for number, values in enumerate(source.iter_rows(values_only=True), 1):
                    if any(cells := [_cell_text(value) for value in values]):
                        yield number, cells
            except Exception as error:
                raise InputError(f"{path} is a damaged xlsx file: {error}") from None

        return Sheet(f"{path}, sheet {source.title}", "row", rows)

    return [sheet(source) for source in book.worksheets if source.sheet_state == "visible"]


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime):
        value += timedelta(milliseconds=500)  # a spreadsheet's times are fractions, and may fall just short
        return value.strftime("%H:%M:%S" if value.year < 1905 else "%Y-%m-%d %H:%M:%S")
    if isinstance(value, time):
        return _cell_text(datetime.combine(date(1900, 1, 1), value))
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else unicodedata.normalize("NFC", str(value).strip())


def plain(header: str) -> str:
    """A column's name without case, spaces, accents, marks, or a note that its times are local or UTC."""
    header = re.sub(r"(?<=[a-z])(?=UTC|LT|GMT|Local|Utc)", " ", unicodedata.normalize("NFKD", header))
    return re.sub(r"[\W_]+", "", re.sub(r"(?<![a-z])(local|lt|utc|gmt|zulu|hh:?mm)(?![a-z])", "", header.lower()))


def says_utc(text: str) -> bool:
    return bool(re.search(r"(?<![a-z])(utc|gmt|zulu)(?![a-z])", text.lower()) or re.search(r"[a-z](UTC|Utc|GMT)", text))


def says_local(text: str) -> bool:
    return bool(re.search(r"(?<![a-z])(local|lt)(?![a-z])", text.lower()) or re.search(r"[a-z](LT|Local)", text))


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header_number: int
    header: list[str]
    columns: dict[str, int]  # by field
    _warned_of: set[int] = dataclasses.field(default_factory=set, compare=False)  # Readers pass over it several times.

    def title(self, field: str) -> str:
        """The header of a field's column; empty if there is none."""
        return self.header[self.columns[field]] if field in self.columns else ""

    def sample(self) -> list[list[str]]:
        """For each column, the cells that are not empty in the first rows."""
        below = (cells for number, cells in self.sheet.rows() if number > self.header_number and cells != self.header)
        rows = [cells for cells in itertools.islice(below, _SAMPLE) if sum(map(bool, cells)) > 2]
        return [[cells[at] for cells in rows if at < len(cells) and cells[at]] for at in range(len(self.header))]

    def records(self) -> Iterator[tuple[str, dict[str, str]]]:
        """Where each row below the header stands, and its fields. A repeated header and comments are passed over."""
        width = max(index for index, name in enumerate(self.header) if name) + 1
        for number, cells in self.sheet.rows():
            if number < self.header_number and number not in self._warned_of and self._is_like_a_record(cells):
                log.warning("%s stands above the header, so it is not read", self.sheet.where(number))
                self._warned_of.add(number)
            if number <= self.header_number or cells == self.header:
                continue
            where = self.sheet.where(number)
            if cells[0].startswith("#") and not any(cells[1:]):
                continue
            if any(cells[max(width, len(self.header)) :]) and self.sheet.unit == "line":
                raise InputError(f"{where}: it has {len(cells)} cells, but the header has {len(self.header)}")
            fields = {field: cells[index] if index < len(cells) else "" for field, index in self.columns.items()}
            # Without a flight number, only the whole row tells two legs at one time apart.
            yield where, fields if "flight" in fields else fields | {"row": str(hash(tuple(cells)))}

    def _is_like_a_record(self, cells: list[str]) -> bool:
        filled = [cells[index] for index in self.columns.values() if index < len(cells) and cells[index]]
        return len(filled) > max(len(self.columns) / 2, 1)


def find_table(
    sheet: Sheet, names: Mapping[str, Sequence[str]], chosen: Mapping[str, str] | None = None
) -> Table | None:
    """The header is the row that names most fields. Of a field's `names` the first that is there counts."""
    best: Table | None = None
    for number, cells in itertools.islice(sheet.rows(), HEADER_WITHIN):
        headers = [plain(cell) for cell in cells]
        columns = {}
        for field, wanted in (chosen or {}).items():
            exact = [index for index, cell in enumerate(cells) if cell.lower() == wanted.strip().lower()]
            if found := exact or [index for index, header in enumerate(headers) if header and header == plain(wanted)]:
                columns[field] = found[0]
        free = {header: index for index, header in reversed([*enumerate(headers)]) if index not in columns.values()}
        for field, usual in names.items():
            found = [free[name] for name in usual if name in free]
            if found and field not in (chosen or {}):
                columns[field] = found[0]
        if len(columns) > (len(best.columns) if best else 0):
            best = Table(sheet, number, cells, columns)
    for field, index in best.columns.items() if best else ():
        if best and best.header.count(best.header[index]) > 1 and field not in _MAY_REPEAT:
            raise InputError(
                f"{sheet.where(best.header_number)}: two columns are named {best.header[index]}; "
                f"keep one for the {field}"
            )
    return best
