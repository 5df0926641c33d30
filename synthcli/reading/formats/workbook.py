"""An xlsx file's own XML: what openpyxl does not tell, and what it cannot open as it stands."""

import io
import re
import zipfile

from synthcli.reading.formats.frames import check_unpacked_size
from synthcli.support.errors import DataError

_REPAIRS = {  # Strict Open XML differs from the usual kind in its namespaces; and some writers leave a fill empty
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}
_EMPTY_FILL = re.compile(rb"<((?:\w+:)?)fill\s*(?:/>|>\s*</(?:\w+:)?fill>)")
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


class Archive:
    """An xlsx workbook as a zip archive. It refuses what is no workbook, or too large."""

    def __init__(self, content: bytes, name: str) -> None:
        self._content = content
        self._zip = zipfile.ZipFile(io.BytesIO(content))
        self.members = self._zip.namelist()
        if not self.is_xlsx and not {"content.xml", "xl/workbook.bin"} & set(self.members):
            raise DataError(f"{name} is a zip archive, not an xlsx workbook. Unpack it, or save it as xlsx or CSV.")
        check_unpacked_size(sum(member.file_size for member in self._zip.infolist()), name, len(content))

    @property
    def is_xlsx(self) -> bool:
        return "xl/workbook.xml" in self.members

    @property
    def has_formulas(self) -> bool:
        sheets = (member for member in self.members if member.startswith("xl/worksheets/"))
        return any(re.search(rb"<(\w+:)?f[ >]", self._zip.read(member)) for member in sheets)

    @property
    def awaits_calculation(self) -> bool:
        """Whether the workbook asks to be calculated when it is opened.

        Its writer may then have stored 0 for each formula.
        """
        return bool(re.search(rb'fullCalcOnLoad="(1|true)"', self._zip.read("xl/workbook.xml")))

    def merged(self, member: str) -> list[str]:
        """A sheet's merged ranges, such as A2:A9."""
        return [found.decode() for found in _MERGED.findall(self._zip.read(member))]

    def repaired(self) -> bytes:
        heads = b"".join(
            self._zip.read(member) for member in ("xl/workbook.xml", "xl/styles.xml") if member in self.members
        )
        if not _EMPTY_FILL.search(heads) and not any(old in heads for old in _REPAIRS):
            return self._content
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as archive:
            for member in self.members:
                content = _EMPTY_FILL.sub(rb"<\1fill><\1patternFill/></\1fill>", self._zip.read(member))
                for old, new in _REPAIRS.items():
                    content = content.replace(old, new)
                archive.writestr(member, content)
        return copy.getvalue()
