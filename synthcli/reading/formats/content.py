"""Reads and unpacks the bytes of a file or of standard input, and converts text to UTF-8."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from pathlib import Path
from typing import IO

from synthcli.reading.formats.frames import check_unpacked_size
from synthcli.support import limits
from synthcli.support.errors import DataError, SpecError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 1 << 24


def read_bytes(path: str) -> bytes:
    """The content of a file. `-` is standard input."""
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise DataError(
                "data.path is -, but nothing is piped in. Pipe the file in, or give its path.", key="data.path"
            )
        return _bounded(sys.stdin.buffer, "Standard input")
    try:
        with Path(path).open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            if size > limits.DATA_BYTES:
                raise _too_large(path)
            return stream.read() if size else _bounded(stream, path)  # a pipe has no size
    except FileNotFoundError as error:
        folder = Path(path).parent
        near = suggest(Path(path).name, (entry.name for entry in folder.iterdir())) if folder.is_dir() else ""
        near = f" {near}" if near.startswith("Did") else ""
        raise DataError(f"There is no file {path}. Check data.path, which is relative to the spec.{near}") from error
    except (OSError, ValueError) as error:
        raise DataError(f"{path} cannot be read: {getattr(error, 'strerror', error)}. Check data.path.") from error


def unpacked(content: bytes, name: str) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        return _bounded(gzip.GzipFile(fileobj=io.BytesIO(content)), name, len(content))
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"{name} is a damaged gzip file ({error}). Compress or download it again.") from error


def as_utf8(content: bytes, name: str, encoding: str | None = None) -> tuple[bytes, str, list[Notice]]:
    """The text as UTF-8 with no byte-order mark and with plain line ends; and the encoding that it was in."""
    notices: list[Notice] = []
    chosen = encoding or _marked_encoding(content) or "utf-8"
    if chosen != "utf-8" or not content.isascii():
        try:
            text = content.decode(chosen)
        except LookupError as error:
            raise SpecError(
                f"data.encoding: '{chosen}' is not a text encoding. Try utf-8 or cp1252.", key="data.encoding"
            ) from error
        except UnicodeError as error:
            if encoding or chosen != "utf-8":
                raise DataError(f"{name} is not valid {chosen} ({error}). Set data.encoding.") from error
            text, chosen, notices = _as_windows_text(content, name)
        content = text.lstrip("\ufeff").encode("utf-8", "replace")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\x1a\x00") if content.endswith((b"\x1a", b"\x00")) else content
    if b"\x00" in content:
        line = content.count(b"\n", 0, content.index(0)) + 1
        raise DataError(
            f"{name} is not text (line {line} has a null byte), xlsx, Parquet or Stata. Save it as one of those, or "
            "set data.encoding."
        )
    return content, chosen, notices


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even = content[:2000:2].count(0)
    odd = content[1:2000:2].count(0)
    if max(even, odd) > len(content[:2000]) / 5 + 4 * min(even, odd):  # UTF-16 with no mark
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_windows_text(content: bytes, name: str) -> tuple[str, str, list[Notice]]:
    """Decodes text that is not Unicode.

    A code page cannot be told from its bytes. Only names depend on it, so the commonest is used, with a warning.

    In a file that is mostly UTF-8, as after rows were appended by another program, only the other bytes are read so.
    """
    text = content.removeprefix(codecs.BOM_UTF8).decode("utf-8", "surrogateescape")
    mixed = len(re.findall(r"[^\x00-\x7f\udc80-\udcff]", text)) > len(re.findall(r"[\udc80-\udcff]", text))
    if not mixed:
        text = content.removeprefix(codecs.BOM_UTF8).decode("ascii", "surrogateescape")
    at = next(re.finditer(r"[\udc80-\udcff]", text)).start()
    line = text.count("\n", 0, at) + 1
    text = text.translate(_WINDOWS)
    word = re.split(r"[,;\t|\r\n]", text[max(0, at - 20) : at])[-1] + re.split(r"[,;\t|\r\n]", text[at : at + 20])[0]
    verdict = "not all UTF-8" if mixed else "not UTF-8"
    message = (
        f"{name} is {verdict}, and Windows-1252 was assumed, which gives '{word}' on line {line}. If "
        "that is wrong, set data.encoding (such as cp1250, cp1251 or mac_roman)."
    )
    return text, "utf-8 and cp1252" if mixed else "cp1252", [Notice("encoding_assumed", message)]


# As Windows does, the five bytes that the code page leaves undefined keep their Latin-1 meaning.
_WINDOWS = {0xDC00 + code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(0x80, 0x100)}


def _bounded(stream: IO[bytes] | gzip.GzipFile, name: str, packed: int | None = None) -> bytes:
    chunks = []
    size = 0
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk)
        size += len(chunk)
        if size > limits.DATA_BYTES:
            raise _too_large(name)
        check_unpacked_size(size, name, packed)
    return b"".join(chunks)


def _too_large(name: str) -> DataError:
    return DataError(f"{name} holds over {limits.DATA_BYTES:,} bytes. Keep only the rows and columns that you need.")
