"""Opens a source as a sheet. A format is told from its first bytes, never from a file's name."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from synthcli.reading.formats.compound import with_parts
from synthcli.reading.formats.content import read_bytes, unpacked
from synthcli.reading.formats.delimited import open_delimited
from synthcli.reading.formats.frames import require
from synthcli.reading.formats.log import Log
from synthcli.reading.formats.table import How, Rows, Sheet, Wanted
from synthcli.reading.original import Original, PipedData, QueriedData, StoredData, digest
from synthcli.reading.request import Reading
from synthcli.support.errors import SpecError

AS_WE_WRITE_CSV = {"encoding": None, "delimiter": ",", "header_row": 1, "sheet": None}
_OLD_STATA = {bytes([version, order, 1]) for version in range(102, 116) for order in (1, 2)}


@dataclass(frozen=True)
class Source:
    sheet: Sheet
    original: Original
    log: Log = field(default_factory=Log)  # what opening and joining it had to tell


def open_source(path: str | None, reading: Reading, hints: Collection[str] = (), section: str = "data") -> Source:
    """The rows of the query, if `reading` has one, or else the file. `section` is where the spec has their keys."""
    if reading.query is None or reading.database is None:
        if path is None:
            raise SpecError(f"{section} needs path or dataset, or database and query: what to read.", key=section)
        return open_path(path, reading, hints)
    require("sqlalchemy", "sql", "a database")
    from synthcli.reading.database.address import Address
    from synthcli.reading.database.query import Query

    address = Address.of(reading.database, f"{section}.database")
    rows = Query(address, reading.query, reading.decimal or ".", f"{section}.query").rows()
    original = QueriedData(rows.content, reading.query, is_escaped=rows.is_escaped)
    as_written = reading.model_copy(update={**AS_WE_WRITE_CSV, "escaped": rows.is_escaped})
    sheet = open_sheet(original.content, f"The result of {section}.query", as_written, hints)

    def read(wanted: Wanted) -> Rows:
        return replace(sheet.read(wanted), place=lambda row: f"row {row + 1}")

    how: How = {"format": f"{address.dialect} query"}
    return Source(replace(sheet, read=read, how=how, notices=[*sheet.notices, *address.notices()]), original)


def open_path(path: str, reading: Reading, hints: Collection[str] = ()) -> Source:
    """A file, a Parquet folder, or `-` for standard input. `hints` are names that the header should hold."""
    if path != "-" and Path(path).is_dir():
        from synthcli.reading.formats.parquet import open_folder

        sheet, sha256 = open_folder(Path(path))
        return Source(sheet, StoredData(sha256))
    content = read_bytes(path)
    if path == "-":
        return Source(open_sheet(content, "Standard input", reading, hints), PipedData(content))
    return Source(open_sheet(content, Path(path).name, reading, hints), StoredData(digest(content)))


def open_sheet(content: bytes, name: str, reading: Reading, hints: Collection[str] = ()) -> Sheet:
    content = unpacked(content, name)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from synthcli.reading.formats.excel import open_workbook

        return with_parts(open_workbook(content, name, reading, hints))
    if content.startswith(b"PAR1\x15") or (content.startswith(b"PAR1") and content.endswith(b"PAR1")):
        from synthcli.reading.formats.parquet import open_parquet

        return open_parquet(content, name)
    if content.startswith(b"<stata_dta>") or content[:3] in _OLD_STATA:
        from synthcli.reading.formats.stata import open_stata

        return open_stata(content, name)
    return with_parts(open_delimited(content, name, reading, hints))
