"""The one place where bytes become text."""

import codecs
import errno
import gzip
import io
import logging
import os
import unicodedata
import zipfile
from pathlib import Path

from master.crew.errors import InputError

log = logging.getLogger("master.crew")
MOST_BYTES = 500_000_000  # of a file, and of what a zip or xlsx file unpacks to
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MOST_BYTES) -> bytes:
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                data = file.read(limit + 1) if not path.is_file() else file.read()
            if len(data) <= limit:
                return data
    except OSError as error:  # The text for its number is the same on every system.
        raise InputError(f"{path}: {os.strerror(error.errno or errno.EIO).lower()}") from None
    raise InputError(f"{path} is larger than the limit of {limit // 1_000_000} MB")


def read_unpacked(path: Path) -> bytes:
    """What a gzip file holds, or a zip file with one member. A workbook, and a zip of several tables, stay packed."""
    data = read_bytes(path)
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
        elif data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            members = [one for one in archive.infolist() if not one.is_dir() and "__MACOSX" not in one.filename]
            members = [one for one in members if not Path(one.filename).name.lower().startswith(("readme", "."))]
            if len(members) == 1 and not members[0].filename.lower().endswith((".csv", ".xml")):
                data = archive.open(members[0]).read(MOST_BYTES + 1)
    except Exception as error:  # gzip and zipfile raise many kinds
        raise InputError(f"{path} is a damaged zip, gzip or xlsx file: {error}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path} unpacks to more than the limit of {MOST_BYTES // 1_000_000} MB")
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """With newlines as \\n and accents composed. Unmarked text that is not UTF-8 is read as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"there is no encoding {encoding}") from None
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        if encoding or any(byte in data for byte in b"\x81\x8d\x8f\x90\x9d"):
            raise InputError(
                f"{path}, line {line}: this is not {encoding or 'UTF-8'} text; save it as UTF-8 or name its --encoding"
            ) from None
        log.warning("%s, line %d: not UTF-8, so it is read as Windows-1252; --encoding names another", path, line)
        text = data.decode("cp1252")
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{path} is not a text file")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def read_text(path: Path, encoding: str | None = None, limit: int = MOST_BYTES) -> str:
    return decode(read_bytes(path, limit), path, encoding)
