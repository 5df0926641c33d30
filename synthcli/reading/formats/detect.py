"""Tells a file's format from its first bytes, never from its name."""

from collections.abc import Collection

from synthcli.reading.formats.content import unpacked
from synthcli.reading.formats.delimited import open_delimited
from synthcli.reading.formats.table import Sheet
from synthcli.reading.formats.typed import open_parquet, open_stata, open_xlsx
from synthcli.reading.request import Reading
from synthcli.support.errors import DataError

_OLD_STATA = {bytes([version, order, 1]) for version in range(102, 116) for order in (1, 2)}


def open_sheet(content: bytes, name: str, reading: Reading, hints: Collection[str] = ()) -> Sheet:
    """`hints` are names that the header should hold."""
    content = unpacked(content, name)
    if content.startswith(b"PK\x03\x04"):
        return open_xlsx(content, name, reading, hints)
    if content.startswith(b"PAR1\x15") or (content.startswith(b"PAR1") and content.endswith(b"PAR1")):
        return open_parquet(content, name)
    if content.startswith(b"<stata_dta>") or content[:3] in _OLD_STATA:
        return open_stata(content, name)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{name} is an old or password-protected Excel file. Save it as plain xlsx or as CSV.")
    return open_delimited(content, name, reading, hints)
